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

    def shown(self, target: Target) -> Interval:
        """From the link scale to the user's."""
        return self._replace(estimate=target.back(self.estimate), bounds=target.back(self.bounds))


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


def on_link(fit: Fit, target: Target, method: Method, alpha: float, side: str) -> Interval:
    """A "two-sided" interval, or one with only a "lower" or only an "upper" bound.

    It is on the link scale, but in the user's order: a falling target has its larger bound first.
    """
    _check_range(alpha)
    wanted = [0, 1] if side == "two-sided" else [int(side == "upper")]
    sign = np.array([[-1.0], [1.0]]) * np.where(target.falling, -1.0, np.ones(len(target)))
    z = sign[wanted] * -special.ndtri(alpha / len(wanted))
    found = method(fit, target, z)
    if target.inverse is not None:
        for i, level in enumerate(z):
            _invert_missing_bounds(
                fit, target, method, level, Limits(found.values[i], found.edge[i])
            )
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
    """Find the limits (series, targets) that are missing from those of the target's inverse."""
    values, missing = found.values, np.isnan(found.values)
    missing &= every(np.isfinite(fit.normal.root))[:, None] & ~np.isnan(target.rows).any(
        axis=(1, 2)
    )
    if missing.any():
        series, j = (np.flatnonzero(missing.any(axis=axis)) for axis in (1, 0))
        cells = np.ix_(series, j)
        limits = _invert(take(fit, series), target.of_series(series), method, j, z[j])
        values[cells] = np.where(missing[cells], limits, values[cells])
        found.edge[missing] = np.isinf(values[missing])


def _invert(fit: Fit, target: Target, method: Method, j: Array, z: Array) -> Array:
    """Limits for probabilities, as those whose quantiles have their opposite limits at y.

    This serves beyond the estimated end of the support, where a probability has no slope.
    """
    count, steps = len(fit.cause), len(_LINKS)

    def gap(items: Array, w: Array) -> Array:
        assert target.inverse is not None
        return method(fit, target.inverse(j[items], w), -z[None, items]).values[0]

    items = np.arange(len(j))
    gaps = gap(items.repeat(steps), np.tile(_LINKS, (count, len(j)))).reshape(count, len(j), steps)
    # The crossing on the estimate's side: far out, a quantile's limit need not be monotone.
    above, below = np.where(gaps > 0, _LINKS, np.inf), np.where(gaps <= 0, _LINKS, -np.inf)
    first, last = above.min(axis=2, keepdims=True), below.max(axis=2, keepdims=True)
    low = np.where(z > 0, np.where(below < first, below, -np.inf).max(axis=2), last[:, :, 0])
    high = np.where(z > 0, first[:, :, 0], np.where(above > last, above, np.inf).min(axis=2))
    inside = np.isfinite(low + high)
    if not inside.any():
        return low + high

    def miss(w: Array) -> Array:
        return np.where(inside, gap(items, w), 0.0)

    root = increasing_root(
        miss, np.where(inside, low, 0.0), np.where(inside, high - low, 1.0), 1e-6
    )
    return np.where(inside, root, low + high)


def standard_error(fit: Fit, target: Target) -> Array:
    """By the delta method, on the user's scale."""
    value, se = wald.linearize(fit.normal, target)
    step = np.maximum(1e-5 * se, 1e-9 * np.abs(value))
    slope = np.abs(target.back(value + step) - target.back(value - step)) / (2 * step)
    return np.where(se == 0, 0.0, se * slope)
