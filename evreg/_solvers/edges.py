"""The likelihood at an edge of a shape, which Newton's method reaches only in stages."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.problem import Problem
from . import rivals, starts, support_end
from .estimate import TIE, Cause, Estimate, series, tending
from .newton import Ascent, Stop, holding, maximize
from .search import Search

#: The sizes of a shape q on the way to its limit. Each unit falls short by about log(q) / q^2.
LIMIT_PATH = np.geomspace(30.0, 3e5, 9).tolist()
# A shape with covariates is at a corner beyond this share of it.
_NEAR_CORNER = 0.97
# The way to a corner starts with at least this much of 1 + xi z in every row.
_ROOM = 1e-9
# Sigma is on its way to 0 below this share of the largest one, and of the spread of the rows.
SHRINKING, _COLLAPSED = 1e-3, 1e-4
# A value within this many sigma of the location is in the bulk of the distribution.
_BULK = 10.0


def toward_corner(problem: Problem, start: Array, corner: Array | float, first: int = 4) -> Ascent:
    """The best fit at a corner, from a gap of 10^-`first` on.

    Near the corner the likelihood is its own logarithmic barrier, with the gap as its weight.
    """
    theta, layout, family = start.copy(), problem.layout, problem.spec.family
    # A climb up a spike ends so near to a row that rounding would put that outside the support.
    theta[:, layout.shape] *= 1 - _ROOM

    def move(shape: Array | float) -> None:
        # The end of the support stays where it is, so every row stays inside.
        before = theta[:, layout.shape]
        if layout.tau is not None:
            theta[:, layout.linear] *= (before / shape)[:, None]
        elif problem.shifts:
            theta[:, 0] += family.tail * family.end_unit * (1 / shape - 1 / before)
        theta[:, layout.shape] = shape

    top = Ascent.blank(*theta.shape)
    for gap in 10.0 ** -np.arange(first, 10):
        move(corner * (1 - gap))
        end = maximize(problem.likelihood, theta, holding(theta, layout.shape), enough=0.01 * gap)
        # Where the gap runs out of digits, the last stage that had them stands.
        if len(lost := np.flatnonzero(~np.isfinite(end.value))):
            end.put(lost, top.pick(lost))
        top, theta = end, end.theta.copy()
    move(corner)
    top.theta = theta
    return top


def at_corner(problem: Problem) -> Estimate:
    """The fit of a GEV at xi = -1, whether or not there is an interior maximum."""
    top = toward_corner(problem, starts.at_shape(problem, -0.9), -1.0, first=1)
    estimate = Estimate.of(problem, top)
    # With intervals the likelihood has kinks here, on which Newton's method stalls.
    rests = top.stop <= (Stop.FLAT if problem.data.lower is problem.data.upper else Stop.STALLED)
    estimate.cause[:] = np.where(rests & np.isfinite(top.value), Cause.CORNER, Cause.FAILED)
    return estimate


def reaches_limits(problem: Problem) -> bool:
    """Sigma must be free to go to 0 as the shape runs away."""
    return problem.layout.tau is not None and problem.rows.shapes[0].free


def toward_limit(problem: Problem, side: int, start: Array | None = None) -> Ascent:
    """The best fit at a huge shape of this sign, by way of smaller ones."""
    linear, at, path = problem.layout.linear, problem.layout.shape, side * np.array(LIMIT_PATH)
    theta, before = starts.at_shape(problem, path[0]) if start is None else start.copy(), None
    ratio = theta[:, linear] / theta[:, at, None]
    for q in path:
        # Over q, gamma and tau are nearly linear in 1 / q^2, which falls tenfold in a step.
        theta[:, linear] = q * (ratio if before is None else 1.1 * ratio - 0.1 * before)
        theta[:, at] = q
        top = maximize(problem.likelihood, theta, holding(theta, at), maxiter=100, enough=1e-10)
        theta = top.theta.copy()
        ratio, before = theta[:, linear] / q, None if q == path[0] else ratio
    top.stop[:] = Stop.ESCAPED
    return rivals.void_lost(problem, top)


def try_limit(problem: Problem, top: Ascent, side: int, asked: Array, start: Array) -> None:
    """For the series `asked`, put the limit on `side` in place of a climb that is no higher."""
    if reaches_limits(problem) and len(index := np.flatnonzero(asked)):
        limit = toward_limit(series(problem, index), side, start[index])
        wins = np.isfinite(limit.value) & ~(limit.value < top.value[index] - TIE)
        top.put(index[wins], limit.pick(wins))


def limit_trend(problem: Problem, side: int) -> Array:
    return tending(problem, np.nan, -np.inf, (side * np.inf,))


def shape_values(problem: Problem, theta: Array) -> Array:
    """The first shape at each point: (points, 1), or (points, rows) if it has covariates."""
    return problem.rows.shapes[0].value(theta) + np.zeros((len(theta), 1))


def on_spike(problem: Problem, search: Search, top: Ascent) -> Array:
    """The climbs that have found no maximum, and are rising without bound at an exact value."""
    rising = (top.stop != Stop.MAXIMUM) & (problem.likelihood.densities > 0)
    if not rising.any():
        return rising
    spiked = collapsing(problem, top.theta)
    if not (search.edges and problem.spec.family.has_end):
        return rising & spiked
    touching = support_end.touches(problem, top.theta, exact=True)
    narrow = problem.predictors(top.theta)[1].min(axis=1) < support_end.WIDE
    for side, edge in search.sides():
        size = (side * shape_values(problem, top.theta)).max(axis=1)
        if edge.spike is not None:
            # Under truncation, xi can also run off with sigma, toward a power law of finite height.
            spiked |= (size > side * edge.spike) & (narrow | touching | (top.value == np.inf))
        if edge.corner is not None:
            varies = problem.rows.shapes[0].design is not None
            near = _NEAR_CORNER if varies else support_end.SHORT
            steep = size >= near * abs(edge.corner)
            spiked |= steep & ~support_end.bounded(problem, side) & (varies | touching)
    return rising & spiked


def collapsing(problem: Problem, theta: Array) -> Array:
    """Whether sigma is on its way to 0 at an exact value.

    The other rows allow that if they have another sigma, need not fail, or are seen only in a
    heavy tail.
    """
    family, data, sigma = problem.spec.family, problem.data, problem.layout.sigma
    if sigma.stop == sigma.start and not family.defective and not data.truncated:
        return np.zeros(len(theta), bool)
    location, scale, _ = problem.predictors(theta)
    bulk = data.exact & (data.weights > 0) & (np.abs(data.lower - location) < _BULK * scale)
    least = _COLLAPSED if family.has_end or family.defective else 0.0
    tiny = (shrinkage(scale) < SHRINKING) | (scale < least)
    return (tiny & (bulk | family.defective)).any(axis=1)


def shrinkage(scale: Array) -> Array:
    """Each standardized sigma as a share of the largest, unless that one has only grown."""
    return scale / np.minimum(scale.max(axis=1, keepdims=True), 1.0)
