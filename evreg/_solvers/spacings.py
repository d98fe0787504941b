"""The maximum product of spacings (Cheng and Amin, 1983), for samples without covariates.

The n exact values cut the line into n + 1 spacings, whose probabilities take the place of the n
densities. Their product is at most 1, so it has a maximum where the likelihood is unbounded. The
spacing between values that occur k and m times counts (k + m) / 2 times, which aims each value at
its middle rank. Censored rows and truncation limits keep their terms of the likelihood.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import base_of
from .._likelihood.arrays import take
from .._likelihood.problem import Problem, Spec, build
from .._likelihood.sample import Sample
from .._likelihood.terms import Likelihood
from . import boundary, rivals
from .moments import EstimatorResult
from .newton import Ascent, Stop, holding, maximize, unbounded
from .search import search_of

# A spacing is its width times the density at its middle if it is narrower than the first of these
# in standard units, and than the second beside its distance from the ends of the sample, near
# which the density may be infinite. The error of that rule is then below 1e-9.
_NARROW, _NARROW_NEAR_END = 1e-5, 1e-4
# Narrow spacings make the value noisy, so a climb ends at this Newton decrement.
_ENOUGH = 1e-8
# Climbs that settle at the start's shapes need only come near.
_ROUGH_PASSES, _ROUGHLY = 25, 1e-2
# A steep density needs many short steps toward the end of its support.
_PASSES = 300
# The gaps of a profile reach from the digits of a double to well beyond the spread of the data.
_LOG_GAPS = np.linspace(-36, 4, 21)
# Its peak is found by parabolas of these half widths, the last of which errs by about 1e-5.
_PARABOLAS = (1.0, 0.3, 0.05, 0.01)
# A climb that ends this much above the best maximum shows that it is only a local one.
_BEATEN = 1e-3


def applies(problem: Problem) -> bool:
    """Whether one sample's units share a distribution, but for a shift, and have spacings."""
    sample, data = problem.sample, problem.data
    values = data.lower[data.exact & (data.weights > 0)]
    return replace(sample, offset=None).plain and len(values) > 0 and values.min() < values.max()


def estimate(spec: Spec, sample: Sample, start: Array | None = None) -> EstimatorResult:
    """Maximize each sample's product; `start` holds coefficients to try first."""
    problem = build(spec, sample)
    problem = replace(problem, likelihood=product(problem)[0])
    theta = np.full((problem.batch, problem.layout.size), np.nan)
    steps = np.zeros(problem.batch, int)
    methods = [_from_shapes, _from_end] if spec.family.has_xi and not spec.fixed else [_from_shapes]
    if start is not None:
        top = _climb(problem, problem.chart.theta(start))
        found = _verified(problem, top)
        theta[found], steps = top.theta[found], top.iterations
        methods = methods[::-1] if abs(start[0, -1]) > 1 else methods
        if spec.family.n_shapes > 1 and problem.batch > 1:
            methods = []  # other starts seldom stop a resample that leaves along the ridge
    for method in methods:
        for some in rivals.in_blocks(problem, np.flatnonzero(np.isnan(theta).any(axis=1))):
            theta[some], steps[some] = method(take(problem, some))
    coefficients = problem.chart.coefficients(theta)
    return EstimatorResult(coefficients, steps, coefficients, np.full(problem.batch, np.nan))


