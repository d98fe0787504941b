"""The maximum where only a fraction of the units can fail; its log is the last shape.

The data may be the whole life of a few weak units, or the early life of them all. Each reading
can have its own hill, so climbs start from both, at fractions from the share that failed up to 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, row_sums, take
from .._likelihood.problem import Problem
from .._likelihood.terms import count_densities
from . import boundary, rivals, starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Bounds, Stop, holding, maximize, unbounded
from .search import FIRST_STRETCH, LAST_STRETCH, Search, weak

# Shares of the log of the share that failed.
_LEVELS = np.array([1.0, 0.8, 0.55, 0.3, 0.1, 0.0])
# The fractions of the starts that are nearly steps.
_STEP_FRACTIONS = np.array([0.3, 0.6, 0.95])
# Log-likelihoods this close are equal.
_TIE = 1e-8
# A climb that has not come to rest with sigma this far below the spread of the rows is collapsing.
_COLLAPSED = 1e4
# Where profile paths stop: one unit in a billion billion.
_LEAST = -41.0


def _bounds(problem: Problem, count: int) -> Bounds:
    lower, upper = unbounded(count, problem.layout.size)
    if problem.layout.tau is not None:
        lower[:, problem.layout.tau] = boundary.LEAST_TAU
    if problem.rows.shapes[0].free:
        upper[:, -1] = 0.0
    return lower, upper


def _readings(problem: Problem) -> list[Array]:
    """The fits in which every unit fails: of all rows, and of the failures alone."""
    data, part = problem.data, problem.rows.shapes[0]
    whole = part._replace(offset=None if part.free else 0.0)
    problem = replace(problem, rows=problem.rows._replace(shapes=[whole]))
    fits = []
    for weight in (data.weights, data.weights * (data.upper < np.inf)):
        own = replace(problem, data=replace(data, weight=weight))
        terms = own.terms(data.lower, data.upper, weight)
        likelihood = replace(problem.likelihood, terms=terms, densities=count_densities(terms))
        start = starts.plain(own)
        held = holding(start, slice(problem.layout.linear.stop, None))
        top = maximize(likelihood, start, held, maxiter=15, enough=1e-2)
        fits.append(np.where((top.stop == Stop.MAXIMUM)[:, None], top.theta, start))
    return fits


def _climb_all(problem: Problem) -> tuple[Ascent, Array]:
    """The best climb of each series, and the profile at the fractions from which they started."""
    count, data, free = problem.batch, problem.data, problem.rows.shapes[0].free
    levels = _LEVELS if free else _LEVELS[:1]
    points = np.repeat(np.stack(_readings(problem), axis=1), len(levels), axis=1)
    if free:
        failed = row_sums(data.weights * (data.upper < np.inf)) / data.units
        points[:, :, -1] = np.minimum(np.log(failed), -0.05)[:, None] * np.tile(levels, 2)
    points = np.concatenate([points, rivals.exiled(problem, points[:, [len(levels) - 1, -1]])], 1)
    each = take(problem, np.repeat(np.arange(count), points.shape[1]))
    theta = points.reshape(-1, points.shape[2])
    lower, upper = _bounds(problem, len(theta))
    if free:
        lower[:, -1] = upper[:, -1] = theta[:, -1]
    held = maximize(each.likelihood, theta, (lower, upper), maxiter=FIRST_STRETCH)
    tops = maximize(each.likelihood, held.theta, _bounds(problem, len(theta)), maxiter=LAST_STRETCH)
    peaked = tops.stop == Stop.MAXIMUM
    # A maximum beats a spike, and a climb that it equals.
    merit = np.where(~peaked & _spiked(each, tops.theta), -1e300, tops.value + _TIE * peaked)
    best = np.nan_to_num(merit, nan=-np.inf).reshape(count, -1).argmax(axis=1)
    best += points.shape[1] * np.arange(count)
    profile = np.fmax.reduce(
        held.value.reshape(count, -1)[:, : 2 * len(levels)].reshape(count, 2, -1), axis=1
    )
    return Ascent(*(part[best] for part in vars(tops).values())), profile


def _spiked(problem: Problem, theta: Array) -> Array:
    at = problem.layout.tau
    shrunk = np.zeros(len(theta), bool) if at is None else theta[:, at] > _COLLAPSED
    return shrunk & (problem.likelihood.densities > 0) | boundary.collapsing(problem, theta)


class _FractionSearch(Search):
    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        estimate = Estimate.blank(problem)
        for part in blocks(problem.batch, 2 * len(_LEVELS) * problem.data.rows, 1 << 19):
            index = np.arange(part.start, part.stop)
            own = take(problem, index)
            top, profile = _climb_all(own)
            self._try_steps(own, top)
            found = self.name(own, top)
            ridge = (np.abs(profile - top.value[:, None]) < _TIE).sum(axis=1) > 1
            found.leave(ridge, Cause.FRACTION_RIDGE, top.value[ridge], tending(own)[ridge])
            estimate.put(index, found)
        return estimate

    def _try_steps(self, problem: Problem, top: Ascent) -> None:
        """Between inspections, each way to part the units by a step is a hill of its own."""
        if problem.layout.location.stop < 2:
            return
        loose = (top.stop != Stop.MAXIMUM) | weak(problem, Estimate.of(problem, top))
        for i in np.flatnonzero(loose & (problem.likelihood.densities == 0)):
            own = take(problem, np.array([i]))
            start = rivals.steps(own, np.log(_STEP_FRACTIONS))
            each = take(own, np.zeros(len(start), int))
            ends = maximize(each.likelihood, start, _bounds(own, len(start)), maxiter=FIRST_STRETCH)
            start = ends.theta[None, np.nan_to_num(ends.value, nan=-np.inf).argmax()]
            end = maximize(own.likelihood, start, _bounds(own, 1), maxiter=LAST_STRETCH)
            if end.value[0] - rivals.rounding(own, end.theta)[0] > top.value[i] + _TIE:
                top.put(np.array([i]), end)

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        lost, at = top.stop != Stop.MAXIMUM, problem.layout.tau
        estimate = super().name(problem, top)
        if problem.rows.shapes[0].free:
            estimate.cause[~lost & (top.theta[:, -1] >= 0)] = Cause.ALL_FAIL
        if at is not None:
            spread = top.theta[:, at] <= 10 * boundary.LEAST_TAU
            trend = tending(problem, log_sigma=np.inf)
            estimate.leave(spread, Cause.SPREAD, top.value[spread], trend[spread])
        spiked = lost & _spiked(problem, top.theta)
        rows = spiked & boundary.collapsing(problem, top.theta)
        trend = tending(problem, log_sigma=-np.inf)
        estimate.leave(spiked, Cause.COLLAPSE, np.inf, trend[spiked])
        estimate.leave(rows, Cause.ROWS_COLLAPSE, np.inf, tending(problem)[rows])
        return estimate

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        return np.zeros(problem.batch, bool)

    def walls(self, problem: Problem) -> tuple[Array, Array]:
        return np.tile([_LEAST, 0.0], (problem.batch, 1)), np.tile([-np.inf, 0], (problem.batch, 1))


FRACTION = _FractionSearch()
