"""A truncated GEV may be seen only in its far tail, which is a generalized Pareto."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import Exponential, Family, Generalized, GumbelMax, Jet, Reflected
from .._likelihood.arrays import take
from .._likelihood.problem import Problem, Spec, build, sizes
from .._likelihood.sample import Sample
from . import boundary, challenge
from .estimate import Cause, Estimate, tending
from .newton import Stop, holding, maximize
from .xi_verdicts import XiSearch

#: The tail's family, by the side of the extremes.
FAMILIES: dict[int, Family] = {1: Generalized(Exponential())}
FAMILIES[-1] = Reflected(FAMILIES[1])
# So deep in the tail that the bulk is out of reach, while a row's rounding error stays near 1e-13.
_DEPTH = 200.0
# Seen from there, slopes are infinite at xi = 0, so the climbs start on both sides of it.
_LEVELS = np.array([-0.5, -0.15, 0.15, 0.6])
_PASSES = 100


def threshold(sample: Sample, side: int) -> Array:
    """Each series' widest truncation limit, as a column; infinite if some row has none."""
    limits = np.where(sample.weights > 0, side * sample.limits()[side < 0], np.inf)
    return side * limits.min(axis=1, keepdims=True) + np.zeros((sample.batch, 1))


def scale_design(spec: Spec, sample: Sample) -> tuple[bool, int | None]:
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
    return not spec.family.has_xi or scale_design(spec, sample)[0]


def compare(problem: Problem, estimate: Estimate) -> None:
    """Where the tail alone does as well as the GEV, it is the answer."""
    sample, spec, side = problem.sample, problem.spec, problem.spec.family.tail
    if not problem.shifts or spec.fixed:
        return
    start = threshold(sample, side)
    index = np.flatnonzero(np.isfinite(start[:, 0]) & (estimate.cause != Cause.COLLAPSE))
    if not len(index):
        return
    own = take(problem, index)
    modelled, part = scale_design(spec, own.sample)
    if modelled:
        found, value, trend = _fit_tail(own, start[index], part)
    elif all(design is None for design in sample.designs[1:3]) and sample.stretch is None:
        found, value, trend = _fit_far_out(own)
    else:
        return
    # As within the family, a corner does not outrank an interior maximum.
    peaked = estimate.cause[index] == Cause.NONE
    wins = (found == Cause.NONE) | (found == Cause.KINK) | ((found == Cause.CORNER) & ~peaked)
    wins &= ~(value < estimate.value[index] - boundary.BELOW_CLIMB) | (
        estimate.value[index] == np.inf
    ) & (found == Cause.NONE)
    cause = Cause.TAIL_BELOW if side > 0 else Cause.TAIL_ABOVE
    estimate.leave(index[wins], cause, value[wins], trend[wins])


def _fit_tail(problem: Problem, start: Array, part: int | None) -> tuple[Array, Array, Array]:
    """The cause of the tail's own fit, its log-likelihood, and where the GEV's coefficients go."""
    sample, side = problem.sample, problem.spec.family.tail
    designs = (np.empty((1, 0, sample.rows)), None if part is None else sample.designs[part], None)
    rows = replace(sample, designs=designs, offset=start + np.zeros(sample.rows))
    tail = build(replace(problem.spec, family=FAMILIES[side]), rows)
    top = challenge.solve(tail, XI, None, True)
    coefficients = tail.chart.coefficients(top.theta)
    xi = coefficients[:, -1]
    end = start[:, 0] - side * np.exp(coefficients[:, 0]) / xi if part is None else np.nan
    return top.cause, top.value + tail.constant - problem.constant, _trend(problem, xi, end)


def _fit_far_out(problem: Problem) -> tuple[Array, Array, Array]:
    """The same for a scale that is linear in the covariates: the GEV, seen from far in its tail."""
    side, layout, (lowest, highest) = (
        problem.spec.family.tail,
        problem.layout,
        problem.spec.xi_allowed,
    )
    levels = _LEVELS[(lowest < _LEVELS) & (highest > _LEVELS)]
    levels = levels if len(levels) else np.array([(max(lowest, -1) + min(highest, 1)) / 2])
    owner = np.repeat(np.arange(problem.batch), len(levels))
    y = np.where(problem.data.weights > 0, np.abs(problem.data.typical()), 0.0)
    start = np.zeros((len(owner), layout.size))
    start[:, -1] = np.tile(levels, problem.batch)
    start[:, layout.tau] = 0.5 / np.maximum(np.abs(start[:, -1]) * y.max(axis=1)[owner], 0.5)
    # The tail does not tell where the bulk is, so one coordinate is spare.
    lower, upper = holding(start, layout.location.stop)
    lower[:, -1], upper[:, -1] = (bound[0, -1] for bound in boundary.xi_bounds(problem))
    family: Family = Generalized(_FarOut())
    seen = replace(problem.likelihood, family=family if side > 0 else Reflected(family))
    tops = maximize(take(seen, owner), start, (lower, upper), maxiter=_PASSES)
    xi = tops.theta[:, -1]
    peaked = (tops.stop == Stop.MAXIMUM) & (xi > lower[:, -1]) & (xi < upper[:, -1])
    value = np.where(peaked, tops.value, -np.inf).reshape(problem.batch, -1)
    xi = xi[value.argmax(axis=1) + len(levels) * np.arange(problem.batch)]
    found = np.where(np.isfinite(value).any(axis=1), Cause.NONE, Cause.FAILED)
    return found, value.max(axis=1), _trend(problem, xi, np.nan)


def _trend(problem: Problem, xi: Array, end: Array | float) -> Array:
    """A heavy tail shrinks onto the end of its support; a short one recedes."""
    location = np.where(xi > 0, end, -problem.spec.family.tail * np.inf)
    trend = tending(problem, location, np.where(xi > 0, -np.inf, np.inf))
    trend[:, sum(sizes(problem.sample)[:2])] = xi
    return trend


class _FarOut(Family):
    """A Gumbel variable less `_DEPTH`, which is exponential wherever a search goes."""

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return GumbelMax().logpdf(z + _DEPTH)

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return GumbelMax().logcdf(z + _DEPTH)

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return GumbelMax().logsf(z + _DEPTH)

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return GumbelMax().quantile(log_cdf, log_sf) - _DEPTH


class _WithTail(XiSearch):
    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        estimate = super().solve(problem, start, thorough)
        if thorough:
            self.set_against_limits(problem, estimate)
        return estimate

    def set_against_limits(self, problem: Problem, estimate: Estimate) -> None:
        if problem.sample.truncated:
            compare(problem, estimate)


#: The search of a family with an extreme value index.
XI = _WithTail()
