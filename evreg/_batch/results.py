"""Running the blocks on all cores, and what they give."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, IntervalWarning, choose, quiet, warn
from .._inference import intervals, quantities
from .._inference.fit import Fit, conclude
from .._inference.progress import tracked
from .._inference.quantities import Predictors
from .._inference.targets import Target
from .._input.columns import numbers
from .._likelihood.arrays import eliminate, gram, take
from .._likelihood.basis import Collinear
from .._likelihood.problem import Problem, build
from .._likelihood.sample import Sample
from .._models.fitting import shown_coefficients
from .._reports.messages import brief
from .._results.answers import recurrence
from .._results.covariates import locate
from .._results.tabulation import checked_values
from .._solvers import auto
from .._solvers.estimate import Cause, Estimate, status
from .series import REFUSALS, Series


class Plan(NamedTuple):
    fixed: Mapping[str, float]
    workers: int | None
    progress: bool


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ManyResults:
    """The fits of many series, from :func:`fit_many`.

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

    def __init__(self, series: Series, plan: Plan) -> None:
        about = series.template
        held = about.parameters.held(plan.fixed, about.spec.xi_range)
        self._series, self._plan, self._spec = series, plan, replace(about.spec, fixed=held)
        self.names = list(about.parameters.names)
        count, size = int(np.prod(series.shape)), len(self.names)
        self._params, self._bse = np.full((2, count, size), np.nan)
        self._theta = np.full((count, size - len(held)), np.nan)
        self._llf, self._threshold = np.full((2, count), np.nan)
        self._units, self._under = np.zeros((2, count))
        self._cause, self._refusal = np.zeros((2, count), np.int8)
        self._run(self._fit, "fit")
        self.params, self.bse = (x.reshape(*series.shape, size) for x in (self._params, self._bse))
        self.llf, self.nobs = self._llf.reshape(series.shape), self._units.reshape(series.shape)

    def _run(self, work: Callable[[Array], None], label: str) -> None:
        """NumPy lets go of the interpreter in each operation, so threads use all cores."""
        parts, work = self._series.parts, quiet(work)
        workers = min(self._plan.workers or _cores(), len(parts))
        pool = ThreadPoolExecutor(workers) if workers > 1 else None
        try:
            done = map(work, parts) if pool is None else pool.map(work, parts)
            for _ in tracked(done, label, len(parts), self._plan.progress):
                pass
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)

    def _problems(self, index: Array) -> Iterator[tuple[Array, Problem]]:
        """The series of a block that can be fitted; the refusals of the others are recorded."""
        block = self._series.block(index)
        self._refusal[index], self._under[index] = block.refusal, block.under
        self._threshold[index] = block.threshold
        if block.sample is not None:
            yield from self._split(index[block.refusal == 0], block.sample)

    def _split(self, index: Array, sample: Sample) -> Iterator[tuple[Array, Problem]]:
        if len(index) == 1:
            sample = sample.select(np.flatnonzero(sample.weights[0]))
        try:
            problem = build(self._spec, sample)
            weak = _weak(problem) if len(index) > 1 else np.zeros(1, bool)
        except Collinear:
            weak = np.ones(len(index), bool)
        if not weak.any():
            yield index, problem
        elif len(index) == 1:
            self._refusal[index] = REFUSALS.index("collinear covariates")
        else:
            # A series that the common basis does not suit gets its own, as in a single fit.
            for some in (np.flatnonzero(~weak), *np.flatnonzero(weak)[:, None]):
                if len(some):
                    yield from self._split(index[some], take(sample, some))

    def _fit(self, block: Array) -> None:
        parameters = self._series.template.parameters
        for index, problem in self._problems(block):
            estimate = auto.solve(problem)
            fit = conclude(problem, estimate)
            params = parameters.values(shown_coefficients(fit, estimate))
            se = np.linalg.norm(parameters.root(params, fit.normal.root, fit.cause), axis=2)
            se[:, np.isin(parameters.position, list(self._spec.fixed))] = np.nan
            self._params[index], self._bse[index] = params, se
            self._theta[index], self._cause[index] = estimate.theta, estimate.cause
            self._llf[index] = estimate.value + problem.constant
            self._units[index] = problem.sample.units

    def _fits(self, block: Array) -> Iterator[tuple[Array, Fit]]:
        for index, problem in self._problems(block):
            theta, cause = self._theta[index], self._cause[index].astype(int)
            value, _, hess = problem.likelihood(theta)
            gap = np.abs(value + problem.constant - self._llf[index])[cause == Cause.NONE]
            if not (gap < 1e-6 * (1 + np.abs(value[cause == Cause.NONE]))).all():
                raise DataError("The data have changed since they were fitted. Fit them again.")
            yield index, conclude(problem, Estimate(theta, value, hess, cause, cause, theta))

    @cached_property
    def status(self) -> Array:
        return np.where(self._refusal, "refused", status(self._cause)).reshape(self._series.shape)

    @cached_property
    def reason(self) -> Array:
        words = np.array([*map(brief, Cause), *REFUSALS], object)
        return words[np.where(self._refusal, len(Cause) + self._refusal, self._cause)].reshape(
            self._series.shape
        )

    @cached_property
    def _labels(self) -> pd.Index:
        shape, labels = self._series.shape, self._series.labels
        if labels is None and len(shape) > 1:
            names = [f"axis{i}" for i in range(len(shape))]
            return pd.MultiIndex.from_product(list(map(range, shape)), names=names)
        return pd.RangeIndex(len(self._llf), name="series") if labels is None else labels

    def to_frame(self) -> pd.DataFrame:
        """A row for each series: the parameters, ``se.`` for each, llf, nobs, status and reason."""
        names = [*self.names, *(f"se.{name}" for name in self.names), "llf", "nobs"]
        table = np.column_stack([self._params, self._bse, self._llf, self._units])
        words = {"status": self.status.ravel(), "reason": self.reason.ravel()}
        parts = [pd.DataFrame(table, self._labels, names), pd.DataFrame(words, self._labels)]
        return pd.concat(parts, axis=1)

    @quiet
    def _answers(
        self,
        kind: str,
        values: Array,
        exog: Any,
        alpha: float,
        method: str,
        options: dict[str, Any],
    ) -> tuple[Array, pd.Index | None]:
        """(series, rows, values, 3) for the quantiles "p" or the levels of each "period"."""
        choose("interval method", method, intervals.PLAIN)
        about, side = self._series.template, options.pop("side", "two-sided")
        shift, pareto = np.zeros(len(self._llf)), "threshold" in about.outline.known
        if pareto:
            shift = np.broadcast_to(
                numbers(
                    options.get("threshold", self._threshold.reshape(self._series.shape)),
                    "threshold",
                ),
                self._series.shape,
            ).ravel()
            if np.isnan(shift[self._refusal == 0]).any():
                raise DataError("The threshold varies by step. Pass threshold= for these answers.")
            options["threshold"] = 0.0
        if exog is None and any(design.varies for design in about.outline.designs):
            raise DataError("The model has covariates. Say at which values you want the answers.")
        if self._series.offset and "offset" not in options:
            raise DataError("The model has an offset. Pass offset= for these answers.")
        tail, per_year = recurrence(about, options) if kind == "period" else (0, None)
        rows, labels = locate(about, exog, options)
        for name in options:
            raise TypeError(f"There is no option {name!r} here.")
        place = Predictors.of(rows).select(np.repeat(np.arange(rows.rows), len(values)))
        every, out = np.tile(values, rows.rows), np.full((len(shift), len(place.rows), 3), np.nan)
        rare = -np.log(every * (per_year or 1))
        total = about.settings.get("n_observations") or self._units + self._under
        total = total + np.zeros(len(shift))

        def target(rated: bool) -> Target:
            if kind == "p":
                return quantities.quantile(self._spec, place, np.log(every), np.log1p(-every))
            return quantities.return_level(self._spec, place, rare, tail, rated)

        def work(block: Array) -> None:
            for index, fit in self._fits(block):
                rated = (self._units[index] < total[index]) & (kind == "period")
                for flag in np.unique(rated):
                    own, some = take((fit, index), np.flatnonzero(rated == flag))
                    own = own.with_rate(self._units[some], total[some]) if flag else own
                    found = intervals.interval(
                        own, target(flag), intervals.PLAIN[method], alpha, side
                    )
                    out[some] = np.stack([found.estimate, *found.bounds], axis=2)

        self._run(work, "intervals")
        if kind == "period":
            out[~(rare < np.log(self._units / total)[:, None])] = np.nan
        out += shift[:, None, None]
        return out.reshape(len(shift), rows.rows, len(values), 3), labels

    def _table(self, kind: str, values: Array, *arguments: Any) -> pd.DataFrame:
        out, rows = self._answers(kind, values, *arguments)
        lost = np.isnan(out).any(axis=(1, 2, 3)) & (self.status.ravel() == "converged")
        if lost.any():
            warn(f"{lost.sum()} series that converged have answers that are NaN.", IntervalWarning)
        places = np.unravel_index(np.arange(out.size // 3), out.shape[:3])
        keys = self._labels[places[0]].to_frame(index=False)
        if rows is not None:
            keys.insert(
                keys.shape[1], "row", rows.to_flat_index()[places[1]], allow_duplicates=True
            )
        keys.insert(keys.shape[1], kind, values[places[2]], allow_duplicates=True)
        index = pd.MultiIndex.from_frame(keys)
        return pd.DataFrame(out.reshape(-1, 3), index, ["estimate", "lower", "upper"])

    def quantile(
        self, p: Any, exog: Any = None, alpha: float = 0.05, method: str = "lr", **options: Any
    ) -> pd.DataFrame:
        """Each series' quantiles, as for a single fit, by "wald", "reparam", "lr" or "rstar".

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, for each series, row of `exog` and `p`.

        Examples
        --------
        >>> lives = np.random.default_rng(0).weibull(2.0, size=(100, 20))
        >>> evreg.fit_many(evreg.Weibull, lives).quantile([0.01, 0.1]).shape
        (200, 3)
        """
        return self._table("p", checked_values(p, "p", 0, 1), exog, alpha, method, options)

    def return_level(
        self, period: Any, exog: Any = None, alpha: float = 0.05, method: str = "lr", **options: Any
    ) -> pd.DataFrame:
        """Each series' return levels, in the form of :meth:`quantile`.

        A period so short that its level would lie below a GPD's threshold gives NaN.

        Examples
        --------
        >>> maxima = np.random.default_rng(0).gumbel(30, 5, size=(4, 6, 50))
        >>> levels = evreg.fit_many(evreg.GEV, maxima).return_level(100)
        >>> levels["upper"].to_numpy().reshape(4, 6).shape
        (4, 6)
        """
        periods = checked_values(period, "period", 0)
        return self._table("period", periods, exog, alpha, method, options)

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{n} {name}" for name, n in pd.Series(self.status.ravel()).value_counts().items()
        )
        return f"<{len(self._llf)} {self._series.template.name} fits: {counts}>"


def _weak(problem: Problem) -> Array:
    """The series whose own rows barely tell the common basis columns apart."""
    rows, weak = problem.rows, np.zeros(problem.batch, bool)
    designs = [rows.location, *(part.design for part in rows.shapes)]
    if rows.scale is not None and rows.scale.design is not None:
        level = np.ones(
            (len(rows.scale.design), int(problem.layout.tau is not None), problem.data.rows)
        )
        designs.append(np.concatenate([level, rows.scale.design], axis=1))
    share = problem.data.weights / problem.data.units[:, None]
    for design in designs:
        if design is not None and design.shape[1] and (design.shape[1] > 1 or np.ptp(design) > 0):
            cross = gram(share, design, design)
            weak |= ~(eliminate(cross, cross[:, :, :0])[1].min(axis=1) > 1e-5)
    return weak
