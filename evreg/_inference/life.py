"""What is left beyond an age or a level: its probabilities, quantiles and means.

Times and ages are on the data's scale. An age of minus infinity is a new unit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._families import log1mexp
from .averaged import Averaged
from .joint import modes_of
from .laws import Law, Laws, located, pointwise
from .quantities import with_pole
from .targets import Target

# Integrals run over the logit of a mode's probability within their limits, by Gauss's rule between
# these values of it for every mode, so that a sharp mode is resolved beside a wide one.
_BREAKS = np.array(
    [-36, -26, -18, -12, -7.5, -4, -1.5, 0.5, 2.5, 5, 8, 12, 17, 23, 30, 45, 70, 100]
)
_NODES, _WEIGHTS = special.roots_sh_legendre(8)
# A log time by which every unit that can fail has failed.
_LATEST = 690.0


def log_reached(law: Law, age: Array) -> Array:
    """The log probability of reaching an age, which may be minus infinity."""
    return np.where(age == -np.inf, 0.0, law.log_tail(age))


def log_hazard(law: Law, y: Array) -> Array:
    """On the model's scale; infinite beyond the end of the support."""
    log_sf = law.log_tail(y)
    return np.where(log_sf == -np.inf, np.inf, law.log_density(y) - log_sf)


def _after(law: Law, age: Array, hazard: Array) -> Array:
    """The age by which this much more cumulative hazard has been met."""
    return law.level(log_reached(law, age) - hazard)


def _beyond(y: Array, start: Array, log: bool) -> Array:
    """A level less the age, on the data's scale; the level itself for a new unit."""
    return -np.exp(y) * np.expm1(start - y) if log else y - np.where(start == -np.inf, 0.0, start)


def _whole_life(laws: Laws, start: Array, left: Target) -> Target:
    """From the log of the life that is left: no bound then falls short of the age."""
    base = np.exp(start) if laws.log else start
    return replace(left, back=lambda w: base + np.exp(w))


def probability(laws: Laws, x: Array, age: Array, side: int) -> Target:
    """The sf at `x`, or the cdf for side -1, on the scale of the log cumulative hazard."""
    levels = [laws.scaled(x), laws.scaled(age)]

    def link(law: Law, y: Array, start: Array) -> Array:
        return np.log(np.maximum(log_reached(law, start) - law.log_tail(y), 0.0))

    def gap(law: Law, y: Array, start: Array, w: Array) -> Array:
        return _after(law, start, np.exp(w)) - y

    def inverse(index: Array, w: Array) -> Target:
        return pointwise(gap, [laws.select(index)], [y[..., index] for y in levels], w)

    def back(w: Array) -> Array:
        return np.exp(-np.exp(w)) if side > 0 else -np.expm1(-np.exp(w))

    target = pointwise(link, [laws], levels)
    return replace(target, back=back, falling=side > 0, inverse=inverse if laws.ends else None)


def quantile(laws: Laws, p: Array, age: Array) -> Target:
    start, hazard = laws.scaled(age), -np.log1p(-p)

    def left(law: Law, start: Array, more: Array) -> Array:
        level = np.where(log_reached(law, start) > -np.inf, _after(law, start, more), np.nan)
        return np.log(_beyond(level, start, laws.log))

    def excess(law: Law, start: Array, more: Array, w: Array) -> Array:
        end = np.logaddexp(start, w)
        return np.log(np.maximum(log_reached(law, start) - law.log_tail(end), 1e-300) / more)

    def inverse(index: Array, w: Array) -> Target:
        return pointwise(excess, [laws.select(index)], [start[..., index]], hazard[..., index], w)

    target = _whole_life(laws, start, pointwise(left, [laws], [start], hazard))
    # Beyond the share that can fail a quantile is infinite, and only the hazard has a slope.
    return replace(target, inverse=inverse) if laws.defective and laws.log else target


def ratio_inverse(laws: Laws, baseline: Laws, p: Array) -> Callable[[Array, Array], Target]:
    """For a limited fraction, the inverse of the log ratio of two quantiles.

    Each quantile, moved by w, has a probability in the other law. Both differ from `p` in the same
    direction, and keep a slope where a quantile is infinite.
    """

    def gap(now: Law, then: Law, _: Array, log_p: Array, w: Array) -> Array:
        own, base = (np.minimum(law.level(log_p, -1), _LATEST) for law in (now, then))
        return now.log_tail(base + w, -1) - then.log_tail(own - w, -1)

    def inverse(index: Array, w: Array) -> Target:
        both = [laws.select(index), baseline.select(index)]
        return pointwise(gap, both, [np.zeros(len(index))], np.log(p[..., index]), w)

    return inverse


