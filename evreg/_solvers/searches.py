"""The searches of the families with one shape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._families import Prentice
from .._likelihood.problem import Problem, build
from . import cusps, edges, pareto_tail, starts
from .estimate import Cause, Estimate
from .newton import maximize
from .search import Edge, Regular, Search
from .support_end import FARTHEST_XI, LEAST_XI, SHORT


def _mirrored(*half: float, unit: float = 1.0) -> tuple[float, ...]:
    return tuple(sorted({sign * unit * x for x in half for sign in (1, -1)}))


#: The GEV, the GPD and the processes.
XI = Search(
    first=starts.by_lmoments,
    regular=Regular(-0.5, 0.8, 0.25),
    edges=(
        Edge(-FARTHEST_XI, Cause.XI_DOWN, corner=-1.0),
        Edge(FARTHEST_XI, Cause.XI_UP, spike=3.0),
    ),
    # Dense near the corner, where a local maximum can sit just before the rise to it.
    grid=(
        *(LEAST_XI, -0.995, -0.98, -0.95, -0.9, -0.82, -0.72, -0.6, -0.45, -0.3, -0.15, 0.0),
        *(0.2, 0.45, 0.75, 1.1, 1.5, 2.0, 2.5, 3.0, 3.6, 4.3, 5.0, FARTHEST_XI),
    ),
    levels=(-4.0, -2.2, -1.3, -0.7, -0.35, -0.1, 0.1, 0.5, 1.3, 3.0),
    last_starts=cusps.highest,
    limits=(pareto_tail.LIMIT,),
    ridge=Cause.RIDGE,
)


def _two_corners(corner: float, farthest: float) -> Search:
    """For a family whose support ends below if the shape is positive, and above if negative."""
    half = (0.0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.95, 0.98, 0.995, SHORT)
    return Search(
        regular=Regular(-0.55 * corner, 0.55 * corner, 0.22 * corner),
        edges=tuple(Edge(x * farthest, Cause.SHAPE_AWAY, corner=x * corner) for x in (-1, 1)),
        grid=_mirrored(*half, unit=corner),
        levels=tuple(corner * x for x in (-2.2, -1.3, -0.7, -0.3, 0.05, 0.3, 0.7, 1.3, 2.2)),
        last_starts=cusps.highest,
        ridge=Cause.RIDGE,
    )


# The power of the density at the end is 1 / xi - 1 in the one and 4 / skew^2 - 1 in the other.
LOGISTIC, PEARSON = _two_corners(1.0, FARTHEST_XI), _two_corners(2.0, 12.0)

#: The generalized gamma. W / q tends to minus a standard exponential, so as q goes to infinity
#: with q sigma steady, log time ends at x'b with an exponential tail below; for -infinity, above.
GAMMA = Search(
    regular=Regular(-2.0, 2.0, 0.3),
    edges=(
        Edge(-100.0, Cause.SHAPE_AWAY, limit=Cause.Q_DOWN),
        Edge(100.0, Cause.SHAPE_AWAY, limit=Cause.Q_UP),
    ),
    grid=_mirrored(0.0, 0.3, 0.65, 1.0, 1.5, 2.2, 3.2, 5.0, 8.0, 14.0, edges.LIMIT_PATH[0]),
    levels=_mirrored(0.0, 0.9, 2.5, 8.0),
    ridge=Cause.RIDGE,
)


def _as_gamma_limit(problem: Problem) -> Estimate:
    """The fit of an exponential tail that ends at x'b, as a generalized gamma with a huge q."""
    side, q = -problem.spec.family.tail, edges.LIMIT_PATH[-1]
    sample = replace(problem.sample, designs=(*problem.sample.designs, None))
    gamma = build(replace(problem.spec, family=Prentice()), sample)
    top = edges.toward_limit(gamma, side)
    theta = np.delete(top.theta, gamma.layout.shape, axis=1)
    theta[:, problem.layout.linear] /= q
    if problem.shifts:
        # At a finite q, a row can lie up to this far beyond the end of the limit's support.
        theta[:, 0] += side * 40 / q**2
    # Censored rows can hold the end away from every exact value, and the maximum is regular.
    estimate = Estimate.of(problem, maximize(problem.likelihood, theta, maxiter=3))
    rests = (estimate.cause != Cause.NONE) & np.isfinite(top.value)
    estimate.theta[rests], estimate.value[rests] = theta[rests], top.value[rests]
    estimate.cause[rests] = Cause.AT_END
    return estimate


GAMMA_LIMIT = Search(direct=_as_gamma_limit)
