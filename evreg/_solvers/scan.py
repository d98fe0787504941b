"""Every local maximum along one coordinate, from the profile likelihood on a grid."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import eliminate, take
from .._likelihood.compiled import Compiled
from .newton import RULES, Ascent, Objective, Stop, best_of_each, holding, maximize, unbounded

# A cell is halved this often at most, which leaves a five-hundredth of it.
_HALVINGS = 9
# The slope turns back within a cell only if its tangents reach zero within this many widths.
_TURNING = 3


class Pace(NamedTuple):
    """How far each point of a profile is climbed. The kernel is handed these in this order."""

    maxiter: float = 80
    #: The Newton decrements at which a point is at the top, and at which its slope is first judged.
    tight: float = 1e-9
    loose: float = 0.05
    #: A slope's error goes with the decrement; its sign is sure at this many decrements from 0.
    margin: float = 200.0
    #: Within this of 0, xi no longer ties the coefficients to an end of the support.
    near_zero: float = 0.05


PACE = Pace()


class Profile(NamedTuple):
    """Points of the profile likelihood; slope and curve are NaN where there is no maximum."""

    theta: Array
    value: Array
    slope: Array
    curve: Array

    def pick(self, index: Any) -> Profile:
        return Profile(self.theta[index], self.value[index], self.slope[index], self.curve[index])

    def where(self, keep: Array, other: Profile) -> Profile:
        return Profile(*(np.where(keep, a.T, b.T).T for a, b in zip(self, other, strict=True)))


def _join(parts: list[Profile]) -> Profile:
    return Profile(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def profile(objective: Objective, start: Array, at: int) -> Profile:
    """Maximize over all coordinates but `at`."""
    top = maximize(
        objective, start, holding(start, at), maxiter=int(PACE.maxiter), enough=PACE.tight
    )
    rest = np.delete(np.arange(start.shape[1]), at)
    cross = top.hess[:, rest, at]
    pull = eliminate(top.hess[:, rest][:, :, rest], cross[:, :, None])[0][:, :, 0]
    curve = top.hess[:, at, at] - (cross * pull).sum(axis=1)
    found = np.where(top.stop <= Stop.FLAT, 0.0, np.nan)
    return Profile(top.theta, top.value, top.grad[:, at] + found, curve + found)


def march(compiled: Compiled, start: Array, grid: Array, first: int) -> Profile:
    """The profile on a grid of xi in the kernel, (batch, points), each point from its neighbour.

    It begins at `start` with xi at `grid[first]`. From a point without a maximum on, all is NaN.
    """
    count, points = len(start), len(grid)
    found = Profile(np.empty((count, points, compiled.size)), *np.empty((3, count, points)))
    compiled.run("profile", count, RULES, PACE, start, grid, points, first, *found)
    return found


def _peaks(left: Profile, right: Profile) -> Array:
    return (left.slope > 0) & (right.slope <= 0)


def _turns(left: Profile, right: Profile, at: int) -> Array:
    """A peak and a dip may share a cell: the slope then turns back toward zero inside it."""
    before, after = left.slope / left.curve, right.slope / right.curve
    near = after - before < _TURNING * (right.theta[..., at] - left.theta[..., at])
    return (left.slope * right.slope > 0) & (before < 0) & (after > 0) & near


def open_cells(grid: Profile, at: int, known: Array | None = None) -> Array:
    """Which cells may hold a peak, apart from the one at `known` in each series, (batch, cells)."""
    left, right = grid.pick(np.s_[:, :-1]), grid.pick(np.s_[:, 1:])
    peaks = _peaks(left, right)
    if known is not None:
        peaks &= ~(
            (left.theta[..., at] <= known[:, None]) & (known[:, None] <= right.theta[..., at])
        )
    return peaks | _turns(left, right, at)


def highest_peak(objective: Objective, grid: Profile, at: int, cells: Array) -> Ascent:
    """The highest local maximum of each series within these cells; without one, the value -inf."""
    count, _, size = grid.theta.shape
    owner, cell = np.nonzero(cells)
    left, right = grid.pick((owner, cell)), grid.pick((owner, cell + 1))
    lefts, rights, owners = [], [], []
    for depth in range(_HALVINGS + 1):
        peak, turns = _peaks(left, right), _turns(left, right, at)
        lefts.append(left.pick(peak))
        rights.append(right.pick(peak))
        owners.append(owner[peak])
        if depth == _HALVINGS or not turns.any():
            break
        left, right, owner = left.pick(turns), right.pick(turns), owner[turns]
        start = _outer(left, right, at)
        start[:, at] = (left.theta[:, at] + right.theta[:, at]) / 2
        middle = profile(take(objective, owner), start, at)
        left, right, owner = _join([left, middle]), _join([middle, right]), np.tile(owner, 2)

    best = Ascent.blank(count, size)
    if len(owner := np.concatenate(owners)):
        left, right, own = _join(lefts), _join(rights), take(objective, owner)
        lower, upper = unbounded(len(owner), size)
        lower[:, at], upper[:, at] = left.theta[:, at], right.theta[:, at]
        peaks = maximize(own, _outer(left, right, at), (lower, upper), maxiter=500)
        _release(own, peaks, at, lower, upper, grid.theta[owner, :, at][:, [0, -1]])
        first = best_of_each(peaks.value, owner)
        best.put(owner[first], peaks.pick(first))
    return best


def _release(
    objective: Objective, peaks: Ascent, at: int, lower: Array, upper: Array, ends: Array
) -> None:
    """Let a peak that rests on the side of its cell climb on; at the grid's `ends` it is none.

    With covariates, the two sides of a cell may lie on different branches of the profile.
    """
    place = peaks.theta[:, at]
    index = np.flatnonzero((place <= lower[:, at]) | (place >= upper[:, at]))
    if len(index):
        bounds = unbounded(len(index), lower.shape[1])
        bounds[0][:, at], bounds[1][:, at] = low, high = ends[index].T
        on = maximize(take(objective, index), peaks.theta[index], bounds, maxiter=500)
        lost = (on.stop != Stop.MAXIMUM) | (on.theta[:, at] <= low) | (on.theta[:, at] >= high)
        on.value[lost], on.stop[lost] = -np.inf, Stop.STALLED
        peaks.put(index, on)


def _outer(left: Profile, right: Profile, at: int) -> Array:
    """The end of each cell that is farther from zero: moving xi toward zero widens the support."""
    return left.where(np.abs(left.theta[:, at]) > np.abs(right.theta[:, at]), right).theta
