"""Newton's method within a search's bounds, from one start or from many rivals.

A rival is a climb from another start. A spike is a place where the density at an exact value, and
so the likelihood, grows without bound. The highest climb that is not on a spike gives the fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common import Array
from .._families import Softened
from .._likelihood.arrays import among, take
from .._likelihood.problem import Problem
from . import along_end, edges, rivals, starts, support_end
from .estimate import TIE, series
from .newton import (
    RULES,
    Ascent,
    Bounds,
    Objective,
    Stop,
    best_of_each,
    holding,
    maximize,
    unbounded,
)
from .search import Search

# The passes with the shapes held, and then those that rank the rivals, to this Newton decrement.
_HELD, _RANKING, _RANKED = 20, 40, 1e-5
# Climbs that are this close after either are on their way to the same point.
_SAME = 1e-4
# So many of a series' rivals go on, in these stretches; a curved ridge takes hundreds of passes.
_FINALISTS, _STRETCHES = 8, (40, 120, 240, 600)
#: The widths of a blur, in 1 + xi z. The value at a cusp converges as a small power of the width,
#: so they fall ever faster.
WIDTHS = (1e-2, 1e-3, 3e-5, 1e-7, 1e-10, 1e-14, 1e-19, 1e-26)
# A climb this far behind the best goes on even if it is slow: it may be leaving a plateau.
_BEHIND = 1.0
# The rank of a climb up a spike: below every other, and above none at all.
_SPIKED = -1e300
# A ridge is extrapolated at most this often, each time twice as far.
_LEAPS = 14


@dataclass
class Findings:
    """What the search of each series has found so far; a value of -inf is nothing."""

    #: The best point that is on no spike, and one that is.
    top: Ascent
    spike: Ascent
    #: The greatest height that two different regular shapes reach.
    plateau: Array
    #: Whether the rivals have met a verified maximum, even one that is not the best point.
    peaked: Array

    @classmethod
    def of(cls, top: Ascent) -> Findings:
        count, size = top.theta.shape
        return cls(top, Ascent.blank(count, size), np.full(count, -np.inf), np.zeros(count, bool))

    def update(self, problem: Problem, index: Array, step: Callable[..., Any], *rest: Any) -> None:
        """Call `step(problem, findings, *rest)` on the series `index` alone."""
        if len(index) == len(self.plateau):
            return step(problem, self, *rest)
        ascents = self.top.pick(index), self.spike.pick(index)
        own = Findings(*ascents, self.plateau[index], self.peaked[index])
        step(take(problem, index), own, *rest)
        self.top.put(index, own.top)
        self.spike.put(index, own.spike)
        self.plateau[index], self.peaked[index] = own.plateau, own.peaked

    def note_plateau(self, search: Search, shapes: Array, heights: Array) -> None:
        """Take in the heights, (batch, points), of climbs with the shape held at `shapes`."""
        if search.ridge is None:
            return
        regular = (shapes >= search.regular.lowest) & (shapes <= search.regular.highest)
        heights = np.where(regular & np.isfinite(heights), heights, -np.inf)
        best = np.take_along_axis(shapes + np.zeros_like(heights), heights.argmax(1)[:, None], 1)
        self.plateau = np.maximum(self.plateau, np.where(shapes == best, -np.inf, heights).max(1))

    def note_spike(self, tops: Ascent, owner: Array, merit: Array) -> None:
        """Keep the highest of these climbs that is on a spike, for a series that has none."""
        height = np.where(merit == _SPIKED, tops.value, -np.inf)
        best = best_of_each(height, owner)
        new = height[best] > np.where(self.spike.value > -np.inf, np.inf, -np.inf)
        self.spike.put(new, tops.pick(best[new]))


def _objective(problem: Problem) -> Objective:
    """The likelihood, within the range of a xi that has covariates."""
    if _xi_varies(problem):
        xi = problem.rows.shapes[0]
        return support_end.Walled(problem.likelihood, support_end.widened(problem), xi)
    return problem.likelihood


def _xi_varies(problem: Problem) -> bool:
    parts = problem.rows.shapes
    return problem.spec.family.has_xi and parts[0].free and parts[0].design is not None


def ascend(
    problem: Problem,
    search: Search,
    start: Array,
    passes: int = 200,
    enough: float = 0.0,
    stops: bool = True,
    path: list[Array] | None = None,
) -> Ascent:
    """One climb from each start. On a bound it has ESCAPED, unless that is a closed edge."""
    if (bounds := search.bounds(problem, stops)) is not None:
        start = np.minimum(np.maximum(start, bounds[0]), bounds[1])
    top = maximize(_objective(problem), start, bounds, maxiter=passes, enough=enough, path=path)
    if bounds is not None and np.count_nonzero(
        rests := (top.theta <= bounds[0]) | (top.theta >= bounds[1])
    ):
        rests &= ~among(top.theta, [edge.stop for edge in search.edges if edge.closed])
        top.stop[rests.any(axis=1) & (top.stop == Stop.MAXIMUM)] = Stop.ESCAPED
    return rivals.void_lost(problem, top)


def race(
    problem: Problem, found: Findings, search: Search, points: Array, rough: bool = True
) -> Array:
    """Climb from `points`, (batch, points, parameters), and return their ends in order of merit.

    Starts that are not `rough` are climbed as they are.
    """
    top = found.top
    count, _, size = points.shape
    # The best point so far runs too: it may only have needed more time.
    own = np.where(np.isfinite(top.theta).all(axis=1, keepdims=True), top.theta, points[:, 0])
    theta = np.concatenate([points, own[:, None]], axis=1).reshape(-1, size)
    owner, start = np.arange(count).repeat(len(theta) // count), theta
    if rough and (shapes := starts.shapes_of(problem)).stop > shapes.start:
        # Each settles at its own shapes first, or all would climb to the same peak.
        each = series(problem, owner)
        held = maximize(
            each.likelihood, *_held(each, search, theta), maxiter=_HELD, enough=TIE / 10
        )
        theta, heights = held.theta, _sure(each, held).reshape(count, -1)
        levels = theta[:, shapes.start].reshape(count, -1)
        sound = ~edges.collapsing(each, theta).reshape(count, -1)
        found.note_plateau(search, levels[:, :-1], np.where(sound, heights, -np.inf)[:, :-1])
        if search.freed:
            # Many starts tie on the way to a limit; counting them once leaves room for others.
            chosen = _leaders(heights, search.freed, 100 * _SAME)[0].ravel()
            start, theta, owner = start[chosen], theta[chosen], owner[chosen]
    each = series(problem, owner)
    tops = ascend(each, search, theta, _RANKING, _RANKED)
    if rough:
        _pass_kinks(each, search, tops, start, theta)

    merit = _merit(each, search, tops).reshape(count, -1)
    found.note_spike(tops, owner, merit.ravel())
    ends = np.take_along_axis(
        tops.theta.reshape(count, -1, size), np.argsort(-merit, axis=1)[:, :, None], 1
    )
    chosen, distinct = _leaders(merit, _FINALISTS, _SAME)
    # The leaders may all turn out to be on spikes, or on asymptotes, so the peaks go on too.
    heights = np.where(tops.stop.reshape(count, -1) == Stop.MAXIMUM, merit, -np.inf)
    peaks, other = _leaders(heights, _FINALISTS, _SAME)
    chosen = np.union1d(chosen[distinct], peaks[other & np.isfinite(heights.flat[peaks])])
    _finish(problem, search, found, tops.pick(chosen), owner[chosen])
    _extrapolate(problem, search, top)
    for side, edge in search.sides():
        if edge.limit is not None and edges.reaches_limits(problem):
            size = side * top.theta[:, problem.layout.shape]
            asked = (size > side * search.regular[side > 0]) & (size <= side * edge.stop)
            edges.try_limit(problem, top, side, asked & (top.stop != Stop.MAXIMUM), top.theta)
    return ends


def _held(problem: Problem, search: Search, theta: Array) -> tuple[Array, Bounds]:
    """`theta` within the search's bounds, and those bounds with the shapes held."""
    bounds, shapes = search.bounds(problem) or unbounded(1, 1), starts.shapes_of(problem)
    lower, upper = (bound + np.zeros_like(theta) for bound in bounds)
    theta = np.clip(theta, lower, upper)
    lower[:, shapes] = upper[:, shapes] = theta[:, shapes]
    return theta, (lower, upper)


