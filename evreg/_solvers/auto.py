"""The one routine that runs every `Search`: the right maximum, or the reason why there is none.

1. Climb from the first start. A regular maximum ends the search.
2. Otherwise take the best point of the profile on the grid, if there is one.
3. Where the likelihood may have peaks that those miss, climb from the rivals' starts.
4. Name the cause if the best point is no maximum, and set it against the family's limits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import among, eliminate, take
from .._likelihood.problem import Problem
from . import boundary, climbs, edges, profile, rivals, starts, support_end
from .climbs import Findings
from .estimate import CORNERS, TIE, Cause, Estimate, series, tending
from .limits import Limit
from .newton import Ascent, Stop, holding, maximize
from .search import Search, search_of, weak

# The passes of the first climb: where a profile follows, for a resample, and otherwise.
_BEFORE_PROFILE, _RESAMPLE, _PASSES = 40, 60, 200
# The last starts are drawn again while they gain this much, up to so many times.
_GAIN, _LAST_ROUNDS = 1e-4, 4
# A climb that ends this near to a limit was on its way there.
_REACHED = 0.1
# A peak is this far below another branch of the likelihood before it is passed over.
_LESSER = 2.0
# So many exact values tell the bulk of a distribution from its far tail.
_MANY = 1000
# With these causes, the fit of a limit is a distribution that can answer for it.
_FITTED = (Cause.NONE, Cause.KINK, Cause.Q_UP, Cause.Q_DOWN, *CORNERS)
_RUNAWAYS = (Cause.RUNAWAY, Cause.XI_DOWN, Cause.SHAPE_AWAY)


def solve(problem: Problem, start: Array | None = None, thorough: bool = True) -> Estimate:
    """Maximize every series.

    Without `thorough`, an interior maximum near `start` is accepted and a missing one may go
    unexplained, as suits the resamples of a fit that has been searched. With it, `start` is unused.
    """
    estimate = boundary.screen(problem)
    if estimate is None:
        return _run(problem, start, thorough)
    if len(index := np.flatnonzero(estimate.cause == Cause.FAILED)):
        estimate.put(index, _run(*take((problem, start), index), thorough))
    return estimate


def _run(problem: Problem, start: Array | None, thorough: bool) -> Estimate:
    search, parts = search_of(problem), problem.rows.shapes
    if search.direct is not None:
        return search.direct(problem)
    if thorough and parts and not parts[0].free:
        _check_held(problem, search)
    if thorough or start is None:
        start = search.first and search.first(problem)
    profiled = search.has_profile(problem)
    if start is None:
        top = Ascent.blank(problem.batch, problem.layout.size)
    else:
        passes = _BEFORE_PROFILE if profiled else _PASSES if thorough else _RESAMPLE
        top = climbs.ascend(problem, search, start, passes, stops=False)

    found, settled = None, _settled(problem, search, top, thorough)
    if np.count_nonzero(settled) < len(settled):
        found, index = Findings.of(top), np.flatnonzero(~settled)
        if profiled:
            first = (top.theta if start is None else start)[index]
            found.update(problem, index, profile.improve, search, first)
    if len(doubtful := _doubtful(problem, search, top, settled, thorough)):
        found = found or Findings.of(top)
        for some in rivals.in_blocks(problem, doubtful):
            found.update(problem, some, _challenge, search, thorough)
    if found is not None and (top.stop.any() or found.plateau.max() > -np.inf):
        return _conclude(problem, search, found, thorough)
    estimate = boundary.diagnose(problem, search, top, thorough)
    boundary.check_ridges(problem, estimate)
    if thorough:
        _compare_with_limits(problem, search, estimate)
    return estimate


def _conclude(problem: Problem, search: Search, found: Findings, thorough: bool) -> Estimate:
    """The verdicts after a profile or rivals.

    Without a local maximum, a higher spike is reported in place of diverging coefficients, or of
    a limit that no climb came near.
    """
    top, spike = found.top, found.spike
    spiked = spike.value > -np.inf
    climbs.follow_collapse(problem, top)
    # A peak below fits at regular shapes is on a lesser branch, and theirs has led to the spike.
    lesser = (top.stop == Stop.MAXIMUM) & (found.plateau > top.value + _LESSER)
    if (only := spiked & (lesser | ~(top.value > -np.inf))).any():
        top.put(only, spike.pick(only))
    if problem.spec.family.has_end and problem.sample.lower is not problem.sample.upper:
        # Newton's last step is not evaluated, and can take a row out of the support onto a plateau.
        peaks = top.stop == Stop.MAXIMUM
        top.hess[peaks] = problem.likelihood(top.theta)[2][peaks]
    estimate = boundary.diagnose(problem, search, top, thorough)
    ridge = (np.abs(found.plateau - estimate.value) < TIE) & (estimate.cause != Cause.COLLAPSE)
    if search.ridge is not None and ridge.any():
        estimate.mark_divergent(ridge, search.ridge, estimate.value[ridge], tending(problem)[ridge])
    boundary.check_ridges(problem, estimate)
    reached = estimate.value + _REACHED
    if thorough or search.first is None:
        _compare_with_limits(problem, search, estimate)
    if (passed := spiked & ~only & ~found.peaked).any():
        runs = among(estimate.cause, _RUNAWAYS) & np.isnan(estimate.theta).any(axis=1)
        if len(index := np.flatnonzero(passed & (runs | (estimate.value > reached)))):
            other = boundary.diagnose(series(problem, index), search, spike.pick(index), thorough)
            if len(higher := np.flatnonzero(other.value > estimate.value[index])):
                estimate.put(index[higher], take(other, higher))
    return estimate


def _check_held(problem: Problem, search: Search) -> None:
    part, family = problem.rows.shapes[0], problem.spec.family
    held, name = starts.held_value(part), "xi" if "xi" in family.shape_names else "skew"
    for side, edge in search.sides() if part.design is None else ():
        beyond = edge.corner is not None and side * held >= side * edge.corner
        if beyond and not support_end.bounded(problem, side).all():
            raise ValueError(
                f"{name} cannot be fixed at {held:g}: with these exact values, no likelihood has a "
                f"regular maximum at {name} {'<>'[side > 0]}= {edge.corner:g}. Give rounded values "
                "as intervals, or use fit('spacings')."
            )


def _inside(problem: Problem, top: Ascent, lowest: float, highest: float) -> Array:
    """The verified maxima whose first shape, if it is free, lies between these in every row."""
    peaked, parts = np.logical_not(top.stop), problem.rows.shapes
    if not parts or not parts[0].free:
        return peaked
    shape = parts[0].value(top.theta)
    inside = (shape > lowest) & (shape < highest)
    return peaked & (inside[:, 0] if parts[0].design is None else inside.all(axis=1))


def _settled(problem: Problem, search: Search, top: Ascent, thorough: bool) -> Array:
    """The first climbs that need no profile; docs/methods.md gives the rule."""
    if not thorough:
        walls = [edge.stop if edge.closed else side * np.inf for side, edge in search.sides()]
        return _inside(problem, top, *(walls or [-np.inf, np.inf]))
    settled = _inside(problem, top, search.regular.lowest, search.regular.highest)
    if not search.grid or not problem.rows.shapes[0].free:
        return settled
    informed = profile.has_many_values(problem)
    if problem.sample.lower is not problem.sample.upper and not informed.all():
        informed = informed | (problem.likelihood.densities == 0) & ~weak(problem, top)
    if problem.sample.truncated:
        informed = informed & ~_may_cross_limit(problem, search)
    if not np.count_nonzero(settled := settled & informed):
        return settled
    unit, at = np.zeros((*top.theta.shape, 1)), problem.layout.shape
    unit[:, at] = 1.0
    return settled & (eliminate(-top.hess, unit)[0][:, at, 0] < search.regular.se**2)


def _may_cross_limit(problem: Problem, search: Search) -> Array:
    """Whether the end of the support can pass a truncation limit, with a peak on either side."""
    crosses = np.zeros(1, bool)
    for side, edge in search.sides():
        if edge.corner is not None and support_end.hidden(problem, side):
            crosses = crosses | support_end.covered(problem, side)
    return crosses


def _doubtful(
    problem: Problem, search: Search, top: Ascent, settled: Array, thorough: bool
) -> Array | tuple[()]:
    """The series that need rivals. This runs in every fit, so the usual answer must be cheap."""
    sample, family, layout = problem.sample, problem.spec.family, problem.layout
    censored, densities = sample.lower is not sample.upper, problem.likelihood.densities
    profiled, scaled = search.has_profile(problem), censored and problem.rows.growth is not None
    # Free shapes that no profile has seen.
    unprofiled = not profiled and any(part.free for part in problem.rows.shapes)
    nonconcave = sample.truncated or unprofiled or scaled
    trusted = not (thorough and (nonconcave or censored and family.has_end))
    if not layout.size or trusted and search.first and not np.count_nonzero(top.stop):
        return ()
    if search.first is None and not profiled:
        return np.flatnonzero(~settled)
    doubt = (top.stop == Stop.STALLED) | (top.stop == Stop.EXHAUSTED)
    if not thorough:
        return np.flatnonzero(doubt & (unprofiled or profiled and censored))
    if not profiled and (family.n_shapes or layout.size > layout.linear.stop):
        doubt = top.stop != Stop.MAXIMUM
    irregular = ~_inside(problem, top, *search.regular[:2])
    for side, edge in search.sides():
        if edge.corner is not None:
            doubt |= irregular & support_end.covered(problem, side)
    if sample.truncated:
        doubt |= _may_cross_limit(problem, search)
        if problem.rows.growth is not None:
            # However sharp the maximum, a group may fit as well with its scale near 0.
            doubt |= densities < _MANY
    if scaled:
        # A scaling is never concave, and censored rows give it a poor start.
        doubt |= densities < problem.data.units / 2
    if (multimodal := nonconcave | family.has_end & (densities == 0)).any():
        doubt |= multimodal & (irregular | weak(problem, top)) | unprofiled & ~settled
    # Probabilities that are all 1 cannot be beaten.
    certain = (densities == 0) & (top.value > -TIE) & (top.stop != Stop.MAXIMUM)
    return np.flatnonzero(doubt & ~certain)


def _challenge(problem: Problem, found: Findings, search: Search, thorough: bool) -> None:
    """Climb from the rivals' starts; for a resample with a profile, only from its best point."""
    top = found.top
    if not thorough and search.has_profile(problem):
        climbs.race(problem, found, search, top.theta[:, None])
        return
    points = search.rival_starts(problem, search.rival_shapes(problem))
    ends = climbs.race(problem, found, search, points)
    if len(index := np.flatnonzero((found.spike.value > -np.inf) & ~found.peaked)):
        found.update(problem, index, _race_unsettled, search, points[index])
    if not problem.likelihood.densities.all():
        loose = (top.stop != Stop.MAXIMUM) | weak(problem, top)
        for one in np.argwhere(loose & (problem.likelihood.densities == 0)):
            found.update(problem, one, _last_rounds, search, ends[one[0]])


