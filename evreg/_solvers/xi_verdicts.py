"""The search of a family with an extreme value index, and how its verdicts are challenged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from . import boundary, softened, support_end, xi_search
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Stop, holding, maximize, unbounded
from .search import FIRST_STRETCH, LAST_STRETCH, ROUGHLY, Search, weak
from .support_end import FARTHEST_XI

# Where rivals start; those outside a series' range are dropped.
_LEVELS = np.array([-4.0, -2.2, -1.3, -0.7, -0.35, -0.1, 0.1, 0.5, 1.3, 3.0])
# Between these a maximum is of the regular kind, as in the search itself.
_REGULAR = (-0.5, 0.8)
# With exact values, a climb that has not come to rest between these is on its way up a spike.
_SPIKES = (-0.97, 3.0)
# The end of the support rests on a value where 1 + xi z is below this.
_TOUCHING = 1e-2
# The passes and the Newton decrement of a climb that only prepares the next.
_SETTLING, _SETTLED = 15, 1e-2


def _xi(problem: Problem, theta: Array) -> Array:
    return problem.rows.shapes[0].value(theta)[:, 0] + np.zeros(len(theta))


def _bounds(problem: Problem, count: int) -> tuple[Array, Array]:
    """The range of theta, in which xi passes -1 unless an exact value surely makes a spike."""
    lower, upper = unbounded(count, problem.layout.size)
    if problem.layout.tau is not None:
        lower[:, problem.layout.tau] = boundary.LEAST_TAU
    if problem.rows.shapes[0].free:
        covered = support_end.covered(problem.sample, problem.spec.family.tail)
        lower[:, -1] = support_end.least_xi(problem, np.where(covered, -np.inf, 0.0))
        upper[:, -1] = min(problem.spec.xi_allowed[1], FARTHEST_XI)
    return lower, upper


def _ascend(
    problem: Problem, start: Array, widths: tuple[float, ...], passes: int, enough: float = 0.0
) -> Ascent:
    """Newton's method within the range, after a climb with a blurred end where no row is exact."""
    bounds = _bounds(problem, len(start))
    start = np.clip(start, *bounds)
    smooth = (problem.likelihood.densities == 0) & np.ones(len(start), bool)
    if widths and len(index := np.flatnonzero(smooth)):
        own, limits = take((problem.likelihood, bounds), index)
        blurred = softened.ascend(own, start[index], limits, widths).theta
        kept = ~(own(blurred)[0] >= np.nan_to_num(own(start[index])[0], nan=-np.inf))
        start[index] = np.where(kept[:, None], start[index], blurred)
    top = maximize(problem.likelihood, start, bounds, maxiter=passes, enough=enough)
    held = ((top.theta <= bounds[0]) | (top.theta >= bounds[1])).any(axis=1)
    top.stop[held & (top.stop == Stop.MAXIMUM)] = Stop.STALLED
    return top


