"""The largest values of a Poisson process, written as truncated and censored rows of its GEV.

The process has Lambda(y) = -log F(y) points above y in a block, and the intensity f / F. So a point
above a threshold is a row truncated above at itself, and the period of observation is a row
censored at the threshold, with the years as its weight. Of the r largest values of a block, each is
truncated at the one before it. For minima, `side` is -1 and everything is mirrored.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from .._families import Family, log1mexp
from .._likelihood.arrays import row_sums
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .distribution import Distribution


def _limited(rows: Sample, limit: Array, side: int) -> Sample:
    return replace(rows, above=limit) if side > 0 else replace(rows, below=limit)


def _gather(rows: Sample, place: Array) -> Sample:
    """For each series, the rows at its own (series, rows) positions."""
    if len(place) == 1:
        return rows.select(place[0])

    def pick(values: Array | None) -> Any:
        if values is None:
            return None
        index = place if values.ndim == 2 else place[:, None]
        return np.take_along_axis(values, index, -1)

    lower = pick(rows.lower)
    known = {name: pick(getattr(rows, name)) for name in ("weight", "offset", "stretch", "level")}
    return Sample(lower, lower, tuple(map(pick, rows.designs)), **known)


def _stack(events: Sample, watch: Sample, side: int) -> Sample:
    """The events, each truncated at itself, and then the rows that stand for time."""

    def joined(first: Array | None, second: Array | None) -> Any:
        if first is None or second is None:
            return None
        count = max(len(first), len(second))
        return np.concatenate(
            [np.broadcast_to(x, (count, *x.shape[1:])) for x in (first, second)], axis=-1
        )

    assert watch.level is not None
    far = np.full((1, watch.rows), side * np.inf)
    lower, upper = [joined(events.lower, bound) for bound in (-far, watch.level)][::side]
    rows = Sample(
        lower,
        upper,
        tuple(map(joined, events.designs, watch.designs)),
        joined(events.weights, watch.weights),
        offset=joined(events.offset, watch.offset),
        level=joined(events.level, watch.level),
    )
    return _limited(rows, joined(events.lower, far), side)


def point_process(rows: Sample, level: Array, span: Array, side: int) -> Sample:
    """From exact observations, their thresholds, and the years that each one stands for."""
    rows = replace(rows, level=level + np.zeros((1, rows.rows)))
    beyond = (side * (rows.lower - level) > 0) & (rows.weights > 0)
    place = np.argsort(~beyond, axis=1, kind="stable")[:, : max(beyond.sum(axis=1).max(), 1)]
    live = np.take_along_axis(beyond, place, 1)
    events = _gather(rows, np.where(live, place, place[:, :1]))
    watch = replace(rows, weight=rows.weights * span + np.zeros((rows.batch, 1)))
    if rows.plain and (level == level[:, :1]).all():
        watch = replace(watch.select(slice(1)), weight=row_sums(watch.weights)[:, None])
    return _stack(replace(events, weight=events.weights * live), watch, side)


def r_largest(rows: Sample, block: Array, side: int) -> Sample:
    """From exact values and the number of the block that each is in."""
    size = np.where(rows.weights > 0, side * rows.lower, -np.inf)
    size, member = np.broadcast_arrays(size, block)
    order = np.lexsort((-size, member))
    size, member = (np.take_along_axis(x, order, 1) for x in (size, member))
    follows = (member[:, 1:] == member[:, :-1]) & (size[:, 1:] > -np.inf)
    before = np.pad(
        np.where(follows, size[:, :-1], np.inf), [(0, 0), (1, 0)], constant_values=np.inf
    )
    limit = np.empty_like(before)
    np.put_along_axis(limit, order, side * before, 1)
    rows = replace(rows, block=block)
    return _limited(rows, limit, side) if follows.any() else rows


def observed(sample: Sample) -> Sample:
    """The rows that are observations, each with its distribution given those before it."""
    if sample.level is not None:
        events = sample.select(np.flatnonzero(sample.exact.all(axis=0)))
        return replace(events, upper=events.lower, below=None, above=None)
    if sample.block is None or not sample.truncated:
        return sample
    side, limit = (1, sample.above) if sample.above is not None else (-1, sample.below)
    gap = np.abs(limit - sample.lower)
    if gap.all():
        return sample
    # A tie comes of rounding, which hides a gap of a third of its step on average.
    step = np.where(gap > 0, gap, np.inf).min(axis=1, keepdims=True)
    lower = np.where((gap == 0) & (step < np.inf), sample.lower - side * step / 3, sample.lower)
    return replace(sample, lower=lower, upper=lower)


def annual(family: Family, sample: Sample, coefficients: Array) -> Distribution:
    """The distribution of a block's extreme at each row's covariates."""
    return Distribution.of(family, replace(sample, level=None), coefficients).whole()


def expected(law: Distribution, y: Array) -> Array:
    """The mean number of points beyond `y` in a block."""
    return -law.tails(y)[law.family.tail < 0]


def level_of(law: Distribution, count: Array) -> Array:
    """The inverse of `expected`."""
    return law.quantile(*(-count, log1mexp(-count))[:: law.family.tail])


def draw(
    sample: Sample, spec: Spec, coefficients: Array, count: int, rng: np.random.Generator
) -> Sample:
    """New records of the process, with the thresholds and periods of `sample`."""
    family, side = spec.family, spec.family.tail
    if sample.block is not None:
        order = np.lexsort((-side * sample.lower[0], sample.block[0]))
        member = sample.block[0, order]
        steps = rng.standard_exponential((count, sample.rows))
        total = steps.cumsum(axis=1)
        arrival = np.empty_like(total)
        arrival[:, order] = total - (total - steps)[:, np.searchsorted(member, member)]
        y = level_of(annual(family, sample, coefficients), arrival)
        return r_largest(replace(sample, lower=y, upper=y), sample.block, side)
    watch = sample.select(np.flatnonzero(~sample.exact[0]))
    place, y, live = points(watch, family, coefficients, count, rng)
    return _stack(replace(_gather(watch, place), lower=y, upper=y, weight=live * 1.0), watch, side)


def points(
    watch: Sample, family: Family, coefficients: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """For `count` records: the row of `watch` of each point, its value, and whether it counts."""
    assert watch.level is not None
    rate = expected(annual(family, watch, coefficients), watch.level)[0]
    mass = rate * watch.weights[0]
    sizes = np.maximum(rng.poisson(mass.sum(), count), 1)
    place = rng.choice(watch.rows, (count, sizes.max()), p=mass / mass.sum())
    law = annual(family, _gather(watch, place), coefficients)
    y = level_of(law, rate[place] * rng.random(place.shape))
    return place, y, np.arange(place.shape[1]) < sizes[:, None]


def positions(family: Family, sample: Sample, coefficients: Array) -> tuple[Array, Array]:
    """The observations in rising order, and the cdf of a block's extreme at each.

    It comes from the Nelson-Aalen estimate of the mean number of points beyond a level.
    """
    law, exact = annual(family, sample, coefficients), sample.exact[0]
    rarity, weight = expected(law, sample.typical())[0], sample.weights[0]
    if sample.block is None:
        ends, time = rarity[~exact], weight[~exact]
    else:
        # A block is watched down to the last of its values.
        member = np.unique(sample.block[0], return_inverse=True)[1]
        ends = np.zeros(member.max() + 1)
        np.maximum.at(ends, member, rarity)
        time = np.ones(len(ends))
    order, later = np.argsort(rarity[exact], kind="stable"), np.argsort(ends)
    watched = np.cumsum(time[later][::-1])[::-1]
    at = np.minimum(np.searchsorted(ends[later], rarity[exact][order]), len(ends) - 1)
    steps = weight[exact][order] / watched[at]
    never = np.exp(steps / 2 - np.cumsum(steps))
    return (order[::-1], never[::-1]) if family.tail > 0 else (order, 1 - never)


def case_weights(sample: Sample, count: int, rng: np.random.Generator) -> Array:
    """Weights that resample whole blocks, or a Poisson number of events in the same time."""
    if sample.block is None:
        drawn = rng.poisson(sample.weights, (count, sample.rows))
        return np.where(sample.exact, drawn, sample.weights)
    names, member = np.unique(sample.block[0], return_inverse=True)
    return rng.multinomial(len(names), np.full(len(names), 1 / len(names)), count)[:, member] * 1.0
