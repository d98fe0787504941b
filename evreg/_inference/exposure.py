"""The chance of passing a level at least once in many independent blocks, and its inverse.

Each function takes places, and `counts` of the blocks or observations at each of them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import log1mexp
from .._likelihood.problem import Spec
from .._solvers.roots import increasing_root
from . import quantities
from .laws import Law, Laws, pooled
from .predictors import Predictors
from .rate import Window
from .targets import Target


def _merged(place: Predictors, counts: Array) -> tuple[Predictors, Array]:
    keys = np.column_stack([place.rows.reshape(len(counts), -1), place.offset])
    _, first, back = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return place.select(first), np.bincount(back.ravel(), counts)


def _log_hazard(law: Law, level: Array, counts: Array, side: int) -> Array:
    """log(-log P(the level is never passed))."""
    return np.log(-law.log_tail(level, -side) @ counts)


def _level(law: Law, w: Array, counts: Array, side: int) -> Array:
    """Where `_log_hazard` is `w`.

    The worst place bears at most all of that hazard, and at least its even share.
    """
    low, high = (
        (side * law.level(-np.exp(w) / n, -side)).max(axis=-1) for n in (counts, counts.sum())
    )

    def miss(x: Array) -> Array:
        return w[..., 0] - _log_hazard(law, side * x[..., None], counts, side)

    # Differences of the root give its second derivatives, so it is found to the last digits.
    digits = 4 * np.spacing(np.abs(low) + np.abs(high))
    width = high - low + digits
    return side * increasing_root(miss, low, width, digits / width)


def risk(
    spec: Spec, place: Predictors, counts: Array, y: Array, side: int, rated: Window | None = None
) -> Target:
    """The chance of passing each of the levels `y` on `side`."""
    place, counts = _merged(place, counts)
    if len(counts) == 1:
        # A function of one probability, whose pivot then serves.
        place = place.select(np.zeros(y.shape[-1], int))
        once = quantities.probability(spec, place, y, "sf" if side > 0 else "cdf", rated)
        return replace(once, back=lambda w: -np.expm1(counts[0] * np.log1p(-once.back(w))))
    laws = Laws.of(spec, place, rated)
    origin = laws.origin(y)

    def gap(law: Law, level: Array, w: Array) -> Array:
        return side * (level[..., 0] - _level(law, w, counts, side))

    def inverse(index: Array, w: Array) -> Target:
        return pooled(gap, laws, origin[..., index], (y - origin)[..., index], w)

    target = pooled(lambda law, x: _log_hazard(law, x, counts, side), laws, origin, y - origin)
    return replace(
        target, back=lambda w: -np.expm1(-np.exp(w)), inverse=inverse if laws.ends else None
    )


def design_level(
    spec: Spec,
    place: Predictors,
    counts: Array,
    chance: Array,
    side: int,
    rated: Window | None = None,
) -> Target:
    """The level that is passed on `side` with each `chance`."""
    place, counts = _merged(place, counts)
    log_never = np.log1p(-chance)
    # The quantile at the highest threshold also knows the way back to the data's scale.
    top = place.select(np.full(len(chance), (side * place.offset[:, 0]).argmax()))
    once = quantities.return_level(spec, top, log1mexp(log_never / counts.sum()), side, rated)
    if len(counts) == 1:
        return once
    laws = Laws.of(spec, place, rated)
    target = pooled(lambda law, w: _level(law, w, counts, side), laws, None, np.log(-log_never))
    return replace(target, back=once.back)
