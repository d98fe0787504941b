"""What the fits of many series give: estimates, statuses and answers."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.smpickle import save_pickle

from .._common import Array, DataError, IntervalWarning, warn
from .._input.columns import numbers
from .._reports.messages import brief
from .._results import state
from .._results.tabulation import COLUMNS, checked_values, finite_values
from .._solvers.estimate import Cause, status
from . import saving
from .answers import Question, answer
from .fits import Fits
from .series import REFUSALS


def statuses(fits: Fits) -> Array:
    words = np.where(fits.found["refusal"], "refused", status(fits.found["cause"]))
    return words.reshape(fits.series.shape)


class ManyResults:
    """The fits of many series, from :func:`fit_many`.

    Its answers take the arguments of a single fit's, and give ``estimate``, ``lower`` and ``upper``
    for each series, row of `exog` and value. Every method of interval but "bootstrap" applies.
    A level may also be an array in the series' shape with a last axis of levels, so that each
    series has its own. Short of a GPD's threshold an answer is NaN.

    Attributes
    ----------
    names : list of str
        The parameters.
    params, bse : ndarray
        The series' shape, with the parameter as a last axis.
    llf, nobs : ndarray
        The log-likelihood and the number of units of each series.
    status, reason : ndarray of str
        "converged", "boundary", "failed" or "refused", and the cause in a few words.

    Examples
    --------
    >>> epoxy = evreg.datasets.load("epoxy_voltages")
    >>> res = evreg.fit_many(evreg.GEV, epoxy, formula="voltage ~ 1", by="case", tail="min")
    >>> res.to_frame()["xi"].round(2).to_dict()
    {1: 0.15, 2: -0.22, 3: -0.19, 4: 0.08, 5: -0.21}
    """

    def __init__(self, fits: Fits) -> None:
        self._fits, self._shape, found = fits, fits.series.shape, fits.found
        self.names = list(fits.series.template.parameters.names)
        table = (*self._shape, len(self.names))
        self.params, self.bse = found["params"].reshape(table), found["bse"].reshape(table)
        self.llf, self.nobs = found["llf"].reshape(self._shape), found["nobs"].reshape(self._shape)

    @cached_property
    def status(self) -> Array:
        return statuses(self._fits)

    @cached_property
    def reason(self) -> Array:
        refusal, cause = self._fits.found["refusal"], self._fits.found["cause"]
        words = np.array([*map(brief, Cause), *REFUSALS], object)
        return words[np.where(refusal, len(Cause) + refusal, cause)].reshape(self._shape)

    @cached_property
    def _labels(self) -> pd.Index:
        shape, labels = self._shape, self._fits.series.labels
        if labels is None and len(shape) > 1:
            names = [f"axis{i}" for i in range(len(shape))]
            return pd.MultiIndex.from_product(list(map(range, shape)), names=names)
        return pd.RangeIndex(self.llf.size, name="series") if labels is None else labels

    def to_frame(self) -> pd.DataFrame:
        """A row for each series: the parameters, ``se.`` for each, llf, nobs, status and reason."""
        names = [*self.names, *(f"se.{name}" for name in self.names), "llf", "nobs"]
        table = np.column_stack([self._fits.found[x] for x in ("params", "bse", "llf", "nobs")])
        words = {"status": self.status.ravel(), "reason": self.reason.ravel()}
        parts = [pd.DataFrame(table, self._labels, names), pd.DataFrame(words, self._labels)]
        return pd.concat(parts, axis=1)

    def _levels(self, given: Any, name: str) -> Array:
        if np.ndim(given) < 2:
            return finite_values(given, name, self._fits.spec.log)
        levels = numbers(given, name)
        if levels.shape[:-1] != self._shape:
            raise DataError(f"{name} has the shape {levels.shape}; give {(*self._shape, 1)}.")
        return levels.reshape(-1, levels.shape[-1])

    def _table(
        self, name: str, question: Question, alpha: float, method: str, options: dict[str, Any]
    ) -> pd.DataFrame:
        out, rows, used, unit = answer(self._fits, question, alpha, method, options)
        lost = np.isnan(out).any(axis=(1, 2, 3)) & (self.status.ravel() == "converged")
        if used == "none":
            warn("The bounds of this estimator need a bootstrap of each fit.", IntervalWarning)
        elif lost.any():
            ratios = " A ratio is undefined where the level is impossible in both climates."
            why = ratios * (question.kind == "probability_ratio")
            warn(
                f"{lost.sum()} series that converged have answers that are NaN.{why}",
                IntervalWarning,
            )
        places = np.unravel_index(np.arange(out.size // 3), out.shape[:3])
        labels = self._labels
        keys = [labels.get_level_values(i)[places[0]] for i in range(labels.nlevels)]
        if rows is not None:
            keys.append(rows.to_flat_index()[places[1]].rename("row"))
        values = question.values
        keys.append(
            pd.Index(values[places[2]] if values.ndim == 1 else values[places[::2]], name=name)
        )
        frame = pd.DataFrame(out.reshape(-1, 3), pd.MultiIndex.from_arrays(keys), COLUMNS)
        frame.attrs["method"] = used
        if question.kind in ("return_level", "return_period"):
            frame.attrs["unit"] = unit
            frame.columns.name = unit if unit == "observations" else None
        return frame

    def quantile(
        self, p: Any, exog: Any = None, alpha: float = 0.05, method: str = "lr", **options: Any
    ) -> pd.DataFrame:
        """Each series' quantiles.

        Examples
        --------
        >>> lives = np.random.default_rng(0).weibull(2.0, size=(100, 20))
        >>> evreg.fit_many(evreg.Weibull, lives).quantile([0.01, 0.1]).shape
        (200, 3)
        """
        question = Question("quantile", checked_values(p, "p", 0, 1), exog)
        return self._table("p", question, alpha, method, options)

    def return_level(
        self, period: Any, exog: Any = None, alpha: float = 0.05, method: str = "lr", **options: Any
    ) -> pd.DataFrame:
        """Each series' return levels; ``attrs["unit"]`` is that of the periods.

        Examples
        --------
        >>> maxima = np.random.default_rng(0).gumbel(30, 5, size=(4, 6, 50))
        >>> levels = evreg.fit_many(evreg.GEV, maxima).return_level(100)
        >>> levels["upper"].to_numpy().reshape(4, 6).shape
        (4, 6)
        """
        question = Question("return_level", checked_values(period, "period", 0), exog)
        return self._table("period", question, alpha, method, options)

    def sf(
        self, x: Any, exog: Any = None, alpha: float = 0.05, method: str = "auto", **options: Any
    ) -> pd.DataFrame:
        """Each series' probability of a value above `x`."""
        question = Question("sf", self._levels(x, "x"), exog)
        return self._table("x", question, alpha, method, options)

    def cdf(
        self, x: Any, exog: Any = None, alpha: float = 0.05, method: str = "auto", **options: Any
    ) -> pd.DataFrame:
        """Each series' probability of a value up to `x`."""
        question = Question("cdf", self._levels(x, "x"), exog)
        return self._table("x", question, alpha, method, options)

    def hazard(
        self, x: Any, exog: Any = None, alpha: float = 0.05, method: str = "auto", **options: Any
    ) -> pd.DataFrame:
        """Each series' hazard rate."""
        question = Question("hazard", self._levels(x, "x"), exog)
        return self._table("x", question, alpha, method, options)

    def return_period(
        self,
        level: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Each series' mean time between passages of `level`."""
        question = Question("return_period", self._levels(level, "level"), exog)
        return self._table("level", question, alpha, method, options)

    def probability_ratio(
        self,
        level: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """How many times likelier each series is to pass `level` at `exog` than at `baseline`."""
        question = Question("probability_ratio", self._levels(level, "level"), exog, baseline)
        return self._table("level", question, alpha, method, options)

    def quantile_change(
        self,
        p: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Each series' quantile at `exog` less that at `baseline`."""
        question = Question("quantile_change", checked_values(p, "p", 0, 1), exog, baseline)
        return self._table("p", question, alpha, method, options)

    def quantile_ratio(
        self,
        p: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Each series' quantile at `exog` over that at `baseline`."""
        question = Question("quantile_ratio", checked_values(p, "p", 0, 1), exog, baseline)
        return self._table("p", question, alpha, method, options)

    def risk(
        self,
        level: Any,
        exog: Any = None,
        blocks: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Each series' chance of passing `level` in a design life."""
        question = Question("risk", self._levels(level, "level"), exog, None, blocks)
        return self._table("level", question, alpha, method, options)

    def design_level(
        self,
        risk: Any,
        exog: Any = None,
        blocks: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The level that each series passes in a design life with the chance `risk`."""
        question = Question("design_level", checked_values(risk, "risk", 0, 1), exog, None, blocks)
        return self._table("risk", question, alpha, method, options)

    def save(self, fname: Any) -> None:
        """Write the fits with their data, as a pickle that :func:`load` opens."""
        save_pickle(self, fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return state.load, (saving.of_fits(self._fits),)

    def __repr__(self) -> str:
        counts = pd.Series(self.status.ravel()).value_counts()
        kinds = ", ".join(f"{n} {name}" for name, n in counts.items())
        return f"<{self.llf.size} {self._fits.series.template.name} fits: {kinds}>"


state.OTHER_KINDS["many"] = lambda saved: ManyResults(saving.fits_of(saved))
