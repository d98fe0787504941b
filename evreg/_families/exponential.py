"""The standard exponential distribution: the GPD at xi = 0, and the limit of truncated fits."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .base import Family, Jet, log1mexp


class Exponential(Family):
    exponential_sides = (1,)
    titles = ("exponential", "Pareto")

    def __init__(self, known_start: bool = True) -> None:
        """Without `known_start` the location is fitted, and moves the end of the support."""
        self.support = (0.0 if known_start else -np.inf, np.inf)

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return Jet(np.where(z < 0, -np.inf, -z), [np.full_like(z, -1.0)], [[np.zeros_like(z)]])

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return Jet(np.where(z < 0, 0.0, -z), [np.where(z < 0, 0.0, -1.0)], [[np.zeros_like(z)]])

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        slope = 1 / np.expm1(z)
        return Jet(log1mexp(-z), [slope], [[-slope * (1 + slope)]]).constant(z <= 0, -np.inf)

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return -log_sf

    def mean(self, *shapes: Array) -> float:
        return 1.0

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return np.where(t >= 1, np.inf, -np.log1p(-t))
