"""The predictive distribution: the mean over the posterior of the chance of passing a level.

Levels are on the data's scale. They, the chances, the ages and the counts have the items as their
last axis, and may have the series as a first.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._families import log1mexp
from .._solvers.roots import increasing_root
from .averaged import log_all
from .laws import Law, Laws
from .life import log_reached
from .posterior import Accuracy, Average, Points, Posterior

_ACCURACY = Accuracy(1024, 0.008, 0.05)
# The levels at this many points give the start of a search, and its scale.
_PILOT_POINTS = 32
# A search ends at this error of the log chance, which is far below that of the integral.
_CLOSE = 1e-6
# A chance below this is worth giving even if its order of magnitude is in doubt.
_REMOTE = 1e-8


class Passing(NamedTuple):
    """The event that a value lies beyond a level on `side`, for each item at its own place."""

    laws: Laws
    side: int
    #: With a number of `trials`, the event is that any of so many values does. They share their
    #: parameters. With `lengths` too, each item has that many times the trials at every place.
    trials: Array | None = None
    lengths: Array | None = None
    #: An age that the unit is known to have reached.
    given: Array | None = None

    @property
    def computed_side(self) -> int:
        """The side whose log chance is computed. Any serves one value, so it is the cheapest."""
        family = self.laws.family
        if self.trials is not None:
            return -self.side
        return 1 if self.given is not None or family is None else family.steep_side or family.tail

    @property
    def places(self) -> int:
        return 1 if self.lengths is None else len(self.lengths)


def _cells(values: Array, series: Array, items: Array) -> Array:
    """Some of (series, items), where an axis may be missing or of length 1."""
    values = np.atleast_2d(values)
    return values[np.ix_(series % len(values), items % values.shape[1])]


class _Mixture(NamedTuple):
    """An event's laws at every point, as arrays (series, items, places, points)."""

    event: Passing
    points: Points
    law: Law
    counts: Array | None
    #: The log chance of reaching the given age.
    reached: Array | None

    @classmethod
    def of(cls, event: Passing, points: Points, series: Array, items: Array) -> _Mixture:
        laws, (rows, offset) = event.laws, event.laws.place
        offset = offset[series] if offset.ndim == 3 else offset[None]
        if event.lengths is None:
            rows, offset = rows[items, None], offset[:, items, None]
        else:
            rows, offset = rows[None], offset[:, None]
        columns = points.coefficients.transpose(0, 2, 1)[:, None]
        values = [rows[:, :, i] @ columns + offset[..., i, None] for i in range(rows.shape[2])]
        law, counts, reached = laws.read(values, np.zeros(1)), None, None
        if event.trials is not None:
            lengths = np.ones(1) if event.lengths is None else event.lengths
            counts = _cells(event.trials, series, items)[:, :, None, None] * lengths[:, None]
        if event.given is not None:
            age = laws.scaled(_cells(event.given, series, items))
            reached = log_reached(law, age[:, :, None, None])[:, :, 0]
        return cls(event, points, law, counts, reached)

    def chance(self, y: Array, passing: Array) -> tuple[Array, Array]:
        """That of the event where `passing`, and else of its complement; and each point's part."""
        levels, side = y[:, :, None, None], self.event.computed_side
        if self.counts is None:
            log = self.law.log_tail(levels, side)[:, :, 0]
        else:
            log = log_all(self.law, levels, side, self.counts, axis=2)
        if self.reached is not None:
            log = np.where(self.reached == -np.inf, 0.0, np.minimum(log - self.reached, 0.0))
        direct = passing == (self.event.side == side)
        if direct.all() or not direct.any():
            each = np.exp(log) if direct.all() else -np.expm1(log)
        else:
            each = np.where(direct[:, :, None], np.exp(log), -np.expm1(log))
        if self.reached is None:
            return self.points.mean(each), each
        # Survival to the given age is information on the parameters, so it reweights the points.
        factor = np.exp(self.reached)
        factor /= self.points.mean(factor)[:, :, None]
        mean = self.points.mean(each * factor)
        return mean, (each - mean[:, :, None]) * factor

    def rough_level(self, chance: Array) -> Array:
        """The level at each point, if every value were at the worst place."""
        side, log = self.event.side, np.log1p(-chance[:, :, None, None])
        if self.counts is not None:
            log = log / self.counts.sum(axis=2, keepdims=True)
        if self.reached is not None:
            log = self.reached[:, :, None] + (log if side < 0 else log1mexp(log))
            return self.law.level(log, 1)[:, :, 0]
        return side * (side * self.law.level(log, -side)).max(axis=2)

    def unasked(self, values: Array, items: Array) -> Array:
        """Where a value or a covariate is missing, so that NaN is the answer."""
        missing = np.asarray(np.isnan(self.event.laws.place.rows).any(axis=(1, 2)))
        return np.isnan(values) | (missing[items] if self.event.lengths is None else missing.any())


