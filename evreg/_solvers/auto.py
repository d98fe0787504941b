"""The default road: the right maximum, or the reason why there is none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from . import beta_search, edges, pareto_tail, starts, xi_search
from .estimate import Cause, Estimate
from .newton import Stop, holding, maximize

# From this many rows on, a fit to a part of them is a cheaper start than the first iterations.
_MANY_ROWS = 100_000


def solve(problem: Problem, start: Array | None = None, thorough: bool = True) -> Estimate:
    """Maximize every series. `start` is a hint, which changes the time taken and nothing else.

    Without `thorough`, an interior maximum near `start` is accepted unchallenged and a missing one
    may go unexplained, as suits the resamples of a fit that has been searched.
    """
    estimate = edges.screen(problem)
    if estimate is None:
        estimate = _search(problem, start, thorough)
    elif len(index := np.flatnonzero(estimate.cause == Cause.FAILED)):
        estimate.put(index, _search(*take((problem, start), index), thorough))
    edges.check_ridges(problem, estimate)
    return estimate


def _search(problem: Problem, start: Array | None, thorough: bool) -> Estimate:
    search = problem.spec.family.search
    if search == "xi":
        estimate = xi_search.solve(problem, start, thorough)
        if problem.sample.truncated and thorough:
            pareto_tail.compare(problem, estimate)
        return estimate
    if search == "concave" and not thorough:
        return Estimate.of(problem, edges.ascend(problem, starts.plain(problem), 60))
    if start is None or thorough:
        return beta_search.solve(problem) if search == "beta" else _concave(problem)
    ascent = edges.ascend(problem, start, 60)
    estimate = Estimate.of(problem, ascent)
    index = np.flatnonzero(ascent.stop != Stop.MAXIMUM)
    if len(index):
        estimate.put(index, _search(take(problem, index), None, True))
    return estimate


def _concave(problem: Problem) -> Estimate:
    start, sigma = starts.plain(problem), problem.layout.sigma
    if problem.data.rows >= _MANY_ROWS:
        start = _from_a_part(problem, start)
    if sigma.stop > sigma.start:
        # Concavity needs a constant sigma, so that fit comes first.
        first = maximize(problem.likelihood, start, holding(start, sigma), maxiter=15, enough=1e-2)
        start = first.theta
    return edges.climb(problem, start)


def _from_a_part(problem: Problem, start: Array) -> Array:
    """The maximum over a sixteenth of the rows, where that is a sound start."""
    rough = maximize(problem.likelihood.thinned(16), start, maxiter=20, enough=1e-2)
    good = (rough.stop == Stop.MAXIMUM) & (np.abs(rough.theta - start).max(axis=1) < 10)
    return np.where(good[:, None], rough.theta, start)


def first_guess(problem: Problem) -> Array:
    """A start for a method that brings none: the Gumbel fit, or plain shapes."""
    family = problem.spec.family
    if not family.n_shapes:
        return starts.plain(problem)
    level = 0.0 if family.search == "xi" else 0.7
    held = [
        np.full((1, 1), level if part.free else np.mean(part.value(np.empty(0))))
        for part in problem.rows.shapes
    ]
    start = starts.at_shapes(problem, *held)[:, 0]
    shapes = slice(problem.layout.sigma.stop, problem.layout.size)
    start[:, shapes] = level
    return maximize(problem.likelihood, start, holding(start, shapes)).theta


def judge(problem: Problem, truth: Estimate, theta: Array, slack: float = 1e-7) -> Estimate:
    """The verdict on the point that a named algorithm reached in one sample, given `solve`'s.

    The algorithm keeps its own answer if that is the maximum, within `slack` of log-likelihood.
    """
    if truth.cause[0] > Cause.FAILED:
        return truth
    value, _, hess = problem.likelihood(theta)
    reached = (truth.cause == Cause.NONE) & (np.abs(value - truth.value) <= slack)
    cause = np.where(reached, Cause.NONE, Cause.FAILED)
    return replace(truth, theta=theta, value=value, hess=hess, cause=cause)
