"""How a probability or a quantile differs between some covariates and a baseline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.problem import Spec
from . import quantities
from .laws import Law, Laws, pointwise
from .predictors import Predictors
from .rate import Window
from .targets import Target, combine


def probability_ratio(
    spec: Spec,
    place: Predictors,
    baseline: Predictors,
    y: Array,
    side: int,
    rated: Window | None = None,
) -> Target:
    """The chance of passing `y` on `side` at `place`, over that at `baseline`."""
    target = ratio_of_tails(Laws.of(spec, place, rated), Laws.of(spec, baseline, rated), y, side)
    if rated is not None or side != spec.family.tail or place.scaled(spec.family):
        return target
    pair = tuple(quantities.probability(spec, at, y, "sf") for at in (place, baseline))
    return replace(target, pair=pair)


def ratio_of_tails(laws: Laws, baseline: Laws, y: Array, side: int) -> Target:
    both = [laws, baseline]

    def log_ratio(now: Law, then: Law, level: Array) -> Array:
        return now.log_tail(level, side) - then.log_tail(level, side)

    def gap(now: Law, then: Law, level: Array, w: Array) -> Array:
        # The level that the rarer climate would need, for the ratio to be exp(w). Unlike the
        # ratio, it is still smooth where the event is impossible in that climate.
        above = then.level(now.log_tail(level, side) - np.abs(w), side) - level
        below = level - now.level(then.log_tail(level, side) - np.abs(w), side)
        return side * np.where(w >= 0, above, below)

    def inverse(index: Array, w: Array) -> Target:
        return pointwise(gap, [laws.select(index) for laws in both], [y[..., index]], w)

    target = pointwise(log_ratio, both, [y])
    return replace(target, back=np.exp, inverse=inverse if both[0].ends else None)


def quantile_change(
    spec: Spec, place: Predictors, baseline: Predictors, log_cdf: Array, log_sf: Array
) -> Target:
    now, then = (quantities.quantile(spec, at, log_cdf, log_sf) for at in (place, baseline))
    return combine(now, then, (lambda a, b: np.exp(b) * np.expm1(a - b)) if spec.log else None)


def quantile_ratio(
    spec: Spec, place: Predictors, baseline: Predictors, log_cdf: Array, log_sf: Array
) -> Target:
    """It is NaN where the two quantiles differ in sign."""
    now, then = (quantities.quantile(spec, at, log_cdf, log_sf) for at in (place, baseline))
    target = combine(now, then, None if spec.log else lambda a, b: np.log(a / b))
    return replace(target, back=np.exp)


def unless_undefined(estimate: Array, lower: Array, upper: Array) -> Array:
    """The bounds of probability ratios: 0 and inf where the whole region has the ratio 0 / 0."""
    empty = np.isnan(estimate) & (lower >= upper)
    return np.array([np.where(empty, 0.0, lower), np.where(empty, np.inf, upper)])
