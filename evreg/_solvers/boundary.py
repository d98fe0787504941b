"""Why a likelihood has no maximum: the verdict on the best point that a search reached."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import eliminate, every
from .._likelihood.problem import Problem, sizes
from . import edges, recession, support_end
from .estimate import CORNERS, TIE, Cause, Estimate, series, tending
from .newton import Ascent, Stop
from .search import LEAST_TAU, Search

# Without exact values, sigma has reached 0 in the rows where it is below this share of the largest.
_SHRUNK = 1e-5
# A xi with covariates rests on the end of its range within this distance.
_NEAR_WALL = 0.03
# A loss of log-likelihood this small is none that a user would see.
_UNSEEN = 1e-3
# Standardized parameters are near 1, so the first size is on the way to infinity. At the second, a
# step toward a limit in the tail looks small only beside theta.
_FAR, _VERY_FAR = 100.0, 1e6
# A logit this large is on the way to a fraction of 0 or 1.
_FAR_LOGIT = 12.0
# A curvature this small beside the largest is rounding error.
_NO_CURVATURE = 1e-13
# A ridge is suspected below this pivot of the information, and where the weakest direction has
# this share of the scores; it is one if their singular values have the last ratio.
_FAINT_PIVOT, _FAINT_SCORE, _SINGULAR = 1e-3, 1e-4, 1e-9


class _Verdict(NamedTuple):
    where: Array
    cause: Cause
    #: What the coefficients tend to; None if the climb's end holds the estimates.
    trend: Array | None = None
    #: Whether exact values make the likelihood unbounded.
    unbounded: Array | bool = False


def screen(problem: Problem) -> Estimate | None:
    """The causes that show in the rows themselves; other series are left as FAILED."""
    sample, layout = problem.sample, problem.layout
    everywhere = problem.shifts or (sizes(sample)[0] == 0 and not problem.spec.fixed)
    if not everywhere:
        return None
    data = problem.data
    lower, upper = data.lower, data.upper
    if data.weight is not None:
        live = data.weight > 0
        lower, upper = np.where(live, lower, -np.inf), np.where(live, upper, np.inf)
    floor, ceiling = lower.max(axis=1), upper.min(axis=1)
    if not (floor <= ceiling).any():
        return None
    estimate = Estimate.blank(problem)
    if problem.shifts and layout.location.stop == 1 and layout.tau is not None:
        theta = np.zeros((problem.batch, layout.size))
        theta[:, 0], theta[:, layout.tau] = floor, 1.0
        trend = tending(problem, log_sigma=-np.inf)
        trend[:, : sizes(sample)[0]] = problem.chart.coefficients(theta)[:, : sizes(sample)[0]]
        index = (floor == ceiling) & (problem.likelihood.densities > 0)
        estimate.mark_divergent(index, Cause.COLLAPSE, np.inf, trend[index])
    for cause, index, side in (
        (Cause.NO_FAILURES, ceiling == np.inf, np.inf),
        (Cause.ALL_LEFT, floor == -np.inf, -np.inf),
    ):
        estimate.mark_divergent(index, cause, 0.0, tending(problem, side)[index])
    return estimate


def diagnose(problem: Problem, search: Search, top: Ascent, thorough: bool) -> Estimate:
    """The verdict on each climb. Without `thorough`, only an edge of the shape is named."""
    if problem.spec.family.defective and not search.edges:
        # Where a fraction has rounded to 0 or 1, Newton's step vanishes as it does at a maximum.
        size = np.linalg.svd(np.nan_to_num(top.hess), compute_uv=False)
        rounded = far(edges.shape_values(problem, top.theta), _FAR_LOGIT)
        rounded &= size[:, -1] < _NO_CURVATURE * size[:, 0]
        top.stop[rounded & (top.stop == Stop.MAXIMUM)] = Stop.FLAT
    estimate = Estimate.of(problem, top)
    for edge in search.edges:
        if edge.closed and problem.rows.shapes[0].free:
            rests = (edges.shape_values(problem, top.theta) == edge.stop).all(axis=1)
            estimate.cause[rests & (top.stop == Stop.MAXIMUM)] = edge.cause
    if not np.count_nonzero(top.stop):
        return estimate
    if not len(index := np.flatnonzero((top.stop != Stop.MAXIMUM) & (top.value > -np.inf))):
        return estimate
    problem, top = series(problem, index), top.pick(index)
    found, left = Estimate.of(problem, top.pick(np.arange(len(index)))), np.ones(len(index), bool)
    for where, cause, trend, unbounded in (_verdicts if thorough else _edges)(problem, search, top):
        if not len(chosen := np.flatnonzero(where & left)):
            continue
        left[chosen], found.cause[chosen] = False, cause
        if trend is not None:
            value = np.where(unbounded & (problem.likelihood.densities > 0), np.inf, top.value)
            found.mark_divergent(chosen, cause, value[chosen], trend[chosen])
        elif cause in CORNERS:
            corner = next(x.corner for x in search.edges if x.corner)
            corners = np.copysign(corner, top.theta[chosen, problem.layout.shape])
            end = edges.toward_corner(series(problem, chosen), top.theta[chosen], corners)
            found.put(chosen, Estimate.of(problem, end))
            found.cause[chosen] = np.where(np.isfinite(end.value), cause, Cause.FAILED)
        if not left.any():
            break
    estimate.put(index, found)
    return estimate


def _verdicts(problem: Problem, search: Search, top: Ascent) -> Iterator[_Verdict]:
    """The causes of climbs without a maximum. The plainest come first, and the first holds."""
    layout, theta, flat = problem.layout, top.theta, top.stop == Stop.FLAT
    unknown, shrinks = tending(problem), tending(problem, log_sigma=-np.inf)
    exact = problem.likelihood.densities > 0

    direction = recession.directions(problem, collapse=True)
    if (collapses := every(np.isfinite(direction))).any():
        trend, count = shrinks.copy(), sizes(problem.sample)[0]
        trend[:, :count] = problem.chart.coefficients(direction)[:, :count]
        yield _Verdict(collapses, Cause.COLLAPSE, trend, True)
    yield _Verdict(~exact & (top.value > -TIE) & ~flat, Cause.COLLAPSE, unknown)
    if layout.tau is not None:
        spread = ~exact & (theta[:, layout.tau] <= 10 * LEAST_TAU)
        yield _Verdict(spread, Cause.SPREAD, tending(problem, log_sigma=np.inf))

    # Where only some coefficients run away, the others keep their estimates.
    recedes = every(np.isfinite(recession.directions(problem, collapse=False)))
    varies = layout.sigma.stop > layout.sigma.start
    yield _Verdict(flat & (recedes | varies & ~far(theta)), Cause.RUNAWAY)
    spiked = exact & edges.collapsing(problem, theta)
    if varies:
        share = edges.shrinkage(problem.predictors(theta)[1]).min(axis=1)
        shrunk = share < np.where(exact, edges.SHRINKING, _SHRUNK)
        # Under truncation, those rows may only have gone far into a heavy tail.
        shrunk &= spiked | (not (problem.sample.truncated and problem.spec.family.has_end))
        yield _Verdict(shrunk, Cause.ROWS_COLLAPSE, unknown, spiked)
    yield _Verdict(spiked, Cause.COLLAPSE, shrinks, True)
    if problem.spec.family.defective and not search.edges:
        yield _Verdict(flat & far(edges.shape_values(problem, theta), _FAR_LOGIT), Cause.RUNAWAY)
    yield _Verdict(recedes, Cause.RUNAWAY, unknown, edges.on_spike(problem, search, top))

    yield from _edges(problem, search, top)
    if not search.otherwise and not problem.sample.truncated:
        yield _Verdict(flat, Cause.RIDGE, unknown)
    yield _Verdict(flat | True, search.otherwise or Cause.RUNAWAY, unknown)


def _edges(problem: Problem, search: Search, top: Ascent) -> Iterator[_Verdict]:
    """The causes that lie at an edge of a family's one shape."""
    family = problem.spec.family
    if family.n_shapes != 1 or not search.edges:
        return
    part, shape = problem.rows.shapes[0], edges.shape_values(problem, top.theta)
    spiked = edges.on_spike(problem, search, top)
    for side, edge in search.sides() if part.free else ():
        size, away = (side * shape).max(axis=1), tending(problem, shapes=(side * np.inf,))
        if edge.spike is not None:
            yield _Verdict(spiked & (size > side * edge.spike), edge.cause, away, True)
            exact = problem.likelihood.densities > 0
            yield _Verdict(exact & (size >= side * edge.stop), Cause.SHAPE_AWAY, away)
        if part.design is not None:
            wall = support_end.widened(problem).xi_range[side > 0]
            yield _Verdict(size > side * wall - _NEAR_WALL, Cause.XI_WALL)
            continue
        if edge.corner is not None:
            cornered = spiked & (size > 0) | (size == support_end.SHORT * abs(edge.corner))
            cause = Cause.CORNER if family.has_xi else Cause.END_CORNER
            yield _Verdict(cornered & ~support_end.bounded(problem, side), cause)
        if edge.limit is not None:
            yield _Verdict(size > side * edge.stop, edge.limit, edges.limit_trend(problem, side))
        if not edge.closed:
            yield _Verdict(size >= side * edge.stop, edge.cause, away)
    if family.has_end:
        yield _Verdict(on_kink(problem, search, top), Cause.KINK)


