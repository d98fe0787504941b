"""The local canonical parameter phi of r*: how the log-likelihood changes as the data move.

A value moves at a fixed probability (Fraser, Reid and Wu, 1999), and so does a row that is
censored at a failure. Censoring at given times does not move: there the chance of being censored
changes, which enters as a discrete response does (Davison, Fraser and Reid, 2006).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._common import Array
from .._likelihood.problem import Problem
from .._likelihood.terms import Likelihood, count_densities
from .distribution import Distribution
from .fit import widen

_STEP, _MOVE, _RARE = 1e-5, 1e-6, 1e-12


def _stops(time: Array, censored: Array, exact: Array, weight: Array) -> Array:
    """When each row would have been right censored: the mean of the censoring times from its own.

    It is infinite in a series whose units leave only at failures, as under Type II censoring.
    """
    time, censored, exact, weight = np.broadcast_arrays(time, censored, exact, weight)
    order = np.lexsort((censored, time))
    t, mass, seen = (np.take_along_axis(x, order, 1) for x in (time, weight * censored, exact))
    last = np.maximum.accumulate(np.where(seen, t, -np.inf), axis=1)
    timed = ((mass > 0) & (t > last)).any(axis=1, keepdims=True)
    count, total = (np.cumsum(x[:, ::-1], axis=1)[:, ::-1] for x in (mass, mass * (t - t[:, -1:])))
    later = np.empty_like(t)
    np.put_along_axis(later, order, np.where(count > 0, total / count + t[:, -1:], np.inf), 1)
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


@dataclass(frozen=True)
class Canonical:
    """Each coordinate of phi is a log-likelihood with signed weights."""

    coordinates: list[Likelihood]

    @classmethod
    def of(cls, problem: Problem, theta: Array) -> Canonical:
        data, family = problem.data, problem.spec.family
        truncation = window = data.limits() if data.truncated else None
        moves: Array | bool = True
        if data.lower is not data.upper:
            start, stop, moves = _windows(problem)
            window = start, stop

        def law(point: Array, limits: tuple[Array, Array] | None = window) -> Distribution:
            return Distribution(family, *problem.predictors(point), limits)

        def chances(point: Array) -> Array:
            """Of being left censored, seen and right censored."""
            whole = law(point, truncation)
            early, late = np.exp(whole.tails(start)[0]), np.exp(whole.tails(stop)[1])
            return np.array([early, 1 - early - late, late])

        tails, coordinates = law(theta).tails(data.typical()), []
        possible = None if np.all(moves) else chances(theta) > _RARE
        for step in _STEP * np.eye(theta.shape[1]):
            way = law(theta + step).quantile(*tails) - law(theta - step).quantile(*tails)
            way = np.nan_to_num(way * _MOVE / (2 * _STEP), posinf=0.0, neginf=0.0) * moves
            terms = []
            for sign in (1, -1):
                lower = data.lower + sign * way
                upper = lower if data.upper is data.lower else data.upper + sign * way
                terms += problem.terms(lower, upper, data.weights * moves * sign / (2 * _MOVE))
            if possible is not None:
                # A series in which every row moves has the chances 0, 1 and 0 at any theta.
                change = (chances(theta + step) - chances(theta - step)) / (2 * _STEP)
                change = np.where(possible, change, 0.0) * data.weights
                ends = np.broadcast_arrays(-np.inf, start, stop, np.inf)
                for lower, upper, weight in zip(ends, ends[1:], change, strict=False):
                    terms += problem.terms(lower, upper, weight)
            coordinates.append(Likelihood(family, problem.layout, terms, count_densities(terms)))
        return cls(coordinates)

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """phi and its Jacobian. A coordinate beyond the problem's is a logit, itself canonical."""
        size = len(self.coordinates)
        found = [coordinate(theta[:, :size]) for coordinate in self.coordinates]
        phi, jacobian = (np.stack([one[i] for one in found], axis=1) for i in (0, 1))
        if theta.shape[1] > size:
            rate = np.eye(theta.shape[1] - size)[None]
            return np.column_stack([phi, theta[:, size:]]), widen(jacobian, rate)
        return phi, jacobian
