"""The highest of the many cusps of a likelihood whose support ends among its inspections.

Each is a local maximum without derivatives, so this search uses values alone.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._common import Array
from .._likelihood.problem import Problem
from . import boundary, rivals
from .newton import Ascent
from .search import Search

# The size of the population, and its generations. It stops early once its heights agree so well.
_MEMBERS, _GENERATIONS, _AGREED = 64, 150, 1e-5
# The members start around this many of the best points, scattered by this share of their size.
_PARENTS, _SCATTER = 24, 0.4
# Standardized parameters beyond this are running away, which is not for this search to find.
_FAR = 1e4


def highest(problem: Problem, search: Search, top: Ascent, ends: Array) -> Array:
    """If `top` is on a kink, the best point of a differential evolution from it and `ends`."""
    bounds = search.bounds(problem)
    varies = problem.rows.shapes[0].design is not None
    if bounds is None or varies or not boundary.on_kink(problem, search, top)[0]:
        return ends[:0]
    lower, upper = (np.clip(bound[0], -_FAR, _FAR) for bound in bounds)
    points = np.r_[top.theta, ends]
    points = points[~boundary.far(points) & ~boundary.spread_out(problem, points)][:_PARENTS]
    rng = np.random.default_rng(0)
    members = points[np.arange(_MEMBERS) % len(points)]
    scatter = _SCATTER * (1 + np.abs(members)) * rng.standard_normal(members.shape)
    members[len(points) :] += scatter[len(points) :]

    def depth(columns: Array) -> Array:
        theta = np.ascontiguousarray(columns.T)
        value = problem.likelihood(theta)[0] - rivals.rounding(problem, theta)
        return np.where(np.isfinite(value), -value, 1e100)

    found = optimize.differential_evolution(
        depth,
        optimize.Bounds(lower, upper),
        strategy="randtobest1bin",
        maxiter=_GENERATIONS,
        tol=0,
        atol=_AGREED,
        recombination=0.95,
        seed=rng,
        polish=False,
        init=np.clip(members, lower, upper),
        updating="deferred",
        vectorized=True,
    )
    return found.x[None]
