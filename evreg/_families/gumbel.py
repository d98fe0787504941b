"""The Gumbel distributions of minima, S(z) = exp(-exp(z)), and of maxima."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet, Reflected


class GumbelMin(Family):
    tail = -1
    steep_side = 1
    exponential_sides = (-1,)
    titles = ("Gumbel (minima)", "Weibull")
    spread = np.pi / np.sqrt(6)

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        e = -np.exp(z)
        return Jet(z + e, [1 + e], [[e]])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        e = -np.exp(z)
        return Jet(e, [e], [[e]])

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        e = np.exp(z)
        value = np.where(z < 0, z + np.log(special.exprel(-e)), np.log1p(-np.exp(-e)))
        slope = np.exp(z - e - value)
        # 1 - e - slope cancels in the lower tail, where its series takes over.
        bend = np.where(e < 1e-3, -e * (0.5 + e * (1 - e * e / 60) / 12), 1 - e - slope)
        return Jet(value, [slope], [[np.where(slope > 0, slope * bend, 0.0)]])

    def log_tail(self, side: int, z: Array, *shapes: Array) -> Array:
        return -np.exp(z) if side > 0 else self.logcdf(z).value

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return np.where(log_cdf < -40, log_cdf, np.log(-log_sf))

    def mean(self, *shapes: Array) -> float:
        return -np.euler_gamma

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return np.where(t <= -1, np.inf, special.gammaln(1 + t))


class GumbelMax(Reflected):
    def __init__(self) -> None:
        super().__init__(GumbelMin())
        self.titles = ("Gumbel (maxima)", "Frechet")
