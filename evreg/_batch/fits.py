"""The fits of all the series, found block by block on all cores and kept as plain arrays."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, DataError, choose, quiet
from .._inference.fit import Fit, approximation, conclude
from .._inference.progress import in_threads, mention_missing_kernel
from .._likelihood.arrays import eliminate, gram, take
from .._likelihood.basis import Collinear
from .._likelihood.problem import Problem, build
from .._likelihood.sample import Sample
from .._models import algorithms
from .._models.fitting import on_gumbel_wall, penalized, reported_coefficients
from .._solvers import auto
from .._solvers.estimate import Cause, Estimate
from .series import REFUSALS, Series, Tally

_CHANGED = "The data have changed since they were fitted. Fit them again."


class Plan(NamedTuple):
    fixed: Mapping[str, float]
    workers: int | None
    progress: bool
    method: str = "auto"
    xi_prior: Any = None


class SubBatch(NamedTuple):
    """Some series that were fitted together."""

    members: Array
    problem: Problem
    tally: Tally | None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Fits:
    """`found` has a row for each series, and is all that a saved batch needs besides its data."""

    def __init__(self, series: Series, plan: Plan, found: dict[str, Array] | None = None) -> None:
        description = series.template
        description.refuse_if_mixed("fit_many")
        choose("method for fit_many", plan.method, ["auto", *description.declaration.estimators])
        self.series, self.plan = series, plan
        held = description.parameters.held(plan.fixed, description.spec.xi_range)
        self.spec = replace(description.spec, fixed=held)
        if plan.xi_prior is not None:
            self.spec = penalized(description, self.spec, plan.xi_prior, plan.method)
        count, size = int(np.prod(series.shape)), len(description.parameters.names)
        self.found = found or {
            **{name: np.full((count, size), np.nan) for name in ("params", "bse")},
            "theta": np.full((count, size - len(self.spec.fixed)), np.nan),
            **{name: np.full(count, np.nan) for name in ("llf", "value", "threshold")},
            "nobs": np.zeros(count),
            **{name: np.zeros(count, np.int8) for name in ("cause", "refusal")},
        }
        if found is None:
            self.run(self._fit, "fit")
            mention_missing_kernel(self.found["nobs"].sum())

    def run(self, work: Callable[[Array], None], label: str) -> None:
        """The kernel and NumPy release the GIL, so threads use all cores."""
        parts, work = self.series.parts, quiet(work)
        workers = min(self.plan.workers or _cores(), len(parts))
        in_threads(work, parts, workers, label, self.plan.progress)

    def _parts(self, index: Array) -> Iterator[SubBatch]:
        """The series of a block that can be fitted; the refusals of the others are recorded."""
        sample, refusal, tally = self.series.block(index)
        self.found["refusal"][index] = refusal
        if tally is not None:
            self.found["threshold"][index] = tally.threshold
        if sample is not None:
            good = np.flatnonzero(refusal == 0)
            yield from self._split(index[good], sample, take(tally, good))

    def _split(self, index: Array, sample: Sample, tally: Tally | None) -> Iterator[SubBatch]:
        if len(index) == 1:
            sample = sample.select(np.flatnonzero(sample.weights[0]))
        try:
            problem = build(self.spec, sample)
            weak = _weak(problem) if len(index) > 1 else np.zeros(1, bool)
        except Collinear:
            weak = np.ones(len(index), bool)
        if not weak.any():
            yield SubBatch(index, problem, tally)
        elif len(index) == 1:
            self.found["refusal"][index] = REFUSALS.index("collinear covariates")
        else:
            # A series that the common basis does not suit gets its own, as in a single fit.
            for some in (np.flatnonzero(~weak), *np.flatnonzero(weak)[:, None]):
                if len(some):
                    yield from self._split(index[some], *take((sample, tally), some))

    def _fit(self, block: Array) -> None:
        description, found = self.series.template, self.found
        parameters = description.parameters
        for index, problem, _ in self._parts(block):
            sample = problem.sample
            points = sample.weights * sample.exact
            found["nobs"][index] = sample.units if sample.level is None else points.sum(axis=1)
            if self.plan.method != "auto":
                self._estimate(index, problem)
                continue
            estimate = auto.solve(problem)
            fit = conclude(problem, estimate)
            params = parameters.values(reported_coefficients(fit, estimate))
            se = np.linalg.norm(parameters.root(params, fit.normal.root, fit.cause), axis=2)
            se[:, np.isin(parameters.position, list(self.spec.fixed))] = np.nan
            found["params"][index], found["bse"][index] = params, se
            found["theta"][index], found["cause"][index] = estimate.theta, estimate.cause
            found["llf"][index] = estimate.llf(problem)
            found["value"][index] = estimate.value + problem.constant

    def _estimate(self, index: Array, problem: Problem) -> None:
        """By moments or spacings, which have no standard errors without a bootstrap."""
        description, method, found = self.series.template, self.plan.method, self.found
        algorithms.check(method, problem, description.declaration.estimators)
        solve = description.declaration.estimators[method]
        coefficients = solve(self.spec, problem.sample, None).coefficients
        solved, theta = np.isfinite(coefficients).all(axis=1), problem.chart.theta(coefficients)
        llf = np.nan_to_num(problem.likelihood(theta)[0], nan=-np.inf, neginf=-np.inf)
        found["params"][index] = description.parameters.values(coefficients)
        found["theta"][index] = theta
        found["llf"][index] = np.where(solved, llf + problem.constant, np.nan)
        found["cause"][index] = np.where(solved, Cause.NONE, Cause.NO_ROOT)
        found["cause"][index[on_gumbel_wall(problem, coefficients)]] = Cause.GUMBEL

    def again(self, block: Array) -> Iterator[tuple[SubBatch, Fit]]:
        """The fits of a block, each with its likelihood and Hessian."""
        for part in self._parts(block):
            index, problem, _ = part
            theta, cause = self.found["theta"][index], self.found["cause"][index].astype(int)
            # The chart follows the data, so the likelihood alone would miss a shift of them.
            coefficients, regular = problem.chart.coefficients(theta), cause == Cause.NONE
            now = self.series.template.parameters.values(coefficients)[regular]
            then = self.found["params"][index][regular]
            if (np.abs(now - then) > 1e-6 * np.abs(then).max(axis=1, keepdims=True)).any():
                raise DataError(_CHANGED)
            if self.plan.method != "auto":
                yield part, Fit(approximation(problem.sample, coefficients), cause)
                continue
            value, _, hess = problem.likelihood(theta)
            gap = np.abs(value + problem.constant - self.found["value"][index])[regular]
            if not (gap < 1e-6 * (1 + np.abs(value[regular]))).all():
                raise DataError(_CHANGED)
            yield part, conclude(problem, Estimate(theta, value, hess, cause, cause, theta))


def _weak(problem: Problem) -> Array:
    """The series whose own rows barely tell the common basis columns apart."""
    rows, weak = problem.rows, np.zeros(problem.batch, bool)
    designs = [rows.location, *(part.design for part in rows.shapes)]
    growth = None if rows.growth is None else rows.growth.part
    for part, level in ((rows.scale, problem.layout.tau is not None), (growth, True)):
        if part is not None and part.design is not None:
            ones = np.ones((len(part.design), int(level), part.design.shape[2]))
            designs.append(np.concatenate([ones, part.design], axis=1))
    share = problem.data.weights / problem.data.units[:, None]
    for design in designs:
        if design is not None and design.shape[1] and (design.shape[1] > 1 or np.ptp(design) > 0):
            cross = gram(share, design, design)
            weak |= ~(eliminate(cross, cross[:, :, :0])[1].min(axis=1) > 1e-5)
    return weak
