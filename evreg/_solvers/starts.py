"""Start values inside the support, from the standardized rows."""

from __future__ import annotations

import numpy as np

from .. import _kernel
from .._common import Array
from .._likelihood.arrays import as_floats, project, row_sums, take
from .._likelihood.problem import Problem
from .._likelihood.terms import Likelihood, Part
from .lmoments import gev_parameters, sample_lmoments
from .newton import Stop, holding, maximize

# A fit that only starts another stops after these passes, or at this Newton decrement.
_PASSES, _ENOUGH = 15, 1e-2
# From this many rows on, a fit to a sixteenth of them is a cheaper start than the first passes.
_MANY_ROWS = 100_000
# A start outside the support is widened this often, by half each time.
_WIDENINGS = 12
# A start has no row beyond this z on a steep side, nor beyond this share of the way to an end.
_REACH, _INSIDE = 8.0, 0.85


def shapes_of(problem: Problem) -> slice:
    """The coordinates of all the shapes."""
    blocks = problem.layout.shapes
    return slice(blocks[0].start, blocks[-1].stop) if blocks else slice(0, 0)


def held_value(part: Part) -> float:
    return float(np.mean(part.value(np.empty((1, 0)))))


def set_shapes(problem: Problem, theta: Array, *shapes: Array) -> Array:
    """Give the free shapes of `theta`, (batch, points, parameters), these values in every row."""
    for part, values in zip(problem.rows.shapes, shapes, strict=True):
        if part.free and part.design is None:
            theta[:, :, part.where.start] = values
        elif part.free:
            ones = np.ones((1, problem.data.rows))
            known = 0.0 if part.offset is None else part.offset
            unit, offset = (project(x * ones, part.design)[:, None] for x in (1.0, known))
            theta[:, :, part.where] = (values[..., None] * unit - offset) / ones.size
    return theta


def rough_fit(likelihood: Likelihood, start: Array, held: slice) -> Array:
    """Near the maximum with the coordinates `held`."""
    top = maximize(likelihood, start, holding(start, held), maxiter=_PASSES, enough=_ENOUGH)
    return top.theta


def widen(problem: Problem, theta: Array, owner: Array) -> None:
    """Raise sigma in the starts whose support misses a row; `owner` has the series of each."""
    index = np.arange(len(theta))
    for _ in range(_WIDENINGS):
        index = index[~np.isfinite(take(problem.likelihood, owner[index])(theta[index])[0])]
        if not len(index):
            return
        theta[index, problem.layout.linear] /= 2


def nested_fit(problem: Problem) -> Array:
    """A rough fit with a constant sigma and the free shapes at 0, where concavity holds."""
    layout, parts = problem.layout, problem.rows.shapes
    if not all(part.free for part in parts):
        start = at_shape(problem, 0.0)
        widen(problem, start, np.arange(len(start)))
        return start
    start = plain(problem)
    if problem.data.rows >= _MANY_ROWS and not parts:
        top = maximize(problem.likelihood.thinned(16), start, maxiter=20, enough=_ENOUGH)
        good = (top.stop == Stop.MAXIMUM) & (np.abs(top.theta - start).max(axis=1) < 10)
        start = np.where(good[:, None], top.theta, start)
    if layout.size > layout.linear.stop:
        start = rough_fit(problem.likelihood, start, slice(layout.linear.stop, None))
    return start


def _stretch(problem: Problem) -> Array | float:
    """exp(s) at d = 0, which differs from 1 only when part of sigma is fixed."""
    scale = problem.rows.scale
    return 1.0 if scale is None or scale.offset is None else np.exp(scale.offset)


def _extremes(values: Array, weight: Array | None) -> tuple[Array, Array]:
    if weight is None:
        return values.min(axis=-1), values.max(axis=-1)
    low, high = np.where(weight > 0, values, np.inf), np.where(weight > 0, values, -np.inf)
    return low.min(axis=-1), high.max(axis=-1)


