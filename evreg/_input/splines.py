"""Cubic regression splines in a basis whose penalty on curvature is diagonal.

In that basis a tensor product's penalties, one for each margin, are diagonal too.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._common import Array


class Margin(NamedTuple):
    """The functions of one covariate: the constant, the line unless cyclic, and ever more bent."""

    origin: float
    #: The range of the covariate, or its period. The knots are in that unit.
    width: float
    cyclic: bool
    knots: Array
    #: (knots, functions)
    values: Array
    #: The integral of each function's squared second derivative.
    roughness: Array

    def at(self, x: Array) -> Array:
        """(functions, rows). Beyond the knots, a function that is not cyclic goes on straight."""
        t, spline = (x - self.origin) / self.width, _spline(self.knots, self.values, self.cyclic)
        inside = t % 1 if self.cyclic else np.clip(t, 0, 1)
        if self.cyclic or (inside == t).all():
            return spline(inside).T
        return spline(inside).T + spline(inside, 1).T * (t - inside)


def _spline(knots: Array, values: Array, cyclic: bool) -> Any:
    return CubicSpline(knots, values, bc_type="periodic" if cyclic else "natural")


def margin(distinct: Array, size: int, period: float | None) -> Margin:
    """`size` functions, with knots at quantiles of the `distinct` values or evenly in a period."""
    if period is None:
        origin, width = float(distinct[0]), float(distinct[-1] - distinct[0])
        knots = np.interp(
            np.linspace(0, len(distinct) - 1, size), np.arange(len(distinct)), distinct - origin
        )
        knots, cardinal = knots / width, np.eye(size)
        straight = np.column_stack([np.ones(size), (knots - knots.mean()) / knots.std()])
    else:
        origin, width, knots = 0.0, period, np.linspace(0, 1, size + 1)
        cardinal, straight = np.eye(size)[np.arange(size + 1) % size], np.ones((size, 1))
    bent = np.linalg.qr(straight, mode="complete")[0][:, straight.shape[1] :] * np.sqrt(size)
    # The square of a linear second derivative is integrated exactly by two points of Gauss's.
    step = np.diff(knots)
    points = knots[:-1] + step * (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2
    curvature = _spline(knots, cardinal @ bent, period is not None)(points, 2)
    root = (curvature * np.sqrt(step / 2)[:, None]).reshape(-1, bent.shape[1])
    _, singular, turn = np.linalg.svd(root, full_matrices=False)
    bent, roughness = bent @ turn[::-1].T, singular[::-1] ** 2
    bent *= np.where(np.arange(1, size + 1) ** -0.5 @ bent < 0, -1, 1)
    # Under a penalty of weight 1, the bent part of a curve has a prior variance of 1 at the knots.
    roughness = np.r_[np.zeros(straight.shape[1]), roughness * (1 / roughness).sum()]
    values = cardinal @ np.column_stack([straight, bent])
    return Margin(origin, width, period is not None, knots, values, roughness)


def basis(margins: list[Margin], covariates: Array) -> Array:
    """The (columns, rows) products of the margins' functions, without the constant."""
    each = (own.at(x) for own, x in zip(margins, covariates, strict=True))
    return reduce(lambda a, b: (a[:, None] * b).reshape(len(a) * len(b), -1), each)[1:]


def penalties(margins: list[Margin]) -> Array:
    """For each margin, the diagonal of its penalty on the columns of `basis`."""
    grids = np.meshgrid(*(own.roughness for own in margins), indexing="ij")
    return np.array([grid.ravel()[1:] for grid in grids])