def _blurs(problem: Problem) -> Array:
    """The series whose likelihood is all probabilities, with a kink at each bound."""
    applies = problem.spec.family.has_end and not _xi_varies(problem)
    return (problem.likelihood.densities == 0) & applies


def _may_spike(problem: Problem) -> Array:
    return (problem.likelihood.densities > 0) & problem.spec.family.has_end


def blurred(
    problem: Problem, theta: Array, bounds: Bounds | None, widths: tuple[float, ...]
) -> Array:
    """Climb with the end of the support blurred by each of `widths`, which smooths the kinks."""
    for width in widths:
        smooth = replace(problem.likelihood, family=Softened(problem.likelihood.family, width))
        theta = maximize(smooth, theta, bounds, maxiter=_RANKING, enough=_RANKED).theta
    return theta


def _pass_kinks(problem: Problem, search: Search, tops: Ascent, start: Array, held: Array) -> None:
    """Climb again on a smoothed likelihood, where kinks or the range of xi stop Newton's method.

    A blur can also invent units beyond the end of the support, so the higher end is kept.
    """
    varies = _xi_varies(problem)
    if not len(index := np.flatnonzero(_blurs(problem) | varies & (tops.stop > Stop.FLAT))):
        return
    own = series(problem, index)
    if isinstance(walled := _objective(own), support_end.Walled):
        theta = held[index]
        for weight in 10.0 ** -np.arange(9):
            theta = maximize(replace(walled, weight=weight), theta, maxiter=_RANKING).theta
    else:
        theta, bounds = _held(own, search, start[index])
        theta = blurred(own, theta, bounds, WIDTHS[:1])
        theta = blurred(own, theta, search.bounds(own), WIDTHS[1:3])
    other = ascend(own, search, theta, _HELD, _RANKED)
    better = _sure(own, other) > _sure(own, tops.pick(index))
    tops.put(index[better], other.pick(better))


