"""A batch of finished fits, as the methods of inference see it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _kernel
from .._common import Array
from .._likelihood.arrays import apply, inverse_root, project, take
from .._likelihood.chart import Chart, Layout
from .._likelihood.compiled import Compiled
from .._likelihood.problem import Problem, sizes
from .._likelihood.sample import Sample
from .._likelihood.scaling import CentredLayout
from .._solvers.estimate import WALLS, Cause, Estimate
from .._solvers.newton import Objective, compiled_form, hold
from .rate import Binomial, Rate


@dataclass(frozen=True)
class Approximation:
    """The normal approximation to the coefficients. It needs no data, so a saved fit keeps it."""

    coefficients: Array
    #: A square root of the covariance, which stays accurate where a covariate is far from 0.
    root: Array
    #: Directions without information; the first is the one in which the estimate diverges.
    flat: Array
    #: How many coefficients the location has, and the weights that give the mean of log sigma.
    locations: int
    pivot: Array
    #: Under a scaling, the weights that give the log of its factor at the mean of its covariates.
    growth: Array | None = None

    @property
    def fineness(self) -> Array:
        """A factor on the steps of differences, for a scaling whose origin is far away.

        Its predictors then have huge errors that cancel, and a step must stay small beside 1.
        """
        if self.growth is None:
            return np.ones((len(self.root), 1))
        return 1 / np.fmax(np.linalg.norm(self.growth[:, None] @ self.root, axis=2), 1.0)


def widen(array: Array, block: Array) -> Array:
    """A batch of matrices with those of `block` after them on the diagonal."""
    _, rows, columns = block.shape
    wider = np.pad(array, [(0, 0), (0, rows), (0, columns)])
    wider[:, -rows:, -columns:] = block
    return wider


@dataclass(frozen=True)
class _Rated:
    """A log-likelihood plus that of the rate, less its maximum, in the last coordinates."""

    inner: Objective
    rate: Binomial
    top: Array

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        split = theta.shape[1] - self.rate.columns.shape[1]
        value, grad, hess = self.inner(theta[:, :split])
        added, slope, curve = self.rate(theta[:, split:])
        return value + (added - self.top), np.column_stack([grad, slope]), widen(hess, curve)

    def compiled(self) -> Compiled | None:
        inner = compiled_form(self.inner)
        return inner and inner.joined_to(self.rate.as_terms(), -self.top)


@dataclass(frozen=True)
class Maximum:
    """A maximum with its log-likelihood function and Hessian."""

    problem: Problem
    objective: Objective
    chart: Chart
    theta: Array
    value: Array
    hess: Array
    #: For a batch of one, what one interval has prepared and the next can use.
    kept: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Fit:
    normal: Approximation
    cause: Array
    #: None for an estimate that is not a maximum of the likelihood, or that has lost its data.
    maximum: Maximum | None = None
    #: The rate of exceedance, if its coefficients follow the fit's own.
    rate: Rate | None = None
    #: The independent fits whose coefficients these are, if there are several.
    modes: tuple[Fit, ...] = ()

    @property
    def has_likelihood(self) -> bool:
        return all(fit.maximum is not None for fit in self.modes or (self,))

    @property
    def maxima(self) -> list[Maximum]:
        """The fit's maximum, or those of its modes."""
        return [fit.maximum for fit in self.modes or (self,) if fit.maximum is not None]

    @property
    def problem(self) -> Problem:
        """That of a fit which has its maximum."""
        assert self.maximum is not None
        return self.maximum.problem

    def with_exceedance_rate(self, rate: Rate) -> Fit:
        """The fit with the coefficients of the rate of exceedance after its own."""
        normal, maximum = self.normal, self.maximum
        more, every = rate.coefficients.shape[1], np.zeros((len(self.cause), 1))
        normal = replace(
            normal,
            coefficients=np.column_stack([normal.coefficients, rate.coefficients + every]),
            root=widen(normal.root, rate.root),
            flat=np.pad(normal.flat, [(0, 0), (0, more), (0, 0)]),
            pivot=np.pad(normal.pivot, [(0, 0), (0, more)]),
        )
        if maximum is None or rate.likelihood is None:
            return Fit(normal, self.cause, None, rate)
        old, theta = maximum.chart.layout, rate.theta + every
        layout = Layout(old.location.stop, old.tau is not None, [old.size - old.linear.stop, more])
        shift = np.pad(maximum.chart.shift, [(0, 0), (0, more)])
        top, _, hess = rate.likelihood(theta)
        maximum = replace(
            maximum,
            objective=_Rated(maximum.objective, rate.likelihood, top),
            chart=Chart(layout, shift, widen(maximum.chart.matrix, rate.likelihood.transform)),
            theta=np.column_stack([maximum.theta, theta]),
            hess=widen(maximum.hess, hess),
        )
        return Fit(normal, self.cause, maximum, rate)


