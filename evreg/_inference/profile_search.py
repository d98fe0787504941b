"""One likelihood-ratio limit for each item: along its path, and by other ways where that fails."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from .._solvers import auto, starts, support_end
from .._solvers.newton import Bounds, Objective, Stop, holding, maximize, unbounded
from .._solvers.xi_search import Walled
from .fit import Maximum, held_root
from .profile_path import End, follow
from .region import farthest
from .targets import Quantity

# The likelihood of a GEV is unbounded as xi grows, so a region that reaches this far, and this far
# beyond the estimate, has no end.
HIGHEST_XI, _XI_HEADROOM = 4.0, 2.0
# A longer step in xi could leap a valley, to another hill.
_XI_STRIDE = 0.15
_XI_GRID = np.r_[-0.99, np.linspace(-0.95, 2.5, 70)]
# The weight of a barrier that lets a path slide along a wall of xi and barely moves it.
_FAINT = 1e-2
# A shape this near to a wall rests on it.
_RESTING = 1e-6


@dataclass(frozen=True)
class Paths:
    """The arguments of `follow` and `farthest`, with a first axis of items."""

    objective: Objective
    quantity: Quantity
    theta: Array
    top: Array
    root: Array
    z: Array
    bounds: Bounds | None = None
    stride: Array | None = None

    @classmethod
    def of(cls, maximum: Maximum, root: Array, owner: Array, quantity: Quantity, z: Array) -> Paths:
        """From the maxima of the series `owner`, with xi kept within its range."""
        problem = maximum.problem
        objective, theta, top, root = take(
            (maximum.objective, maximum.theta, maximum.value, root), owner
        )
        theta = np.broadcast_to(theta, (len(z), theta.shape[1]))
        paths = cls(objective, quantity, theta, top, root, z)
        if not problem.spec.family.n_shapes or not (shape := problem.rows.shapes[-1]).free:
            return paths
        if shape.design is not None and problem.spec.family.defective:
            return paths  # a logit has no walls
        if shape.design is not None:
            return replace(paths, objective=Walled(objective, problem.spec, take(shape, owner)))
        if (walls := shape_walls(problem, maximum.theta)) is None:
            return paths
        at, (lower, upper) = shape.where.start, unbounded(*theta.shape)
        lower[:, at], upper[:, at] = take(walls, owner).T
        steps = _XI_STRIDE if problem.spec.family.has_end else np.inf
        stride = np.where(np.arange(theta.shape[1]) == at, steps, np.inf)[None]
        return replace(paths, bounds=(lower, upper), stride=stride)

    def follow(self) -> End:
        return follow(*vars(self).values())

    def improve(self, end: End, doubtful: Array) -> None:
        """Search the region itself for the `doubtful` items, and keep the farther end."""
        index = np.flatnonzero(doubtful & ~(self.z * end.psi == np.inf))
        if len(index):
            end.keep_farther(index, farthest(*vars(take(self, index)).values()), self.z)


def shape_walls(problem: Problem, theta: Array) -> Array | None:
    """For a free, constant last shape: where each series' paths stop, if they do: (series, 2)."""
    if not problem.spec.family.has_xi:
        walls = auto.search_of(problem).walls(problem)
        return None if walls is None else walls[0]
    xi = theta[:, problem.layout.size - 1]
    upper = np.minimum(problem.spec.xi_allowed[1], np.fmax(HIGHEST_XI, xi + _XI_HEADROOM))
    return np.column_stack(np.broadcast_arrays(support_end.least_xi(problem, xi), upper))


def _beyond_walls(problem: Problem, owner: Array, paths: Paths, end: End) -> None:
    """A limit of the shape itself that rests on a wall is the edge that the wall stands for."""
    walls, at = auto.search_of(problem).walls(problem), problem.layout.size - 1
    if walls is None or paths.quantity.function is not None:
        return
    weight = paths.quantity.matrix[:, 0, at]
    for stop, edge in zip(*(take(x, owner).T for x in walls), strict=True):
        rests = (np.abs(end.theta[:, at] - stop) < _RESTING) & (weight != 0) & np.isfinite(end.psi)
        end.psi[rests] += (weight * (edge - end.theta[:, at]))[rests]
        end.edge[rests] = True


def search(maximum: Maximum, owner: Array, paths: Paths) -> End:
    """The ends of `paths`, which start from the maxima of the series `owner`."""
    problem, end = maximum.problem, paths.follow()
    if isinstance(paths.objective, Walled) and np.isnan(end.psi).any():
        index = np.flatnonzero(np.isnan(end.psi))
        own = take(paths, index)
        walled = replace(take(paths.objective, index), weight=_FAINT)
        end.keep_farther(
            index, replace(own, objective=walled, top=walled(own.theta)[0]).follow(), paths.z
        )
    doubtful = np.isnan(end.psi) | take(_rugged(problem), owner)
    if paths.bounds is None or not problem.spec.family.has_xi:
        paths.improve(end, doubtful)
        if paths.bounds is not None:
            _beyond_walls(problem, owner, paths, end)
        return end
    at, z, quantity = problem.rows.shapes[0].where.start, paths.z, paths.quantity
    lower, upper = (bound[:, at] for bound in paths.bounds)
    xi = end.theta[:, at]
    paths.improve(end, doubtful | (~end.edge & (xi <= lower)))
    beyond = (xi >= upper) & (upper >= HIGHEST_XI)
    # Along that ridge a quantile closes in on the end of the data on its short side.
    located = quantity.matrix[:, 0, problem.layout.location].any(axis=1)
    short = beyond & located & (z * problem.spec.family.tail < 0)
    end.psi[beyond] = np.where(short, quantity.value(end.theta), z * np.inf)[beyond]
    end.edge[beyond] = True
    unsure = short | ~end.edge & (np.isnan(end.psi) | (xi <= lower))
    for i in np.flatnonzero(unsure & np.isfinite(paths.root).all(axis=(1, 2))):
        one = np.array([i])
        psi, point = _across_xi(take(maximum, owner[one]), take(quantity, one), z[i], at)
        if np.isfinite(psi) and not z[i] * (end.psi[i] - psi) >= 0:
            end.psi[i], end.theta[i] = psi, point
    if quantity.function is None:
        # The search stops just short of the corner; a limit there is the corner itself.
        corner = end.theta.copy()
        corner[:, at] = np.where(lower == support_end.LEAST_XI, problem.spec.xi_range[0], lower)
        cornered = end.edge & np.isfinite(end.psi) & (xi <= lower)
        end.psi[cornered] = quantity.value(corner)[cornered]
    return end


def _rugged(problem: Problem) -> Array:
    """The series whose profiles may have several branches, of which a path sees only its own."""
    shaped = bool(problem.spec.family.n_shapes)
    return problem.sample.truncated | (shaped & (problem.likelihood.densities == 0))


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
    last = np.nan_to_num(z * end.psi, nan=-np.inf).argmax()
    return end.psi[last], end.theta[last]
