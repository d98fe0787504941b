"""The maximum of a GEV or GPD likelihood: a fast road, and a thorough search in xi."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, eliminate, gram, project, row_sums, take
from .._likelihood.problem import Problem, Spec
from .._likelihood.terms import Part
from . import boundary, starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Objective, Stop, holding, maximize, unbounded
from .scan import scan

# Dense near -1, where a local maximum can sit just before the fall to the corner.
_GRID = np.array(
    [boundary.LEAST_XI, -0.995, -0.98, -0.95, -0.9, -0.82, -0.72, -0.6, -0.45, -0.3, -0.15, 0.0]
    + [0.2, 0.45, 0.75, 1.1, 1.5, 2.0, 2.5, 3.0, 3.6, 4.3, 5.0, 6.0]
)


def solve(problem: Problem, start: Array | None, thorough: bool) -> Estimate:
    """Fit a batch; without `thorough`, any interior maximum near `start` is accepted."""
    part = problem.rows.shapes[0]
    if part.design is not None:
        if part.free:
            return _varying(problem, start)
        start = starts.at_shapes(problem, np.zeros((1, 1)))[:, 0]
        start[:, problem.layout.linear] /= 1 + 10 * np.abs(part.value(start)).max()
    if not part.free:
        if start is None:
            start = starts.at_shapes(problem, part.value(np.empty((1, 0))))[:, 0]
        return boundary.climb(problem, start)

    layout, family = problem.layout, problem.spec.family
    usual = problem.shifts if family.steep_side else layout.location.stop == 0
    if start is None and usual and layout.tau is not None:
        start = starts.by_lmoments(problem)
    elif start is None:
        start = starts.at_shapes(problem, np.zeros((1, 1)))[:, 0]
    lowest, highest = problem.spec.xi_allowed
    bounds = None
    # Bounds cost time; the full GEV does without, and what strays below -1 is searched.
    if lowest > -1 or highest < np.inf:
        bounds = unbounded(len(start), layout.size)
        bounds[0][:, -1], bounds[1][:, -1] = lowest, highest
        start = _within(problem, start, lowest, highest)
    ascent = maximize(problem.likelihood, start, bounds, maxiter=40)
    xi = ascent.theta[:, -1]
    inside = (ascent.stop == Stop.MAXIMUM) & (xi > max(lowest, _GRID[0])) & (xi < highest)
    estimate = Estimate.of(problem, ascent)
    doubtful = ~(inside & _unrivalled(problem, ascent)) if thorough else ~inside
    if doubtful.any():
        index = np.flatnonzero(doubtful)
        estimate.cause[~inside] = Cause.FAILED
        for some in blocks(len(index), len(_GRID) * problem.data.rows):
            chosen = index[some]
            estimate.put(chosen, _search(take(problem, chosen), take(estimate, chosen), thorough))
    return estimate


def _within(problem: Problem, start: Array, lowest: float, highest: float) -> Array:
    """`start`, with a new one for each series whose xi is outside the range."""
    outside = ~((start[:, -1] >= lowest) & (start[:, -1] <= highest))
    if not outside.any():
        return start
    inset = min(highest - lowest, 1.0) / 4
    xi = np.clip(0.0, lowest + inset, highest - inset)
    other = starts.at_shapes(problem, np.full((1, 1), xi))[:, 0]
    other[:, -1] = xi
    return np.where(outside[:, None], other, start)


def _grid(spec: Spec) -> Array:
    """The points of the profile. A prior adds the ends of its support."""
    lowest, highest = spec.xi_allowed
    grid = _GRID[(lowest <= _GRID) & (highest >= _GRID)]
    if (lowest, highest) == spec.xi_range:
        return grid
    return np.union1d(grid, np.clip([lowest, highest], _GRID[0], _GRID[-1]))


def _unrivalled(problem: Problem, ascent: Ascent) -> Array:
    """Whether a maximum is of the regular kind that has no higher rival; see docs/methods.md."""
    xi = ascent.theta[:, -1]
    # The last pivot is the reciprocal of the variance of xi.
    sharp = eliminate(-ascent.hess, ascent.grad[:, :, None])[1][:, -1] > 0.25**-2
    enough = problem.likelihood.densities >= 10 + 4 * problem.layout.size
    return sharp & enough & (xi > -0.5) & (xi < 0.8)


def _search(problem: Problem, estimate: Estimate, explain: bool) -> Estimate:
    """Improve on the fast road's `estimate` with the profile over the whole range of xi."""
    (lowest, highest), grid = problem.spec.xi_allowed, _grid(problem.spec)
    points = starts.at_shapes(problem, grid[None])
    points[:, :, -1] = grid
    at = problem.layout.size - 1
    best, profile = scan(problem.likelihood, points, at)
    found = estimate.cause == Cause.NONE
    peaked = np.isfinite(best.value)
    higher = peaked & ~(found & (estimate.value >= best.value - 1e-9))
    best.iterations += estimate.iterations
    if higher.any():
        estimate.put(higher, take(Estimate.of(problem, best), higher))
    found |= peaked

    zero = int(np.abs(grid).argmin())
    slope, outward = profile.slope[:, zero], np.zeros_like(found)
    # The maximum may rest on a wall: 0 for the Frechet and its like, or the end of a prior.
    for point, wall, way in ((0, lowest, -1), (-1, highest, 1)):
        if grid[point] != wall:
            continue
        rises = way * profile.slope[:, point] >= 0
        outward |= rises
        beaten = found & (estimate.value > profile.value[:, point] + 1e-12)
        if len(resting := np.flatnonzero(rises & ~beaten)):
            start = profile.theta[resting, point]
            edge = maximize(take(problem.likelihood, resting), start, holding(start, at))
            estimate.put(resting, Estimate.of(problem, edge))
            cause = Cause.GUMBEL if wall in problem.spec.xi_range else Cause.XI_WALL
            estimate.cause[resting[edge.stop == Stop.MAXIMUM]] = cause
            found[resting] = True
    down = np.flatnonzero(~found & ~outward & (slope <= 0))
    if len(down):
        edge = corner(take(problem, down), profile.theta[down, 0])
        estimate.put(down, Estimate.of(problem, edge))
        estimate.cause[down] = np.where(edge.stop <= Stop.FLAT, Cause.CORNER, Cause.FAILED)
    up = np.flatnonzero(~found & ~outward & (slope > 0))
    if len(up):
        own = take(problem, up)
        highest_seen = np.nanmax(profile.value[up], axis=1)
        supremum = np.where(own.likelihood.densities > 0, np.inf, highest_seen)
        estimate.leave(up, Cause.XI_UP, supremum, tending(own, shapes=(np.inf,)))
    # A likelihood that rises whatever xi is has a plainer cause than an edge in xi.
    for i in np.flatnonzero((estimate.cause != Cause.NONE) & explain).tolist():
        unexplained = estimate.cause[i] == Cause.FAILED
        if unexplained or problem.layout.size > 3 or not problem.sample.exact.all():
            start = best.theta[i] if peaked[i] else profile.theta[i, zero]
            boundary.explain_shape_fit(take(problem, np.array([i])), estimate, i, start[None])
    return estimate


