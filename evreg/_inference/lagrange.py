"""A bound by Newton's method on Lagrange's conditions, after Venzon and Moolgavkar (1988).

Each step maximizes the likelihood at the present psi, and moves along the profile until the root of
the deviance is |z|. That root is nearly linear in theta, so a bound takes four to six passes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import eliminate, take
from .._solvers.newton import RULES, compiled_form, hold
from .program import compiled_quantity
from .region import End, Region


class Steps(NamedTuple):
    """The tolerances of this loop and of its compiled twin, which is handed them in this order."""

    passes: int = 40
    #: The likelihood is not evaluated after the last step. That step leaves errors of about the
    #: square of the miss in the root and of its own relative size, and below the Newton decrement.
    miss: float = 1e-3
    size: float = 3e-3
    decrement: float = 2e-6
    #: A point this far below the cutoff may lead to another local maximum, so the step to it is
    #: shortened.
    depth: float = 4.0
    retreat: float = 0.4
    #: Below this |z| the normal approximation is exact to rounding.
    tiny: float = 1e-4
    #: The information need only be definite at a constant psi, so this multiple of its largest
    #: entry is added in the direction of psi's gradient.
    stiffness: float = 1e3


STEPS = Steps()


def solve(region: Region) -> End:
    """The nearest bound of each item; NaN where the steps do not settle."""
    compiled = compiled_form(region.objective)
    if compiled is None or (program := compiled_quantity(region.quantity)) is None:
        return _in_numpy(region)
    count, bounds = len(region.z), region.bounds or (None, None)
    theta, found = np.empty((count, compiled.size)), np.empty((count, 2))
    theta[:] = np.nan if region.start is None else region.start
    given = region.theta, region.top, region.root, region.z, *bounds, region.stride
    compiled.run("lagrange", count, program, RULES, STEPS, -1, *given, theta, found)
    return End(found[:, 0], theta, found[:, 1] > 0)


def _in_numpy(region: Region) -> End:
    end, z = region.nowhere(), region.z
    estimate, se, tangent = region.linearized(region.theta)
    level = np.where(se > 0, z, 0.0)[:, None]
    base, step = np.array(region.theta), np.where(level != 0, level * tangent, 0.0)
    stays = (se == 0) | (z * estimate == np.inf)
    known = stays | (np.abs(z) < STEPS.tiny)
    end.psi[known] = np.where(stays, estimate, estimate + z * se)[known]
    end.theta[known], end.edge[known] = (base + step)[known], stays[known]
    step *= _share(region, base, step)[:, None]
    if region.start is not None:
        step = np.where(np.isnan(region.start), step, region.start - base)
    along, items = step, np.arange(len(z))
    live = ~known & step.any(axis=1) & np.isfinite(step.sum(axis=1))
    for _ in range(STEPS.passes):
        if not live.any():
            break
        if 2 * live.sum() <= len(live) > 4:
            kept = region, base, step, along, items, live
            region, base, step, along, items, live = take(kept, np.flatnonzero(live))
        point = base + step if region.bounds is None else np.clip(base + step, *region.bounds)
        found, good, done, tangent = _pass(region, point, along)
        if (done := done & live).any():
            for whole, part in zip(end, found, strict=True):
                whole[items[done]] = part[done]
            live = live & ~done
        onward, good = found.theta - point, good[:, None]
        onward *= _share(region, point, onward)[:, None]
        base, along = np.where(good, point, base), np.where(good, tangent, along)
        step = np.where(good, onward, STEPS.retreat * step)
    return end


def _share(region: Region, theta: Array, step: Array) -> Array:
    """How much of a step to trust: within the stride and theta's own size, and keeping tau > 0."""
    longest = 2 * (1 + np.abs(theta))
    if region.stride is not None:
        longest = np.minimum(longest, region.stride)
    if (layout := region.quantity.layout) is not None and (at := layout.tau) is not None:
        longest[:, at] = np.where(step[:, at] < 0, 0.7 * theta[:, at], longest[:, at])
    return 1 / np.maximum((np.abs(step) / longest).max(axis=1), 1.0)


def _pass(region: Region, theta: Array, along: Array) -> tuple[End, Array, Array, Array]:
    """The next point, whether this one was sound, whether that is the bound, and the tangent.

    `along` is the last tangent of the profile, on which an error across it has no effect.
    """
    value, grad, hess = region.objective(theta)
    psi, slope, curve = region.quantity(theta)
    side, level, spare = np.sign(region.z), np.abs(region.z), value - region.cutoff
    slope = slope * side[:, None]
    multiplier = np.maximum(-_dot(grad, along) / _dot(slope, along), 0.0)
    information = -hess - (multiplier * side)[:, None, None] * curve
    walled = np.zeros(len(theta), bool)
    if region.bounds is not None:
        low, high = theta <= region.bounds[0], theta >= region.bounds[1]
        if (rests := low | high).any():
            # Psi may itself be the coordinate that is at its bound.
            blocked = (slope == 0) | low & (slope < 0) | high & (slope > 0)
            push, walled = grad + multiplier[:, None] * slope, blocked.all(axis=1)
            held = low & high | rests & ((push > 0) == high) & ~walled[:, None]
            information = hold(information, held)
            grad, slope = np.where(held, 0.0, grad), np.where(held, 0.0, slope)
    stiffness = STEPS.stiffness * np.abs(information).max(axis=(1, 2)) / _dot(slope, slope)
    information += stiffness[:, None, None] * slope[:, None] * slope[:, :, None]
    solved, pivots = eliminate(information, np.stack([grad, slope], axis=2))
    tangent = solved[:, :, 1] / _dot(slope, solved[:, :, 1])[:, None]
    climb = solved[:, :, 0] - tangent * _dot(slope, solved[:, :, 0])[:, None]
    decrement, fall = _dot(grad, climb), -_dot(grad, tangent)
    root = np.sqrt(np.maximum(2 * (region.top - value) - decrement, 1e-2 * level * level))
    # Where the profile is flat or rises, the move is limited by the distance from the estimate.
    travelled = np.abs(_dot(slope, theta - region.theta))
    move = (level - root) * root / np.maximum(fall, 1e-300)
    move = np.clip(move, -travelled / 2, 2 * travelled) / (1 + decrement)
    step = climb + move[:, None] * tangent
    good = (spare > -STEPS.depth - level * level / 2) & (pivots.min(axis=1) > 0)
    good &= np.isfinite(psi + step.sum(axis=1))
    done = good & (np.abs(level - root) < STEPS.miss) & (decrement < STEPS.decrement) & (fall > 0)
    done &= (np.abs(step) < STEPS.size * (1 + np.abs(theta))).all(axis=1)
    edge = (spare > 0) & (walled | (side * psi == np.inf))
    beyond = theta + np.where(edge[:, None], 0.0, step)
    return End(np.where(edge, psi, psi + side * move), beyond, edge), good, done | edge, tangent


def _dot(first: Array, second: Array) -> Array:
    return np.add.reduce(first * second, 1)
