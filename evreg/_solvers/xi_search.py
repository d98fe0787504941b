"""The maximum of a GEV or GPD likelihood: a fast road, and a thorough search in xi."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, eliminate, gram, project, take
from .._likelihood.problem import Problem
from . import boundary, starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Stop, compiled_form, holding, maximize, unbounded
from .scan import Profile, highest_peak, march, open_cells, profile
from .support_end import Walled

# Dense near -1, where a local maximum can sit just before the fall to the corner.
_GRID = np.array(
    [boundary.LEAST_XI, -0.995, -0.98, -0.95, -0.9, -0.82, -0.72, -0.6, -0.45, -0.3, -0.15, 0.0]
    + [0.2, 0.45, 0.75, 1.1, 1.5, 2.0, 2.5, 3.0, 3.6, 4.3, 5.0, 6.0]
)
# Up to xi = 0 the likelihood is concave at each xi; its branches part only well above that.
_BRANCHING = 0.45
# Columns whose pivots keep this share of their squares are independent far beyond rounding.
_INDEPENDENT = 1e-8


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
        estimate.cause[~inside] = Cause.FAILED
        if len(doubtful) == 1:
            return _search(problem, estimate, start, thorough)
        index = np.flatnonzero(doubtful)
        estimate.put(index, _search(*take((problem, estimate, start), index), thorough))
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


@lru_cache(maxsize=32)
def _grid(whole: tuple[float, float], allowed: tuple[float, float]) -> Array:
    """The points of the profile. A prior, which allows less than the whole, adds its ends."""
    lowest, highest = allowed
    grid = _GRID[(lowest <= _GRID) & (highest >= _GRID)]
    if allowed == whole:
        return grid
    return np.union1d(grid, np.clip([lowest, highest], _GRID[0], _GRID[-1]))


def _unrivalled(problem: Problem, ascent: Ascent) -> Array:
    """Whether a maximum is of the regular kind that has no higher rival; see docs/methods.md."""
    xi = ascent.theta[:, -1]
    # The last pivot is the reciprocal of the variance of xi.
    sharp = eliminate(-ascent.hess, ascent.grad[:, :, None])[1][:, -1] > 0.25**-2
    return sharp & _enough(problem) & (xi > -0.5) & (xi < 0.8)


def _enough(problem: Problem) -> Array:
    return problem.likelihood.densities >= 10 + 4 * problem.layout.size


def _profile(problem: Problem, grid: Array, marched: Profile | None = None) -> Profile:
    """The profile on the grid, from a fresh start at each point that a march has not reached."""
    shape, at = (problem.batch, len(grid)), problem.layout.size - 1
    line = marched or Profile(np.empty((*shape, at + 1)), *np.full((3, *shape), np.nan))
    if not (lost := np.isnan(line.slope)).any():
        return line
    index = np.flatnonzero(lost.any(axis=1))
    for some in blocks(len(index), len(grid) * problem.data.rows):
        own = take(problem, index[some])
        points = starts.at_shapes(own, grid[None])
        points[:, :, at] = grid
        series, point = np.nonzero(lost[index[some]])
        fresh = profile(take(own.likelihood, series), points[series, point], at)
        for whole, part in zip(line, fresh, strict=True):
            whole[index[some][series], point] = part
    return line


def _challenge(problem: Problem, estimate: Estimate, line: Profile) -> Array:
    """Put the highest peak of `line` in place of a lower estimate; say which series have one."""
    found, at = estimate.cause == Cause.NONE, problem.layout.size - 1
    cells = open_cells(line, at, np.where(found, estimate.theta[:, at], np.nan))
    if not cells.any():
        return found
    best = highest_peak(problem.likelihood, line, at, cells)
    peaked = np.isfinite(best.value)
    higher = peaked & ~(found & (estimate.value >= best.value - 1e-9))
    best.iterations += estimate.iterations
    if higher.any():
        estimate.put(higher, take(Estimate.of(problem, best), higher))
    return found | peaked


def _search(problem: Problem, estimate: Estimate, start: Array, explain: bool) -> Estimate:
    """Improve on the fast road's `estimate` with the profile over the whole range of xi."""
    layout, grid = problem.layout, _grid(problem.spec.xi_range, problem.spec.xi_allowed)
    zero, at, marched = int(np.abs(grid).argmin()), layout.size - 1, None
    if layout.tau is not None and (compiled := compiled_form(problem.likelihood)):
        marched = march(compiled, start, grid, zero)
    line = _profile(problem, grid, marched)
    found = _challenge(problem, estimate, line)
    if marched and at > problem.shifts + 1 and len(heavy := grid[grid >= _BRANCHING]) > 1:
        # With covariates and few rows the profile has several branches, and a march keeps to one.
        few = np.flatnonzero(np.broadcast_to(~_enough(problem), found.shape))
        if len(few):
            own, best = take((problem, estimate), few)
            found[few] |= _challenge(own, best, _profile(own, heavy))
            estimate.put(few, best)
    inner = np.where(found[:, None], estimate.theta, line.theta[:, zero])
    # The maximum may rest on a wall: 0 for the Frechet and its like, or the end of a prior.
    for point, wall, way in zip((0, -1), problem.spec.xi_allowed, (-1, 1), strict=True):
        if grid[point] == wall:
            rises = np.flatnonzero(way * line.slope[:, point] >= 0)
            _rest_on_wall(problem, estimate, rises, line.theta[rises, point], found[rises], wall)
            found[rises] = True
    if not estimate.cause.any():
        return estimate

    slope = line.slope[:, zero]
    if len(down := np.flatnonzero(~found & (slope <= 0))):
        edge = corner(take(problem, down), line.theta[down, 0])
        estimate.put(down, Estimate.of(problem, edge))
        estimate.cause[down] = np.where(edge.stop <= Stop.FLAT, Cause.CORNER, Cause.FAILED)
    if len(up := np.flatnonzero(~found & (slope > 0))):
        own = take(problem, up)
        supremum = np.where(own.likelihood.densities > 0, np.inf, np.nan)
        if not own.likelihood.densities.all():
            highest = line.theta[up, np.nanargmax(line.value[up], axis=1)]
            supremum = np.fmax(supremum, profile(own.likelihood, highest, at).value)
        estimate.leave(up, Cause.XI_UP, supremum, tending(own, shapes=(np.inf,)))
    if explain:
        # A likelihood that rises whatever xi is has a plainer cause than an edge in xi.
        odd = np.flatnonzero(estimate.cause != Cause.NONE)
        for i in odd[(estimate.cause[odd] == Cause.FAILED) | ~_pinned(problem, odd)].tolist():
            boundary.explain_shape_fit(take(problem, np.array([i])), estimate, i, inner[i, None])
    return estimate


