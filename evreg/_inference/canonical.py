"""The local canonical parameter phi of r*: how the log-likelihood changes as the data move.

A value moves at a fixed probability (Fraser, Reid and Wu, 1999), and so does a row that is
censored at a failure. Censoring at given times does not move: there the chance of being censored
changes, which enters as a discrete response does (Davison, Fraser and Reid, 2006).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._common import Array
from .._likelihood.arrays import apply, take
from .._likelihood.problem import Problem
from .._likelihood.terms import Likelihood, Rows, Term
from .distribution import Distribution
from .fit import Maximum, widen
from .processes import expected, level_of

_STEP, _MOVE, _RARE = 1e-5, 1e-6, 1e-12


def _stops(time: Array, censored: Array, exact: Array, weight: Array) -> Array:
    """When each row would have been right censored: the mean of the censoring times from its own.

    It is infinite in a series whose units leave only at failures, as under Type II censoring.
    """
    time, censored, exact, weight = np.broadcast_arrays(time, censored, exact, weight)
    if not censored.any():
        return np.full(time.shape, np.inf)
    order = np.arange(len(time))[:, None], np.lexsort((censored, time))
    t, mass, seen = time[order], (weight * censored)[order], exact[order]
    last = np.maximum.accumulate(np.where(seen, t, -np.inf), axis=1)
    timed = ((mass > 0) & (t > last)).any(axis=1, keepdims=True)
    count, total = (np.cumsum(x[:, ::-1], axis=1)[:, ::-1] for x in (mass, mass * (t - t[:, -1:])))
    later = np.empty_like(t)
    later[order] = np.where(count > 0, total / count + t[:, -1:], np.inf)
    return np.where(timed, np.where(censored, time, later), np.inf)


def _windows(problem: Problem) -> tuple[Array, Array, Array]:
    """The standardized times between which each row would be seen, and which rows move."""
    rows, data = problem.sample.with_withdrawals()[0], problem.data
    weight = rows.weights
    left, right, exact = rows.lower == -np.inf, rows.upper == np.inf, rows.exact & (weight > 0)
    late, early = np.where(right, rows.lower, rows.upper), np.where(left, rows.upper, rows.lower)
    start, stop = -_stops(-early, left, exact, weight), _stops(late, right, exact, weight)
    once = (left | right | (weight == 0)).all(axis=1, keepdims=True)
    moves = ~(left & (start > -np.inf)) & ~(right & (stop < np.inf))
    start, stop = (
        np.clip(
            data.typical() + (np.where(once, late, time) - rows.typical()) / problem.unit,
            *data.limits(),
        )
        for time in (start, stop)
    )
    return start, stop, moves


def _moved_terms(problem: Problem, theta: Array, step: Array) -> list[Term]:
    """The slope of the log-likelihood as independent rows move with a `step` in theta."""
    data, family = problem.data, problem.spec.family
    truncation = window = data.limits() if data.truncated else None
    moves: Array | bool = True
    if data.lower is not data.upper:
        start, stop, moves = _windows(problem)
        window = start, stop
    here, up, down = (
        Distribution(family, *problem.predictors(x), window)
        for x in (theta, theta + step, theta - step)
    )
    tails = here.tails(data.typical())
    way = _velocity(up.quantile(*tails), down.quantile(*tails)) * moves
    terms = _differences(problem, way, data.weights * moves)
    if np.all(moves):
        return terms

    def chances(law: Distribution) -> Array:
        """Of being left censored, seen and right censored."""
        whole = law._replace(limits=truncation)
        late = np.exp(whole.tails(stop)[1])
        early = np.exp(whole.tails(start)[0]) if (start > -np.inf).any() else np.zeros(late.shape)
        late = np.where(stop < np.inf, late, 0.0)  # not even a unit that never fails is censored
        return np.array([early, 1 - early - late, late])

    # A series in which every row moves has the chances 0, 1 and 0 at any theta.
    change = np.where(chances(here) > _RARE, (chances(up) - chances(down)) / (2 * _STEP), 0.0)
    ends = np.broadcast_arrays(-np.inf, start, stop, np.inf)
    for lower, upper, weight in zip(ends, ends[1:], change * data.weights, strict=False):
        terms += problem.terms(lower, upper, weight) if weight.any() else []
    return terms


def _points(problem: Problem) -> Problem:
    """Without the rows that stand for time, which come last and can be very many."""
    some, rows = slice(np.flatnonzero(problem.data.exact.any(axis=0))[-1] + 1), problem.rows
    scale = None if rows.scale is None else rows.scale.select(some)
    growth = None if rows.growth is None else rows.growth.select(some)
    shapes = [part.select(some) for part in rows.shapes]
    rows = Rows(rows.layout, rows.location[:, :, some], scale, shapes, growth)
    data, sample = problem.data.select(some), problem.sample.select(some)
    return replace(problem, rows=rows, data=data, sample=sample, unit=problem.unit[:, some])


def _moved_points(problem: Problem, theta: Array, step: Array) -> list[Term]:
    """The same for the points of a process, each of which keeps its mean number of points beyond.

    Above a threshold that number is a share of the threshold's own.
    """
    problem = _points(problem)
    data, sample, family = problem.data, problem.sample, problem.spec.family
    here, *others = (
        Distribution(family, *problem.predictors(x)) for x in (theta, theta + step, theta - step)
    )
    growth: list[Array | float] = [1.0, 1.0]
    if sample.level is not None:
        level = data.typical() + (sample.level - sample.typical()) / problem.unit
        growth = [expected(law, level) / expected(here, level) for law in others]

    def way(y: Array) -> Array:
        count = expected(here, y)
        return _velocity(*(level_of(x, count * g) for x, g in zip(others, growth, strict=True)))

    limits = {name: way(x) for name in ("below", "above") if (x := getattr(data, name)) is not None}
    return _differences(problem, way(data.typical()), data.weights * data.exact, **limits)


def _velocity(up: Array, down: Array) -> Array:
    way = (up - down) / (2 * _STEP)
    return np.where(np.isfinite(way), way, 0.0)


def _differences(problem: Problem, way: Array, weight: Array, **limits: Array) -> list[Term]:
    """A central difference of the log-likelihood, as the rows and their limits go these ways."""
    data, terms = problem.data, []
    for move in (_MOVE, -_MOVE):
        lower = data.lower + move * way
        upper = lower if data.upper is data.lower else data.upper + move * way
        moved = {name: getattr(data, name) + move * x for name, x in limits.items()}
        own = replace(problem, data=replace(data, **moved)) if moved else problem
        terms += own.terms(lower, upper, weight / (2 * move))
    return terms


class Canonical:
    """Each coordinate of phi is a log-likelihood with signed weights; one batch holds them all."""

    def __init__(self, problem: Problem, theta: Array) -> None:
        self.size = size = problem.layout.size
        theta, data = theta[:, :size], problem.data
        each, step = np.repeat(np.arange(len(theta)), size), _STEP * np.eye(size)
        moved = _moved_points if problem.sample.process else _moved_terms
        repeated = problem if len(theta) == 1 else take(problem, each)
        terms = moved(repeated, theta[each], np.tile(step, (len(theta), 1)))
        likelihood = partial(Likelihood.of, problem.spec.family, problem.rows.layout)
        self.coordinates, self.exposure = likelihood(terms), None
        if problem.sample.level is not None:
            time = data.weights * ~data.exact
            self.exposure = likelihood(problem.terms(data.lower, data.upper, time))
            self.rises = [-scores for _, scores in self.exposure.by_row(theta)]

    def __call__(self, owner: Array, theta: Array) -> tuple[Array, Array]:
        """phi and its Jacobian for the series `owner`.

        A coordinate beyond the problem's is a logit, itself canonical.
        """
        size, own = self.size, theta[:, : self.size]
        coordinates = take(self.coordinates, (owner[:, None] * size + np.arange(size)).ravel())
        value, grad, _ = coordinates(np.repeat(own, size, axis=0))
        phi, jacobian = value.reshape(-1, size), grad.reshape(-1, size, size)
        if self.exposure is not None:
            # The count in each stretch of time is Poisson, with the log of its mean canonical.
            rows = take(self.exposure, owner).by_row(own)
            for (value, scores), rise in zip(rows, take(self.rises, owner), strict=True):
                mean = np.where(value < 0, -value, 1.0)
                phi += apply(rise, np.log(mean))
                jacobian -= rise @ (scores / mean[:, None]).transpose(0, 2, 1)
        if theta.shape[1] > size:
            rate = np.eye(theta.shape[1] - size)[None]
            return np.column_stack([phi, theta[:, size:]]), widen(jacobian, rate)
        return phi, jacobian


class JointCanonical:
    """That of competing modes, side by side and in their eta."""

    def __init__(self, maxima: Sequence[Maximum]) -> None:
        self.parts = [(m.chart.layout, Canonical(m.problem, m.theta)) for m in maxima]

    def __call__(self, owner: Array, eta: Array) -> tuple[Array, Array]:
        phi, jacobian, start = np.zeros(eta.shape), np.zeros((*eta.shape, eta.shape[1])), 0
        for layout, canonical in self.parts:
            own = slice(start, start := start + layout.size)
            theta = layout.theta(eta[:, own])
            phi[:, own], slopes = canonical(owner, theta)
            jacobian[:, own, own] = slopes @ np.linalg.inv(layout.jacobian(theta))
        return phi, jacobian
