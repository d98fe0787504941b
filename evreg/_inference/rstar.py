"""The modified signed likelihood root r*, in the form of Fraser, Reid and Wu (1999)."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, eliminate, inverse, take
from .._likelihood.problem import Problem
from .._solvers.estimate import Cause
from .canonical import Canonical, JointCanonical
from .fit import Fit
from .lr import Profiles
from .region import End
from .targets import Limits, Target

# log(q / r) / r is 0 / 0 at the estimate, so within this of it the correction is interpolated.
_NEAR = 0.25
# From an error this small, a last secant step leaves about a fiftieth of it and is not checked.
_MISS = 1e-2
_STEPS = 12
# Where r* rises this slowly with r, its correction is no longer a small term.
_LEAST_RATE = 0.4
# The largest standard error of a shape, and the largest shape at a bound.
_LOOSEST, _LARGEST_SHAPE = 10.0, 3.0
# A truncated fit is at its exponential limit where sigma has grown by this factor, or the location
# has moved by this many sigmas.
_WIDEST, _FARTHEST = 50.0, 15.0
_MOST_WORK, _KEPT_WORK = 20_000_000, 20_000


def work(fit: Fit) -> int:
    """Rows times the square of the parameters, with which the cost of r* grows."""
    return sum(m.problem.data.rows * m.problem.layout.size**2 for m in fit.maxima)


def refusal(fit: Fit) -> str | None:
    """Why r* is not offered, if it is not."""
    if work(fit) > _MOST_WORK:
        return "r* would take very long at this size, where it equals method='lr'; use that."
    return None


def applies(fit: Fit) -> Array:
    """The series with a regular maximum. With an undetermined shape, r* is rounding error."""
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
        kept, key = maxima[0].kept, surface.theta.tobytes()
        if key not in kept:
            problem, theta = maxima[0].problem, surface.theta
            canonical = JointCanonical(maxima) if fit.modes else Canonical(problem, theta)
            # A summary asks twice, and a forecast five times.
            kept = kept if len(theta) == 1 and work(fit) <= _KEPT_WORK and len(kept) < 2 else {}
            kept[key] = canonical, *canonical(np.arange(len(theta)), theta)
        self.canonical, self.phi, jacobian = kept[key]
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
        _, grad, hess = self.profiles.of_items(surface.objective, items)(theta)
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


def _truncated(problem: Problem) -> bool:
    """The points of a process are only written as truncated rows."""
    return problem.sample.truncated and not problem.sample.process


def _largest_correction(fit: Fit) -> Array:
    """Beyond this size, a correction shows that the expansion behind r* has broken down.

    That happens near the edges of a free shape, and on the ridge toward a truncated fit's
    exponential limit. A sound correction grows with the parameters.
    """
    largest = np.zeros(len(fit.cause))
    for problem in (maximum.problem for maximum in fit.maxima):
        edged = _truncated(problem) or any(part.free for part in problem.rows.shapes)
        largest += problem.layout.size / np.sqrt(2 * problem.data.units) if edged else np.inf
    return largest + 1


def _extreme(fit: Fit, profiles: Profiles, theta: Array, mle: Array) -> Array:
    """Whether phi has few digits left: at a large shape, or at a truncated fit's limit."""
    problem, found = fit.maxima[0].problem, np.zeros(len(theta), bool)
    if not fit.modes and _truncated(problem) and (at := problem.layout.tau) is not None:
        moved = np.abs(theta - mle)[:, problem.layout.location]
        found |= (_WIDEST * theta[:, at] < mle[:, at]) | (moved > _FARTHEST).any(axis=1)
    if profiles.shape is not None and not problem.spec.family.defective:
        found |= np.abs(theta[:, profiles.shape.at]) > _LARGEST_SHAPE
    return found


