"""Why a likelihood has no maximum, for the causes that any family can meet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from .._common import Array
from .._families import Exponential, Reflected
from .._likelihood.arrays import eliminate, take
from .._likelihood.problem import Problem, Spec, build, is_scaled, sizes
from .._likelihood.sample import Sample
from . import starts
from .estimate import Cause, Estimate, tending
from .newton import Ascent, Stop, maximize, unbounded
from .support_end import LEAST_XI

#: The floor under tau where no density is one: all rows then have nearly the same z.
LEAST_TAU = 1e-9
# Probabilities whose log-likelihood is above this are all 1, to rounding.
_ALL_CERTAIN = -1e-13
# Shares of the largest sigma: a row's is on its way to 0 below the first, and there below the next.
_SHRINKING, _SHRUNK = 1e-3, 1e-5
# A curved ridge gets these passes to be climbed, and then these to show what is left.
_RIDGE_PASSES, _PROBE_PASSES = 1000, 200
# A gain or a move this small in all of the probe's passes is none that a user would see.
_UNSEEN = 1e-3
# Standardized parameters are near 1, so the first size is on the way to infinity. At the second, a
# step toward a limit in the tail looks small only beside theta.
_FAR, _VERY_FAR = 100.0, 1e6
# A ridge is suspected below this pivot of the information, and where the weakest direction has
# this share of the scores; it is one if their singular values have the last ratio.
_FAINT_PIVOT, _FAINT_SCORE, _SINGULAR = 1e-3, 1e-4, 1e-9
# The rows of the linear program are standardized, and right to this many decimals.
_DECIMALS = 11
# A direction must gain this much in all, and the second in some row: ten times the solver's
# tolerance, and a hundred times the rows' rounding.
_LEAST_GAIN, _LEAST_ROW_GAIN = 1e-6, 1e-9
#: A limit of the family replaces a verified maximum if it is higher by the first of these, which
#: is rounding, and a climb that is still on its way there even if it is lower by the second.
ABOVE_PEAK, BELOW_CLIMB = 1e-9, 1e-7


def screen(problem: Problem) -> Estimate | None:
    """The causes that show in the rows themselves; other series are left as FAILED."""
    sample, layout = problem.sample, problem.layout
    everywhere = problem.shifts or (sizes(sample)[0] == 0 and not problem.spec.fixed)
    if not everywhere:
        return None
    data = problem.data
    lower, upper = data.lower, data.upper
    if data.weight is not None:
        live = data.weight > 0
        lower, upper = np.where(live, lower, -np.inf), np.where(live, upper, np.inf)
    floor, ceiling = lower.max(axis=1), upper.min(axis=1)
    if not (floor <= ceiling).any():
        return None
    estimate = Estimate.blank(problem)
    if problem.shifts and layout.location.stop == 1 and layout.tau is not None:
        theta = np.zeros((problem.batch, layout.size))
        theta[:, 0], theta[:, layout.tau] = floor, 1.0
        trend = tending(problem, log_sigma=-np.inf)
        trend[:, : sizes(sample)[0]] = problem.chart.coefficients(theta)[:, : sizes(sample)[0]]
        index = (floor == ceiling) & (problem.likelihood.densities > 0)
        estimate.leave(index, Cause.COLLAPSE, np.inf, trend[index])
    for cause, index, side in (
        (Cause.NO_FAILURES, ceiling == np.inf, np.inf),
        (Cause.ALL_LEFT, floor == -np.inf, -np.inf),
    ):
        estimate.leave(index, cause, 0.0, tending(problem, side)[index])
    return estimate


def xi_bounds(problem: Problem) -> tuple[Array, Array]:
    """Bounds on theta that keep a constant xi in its range, short of the corner."""
    lower, upper = unbounded(1, problem.layout.size)
    lowest, upper[0, -1] = problem.spec.xi_allowed
    lower[0, -1] = max(lowest, LEAST_XI)
    return lower, upper


def ascend(
    problem: Problem, start: Array, maxiter: int = 200, path: list[Array] | None = None
) -> Ascent:
    """Newton's method, with xi in its range, and a floor under tau where no density is one."""
    at, bounds = problem.layout.tau, None
    if problem.spec.family.has_xi:
        xi = problem.rows.shapes[0]
        bounds = xi_bounds(problem) if xi.free and xi.design is None else None
    if at is not None and not problem.likelihood.densities.all():
        bounds = bounds or unbounded(1, problem.layout.size)
        bounds[0][0, at] = LEAST_TAU
    start = start if bounds is None else np.clip(start, *bounds)
    ascent = maximize(problem.likelihood, start, bounds, maxiter=maxiter, path=path)
    if bounds is not None:
        held = ((ascent.theta <= bounds[0]) | (ascent.theta >= bounds[1])).any(axis=1)
        ascent.stop[held & (ascent.stop == Stop.MAXIMUM)] = Stop.STALLED
    return ascent


