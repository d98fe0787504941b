"""A sandwich covariance: its middle, and the likelihood's limits widened to agree with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import inverse_root
from .._likelihood.problem import Problem
from . import wald
from .fit import Approximation, Fit
from .scheme import expand
from .targets import Limits, Target


def meat(
    problem: Problem, theta: Array, groups: Array | None = None, lags: int | None = None
) -> Array:
    """For independent units, for clusters numbered by `groups`, or Newey and West's with `lags`.

    A weight counts as repeated rows, and a withdrawn unit as a row of its own.
    """
    grown, origin = problem.sample.with_withdrawals()
    origin = np.arange(grown.rows) if origin is None else origin
    scores, weight = problem.pointwise(theta)[1], grown.weights[0]
    if groups is not None:
        sums = np.column_stack([np.bincount(groups[origin], column) for column in scores.T])
        return sums.T @ sums
    unit = np.where(weight[:, None] > 0, scores / weight[:, None], 0.0)
    if lags is None:
        return unit.T @ scores
    order = np.argsort(origin, kind="stable")
    repeated = expand(replace(grown.select(order), designs=()))[1]
    # Two rows j apart share lags + 1 - j windows of lags + 1 rows: those are Bartlett's weights.
    totals = np.cumsum(np.pad(unit[order[repeated]], [(lags + 1, lags), (0, 0)]), axis=0)
    windows = totals[lags + 1 :] - totals[: -lags - 1]
    return windows.T @ windows / (lags + 1)


def design_effects(fit: Fit) -> tuple[Approximation, Array]:
    """The approximation without the sandwich, and the mean ratio of the two variances.

    That mean is over all directions of the parameters, as in Rao and Scott (1981).
    """
    maximum = fit.maxima[0]
    plain = maximum.chart.jacobian(maximum.theta) @ inverse_root(-maximum.hess)
    free, size = maximum.chart.matrix[0].any(axis=1), maximum.problem.layout.size
    ratio = np.linalg.solve(plain[:, free], fit.normal.root[:, free])[:, :size]
    return replace(fit.normal, root=plain), np.square(ratio).sum(axis=(1, 2)) / size


def limits(
    method: Callable[..., Limits], freedom: float, fit: Fit, target: Target, z: Array
) -> Limits:
    """The limits by r or r*, widened for dependence, and at Student's quantiles.

    A sandwich is too small for a high quantile in just the samples that lack extremes. So the
    variance of a target is raised by the mean design effect, where that is larger than its own.
    """
    plain, mean = design_effects(fit)
    own = wald.linearize(fit.normal, target)[1] / wald.linearize(plain, target)[1]
    inflation = np.fmax(own, np.sqrt(np.maximum(mean, 1.0))[:, None])
    student = -np.sign(z) * special.stdtrit(freedom, special.ndtr(-np.abs(z)))
    return method(fit, target, student, inflation)
