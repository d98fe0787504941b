"""The best point of a profile likelihood: its highest peak, or the edge that it rises to."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, take
from .._likelihood.problem import Problem
from . import boundary, climbs, edges, rivals, support_end
from .estimate import TIE, series
from .newton import Ascent, Stop, compiled_form
from .scan import Profile, highest_peak, march, open_cells, profile
from .search import Search

# Up to xi = 0 an untruncated likelihood is concave at each xi; its branches part well above that.
_BRANCHING = 0.45
# At the end of the grid, each unit is short of the limit beyond it by less than this.
_SHORTFALL = 0.02


def has_many_values(problem: Problem) -> Array:
    return problem.likelihood.densities >= 10 + 4 * problem.layout.size


def improve(problem: Problem, found: climbs.Findings, search: Search, start: Array) -> None:
    """Add what the profile shows to `found`, whose first climb began at `start`."""
    top = found.top
    layout, grid, marched = problem.layout, np.array(search.grid), None
    at = layout.linear.stop - 1 if search.along_tau else layout.shape
    plain = int(np.abs(grid).argmin())
    if problem.spec.family.has_end and layout.tau is not None:
        compiled = compiled_form(problem.likelihood)
        marched = compiled and march(compiled, start, grid, plain)
    line = _on_grid(problem, search, grid, at, marched)
    # An unfinished first climb may be on its way up a spike.
    top.value[top.stop != Stop.MAXIMUM] = -np.inf
    _take_peaks(problem, top, line, grid, at)
    if marched is not None and at > problem.shifts + 1:
        # With covariates and few rows the profile has several branches, and a march keeps to one.
        concave = problem.spec.family.has_xi and not problem.sample.truncated
        heavy = grid[grid >= _BRANCHING] if concave else grid
        few = np.flatnonzero(np.broadcast_to(~has_many_values(problem), len(start)))
        if len(few) and len(heavy) > 1:
            own, best = series(problem, few), top.pick(few)
            _take_peaks(own, best, _on_grid(own, search, heavy, at), heavy, at)
            top.put(few, best)
    for (side, edge), end in zip(search.sides(), (0, -1), strict=True):
        if edge.closed and len(index := np.flatnonzero(side * line.slope[:, end] >= 0)):
            rest = climbs.ascend(series(problem, index), search, line.theta[index, end])
            wins = ~(rest.value < top.value[index] - TIE)
            top.put(index[wins], rest.pick(wins))
        elif edge.limit is not None:
            highest = line.value[:, end] + _SHORTFALL * (5 + problem.data.units)
            edges.try_limit(problem, top, side, ~(highest < top.value), line.theta[:, end])
    if problem.sample.lower is not problem.sample.upper:
        found.note_plateau(search, grid[None], line.value)
    if top.stop.any() or not problem.spec.family.has_end:
        _take_ends(problem, search, found, line, plain)


def _on_grid(
    problem: Problem, search: Search, grid: Array, at: int, marched: Profile | None = None
) -> Profile:
    """The profile, (batch, points), from a fresh start at each point that a march has missed."""
    shape = (problem.batch, len(grid))
    line = marched or Profile(
        np.empty((*shape, problem.layout.size)), *np.full((3, *shape), np.nan)
    )
    lost = np.isnan(line.slope)
    index = np.flatnonzero(lost.any(axis=1))
    for some in blocks(len(index), len(grid) * problem.data.rows):
        own, (owner, point) = series(problem, index[some]), np.nonzero(lost[index[some]])
        points = search.grid_starts(own, grid[None])[owner, point]
        fresh = profile(take(own.likelihood, owner), points, at)
        for whole, part in zip(line, fresh, strict=True):
            whole[index[some][owner], point] = part
    if problem.sample.truncated:
        each = series(problem, np.arange(problem.batch).repeat(len(grid)))
        void = np.isinf(rivals.rounding(each, np.concatenate(line.theta))).reshape(shape)
        line.value[void], line.slope[void] = -np.inf, np.nan
    return line


def _take_peaks(problem: Problem, top: Ascent, line: Profile, grid: Array, at: int) -> None:
    truncated = problem.sample.truncated
    if truncated:
        # With rows far in a tail, climbs stall for want of digits, but their heights hold.
        far = boundary.far(np.concatenate(line.theta)).reshape(line.value.shape)
        secant = np.gradient(line.value, grid, axis=1)
        line = line._replace(slope=np.where(far & np.isnan(line.slope), secant, line.slope))
    cells = open_cells(line, at, np.where(np.isfinite(top.value), top.theta[:, at], np.nan))
    if cells.any():
        best = rivals.void_lost(problem, highest_peak(problem.likelihood, line, at, cells))
        best.iterations += top.iterations
        # Such a climb within a cell is on a ridge, and not on its way to a spike.
        stalled = (best.stop == Stop.STALLED) & (problem.likelihood.densities > 0)
        best.stop[truncated & stalled & boundary.far(best.theta)] = Stop.FLAT
        higher = best.value > top.value + TIE
        top.put(higher, best.pick(higher))


def _take_ends(
    problem: Problem, search: Search, found: climbs.Findings, line: Profile, plain: int
) -> None:
    """Note the spike that the profile rises to, and fall back on its highest point."""
    top, spike, every = found.top, found.spike, np.arange(len(line.value))
    height = np.where(np.isnan(line.value), -np.inf, line.value)
    for (side, edge), end in zip(search.sides(), (0, -1), strict=True):
        value, rises = height[:, end], np.zeros(len(every), bool)
        if edge.corner is not None:
            rises = ~(side * line.slope[:, end] < 0) & np.isfinite(line.slope[:, plain])
            rises &= ~support_end.bounded(problem, side)
        elif edge.spike is not None:
            value, rises = np.full(len(every), np.inf), side * line.slope[:, plain] > 0
            rises &= problem.likelihood.densities > 0
        rises &= value > spike.value
        spike.theta[rises], spike.value[rises] = line.theta[rises, end], value[rises]
    point, spiked = height.argmax(axis=1), spike.value > -np.inf
    higher = height.max(axis=1) > top.value + TIE
    if problem.spec.family.has_end:
        # The profile rises toward a corner, so any peak comes before its highest point.
        higher = top.value == -np.inf
    top.theta[higher] = np.where(spiked[:, None], spike.theta, line.theta[every, point])[higher]
    top.value[higher] = np.where(spiked, -np.inf, height[every, point])[higher]
    # A climb that has STALLED is taken further.
    top.stop[higher] = np.where(spiked | search.along_tau, Stop.ESCAPED, Stop.STALLED)[higher]
    top.hess[higher] = np.nan
