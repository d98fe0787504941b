"""Starts that are independent of the first: plotting positions, nested and untruncated fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, project, take
from .._likelihood.problem import Problem
from .._likelihood.terms import Likelihood, Part
from .newton import Ascent, Stop
from .starts import rough_fit, set_shapes, shapes_of, widen

# The shares of a truncated population that a start takes to have been seen.
_SEEN = (1.0, 0.3, 0.01)
# How far starts are moved along the covariates, in units of sigma: truncation can hide one
# group far in the tail while it shows the bulk of another.
_THROWS = (1.0, -1.0, 4.0, -4.0)
# How far whole groups are moved, in units of sigma, and along how many columns at most.
_SHIFTS, _MOST_COLUMNS = (12.0, 200.0), 3
# The logs of the factors by which a scaling is moved; only truncation can hide the last.
_GROWTHS = (0.15, 1.5, 5.0)
# The relative error of a sum of log probabilities: a few dozen roundings.
_ROUNDING = 1e-14
_ROUNDING_OF_Z = 4e-16
# On a cusp the slope is infinite and the error is not, so it is taken to be at most this share.
_MOST_MAGNIFIED = 1e-7
# With an error this large, in all and for each unit, the tails are so steep that the rounding of z
# adds far more.
_NO_DIGITS, _NO_DIGITS_EACH = 1e-2, 1e-10


def in_blocks(problem: Problem, index: Array | tuple[()]) -> list[Array]:
    """These series in blocks of bounded memory; each has about 30 starts."""
    return [np.asarray(index)[x] for x in blocks(len(index), 30 * problem.data.rows, 1 << 19)]


def usual_starts(problem: Problem, shapes: Array) -> Array:
    """Starts (batch, points, parameters) of every kind, at `shapes`, (levels, shapes)."""
    points = probability_plot_starts(problem, shapes)
    # Of the shapes nearest to 0 on each side, one has the tail that is needed.
    size = points[0, :, shapes_of(problem)].sum(axis=1)
    nearest = [np.where(side * size > 0, side * size, np.inf).argmin() for side in (-1, 1)]
    bases = points[:, np.unique(nearest)]
    others = tail_shifted_starts(problem, bases), scaling_starts(problem, bases)
    return np.concatenate([points, *others], axis=1)


def probability_plot_starts(problem: Problem, shapes: Array) -> Array:
    """Lines through probability plots at each row of `shapes`, with several slopes and shares."""
    layout, truncated = problem.layout, problem.sample.truncated
    slopes = slice(int(problem.shifts), layout.location.stop)
    count = slopes.stop - slopes.start
    # Each kind is the share seen, whether the slopes are 0, a throw, and whether it is refitted.
    kinds = [(seen, False, 0.0, False) for seen in (_SEEN if truncated else _SEEN[:1])]
    kinds += [(1.0, False, 0.0, True)] * truncated
    if count:
        kinds += [(1.0, True, 0.0, False)]
        kinds += [(1.0, False, throw, False) for throw in _THROWS * min(count, 2)]
    # With many shapes, each gets the first kind and two others in turn.
    pairs = [(level, kind) for level in range(len(shapes)) for kind in range(len(kinds))]
    if len(shapes) > 1 and len(kinds) > 3:
        others = len(kinds) - 1
        pairs = [
            (level, kind) for level, kind in pairs if not kind or (kind - 2 * level) % others < 2
        ]
    level, kind = np.array(pairs).T
    seen, nested, throw, refitted = (np.array(column)[kind] for column in zip(*kinds, strict=True))

    theta = _plot_lines(problem, shapes[level], seen)
    if count:
        tau = 1.0 if layout.tau is None else theta[:, :, layout.tau, None]
        theta[:, :, slopes] -= nested[:, None] * tau * _fitted_slopes(problem)[:, None, slopes]
        # Fixed directions that follow no pattern of the design.
        ways = np.cos(2.4 * np.outer(np.arange(len(kind)) // 2, np.arange(1, count + 1)))
        theta[:, :, slopes] += throw[:, None] * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    flat, owner = theta.reshape(-1, layout.size), np.repeat(np.arange(problem.batch), len(kind))
    if problem.spec.family.n_shapes:
        widen(problem, flat, owner)
    if len(index := np.flatnonzero(np.tile(refitted, problem.batch))):
        plain = take(_untruncated(problem), owner[index])
        flat[index] = rough_fit(plain, flat[index], shapes_of(problem))
    return flat.reshape(theta.shape)


def scaling_starts(problem: Problem, bases: Array) -> Array:
    """From each of `bases`: fits with some rows stretched or shrunk, and the scaling held there."""
    if (growth := problem.rows.growth) is None:
        return bases[:, :0]
    sizes = np.outer([-1, 1], _GROWTHS) if problem.sample.truncated else np.array(_GROWTHS[:-1])
    theta = _moved(problem, bases, -1, growth.part, sizes)
    flat, owner = np.concatenate(theta), np.arange(problem.batch).repeat(theta.shape[1])
    widen(problem, flat, owner)
    held = slice(growth.part.where.start, None)
    return rough_fit(take(problem.likelihood, owner), flat, held).reshape(theta.shape)


def tail_shifted_starts(problem: Problem, bases: Array, sizes: tuple = _SHIFTS) -> Array:
    """From each of `bases`: starts with some rows deep in a hidden tail.

    Under truncation such rows cost only the fit of the family's far tail, and free the others.
    """
    sample, location = problem.sample, Part(problem.layout.location, problem.rows.location, None)
    if not (sample.truncated and problem.shifts) or location.where.stop < 2:
        return bases[:, :0]
    sides = [-1] * (sample.below is not None) + [1] * (sample.above is not None)
    return _moved(problem, bases, 0, location, np.outer(sides, sizes))


def farther_starts(problem: Problem, top: Ascent) -> Array:
    """For one series: its best point with some rows moved into a hidden tail, or farther."""
    if not (problem.spec.family.n_shapes and problem.sample.truncated):
        return top.theta[:0]
    best, reach = top.theta[:, None], np.abs(top.theta[0, problem.layout.location]).max(initial=0.0)
    # Far out on an asymptote, rounding decides whether a climb ends as a maximum.
    if top.stop[0] == Stop.MAXIMUM and reach < max(_SHIFTS):
        return np.r_[tail_shifted_starts(problem, best)[0], scaling_starts(problem, best)[0]]
    return tail_shifted_starts(problem, best, (reach, 10 * reach))[0]


def _moved(problem: Problem, bases: Array, which: int, part: Part, sizes: Array) -> Array:
    """`bases` with some rows moved by up to each of `sizes` in `part`, whose design is `which`."""
    design = problem.sample.with_withdrawals()[0].designs[which]
    assert design is not None and part.design is not None
    columns = design[:, np.ptp(design, axis=2).any(axis=0)]
    # The sum picks out the first level of a factor, which has no column.
    if columns.shape[1] > 1:
        columns = np.concatenate(
            [columns[:, :_MOST_COLUMNS], columns.sum(1, keepdims=True)], axis=1
        )
    low, high = columns.min(axis=2, keepdims=True), columns.max(axis=2, keepdims=True)
    middle = np.quantile(columns, 0.5, axis=2, method="lower", keepdims=True)
    turns = np.where((low < middle) & (middle < high), columns - middle, 0.0)
    turns = turns[:, turns.any(axis=(0, 2))]
    moves = np.concatenate([columns - low, high - columns, turns, -turns], axis=1)
    moves = np.nan_to_num(moves / np.abs(moves).max(axis=2, keepdims=True))
    steps = np.hstack([size * moves for size in sizes.flat]) @ np.linalg.pinv(part.design)
    theta = np.repeat(bases[:, :, None], steps.shape[1], axis=2)
    theta[..., part.where] += steps[:, None]
    return theta.reshape(problem.batch, -1, problem.layout.size)


def _positions(problem: Problem) -> tuple[Array, Array, Array]:
    """Each series' typical values in order, their plotting positions, and which of them count."""
    data = problem.data
    columns = np.broadcast_arrays(data.typical(), data.weights, data.lower, data.upper)
    order = np.argsort(columns[0], axis=1)
    y, weight, lower, upper = (np.take_along_axis(x, order, 1) for x in columns)
    # Survivors are taken to outlast every row, and left-censored units to precede every row.
    early, placed = weight * (lower == -np.inf), weight * np.isfinite(upper - lower)
    if not placed.any():
        placed, early = early, 0 * early
    before = early.sum(axis=1, keepdims=True) + placed.cumsum(axis=1) - placed / 2
    return y, (before + 0.5) / (weight.sum(axis=1, keepdims=True) + 1), weight > 0


