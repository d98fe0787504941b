"""Safeguarded Newton's method, for a batch of maximizations with optional bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.linalg import lapack

from .._common import Array
from .._likelihood.arrays import apply, eliminate, take

#: A dataclass, so that `take` can drop finished series, that maps theta to (value, grad, hess).
Objective = Callable[[Array], tuple[Array, Array, Array]]

# A maximum is verified once the gain and the step, both relative, are below these.
_GAIN, _SIZE = 1e-11, 3e-7


class Stop(IntEnum):
    #: Negative definite Hessian and a vanishing step, apart from coordinates on a bound.
    MAXIMUM = 0
    #: Nothing left to gain, yet the steps do not shrink: a ridge or an asymptote.
    FLAT = 1
    #: No step helps, or the start was outside the domain.
    STALLED = 2
    ESCAPED = 3
    EXHAUSTED = 4


@dataclass
class Ascent:
    """Where each series ended."""

    theta: Array
    value: Array
    grad: Array
    hess: Array
    stop: Array
    iterations: Array

    def put(self, index: Array, other: Ascent) -> None:
        for name, values in vars(self).items():
            values[index] = getattr(other, name)


def maximize(
    objective: Objective,
    start: Array,
    bounds: tuple[Array, Array] | None = None,
    *,
    maxiter: int = 200,
    enough: float = 0.0,
    path: list[Array] | None = None,
    stride: Array | None = None,
) -> Ascent:
    """Climb from `start`; equal bounds hold a coordinate.

    Each pass evaluates every unfinished series once, at a new step or at a shortened one, so no
    series waits for another's line search. With `enough`, a series also stops once its Newton
    decrement is below that. `stride` limits a step in each coordinate, so that it cannot leap a
    valley. The last step is applied without a further evaluation.
    """
    theta = np.array(start, dtype=float)
    count = len(theta)
    value, grad, hess = objective(theta)
    passed = 0
    if count == 1 and bounds is None and path is None and theta.size:
        alone = _alone(objective, theta, value, grad, hess, maxiter, enough)
        if not alone.stop[0]:
            return alone
        theta, value, grad, hess, passed = (
            alone.theta,
            alone.value,
            alone.grad,
            alone.hess,
            int(alone.iterations[0]),
        )
    # Zero damping marks a series that cannot move.
    damping = np.isfinite(value + hess.sum(axis=(1, 2))) * 1.0
    previous, active = np.full(count, np.inf), np.arange(count)
    out: Ascent | None = None
    for iteration in range(passed, maxiter + 1):
        if path is not None and (not path or (path[-1] != theta[0]).any()):
            path.append(theta[0].copy())
        step, definite = _direction(theta, grad, hess, bounds)
        gain = np.add.reduce(grad * step, 1)
        size = np.maximum.reduce(np.abs(step) / (1 + np.abs(theta)), 1, initial=0.0)
        level = 1 + np.abs(value)
        small = gain < _GAIN * level
        suspect = small | (damping < 1e-10) | (gain < enough)
        if iteration >= min(30, maxiter) or suspect.any():
            tight = definite & ((small & (size < _SIZE)) | (gain < enough))
            settled = ((gain < 1e-11) & (size > 0.3 * previous)) | (small & (damping < 1e-10))
            stop = np.full(len(theta), Stop.EXHAUSTED if iteration == maxiter else -1)
            stop[np.abs(theta).max(axis=1, initial=0.0) > 1e11] = Stop.ESCAPED
            stop[damping < 1e-10] = Stop.STALLED
            stop[settled & (damping > 0)] = Stop.FLAT
            stop[(tight | (settled & definite & (size < 1e-5))) & (damping > 0)] = Stop.MAXIMUM
            done = stop >= 0
            if done.any():
                last = np.where((stop == Stop.MAXIMUM)[:, None], step, 0.0)
                ended = Ascent(
                    theta + last if bounds is None else np.clip(theta + last, *bounds),
                    value + 0.5 * np.where(stop == Stop.MAXIMUM, gain, 0.0),
                    grad + apply(hess, last),
                    hess.copy(),
                    stop,
                    np.full(len(theta), iteration),
                )
                if out is None:
                    out = ended
                else:
                    out.put(active, ended)
                if done.all():
                    return out
                keep = np.flatnonzero(~done)
                objective, bounds = take((objective, bounds), keep)
                state = (theta, value, grad, hess, step, size, level, damping, previous, active)
                theta, value, grad, hess, step, size, level, damping, previous, active = (
                    part[keep] for part in state
                )
        length = damping / np.maximum(0.5 * size, 1.0)
        if stride is not None:
            length = np.minimum(length, damping * (stride / np.abs(step)).min(axis=1))
        trial = _advance(theta, step, length, bounds)
        new_value, new_grad, new_hess = objective(trial)
        better = new_value >= value - 1e-13 * level
        better &= np.isfinite(new_value + np.add.reduce(new_hess, (1, 2)))
        if better.all():
            theta, value, grad, hess, previous = trial, new_value, new_grad, new_hess, size
            damping = np.minimum(4 * damping, 1.0)
        else:
            theta[better], value[better] = trial[better], new_value[better]
            grad[better], hess[better] = new_grad[better], new_hess[better]
            previous = np.where(better, size, previous)
            damping = np.where(better, np.minimum(4 * damping, 1.0), 0.3 * damping)
    raise AssertionError("the last pass stops every series")


def _alone(
    objective: Objective,
    theta: Array,
    value: Array,
    grad: Array,
    hess: Array,
    maxiter: int,
    enough: float,
) -> Ascent:
    """Full Newton steps for one series, for as long as they need no safeguard.

    These are the steps that `maximize` would take. On a small sample its bookkeeping for a batch
    would cost more than the likelihood.
    """
    iteration, stop = 0, Stop.EXHAUSTED
    while iteration < min(maxiter, 12):
        _, step, failure = lapack.dposv(-hess[0], grad[0])
        height, gain = value.item(), float(grad[0] @ step)
        size = max(
            abs(s) / (1 + abs(x)) for s, x in zip(step.tolist(), theta[0].tolist(), strict=True)
        )
        if failure or not (size <= 2 and math.isfinite(height + gain)):
            break
        if (gain < _GAIN * (1 + abs(height)) and size < _SIZE) or gain < enough:
            theta, value, grad, stop = (
                theta + step,
                value + gain / 2,
                grad + hess @ step,
                Stop.MAXIMUM,
            )
            break
        trial = theta + step
        new = objective(trial)
        if not (
            new[0].item() >= height - 1e-13 * (1 + abs(height)) and math.isfinite(new[2].sum())
        ):
            break
        theta, (value, grad, hess), iteration = trial, new, iteration + 1
    return Ascent(theta, value, grad, hess, np.array([int(stop)]), np.array([iteration]))


def _direction(
    theta: Array, grad: Array, hess: Array, bounds: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    """An uphill step, and whether it is Newton's own."""
    information = -hess
    if bounds is not None:
        held = ((theta <= bounds[0]) & (grad <= 0)) | ((theta >= bounds[1]) & (grad >= 0))
        if held.any():
            information = hold(information, held)
            grad = np.where(held, 0.0, grad)
    solution, pivots = eliminate(information, grad[:, :, None])
    step = solution[:, :, 0]
    definite = np.minimum.reduce(pivots, 1, initial=1.0) > 0
    if not definite.all():
        # Turn negative curvatures around, on a scale where each coordinate counts alike.
        rest = np.flatnonzero(~definite & np.isfinite(information.sum(axis=(1, 2))))
        unit = 1 / np.sqrt(np.maximum(np.abs(np.einsum("bii->bi", information[rest])), 1e-8))
        values, vectors = np.linalg.eigh(information[rest] * unit[:, None] * unit[:, :, None])
        along = apply(vectors.transpose(0, 2, 1), grad[rest] * unit)
        step[rest] = apply(vectors, along / np.maximum(np.abs(values), 1e-12)) * unit
    return step, definite


def hold(matrix: Array, held: Array) -> Array:
    """`matrix` with the rows and columns of held coordinates replaced by the identity's."""
    return np.where(held[:, :, None] | held[:, None, :], np.eye(held.shape[1]), matrix)


def _advance(theta: Array, step: Array, length: Array, bounds: tuple[Array, Array] | None) -> Array:
    if bounds is None:
        return theta + length[:, None] * step
    # Stop on the first bound that the step meets, just past it so that clipping lands on it.
    room = (np.where(step > 0, bounds[1], bounds[0]) - theta) / step
    reach = np.where(room > 0, room, np.inf).min(axis=1) * (1 + 1e-9)
    return np.clip(theta + np.minimum(length, reach)[:, None] * step, *bounds)


def unbounded(count: int, size: int) -> tuple[Array, Array]:
    """Bounds that restrict nothing, for the caller to fill in."""
    return np.full((count, size), -np.inf), np.full((count, size), np.inf)


def holding(start: Array, where: int | slice) -> tuple[Array, Array]:
    """Bounds that keep the coordinates `where` at their start."""
    lower, upper = unbounded(*start.shape)
    lower[:, where] = upper[:, where] = start[:, where]
    return lower, upper
