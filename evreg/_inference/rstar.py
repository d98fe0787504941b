"""The modified signed likelihood root r*, in the form of Fraser, Reid and Wu (1999)."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, eliminate, inverse, take
from .._solvers.estimate import Cause
from .canonical import Canonical, JointCanonical
from .fit import Fit
from .lr import Profiles
from .region import End
from .targets import Limits, Target

# log(q / r) / r is 0 / 0 at the estimate, so within this of it the correction is interpolated.
_NEAR = 0.25
# The last secant step is taken unseen from a miss this small, and leaves about a fiftieth of it.
_MISS = 1e-2
_STEPS = 12
# Where r* rises this slowly with r, its correction is no longer a small term.
_LEAST_RATE = 0.4
# The largest standard error of a shape.
_LOOSEST = 10.0
_MOST_WORK = 20_000_000


def work(fit: Fit) -> int:
    """Rows times the square of the parameters, with which the cost of r* grows."""
    return sum(m.problem.data.rows * m.problem.layout.size**2 for m in fit.maxima)


def refusal(fit: Fit) -> str | None:
    """Why r* is not offered, if it is not."""
    if work(fit) > _MOST_WORK:
        return "r* would take very long at this size, where it equals method='lr'; use that."
    return None


def applies(fit: Fit) -> Array:
    """The series with a regular maximum. Where a shape is all but open, r* is rounding error."""
    regular = np.ones(len(fit.cause), bool)
    for own in fit.modes or (fit,):
        regular &= own.cause == Cause.NONE
        maximum = own.maxima[0]
        layout = maximum.problem.layout
        if layout.size > layout.sigma.stop:
            variance = np.einsum("bii->bi", inverse(-maximum.hess))
            regular &= (variance[:, layout.sigma.stop : layout.size] < _LOOSEST**2).all(axis=1)
    return regular


class _Corrector:
    """r* - r at points of the profiles; roots are signed as psi - psi_hat."""

    def __init__(self, fit: Fit, profiles: Profiles) -> None:
        self.profiles, surface, maxima = profiles, profiles.surface, fit.maxima
        self.rows = sum(m.problem.data.rows for m in maxima)
        self.canonical = (
            JointCanonical(maxima) if fit.modes else Canonical(maxima[0].problem, surface.theta)
        )
        self.phi, jacobian = self.canonical(np.arange(len(surface.theta)), surface.theta)
        self.log_information = -2 * _log_size(jacobian @ surface.root)

    def __call__(self, items: Array, root: Array, end: End) -> Array:
        """The correction, and the slope of psi in the root, at the ends that have these roots."""
        found, size = np.full((2, len(root)), np.nan), self.phi.shape[1]
        index = np.flatnonzero(np.isfinite(end.psi) & ~end.edge)
        for part in blocks(len(index), size * size * self.rows):
            own = index[part]
            found[:, own] = self._at(items[own], root[own], end.theta[own])
        if len(near := np.flatnonzero(np.abs(root) < _NEAR)):
            sides = (np.full(len(near), x) for x in (-_NEAR, _NEAR))
            low, high = (
                self(items[near], x, self.profiles.ends(items[near], x, local=True)) for x in sides
            )
            found[:, near] = low + (high - low) * (root[near] + _NEAR) / (2 * _NEAR)
        return found

    def _at(self, items: Array, root: Array, theta: Array) -> tuple[Array, Array]:
        surface, owner = self.profiles.surface, self.profiles.owner[items]
        _, grad, hess = take(surface.objective, owner)(theta)
        _, slope, curve = take(self.profiles.quantity, items)(theta)
        phi, jacobian = self.canonical(owner, theta)
        multiplier = (grad * slope).sum(axis=1) / (slope * slope).sum(axis=1)
        # The bordered determinant is that of the nuisance information, in any parametrization.
        bordered = np.zeros((len(theta), theta.shape[1] + 1, theta.shape[1] + 1))
        bordered[:, :-1, :-1] = multiplier[:, None, None] * curve - hess
        bordered[:, -1, :-1] = bordered[:, :-1, -1] = slope
        log_variance = _log_size(bordered) - 2 * _log_size(jacobian) - self.log_information[owner]
        back = jacobian.transpose(0, 2, 1)
        change = eliminate(back @ jacobian, back @ (phi - self.phi[owner])[:, :, None])[0]
        q = (slope * change[:, :, 0]).sum(axis=1) * np.exp(-log_variance / 2)
        return np.log(q / root) / root, -root / multiplier


def _log_size(matrix: Array) -> Array:
    return np.linalg.slogdet(matrix)[1]


def _largest_correction(fit: Fit) -> Array:
    """Beyond this size, a correction shows that the expansion behind r* has broken down.

    That happens near the edges of a free shape. A sound correction grows with the parameters.
    """
    largest = np.zeros(len(fit.cause))
    for problem in (maximum.problem for maximum in fit.maxima):
        if not any(part.free for part in problem.rows.shapes):
            return largest + np.inf
        largest += problem.layout.size / np.sqrt(2 * problem.data.units)
    return largest + 1


def limits(fit: Fit, target: Target, z: Array, inflation: Array | float = 1.0) -> Limits:
    """The limits at which r* equals the normal quantiles `z`, (levels, targets).

    `inflation` is the factor k by which dependence raises each standard error. The rows then count
    as k^2 times fewer, so r is divided by k and its correction is multiplied by k.
    """
    profiles, shape = Profiles.of(fit, target), (len(z), len(fit.cause), len(target))
    corrector, home = _Corrector(fit, profiles), profiles.surface.theta
    items = np.tile(np.arange(len(profiles.owner)), len(z))
    owner, factor = profiles.owner[items], np.broadcast_to(inflation, shape).ravel()
    wanted, largest = np.broadcast_to(z[:, None], shape).ravel() * factor, _largest_correction(fit)
    values, edge = np.full(len(items), np.nan), np.zeros(len(items), bool)
    # The secant method on the root, within the bracket that is known so far.
    root, before = wanted.copy(), np.full((2, len(items)), np.nan)
    low, high = np.full(len(items), -np.inf), np.full(len(items), np.inf)
    live = np.flatnonzero(applies(fit)[owner])
    start = profiles.finite_starts(fit, items[live], root[live])
    for step in range(_STEPS):
        if not len(live):
            break
        now = root[live]
        end = profiles.ends(items[live], now, start, local=True)
        correction, slope = corrector(items[live], now, end)
        miss = now + factor[live] ** 2 * correction - wanted[live]
        over = np.where(np.isnan(miss), now > 0, miss > 0)
        low[live], high[live] = np.where(over, low[live], now), np.where(over, now, high[live])
        rate = (miss - before[1, live]) / (now - before[0, live])
        move = -np.clip(miss / np.where(rate > 0, np.minimum(rate, 5.0), 1.0), -1.0, 1.0)
        # A jump across the level, as where the profile meets a wall, still places the limit.
        arrived, jumped = np.abs(miss) < _MISS / (1 if step else 4), high[live] - low[live] < _MISS
        broken = (np.abs(correction) > largest[owner[live]]) | (rate < _LEAST_RATE)
        sound = (arrived | jumped) & ~broken & np.isfinite(miss)
        ended = end.edge | np.isinf(end.psi) | (step == 0) & profiles.constant[items[live]]
        # On a wall the point is no stationary one, and keeps the last correction if it has none.
        ended |= (broken | np.isnan(miss)) & profiles.on_wall(items[live], end.theta)
        found = np.where(sound, end.psi + np.where(arrived, move * slope, 0.0), np.nan)
        values[live], edge[live] = np.where(ended, end.psi, found), end.edge
        middle = np.clip((low[live] + high[live]) / 2, now - 0.5, now + 0.5)
        inside = (now + move > low[live]) & (now + move < high[live])
        before[:, live], root[live] = (now, miss), np.where(inside, now + move, middle)
        going = ~(arrived | jumped | ended | broken | np.isnan(end.psi))
        stretch, centre = (root[live] / now)[:, None], home[owner[live]]
        start, live = (centre + (end.theta - centre) * stretch)[going], live[going]
    if len(lobed := np.flatnonzero((profiles.compared[owner] > 0) & np.isfinite(values))):
        farthest = profiles.ends(items[lobed], root[lobed])
        End(values, home[owner], edge).keep_farther(lobed, farthest, root)
    return Limits((values + profiles.origin[items]).reshape(shape), edge.reshape(shape))
