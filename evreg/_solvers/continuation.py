"""Hirose's (1994) continuation method for the GEV."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.arrays import eliminate
from .._likelihood.problem import Problem
from . import auto, starts
from .newton import Stop, maximize

_DELTA = 0.02
#: Where to start again if the likelihood has a higher peak than the one nearest to the Gumbel fit.
OTHER_SHAPES = (-0.5, 0.8, -0.85, 1.5, 2.2, 3.0, 4.0, 5.0)


def applies(problem: Problem) -> bool:
    family = problem.spec.family
    return family.has_xi and family.steep_side != 0 and problem.rows.shapes[0].free


def _near_gumbel(problem: Problem) -> Array:
    """The paper's start: the Gumbel fit with k = 0.01, nearer to 0 if the support needs it."""
    gumbel = auto.first_guess(problem)
    location, scale, _ = problem.predictors(gumbel)
    reach = np.abs((problem.data.typical() - location) / scale).max(axis=1, keepdims=True)
    return starts.set_shapes(problem, gumbel[:, None], -np.minimum(0.01, 0.5 / reach))[:, 0]


def solve(problem: Problem, start: Array | None, maxiter: int) -> tuple[Array, dict[str, object]]:
    """Follow score(theta) = (1 - t) score(start) from t = 0 to 1, and finish by Newton.

    A step is -delta J^-1 score(start). delta is positive where the determinant of J has the sign
    of a maximum and negative elsewhere. The curve restarts from the current point when that sign
    returns, when a step would descend or leave the support, and when Newton does not converge.
    """
    likelihood, xi = problem.likelihood, problem.rows.shapes[0].value
    theta = _near_gumbel(problem) if start is None else start
    value, grad, hess = likelihood(theta)
    anchor, t, delta, regular, path = grad, 0.0, _DELTA, True, []
    counts = {"iterations": 0, "restarts": 0, "newton_steps": 0}
    for _ in range(maxiter):
        tangent, pivots = eliminate(-hess, anchor[:, :, None])
        # The rule's purpose is to climb; with two wrong curvatures the determinant misleads.
        sign = np.sign(pivots).prod() if t else np.sign(tangent[0, :, 0] @ grad[0])
        path.append(np.r_[t, sign, value + problem.constant, theta[0]])
        trial = theta + sign * delta * tangent[:, :, 0]
        new = likelihood(trial)
        if moved := new[0][0] >= value[0] and xi(trial).min() > -1 and np.isfinite(new[2].sum()):
            theta, (value, grad, hess), t = trial, new, t + delta
            counts["iterations"] += 1
        restart, regular = not moved or not regular and sign > 0, sign > 0
        delta = min(1.2 * delta, _DELTA) if moved else delta / 2
        stuck = delta < 1e-7 or xi(theta).min() < -0.9995 or xi(theta).max() > 20
        if arrived := stuck or t >= 1 - 1e-9:
            top = maximize(likelihood, theta, maxiter=30)
            if found := top.stop[0] == Stop.MAXIMUM and xi(top.theta).min() > -1:
                theta, counts["newton_steps"] = top.theta, int(top.iterations[0])
            if found or stuck:
                break
        if restart or arrived:
            anchor, t = grad, 0.0
            counts["restarts"] += 1
    steps = np.array(path)
    record = dict(zip(("t", "sign", "llf_path"), steps.T, strict=False), path=steps[:, 3:])
    return theta, {**counts, **record}
