"""Estimates, standard errors and Wald limits by the delta method."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import every, lengths
from .fit import Approximation, Fit
from .targets import Limits, Target, bind


def linearize(normal: Approximation, target: Target) -> tuple[Array, Array]:
    """The estimate and its standard error on the link scale, each (series, targets).

    A target that moves along a flat direction has no standard error. Its estimate is infinite if it
    diverges, and NaN if it is not identified.
    """
    size, shape = normal.root.shape[2], (len(normal.root), len(target))
    both = np.nan_to_num(np.concatenate([normal.root, normal.flat], axis=2))
    quantity, origin = bind(target, normal.coefficients, both, both)
    if target.function is None:
        value, grad = origin, quantity.matrix[:, 0]
    else:
        value, grad, _ = quantity(np.zeros((len(origin), both.shape[2])))
        value = value + origin
    se = lengths(grad[:, :size])
    if normal.flat.shape[2]:
        drift, loose = grad[:, size], lengths(grad[:, size + 1 :])
        lost = loose > 1e-5 * se
        value = np.where(
            lost, np.where(np.abs(drift) > 0.05 * loose, drift * np.inf, np.nan), value
        )
        se[lost] = np.nan
    se[~np.isfinite(value)] = np.nan
    sound = every(np.isfinite(normal.root))[:, None]
    return value.reshape(shape), np.where(sound, se.reshape(shape), np.nan)


def limits(fit: Fit, target: Target, z: Array) -> Limits:
    """The limits at the normal quantiles `z`, (levels, targets)."""
    value, se = linearize(fit.normal, target)
    reach = z[:, None] * se
    values = value + np.where(target.natural, np.log1p(np.maximum(reach, -1.0)), reach)
    return Limits(values, np.zeros(values.shape, bool))
