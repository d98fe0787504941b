"""Kernane and Raizah's (2014) EM algorithm for a Gumbel sample cut on its steep side."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._common import Array
from .._families.integrated import NODES, WEIGHTS
from .._likelihood.arrays import eliminate
from .._likelihood.problem import Problem
from .fixed_point import iterate

# Given W > c, exp(W) - exp(c) is a unit exponential; these nodes and masses integrate over it.
_EXCESS = NODES[NODES < 60]
_MASS = (WEIGHTS * np.exp(-NODES))[NODES < 60]
_PATIENCE = 10


def applies(problem: Problem) -> bool:
    sample, family = problem.sample, problem.spec.family
    if family.n_shapes or not family.steep_side or problem.spec.fixed or not sample.plain:
        return False
    cut, other = (sample.above, sample.below)[:: family.steep_side]
    return cut is not None and other is None and bool(problem.data.exact.all())


def lost_units(cut: Array) -> tuple[Array, Array]:
    """The E-step at standardized limits: where the lost units lie, and how many per seen one.

    Their number is negative binomial with mean S / F. Their expectations are sums over these
    points, which stay accurate where the paper's series cancel.
    """
    points = np.logaddexp(cut[:, None], np.log(_EXCESS))
    return points, _MASS / np.expm1(np.exp(cut))[:, None]


def _aitken(step: Callable[[Array], Array], point: Array) -> Iterator[Array]:
    """Points toward the limit that the EM steps would have if they were linear, farthest first."""
    rates = np.column_stack([step(point + h) - step(point - h) for h in 1e-3 * np.eye(2)]) / 2e-3
    if not np.isfinite(rates).all():
        return
    change = step(point) - point
    slack, modes = np.linalg.eig(np.eye(2) - rates)
    # A rate above 1 belongs to a mode that is still gathering pace: follow it, never turn back.
    move = (modes @ (np.linalg.pinv(modes) @ change / np.abs(slack))).real
    move /= max(np.abs(move).max(), 1.0)
    yield from (step(point + move / 2**k) for k in range(6) if np.isfinite(move).all())


def solve(problem: Problem, start: Array, maxiter: int) -> tuple[Array, dict[str, object]]:
    """theta for one sample, by EM steps that are extrapolated wherever that gains likelihood.

    SQUAREM (Varadhan and Roland, 2008) comes first. Where nearly all units are lost it creeps too,
    and Aitken's extrapolation joins in.
    """
    data, side = problem.data, problem.spec.family.steep_side
    x, weight = side * data.lower[0], data.weights[0]
    limit = side * data.limits()[side > 0][0]
    cuts, which = np.unique(limit[np.isfinite(limit)], return_inverse=True)
    seen = np.bincount(which, weight[np.isfinite(limit)])

    def step(point: Array) -> Array:
        mu, sigma = point[0], np.exp(point[1])
        where, share = lost_units((cuts - mu) / sigma)
        lost = (seen[:, None] * share).ravel()
        values = np.concatenate([x, (mu + sigma * where).ravel()[lost > 0]])
        mass = np.concatenate([weight, lost[lost > 0]])
        mu, path, _ = iterate(values, mass, mass, sigma)
        return np.array([mu, np.log(path[-1])])

    def theta(point: Array) -> Array:
        return np.array([[side * point[0], 1.0]]) / np.exp(point[1])

    point = np.array([side * start[0, 0] / start[0, 1], -np.log(start[0, 1])])
    values, longest, rejected = [problem.likelihood(theta(point))[0][0]], 4.0, 0
    for _ in range(maxiter):
        first = step(point)
        second = step(first)
        change, bend = first - point, second - 2 * first + point
        length = float(np.clip(np.linalg.norm(change) / np.linalg.norm(bend), 1.0, longest))
        leap = step(point + 2 * length * change + length**2 * bend)
        value, grad, hess = problem.likelihood(theta(leap))
        if value[0] >= values[-1]:
            longest = 4 * longest if length == longest else longest
        else:
            # The plain steps cannot lose likelihood, so they are the safeguard.
            leap, longest, rejected = second, max(length / 4, 2.0), rejected + 1
            value, grad, hess = problem.likelihood(theta(leap))
            if not value[0] >= values[-1]:
                break
        if len(values) >= _PATIENCE:
            for trial in _aitken(step, leap):
                if (found := problem.likelihood(theta(trial)))[0][0] > value[0]:
                    leap, (value, grad, hess) = trial, found
                    break
        point = leap
        values.append(value[0])
        # EM creeps, so a small step proves nothing: the observed score has to vanish.
        newton, pivots = eliminate(-hess, grad[:, :, None])
        if (pivots > 0).all() and grad[0] @ newton[0, :, 0] < 1e-13:
            break
        if len(values) > 2 * _PATIENCE and values[-1] - values[-_PATIENCE] < 1e-11:
            break
    record = {
        "iterations": len(values) - 1,
        "llf_path": np.array(values) + problem.constant[0],
        "safeguarded_steps": rejected,
    }
    return theta(point), record
