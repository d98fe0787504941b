"""From limits on a link scale to an interval on the user's."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array, choose
from .._solvers.roots import increasing_root
from . import lr, reparam, rstar, wald
from .fit import Fit
from .targets import Limits, Target

Method = Callable[[Fit, Target, Array], Limits]
#: The methods that take no options, and so serve a batch as they serve one fit.
PLAIN: dict[str, Method] = {
    "wald": lambda fit, target, z: wald.limits(fit.normal, target, z),
    "reparam": lambda fit, target, z: reparam.limits(fit.normal, target, z),
    "lr": lr.limits,
    "rstar": rstar.limits,
}


def nothing(fit: Fit, target: Target, z: Array) -> Limits:
    """The method for a fit that has no limits."""
    shape = (len(z), len(fit.cause), len(target))
    return Limits(np.full(shape, np.nan), np.zeros(shape, bool))


class Interval(NamedTuple):
    """Arrays (series, targets); `bounds` and `edge` have the lower and the upper before that."""

    estimate: Array
    bounds: Array
    edge: Array


def check_alpha(alpha: float) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha lies between 0 and 1: 0.05 gives a 95% interval. It is {alpha!r}.")


def interval(fit: Fit, target: Target, method: Method, alpha: float, side: str) -> Interval:
    """A "two-sided" interval, or one with only a "lower" or only an "upper" bound."""
    check_alpha(alpha)
    choose("side", side, ("two-sided", "lower", "upper"))
    wanted = [0, 1] if side == "two-sided" else [int(side == "upper")]
    sign = np.array([[-1.0], [1.0]]) * np.where(target.falling, -1.0, np.ones(len(target)))
    z = sign[wanted] * -special.ndtri(alpha / len(wanted))
    found = method(fit, target, z)
    if target.inverse is not None and np.isfinite(fit.normal.root).all():
        for level, _, j in np.argwhere(np.isnan(found.values)):
            found.values[level, 0, j] = _invert(fit, target, method, j, z[level, j])
    estimate = wald.linearize(fit.normal, target)[0]
    values = np.repeat(sign[:, None] * np.inf, len(estimate), axis=1)
    edge = np.zeros(values.shape, bool)
    values[wanted], edge[wanted] = found
    return Interval(target.back(estimate), target.back(values), edge)


def _invert(fit: Fit, target: Target, method: Method, j: int, z: float) -> float:
    """A limit for a probability, as the one whose quantile has its opposite limit at y.

    This serves beyond the estimated end of the support, where the probability has no slope.
    """

    def gap(w: Array) -> Array:
        assert target.inverse is not None
        levels = np.full((1, len(w)), -z)
        return method(fit, target.inverse(np.full(len(w), j), w), levels).values[0, 0]

    grid = np.array([-200, -50, -15, -6, -4, -2, 0, 2, 4, 6, 15, 50, 200.0])
    gaps = gap(grid)
    grid, gaps = grid[~np.isnan(gaps)], gaps[~np.isnan(gaps)]
    if not len(grid):
        return np.nan
    # The crossing on the estimate's side: far out, a quantile's limit need not be monotone.
    first = np.append(gaps > 0, True).argmax()
    cell = first if z > 0 else len(grid) - np.append(gaps[::-1] <= 0, True).argmax()
    if cell in (0, len(grid)):
        return np.inf if cell else -np.inf
    low, high = grid[cell - 1 : cell + 1]
    return increasing_root(gap, np.array([low]), high - low, 1e-6)[0]


def standard_error(fit: Fit, target: Target) -> Array:
    """By the delta method, on the user's scale."""
    value, se = wald.linearize(fit.normal, target)
    step = np.maximum(1e-5 * se, 1e-9 * np.abs(value))
    slope = np.abs(target.back(value + step) - target.back(value - step)) / (2 * step)
    return np.where(se == 0, 0.0, se * slope)
