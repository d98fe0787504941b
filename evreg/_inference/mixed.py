"""A regression with smooths or groupings: its estimates, their spread, and its posterior."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._common import Array
from .._likelihood.additive import Penalized, Predictor, Structure
from .._likelihood.arrays import Unbatched, inverse_root, project
from .._solvers import smoothing
from .._solvers.estimate import Cause
from .hamiltonian import Chains, Sampler
from .priors import Uniform

# A standardized coefficient with this variance is on its way to infinity.
_LOOSE = 1e4
# An sd with this share of the information that its groups should give lies on a ridge.
_RIDGE = 1e-3
# Beyond any of these the posterior is close to normal, or too slow to sample: the coefficients
# with the effects of the groups, the rows, and the failures.
_MOST_COORDINATES, _MOST_ROWS, _MOST_FAILURES = 120, 20_000, 1000


class Effects(NamedTuple):
    """Those of one grouping: ``estimate + loadings @ w + spread * e``, for standard normal w, e."""

    estimate: Array
    loadings: Array
    spread: Array
    #: The `Predictor.number` of what they act on.
    predictor: int


class Draws(NamedTuple):
    """Equally likely coefficients (draws, coefficients), in which the chains take turns."""

    coefficients: Array
    #: From the position of a grouping's sd and some of its levels to their effects.
    effects: Callable[[int, Array], Array]
    #: Whether the chains moved freely and agree.
    settled: bool = True


@dataclass(frozen=True)
class Solution(Unbatched):
    """Plain numbers. The coefficients are roughly ``coefficients + root @ w``."""

    coefficients: Array
    root: Array
    #: By the position of the grouping's sd.
    effects: Mapping[int, Effects]
    #: The standard deviation of each smooth's penalty, and each coefficient's degrees of freedom.
    smoothness: Array
    edf: Array
    llf: float = np.nan

    def beside(self, other: Solution) -> Solution:
        """With the coefficients of an independent regression after these."""
        effects, widths = {}, (self.root.shape[1], other.root.shape[1])
        for own, start, pad in ((self, 0, (0, widths[1])), (other, len(self.root), (widths[0], 0))):
            for j, found in own.effects.items():
                effects[start + j] = found._replace(loadings=np.pad(found.loadings, [(0, 0), pad]))
        joined = np.r_[self.coefficients, other.coefficients]
        root, edf = linalg.block_diag(self.root, other.root), np.r_[self.edf, other.edf]
        return replace(self, coefficients=joined, root=root, effects=effects, edf=edf)


def integrated(structure: Structure) -> int | None:
    """The grouping for quadrature: that with the most levels, and so with the smallest groups."""
    return max(structure.levels, key=structure.levels.__getitem__, default=None)


def _owner(structure: Structure, j: int) -> Predictor:
    return next(own for own in structure.predictors if own.where.start <= j < own.where.stop)


def _held(structure: Structure, model: Penalized) -> dict[int, float]:
    dense = enumerate(model.dense.items(), len(structure.penalties))
    return {i: structure.fixed[j] / unit for i, (j, (_, unit)) in dense if j in structure.fixed}


def solve(structure: Structure, start: Array) -> tuple[Solution, Cause, int]:
    """From coefficients at which the likelihood without smooths and groups is finite."""
    at = integrated(structure)
    model = Penalized.of(structure, start, at)
    theta = np.zeros(len(model.lower))
    if at is not None:
        theta[-1] = 0.1 if _owner(structure, at).walls else 0.5
    top = smoothing.solve(model, theta, _held(structure, model))
    theta, information, precision = top.theta, top.information.copy(), model.precision(top.sd)
    walled = (model.lower < model.upper) & ((theta <= model.lower) | (theta >= model.upper))
    free = ~walled & (model.lower < model.upper)
    if model.marginal is not None and theta[-1] < 0:
        # The likelihood is even in the sd.
        sign = np.r_[np.ones(len(theta) - 1), -1.0]
        theta, information = theta * sign, information * sign * sign[:, None]
    given, ridge = (
        None if model.marginal is None else model.marginal.conditional(theta[None]),
        False,
    )
    if given is not None and free[-1]:
        # Near 0 the likelihood is quartic in the sd, and its curvature says too little.
        each = np.maximum(given.information, 0.0)
        least = np.sqrt(2 * np.sum((each / (1 + theta[-1] ** 2 * each)) ** 2))
        own = inverse_root(information[np.ix_(free, free)][None])[0, -1, -1] ** -2.0
        information[-1, -1] += max(least - np.nan_to_num(own), 0.0)
        ridge = not own > _RIDGE * least and theta[-1] ** 2 * least > _RIDGE
        theta[-1] *= theta[-1] ** 2 * least > 1e-6
    root = np.zeros((len(theta), free.sum()))
    root[free] = inverse_root(information[np.ix_(free, free)][None])[0]
    variance = (root**2).sum(axis=1)
    coefficients, spread = model.shift + model.matrix @ theta, model.matrix @ root
    edf = np.where(model.matrix.any(axis=1), 1 - (model.matrix != 0) @ (variance * precision), 0.0)
    effects, llf, errors = {}, top.value, np.zeros((len(edf), len(model.dense)))
    if at is not None and given is not None:
        sd, edf[at] = coefficients[at], at not in structure.fixed
        loadings = sd * given.slopes @ root + given.mean[:, None] * spread[at]
        size = np.sqrt((sd * sd + spread[at] @ spread[at]) * given.variance)
        effects[at] = Effects(sd * given.mean, loadings, size, _owner(structure, at).number)
    for i, (j, (where, unit)) in enumerate(model.dense.items()):
        sd = top.sd[len(structure.penalties) + i]
        marginal = (np.eye(structure.levels[j]) - root[where] @ root[where].T / sd**2) / sd**2
        square = np.sum(marginal**2)
        zero = sd < 1.01 * smoothing.LEAST * smoothing.sd_unit(model)
        coefficients[j], edf[j] = (
            structure.fixed.get(j, sd * unit * (not zero)),
            j not in structure.fixed,
        )
        errors[j, i] = edf[j] * unit / np.sqrt(max(2 * sd * sd * square, np.sqrt(2 * square)))
        size = np.full(structure.levels[j], errors[j, i] * zero)
        effects[j] = Effects(
            theta[where] * unit * (not zero), root[where] * unit, size, _owner(structure, j).number
        )
    if (ridged := model.penalties[len(structure.penalties) :].any(axis=0)).any():
        own = precision[ridged]
        logdet = np.linalg.slogdet(information[np.ix_(ridged, ridged)])[1]
        llf += (np.log(own).sum() - own @ theta[ridged] ** 2 - logdet) / 2
    pad = [(0, 0), (0, len(model.dense))]
    effects = {j: x._replace(loadings=np.pad(x.loadings, pad)) for j, x in effects.items()}
    cause = Cause.SHAPE_EDGE if walled.any() else Cause.NONE
    if not top.peaked or not np.isfinite(variance).all():
        cause = Cause.FAILED
    elif ridge or (variance[precision == 0] > _LOOSE).any():
        cause = Cause.RUNAWAY
    smoothness = top.sd[: len(structure.penalties)]
    found = Solution(coefficients, np.hstack([spread, errors]), effects, smoothness, edf, llf)
    return found, cause, top.iterations


def normal_draws(solution: Solution, count: int, seed: int) -> Draws:
    """From the normal approximation alone, for a regression without groups."""
    normals = np.random.default_rng(seed).standard_normal((count, solution.root.shape[1]))
    return Draws(solution.coefficients + normals @ solution.root.T, lambda j, levels: np.empty(0))


def sample(
    structure: Structure, solution: Solution, failures: float, priors: Sequence[Uniform], seed: int
) -> Draws:
    """Draws from the posterior; `priors` are those of the shapes, in order."""
    size = len(solution.coefficients) + sum(structure.levels.values())
    exact = size <= _MOST_COORDINATES and structure.rows.size <= _MOST_ROWS
    exact &= failures <= _MOST_FAILURES or structure.rows.size <= 20 * size
    at = None if size <= _MOST_COORDINATES else integrated(structure)
    model = Penalized.of(structure, solution.coefficients, at)
    theta = model.theta(solution.coefficients, {j: x.estimate for j, x in solution.effects.items()})
    sd = np.r_[
        solution.smoothness, [solution.coefficients[j] / x[1] for j, x in model.dense.items()]
    ]
    shapes = [part for own, part in zip(model.predictors, model.parts, strict=True) if own.walls]
    pairs = [(part, prior) for part, prior in zip(shapes, priors, strict=True) if part.free]
    for part, prior in pairs if exact else ():
        if part.design is None and prior.link == "identity":
            # Near its wall, a shape gives the likelihood a curvature that holds nowhere else.
            shape = part.value(theta[None])[0]
            theta[part.where] += (
                np.clip(shape, min(prior.low / 4, 0), max(prior.high * 0.9, 0)) - shape
            )

    def density(points: Array) -> tuple[Array, Array]:
        value, grad, _ = model(points, curvature=False)
        for part, prior in pairs:
            share, added, slope = prior.share(part.value(points))
            value += np.where((share >= 0) & (share <= 1), added, -np.inf).mean(axis=1)
            grad[:, part.where] += project(slope, part.design) / slope.shape[1]
        return value, grad

    _, (grad,), (hess,) = model(theta[None])
    bent, pinned = model.penalties.any(axis=0), model.lower == model.upper
    values, vectors = np.linalg.eigh(-hess)
    information = (vectors * np.maximum(values, 0.0)) @ vectors.T
    information += np.diag(np.where(model.outer, 1.0, 1e-3) * ~bent + 1e12 * pinned)
    if at is not None and not pinned[-1]:
        known = (model.matrix[at, -1] / np.linalg.norm(solution.root[at])) ** 2
        whole = information + np.diag(model.precision(np.maximum(sd, 1e-6)))
        information[-1, -1] += max(known - 1 / np.linalg.inv(whole)[-1, -1], 0.0)
    linear = information @ theta + grad * bent
    free = ~np.isin(np.arange(len(sd)), list(_held(structure, model)))
    sampler = Sampler(model, information, linear, density if exact else None, seed)
    chains = sampler.run(theta, sd, free)
    points = chains.theta.reshape(-1, len(theta))
    coefficients = model.shift + points @ model.matrix.T
    for i, (j, (_, unit)) in enumerate(model.dense.items(), len(solution.smoothness)):
        coefficients[:, j] = structure.fixed.get(j, chains.sd[:, :, i].ravel() * unit)
    given = None if model.marginal is None else model.marginal.conditional(theta[None])

    def effects(j: int, levels: Array) -> Array:
        if j in model.dense:
            where, unit = model.dense[j]
            return points[:, where.start + levels] * unit
        assert given is not None
        # A level has its own seed, so that its draws do not depend on what else is asked.
        noise = [np.random.default_rng([seed, 1 + i]).standard_normal(len(points)) for i in levels]
        z = given.mean[levels] + (points - theta) @ given.slopes[levels].T
        return signed[:, None] * (z + np.transpose(noise) * np.sqrt(given.variance[levels]))

    if at is not None:
        signed = coefficients[:, at].copy()
        coefficients[:, at] = np.abs(signed)
    return Draws(coefficients, effects, not exact or _settled(chains))


def _settled(chains: Chains) -> bool:
    """Whether no coordinate has most of its variance between the chains."""
    between, total = chains.theta.mean(axis=0).var(axis=0), chains.theta.var(axis=(0, 1))
    return bool(np.isfinite(total).all() and (between < 0.6 * total).all())
