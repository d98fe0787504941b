"""The maximum in a family with one shape that is plain at 0 and has an edge on either side."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, eliminate, take
from .._likelihood.problem import Problem
from . import boundary, starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Bounds, Stop, holding, maximize, unbounded
from .scan import Profile, scan
from .search import FIRST_STRETCH, LAST_STRETCH, ROUGHLY, Search, weak

#: Log-likelihoods this close are equal.
TIE = 1e-7
# The fast road gives up after this many passes, and a fit that only starts another after these.
_PASSES, _ROUGH_PASSES, _ROUGH = 40, 15, 1e-2


class ShapeSearch(Search, ABC):
    """Newton's method from shape 0, and the whole profile unless that maximum is regular."""

    #: The shapes of the profile, those at which rivals start, and how far these may climb.
    grid: Array
    levels: Array
    farthest: float
    #: A maximum is regular if its shape and that shape's standard error are below these.
    regular: tuple[float, float]

    @abstractmethod
    def at_edges(self, problem: Problem, estimate: Estimate, profile: Profile) -> None:
        """Replace the verdicts that an edge beats, given the profile on the grid."""

    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        part = problem.rows.shapes[0]
        if not part.free:
            held = starts.at_shapes(problem, part.value(np.empty((1, 0))))[:, 0]
            return boundary.climb(problem, held)
        if thorough or start is None:
            start = starts.plain(problem)
            plain = holding(start, slice(problem.layout.linear.stop, None))
            start = maximize(
                problem.likelihood, start, plain, maxiter=_ROUGH_PASSES, enough=_ROUGH
            ).theta
        reach = np.maximum(self.grid[-1], 2 * np.abs(start[:, -1]) * self.beyond(start))
        estimate = Estimate.of(problem, self.ascend(problem, start, _PASSES, reach))
        settled = self.unrivalled(problem, estimate) if thorough else estimate.cause == Cause.NONE
        index = np.flatnonzero(~settled)
        for some in blocks(len(index), len(self.grid) * problem.data.rows):
            own, verdict = take((problem, estimate), index[some])
            self._search(own, verdict, thorough)
            estimate.put(index[some], verdict)
        return estimate

    def beyond(self, theta: Array) -> Array:
        """Whether the shape lies outside the grid."""
        return np.abs(theta[:, -1]) > self.grid[-1]

    def bounds(self, problem: Problem, count: int, reach: Array | float) -> Bounds:
        lower, upper = unbounded(count, problem.layout.size)
        if problem.layout.tau is not None:
            lower[:, problem.layout.tau] = boundary.LEAST_TAU
        if problem.rows.shapes[0].free:
            lower[:, -1], upper[:, -1] = -reach, reach
        return lower, upper

    def ascend(
        self, problem: Problem, start: Array, passes: int, reach: Array | float, enough: float = 0.0
    ) -> Ascent:
        """Newton's method with the size of the shape within `reach`, where no maximum rests."""
        bounds = self.bounds(problem, len(start), reach)
        top = maximize(
            problem.likelihood, np.clip(start, *bounds), bounds, maxiter=passes, enough=enough
        )
        held = ((top.theta <= bounds[0]) | (top.theta >= bounds[1])).any(axis=1)
        top.stop[held & (top.stop == Stop.MAXIMUM)] = Stop.STALLED
        return top

    def unrivalled(self, problem: Problem, estimate: Estimate) -> Array:
        """Whether a maximum is of the regular kind, which has no higher rival."""
        largest, loosest = self.regular
        # The last pivot is the reciprocal of the variance of the shape.
        sharp = eliminate(-estimate.hess, estimate.hess[:, :, :0])[1][:, -1] > loosest**-2
        enough = problem.likelihood.densities >= 10 + 4 * problem.layout.size
        inside = np.abs(estimate.theta[:, -1]) < largest
        return (estimate.cause == Cause.NONE) & sharp & enough & inside

    def _search(self, problem: Problem, estimate: Estimate, explain: bool) -> None:
        points = starts.at_shapes(problem, self.grid[None])
        points[:, :, -1] = self.grid
        best, profile = scan(problem.likelihood, points, problem.layout.size - 1)
        best.iterations += estimate.iterations
        kept = (estimate.cause == Cause.NONE) & (estimate.value >= best.value - TIE)
        if (higher := np.isfinite(best.value) & ~kept).any():
            estimate.put(higher, take(Estimate.of(problem, best), higher))
        self.at_edges(problem, estimate, profile)
        plain = len(self.grid) // 2
        level = np.ptp(profile.value[:, plain - 2 : plain + 3], axis=1) < TIE
        level &= np.abs(profile.value[:, plain] - estimate.value) < TIE
        estimate.leave(level, Cause.RIDGE, estimate.value[level], tending(problem)[level])
        # A likelihood that rises whatever the shape is has a plainer cause than an edge in it.
        simple = problem.layout.size <= 3 and problem.sample.exact.all()
        for i in np.flatnonzero((estimate.cause != Cause.NONE) & explain).tolist():
            if estimate.cause[i] == Cause.FAILED or not simple:
                start = best.theta[i] if np.isfinite(best.value[i]) else profile.theta[i, plain]
                boundary.explain_shape_fit(take(problem, np.array([i])), estimate, i, start[None])

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        doubtful = (estimate.cause == Cause.FAILED) | np.isnan(estimate.value)
        if problem.sample.truncated:
            doubtful |= (estimate.cause != Cause.NONE) | weak(problem, estimate)
        return doubtful & ~estimate.proven()

    def rival_shapes(self, problem: Problem) -> Array:
        free = problem.rows.shapes[0].free
        return self.levels[:, None] if free else super().rival_shapes(problem)

    def allowed(self, problem: Problem) -> Bounds:
        return self.bounds(problem, problem.batch, self.farthest)

    def set_out(self, problem: Problem, start: Array) -> Ascent:
        # Settle at the start's own shape first, or all would slide down the same slope.
        if problem.rows.shapes[0].free:
            start = maximize(
                problem.likelihood, start, holding(start, -1), maxiter=_ROUGH_PASSES, enough=_ROUGH
            ).theta
        return self.ascend(problem, start, FIRST_STRETCH, self.farthest, ROUGHLY)

    def finish(self, problem: Problem, start: Array) -> Ascent:
        return self.ascend(problem, start, LAST_STRETCH, self.farthest)

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        estimate = super().name(problem, top)
        for side in (-1, 1) if problem.rows.shapes[0].free else ():
            away = side * top.theta[:, -1] >= self.farthest
            away &= ~boundary.recedes(problem, away)
            trend = tending(problem, shapes=(side * np.inf,))
            estimate.leave(away, Cause.SHAPE_AWAY, top.value[away], trend[away])
        return estimate