def climb(problem: Problem, start: Array) -> Estimate:
    """Newton's method from `start`, and the cause wherever it finds no maximum."""
    ascent = ascend(problem, start)
    estimate = Estimate.of(problem, ascent)
    if problem.sample.truncated and not problem.spec.family.n_shapes:
        compare_with_tails(problem, estimate)
    if ascent.stop.any():
        for i in np.flatnonzero(ascent.stop != Stop.MAXIMUM).tolist():
            one = np.array([i])
            _explain(take(problem, one), take(ascent, one), estimate, i)
    return estimate


def _explain(problem: Problem, ascent: Ascent, estimate: Estimate, i: int) -> None:
    """Name the cause for series `i`, of which `problem` and `ascent` are the one-series views."""
    if _collapses(problem, ascent, estimate, i) or estimate.cause[i] != Cause.FAILED:
        return
    one, at = np.array([i]), problem.layout.tau
    scale = problem.predictors(ascent.theta)[1]
    varying, flat = (
        problem.layout.sigma.stop > problem.layout.sigma.start,
        ascent.stop[0] == Stop.FLAT,
    )
    if not problem.likelihood.densities[0] and ascent.value[0] > _ALL_CERTAIN and not flat:
        estimate.leave(one, Cause.COLLAPSE, 0.0, tending(problem))
    elif at is not None and ascent.theta[0, at] <= 10 * LEAST_TAU:
        estimate.leave(one, Cause.SPREAD, ascent.value, tending(problem, log_sigma=np.inf))
    elif flat and (
        _recession(problem, collapse=False) is not None or not far(ascent.theta)[0] and varying
    ):
        estimate.cause[i] = Cause.RUNAWAY
    elif varying and scale.min() < _SHRUNK * scale.max():
        supremum = np.inf if problem.likelihood.densities[0] > 0 else ascent.value
        estimate.leave(one, Cause.ROWS_COLLAPSE, supremum, tending(problem))
    elif flat:
        cause = Cause.RUNAWAY if problem.sample.truncated else Cause.RIDGE
        estimate.leave(one, cause, ascent.value, tending(problem))
    elif np.isfinite(ascent.value[0]):
        # A curved ridge is slow to climb: give it time, and see whether anything is left to gain.
        first = ascend(problem, ascent.theta, _RIDGE_PASSES)
        last = ascend(problem, first.theta, _PROBE_PASSES)
        estimate.put(one, Estimate.of(problem, last))
        if last.stop[0] != Stop.MAXIMUM and last.value[0] - first.value[0] < _UNSEEN:
            moved = np.abs(last.theta - ascent.theta).max() > _UNSEEN
            if moved or last.stop[0] == Stop.FLAT or far(last.theta)[0]:
                estimate.leave(one, Cause.RUNAWAY, last.value, tending(problem))


def name(problem: Problem, top: Ascent) -> Estimate:
    """The verdict at the end of a long climb, which is taken no farther."""
    estimate = Estimate.of(problem, top)
    estimate.theta, estimate.hess = top.theta.copy(), top.hess.copy()
    for i in np.flatnonzero(top.stop != Stop.MAXIMUM).tolist():
        one = np.array([i])
        own, end = take(problem, one), take(top, one)
        if end.stop[0] == Stop.FLAT:
            _explain(own, end, estimate, i)
        elif not _collapses(own, end, estimate, i):
            estimate.leave(one, Cause.RUNAWAY, end.value, tending(own))
    return estimate


