"""Draws from the posterior of a regression with smooths or groupings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.additive import Penalized, Structure
from .._likelihood.arrays import project
from .._likelihood.terms import Part
from .hamiltonian import Chains, Sampler
from .mixed import Solution, held, integrated
from .priors import Uniform

# Beyond any of these, a quadratic stands for the log-likelihood: the coefficients with the effects
# of the groups, the rows, and the failures.
_MOST_COORDINATES, _MOST_ROWS, _MOST_FAILURES = 120, 20_000, 1000
# With fewer failures than this, the user is told so.
_FEW_FAILURES = 200
_UNSETTLED = (
    "The draws from the posterior did not settle, so its answers are rough. Fit fewer terms, or "
    "hold a shape with fixed=."
)
_QUADRATIC = (
    "With so many rows, groups or coefficients, the posterior rests on a normal approximation to "
    "the likelihood. With so few failures or exceedances, its intervals may be too short."
)


class Draws(NamedTuple):
    """Equally likely coefficients (draws, coefficients), in which the chains take turns."""

    coefficients: Array
    #: From the position of a grouping's sd and some of its levels to their effects.
    effects: Callable[[int, Array], Array]
    #: What the user must be told.
    notes: tuple[str, ...] = ()


def normal_draws(solution: Solution, count: int, seed: int) -> Draws:
    """From the normal approximation alone, for a regression without groups."""
    normals = np.random.default_rng(seed).standard_normal((count, solution.root.shape[1]))
    return Draws(solution.coefficients + normals @ solution.root.T, lambda j, levels: np.empty(0))


def sample(
    structure: Structure, solution: Solution, failures: float, priors: Sequence[Uniform], seed: int
) -> Draws:
    """`priors` are those of the shapes, in order."""
    size = len(solution.coefficients) + sum(structure.levels.values())
    exact = size <= _MOST_COORDINATES and structure.rows.size <= _MOST_ROWS
    exact &= failures <= _MOST_FAILURES or structure.rows.size <= 20 * size
    at = None if size <= _MOST_COORDINATES else integrated(structure)
    model = Penalized.of(structure, solution.coefficients, at)
    theta = model.theta(solution.coefficients, {j: x.estimate for j, x in solution.effects.items()})
    deviations = [solution.coefficients[j] / unit for j, (_, unit) in model.dense.items()]
    sd = np.r_[solution.smoothness, deviations]
    density = partial(_density, model, _shapes(model, theta, priors)) if exact else None
    information, linear = _quadratic(model, theta)
    if at is not None and at not in structure.fixed:
        known = (model.matrix[at, -1] / np.linalg.norm(solution.root[at])) ** 2
        whole = information + np.diag(model.precision(np.maximum(sd, 1e-6)))
        added = max(known - 1 / np.linalg.inv(whole)[-1, -1], 0.0)
        information[-1, -1] += added
        linear[-1] += added * theta[-1]
    free = ~np.isin(np.arange(len(sd)), list(held(structure, model)))
    chains = Sampler(model, information, linear, density, seed).run(theta, sd, free)
    points = np.clip(chains.theta.reshape(-1, len(theta)), model.lower, model.upper)
    signed = model.shift + points @ model.matrix.T
    for i, (j, (_, unit)) in enumerate(model.dense.items(), len(solution.smoothness)):
        signed[:, j] = structure.fixed.get(j, chains.sd[:, :, i].ravel() * unit)
    given = None if model.marginal is None else model.marginal.conditional(theta[None])

    def effects(j: int, levels: Array) -> Array:
        if j in model.dense:
            where, unit = model.dense[j]
            return points[:, where.start + levels] * unit
        assert given is not None
        # A level has its own seed, so that its draws do not depend on what else is asked.
        noise = [np.random.default_rng([seed, 1 + i]).standard_normal(len(points)) for i in levels]
        z = given.mean[levels] + (points - theta) @ given.slopes[levels].T
        return signed[:, [j]] * (z + np.transpose(noise) * np.sqrt(given.variance[levels]))

    coefficients = np.where(np.arange(signed.shape[1]) == at, np.abs(signed), signed)
    if exact:
        return Draws(coefficients, effects, (_UNSETTLED,) * (not _settled(chains)))
    return Draws(coefficients, effects, (_QUADRATIC,) * (failures < _FEW_FAILURES))


def _shapes(
    model: Penalized, theta: Array, priors: Sequence[Uniform]
) -> list[tuple[Part, Uniform]]:
    """The free shapes with their priors. One near its bound is moved inward in `theta`."""
    found = []
    shapes = [
        (x.walls, part) for x, part in zip(model.predictors, model.parts, strict=True) if x.walls
    ]
    for ((lowest, highest), part), prior in zip(shapes, priors, strict=True):
        shape = part.value(theta[None])[0]
        if prior.link == "identity":
            # Where the shape is unbounded, the prior's range is widened to hold the estimate.
            low = min(prior.low, 2 * shape.min()) if np.isinf(lowest) else prior.low
            high = max(prior.high, 2 * shape.max()) if np.isinf(highest) else prior.high
            prior = prior._replace(low=low, high=high)
            if part.free and part.design is None:
                # At an end of the shape's range, the Hessian is a poor guide to the posterior.
                inner = min(low / 4, 0) if lowest > -np.inf else low, max(0.9 * high, 0)
                theta[part.where] += np.clip(np.clip(shape, *inner), low, high) - shape
        found += [(part, prior)] * part.free
    return found


def _density(
    model: Penalized, shapes: list[tuple[Part, Uniform]], points: Array
) -> tuple[Array, Array]:
    value, grad, _ = model(points, curvature=False)
    for part, prior in shapes:
        share, added, slope = prior.share(part.value(points))
        value += np.where((share >= 0) & (share <= 1), added, -np.inf).mean(axis=1)
        grad[:, part.where] += project(slope, part.design) / slope.shape[1]
    return value, grad


def _quadratic(model: Penalized, theta: Array) -> tuple[Array, Array]:
    """A positive definite information, and the linear term that keeps the mode at `theta`."""
    _, (grad,), (hess,) = model(theta[None])
    bent, pinned = model.penalties.any(axis=0), model.lower == model.upper
    values, vectors = np.linalg.eigh(-hess)
    information = (vectors * np.maximum(values, 0.0)) @ vectors.T
    information += np.diag(np.where(model.outer, 1.0, 1e-3) * ~bent + 1e12 * pinned)
    # The rows cannot tell an intercept from the mean effect. A slope in such a direction would
    # make the posterior of the standard deviation grow without bound.
    flat, slope = vectors[:, np.abs(values) < 1e-10 * values.max()], grad * bent
    return information, information @ theta + slope - flat @ (slope @ flat)


def _settled(chains: Chains) -> bool:
    """Whether no coordinate has most of its variance between the chains."""
    between, total = chains.theta.mean(axis=0).var(axis=0), chains.theta.var(axis=(0, 1))
    return bool(np.isfinite(total).all() and (between < 0.6 * total).all())
