"""The log of a gamma variable: a limit of the beta inverse Weibull with a free scale."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet
from .gumbel import GumbelMin
from .integrated import Integrated


class LogGamma(Integrated):
    """log G for G ~ Gamma(k); the shape is log k."""

    n_shapes = 1
    tail = -1
    usual_shape = 0.7

    @property
    def parent(self) -> Family:
        return GumbelMin()

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        k, e = np.exp(shapes[0]), np.exp(z)
        slope = k * (z - special.digamma(k))
        hess = [[-e], [k + 0 * z, slope - k * k * special.zeta(2, k)]]
        return Jet(k * z - e - special.gammaln(k), [k - e, slope], hess)

    def closed_tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        k, e = np.exp(shapes[0]), np.exp(z)
        series = k * z - special.gammaln(k + 1)
        lower = np.where(z < -200, np.exp(series), special.gammainc(k, e))
        return lower, np.where(z < -200, -np.expm1(series), special.gammaincc(k, e))

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        k = np.exp(shapes[0])
        lower, upper = (
            special.gammaincinv(k, np.exp(log_cdf)),
            special.gammainccinv(k, np.exp(log_sf)),
        )
        series = (log_cdf + special.gammaln(k + 1)) / k
        return np.where(series < -40, series, np.log(np.where(log_cdf < log_sf, lower, upper)))

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        k = np.exp(shapes[0])
        return np.where(k + t <= 0, np.inf, special.gammaln(k + t) - special.gammaln(k))
