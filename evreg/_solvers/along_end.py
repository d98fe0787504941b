"""Newton's method in coordinates that fix the end of the support whatever the shape is.

1 + xi z is linear in them. In theta, a ridge along which the end barely moves is a hyperbola, so
narrow that steps along it are tiny; that is the way to a far tail, and along a kink.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._common import Array
from .._likelihood.compiled import Compiled
from .._likelihood.problem import Problem
from .._likelihood.terms import Likelihood
from .newton import Bounds, compiled_form, maximize

_PASSES = 60
# Nearer to 0 than this, the shape leaves the end too far away to matter.
_LEAST_SHAPE = 0.02
# Below this tau, 1 + xi z has too few digits left.
_LEAST_TAU = 1e-7


@dataclass(frozen=True)
class AlongEnd:
    """The likelihood as a function of (gamma, tau) |shape| - `origin`, and the rest of theta."""

    likelihood: Likelihood
    origin: Array

    def theta(self, point: Array) -> Array:
        layout, theta = self.likelihood.layout, point + self.origin
        theta[:, layout.linear] /= np.abs(point[:, layout.shape, None])
        return theta

    def compiled(self) -> Compiled | None:
        inner = compiled_form(self.likelihood)
        return inner and inner._replace(origin=self.origin)

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        linear, at = self.likelihood.layout.linear, self.likelihood.layout.shape
        theta, shape = self.theta(point), point[:, at, None]
        value, grad, hess = self.likelihood(theta)
        jacobian = np.zeros_like(hess) + np.eye(point.shape[1])
        jacobian[:, linear] /= np.abs(shape[:, :, None])
        jacobian[:, linear, at] = slope = -theta[:, linear] / shape
        hess = jacobian.transpose(0, 2, 1) @ hess @ jacobian
        cross = grad[:, linear] / (shape * np.abs(shape))
        hess[:, linear, at] -= cross
        hess[:, at, linear] -= cross
        hess[:, at, at] -= 2 * (grad[:, linear] * slope / shape).sum(axis=1)
        return value, (grad[:, None] @ jacobian)[:, 0], hess


def ascend(problem: Problem, start: Array, bounds: Bounds | None) -> Array:
    """Where a climb from `start` ends, with the sign of a constant shape kept."""
    layout, family, part = problem.layout, problem.spec.family, problem.rows.shapes[0]
    if bounds is None or not part.free or part.design is not None or layout.tau is None:
        return start
    at, origin = layout.shape, np.zeros_like(start)
    sign, point = np.sign(start[:, at]), start.copy()
    if problem.shifts:
        origin[:, 0] = sign * family.tail * family.end_unit
    point[:, layout.linear] *= np.abs(start[:, at, None])
    point -= origin
    lower, upper = (bound + np.zeros_like(start) for bound in bounds)
    lower[sign > 0, at] = np.maximum(lower[sign > 0, at], _LEAST_SHAPE)
    upper[sign < 0, at] = np.minimum(upper[sign < 0, at], -_LEAST_SHAPE)
    lower[:, layout.tau] = np.minimum(_LEAST_TAU, point[:, layout.tau])
    near = np.abs(start[:, at, None]) < _LEAST_SHAPE
    objective = AlongEnd(problem.likelihood, origin)
    top = maximize(objective, np.where(near, np.nan, point), (lower, upper), maxiter=_PASSES)
    return np.where(np.isfinite(top.value[:, None]), objective.theta(top.theta), start)
