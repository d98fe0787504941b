"""A doubtful verdict must stand against climbs from independent starts, in every family.

The rules are these. A finite supremum is never below a point that a climb reached. A verified
maximum beats a spike, on which the likelihood is unbounded, however high that is.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, take
from .._likelihood.problem import Problem
from . import boundary, rivals
from .estimate import Cause, Estimate
from .newton import Ascent, Stop
from .search import Search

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
        doubtful = np.flatnonzero(search.doubts(problem, estimate))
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
    points = np.concatenate([points, own[:, None]], axis=1)
    each = take(problem, np.repeat(np.arange(count), points.shape[1]))
    tops = search.set_out(each, points.reshape(-1, points.shape[2]))
    merit = _merit(each, search, tops).reshape(count, -1)
    chosen = _leaders(merit)
    each = take(problem, np.repeat(np.arange(count), chosen.shape[1]))
    first = (chosen + merit.shape[1] * np.arange(count)[:, None]).ravel()
    tops = search.finish(each, tops.theta[first])
    merit = _merit(each, search, tops)
    peaked = tops.stop == Stop.MAXIMUM
    first = (merit + _TIE * peaked).reshape(count, -1).argmax(axis=1)
    first += chosen.shape[1] * np.arange(count)
    best, merit, peaked = (
        Ascent(*(x[first] for x in vars(tops).values())),
        merit[first],
        peaked[first],
    )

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


def _merit(problem: Problem, search: Search, tops: Ascent) -> Array:
    """The height that each climb has surely reached; -inf on the way up a spike."""
    sure = tops.value - rivals.rounding(problem, tops.theta)
    spiked = (tops.stop != Stop.MAXIMUM) & search.near_spike(problem, tops.theta)
    return np.where(np.isfinite(sure) & ~spiked, sure, -np.inf)


def _leaders(merit: Array) -> Array:
    """For each series, its highest climbs; one that only repeats a higher one comes last."""
    order = np.argsort(-merit, axis=1, kind="stable")
    heights = np.take_along_axis(merit, order, 1)
    repeats = ~(np.diff(heights, axis=1, prepend=np.inf) < -_SAME)
    return np.take_along_axis(order, np.argsort(repeats, axis=1, kind="stable"), 1)[:, :_FINALISTS]
