"""The search of the beta inverse Weibull, and the limits of that family."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._common import Array
from .._families import (
    Family,
    Generalized,
    GumbelMax,
    GumbelMin,
    LogGamma,
    Normal,
    Prentice,
    Reflected,
)
from .._likelihood.problem import Problem, Spec, build, sizes
from . import auto, edges, rivals, starts
from .estimate import Cause, Estimate, tending
from .limits import Limit
from .newton import maximize
from .search import Edge, Search
from .searches import GAMMA

# Where a log geometric mean is below this, the shape is near its negative reciprocal.
_TINY_MEAN = -3.0
# Floors under the spread of equal values and under a gap of 0, which keep the starts finite.
_LEAST_SPREAD, _LEAST_GAP = 1e-6, 1e-300
_INF, _NAN = np.inf, np.nan

#: Each limit's family on log time, and where the location, -log beta, log a and log b go.
LIMITS: dict[Cause, tuple[Family, tuple[float, ...]]] = {
    Cause.LOGNORMAL: (Normal(), (_NAN, _INF, _INF, _INF)),
    Cause.PARETO: (Reflected(Generalized(GumbelMax())), (_NAN, -_INF, _NAN, -_INF)),
    Cause.POWER: (Generalized(GumbelMax()), (_NAN, _NAN, -_INF, _INF)),
    Cause.GAMMA: (LogGamma(), (_INF, _INF, _NAN, _INF)),
    Cause.INVERSE_GAMMA: (Reflected(LogGamma()), (-_INF, _NAN, _INF, _NAN)),
}


def _at_spreads(problem: Problem, spreads: Array) -> Array:
    """Starts where beta times the standard deviation of log time has these values."""
    data = problem.data
    y, weight = data.typical()[:, None], (data.weights / data.units[:, None])[:, None]

    def mean(values: Array) -> Array:
        return np.where(weight > 0, values * weight, 0.0).sum(axis=2)

    tau = spreads / np.maximum(np.sqrt(mean((y - mean(y)[:, :, None]) ** 2)), _LEAST_SPREAD)
    z = tau[:, :, None] * y
    # The classical approximation to the beta fit, from the geometric means of G and 1 - G.
    log_g, log_h = -mean(np.exp(-z)), mean(GumbelMin().logcdf(-z).value)
    gap = -np.expm1(np.maximum(log_g, log_h)) - np.exp(np.minimum(log_g, log_h))
    gap = np.maximum(gap, _LEAST_GAP)
    shapes = [np.log(0.5 + np.exp(x) / (2 * gap)) for x in (log_g, log_h)]
    log_a = np.where(log_g < _TINY_MEAN, -np.log(-log_g), shapes[0])
    log_b = np.where(log_h < _TINY_MEAN, -np.log(-log_h), shapes[1])
    return np.stack([tau, log_a, log_b], axis=2)


def _shape_starts(problem: Problem, shapes: Array) -> Array:
    points = starts.at_shapes(problem, *shapes.T[:, None])
    if not problem.sample.truncated and not _none_exact(problem):
        return points
    return np.concatenate([points, rivals.usual_starts(problem, shapes[::5])], axis=1)


def _published(problem: Problem) -> bool:
    return sizes(problem.sample)[0] == 0 and not problem.spec.fixed


def _unscaled(problem: Problem) -> bool:
    return not problem.shifts


def _none_exact(problem: Problem) -> bool:
    return not problem.likelihood.densities.any()


def _whole(problem: Problem) -> bool:
    """Whether at most slopes are held, which every limit shares."""
    slopes = sizes(problem.sample)[0] * problem.shifts
    return all(index < slopes for index in problem.spec.fixed)


def _model(family: Family, search: Search | None, problem: Problem) -> Problem:
    sample = problem.sample
    designs = (sample.designs[0] if problem.shifts else None, None, *[None] * family.n_shapes)
    spec = Spec(family, log=True, fixed=problem.spec.fixed, search=search)
    return build(spec, replace(sample, designs=designs))


def _fixed_verdict(
    cause: Cause, ends: tuple[float, ...], problem: Problem, *fit: object
) -> tuple[Cause, Array]:
    return cause, tending(problem, ends[0], ends[1], ends[2:])


def _limit(cause: Cause, search: Search | None = None, competes: bool = True) -> Limit:
    family, ends = LIMITS[cause]
    verdict = partial(_fixed_verdict, cause, ends)
    return Limit(_whole, partial(_model, family, search), verdict, competes)


def _gamma_verdict(problem: Problem, gamma: Problem, fit: Estimate) -> tuple[Array, Array]:
    """A generalized gamma holds four of the limits: one for each sign of q, and its own two."""
    cause = np.where(fit.theta[:, gamma.layout.shape] > 0, Cause.GAMMA, Cause.INVERSE_GAMMA)
    cause[fit.cause == Cause.Q_UP], cause[fit.cause == Cause.Q_DOWN] = Cause.POWER, Cause.PARETO
    trend = tending(problem)
    for each, (_, ends) in LIMITS.items():
        trend[cause == each] = _fixed_verdict(each, ends, problem)[1][cause == each]
    return cause, trend


def _as_prentice(problem: Problem) -> Estimate:
    """The fit of a log-gamma by way of Prentice's form, which is well scaled near q = 0."""
    gamma = build(replace(problem.spec, family=Prentice(), search=GAMMA), problem.sample)
    theta, at = auto.solve(gamma).theta, problem.layout.shape
    size = np.abs(theta[:, at, None])
    theta[:, problem.layout.linear] *= size
    theta[:, at] = -2 * np.log(size[:, 0])
    theta[:, 0] += problem.spec.family.tail * theta[:, at]
    return Estimate.of(problem, maximize(problem.likelihood, theta))