def chance(posterior: Posterior, event: Passing, levels: Array) -> Average:
    """The predictive chance of the event at each level."""
    y, ends = event.laws.scaled(levels), event.laws.support
    # Off a support that no parameter moves, a chance of 0 is exact.
    end = ends[event.side > 0] if event.lengths is None else event.side * np.inf
    impossible = event.side * y >= event.side * end
    if event.given is not None and event.side < 0:
        impossible = impossible | (levels <= event.given)

    def estimate(points: Points, series: Array, items: Array) -> tuple[Array, Array]:
        mixture, own = _Mixture.of(event, points, series, items), _cells(y, series, items)
        mean, parts = mixture.chance(own, np.ones(own.shape, bool))
        # The distance of a chance from 1 is read only to a few digits.
        error = points.error(parts) / np.minimum(mean, np.maximum(1 - mean, 0.01))
        error[(mean < _REMOTE) & ~(error <= 2 * _ACCURACY.rough)] = -1.0
        error[_cells(impossible, series, items) | mixture.unasked(own, items)] = 0.0
        return np.minimum(mean, 1.0), error

    return posterior.average(estimate, y.shape[-1], _ACCURACY, event.places)


def level(posterior: Posterior, event: Passing, chances: Array) -> Average:
    """The inverse of `chance`; infinite where no level has it."""
    last = np.full((len(posterior.flaw), chances.shape[-1]), np.nan)

    def estimate(points: Points, series: Array, items: Array) -> tuple[Array, Array]:
        wanted, mixture = _cells(chances, series, items), _Mixture.of(event, points, series, items)
        passing, tail = wanted <= 0.5, np.minimum(wanted, 1 - wanted)
        outward, parts = np.where(passing, event.side, -event.side), np.empty(0)

        def miss(y: Array) -> Array:
            nonlocal parts
            mean, parts = mixture.chance(y, passing)
            gap = outward * np.log(tail / mean)
            return np.where(np.abs(gap) < _CLOSE, 0.0, gap)

        few = Points(*(x[:, :: points.weights.shape[1] // _PILOT_POINTS] for x in points))
        start, step = _first_guess(_Mixture.of(event, few, series, items).rough_level(wanted))
        known = np.isfinite(before := last[np.ix_(series, items)])
        y = increasing_root(miss, np.where(known, before, start), step / (1 + 9 * known), 1e-7)
        last[np.ix_(series, items)] = y
        # The parts are those of the last trial, which is the root itself.
        error = np.where(np.isnan(y), np.nan, points.error(parts) / tail)
        error[np.isinf(y) | mixture.unasked(wanted, items)] = 0.0
        return np.exp(y) if event.laws.log else y, error

    return posterior.average(estimate, chances.shape[-1], _ACCURACY, event.places)


def _first_guess(levels: Array) -> tuple[Array, Array]:
    """A start and a step, from the quartiles of the finite levels at some points."""
    levels = np.sort(np.where(np.isfinite(levels), levels, np.nan), axis=2)
    ranks = np.isfinite(levels).sum(axis=2, keepdims=True) * np.array([1, 2, 3]) // 4
    low, middle, high = np.moveaxis(np.nan_to_num(np.take_along_axis(levels, ranks, 2)), 2, 0)
    return middle, np.where(high > low, (high - low) / 2, 1.0)


def _quantile(posterior: Posterior, at: Any, p: Array, given: Array | None = None) -> Average:
    return level(posterior, Passing(at.laws, -1, given=given), p)


def _tail(side: int, posterior: Posterior, at: Any, x: Array, given: Any = None) -> Average:
    return chance(posterior, Passing(at.laws, side, given=given), x)


def _return_level(posterior: Posterior, at: Any, period: Array) -> Average:
    return level(posterior, Passing(at.laws, at.side), 1 / (period * at.trials))


def _return_period(posterior: Posterior, at: Any, level: Array) -> Average:
    once = chance(posterior, Passing(at.laws, at.side), level)
    return once._replace(values=1 / (at.trials * once.values))


def _risk(posterior: Posterior, at: Any, level: Array) -> Average:
    return chance(posterior, Passing(at.laws, at.side, at.trials, at.lengths), level)


def _design_level(posterior: Posterior, at: Any, risk: Array) -> Average:
    return level(posterior, Passing(at.laws, at.side, at.trials, at.lengths), risk)


#: By the name of each estimand that has one; from a posterior and the formula's own arguments.
ANSWERS: dict[str, Callable[..., Average]] = {
    "quantile": _quantile,
    "sf": partial(_tail, 1),
    "cdf": partial(_tail, -1),
    "return_level": _return_level,
    "return_period": _return_period,
    "probability": _risk,
    "risk": _risk,
    "design_level": _design_level,
    "value_at_risk": _quantile,
}
