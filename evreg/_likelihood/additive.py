"""A likelihood with smooths and groupings, in standardized coordinates with diagonal penalties.

A penalized coordinate is normal with mean 0. Each margin of a smooth, and each grouping that is
not integrated out, has a standard deviation that scales its part of their precisions.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from .arrays import blocks, project, row_sums
from .basis import orthonormalize
from .marginal import Marginal
from .penalties import Penalty
from .rowwise import Rowwise
from .terms import Part, accumulate


class Predictor(NamedTuple):
    """One linear predictor in the user's terms; the rows see it divided by its `unit`."""

    #: Its place among the location, log sigma, the shapes, and the scaling or the rate.
    number: int
    where: slice
    #: (columns, rows), or None for an intercept alone.
    design: Array | None
    offset: Array | float = 0.0
    unit: float = 1.0
    #: The range of a shape; None for any other predictor.
    walls: tuple[float, float] | None = None
    prior: Penalty | None = None


class Structure(NamedTuple):
    """The rows and their predictors, with positions among the coefficients."""

    rows: Rowwise
    predictors: list[Predictor]
    #: The diagonal of each smooth's penalties, (penalties, coefficients).
    penalties: Array
    #: The number of levels of each grouping, by the position of its sd.
    levels: Mapping[int, int]
    fixed: Mapping[int, float]


@dataclass(eq=False)
class Penalized:
    """The coefficients are ``shift + matrix @ theta``, apart from the sd of a dense grouping."""

    rows: Rowwise
    parts: list[Part]
    predictors: list[Predictor]
    shift: Array
    matrix: Array
    #: (penalties, theta): those of the smooths, and then those of the `dense` groupings.
    penalties: Array
    #: By the position of its sd, the coordinates that hold a grouping's effects, and their unit.
    dense: dict[int, tuple[slice, float]]
    marginal: Marginal | None
    lower: Array
    upper: Array
    #: The coordinates that are constant shapes, or the sd of the grouping that is integrated out.
    outer: Array

    @classmethod
    def of(cls, structure: Structure, origin: Array, integrated: int | None) -> Penalized:
        """The coordinates without a penalty are measured from the coefficients `origin`."""
        rows, predictors, smooths, levels, fixed = structure
        size, bent = len(origin), np.asarray(smooths.any(axis=0))
        shift = np.where(bent | np.isin(np.arange(size), list(levels)), 0.0, origin)
        parts, maps, dense, end, limits = [], [], {}, 0, {}
        for which, own in enumerate(predictors):
            places = range(size)[own.where]
            design = np.ones((1, rows.size)) if own.design is None else own.design
            plain = [j for j in places if not (bent[j] or j in levels or j in fixed)]
            basis = orthonormalize(design[None, np.array(plain, int) - places.start])
            columns, start = [basis.columns[0], design[bent[own.where]]], end
            maps += [np.eye(size)[:, plain] @ basis.transform * own.unit]
            maps += [np.eye(size)[:, [j for j in places if bent[j]]] * own.unit]
            end += sum(map(len, columns))
            for j in (j for j in places if j in levels):
                codes = design[j - places.start].astype(int)
                if j == integrated:
                    grouped = which, codes
                    continue
                columns.append(np.arange(levels[j])[:, None] == codes)
                maps.append(np.zeros((size, levels[j])))
                dense[j], end = (slice(end, end + levels[j]), own.unit), end + levels[j]
            known = shift[own.where] @ (design[:, :1] if own.design is None else design)
            offset = np.atleast_2d((known + own.offset) / own.unit)
            if offset.shape[1] == 1:
                offset = offset.item()
            matrix = None if own.design is None else np.concatenate(columns)[None] * 1.0
            parts.append(Part(slice(start, end), matrix, offset))
            if own.walls and own.design is None and end > start:
                limits[start] = np.subtract(own.walls, offset)
        marginal = None
        if integrated is not None:
            marginal = Marginal(rows, parts, grouped[0], end, grouped[1])
            unit = predictors[grouped[0]].unit
            maps.append(np.eye(size)[:, [integrated]] * unit)
            held = [fixed[integrated] / unit] * 2 if integrated in fixed else None
            limits[end], end = np.array(held or [-np.inf, np.inf]), end + 1
        matrix, (lower, upper) = np.hstack(maps), np.array([[-np.inf], [np.inf]]) * np.ones(end)
        for j, ends in limits.items():
            lower[j], upper[j] = ends
        ridges = [np.isin(np.arange(end), range(end)[where]) for where, _ in dense.values()]
        penalties = np.vstack([smooths @ (matrix != 0), *ridges])
        outer = np.isin(np.arange(end), list(limits))
        return cls(
            rows, parts, predictors, shift, matrix, penalties, dense, marginal, lower, upper, outer
        )

    def precision(self, sd: Array) -> Array:
        """Of each coordinate, at a standard deviation for each penalty."""
        return sd**-2.0 @ self.penalties

    def theta(self, coefficients: Array, effects: Mapping[int, Array]) -> Array:
        """The point with these coefficients, and these effects of the dense groupings."""
        used, theta = self.matrix.any(axis=0), np.zeros(self.matrix.shape[1])
        free = self.matrix.any(axis=1)
        theta[used] = np.linalg.solve(self.matrix[free][:, used], (coefficients - self.shift)[free])
        for j, (where, unit) in self.dense.items():
            theta[where] = effects[j] / unit
        return theta

    def __call__(self, theta: Array, curvature: bool = True) -> tuple[Array, Array, Array]:
        """The log-likelihood with any prior on xi, and without the penalties."""
        count, size = theta.shape
        if self.marginal is not None:
            value, grad, hess = self.marginal(theta)
        else:
            value, grad = np.empty(count), np.zeros((count, size))
            hess = np.zeros((count, size, size) if curvature else (count, 0, 0))
            for some in blocks(count, self.rows.size, 1 << 13):
                jet = self.rows([part.value(theta[some]) for part in self.parts])
                value[some] = row_sums(jet.value)
                if curvature:
                    accumulate(grad[some], hess[some], jet, self.parts, None)
                    continue
                for part, slope in zip(self.parts, jet.grad, strict=True):
                    if part.free:
                        grad[some, part.where] = project(slope, part.design)
        for own, part in zip(self.predictors, self.parts, strict=True):
            if own.walls and part.free:
                shape = part.value(theta)
                outside = (shape < own.walls[0] - 1e-12) | (shape > own.walls[1] + 1e-12)
                value[outside.any(axis=1)] = -np.inf
            if own.prior is not None:
                added, slope, curve = own.prior(shape)
                value, grad[:, part.where] = value + added[:, 0], grad[:, part.where] + slope
                hess[:, part.where, part.where] += curve[:, :, None]
        return np.where(value < np.inf, value, -np.inf), grad, hess