def recedes(problem: Problem, asked: Array) -> Array:
    """For the series `asked`, whether coefficients can run away with no row losing."""
    found = np.zeros(len(asked), bool)
    for i in np.flatnonzero(asked) if problem.layout.location.stop > 1 else ():
        found[i] = _recession(take(problem, np.array([i])), collapse=False) is not None
    return found


def collapsing(problem: Problem, theta: Array) -> Array:
    """Whether sigma is on its way to 0 in some rows, where a density grows without bound."""
    if problem.layout.sigma.stop == problem.layout.sigma.start:
        return np.zeros(len(theta), bool)
    scale = problem.predictors(theta)[1]
    return (problem.likelihood.densities > 0) & (scale.min(axis=1) < _SHRINKING * scale.max(axis=1))


def far(theta: Array, size: float = _FAR) -> Array:
    return np.abs(theta).max(axis=1, initial=0.0) > size


def spread_out(problem: Problem, theta: Array) -> Array:
    """Whether sigma is on its way to infinity."""
    at = problem.layout.tau
    return np.zeros(len(theta), bool) if at is None else theta[:, at] < _FAR**-2


def check_ridges(problem: Problem, estimate: Estimate) -> None:
    """A maximum is not one if its weakest direction moves no row's probability at all.

    Rounding can lend a curved ridge a faint curvature, as when all rows share one inspection.
    """
    if problem.sample.truncated:
        away = (estimate.cause == Cause.NONE) & far(estimate.theta, _VERY_FAR)
        estimate.leave(away, Cause.RUNAWAY, estimate.value[away], tending(problem)[away])
    # Censored rows that lie wholly outside a support have a probability that nothing moves.
    hidden = problem.spec.family.has_end and problem.sample.lower is not problem.sample.upper
    if not hidden and problem.likelihood.densities.min() > problem.layout.size:
        return
    pivots = eliminate(-estimate.hess, estimate.hess[:, :, :0])[1].min(axis=1, initial=1.0)
    for i in np.flatnonzero((estimate.cause == Cause.NONE) & ~(pivots >= _FAINT_PIVOT)):
        one = np.array([i])
        own = take(problem, one)
        # Newton's last step is not evaluated, and along a ridge it can be long.
        if not own.likelihood(estimate.theta[one])[0][0] > estimate.value[i] - _UNSEEN:
            estimate.leave(one, Cause.RIDGE, estimate.value[i], tending(own))
            continue
        weakest = np.linalg.eigh(-np.nan_to_num(estimate.hess[i]))[1][:, 0]
        scores = own.pointwise(estimate.theta[one])[1]
        if np.linalg.norm(scores @ weakest) < _FAINT_SCORE * np.linalg.norm(scores) + _SINGULAR:
            spread = np.linalg.svd(scores, compute_uv=False)
            if len(spread) < len(weakest) or spread[-1] < _SINGULAR * spread[0]:
                estimate.leave(one, Cause.RIDGE, estimate.value[i], tending(own))


def explain_shape_fit(problem: Problem, estimate: Estimate, i: int, start: Array) -> None:
    """Replace the verdict on series `i` if its likelihood rises without end at any shape."""
    direction = _recession(problem, collapse=True)
    if direction is None:
        direction = _recession(problem, collapse=False)
    if direction is None and estimate.cause[i] != Cause.FAILED:
        return
    ascent = ascend(problem, start)
    if direction is not None and problem.spec.family.has_xi and ascent.stop[0] > Stop.FLAT:
        # xi has an edge of its own as well; the runaway is the one to mend first.
        estimate.leave(np.array([i]), Cause.RUNAWAY, np.nan, tending(problem))
        _collapses(problem, ascent, estimate, i)
        return
    if ascent.stop[0] != Stop.MAXIMUM:
        estimate.put(np.array([i]), Estimate.of(problem, ascent))
        _explain(problem, ascent, estimate, i)


def _collapses(problem: Problem, ascent: Ascent, estimate: Estimate, i: int) -> bool:
    direction = _recession(problem, collapse=True)
    if direction is None:
        return False
    theta = np.zeros((1, problem.layout.size))
    theta[0, problem.layout.linear] = direction
    trend, count = tending(problem, log_sigma=-np.inf), sizes(problem.sample)[0]
    trend[:, :count] = problem.chart.coefficients(theta)[:, :count]
    supremum = np.inf if problem.likelihood.densities[0] > 0 else ascent.value
    estimate.leave(np.array([i]), Cause.COLLAPSE, supremum, trend)
    return True


