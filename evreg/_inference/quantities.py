"""The targets that users ask for: quantiles, probabilities, means and classical parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from .._common import Array
from .._families import Family, GumbelMax, GumbelMin, Normal, log1mexp
from .._likelihood.problem import Spec
from .predictors import Predictors, under_scaling
from .rate import Window
from .targets import Target


def _scalable(quantity: Callable[..., Target]) -> Callable[..., Target]:
    @wraps(quantity)
    def scaled(spec: Spec, place: Predictors, *args: Any) -> Target:
        return under_scaling(spec.family, place, lambda own: quantity(spec, own, *args))

    return scaled


def _response(spec: Spec, place: Predictors) -> Callable[[Array], Array]:
    """From the model's scale to the data's, kept on the right side of a threshold."""
    low, high = (place.offset[:, 0] + end for end in spec.family.support)

    def back(values: Array) -> Array:
        values = np.clip(values, low, high)
        return np.exp(values) if spec.log else values

    return back


@_scalable
def quantile(spec: Spec, place: Predictors, log_cdf: Array, log_sf: Array) -> Target:
    family = spec.family

    def function(log_sigma: Array, *rest: Array) -> Array:
        return np.exp(log_sigma) * family.quantile(*rest[-2:], *rest[:-2])

    def inverse(index: Array, y: Array) -> Target:
        wanted = link(family).quantile(log_cdf[..., index], log_sf[..., index])
        return _less(probability(spec, place.select(index), y, "cdf"), wanted)

    target = Target(*place, function, (log_cdf, log_sf), _response(spec, place), form="shift")
    # Beyond the fraction that can fail a quantile is infinite, and only the cdf has a slope.
    return replace(target, inverse=inverse) if family.defective else target


def _less(target: Target, values: Array) -> Target:
    offset = target.offset + np.zeros((*values.shape, 1))
    offset[..., 0] -= values
    return replace(target, offset=offset)


def return_level(
    spec: Spec, place: Predictors, log_rare: Array, side: int, rated: Window | None = None
) -> Target:
    """The level passed on `side` with this probability; if `rated`, by one observation of all."""
    if rated is None:
        return quantile(spec, place, *(log1mexp(log_rare), log_rare)[::side])
    family = spec.family

    def function(log_sigma: Array, xi: Array, logit: Array, rare: Array, start: Array) -> Array:
        rare = rare - rated.log_rate(family, start, log_sigma, xi, logit)
        return np.exp(log_sigma) * family.quantile(*(log1mexp(rare), rare)[::side], xi)

    return Target(*place.rated(), function, (log_rare, place.offset[:, 0]), _response(spec, place))


@_scalable
def mean(spec: Spec, place: Predictors) -> Target:
    family = spec.family

    def function(log_sigma: Array, *shapes: Array) -> Array:
        sigma = np.exp(log_sigma)
        return family.log_mgf(sigma, *shapes) if spec.log else sigma * family.mean(*shapes)

    form = "" if spec.log else "shift"
    return Target(*place, function, (), _response(spec, place), form=form)


def link(family: Family) -> Family:
    """The distribution on whose scale the intervals for a probability are formed."""
    if family.n_shapes and not family.has_xi:
        return Normal()
    if np.isfinite(family.support).any():
        return GumbelMin() if family.tail > 0 else GumbelMax()
    return family if not family.n_shapes else GumbelMax() if family.tail > 0 else GumbelMin()


def _as_probability(target: Target, scale: Family, kind: str) -> Target:
    def back(values: Array) -> Array:
        return np.exp(getattr(scale, "log" + kind)(values).value)

    return replace(target, back=back, falling=kind == "sf")


@_scalable
def probability(
    spec: Spec, place: Predictors, y: Array, kind: str, rated: Window | None = None
) -> Target:
    """The "sf" or the "cdf" at `y`; if `rated`, for one observation and not one exceedance."""
    family, scale, side = spec.family, link(spec.family), spec.family.tail

    def function(gap: Array, log_sigma: Array, *shapes: Array) -> Array:
        z = gap * np.exp(-log_sigma)
        if scale is family:
            return z
        if rated is not None:
            xi, logit, start = shapes
            rare = (family.logsf if side > 0 else family.logcdf)(z, xi).value
            rare = rare + rated.log_rate(family, start, log_sigma, xi, logit)
            return scale.quantile(*(log1mexp(rare), rare)[::side])
        return scale.quantile(*(tail.value for tail in family.tails(z, *shapes)))

    def inverse(index: Array, w: Array) -> Target:
        here, tails = place.select(index), (scale.logcdf(w).value, scale.logsf(w).value)
        if rated is None:
            return _less(quantile(spec, here, *tails), y[..., index])
        return _less(return_level(spec, here, tails[side > 0], side, rated), y[..., index])

    gaps = (place if rated is None else place.rated()).distances(y)
    args = () if rated is None else (place.offset[:, 0],)
    ends = inverse if family.has_end else None
    return _as_probability(
        Target(*gaps, function, args, form="standard", inverse=ends), scale, kind
    )


def classical(spec: Spec, place: Predictors, sign: int, location: float) -> dict[str, Target]:
    """The shape, scale and threshold of a GEV or GPD whose xi has this `sign`.

    Each diverges at xi = 0, so its link is a reciprocal that passes smoothly through there.
    `location` is the estimate, from which the threshold's distance is measured.
    """
    tail = spec.family.tail

    def distance(values: Array) -> Array:
        return 1 / np.maximum(values, 0.0)

    def scale(log_sigma: Array, xi: Array) -> Array:
        return sign * xi * np.exp(-log_sigma)

    def threshold(gap: Array, log_sigma: Array, xi: Array) -> Array:
        return sign * xi / (np.exp(log_sigma) + tail * xi * gap)

    rows, offset = place.distances()
    return {
        "shape": Target(sign * rows[:, 2:], sign * offset[:, 2:], back=distance, falling=True),
        "scale": Target(rows, offset, scale, back=distance, falling=True),
        "threshold": Target(
            *place.distances(np.array([location])),
            threshold,
            back=lambda values: location - tail * sign * distance(values),
            falling=tail * sign < 0,
        ),
    }
