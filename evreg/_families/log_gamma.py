"""The log of a gamma variable: a limit of the beta inverse Weibull with a free scale."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet, without_closed_form
from .gumbel import GumbelMin
from .integrated import Integrated
from .prentice import Prentice


class LogGamma(Integrated):
    """log G for G ~ Gamma(k); the shape is log k."""

    n_shapes = 1
    tail = -1
    usual_shape = 0.7
    stage = "log_gamma"

    @property
    def parent(self) -> Family:
        return GumbelMin()

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        k, e = np.exp(shapes[0]), np.exp(z)
        slope = k * (z - special.digamma(k))
        hess = [[-e], [k + 0 * z, slope - k * k * special.zeta(2, k)]]
        return Jet(k * z - e - special.gammaln(k), [k - e, slope], hess)

    def one_tail(self, z: Array, *shapes: Array) -> tuple[Jet, Array]:
        """That of Prentice's variable w = (z - s) / q at q = exp(-s / 2), for the shape s."""
        q = np.exp(-shapes[0] / 2)
        w, q_s = (z - shapes[0]) / q, -q / 2
        (value, (g, slope), ((h,), (cross, bend))), upper = Prentice().one_tail(w, q)
        w_s = np.where(np.isinf(w), 0.0, w / 2 - 1 / q)
        mixed = h * w_s + cross * q_s
        bend = (
            mixed * w_s + (cross * w_s + bend * q_s) * q_s + (g * (w_s - 1 / q) - slope * q_s) / 2
        )
        hess = [[h / (q * q)], [(mixed + g / 2) / q, bend]]
        return Jet(value, [g / q, g * w_s + slope * q_s], hess), upper

    @without_closed_form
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
