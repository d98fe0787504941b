"""What a model names as its way to the maximum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._common import Array
from .._likelihood.problem import Problem
from . import boundary, starts
from .estimate import Estimate
from .newton import Stop, holding, maximize

# From this many rows on, a fit to a part of them is a cheaper start than the first iterations.
_MANY_ROWS = 100_000


class Search:
    """The search for a log-concave density without shapes; other families derive their own."""

    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        """Maximize every series; the arguments are those of `auto.solve`."""
        if not thorough:
            return Estimate.of(problem, boundary.ascend(problem, starts.plain(problem), 60))
        start, sigma = starts.plain(problem), problem.layout.sigma
        if problem.data.rows >= _MANY_ROWS:
            start = _from_a_part(problem, start)
        if sigma.stop > sigma.start:
            # Concavity needs a constant sigma, so that fit comes first.
            held = holding(start, sigma)
            start = maximize(problem.likelihood, start, held, maxiter=15, enough=1e-2).theta
        return boundary.climb(problem, start)

    def ways_out(self, problem: Problem) -> Iterator[tuple[Array, Array]]:
        """For each way to infinity: the log-likelihood at its end, and where coefficients go."""
        return iter(())


CONCAVE = Search()


def _from_a_part(problem: Problem, start: Array) -> Array:
    """The maximum over a sixteenth of the rows, where that is a sound start."""
    rough = maximize(problem.likelihood.thinned(16), start, maxiter=20, enough=1e-2)
    good = (rough.stop == Stop.MAXIMUM) & (np.abs(rough.theta - start).max(axis=1) < 10)
    return np.where(good[:, None], rough.theta, start)
