"""statsmodels' predictions, and the fitted distribution in its own parameters."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, choose, quiet
from .._families import Family
from .._inference import quantities, wald
from .._inference.intervals import standard_error
from .._inference.predictors import Predictors, under_scaling
from .._inference.targets import Target, linear
from .._likelihood.arrays import blocks
from .._likelihood.sample import Sample
from . import intervals
from .base import Base
from .covariates import locate
from .description import Description
from .fitted import Fitted
from .tabulation import COLUMNS, Builder, answer, checked_values


def _target(about: Description, place: Predictors, which: str, options: dict[str, Any]) -> Target:
    """The target of ``predict``; `options` gives up ``p``."""
    spec, slots = about.spec, [slot.name for slot in about.declaration.slots]
    choose("value of which", which, ["mean", "median", "quantile", "linear", *slots])
    if which == "mean":
        return quantities.mean(spec, place)
    if which in ("median", "quantile"):
        if which == "quantile" and np.ndim(options.get("p", [])) > 0:
            raise TypeError("which='quantile' needs one probability, as in p=0.1.")
        p = (
            checked_values(options["p"] if which == "quantile" else 0.5, "p", 0, 1)
            + 0 * place.offset[:, 0]
        )
        return quantities.quantile(spec, place, np.log(p), np.log1p(-p))
    main = 0 if about.outline.designs[0].names else 1
    part = main if which == "linear" else 1 + slots.index(which)
    power = 0 if which == "linear" else about.declaration.slots[part - 1].power
    if which == "linear":
        return linear(place.rows[:, part], place.offset[:, part])
    return _predictor(spec.family, place, part, power)


def _predictor(family: Family, place: Predictors, part: int, power: int) -> Target:
    """The location, sigma or a shape, with any scaling applied."""
    return under_scaling(
        family, place, lambda at: linear(at.rows[:, part], at.offset[:, part], power)
    )


def predict_at(
    about: Description,
    coefficients: Array,
    exog: Any,
    which: str,
    options: dict[str, Any],
    fit: Any = None,
) -> pd.Series:
    """Point predictions at these coefficients; with a `fit`, what runs away is infinite."""
    rows, labels = locate(about, exog, options, each_row=True)
    for name in options.keys() - {"p", "transform"}:
        raise TypeError(f"predict has no option {name!r} for this model.")
    values = _evaluate(rows, coefficients, lambda place: _target(about, place, which, options), fit)
    return pd.Series(values, labels)


def _evaluate(
    rows: Sample, coefficients: Array, build: Callable[[Predictors], Target], fit: Any
) -> Array:
    values = np.empty(rows.rows)
    for part in blocks(rows.rows, 10 * coefficients.shape[1]):
        target = build(Predictors.of(rows.select(part)))
        if fit is not None and fit.normal.flat.shape[2]:
            values[part] = target.back(wald.linearize(fit.normal, target)[0][0])
        else:
            values[part] = target.at(coefficients[0])
    return values


def predictors_at(
    res: Fitted, exog: Any, options: dict[str, Any]
) -> tuple[list[Array], pd.Index | None]:
    """The location, sigma and shapes at `exog`."""
    rows, labels = locate(res.about, exog, options)
    for name in options:
        raise TypeError(f"There is no option {name!r} for this model.")
    family = res.spec.family
    parts = (partial(_predictor, family, part=i, power=i == 1) for i in range(2 + family.n_shapes))
    found = [_evaluate(rows, res.shown[None], part, res.fit) for part in parts]
    return found, labels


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
        self, fitted: Fitted, place: Predictors, labels: pd.Index, build: Builder, pole: bool
    ) -> None:
        self._fitted, self._place, self._build, self._pole = fitted, place, build, pole
        self.row_labels = labels
        target = build(place, place.offset[:, 0])[0]
        estimate = wald.linearize(fitted.fit.normal, target)[0][0]
        self.predicted = self.predicted_mean = target.back(estimate)
        self.se = self.se_mean = standard_error(fitted.fit, target)[0]

    @quiet
    def conf_int(self, alpha: float = 0.05, method: str = "wald", **options: Any) -> Array:
        """The bounds as two columns; the arguments are those of the results' ``conf_int``."""
        zero = np.zeros(len(self.predicted))
        return answer(
            self._fitted, self._place, zero, self._build, alpha, method, options, self._pole
        ).to_numpy(copy=True)[:, 1:]

    def summary_frame(
        self, alpha: float = 0.05, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """A frame with ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha, method, **options)])
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


class Predictions(Base):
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
        speaker = (
            self._fitted.speaker() if which in ("mean", "median", "quantile") else self._fitted
        )
        return predict_at(speaker.about, speaker.shown[None], exog, which, options, speaker.fit)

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
        speaker = (
            self._fitted.speaker() if which in ("mean", "median", "quantile") else self._fitted
        )
        rows, labels = locate(speaker.about, exog, options, each_row=True)
        for name in options.keys() - {"p", "transform"}:
            raise TypeError(
                f"get_prediction has no option {name!r}; intervals come from its result."
            )

        def build(at: Predictors, _: Array) -> tuple[Target, float]:
            return _target(speaker.about, at, which, options), np.nan

        return Prediction(speaker, Predictors.of(rows), labels, build, which == "mean")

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
        about = self._fitted.about
        found, labels = predictors_at(self._fitted, exog, options)
        return pd.DataFrame(about.declaration.describe(about, *found), labels)

    @quiet
    def distribution_intervals(
        self, exog: Any = None, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The summary's block in the field's terms, such as a Weibull's shape and scale.

        For a GEV these are the classical shape, scale and threshold.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            One row of covariates; by default their mean.
        alpha, method, **options
            As in :meth:`quantile`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, a row for each parameter.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.distribution_intervals().round(2)
               estimate   lower   upper
        shape      1.65    0.93    2.64
        scale    162.22  117.86  267.43
        """
        about = self._fitted.about
        place = (
            self._fitted.centre if exog is None else Predictors.of(locate(about, exog, options)[0])
        )
        if len(place.rows) != 1:
            raise ValueError("distribution_intervals takes one row of covariates.")
        predictors = place.values(about.spec.family, self._fitted.shown)[:, 0]
        lines, table = about.headlines(place, predictors), np.empty((0, 3))
        method = method or intervals.default_method(self._fitted)
        if lines:
            found, notes = intervals.for_lines(self._fitted, lines, alpha, method, options)
            intervals.say(notes)
            table, method = np.column_stack([found.estimate[0], *found.bounds[:, 0]]), found.method
        frame = pd.DataFrame(table, [name for some, _ in lines for name in some], COLUMNS)
        frame.attrs["method"] = method
        return frame

    @quiet
    def get_distribution(self, exog: Any = None, **options: Any) -> Any:
        """The fitted distribution before truncation, as a frozen SciPy distribution.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> round(float(evreg.Gumbel(wind["speed"]).fit().get_distribution().ppf(0.99)), 1)
        152.2
        """
        speaker = self._fitted.speaker()
        found, labels = predictors_at(speaker, exog, options)
        return speaker.about.declaration.freeze(
            speaker.about, *(x[0] if labels is None else x for x in found)
        )