def product(problem: Problem) -> tuple[Likelihood, Array]:
    """The log of the product as a likelihood of intervals, and the log widths of narrow ones."""
    data, rows = problem.data, problem.rows
    y, weight, exact = np.broadcast_arrays(data.lower, data.weights, data.exact)
    exact = exact & (weight > 0)
    below, above = np.broadcast_arrays(*data.limits(), y)[:2]
    floor = np.where(weight > 0, below, np.inf).min(axis=1, keepdims=True)
    ceiling = np.where(weight > 0, above, -np.inf).max(axis=1, keepdims=True)
    values, counts = _distinct(np.where(exact, y, np.inf), weight * exact)
    live = counts > 0
    last = np.where(live, values, -np.inf).max(axis=1, keepdims=True)
    before = np.concatenate([floor, values[:, :-1]], axis=1)
    share = live * (counts + np.pad(counts[:, :-1], [(0, 0), (1, 0)], constant_values=1)) / 2
    reach = np.minimum(before - values[:, :1], last - values)
    narrow = values - before < np.minimum(_NARROW, _NARROW_NEAR_END * reach)
    low, high = (np.where(narrow, (before + values) / 2, end) for end in (before, values))
    # A value on a truncation limit has no room beyond it.
    top = live & (values == last) & (last < ceiling)
    kinds = [
        (low, high, share * (values > before)),
        (values, ceiling + np.zeros_like(y), top * (counts + 1) / 2),
        (np.maximum(data.lower, below), np.minimum(data.upper, above), weight * ~exact),
    ]
    if data.truncated:
        # There is one spacing more than there are values; the first row carries its window.
        extra = sum(kind[2].sum(axis=1, keepdims=True) for kind in kinds) - data.units[:, None]
        ends = (end + np.zeros_like(y) for end in (floor, ceiling))
        kinds += [(below, above, -weight), (*ends, -extra * (np.arange(data.rows) == 0))]
    terms = [term for kind in kinds for term, _ in rows.terms(*kind)]
    widths = np.where(narrow & live, share * np.log(values - before), 0.0).sum(axis=1)
    return problem.likelihood.with_terms(terms), widths


def _distinct(values: Array, weight: Array) -> tuple[Array, Array]:
    """Each series' distinct values in rising order and their weights, padded with weights of 0."""
    order = np.argsort(values, axis=1)
    values, weight = (np.take_along_axis(x, order, 1) for x in (values, weight))
    rank = np.pad(values[:, 1:] > values[:, :-1], [(0, 0), (1, 0)]).cumsum(axis=1)
    place = np.arange(len(values))[:, None], rank
    distinct, counts = np.zeros((2, *values.shape))
    np.add.at(counts, place, weight)
    distinct[place] = np.where(np.isfinite(values), values, 0.0)
    return distinct, counts


def _range(problem: Problem) -> tuple[Array, Array]:
    """Bounds on theta: xi keeps its sign where the model has one, and may pass -1."""
    lower, upper = unbounded(1, problem.layout.size)
    if problem.spec.family.has_xi and problem.rows.shapes[0].free:
        lowest, upper[:, -1] = problem.spec.xi_range
        lower[:, -1] = lowest if lowest > -1 else -np.inf
    return lower, upper


def _climb(problem: Problem, start: Array) -> Ascent:
    bounds = _range(problem)
    start = np.clip(start, *bounds)
    return maximize(problem.likelihood, start, bounds, maxiter=_PASSES, enough=_ENOUGH)


def _verified(problem: Problem, top: Ascent) -> Array:
    """Whether each climb ended on a peak, and not on a slope that has merely flattened."""
    step = top.theta[:, problem.layout.sigma.stop :]
    again = maximize(problem.likelihood, top.theta, _range(problem), maxiter=_ROUGH_PASSES)
    moved = np.abs(again.theta - top.theta) / (1 + np.abs(top.theta))
    still = moved.max(axis=1, initial=0.0) < _ROUGHLY
    return (top.stop == Stop.MAXIMUM) & still & ~boundary.far(step)


def _from_shapes(problem: Problem) -> tuple[Array, Array]:
    """The highest peak that climbs from many shapes find, or NaN; and its steps."""
    points = rivals.probability_plot_starts(problem, search_of(problem).rival_shapes(problem))
    count, each, size = points.shape
    every, start = take(problem, np.repeat(np.arange(count), each)), points.reshape(-1, size)
    if problem.layout.sigma.stop < size:
        held = holding(start, slice(problem.layout.sigma.stop, size))
        rough = maximize(every.likelihood, start, held, maxiter=_ROUGH_PASSES, enough=_ROUGHLY)
        start = rough.theta
        # Climbs along the ridge of two shapes are long. Without a scale, they all meet.
        if problem.spec.family.n_shapes > 1 and not problem.shifts:
            ranks = np.argsort(-rough.value.reshape(count, each))[:, : search_of(problem).freed]
            freed, each = (ranks + each * np.arange(count)[:, None]).ravel(), ranks.shape[1]
            every, start = take(every, freed), start[freed]
    tops = _climb(every, start)
    height = np.nan_to_num(tops.value - rivals.rounding(every, tops.theta), nan=-np.inf)
    peaks = np.where(_verified(every, tops), height, -np.inf).reshape(count, each)
    best = peaks.argmax(axis=1) + each * np.arange(count)
    found = peaks.max(axis=1) > height.reshape(count, each).max(axis=1) - _BEATEN
    return np.where(found[:, None], tops.theta[best], np.nan), tops.iterations[best]


