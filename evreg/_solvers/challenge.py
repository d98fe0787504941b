"""A doubtful verdict must stand against climbs from independent starts, in every family.

The rules are these. A finite supremum is never below a point that a climb reached. A verified
maximum beats a spike, on which the likelihood is unbounded, however high that is.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, take
from .._likelihood.problem import Problem
from . import boundary, cusps, rivals
from .estimate import Cause, Estimate
from .newton import Ascent, Stop
from .search import Search, weak

# Log-likelihoods this close are equal: it is above what a verified climb leaves ungained.
_TIE = 1e-7
# Climbs that end the first stretch this close are on their way to the same point.
_SAME = 1e-4
# How many of a series' starts are followed to their end, after a first stretch for all.
_FINALISTS = 4
# A generous count of the starts of a series, to size the blocks.
_STARTS = 30
# A block of starts holds about this many rows.
_BUDGET = 1 << 19


def solve(problem: Problem, search: Search, start: Array | None, thorough: bool) -> Estimate:
    """The search's verdicts, of which the doubtful ones have been challenged."""
    estimate = search.solve(problem, start, thorough)
    boundary.check_ridges(problem, estimate)
    if thorough and problem.layout.size:
        doubts = search.doubts(problem, estimate)
        if problem.rows.growth is not None and problem.sample.lower is not problem.sample.upper:
            # A scaling is never concave, and censored rows give it a poor start.
            sparse = problem.likelihood.densities < problem.data.units / 2
            doubts = doubts | (sparse | weak(problem, estimate)) & ~estimate.proven()
        doubtful = np.flatnonzero(doubts)
        for some in blocks(len(doubtful), _STARTS * problem.data.rows, _BUDGET):
            index = doubtful[some]
            verdict = take(estimate, index)
            _challenge(take(problem, index), search, verdict)
            estimate.put(index, verdict)
    return estimate


def _challenge(problem: Problem, search: Search, verdict: Estimate) -> None:
    """Mend the verdicts that a rival beats."""
    count = problem.batch
    points = rivals.starts(problem, search.rival_shapes(problem))
    # The search's own end runs too: it may only have needed more time.
    own = np.where(
        np.isfinite(verdict.theta).all(axis=1, keepdims=True), verdict.theta, points[:, 0]
    )
    plain = points[:, _plainest(problem, points)]
    others = rivals.exiled(problem, plain), rivals.regrown(problem, plain)
    points = np.concatenate([points, own[:, None], *others], axis=1)
    each = take(problem, np.repeat(np.arange(count), points.shape[1]))
    tops = search.set_out(each, points.reshape(-1, points.shape[2]))
    merit = _merit(each, search, tops).reshape(count, -1)
    chosen, ends = rivals.leaders(merit, _FINALISTS, _SAME), tops.theta.reshape(points.shape)
    ends = np.take_along_axis(ends, np.argsort(-merit, axis=1)[:, :, None], 1)
    each = take(problem, np.repeat(np.arange(count), chosen.shape[1]))
    first = (chosen + merit.shape[1] * np.arange(count)[:, None]).ravel()
    earlier, tops = take(tops, first), search.finish(each, tops.theta[first])
    # A finish can lose what had been reached: to a blur, or to rounding far out in a tail.
    fallen = np.flatnonzero(_sure(each, earlier) > _sure(each, tops) + _SAME)
    tops.put(fallen, take(earlier, fallen))
    merit = _merit(each, search, tops)
    peaked = tops.stop == Stop.MAXIMUM
    first = (merit + _TIE * peaked).reshape(count, -1).argmax(axis=1)
    first += chosen.shape[1] * np.arange(count)
    best, merit, peaked = (
        Ascent(*(x[first] for x in vars(tops).values())),
        merit[first],
        peaked[first],
    )

    kinked = verdict.cause == Cause.KINK
    beaten = merit > verdict.value + _TIE
    beaten |= np.isfinite(merit) & ((verdict.cause == Cause.FAILED) | np.isnan(verdict.value))
    beaten |= peaked & np.isfinite(merit) & search.on_spike(problem, verdict)
    beaten |= np.isfinite(merit) & search.cut_short(problem, verdict)
    if len(index := np.flatnonzero(beaten)):
        own_problem = take(problem, index)
        better = search.name(own_problem, take(best, index))
        boundary.check_ridges(own_problem, better)
        search.set_against_limits(own_problem, better)
        verdict.put(index, better)
    # A search that gave up, and whose best rival too is on a spike, has met that spike.
    spiked = (verdict.cause == Cause.FAILED) & np.isfinite(best.value) & ~np.isfinite(merit)
    if len(index := np.flatnonzero(spiked)):
        verdict.put(index, search.name_spike(*take((problem, best, verdict), index)))
    kinked |= verdict.cause == Cause.KINK
    for i in np.flatnonzero(kinked & (problem.likelihood.densities == 0)):
        one = np.array([i])
        own_problem = take(problem, one)
        start = cusps.highest(own_problem, search, np.r_[best.theta[one], own[one], ends[i]])
        top = search.finish(own_problem, start)
        if _merit(own_problem, search, top)[0] > verdict.value[i] + _TIE:
            verdict.put(one, search.name(own_problem, top))


def _plainest(problem: Problem, points: Array) -> Array:
    """The starts whose shapes are nearest to 0 from each side: one has the tail that is needed."""
    shape = points[0, :, problem.layout.sigma.stop :].sum(axis=1)
    return np.unique(
        [np.where(side * shape >= 0, side * shape, np.inf).argmin() for side in (-1, 1)]
    )


def _merit(problem: Problem, search: Search, tops: Ascent) -> Array:
    """The height that each climb has surely reached; -inf on the way up a spike."""
    spiked = (tops.stop != Stop.MAXIMUM) & search.near_spike(problem, tops.theta)
    return np.where(spiked, -np.inf, _sure(problem, tops))


def _sure(problem: Problem, tops: Ascent) -> Array:
    sure = tops.value - rivals.rounding(problem, tops.theta)
    return np.where(np.isfinite(sure), sure, -np.inf)