def _finish(problem: Problem, search: Search, found: Findings, tops: Ascent, owner: Array) -> None:
    """Take the climbs `tops` of the series `owner` to their ends, and keep the best."""
    each = series(problem, owner)
    if (sharpened := _blurs(each) & np.ones(len(owner), bool)).any():
        sharpened &= support_end.touches(each, tops.theta, exact=False)
    if len(index := np.flatnonzero(sharpened)):
        own = series(each, index)
        theta = blurred(own, tops.theta[index], search.bounds(own), WIDTHS[2:])
        higher = own.likelihood(theta)[0] >= tops.value[index]
        tops.theta[index[higher]] = theta[higher]

    # An unfinished best point is among `tops`, so its own height need not be beaten.
    top = found.top
    final = (top.stop <= Stop.FLAT) | (top.stop == Stop.ESCAPED)
    standing = np.where(final, _merit(problem, search, top), -np.inf)
    index, merit = np.arange(len(owner)), _sure(each, tops)
    for passes in _STRETCHES:
        own, before = series(each, index), tops.pick(index)
        theta, first = before.theta, passes == _STRETCHES[0]
        if problem.spec.family.has_end and not first:
            theta = along_end.ascend(own, theta, search.bounds(own))
        after = ascend(own, search, theta, passes)
        gain = _sure(own, after) - _sure(own, before)
        # Far out in a tail, a climb can lose to rounding what it had reached.
        before.stop[:], kept = Stop.STALLED, ~(gain < -_SAME)
        before.put(kept, after.pick(kept))
        tops.put(index, before)
        merit[index] = _merit(own, search, before)
        # A climb goes on while its rate of gain could take it past the best that is on no spike.
        lead, moving = standing.copy(), tops.stop == Stop.EXHAUSTED
        np.maximum.at(lead, owner, np.where(moving & _may_spike(each), -np.inf, merit))
        goes_on = merit[index] + gain * sum(_STRETCHES) / passes >= lead[owner[index]] - _BEHIND
        goes_on &= moving[index] | first & (before.stop == Stop.STALLED)
        goes_on &= (gain > _SAME) | (passes < _STRETCHES[-2])
        if not len(index := index[goes_on]):
            break

    found.note_spike(tops, owner, merit)
    found.peaked |= (top.stop == Stop.MAXIMUM) | (np.bincount(owner, tops.stop == Stop.MAXIMUM) > 0)
    tops.value = np.where(tops.stop == Stop.MAXIMUM, tops.value, merit)
    best = best_of_each(merit, owner)
    wins = merit[best] > standing + TIE / 2
    top.put(wins, tops.pick(best[wins]))
    top.value[np.maximum(merit[best], standing) <= _SPIKED] = -np.inf


