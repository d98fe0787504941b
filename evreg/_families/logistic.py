"""The standard logistic distribution, and Hosking's generalized logistic."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet
from .generalized import Generalized


class Logistic(Family):
    exponential_sides = (-1, 1)
    spread = np.pi / np.sqrt(3)
    titles = ("logistic", "log-logistic")

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        fall = -np.abs(z)
        e = np.exp(fall)
        return Jet(fall - 2 * np.log1p(e), [np.tanh(-0.5 * z)], [[-2 * e / (1 + e) ** 2]])

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        e = np.exp(-np.abs(z))
        larger = 1 / (1 + e)
        smaller = e * larger
        slope = np.where(z < 0, larger, smaller)
        return Jet(np.minimum(z, 0.0) - np.log1p(e), [slope], [[-larger * smaller]])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self.logcdf(-z).mirrored()

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return log_cdf - log_sf

    def mean(self, *shapes: Array) -> float:
        return 0.0

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return np.where(np.abs(t) >= 1, np.inf, special.gammaln(1 + t) + special.gammaln(1 - t))


class GeneralizedLogistic(Generalized):
    """The support ends at -1 / xi, below for xi > 0 and above for xi < 0; the far tail is heavy."""

    # Its edges are not those of the GEV: the density is unbounded beyond both -1 and +1.
    has_xi = False
    shape_names = ("xi",)

    def __init__(self) -> None:
        super().__init__(Logistic())
