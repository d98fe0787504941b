"""Hosking's L-moment estimators."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .._families import Generalized, GumbelMax
from .._families.generalized import gev_lskewness
from .._likelihood.arrays import ordered
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .roots import increasing_root

_LOG2 = np.log(2)


def sample_lmoments(values: Array, weight: Array | None) -> tuple[Array, Array, Array]:
    """The first three unbiased L-moments of each series; a weight counts as repeated rows."""
    values, count = ordered(values, weight)
    total = count[:, -1:]
    # The share of the first `count` ranks in each probability-weighted moment.
    shares = np.zeros((3, len(count), count.shape[1] + 1))
    shares[0, :, 1:] = share = count / total
    shares[1, :, 1:] = share = share * (count - 1) / (total - 1)
    shares[2, :, 1:] = share * (count - 2) / (total - 2)
    steps = shares[:, :, 1:] - shares[:, :, :-1]
    b0, b1, b2 = (
        steps[:, 0] @ values.T if len(count) == 1 else np.einsum("kij,ij->ki", steps, values)
    )
    return b0, b1 - b0, 2 * b2 - 3 * b1 + b0


def gev_parameters(
    first: Array, second: Array, third: Array, rough: tuple[float, float] | None = None
) -> tuple[Array, Array, Array]:
    """Location, sigma and xi of the GEV of maxima with these L-moments.

    With `rough`, xi is the approximation of Hosking, Wallis and Wood, kept within that range.
    """
    skewness = third / second
    c = 2 / (3 + skewness) - _LOG2 / np.log(3)
    xi = -c * (7.8590 + 2.9554 * c)
    if rough is None:
        root = increasing_root(lambda x: gev_lskewness(x) - skewness, xi, 0.01)
        xi = np.where(np.abs(skewness) < 1 - 1e-9, root, np.nan)
        mean = Generalized(GumbelMax()).mean(xi)
    else:
        xi = np.minimum(np.maximum(xi, rough[0]), rough[1])
        mean = (special.gamma(1 - 1e-9 - xi) - 1) / (xi + 1e-9)
    sigma = second / (_LOG2 * special.exprel(xi * _LOG2) * (1 + xi * mean))
    return first - sigma * mean, sigma, xi


def estimate(spec: Spec, sample: Sample) -> Array:
    """Coefficients (location, log sigma, xi) of complete samples; NaN where there are none."""
    family = spec.family
    y = sample.lower if sample.offset is None else sample.lower - sample.offset
    origin = y.max(axis=1)
    if spec.log:
        # The Weibull's own L-moments: l2 / l1 = 1 - 2^-sigma.
        first, second, _ = sample_lmoments(np.exp(y - origin[:, None]), sample.weight)
        sigma = -np.log2(1 - second / first)
        parts = [origin + np.log(first) - family.log_mgf(sigma), np.log(sigma)]
    elif not family.steep_side:
        first, second, _ = sample_lmoments(y, sample.weight)
        xi = 2 - first / second
        parts = [np.log((1 - xi) * first), xi]
    else:
        first, second, third = sample_lmoments(family.tail * (y - origin[:, None]), sample.weight)
        if family.n_shapes:
            location, sigma, xi = gev_parameters(first, second, third)
            parts = [origin + family.tail * location, np.log(sigma), xi]
        else:
            sigma = second / _LOG2
            parts = [origin + family.tail * (first - np.euler_gamma * sigma), np.log(sigma)]
    coefficients = np.column_stack(parts)
    solved = np.isfinite(coefficients).all(axis=1) & (second > 1e-13 * np.abs(first))
    return np.where(solved[:, None], coefficients, np.nan)