def _plot_lines(problem: Problem, shapes: Array, seen: Array) -> Array:
    """The line through each probability plot, on which a row counts once whatever its weight."""
    layout, (y, p, live) = problem.layout, (x[:, None] for x in _positions(problem))
    below, above = problem.sample.below is not None, problem.sample.above is not None
    p = seen[:, None] * p + (1 - seen[:, None]) * below / max(below + above, 1)
    z = problem.spec.family.ppf(p, *shapes.T[:, :, None])

    def mean(values: Array) -> Array:
        return np.where(live, values, 0.0).sum(axis=2, keepdims=True) / live.sum(2, keepdims=True)

    theta, tau = np.zeros((problem.batch, len(seen), layout.size)), np.ones(1)
    if layout.tau is not None:
        tau = np.divide(*(mean(np.abs(x - problem.shifts * mean(x))) for x in (z, y)))
        tau = np.where(np.isfinite(tau) & (tau > 0), tau, 1.0)
        theta[:, :, layout.tau] = tau[:, :, 0]
    if problem.shifts:
        theta[:, :, 0] = (tau * mean(y) - mean(z))[:, :, 0]
    return set_shapes(problem, theta, *shapes.T)


def _fitted_slopes(problem: Problem) -> Array:
    """The regression that standardizing took off the rows, in the units of gamma."""
    rows = problem.sample.with_withdrawals()[0]
    raw = rows.typical() if rows.offset is None else rows.typical() - rows.offset
    taken = raw / problem.unit - problem.data.typical()
    return project(taken, problem.rows.location) / rows.rows


