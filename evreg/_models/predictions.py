"""Lives, return levels, risks and means at any covariates, with their intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, BoundaryWarning, choose, quiet, warn
from .._inference import intervals, quantities, wald
from .._inference.quantities import Place
from .._inference.targets import Target, linear
from .._input.columns import numbers
from .._likelihood.arrays import blocks
from .._likelihood.sample import Sample
from .._solvers.estimate import Cause
from .base import Model
from .core import Core
from .places import locate

_MOST_PROFILES = 2e9
#: From places and one value for each, the target, and the answers that need no fit (else NaN).
_Builder = Callable[[Place, Array], tuple[Target, Array | float]]


def checked_values(given: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Array:
    """One or more numbers strictly between `low` and `high`; any but NaN if there is no `low`."""
    values = np.atleast_1d(numbers(given, name))
    closed = np.isinf(low) & ~np.isnan(values)
    if (
        values.ndim > 1
        or not values.size
        or not (closed | ((values > low) & (values < high))).all()
    ):
        span = "" if np.isinf(low) else f" above {low:g}" + f" and below {high:g}" * (high < np.inf)
        raise ValueError(f"{name} is a number{span}, or a list of them, not {given!r}.")
    return values


def recurrence(model: Model, options: dict[str, Any]) -> tuple[int, float | None]:
    """The side of the extremes and the rows in a year; `options` gives up its own values."""
    tail = options.pop("tail", "max" if model._spec.family.tail > 0 else "min")
    choose("tail", tail, ("max",) if "threshold" in model._outline.known else ("max", "min"))
    per_year = options.pop("per_year", model._settings.get("per_year"))
    count = None if per_year is None else checked_values(per_year, "per_year", 0).item()
    return 1 if tail == "max" else -1, count


def _target(model: Model, place: Place, which: str, options: dict[str, Any]) -> Target:
    """The target of ``predict``; `options` gives up ``p``."""
    spec, slots = model._spec, [slot.name for slot in model._slots]
    choose("value of which", which, ["mean", "median", "quantile", "linear", *slots])
    if which == "mean":
        return quantities.mean(spec, place)
    if which in ("median", "quantile"):
        if which == "quantile" and np.ndim(options.get("p")) + ("p" not in options):
            raise TypeError("which='quantile' needs one probability, as in p=0.1.")
        p = (
            checked_values(options["p"] if which == "quantile" else 0.5, "p", 0, 1)
            + 0 * place.offset[:, 0]
        )
        return quantities.quantile(spec, place, np.log(p), np.log1p(-p))
    main = 0 if model._outline.designs[0].names else 1
    part = main if which == "linear" else 1 + slots.index(which)
    power = 0 if which == "linear" else model._slots[part - 1].power
    return linear(place.rows[:, part], place.offset[:, part], power)


def predict_at(
    model: Model,
    coefficients: Array,
    exog: Any,
    which: str,
    options: dict[str, Any],
    fit: Any = None,
) -> pd.Series:
    """Point predictions at these coefficients; with a `fit`, what runs away is infinite."""
    rows, labels = locate(model, exog, options, each_row=True)
    for name in options.keys() - {"p", "transform"}:
        raise TypeError(f"predict has no option {name!r} for this model.")
    values = _evaluate(rows, coefficients, lambda place: _target(model, place, which, options), fit)
    return pd.Series(values, labels)


def _evaluate(
    rows: Sample, coefficients: Array, build: Callable[[Place], Target], fit: Any
) -> Array:
    values = np.empty(rows.rows)
    for part in blocks(rows.rows, 10 * coefficients.shape[1]):
        target = build(Place.of(rows.select(part)))
        if fit is not None and fit.normal.flat.shape[2]:
            values[part] = target.back(wald.linearize(fit.normal, target)[0][0])
        else:
            values[part] = target.at(coefficients[0])
    return values


class Prediction:
    """Predictions with their uncertainty, from ``get_prediction``.

    Attributes
    ----------
    predicted, predicted_mean : ndarray
        The estimates.
    se, se_mean : ndarray
        Their standard errors, by the delta method.
    """

    def __init__(
        self, results: Predictions, place: Place, labels: pd.Index, build: _Builder, pole: bool
    ) -> None:
        self._results, self._place, self._build, self._pole = results, place, build, pole
        self.row_labels = labels
        target = build(place, place.offset[:, 0])[0]
        estimate = wald.linearize(results._fit.normal, target)[0][0]
        self.predicted = self.predicted_mean = target.back(estimate)
        self.se = self.se_mean = intervals.standard_error(results._fit, target)[0]

    @quiet
    def conf_int(self, alpha: float = 0.05, method: str = "wald", **options: Any) -> Array:
        """The bounds as two columns; the arguments are those of the results' ``conf_int``."""
        zero = np.zeros(len(self.predicted))
        return self._results._answer(
            self._place, zero, self._build, alpha, method, options, self._pole
        )[:, 1:]

    def summary_frame(
        self, alpha: float = 0.05, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """A frame with ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha, method, **options)])
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


class Predictions(Core):
    def _speaker(self) -> Any:
        """The fit that answers: this one, or the limit in which its distribution ends."""
        tails = (Cause.TAIL_ABOVE, Cause.TAIL_BELOW)
        if self._limit is None or self._outcome.cause in (Cause.GUMBEL, *tails):
            return self
        name = type(self._limit.model).__name__
        warn(
            f"This fit has no maximum; the values are those of its limit, {name}.", BoundaryWarning
        )
        return self._limit

    def _answer(
        self,
        place: Place,
        values: Array,
        build: _Builder,
        alpha: float,
        method: str | None,
        options: dict[str, Any],
        pole: bool = False,
    ) -> Array:
        """The estimate, lower and upper bound for each place and its value."""
        keys = np.column_stack([place.rows.reshape(len(values), -1), place.offset, values])
        table = np.zeros((len(values), 3)) + np.reshape(build(place, values)[1], (-1, 1))
        wanted = np.flatnonzero(np.isnan(table[:, 0]) & ~np.isnan(keys).any(axis=1))
        if not len(wanted):
            return table
        _, first, back = np.unique(keys[wanted], axis=0, return_index=True, return_inverse=True)
        place, values = place.select(wanted[first]), values[wanted[first]]
        summit = self._fit.summit
        if (
            summit
            and method in (None, "lr", "rstar")
            and len(first) * summit.problem.data.rows > _MOST_PROFILES
        ):
            raise ValueError(
                f"That is {len(first):,} profiles of a large likelihood. Pass exog= with the rows "
                "that you need, or use method='wald'."
            )
        found, notes = self._interval(build(place, values)[0], alpha, method, options)
        distinct = np.column_stack([found.estimate[0], *found.bounds[:, 0]])
        weights = self.model._mean_pole
        if pole and weights is not None:
            # Where the interval reaches parameters with an infinite mean, so does the mean's.
            rows = np.tensordot(place.rows[:, 1:], weights[1:], (1, 0))
            heavy = linear(rows, place.offset[:, 1:] @ weights[1:] + weights[0])
            side = 1 if self.model._spec.log else self.model._spec.family.tail
            flipped = {"lower": "upper", "upper": "lower"} if side < 0 else {}
            asked = options.get("side", "two-sided")
            reach = self._interval(
                heavy, alpha, method, {**options, "side": flipped.get(asked, asked)}
            )[0]
            distinct[:, 1:][:, ::side][reach.bounds[:, 0].T >= 0] = side * np.inf
            notes = notes if np.isnan(distinct).any() else [n for n in notes if "NaN" not in n]
        self._say(notes)
        table[wanted] = distinct[back.ravel()]
        return table

    @quiet
    def _table(
        self,
        name: str | None,
        values: Array,
        exog: Any,
        build: Callable[[Any], _Builder],
        alpha: float,
        method: str | None,
        options: dict[str, Any],
    ) -> pd.DataFrame:
        """One row for each row of `exog` and each of `values`."""
        intervals.check_alpha(alpha)
        speaker = self._speaker()
        rows, labels = locate(speaker.model, exog, options)
        place = Place.of(rows).select(np.repeat(np.arange(rows.rows), len(values)))
        every = np.tile(values, rows.rows)
        table = speaker._answer(place, every, build(speaker), alpha, method, options, name is None)
        index = labels
        if name is not None and labels is None:
            index = pd.Index(values, name=name)
        elif name is not None and labels is not None:
            outer = labels.to_flat_index().repeat(len(values))
            index = pd.MultiIndex.from_arrays([outer, every], names=[labels.name or "row", name])
        return pd.DataFrame(table, index, ["estimate", "lower", "upper"])

    def quantile(
        self,
        p: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Quantiles with confidence intervals: ``p=0.1`` is the B10 life.

        They are those of the distribution before truncation; a GPD's are those of an exceedance.

        Parameters
        ----------
        p : float or array_like
            Probabilities, between 0 and 1.
        exog : DataFrame, mapping or array, optional
            The covariates. By default the fitted rows, or one row if there are no covariates.
        alpha : float
            One less the confidence level.
        method : str, optional
            As in :meth:`conf_int`. By default "lr", or "bootstrap" for a fit by moments.
        **options
            Those of :meth:`conf_int`, such as ``side="lower"``. Also ``offset``, ``threshold``,
            ``exog_sigma`` and ``exog_xi`` where the model had them as arrays.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, for each row of `exog` and then each `p`.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.quantile(0.1).round(2)
             estimate  lower  upper
        p
        0.1     41.36  15.21  70.23
        """

        def build(res: Core) -> _Builder:
            spec = res.model._spec
            return lambda at, p: (quantities.quantile(spec, at, np.log(p), np.log1p(-p)), np.nan)

        return self._table("p", checked_values(p, "p", 0, 1), exog, build, alpha, method, options)

    def return_level(
        self,
        period: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The level that is passed once in `period`, on average.

        For maxima it is exceeded with probability 1 / period in one block, and for minima (a
        Weibull's too) it is undercut. For a GPD one observation exceeds it with probability
        1 / (period per_year), and the interval includes the uncertainty of the rate.

        Parameters
        ----------
        period : float or array_like
            In blocks, or in years if ``per_year`` is known. A GPD's is otherwise in observations.
        exog, alpha, method, **options
            As in :meth:`quantile`. ``per_year`` is the number of blocks or observations in a
            year, and ``tail="max"`` or ``"min"`` overrides the model's side.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.GEV(wind["speed"]).fit().return_level(100).round(1)
                estimate  lower  upper
        period
        100.0      134.8  125.8  169.5
        """
        (side, per_year), rate = recurrence(self.model, options), self.exceedance_rate
        count, rated = per_year or 1.0, (rate or 1) < 1
        periods = checked_values(period, "period", 1 / (count * (rate or 1)))
        unit = "period_in_observations" if rate and per_year is None else "period"

        def build(res: Core) -> _Builder:
            def target(at: Place, years: Array) -> tuple[Target, float]:
                rare = -np.log(years * count)
                return quantities.return_level(res.model._spec, at, rare, side, rated), np.nan

            return target

        return self._table(unit, periods, exog, build, alpha, method, options)

    def _chance(self, kind: str, given: float | None = None, rated: bool = False) -> _Builder:
        spec = self.model._spec

        def scaled(x: Any) -> Array:
            return np.log(np.maximum(x, 0.0)) if spec.log else x

        def target(at: Place, x: Array) -> tuple[Target, Array]:
            y, (low, high) = scaled(x), (at.offset[:, 0] + end for end in spec.family.support)
            age = low if given is None else np.maximum(scaled(given), low)
            sure = np.where(y <= age, 0.0, np.where(y >= high, 1.0, np.nan))
            sure = sure if kind == "cdf" else 1 - sure
            if given is None or np.isinf(age).all():
                return quantities.probability(spec, at, y, kind, rated), sure
            return quantities.conditional(spec, at, y, age, kind), sure

        return target

    def sf(
        self,
        x: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The probability of a value above `x`: the reliability at that time.

        Parameters
        ----------
        x : float or array_like
            Values of the response.
        exog, alpha, method, **options
            As in :meth:`quantile`.
        given : float, optional
            An age already reached. The result is then S(x) / S(given).

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.sf(100, given=50)["estimate"].round(3).tolist()
        [0.736]
        """
        age = None if given is None else checked_values(given, "given").item()
        return self._table(
            "x",
            checked_values(x, "x"),
            exog,
            lambda res: res._chance("sf", age),
            alpha,
            method,
            options,
        )

    def cdf(
        self,
        x: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The probability of a value up to `x`. It is 1 - :meth:`sf`, accurate where it is tiny.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().cdf(120)["estimate"].round(3).tolist()
        [0.876]
        """
        age = None if given is None else checked_values(given, "given").item()
        return self._table(
            "x",
            checked_values(x, "x"),
            exog,
            lambda res: res._chance("cdf", age),
            alpha,
            method,
            options,
        )

    def return_period(
        self,
        level: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The mean time between passages of `level`: the inverse of :meth:`return_level`.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().return_period(140)["estimate"].round().tolist()
        [38.0]
        """
        side, per_year = recurrence(self.model, options)
        count, rated = per_year or 1.0, (self.exceedance_rate or 1) < 1

        def build(res: Predictions) -> _Builder:
            def target(at: Place, x: Array) -> tuple[Target, Array]:
                chance, sure = res._chance("sf" if side > 0 else "cdf", None, rated)(at, x)
                if self.exceedance_rate is not None and (x <= at.offset[:, 0]).any():
                    raise ValueError("A GPD gives return periods only above its threshold.")
                period = replace(
                    chance, back=lambda w: 1 / (count * chance.back(w)), falling=side < 0
                )
                return period, 1 / (count * np.asarray(sure))

            return target

        return self._table(
            "level", checked_values(level, "level"), exog, build, alpha, method, options
        )

    def mean(
        self, exog: Any = None, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The mean, such as the mean time to failure; the arguments are as in :meth:`quantile`.

        A bound is infinite if the interval reaches a tail too heavy to have a mean.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.mean()["estimate"].round(1).tolist()
        [145.1]
        """

        def build(res: Core) -> _Builder:
            return lambda at, _: (quantities.mean(res.model._spec, at), np.nan)

        return self._table(None, np.zeros(1), exog, build, alpha, method, options)

    @quiet
    def predict(self, exog: Any = None, which: str = "mean", **options: Any) -> pd.Series:
        """Point predictions, a value for each row of `exog` or of the fitted data.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            The covariates. A row with a missing value gives NaN.
        which : str
            "mean", "median", "quantile" with ``p=``, "linear" for the main linear predictor,
            or the name of sigma or a shape.
        **options
            ``offset``, ``threshold``, ``exog_sigma`` and ``exog_xi``, as in :meth:`quantile`.

        Returns
        -------
        Series

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.predict({"temp": [170, 190]}, which="median").round(-1).tolist()
        [4880.0, 1970.0]
        """
        speaker = self._speaker() if which in ("mean", "median", "quantile") else self
        return predict_at(
            speaker.model, speaker._outcome.shown[None], exog, which, options, speaker._fit
        )

    @property
    def fittedvalues(self) -> pd.Series:
        """The mean of each fitted row."""
        return self.predict()

    @quiet
    def get_prediction(self, exog: Any = None, which: str = "mean", **options: Any) -> Prediction:
        """As :meth:`predict`, with standard errors, ``conf_int`` and ``summary_frame``.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> list(res.get_prediction({"temp": [130]}).summary_frame(method="lr"))
        ['predicted', 'se', 'ci_lower', 'ci_upper']
        """
        speaker = self._speaker() if which in ("mean", "median", "quantile") else self
        rows, labels = locate(speaker.model, exog, options, each_row=True)
        for name in options.keys() - {"p", "transform"}:
            raise TypeError(
                f"get_prediction has no option {name!r}; intervals come from its result."
            )

        def build(at: Place, _: Array) -> tuple[Target, float]:
            return _target(speaker.model, at, which, options), np.nan

        return Prediction(speaker, Place.of(rows), labels, build, which == "mean")

    def _predictors(
        self, exog: Any, options: dict[str, Any]
    ) -> tuple[list[Array], pd.Index | None]:
        """The location, sigma and shapes at `exog`."""
        rows, labels = locate(self.model, exog, options)
        for name in options:
            raise TypeError(f"There is no option {name!r} for this model.")
        found = [
            _evaluate(
                rows,
                self._outcome.shown[None],
                lambda at, i=i: linear(at.rows[:, i], at.offset[:, i], i == 1),  # type: ignore[misc]
                self._fit,
            )
            for i in range(len(rows.designs))
        ]
        return found, labels

    @quiet
    def distribution_params(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """The distribution's own parameters, such as a Weibull's shape and scale.

        Returns
        -------
        DataFrame
            A row for each row of `exog`. By default a row for each fitted row, or one row if the
            model has no covariates.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.distribution_params({"temp": [190]}).round()
           shape   scale
        0    3.0  2231.0
        """
        found, labels = self._predictors(exog, options)
        return pd.DataFrame(self.model._describe(*found), labels)

    @quiet
    def get_distribution(self, exog: Any = None, **options: Any) -> Any:
        """The fitted distribution before truncation, as a frozen SciPy distribution.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> round(float(evreg.Gumbel(wind["speed"]).fit().get_distribution().ppf(0.99)), 1)
        152.2
        """
        speaker = self._speaker()
        found, labels = speaker._predictors(exog, options)
        return speaker.model._freeze(*(values[0] if labels is None else values for values in found))
