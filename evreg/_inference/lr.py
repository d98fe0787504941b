"""Likelihood-ratio bounds: where the profile log-likelihood has fallen by z^2 / 2.

The `WAYS` are tried in order until `Region.accepts` a bound. Where the region may have several
lobes (separate local extremes of the target), or psi several local extremes in it, later ways are
tried too, and the farthest accepted bound is kept.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._common import Array
from .._likelihood.arrays import apply, blocks, distinct_rows, every, lengths, take
from .._solvers import auto, rivals
from .._solvers.estimate import WALLS, Cause
from .._solvers.newton import maximize
from .._solvers.support_end import Walled
from . import barrier, direct, joint, lagrange, scan
from .fit import Fit, Maximum, finite_root
from .region import End, Region, Surface
from .shape_range import ShapeRange
from .targets import Limits, Quantity, Target, bind

_T = TypeVar("_T")
#: The fits whose likelihood can be profiled.
PROFILED = (Cause.NONE, Cause.RUNAWAY, *WALLS)
# A longer step in a shape that moves the end of the support could jump from the region to the
# branch on which the likelihood is unbounded.
_STRIDE = 0.3
# No second lobe with a farther bound has been seen where every standard error is below this.
_LOOSE = 0.15
# The same for the coefficients of a fraction's logit.
_LOOSE_LOGIT = 0.7
# With covariates and fewer units than this for each parameter, the end of the support gives lobes.
_UNITS_EACH = 6
# With more parameters than this, a start from the bounds of each would cost too much.
_MOST_EXTREMES = 12
# Xi is loose if its corner is within this many standard errors, without covariates and with them,
# or if it has this standard error. These and the next are from simulation.
_CORNER_ERRORS, _LOOSE_XI = (3.0, 6.0), 0.45
# Higher xi have no rival to a bound whose own xi has risen by this many standard errors; nor if,
# at a xi this much higher, psi has gone this share of the bound's distance the other way.
_RISEN, _HIGHER_XI, _OPPOSED = 1.05, 0.5, 0.9
# The corner may rival a bound whose xi has risen, if psi there is this many times as far out.
_AT_CORNER = 1.25
# It may also rival a bound whose xi has gone this share of the way to it.
_TOWARD_CORNER = 0.5


@dataclass(frozen=True)
class Profiles:
    """A batch of fits, and one item for each of its (series, targets)."""

    surface: Surface
    target: Target
    quantity: Quantity
    origin: Array
    owner: Array
    #: For each series, how many of the ways are tried even though a bound has been accepted.
    compared: Array
    #: None for competing modes.
    maximum: Maximum | None = None
    shape: ShapeRange | None = None

    @classmethod
    def of(cls, fit: Fit, target: Target) -> Profiles:
        owner = np.repeat(np.arange(len(fit.cause)), len(target))
        if fit.modes:
            surface, quantity, origin = joint.surface(fit, target)
            return cls(surface, target, quantity, origin, owner, np.zeros(1, int))
        maximum = fit.maximum
        assert maximum is not None
        root, chart = finite_root(maximum, fit.cause), maximum.chart
        if fit.cause.any():
            root[~np.isin(fit.cause, PROFILED)] = np.nan
        spread = chart.jacobian(maximum.theta) @ root
        quantity, origin = bind(target, chart.shift, chart.matrix, spread, chart.layout)
        steps = quantity.steps * fit.normal.fineness[owner] / quantity.sizes(maximum.theta[owner])
        quantity = replace(quantity, steps=steps)
        shape = ShapeRange.of(maximum.problem, maximum.theta)
        surface, compared = _surface(maximum, root, shape), _compared(maximum, root, shape)
        return cls(surface, target, quantity, origin, owner, compared, maximum, shape)

    @cached_property
    def constant(self) -> Array:
        """The items that depend on held coefficients alone."""
        return ~np.asarray(self.quantity.matrix.any(axis=(1, 2)))

    def of_items(self, part: _T, items: Array) -> _T:
        """Something that each series has, for these items."""
        return part if len(self.compared) == 1 else take(part, self.owner[items])

    def cornered(self, items: Array, theta: Array) -> Array:
        """Whether each point's shape is at a bound that stands for an edge of the family."""
        if self.shape is None:
            return np.zeros(len(items), bool)
        return self.of_items(self.shape, items).beyond(theta) != 0

    def region(self, items: Array, z: Array, start: Array | None = None) -> Region:
        return Region.of(self.of_items(self.surface, items), take(self.quantity, items), z, start)

    def rivalled(self, items: Array, end: End) -> Array:
        """Whether another xi may have a farther bound than each of these.

        Along a loose xi, psi can fall and rise again, and so has an extreme toward either end of
        the region. A local method finds only the one to which the normal approximation points.
        """
        if self.shape is None or not self.maximum or not self.maximum.problem.spec.family.has_xi:
            return np.zeros(len(items), bool)
        at, mle, root = self.shape.at, self.surface.theta, self.surface.root
        owner, se, gap = self.owner[items], lengths(root[:, at]), 1 + mle[:, at]
        rise = end.theta[:, at] - mle[owner, at]
        found = (-rise > _TOWARD_CORNER * gap[owner]) & ~end.edge
        loose = (se > _LOOSE_XI) | (gap < _CORNER_ERRORS[self.maximum.problem.layout.size > 3] * se)
        if not len(index := np.flatnonzero(loose[owner] & np.isfinite(end.psi))):
            return found
        # The regression of theta on xi gives psi at other shapes, without the likelihood.
        line = (apply(root, root[:, at]) / (se * se)[:, None])[owner[index]]
        mle, quantity = mle[owner[index]], take(self.quantity, items[index])
        estimate, higher, cornered = (
            quantity.value(mle + move * line) for move in (0.0, _HIGHER_XI, -1 - mle[:, [at]])
        )
        reach = end.psi[index] - estimate
        risen = rise[index] > _RISEN * se[owner[index]]
        higher, cornered = (higher - estimate) / reach, (cornered - estimate) / reach
        found[index] |= np.where(risen, cornered > _AT_CORNER, higher > -_OPPOSED)
        return found

    def finite_starts(self, fit: Fit, items: Array, z: Array) -> Array | None:
        """Under an infinite estimate, the points of the region that lie farthest from the pole."""
        if (pole := self.target.pole) is None:
            return None
        region = self.region(items, z)
        if not len(index := np.flatnonzero(z * region.quantity.value(region.theta) == -np.inf)):
            return None
        start = np.full(region.theta.shape, np.nan)
        start[index] = Profiles.of(fit, pole).ends(items[index], -0.999 * np.abs(z[index])).theta
        return start

    def ends(self, items: Array, z: Array, start: Array | None = None, local: bool = False) -> End:
        """The bounds of these items at the signed roots `z`; if `local`, the first accepted."""
        size = self.surface.theta.shape[1]
        rows = 8192 if self.maximum is None else min(self.maximum.problem.data.rows, 8192)
        ends = [
            self._search(items[part], z[part], take(start, part), local)
            for part in blocks(len(z), size * max(rows, 4 * size), 1 << 19)
        ]
        return ends[0] if len(ends) == 1 else End(*map(np.concatenate, zip(*ends, strict=True)))

    def _search(self, items: Array, z: Array, start: Array | None, local: bool) -> End:
        region, owner = self.region(items, z, start), self.owner[items]
        end, compared = region.nowhere(), self.compared[owner] * (not local)
        sound = every(np.isfinite(self.surface.root))[owner]
        for rank, way in enumerate(WAYS):
            wanted = np.isnan(end.psi) | (rank < compared) & ~(z * end.psi == np.inf)
            if way is _by_scan and not local:
                wanted |= self.rivalled(items, end)
            if way is _by_scan and self.target.inverse is not None and wanted.any():
                # Where psi has no slope at the estimate, the bounds of its inverse are surer.
                sound &= np.isfinite(region.quantity.value(region.theta))
            if not len(index := np.flatnonzero(wanted & sound)):
                continue
            own = region if len(index) == len(z) else take(region, index)
            if (found := way(self, items[index], own)) is None:
                continue
            found.psi[~own.accepts(found)] = np.nan
            if self.maximum and self.shape:
                self.of_items(self.shape, items[index]).extend(self.maximum.problem, own, found)
            end.keep_farther(index, found, z)
            before = np.nan if region.start is None else region.start
            region = replace(region, start=np.where(np.isnan(end.psi)[:, None], before, end.theta))
        end.edge[:] &= ~self.constant[items]
        return end