def on_kink(problem: Problem, search: Search, top: Ascent) -> Array:
    """The climbs that stalled with the end of the support on a bound or a truncation limit."""
    shape, steep = edges.shape_values(problem, top.theta), np.zeros(len(top.stop), bool)
    for side, edge in search.sides():
        if edge.corner is not None:
            size = (side * shape).max(axis=1)
            steep |= (size > side * search.regular[side > 0]) & (size < side * edge.stop)
    near = ~far(top.theta) & ~spread_out(problem, top.theta)
    return (top.stop > Stop.FLAT) & steep & near & support_end.touches(problem, top.theta, False)


def far(theta: Array, size: float = _FAR) -> Array:
    return np.abs(theta).max(axis=1, initial=0.0) > size


def spread_out(problem: Problem, theta: Array, size: float = _FAR**2) -> Array:
    """Whether sigma is on its way to infinity."""
    at = problem.layout.tau
    return np.zeros(len(theta), bool) if at is None else theta[:, at] < 1 / size


def check_ridges(problem: Problem, estimate: Estimate) -> None:
    """A maximum is not one if its weakest direction moves no row's probability at all.

    Rounding can lend a curved ridge a faint curvature, as when all rows share one inspection.
    """
    if problem.sample.truncated:
        away = (estimate.cause == Cause.NONE) & (
            far(estimate.theta, _VERY_FAR) | spread_out(problem, estimate.theta, _VERY_FAR)
        )
        estimate.mark_divergent(away, Cause.RUNAWAY, estimate.value[away], tending(problem)[away])
    # Censored rows that lie wholly outside a support have a probability that nothing moves.
    hidden = problem.spec.family.has_end and problem.sample.lower is not problem.sample.upper
    if not hidden and problem.likelihood.densities.min() > problem.layout.size:
        return
    pivots = eliminate(-estimate.hess, estimate.hess[:, :, :0])[1].min(axis=1, initial=1.0)
    for i in np.flatnonzero((estimate.cause == Cause.NONE) & ~(pivots >= _FAINT_PIVOT)):
        one = np.array([i])
        own = series(problem, one)
        # Newton's last step is not evaluated, and along a ridge it can be long.
        if not own.likelihood(estimate.theta[one])[0][0] > estimate.value[i] - _UNSEEN:
            estimate.mark_divergent(one, Cause.RIDGE, estimate.value[i], tending(own))
            continue
        weakest = np.linalg.eigh(-np.nan_to_num(estimate.hess[i]))[1][:, 0]
        scores = own.pointwise(estimate.theta[one])[1]
        if np.linalg.norm(scores @ weakest) < _FAINT_SCORE * np.linalg.norm(scores) + _SINGULAR:
            spread = np.linalg.svd(scores, compute_uv=False)
            if len(spread) < len(weakest) or spread[-1] < _SINGULAR * spread[0]:
                estimate.mark_divergent(one, Cause.RIDGE, estimate.value[i], tending(own))
