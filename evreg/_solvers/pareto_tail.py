"""A truncated GEV may be seen only in its far tail, which is a generalized Pareto."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import Exponential, Family, Generalized, Reflected
from .._likelihood.arrays import take
from .._likelihood.problem import Problem, build
from .._likelihood.sample import Sample
from . import xi_search
from .estimate import Cause, Estimate
from .search import Search

#: The tail's family, by the side of the extremes.
FAMILIES: dict[int, Family] = {1: Generalized(Exponential())}
FAMILIES[-1] = Reflected(FAMILIES[1])


def threshold(sample: Sample, side: int) -> Array:
    """Each series' widest truncation limit, as a column; infinite if some row has none."""
    limits = np.where(sample.weights > 0, side * sample.limits()[side < 0], np.inf)
    return side * limits.min(axis=1, keepdims=True) + np.zeros((sample.batch, 1))


def compare(problem: Problem, estimate: Estimate) -> None:
    """Where the tail alone does as well as the GEV, it is the answer."""
    sample, spec, side = problem.sample, problem.spec, problem.spec.family.tail
    if not (spec.family.steep_side and sample.plain) or spec.fixed:
        return
    start = threshold(sample, side)
    index = np.flatnonzero(np.isfinite(start[:, 0]) & (estimate.cause != Cause.COLLAPSE))
    if not len(index):
        return
    own, start = take(problem, index), start[index]
    designs = (np.empty((1, 0, sample.rows)), None, None)
    rows = replace(own.sample, designs=designs, offset=start + np.zeros(sample.rows))
    tail = build(replace(spec, family=FAMILIES[side]), rows)
    top = xi_search.solve(tail, None, True)
    value = top.value + tail.constant - own.constant
    # As within the family, a corner does not outrank an interior maximum.
    peaked = estimate.cause[index] == Cause.NONE
    wins = (top.cause == Cause.NONE) | ((top.cause == Cause.CORNER) & ~peaked)
    wins &= ~(value < estimate.value[index] - 1e-7)
    log_sigma, xi = tail.chart.coefficients(top.theta).T
    end = start[:, 0] - side * np.exp(log_sigma) / xi
    heavy = xi > 0
    trend = np.column_stack(
        [np.where(heavy, end, -side * np.inf), np.where(heavy, -np.inf, np.inf), xi]
    )
    cause = Cause.TAIL_BELOW if side > 0 else Cause.TAIL_ABOVE
    estimate.leave(index[wins], cause, value[wins], trend[wins])


class _XiSearch(Search):
    def solve(self, problem: Problem, start: Array | None, thorough: bool) -> Estimate:
        estimate = xi_search.solve(problem, start, thorough)
        if problem.sample.truncated and thorough:
            compare(problem, estimate)
        return estimate


#: The search of a family with an extreme value index.
XI = _XiSearch()
