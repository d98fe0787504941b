"""A truncated GEV may be seen only in its far tail, which is a generalized Pareto."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import Exponential, Family, Generalized, GumbelMax, Reflected, Shifted
from .._likelihood.arrays import take
from .._likelihood.problem import Problem, Spec, build, positions
from .._likelihood.sample import Sample
from . import climbs
from .estimate import Cause, Estimate, series, tending
from .limits import TAIL_CAUSES, Limit, tail_sample
from .newton import Stop, best_of_each, holding, maximize
from .rivals import void_lost
from .search import Search
from .support_end import least_xi

#: The tail's family, by the side of the extremes.
FAMILIES: dict[int, Family] = {1: Generalized(Exponential())}
FAMILIES[-1] = Reflected(FAMILIES[1])
# At this depth in z the GEV equals its Pareto tail, and a row's rounding error stays near 1e-13.
_DEPTH = 200.0
# At that depth, slopes are infinite at xi = 0, so the climbs start on both sides of it.
_LEVELS = np.array([-2.0, -0.5, -0.15, 0.15, 0.6])
_PASSES = 100


def threshold(sample: Sample, side: int) -> Array:
    """Each series' widest truncation limit, as a column; infinite if some row has none."""
    limits = np.where(sample.weights > 0, side * sample.limits()[side < 0], np.inf)
    return side * limits.min(axis=1, keepdims=True) + np.zeros((sample.batch, 1))


def scale_design(sample: Sample) -> tuple[bool, int | None]:
    """Whether the tail is a model of its own, and which part's covariates then act on its scale.

    The scale is linear in the covariates of the location, which is log-linear only for groups.
    """
    location, sigma, xi, *scaling = sample.designs
    if xi is not None or scaling or sample.stretch is not None or sample.offset is not None:
        return False, None
    if location is None:
        return sigma is None, None
    both = (
        location
        if sigma is None
        else np.concatenate(np.broadcast_arrays(location[:1], sigma[:1]), 1)
    )
    return np.unique(both[0], axis=1).shape[1] == location.shape[1], 0


def has_model(spec: Spec, sample: Sample) -> bool:
    """Whether the far tail can be fitted as a model of its own."""
    return not spec.family.has_xi or scale_design(sample)[0]


def _sees_tail(problem: Problem) -> Array | bool:
    sample, spec, side = problem.sample, problem.spec, problem.spec.family.tail
    if not sample.truncated or not problem.shifts or spec.fixed:
        return False
    constant = all(design is None for design in sample.designs[1:3]) and sample.stretch is None
    return np.isfinite(threshold(sample, side)[:, 0]) & (constant or has_model(spec, sample))


def _tail(problem: Problem) -> Problem:
    """The tail's own model; for a scale that is linear in the covariates, the GEV far out."""
    sample, spec, side = problem.sample, problem.spec, problem.spec.family.tail
    modelled, part = scale_design(sample)
    if modelled:
        rows = tail_sample(sample, side, threshold(sample, side), part)
        return build(replace(spec, family=FAMILIES[side]), rows)
    seen = replace(problem.likelihood, family=_FAR_OUT[side])
    return replace(problem, spec=replace(spec, search=Search(direct=_fit_far_out)), likelihood=seen)


def _fit_far_out(problem: Problem) -> Estimate:
    layout, highest, lowest = problem.layout, problem.spec.xi_allowed[1], least_xi(problem)
    levels = _LEVELS[(lowest.min() < _LEVELS) & (highest > _LEVELS)]
    levels = levels if len(levels) else np.array([(lowest.max() + min(highest, 1)) / 2])
    owner, at = np.repeat(np.arange(problem.batch), len(levels)), layout.shape
    y = np.where(problem.data.weights > 0, np.abs(problem.data.typical()), 0.0)
    start = np.zeros((len(owner), layout.size))
    lowest, each = take(lowest, owner), series(problem, owner)
    start[:, at] = np.maximum(np.tile(levels, problem.batch), lowest)
    start[:, layout.tau] = 0.5 / np.maximum(np.abs(start[:, at]) * y.max(axis=1)[owner], 0.5)
    # The tail has one parameter fewer than the GEV, so tau is held.
    lower, upper = holding(start, layout.location.stop)
    lower[:, at], upper[:, at] = lowest, highest
    tops = void_lost(each, maximize(each.likelihood, start, (lower, upper), maxiter=_PASSES))
    if len(index := np.flatnonzero((tops.stop != Stop.MAXIMUM) & (each.likelihood.densities == 0))):
        own, bounds = series(each, index), (lower[index], upper[index])
        theta = climbs.blurred(own, start[index], bounds, climbs.WIDTHS)
        other = void_lost(own, maximize(own.likelihood, theta, bounds, maxiter=_PASSES))
        higher = other.value > tops.value[index]
        tops.put(index[higher], other.pick(higher))
    inside = (tops.theta[:, at] > lower[:, at]) & (tops.theta[:, at] < upper[:, at])
    tops.stop[~inside] = Stop.ESCAPED
    # With exact values, a climb to the corner is on a spike.
    spiked = (tops.stop != Stop.MAXIMUM) & (each.likelihood.densities > 0)
    tops.value[spiked | np.isnan(tops.value)] = -np.inf
    return Estimate.of(problem, tops.pick(best_of_each(tops.value, owner)))


def _verdict(problem: Problem, tail: Problem, fit: Estimate) -> tuple[Cause, Array]:
    """Location and sigma diverge, or if xi > 0 go to the end of the support and to 0."""
    sample, family, xi = problem.sample, problem.spec.family, fit.theta[:, tail.layout.shape]
    end: Array | float = np.nan
    if scale_design(sample) == (True, None):
        scale = np.exp(tail.chart.coefficients(fit.theta)[:, 0])
        end = threshold(sample, family.tail)[:, 0] - family.tail * scale / xi
    location = np.where(xi > 0, end, -family.tail * np.inf)
    trend = tending(problem, location, np.where(xi > 0, -np.inf, np.inf))
    trend[:, positions(family, sample)["xi"]] = xi[:, None]
    return TAIL_CAUSES[family.tail], trend


_FAR_OUT: dict[int, Family] = {1: Generalized(Shifted(GumbelMax(), _DEPTH))}
_FAR_OUT[-1] = Reflected(_FAR_OUT[1])
LIMIT = Limit(_sees_tail, _tail, _verdict)
