"""Distribution-free estimates of the cdf: the product limit, and Turnbull's."""

from __future__ import annotations

import numpy as np

from .._common import Array


def _beyond(values: Array, weight: Array, points: Array) -> Array:
    """The weight of the values from each point on."""
    order = np.argsort(values)
    total = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)
    return total[np.searchsorted(values[order], points)]


def hazards(times: Array, event: Array, weight: Array, entry: Array) -> tuple[Array, Array, Array]:
    """The distinct event times, with the weight that ends at each and the weight at risk."""
    points, which = np.unique(times[event], return_inverse=True)
    entry = np.minimum(entry, np.nextafter(times, -np.inf))
    risk = _beyond(times, weight, points) - _beyond(entry, weight, points)
    return points, np.bincount(which, weight[event], len(points)), risk


def positions(
    lower: Array, upper: Array, weight: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """Points and the estimated cdf there, given a value within the widest truncation limits.

    At an exact value the cdf is taken halfway up its jump.
    """
    exact = lower == upper
    # A value on its own limit shows that the other rows with that limit could have had it too.
    closed = np.isin(below, below[exact & (lower <= below)])
    below = np.where(closed, np.nextafter(below, -np.inf), below)
    if (exact | (upper == np.inf)).all() and np.isinf(above).all():
        points, ended, risk = hazards(lower, exact, weight, below)
        # With late entry the risk set may empty early, which must not end the curve.
        emptied = (ended >= risk * (1 - 1e-12)) & (points < lower.max())
        survival = np.cumprod(1 - ended / (risk + emptied))
        return points, 1 - (survival + np.append(1.0, survival[:-1])) / 2
    if (exact | (lower == -np.inf)).all() and np.isinf(below).all():
        points, cdf = positions(-upper, -lower, weight, -above, -below)
        return -points[::-1], 1 - cdf[::-1]
    return _turnbull(lower, upper, weight, below, above)


def _turnbull(
    lower: Array, upper: Array, weight: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """The self-consistent estimate, with Frydman's cells under truncation."""
    grid = np.unique(np.concatenate([lower, upper, below, above]))
    # Cell 2 i is the point grid[i], and cell 2 i + 1 the gap above it.
    first, last, opens, closes = (
        2 * np.searchsorted(grid, x) for x in (lower, upper, below, above)
    )
    exact = first == last
    first = first + ~exact
    opens = np.where(exact, np.minimum(opens + 1, first), opens + 1)
    first, last = np.maximum(first, opens), np.minimum(last, closes)
    lefts, rights = np.unique(np.append(first, closes + 1)), np.unique(np.append(last, opens - 1))
    lefts = lefts[lefts <= rights[-1]]
    ends, index = np.unique(rights[np.searchsorted(rights, lefts)][::-1], return_index=True)
    starts = lefts[::-1][index]
    own = np.searchsorted(starts, first), np.searchsorted(ends, last, side="right")
    window = np.searchsorted(starts, opens), np.searchsorted(ends, closes, side="right")

    def spread(span: tuple[Array, Array], amount: Array) -> Array:
        up, down = (np.bincount(end, amount, len(ends) + 1) for end in span)
        return np.cumsum(up - down)[:-1]

    mass = (spread(own, np.ones(len(weight))) > 0.5) / len(ends)
    for _ in range(max(200, min(20_000, 50_000_000 // len(weight)))):
        total = np.append(0.0, np.cumsum(mass))
        seen, possible = (weight / (total[span[1]] - total[span[0]]) for span in (own, window))
        ghosts = possible.sum() - spread(window, possible)
        new = mass * (spread(own, seen) + np.maximum(ghosts, 0.0))
        mass, old = new / new.sum(), mass
        if np.abs(mass - old).max() < 1e-10:
            break
    point = (starts == ends) & (ends % 2 == 0)
    cdf, where = np.cumsum(mass) - mass * point / 2, grid[(ends + 1) // 2]
    shown = (mass > 1e-6 / weight.sum()) & np.isfinite(where) & (cdf < 1 - 1e-9)
    return where[shown], cdf[shown]
