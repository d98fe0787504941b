"""Roots of a batch of increasing functions of one variable."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._common import Array
from .._kernel import checkpoint, tracing


def increasing_root(
    function: Callable[[Array], Array], guess: Array, step: Array | float, tol: float = 1e-10
) -> Array:
    """Bracket each root outward from `guess`, then close in by Anderson and Bjorck's secants.

    A root that no bracket reaches is infinite; `tol` is in units of `step`.
    """
    if tracing.symbolic(guess, step):
        return tracing.root(function, guess, step)
    near = np.array(guess, dtype=float)
    f_near = function(near)
    stride = np.where(f_near > 0, -1.0, 1.0) * step
    far, f_far = near, f_near
    for _ in range(40):
        short = f_near * f_far > 0
        if not short.any():
            break
        near, f_near = np.where(short, far, near), np.where(short, f_far, f_near)
        far = np.where(short, far + stride, far)
        f_far = np.where(short, function(far), f_far)
        stride = stride * 2
    missed = f_near * f_far > 0
    for _ in range(100):
        checkpoint()
        wide = ~missed & (np.abs(far - near) > tol * np.abs(step)) & (np.abs(f_far) > 1e-14)
        if not wide.any():
            break
        secant = far - f_far * (far - near) / (f_far - f_near)
        inside = (secant - near) * (far - secant) > 0
        point = np.where(wide, np.where(inside, secant, (near + far) / 2), far)
        value = np.where(wide, function(point), f_far)
        crossed = value * f_far < 0
        # Where the function has hardly moved it is flat, and a halving is the safer guess.
        kept = 1 - value / np.where(f_far == 0, 1.0, f_far)
        kept = np.where(kept > 0.5, kept, 0.5)
        near, f_near = np.where(crossed, far, near), np.where(crossed, f_far, f_near * kept)
        far, f_far = point, value
    return np.where(missed, np.sign(stride) * np.inf, np.where(np.isnan(f_far), np.nan, far))
