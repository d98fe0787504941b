"""What a family declares about the way to its maximum; `auto.solve` runs it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import Unbatched, inverse
from .._likelihood.problem import Problem
from . import rivals, starts
from .estimate import Cause, Estimate
from .limits import EXPONENTIAL_TAILS, Limit
from .newton import Ascent, Bounds, unbounded
from .support_end import SHORT, bounded, passable

#: The floor under tau where it may go to 0: all rows then have nearly the same z.
LEAST_TAU = 1e-9
# A maximum is weak where a standard error exceeds these: that of a location in units of sigma,
# of log sigma, and of a shape. No rival has beaten a sharper one in simulation.
_WEAK_LOCATION, _WEAK_SIGMA, _WEAK_SHAPE = 0.5, 0.2, 0.17


class Edge(NamedTuple):
    """One end of the range of a shape."""

    #: Where climbs stop, and the verdict on one that ends there.
    stop: float
    cause: Cause
    #: Whether the family includes that value, so that a maximum can rest on it.
    closed: bool = False
    #: The shape beyond which the density is infinite at the end of the support.
    corner: float | None = None
    #: The shape beyond which exact values let the likelihood rise without bound.
    spike: float | None = None
    #: The verdict on the limit that the family has as the shape and 1 / sigma grow together.
    limit: Cause | None = None


class Regular(NamedTuple):
    """A maximum has no higher rival if its shape is in this range, with a smaller error."""

    lowest: float = -np.inf
    highest: float = np.inf
    se: float = np.inf


@dataclass(frozen=True, eq=False)
class Search(Unbatched):
    """A family's search. The defaults suit a log-concave density without shapes."""

    #: The start of the first climb; None if no single climb is ever trusted.
    first: Callable[[Problem], Array] | None = starts.nested_fit
    regular: Regular = Regular()
    #: The lower and the upper edge of each shape.
    edges: tuple[Edge, ...] = ()
    #: The points of the profile likelihood, and the starts there, (batch, points, parameters).
    grid: tuple[float, ...] = ()
    grid_starts: Callable[[Problem, Array], Array] = starts.at_shapes
    #: Whether that profile is along tau, and not along the shape.
    along_tau: bool = False
    #: The shapes at which rivals start, and their starts given `rival_shapes`.
    levels: tuple[float, ...] = (-1.5, -0.4, 0.4, 1.5)
    rival_starts: Callable[[Problem, Array], Array] = rivals.usual_starts
    #: How many of the rivals go on with their shapes free; None for all.
    freed: int | None = None
    #: More starts for one series without exact values, given its best climb and the others' ends.
    last_starts: Callable[[Problem, Search, Ascent, Array], Array] | None = None
    #: The other models that the family tends to.
    limits: tuple[Limit, ...] = EXPONENTIAL_TAILS
    #: The verdict where several shapes fit equally well, and on a climb that nothing explains.
    ridge: Cause | None = None
    otherwise: Cause | None = None
    #: Other searches, of which the first whose condition holds is used instead.
    variants: tuple[tuple[Callable[[Problem], bool], Search], ...] = ()
    #: The whole solver of a likelihood that has no derivatives at its maximum.
    direct: Callable[[Problem], Estimate] | None = None

    def sides(self) -> Iterator[tuple[int, Edge]]:
        return zip((-1, 1), self.edges, strict=False)

    def has_profile(self, problem: Problem) -> bool:
        return bool(self.grid) and all(x.free and x.design is None for x in problem.rows.shapes)

    def bounds(self, problem: Problem, stops: bool = True) -> Bounds | None:
        """The range of theta. A constant shape passes a corner only where a maximum may lie.

        Without `stops` it has no end on the side of a spike, where a maximum can lie far out.
        """
        layout, sample, parts = problem.layout, problem.sample, problem.rows.shapes
        shapes = tuple(x.where.start for x in parts if x.free and x.design is None)
        if sample.lower is sample.upper and not sample.truncated:
            return _usual_bounds(self, layout.size, shapes, stops)
        floor = sample.truncated or not problem.likelihood.densities.all()
        passes = [x.corner is not None and passable(problem, x.corner) for x in self.edges]
        return _bounds(self, layout.size, shapes, stops, layout.tau if floor else None, passes)

    def walls(self, problem: Problem) -> tuple[Array, Array] | None:
        """Where paths along the profile of one shape stop, and what a bound there stands for.

        Each is (batch, 2), for the lower and the upper edge.
        """
        if not self.edges or problem.spec.family.n_shapes > 1:
            return None
        stops, ends = np.empty((2, problem.batch, 2))
        for i, (side, edge) in enumerate(self.sides()):
            stops[:, i], ends[:, i] = edge.stop, edge.stop if edge.closed else side * np.inf
            if edge.corner is not None:
                short = np.broadcast_to(~bounded(problem, side), problem.batch)
                stops[short, i], ends[short, i] = SHORT * edge.corner, edge.corner
        return stops, ends

    def rival_shapes(self, problem: Problem) -> Array:
        """The shapes at which rivals start, (levels, shapes)."""
        axes, bounds = [], self.bounds(problem)
        for part in problem.rows.shapes:
            low, high = self.regular[:2]
            if part.free and part.design is None:
                low, high = -np.inf, np.inf
                if bounds is not None:
                    low, high = bounds[0][:, part.where].min(), bounds[1][:, part.where].max()
            levels = [x for x in self.levels if low < x < high] or [(low + high) / 2]
            axes.append(levels if part.free else [starts.held_value(part)])
        return np.array(list(itertools.product(*axes)))


