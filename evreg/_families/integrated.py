"""Tail probabilities by quadrature, for densities whose cdf has no simple shape derivatives."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .._common import Array
from .base import Family, Jet, log1mexp

# A double exponential rule on (0, inf) for integrands that fall at least exponentially.
_GRID = np.arange(-3.5, 7.6, 1 / 8)
NODES = np.exp(_GRID - np.exp(-_GRID))
WEIGHTS = NODES * (1 + np.exp(-_GRID)) / 8


class Integrated(Family):
    """A unimodal density whose tails are differentiated under the integral sign."""

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._tails((-1,), z, *shapes)[0]

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self._tails((1,), z, *shapes)[0]

    def tails(self, z: Array, *shapes: Array) -> tuple[Jet, Jet]:
        below, above = self._tails((-1, 1), z, *shapes)
        return below, above

    @abstractmethod
    def closed_tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        """The cdf and the sf by special functions; 0 or NaN where those run out of range."""

    def _tails(self, sides: tuple[int, ...], z: Array, *shapes: Array) -> list[Jet]:
        z, *arrays = np.broadcast_arrays(z, *shapes)
        density = self.logpdf(z, *arrays)
        slope, curve = density.grad[0], density.hess[0][0]
        # Integrate away from the mode; the other tail is the complement.
        away = np.where(slope > 0, -1.0, 1.0)
        width = 1 / (np.abs(slope) + np.sqrt(np.abs(curve)))
        points = z[..., None] + (away * width)[..., None] * NODES
        inner = self.logpdf(points, *(shape[..., None] for shape in arrays))
        mass = np.exp(inner.value - density.value[..., None]) * WEIGHTS
        total = np.nansum(mass, axis=-1)

        def mean(entry: Array) -> Array:
            return np.where(mass > 0, mass * entry, 0.0).sum(axis=-1) / total

        outer = density.value + np.log(total * width)
        lower, upper = self.closed_tails(z, *arrays)
        closed = np.where(away > 0, upper, lower)
        outer = np.where(closed > 1e-280, np.log(closed), outer)
        shape_range = range(1, self.n_shapes + 1)
        first = {i: mean(inner.grad[i]) for i in shape_range}
        second = {
            (i, j): mean(inner.hess[i][j] + inner.grad[i] * inner.grad[j])
            for i in shape_range
            for j in range(1, i + 1)
        }
        beyond, jets = np.isneginf(density.value) | np.isinf(z), []
        for side in sides:
            same = away == side
            value = np.where(same, outer, log1mexp(outer))
            share = np.where(same, 1.0, -np.exp(outer - value))
            along = -side * np.exp(density.value - value)
            grad = [along, *(share * first[i] for i in shape_range)]
            hess = [[along * (slope - along)]]
            for i in shape_range:
                own = (share * second[i, j] - grad[i] * grad[j] for j in range(1, i + 1))
                hess.append([along * (density.grad[i] - grad[i]), *own])
            end = np.where(z * side > 0, -np.inf, 0.0)
            jets.append(Jet(value, grad, hess).constant(beyond, end))
        return jets
