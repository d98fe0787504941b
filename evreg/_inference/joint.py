"""Several independent fits as one: the least of their variables, and their joint likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from .._common import Array
from .._families import log1mexp
from .._likelihood.arrays import take
from .._solvers.newton import unbounded
from .._solvers.roots import increasing_root
from .fit import Approximation, Fit, Maximum, guide
from .laws import Law, Laws
from .predictors import Predictors
from .profile_search import Paths, shape_walls
from .targets import Limits, bind


class _Exponentiated(NamedTuple):
    """A law of logs, as one of the values themselves."""

    inner: Law

    @property
    def modes(self) -> Sequence[Law]:
        return [self]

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
        """The first mode bears at most all of the hazard, and at least its even share."""
        alive = log_tail if side > 0 else log1mexp(log_tail)
        low, high = (
            np.min(np.broadcast_arrays(*(mode.level(alive / n) for mode in self.modes)), axis=0)
            for n in (len(self.modes), 1)
        )
        never = ~(self.log_tail(np.full(low.shape, np.inf)) < alive) | np.isinf(low)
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


def limits(*given: Any) -> Limits:
    """Likelihood-ratio limits from the joint likelihood of the modes of a fit."""
    fit, target, z = given[-3:]
    maxima = [mode.maximum for mode in fit.modes]
    eta = np.concatenate([m.chart.layout.eta(m.theta) for m in maxima], axis=1)
    # At a wall the curvature is no covariance, and only scales the first step.
    roots = [(m.chart.layout.jacobian(m.theta) @ guide(m, np.ones(1)))[0] for m in maxima]
    root = linalg.block_diag(*roots)[None]
    matrix = linalg.block_diag(*(m.chart.matrix[0] for m in maxima))[None]
    shift = np.concatenate([m.chart.shift for m in maxima], axis=1)
    quantity, origin = bind(target, shift, matrix, matrix @ root)
    (lower, upper), last = unbounded(z.size, eta.shape[1]), -1
    for maximum in maxima:
        last, shapes = last + maximum.theta.shape[1], maximum.problem.rows.shapes
        if shapes and shapes[-1].free and shapes[-1].design is None:
            walls = shape_walls(maximum.problem, maximum.theta)
            lower[:, last], upper[:, last] = (-np.inf, np.inf) if walls is None else walls[0]
    items, top = np.tile(np.arange(len(target)), len(z)), np.sum([m.value for m in maxima], axis=0)
    eta = np.repeat(eta, z.size, axis=0)
    paths = Paths(_Sum(maxima), take(quantity, items), eta, top, root, z.ravel(), (lower, upper))
    end = paths.follow()
    paths.improve(end, np.isnan(end.psi))
    shape = (len(z), 1, len(target))
    return Limits((end.psi + origin[items]).reshape(shape), end.edge.reshape(shape))
