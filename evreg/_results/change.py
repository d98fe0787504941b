"""How much likelier or larger an extreme is at some covariates than at a baseline."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, quiet
from .._inference import change
from .._inference.predictors import Predictors
from .._inference.targets import Target
from .._likelihood.problem import Spec
from .base import Base
from .covariates import locate
from .description import Description
from .intervals import say
from .recurrence import check_exceeds, recurrence
from .tabulation import answer, arrange, checked_values, finite_values, labelled

_IMPOSSIBLE = (
    "By the fitted distributions the level is impossible both at exog and at the baseline, so the "
    "ratio 0 / 0 is undefined (NaN). Its bounds are over the parameters that make the level "
    "possible, and 0 and inf if there are none. quantile_change is still defined."
)
_NO_SLOPE = (
    "A ratio of 0 or infinity has no standard error, so its other bound is NaN. method='lr' has it."
)
_ENDLESS = "Both quantiles are infinite, so their {} is undefined (NaN)."
_SIGNS = (
    "The two quantiles differ in sign or are both infinite, so their ratio is undefined (NaN). "
    "Use quantile_change."
)


def locate_both(
    about: Description, exog: Any, baseline: Any, options: dict[str, Any], rated: bool = False
) -> tuple[Predictors, Predictors, pd.Index]:
    """The places at `exog`, the baseline of each, and their labels."""
    if not (about.varies or rated and about.outline.rate):
        raise ValueError(
            "The model has no covariates, so nothing differs between exog and the baseline. Fit "
            "one that has, such as 'y ~ year'."
        )
    if baseline is None:
        raise DataError("Give baseline=: the covariates to compare with, in the form of exog.")
    own = options.pop("baseline_options", {})
    if not isinstance(own, Mapping) or own.keys() - options.keys():
        raise TypeError("baseline_options maps options that exog has too, as in {'offset': 0}.")
    base = Predictors.of(locate(about, baseline, {**options, **own}, rated=rated)[0])
    rows, labels = locate(about, exog, options, rated=rated)
    if len(base.rows) not in (1, rows.rows):
        raise DataError(
            f"The baseline has {len(base.rows)} rows and exog has {rows.rows}. Give one baseline, "
            "or one for each row of exog."
        )
    assert labels is not None
    return Predictors.of(rows), base.select(np.arange(rows.rows) % len(base.rows)), labels


class Change(Base):
    @quiet
    def _compare(
        self,
        name: str,
        values: Array,
        compare: Callable[[Spec, Predictors, Predictors, Array], Target],
        undefined: str,
        exog: Any,
        baseline: Any,
        alpha: float,
        method: str,
        options: dict[str, Any],
    ) -> pd.DataFrame:
        speaker = self._fitted.speaker()
        place, base, labels = locate_both(speaker.about, exog, baseline, options, name == "level")
        grid = arrange(labels, name, values)
        # Each question carries the position of its baseline, or NaN where that is missing.
        keys = np.column_stack([base.rows.reshape(len(labels), -1), base.offset])
        _, first, back = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        which = np.where(np.isnan(keys).any(axis=1), np.nan, first[back.ravel()])

        def build(at: Predictors, pairs: Array) -> tuple[Target, float]:
            then = base.select(np.nan_to_num(pairs[:, 1]).astype(int))
            return compare(speaker.spec, at, then, pairs[:, 0]), np.nan

        pairs, at = np.column_stack([grid.values, which[grid.row]]), place.select(grid.row)
        frame = answer(speaker, at, pairs, build, alpha, method, options, undefined=undefined)
        return labelled(frame, grid.labels)

    def probability_ratio(
        self,
        level: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        r"""How many times likelier it is to pass `level` at `exog` than at `baseline`.

        This is :math:`P(Y > y \mid x) / P(Y > y \mid x_0)`, with < for minima and lives. For a GPD
        the probabilities are those of one observation. Under a bounded tail the ratio is infinite
        if the level is impossible at the baseline, and 0 if it is impossible at `exog`; the other
        bound still exists. If it is impossible at both, the estimate is NaN, with a warning.

        Parameters
        ----------
        level : float or array_like
            The size of the event.
        exog, baseline : DataFrame, mapping or array
            The covariates. There is one baseline, or one for each row of `exog`.
        alpha, method, **options
            As in :meth:`return_level`. An ``offset``, ``threshold`` or ``exog_`` array holds at
            both, unless ``baseline_options={"offset": ...}`` gives the baseline its own.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, for each row of `exog` and then each `level`.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
        >>> res.probability_ratio(150, {"year": 1981}, {"year": 1931})["estimate"].round().tolist()
        [7.0]
        """
        side, _, _, rated, _ = recurrence(self._fitted, options)

        def compare(spec: Spec, now: Predictors, then: Predictors, x: Array) -> Target:
            for at in (now, then):
                check_exceeds(self._fitted, at, x, "probability ratios")
            y = np.log(x) if spec.log else x
            return change.probability_ratio(spec, now, then, y, side, rated)

        values = finite_values(level, "level", self._fitted.spec.log)
        frame = self._compare(
            "level", values, compare, _IMPOSSIBLE, exog, baseline, alpha, method, options
        )
        frame[["lower", "upper"]] = change.unless_undefined(*frame.to_numpy().T).T
        if frame.attrs["method"] in ("wald", "reparam"):
            estimate = frame["estimate"]
            frame.loc[estimate == np.inf, "lower"] = frame.loc[estimate == 0, "upper"] = np.nan
            say([_NO_SLOPE] * bool(estimate.isin([0, np.inf]).any()))
        return frame

    def quantile_change(
        self,
        p: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The :meth:`quantile` at `exog` less that at `baseline`: a change in intensity.

        ``p=0.99`` compares the 100-year levels of annual maxima. The other arguments are as in
        :meth:`probability_ratio`.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
        >>> res.quantile_change(0.99, {"year": 1981}, {"year": 1931})["estimate"].round().tolist()
        [28.0]
        """
        arguments = _ENDLESS.format("difference"), exog, baseline, alpha, method, options
        values = checked_values(p, "p", 0, 1)
        return self._compare("p", values, _of_quantiles(change.quantile_change), *arguments)

    def quantile_ratio(
        self,
        p: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The :meth:`quantile` at `exog` over that at `baseline`, such as an acceleration factor.

        The other arguments are as in :meth:`probability_ratio`. The ratio has a meaning only for
        a response with a true zero.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.quantile_ratio(0.1, {"temp": 130}, {"temp": 190})["estimate"].round().tolist()
        [15.0]
        """
        arguments = _SIGNS, exog, baseline, alpha, method, options
        values = checked_values(p, "p", 0, 1)
        return self._compare("p", values, _of_quantiles(change.quantile_ratio), *arguments)


def _of_quantiles(compare: Callable[..., Target]) -> Callable[..., Target]:
    return lambda spec, now, then, p: compare(spec, now, then, np.log(p), np.log1p(-p))