CONCAVE = Search()


def _bounds(
    search: Search,
    size: int,
    shapes: tuple[int, ...],
    stops: bool,
    tau: int | None = None,
    passes: Sequence[Array | bool] = (False, False),
) -> Bounds | None:
    if tau is None and not (shapes and search.edges):
        return None
    bounds = unbounded(max(map(np.size, passes), default=1), size)
    if tau is not None:
        bounds[0][:, tau] = LEAST_TAU
    for bound, (side, edge), passing in zip(bounds, search.sides(), passes, strict=False):
        end = edge.stop if stops or edge.spike is None else side * np.inf
        short = end if edge.corner is None else SHORT * edge.corner
        bound[:, shapes] = np.where(passing, end, short).reshape(-1, 1)
    return bounds


# Complete samples share their bounds, which would cost a small fit a tenth of its time.
_usual_bounds = lru_cache(maxsize=64)(_bounds)


def search_of(problem: Problem) -> Search:
    """The search that applies, within the range of xi that the model and its prior allow."""
    spec = problem.spec
    search = spec.search or CONCAVE
    search = next((other for applies, other in search.variants if applies(problem)), search)
    return _within(search, spec.xi_range, spec.xi_allowed) if search.grid else search


@lru_cache(maxsize=64)
def _within(search: Search, whole: tuple[float, float], allowed: tuple[float, float]) -> Search:
    """`search` with a closed edge at each end of `allowed` that cuts its grid short."""
    if allowed == (-1.0, np.inf):
        return search
    edges, ends = list(search.edges), [search.grid[0], search.grid[-1]]
    for i, wall in enumerate(allowed):
        if search.grid[0] < wall < search.grid[-1]:
            ends[i] = wall
            edges[i] = Edge(wall, Cause.GUMBEL if wall in whole else Cause.XI_WALL, closed=True)
    low, high = np.clip(search.regular[:2], ends[0], ends[1]).tolist()
    return replace(
        search,
        edges=tuple(edges),
        grid=tuple(np.unique(np.clip(search.grid, ends[0], ends[1])).tolist()),
        regular=Regular(low, high, search.regular.se),
    )


def weak(problem: Problem, top: Estimate | Ascent) -> Array:
    """Whether the data hold a maximum so loosely that a higher one may lie elsewhere."""
    layout = problem.layout
    se = np.sqrt(np.einsum("bii->bi", inverse(-top.hess)))
    if layout.tau is not None:
        se[:, layout.tau] /= top.theta[:, layout.tau]
    allowed = np.full(layout.size, _WEAK_SIGMA)
    allowed[layout.location], allowed[starts.shapes_of(problem)] = _WEAK_LOCATION, _WEAK_SHAPE
    return ~(se < allowed).all(axis=1)
