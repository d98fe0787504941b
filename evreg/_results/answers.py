"""Lives, return levels, risks and means at any covariates, with their intervals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array
from .._inference import life, quantities
from .._inference.laws import Laws
from .._inference.predictors import Predictors
from .._inference.rate import Window
from .._inference.targets import Target
from .._input.containers import align, labels_of, rows_of
from .._likelihood.problem import Spec
from .change import Change
from .exposure import Exposure
from .fitted import Fitted
from .recurrence import check_exceeds, check_periods, recurrence
from .tabulation import Builder, checked_values, finite_values, tabulate


def checked_ages(given: Any, exog: Any) -> Array | None:
    if given is None:
        return None
    ages, labels = checked_values(given, "given"), labels_of(exog)
    if labels is not None and len(labels) == len(ages) > 1:
        align([rows_of(exog, "exog", len(ages)), rows_of(given, "given", len(ages))])
    return ages


def _chance(spec: Spec, kind: str, rated: Window | None = None) -> Builder:
    def target(at: Predictors, values: Array) -> tuple[Target, Array]:
        laws = Laws.of(spec, at)
        x, given = (values, None) if values.ndim == 1 else values.T
        # The units that never fail outlive even an infinite time.
        x = np.minimum(x, 1e300) if spec.family.defective else x
        y, (low, high) = laws.scaled(x), (at.offset[:, 0] + end for end in spec.family.support)
        age = low if given is None else np.maximum(laws.scaled(given), low)
        sure = np.where(y <= age, 0.0, np.where(y >= high, 1.0, np.nan))
        sure = sure if kind == "cdf" else 1 - sure
        if given is None or (age == -np.inf).all():
            return quantities.probability(spec, at, y, kind, rated), sure
        return life.probability(laws, x, given, kind), sure

    return target


def _aged(spec: Spec, values: Array) -> bool:
    """Whether some unit has an age. If none has, the plain answer serves, with its pivot."""
    if values.ndim == 1 or (values[:, 1] <= (0 if spec.log else -np.inf)).all():
        return False
    finite_values(values[:, 1].tolist(), "given", False)
    return True


class Answers(Change, Exposure):
    def quantile(
        self,
        p: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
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
        given : float or array_like, optional
            An age already reached: one, one for each row of `exog`, or else one for each `p`.
            The quantile is then that of such a unit's whole life; less the age, it is what is left.
        **options
            Those of :meth:`conf_int`, such as ``side="lower"``. Also ``offset``, ``threshold``,
            ``exog_sigma`` and ``exog_xi`` where the model had them as arrays.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, for each row of `exog` and then each `p`.
            ``attrs["method"]`` names the method of the bounds.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.quantile(0.1).round(2)
             estimate  lower  upper
        p
        0.1     41.36  15.21  70.23
        """

        def build(res: Fitted) -> Builder:
            def target(at: Predictors, values: Array) -> tuple[Target, float]:
                if _aged(res.spec, values):
                    return life.quantile(Laws.of(res.spec, at), *values.T), np.nan
                p = values if values.ndim == 1 else values[:, 0]
                return quantities.quantile(res.spec, at, np.log(p), np.log1p(-p)), np.nan

            return target

        values, ages = checked_values(p, "p", 0, 1), checked_ages(given, exog)
        return tabulate(self._fitted, "p", values, exog, build, alpha, method, options, ages)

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
            ``attrs["unit"]`` is that of the periods: "blocks", "years" or "observations".

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.GEV(wind["speed"]).fit().return_level(100).round(1)
                estimate  lower  upper
        period
        100.0      134.8  125.8  169.5
        """
        timing, regressed = recurrence(self._fitted, options), self._fitted.about.outline.rate
        periods = checked_values(period, "period", 0 if regressed else 1 / timing.events)
        name = "period_in_observations" if timing.unit == "observations" else "period"

        def build(res: Fitted) -> Builder:
            def target(at: Predictors, some: Array) -> tuple[Target, float]:
                check_periods(res, at, some, timing)
                rare = -np.log(some * timing.trials)
                level = quantities.return_level(res.spec, at, rare, timing.side, timing.rated)
                return level, np.nan

            return target

        frame = tabulate(
            self._fitted, name, periods, exog, build, alpha, method, options, rated=True
        )
        frame.attrs["unit"] = timing.unit
        return frame

    def _probability(self, kind: str, x: Any, given: Any, exog: Any, *rest: Any) -> pd.DataFrame:
        values = checked_values(x, "x")
        arguments: list[Any] = [*rest, checked_ages(given, exog)]
        return tabulate(
            self._fitted, "x", values, exog, lambda res: _chance(res.spec, kind), *arguments
        )

    def sf(
        self,
        x: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The probability of a value above `x`: the reliability at that time.

        Parameters
        ----------
        x : float or array_like
            Values of the response.
        exog, alpha, method, **options
            As in :meth:`quantile`.
        given : float or array_like, optional
            An age already reached. The result is then S(x) / S(given). Give one age, one for each
            `x`, or one for each row of `exog`; then as many `x` are one for each row too.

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
        return self._probability("sf", x, given, exog, alpha, method, options)

    def cdf(
        self,
        x: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The probability of a value up to `x`. It is 1 - :meth:`sf`, accurate where it is tiny.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().cdf(120)["estimate"].round(3).tolist()
        [0.876]
        """
        return self._probability("cdf", x, given, exog, alpha, method, options)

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
        side, count, unit, rated, _ = recurrence(self._fitted, options)

        def build(res: Fitted) -> Builder:
            def target(at: Predictors, x: Array) -> tuple[Target, Array]:
                chance, sure = _chance(res.spec, "sf" if side > 0 else "cdf", rated)(at, x)
                check_exceeds(self._fitted, at, x, "return periods")
                period = replace(
                    chance, back=lambda w: 1 / (count * chance.back(w)), falling=side < 0
                )
                return period, 1 / (count * np.asarray(sure))

            return target

        levels = checked_values(level, "level")
        frame = tabulate(
            self._fitted, "level", levels, exog, build, alpha, method, options, rated=True
        )
        frame.attrs["unit"] = unit
        return frame.rename_axis(columns=unit if unit == "observations" else None)

    def hazard(
        self, x: Any, exog: Any = None, alpha: float = 0.05, method: str = "auto", **options: Any
    ) -> pd.DataFrame:
        """The hazard rate f(x) / S(x): failures per unit of time among the units that reach `x`.

        It is 0 before the start of the support, and infinite beyond its end.

        Parameters
        ----------
        x : float or array_like
            Ages.
        exog, alpha, method, **options
            As in :meth:`quantile`.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.hazard(100)["estimate"].round(4).tolist()
        [0.0074]
        """

        def build(res: Fitted) -> Builder:
            def target(at: Predictors, ages: Array) -> tuple[Target, Array]:
                early = ages < at.offset[:, 0] + res.spec.family.support[0]
                return life.hazard(Laws.of(res.spec, at), ages), np.where(early, 0.0, np.nan)

            return target

        values = finite_values(x, "x", self._fitted.spec.log)
        return tabulate(self._fitted, "x", values, exog, build, alpha, method, options)

    def mean(
        self,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The mean, such as the mean time to failure; the arguments are as in :meth:`quantile`.

        With `given` it is the mean of the whole life of a unit that has reached that age. A bound
        is infinite if the interval reaches a tail too heavy to have a mean.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.mean(given=[0, 100])["estimate"].round(1).tolist()
        [145.1, 194.2]
        """

        def build(res: Fitted) -> Builder:
            def target(at: Predictors, values: Array) -> tuple[Target, float]:
                if _aged(res.spec, values):
                    return life.mean(Laws.of(res.spec, at), values[:, 1]), np.nan
                return quantities.mean(res.spec, at), np.nan

            return target

        ages = checked_ages(given, exog)
        return tabulate(self._fitted, None, np.zeros(1), exog, build, alpha, method, options, ages)
