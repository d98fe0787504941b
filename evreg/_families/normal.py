"""The standard normal distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet, without_closed_form


class Normal(Family):
    titles = ("normal", "lognormal")

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return Jet(-0.5 * (z * z + np.log(2 * np.pi)), [-z], [[np.full_like(z, -1.0)]])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        # hazard - z cancels far out, where its continued fraction takes over.
        excess = np.where(z > 100, 1 / (z + 2 / (z + 3 / (z + 4 / z))), hazard - z)
        return Jet(special.log_ndtr(-z), [-hazard], [[-hazard * excess]])

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self.logsf(-z).mirrored()

    @without_closed_form
    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return np.where(log_cdf < log_sf, special.ndtri_exp(log_cdf), -special.ndtri_exp(log_sf))

    def mean(self, *shapes: Array) -> float:
        return 0.0

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return 0.5 * t * t
