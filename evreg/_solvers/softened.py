"""Climbing a likelihood of probabilities whose support ends, as if the end were blurred.

Such a likelihood has a kink wherever the end passes a bound of an interval; for xi < -1 each is a
cusp, on which Newton's method stalls. A blurred end smooths them, and admits every start.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import Family, Jet
from .._likelihood.terms import Likelihood
from .newton import Ascent, maximize
from .support_end import base_of

#: The widths of the blur, in 1 + xi z. The value at a cusp converges as a small power of the
#: width, so they fall ever faster.
WIDTHS = (1e-2, 1e-3, 3e-5, 1e-7, 1e-10, 1e-14, 1e-19, 1e-26)
# The closed forms below lose eps / xi^3, which is harmless from this size of xi on.
_LEAST_SIZE = 1e-3
# Each stage only starts the next, so it is left at this Newton decrement or after these passes.
_ENOUGH, _PASSES = 1e-5, 40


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


def ascend(
    likelihood: Likelihood, start: Array, bounds: tuple[Array, Array], widths: tuple[float, ...]
) -> Ascent:
    """Climb the likelihood blurred by each of `widths` in turn."""
    for width in widths:
        blurred = replace(likelihood, family=Softened(likelihood.family, width))
        top = maximize(blurred, start, bounds, maxiter=_PASSES, enough=_ENOUGH)
        start = top.theta
    return top
