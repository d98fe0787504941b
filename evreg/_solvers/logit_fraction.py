"""The maximum where covariates move the logit of the fraction that can fail."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import blocks, predict, project, row_sums, take
from .._likelihood.problem import Problem
from .._likelihood.terms import Part, count_densities
from . import boundary, starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Stop, holding, maximize
from .search import FIRST_STRETCH, LAST_STRETCH, Search

# Starts have the share that failed raised to these powers: from that share itself to nearly 1.
_POWERS = np.array([1.0, 0.5, 0.1])
# Other starts tilt the logit by this much for each standard deviation of one covariate.
_TILT, _MOST_TILTED = 2.0, 6
_STEEP, _TIE = 10.0, 1e-8
# A climb that has not come to rest is collapsing at this sigma, and running away at this logit.
_COLLAPSED, _FAR_LOGIT = 1e-4, 12.0


def _starts(problem: Problem) -> Array:
    """(batch, starts, theta): few failures can mean a small fraction or a long life, by group."""
    data, part = problem.data, problem.rows.shapes[0]
    columns = np.ones((1, 1, data.rows)) if part.design is None else part.design
    failed = data.weights * (data.upper < np.inf)
    share = np.clip(row_sums(failed) / data.units, 1e-6, 0.95)[:, None]
    level = project(np.ones((1, data.rows)), columns) / data.rows
    # One step of a logistic regression of the failures.
    slopes = project(failed - share * data.weights, columns) / data.units[:, None]
    slopes = np.clip(slopes / (share * (1 - share)), -_TILT, _TILT)
    logits = [special.logit(share**power) * level + slopes for power in _POWERS]
    tilts = _TILT * np.eye(level.shape[1])[-_MOST_TILTED:]
    logits += [logits[1] - slopes + sign * tilt for tilt in tilts for sign in (1, -1)]
    for way in [
        slopes - level * row_sums(slopes * level)[:, None],
        *tilts[:, None],
        *-tilts[:, None],
    ]:
        # A step that takes every unit beyond the outermost failure for one that cannot fail.
        along = predict(way, columns)
        edge = np.where(failed > 0, along, np.inf).min(axis=1, keepdims=True)
        logits.append(np.nan_to_num(_STEEP * (way - edge * level) + 3 * level))
    points = np.repeat(np.stack(_all_fail(problem), axis=1), len(logits), axis=1)
    points[:, :, part.where] = np.tile(np.stack(logits, axis=1), (1, 2, 1))
    return points


def _all_fail(problem: Problem) -> list[Array]:
    """The fits in which every unit fails: of all rows, and of the failures alone."""
    data, fits = problem.data, []
    problem = replace(problem, rows=problem.rows._replace(shapes=[Part(slice(0, 0), None, 40.0)]))
    for weight in (data.weights, data.weights * (data.upper < np.inf)):
        terms = problem.terms(data.lower, data.upper, weight)
        likelihood = replace(problem.likelihood, terms=terms, densities=count_densities(terms))
        start = starts.plain(replace(problem, data=replace(data, weight=weight)))
        held = holding(start, slice(problem.layout.linear.stop, None))
        top = maximize(likelihood, start, held, maxiter=15, enough=1e-2)
        fits.append(np.where((top.stop == Stop.MAXIMUM)[:, None], top.theta, start))
    return fits


class _LogitSearch(Search):
    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        estimate = Estimate.blank(problem)
        for part in blocks(problem.batch, 40 * problem.data.rows, 1 << 19):
            index = np.arange(part.start, part.stop)
            own = take(problem, index)
            estimate.put(index, self.name(own, self._best(own)))
        return estimate

    def _best(self, problem: Problem) -> Ascent:
        points = _starts(problem)
        each = take(problem, np.repeat(np.arange(problem.batch), points.shape[1]))
        theta = points.reshape(-1, points.shape[2])
        held = holding(theta, problem.layout.block("fraction"))
        theta = maximize(each.likelihood, theta, held, maxiter=FIRST_STRETCH, enough=1e-2).theta
        tops = boundary.ascend(each, theta, LAST_STRETCH)
        peaked = tops.stop == Stop.MAXIMUM
        # A spike, on which the likelihood is unbounded, counts only where there is no maximum.
        spiked = ~peaked & self.near_spike(each, tops.theta)
        spiked &= peaked.reshape(problem.batch, -1).any(axis=1).repeat(points.shape[1])
        merit = np.nan_to_num(np.where(spiked, -np.inf, tops.value + _TIE * peaked), nan=-np.inf)
        best = merit.reshape(problem.batch, -1).argmax(axis=1)
        best += points.shape[1] * np.arange(problem.batch)
        return Ascent(*(part[best] for part in vars(tops).values()))

    def near_spike(self, problem: Problem, theta: Array) -> Array:
        scale = problem.predictors(theta)[1].min(axis=1)
        return (problem.likelihood.densities > 0) & (scale < _COLLAPSED)

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        estimate, lost = super().name(problem, top), top.stop != Stop.MAXIMUM
        certain = np.abs(problem.rows.shapes[0].value(top.theta)).max(axis=1) > _FAR_LOGIT
        # Where the fraction of some rows goes to 0 or 1, the others keep their estimates.
        away = (top.stop == Stop.FLAT) & certain & (estimate.cause != Cause.COLLAPSE)
        estimate.theta[away], estimate.hess[away] = top.theta[away], top.hess[away]
        estimate.cause[away] = Cause.RUNAWAY
        spiked = lost & self.near_spike(problem, top.theta)
        estimate.leave(spiked, Cause.COLLAPSE, np.inf, tending(problem, log_sigma=-np.inf)[spiked])
        return estimate

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        return np.zeros(problem.batch, bool)


LOGIT_FRACTION = _LogitSearch()