def corner(problem: Problem, start: Array) -> Ascent:
    """The best fit at xi = -1, where the end of the support rests on a row.

    Near -1 the likelihood is its own logarithmic barrier, with weight 1 + xi.
    """
    theta, linear = start.copy(), problem.layout.linear
    for gap in 10.0 ** -np.arange(1 if (theta[:, -1] > -0.99).any() else 4, 10):
        # Keep 1 + xi z as it is, and so every row inside the support.
        if problem.layout.tau is not None:
            theta[:, linear] *= theta[:, -1:] / (gap - 1)
        theta[:, -1] = gap - 1
        top = maximize(problem.likelihood, theta, holding(theta, -1), enough=0.01 * gap)
        theta = top.theta
    theta[:, linear] *= (1 - gap) if problem.layout.tau is not None else 1.0
    theta[:, -1] = -1.0
    # With intervals the likelihood has kinks here, on which Newton's method comes to rest.
    top.stop[
        np.isfinite(top.value)
        & (top.stop != Stop.ESCAPED)
        & (problem.data.lower is not problem.data.upper)
    ] = Stop.FLAT
    return top


def at_corner(problem: Problem) -> Estimate:
    """The fit at xi = -1, whether or not there is an interior maximum."""
    start = starts.at_shapes(problem, np.full((1, 1), -0.9))[:, 0]
    start[:, -1] = -0.9
    top = corner(problem, start)
    estimate = Estimate.of(problem, top)
    estimate.cause = np.where(top.stop <= Stop.FLAT, Cause.CORNER, Cause.FAILED)
    return estimate