def mean(laws: Laws, age: Array, upto: Array) -> Target:
    """The mean of min(Y, upto), given Y > age.

    Below a finite `upto` the link is the log of the time lived over the time lost. So no bound
    passes `upto`, and the link keeps its slope where hardly a unit fails.
    """
    start, stop = laws.scaled(age), laws.scaled(upto)
    based, capped = laws.log or bool(np.isfinite(start).all()), stop < np.inf

    def lost(law: Law, start: Array, stop: Array) -> Array:
        return np.log(_expected(law, start, stop, lambda y: _beyond(stop, y, laws.log)))

    def odds(law: Law, start: Array, stop: Array) -> Array:
        left = np.log(_expected(law, start, stop, lambda y: _beyond(y, start, laws.log)))
        return left - np.where(stop < np.inf, lost(law, start, stop), 0.0) if capped.any() else left

    def whole(law: Law, stop: Array, start: Array) -> Array:
        if capped.all():
            return -lost(law, start, stop)
        rest = _expected(law, start, stop, lambda y: y)
        return np.where(stop < np.inf, -lost(law, start, stop), rest) if capped.any() else rest

    def within(w: Array) -> Array:
        base = np.exp(start) if laws.log else start
        return base + np.where(capped, (upto - base) * special.expit(w), np.exp(w))

    if based:
        target = replace(pointwise(odds, [laws], [start, stop]), back=within)
    else:
        target = pointwise(whole, [laws], [stop, start])
        target = replace(target, back=lambda w: np.where(capped, upto - np.exp(-w), w))
    return with_pole(replace(target, integral=True), laws, start == -np.inf, stop == np.inf)


def layer(laws: Laws, low: Array, high: Array, age: Array) -> Target:
    """The integral from `low` to `high` of the sf, given Y > age.

    The link is its log, over what it leaves of a finite layer, as for a restricted mean. A rate of
    events can fill a layer more than once.
    """
    full, capped = np.clip(age, low, high), (high < np.inf) & (not laws.rated)

    def link(
        law: Law, start: Array, stop: Array, given: Array, certain: Array, rest: Array
    ) -> Array:
        reached = log_reached(law, start) - log_reached(law, given)
        left = _expected(law, start, stop, lambda y: _beyond(y, start, laws.log))
        never = reached == -np.inf
        used = np.logaddexp(certain, np.where(never, reached, reached + np.log(left)))
        if not capped.any():
            return used
        lost = _expected(law, start, stop, lambda y: _beyond(stop, y, laws.log))
        unused = np.where(never, rest, np.exp(reached) * lost - np.expm1(reached) * rest)
        return used - np.where(stop < np.inf, np.log(unused + 1e-300), 0.0)

    def within(w: Array) -> Array:
        return np.where(capped, (high - low) * special.expit(w), np.exp(w))

    levels = [laws.scaled(x) for x in (full, high, age)]
    target = pointwise(link, [laws], levels, np.log(full - low), high - full)
    return with_pole(replace(target, back=within, integral=True), laws, False, high == np.inf)


class _Mirrored(NamedTuple):
    """The law of -Y."""

    inner: Law

    def log_tail(self, y: Array, side: int = 1) -> Array:
        return self.inner.log_tail(-y, -side)

    def level(self, log_tail: Array, side: int = 1) -> Array:
        return -self.inner.level(log_tail, -side)

    def log_density(self, y: Array) -> Array:
        return self.inner.log_density(-y)


def tail_mean(laws: Laws, log_chance: Array, side: int) -> Target:
    """The mean beyond the level that is passed on `side` with this probability."""

    def link(law: Law, rare: Array) -> Array:
        law = law if side > 0 else _Mirrored(law)
        start = law.level(rare)
        never = np.full(start.shape, np.inf)
        if laws.log:
            beyond = np.log(_expected(law, start, never, lambda y: np.exp(side * (y - start))))
        else:
            beyond = side * _expected(law, start, never, lambda y: y - start)
        return side * start + np.where(np.isinf(start), 0.0, beyond)

    target = replace(located(link, laws, log_chance), integral=True)
    return with_pole(target, laws, side < 0, side > 0)


