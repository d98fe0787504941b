"""The search where only a fraction of the units can fail.

The data may be the whole life of a few weak units, or the early life of them all. Each
can have its own peak, so climbs start from both, at fractions from the share that failed up to 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import blocks, predict, project, row_sums
from .._likelihood.problem import Problem
from . import boundary, rivals, starts
from .estimate import Cause
from .newton import Ascent
from .search import Edge, Search

# Starts have the share that failed raised to these powers; fewer for a logit with covariates.
_POWERS, _LOGIT_POWERS = np.array([1.0, 0.8, 0.55, 0.3, 0.1, 0.0]), (1.0, 0.5, 0.1)
# Other starts tilt the logit by this much for each standard deviation of one covariate, or make
# it a step of this slope.
_TILT, _MOST_TILTED, _STEEP = 2.0, 6, 10.0
# How many steep curves are drawn and kept, their values of tau, and their fractions.
_CURVES, _KEPT, _STEEPNESS, _FRACTIONS = 2000, 60, (3.0, 10.0, 30.0), (0.3, 0.6, 0.95)


def _from_both_fits(problem: Problem, shapes: Array, certain: float) -> Array:
    """Starts at each of `shapes`, (batch, points, coefficients), from two fits: of all rows, and
    of the failures alone. In those a free shape is `certain`, at which every unit fails.
    """
    data, part, fits = problem.data, problem.rows.shapes[0], []
    if part.free:
        rows = problem.rows._replace(shapes=[part._replace(offset=certain)])
        problem = replace(problem, rows=rows)
    for weight in (data.weights, data.weights * (data.upper < np.inf)):
        terms = problem.terms(data.lower, data.upper, weight)
        likelihood = problem.likelihood.with_terms(terms)
        start = starts.plain(replace(problem, data=replace(data, weight=weight)))
        fit = starts.rough_fit(likelihood, start, slice(problem.layout.linear.stop, None))
        fits.append(np.where(boundary.far(fit - start, 10.0)[:, None], start, fit))
    points = np.repeat(np.stack(fits, axis=1), shapes.shape[1], axis=1)
    points[:, :, part.where] = np.tile(shapes, (1, 2, 1))
    return points


def _failures(problem: Problem) -> tuple[Array, Array]:
    """The weights of the rows that failed, and their share of each series as a column."""
    data = problem.data
    failed = data.weights * (data.upper < np.inf)
    return failed, np.clip(row_sums(failed) / data.units, 1e-12, 0.95)[:, None]


def _log_starts(problem: Problem, levels: Array) -> Array:
    shapes = np.log(_failures(problem)[1])[:, :, None] * _POWERS[:, None]
    points = _from_both_fits(
        problem, shapes if problem.rows.shapes[0].free else shapes[:, :1, :0], 0.0
    )
    bases = points[:, [points.shape[1] // 2 - 1, -1]]
    return np.concatenate([points, rivals.tail_shifted_starts(problem, bases)], axis=1)


def _logit_starts(problem: Problem, levels: Array) -> Array:
    """Few failures can mean a small fraction or a long life, and that differs by group."""
    data, part, (failed, share) = problem.data, problem.rows.shapes[0], _failures(problem)
    columns = np.ones((1, 1, data.rows)) if part.design is None else part.design
    level = project(np.ones((1, data.rows)), columns) / data.rows
    # One step of a logistic regression of the failures.
    slopes = project(failed - share * data.weights, columns) / data.units[:, None]
    slopes = np.clip(slopes / (share * (1 - share)), -_TILT, _TILT)
    logits = [special.logit(share**power) * level + slopes for power in _LOGIT_POWERS]
    tilts = _TILT * np.eye(level.shape[1])[-_MOST_TILTED:, None]
    logits += [logits[1] - slopes + tilt for tilt in [*tilts, *-tilts]]
    for way in [slopes - level * row_sums(slopes * level)[:, None], *tilts, *-tilts]:
        # A step that takes every unit beyond the outermost failure for one that cannot fail.
        edge = np.where(failed > 0, predict(way, columns), np.inf).min(axis=1, keepdims=True)
        logits.append(np.nan_to_num(_STEEP * (way - edge * level) + 3 * level))
    shapes = np.stack(logits, axis=1)
    return _from_both_fits(problem, shapes if part.free else shapes[:, :1, :0], 40.0)


def _steep_starts(problem: Problem, search: Search, top: Ascent, ends: Array) -> Array:
    """Between inspections, each way to part the units by a step in time has a peak of its own."""
    layout, rng = problem.layout, np.random.default_rng(0)
    if layout.location.stop < 2:
        return ends[:0]
    theta = np.zeros((_CURVES, layout.size))
    theta[:, layout.location] = rng.standard_normal((_CURVES, layout.location.stop))
    if layout.tau is not None:
        theta[:, layout.tau] = 1.0
        theta[:, layout.linear] *= rng.choice(_STEEPNESS, (_CURVES, 1))
    theta[:, layout.block("fraction")] = np.log(rng.choice(_FRACTIONS, (_CURVES, 1)))
    parts = blocks(_CURVES, problem.data.rows)
    value = np.concatenate([problem.likelihood(theta[part])[0] for part in parts])
    return theta[np.argsort(-np.nan_to_num(value, nan=-np.inf))[:_KEPT]]


#: For a constant fraction, whose log is the shape. The lower edge is one unit in 10^18.
FRACTION = Search(
    first=None,
    edges=(Edge(-41.0, Cause.RUNAWAY), Edge(0.0, Cause.ALL_FAIL, closed=True)),
    rival_starts=_log_starts,
    last_starts=_steep_starts,
    ridge=Cause.FRACTION_RIDGE,
)
#: For covariates on the logit of the fraction.
LOGIT_FRACTION = Search(first=None, rival_starts=_logit_starts)
