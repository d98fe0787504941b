"""The likelihood with a normal effect for each group integrated out, by adaptive quadrature.

A group's effect is sd z, with z standard normal. Each group gets Gauss-Legendre nodes on both
sides of its own mode, out to where the integrand has vanished or the support ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._families import Jet
from .arrays import project
from .rowwise import Rowwise
from .terms import Part, accumulate

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# The nodes end where the integrand has fallen as far as a normal density at this many sd.
_REACH = 6.0
# Rows at a time, so that their arrays at all the nodes stay small.
_CHUNK = 2048
_MOST_STEPS, _CLOSE = 40, 0.05


class Conditional(NamedTuple):
    """For each group, the distribution of z given its rows and the coefficients."""

    mean: Array
    variance: Array
    #: The derivatives of the mean in the coefficients, (groups, coefficients).
    slopes: Array
    #: The information about the effect itself.
    information: Array


class Marginal:
    """An objective whose coordinate `at` is the sd of an effect on the predictor `which`."""

    def __init__(self, rows: Rowwise, parts: list[Part], which: int, at: int, codes: Array) -> None:
        order = np.argsort(codes, kind="stable")
        starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
        cuts = starts[np.flatnonzero(np.diff(starts // _CHUNK)) + 1]
        self.chunks = [
            _Groups(rows.select(some), [x.select(some) for x in parts], which, at, codes[some])
            for some in np.split(order, cuts)
        ]

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        sums = ([chunk.integrate(x[None])[:3] for chunk in self.chunks] for x in theta)
        each = [[sum(part) for part in zip(*found, strict=True)] for found in sums]
        value, grad, hess = map(np.array, zip(*each, strict=True))
        return value, grad, hess

    def conditional(self, theta: Array) -> Conditional:
        found = (chunk.integrate(theta)[3] for chunk in self.chunks)
        return Conditional(*map(np.concatenate, zip(*found, strict=True)))


class _Groups:
    """Some whole groups, with their rows in order."""

    def __init__(self, rows: Rowwise, parts: list[Part], which: int, at: int, codes: Array) -> None:
        self.rows, self.parts, self.which, self.at = rows, parts, which, at
        _, self.starts, self.member = np.unique(codes, return_index=True, return_inverse=True)
        self.modes = np.zeros((1, len(self.starts)))

    def _sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def _at(self, predictors: list[Array], sd: float, z: Array) -> tuple[Array, Jet]:
        """The log integrand at (nodes, groups) values of z, and the jet of the rows."""
        moved = list(predictors)
        moved[self.which] = moved[self.which] + sd * z[:, self.member]
        jet = self.rows(moved)
        value = self._sums(jet.value) - z * z / 2
        return np.where(value < np.inf, value, -np.inf), jet

    def _profile(self, predictors: list[Array], sd: float, z: Array) -> Array:
        """The log integrand, its slope, and minus its curvature."""
        value, jet = self._at(predictors, sd, z)
        slope, curve = jet.grad[self.which], jet.hess[self.which][self.which]
        return np.array([value, sd * self._sums(slope) - z, 1 - sd * sd * self._sums(curve)])

    def _mode(self, predictors: list[Array], sd: float, low: Array, high: Array) -> Array:
        """Newton's method, which bisects where it would leave its bracket or stop gaining."""
        inset = np.minimum(0.5, (high - low) / 2)
        z = np.where((low < self.modes) & (self.modes < high), self.modes, np.nan)
        z = np.where(np.isnan(z), np.clip(self.modes, low + inset, high - inset), z)
        last = np.full_like(z, np.inf)
        for _ in range(_MOST_STEPS):
            value, slope, information = self._profile(predictors, sd, z)
            information = np.fmax(np.abs(information), 0.25)
            done = np.abs(slope) < _CLOSE * np.sqrt(information)
            if (done | (value == -np.inf)).all():
                break
            low, high = np.where(slope > 0, z, low), np.where(slope < 0, z, high)
            step = np.clip(slope / information, -3, 3)
            # On a doubly exponential side, Newton's steps keep one short length.
            slow = (step * last > 0) & (np.abs(step) > 0.45 * np.abs(last))
            trial = z + np.where(slow, np.clip(2 * last, -3, 3), step)
            trial = np.where((low < trial) & (trial < high), trial, (low + high) / 2)
            z, last = np.where(done, z, trial), trial - z
        return np.array([z, value, information**-0.5])

    def _nodes(self, predictors: list[Array], sd: float) -> tuple[Array, Array]:
        """The nodes (nodes, groups), and the logs of their weights."""
        down, up = self.rows.room(predictors, self.which)
        down, up = (x + np.zeros((1, self.rows.size)) for x in (down, up))
        ends = np.maximum.reduceat(down, self.starts, 1), np.minimum.reduceat(up, self.starts, 1)
        low, high = (np.clip(x / max(abs(sd), 1e-300), -1e3, 1e3) for x in ends)
        low, high = (low, high) if sd >= 0 else (-high, -low)
        mode, top, scale = self._mode(predictors, sd, low, high)
        if np.isfinite(top).all():
            self.modes = mode
        side, room = np.array([[-1.0], [1.0]]), np.concatenate([mode - low, high - mode])
        reach = _REACH * scale * np.ones((2, 1))
        for _ in range(4):
            # Newton's method for the fall, in logs of the fall and of the distance.
            reach = np.minimum(reach, 0.98 * room)
            value, slope, _ = self._profile(predictors, sd, mode + side * reach)
            fall = np.maximum(top - value, 1e-3)
            power = np.fmax(-side * slope * reach / fall, 1.0)
            reach *= np.clip(np.nan_to_num((_REACH**2 / 2 / fall) ** (1 / power)), 0.3, 5.0)
        # The sinh keeps nodes near a sharp mode that has a long tail.
        half = np.arcsinh(np.minimum(reach, room) / (2 * scale))[:, None] / 2
        # They are denser toward a near end of the support, where the integrand is a power.
        crowd = np.clip(3 - room / (2 * scale), 0, 1)[:, None]
        t = half * (1 + _NODES[:, None] + crowd * (1 - _NODES[:, None] ** 2) / 2)
        half = half * (1 - crowd * _NODES[:, None])
        z = mode + side[:, None] * 2 * scale * np.sinh(t)
        weights = 2 * scale * np.cosh(t) * half * _WEIGHTS[:, None] / np.sqrt(2 * np.pi)
        return z.reshape(-1, z.shape[2]), np.log(weights).reshape(-1, z.shape[2])

    def _by_group(self, values: list[Array], size: int) -> Array:
        """From a derivative of the rows in each predictor, the groups' in the coefficients."""
        found = np.zeros((len(values[0]), size, len(self.starts)))
        for value, part in zip(values, self.parts, strict=True):
            if part.free:
                design = 1.0 if part.design is None else part.design
                found[:, part.where] = self._sums(value[:, None] * design)
        return found

    def integrate(self, theta: Array) -> tuple[Array, Array, Array, Conditional]:
        """The log-likelihood at one point, its derivatives, and the effects there."""
        which, at, size, sd = self.which, self.at, theta.shape[1], theta[0, self.at]
        predictors = [part.value(theta) for part in self.parts]
        z, log_weights = self._nodes(predictors, sd)
        value, jet = self._at(predictors, sd, z)
        total = special.logsumexp(value + log_weights, axis=0)
        share = np.exp(value + log_weights - total)
        if (idle := share < 1e-30).any():
            jet = jet.constant(idle[:, self.member], 0.0)
        pull = self._sums(jet.grad[which])
        share = _balanced(share, sd * pull - z)
        weight, z_rows = share[:, self.member], z[:, self.member]

        def mean(values: Array) -> Array:
            return np.einsum("kn,kn->n", weight, values + np.zeros_like(weight[:, :1]))[None]

        expected, hess = jet.map(mean), np.zeros((1, size, size))
        accumulate(np.zeros((1, size)), hess, expected, self.parts, None)
        crossed = [(max(i, which), min(i, which)) for i in range(len(predictors))]
        with_sd = [mean(jet.hess[i][j] * z_rows) for i, j in crossed]
        for part, values in zip(self.parts, with_sd, strict=True):
            if part.free:
                hess[:, at, part.where] = hess[:, part.where, at] = project(values, part.design)
        hess[0, at, at] = mean(jet.hess[which][which] * z_rows**2).sum()
        scores = self._by_group(jet.grad, size)
        scores[:, at] = pull * z
        # Let each group's nodes drift with the coefficients as its mode does. The integral stays
        # the same, and the terms that are infinite at a moving end of the support cancel.
        mixed = sd * self._by_group([expected.hess[i][j] for i, j in crossed], size)[0]
        mixed[at] = self._sums(expected.grad[which] + sd * with_sd[which])[0]
        information = -self._sums(expected.hess[which][which])[0]
        curve = 1 + sd * sd * information
        drift = mixed / np.maximum(curve, 0.5)
        scores += drift * (sd * pull - z)[:, None]
        grad, centre = np.einsum("kg,kpg->pg", share, scores), (share * z).sum(axis=0)
        scores -= grad
        spread = (scores * np.sqrt(share)[:, None]).transpose(1, 0, 2).reshape(size, -1)
        moved = (mixed - drift * curve / 2) @ drift.T
        apart = share * (z - centre)
        slopes = drift + np.einsum("kg,kpg->pg", apart, scores)
        effects = Conditional(centre, (apart * z).sum(axis=0), slopes.T, information)
        return total.sum(), grad.sum(axis=1), hess[0] + moved + moved.T + spread @ spread.T, effects


def _balanced(share: Array, slope: Array) -> Array:
    """The shares of the nodes, corrected so that the log integrand's `slope` has its true mean, 0.

    Below xi = -0.5 that slope has a pole at the end of the support, part of which the nodes miss.
    The steepest node takes that part, without which the Hessian is wrong.
    """
    steepest = (share * slope**2).argmax(axis=0), np.arange(share.shape[1])
    share = share.copy()
    share[steepest] -= (share * slope).sum(axis=0) / slope[steepest]
    return np.maximum(share, 0.0) / share.sum(axis=0)
