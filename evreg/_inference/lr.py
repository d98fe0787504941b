"""Likelihood-ratio limits: where the profile log-likelihood has fallen by z^2 / 2."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, take
from .._solvers import auto, starts
from .._solvers.boundary import xi_bounds
from .._solvers.estimate import Cause
from .._solvers.newton import Stop, holding, maximize, unbounded
from .._solvers.xi_search import Walled
from .fit import Fit, Maximum, guide, held_root
from .profile_path import End, follow
from .targets import Limits, Quantity, Target, bind

# The likelihood of a GEV is unbounded as xi grows, so a region that reaches this far has no end.
_HIGHEST_XI = 4.0
_XI_GRID = np.r_[-0.99, np.linspace(-0.95, 2.5, 70)]
#: The fits whose likelihood can be profiled.
PROFILED = (Cause.NONE, Cause.RUNAWAY, Cause.GUMBEL)


@dataclass(frozen=True)
class Profiles:
    """A batch of maxima, and one item for each of its (series, targets)."""

    maximum: Maximum
    root: Array
    quantity: Quantity
    origin: Array
    owner: Array

    @classmethod
    def of(cls, fit: Fit, target: Target) -> Profiles:
        maximum = fit.maximum
        assert maximum is not None
        root, chart = guide(maximum, fit.cause), maximum.chart
        root[~np.isin(fit.cause, PROFILED)] = np.nan
        spread = chart.jacobian(maximum.theta) @ root
        quantity, origin = bind(target, chart.shift, chart.matrix, spread, chart.layout)
        return cls(maximum, root, quantity, origin, np.repeat(np.arange(len(root)), len(target)))

    def reach(self, items: Array, z: Array) -> End:
        """The ends of these items' paths at the signed roots `z`, in blocks of bounded memory."""
        size = self.root.shape[1]
        cost = size * max(min(self.maximum.problem.data.rows, 8192), 4 * size)
        ends = [self._reach(items[part], z[part]) for part in blocks(len(z), cost, 1 << 19)]
        return End(*map(np.concatenate, zip(*ends, strict=True)))

    def _reach(self, items: Array, z: Array) -> End:
        maximum, problem = self.maximum, self.maximum.problem
        objective, theta, top, root = take(
            (maximum.objective, maximum.theta, maximum.value, self.root), self.owner[items]
        )
        quantity = take(self.quantity, items)
        if not problem.spec.family.has_xi or not problem.rows.shapes[0].free:
            return follow(objective, quantity, theta, top, root, z)
        xi = problem.rows.shapes[0]
        if xi.design is not None:
            walled = Walled(objective, problem.spec, xi)
            end = follow(walled, quantity, theta, top, root, z)
            if np.isnan(end.psi).any():
                # The path has met a wall, along which a faint barrier lets it slide.
                walled = replace(walled, weight=1e-2)
                again = follow(walled, quantity, theta, walled(theta)[0], root, z)
                for mine, theirs in zip(end[::-1], again[::-1], strict=True):
                    mine[np.isnan(end.psi)] = theirs[np.isnan(end.psi)]
            return end
        at, (lower, upper) = xi.where.start, unbounded(1, theta.shape[1])
        lower[0, at], highest = (bound[0, -1] for bound in xi_bounds(problem))
        upper = np.repeat(upper, len(theta), axis=0)
        upper[:, at] = np.minimum(highest, np.fmax(_HIGHEST_XI, theta[:, at] + 2))
        stride = np.where(np.arange(theta.shape[1]) == at, 0.15, np.inf)[None]
        end = follow(objective, quantity, theta, top, root, z, (lower, upper), stride)
        rising = np.isnan(end.psi) & (end.theta[:, at] > np.maximum(theta[:, at] + 0.5, 2.0))
        beyond = ((end.theta[:, at] >= upper[:, at]) | rising) & (highest > 0)
        # Along that ridge a quantile closes in on the end of the data on its short side.
        located = quantity.matrix[:, 0, problem.layout.location].any(axis=1)
        short = beyond & located & (z * problem.spec.family.tail < 0)
        end.psi[beyond] = np.where(short, quantity.value(end.theta), z * np.inf)[beyond]
        end.edge[beyond] = True
        unsure = short | ~end.edge & (np.isnan(end.psi) | (end.theta[:, at] <= lower[0, at]))
        for i in np.flatnonzero(unsure & np.isfinite(root).all(axis=(1, 2))):
            one = np.array([i])
            own = take(maximum, self.owner[items[one]])
            psi, point = _across_xi(own, take(quantity, one), z[i], at)
            if np.isfinite(psi) and not z[i] * (end.psi[i] - psi) >= 0:
                end.psi[i], end.theta[i] = psi, point
        if quantity.function is None:
            # The search stops just short of the corner; a limit there is the corner itself.
            corner = end.theta.copy()
            corner[:, at] = problem.spec.xi_range[0]
            cornered = end.edge & np.isfinite(end.psi) & (end.theta[:, at] <= lower[0, at])
            end.psi[cornered] = quantity.value(corner)[cornered]
        return end


