"""From limits on a link scale to an interval on the user's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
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
#: Probabilities on their link scale, between which an inversion looks for its crossing.
_LINKS = np.array([-200, -50, -15, -6, -4, -2, 0, 2, 4, 6, 15, 50, 200.0])


def nothing(fit: Fit, target: Target, z: Array) -> Limits:
    """The method for a fit that has no limits."""
    shape = (len(z), len(fit.cause), len(target))
    return Limits(np.full(shape, np.nan), np.zeros(shape, bool))


class Interval(NamedTuple):
    """Arrays (series, targets); `bounds` and `edge` have the lower and the upper before that."""

    estimate: Array
    bounds: Array
    edge: Array
    #: The name of the method, or of several, as in "rstar+lr".
    method: str = ""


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
        level, j = np.nonzero(_doubtful(fit, target, method, z, found.values[:, 0]))
        if len(j):
            limits = _invert(fit, target, method, j, z[level, j])
            found.values[level, 0, j], found.edge[level, 0, j] = limits, np.isinf(limits)
    estimate = wald.linearize(fit.normal, target)[0]
    values = np.repeat(sign[:, None] * np.inf, len(estimate), axis=1)
    edge = np.zeros(values.shape, bool)
    values[wanted], edge[wanted] = found
    return Interval(target.back(estimate), target.back(values), edge)


def _doubtful(fit: Fit, target: Target, method: Method, z: Array, values: Array) -> Array:
    """The limits of probabilities that are missing, or that their quantiles' limits contradict.

    Near an end of the support a probability's path can stop short, and a quantile's does not.
    """
    doubtful, (level, j) = np.isnan(values), np.nonzero(np.isfinite(values))
    if method in (lr.limits, rstar.limits) and len(j):
        assert target.inverse is not None
        quantiles = target.inverse(j, values[level, j])
        gap = method(fit, quantiles, -z[level, j][None]).values[0, 0]
        doubtful[level, j] = np.abs(gap) > 2e-3 * wald.linearize(fit.normal, quantiles)[1][0]
    return doubtful


def _invert(fit: Fit, target: Target, method: Method, j: Array, z: Array) -> Array:
    """Limits for probabilities, as those whose quantiles have their opposite limits at y.

    This serves beyond the estimated end of the support, where a probability has no slope.
    """

    def gap(items: Array, w: Array) -> Array:
        assert target.inverse is not None
        return method(fit, target.inverse(j[items], w), -z[None, items]).values[0, 0]

    every = np.arange(len(j))
    gaps = gap(every.repeat(len(_LINKS)), np.tile(_LINKS, len(j))).reshape(len(j), -1)
    ends = np.full((len(j), 2), np.nan)
    for i, row in enumerate(gaps):
        grid, above = _LINKS[~np.isnan(row)], row[~np.isnan(row)] > 0
        if len(grid):
            # The crossing on the estimate's side: far out, a quantile's limit need not be monotone.
            first, last = np.append(above, True).argmax(), np.append(~above[::-1], True).argmax()
            cell = first if z[i] > 0 else len(grid) - last
            ends[i] = np.r_[-np.inf, grid, np.inf][cell : cell + 2]
    limits = ends.sum(axis=1)
    if len(inside := np.flatnonzero(np.isfinite(limits))):
        low, high = ends[inside].T
        limits[inside] = increasing_root(partial(gap, inside), low, high - low, 1e-6)
    return limits


def standard_error(fit: Fit, target: Target) -> Array:
    """By the delta method, on the user's scale."""
    value, se = wald.linearize(fit.normal, target)
    step = np.maximum(1e-5 * se, 1e-9 * np.abs(value))
    slope = np.abs(target.back(value + step) - target.back(value - step)) / (2 * step)
    return np.where(se == 0, 0.0, se * slope)