@dataclass(frozen=True)
class Walled:
    """An objective confined to xi within its range in every row, by a barrier of this weight."""

    inner: Objective
    spec: Spec
    xi: Part
    weight: float = 0.0

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = self.inner(theta)
        xi, where = self.xi.value(theta), self.xi.where
        for wall, sign in zip(self.spec.xi_range, (1, -1), strict=True):
            room = sign * (xi - wall)
            value = np.where((room >= 0).all(axis=1), value, -np.inf)
            if self.weight and np.isfinite(wall):
                each = self.weight / xi.shape[1]
                value = value + each * row_sums(np.log(room))
                grad[:, where] += project(sign * each / room, self.xi.design)
                hess[:, where, where] -= gram(each / room**2, self.xi.design, self.xi.design)
        return value, grad, hess


def _varying(problem: Problem, start: Array | None) -> Estimate:
    """Covariates on xi: climb from several constant values, and follow a barrier to any wall."""
    part, (lowest, highest) = problem.rows.shapes[0], problem.spec.xi_range
    assert part.design is not None
    walled = Walled(problem.likelihood, problem.spec, part)
    levels = np.array([x for x in (-0.5, -0.2, -0.03, 0.03, 0.2, 0.6) if lowest < x < highest])
    points = starts.at_shapes(problem, levels[None])
    for k, level in enumerate(levels):
        wanted = np.full((1, part.design.shape[2]), level) - part.value(0 * points[:, k])
        points[:, k, part.where] = project(wanted, part.design) / wanted.shape[1]
    first = [] if start is None else [start]
    for k in np.argsort(np.abs(levels)):
        first.append(maximize(walled, points[:, k], holding(points[:, k], part.where)).theta)
    ascent = maximize(walled, first[0])
    for theta in first[1:]:
        _keep_better(ascent, maximize(walled, theta))
    estimate = Estimate.of(problem, ascent)
    for i in np.flatnonzero(ascent.stop != Stop.MAXIMUM).tolist():
        one = np.array([i])
        own, theta = take(walled, one), first[start is not None][one]
        for weight in 10.0 ** -np.arange(0, 9):
            theta = maximize(replace(own, weight=weight), theta).theta
        top = maximize(own, theta)
        estimate.put(one, Estimate.of(problem, top))
        xi = own.xi.value(top.theta)
        if top.stop[0] != Stop.MAXIMUM:
            if min(xi.min() - lowest, highest - xi.max()) < 0.02:
                estimate.cause[i] = Cause.XI_WALL
            elif xi.max() > 3:
                estimate.leave(one, Cause.XI_UP, np.inf, tending(take(problem, one)))
            boundary.explain_shape_fit(take(problem, one), estimate, i, first[-1][one])
    return estimate


def _keep_better(best: Ascent, other: Ascent) -> None:
    """Prefer a maximum to none, and then the higher one."""
    peak, had = other.stop == Stop.MAXIMUM, best.stop == Stop.MAXIMUM
    better = (peak & ~had) | ((peak == had) & ~(other.value <= best.value + 1e-9))
    if better.any():
        best.put(better, take(other, better))
