"""A bound by an interior-point method.

It takes ten times the passes of Newton's method, but never leaves the region. So it works where the
profile bends sharply, jumps, or tends to a limit of the family.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.compiled import Compiled
from .._solvers.newton import Objective, Stop, compiled_form, maximize
from .._solvers.support_end import Walled
from .program import compiled_quantity
from .region import TOLERANCE, End, Region
from .targets import Quantity

# The barrier's first and last weight. It shortens the bound by about its weight in standard errors,
# and reducing it more than tenfold at once costs more steps than it saves.
_FIRST, _LAST, _CUT = 0.3, 1e-5, 0.1
# Short rounds, so that a diverging theta is noticed before it loses precision.
_STEPS, _ROUNDS = 10, 40
# Where theta or 1 / tau has grown 100,000-fold, the likelihood is that of a limit of the family.
_REMOTE = np.log(1e5)
# A quantity that gains this many standard errors for each factor e on the way there is unbounded;
# one that converges gains about 1e-5 there. So is one that is this many standard errors out.
_LEAST_GAIN, _ENDLESS = 5e-3, 1e9
# The objective where the quantity is infinite: more than the asinh of any float.
_AT_INFINITY = 1e3


@dataclass(frozen=True)
class _Confined:
    """asinh x + weight log(objective - cutoff), for x = (psi - centre) / unit.

    Without the asinh, a quantity that has a pole would grow faster than the barrier falls.
    """

    objective: Objective
    quantity: Quantity
    centre: Array
    unit: Array
    cutoff: Array
    weight: Array

    def compiled(self) -> Compiled | None:
        inner, program = compiled_form(self.objective), compiled_quantity(self.quantity)
        barrier = program, self.centre, self.unit, self.cutoff, self.weight
        return inner and program and inner._replace(barrier=barrier)

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = self.objective(theta)
        psi, slope, curve = self.quantity(theta)
        x, slack = (psi - self.centre) / self.unit, value - self.cutoff
        length = np.hypot(1.0, x)
        pull, push = 1 / (length * self.unit), self.weight / slack
        slope = slope * pull[:, None]
        hess = push[:, None, None] * (hess - _outer(grad) / slack[:, None, None])
        hess += pull[:, None, None] * curve - (x / length)[:, None, None] * _outer(slope)
        total = np.where(slack > 0, np.arcsinh(x) + self.weight * np.log(slack), -np.inf)
        grad = slope + push[:, None] * grad
        if (infinite := (x == np.inf) & (slack > 0)).any():
            total[infinite], grad[infinite] = _AT_INFINITY, 0.0
            hess[infinite] = -np.eye(len(grad.T))
        return total, grad, hess


def _outer(vector: Array) -> Array:
    return vector[:, None] * vector[:, :, None]


def _remoteness(quantity: Quantity, theta: Array, start: Array) -> Array:
    """The log of how far theta has gone toward a limit of the family."""
    far = np.log1p(np.abs(theta - start).max(axis=1) / (1 + np.abs(start).max(axis=1)))
    if quantity.layout is None or (at := quantity.layout.tau) is None:
        return far
    return np.maximum(far, np.log(start[:, at] / theta[:, at]))


def solve(region: Region) -> End:
    """The bound of each item, from its `theta`, which may be any point of the region."""
    count, start = len(region.z), region.theta
    centre, se, _ = region.linearized(start)
    unit, weight = np.sign(region.z) * se, np.full(count, _FIRST)
    # A start may lie on the cutoff itself, so that is lowered by what the last barrier costs.
    cutoff = region.cutoff - _LAST
    confined = _Confined(region.objective, region.quantity, centre, unit, cutoff, weight)
    point, x, far = start.copy(), np.zeros(count), np.zeros(count)
    sound, endless = np.isfinite(centre + 1 / unit + cutoff), np.zeros(count, bool)
    live = np.flatnonzero(sound)
    for _ in range(_ROUNDS):
        if not len(live):
            break
        own, bounds = take((confined, region.bounds), live)
        least, objective = float(own.weight.min()), own.objective
        # The limits on a xi with covariates get a barrier too, so that steps can follow them.
        inner = replace(objective, inner=own, weight=least) if type(objective) is Walled else own
        rest = maximize(
            inner, point[live], bounds, maxiter=_STEPS, enough=1e-2 * least, stride=region.stride
        )
        # The objective was not evaluated after the last step, which may have left the region.
        good = objective(rest.theta)[0] > own.cutoff
        point[live[good]] = rest.theta[good]
        new = (own.quantity.value(point[live]) - own.centre) / own.unit
        now = _remoteness(own.quantity, point[live], start[live])
        gain, moved = new - x[live], np.abs(now - far[live])
        growing = gain > _LEAST_GAIN * np.maximum(moved, 1)
        endless[live] = (new > _ENDLESS) | (now > _REMOTE) & growing
        settled = (rest.stop != Stop.EXHAUSTED) | (np.abs(gain) < 0.1 * weight[live])
        over = endless[live] | (settled & (weight[live] < _LAST))
        x[live], far[live] = new, now
        weight[live[settled & ~over]] *= _CUT
        live = live[~over]
    # A bound that is far out and still moving after all the rounds is taken as infinite.
    endless[live] = (x[live] > 10) & (weight[live] > 10 * _LAST)
    psi = np.where(sound, centre + unit * np.where(endless, np.inf, x), np.nan)
    spare = region.objective(point)[0] - region.cutoff
    return End(psi, point, sound & (endless | (spare > TOLERANCE)))