def _extrapolate(problem: Problem, search: Search, top: Ascent) -> None:
    """Take a best climb that ran out of passes or of range along its ridge, unless to a spike.

    Toward a limit each coordinate goes as a power of the others, so a ridge that Newton's method
    follows in tiny steps is nearly straight in their logs.
    """
    # In a heavy tail, probabilities converge only as a small power of sigma.
    escaped = (np.abs(top.theta) > RULES.farthest).any(axis=1) & _blurs(problem)
    index = np.flatnonzero((top.stop == Stop.EXHAUSTED) & ~_may_spike(problem) | escaped)
    factor = np.ones_like(top.theta)
    factor[escaped, problem.layout.linear] = 10.0
    for _ in range(_LEAPS):
        if not len(index):
            return
        own, last = series(problem, index), top.pick(index)
        trial = ascend(own, search, last.theta * factor[index], _RANKING)
        trial.value = _merit(own, search, trial)
        factor[index] = np.nan_to_num((trial.theta / last.theta) ** 2, nan=1.0, posinf=1.0)
        gains = trial.value > last.value + TIE
        top.put(index := index[gains], trial.pick(gains))


def follow_collapse(problem: Problem, top: Ascent) -> None:
    """Take an unfinished climb on toward sigma = 0, if it is going there at an exact value.

    That ridge is straight in the location and tau, so the other coordinates are held.
    """
    if len(index := np.flatnonzero((top.stop == Stop.EXHAUSTED) & _may_spike(problem))):
        own, theta = series(problem, index), top.theta[index]
        end = maximize(own.likelihood, theta, holding(theta, slice(own.layout.linear.stop, None)))
        rises = edges.collapsing(own, end.theta) & (_sure(own, end) > top.value[index] + _BEHIND)
        rises &= end.stop != Stop.MAXIMUM
        top.put(index[rises], end.pick(rises))


def _leaders(merit: Array, count: int, same: float) -> tuple[Array, Array]:
    """The flat indices of each series' highest climbs, and which differ from all higher ones."""
    order = np.argsort(-merit, axis=1, kind="stable")
    repeats = ~(np.diff(np.take_along_axis(merit, order, 1), axis=1, prepend=np.inf) < -same)
    first = np.argsort(repeats, axis=1, kind="stable")[:, :count]
    chosen = np.take_along_axis(order, first, 1) + merit.shape[1] * np.arange(len(merit))[:, None]
    return chosen, ~np.take_along_axis(repeats, first, 1)


def _merit(problem: Problem, search: Search, tops: Ascent) -> Array:
    sure = _sure(problem, tops) + TIE * (tops.stop == Stop.MAXIMUM)
    return np.where(edges.on_spike(problem, search, tops), np.minimum(sure, _SPIKED), sure)


def _sure(problem: Problem, tops: Ascent) -> Array:
    """The height that each climb has reached beyond any error of rounding."""
    sure = tops.value - rivals.rounding(problem, tops.theta)
    return np.where(np.isfinite(sure), sure, -np.inf)
