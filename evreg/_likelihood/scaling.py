"""A response that is exp(w'c) times the family, so that location and sigma move together.

The rows are divided by a rough estimate of that factor before they are standardized. What is left
is g = v'delta, for centred orthonormal columns v, and a standardized value y becomes
(y + origin) exp(-g) - origin. At delta = 0 the problem is an ordinary one, with its usual starts.
Delta follows the coefficients of log sigma in theta.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._families import Jet
from .arrays import apply, least_squares, predict, row_sums, sandwich
from .basis import Collinear, orthonormalize
from .chart import Chart, Layout
from .sample import Sample

# A value this far below the mean size says no more about the scale than that it is small.
_TINY = 1e-3


class Pilot(NamedTuple):
    """The scaling's basis, and the rough estimate by which the rows are divided."""

    columns: Array
    #: The free coefficients are ``transform @ (level + delta)``.
    transform: Array
    level: Array
    #: The log of each row's rough factor.
    factor: Array
    #: What centring took off w'c is ``origin + means @ delta``.
    origin: Array
    means: Array


def pilot(sample: Sample, design: Array, held: Array | None, centred: bool) -> Pilot:
    """Regress the log size of the rows on the free columns `design`; `held` is the rest of w'c.

    Only if location and sigma are free to make up for it can w be `centred`.
    """
    ones = np.ones((len(design), 1, sample.rows))
    try:
        basis = orthonormalize(np.concatenate([ones, design], axis=1))
    except Collinear as error:
        raise Collinear(error.column - 1, [j - 1 for j in error.others if j]) from None
    size, weight = np.abs(sample.typical()), sample.weights
    floor = _TINY * row_sums(size * weight) / row_sums(weight)
    held = np.zeros((1, sample.rows)) if held is None else held
    level = least_squares(np.log(size + floor[:, None]) - held, weight, basis.columns)[:, 1:]
    level = np.where(np.isfinite(level), level, 0.0)
    columns, means = basis.columns[:, 1:], -basis.transform[0, 1:]
    origin = level @ means + held.mean()
    if centred:
        held = held - held.mean()
    else:
        columns, means, origin = columns + means[:, None], 0 * means, 0 * origin
    factor = predict(level, columns) + held
    return Pilot(columns, basis.transform[1:, 1:], level, factor, origin, means)


def with_growth(jet: Jet, slope: Array, density: bool) -> Jet:
    """The jet in (u, ..., g) of a jet in (u, ...), where du/dg = `slope` = -d2u/dg2."""
    first = jet.grad[0]
    last = [*(row[0] * slope for row in jet.hess), (jet.hess[0][0] * slope - first) * slope]
    return Jet(jet.value, [*jet.grad, first * slope - density], [*jet.hess, last])


@dataclass(eq=False)
class CentredLayout(Layout):
    """A layout whose theta describes the family at the mean of w, and whose eta that at w = 0.

    So a covariate that is far from 0, such as a calendar year, does not spoil the conditioning.
    """

    plain: Layout
    #: Over theta: how the log factor between the two depends on delta.
    means: Array
    #: For each series, the coefficients that standardizing took off the location.
    level: Array

    def __post_init__(self) -> None:
        vars(self).update(vars(self.plain))

    def shrinkage(self, theta: Array) -> Array:
        return np.exp(-theta @ self.means[0])

    def eta(self, theta: Array) -> Array:
        # Eta holds the whole location: at a far origin it is too small to be a difference.
        eta = self.plain.eta(theta)
        eta[:, self.location] = (eta[:, self.location] + self.level) * self.shrinkage(theta)[
            :, None
        ]
        eta[:, self.tau] -= theta @ self.means[0]
        return eta

    def theta(self, eta: Array) -> Array:
        moved = eta.copy()
        moved[:, self.location] = eta[:, self.location] / self.shrinkage(eta)[:, None] - self.level
        moved[:, self.tau] += eta @ self.means[0]
        return self.plain.theta(moved)

    def _outer(self, theta: Array) -> tuple[Array, Array, Array]:
        """The Jacobian of the move, its factor, and the whole location after it."""
        inner = self.plain.eta(theta)
        shrink = np.exp(-inner @ self.means[0])[:, None]
        location = (inner[:, self.location] + self.level) * shrink
        outer = np.zeros((len(theta), 1, 1)) + np.eye(self.size)
        outer[:, self.location] *= shrink[:, :, None]
        outer[:, self.location] -= location[:, :, None] * self.means
        outer[:, self.tau] -= self.means
        return outer, shrink, location

    def jacobian(self, theta: Array) -> Array:
        return self._outer(theta)[0] @ self.plain.jacobian(theta)

    def _bend(self, theta: Array, grad: Array) -> Array:
        outer, shrink, location = self._outer(theta)
        own = np.zeros((len(theta), self.size))
        own[:, self.location] = -grad[:, self.location] * shrink
        own += (grad[:, self.location] * location).sum(axis=1, keepdims=True) * self.means / 2
        half = own[:, :, None] * self.means
        back = self.plain.jacobian(theta).transpose(0, 2, 1)
        inner = self.plain.to_theta(theta, apply(outer.transpose(0, 2, 1), grad), None)[1]
        return inner + sandwich(back, half + half.transpose(0, 2, 1))


def chart(
    plain: Chart,
    rough: Pilot,
    places: tuple[list[int], list[int], list[int]],
    where: slice,
    level: Array | None,
) -> Chart:
    """The chart of the divided rows, completed by the scaling; `level` is None if not centred.

    `places` are the free coefficients of the location, of log sigma and of the scaling.
    """
    (location, sigma, free), layout = places, plain.layout
    shift, matrix = plain.shift.copy(), plain.matrix.copy()
    shift[:, free] = apply(rough.transform, rough.level)
    matrix[:, free, where] = rough.transform
    if level is None:
        return Chart(layout, shift, matrix)
    shrink = np.exp(-rough.origin)[:, None]
    shift[:, location] = 0.0
    matrix[:, location] *= shrink[:, :, None]
    shift[:, sigma] -= matrix[:, sigma, layout.linear.stop - 1] * rough.origin[:, None]
    means = np.zeros((1, layout.size))
    means[0, where] = rough.means
    return Chart(CentredLayout(layout, means, level), shift, matrix)
