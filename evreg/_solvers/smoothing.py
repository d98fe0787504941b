"""The penalized maximum, at the smoothness with the highest marginal likelihood.

That is Laplace's approximation, as in Wood, Pya and Safken (2016). Its gradient is exact but for
one difference of the Hessian, and its curvature leaves out the likelihood's third derivatives.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.additive import Penalized
from .._likelihood.arrays import inverse_root
from .newton import Ascent, Bounds, Objective, Stop, maximize

#: A standard deviation is searched as asinh(sd / unit), which passes smoothly through 0. At the
#: least of these, a smooth is a straight line to within a millionth of a degree of freedom.
LEAST, MOST = 1e-3, 16.0
# The gains in log-likelihood at which the coefficients, and the smoothness, are close enough.
_INNER, _OUTER = 1e-7, 1e-4
# Quadrature has an error of its own, so a climb may stall with this much left to gain.
_NOISE = 1e-3
_DIFFERENCE = 1e-5
# A climb that meets so many points without a sound maximum has reached the edge of those with one.
_MOST_FAILURES = 5
# Rival peaks are looked for at these points, and climbed if they seem at most this much lower.
_SCAN, _RIVAL = np.r_[LEAST, 1.5:12:1.25], 3.0
# Where the likelihood curves upward so much that it doubles a prior variance, the maximum is about
# to vanish. Laplace's approximation then grows without bound, and means nothing.
_MOST_INFLATION = 2.0


class Smoothed(NamedTuple):
    theta: Array
    #: The standard deviation of each penalty.
    sd: Array
    #: The log-likelihood without the penalties, and the information with them.
    value: float
    information: Array
    peaked: bool
    iterations: int


def penalized(model: Objective, precision: Array) -> Objective:
    def objective(theta: Array) -> tuple[Array, Array, Array]:
        value, grad, hess = model(theta)
        pull = precision * theta
        return value - (pull * theta).sum(axis=1) / 2, grad - pull, hess - np.diag(precision)

    return objective


def sd_unit(model: Penalized) -> float:
    """About the least standard deviation that the rows can tell from 0."""
    return float(model.rows.size**-0.5)


def _peaked(top: Ascent, bounds: Bounds) -> bool:
    if top.stop[0] == Stop.MAXIMUM:
        return True
    free = ((bounds[0] < top.theta) & (top.theta < bounds[1]))[0]
    root = inverse_root(-top.hess[:, free][:, :, free])[0]
    return bool(np.isfinite(top.value[0]) and np.sum((top.grad[0, free] @ root) ** 2) < _NOISE)


class _Laplace:
    """The log marginal likelihood as an objective, which keeps the best fit that it has seen."""

    def __init__(self, model: Penalized, theta: Array) -> None:
        self.model, self.bounds = model, (model.lower[None], model.upper[None])
        self.theta, self.height, self.iterations = theta, -np.inf, 0
        self.best: Smoothed | None = None
        self.failures = 0

    def climb(self, sd: Array) -> Smoothed:
        precision = self.model.precision(sd)
        start = self.theta
        if self.best is not None and self.height > -np.inf:
            # The maximum of the quadratic approximation, unless that leaves the support.
            change = precision - self.model.precision(self.best.sd)
            free = ~self.model.outer | (self.bounds[0] < start)[0] & (start < self.bounds[1])[0]
            matrix = (self.best.information + np.diag(change))[np.ix_(free, free)]
            start = start.copy()
            start[0, free] -= np.linalg.lstsq(matrix, (change * start[0])[free], 1e-15)[0]
        objective = penalized(self.model, precision)
        for point in (np.clip(start, *self.bounds), self.theta):
            top = maximize(objective, point, self.bounds, maxiter=100, enough=_INNER)
            self.iterations += int(top.iterations[0])
            if (peaked := _peaked(top, self.bounds)) or start is self.theta:
                break
        value = float(top.value[0] + precision @ top.theta[0] ** 2 / 2)
        return Smoothed(top.theta[0], sd, value, -top.hess[0], peaked, self.iterations)

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        model, count = self.model, point.shape[1]
        nowhere = np.array([-np.inf]), np.zeros((1, count)), -np.eye(count)[None]
        if self.failures >= _MOST_FAILURES:
            return nowhere
        fit = self.climb(sd_unit(model) * np.sinh(point[0]))
        theta, each = fit.theta, model.penalties * fit.sd[:, None] ** -2.0
        precision, bent = each.sum(axis=0), each.any(axis=0)
        # The shapes and an sd are maximized and not integrated: their curvature can vanish.
        cov, logdet = _covariance(fit.information, ~model.outer)
        height = fit.value + (np.log(precision[bent]).sum() - precision @ theta**2 - logdet) / 2
        free = (model.lower < theta) & (theta < model.upper)
        whole = _covariance(fit.information, free)[0]
        inflation = whole * np.sqrt(precision * precision[:, None])
        sound = np.isfinite(inverse_root((_MOST_INFLATION * np.eye(len(theta)) - inflation)[None]))
        height = height if fit.peaked and sound.all() and np.isfinite(height) else -np.inf
        if height >= self.height:
            self.best, self.height = fit, height
            self.theta = theta[None] if height > -np.inf else self.theta
        if height == -np.inf:
            self.failures += 1
            return nowhere
        # Derivatives in the log of each penalty's weight.
        moves = -(each * theta) @ whole
        steps = _DIFFERENCE / np.maximum(np.abs(moves).max(axis=1), 1e-6)
        steps *= 1 if model.marginal is None else 100
        hess = model(np.vstack([theta, theta + steps[:, None] * moves]))[2]
        third = np.nan_to_num(((hess[1:] - hess[0]) * cov).sum(axis=(1, 2)) / steps)
        shares = each[:, bent] / precision[bent]
        own = (shares.sum(axis=1) - each @ (theta**2 + cov.diagonal())) / 2
        curve = np.diag(own) - (each * theta) @ moves.T
        curve += (each @ cov**2 @ each.T - shares @ shares.T) / 2
        slope, rate = own + third / 2, -2 / np.tanh(point[0])
        curve += np.diag(third / 2)
        curve = curve * rate * rate[:, None] + np.diag(slope * 2 / np.sinh(point[0]) ** 2)
        return np.array([height]), (slope * rate)[None], curve[None]


def _covariance(information: Array, free: Array) -> tuple[Array, float]:
    """The inverse on the `free` coordinates, with zeros elsewhere, and the log determinant."""
    cov, cells = np.zeros_like(information), np.ix_(free, free)
    root = inverse_root(information[cells][None])[0]
    cov[cells] = root @ root.T
    return cov, float(-2 * np.log(root.diagonal()).sum())


def solve(model: Penalized, start: Array, held: Mapping[int, float]) -> Smoothed:
    """From a point with a finite likelihood; `held` has standard deviations by penalty."""
    count, unit = len(model.penalties), sd_unit(model)
    lower, upper = np.full((1, count), LEAST), np.full((1, count), MOST)
    for j, sd in held.items():
        lower[0, j] = upper[0, j] = max(np.arcsinh(sd / unit), LEAST)
    point = np.clip(np.arcsinh(1 / unit), lower, upper)
    # With the shapes held, the curves find their places before an end of the support binds.
    objective = penalized(model, model.precision(unit * np.sinh(point[0])))
    shapes = np.zeros(len(start), bool)
    for own, part in zip(model.predictors, model.parts, strict=True):
        shapes[part.where] = own.walls is not None
    bounds = np.where(shapes, start, model.lower)[None], np.where(shapes, start, model.upper)[None]
    theta = np.clip(start[None], *bounds)
    if shapes.any():
        theta = maximize(objective, theta, bounds, maxiter=30, enough=1.0).theta
    laplace = _Laplace(model, theta)
    if not count:
        return laplace.climb(np.empty(0))
    stride = np.full((1, count), 1.5)

    def climb(begin: Array) -> None:
        begin, laplace.failures = np.clip(begin, lower, upper), 0
        maximize(laplace, begin, (lower, upper), maxiter=40, enough=_OUTER, stride=stride)

    for share in (1.0, 0.5, 0.0):
        climb(point * share)
        if laplace.height > -np.inf:
            break
    for j in np.flatnonzero((lower < upper)[0] & (laplace.height > -np.inf)).tolist():
        assert laplace.best is not None
        if (rival := _other_peak(model, laplace.best, j)) is not None:
            climb(rival[None])
    assert laplace.best is not None
    return laplace.best._replace(iterations=laplace.iterations)


def _other_peak(model: Penalized, fit: Smoothed, j: int) -> Array | None:
    """A rival maximum along penalty `j`, by the quadratic approximation of the likelihood.

    A straight line is always a stationary point, and a fast wave can have a peak of its own.
    """
    unit, inner = sd_unit(model), ~model.outer
    own = np.arcsinh(fit.sd / unit)
    steps = np.sort(np.r_[own[j], _SCAN[np.abs(_SCAN - own[j]) > 0.3]])
    points = np.where(np.arange(len(own)) == j, steps[:, None], own)
    precision, information = (
        model.precision(unit * np.sinh(points)),
        fit.information[inner][:, inner],
    )
    change = (precision - model.precision(fit.sd))[:, inner]
    pull, heights = information @ fit.theta[inner], np.empty(len(steps))
    for i, weights in enumerate(precision):
        root = inverse_root((information + np.diag(change[i]))[None])[0]
        logs = np.log(weights[weights > 0]).sum() / 2 + np.log(root.diagonal()).sum()
        heights[i] = logs + np.sum((pull @ root) ** 2) / 2
    gains = np.nan_to_num(heights - heights[steps == own[j]], nan=-np.inf)
    peaks = (gains >= np.r_[-np.inf, gains[:-1]]) & (gains >= np.r_[gains[1:], -np.inf])
    gains[~peaks | (steps == own[j])] = -np.inf
    return points[gains.argmax()] if gains.max() > -_RIVAL else None
