"""Several independent fits as one: the least of their variables, and their joint likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._common import Array
from .._families import log1mexp
from .._solvers.newton import unbounded
from .._solvers.roots import increasing_root
from .fit import Approximation, Fit, Maximum, finite_root
from .laws import Law, Laws
from .predictors import Predictors
from .region import Surface
from .shape_range import ShapeRange
from .targets import Quantity, Target, bind


class _Exponentiated(NamedTuple):
    """A law of logs, as one of the values themselves."""

    inner: Law

    def log_tail(self, y: Array, side: int = 1) -> Array:
        value = self.inner.log_tail(np.log(np.maximum(y, 1e-300)), side)
        return np.where(y > 0, value, 0.0 if side > 0 else -np.inf)

    def level(self, log_tail: Array, side: int = 1) -> Array:
        return np.exp(self.inner.level(log_tail, side))

    def log_density(self, y: Array) -> Array:
        return np.where(y > 0, self.inner.log_density(np.log(y)) - np.log(y), -np.inf)


class _Least(NamedTuple):
    modes: Sequence[Law]

    def log_tail(self, y: Array, side: int = 1) -> Array:
        alive = np.sum(np.broadcast_arrays(*(mode.log_tail(y) for mode in self.modes)), axis=0)
        return alive if side > 0 else log1mexp(alive)

    def level(self, log_tail: Array, side: int = 1) -> Array:
        """A root in a bracket: the largest hazard is between the modes' mean and their sum."""
        alive = log_tail if side > 0 else log1mexp(log_tail)
        low, high = (
            np.min(np.broadcast_arrays(*(mode.level(alive / n) for mode in self.modes)), axis=0)
            for n in (len(self.modes), 1)
        )
        # A difference steps just past a fraction of 1. The tail at infinity is then NaN; all fail.
        never = (self.log_tail(np.full(low.shape, np.inf)) >= alive) | ~np.isfinite(low)
        start = np.where(never, 0.0, low)
        # Differences of the root give its second derivatives, so it is found to the last digits.
        width = np.where(np.isfinite(high - low), high - low, 1.0)
        digits = 4 * np.spacing(np.abs(start) + width)

        def miss(y: Array) -> Array:
            return np.where(never, 0.0, np.log(self.log_tail(y) / alive))

        root = increasing_root(miss, start, width + digits, digits / (width + digits))
        return np.where(never, np.where(np.isfinite(low), np.inf, low), root)

    def log_density(self, y: Array) -> Array:
        hazards = (mode.log_density(y) - mode.log_tail(y) for mode in self.modes)
        return special.logsumexp(np.broadcast_arrays(*hazards), axis=0) + self.log_tail(y)


def modes_of(law: Law) -> Sequence[Law]:
    """The independent variables of which `law` is the least; itself, for a single fit."""
    return law.modes if isinstance(law, _Least) else [law]


def least(every: Sequence[Laws]) -> Laws:
    """The law of the first of these to fail, at the same places, over all their coefficients."""
    log, count = all(laws.log for laws in every), len(every[0].place.rows)
    ends = np.cumsum([(0, 0), *(laws.place.rows.shape[1:] for laws in every)], axis=0)
    rows = np.zeros((count, *ends[-1]))
    for laws, (i, j), (k, m) in zip(every, ends, ends[1:], strict=False):
        rows[:, i:k, j:m] = laws.place.rows
    offset = np.concatenate([laws.place.offset for laws in every], axis=1)

    def read(values: Sequence[Array], origin: Array) -> Law:
        values = [values[0] + origin, *values[1:]]
        modes = [
            laws.read(values[i:k], 0 * origin)
            for laws, i, k in zip(every, ends[:, 0], ends[1:, 0], strict=False)
        ]
        return _Least(
            [m if x.log == log else _Exponentiated(m) for m, x in zip(modes, every, strict=True)]
        )

    bounded, defective = any(laws.ends for laws in every), all(laws.defective for laws in every)
    return Laws(Predictors(rows, offset), read, log, bounded, False, defective)


def together(fits: Sequence[Fit]) -> Fit:
    """The normal approximation of all the coefficients."""
    coefficients = np.concatenate([fit.normal.coefficients for fit in fits], axis=1)
    root = linalg.block_diag(*(fit.normal.root[0] for fit in fits))[None]
    normal = Approximation(coefficients, root, root[:, :, :0], 0, 0 * coefficients)
    return Fit(normal, np.zeros(1, int), modes=tuple(fits))


@dataclass(frozen=True)
class _Sum:
    """The sum of the log-likelihoods, each in its own eta."""

    maxima: Sequence[Maximum]

    def __call__(self, eta: Array) -> tuple[Array, Array, Array]:
        total, grad = np.zeros(len(eta)), np.zeros(eta.shape)
        hess, start = np.zeros((*eta.shape, eta.shape[1])), 0
        for maximum in self.maxima:
            layout = maximum.chart.layout
            own = slice(start, start := start + layout.size)
            theta = layout.theta(eta[:, own])
            value, *slopes = maximum.objective(theta)
            sound = np.isfinite(theta).all(axis=1) & (np.abs(eta[:, own]).max(axis=1) < 300)
            theta = np.where(sound[:, None], theta, maximum.theta)
            grad[:, own], hess[:, own, own] = layout.to_eta(theta, *slopes)
            total += np.where(sound, value, -np.inf)
        return total, grad, hess


def surface(fit: Fit, target: Target) -> tuple[Surface, Quantity, Array]:
    """The joint likelihood of the modes of a fit, with the targets on it and their origins."""
    maxima = fit.maxima
    eta = np.concatenate([m.chart.layout.eta(m.theta) for m in maxima], axis=1)
    roots = [
        (m.chart.layout.jacobian(m.theta) @ finite_root(m, mode.cause))[0]
        for m, mode in zip(maxima, fit.modes, strict=True)
    ]
    root = linalg.block_diag(*roots)[None]
    matrix = linalg.block_diag(*(m.chart.matrix[0] for m in maxima))[None]
    shift = np.concatenate([m.chart.shift for m in maxima], axis=1)
    bounds = []
    for maximum in maxima:
        shape, size = ShapeRange.of(maximum.problem, maximum.theta), maximum.theta.shape[1]
        bounds.append(unbounded(1, size) if shape is None else shape.bounds(size))
    lower, upper = np.concatenate(bounds, axis=2)
    top = np.sum([m.value for m in maxima], axis=0)
    whole = Surface(_Sum(maxima), eta, top, root, (lower, upper))
    return whole, *bind(target, shift, matrix, matrix @ root)
