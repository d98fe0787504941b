"""The search of the generalized gamma, and the two limits that it has as q runs away.

W / q tends to minus a standard exponential. So as q goes to infinity with q sigma steady, log time
ends at x'b with an exponential tail below; for minus infinity the tail is above.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import Prentice
from .._likelihood.arrays import take
from .._likelihood.problem import Problem, build
from . import boundary, starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Stop, holding, maximize
from .scan import Profile
from .search import Search
from .shape_search import TIE, ShapeSearch

_HALF = np.array([0.3, 0.65, 1.0, 1.5, 2.2, 3.2, 5.0, 8.0, 14.0, 30.0])
# The way to a limit. Each unit falls short of it by about log(q) / q^2.
_PATH = np.geomspace(30.0, 3e5, 9)
# At the end of the grid, that is less than this.
_SHORTFALL = 0.02
#: The cause at each limit, by the sign of q.
LIMITS = {1: Cause.Q_UP, -1: Cause.Q_DOWN}


def toward_limit(problem: Problem, side: int, start: Array | None = None) -> Ascent:
    """The best fit at a huge q of this sign, by way of smaller ones; `start` is at the first."""
    linear, path = problem.layout.linear, side * _PATH
    if start is None:
        start = starts.at_shapes(problem, path[None, :1])[:, 0]
    theta, before = start.copy(), None
    theta[:, -1] = path[0]
    for q, following in zip(path, np.append(path[1:], path[-1]), strict=True):
        top = maximize(problem.likelihood, theta, holding(theta, -1), maxiter=100, enough=1e-10)
        theta = top.theta.copy()
        # Over q, gamma and tau are nearly linear in 1 / q^2, which falls tenfold in a step.
        steady = theta[:, linear] / q
        theta[:, linear] = following * (steady if before is None else 1.1 * steady - 0.1 * before)
        theta[:, -1], before = following, steady
    return top


def _reachable(problem: Problem) -> bool:
    """Sigma must be free to go to 0 as q runs away."""
    return problem.layout.tau is not None and problem.rows.shapes[0].free


def _trend(problem: Problem, side: int) -> Array:
    return tending(problem, np.nan, -np.inf, (side * np.inf,))


def _compare(
    problem: Problem, estimate: Estimate, side: int, asked: Array, start: Array | None
) -> None:
    """Where the limit on `side` does at least as well, it is the answer."""
    if not len(index := np.flatnonzero(asked)):
        return
    own = take(problem, index)
    top = toward_limit(own, side, None if start is None else start[index])
    wins = np.isfinite(top.value) & ~(top.value < estimate.value[index] - TIE)
    estimate.leave(index[wins], LIMITS[side], top.value[wins], _trend(own, side)[wins])


class _GammaSearch(ShapeSearch):
    grid = np.r_[-_HALF[::-1], 0.0, _HALF]
    levels = np.array([-8.0, -2.5, -0.9, 0.0, 0.9, 2.5, 8.0])
    farthest = 100.0
    regular = (2.0, 0.3)

    def at_edges(self, problem: Problem, estimate: Estimate, profile: Profile) -> None:
        """The likelihood is bounded, so a limit that beats an interior maximum is the verdict."""
        if not _reachable(problem):
            return
        for side, end in ((1, -1), (-1, 0)):
            highest = profile.value[:, end] + _SHORTFALL * (5 + problem.data.units)
            _compare(problem, estimate, side, ~(highest < estimate.value), profile.theta[:, end])

    def near_spike(self, problem: Problem, theta: Array) -> Array:
        return boundary.collapsing(problem, theta)

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        estimate = super().name(problem, top)
        for side in LIMITS if _reachable(problem) else ():
            q = side * top.theta[:, -1]
            start = top.theta.copy()
            start[:, problem.layout.linear] *= _PATH[0] / q[:, None]
            asked = (q > self.regular[0]) & (top.stop != Stop.MAXIMUM)
            _compare(problem, estimate, side, asked & ~boundary.recedes(problem, asked), start)
        return estimate

    def walls(self, problem: Problem) -> tuple[Array, Array]:
        sides = np.tile([-1.0, 1.0], (problem.batch, 1))
        return sides * self.farthest, sides * np.inf

    def ways_out(self, problem: Problem) -> Iterator[tuple[Array, Array]]:
        for side in LIMITS if _reachable(problem) else ():
            yield toward_limit(problem, side).value, _trend(problem, side)


class _AtLimit(Search):
    """For an exponential tail that ends at x'b, which has no derivatives where the end rests."""

    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        side = -problem.spec.family.tail
        sample = replace(problem.sample, designs=(*problem.sample.designs, None))
        top = toward_limit(build(replace(problem.spec, family=Prentice()), sample), side)
        theta = top.theta[:, :-1]
        theta[:, problem.layout.linear] /= _PATH[-1]
        if problem.shifts:
            # The rounded end lets a row lie up to this far beyond it.
            theta[:, 0] += side * 40 / _PATH[-1] ** 2
        # Censored rows can hold the end away from every exact value, and the maximum is regular.
        estimate = Estimate.of(problem, maximize(problem.likelihood, theta, maxiter=3))
        rests = (estimate.cause != Cause.NONE) & np.isfinite(top.value)
        estimate.theta[rests], estimate.value[rests] = theta[rests], top.value[rests]
        estimate.cause[rests] = Cause.AT_END
        return estimate

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        return np.zeros(problem.batch, bool)


GAMMA, AT_LIMIT = _GammaSearch(), _AtLimit()
