"""The GEV and the GPD: a Gumbel or exponential variable L = log(1 + xi z) / xi."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .._kernel.tracing import primitive
from .base import Family, Jet

# The closed forms lose eps / xi^2, so a series serves below this size of xi and of xi z.
_SMALL = 0.02
_SERIES = [(-1) ** k * (k + 1) * (k + 2) / (k + 3) for k in range(10, -1, -1)]


def deformation(z: Array, xi: Array) -> tuple[Array, Array, Array, Array, Array]:
    """L, 1 / t and z / t with t = 1 + xi z, and the first two derivatives of L in xi."""
    a = xi * z
    inverse = 1 / (1 + a)
    ratio = z * inverse
    by_xi = 1 / xi
    level = np.log1p(a) * by_xi
    first = (ratio - level) * by_xi
    second = (ratio * ratio + 2 * first) * -by_xi
    small = np.abs(xi) < _SMALL
    if small.any():
        small = small & (np.abs(a) < _SMALL)
        a, r = a[small], ratio[small]
        z, xi = (np.broadcast_to(x, small.shape)[small] for x in (z, xi))
        # The same three relations, read upward from the series, lose nothing.
        second[small] = curve = z * z * z * np.polyval(_SERIES, a)
        first[small] = slope = -0.5 * (r * r + xi * curve)
        level[small] = r - xi * slope
    return level, inverse, ratio, first, second


@primitive("deform")
def deformed(level: Array, xi: Array) -> Array:
    """The z whose L is `level`."""
    return np.where(np.abs(xi) < 1e-100, level, np.expm1(xi * level) / xi)


class Generalized(Family):
    """The distribution of (exp(xi L) - 1) / xi, where L follows `base`."""

    n_shapes = 1
    has_xi = has_end = True

    def __init__(self, base: Family) -> None:
        self.base = base
        self.spread, self.steep_side, self.support = base.spread, base.steep_side, base.support

    @property
    def parent(self) -> Family:
        return self.base

    def _jet(self, kind: str, z: Array, xi: Array, below: float, above: float) -> Jet:
        level, inverse, ratio, first, second = deformation(z, xi)
        value, (g,), ((h,),) = getattr(self.base, kind)(level)
        if kind == "logpdf":
            # The Jacobian is dL/dz = exp(-xi L).
            value, g = value - xi * level, g - xi
        along = h * first
        cross = along - g * ratio
        slope, bend = g * first, along * first + g * second
        if kind == "logpdf":
            cross -= 1
            slope -= level
            bend -= 2 * first
        curve = (h - g * xi) * inverse * inverse
        jet = Jet(value, [g * inverse, slope], [[curve], [cross * inverse, bend]])
        if not np.isfinite(level).all():
            outside = ((xi * z <= -1) | np.isinf(z)) & ~np.isnan(xi)
            jet = jet.constant(outside, np.where(z < 0, below, above))
        return jet

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self._jet("logpdf", z, shapes[0], -np.inf, -np.inf)

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._jet("logcdf", z, shapes[0], -np.inf, 0.0)

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self._jet("logsf", z, shapes[0], 0.0, -np.inf)

    def log_tail(self, side: int, z: Array, *shapes: Array) -> Array:
        (xi,) = shapes
        # Beyond the end of the support the level is infinite.
        level = np.where(xi == 0, z, np.log1p(np.maximum(xi * z, -1.0)) / xi)
        return self.base.log_tail(side, level)

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return deformed(self.base.quantile(log_cdf, log_sf), shapes[0])

    def mean(self, *shapes: Array) -> Array:
        (xi,) = shapes

        def direct(x: Array) -> Array:
            return np.expm1(self.base.log_mgf(x)) / x

        # log_mgf is accurate to eps absolutely, so near 0 the quotient is interpolated.
        nodes = np.array([-2e-3, -1e-3, 1e-3, 2e-3])
        cubic = np.polyval(np.polyfit(nodes, direct(nodes), 3), xi)
        return np.where(np.abs(xi) < 1e-3, cubic, direct(xi))

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        """Known only for the GEV at xi = -1, which is 1 less a standard exponential."""
        known = (shapes[0] == -1) & (self.steep_side != 0)
        return np.where(known, np.where(t <= -1, np.inf, t - np.log1p(t)), np.nan)


def gev_lskewness(xi: Array) -> Array:
    """The L-skewness of the GEV of maxima."""
    ratio = special.exprel(xi * np.log(3)) / special.exprel(xi * np.log(2))
    return 2 * ratio * np.log(3) / np.log(2) - 3