def conclude(problem: Problem, estimate: Estimate, meat: Array | None = None) -> Fit:
    """The fit at a solver's estimate; `meat` makes the covariance a sandwich."""
    theta, chart, cause = estimate.theta, problem.chart, estimate.cause
    maximum = Maximum(problem, problem.likelihood, chart, theta, estimate.value, estimate.hess)
    count, size = theta.shape
    if meat is None and type(chart.layout) is Layout and not np.count_nonzero(cause):
        shape = (count, *chart.matrix.shape[1:])
        found, tau = (np.empty(shape[:2]), np.empty(shape)), chart.layout.tau
        given = -1 if tau is None else tau, theta, estimate.hess, chart.shift, chart.matrix
        if _kernel.step("conclude", *shape, *given, *found):
            return Fit(approximation(problem.sample, *found), cause, maximum)
    root, flat = inverse_root(-estimate.hess), np.zeros((count, size, 0))
    if cause.any():
        flat = np.zeros((count, size, size + 1 if (cause == Cause.RUNAWAY).any() else 0))
        root[cause != Cause.NONE] = np.nan
        for i in np.flatnonzero(np.isin(cause, WALLS)):
            root[i] = held_root(-estimate.hess[i : i + 1], size - 1)[0]
        for i in np.flatnonzero((cause == Cause.RUNAWAY) & np.isfinite(theta).all(axis=1)):
            root[i], flat[i] = _split(-estimate.hess[i], theta[i])
    if meat is not None and np.isfinite(root).all():
        values, vectors = np.linalg.eigh(root.transpose(0, 2, 1) @ meat @ root)
        root = root @ (vectors * np.sqrt(np.maximum(values, 0))[:, None])
    jacobian = chart.jacobian(theta)
    normal = approximation(problem.sample, chart.coefficients(theta), jacobian @ root)
    if flat.shape[2]:
        normal = replace(normal, flat=jacobian @ flat)
    if isinstance(chart.layout, CentredLayout):
        normal = replace(normal, growth=chart.layout.means @ chart.unmap())
    return Fit(normal, cause, maximum)


def approximation(sample: Sample, coefficients: Array, root: Array | None = None) -> Approximation:
    """The approximation with no flat direction; without a `root`, its covariance is NaN."""
    if root is None:
        root = np.full((*coefficients.shape, coefficients.shape[1]), np.nan)
    locations, sigmas = sizes(sample)[:2]
    design, pivot = sample.designs[1], np.zeros((1, coefficients.shape[1]))
    mean: Array | float = 1.0
    if design is not None:
        mean = project(sample.row_units, design) / sample.units[:, None]
        pivot = np.repeat(pivot, len(mean), axis=0)
    pivot[:, locations : locations + sigmas] = mean
    return Approximation(coefficients, root, root[:, :, :0], locations, pivot)


def held_root(information: Array, at: int) -> Array:
    """A root of the covariance given coordinate `at`, which then has no variance."""
    held = np.arange(information.shape[1])[None] == at
    return inverse_root(hold(information, held)) * ~held.T


def _split(information: Array, theta: Array) -> tuple[Array, Array]:
    """The root on the directions that the data inform, and the directions that they do not."""
    values, vectors = np.linalg.eigh(information)
    lost = values < max(1e-8 * max(values[-1], 10), values[0] * (1 + 1e-9) + 1e-300)
    lost[0] = True
    null = vectors * lost
    drift = null @ (null.T @ theta)
    root = np.where(lost, 0.0, vectors / np.sqrt(np.abs(values)))
    return root, np.column_stack([drift / np.linalg.norm(drift), null])


def finite_root(maximum: Maximum, cause: Array) -> Array:
    """A root of the covariance of theta that is finite at an edge too, to scale first steps."""
    root = inverse_root(-maximum.hess)
    odd = np.flatnonzero((cause != Cause.NONE) & np.isfinite(maximum.hess).all(axis=(1, 2)))
    if len(odd):
        values, vectors = np.linalg.eigh(-maximum.hess[odd])
        far = np.abs(apply(vectors.transpose(0, 2, 1), take(maximum.theta, odd))) / 10 + 3
        root[odd] = vectors * np.minimum(np.abs(values) ** -0.5, far)[:, None]
    return root
