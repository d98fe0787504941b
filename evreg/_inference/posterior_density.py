"""The posterior density of one model, in coordinates where it is nearly normal and has no edge.

The coordinates are theta but for four changes. Tau is on the log scale. The location is measured
from where it is uncorrelated with tau. A constant shape is the probit of its prior's cdf. And
where the end of the support would come near a row, sigma is widened smoothly so that it cannot
pass. Arrays of points are (series, points, parameters).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import inverse_root, row_sums, take
from .._likelihood.problem import Problem
from .._likelihood.terms import Part
from .fit import Fit
from .posterior_mode import Flaw, find_mode, two_sided_units
from .priors import free_shapes
from .rate import Binomial, Rate

# Coordinates are in standard units, so a standard deviation this large means that the posterior is
# flat.
_FLAT = 300.0
_OPEN = 1e100


class Laplace(NamedTuple):
    """A density, with the mean and a root of the covariance of its normal approximation."""

    density: Density | RateDensity
    centre: Array
    root: Array
    flaw: Array


@dataclass(frozen=True)
class RateDensity:
    """Flat in the coefficients of the logit of the rate."""

    likelihood: Binomial

    @classmethod
    def laplace(cls, rate: Rate, count: int) -> Laplace:
        assert rate.likelihood is not None
        theta = rate.theta + np.zeros((count, 1))
        root = inverse_root(-rate.likelihood(theta)[2])
        flaw = np.where(_informed(root), Flaw.NONE, Flaw.IMPROPER)
        return Laplace(cls(rate.likelihood), theta, root, flaw)

    @property
    def rows(self) -> int:
        return self.likelihood.columns.shape[2]

    width = rows

    def __call__(self, points: Array) -> tuple[Array, Array]:
        own = self.likelihood
        logit = points @ own.columns
        value = logit @ own.count[:, :, None] + special.log_expit(-logit) @ own.total[:, :, None]
        return points @ own.transform[0].T, value[:, :, 0]


@dataclass(frozen=True)
class Density:
    problem: Problem
    #: Gamma is its coordinate plus tau times this.
    shear: Array
    #: The range of theta that is integrated, (series, 2, parameters), if it has ends.
    limits: Array | None
    #: For a support that ends: the rows' standardized lower and upper bounds, (series, rows, 1).
    bounds: tuple[Array, Array] | None
    #: The larger this is, the nearer to a row the end must come to widen sigma.
    sharpness: Array

    @classmethod
    def laplace(cls, fit: Fit) -> Laplace:
        problem, (mode, root, flaw, limits) = fit.problem, find_mode(fit.maxima[0], fit.cause)
        shear = np.zeros((len(mode), problem.layout.location.stop))
        if (at := problem.layout.tau) is not None:
            cross = (root @ root[:, at, :, None])[:, :, 0]
            shear = cross[:, :at] / cross[:, at, None]
        sharpness = np.sqrt(np.maximum(row_sums(two_sided_units(problem)), 4.0))[:, None]
        density = cls(problem, shear, limits, _row_bounds(problem), sharpness)
        steps = 1e-5 * np.pad(root.transpose(0, 2, 1), [(0, 0), (1, 0), (0, 0)])
        points = density.coordinates(mode[:, None] + steps)
        spread = 1e5 * (points[:, 1:] - points[:, :1]).transpose(0, 2, 1)
        flaw = np.where(_informed(spread), flaw, Flaw.IMPROPER)
        return Laplace(density, points[:, 0], spread, flaw)

    @property
    def rows(self) -> int:
        return self.problem.data.rows

    @property
    def width(self) -> int:
        """The length of the longest array that a point needs here."""
        if any(not _is_constant(part) for part, _ in free_shapes(self.problem)):
            return self.rows
        return max(self.problem.layout.size, 1 if self.bounds is None else self.bounds[0].shape[1])

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The coefficients, and the log density of the coordinates up to a constant."""
        problem, layout, theta = self.problem, self.problem.layout, points.copy(order="K")
        value = np.zeros(points.shape[:2])
        for part, prior in free_shapes(problem):
            if _is_constant(part):
                probit = points[..., part.where.start]
                theta[..., part.where.start] = prior.shape(probit)
                value -= probit**2 / 2
            else:
                p, log_density, _ = prior.share(_predict(part, theta))
                log_density = (part.where.stop - part.where.start) * log_density.mean(axis=1)
                value += np.where(((p > 0) & (p <= 1)).all(axis=1), log_density, -np.inf)
        if (at := layout.tau) is not None:
            theta[..., at] = tau = np.exp(points[..., at])
            theta[..., :at] += tau[..., None] * self.shear[:, None]
            value -= at * points[..., at]
        if self.bounds is not None:
            widening = np.logaddexp(0.0, self.sharpness * np.log(self._reach(theta)))
            theta[..., layout.linear] *= np.exp(-widening / self.sharpness)[..., None]
            value -= widening
        if self.limits is not None:
            outside = (theta < self.limits[:, :1]) | (theta > self.limits[:, 1:])
            value[outside.any(axis=2)] = -np.inf
        count, each, size = theta.shape
        eta = take(layout, np.arange(count).repeat(each)).eta(theta.reshape(count * each, size))
        coefficients = eta.reshape(theta.shape) @ problem.chart.matrix.transpose(0, 2, 1)
        value += problem.likelihood.values(theta)
        return coefficients + problem.chart.shift[:, None], value

    def coordinates(self, theta: Array) -> Array:
        layout, points = self.problem.layout, theta.copy()
        if self.bounds is not None:
            widening = -np.log1p(-(self._reach(theta) ** self.sharpness))
            points[..., layout.linear] *= np.exp(widening / self.sharpness)[..., None]
        if (at := layout.tau) is not None:
            points[..., :at] -= points[..., at, None] * self.shear[:, None]
            points[..., at] = np.log(points[..., at])
        for part, prior in free_shapes(self.problem):
            if _is_constant(part):
                points[..., part.where] = special.ndtri(prior.share(theta[..., part.where])[0])
        return points

    def _reach(self, theta: Array) -> Array:
        """The largest (y - location) / (end of the support - location) over the rows."""
        assert self.bounds is not None
        rows, family, at = self.problem.rows, self.problem.spec.family, self.problem.layout.tau
        columns = rows.location[:, :, : self.bounds[0].shape[1]]
        location = _predict(Part(slice(0, at), columns, None), theta)
        slope = _predict(rows.shapes[0], theta) * (-family.tail / family.end_unit)
        y = np.where(slope > 0, *self.bounds)
        if rows.growth is not None:
            origin = rows.growth.origin[:, :, None]
            y = (y + origin) * np.exp(-_predict(rows.growth.part, theta)) - origin
        if rows.scale is not None:
            slope = slope * np.exp(-_predict(rows.scale, theta))
        return (slope * (theta[:, None, :, at] * y - location)).max(axis=1, initial=0.0)