class XiSearch(Search):
    """The profile search in xi, which the challenge carries on below -1."""

    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        part = problem.rows.shapes[0]
        if thorough and part.design is None and not part.free:
            _check_held(problem)
        if part.design is not None:
            estimate = xi_search.solve(problem, start, thorough)
            _pass_the_wall(problem, estimate)
            return estimate
        if thorough or start is None or not _beyond(problem, start):
            return xi_search.solve(problem, start, thorough)
        # Resamples of a fit below the corner.
        return Estimate.of(problem, _ascend(problem, start, softened.WIDTHS[:2], FIRST_STRETCH))

    def doubts(self, problem: Problem, estimate: Estimate) -> Array:
        cause, sample = estimate.cause, problem.sample
        if problem.rows.shapes[0].design is not None:
            return np.zeros(len(cause), bool)
        if sample.lower is sample.upper and not sample.truncated:
            return cause == Cause.FAILED
        xi = _xi(problem, estimate.theta)
        regular = (cause == Cause.NONE) & (xi > _REGULAR[0]) & (xi < _REGULAR[1])
        # With exact values and no truncation, the profile has seen all that lies above -1.
        unsettled = sample.truncated | (problem.likelihood.densities == 0)
        unsettled = unsettled | support_end.covered(sample, problem.spec.family.tail) & ~regular
        doubtful = unsettled & ~(regular & ~weak(problem, estimate)) & ~estimate.proven()
        return doubtful | (cause == Cause.FAILED) | np.isnan(estimate.value)

    def rival_shapes(self, problem: Problem) -> Array:
        if not problem.rows.shapes[0].free:
            return super().rival_shapes(problem)
        lower, upper = _bounds(problem, problem.batch)
        lowest, highest = lower[:, -1].min(), upper[0, -1]
        levels = _LEVELS[(lowest < _LEVELS) & (highest > _LEVELS)]
        return (levels if len(levels) else np.array([(lowest + highest) / 2]))[:, None]

    def allowed(self, problem: Problem) -> tuple[Array, Array]:
        return _bounds(problem, problem.batch)

    def set_out(self, problem: Problem, start: Array) -> Ascent:
        lower, upper = _bounds(problem, len(start))
        start = np.clip(start, lower, upper)
        if problem.rows.shapes[0].free:
            # Settle at the start's own xi first, or all would slide down the same slope.
            lower[:, -1] = upper[:, -1] = start[:, -1]
        held = maximize(
            problem.likelihood, start, (lower, upper), maxiter=_SETTLING, enough=_SETTLED
        )
        top = _ascend(problem, held.theta, (), FIRST_STRETCH, ROUGHLY)
        smooth = (problem.likelihood.densities == 0) & np.ones(len(start), bool)
        if len(index := np.flatnonzero(smooth)):
            # A blur passes the kinks, but it can also invent units beyond the end of the support.
            own, bounds = take((problem, (lower, upper)), index)
            start = softened.ascend(own.likelihood, start[index], bounds, softened.WIDTHS[:1]).theta
            other = _ascend(own, start, softened.WIDTHS[1:3], _SETTLING, ROUGHLY)
            better = other.value > np.nan_to_num(top.value[index], nan=-np.inf)
            top.put(index[better], Ascent(*(part[better] for part in vars(other).values())))
        return top

    def finish(self, problem: Problem, start: Array) -> Ascent:
        return _ascend(problem, start, softened.WIDTHS[2:], LAST_STRETCH)

    def near_spike(self, problem: Problem, theta: Array) -> Array:
        xi = _xi(problem, theta)
        low = (xi < _SPIKES[0]) & (support_end.nearest(problem, theta, True) < _TOUCHING)
        spiked = (problem.likelihood.densities > 0) & (low | (xi > _SPIKES[1]))
        return spiked | boundary.collapsing(problem, theta)

    def cut_short(self, problem: Problem, estimate: Estimate) -> Array:
        return (estimate.cause == Cause.CORNER) & support_end.bounded(problem)

    def name(self, problem: Problem, top: Ascent) -> Estimate:
        xi, free = _xi(problem, top.theta), problem.rows.shapes[0].free
        lost = top.stop != Stop.MAXIMUM
        down, up = (lost & free & (side * xi >= FARTHEST_XI) for side in (-1, 1))
        prior = [wall for wall in problem.spec.xi_allowed if wall not in problem.spec.xi_range]
        walled = lost & free & np.isin(xi, prior)
        gumbel = lost & free & (xi == 0) & (0 in problem.spec.xi_range)
        if len(index := np.flatnonzero(gumbel)):
            start = top.theta[index]
            edge = maximize(take(problem.likelihood, index), start, holding(start, -1))
            gumbel[index] = edge.stop == Stop.MAXIMUM
            top.put(index, edge)
            top.stop[index[edge.stop == Stop.MAXIMUM]] = Stop.STALLED
        kink = lost & (xi < _REGULAR[0]) & ~boundary.far(top.theta) & (top.stop != Stop.FLAT)
        kink &= support_end.nearest(problem, top.theta, False) < _TOUCHING
        estimate = super().name(problem, top)
        # A direction in which no row loses is the plainer cause.
        edge_of_xi = ~boundary.recedes(problem, gumbel | kink | down | up | walled)
        for cause, index in ((Cause.GUMBEL, gumbel), (Cause.KINK, kink), (Cause.XI_WALL, walled)):
            index &= edge_of_xi
            estimate.theta[index], estimate.hess[index] = top.theta[index], top.hess[index]
            estimate.cause[index] = cause
        for cause, index, end in ((Cause.XI_DOWN, down, -np.inf), (Cause.XI_UP, up, np.inf)):
            index &= edge_of_xi
            estimate.leave(index, cause, top.value[index], tending(problem, shapes=(end,))[index])
        return estimate

    def name_spike(self, problem: Problem, top: Ascent, failed: Estimate) -> Estimate:
        if not problem.rows.shapes[0].free:
            return failed
        xi, exact = _xi(problem, top.theta), problem.likelihood.densities > 0
        up = exact & (xi >= FARTHEST_XI)
        failed.leave(up, Cause.XI_UP, np.inf, tending(problem, shapes=(np.inf,))[up])
        if len(down := np.flatnonzero(exact & (xi == support_end.LEAST_XI))):
            edge = xi_search.corner(take(problem, down), top.theta[down])
            failed.put(down, Estimate.of(take(problem, down), edge))
            failed.cause[down] = np.where(edge.value >= top.value[down], Cause.CORNER, Cause.FAILED)
        return failed

    def set_against_limits(self, problem: Problem, estimate: Estimate) -> None:
        """The Gumbel limit is inside the range that the climbs cover."""


def _beyond(problem: Problem, start: Array) -> bool:
    """Whether these starts are near or below a corner that the likelihood does not have."""
    return bool((_xi(problem, start) < _REGULAR[0]).all() and support_end.bounded(problem).all())


def _pass_the_wall(problem: Problem, estimate: Estimate) -> None:
    """Where covariates take xi to -1 and no row is exact, carry on below it."""
    walled = (estimate.cause == Cause.XI_WALL) & (problem.likelihood.densities == 0)
    if not len(index := np.flatnonzero(walled)) or problem.spec.xi_range[0] > -1:
        return
    own = take(problem, index)
    own = replace(own, spec=support_end.widened(own))
    further = xi_search.solve(own, estimate.theta[index], True)
    touching = support_end.nearest(own, further.theta, False) < _TOUCHING
    further.cause[(further.cause == Cause.FAILED) & touching] = Cause.KINK
    if len(higher := np.flatnonzero(further.value > estimate.value[index])):
        estimate.put(index[higher], take(further, higher))


def _check_held(problem: Problem) -> None:
    xi = problem.rows.shapes[0].value(np.empty((1, 0))).item()
    if xi <= -1 and not support_end.bounded(problem).all():
        raise ValueError(
            f"xi cannot be fixed at {xi}: with these exact values, no likelihood has a regular "
            "maximum at xi <= -1. Give rounded values as intervals, or use fit('spacings')."
        )
