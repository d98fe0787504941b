"""Pearson's type III: a gamma variable with mean 0 and a given skew, normal at skew 0."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array
from .base import Family, Jet
from .generalized import deformation, deformed
from .normal import Normal
from .prentice import Prentice, drop

_LOG_GAMMA = Prentice()


class _Level(Prentice):
    """W / 2 by the skew, which is to a Pearson III what the Gumbel variable is to a GEV."""

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return super().logcdf(2 * z, shapes[0] / 2).stretched(2.0, 0.5)

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return super().logsf(2 * z, shapes[0] / 2).stretched(2.0, 0.5)


class Pearson(Family):
    """Z = unit (exp(q W) - 1) / q, for Prentice's W at q = skew / 2.

    The standard deviation is `unit`, which is log 10 for the natural log of a variable whose sigma
    is that of its common log. The support ends at -2 unit / skew.
    """

    n_shapes = 1
    has_end = True
    #: The tails of log(1 + skew z / end_unit) / skew.
    base = _Level()

    def __init__(self, unit: float = 1.0) -> None:
        self.spread, self.end_unit = unit, 2 * unit

    @property
    def parent(self) -> Family:
        return Normal()

    def _jets(self, z: Array, skew: Array, *kinds: str) -> list[Jet]:
        z, q, jets = z / self.spread, skew / 2, []
        w, inverse, ratio, first, second = deformation(z, q)
        by_z = inverse / self.spread
        inner = [getattr(_LOG_GAMMA, kinds[0])(w, q)] if len(kinds) == 1 else _LOG_GAMMA.tails(w, q)
        for kind, (value, (g, slope), ((h,), (cross, bend))) in zip(kinds, inner, strict=True):
            if kind == "logpdf":
                # The Jacobian is dw/dz = exp(-q w).
                value = value - q * w - np.log(self.spread)
                g, slope, cross = g - q, slope - w, cross - 1
            along = h * first + cross
            bend = bend + (along + cross) * first + g * second
            hess = [[(h - g * q) * by_z * by_z], [(along - g * ratio) * by_z / 2, bend / 4]]
            jet = Jet(value, [g * by_z, (slope + g * first) / 2], hess)
            if not np.isfinite(w).all():
                outside = ((q * z <= -1) | np.isinf(z)) & ~np.isnan(q)
                certain: Any = {"logpdf": False, "logcdf": z > 0, "logsf": z < 0}[kind]
                jet = jet.constant(outside, np.where(certain, 0.0, -np.inf))
            jets.append(jet)
        return jets

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self._jets(z, shapes[0], "logpdf")[0]

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._jets(z, shapes[0], "logcdf")[0]

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self._jets(z, shapes[0], "logsf")[0]

    def tails(self, z: Array, *shapes: Array) -> tuple[Jet, Jet]:
        below, above = self._jets(z, shapes[0], "logcdf", "logsf")
        return below, above

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        q = shapes[0] / 2
        return self.spread * deformed(_LOG_GAMMA.quantile(log_cdf, log_sf, q), q)

    def mean(self, *shapes: Array) -> Array:
        return 0.0 * shapes[0]

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(t), np.shape(shapes[0]))
        t, q = np.atleast_1d(t * self.spread, shapes[0] / 2)
        w = np.where(t * q == 0, -t, np.log1p(-t * q) / q)
        return np.where(t * q >= 1, np.inf, drop(w, q)[0]).reshape(shape)
