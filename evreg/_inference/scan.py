"""A bound by a scan across the shape, or across sigma in a family without one.

At a held shape the region has one lobe. Across shapes it can have several, and an iteration that
reaches an end of the shape's range stays there, so the scan finds bounds that a local method
misses.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from .._solvers import starts
from .._solvers.newton import Stop, holding, maximize, unbounded
from . import barrier, lagrange
from .fit import held_root
from .region import End, Region, Surface
from .shape_range import ShapeRange

# The scan has this many shapes, evenly spaced in asinh over the shape's whole range.
_POINTS = 25
# This many on each side of the estimate are taken first.
_NEAR_POINTS = 5
# Factors on tau, between the ends of its range. A truncated sample's second lobe lies toward a wide
# sigma.
_TAUS = np.r_[0.0, np.geomspace(1e-3, 4, 13), np.inf]


def solve(problem: Problem, shape: ShapeRange | None, region: Region, owner: Array) -> End | None:
    """The farthest bound at any point of a grid, and then between that point's neighbours.

    `problem` and `shape` are those of the series that `owner` numbers.
    """
    series, first, position = np.unique(owner, return_index=True, return_inverse=True)
    problem, z, mle = take(problem, series), region.z, region.theta[first]
    if shape is not None:
        at, walls = shape.at, take(shape.walls, series) + np.zeros((len(series), 2))
        low, high = np.arcsinh(walls).T
        inner = np.sinh(np.linspace(low, high, _POINTS, axis=1)[:, 1:-1])
        nodes = np.column_stack([walls[:, [0, 0]], inner, walls[:, [1, 1]]])
    elif problem.sample.truncated and problem.layout.tau is not None:
        at, nodes = problem.layout.tau, mle[:, problem.layout.tau, None] * _TAUS
    else:
        return None
    grid, end = nodes[:, 1:-1], region.nowhere()
    each = np.repeat(np.arange(len(grid)), grid.shape[1])
    start = mle[each]
    if shape is not None and not problem.spec.family.defective:
        start[:, : at + 1] = starts.at_shapes(problem, grid).reshape(len(each), -1)
    start[:, at] = grid.ravel()
    height, hess = np.full(grid.shape, np.nan), np.zeros((*start.shape, start.shape[1]))

    def climb(wanted: Array) -> None:
        if len(cell := np.flatnonzero(wanted)):
            objective, begun = take(region.objective, first[each[cell]]), start[cell]
            top = maximize(objective, begun, holding(begun, at), maxiter=60, enough=1e-8)
            start[cell], hess[cell] = top.theta, top.hess
            height.flat[cell] = np.where(top.stop <= Stop.FLAT, top.value, np.nan)

    # Past a dip below the cutoff, the likelihood rises without bound; that part is left out. So the
    # grid's farther points are needed only on a side where the region reaches them.
    has_end = problem.spec.family.has_end
    nearest = np.abs(grid - mle[:, at, None]).argmin(axis=1)
    away = np.arange(grid.shape[1]) - nearest[:, None]
    climb(near := (np.abs(away) <= _NEAR_POINTS) | (not has_end))
    floor = np.full(len(grid), np.inf)
    np.minimum.at(floor, position, region.cutoff)
    reached = height > floor[:, None]
    below, above = (
        (reached & (away == x)).any(axis=1)[:, None] for x in (-_NEAR_POINTS, _NEAR_POINTS)
    )
    climb(~near & np.where(away < 0, below, above))
    room = 2 * (height[position] - region.cutoff[:, None])
    inside = room > 0
    if has_end:
        stretch = np.cumsum(~inside, axis=1)
        inside &= stretch == stretch[np.arange(len(z)), nearest[position]][:, None]
    item, point = np.nonzero(inside)
    if not len(item):
        return end
    cell, own = position[item] * grid.shape[1] + point, take(region, item)
    theta, root = start[cell], held_root(-hess[cell], at)
    # Psi may be infinite at any other shape, so no difference is taken in it.
    moving = np.delete(own.quantity.matrix[:, 1:], at, axis=2).any(axis=2)
    surface = Surface(own.objective, theta, height.flat[cell], root, holding(theta, at))
    quantity = replace(own.quantity, steps=own.quantity.steps * moving)
    found = lagrange.solve(Region.of(surface, quantity, np.sign(z[item]) * np.sqrt(room[inside])))
    order = np.lexsort((-z[item] * found.psi, item))
    best = order[np.unique(item[order], return_index=True)[1]]
    sides = nodes[position[item[best], None], point[best, None] + np.array([0, 2])]
    if region.start is not None:
        # Between these neighbours, a farther bound that is already known would be found again.
        known = region.start[item[best]]
        gain = z[item[best]] * (found.psi[best] - take(region.quantity, item[best]).value(known))
        new = ~((gain < 0) & (sides[:, 0] < known[:, at]) & (known[:, at] < sides[:, 1]))
        best, sides = best[new], sides[new]
    if not len(item := item[best]):
        return end
    end.keep_farther(item, End(*(part[best] for part in found)), z)
    lower, upper = unbounded(len(item), theta.shape[1])
    lower[:, at], upper[:, at] = sides.T
    start, own = found.theta[best], take(region, item)
    polished = lagrange.solve(replace(own, bounds=(lower, upper), start=start))
    end.keep_farther(item, polished, z)
    if len(rest := np.flatnonzero(np.isnan(polished.psi) & np.isfinite(end.psi[item]))):
        own = replace(take(own, rest), theta=start[rest])
        end.keep_farther(item[rest], barrier.solve(own), z)
    return end
