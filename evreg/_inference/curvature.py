"""Achcar's (1990) diagnostic: third derivatives of a two-parameter log-likelihood."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._common import Array


def third_derivatives(
    score: Callable[[Array], Array], params: Array, se: Array, standardized: bool
) -> Array:
    """Orders (3,0), (2,1), (1,2), (0,3) in (mu, sigma), and then in (theta1, theta2).

    They are second differences of the analytic `score` in (mu, sigma).
    """
    mu, sigma = params

    def in_theta(step: Array) -> Array:
        scale = sigma * np.exp(step[0])
        by_mu, by_sigma = score(np.array([mu + step[1] * scale, scale]))
        return scale * np.array([by_mu * step[1] + by_sigma, by_mu])

    table = []
    for slope, unit in ((lambda step: score(params + step), se), (in_theta, se[::-1] / sigma)):
        steps = 1e-3 * unit
        first, second = (
            (slope(h) - 2 * slope(0 * h) + slope(-h)) / h.sum() ** 2 for h in np.diag(steps)
        )
        powers = np.arange(4)
        size = unit[0] ** (3 - powers) * unit[1] ** powers if standardized else 1.0
        table.append(np.concatenate([first, second]) * size)
    return np.array(table)
