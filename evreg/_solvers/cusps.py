"""The highest of the many cusps of a likelihood whose support ends among its inspections.

Each is a local maximum without derivatives, so these searches use values alone.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._common import Array
from .._likelihood.problem import Problem
from . import boundary, edges, rivals
from .estimate import TIE
from .newton import RULES, Ascent, Bounds, Stop
from .search import LEAST_TAU, Search

# So many points are scattered around the best by a share of its size, and so many of the highest
# climb. The second scatter frees a climb that crawls along a cusp.
_DRAWN, _THROWS = 1000, ((0.8, 48), (0.15, 16))
# The size of the population, and its generations. It stops early once its heights agree so well.
_MEMBERS, _GENERATIONS, _AGREED = 64, 150, 1e-5
# The members start around this many of the best points, scattered by this share of their size.
_PARENTS, _SCATTER = 24, 0.4
# Coordinates of the evolution beyond this are running away, which is not for it to find.
_FAR = 1e4


def highest(problem: Problem, search: Search, top: Ascent, ends: Array) -> Array:
    """Starts that may beat `top`, unless it is a maximum whose shape is too mild for cusps."""
    bounds, part = search.bounds(problem), problem.rows.shapes[0]
    shape, peaked = edges.shape_values(problem, top.theta)[0, 0], top.stop[0] == Stop.MAXIMUM
    regular = peaked and search.regular.lowest < shape < search.regular.highest
    if bounds is None or part.design is not None or regular or not top.value[0] < -TIE:
        return ends[:0]
    rng = np.random.default_rng(0)
    points = [] if peaked else [_evolve(problem, bounds, np.r_[top.theta, ends], rng)]
    for throw, climbed in _THROWS[: 1 if peaked else None]:
        drawn = np.clip(_scatter(top.theta.repeat(_DRAWN, axis=0), throw, rng), *bounds)
        points.append(drawn[np.argsort(_depth(problem, drawn))[:climbed]])
    return np.concatenate(points)


def _scatter(points: Array, share: float, rng: np.random.Generator) -> Array:
    return points + share * (1 + np.abs(points)) * rng.standard_normal(points.shape)


def _depth(problem: Problem, theta: Array) -> Array:
    value = problem.likelihood.values(theta[None])[0] - rivals.rounding(problem, theta)
    return np.where(np.isfinite(value), -value, 1e100)


def _evolve(problem: Problem, bounds: Bounds, points: Array, rng: np.random.Generator) -> Array:
    """The best point of a differential evolution from `points`, which is given new coordinates.

    They are asinh(tau) and gamma / sqrt(1 + tau^2). As sigma goes to 0 these become -log(sigma)
    and the location, in which the ridge toward a heavy tail is straight.
    """
    lower, upper = (np.clip(bound[0], -_FAR, _FAR) for bound in bounds)
    location, at = problem.layout.location, problem.layout.tau
    if at is not None:
        lower[at], upper[at] = LEAST_TAU, np.arcsinh(RULES.farthest)
        points[:, at] = np.arcsinh(points[:, at])
        points[:, location] /= np.cosh(points[:, at, None])

    def to_theta(rows: Array) -> Array:
        theta = np.array(rows, order="C")
        if at is not None:
            theta[:, location] *= np.cosh(theta[:, at, None])
            theta[:, at] = np.sinh(theta[:, at])
        return theta

    points = points[np.isfinite(points).all(axis=1) & ~boundary.far(points)][:_PARENTS]
    if not len(points):
        return points
    members = points[np.arange(_MEMBERS) % len(points)]
    members[len(points) :] = _scatter(members, _SCATTER, rng)[len(points) :]
    found = optimize.differential_evolution(
        lambda columns: _depth(problem, to_theta(columns.T)),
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
    return to_theta(found.x[None])
