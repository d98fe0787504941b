"""The search of the generalized logistic and Pearson III, which have a corner on either side.

A positive shape ends the support below, and a negative one above. Beyond the corner the density
is infinite at that end, so the likelihood is unbounded if the end can rest on an exact value.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from . import boundary, softened, support_end
from .estimate import Cause, Estimate
from .newton import Ascent, Stop, holding, maximize
from .scan import Profile
from .search import weak
from .shape_search import ShapeSearch

# In units of the corner. Dense near it, where a local maximum can sit just before the rise.
_HALF = np.array([0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.95, 0.98, 0.995, 0.999])
_LEVELS = np.array([-2.2, -1.3, -0.7, -0.3, 0.05, 0.3, 0.7, 1.3, 2.2])
# A climb that has not come to rest is on a spike beyond this share of the corner, if the end is
# within this many sigmas of an exact value.
_SPIKE, _TOUCHING = 0.97, 1e-2


class CornerSearch(ShapeSearch):
    def __init__(self, name: str, corner: float, farthest: float) -> None:
        self.shape, self.corner, self.farthest = name, corner, farthest
        self.grid, self.levels = corner * np.r_[-_HALF[::-1], 0.0, _HALF], corner * _LEVELS
        self.regular = (0.55 * corner, 0.22 * corner)

    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        if not problem.rows.shapes[0].free:
            held = _shape(problem, np.empty((1, 0))).item()
            if abs(held) >= self.corner and not _bounded(problem, held).all():
                raise ValueError(
                    f"{self.shape} cannot be fixed at {held:g}: with these exact values, the "
                    f"likelihood has a regular maximum only between {-self.corner:g} and "
                    f"{self.corner:g}. Give rounded values as intervals, or fix a smaller value."
                )
        return super().solve(problem, start, thorough)

    def at_edges(self, problem: Problem, estimate: Estimate, profile: Profile) -> None:
        """A corner is the verdict where there is no interior maximum, however high it is."""
        ends = np.nan_to_num(profile.value[:, [0, -1]], nan=-np.inf)
        ends[profile.slope[:, [0, -1]] * [-1, 1] < 0] = -np.inf
        index = np.flatnonzero((estimate.cause != Cause.NONE) & np.isfinite(ends).any(axis=1))
        if len(index):
            top = self._corner(take(problem, index), profile.theta[index, -ends[index].argmax(1)])
            estimate.put(index, Estimate.of(problem, top))
            estimate.cause[index[np.isfinite(top.value)]] = Cause.END_CORNER

    def _corner(self, problem: Problem, start: Array) -> Ascent:
        """The best fit at the corner, near which the likelihood is its own logarithmic barrier."""
        theta, corner = start.copy(), np.copysign(self.corner, start[:, -1])
        for gap in 10.0 ** -np.arange(4, 10):
            self._move(problem, theta, corner * (1 - gap))
            top = maximize(problem.likelihood, theta, holding(theta, -1), enough=0.01 * gap)
            theta = top.theta
        self._move(problem, theta, corner)
        return top

    def _move(self, problem: Problem, theta: Array, shape: Array) -> None:
        """Change the shape, and keep the end of the support where it is."""
        if problem.layout.tau is not None:
            theta[:, problem.layout.linear] *= (theta[:, -1] / shape)[:, None]
        elif problem.shifts:
            theta[:, 0] += problem.spec.family.end_unit * (1 / shape - 1 / theta[:, -1])
        theta[:, -1] = shape

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        """The profile has seen all within the corners, but the likelihood may go on beyond."""
        doubtful, sample = super().doubts(problem, estimate), problem.sample
        if sample.lower is sample.upper:
            return doubtful
        open_ended = problem.likelihood.densities == 0
        if problem.rows.shapes[0].free:
            for side in (-1, 1):
                open_ended = open_ended | support_end.covered(sample, side)
        regular = np.abs(_shape(problem, estimate.theta)) < self.regular[0]
        regular &= estimate.cause == Cause.NONE
        regular &= (problem.likelihood.densities > 0) | ~weak(problem, estimate)
        return doubtful | open_ended & ~regular & ~estimate.proven()

    def _blurred(self, problem: Problem, start: Array, widths: tuple[float, ...]) -> Array:
        """Where no row is exact, a start from which no kink is in the way."""
        start = start.copy()
        smooth = (problem.likelihood.densities == 0) & np.ones(len(start), bool)
        if len(index := np.flatnonzero(smooth)):
            own, theta = take(problem.likelihood, index), start[index]
            bounds = self.bounds(problem, len(index), self.farthest)
            theta = softened.ascend(own, theta, bounds, widths).theta
            kept = ~(own(theta)[0] >= np.nan_to_num(own(start[index])[0], nan=-np.inf))
            start[index] = np.where(kept[:, None], start[index], theta)
        return start

    def set_out(self, problem: Problem, start: Array) -> Ascent:
        return super().set_out(problem, self._blurred(problem, start, softened.WIDTHS[:2]))

    def finish(self, problem: Problem, start: Array) -> Ascent:
        return super().finish(problem, self._blurred(problem, start, softened.WIDTHS[2:]))

    def near_spike(self, problem: Problem, theta: Array) -> Array:
        steep = np.abs(_shape(problem, theta)) > _SPIKE * self.corner
        return steep & _touches(problem, theta, True) | boundary.collapsing(problem, theta)

    def on_spike(self, problem: Problem, estimate: Estimate) -> Array:
        return super().on_spike(problem, estimate) | (estimate.cause == Cause.END_CORNER)

    def cut_short(self, problem: Problem, estimate: Estimate) -> Array:
        cornered = estimate.cause == Cause.END_CORNER
        return cornered & _bounded(problem, _shape(problem, estimate.theta))

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        estimate, shape = super().name(problem, top), np.abs(_shape(problem, top.theta))
        kink = (top.stop > Stop.FLAT) & (shape > self.regular[0]) & (shape < self.farthest)
        kink &= ~boundary.far(top.theta) & _touches(problem, top.theta, False)
        kink &= ~boundary.spread_out(problem, top.theta) & ~boundary.recedes(problem, kink)
        estimate.theta[kink], estimate.hess[kink] = top.theta[kink], top.hess[kink]
        estimate.cause[kink] = Cause.KINK
        return estimate

    def walls(self, problem: Problem) -> tuple[Array, Array]:
        open_ended = np.column_stack([_bounded(problem, side) for side in (-1.0, 1.0)])
        stops = np.where(open_ended, self.farthest, self.grid[-1])
        return stops * [-1, 1], np.where(open_ended, np.inf, self.corner) * [-1, 1]


def _shape(problem: Problem, theta: Array) -> Array:
    return problem.rows.shapes[0].value(theta)[:, 0] + np.zeros(len(theta))


def _touches(problem: Problem, theta: Array, exact: bool) -> Array:
    """Whether the end of the support rests on an exact value, or on a bound or a limit."""
    return support_end.nearest(problem, theta, exact) < _TOUCHING


def _bounded(problem: Problem, shape: Array | float) -> Array:
    """For each series, whether the likelihood stays finite beyond the corner on this side."""
    sample = problem.sample
    alike = sample.stretch is None and all(d is None or not d.shape[1] for d in sample.designs)
    covered = np.where(shape < 0, *(support_end.covered(sample, side) for side in (1, -1)))
    return (problem.likelihood.densities == 0) | alike & covered & np.ones(problem.batch, bool)


LOGISTIC = CornerSearch("xi", 1.0, support_end.FARTHEST_XI)
# The power of the density at the end is 1 / xi - 1 in the one and 4 / skew^2 - 1 in the other.
PEARSON = CornerSearch("skew", 2.0, 12.0)
