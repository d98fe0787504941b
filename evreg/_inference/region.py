"""The likelihood region in which a bound is sought, and the test that accepts a bound."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import apply
from .._solvers.newton import Bounds, Objective
from .targets import Quantity

#: The log-likelihood at an accepted bound is within this of the cutoff.
TOLERANCE = 5e-3


class End(NamedTuple):
    """For each item, a bound and the point that has it; psi is NaN where none was found.

    At an `edge` the likelihood has not fallen to the cutoff, and psi can go no farther.
    """

    psi: Array
    theta: Array
    edge: Array

    def keep_farther(self, index: Array, other: End, z: Array) -> None:
        """Take `other`, the ends of the items `index`, where it reaches farther toward `z`."""
        better = ~np.isnan(other.psi) & ~(z[index] * (self.psi[index] - other.psi) >= 0)
        for mine, theirs in zip(self, other, strict=True):
            mine[index[better]] = theirs[better]


@dataclass(frozen=True)
class Surface:
    """A log-likelihood around its maximum, for each series."""

    objective: Objective
    theta: Array
    top: Array
    #: A root of the covariance of theta, which scales the first step.
    root: Array
    bounds: Bounds | None = None
    #: The longest step in each coordinate.
    stride: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Region(Surface):
    """For each item, the theta whose log-likelihood is within z^2 / 2 of the top.

    The bound is the largest value of the quantity there, or the least for a negative z.
    """

    quantity: Quantity
    z: Array
    #: A point near the bound, or NaN.
    start: Array | None = None

    @classmethod
    def of(
        cls, surface: Surface, quantity: Quantity, z: Array, start: Array | None = None
    ) -> Region:
        theta = np.broadcast_to(surface.theta, (len(z), surface.theta.shape[1]))
        return cls(**{**vars(surface), "theta": theta}, quantity=quantity, z=z, start=start)

    @property
    def cutoff(self) -> Array:
        return self.top - self.z * self.z / 2

    def nowhere(self) -> End:
        """An end for each item, not yet found."""
        count = len(self.z)
        return End(np.full(count, np.nan), np.array(self.theta), np.zeros(count, bool))

    def linearized(self, theta: Array) -> tuple[Array, Array, Array]:
        """Psi at `theta`, its standard error, and the move that raises it by that much."""
        psi, slope, _ = self.quantity(theta)
        lever = apply(self.root.transpose(0, 2, 1), slope)
        se = np.sqrt((lever * lever).sum(axis=1))
        return psi, se, apply(self.root, lever) / se[:, None]

    def accepts(self, end: End) -> Array:
        """Whether each end is on its side of the estimate, and at the cutoff or an edge."""
        spare = self.objective(end.theta)[0] - self.cutoff
        placed = np.where(end.edge, spare > -TOLERANCE, np.abs(spare) < TOLERANCE)
        gain = np.sign(self.z) * (end.psi - self.quantity.value(self.theta))
        return np.isinf(end.psi) | placed & ~np.isnan(end.psi) & ~(gain < -1e-9)