def _across_xi(maximum: Maximum, quantity: Quantity, z: float, at: int) -> tuple[float, Array]:
    """The farthest limit at any xi on a grid, within the region around the estimate.

    The corner traps a path that touches it, though the limit may lie further in. At a fixed xi
    there is no such trap.
    """
    problem, (lowest, highest) = maximum.problem, maximum.problem.spec.xi_range
    grid = _XI_GRID[(lowest <= _XI_GRID) & (highest >= _XI_GRID)]
    start = np.repeat(maximum.theta, len(grid), axis=0)
    start[:, : at + 1] = starts.at_shapes(problem, grid[None])[0]
    start[:, at] = grid
    best = maximize(maximum.objective, start, holding(start, at), enough=1e-9)
    room = np.where(best.stop == Stop.MAXIMUM, z * z + 2 * (best.value - maximum.value), -1.0)
    stretch = np.cumsum(room <= 0)
    inside = (room > 0) & (stretch == stretch[np.abs(grid - maximum.theta[0, at]).argmin()])
    if not inside.any():
        return np.nan, maximum.theta[0]
    theta, root = best.theta[inside], held_root(-best.hess[inside], at)
    levels = np.sign(z) * np.sqrt(room[inside])
    end = follow(
        maximum.objective, quantity, theta, best.value[inside], root, levels, holding(theta, at)
    )
    farthest = np.nan_to_num(z * end.psi, nan=-np.inf).argmax()
    return end.psi[farthest], end.theta[farthest]


def limits(fit: Fit, target: Target, z: Array) -> Limits:
    """The limits at the normal quantiles `z`, (levels, targets)."""
    profiles = Profiles.of(fit, target)
    levels = np.broadcast_to(z[:, None], (len(z), len(fit.cause), len(target)))
    items = np.tile(np.arange(len(profiles.owner)), len(z))
    end = profiles.reach(items, levels.ravel())
    values = (end.psi + profiles.origin[items]).reshape(levels.shape)
    edge, maximum = end.edge.reshape(levels.shape), profiles.maximum
    lost = np.isnan(values) & (fit.cause == Cause.NONE)[:, None]
    if target.function is None and lost.any():
        # A path toward a limit of the family runs out of digits, but the limit's own fit tells.
        rows = target.rows[:, 0]
        for value, trend in auto.search_of(maximum.problem).ways_out(maximum.problem):
            toward = np.where(rows != 0, rows * trend[:, None], 0.0).sum(axis=2)
            inside = 2 * (maximum.value - value)[:, None] < levels**2
            endless = lost & inside & (toward * levels == np.inf)
            values[endless], edge[endless] = (levels * np.inf)[endless], True
    return Limits(values, edge)
