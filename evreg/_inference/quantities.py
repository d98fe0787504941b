"""The targets that users ask for: quantiles, probabilities, means and classical parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._families import Family, GumbelMax, GumbelMin, Normal, log1mexp
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .targets import Target


class Predictors(NamedTuple):
    """The location, log sigma and shapes at some covariates: rows @ coefficients + offset."""

    rows: Array
    offset: Array

    @classmethod
    def of(cls, sample: Sample) -> Predictors:
        parts = [np.ones((1, sample.rows)) if d is None else d[0] for d in sample.designs]
        rows = np.zeros((sample.rows, len(parts), sum(map(len, parts))))
        offset, start = np.zeros(rows.shape[:2]), 0
        for i, part in enumerate(parts):
            rows[:, i, start : start + len(part)] = part.T
            start += len(part)
        for i, known in enumerate((sample.offset, sample.stretch)):
            if known is not None:
                offset[:, i] = known[0]
        return cls(rows, offset)

    def select(self, index: Array) -> Predictors:
        return Predictors(self.rows[index], self.offset[index])

    def rated(self) -> Predictors:
        """With the logit of the exceedance rate as a last coefficient and a last predictor."""
        rows = np.pad(self.rows, [(0, 0), (0, 1), (0, 1)])
        rows[:, -1, -1] = 1.0
        return Predictors(rows, np.pad(self.offset, [(0, 0), (0, 1)]))

    def distances(self, *values: Array) -> Predictors:
        """The predictors 0, each value less the location, log sigma and the shapes."""
        location = self.rows[:, :1]
        rows = np.concatenate([0 * location, *[-location] * len(values), self.rows[:, 1:]], axis=1)
        gaps = [value - self.offset[:, 0] for value in values]
        return Predictors(rows, np.column_stack([np.zeros(len(rows)), *gaps, self.offset[:, 1:]]))


def _response(spec: Spec, place: Predictors) -> Callable[[Array], Array]:
    """From the model's scale to the data's, kept on the right side of a threshold."""
    low, high = (place.offset[:, 0] + end for end in spec.family.support)

    def back(values: Array) -> Array:
        values = np.clip(values, low, high)
        return np.exp(values) if spec.log else values

    return back


def quantile(spec: Spec, place: Predictors, log_cdf: Array, log_sf: Array) -> Target:
    family = spec.family

    def function(log_sigma: Array, *rest: Array) -> Array:
        return np.exp(log_sigma) * family.quantile(*rest[-2:], *rest[:-2])

    return Target(*place, function, (log_cdf, log_sf), _response(spec, place), form="shift")


def return_level(spec: Spec, place: Predictors, log_rare: Array, side: int, rated: bool) -> Target:
    """The level passed on `side` with this probability; if `rated`, by one observation of all."""
    if not rated:
        return quantile(spec, place, *(log1mexp(log_rare), log_rare)[::side])

    def function(log_sigma: Array, xi: Array, logit: Array, log_sf: Array) -> Array:
        log_sf = log_sf - special.log_expit(logit)
        return np.exp(log_sigma) * spec.family.quantile(log1mexp(log_sf), log_sf, xi)

    return Target(*place.rated(), function, (log_rare,), _response(spec, place))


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
        return GumbelMin()
    return family if not family.n_shapes else GumbelMax() if family.tail > 0 else GumbelMin()


def _as_probability(target: Target, scale: Family, kind: str) -> Target:
    def back(values: Array) -> Array:
        return np.exp(getattr(scale, "log" + kind)(values).value)

    return replace(target, back=back, falling=kind == "sf")


def probability(spec: Spec, place: Predictors, y: Array, kind: str, rated: bool = False) -> Target:
    """The "sf" or the "cdf" at `y`; if `rated`, for one observation and not one exceedance."""
    family, scale = spec.family, link(spec.family)

    def function(gap: Array, log_sigma: Array, *shapes: Array) -> Array:
        z = gap * np.exp(-log_sigma)
        if scale is family:
            return z
        if rated:
            log_sf = family.logsf(z, shapes[0]).value + special.log_expit(shapes[1])
            return scale.quantile(log1mexp(log_sf), log_sf)
        return scale.quantile(family.logcdf(z, *shapes).value, family.logsf(z, *shapes).value)

    def inverse(index: Array, w: Array) -> Target:
        here = place.select(index)
        here.offset[:, 0] -= y[index]
        tails = scale.logcdf(w).value, scale.logsf(w).value
        return (
            return_level(spec, here, tails[1], 1, True) if rated else quantile(spec, here, *tails)
        )

    gaps = (place.rated() if rated else place).distances(y)
    target = Target(*gaps, function, form="standard", inverse=inverse if family.has_end else None)
    return _as_probability(target, scale, kind)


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