def _rest_on_wall(
    problem: Problem, estimate: Estimate, index: Array, start: Array, found: Array, wall: float
) -> None:
    """Give these series the fit with xi on the wall, unless they have `found` a higher one."""
    if not len(index):
        return
    edge = maximize(take(problem.likelihood, index), start, holding(start, -1))
    resting = Estimate.of(problem, edge)
    cause = Cause.GUMBEL if wall in problem.spec.xi_range else Cause.XI_WALL
    resting.cause[edge.stop == Stop.MAXIMUM] = cause
    wins = ~(found & (estimate.value[index] > edge.value + 1e-12))
    if wins.any():
        estimate.put(index[wins], take(resting, wins))


def _pinned(problem: Problem, index: Array) -> Array:
    """Whether the exact rows of these series leave no direction in (gamma, tau) free."""
    linear = problem.layout.linear.stop
    cross = np.zeros((len(index), linear, linear))
    for term in problem.likelihood.terms:
        if term.kind == "logpdf":
            design, weight = take((term.ends[0].design, term.weight), index)
            live = np.ones((1, 1)) if weight is None else (weight > 0) * 1.0
            cross += gram(live, design, design)
    if problem.layout.tau is None:
        return np.zeros(len(index), bool)
    pivots = eliminate(cross, cross[:, :, :1])[1]
    return (pivots > _INDEPENDENT * np.einsum("bii->b", cross)[:, None]).all(axis=1)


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