def _predict(part: Part, theta: Array) -> Array:
    """A linear predictor at every point, (series, rows, points)."""
    value = theta[..., part.where].transpose(0, 2, 1) if part.free else np.zeros((1, 1, 1))
    if part.free and part.design is not None:
        value = part.design.transpose(0, 2, 1) @ value
    return value if part.offset is None else value + np.atleast_2d(part.offset)[:, :, None]


def _is_constant(part: Part) -> bool:
    return part.design is None and part.offset is None


def _informed(root: Array) -> Array:
    return np.asarray((np.linalg.norm(root, axis=2) < _FLAT).all(axis=1))


def _row_bounds(problem: Problem) -> tuple[Array, Array] | None:
    data, rows = problem.data, problem.rows
    if not problem.spec.family.has_end or problem.layout.tau is None:
        return None
    lower = np.where(data.weights > 0, np.maximum(data.lower, -_OPEN), -_OPEN)[:, :, None]
    upper = np.where(data.weights > 0, np.minimum(data.upper, _OPEN), _OPEN)[:, :, None]
    shape = rows.shapes[0]
    varied = rows.scale or rows.growth or rows.location.shape[1] > problem.shifts
    if varied or np.ndim(np.asarray(shape.offset)) or shape.free and shape.design is not None:
        return lower, upper
    return lower.max(axis=1, keepdims=True), upper.min(axis=1, keepdims=True)
