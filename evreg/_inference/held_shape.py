"""Bounds where the shape is held and only the location is free, down to no failures at all.

With r failures of a Weibull of known shape, the total cumulative hazard is gamma with shape r if
the test ends at a failure. If it ends at a time, the next failure lies beyond it, so shape r + 1
bounds the life from below. With no failure, the likelihood is the chance of seeing none.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from .._solvers.estimate import Cause
from .._solvers.roots import increasing_root
from .fit import Fit
from .targets import Limits, Target


def applies(problem: Problem) -> bool:
    return problem.layout.size == 1 and problem.shifts


def one_sided(fit: Fit) -> Array:
    """The series whose only free parameter diverges because no unit has failed."""
    held = fit.maximum is not None and applies(fit.maximum.problem)
    return held & ((fit.cause == Cause.NO_FAILURES) | (fit.cause == Cause.ALL_LEFT))


def obstacles(problem: Problem) -> Iterator[tuple[Any, str]]:
    """Each reason why a fit with failures has no exact bounds, with the series that it bars."""
    data, side, scale = problem.data, problem.spec.family.steep_side, problem.rows.scale
    assert scale is not None and isinstance(scale.offset, np.ndarray)
    yield np.ptp(scale.offset, axis=1) > 1e-12, "sigma differs by row"
    near, far = (data.lower, data.upper)[::side]
    censored = np.isfinite(near) & np.isinf(far)
    yield ~data.all(data.exact | censored), "some units failed at an unknown time"
    yield np.isfinite(data.limits()[side > 0]).any(axis=1), "truncation hides the units that last"


def _values(problem: Problem, target: Target, theta: Array) -> Array:
    """The targets on their link scale, where the location is `theta`, (series, targets)."""
    coefficients = (
        problem.chart.shift[:, None] + theta[..., None] * problem.chart.matrix[:, None, :, 0]
    )
    v = np.einsum("tpc,stc->stp", target.rows, coefficients) + target.offset
    return target.psi(np.moveaxis(v, -1, 0), target.args)


def _between(problem: Problem, target: Target, z: Array, ends: Array) -> Limits:
    """The limits of monotone targets, from the location's own, (levels, 2, series, targets)."""
    values = np.empty((len(z), *ends.shape[2:]))
    for i, (low, high) in enumerate(ends):
        finite = np.where(np.isinf(low), high, low)
        rise = _values(problem, target, finite + 0.5) - _values(problem, target, finite - 0.5)
        end = np.where(rise * z[i] > 0, high, low)
        inside = _values(problem, target, np.where(np.isinf(end), finite, end))
        values[i] = np.where(np.isinf(end) & (rise != 0), z[i] * np.inf, inside)
    return Limits(values, np.isinf(values))


def limits(fit: Fit, target: Target, z: Array, at_failures: Array) -> Limits:
    """Exact limits for fits with failures; `at_failures` marks those under Type II censoring."""
    problem, theta = fit.problem, fit.maxima[0].theta
    failures, side = problem.likelihood.densities[:, None], problem.spec.family.steep_side
    tail = special.ndtr(-np.abs(z))[:, None]
    most = special.gammainccinv(failures + ~at_failures[:, None], tail)
    least = special.gammaincinv(failures, tail)
    ends = [theta - side * np.log(x / failures) for x in (most, least)][::side]
    return _between(problem, target, z, np.stack(np.broadcast_arrays(*ends), axis=1))


def nearest_location(problem: Problem, way: Array, drop: Array, tau: Array | None = None) -> Array:
    """Where a log-likelihood that rises to 0 as the location goes this `way` is at -`drop`."""
    rest = np.empty((len(way), 0)) if tau is None else tau

    def miss(x: Array) -> Array:
        value = problem.likelihood(np.column_stack([way * x, rest]))[0]
        return np.log(drop) - np.log(np.nan_to_num(-value, nan=1e300) + 1e-300)

    start = (way[:, None] * problem.data.typical()).max(axis=1) * rest.prod(axis=1)
    return way * increasing_root(miss, start, 1.0)


def without_failures(fit: Fit, target: Target, z: Array, exact: bool) -> Limits:
    """The limits of `one_sided` fits: exact, or by the likelihood ratio."""
    problem, shape = fit.problem, (len(z), len(fit.cause), len(target))
    owner = np.broadcast_to(np.arange(shape[1])[:, None], shape).ravel()
    way = np.where(fit.cause == Cause.NO_FAILURES, 1.0, -1.0)
    # How far the log-likelihood lies below its supremum of 0 at the limit.
    drop = -special.log_ndtr(-np.abs(z)) if exact else z * z / 2
    drop = np.broadcast_to(drop[:, None], shape).ravel()
    near = nearest_location(take(problem, owner), way[owner], drop).reshape(shape)
    ends = np.sort(np.stack([near, way[:, None] * np.full(shape, np.inf)], axis=1), axis=1)
    return _between(problem, target, z, ends)


def estimate(fit: Fit, target: Target) -> Array:
    """What the targets of a `one_sided` fit tend to, on the link scale."""
    ends = without_failures(fit, target, np.array([[-1.0], [1.0]]) + np.zeros(len(target)), False)
    low, high = ends.values
    return np.where(np.isinf(low), low, high)
