"""The hazard, and the life that is left to a unit that has reached some age.

Times and ages are on the data's scale. An age of None is a new unit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from .._common import Array
from .laws import Law, Laws, pointwise
from .targets import Target

# Integrals run over the log of a mode's cumulative hazard, by Gauss's rule between these values
# of it for every mode, so that a sharp mode is resolved beside a wide one.
_FARTHEST = 100.0
_BREAKS = np.r_[-36, -26, -18, -12, -7.5, -4, -1.5, 0.3, 1.6, 2.7, 3.7, np.log(_FARTHEST)]
_NODES, _WEIGHTS = special.roots_sh_legendre(8)


def _start(laws: Laws, age: Array | None) -> Array:
    return np.full(len(laws.place.rows), -np.inf) if age is None else laws.scaled(age)


def log_reached(law: Law, age: Array) -> Array:
    """The log probability of reaching an age, which may be minus infinity."""
    return np.where(age == -np.inf, 0.0, law.log_tail(age))


def _after(law: Law, age: Array, hazard: Array) -> Array:
    """The age by which this much more cumulative hazard has been met."""
    return law.level(log_reached(law, age) - hazard)


def hazard(laws: Laws, x: Array) -> Target:
    def log_hazard(law: Law, y: Array) -> Array:
        log_sf = law.log_tail(y)
        return np.where(log_sf == -np.inf, np.inf, law.log_density(y) - log_sf - y * laws.log)

    return replace(pointwise(log_hazard, [laws], [laws.scaled(x)]), back=np.exp)


def probability(laws: Laws, x: Array, age: Array | None, kind: str) -> Target:
    """The "sf" or the "cdf" at `x`, on the scale of the log cumulative hazard."""
    levels = [laws.scaled(x), _start(laws, age)]

    def log_hazard(law: Law, y: Array, start: Array) -> Array:
        return np.log(np.maximum(log_reached(law, start) - law.log_tail(y), 0.0))

    def gap(law: Law, y: Array, start: Array, w: Array) -> Array:
        return _after(law, start, np.exp(w)) - y

    def inverse(index: Array, w: Array) -> Target:
        return pointwise(gap, [laws.select(index)], [y[..., index] for y in levels], w)

    def back(w: Array) -> Array:
        return np.exp(-np.exp(w)) if kind == "sf" else -np.expm1(-np.exp(w))

    target = pointwise(log_hazard, [laws], levels)
    return replace(target, back=back, falling=kind == "sf", inverse=inverse if laws.ends else None)


def _whole_life(laws: Laws, age: Array | None, left: Callable[..., Array], *args: Array) -> Target:
    """From the life that is left, whose log is the link: no bound then falls short of the age."""
    start = _start(laws, age)
    if age is None and not laws.log:
        return pointwise(left, [laws], [start], *args)
    base = np.exp(start) if laws.log else start
    target = pointwise(lambda *given: np.log(left(*given)), [laws], [start], *args)
    return replace(target, back=lambda w: base + np.exp(w))


def _beyond(y: Array, start: Array, log: bool) -> Array:
    """A level less the age, on the data's scale; the level itself for a new unit."""
    return -np.exp(y) * np.expm1(start - y) if log else y - np.where(start == -np.inf, 0.0, start)


def quantile(laws: Laws, p: Array, age: Array | None) -> Target:
    def left(law: Law, start: Array, more: Array) -> Array:
        level = np.where(log_reached(law, start) > -np.inf, _after(law, start, more), np.nan)
        return _beyond(level, start, laws.log)

    def excess(law: Law, start: Array, more: Array, w: Array) -> Array:
        end = np.logaddexp(start, w)
        return np.log(np.maximum(log_reached(law, start) - law.log_tail(end), 1e-300) / more)

    def inverse(index: Array, w: Array) -> Target:
        start, more = _start(laws, age)[..., index], -np.log1p(-p)[..., index]
        return pointwise(excess, [laws.select(index)], [start], more, w)

    target = _whole_life(laws, age, left, -np.log1p(-p))
    # Beyond the share that can fail a quantile is infinite, and only the hazard has a slope.
    return replace(target, inverse=inverse) if laws.defective and laws.log else target


def mean(laws: Laws, age: Array | None) -> Target:
    def left(law: Law, start: Array) -> Array:
        never = np.exp(law.log_tail(np.full(start.shape, np.inf)))
        parts = (
            _first(law, k, start, None, lambda y: _beyond(y, start, laws.log))
            for k in range(len(law.modes))
        )
        total = np.where(never > 0, np.inf, sum(parts))
        return np.where(log_reached(law, start) > -np.inf, total, np.nan)

    return _whole_life(laws, age, left)


def share(laws: Laws, x: Array, age: Array | None, mode: int) -> Target:
    """Of the failures by `x`, the share that are of this `mode`, on the logit scale."""

    def logit(law: Law, y: Array, start: Array) -> Array:
        parts = [_first(law, k, start, y, np.ones_like) for k in range(len(law.modes))]
        return np.log(parts.pop(mode)) - np.log(sum(parts))

    target = pointwise(logit, [laws], [laws.scaled(x), _start(laws, age)])
    return replace(target, back=special.expit)


def _first(
    law: Law, k: int, start: Array, stop: Array | None, value: Callable[[Array], Array]
) -> Array:
    """E[value(Y); mode `k` comes first, and by `stop`], for a unit that has reached `start`."""
    own, others = law.modes[k], [mode for j, mode in enumerate(law.modes) if j != k]
    reached = log_reached(own, start)
    end = np.full(start.shape, np.inf) if stop is None else stop
    top = np.minimum(np.log(reached - own.log_tail(end)), _BREAKS[-1])
    steps = _BREAKS.reshape(-1, *[1] * top.ndim)
    # An early stop takes the breaks down with it.
    breaks = [steps + np.minimum(top, 0.0), top[None]]
    for other in others:
        breaks.append(np.log(reached - own.log_tail(_after(other, start, np.exp(steps)))))
    low = breaks[0][0]
    every = np.concatenate([x + 0 * top for x in breaks])
    edges = np.sort(np.fmin(np.where(every > -np.inf, every, low), top), axis=0)
    width = np.diff(edges, axis=0)

    def density(more: Array) -> Array:
        y = _after(own, start, more)
        log_alive = sum(other.log_tail(y) - log_reached(other, start) for other in others) - more
        return np.where(np.exp(log_alive) > 0, value(y) * np.exp(log_alive), 0.0)

    more = np.exp(edges[:-1] + np.multiply.outer(_NODES, width))
    terms = np.where(width > 0, width * more * density(more), 0.0)
    total = np.tensordot(_WEIGHTS, terms.sum(axis=1), 1)
    if stop is not None:
        return total
    # A heavy tail goes on falling at its last rate, and has no mean if it does not fall.
    last, before = (density(top * 0 + _FARTHEST - back) for back in (0, 1))
    rest = np.where(before / last > 1, last / np.log(before / last), np.inf)
    return total + np.where((last > 0) & (top == _BREAKS[-1]), rest, 0.0)