def _race_unsettled(problem: Problem, found: Findings, search: Search, points: Array) -> None:
    """Look again for a local maximum. A rival that settles at its shapes can pass a low one."""
    each = series(problem, np.arange(problem.batch).repeat(points.shape[1]))
    near = starts.rough_fit(each.likelihood, np.concatenate(points), starts.shapes_of(problem))
    again = Findings.of(Ascent.blank(*found.top.theta.shape))
    climbs.race(problem, again, search, near.reshape(points.shape), rough=False)
    found.peaked[:] = peak = (again.top.stop == Stop.MAXIMUM) & (again.top.value > found.top.value)
    found.top.put(peak, again.top.pick(peak))


def _last_rounds(problem: Problem, found: Findings, search: Search, ends: Array) -> None:
    for _ in range(_LAST_ROUNDS):
        before, points = found.top.value[0], rivals.farther_starts(problem, found.top)
        if search.last_starts is not None:
            points = np.r_[search.last_starts(problem, search, found.top, ends), points]
        if len(points):
            climbs.race(problem, found, search, points[None], rough=False)
        if not found.top.value[0] > before + _GAIN:
            return


def _fit_limit(problem: Problem, limit: Limit) -> tuple[Array, Estimate, Array] | None:
    """The series that can tend to a limit, its verdict on them, and the cause of its own fit."""
    if (reached := limit.reached(problem)) is False or not np.any(reached):
        return None
    index = np.flatnonzero(np.broadcast_to(reached, problem.batch))
    model = limit.model(own := series(problem, index))
    fit = _run(model, None, thorough=model.spec.family.n_shapes > 0)
    value = np.where(np.isfinite(fit.value), fit.value + model.constant - own.constant, -np.inf)
    verdict = Estimate.blank(own)
    cause, trend = limit.verdict(own, model, fit)
    verdict.mark_divergent(slice(None), cause, value, trend)
    return index, verdict, fit.cause


