"""Families that only a search uses: one whose support has a blurred end, and a shifted one."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array
from .base import Family, Jet, Reflected

# The closed forms below lose eps / xi^3, which is harmless from this size of xi on.
_LEAST_SIZE = 1e-3


def base_of(family: Family) -> Family:
    """The family of log(1 + xi z) / xi, in one whose support ends."""
    inner: Any = family
    return inner.base if family.tail > 0 else Reflected(inner.base.base)


class Softened(Family):
    """`family` with t = 1 + xi z replaced by (t + sqrt(t^2 + 4 width^2)) / 2, which is positive."""

    n_shapes = 1
    has_xi = True

    def __init__(self, family: Family, width: float) -> None:
        self.family, self.width, self.tail = family, width, family.tail
        self.base = base_of(family)

    def _jet(self, kind: str, z: Array, xi: Array) -> Jet:
        xi = np.where(np.abs(xi) < _LEAST_SIZE, np.copysign(_LEAST_SIZE, xi), xi)
        span, xi = 2 * self.width, self.tail * xi
        z = z / self.family.end_unit
        t = 1 + xi * z
        first = 1 / np.hypot(t, span)
        second = -t * first * first * first
        level = (np.arcsinh(t / span) - np.arcsinh(1 / span)) / xi
        by_xi = (first * z - level) / xi
        outer = getattr(self.base, kind)(level, *[xi] * self.base.n_shapes)
        g, h = outer.grad[0], outer.hess[0][0]
        cross = h * first * by_xi + g * second * z
        bend = h * by_xi * by_xi + g * (second * z * z - 2 * by_xi) / xi
        slope, curve = g * by_xi, h * first**2 + g * second * xi
        if self.base.n_shapes:
            # The level of a Pearson III has a distribution that depends on the shape too.
            mixed, own = outer.hess[1]
            slope, cross = slope + outer.grad[1], cross + mixed * first
            bend = bend + 2 * mixed * by_xi + own
        jet = Jet(outer.value, [g * first, slope], [[curve], [cross, bend]])
        return jet.stretched(1 / self.family.end_unit, self.tail)

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self.family.logpdf(z, *shapes)

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._jet("logcdf", z, shapes[0])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self._jet("logsf", z, shapes[0])

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return self.family.quantile(log_cdf, log_sf, *shapes)


class Shifted(Family):
    """A variable of the family `base`, less `depth`."""

    def __init__(self, base: Family, depth: float) -> None:
        self.base, self.depth = base, depth

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self.base.logpdf(z + self.depth)

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self.base.logcdf(z + self.depth)

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self.base.logsf(z + self.depth)

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return self.base.quantile(log_cdf, log_sf) - self.depth
