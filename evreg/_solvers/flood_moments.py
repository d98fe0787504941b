"""The flood families by L-moments, and Pearson III by moments."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .._families.prentice import stirling
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .lmoments import sample_lmoments
from .moments import Solution
from .roots import increasing_root

# Below this skew two terms of a series are more accurate than the incomplete beta function.
_SMALL_SKEW = 0.03
_SLOPE = 1 / np.sqrt(12 * np.pi)
# Ties at an end of the sample bring the L-skewness this near to 1, where no shape matches it.
_MOST_LSKEWNESS = 1 - 1e-9


def _centred(sample: Sample) -> tuple[Array, Array]:
    """The values less an origin, so that a far one costs no digits, and that origin."""
    y = sample.lower if sample.offset is None else sample.lower - sample.offset
    origin = y.max(axis=1)
    return y - origin[:, None], origin


def _solution(location: Array, sigma: Array, shape: Array) -> Solution:
    found = np.column_stack([location, np.log(sigma), shape])
    solved = np.isfinite(found).all(axis=1) & (sigma > 1e-13 * np.abs(location))
    found[~solved] = np.nan
    return Solution(found, found, np.where(solved, 0.0, np.nan), np.zeros(len(found), int))


def _lmoments(sample: Sample) -> tuple[Array, Array, Array]:
    """The mean, the L-scale and the L-skewness."""
    y, origin = _centred(sample)
    first, second, third = sample_lmoments(y, sample.weight)
    ratio = third / second
    return origin + first, second, np.where(np.abs(ratio) < _MOST_LSKEWNESS, ratio, np.nan)


def logistic_lmoments(spec: Spec, sample: Sample, start: Array | None = None) -> Solution:
    """The L-skewness of a generalized logistic is xi itself."""
    mean, scale, xi = _lmoments(sample)
    sigma = scale * np.sinc(xi)
    return _solution(mean - sigma * spec.family.mean(xi), sigma, xi)


def pearson_lskewness(skew: Array) -> Array:
    k = 4 / np.maximum(np.abs(skew), _SMALL_SKEW) ** 2
    exact = np.sign(skew) * (6 * special.betainc(k, 2 * k, 1 / 3) - 3)
    return np.where(np.abs(skew) < _SMALL_SKEW, _SLOPE * skew * (1 + 11 / 864 * skew**2), exact)


def pearson_lmoments(spec: Spec, sample: Sample, start: Array | None = None) -> Solution:
    mean, scale, ratio = _lmoments(sample)
    skew = increasing_root(lambda x: pearson_lskewness(x) - ratio, ratio / _SLOPE, 0.1)
    # sd / scale = sqrt(pi k) Gamma(k) / Gamma(k + 1/2), by Stirling's formula and its errors.
    q, half = skew / 2, skew * skew / 8
    error = stirling(q)[0] - stirling(q / np.sqrt(1 + half))[0]
    sd = scale * np.sqrt(np.pi) * np.exp(error + 0.5 - 0.5 / special.exprel(np.log1p(half)))
    return _solution(mean, sd / spec.family.spread, skew)


def pearson_moments(spec: Spec, sample: Sample, start: Array | None = None) -> Solution:
    """The mean, standard deviation and skew, with hydrologists' corrections for the sample size."""
    (y, origin), weight = _centred(sample), sample.weights
    count = weight.sum(axis=1)
    mean = (weight * y).sum(axis=1) / count
    y = y - mean[:, None]
    sd = np.sqrt((weight * y * y).sum(axis=1) / (count - 1))
    skew = (weight * (y / sd[:, None]) ** 3).sum(axis=1) * count / ((count - 1) * (count - 2))
    return _solution(origin + mean, sd / spec.family.spread, np.where(count > 2, skew, np.nan))