def _recession(problem: Problem, collapse: bool) -> Array | None:
    """A direction in (gamma, tau) along which no row loses, by linear programming.

    It leaves z alone in exact rows, lowers it at lower bounds and raises it at upper ones. With
    `collapse` it raises tau, so that sigma goes to 0; otherwise it keeps tau, and some row gains.
    """
    data, at = problem.data, problem.layout.tau
    if collapse and at is None:
        return None
    live, exact = data.weights[0] > 0, data.exact[0]

    def rows(y: Array, chosen: Array) -> Array:
        chosen = chosen & live & np.isfinite(y[0])
        x = -problem.rows.location[0][:, chosen].T
        return np.column_stack([x, y[0, chosen]]) if collapse else x

    equal = rows(data.lower, exact)
    if not equal.shape[1]:
        return None
    free = np.eye(equal.shape[1])
    if len(equal):
        _, values, vectors = linalg.svd(np.linalg.qr(equal, mode="r"))
        free = vectors[np.count_nonzero(values > 10.0**-_DECIMALS * max(values[0], 1.0)) :].T
    if not free.shape[1]:
        return None
    slack = np.vstack([rows(data.lower, ~exact), -rows(data.upper, ~exact)]) @ free
    slack = np.vstack([np.unique(slack.round(_DECIMALS), axis=0), np.zeros(free.shape[1])])
    cost = -free[-1] if collapse else slack.sum(axis=0)
    answer = optimize.linprog(cost, A_ub=slack, b_ub=np.zeros(len(slack)), bounds=(-1, 1))
    if answer.status or answer.fun >= -_LEAST_GAIN:
        return None
    # Where no row gains either, the direction is a ridge.
    return free @ answer.x if len(equal) or (slack @ answer.x).min() < -_LEAST_ROW_GAIN else None


def tail_design(spec: Spec, sample: Sample, side: int) -> int | None:
    """Which part's covariates act on the exponential tail beyond a truncation limit.

    On a side where the density is exponential, sigma is the tail's scale. On any other,
    sigma grows without bound, and the location sets the rate.
    """
    if side in spec.family.exponential_sides:
        return 1
    location = sample.designs[0]
    if location is None or sample.designs[1] is not None:
        return None
    # The normal's rate is linear in the covariates, which is log-linear only for groups.
    groups = len(np.unique(location[0], axis=1).T) == location.shape[1]
    return 0 if spec.family.steep_side or groups else None


def compare_with_tails(problem: Problem, estimate: Estimate) -> None:
    """Truncated rows may be the far tail of the family, which is exponential; is that better?"""
    sample, spec = problem.sample, problem.spec
    if not problem.shifts or is_scaled(spec.family, sample):
        return
    for side, cause, limit in (
        (1, Cause.TAIL_BELOW, sample.below),
        (-1, Cause.TAIL_ABOVE, sample.above),
    ):
        if limit is None:
            continue
        keeps_sigma = side in spec.family.exponential_sides
        index = np.flatnonzero(sample.all(np.isfinite(limit)) & np.ones(problem.batch, bool))
        if not len(index) or spec.fixed or problem.layout.tau is None:
            continue
        own = take(problem, index)
        part = tail_design(spec, own.sample, side)
        designs = (
            np.empty((1, 0, sample.rows)),
            None if part is None else own.sample.designs[part],
        )
        start = np.nan_to_num(take(limit, index), posinf=0.0, neginf=0.0)
        family = Exponential() if side > 0 else Reflected(Exponential())
        tail = build(Spec(family, spec.log), replace(own.sample, designs=designs, offset=start))
        top = ascend(tail, starts.plain(tail))
        value = top.value + tail.constant - own.constant
        peaked = estimate.cause[index] == Cause.NONE
        wins = value > estimate.value[index] + np.where(peaked, ABOVE_PEAK, -BELOW_CLIMB)
        wins &= top.stop == Stop.MAXIMUM
        trend = tending(own, -side * np.inf, np.inf)
        if keeps_sigma:
            trend[:, sizes(sample)[0] :] = tail.chart.coefficients(top.theta)
        estimate.leave(index[wins], cause, value[wins], trend[wins])
