"""The end of the support of a family with an extreme value index, and the rows that meet it.

For xi < -1 the density is infinite at that end, so the likelihood is unbounded if the end can
rest on an exact value. Where it cannot, nothing special happens at xi = -1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common import Array
from .._families import Family, Reflected
from .._likelihood.arrays import gram, project, row_sums
from .._likelihood.problem import Problem, Spec
from .._likelihood.sample import Sample
from .._likelihood.terms import Part
from .newton import Objective

#: Just short of the corner xi = -1, so that the likelihood still has derivatives.
LEAST_XI = -0.999
#: The search ends at this size of xi. There a tenth of the mass lies within 1e-6 sigma of the end
#: of the support, and not much farther 1 + xi z has no digits left.
FARTHEST_XI = 6.0


def base_of(family: Family) -> Family:
    """The family at xi = 0."""
    inner: Any = family
    return inner.base if family.tail > 0 else Reflected(inner.base.base)


def covered(sample: Sample, side: int) -> Array:
    """For each series, whether some censored row is known to lie beyond every exact value."""
    if sample.lower is sample.upper:
        return np.zeros(sample.batch, bool)
    inner = sample.lower if side > 0 else -sample.upper
    inner = inner if sample.offset is None else inner - side * sample.offset
    inner = np.where(sample.weights > 0, inner, -np.inf)
    return inner.max(axis=1) > np.where(sample.exact, inner, -np.inf).max(axis=1)


def bounded(problem: Problem) -> Array:
    """For each series, whether the likelihood is sure to stay finite for xi below -1."""
    sample = problem.sample
    alike = sample.stretch is None and all(d is None or not d.shape[1] for d in sample.designs)
    return (problem.likelihood.densities == 0) | alike & covered(sample, problem.spec.family.tail)


def least_xi(problem: Problem, xi: Array | float = 0.0) -> Array:
    """For each series, the lowest constant xi of the likelihood around an estimate `xi`."""
    lowest = problem.spec.xi_allowed[0]
    if lowest > -1:
        return np.full(problem.batch, lowest)
    return np.where(bounded(problem) | (xi < LEAST_XI), -FARTHEST_XI, LEAST_XI)


def widened(problem: Problem) -> Spec:
    """The spec with the range that a xi with covariates has, which is wider for probabilities."""
    lowest, highest = problem.spec.xi_range
    if lowest > -1 or problem.likelihood.densities.any():
        return problem.spec
    return replace(problem.spec, xi_range=(-FARTHEST_XI, highest))


def room(problem: Problem, theta: Array, values: Array) -> Array:
    """1 + xi z at standardized `values`: 0 at the end of the support, and negative beyond."""
    location, scale, (xi,) = problem.predictors(theta)
    family = problem.spec.family
    return 1 + family.tail / family.end_unit * xi * (values - location) / scale


def nearest(problem: Problem, theta: Array, exact: bool) -> Array:
    """For each series, the least size of `room` at an exact value, or at a bound or a limit."""
    data = problem.data
    counts = (data.weights > 0) & (data.exact == exact)
    ends = [(data.lower, counts), (data.upper, counts)]
    ends += [] if exact else [(limit, data.weights > 0) for limit in data.limits()]
    gaps = [np.where(used, np.abs(room(problem, theta, y)), np.inf) for y, used in ends]
    return np.fmin.reduce(np.concatenate(gaps, axis=1), axis=1)


@dataclass(frozen=True)
class Walled:
    """An objective confined to xi within its range in every row, by a barrier of this weight."""

    inner: Objective
    spec: Spec
    xi: Part
    weight: float = 0.0

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = self.inner(theta)
        xi, where = self.xi.value(theta), self.xi.where
        for wall, sign in zip(self.spec.xi_range, (1, -1), strict=True):
            room = sign * (xi - wall)
            value = np.where((room >= 0).all(axis=1), value, -np.inf)
            if self.weight and np.isfinite(wall):
                each = self.weight / xi.shape[1]
                value = value + each * row_sums(np.log(room))
                grad[:, where] += project(sign * each / room, self.xi.design)
                hess[:, where, where] -= gram(each / room**2, self.xi.design, self.xi.design)
        return value, grad, hess
