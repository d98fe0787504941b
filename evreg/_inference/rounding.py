"""Whether values taken as exact were capped, or rounded so coarsely that intervals fail."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem
from .._likelihood.sample import Sample

# The bias of sigma that matters: this share of it, and this many of its standard errors.
_SHARE, _ERRORS = 0.02, 0.4
# Coarse rounding repeats over a quarter of the first rows, so most samples need no closer look.
_FIRST, _REPEATED = 500, 0.25
# A heap is this many times as common as each of so many distinct values next below it.
_HEAP, _NEIGHBOURS = 4, 10
_CAPPED = (
    "The largest value occurs far more often than those near it, but is taken as exact. If it is a "
    "cap, such as a policy limit or the end of a test, the fitted tail is too light. Mark it as "
    "censored, with Surv(value, value < cap)."
)
_COARSE = (
    "The values lie on a coarse grid but are taken as exact. If they were rounded, that biases "
    "the fit by more than its intervals allow for. Give each as "
    "Surv(value - step / 2, value + step / 2, type='interval2')."
)
_ON_GRID = (
    "The values lie on a coarse grid, and the threshold is not midway between two of its points. "
    "If they were rounded, every excess is biased by up to half a step. Move the threshold midway."
)


def notes(problem: Problem) -> list[str]:
    """What must be said of these series, if anything."""
    return [_CAPPED] * _capped(problem.sample) + _rounded(problem)


def _capped(sample: Sample) -> bool:
    """Whether the exact values of some series are heaped at its top, where none is censored."""
    values = np.where(sample.weights > 0, sample.lower, -np.inf)
    top = values == values.max(axis=1, keepdims=True)
    heaped = ((sample.weights * top).sum(axis=1) >= _HEAP) & (sample.exact | ~top).all(axis=1)
    weights = np.broadcast_to(sample.weights * sample.exact, values.shape)
    for own, weight in zip(values[heaped], weights[heaped], strict=True):
        counts = np.bincount(np.unique(own[weight > 0], return_inverse=True)[1], weight[weight > 0])
        near = counts[-1 - _NEIGHBOURS : -1]
        if len(near) == _NEIGHBOURS and counts[-1] >= _HEAP * max(near.max(), 1):
            return True
    return False


def _rounded(problem: Problem) -> list[str]:
    """What must be said of a coarse grid.

    Two values rounded to h sigmas tie with a chance p of about h / 4, and sigma is then too large
    by about 0.65 p^2 (Sheppard's correction). Excesses tie with a chance of h / 2.
    """
    sample = problem.sample
    weights = sample.weights * sample.exact
    counted = weights[:, :_FIRST] > 0
    first = np.sort(np.where(counted, sample.lower[:, :_FIRST], np.nan), axis=1)
    suspect = (first[:, 1:] == first[:, :-1]).sum(axis=1) > _REPEATED * counted.sum(axis=1)
    if sample.weight is not None:
        suspect |= (weights > 1).any(axis=1)
    if not suspect.any():
        return []
    sample, weights = take(sample, np.flatnonzero(suspect)), weights[suspect]
    values = np.where(weights > 0, sample.lower, np.nan)
    values = np.exp(values) if problem.spec.log else values
    count, tie, step = _grid(values, weights)
    least = np.maximum(_SHARE, _ERRORS / np.sqrt(count))
    said = [_COARSE] * bool(((step > 0) & (0.65 * tie**2 > least)).any())
    threshold = sample.level
    if threshold is None and np.isfinite(problem.spec.family.support).any():
        threshold = np.zeros(1) if sample.offset is None else sample.offset
    if threshold is not None:
        nearest = np.fmin.reduce(np.abs(values - threshold), axis=1) / step
        # A threshold that varies falls anywhere between the points, so its biases cancel.
        bias = 2 * tie * np.abs(nearest % 1 - 0.5) * (np.ptp(threshold, axis=-1) == 0)
        said += [_ON_GRID] * bool((bias > least).any())
    return said


def _grid(values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The number of values, the chance that two tie, and their step: NaN if they have none."""
    order = np.argsort(values, axis=1)
    gaps = np.diff(np.take_along_axis(values, order, axis=1), axis=1, prepend=np.nan)
    weights = np.take_along_axis(weights, order, axis=1)
    count, before = weights.sum(axis=1), weights.cumsum(axis=1) - weights
    equal_before = before - np.maximum.accumulate(np.where(gaps == 0, 0.0, before), axis=1)
    pairs = (weights * (2 * equal_before + weights - 1)).sum(axis=1)
    step = np.fmin.reduce(np.where(gaps > 0, gaps, np.nan), axis=1)
    steps = gaps / step[:, None]
    # A change of units, rounded again, leaves the steps a little uneven.
    uneven = (np.abs(steps - steps.round()) > 0.25).any(axis=1)
    # On a coarse grid most values have a neighbour. A table of repeated rows need not.
    uneven |= 2 * (steps.round() == 1).sum(axis=1) < (steps > 0).sum(axis=1)
    return count, pairs / (count * (count - 1)), np.where(uneven, np.nan, step)
