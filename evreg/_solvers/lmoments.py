"""Hosking's L-moment estimators."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .._families import Family, Generalized, GeneralizedLogistic, GumbelMax, Pearson
from .._families.generalized import gev_lskewness
from .._families.prentice import stirling
from .._likelihood.arrays import ordered
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .moments import EstimatorResult, closed_form
from .roots import increasing_root

_LOG2 = np.log(2)
# Below this skew two terms of a series are more accurate than the incomplete beta function.
_SMALL_SKEW, _SLOPE = 0.03, 1 / np.sqrt(12 * np.pi)
# Ties at an end of the sample bring the L-skewness this near to 1, where no shape matches it.
_MOST_LSKEWNESS = 1 - 1e-9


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
    first: Array, second: Array, skewness: Array, rough: tuple[float, float] | None = None
) -> tuple[Array, Array, Array]:
    """Location, sigma and xi of the GEV of maxima with these L-moments.

    With `rough`, xi is the approximation of Hosking, Wallis and Wood, kept within that range.
    """
    c = 2 / (3 + skewness) - _LOG2 / np.log(3)
    xi = -c * (7.8590 + 2.9554 * c)
    if rough is None:
        xi = increasing_root(lambda x: gev_lskewness(x) - skewness, xi, 0.01)
        mean = Generalized(GumbelMax()).mean(xi)
    else:
        xi = np.minimum(np.maximum(xi, rough[0]), rough[1])
        mean = (special.gamma(1 - 1e-9 - xi) - 1) / (xi + 1e-9)
    sigma = second / (_LOG2 * special.exprel(xi * _LOG2) * (1 + xi * mean))
    return first - sigma * mean, sigma, xi


def pearson_lskewness(skew: Array) -> Array:
    k = 4 / np.maximum(np.abs(skew), _SMALL_SKEW) ** 2
    exact = np.sign(skew) * (6 * special.betainc(k, 2 * k, 1 / 3) - 3)
    return np.where(np.abs(skew) < _SMALL_SKEW, _SLOPE * skew * (1 + 11 / 864 * skew**2), exact)


def is_pareto(family: Family) -> bool:
    return family.has_xi and not family.steep_side and not isinstance(family, GeneralizedLogistic)


def estimate(spec: Spec, sample: Sample, start: Array | None = None) -> EstimatorResult:
    """Match the first L-moments of each complete sample."""
    family, shapes = spec.family, []
    y = sample.lower if sample.offset is None else sample.lower - sample.offset
    origin = y.max(axis=1)
    if spec.log and not family.n_shapes:
        # The Weibull's own L-moments: l2 / l1 = 1 - 2^-sigma.
        first, second, _ = sample_lmoments(np.exp(y - origin[:, None]), sample.weight)
        sigma = -np.log2(1 - second / first)
        location = origin + np.log(first) - family.log_mgf(sigma)
        return closed_form([location, np.log(sigma)], first, second)
    if is_pareto(family):
        first, second, _ = sample_lmoments(y, sample.weight)
        xi = 2 - first / second
        return closed_form([np.log((1 - xi) * first), xi], first, second)
    first, second, third = sample_lmoments(family.tail * (y - origin[:, None]), sample.weight)
    skewness = np.where(np.abs(third / second) < _MOST_LSKEWNESS, third / second, np.nan)
    if isinstance(family, Pearson):
        skew = increasing_root(lambda x: pearson_lskewness(x) - skewness, skewness / _SLOPE, 0.1)
        # sd / l2 = sqrt(pi k) Gamma(k) / Gamma(k + 1/2), by Stirling's formula and its errors.
        q, half = skew / 2, skew * skew / 8
        error = stirling(q)[0] - stirling(q / np.sqrt(1 + half))[0]
        sd = second * np.sqrt(np.pi) * np.exp(error + 0.5 - 0.5 / special.exprel(np.log1p(half)))
        location, sigma, shapes = first, sd / family.spread, [skew]
    elif isinstance(family, GeneralizedLogistic):
        sigma, shapes = second * np.sinc(skewness), [skewness]
        location = first - sigma * family.mean(skewness)
    elif family.n_shapes:
        location, sigma, *shapes = gev_parameters(first, second, skewness)
    else:
        location, sigma = first - np.euler_gamma * second / _LOG2, second / _LOG2
    return closed_form([origin + family.tail * location, np.log(sigma), *shapes], first, second)