def limits(fit: Fit, target: Target, z: Array, inflation: Array | float = 1.0) -> Limits:
    """The limits at which r* equals the normal quantiles `z`, (levels, targets).

    `inflation` is the factor k by which dependence raises each standard error. The rows then count
    as k^2 times fewer, so r is divided by k and its correction is multiplied by k.
    """
    profiles, shape = Profiles.of(fit, target), (len(z), len(fit.cause), len(target))
    items, factor = np.tile(np.arange(len(profiles.owner)), len(z)), inflation + np.zeros(shape)
    live = np.flatnonzero(applies(fit)[profiles.owner[items]])
    values, edge = np.full(len(items), np.nan), np.zeros(len(items), bool)
    if len(live):
        wanted, weight = (z[:, None] * factor).ravel()[live], np.square(factor).ravel()[live]
        values[live], _, edge[live] = _solve(fit, profiles, items[live], wanted, weight)
    return Limits((values + profiles.origin[items]).reshape(shape), edge.reshape(shape))


def _solve(fit: Fit, profiles: Profiles, items: Array, wanted: Array, weight: Array) -> End:
    """The secant method on the root, within a bracket, for r + weight (r* - r) = wanted."""
    corrector, owner, count = _Corrector(fit, profiles), profiles.owner[items], len(items)
    mle, largest = profiles.surface.theta[owner], _largest_correction(fit)[owner]
    # Nor does a sound correction carry an outer bound across the estimate.
    largest = np.where(
        np.isfinite(largest) & (abs(wanted) > 1), np.minimum(largest, abs(wanted)), largest
    )
    found = End(np.full(count, np.nan), mle.copy(), np.zeros(count, bool))
    root, before = wanted.copy(), np.full((2, count), np.nan)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    # The root that the last sound correction asks for, and whether some point had no correction.
    kept, lacking = np.full(count, np.nan), np.zeros(count, bool)
    live, start = np.arange(count), profiles.finite_starts(fit, items, root)
    for step in range(_STEPS):
        now = root[live]
        end = profiles.ends(items[live], now, start, local=True)
        correction, slope = corrector(items[live], now, end)
        miss = now + weight[live] * correction - wanted[live]
        over = np.where(np.isnan(miss), now > 0, miss > 0)
        low[live], high[live] = np.where(over, low[live], now), np.where(over, now, high[live])
        rate = (miss - before[1, live]) / (now - before[0, live])
        move = -np.clip(miss / np.where(rate > 0, np.minimum(rate, 5.0), 1.0), -1.0, 1.0)
        # A jump across the level, as where a shape reaches its bound, still locates the limit.
        arrived, jumped = np.abs(miss) < _MISS / (1 if step else 4), high[live] - low[live] < _MISS
        broken = (np.abs(correction) > largest[live]) | (rate < _LEAST_RATE)
        sound = (arrived | jumped) & ~broken & np.isfinite(miss)
        psi = np.where(sound, end.psi + np.where(arrived, move * slope, 0.0), np.nan)
        # Where a point has no correction of its own, the last one stays.
        ended = end.edge | np.isinf(end.psi) | profiles.constant[items[live]]
        ended |= profiles.cornered(items[live], end.theta)
        ended |= _extreme(fit, profiles, end.theta, mle[live])
        kept[live] = np.where(np.isnan(miss), kept[live], np.where(broken, np.nan, now - miss))
        lacking[live] = (lacking[live] | np.isnan(miss)) & ~(arrived | ended)
        found.psi[live], found.edge[live] = np.where(ended, end.psi, psi), end.edge
        found.theta[live], root[live] = end.theta, np.where(arrived & ~ended, now + move, now)
        going = ~(arrived | jumped | ended | broken | np.isnan(end.psi))
        if not going.any():
            break
        middle = np.clip((low[live] + high[live]) / 2, now - 0.5, now + 0.5)
        new = np.where((now + move > low[live]) & (now + move < high[live]), now + move, middle)
        start = (mle[live] + (end.theta - mle[live]) * (new / now)[:, None])[going]
        before[:, live], live = (now, miss), live[going]
        root[live] = new[going]
    # A bracket that closes where the corrections stop has not found the level, which lies beyond.
    if len(short := np.flatnonzero(lacking & (wanted * (kept - root) > _MISS))):
        root[short] = kept[short]
        for whole, part in zip(found, profiles.ends(items[short], root[short]), strict=True):
            whole[short] = part
    rivalled = (profiles.compared[owner] > 0) | profiles.rivalled(items, found)
    if len(lobed := np.flatnonzero(rivalled & np.isfinite(found.psi))):
        found.keep_farther(lobed, profiles.ends(items[lobed], root[lobed]), root)
    return found
