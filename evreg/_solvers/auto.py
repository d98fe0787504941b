"""The default road: the right maximum, or the reason why there is none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from . import boundary, challenge, starts
from .estimate import Cause, Estimate
from .newton import holding, maximize
from .search import CONCAVE, Search

# A named algorithm has reached the maximum within this much log-likelihood, which leaves its
# estimates within a thousandth of a standard error.
_SLACK = 1e-7


def solve(problem: Problem, start: Array | None = None, thorough: bool = True) -> Estimate:
    """Maximize every series. `start` is a hint, which changes the time taken and nothing else.

    Without `thorough`, an interior maximum near `start` is accepted unchallenged and a missing one
    may go unexplained, as suits the resamples of a fit that has been searched.
    """
    estimate, search = boundary.screen(problem), search_of(problem)
    if estimate is None:
        return challenge.solve(problem, search, start, thorough)
    if len(index := np.flatnonzero(estimate.cause == Cause.FAILED)):
        problem, start = take((problem, start), index)
        estimate.put(index, challenge.solve(problem, search, start, thorough))
    return estimate


def search_of(problem: Problem) -> Search:
    return problem.spec.search or CONCAVE


def limiting_models(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """For each way to infinity: the log-likelihood at its end, and where the coefficients go."""
    return search_of(problem).ways_out(problem)


def first_guess(problem: Problem) -> Array:
    """A start for a method that brings none: the Gumbel fit, or plain shapes."""
    family = problem.spec.family
    if not family.n_shapes:
        return starts.plain(problem)
    level = 0.0 if family.has_xi else getattr(family, "usual_shape", 0.7)
    held = [
        np.full((1, 1), level if part.free else np.mean(part.value(np.empty(0))))
        for part in problem.rows.shapes
    ]
    start = starts.at_shapes(problem, *held)[:, 0]
    shapes = slice(problem.layout.sigma.stop, problem.layout.size)
    start[:, shapes] = level
    return maximize(problem.likelihood, start, holding(start, shapes)).theta


def judge(problem: Problem, truth: Estimate, theta: Array, slack: float = _SLACK) -> Estimate:
    """The verdict on the point that a named algorithm reached in one sample, given `solve`'s.

    The algorithm keeps its own answer if that is the maximum, within `slack` of log-likelihood.
    """
    if truth.cause[0] > Cause.FAILED:
        return truth
    value, _, hess = problem.likelihood(theta)
    reached = (truth.cause == Cause.NONE) & (np.abs(value - truth.value) <= slack)
    cause = np.where(reached, Cause.NONE, Cause.FAILED)
    return replace(truth, theta=theta, value=value, hess=hess, cause=cause)
