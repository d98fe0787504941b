"""Other models that a family tends to, and the exponential tail that truncation can leave."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._families import Exponential, Reflected
from .._likelihood.problem import Problem, Spec, build, is_scaled, sizes
from .._likelihood.sample import Sample
from .estimate import Cause, Estimate, tending


class Limit(NamedTuple):
    """A model whose own fit gives the supremum of the likelihood along one way to infinity."""

    #: Which series can tend to it, and its problem for a problem of those.
    reached: Callable[[Problem], Array | bool]
    model: Callable[[Problem], Problem]
    #: The cause where it does best and what the family's coefficients tend to, given the problem,
    #: the limit's problem and its fit.
    verdict: Callable[[Problem, Problem, Estimate], tuple[Array | Cause, Array]]
    #: False if another limit always does as well, so that this one only serves bounds.
    competes: bool = True


def tail_design(spec: Spec, sample: Sample, side: int) -> int | None:
    """Which part's covariates act on the exponential tail beyond a truncation limit.

    On a side where the density is exponential, sigma is the tail's scale. On any other,
    sigma grows without bound, and the location sets the rate.
    """
    if side in spec.family.exponential_sides:
        return 1
    location = sample.designs[0]
    if location is None or sample.designs[1] is not None:
        return None
    # The normal's rate is linear in the covariates, which is log-linear only for groups.
    groups = len(np.unique(location[0], axis=1).T) == location.shape[1]
    return 0 if spec.family.steep_side or groups else None


def _sees_tail(side: int, problem: Problem) -> Array | bool:
    sample, spec = problem.sample, problem.spec
    limit = sample.below if side > 0 else sample.above
    if limit is None or spec.fixed or is_scaled(spec.family, sample):
        return False
    # A constant fraction can be 1, and the family is then its parent.
    if spec.family.n_shapes and not (spec.family.defective and sample.designs[2] is None):
        return False
    return sample.all(np.isfinite(limit)) & (problem.shifts and problem.layout.tau is not None)


def tail_sample(sample: Sample, side: int, start: Array, part: int | None) -> Sample:
    """The rows as distances from `start`, whose scale has the covariates of `part`."""
    scale = None if part is None else sample.designs[part]
    designs = (np.empty((1, 0, sample.rows)), scale, *sample.designs[2:])
    sample = replace(sample, designs=designs, offset=start + np.zeros(sample.rows))
    if not sample.all(sample.limits()[side < 0] == start).all():
        return sample
    # A limit at the start of the support hides nothing.
    return replace(sample, below=None) if side > 0 else replace(sample, above=None)


def _tail(side: int, problem: Problem) -> Problem:
    sample = replace(problem.sample, designs=problem.sample.designs[:2])
    spec = replace(problem.spec, family=problem.spec.family.parent)
    start = np.nan_to_num(sample.limits()[side < 0], posinf=0.0, neginf=0.0)
    rows = tail_sample(sample, side, start, tail_design(spec, sample, side))
    return build(Spec(_TAILS[side], spec.log), rows)


def _verdict(side: int, problem: Problem, tail: Problem, fit: Estimate) -> tuple[Cause, Array]:
    if problem.spec.family.defective:
        return Cause.RUNAWAY, tending(problem)
    trend = tending(problem, -side * np.inf, np.inf)
    if side in problem.spec.family.exponential_sides:
        trend[:, sizes(problem.sample)[0] :] = tail.chart.coefficients(fit.theta)
    return TAIL_CAUSES[side], trend


_TAILS = {1: Exponential(), -1: Reflected(Exponential())}
#: The verdict that only the upper (+1) or the lower (-1) tail is seen.
TAIL_CAUSES = {1: Cause.TAIL_BELOW, -1: Cause.TAIL_ABOVE}
EXPONENTIAL_TAILS = tuple(
    Limit(partial(_sees_tail, side), partial(_tail, side), partial(_verdict, side))
    for side in TAIL_CAUSES
)