def plain(problem: Problem) -> Array:
    """For a family without shapes: match the spread, then solve for the intercept."""
    layout, data, family = problem.layout, problem.data, problem.spec.family
    theta = np.zeros((problem.batch, layout.size))
    side = family.steep_side
    z = data.typical() / _stretch(problem)
    bound = data.upper if side > 0 else data.lower
    places = problem.shifts and side != 0, -1 if layout.tau is None else layout.tau
    given = *as_floats(z, data.weight), bound, *places, side, family.spread, _REACH
    if _kernel.step("plain_start", *theta.shape, data.rows, *given, theta):
        return theta
    tau = np.ones(1)
    if layout.tau is not None:
        # An outlier on the steep side would cost an iteration for each unit of z.
        reach = _extremes(z * side, data.weight)[1]
        theta[:, layout.tau] = tau = family.spread / np.maximum(reach / _REACH, 1.0)
    if problem.shifts and side:
        z = z * (side * tau[:, None])
        top = _extremes(z, data.weight)[1]
        mass, seen = np.exp(z - top[:, None]), np.isfinite(bound)
        if data.weight is None:
            ratio = row_sums(mass) / np.count_nonzero(seen, axis=1)
        else:
            mass = np.where(data.weight > 0, mass * data.weight, 0.0)
            ratio = row_sums(mass) / row_sums(seen * data.weight)
        theta[:, 0] = side * (top + np.log(ratio))
    return theta


def by_lmoments(problem: Problem) -> Array:
    """The L-moment fit of a GEV or GPD, drawn inside the support; `nested_fit` if it has none."""
    layout, data, family = problem.layout, problem.data, problem.spec.family
    part = problem.rows.shapes[0]
    usual = problem.shifts if family.steep_side else layout.location.stop == 0
    if not usual or layout.tau is None or not part.free or part.design is not None:
        return nested_fit(problem)
    y, theta = data.typical(), np.zeros((problem.batch, layout.size))
    lowest, highest = problem.spec.xi_range
    lowest, highest = max(lowest, -0.6), min(highest, 0.8)
    places = problem.shifts, layout.tau, layout.shape
    given = *as_floats(y, data.weight), *places, family.tail, lowest, highest, _INSIDE
    if _kernel.step("lmoment_start", *theta.shape, data.rows, *given, theta):
        return theta
    y = y * family.tail
    first, second, third = sample_lmoments(y, data.weight)
    if problem.shifts:
        location, sigma, xi = gev_parameters(first, second, third / second, (lowest, highest))
    else:
        xi = np.clip(2 - first / second, lowest, highest)
        location, sigma = np.zeros_like(xi), (1 - xi) * first
    low, high = _extremes(y, data.weight)
    reach = (np.where(xi > 0, location - low, high - location) / sigma) * np.abs(xi)
    theta[:, layout.tau] = 1 / sigma
    theta[:, layout.shape] = xi / np.maximum(reach / _INSIDE, 1.0)
    if problem.shifts:
        theta[:, 0] = family.tail * location / sigma
    return theta


def at_shape(problem: Problem, shape: float) -> Array:
    """One start for each series, with every free shape at this value."""
    shapes = (np.full((1, 1), shape if x.free else held_value(x)) for x in problem.rows.shapes)
    return at_shapes(problem, *shapes)[:, 0]


def at_shapes(problem: Problem, *shapes: Array) -> Array:
    """Starts (batch, points, parameters) at each of several constant shapes.

    The bulk gives tau. The row nearest to the family's short end goes to its expected quantile.
    """
    layout, data, family = problem.layout, problem.data, problem.spec.family
    y, stretch = data.typical(), _stretch(problem)
    low, high = (x[:, None] for x in _extremes(y / stretch, data.weight))
    edge = 0.5 / np.maximum(data.units, 2.0)[:, None]
    bottom, top = family.ppf(edge, *shapes), family.ppf(1 - edge, *shapes)
    tau = family.ppf(0.75, *shapes) - family.ppf(0.25, *shapes) + np.zeros_like(low)
    from_below = top - family.ppf(0.5, *shapes) > family.ppf(0.5, *shapes) - bottom
    heavy: Array | bool = False
    if family.has_xi:
        heavy = shapes[0] > 0
        from_below = (shapes[0] >= 0) == (family.tail > 0)
    theta = np.zeros((problem.batch, tau.shape[1], layout.size))
    if layout.tau is None:
        tau = np.ones_like(tau)
    elif problem.shifts:
        tau = np.where(heavy, tau, np.minimum(tau, (top - bottom) / (high - low)))
        theta[:, :, layout.tau] = tau
    else:
        for bound, value in ((top, high), (bottom, low)):
            tau = np.where(bound * value > 0, np.minimum(tau, np.abs(bound / value)), tau)
        theta[:, :, layout.tau] = tau
    if problem.shifts:
        anchor = np.where(from_below, bottom, top)[:, :, None]
        room = tau[:, :, None] * y[:, None] - anchor * np.atleast_2d(stretch)[:, None]
        weight = None if data.weight is None else data.weight[:, None]
        theta[:, :, 0] = np.where(from_below, *_extremes(room, weight))
    return set_shapes(problem, theta, *shapes)