def tail_mean_given(laws: Laws, log_chance: Array, age: Array) -> Target:
    """The mean above the level that a value above `age` passes with this probability."""
    start = laws.scaled(age)

    def left(law: Law, start: Array, rare: Array) -> Array:
        level = _after(law, start, -rare)
        never = np.full(level.shape, np.inf)
        return np.log(_expected(law, level, never, lambda y: _beyond(y, start, laws.log)))

    target = _whole_life(laws, start, pointwise(left, [laws], [start], log_chance))
    return with_pole(replace(target, integral=True), laws, False, True)


def share(laws: Laws, x: Array, age: Array, mode: int) -> Target:
    """Of the failures by `x`, the share that are of this `mode`, on the logit scale."""

    def logit(law: Law, y: Array, start: Array) -> Array:
        parts = [_first(law, k, start, y, np.ones_like) for k in range(len(modes_of(law)))]
        return np.log(parts.pop(mode)) - np.log(sum(parts))

    target = pointwise(logit, [laws], [laws.scaled(x), laws.scaled(age)])
    return replace(target, back=special.expit, integral=True)


def _expected(law: Law, start: Array, stop: Array, value: Callable[[Array], Array]) -> Array:
    """E[value(min(Y, stop)) | Y > start]; NaN if the distribution ends before `start`."""
    if isinstance(law, Averaged):
        low, high = (x[..., None] for x in np.broadcast_arrays(start, stop))

        def at_nodes(y: Array) -> Array:
            return np.moveaxis(value(np.moveaxis(y, -1, 0)), 0, -1)

        return law.expected(lambda inner: _expected(inner, low, high, at_nodes), start, stop)
    reached = log_reached(law, start)
    total = sum(_first(law, k, start, stop, value) for k in range(len(modes_of(law))))
    outlived = np.exp(spared := law.log_tail(stop) - reached)
    total = np.where(outlived > 0, np.where(spared < 0, total, 0) + outlived * value(stop), total)
    return np.where(reached > -np.inf, total, np.nan)


def _first(law: Law, k: int, start: Array, stop: Array, value: Callable[[Array], Array]) -> Array:
    """E[value(Y); mode `k` comes first, and by `stop`], for a unit that has reached `start`."""
    others = list(modes_of(law))
    own = others.pop(k)
    reached = log_reached(own, start)
    spared = np.minimum(own.log_tail(stop) - reached, 0.0)
    mass = log1mexp(spared)

    def logit(y: Array) -> Array:
        left = own.log_tail(y) - reached
        return np.where(left > spared, log1mexp(left) - left - log1mexp(spared - left), np.inf)

    def density(t: Array) -> Array:
        early, late = mass + special.log_expit(t), mass + special.log_expit(-t)
        left = np.where(early < -1, log1mexp(early), np.logaddexp(spared, late))
        y = np.minimum(own.level(reached + left), stop)
        alive = sum(other.log_tail(y) - log_reached(other, start) for other in others)
        weight = np.exp(alive + early + special.log_expit(-t))
        return np.where(weight > 0, value(y) * weight, 0.0)

    # A single mode has the same nodes everywhere, so their own terms are computed once.
    steps = _BREAKS.reshape(-1, *[1] * mass.ndim) + (np.zeros(mass.shape) if others else 0.0)
    breaks = [steps, *(logit(_after(x, start, np.logaddexp(0, steps))) for x in others)]
    edges = np.sort(np.fmax(np.fmin(np.concatenate(breaks), steps[-1]), steps[0]), axis=0)
    width = np.diff(edges, axis=0)
    terms = np.where(width > 0, width * density(edges[:-1] + np.multiply.outer(_NODES, width)), 0.0)
    total = np.tensordot(_WEIGHTS, terms.sum(axis=1), 1)
    # A heavy tail goes on falling at its last rate, and has no mean if it does not fall.
    last, before = density(np.array([steps[[0, -1]], [steps[0] + 1, steps[-1] - 1]]))
    rest = np.where(before / last > 1, last / np.log(before / last), last * np.inf)
    endless = np.array(np.broadcast_arrays(start == -np.inf, stop == np.inf, mass)[:2])
    return total + np.where((last != 0) & endless, rest, 0.0).sum(axis=0)
