"""A regression with smooths or groupings: its estimates and their spread."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._common import Array
from .._likelihood.additive import Penalized, Predictor, Structure
from .._likelihood.arrays import Unbatched, inverse_root
from .._likelihood.marginal import Conditional, Marginal
from .._solvers import smoothing
from .._solvers.estimate import Cause
from .._solvers.smoothing import Smoothed

# A standardized coefficient with this variance is taken to diverge.
_LOOSE = 1e4
# An sd with this share of the information that its groups should give lies on a ridge.
_RIDGE = 1e-3


class Effects(NamedTuple):
    """Those of one grouping: ``estimate + loadings @ w + spread * e``, for standard normal w, e."""

    estimate: Array
    loadings: Array
    spread: Array
    #: The `Predictor.number` of what they act on.
    predictor: int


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

    def joined_to(self, other: Solution) -> Solution:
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


def held(structure: Structure, model: Penalized) -> dict[int, float]:
    """The standard deviations that are fixed, by penalty."""
    dense = enumerate(model.dense.items(), len(structure.penalties))
    return {i: structure.fixed[j] / unit for i, (j, (_, unit)) in dense if j in structure.fixed}


def solve(structure: Structure, start: Array) -> tuple[Solution, Cause, int]:
    """From coefficients at which the likelihood without smooths and groups is finite."""
    at = integrated(structure)
    model = Penalized.of(structure, start, at)
    theta = np.zeros(len(model.lower))
    if at is not None:
        theta[-1] = 0.1 if _owner(structure, at).walls else 0.5
    top = smoothing.solve(model, theta, held(structure, model))
    free, given, ridge = (model.lower < top.theta) & (top.theta < model.upper), None, False
    if model.marginal is not None:
        top, given, ridge = _settle_sd(model.marginal, top, free)
    root, precision = np.zeros((len(theta), free.sum())), model.precision(top.sd)
    root[free] = inverse_root(top.information[np.ix_(free, free)][None])[0]
    # The sd of each dense grouping has a column of its own.
    root = np.pad(root, [(0, 0), (0, len(model.dense))])
    variance, moved = (root**2).sum(axis=1), model.matrix != 0
    coefficients, spread = model.shift + model.matrix @ top.theta, model.matrix @ root
    edf = np.where(np.isin(np.arange(len(start)), list(structure.fixed)), 0.0, 1.0)
    edf -= moved @ (variance * precision)
    effects = {}
    if at is not None and given is not None:
        sd = coefficients[at]
        loadings = sd * given.slopes @ root + given.mean[:, None] * spread[at]
        size = np.sqrt((sd * sd + spread[at] @ spread[at]) * given.variance)
        effects[at] = Effects(sd * given.mean, loadings, size, _owner(structure, at).number)
    smoothness, deviations = np.split(top.sd, [len(structure.penalties)])
    for i, (j, (where, unit)) in enumerate(model.dense.items()):
        sd, own = deviations[i], root[where]
        apart = sd > 1.01 * smoothing.LEAST * smoothing.sd_unit(model)
        square = np.sum(((np.eye(len(own)) - own @ own.T / sd**2) / sd**2) ** 2)
        error = edf[j] * unit / np.sqrt(max(2 * sd * sd * square, np.sqrt(2 * square)))
        coefficients[j] = structure.fixed.get(j, sd * unit * apart)
        spread[j, free.sum() + i] = error
        estimate, size = top.theta[where] * unit * apart, np.full(len(own), error * (not apart))
        effects[j] = Effects(estimate, own * unit, size, _owner(structure, j).number)
    # Laplace's approximation to the integral over the effects of the dense groupings.
    dense = model.penalties[len(smoothness) :].any(axis=0)
    logdet = np.linalg.slogdet(top.information[np.ix_(dense, dense)])[1]
    prior = np.log(precision[dense]).sum() - precision[dense] @ top.theta[dense] ** 2
    cause = Cause.SHAPE_EDGE if (~free & (model.lower < model.upper)).any() else Cause.NONE
    if not top.peaked or not np.isfinite(variance).all():
        cause = Cause.FAILED
    elif ridge or (variance[precision == 0] > _LOOSE).any():
        cause = Cause.RUNAWAY
    llf = top.value + (prior - logdet) / 2
    return Solution(coefficients, spread, effects, smoothness, edf, llf), cause, top.iterations


def _settle_sd(
    marginal: Marginal, top: Smoothed, free: Array
) -> tuple[Smoothed, Conditional, bool]:
    """The fit with a positive sd and a sound variance for it, its effects, and if it is a ridge."""
    sign = np.r_[np.ones(len(free) - 1), np.copysign(1.0, top.theta[-1])]
    theta, information = top.theta * sign, top.information * sign * sign[:, None]
    given, ridge = marginal.conditional(theta[None]), False
    if free[-1]:
        # Near 0 the likelihood is quartic in the sd, and its curvature understates the information.
        each = np.maximum(given.information, 0.0)
        least = np.sqrt(2 * np.sum((each / (1 + theta[-1] ** 2 * each)) ** 2))
        own = inverse_root(information[np.ix_(free, free)][None])[0, -1, -1] ** -2.0
        information[-1, -1] += max(least - np.nan_to_num(own), 0.0)
        ridge = not own > _RIDGE * least and theta[-1] ** 2 * least > _RIDGE
        theta[-1] *= theta[-1] ** 2 * least > _RIDGE**2
    return top._replace(theta=theta, information=information), given, ridge
