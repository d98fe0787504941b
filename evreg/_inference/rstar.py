"""The modified signed likelihood root r*, in the form of Fraser, Reid and Wu (1999)."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, eliminate, take
from .._solvers.estimate import Cause
from .canonical import Canonical
from .fit import Fit, widen
from .lr import Profiles
from .targets import Limits, Target

# log(q / r) / r is 0 / 0 at the estimate, so within this of it the correction is interpolated.
_NEAR = 0.25
_LARGEST = 20_000_000


def refusal(fit: Fit) -> str | None:
    """Why r* is not offered, if it is not."""
    assert fit.maximum is not None
    problem = fit.maximum.problem
    if problem.sample.process:
        return "There is no 'rstar' interval for the points of a process. Use method='lr'."
    if problem.data.rows * problem.layout.size**2 > _LARGEST:
        return "r* would take very long at this size, where it equals method='lr'; use that."
    return None


class _Corrector:
    """r* - r along the profile paths; roots are signed as psi - psi_hat."""

    def __init__(self, fit: Fit, target: Target) -> None:
        self.profiles = Profiles.of(fit, target)
        maximum = self.maximum = self.profiles.maximum
        self.canonical = Canonical.of(
            maximum.problem, maximum.theta[:, : maximum.problem.layout.size]
        )
        self.phi, jacobian = self.canonical(maximum.theta)
        self.log_information = _log_size(-maximum.hess) - 2 * _log_size(jacobian)

    def __call__(self, items: Array, root: Array) -> tuple[Array, Array, Array]:
        """The correction at these roots, with psi there and whether the path ended first."""
        end = self.profiles.reach(items, root)
        correction = np.empty(len(root))
        for part in blocks(len(root), self.phi.shape[1] * self.maximum.problem.data.rows):
            correction[part] = self._at(items[part], end.theta[part], np.sign(root[part]))
        near = np.flatnonzero(np.abs(root) < _NEAR)
        if len(near):
            low, high = (self(items[near], np.full(len(near), x))[0] for x in (-_NEAR, _NEAR))
            correction[near] = low + (high - low) * (root[near] + _NEAR) / (2 * _NEAR)
        return correction, end.psi, end.edge

    def _at(self, items: Array, theta: Array, sign: Array) -> Array:
        maximum, owner = self.maximum, self.profiles.owner[items]
        value, grad, hess = take(maximum.objective, owner)(theta)
        _, slope, curve = take(self.profiles.quantity, items)(theta)
        phi, jacobian = take(self.canonical, owner)(theta)
        multiplier = (grad * slope).sum(axis=1) / (slope * slope).sum(axis=1)
        information = multiplier[:, None, None] * curve - hess
        # The bordered determinant is that of the nuisance information, in any parametrization.
        bordered = widen(information, 0.0)
        bordered[:, -1, :-1] = bordered[:, :-1, -1] = slope
        log_variance = _log_size(bordered) - 2 * _log_size(jacobian) - self.log_information[owner]
        back = jacobian.transpose(0, 2, 1)
        change = eliminate(back @ jacobian, back @ (phi - self.phi[owner])[:, :, None])[0]
        q = (slope * change[:, :, 0]).sum(axis=1) * np.exp(-log_variance / 2)
        root = sign * np.sqrt(2 * (maximum.value[owner] - value))
        return np.log(q / root) / root


def _log_size(matrix: Array) -> Array:
    return np.linalg.slogdet(matrix)[1]


def limits(fit: Fit, target: Target, z: Array) -> Limits:
    """The limits at which r* equals the normal quantiles `z`, (levels, targets)."""
    corrector = _Corrector(fit, target)
    profiles = corrector.profiles
    shape = (len(z), len(fit.cause), len(target))
    wanted = np.broadcast_to(z[:, None], shape).ravel()
    items = np.tile(np.arange(len(profiles.owner)), len(z))
    values, edge = np.full(len(items), np.nan), np.zeros(len(items), bool)
    # The secant method on the root, within the bracket that is known so far.
    root, before = wanted.copy(), np.full((2, len(items)), np.nan)
    low, high = np.full(len(items), -np.inf), np.full(len(items), np.inf)
    live = np.flatnonzero(fit.cause[profiles.owner[items]] == Cause.NONE)
    for _ in range(25):
        if not len(live):
            break
        now = root[live]
        correction, psi, ended = corrector(items[live], now)
        miss = now + correction - wanted[live]
        held = psi == take(profiles.quantity, items[live]).value(
            take(profiles.maximum.theta, profiles.owner[items[live]])
        )
        done = ended | (np.abs(miss) < 2e-4) | (held & (np.abs(now) > 1e-3))
        values[live[done]], edge[live[done]] = psi[done], ended[done]
        over = np.where(np.isnan(miss), now > 0, miss > 0)
        low[live], high[live] = np.where(over, low[live], now), np.where(over, now, high[live])
        rate = np.nan_to_num((miss - before[1, live]) / (now - before[0, live]), nan=1.0)
        new = now - np.clip(miss / np.clip(rate, 0.2, 5.0), -1.0, 1.0)
        middle = np.nan_to_num((low[live] + high[live]) / 2, posinf=np.inf, neginf=-np.inf)
        middle = np.clip(middle, now - 0.5, now + 0.5)
        root[live] = np.where((new > low[live]) & (new < high[live]), new, middle)
        before[:, live] = now, miss
        narrow = high[live] - low[live] < 1e-3
        # A jump across the level, as where the path meets a wall, still places the limit.
        jumped = narrow & ~done & np.isfinite(miss) & (rate > 5)
        values[live[jumped]] = psi[jumped]
        live = live[~done & ~(narrow & (jumped | np.isnan(miss)))]
    return Limits((values + profiles.origin[items]).reshape(shape), edge.reshape(shape))