def _from_end(problem: Problem) -> tuple[Array, Array]:
    """The peak of the profile in the log of the gap between the support's end and the data.

    Where xi is far from 0, that gap is so small that 1 + xi z has too few digits to climb on.
    """
    count, tail = problem.batch, problem.spec.family.tail
    theta, height = np.full((count, problem.layout.size), np.nan), np.full(count, -np.inf)
    lowest, highest = problem.spec.xi_range
    for side in [tail] * (lowest < 0) + [-tail] * (highest > 0 and problem.shifts):
        profile = np.nan_to_num(_at_gaps(problem, side, _LOG_GAPS[None])[1], nan=-np.inf)
        best = profile.argmax(axis=1)
        log_gap = _LOG_GAPS[best, None]
        for width in _PARABOLAS:
            low, middle, high = _at_gaps(problem, side, log_gap + [-width, 0, width])[1].T
            step = np.clip((high - low) / (4 * middle - 2 * low - 2 * high), -3, 3)
            log_gap = log_gap + width * step[:, None]
        point, value = (x[:, 0] for x in _at_gaps(problem, side, log_gap))
        wins = (best > 0) & (best < len(_LOG_GAPS) - 1) & (value > height)
        wins &= value > profile.max(axis=1) - _BEATEN
        theta[wins], height[wins] = point[wins], value[wins]
    return theta, np.full(count, len(_PARABOLAS))


def _at_gaps(problem: Problem, side: int, log_gaps: Array) -> tuple[Array, Array]:
    """The best theta and product, (batch, gaps), with the upper (+1) or lower end of the support.

    The log of the distance from that end follows the family's base, with scale |xi|.
    """
    family, count, each = problem.spec.family, problem.batch, log_gaps.shape[1]
    sample = replace(problem.sample, designs=problem.sample.designs[:2])
    owner = np.repeat(np.arange(count), each)
    inner, data = take((build(Spec(base_of(family)), sample), problem.data), owner)
    gap = np.exp(log_gaps + np.zeros((count, 1))).reshape(-1, 1)
    near = np.where(data.weights > 0, data.lower if side > 0 else -data.upper, -np.inf)
    last = near.max(axis=1, keepdims=True)
    unit = 1.0 if problem.shifts else last + gap

    def logged(y: Array) -> Array:
        return -side * np.log(np.maximum(last - side * y + gap, 0) / unit)

    limits = (None if y is None else logged(y) for y in (data.below, data.above))
    data = Sample(logged(data.lower), logged(data.upper), (), data.weight, *limits)
    likelihood, constant = product(replace(inner, data=data))
    seen = np.where(data.exact & (data.weights > 0) & np.isfinite(data.lower), data.lower, np.nan)
    centre = np.nanmean(seen, axis=1) * problem.shifts
    tau = 1 / np.nanmean(np.abs(seen - centre[:, None]), axis=1)
    start = np.column_stack([tau * centre, tau] if problem.shifts else [tau])
    top = maximize(likelihood, start, enough=_ENOUGH)
    size = 1 / top.theta[:, -1]
    reach = np.exp(-side * top.theta[:, 0] * size) if problem.shifts else (last + gap)[:, 0]
    location = side * ((last + gap)[:, 0] - reach)
    theta = np.column_stack([location, size**0, -side * family.tail * reach * size**2])
    theta = (theta / (reach * size)[:, None])[:, int(not problem.shifts) :]
    value = np.where(top.stop == Stop.MAXIMUM, top.value + constant, np.nan)
    return theta.reshape(count, each, -1), value.reshape(count, each)
