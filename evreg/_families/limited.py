"""A population of which only a fraction can ever fail; the rest lies at infinity."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet, log1mexp


class Limited(Family):
    """The cdf is exp(s) times that of `base`, for the shape s <= 0."""

    n_shapes = 1
    shape_names = ("fraction",)
    defective = True
    usual_shape = -0.1

    def __init__(self, base: Family) -> None:
        self.base = base
        self.tail, self.spread, self.steep_side = base.tail, base.spread, base.steep_side

    @property
    def parent(self) -> Family:
        return self.base

    def _share(self, jet: Jet, s: Array) -> Jet:
        zero = np.zeros(np.broadcast_shapes(jet.value.shape, np.shape(s)))
        return Jet(
            jet.value + s, [jet.grad[0] + zero, zero + 1], [[jet.hess[0][0] + zero], [zero] * 2]
        )

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self._share(self.base.logpdf(z), shapes[0])

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._share(self.base.logcdf(z), shapes[0])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        (s,) = shapes
        failed, (waiting, (g,), ((h,),)) = s + self.base.logcdf(z).value, self.base.logsf(z)
        late = np.where(s == 0, waiting, np.log(np.exp(s + waiting) - np.expm1(s)))
        value = np.where(failed < -np.log(2), log1mexp(failed), late)
        # Among the survivors: the share that can still fail, and the odds of having failed.
        weak, odds = np.exp(s + waiting - value), np.exp(failed - value)
        slope = np.where(weak > 0, weak * g, 0.0)
        curve = np.where(weak > 0, weak * (h + g * g * (1 - weak)), 0.0)
        return Jet(value, [slope, -odds], [[curve], [slope * (1 + odds), -odds * (1 + odds)]])

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        (s,) = shapes
        own = np.minimum(log_cdf - s, 0.0)
        z = self.base.quantile(own, np.where(s == 0, log_sf, log1mexp(own)))
        return np.where((own == 0) & (s != 0), np.inf, z)

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return np.where(shapes[0] < 0, np.inf, self.base.log_mgf(t))


class LogitLimited(Limited):
    """The shape is the logit of the fraction, so that covariates can move it freely."""

    usual_shape = 2.0
    #: From this logit on the fraction is 1, as where a coefficient has run away.
    whole = 21.0

    def __init__(self, base: Family) -> None:
        super().__init__(base)
        self.by_log = Limited(base)

    def rounded(self, logit: Array) -> Array:
        """From `whole` on, a logit so large that no share is left to outlive the far tail."""
        return np.where(logit < self.whole, logit, 800.0)

    def _linked(self, kind: str, z: Array, logit: Array) -> Jet:
        jet = getattr(self.by_log, kind)(z, special.log_expit(logit))
        value, (by_z, by_log), (first, (cross, bend)) = jet
        rest = special.expit(-logit)
        bend = (bend * rest - by_log * special.expit(logit)) * rest
        return Jet(value, [by_z, by_log * rest], [first, [cross * rest, bend]])

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self._linked("logpdf", z, shapes[0])

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._linked("logcdf", z, shapes[0])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self._linked("logsf", z, shapes[0])

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return self.by_log.quantile(log_cdf, log_sf, special.log_expit(shapes[0]))

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return np.where(shapes[0] < self.whole, np.inf, self.base.log_mgf(t))
