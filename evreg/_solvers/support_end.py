"""The end of a support that moves with the shape, and the rows that meet it.

Beyond a corner of the shape, such as xi = -1, the density is infinite at that end, so the
likelihood is unbounded if the end can rest on an exact value. Where it cannot, nothing special
happens at the corner.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import gram, project, row_sums
from .._likelihood.problem import Problem, Spec
from .._likelihood.terms import Part
from .newton import Objective

#: Climbs stop at this share of a corner, where the likelihood still has derivatives.
SHORT = 0.999
LEAST_XI = -SHORT
#: The search ends at this size of xi. There a tenth of the mass lies within 1e-6 sigma of the end
#: of the support, and not much farther 1 + xi z has no digits left.
FARTHEST_XI = 6.0
# The end of the support rests on a value where 1 + xi z is below this.
_TOUCHING = 1e-2
#: Beyond this standardized sigma every row is that near, so a spike must be nearer in proportion.
WIDE = 10.0


def _end_side(problem: Problem, shape: float) -> int:
    """+1 if the support ends above at a shape of this sign, and -1 if below."""
    return problem.spec.family.tail * (1 if shape < 0 else -1)


def covered(problem: Problem, shape: float) -> Array:
    """For each series, whether a censored row lies nearer to the end than every exact value."""
    sample, side = problem.sample, _end_side(problem, shape)
    if sample.lower is sample.upper:
        return np.zeros(1, bool)
    inner = sample.lower if side > 0 else -sample.upper
    inner = inner if sample.offset is None else inner - side * sample.offset
    inner = np.where(sample.weights > 0, inner, -np.inf)
    return inner.max(axis=1) > np.where(sample.exact, inner, -np.inf).max(axis=1)


def hidden(problem: Problem, shape: float) -> bool:
    """Whether rows are truncated on the side where the support ends."""
    sample = problem.sample
    return (sample.above if _end_side(problem, shape) > 0 else sample.below) is not None


def bounded(problem: Problem, shape: float) -> Array:
    """For each series, whether the likelihood surely stays finite at shapes of this sign."""
    sample = problem.sample
    alike = sample.stretch is None and all(d is None or not d.shape[1] for d in sample.designs)
    return (problem.likelihood.densities == 0) | alike & covered(problem, shape)


def passable(problem: Problem, shape: float) -> Array:
    """Whether censoring or truncation can hold the end away from the exact values.

    A maximum may then lie beyond the corner, even if the likelihood is unbounded elsewhere.
    """
    return covered(problem, shape) | (problem.likelihood.densities == 0) | hidden(problem, shape)


def least_xi(problem: Problem, xi: Array | float = 0.0) -> Array:
    """For each series, the lowest constant xi of the likelihood around an estimate `xi`."""
    lowest = problem.spec.xi_allowed[0]
    if lowest > -1:
        return np.full(problem.batch, lowest)
    return np.where(bounded(problem, -1) | (xi < LEAST_XI), -FARTHEST_XI, LEAST_XI)


def widened(problem: Problem) -> Spec:
    """The spec with the range that a xi with covariates has, which is wider for probabilities."""
    lowest, highest = problem.spec.xi_range
    if lowest > -1 or problem.likelihood.densities.any():
        return problem.spec
    return replace(problem.spec, xi_range=(-FARTHEST_XI, highest))


def touches(problem: Problem, theta: Array, exact: bool) -> Array:
    """Whether the end rests on an exact value, or else on a bound or a truncation limit."""
    data, family = problem.data, problem.spec.family
    location, scale, (shape,) = problem.predictors(theta)
    slope = family.tail / family.end_unit * shape / scale
    gap = _TOUCHING / np.maximum(scale / WIDE, 1.0) if exact else _TOUCHING
    counts = (data.weights > 0) & (data.exact == exact)
    ends = [(data.lower, counts), (data.upper, counts)]
    ends += [] if exact else [(limit, data.weights > 0) for limit in data.limits()]
    near = [used & (np.abs(1 + slope * (y - location)) < gap) for y, used in ends]
    return np.any(near, axis=(0, 2))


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
