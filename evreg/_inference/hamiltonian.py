"""Draws from the posterior of a penalized model, with its standard deviations integrated out.

Many short chains run side by side from a fixed seed. The coordinates are whitened by the normal
approximation at each chain's own standard deviations, so that these can move freely. They move by
split Hamiltonian Monte Carlo, which solves the normal part of the dynamics exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._common import Array
from .._likelihood.additive import Penalized
from .._likelihood.arrays import apply
from .._solvers.smoothing import LEAST, MOST, sd_unit

#: From points to the log-likelihood with the priors of the shapes, and its gradient.
LogDensity = Callable[[Array], tuple[Array, Array]]
CHAINS, _WARM, _KEPT = 128, 20, 32
# A standard deviation is half-Cauchy, with this scale in units of its predictor.
_SCALE = 2.5
_ACCEPTED, _MOST_LEAPS = 0.75, 12


def _chains(rows: int) -> int:
    """Fewer for many rows, to keep the time within seconds."""
    return CHAINS >> (rows > 1000) + (rows > 3000)


class Chains(NamedTuple):
    """Draws (iterations, chains, coordinates)."""

    theta: Array
    sd: Array


class _State(NamedTuple):
    """Of each chain, where theta = mean + root @ white."""

    #: Each standard deviation as asinh(sd / unit).
    point: Array
    mean: Array
    root: Array
    #: The terms of the log posterior that depend on `point` alone.
    level: Array
    white: Array
    theta: Array
    value: Array
    grad: Array

    def where(self, moved: Array, other: _State) -> _State:
        pairs = zip(self, other, strict=True)
        return _State(*(a if a is b else np.where(moved, b.T, a.T).T for a, b in pairs))


class Sampler:
    """The likelihood is roughly ``linear @ theta - theta @ information @ theta / 2``."""

    def __init__(
        self,
        model: Penalized,
        information: Array,
        linear: Array,
        density: LogDensity | None,
        seed: int,
    ) -> None:
        """Without a `density`, that approximation stands for the likelihood."""
        self.model, self.information, self.linear = model, information, linear
        self.density, self.exact = density or self._quadratic, density is not None
        self.unit, self.rng = sd_unit(model), np.random.default_rng(seed)

    def _quadratic(self, theta: Array) -> tuple[Array, Array]:
        grad = self.linear - theta @ self.information
        return ((self.linear + grad) * theta).sum(axis=1) / 2, grad

    def _log_prior(self, point: Array, theta: Array) -> Array:
        sd = self.unit * np.sinh(point)
        precision = self.model.precision(sd)
        value = np.log(precision[:, self.model.penalties.any(axis=0)]).sum(axis=1)
        value = (value - (precision * theta**2).sum(axis=1)) / 2
        value += np.log(np.cosh(point) / (1 + (sd / _SCALE) ** 2)).sum(axis=1)
        return np.where(((point >= LEAST) & (point <= MOST)).all(axis=1), value, -np.inf)

    def _placed(self, point: Array, values: Array, whitened: bool) -> _State:
        """At other standard deviations, with these values of `white` or else of theta."""
        precision = self.model.precision(self.unit * np.sinh(point))
        factor = np.linalg.cholesky(self.information + precision[:, None] * np.eye(values.shape[1]))
        root = np.array([lapack.dtrtri(x.T)[0] for x in factor])
        level = self._log_prior(point, 0 * values) + np.log(np.einsum("bii->bi", root)).sum(axis=1)
        mean = apply(root, self.linear @ root)
        white = values if whitened else ((values - mean)[:, None] @ factor)[:, 0]
        return self._moved(_State(point, mean, root, level, white, white, white, white), white)

    def _moved(self, state: _State, white: Array) -> _State:
        theta = state.mean + apply(state.root, white)
        value, grad = self.density(theta)
        pull = self.model.precision(self.unit * np.sinh(state.point)) * theta
        value = value - (pull * theta).sum(axis=1) / 2 + state.level
        grad = ((np.where(np.isfinite(grad), grad, 0.0) - pull)[:, None] @ state.root)[:, 0]
        return state._replace(white=white, theta=theta, value=value, grad=grad)

    def _accept(self, state: _State, trial: _State, log_ratio: Array) -> _State:
        return state.where(np.log(self.rng.random(len(log_ratio))) < log_ratio, trial)

    def _trajectory(
        self, state: _State, centre: Array, spread: Array, step: float
    ) -> tuple[_State, Array]:
        """A trajectory around the normal with this `centre` and `spread`, and its chance."""
        leaps = min(int(np.ceil(np.pi / 2 / step)), _MOST_LEAPS)
        # Random step sizes let a chain move away from the end of a support, where the gradient is
        # large.
        angle = min(step, np.pi / 2 / leaps) * (
            1.3 - 1.2 * self.rng.random((len(state.white), 1)) ** 2
        )
        position = (state.white - centre) / spread
        trial, speed = state, self.rng.standard_normal(position.shape)
        before = state.value - (speed**2).sum(axis=1) / 2
        for _ in range(leaps):
            speed = speed + angle / 2 * (trial.grad * spread + position)
            turned = (position + 1j * speed) * np.exp(-1j * angle)
            position, trial = turned.real, self._moved(trial, centre + spread * turned.real)
            speed = turned.imag + angle / 2 * (trial.grad * spread + position)
        change = trial.value - (speed**2).sum(axis=1) / 2 - before
        return self._accept(state, trial, change), np.nan_to_num(np.exp(np.minimum(change, 0.0)))

    def _rescale(self, state: _State, free: Array, centre: Array, spread: Array) -> _State:
        """Propose about two of the standard deviations afresh, from Student's t on 4 degrees."""
        chosen = free & (self.rng.random(state.point.shape) < min(1.5 / free.sum(), 1))
        point = centre + spread * self.rng.standard_t(4, chosen.shape)
        point = np.where(chosen & (point > LEAST) & (point < MOST), point, state.point)
        trial = self._placed(point, state.white, True)
        old, new = (np.log1p(((x - centre) / spread) ** 2 / 4) for x in (state.point, point))
        return self._accept(state, trial, trial.value - state.value + 2.5 * (new - old).sum(axis=1))

    def _given_theta(self, state: _State, free: Array) -> _State:
        """Move the standard deviations alone. This mixes well where the data determine theta."""
        point, value = state.point, self._log_prior(state.point, state.theta)
        for _ in range(4):
            trial = point + 0.4 * free * self.rng.standard_normal(point.shape) / np.sqrt(free.sum())
            new = self._log_prior(trial, state.theta)
            moved = np.log(self.rng.random(len(point))) < new - value
            point, value = np.where(moved[:, None], trial, point), np.where(moved, new, value)
        return self._placed(point, state.theta, False)

    def run(self, theta: Array, sd: Array, free: Array) -> Chains:
        """From a point inside the support; the standard deviations that are not `free` stay."""
        # Under the approximation a draw is cheap, and only the factorizations cost.
        count, repeats = (_chains(self.model.rows.size), 1) if self.exact else (CHAINS // 8, 8)
        point = np.clip(np.arcsinh(sd / self.unit), LEAST, MOST) + np.zeros((count, 1))
        state = self._placed(point, theta + np.zeros((count, 1)), False)
        centre, spread, step = np.zeros(len(theta)), np.ones(len(theta)), 0.4 if self.exact else 2.0
        middle, width, seen, kept = point[0], np.ones(len(sd)), [], []
        for turn in range(_WARM + _KEPT):
            state, chance = self._trajectory(state, centre, spread, step)
            state = self._rescale(state, free, middle, width) if free.any() else state
            state = self._given_theta(state, free) if free.any() and self.exact else state
            seen.append(np.hstack([state.point, state.white]))
            if turn >= _WARM:
                for _ in range(repeats):
                    white = state.white if self.exact else self.rng.normal(size=state.white.shape)
                    kept.append((state.mean + apply(state.root, np.asarray(white)), state.point))
                continue
            step = float(np.clip(step * np.exp(1.5 * (chance.mean() - _ACCEPTED)), 0.03, 2.0))
            if turn >= 5:
                recent = np.concatenate(seen[turn // 2 :])
                means, deviations = (
                    np.split(x, [len(sd)]) for x in (recent.mean(0), recent.std(0))
                )
                middle, width = means[0], 1.2 * deviations[0] + 0.05
                if self.exact:
                    centre, spread = means[1], np.maximum(deviations[1], 0.2)
        thetas, points = map(np.array, zip(*kept, strict=True))
        return Chains(thetas, self.unit * np.sinh(points))
