"""Directions in the location and tau along which no row loses, by linear programming."""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize

from .._common import Array
from .._likelihood.arrays import eliminate, gram
from .._likelihood.problem import Problem
from .estimate import series

# The rows of the linear program are standardized, and right to this many decimals.
_DECIMALS = 11
# A direction must gain this much in all, and the second in some row: ten times the solver's
# tolerance, and a hundred times the rows' rounding.
_LEAST_GAIN, _LEAST_ROW_GAIN = 1e-6, 1e-9
# Columns whose pivots keep this share of their squares are independent far beyond rounding.
_INDEPENDENT = 1e-8


def directions(problem: Problem, collapse: bool) -> Array:
    """For each series, a theta along which no row loses; NaN if there is none.

    It leaves z alone in exact rows, lowers it at lower bounds and raises it at upper ones. With
    `collapse` it raises tau, so that sigma goes to 0; otherwise it keeps tau, and some row gains.
    """
    layout = problem.layout
    found = np.full((problem.batch, layout.size), np.nan)
    if layout.tau is None if collapse else layout.location.stop <= problem.shifts:
        return found
    size = (layout.linear if collapse else layout.location).stop
    for i in np.flatnonzero(~_pinned(problem, size)):
        if (direction := _direction(series(problem, np.array([i])), collapse)) is not None:
            found[i] = np.r_[direction, np.zeros(layout.size - size)]
    return found


def _pinned(problem: Problem, size: int) -> Array:
    """Whether the exact rows leave no direction in the first `size` coordinates free."""
    cross = np.zeros((problem.batch, size, size))
    for term in problem.likelihood.terms:
        if term.kind == "logpdf" and (design := term.ends[0].design) is not None:
            live = np.ones((1, 1)) if term.weight is None else (term.weight > 0) * 1.0
            cross += gram(live, design[:, :size], design[:, :size])
    pivots = eliminate(cross, cross[:, :, :1])[1]
    return (pivots > _INDEPENDENT * np.einsum("bii->b", cross)[:, None]).all(axis=1)


def _direction(problem: Problem, collapse: bool) -> Array | None:
    data = problem.data
    live, exact = data.weights[0] > 0, data.exact[0]

    def rows(y: Array, chosen: Array) -> Array:
        chosen = chosen & live & np.isfinite(y[0])
        x = -problem.rows.location[0][:, chosen].T
        return np.column_stack([x, y[0, chosen]]) if collapse else x

    equal = rows(data.lower, exact)
    free = np.eye(equal.shape[1])
    if len(equal):
        _, values, vectors = linalg.svd(np.linalg.qr(equal, mode="r"))
        free = vectors[np.count_nonzero(values > 10.0**-_DECIMALS * max(values[0], 1.0)) :].T
    if not free.shape[1]:
        return None
    slack = np.vstack([rows(data.lower, ~exact), -rows(data.upper, ~exact)]) @ free
    slack = np.vstack([np.unique(slack.round(_DECIMALS), axis=0), np.zeros(free.shape[1])])
    cost = -free[-1] if collapse else slack.sum(axis=0)
    answer = optimize.linprog(cost, A_ub=slack, b_ub=np.zeros(len(slack)), bounds=(-1, 1))
    if answer.status or answer.fun >= -_LEAST_GAIN:
        return None
    # Where no row gains either, the direction is a ridge.
    return free @ answer.x if len(equal) or (slack @ answer.x).min() < -_LEAST_ROW_GAIN else None
