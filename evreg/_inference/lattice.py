"""Points that integrate a nearly normal density: a rank-1 lattice rule, given heavy tails.

The tails make the integrand vanish at the faces of the unit cube, so it is periodic there. In a
few dimensions a lattice rule then converges as quadrature does, and in many it is quasi-random
importance sampling.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from .._common import Array

#: Every RUNS-th point forms a coarser lattice. The scatter of these measures the error, and in
#: few dimensions overstates it.
RUNS = 4
# Candidates times points, in the search for each component of the generator.
_SEARCH, _FEWEST_CANDIDATES = 1 << 18, 8


def _generator(count: int, size: int) -> list[int]:
    """Component by component, the candidate with the least worst-case error in Korobov's space."""
    index = np.arange(count)
    kernel = 1 + min(0.3, 1.5 / size) * 2 * np.pi**2 * (1 / 6 - index / count * (1 - index / count))
    # The multiples of the golden ratio spread any number of candidates over the odd numbers.
    tried = np.arange(size * max(_SEARCH // count, _FEWEST_CANDIDATES)).reshape(size, -1)
    candidates = 2 * (tried * (5**0.5 - 1) / 2 % 1 * count / 4).astype(np.int64) + 1
    product, generator = kernel, [1]
    for own in candidates[1:]:
        products = kernel[own[:, None] * index & (count - 1)] * product
        whole, run = products.mean(axis=1) - 1, products[:, ::RUNS].mean(axis=1) - 1
        best = np.argmin(whole / whole.min() + 0.5 * run / run.min())
        product = products[best]
        generator.append(int(own[best]))
    return generator


@lru_cache(maxsize=12)
def standard_points(count: int, size: int) -> tuple[Array, Array]:
    """Points (count, size) for a density of unit covariance, and their own log density.

    `count` is a power of 2. The margins are Tukey's h distribution. They are wide, because an
    extreme's chance comes from the tail of the posterior, and less so where that would waste most
    points.
    """
    if not size:
        return np.zeros((count, 0)), np.zeros(count)
    normal = special.ndtri((np.arange(count) + 0.5) / count)
    square = 0.4 / (1 + size) * normal**2
    margin = normal * np.exp(square / 2) * (1 + min(3 / size, 1.2))
    log_density = -(normal**2 + square) / 2 - np.log1p(square)
    # The last coordinate, a shape if there is one, matters most. The shift avoids the corner.
    shift = (np.sqrt(np.arange(size) + np.pi) * count).astype(np.int64)
    cells = (np.arange(count)[:, None] * _generator(count, size)[::-1] + shift) % count
    return margin[cells], log_density[cells].sum(axis=1)
