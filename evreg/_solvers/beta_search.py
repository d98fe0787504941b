"""The maximum of a beta inverse Weibull likelihood, set against the limits of the family."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import Family, Generalized, GumbelMax, GumbelMin, LogGamma, Normal, Reflected
from .._likelihood.arrays import blocks, take
from .._likelihood.problem import Problem, Spec, build, sizes
from . import boundary, rivals, starts, xi_search
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Stop, holding, maximize, unbounded
from .scan import scan
from .search import Search

#: beta times the standard deviation of log time.
_SPREADS = np.geomspace(0.004, 40, 23)
_LOG_SHAPES = (-2.0, -0.6, 0.7, 2.0, 4.0, 7.0)
# The logs of the shapes that are searched when the scale is free. The gamma limit is approached
# only as 1 / log b, so a maximum may lie at a huge b.
_SHAPE_RANGE = (-7.0, 100.0)
# A search that ends on an edge has stopped short of it by up to this much log-likelihood.
_SHORT_OF_EDGE = 1e-6
# The grid only ranks the shapes, to this Newton decrement; so many of the best are then freed.
_RANKED, _FREED = 1e-3, 5
# The passes of a resample from its fit, of the freed climbs, and of the best if it needs more.
_HINT_PASSES, _PASSES, _MORE_PASSES = 60, 150, 600
# Without a scale no limit lies at a huge shape, and the search goes on until exp would overflow.
_WHOLE_RANGE = (-600.0, 600.0)
# Where a log geometric mean is below this, the shape is near its negative reciprocal.
_TINY_MEAN = -3.0
# Floors under the spread of equal values and under a gap of 0, which keep the starts finite.
_LEAST_SPREAD, _LEAST_GAP = 1e-6, 1e-300
_INF = np.inf

#: Each limit's family on log time, and where log sigma = -log beta, log a and log b go.
LIMITS: dict[Cause, tuple[Family, tuple[float, float, float]]] = {
    Cause.LOGNORMAL: (Normal(), (_INF, _INF, _INF)),
    Cause.PARETO: (Reflected(Generalized(GumbelMax())), (-_INF, np.nan, -_INF)),
    Cause.POWER: (Generalized(GumbelMax()), (np.nan, -_INF, _INF)),
    Cause.GAMMA: (LogGamma(), (_INF, np.nan, _INF)),
    Cause.INVERSE_GAMMA: (Reflected(LogGamma()), (np.nan, _INF, np.nan)),
}


def _in_blocks(problem: Problem) -> Estimate:
    estimate = Estimate.blank(problem)
    cost = 36 * problem.data.rows * (1 if problem.sample.exact.all() else 20)
    for some in blocks(problem.batch, cost, 1 << 20):
        index = np.arange(problem.batch)[some]
        estimate.put(index, _solve(take(problem, index)))
    return estimate


def _solve(problem: Problem) -> Estimate:
    published = sizes(problem.sample)[0] == 0 and not problem.spec.fixed
    estimate = _along_beta(problem) if published else _from_many_shapes(problem)
    for cause, value in _suprema(problem):
        # Where a limit of the family does at least as well, it is the answer.
        margin = np.where(estimate.cause == Cause.SHAPE_EDGE, -_SHORT_OF_EDGE, boundary.ABOVE_PEAK)
        wins = (value > -_INF) & ~(value <= estimate.value + margin)
        log_sigma, *shapes = LIMITS[cause][1]
        trend = tending(problem, np.nan, log_sigma, tuple(shapes))
        estimate.leave(wins, cause, value[wins], trend[wins])
    for i in np.flatnonzero(estimate.cause != Cause.NONE).tolist():
        if not published:
            own = take(problem, np.array([i]))
            boundary.explain_shape_fit(own, estimate, i, _shape_grid(own)[:, 0])
    return estimate


def _along_beta(problem: Problem) -> Estimate:
    """Given beta, a and b are those of a beta distribution, so a profile in beta finds all."""
    data = problem.data
    y, weight = data.typical()[:, None], (data.weights / data.units[:, None])[:, None]

    def mean(values: Array) -> Array:
        return np.where(weight > 0, values * weight, 0.0).sum(axis=2)

    tau = _SPREADS / np.maximum(np.sqrt(mean((y - mean(y)[:, :, None]) ** 2)), _LEAST_SPREAD)
    z = tau[:, :, None] * y
    # The classical approximation to the beta fit, from the geometric means of G and 1 - G.
    log_g, log_h = -mean(np.exp(-z)), mean(GumbelMin().logcdf(-z).value)
    gap = -np.expm1(np.maximum(log_g, log_h)) - np.exp(np.minimum(log_g, log_h))
    gap = np.maximum(gap, _LEAST_GAP)
    shapes = [np.log(0.5 + np.exp(x) / (2 * gap)) for x in (log_g, log_h)]
    log_a = np.where(log_g < _TINY_MEAN, -np.log(-log_g), shapes[0])
    log_b = np.where(log_h < _TINY_MEAN, -np.log(-log_h), shapes[1])
    best, profile = scan(problem.likelihood, np.stack([tau, log_a, log_b], axis=2), 0)
    estimate = Estimate.of(problem, best)
    highest = np.where(np.isfinite(profile.value), profile.value, -np.inf).max(axis=1)
    index = (best.stop != Stop.MAXIMUM) | (highest > best.value + _SHORT_OF_EDGE)
    supremum = np.maximum(highest, best.value)
    estimate.leave(index, Cause.SHAPE_EDGE, supremum[index], tending(problem)[index])
    return estimate


def _shape_grid(problem: Problem) -> Array:
    parts = problem.rows.shapes
    axes = [
        _LOG_SHAPES if part.free else (float(np.mean(part.value(np.empty(0)))),) for part in parts
    ]
    grid = np.array(list(itertools.product(*axes))).T
    points = starts.at_shapes(problem, *grid[:, None])
    for part, values in zip(parts, grid, strict=True):
        points[:, :, part.where] = values[:, None]
    return points


def _from_many_shapes(problem: Problem) -> Estimate:
    """Fit location and scale on a grid of shapes, then free all parameters from the best."""
    points = _shape_grid(problem)
    count, each, size = points.shape
    shapes, start = slice(problem.layout.sigma.stop, size), points.reshape(-1, size)
    owner = np.repeat(np.arange(count), each)
    rough = maximize(take(problem.likelihood, owner), start, holding(start, shapes), enough=_RANKED)
    # Toward a limit the likelihood is a plateau, whose starts would crowd out a narrow hill.
    heights = np.where(np.isnan(rough.value), -np.inf, rough.value).reshape(count, each)
    chosen = rivals.leaders(heights, _FREED, 10 * _RANKED) + each * np.arange(count)[:, None]
    chosen = chosen.ravel()
    lower, upper = unbounded(1, size)
    lower[:, shapes], upper[:, shapes] = _SHAPE_RANGE if problem.shifts else _WHOLE_RANGE
    tops = maximize(
        take(problem.likelihood, owner[chosen]),
        rough.theta[chosen],
        (lower, upper),
        maxiter=_PASSES,
    )
    tops.stop[((tops.theta <= lower) | (tops.theta >= upper)).any(axis=1)] = Stop.ESCAPED
    merit = np.nan_to_num(
        tops.value + boundary.BELOW_CLIMB * (tops.stop == Stop.MAXIMUM), nan=-np.inf
    )
    first = merit.reshape(count, -1).argmax(axis=1) + len(chosen) // count * np.arange(count)
    best = Ascent(*(part[first] for part in vars(tops).values()))
    slow = np.flatnonzero(best.stop == Stop.EXHAUSTED)
    if len(slow):
        again = maximize(
            take(problem.likelihood, slow), best.theta[slow], (lower, upper), maxiter=_MORE_PASSES
        )
        again.stop[((again.theta <= lower) | (again.theta >= upper)).any(axis=1)] = Stop.ESCAPED
        best.put(slow, again)
    estimate = Estimate.of(problem, best)
    index = (best.stop != Stop.MAXIMUM) & np.isfinite(best.value)
    estimate.leave(index, Cause.SHAPE_EDGE, best.value[index], tending(problem)[index])
    return estimate


def _supremum(problem: Problem, family: Family) -> Array:
    """The standardized log-likelihood of another family of log time; -inf if it has no fit."""
    sample = problem.sample
    designs = (sample.designs[0] if problem.shifts else None, None, *[None] * family.n_shapes)
    limit = build(Spec(family, log=True), replace(sample, designs=designs))
    if family.has_xi:
        top = xi_search.at_corner(limit)
        found = top.cause == Cause.CORNER
        if not problem.shifts:
            # Without a scale, the Pareto limit cannot start below time 1.
            mu, log_scale, _ = limit.chart.coefficients(top.theta).T
            found &= mu - np.exp(log_scale) >= 0
    else:
        top = (
            _from_many_shapes(limit)
            if family.n_shapes
            else boundary.climb(limit, starts.plain(limit))
        )
        found = top.cause == Cause.NONE
    return np.where(found, top.value + limit.constant - problem.constant, -_INF)


def _whole(problem: Problem) -> bool:
    """Whether this is the family itself with nothing held, and not one of its gamma limits."""
    return not problem.spec.fixed and problem.spec.family.n_shapes == 2


def _suprema(problem: Problem) -> Iterator[tuple[Cause, Array]]:
    """The limits that this form of the family can reach, and the best value at each."""
    if not _whole(problem):
        return
    published = sizes(problem.sample)[0] == 0
    for cause in (Cause.LOGNORMAL, Cause.PARETO) if published else LIMITS if problem.shifts else ():
        yield cause, _supremum(problem, LIMITS[cause][0])


def _ways_out(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """For each way to infinity: the log-likelihood at its end, and where the coefficients go."""
    for cause, value in _suprema(problem):
        log_sigma, *shapes = LIMITS[cause][1]
        location = {Cause.GAMMA: _INF, Cause.INVERSE_GAMMA: -_INF}.get(cause, np.nan)
        yield value, tending(problem, location, log_sigma, tuple(shapes))
    if problem.shifts and _whole(problem):
        # At b = 1 the family is the Frechet whatever a is, since the scale makes up for it.
        value = _supremum(problem, GumbelMax())
        for side in (-_INF, _INF):
            yield value, tending(problem, side, np.nan, (-side, np.nan))


class _BetaSearch(Search):
    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        if start is None or thorough:
            return _in_blocks(problem)
        ascent = boundary.ascend(problem, start, _HINT_PASSES)
        estimate = Estimate.of(problem, ascent)
        index = np.flatnonzero(ascent.stop != Stop.MAXIMUM)
        if len(index):
            estimate.put(index, _in_blocks(take(problem, index)))
        return estimate

    def ways_out(self, problem: Problem) -> Iterator[tuple[Array, Array]]:
        return _ways_out(problem)


BETA = _BetaSearch()
