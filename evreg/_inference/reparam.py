"""Achcar's (1990) intervals: the normal approximation in log sigma and (b - b_hat) / sigma."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from .._common import Array
from .._families import Normal
from .._likelihood.arrays import compact, take
from .._likelihood.chart import Layout
from .._likelihood.terms import Likelihood, Rows
from . import barrier, lagrange, wald
from .fit import Fit
from .region import Region, Surface
from .targets import Limits, Quantity, Target, bind


@cache
def _ball(size: int) -> Surface:
    """The log density of independent standard normals, as a likelihood that the kernel can run."""
    rows, centre = Rows(Layout(size, False, [0]), np.eye(size)[None], None, []), np.zeros((1, size))
    terms = [term for term, _ in rows.terms(centre, centre, None)]
    density = Likelihood.of(Normal(), rows.layout, terms)
    return Surface(density, centre, density(centre)[0], rows.location)


def _on_ball(
    inner: Callable[..., Array] | None, predictors: int, scaled: bool
) -> Callable[..., Array]:
    """A target as a function of the moves of its predictors, of log sigma and of the scaling."""

    def function(*values: Array) -> Array:
        moves, rest = values[:predictors], values[predictors + 1 + scaled :]
        offsets, flags, args = rest[:predictors], rest[predictors:], rest[2 * predictors :]
        lift, growth = values[predictors + 1] if scaled else 0.0, np.exp(values[predictors])

        def moved(i: int, kept: float) -> Array:
            # Under a far origin the whole value is tiny, and a change added to it would cancel.
            x, start = moves[i], offsets[i]
            own = (x + start * lift) * growth + start * (np.exp if kept else np.expm1)(-lift)
            return np.where(flags[i], own, x + kept * start)

        if inner is None:
            return moved(0, 0)
        return moved(0, 0) + inner(*(moved(i, 1) for i in range(1, predictors)), *args)

    return function


def limits(fit: Fit, target: Target, z: Array) -> Limits:
    """The range of each target over the ellipsoid of radius |z|.

    Where sigma has covariates, its geometric mean over the sample divides b - b_hat. Under a
    scaling, b and sigma are those at the mean of its covariates.
    """
    normal = fit.normal
    value, se = wald.linearize(normal, target)
    (each, predictors, _), scaled = target.rows.shape, normal.growth is not None
    quantity, origin = bind(target, normal.coefficients, np.nan_to_num(normal.root), normal.root)
    growth = [] if normal.growth is None else [normal.growth]
    weights = np.stack(np.broadcast_arrays(normal.pivot, *growth), axis=1)
    pivot = np.repeat(np.nan_to_num(weights @ normal.root), each, axis=0)
    located = np.tile(target.rows[:, :, : normal.locations].any(axis=2), (len(value), 1))
    # Only the few directions that move the predictors matter, however many coefficients there are.
    matrix = compact(np.concatenate([quantity.matrix, pivot], 1))
    matrix = np.concatenate([np.zeros_like(matrix[:, :1]), matrix], axis=1)

    function = _on_ball(target.function, predictors, scaled)
    args = (*quantity.offset.T, *located.T, *quantity.args)
    steps = 1e-4 * np.linalg.norm(matrix[:, 1:], axis=2) * np.repeat(normal.fineness, each, axis=0)
    items = Quantity(None, matrix, np.zeros((1, 1)), function, args, steps)
    items = take(items, np.tile(np.arange(len(origin)), len(z)))
    levels = np.broadcast_to(z[:, None], (len(z), *value.shape))
    region = Region.of(_ball(matrix.shape[2]), items, levels.ravel())
    end = lagrange.solve(region)
    if len(lost := np.flatnonzero(np.isnan(end.psi) & np.isfinite(se + levels).ravel())):
        end.keep_farther(lost, barrier.solve(take(region, lost)), region.z)
    values = end.psi.reshape(levels.shape) + origin.reshape(value.shape)
    return Limits(np.where(np.isnan(se), np.nan, values), end.edge.reshape(levels.shape))
