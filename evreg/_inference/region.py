"""The farthest that a quantity goes within a likelihood region, by an interior-point method.

This is slower than following the profile, but it never leaves the region and needs no smooth
path. So it serves where the profile bends sharply, jumps, or runs out to a limit of the family.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._common import Array
from .._likelihood.arrays import apply, take
from .._solvers.newton import Objective, Stop, maximize
from .profile_path import End
from .targets import Quantity

# The barrier's first and last weight. It holds the point back by about its weight in standard
# errors, and a cut of more than tenfold costs more steps than it saves.
_FIRST, _LAST, _CUT = 0.3, 1e-5, 0.1
# Short rounds, so that a runaway is seen before its digits are gone.
_STEPS, _ROUNDS = 10, 40
# The rim: theta or 1 / tau has grown 100,000-fold, and the likelihood is at its limit.
_RIM = np.log(1e5)
# A quantity that gains this many standard errors for each factor e toward the rim has no limit;
# one that converges gains about 1e-5 there. Nor has one that is this many standard errors out.
_PACE, _ENDLESS = 5e-3, 1e9
# With more log-likelihood than this to spare, something other than the level stopped the point.
_SPARE = 1e-2


@dataclass(frozen=True)
class _Confined:
    """asinh x + weight log(objective - floor), for x = (psi - centre) / unit.

    The asinh keeps a quantity that has a pole from outrunning the barrier.
    """

    objective: Objective
    quantity: Quantity
    centre: Array
    unit: Array
    floor: Array
    weight: Array

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = self.objective(theta)
        psi, slope, curve = self.quantity(theta)
        x, slack = (psi - self.centre) / self.unit, value - self.floor
        length = np.hypot(1.0, x)
        pull, push = 1 / (length * self.unit), self.weight / slack
        slope = slope * pull[:, None]
        hess = push[:, None, None] * (hess - _outer(grad) / slack[:, None, None])
        hess += pull[:, None, None] * curve - (x / length)[:, None, None] * _outer(slope)
        total = np.where(slack > 0, np.arcsinh(x) + self.weight * np.log(slack), -np.inf)
        return total, slope + push[:, None] * grad, hess


def _outer(vector: Array) -> Array:
    return vector[:, None] * vector[:, :, None]


def _remoteness(quantity: Quantity, theta: Array, home: Array) -> Array:
    """The log of how far theta has gone toward a limit of the family."""
    far = np.log1p(np.abs(theta - home).max(axis=1) / (1 + np.abs(home).max(axis=1)))
    if quantity.layout is None or (at := quantity.layout.tau) is None:
        return far
    return np.maximum(far, np.log(home[:, at] / theta[:, at]))


def farthest(
    objective: Objective,
    quantity: Quantity,
    theta: Array,
    top: Array,
    root: Array,
    z: Array,
    bounds: tuple[Array, Array] | None = None,
    stride: Array | None = None,
) -> End:
    """What `profile_path.follow` looks for, from the same arguments."""
    count = len(z)
    home = np.broadcast_to(theta, (count, theta.shape[1]))
    centre, grad, _ = quantity(home)
    unit = np.sign(z) * np.linalg.norm(apply(root.transpose(0, 2, 1), grad), axis=1)
    floor, weight = top - z * z / 2, np.full(count, _FIRST)
    confined = _Confined(objective, quantity, centre, unit, floor, weight)
    point, x, far = home.copy(), np.zeros(count), np.zeros(count)
    sound, endless = np.isfinite(centre + 1 / unit + floor), np.zeros(count, bool)
    live = np.flatnonzero(sound)
    for _ in range(_ROUNDS):
        if not len(live):
            break
        own, limits = take((confined, bounds), live)
        enough = 1e-2 * own.weight.min()
        rest = maximize(own, point[live], limits, maxiter=_STEPS, enough=enough, stride=stride)
        # The last step is taken unseen, and may have left the region.
        good = own.objective(rest.theta)[0] > own.floor
        point[live[good]] = rest.theta[good]
        new = (own.quantity.value(point[live]) - own.centre) / own.unit
        now = _remoteness(own.quantity, point[live], home[live])
        gain, moved = new - x[live], np.abs(now - far[live])
        endless[live] = (new > _ENDLESS) | ((now > _RIM) & (gain > _PACE * np.maximum(moved, 1)))
        settled = (rest.stop != Stop.EXHAUSTED) | (np.abs(gain) < 0.1 * weight[live])
        over = endless[live] | (settled & (weight[live] < _LAST))
        x[live], far[live] = new, now
        weight[live[settled & ~over]] *= _CUT
        live = live[~over]
    # What is still on its way after all the rounds, and has come far, is creeping along a ridge.
    endless[live] = (x[live] > 10) & (weight[live] > 10 * _LAST)
    psi = np.where(sound, centre + unit * np.where(endless, np.inf, x), np.nan)
    return End(psi, point, sound & (endless | (objective(point)[0] - floor > _SPARE)))
