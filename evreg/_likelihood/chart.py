"""The working parameters, and the way from them to the user's coefficients.

The solvers work in theta = (gamma, tau, d, shape coefficients), where a standardized row has

    z = (tau y - x'gamma) exp(-s),   s = v'd,

and x, v are orthonormal columns. With a constant sigma, z is linear in theta, so a log-concave
family has a concave likelihood under any censoring, and the edge of a support is a plane.

eta = (gamma / tau, -log tau, d, shape coefficients) is linear in the coefficients of the
location, log sigma and the shapes: coefficients = shift + matrix @ eta. A fixed coefficient has
a row of zeros. There is no tau when the level of sigma is not free.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .._common import Array
from .arrays import apply, sandwich


class Layout:
    """Where each named block of parameters sits in theta.

    The blocks are "location", "sigma" (without its level, if that is tau), "scaling", and the
    family's `shape_names`. A block that is absent or held is empty.
    """

    def __init__(
        self,
        location: int,
        has_tau: bool,
        others: Sequence[int],
        names: Sequence[str] = (),
        scaling: int = 0,
    ) -> None:
        """`others` are the sizes of sigma with the scaling, and of the shapes in `names`."""
        self.location = slice(0, location)
        self.tau = location if has_tau else None
        self.linear = slice(0, location + has_tau)
        ends = list(accumulate([self.linear.stop, *others]))
        self.sigma, *self.shapes = (slice(a, b) for a, b in zip(ends, ends[1:], strict=False))
        self.size: int = ends[-1]
        split = self.sigma.stop - scaling
        self.blocks = {
            "location": self.location,
            "sigma": slice(self.sigma.start, split),
            "scaling": slice(split, self.sigma.stop),
            **dict(zip(names, self.shapes, strict=False)),
        }

    def block(self, name: str) -> slice:
        """The coordinates of a block."""
        return self.blocks.get(name, slice(0, 0))

    def at(self, name: str) -> int | None:
        """The first coordinate of a block, or None if it is empty.

        That is the parameter itself if it is constant, and its mean over the rows if its design
        has an intercept.
        """
        where = self.block(name)
        return where.start if where.stop > where.start else None

    @property
    def shape(self) -> int:
        """`at` for the family's first shape, whatever its name, which must be free."""
        assert self.shapes[0].stop > self.shapes[0].start
        return self.shapes[0].start

    def shrinkage(self, theta: Array) -> Array | None:
        """A factor on the location's eta that theta moves, for a layout that has one."""
        return None

    def eta(self, theta: Array) -> Array:
        eta = theta.copy()
        if self.tau is not None:
            eta[:, self.location] /= theta[:, self.tau, None]
            eta[:, self.tau] = -np.log(theta[:, self.tau])
        return eta

    def theta(self, eta: Array) -> Array:
        theta = eta.copy()
        if self.tau is not None:
            theta[:, self.tau] = np.exp(-eta[:, self.tau])
            theta[:, self.location] *= theta[:, self.tau, None]
        return theta

    def jacobian(self, theta: Array) -> Array:
        """d eta / d theta."""
        jacobian = np.zeros((len(theta), 1, 1)) + np.eye(self.size)
        if self.tau is not None:
            by_tau = 1 / theta[:, self.tau, None]
            jacobian[:, self.linear] *= by_tau[:, :, None]
            jacobian[:, self.location, self.tau] = -theta[:, self.location] * by_tau**2
            jacobian[:, self.tau, self.tau] *= -1
        return jacobian

    def _bend(self, theta: Array, grad: Array) -> Array:
        """The second derivatives of eta in theta, weighted by a gradient in eta."""
        bend = np.zeros((len(theta), self.size, self.size))
        if self.tau is not None:
            tau, own = theta[:, self.tau], grad[:, self.location]
            cross = -own / tau[:, None] ** 2
            bend[:, self.location, self.tau] = bend[:, self.tau, self.location] = cross
            level = 2 * (own * theta[:, self.location]).sum(axis=1) / tau
            bend[:, self.tau, self.tau] = (level + grad[:, self.tau]) / tau**2
        return bend

    def to_theta(self, theta: Array, grad: Array, hess: Array | None) -> tuple[Array, Array]:
        """Carry a gradient and a Hessian (None for zero) from eta to theta."""
        back = self.jacobian(theta).transpose(0, 2, 1)
        bend = self._bend(theta, grad)
        return apply(back, grad), bend if hess is None else bend + sandwich(back, hess)

    def to_eta(self, theta: Array, grad: Array, hess: Array) -> tuple[Array, Array]:
        """Carry a gradient and a Hessian from theta to eta."""
        back = np.linalg.inv(self.jacobian(theta)).transpose(0, 2, 1)
        grad = apply(back, grad)
        return grad, sandwich(back, hess - self._bend(theta, grad))


@dataclass(frozen=True)
class Chart:
    """The affine map from eta to the coefficients."""

    layout: Layout
    shift: Array
    matrix: Array

    def coefficients(self, theta: Array) -> Array:
        eta = self.layout.eta(theta)
        if np.isfinite(eta.sum()):
            return self.shift + apply(self.matrix, eta)
        # A fixed coefficient stays what it is, even where the others are NaN.
        return self.shift + np.where(self.matrix != 0, self.matrix * eta[:, None, :], 0).sum(axis=2)

    def jacobian(self, theta: Array) -> Array:
        """d coefficients / d theta."""
        return self.matrix @ self.layout.jacobian(theta)

    def unmap(self) -> Array:
        """d eta / d coefficients, for the first series."""
        free = self.matrix[0].any(axis=1)
        result = np.zeros(self.matrix.shape[:0:-1])
        result[:, free] = np.linalg.inv(self.matrix[0][free])
        return result

    def theta(self, coefficients: Array) -> Array:
        free = self.matrix[0].any(axis=1)
        known = (coefficients - self.shift)[:, free, None]
        return self.layout.theta(np.linalg.solve(self.matrix[:, free], known)[:, :, 0])
