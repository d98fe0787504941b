"""Residuals, and the Anderson-Darling and Kolmogorov-Smirnov distances from a fit."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._families import Family, log1mexp
from .._likelihood.sample import Sample
from .distribution import Distribution
from .processes import observed


def distances(family: Family, sample: Sample, coefficients: Array) -> tuple[Array, Array]:
    """A^2 and D for each series, between the uniform and the rows' probability transforms.

    A censored row is spread evenly over the probabilities that it allows. For a complete sample
    these are the classical statistics. A value on its truncation limit was rounded to it and would
    make A^2 infinite, so it is spread too, up to the next row.
    """
    sample = observed(sample).with_withdrawals()[0]
    law = Distribution.of(family, sample, coefficients)
    low = np.exp(law.tails(sample.lower)[0])
    high = low if sample.upper is sample.lower else np.exp(law.tails(sample.upper)[0])
    if family.defective:
        # The units that never fail are the top of the probabilities.
        high = np.where(sample.upper == np.inf, 1.0, high)
    share = np.broadcast_to(sample.weights / sample.units[:, None], low.shape)
    if sample.below is not None:
        used = (share > 0) & (high > 1e-9)
        nearest = np.where(used, high, 1.0).min(axis=1, keepdims=True)
        high = np.where(sample.upper <= sample.below, nearest, high)
    wide = high - low > 1e-9
    rise = np.where(wide, share / (high - low), 0.0)
    pad = [(0, 0), (1, 1)]
    knots = np.pad(np.concatenate([low, high], axis=1), pad, constant_values=(0.0, 1.0))
    order = np.argsort(knots, axis=1, kind="stable")
    knots, jumps, bends = (
        np.take_along_axis(x, order, 1)
        for x in (
            knots,
            np.pad(np.concatenate([share * ~wide, 0 * share], axis=1), pad),
            np.pad(np.concatenate([rise, -rise], axis=1), pad),
        )
    )
    # From one knot to the next, the empirical cdf less t is a + b t.
    b = np.cumsum(bends, axis=1)[:, :-1] - 1
    a = np.cumsum(jumps - bends * knots, axis=1)[:, :-1]
    gaps = np.maximum(np.abs(a + b * knots[:, :-1]), np.abs(a + b * knots[:, 1:]))
    t = np.clip(knots, 1e-300, 1 - 2e-16)
    area = a * a * np.diff(np.log(t)) - (a + b) ** 2 * np.diff(np.log1p(-t)) - b * b * np.diff(t)
    return sample.units * area.sum(axis=1), gaps.max(axis=1)


def residuals(family: Family, sample: Sample, coefficients: Array, kind: str) -> Array:
    """The "standardized", "cox-snell" or "deviance" residual of each row of one sample."""
    sample = observed(sample)
    law = Distribution.of(family, sample, coefficients)
    if kind == "standardized":
        return ((sample.typical() - law.location) / law.scale)[0]
    low, high = -law.tails(sample.lower)[1][0], -law.tails(sample.upper)[1][0]
    high = np.where(sample.upper[0] == np.inf, np.inf, high)
    width = high - low
    exact, right = ~(width > 1e-9 * low), sample.upper[0] == np.inf
    if kind == "cox-snell":
        within = np.where(np.isinf(width), 1.0, 1 - width / np.expm1(width))
        return np.where(exact | right, low, low + within)
    # The cumulative hazard is a unit exponential, and the saturated model frees its rate.
    rate = np.where(exact, 1 / low, np.where(np.isinf(high), 0.0, np.log(high / low) / width))
    best = np.where((low == 0) | (rate == 0), 0.0, log1mexp(-rate * width) - rate * low)
    gain = np.where(exact, low - 1 - np.log(low), best + low - log1mexp(-width))
    return np.sign(1 - rate) * np.sqrt(2 * np.maximum(gain, 0.0))
