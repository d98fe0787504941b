"""The fitted distribution of each row, given that the row lies within its truncation limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from .._families import Exponential, Family, Generalized, Reflected, log1mexp
from .._likelihood.arrays import predict
from .._likelihood.problem import is_scaled, sizes
from .._likelihood.sample import Sample

Tails = tuple[Array, Array]
#: The generalized Pareto family above a threshold, and below one.
PARETO: dict[int, Family] = {
    1: Generalized(Exponential()),
    -1: Reflected(Generalized(Exponential())),
}


def _between(low: Tails, high: Tails) -> Array:
    """The log probability between two points, from the tail in which it cancels less."""
    upper = low[1] < high[0]
    large, small = np.where(upper, low[1], high[0]), np.where(upper, high[1], low[0])
    return np.where(small < large, large + log1mexp(small - large), -np.inf)


class Distribution(NamedTuple):
    family: Family
    location: Array
    scale: Array
    shapes: list[Array]
    limits: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, family: Family, sample: Sample, coefficients: Array) -> Distribution:
        groups = np.split(coefficients, np.cumsum(sizes(sample))[:-1], axis=1)
        location, log_sigma, *shapes = (
            group if design is None else predict(group, design)
            for group, design in zip(groups, sample.designs, strict=True)
        )
        location = location if sample.offset is None else location + sample.offset
        log_sigma = log_sigma if sample.stretch is None else log_sigma + sample.stretch
        if is_scaled(family, sample):
            growth = shapes.pop()
            location, log_sigma = location * np.exp(growth), log_sigma + growth
        if sample.level is not None:
            # Given that it passes its threshold, a point of the process is generalized Pareto.
            scale = np.exp(log_sigma) + shapes[0] * family.tail * (sample.level - location)
            return cls(PARETO[family.tail], sample.level, scale, shapes)
        limits = sample.limits() if sample.truncated else None
        return cls(family, location, np.exp(log_sigma), shapes, limits)

    def whole(self) -> Distribution:
        """The distribution before truncation."""
        return self._replace(limits=None)

    def tails(self, y: Array) -> Tails:
        """The log cdf and the log sf at `y`."""
        if self.limits is None:
            z, *shapes = np.broadcast_arrays((y - self.location) / self.scale, *self.shapes)
            cdf, sf = self.family.tails(z, *shapes)
            return cdf.value, sf.value
        (low, high), point = self._at_limits(), self.whole().tails(y)
        total = _between(low, high)
        below, above = _between(low, point) - total, _between(point, high) - total
        return np.minimum(below, 0.0), np.minimum(above, 0.0)

    def _at_limits(self) -> tuple[Tails, Tails]:
        """The tails at both limits. An open upper limit takes in the units that never fail."""
        assert self.limits is not None
        whole, (below, above) = self.whole(), self.limits
        bottom, top = below == -np.inf, above == np.inf
        # Most windows are open at one end, where the family need not be asked.
        low = (below, np.zeros(below.shape)) if bottom.all() else whole.tails(below)
        high = (np.zeros(above.shape), -above) if top.all() else whole.tails(above)
        if self.family.defective:
            high = np.where(top, 0.0, high[0]), np.where(top, -np.inf, high[1])
        return low, high

    def seen(self) -> Array:
        """The log probability of lying within the limits."""
        return _between(*self._at_limits())

    def quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        if self.limits is None:
            z = self.family.quantile(*np.broadcast_arrays(log_cdf, log_sf, *self.shapes))
            return self.location + self.scale * z
        low, high = self._at_limits()
        total = _between(low, high)
        below, above = np.logaddexp(low[0], log_cdf + total), np.logaddexp(high[1], log_sf + total)
        small = below < above
        tails = np.where(small, below, log1mexp(above)), np.where(small, log1mexp(below), above)
        return np.clip(self.whole().quantile(*tails), *self.limits)
