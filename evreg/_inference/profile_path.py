"""The path of a profile likelihood, followed outward until it has fallen by z^2 / 2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import apply, eliminate, take
from .._solvers.newton import Objective, Stop, hold, maximize
from .targets import Quantity


@dataclass(frozen=True)
class _Pulled:
    """An objective less a spring that pulls x = (psi - centre) / unit toward `aim`.

    Wherever it comes to rest lies on the profile path, and any feasible point is a start.
    """

    objective: Objective
    quantity: Quantity
    centre: Array
    unit: Array
    aim: Array
    stiffness: Array
    #: A start lower or farther than these is refused: its climb might end on another hill.
    floor: Array
    leash: Array

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = self.objective(theta)
        psi, slope, curve = self.quantity(theta)
        gap = (psi - self.centre) / self.unit - self.aim
        pull, slope = self.stiffness * gap, slope / self.unit[:, None]
        hess = hess - (pull / self.unit)[:, None, None] * curve
        hess -= self.stiffness[:, None, None] * slope[:, None] * slope[:, :, None]
        sound = (value > self.floor) & (np.abs(gap) < self.leash)
        return np.where(sound, value - pull * gap / 2, -np.inf), grad - pull[:, None] * slope, hess


class End(NamedTuple):
    """Where each path stopped: psi is infinite if it never falls that far, NaN if it was lost."""

    psi: Array
    theta: Array
    edge: Array

    def keep_farther(self, index: Array, other: End, z: Array) -> None:
        """Take `other`, the ends of the items `index`, where it reaches farther toward `z`."""
        better = ~np.isnan(other.psi) & ~(z[index] * (self.psi[index] - other.psi) >= 0)
        for mine, theirs in zip(self, other, strict=True):
            mine[index[better]] = theirs[better]


@dataclass
class _Walk:
    """The unfinished items. x counts standard errors from the estimate, in the item's direction."""

    item: Array
    level: Array
    top: Array
    centre: Array
    unit: Array
    #: The farthest point inside the region, and the nearest x beyond it or out of reach.
    inner: Array
    inner_root: Array
    inner_theta: Array
    outer: Array
    #: The next point wanted, a start for it, and the fall per unit x and the curvature expected.
    want: Array
    start: Array
    slope: Array
    curve: Array
    #: How many passes in a row have found no point.
    misses: Array
    spent: Array


def follow(
    objective: Objective,
    quantity: Quantity,
    theta: Array,
    top: Array,
    root: Array,
    z: Array,
    bounds: tuple[Array, Array] | None = None,
    stride: Array | None = None,
) -> End:
    """For each item, the psi above the estimate (z > 0) or below it at which the root is |z|.

    `theta` is the maximum, `top` its value and `root` a root of its covariance. Newton's method
    runs on the root of the deviance, within a bracket. `stride` limits each step in theta.
    """
    count = len(z)
    theta = np.broadcast_to(theta, (count, theta.shape[1]))
    centre, grad, _ = quantity(theta)
    lever = apply(root.transpose(0, 2, 1), grad)
    se = np.linalg.norm(lever, axis=1)
    tangent = np.nan_to_num(np.sign(z)[:, None] * apply(root, lever) / se[:, None])
    level, one = np.abs(z), np.ones(count)
    want = np.minimum(level, _room(quantity, theta, tangent, stride))
    start = theta + want[:, None] * tangent
    end = End(centre + z * se, start.copy(), np.zeros(count, bool))
    walk = _Walk(
        np.arange(count), level, top * one, centre, np.sign(z) * se,
        0 * one, 0 * one, theta.copy(), np.inf * one, want, start, want, one, 0 * one, 0 * one,
    )  # fmt: skip
    live = (level > 1e-4) & (se > 0) & np.isfinite(se + centre)
    end.psi[live] = np.nan
    while live.any():
        if not live.all():
            state = walk, objective, quantity, bounds
            walk, objective, quantity, bounds = take(state, np.flatnonzero(live))
        live = _step(walk, objective, quantity, bounds, stride, end)
    return end


def _room(quantity: Quantity, theta: Array, tangent: Array, stride: Array | None) -> Array:
    """How far a tangent can be trusted: two strides, and not to where tau is near 0."""
    room = np.full(len(theta), np.inf)
    if quantity.layout is not None and (at := quantity.layout.tau) is not None:
        room = 0.75 * theta[:, at] / np.maximum(-tangent[:, at], 1e-300)
    return room if stride is None else np.minimum(room, 2 * (stride / np.abs(tangent)).min(axis=1))


