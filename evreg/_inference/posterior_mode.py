"""The mode of the posterior, and whether the posterior is proper."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import gram, inverse_root, project, row_sums, take
from .._likelihood.problem import Problem
from .._likelihood.terms import Likelihood, Part
from .._solvers import starts
from .._solvers.estimate import Cause
from .._solvers.newton import Stop, maximize
from .fit import Maximum
from .priors import Uniform, free_shapes

# Between the mode and a part whose integral diverges, the log density must fall by the first of
# these for any answer, and by the second for one that does not depend on where the integral stops.
_LEAST_FALL, _AMPLE_FALL = 3.0, 8.0
# That fall is sought at these powers of 3 times tau, and these standard errors of the intercept.
_POWERS, _SHIFTS = np.array([1.0, 2.0, 3.0, 5.0, 8.0]), np.array([3.0, 6.0, 12.0, 24.0])
# The data contradict a prior if they gain this much log-likelihood outside its range, or if the
# mode is within this share of the range from one end.
_GAIN, _AT_END = 4.0, 0.02
# High levels rest on the largest xi, so there it is enough that the mode is within this share of
# the end, and the estimate within a standard error of it. Under the barrier, the distances d of the
# mode and e of the estimate from the end have d (d - e) equal to the variance, so e is then below
# this share of d.
_NEAR_TOP, _DISTANCE_RATIO = 0.15, 0.62


class Flaw(IntEnum):
    """What is wrong with the posterior of a series; from IMPROPER on it gives no number."""

    NONE = 0
    CONFLICT = 1
    LOCAL = 2
    ROUGH = 3
    IMPROPER = 4
    LOST = 5


class PosteriorMode(NamedTuple):
    theta: Array
    #: A root of the covariance of theta.
    root: Array
    flaw: Array
    #: The range of theta to integrate over, (series, 2, parameters), if it has ends.
    limits: Array | None


@dataclass(frozen=True)
class _LogPosterior:
    """In theta, but as a density of unbounded coordinates, so that no mode is on an edge."""

    likelihood: Likelihood
    shapes: list[tuple[Part, Uniform]]
    #: The point toward which each coordinate is pulled, and how hard; (series, parameters) each.
    pull: tuple[Array, Array] | None = None

    @property
    def kink(self) -> int | None:
        return self.likelihood.kink

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = self.likelihood(theta)
        if at := self.likelihood.layout.tau:
            # Gamma is tau times the location, and each of its `at` coordinates brings 1 / tau.
            value -= at * np.log(theta[:, at])
            grad[:, at] -= at / theta[:, at]
            hess[:, at, at] += at / theta[:, at] ** 2
        for part, prior in self.shapes:
            added, slope, curve = prior.barrier(part.value(theta))
            rows = added.shape[1]
            value += row_sums(added) / rows
            grad[:, part.where] += project(slope, part.design) / rows
            hess[:, part.where, part.where] += gram(curve, part.design, part.design) / rows
        if self.pull is not None:
            gap, stiffness = theta - self.pull[0], self.pull[1]
            value -= row_sums(stiffness * gap**2) / 2
            grad -= stiffness * gap
            hess -= stiffness[:, :, None] * np.eye(theta.shape[1])
        return value, grad, hess


def find_mode(maximum: Maximum, cause: Array) -> PosteriorMode:
    problem = maximum.problem
    objective = _LogPosterior(problem.likelihood, free_shapes(problem))
    top = maximize(objective, _first_point(maximum, cause, objective), maxiter=100, enough=1e-8)
    mode, root, limits = top.theta, inverse_root(-top.hess), None
    # Newton's method stalls at a kink, which is a mode too.
    proper = np.isin(top.stop, (Stop.MAXIMUM, Stop.STALLED)) & np.isfinite(top.value)
    proper &= ~_diverges_at_ties(problem, objective.shapes) & ~_diverges_in_group(problem)
    flaw = np.where(_in_conflict(maximum, objective.shapes, mode), Flaw.CONFLICT, Flaw.NONE)
    if len(index := np.flatnonzero(proper & _may_level_off(problem))):
        limits = np.zeros((len(mode), 1, problem.layout.size)) + [[-np.inf], [np.inf]]
        fall, limits[index] = _smallest_fall(take(objective, index), mode[index], root[index])
        flaw[index[fall < _AMPLE_FALL]] = Flaw.LOCAL
        proper[index] = fall >= _LEAST_FALL
    return PosteriorMode(mode, root, np.where(proper, flaw, Flaw.IMPROPER), limits)


def _first_point(maximum: Maximum, cause: Array, objective: _LogPosterior) -> Array:
    """The maximum of the likelihood if the prior allows it, and else any point that both allow."""
    problem = maximum.problem
    theta = maximum.theta[:, : problem.layout.size].copy()
    lost = (cause != Cause.NONE) | ~np.isfinite(objective(theta)[0])
    if not lost.any():
        return theta
    theta[lost] = np.nan_to_num(starts.plain(problem), posinf=0.0, neginf=0.0)[lost]
    for part, prior in objective.shapes:
        usual = np.clip(0.0, *prior.shape(np.array([-1.0, 1.0])))
        level = 1.0 if part.design is None else part.design.mean(axis=(0, 2))
        theta[lost, part.where] = usual * level
    for _ in range(60):
        lost &= ~np.isfinite(objective(theta)[0])
        if not lost.any():
            break
        theta[lost, problem.layout.linear] /= 2
    return theta


def _in_conflict(top: Maximum, shapes: list[tuple[Part, Uniform]], mode: Array) -> Array:
    """Whether the data ask for shapes that the model allows and the prior rules out."""
    outside, at_end = np.zeros(len(mode), bool), np.zeros(len(mode), bool)
    for part, prior in shapes:
        best = prior.share(part.value(top.theta))[0]
        outside |= ((best < 0) | (best > 1)).any(axis=1)
        p = prior.share(part.value(mode))[0]
        if top.problem.spec.family.has_xi and prior.cuts[1]:
            at_end |= ((1 - p < _NEAR_TOP) & (1 - best < _DISTANCE_RATIO * (1 - p))).any(axis=1)
        for cut, room in zip(prior.cuts, (p, 1 - p), strict=True):
            at_end |= cut & (room < _AT_END).any(axis=1)
    if outside.any():
        outside &= top.value - top.problem.likelihood(mode)[0] > _GAIN
    return outside | at_end


def two_sided_units(problem: Problem) -> Array:
    """The units in each row that are known from both sides; each brings a factor 1 / sigma."""
    return problem.data.weights * np.isfinite(problem.data.upper - problem.data.lower)


def _diverges_at_ties(problem: Problem, shapes: list[tuple[Part, Uniform]]) -> Array:
    """Whether k of the n values are tied, and the rest can lie in a tail of index xi.

    As sigma goes to 0 at the ties, the density of its log is sigma^((n - k) / xi - k + p), for p
    coefficients of the location.
    """
    data, family = problem.data, problem.spec.family
    if not (family.shape_names == ("xi",) and shapes and problem.shifts and problem.layout.tau):
        return np.zeros(1, bool)
    diverges, prior = np.zeros(problem.batch, bool), shapes[0][1]
    if problem.sample.truncated or problem.likelihood.penalty is not None:
        return diverges
    ends = problem.sample.with_withdrawals()[0]
    heavy = [(family.tail, prior.high)] + [(-family.tail, -prior.low)] * (not family.has_xi)
    for side, xi in heavy:
        y = np.where(data.weights > 0, side * (ends.upper if side > 0 else ends.lower), np.inf)
        tied = row_sums(data.weights * (ends.exact & (y == y.min(axis=1, keepdims=True))))
        diverges |= (xi > 0) & (data.units - tied <= xi * (tied - problem.layout.tau))
    return diverges


def _diverges_in_group(problem: Problem) -> Array:
    """Whether some rows have their own sigma, and no more two-sided units than own locations."""
    scale, loose = problem.rows.scale, np.zeros(problem.batch, bool)
    if scale is None or not scale.free or problem.layout.tau is None:
        return loose
    assert scale.design is not None
    location, units = problem.rows.location, two_sided_units(problem)
    cells, member = np.unique(scale.design[0].T.round(9), axis=0, return_inverse=True)
    if len(scale.design) > 1 or len(cells) > cells.shape[1] + 1:
        return loose
    for inside in member.ravel() == np.arange(len(cells))[:, None]:
        others = location * ~inside
        shared = np.linalg.matrix_rank(others, 1e-7) if others.size else 0
        loose |= row_sums(units * inside) <= location.shape[1] - shared
    return loose


def _may_level_off(problem: Problem) -> Array:
    """Where the likelihood may level off far from its mode, so that a flat prior is improper.

    As sigma grows, the volume of the location's coefficients outweighs as many two-sided units.
    Truncated rows do not count, since they can be the far tail of any location.
    """
    units, at = two_sided_units(problem), problem.layout.tau
    if problem.sample.truncated and not problem.sample.process:
        below, above = problem.data.limits()
        units = units * (np.isinf(below) & np.isinf(above))
    elif at is None:
        return np.zeros(1, bool)
    return row_sums(units) <= (at or 0)


def _smallest_fall(objective: _LogPosterior, mode: Array, root: Array) -> tuple[Array, Array]:
    """The profile's smallest fall toward a far location or sigma, and where each is lowest."""
    layout, se = objective.likelihood.layout, np.linalg.norm(root, axis=2)
    ways = []
    for side, sign in enumerate((-1, 1)):
        if (at := layout.tau) is not None:
            goals = np.outer(3 ** (sign * _POWERS), mode[:, at])
            ways.append((at, side, goals, goals))
        if layout.location.stop:
            steps = np.outer(_SHIFTS, se[:, 0])
            ways.append((0, side, mode[:, 0] + sign * steps, steps))
    limits = np.zeros((len(mode), 1, layout.size)) + [[-np.inf], [np.inf]]
    height, least = objective(mode)[0], np.full(len(mode), np.inf)
    for at, side, goals, sizes in ways:
        theta, deepest = mode, np.zeros(len(mode))
        for goal, size in zip(goals, sizes, strict=True):
            # Past a fall of twice what is needed, farther points cannot matter.
            if (going := ~(deepest > 2 * _AMPLE_FALL)).any():
                stiffness = 1e4 / size[:, None] ** 2 * np.eye(layout.size)[at]
                pulled = replace(objective, pull=(goal[:, None], stiffness))
                theta = maximize(pulled, theta, maxiter=40, enough=1e-2).theta
                fall = height - objective(theta)[0]
                deeper = going & (fall > deepest)
                limits[deeper, side, at], deepest[deeper] = theta[deeper, at], fall[deeper]
        limits[deepest > 2 * _AMPLE_FALL, side, at] = (-np.inf, np.inf)[side]
        least = np.minimum(least, deepest)
    return least, limits
