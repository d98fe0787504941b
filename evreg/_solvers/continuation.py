"""Hirose's (1994) continuation method for the GEV."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import eliminate, take
from .._likelihood.problem import Problem
from . import starts
from .newton import Stop, holding, maximize

_DELTA = 0.02


class Trace(NamedTuple):
    theta: Array
    steps: Array
    restarts: Array
    newton_steps: Array
    #: For the first series: t, the sign of delta, the log-likelihood and theta at each step.
    path: list[Array]


def applies(problem: Problem) -> bool:
    family = problem.spec.family
    return family.has_xi and family.steep_side != 0 and problem.rows.shapes[0].free


def beside_gumbel(problem: Problem, gumbel: Array) -> Array:
    """The paper's start: the Gumbel fit with k = 0.01, nearer to 0 if the support needs it."""
    location, scale, _ = problem.predictors(gumbel)
    reach = np.abs((problem.data.typical() - location) / scale).max(axis=1, keepdims=True)
    xi = -np.minimum(0.01, 0.5 / reach)
    return starts.set_shapes(problem, gumbel[:, None].copy(), xi)[:, 0]


def elsewhere(problem: Problem) -> Iterator[Array]:
    """Starts at other values of xi, for a likelihood with a higher peak than the nearest one."""
    part = problem.rows.shapes[0]
    for xi in (-0.5, 0.8, -0.85, 1.5, 2.2, 3.0, 4.0, 5.0):
        start = starts.at_shapes(problem, np.full((1, 1), xi))[:, 0]
        yield maximize(problem.likelihood, start, holding(start, part.where)).theta


def solve(problem: Problem, start: Array, maxiter: int) -> Trace:
    """Follow score(theta) = (1 - t) score(start) from t = 0 to 1, and finish by Newton.

    A step is -delta J^-1 score(start). delta is positive where the determinant of J has the sign
    of a maximum and negative elsewhere. The curve restarts from the current point when that sign
    returns, when a step would descend or leave the support, and when Newton does not converge.
    """
    count = len(start)
    likelihood, xi = problem.likelihood, problem.rows.shapes[0]
    steps, restarts, newton_steps = np.zeros((3, count), int)
    result = Trace(start.copy(), steps, restarts, newton_steps, [])
    theta, active = start.copy(), np.arange(count)
    value, grad, hess = likelihood(theta)
    anchor, t, delta = grad.copy(), np.zeros(count), np.full(count, _DELTA)
    regular = np.ones(count, bool)
    for _ in range(maxiter):
        tangent, pivots = eliminate(-hess, anchor[:, :, None])
        sign = np.sign(pivots).prod(axis=1)
        # The rule's purpose is to climb; with two wrong curvatures the determinant misleads.
        sign = np.where(t == 0, np.sign((tangent[:, :, 0] * grad).sum(axis=1)), sign)
        if active[0] == 0:
            result.path.append(np.r_[t[0], sign[0], value[0], theta[0]])
        trial = theta + (sign * delta)[:, None] * tangent[:, :, 0]
        new_value, new_grad, new_hess = likelihood(trial)
        moved = (new_value >= value) & (xi.value(trial).min(axis=1) > -1)
        moved &= np.isfinite(new_hess.sum(axis=(1, 2)))
        theta[moved], value[moved] = trial[moved], new_value[moved]
        grad[moved], hess[moved] = new_grad[moved], new_hess[moved]
        t += delta * moved
        restart = ~moved | (~regular & (sign > 0))
        regular = sign > 0
        delta = np.where(moved, np.minimum(1.2 * delta, _DELTA), delta / 2)
        result.steps[active] += moved
        result.theta[active] = theta
        done = (
            (delta < 1e-7) | (xi.value(theta).min(axis=1) < -0.9995) | (xi.value(theta).max(1) > 20)
        )
        arrived = np.flatnonzero((t >= 1 - 1e-9) | done)
        if len(arrived):
            top = maximize(take(likelihood, arrived), theta[arrived], maxiter=30)
            found = (top.stop == Stop.MAXIMUM) & (take(xi, arrived).value(top.theta).min(1) > -1)
            result.theta[active[arrived[found]]] = top.theta[found]
            result.newton_steps[active[arrived[found]]] = top.iterations[found]
            done[arrived[found]] = True
            restart[arrived] = True
        restart &= ~done
        anchor[restart], t[restart] = grad[restart], 0.0
        result.restarts[active] += restart
        if done.all():
            break
        if done.any():
            keep = np.flatnonzero(~done)
            likelihood, xi = take((likelihood, xi), keep)
            state: list[Any] = [theta, value, grad, hess, anchor, t, delta, regular, active]
            theta, value, grad, hess, anchor, t, delta, regular, active = (x[keep] for x in state)
    return result