def _step(
    walk: _Walk,
    objective: Objective,
    quantity: Quantity,
    bounds: tuple[Array, Array] | None,
    stride: Array | None,
    end: End,
) -> Array:
    """Find one more point of each path, record those that end, and say which go on."""
    want = walk.want
    stiffness = 10 * np.maximum(np.maximum(walk.slope * want, 0.3) / want**2, walk.curve)
    aim = want + walk.slope / stiffness
    limits = walk.top - walk.level**2 - 12, 3 * (aim - walk.inner) + want
    pulled = _Pulled(objective, quantity, walk.centre, walk.unit, aim, stiffness, *limits)
    start = walk.start if bounds is None else np.clip(walk.start, *bounds)
    rest = maximize(pulled, start, bounds, maxiter=60, enough=2e-5, stride=stride)
    psi, grad, _ = quantity(rest.theta)
    x, grad = (psi - walk.centre) / walk.unit, grad / walk.unit[:, None]
    slope = stiffness * (aim - x)
    root = np.sqrt(2 * np.maximum(walk.top - rest.value - slope * (aim - x) / 2, 0.0))
    found = (rest.stop <= Stop.FLAT) & np.isfinite(root + x)
    if stride is not None:
        # A low point far from the last one may lie on another, lower branch.
        leapt = (np.abs(rest.theta - walk.inner_theta) > 4 * stride).any(axis=1)
        found &= ~leapt | (root < walk.level - 0.01) | (walk.misses > 2)

    information = -rest.hess
    if bounds is not None:
        held = (rest.theta <= bounds[0]) | (rest.theta >= bounds[1])
        information, grad = hold(information, held), np.where(held, 0.0, grad)
    tangent = np.nan_to_num(eliminate(information, grad[:, :, None])[0][:, :, 0])
    give = (grad * tangent).sum(axis=1)
    curve = 1 / give - stiffness
    tangent = np.nan_to_num(tangent / give[:, None])
    miss, rate = walk.level - root, slope / root
    move = miss / rate
    move /= np.clip(1 + np.nan_to_num((curve - rate**2) / slope * move / 2), 0.5, 2.0)
    move = np.where((rate > 0) & (root > 0), move, np.where(miss > 0, np.inf, -np.inf))

    inside = found & (miss > 0)
    arrived = found & (np.abs(miss) < 2e-3) & (np.abs(move) < 0.02 * x)
    walled = inside & ~arrived & ((np.abs(move) < 1e-7 * x) | ~grad.any(axis=1))
    # At this pace of the root per factor e in x, the level is out of any reach.
    pace = np.abs(root - walk.inner_root) / np.log(x / walk.inner)
    plateau = (x > 1.02 * walk.inner) & (walk.inner > 0) & (pace < 1e-3 * miss) & (root > 1e-3)
    endless = inside & ~arrived & ~walled & (plateau | (x > 1e9))
    walk.inner_root, walk.spent = (
        np.where(inside, root, walk.inner_root),
        walk.spent + rest.iterations + 2,
    )
    walk.inner_theta[inside], walk.inner = rest.theta[inside], np.where(inside, x, walk.inner)
    walk.outer = np.where(found & ~inside, np.minimum(x, walk.outer), walk.outer)
    # A point that could not be reached from afar may be reached from nearer.
    walk.outer = np.where(walk.inner >= walk.outer, np.inf, walk.outer)
    closed = ~arrived & (walk.outer - walk.inner < 1e-7 * walk.inner)
    # Against a wall the likelihood falls so steeply that the last point is the limit.
    closed |= ~found & (walk.slope * walk.inner > 4000)
    lost = (~found & (walk.misses >= 9)) | (~arrived & (walk.spent > 500))
    endless |= lost & (walk.inner > 100)

    last = np.where(arrived, move, 0.0)
    over = arrived | walled | endless | closed
    reach = np.where(endless, np.inf, np.where(closed, walk.inner, x + last))
    end.psi[walk.item[over]] = (walk.centre + walk.unit * reach)[over]
    end.theta[walk.item] = np.where(
        arrived[:, None], rest.theta + last[:, None] * tangent, walk.inner_theta
    )
    end.edge[walk.item] = walled | endless

    move = np.minimum(move, _room(quantity, rest.theta, tangent, stride))
    new = np.minimum(x + move, 4 * np.maximum(x, want))
    middle = np.where(walk.outer < np.inf, (walk.inner + walk.outer) / 2, 2 * want)
    new = np.where((new > walk.inner) & (new < walk.outer), new, middle)
    # A slow climb goes on. After a bad start, the step is halved, and in the
    # end it starts from the last point, which is always feasible.
    slow = rest.stop == Stop.EXHAUSTED
    new = np.where(found, new, np.where(slow, want, (walk.inner + want) / 2))
    again = np.where(
        (walk.misses < 2)[:, None], (walk.start + walk.inner_theta) / 2, walk.inner_theta
    )
    again = np.where(slow[:, None], rest.theta, again)
    walk.start = np.where(found[:, None], rest.theta + (new - x)[:, None] * tangent, again)
    expected = np.clip(
        slope + np.nan_to_num(curve) * (new - x), slope * np.minimum(x / new, new / x), 4 * slope
    )
    walk.slope = np.where(found, np.maximum(expected, 0.0), walk.slope)
    # Only a wall that the path is already pressed against calls for a stiffer spring.
    walk.curve = np.where(inside & (new < 1.002 * x), np.nan_to_num(curve, posinf=0.0), 0.0)
    walk.want, walk.misses = new, np.where(found, 0, walk.misses + 1)
    return ~(over | lost)
