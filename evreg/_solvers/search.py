"""What a model names as its way to the maximum."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .._common import Array
from .._likelihood.arrays import inverse
from .._likelihood.problem import Problem
from . import boundary, starts
from .estimate import CORNERS, Cause, Estimate
from .newton import Ascent, Bounds, Stop, holding, maximize, unbounded

# From this many rows on, a fit to a part of them is a cheaper start than the first iterations.
_MANY_ROWS = 100_000
#: Newton's passes for all the rivals of a verdict, and then for the best of them. A curved ridge
#: toward a limit takes hundreds.
FIRST_STRETCH, LAST_STRETCH = 40, 400
#: The Newton decrement at which the first stretch has ranked a rival well enough.
ROUGHLY = 1e-5
# Rivals start at these values of a shape that has no better ones named.
_SHAPES = (-1.5, -0.4, 0.4, 1.5)
# A maximum is weak where a standard error exceeds these: that of a location in units of sigma,
# of log sigma, and of a shape. No rival has beaten a sharper one in simulation.
_WEAK_LOCATION, _WEAK_SIGMA, _WEAK_SHAPE = 0.5, 0.2, 0.17


class Search:
    """The search for a log-concave density without shapes; other families derive their own.

    `solve` gives the first verdicts. The methods after `walls` tell `challenge` how to test
    them, and their defaults serve any family.
    """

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

    def limiting_models(self, problem: Problem) -> Iterator[tuple[Array, Array]]:
        return self.ways_out(problem)

    def walls(self, problem: Problem) -> tuple[Array, Array] | None:
        """For a free last shape: where profile paths stop, and what a limit there stands for.

        Each is (batch, 2), for the lower and the upper wall.
        """
        return None

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        """Which verdicts to challenge. It runs in every fit, so the usual answer must be cheap."""
        layout, cause = problem.layout, estimate.cause
        if problem.sample.truncated:
            return ((cause != Cause.NONE) | weak(problem, estimate)) & ~estimate.proven()
        if layout.size == layout.linear.stop or not cause.any():
            # Without shapes or covariates on sigma the likelihood is concave.
            return cause == Cause.FAILED
        complete = problem.sample.lower is problem.sample.upper and problem.spec.family.n_shapes
        return cause == Cause.FAILED if complete else (cause != Cause.NONE) & ~estimate.proven()

    def rival_shapes(self, problem: Problem) -> Array:
        """The shapes at which rivals start, (levels, shapes)."""
        axes = [
            _SHAPES if part.free else (float(np.mean(part.value(np.empty((1, 0))))),)
            for part in problem.rows.shapes
        ]
        return np.array(list(itertools.product(*axes)))

    def allowed(self, problem: Problem) -> Bounds:
        """The range of theta in which rivals climb, for each series."""
        return unbounded(problem.batch, problem.layout.size)

    def set_out(self, problem: Problem, start: Array) -> Ascent:
        """A short climb of every rival, which ranks them."""
        return boundary.ascend(problem, start, FIRST_STRETCH)

    def finish(self, problem: Problem, start: Array) -> Ascent:
        """The climb of the best rivals to their end."""
        return boundary.ascend(problem, start, LAST_STRETCH)

    def near_spike(self, problem: Problem, theta: Array) -> Array:
        """Whether a climb that found no maximum may be rising without bound at these points."""
        if problem.spec.family.n_shapes:
            return (problem.likelihood.densities > 0) & np.ones(len(theta), bool)
        return boundary.collapsing(problem, theta)

    def on_spike(self, problem: Problem, estimate: Estimate) -> Array:
        """The verdicts that say "unbounded, and no local maximum"."""
        return (estimate.value == np.inf) | np.isin(estimate.cause, CORNERS)

    def cut_short(self, problem: Problem, estimate: Estimate) -> Array:
        """The verdicts that name an edge where the search stops and the likelihood goes on."""
        return np.zeros(problem.batch, bool)

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        """The verdict at the end of the best rival."""
        return boundary.name(problem, top)

    def name_spike(self, problem: Problem, top: Ascent, failed: Estimate) -> Estimate:
        """The verdict where the best rival ends on a spike; `failed` where it has no name."""
        return failed

    def set_against_limits(self, problem: Problem, estimate: Estimate) -> None:
        """Replace each verdict that the fit of a limit of the family does as well as."""
        if problem.sample.truncated and not problem.spec.family.n_shapes:
            boundary.compare_with_tails(problem, estimate)


def weak(problem: Problem, estimate: Estimate) -> Array:
    """Whether the data hold a maximum so loosely that a higher one may lie elsewhere."""
    layout = problem.layout
    se = np.sqrt(np.einsum("bii->bi", inverse(-estimate.hess)))
    if layout.tau is not None:
        se[:, layout.tau] /= estimate.theta[:, layout.tau]
    allowed = np.full(layout.size, _WEAK_SIGMA)
    allowed[layout.location], allowed[layout.sigma.stop :] = _WEAK_LOCATION, _WEAK_SHAPE
    return ~(se < allowed).all(axis=1)


CONCAVE = Search()


def _from_a_part(problem: Problem, start: Array) -> Array:
    """The maximum over a sixteenth of the rows, where that is a sound start."""
    rough = maximize(problem.likelihood.thinned(16), start, maxiter=20, enough=1e-2)
    good = (rough.stop == Stop.MAXIMUM) & (np.abs(rough.theta - start).max(axis=1) < 10)
    return np.where(good[:, None], rough.theta, start)
