"""Exact limits for the Gumbel families: Lawless's conditional method, or simulated pivots."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._common import Array
from .._families import GumbelMin
from .._likelihood.arrays import blocks, take
from .._likelihood.problem import Problem, build, is_scaled
from .._likelihood.sample import Sample
from .._solvers import auto
from .._solvers.roots import increasing_root
from . import held_shape, wald
from .fit import Fit
from .progress import tracked
from .scheme import MOST_UNITS, expand
from .targets import Limits, Target

_GUMBEL = GumbelMin()
#: Simulated pivots; a tail of 2.5% then has a standard error of 0.11%.
NREP = 19999


def simulates(problem: Problem) -> bool:
    """Whether the exact limits would come from simulated pivots."""
    return problem.sample.designs[0] is not None and not held_shape.applies(problem)


def _obstacles(problem: Problem, target: Target) -> Iterator[tuple[Any, str]]:
    """Each reason why no exact interval exists, with the series of which it is true."""
    sample, spec, data = problem.sample, problem.spec, problem.data
    gumbel = not spec.family.n_shapes and spec.family.steep_side
    yield not gumbel, "they exist only for Gumbel, Weibull and Frechet"
    if gumbel and held_shape.applies(problem):
        yield from held_shape.obstacles(problem)
        return
    yield is_scaled(spec.family, sample), "the model has a scaling"
    held = bool(spec.fixed) or sample.designs[1] is not None or sample.stretch is not None
    yield held, "sigma must be constant, and no parameter or all but the intercept fixed"
    yield sample.truncated, "the sample is truncated"
    yield (sample.weights % 1).any(axis=1), "the weights are not whole numbers"
    yield target.function is not None and not target.form, "this quantity has no pivot"
    if simulates(problem):
        yield ~data.all(data.exact), "with covariates the sample must be complete"
        yield sample.units > MOST_UNITS, f"the sample has over {MOST_UNITS:,} units"
        shared = all(x is None or (x == x[:1]).all() for x in (sample.weight, sample.designs[0]))
        yield not shared, "the series differ in their covariates or gaps"
        return
    leaves = leaves_at_failures(data)
    yield ~leaves, "the censoring is not Type II, where units leave only at a failure"
    yield problem.likelihood.densities < 2, "it takes at least two failures"


def leaves_at_failures(data: Sample) -> Array:
    """For each series, whether every censored unit left at the time of a failure."""
    if data.lower is data.upper:
        return np.ones(data.batch, bool)
    y, failed = np.broadcast_arrays(data.typical(), data.exact & (data.weights > 0))
    order = np.lexsort((~failed, y))
    times, seen = (np.take_along_axis(x, order, 1) for x in (y, failed))
    matched = np.empty(y.shape, bool)
    last = np.maximum.accumulate(np.where(seen, times, -np.inf), axis=1)
    np.put_along_axis(matched, order, times == last, 1)
    return data.all(failed | (matched & np.isinf(data.upper - data.lower)))


def refusal(problem: Problem, target: Target) -> str | None:
    """Why no exact interval exists for one sample, if none does."""
    return next((why for barred, why in _obstacles(problem, target) if np.any(barred)), None)


def applies(fit: Fit, target: Target) -> Array:
    """Which series have an exact interval."""
    possible = np.ones(len(fit.cause), bool)
    for barred, _ in _obstacles(fit.problem, target):
        possible &= np.logical_not(barred)
        if not possible.any():
            break
    return possible


class _Grid:
    """Quadrature in standard units on nodes that spread out in the tails, out to 30."""

    def __init__(self, count: int) -> None:
        even, self.step = np.linspace(-9, 9, count, retstep=True)
        self.nodes, self.width = 3 * np.sinh(even / 3), np.cosh(even / 3) * self.step

    def masses(self, log_density: Array) -> tuple[Array, Array]:
        """The probability of each node, and the log of the total."""
        log_mass = np.nan_to_num(log_density, nan=-np.inf) + np.log(self.width)
        total = special.logsumexp(log_mass, axis=-1, keepdims=True)
        return np.nan_to_num(np.exp(log_mass - total)), total[..., 0]

    def cdf(self, mass: Array, x: Array) -> Array:
        """The distribution function at `x`, by cubic Hermite interpolation."""
        count = mass.shape[-1]
        total = mass.cumsum(axis=-1) - mass / 2 - np.gradient(mass, axis=-1) / 12
        place = np.clip(np.nan_to_num(3 * np.arcsinh(x / 3) + 9) / self.step, 0, count - 1 - 1e-9)
        cell, t = place.astype(int)[..., None], place % 1
        f0, f1, d0, d1 = (
            np.take_along_axis(values, cell + k, -1)[..., 0]
            for values in (total, mass)
            for k in (0, 1)
        )
        return f0 + t * (d0 + t * (3 * (f1 - f0) - 2 * d0 - d1 + t * (2 * (f0 - f1) + d0 + d1)))


_OUTER, _INNER = _Grid(601), _Grid(181)


class _Conditional:
    """The law of Z = sigma_hat / sigma and U = (mu_hat - mu) / sigma, given the residuals.

    It is written for minima: the standardized units are a Z + U.
    """

    def __init__(self, problem: Problem, theta: Array) -> None:
        data, side = problem.data, problem.spec.family.steep_side
        location, scale, _ = problem.predictors(theta)
        a = side * (data.typical() - location) / scale
        weight = np.broadcast_to(data.weights, a.shape)
        soft = np.isinf(data.lower if side > 0 else data.upper) * weight
        failed = data.exact * weight
        self.failures = failed.sum(axis=1)[:, None]
        self.spread = 0.9 / np.sqrt(self.failures)
        self.z = np.exp(self.spread * _OUTER.nodes)
        self.log_sum = np.empty_like(self.z)
        for part in blocks(self.z.shape[1], a.size, 1 << 20):
            terms = self.z[:, part, None] * a[:, None] + np.log(weight - soft)[:, None]
            top = terms.max(axis=2)
            self.log_sum[:, part] = top + np.log(np.exp(terms - top[:, :, None]).sum(axis=2))
        log_density = (self.failures - 1) * np.log(self.z) - self.failures * self.log_sum
        log_density += self.z * (failed * a).sum(axis=1)[:, None]
        self.inner: tuple[Array, Array, Array] | None = None
        if soft.any():
            log_density += self._integrate(a, soft)
        self.mass = _OUTER.masses(log_density)[0]

    def _integrate(self, a: Array, soft: Array) -> Array:
        """With units censored on the other side, V = U + log S(Z) is no longer log gamma."""
        used = soft.any(axis=0)
        a, which = np.unique(a[:, used], axis=1, return_inverse=True)
        counts = [soft[:, used][:, which.ravel() == j].sum(axis=1) for j in range(a.shape[1])]

        def jet(v: Array) -> list[Array]:
            r, e = self.failures[:, :, None], np.exp(v)
            total = [r * v - e, r - e, -e]
            for value, count in zip(a.T, counts, strict=True):
                tail = _GUMBEL.logcdf((self.z * value[:, None] - self.log_sum)[:, :, None] + v)
                parts = (tail.value, tail.grad[0], tail.hess[0][0])
                total = [x + count[:, None, None] * y for x, y in zip(total, parts, strict=True)]
            return total

        guess = np.log(self.failures + 0 * self.z)[:, :, None]
        mode = increasing_root(lambda v: -jet(v)[1], guess, 0.5, 1e-3)
        spread = (-jet(mode)[2]) ** -0.5
        mass, total = _INNER.masses(jet(mode + spread * _INNER.nodes)[0])
        self.inner = mass, mode[:, :, 0], spread[:, :, 0]
        return total + np.log(spread[:, :, 0])

    def below(self, w: Array, t: Array) -> Array:
        """P(U <= w + t Z)."""
        v = w[:, None] + t[:, None] * self.z + self.log_sum
        if self.inner is None:
            chance = special.gammainc(self.failures, np.exp(v))
        else:
            mass, mode, spread = self.inner
            chance = _INNER.cdf(mass, (v - mode) / spread)
        return np.nansum(self.mass * chance, axis=1)

    def log_ratio(self, level: float) -> Array:
        """The quantile of log Z."""
        guess = np.full(len(self.z), special.ndtri(level))
        root = increasing_root(lambda x: _OUTER.cdf(self.mass, x) - level, guess, 1.0)
        return self.spread[:, 0] * root


def limits(fit: Fit, target: Target, z: Array, pivots: Pivots) -> Limits:
    """The limits at the normal quantiles `z`, (levels, targets)."""
    problem, normal, count = fit.problem, fit.normal, fit.normal.locations
    if fit.cause.any():
        values = np.full((len(z), len(fit.cause), len(target)), np.nan)
        if len(some := np.flatnonzero(fit.cause == 0)):
            values[:, some] = limits(take(fit, some), target.of_series(some), z, pivots).values
        return Limits(values, np.isinf(values))
    if held_shape.applies(problem):
        return held_shape.limits(fit, target, z, leaves_at_failures(problem.data))
    value, _ = wald.linearize(normal, target)
    sigma = np.exp(normal.coefficients[:, count])
    standard = target.form == "standard"
    x = -target.rows[:, 1, :count] if standard else target.rows[:, 0, :count]
    of_sigma = target.rows[:, 0, count] != 0
    w = np.zeros(len(target))
    if target.form == "shift" and target.function is not None:
        w = target.function(w, *target.args) + w
    levels = special.ndtr(z)
    values = np.empty((len(z), *value.shape))
    if not simulates(problem):
        side = problem.spec.family.steep_side
        for part in blocks(len(value), _OUTER.nodes.size * 40):
            law = _Conditional(*take((problem, fit.maxima[0].theta), np.arange(len(value))[part]))
            for (i, j), level in np.ndenumerate(levels):
                estimate = value[part, j]
                # Mirrored to minima, a limit at `level` is the opposite one.
                chance, step = level if side > 0 else 1 - level, law.spread[:, 0]
                if of_sigma[j]:
                    values[i, part, j] = estimate - law.log_ratio(1 - level)
                elif standard:
                    values[i, part, j] = side * _solve(law, None, -side * estimate, chance, step)
                else:
                    known = np.full(len(estimate), side * w[j])
                    t = _solve(law, known, None, 1 - chance, step)
                    values[i, part, j] = estimate - sigma[part] * (w[j] + side * t)
    else:
        b, scale = pivots(problem)
        for (i, j), level in np.ndenumerate(levels):
            if of_sigma[j]:
                values[i, :, j] = value[:, j] - np.quantile(np.log(scale), 1 - level)
            elif standard:
                values[i, :, j] = np.quantile(b @ x[j] + value[:, j, None] * scale, level, axis=1)
            else:
                t = np.quantile((b @ x[j] - w[j]) / scale, 1 - level)
                values[i, :, j] = value[:, j] - sigma * (w[j] + t)
    return Limits(values, np.zeros(values.shape, bool))


def _solve(law: _Conditional, w: Array | None, t: Array | None, level: float, step: Array) -> Array:
    """Whichever of w and t is None, such that P(U <= w + t Z) is `level`."""

    def gap(x: Array) -> Array:
        chance = law.below(x if w is None else w, x if t is None else t)
        return special.ndtri(np.clip(chance, 1e-300, 1 - 1e-16)) - special.ndtri(level)

    known = t if w is None else w
    assert known is not None
    return increasing_root(gap, -known, step * (1 + np.abs(known)), 1e-8)


class Pivots:
    """The estimates of b and sigma in samples drawn at b = 0 and sigma = 1, for one design."""

    def __init__(self, nrep: int = NREP, seed: Any = 0) -> None:
        self.nrep, self.seed = nrep, seed
        self._drawn: tuple[Array, Array] | None = None

    def __call__(self, problem: Problem) -> tuple[Array, Array]:
        if self._drawn is None:
            rng, estimates = np.random.default_rng(self.seed), []
            sample = replace(expand(take(problem.sample, np.array([0])))[0], offset=None)
            for part in tracked(blocks(self.nrep, sample.rows * problem.layout.size), "pivots"):
                y = problem.spec.family.ppf(rng.random((part.stop - part.start, sample.rows)))
                drawn = build(problem.spec, replace(sample, lower=y, upper=y))
                estimates.append(drawn.chart.coefficients(auto.solve(drawn, thorough=False).theta))
            coefficients = np.concatenate(estimates)
            self._drawn = coefficients[:, :-1], np.exp(coefficients[:, -1])
        return self._drawn