def _surface(maximum: Maximum, root: Array, shape: ShapeRange | None) -> Surface:
    problem, size = maximum.problem, maximum.theta.shape[1]
    family, parts = problem.spec.family, problem.rows.shapes
    surface = Surface(maximum.objective, maximum.theta, maximum.value, root)
    if family.has_xi and parts[0].free and parts[0].design is not None:
        return replace(surface, objective=Walled(maximum.objective, problem.spec, parts[0]))
    if shape is None:
        return surface
    longest = _STRIDE * family.end_unit if family.has_end else np.inf
    stride = np.where(np.arange(size) == shape.at, longest, np.inf)[None]
    return replace(surface, bounds=shape.bounds(size), stride=stride)


def _compared(maximum: Maximum, root: Array, shape: ShapeRange | None) -> Array:
    """A loose shape or fraction can give a second lobe, as can truncation or grouping."""
    problem, family = maximum.problem, maximum.problem.spec.family
    compared, se = np.zeros(len(root), int), lengths(root)
    if shape is not None and not family.has_xi:
        reach = np.abs(maximum.theta[:, shape.at]) + 3 * se[:, shape.at]
        compared[reach > (family.end_unit if family.has_end else 2)] = _THROUGH_SCAN
    if family.has_end and problem.layout.size > 3:
        few = problem.data.units < _UNITS_EACH * problem.layout.size
        compared = np.where(few, _THROUGH_SCAN, compared)
    rough = problem.sample.truncated | bool(family.n_shapes) & (problem.likelihood.densities == 0)
    if rough.any():
        if (at := problem.layout.tau) is not None:
            se[:, at] /= maximum.theta[:, at]
        se[:, problem.layout.location] /= 2.5
        compared[rough & ~(se[:, : problem.layout.size] < _LOOSE).all(axis=1)] = len(WAYS)
    if family.defective and shape is None:
        # Near a fraction of 0 or 1 nothing has a slope in its logit, so no local way moves that.
        compared[(se[:, problem.layout.sigma.stop :] > _LOOSE_LOGIT).any(axis=1)] = len(WAYS)
    return compared


