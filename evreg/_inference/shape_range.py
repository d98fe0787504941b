"""The range of a free shape within which bounds are sought."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.problem import Problem
from .._solvers import auto, support_end
from .._solvers.newton import Bounds, unbounded
from .region import End, Region

#: The likelihood of a GEV is unbounded as xi grows, so a region that reaches this far, and 2 beyond
#: the estimate, has no end.
HIGHEST_XI = 4.0
# A shape this near to a wall, an end of the range that is searched, is taken to be on it.
_RESTING = 1e-6


class ShapeRange(NamedTuple):
    """Where the shape sits in theta, and for each series its two walls, (series, 2)."""

    at: int
    walls: Array
    #: The true end of the shape's range at each wall: a value just beyond it, or infinity.
    edges: Array

    @classmethod
    def of(cls, problem: Problem, theta: Array) -> ShapeRange | None:
        """That of a free, constant last shape, if it has walls."""
        shapes = problem.rows.shapes
        if not shapes or not shapes[-1].free or shapes[-1].design is not None:
            return None
        at = shapes[-1].where.start
        if not problem.spec.family.has_xi:
            found = auto.search_of(problem).walls(problem)
            return None if found is None else cls(at, *found)
        low = support_end.least_xi(problem, theta[:, at])
        high = np.minimum(problem.spec.xi_allowed[1], np.fmax(HIGHEST_XI, theta[:, at] + 2))
        corner = np.where(low == support_end.LEAST_XI, problem.spec.xi_range[0], low)
        edges = corner, np.where(high >= HIGHEST_XI, np.inf, high)
        return cls(at, *(np.column_stack(np.broadcast_arrays(*x)) for x in ((low, high), edges)))

    def bounds(self, size: int) -> Bounds:
        lower, upper = unbounded(len(self.walls), size)
        lower[:, self.at], upper[:, self.at] = self.walls.T
        return lower, upper

    def beyond(self, theta: Array) -> Array:
        """How far the edge lies beyond the wall on which each point rests; 0 off the walls."""
        rests = np.abs(theta[:, self.at, None] - self.walls) < _RESTING
        return np.where(rests, self.edges - self.walls, 0.0).sum(axis=1)

    def extend(self, problem: Problem, region: Region, end: End) -> None:
        """Carry each bound that rests on a wall on to the edge that the wall stands for."""
        gap = np.where(np.isfinite(end.psi), self.beyond(end.theta), 0.0)
        if not gap.any():
            return
        family, weights = problem.spec.family, region.quantity.matrix[:, 0]
        more = np.zeros(len(gap))
        if region.quantity.function is None:
            more = np.where((weights[:, self.at] != 0) & (gap != 0), weights[:, self.at] * gap, 0.0)
        if family.has_xi:
            # As xi grows, a quantile closes in on the end of the data on its short side.
            short = weights[:, problem.layout.location].any(axis=1) & (region.z * family.tail < 0)
            more = np.where((gap == np.inf) & ~short, region.z * np.inf, more)
        end.psi[:] += more
        end.edge[:] |= more != 0
