"""The middle of a sandwich covariance: the spread of the units' scores."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.problem import Problem
from .scheme import expand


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