def _by_inverse(profiles: Profiles, items: Array, region: Region) -> End | None:
    maximum, target = profiles.maximum, profiles.target
    if maximum is None or target.inverse is None or not direct.serves(maximum, target):
        return None
    return direct.through_inverse(maximum, target, items, region)


def _by_multipliers(profiles: Profiles, items: Array, region: Region) -> End | None:
    maximum, target = profiles.maximum, profiles.target
    if maximum is None or target.inverse is not None or not direct.serves(maximum, target):
        return None
    return direct.solve(maximum, region)


def _by_newton(profiles: Profiles, items: Array, region: Region) -> End:
    end = lagrange.solve(region)
    # Newton's method stops at an end of the shape's range, though the bound may lie inside it.
    end.psi[profiles.cornered(items, end.theta) & ~end.edge] = np.nan
    return end


def _by_scan(profiles: Profiles, items: Array, region: Region) -> End | None:
    if profiles.maximum is None:
        return None
    return scan.solve(profiles.maximum.problem, profiles.shape, region, profiles.owner[items])


def _by_barrier(profiles: Profiles, items: Array, region: Region) -> End:
    """From the estimate, and from the best point so far."""
    if region.start is None:
        return barrier.solve(region)
    count, again = len(items), np.flatnonzero(np.isfinite(region.start).all(axis=1))
    index, starts = np.r_[:count, again], np.concatenate([region.theta, region.start[again]])
    both = barrier.solve(replace(take(region, index), theta=starts, z=region.z[index]))
    end = End(*(part[:count] for part in both))
    end.keep_farther(again, End(*(part[count:] for part in both)), region.z)
    return end


