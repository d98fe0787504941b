"""Every local maximum along one coordinate, from the profile likelihood on a grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import eliminate, take
from .newton import Ascent, Objective, Stop, holding, maximize, unbounded


class Profile(NamedTuple):
    """Points of the profile likelihood; slope and curve are NaN where there is no maximum."""

    theta: Array
    value: Array
    slope: Array
    curve: Array

    def pick(self, index: Array) -> Profile:
        return Profile(*(part[index] for part in self))

    def where(self, keep: Array, other: Profile) -> Profile:
        return Profile(*(np.where(keep, a.T, b.T).T for a, b in zip(self, other, strict=True)))


def _join(parts: list[Profile]) -> Profile:
    return Profile(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def profile(objective: Objective, start: Array, at: int) -> Profile:
    """Maximize over all coordinates but `at`."""
    top = maximize(objective, start, holding(start, at), maxiter=80, enough=1e-9)
    rest = np.delete(np.arange(start.shape[1]), at)
    cross = top.hess[:, rest, at]
    pull = eliminate(top.hess[:, rest][:, :, rest], cross[:, :, None])[0][:, :, 0]
    curve = top.hess[:, at, at] - (cross * pull).sum(axis=1)
    found = np.where(top.stop <= Stop.FLAT, 0.0, np.nan)
    return Profile(top.theta, top.value, top.grad[:, at] + found, curve + found)


def scan(objective: Objective, starts: Array, at: int) -> tuple[Ascent, Profile]:
    """The highest local maximum of each series between the ends of its grid, and the profile.

    `starts` is (batch, points, parameters), rising in coordinate `at`. A series without a local
    maximum has the value -inf.
    """
    count, points, size = starts.shape
    owner = np.repeat(np.arange(count), points)
    grid = profile(take(objective, owner), starts.reshape(-1, size), at)
    cells = np.flatnonzero(np.arange(len(owner)) % points < points - 1)
    left, right, owner = grid.pick(cells), grid.pick(cells + 1), owner[cells]
    lefts, rights, owners = [], [], []
    for depth in range(10):
        peak = (left.slope > 0) & (right.slope <= 0)
        lefts.append(left.pick(peak))
        rights.append(right.pick(peak))
        owners.append(owner[peak])
        # A peak and a dip may share a cell: the slope then turns back toward zero inside it.
        width = right.theta[:, at] - left.theta[:, at]
        turns = (left.slope * right.slope > 0) & (left.slope * left.curve < 0)
        turns &= right.slope * right.curve > 0
        turns &= np.abs(left.slope / left.curve) + np.abs(right.slope / right.curve) < 3 * width
        if depth == 9 or not turns.any():
            break
        left, right, owner = left.pick(turns), right.pick(turns), owner[turns]
        start = _outer(left, right, at)
        start[:, at] = (left.theta[:, at] + right.theta[:, at]) / 2
        middle = profile(take(objective, owner), start, at)
        left, right, owner = _join([left, middle]), _join([middle, right]), np.tile(owner, 2)

    theta, hess = np.full((count, size), np.nan), np.full((count, size, size), np.nan)
    stop, steps = np.full(count, Stop.STALLED), np.zeros(count, int)
    best = Ascent(theta, np.full(count, -np.inf), theta.copy(), hess, stop, steps)
    left, right, owner = _join(lefts), _join(rights), np.concatenate(owners)
    if len(owner):
        lower, upper = unbounded(len(owner), size)
        lower[:, at], upper[:, at] = left.theta[:, at], right.theta[:, at]
        peaks = maximize(
            take(objective, owner), _outer(left, right, at), (lower, upper), maxiter=500
        )
        _release(take(objective, owner), peaks, at, lower, upper, starts[:, [0, -1], at][owner])
        order = np.lexsort((-peaks.value, owner))
        first = order[np.unique(owner[order], return_index=True)[1]]
        best.put(owner[first], Ascent(*(part[first] for part in vars(peaks).values())))
    return best, Profile(*(part.reshape(count, points, *part.shape[1:]) for part in grid))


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
