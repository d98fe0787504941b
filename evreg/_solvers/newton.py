"""Safeguarded Newton's method, for a batch of maximizations with optional bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._kernel import checkpoint
from .._likelihood.arrays import apply, eliminate, take
from .._likelihood.compiled import Compiled, blank

#: A dataclass, so that `take` can drop finished series, that maps theta to (value, grad, hess).
Objective = Callable[[Array], tuple[Array, Array, Array]]
Bounds = tuple[Array, Array]


class Rules(NamedTuple):
    """The tolerances of this loop and of its compiled twin, which is handed them in this order.

    A step's gain is gradient times step, and its size the largest |step| / (1 + |theta|).
    """

    #: A gain this small beside the value is lost in the rounding of a long sum.
    gain: float = 1e-11
    #: Convergence is quadratic, so after a step of this size the error is near rounding.
    size: float = 3e-7
    #: Where rounding keeps the steps from shrinking, this size still shows a maximum.
    loose_size: float = 1e-5
    #: Near a maximum each step is far below this share of the last; on an asymptote it is not.
    shrinking: float = 0.3
    #: Nineteen retreats in a row come to this, and no shorter step would help.
    least_damping: float = 1e-10
    #: Standardized parameters are near 1. At this size, z has few digits left.
    farthest: float = 1e11
    #: An ordinary climb ends within this many steps; only a longer one is checked for escape.
    patience: float = 30
    #: The largest size of a step: the quadratic model says little about what lies farther.
    longest: float = 2.0
    #: A fall this small beside the value is rounding, and no reason to refuse a step.
    rounding: float = 1e-13
    #: The factors of the damping after a step that is taken, and after one that is refused.
    #: One success undoes one failure.
    recovery: float = 4.0
    retreat: float = 0.3
    #: Floors under a diagonal entry and a scaled eigenvalue, so that a flat way has a finite step.
    least_diagonal: float = 1e-8
    least_curvature: float = 1e-12
    #: A step goes this share past a bound, so that clipping lands on it in spite of rounding.
    overshoot: float = 1e-9


RULES = Rules()
# A climb that fails this near to a kink may have failed because of it.
_NEAR_KINK = 0.05
# The nearest point to a kink at 0 that has the derivatives of its right side.
_PAST_KINK = 1e-100


class Stop:
    """Why a climb ended. These are plain numbers, since NumPy is slow to compare with an enum."""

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

    def pick(self, index: Array) -> Ascent:
        return Ascent(*(values[index] for values in vars(self).values()))

    @classmethod
    def blank(cls, count: int, size: int) -> Ascent:
        """No climb at all, which any other beats."""
        value, theta, hess = blank(count, size)
        value[:], theta[:], hess[:], steps = -np.inf, np.nan, np.nan, np.zeros(count, int)
        return cls(theta, value, theta.copy(), hess, steps + Stop.STALLED, steps)


def maximize(
    objective: Objective,
    start: Array,
    bounds: Bounds | None = None,
    *,
    maxiter: int = 200,
    enough: float = 0.0,
    path: list[Array] | None = None,
    stride: Array | None = None,
) -> Ascent:
    """Climb from `start`; equal bounds hold a coordinate.

    With `enough`, a series also stops once its Newton decrement is below that. `stride` limits a
    step in each coordinate, so that it cannot leap a valley. The last step is applied without a
    further evaluation. An objective whose slope drops at the 0 of one coordinate names that in an
    attribute `kink`, and a maximum on the kink is then found too.
    """

    def climb(own: Objective, theta: Array, limits: Bounds | None) -> Ascent:
        compiled = compiled_form(own) if path is None else None
        if compiled is None:
            return _in_numpy(own, theta, limits, maxiter, enough, path, stride)
        count = len(theta)
        ascent = Ascent(theta, *blank(*theta.shape), *np.empty((2, count), np.int64))
        lower, upper = limits or (None, None)
        settings = RULES, maxiter, enough, lower, upper, stride
        compiled.run("maximize", count, *settings, *vars(ascent).values())
        return ascent

    ascent = climb(objective, np.array(start, dtype=float, order="C"), bounds)
    if (at := getattr(objective, "kink", None)) is not None:
        _settle_kink(climb, objective, ascent, bounds, at)
    return ascent


def compiled_form(objective: Objective) -> Compiled | None:
    """The objective for the kernel, if its own class has a `compiled` form that holds it whole."""
    method = vars(type(objective)).get("compiled")
    return None if method is None else method(objective)


def _settle_kink(
    climb: Callable[[Objective, Array, Bounds], Ascent],
    objective: Objective,
    ascent: Ascent,
    bounds: Bounds | None,
    at: int,
) -> None:
    """Climb again on each smooth side of the kink, for the series that it has stopped."""
    lower, upper = (x + np.zeros_like(ascent.theta) for x in bounds or unbounded(1, 1))
    stopped = (ascent.stop != Stop.MAXIMUM) & (np.abs(ascent.theta[:, at]) < _NEAR_KINK)
    index = np.flatnonzero(stopped & (lower[:, at] <= 0) & (upper[:, at] >= 0))
    for side, place in ((1, 0.0), (0, _PAST_KINK)):
        if not len(index):
            return
        start, limits = ascent.theta[index], (lower[index], upper[index])
        start[:, at] = limits[side][:, at] = place
        top = climb(take(objective, index), start, limits)
        rests = top.theta[:, at] == place
        # What rests on the kink from both sides keeps the left side's point, which is 0 itself.
        kept = np.flatnonzero(np.isfinite(top.value) & (~rests | (place == 0)))
        ascent.put(index[kept], top.pick(kept))
        index = index[rests & (upper[index, at] > 0)]


def _in_numpy(
    objective: Objective,
    theta: Array,
    bounds: Bounds | None,
    maxiter: int,
    enough: float,
    path: list[Array] | None,
    stride: Array | None,
) -> Ascent:
    """The loop for any objective.

    Each pass evaluates every unfinished series once, at a new step or at a shortened one, so no
    series waits for another's line search.
    """
    count = len(theta)
    value, grad, hess = objective(theta)
    # Zero damping marks a series that cannot move.
    damping = np.isfinite(value + hess.sum(axis=(1, 2))) * 1.0
    previous, active = np.full(count, np.inf), np.arange(count)
    out: Ascent | None = None
    for iteration in range(maxiter + 1):
        checkpoint()
        if path is not None and (not path or (path[-1] != theta[0]).any()):
            path.append(theta[0].copy())
        step, definite = _direction(theta, grad, hess, bounds)
        gain = np.add.reduce(grad * step, 1)
        size = np.maximum.reduce(np.abs(step) / (1 + np.abs(theta)), 1, initial=0.0)
        level = 1 + np.abs(value)
        small, stuck = gain < RULES.gain * level, damping < RULES.least_damping
        if iteration >= min(RULES.patience, maxiter) or (small | stuck | (gain < enough)).any():
            settled = ((gain < RULES.gain) & (size > RULES.shrinking * previous)) | (small & stuck)
            needed = np.where(settled, RULES.loose_size, small * RULES.size)
            stop = np.full(len(theta), Stop.EXHAUSTED if iteration == maxiter else -1)
            stop[np.abs(theta).max(axis=1, initial=0.0) > RULES.farthest] = Stop.ESCAPED
            stop[stuck] = Stop.STALLED
            stop[settled & (damping > 0)] = Stop.FLAT
            stop[definite & ((size < needed) | (gain < enough)) & (damping > 0)] = Stop.MAXIMUM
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
        length = damping / np.maximum(size / RULES.longest, 1.0)
        if stride is not None:
            length = np.minimum(length, damping * (stride / np.abs(step)).min(axis=1))
        trial = _advance(theta, step, length, bounds)
        new_value, new_grad, new_hess = objective(trial)
        better = new_value >= value - RULES.rounding * level
        better &= np.isfinite(new_value + np.add.reduce(new_hess, (1, 2)))
        recovered = np.minimum(RULES.recovery * damping, 1.0)
        if better.all():
            theta, value, grad, hess, previous = trial, new_value, new_grad, new_hess, size
            damping = recovered
        else:
            theta[better], value[better] = trial[better], new_value[better]
            grad[better], hess[better] = new_grad[better], new_hess[better]
            previous = np.where(better, size, previous)
            damping = np.where(better, recovered, RULES.retreat * damping)
    raise AssertionError("the last pass stops every series")


def _direction(
    theta: Array, grad: Array, hess: Array, bounds: Bounds | None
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
        diagonal = np.abs(np.einsum("bii->bi", information[rest]))
        unit = 1 / np.sqrt(np.maximum(diagonal, RULES.least_diagonal))
        values, vectors = np.linalg.eigh(information[rest] * unit[:, None] * unit[:, :, None])
        along = apply(vectors.transpose(0, 2, 1), grad[rest] * unit)
        step[rest] = (
            apply(vectors, along / np.maximum(np.abs(values), RULES.least_curvature)) * unit
        )
    return step, definite


def best_of_each(merit: Array, owner: Array) -> Array:
    """The index of the highest climb of each series in `owner`."""
    order = np.lexsort((-merit, owner))
    return order[np.unique(owner[order], return_index=True)[1]]


def hold(matrix: Array, held: Array) -> Array:
    """`matrix` with the rows and columns of held coordinates replaced by the identity's."""
    return np.where(held[:, :, None] | held[:, None, :], np.eye(held.shape[1]), matrix)


def _advance(theta: Array, step: Array, length: Array, bounds: Bounds | None) -> Array:
    if bounds is None:
        return theta + length[:, None] * step
    # Stop on the first bound that the step meets.
    room = (np.where(step > 0, bounds[1], bounds[0]) - theta) / step
    reach = np.where(room > 0, room, np.inf).min(axis=1) * (1 + RULES.overshoot)
    return np.clip(theta + np.minimum(length, reach)[:, None] * step, *bounds)


def unbounded(count: int, size: int) -> Bounds:
    """Bounds that restrict nothing, for the caller to fill in."""
    bounds = np.empty((count, size)), np.empty((count, size))
    bounds[0][:], bounds[1][:] = -np.inf, np.inf
    return bounds


def holding(start: Array, where: int | slice) -> Bounds:
    """Bounds that keep the coordinates `where` at their start."""
    lower, upper = unbounded(*start.shape)
    lower[:, where] = upper[:, where] = start[:, where]
    return lower, upper