def _untruncated(problem: Problem) -> Likelihood:
    data = replace(problem.data, below=None, above=None)
    terms = replace(problem, data=data).terms(data.lower, data.upper, data.weights)
    return replace(problem.likelihood, terms=terms)


def rounding(problem: Problem, theta: Array) -> Array:
    """A bound on the error of the log-likelihood, which truncation makes a difference of sums."""
    if not problem.sample.truncated:
        return np.zeros(len(theta))
    windows = [
        term
        for term in problem.likelihood.terms
        if (term.weight is not None and (term.weight < 0).any())
    ]
    alone = Likelihood(problem.likelihood.family, problem.layout, windows, np.zeros(1))
    value, grad, _ = alone(theta)
    # Near the end of a support, the tail magnifies the rounding of z.
    magnified = _ROUNDING_OF_Z * np.abs(grad * theta).sum(axis=1)
    family, most = problem.spec.family, _MOST_MAGNIFIED * np.abs(value)
    if family.has_xi and family.steep_side:
        # At xi > 0 the end has no cusp, so there the slope does measure the error.
        most = np.where(np.atleast_2d(problem.rows.shapes[0].value(theta)).min(1) > 0, np.inf, most)
    error = _ROUNDING * np.abs(value) + np.fmin(magnified, most)
    if family.has_end and (at := problem.layout.tau) is not None:
        # As tau goes to 0, the rows differ only in the last digits of z, which is near -1 / xi.
        end = 1 / np.abs(problem.rows.shapes[0].value(theta) + np.zeros((1, 1))).min(axis=1)
        size = np.minimum(end, np.abs(theta[:, : at + 1]).max(axis=1))
        error += _ROUNDING_OF_Z * problem.data.units * np.maximum(size, 1.0) / theta[:, at]
    allowed = np.maximum(_NO_DIGITS, _NO_DIGITS_EACH * problem.data.units)
    return np.where(error < allowed, error, np.inf)


def void_lost(problem: Problem, top: Ascent) -> Ascent:
    """`top`, in which a climb whose height has lost all its digits counts as none."""
    if problem.sample.truncated:
        lost = np.isinf(rounding(problem, top.theta))
        top.value[lost], top.stop[lost] = -np.inf, Stop.STALLED
    return top
