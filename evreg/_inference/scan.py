"""A bound by a scan across the shape, or across sigma in a family without one.

At a held shape the region has one lobe. Across shapes it can have several, and a corner of the
likelihood traps whatever touches it, so the scan finds bounds that a local method misses.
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

# The scan has this many shapes, evenly spaced in asinh from wall to wall.
_POINTS = 25
# Factors on tau, between its walls. A truncated sample's second lobe lies toward a wide sigma.
_TAUS = np.r_[0.0, np.geomspace(1e-3, 4, 13), np.inf]


def solve(problem: Problem, shape: ShapeRange | None, region: Region, owner: Array) -> End | None:
    """The farthest bound at any point of a grid, and then between that point's neighbours.

    `problem` and `shape` are those of the series that `owner` numbers.
    """
    series, first, position = np.unique(owner, return_index=True, return_inverse=True)
    problem, z, home = take(problem, series), region.z, region.theta[first]
    if shape is not None:
        at, walls = shape.at, take(shape.walls, series) + np.zeros((len(series), 2))
        low, high = np.arcsinh(walls).T
        inner = np.sinh(np.linspace(low, high, _POINTS, axis=1)[:, 1:-1])
        nodes = np.column_stack([walls[:, [0, 0]], inner, walls[:, [1, 1]]])
    elif problem.sample.truncated and problem.layout.tau is not None:
        at, nodes = problem.layout.tau, home[:, problem.layout.tau, None] * _TAUS
    else:
        return None
    grid, end = nodes[:, 1:-1], region.nowhere()
    each = np.repeat(np.arange(len(grid)), grid.shape[1])
    start = home[each]
    if shape is not None and not problem.spec.family.defective:
        start[:, : at + 1] = starts.at_shapes(problem, grid).reshape(len(each), -1)
    start[:, at] = grid.ravel()
    top = maximize(
        take(region.objective, first[each]), start, holding(start, at), maxiter=60, enough=1e-8
    )
    height = np.where(top.stop <= Stop.FLAT, top.value, np.nan).reshape(grid.shape)
    room = 2 * (height[position] - region.cutoff[:, None])
    inside = room > 0
    if problem.spec.family.has_end:
        # Beyond a valley the likelihood rises toward a spike, which is no part of the region.
        stretch = np.cumsum(~inside, axis=1)
        nearest = np.abs(grid[position] - region.theta[:, at, None]).argmin(axis=1)
        inside &= stretch == stretch[np.arange(len(z)), nearest][:, None]
    item, point = np.nonzero(inside)
    if not len(item):
        return end
    cell, own = position[item] * grid.shape[1] + point, take(region, item)
    theta, root = top.theta[cell], held_root(-top.hess[cell], at)
    # Psi may be infinite at any other shape, so no difference is taken in it.
    moving = np.delete(own.quantity.matrix[:, 1:], at, axis=2).any(axis=2)
    surface = Surface(own.objective, theta, top.value[cell], root, holding(theta, at))
    quantity = replace(own.quantity, steps=own.quantity.steps * moving)
    found = lagrange.solve(Region.of(surface, quantity, np.sign(z[item]) * np.sqrt(room[inside])))
    order = np.lexsort((-z[item] * found.psi, item))
    best = order[np.unique(item[order], return_index=True)[1]]
    item, point = item[best], point[best]
    end.keep_farther(item, End(*(part[best] for part in found)), z)
    lower, upper = unbounded(len(item), theta.shape[1])
    lower[:, at], upper[:, at] = nodes[position[item], point], nodes[position[item], point + 2]
    start, own = found.theta[best], take(region, item)
    polished = lagrange.solve(replace(own, bounds=(lower, upper), start=start))
    end.keep_farther(item, polished, z)
    if len(rest := np.flatnonzero(np.isnan(polished.psi) & np.isfinite(end.psi[item]))):
        own = replace(take(own, rest), theta=start[rest])
        end.keep_farther(item[rest], barrier.solve(own), z)
    return end
