"""From limits on a link scale to an interval on the user's."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array, IntervalWarning, warn
from .._likelihood.arrays import every, take
from .._solvers.roots import increasing_root
from . import wald
from .fit import Fit
from .targets import Limits, Target

Method = Callable[[Fit, Target, Array], Limits]
# A bound with more than this beyond it is central, and may lie on either side of the estimate.
_CENTRAL = 0.25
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

    def on_own_scale(self, target: Target) -> Interval:
        """From the link scale to the user's."""
        return self._replace(estimate=target.back(self.estimate), bounds=target.back(self.bounds))

    def containing_estimate(self, target: Target, alpha: float, side: str) -> Interval:
        """For bounds on the link scale that do not come from the estimate: widened to reach it."""
        if alpha / (2 if side == "two-sided" else 1) > _CENTRAL:
            return self
        sign = np.array([-1.0, 1.0])[:, None, None] * np.where(target.falling, -1, 1)
        short = (sign * self.bounds < sign * self.estimate) & np.isfinite(self.estimate)
        return self._replace(bounds=np.where(short, self.estimate, self.bounds))


def check_alpha(alpha: float) -> None:
    """For an alpha that the user gave: call it once in each public method."""
    _check_range(alpha)
    if alpha > 0.5:
        warn(
            f"alpha={alpha:g} gives a {100 * (1 - alpha):.6g}% interval. For a confidence level "
            f"of {100 * alpha:.6g}%, pass alpha={1 - alpha:.6g}.",
            IntervalWarning,
        )


def _check_range(alpha: float) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha lies between 0 and 1: 0.05 gives a 95% interval. It is {alpha!r}.")


def on_link(
    fit: Fit, target: Target, method: Method, alpha: float, side: str, invert: bool = True
) -> Interval:
    """A "two-sided" interval, or one with only a "lower" or only an "upper" bound.

    It is on the link scale, but in the user's order: a falling target has its larger bound first.
    """
    _check_range(alpha)
    wanted = [0, 1] if side == "two-sided" else [int(side == "upper")]
    sign = np.array([[-1.0], [1.0]]) * np.where(target.falling, -1.0, np.ones(len(target)))
    z = sign[wanted] * -special.ndtri(alpha / len(wanted))
    found = method(fit, target, z)
    if invert and target.inverse is not None:
        for i, level in enumerate(z):
            own = Limits(found.values[i], found.edge[i])
            _invert_missing_bounds(fit, target, method, level, own)
    if target.pole is not None:
        # A limit is infinite where the pole's own limit, on the same side, reaches 0.
        infinite = method(fit, target.pole, target.pole_side * z).values >= 0
        found.values[infinite], found.edge[infinite] = target.pole_side * np.inf, True
    estimate = wald.linearize(fit.normal, target)[0]
    values = np.repeat(sign[:, None] * np.inf, len(estimate), axis=1)
    edge = np.zeros(values.shape, bool)
    values[wanted], edge[wanted] = found
    return Interval(estimate, values, edge)


def _invert_missing_bounds(
    fit: Fit, target: Target, method: Method, z: Array, found: Limits
) -> None:
    """Find the missing limits (series, targets) as the w at which an inverse has its limit at 0.

    A probability has no slope beyond the estimated end of the support, but its quantile has.
    """
    missing = np.isnan(found.values) & ~np.isnan(target.rows).any(axis=(1, 2))
    missing &= every(np.isfinite(fit.normal.root))[:, None]
    if not missing.any():
        return

    def gaps(wanted: Array, w: Array) -> Array:
        """At w (series, targets, values), in the series and targets that have a wanted cell."""
        series, j = (np.flatnonzero(wanted.any(axis=axis)) for axis in (1, 0))
        cells, each = np.ix_(series, j), j.repeat(w.shape[2])
        inverse = target.of_series(series).inverse
        assert inverse is not None
        asked = inverse(each, w[cells].reshape(len(series), -1))
        own = method(take(fit, series), asked, -z[None, each])
        result = np.zeros(w.shape)
        result[cells] = own.values.reshape(len(series), len(j), -1)
        return np.where(wanted[:, :, None], result, 0.0)

    # The crossing on the estimate's side: far out, a quantile's limit need not be monotone.
    grid = gaps(missing, np.tile(_LINKS, (*missing.shape, 1)))
    above, below = np.where(grid > 0, _LINKS, np.inf), np.where(grid <= 0, _LINKS, -np.inf)
    first, last = above.min(axis=2, keepdims=True), below.max(axis=2, keepdims=True)
    low = np.where(z > 0, np.where(below < first, below, -np.inf).max(axis=2), last[:, :, 0])
    high = np.where(z > 0, first[:, :, 0], np.where(above > last, above, np.inf).min(axis=2))
    inside, limits = missing & np.isfinite(low + high), low + high
    tried, misses = np.full(missing.shape, np.nan), np.zeros(missing.shape)

    def miss(w: Array) -> Array:
        if (moved := inside & (w != tried)).any():
            tried[moved], misses[moved] = w[moved], gaps(moved, w[:, :, None])[moved, 0]
        return misses.copy()

    start, width = np.where(inside, low, 0.0), np.where(inside, high - low, 1.0)
    limits[inside] = increasing_root(miss, start, width, 1e-5)[inside]
    found.values[missing], found.edge[missing] = limits[missing], np.isinf(limits[missing])


def standard_error(fit: Fit, target: Target) -> Array:
    """By the delta method, on the user's scale."""
    value, se = wald.linearize(fit.normal, target)
    step = np.maximum(1e-5 * se, 1e-9 * np.abs(value))
    slope = np.abs(target.back(value + step) - target.back(value - step)) / (2 * step)
    return np.where(se == 0, 0.0, se * slope)