def _from_extremes(profiles: Profiles, items: Array, region: Region) -> End | None:
    """From the bounds of every coordinate, which mark the lobes that lie off the scan's path."""
    count, size = region.theta.shape
    if size > _MOST_EXTREMES or not (profiles.compared == len(WAYS)).any():
        return None
    first, position = distinct_rows(np.column_stack([profiles.owner[items], np.abs(region.z)]))
    z = np.outer(np.abs(region.z[first]), np.repeat([-1, 1], size)).ravel()
    own = profiles.region(np.repeat(items[first], 2 * size), z)
    axes = np.tile(np.eye(size), (2 * len(first), 1))[:, None]
    coordinate = Quantity(own.quantity.layout, axes, 0 * axes[:, 0, :1], None, (), axes[:, 0, :0])
    points = barrier.solve(replace(own, quantity=coordinate)).theta
    others = _lower_maxima(profiles, items[first], region.z[first])
    points = np.hstack([points.reshape(len(first), -1, size), others])[position]
    number, points = points.shape[1], points.reshape(-1, size)
    each = profiles.region(np.repeat(items, number), np.repeat(region.z, number), points)
    near = lagrange.solve(each)
    points = np.where(each.accepts(near)[:, None], near.theta, points)
    reach = np.nan_to_num(each.z * each.quantity.value(points), nan=-np.inf).reshape(count, -1)
    best = points.reshape(count, -1, size)[np.arange(count), reach.argmax(axis=1)]
    end, so_far = region.nowhere(), region.theta if region.start is None else region.start
    gain = reach.max(axis=1) - region.z * region.quantity.value(so_far)
    if len(index := np.flatnonzero(~(gain < 1e-4))):
        own = replace(take(region, index), theta=best[index])
        end.keep_farther(index, barrier.solve(own), region.z)
    return end


def _lower_maxima(profiles: Profiles, items: Array, z: Array) -> Array:
    """Lower maxima, (items, points, size), at which truncation hides some rows far in a tail.

    The estimate stands for any that is outside the region.
    """
    mle = profiles.surface.theta[profiles.owner[items]]
    if profiles.maximum is None or profiles.maximum.problem.spec.family.has_end:
        return mle[:, None][:, :0]
    problem = take(profiles.maximum.problem, profiles.owner[items])
    starts = rivals.tail_shifted_starts(problem, mle[: problem.batch, None])
    if not starts.size:
        return mle[:, None][:, :0]
    index = np.repeat(np.arange(len(items)), starts.shape[1])
    starts = np.broadcast_to(starts, (len(items), *starts.shape[1:])).reshape(len(index), -1)
    own = profiles.region(items[index], z[index])
    top = maximize(own.objective, starts, own.bounds, maxiter=40, enough=1e-3)
    inside = top.value - rivals.rounding(take(problem, index), top.theta) > own.cutoff
    return np.where(inside[:, None], top.theta, own.theta).reshape(len(items), -1, mle.shape[1])


def _at_limiting_models(profiles: Profiles, items: Array, region: Region) -> End | None:
    """A coefficient is unbounded if it diverges toward a limit of the family within the region."""
    if profiles.maximum is None or profiles.target.function is not None:
        return None
    end, rows = region.nowhere(), profiles.target.rows[items % len(profiles.target), 0]
    series, position = np.unique(profiles.owner[items], return_inverse=True)
    problem = take(profiles.maximum.problem, series)
    for value, trend in auto.limiting_models(problem):
        toward = np.where(rows != 0, rows * trend[position], 0.0).sum(axis=1)
        endless = (value[position] > region.cutoff) & (toward * region.z == np.inf)
        end.psi[endless], end.edge[endless] = toward[endless], True
    return end


#: The ways to a bound, cheapest first. One that does not apply returns None.
WAYS: tuple[Callable[[Profiles, Array, Region], End | None], ...] = (
    _by_inverse,
    _by_newton,
    _by_multipliers,
    _by_scan,
    _by_barrier,
    _at_limiting_models,
    _from_extremes,
)
_THROUGH_SCAN = WAYS.index(_by_scan) + 1


def limits(fit: Fit, target: Target, z: Array, inflation: Array | float = 1.0) -> Limits:
    """The limits at the normal quantiles `z`, (levels, targets), each times its `inflation`."""
    profiles, shape = Profiles.of(fit, target), (len(z), len(fit.cause), len(target))
    items = np.tile(np.arange(len(profiles.owner)), len(z))
    roots = np.broadcast_to(z[:, None] * inflation, shape).ravel()
    end = profiles.ends(items, roots, profiles.finite_starts(fit, items, roots))
    return Limits((end.psi + profiles.origin[items]).reshape(shape), end.edge.reshape(shape))