def _pareto_from_one(problem: Problem) -> Estimate:
    """Without a scale, the Pareto limit cannot start below time 1."""
    fit = edges.at_corner(problem)
    location, log_scale, _ = problem.chart.coefficients(fit.theta).T
    fit.value[location < np.exp(log_scale)] = -np.inf
    return fit


def _edges(lowest: float, highest: float) -> tuple[Edge, Edge]:
    return Edge(lowest, Cause.SHAPE_EDGE), Edge(highest, Cause.SHAPE_EDGE)


AT_CORNER = Search(direct=edges.at_corner)
LOG_GAMMA = Search(direct=_as_prentice)
# Climbs from a grid of the logs of the shapes. Without a scale no limit lies at a huge shape, and
# they go on until exp would overflow.
_UNSCALED = Search(
    first=None,
    edges=_edges(-600.0, 600.0),
    levels=(-2.0, -0.6, 0.7, 2.0, 4.0, 7.0),
    rival_starts=_shape_starts,
    freed=5,
    limits=(),
    otherwise=Cause.SHAPE_EDGE,
)
# Given beta, a and b are those of a beta distribution, so a profile in beta finds every maximum.
_PUBLISHED = replace(
    _UNSCALED,
    grid=tuple(np.geomspace(0.004, 40, 23)),
    grid_starts=_at_spreads,
    along_tau=True,
    limits=(_limit(Cause.LOGNORMAL), _limit(Cause.PARETO, Search(direct=_pareto_from_one))),
)
# At b = 1 the family is the Frechet whatever a is, since the scale makes up for it.
_FRECHET = [
    Limit(
        _whole,
        partial(_model, GumbelMax(), None),
        partial(_fixed_verdict, Cause.RIDGE, (end, _NAN, -end, _NAN)),
        competes=False,
    )
    for end in (-_INF, _INF)
]
_SCALED = replace(
    _UNSCALED,
    # The gamma limit is approached only as 1 / log b, so a maximum may lie at a huge b. As a and b
    # both go to 0, a share of the distribution gathers on one exact value, without bound.
    edges=_edges(-7.0, 100.0),
    limits=(
        _limit(Cause.LOGNORMAL),
        Limit(_whole, partial(_model, Prentice(), GAMMA), _gamma_verdict),
        *(_limit(cause, AT_CORNER, competes=False) for cause in (Cause.PARETO, Cause.POWER)),
        *_FRECHET,
    ),
)
BETA = replace(
    _SCALED,
    variants=(
        (_published, _PUBLISHED),
        (_unscaled, _UNSCALED),
        (_none_exact, replace(_SCALED, edges=_edges(-25.0, 100.0))),
    ),
)
