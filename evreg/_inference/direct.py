"""Likelihood-ratio limits of any target whose formula the kernel can run.

It solves for the limit itself, without following the profile there. A limit that fails its checks
is NaN, and is left to the next of `lr.WAYS`. See limit.c.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._solvers.newton import RULES, compiled_form
from .fit import Maximum
from .program import compiled_quantity, nodes_of
from .region import End, Region
from .shape_range import HIGHEST_XI
from .targets import Quantity, Target, bind

# Where a probability's estimate is 0 or 1: the first level on its link scale at which to look for
# a limit, the factor to the next, and the last.
_FIRST_LEVEL, _LEAP, _LAST_LEVEL = 3.0, 4.0, 150.0
# Dinkelbach's rounds, and the change that ends them; the error that is left is near its square.
_ROUNDS, _SETTLED = 30, 4e-3


class Effort(NamedTuple):
    """How hard the kernel tries. The order is that of kernel.h."""

    #: Updates of the multiplier, passes in each, and halvings of a step that lands too low.
    rounds: float = 30
    maxiter: float = 200
    halvings: float = 8
    #: In units of z^2: the Newton decrement that ends a round, and the miss that ends them all.
    #: A last correction squares that miss.
    loose: float = 1e-1
    miss: float = 4e-3
    #: The least xi is lowered once the limit is within this share of the level.
    near: float = 0.3
    #: The penalty of the augmented Lagrangian, times z^2.
    spring: float = 8.0
    #: The multiplier changes by at most this factor in a round, and xi by this in a step.
    leap: float = 4.0
    stride: float = 0.3
    #: Beyond this xi a profile can have several branches, which the general search compares.
    highest_xi: float = 4.0
    #: From below this xi, each stage leaves this share of the way to -1, down to the last gap.
    first_stage: float = -0.4
    stage: float = 0.5
    last_gap: float = 0.01


#: A large `spring` suits most limits; a small one and short steps find those near xi = -1.
EFFORTS = Effort(), Effort(spring=2.0, stride=0.1, maxiter=1000, loose=0.3, stage=0.3)


def serves(maximum: Maximum, target: Target) -> bool:
    problem = maximum.problem
    if problem.spec.family.has_end and problem.rows.shapes[0].design is not None:
        return False
    nodes = nodes_of(target.function, target.rows.shape[1] - 1, len(target.args))
    return nodes is not None and compiled_form(maximum.objective) is not None


class _Found(NamedTuple):
    """What the kernel gives for each item; `state` is its limit, standard error and multiplier."""

    theta: Array
    state: Array

    @classmethod
    def blank(cls, region: Region) -> _Found:
        return cls(np.array(region.theta, order="C"), np.full((len(region.z), 3), np.nan))


def _limits(maximum: Maximum, region: Region, quantity: Quantity, z: Array, found: _Found) -> None:
    """Fill `found` with the limits of `quantity`, starting from what it holds."""
    problem, count = maximum.problem, len(z)
    cornered = region.bounds is not None and problem.spec.family.has_xi
    xi = problem.layout.shape if cornered else -1
    given = (
        region.theta,
        region.top,
        region.root,
        z,
        *(region.bounds or (None, None)),
        region.stride,
    )
    index = np.flatnonzero(np.isfinite(region.root).all(axis=(1, 2)) & (np.abs(z) > 1e-3))
    for effort in EFFORTS[: 1 + cornered]:
        own: tuple[Any, ...] = region.objective, quantity, *given
        objective, asked, *rest = own if len(index) == count else take(own, index)
        compiled, program = compiled_form(objective), compiled_quantity(asked)
        if not len(index) or compiled is None or program is None:
            found.state[index] = np.nan
            return
        theta, state = found.theta[index], found.state[index]
        compiled.run("limits", len(index), program, RULES, effort, xi, *rest, theta, state)
        found.theta[index], found.state[index] = theta, state
        if not len(index := index[np.isnan(state[:, 0])]):
            return


def solve(maximum: Maximum, region: Region) -> End:
    """The bound of each item of `region`."""
    found = _Found.blank(region)
    _limits(maximum, region, region.quantity, region.z, found)
    return _end(maximum, region, found.state[:, 0], found.theta)


def _end(maximum: Maximum, region: Region, psi: Array, theta: Array) -> End:
    if region.bounds is not None and maximum.problem.spec.family.has_xi:
        # At the highest xi the point may be on the unbounded branch of the likelihood.
        upper = region.bounds[1]
        psi[((theta >= upper) & (upper >= HIGHEST_XI)).any(axis=1)] = np.nan
    return End(psi, theta, np.isinf(psi))


def through_inverse(maximum: Maximum, target: Target, items: Array, region: Region) -> End:
    """The bounds of a target that is infinite in a part of the region, and has no slope there.

    Its inverse at w is smooth. That is taken to its limit, and w to the target's value at that
    point, until the two agree (Dinkelbach's method). `items` number the (series, targets).
    """
    found, way, count = _Found.blank(region), np.sign(region.z), len(region.z)
    origin = region.quantity.offset[:, 0] + np.zeros(count)
    w = region.quantity.value(region.theta) + origin
    seen, psi = np.isfinite(w), np.where(w == way * np.inf, w, np.nan)
    # With an infinite estimate, only a probability has a natural range of starting values.
    live = np.flatnonzero(np.isnan(psi) & (seen | (not maximum.problem.spec.family.defective)))
    w = np.where(seen, w, -way * _FIRST_LEVEL)
    for _ in range(_ROUNDS):
        if not len(live):
            break
        own = region if len(live) == count else take(region, live)
        now = _Found(found.theta[live], found.state[live])
        inverse = _inverse(maximum, target, items[live], w[live])
        _limits(maximum, own, inverse, -own.z, now)
        found.theta[live], found.state[live] = now
        reached, before, toward = own.quantity.value(now.theta) + origin[live], w[live], way[live]
        sound, finite = ~np.isnan(now.state[:, 0]), np.isfinite(reached)
        endless = (reached == toward * np.inf) | np.isnan(reached) & (toward * before > 0)
        settled = np.abs(reached - before) < _SETTLED * (1 + np.abs(reached))
        settled &= np.abs(now.state[:, 0] + inverse.offset[:, 0]) < 10 * _SETTLED * now.state[:, 1]
        nowhere = ~finite & ~endless & ~seen[live] & (np.abs(before) >= _LAST_LEVEL)
        over = sound & (endless | settled | nowhere)
        limit = np.where(settled, reached, np.where(endless, toward, -toward) * np.inf)
        psi[live[over]] = limit[over]
        w[live] = np.where(finite, reached, before * _LEAP)
        going = sound & ~over & (finite | ~seen[live])
        seen[live] |= finite
        live = live[going]
    return _end(maximum, region, psi - origin, found.theta)


def _inverse(maximum: Maximum, target: Target, items: Array, w: Array) -> Quantity:
    """The inverses of these items at w. A target has them as a table of series by columns."""
    owner, column = np.divmod(items, len(target))
    series, row = np.unique(owner, return_inverse=True)
    # Items of one series and one target, such as its two bounds, need columns of their own.
    order, rank = np.argsort(items, kind="stable"), np.empty(len(items), int)
    rank[order] = np.arange(len(items)) - np.searchsorted(items[order], items[order])
    columns, place = np.unique(rank * len(target) + column, return_inverse=True)
    table = np.zeros((len(series), len(columns)))
    table[row, place] = w
    inverse, chart = target.of_series(series).inverse, take(maximum.chart, series)
    assert inverse is not None
    asked = inverse(columns % len(target), table)
    quantity = bind(asked, chart.shift, chart.matrix, chart.matrix[:, :, :0], chart.layout)[0]
    return take(quantity, row * len(columns) + place)