def _compare_with_limits(problem: Problem, search: Search, estimate: Estimate) -> None:
    """Where a limit of the family does as well, it is the verdict; of equal limits, the first."""
    taken: list[int] = []
    for limit in search.limits:
        if not limit.competes or (found := _fit_limit(problem, limit)) is None:
            continue
        index, verdict, own = found
        cause, value = estimate.cause[index], estimate.value[index]
        # A limit without a maximum of its own still shows a height that the family approaches.
        fitted = among(own, _FITTED)
        verdict.cause[~fitted], verdict.trend[~fitted] = search.otherwise or Cause.RUNAWAY, np.nan
        margin = np.where(np.isin(index, taken), TIE, -TIE)
        wins = ~(verdict.value <= value + np.where(fitted, margin, TIE))
        # A local maximum is preferred to an unbounded corner, in a limit as in the family.
        wins &= ~(among(own, CORNERS) & (cause == Cause.NONE) & problem.spec.family.has_end)
        wins &= (verdict.value > -np.inf) & (cause != Cause.COLLAPSE)
        if len(chosen := np.flatnonzero(wins)):
            estimate.put(index[chosen], take(verdict, chosen))
            taken += index[wins & fitted].tolist()


def limiting_models(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """For each way to infinity: the log-likelihood at its end, and where the coefficients go."""
    search = search_of(problem)
    for side, edge in search.sides():
        if edge.limit is not None and edges.reaches_limits(problem):
            yield edges.toward_limit(problem, side).value, edges.limit_trend(problem, side)
    for limit in search.limits:
        if (found := _fit_limit(problem, limit)) is not None:
            value, trend = np.full(problem.batch, -np.inf), tending(problem)
            value[found[0]], trend[found[0]] = found[1].value, found[1].trend
            yield value, trend


def first_guess(problem: Problem, shape: float | None = None) -> Array:
    """A start for a method that brings none: the fit with the free shapes held at `shape`."""
    if not problem.rows.shapes:
        return starts.plain(problem)
    start = starts.at_shape(problem, problem.spec.family.usual_shape if shape is None else shape)
    return maximize(problem.likelihood, start, holding(start, starts.shapes_of(problem))).theta


def judge(problem: Problem, truth: Estimate, theta: Array, slack: float = TIE) -> Estimate:
    """The verdict on the point that a named algorithm reached in one sample, given `solve`'s.

    The algorithm keeps its own answer if that is the maximum, within `slack` of log-likelihood.
    """
    if truth.cause[0] > Cause.FAILED:
        return truth
    value, _, hess = problem.likelihood(theta)
    reached = (truth.cause == Cause.NONE) & (np.abs(value - truth.value) <= slack)
    cause = np.where(reached, Cause.NONE, Cause.FAILED)
    return replace(truth, theta=theta, value=value, hess=hess, cause=cause)
