"""Penalties on a constant xi, which are added to the log-likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._common import Array, choose

# Differences of a log density step this share of its quartile range: with five points, the
# errors of truncation and of rounding then meet near 1e-12.
_STEP = 1e-3
# Near an end of the support, where a log density bends fast, a step is this share of the way.
_STEP_TO_END = 0.01
_OFFSETS = np.arange(-2.0, 3.0)
_SLOPE, _CURVE = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
# The terms of `LogDensity.form` that each distribution has.
_CLOSED = {
    **dict.fromkeys(["norm", "truncnorm"], [0, 1, 2]),
    **dict.fromkeys(["gamma", "expon"], [0, 1, 3]),
    "beta": [0, 3, 4],
    "uniform": [0],
}


class Penalty(ABC):
    """A function of xi that is finite within `support` and -inf outside."""

    #: For a summary.
    name: str
    support: tuple[float, float]
    #: Whether the slope drops at xi = 0, where the derivatives are then those from the left.
    kinked = False

    @abstractmethod
    def __call__(self, xi: Array) -> tuple[Array, Array, Array]:
        """The value, and its first and second derivatives."""


class MartinsStedinger(Penalty):
    """The log density of Beta(9, 6) at xi + 0.5."""

    name, support = "martins-stedinger", (-0.5, 0.5)

    def __call__(self, xi: Array) -> tuple[Array, Array, Array]:
        outside = np.abs(xi) >= 0.5
        a, b = (0.5 + sign * np.where(outside, 0.0, xi) for sign in (1, -1))
        value = 8 * np.log(a) + 5 * np.log(b) - special.betaln(9, 6)
        inside = ~outside
        slope, curve = 8 / a - 5 / b, -8 / a**2 - 5 / b**2
        return np.where(outside, -np.inf, value), slope * inside, curve * inside


class ColesDixon(Penalty):
    """-xi / (1 - xi) for 0 < xi < 1, and 0 below."""

    name, support, kinked = "coles-dixon", (-np.inf, 1.0), True

    def __call__(self, xi: Array) -> tuple[Array, Array, Array]:
        active = (xi > 0) & (xi < 1)
        by_rest = active / (1 - np.where(active, xi, 0.0))
        return np.where(xi >= 1, -np.inf, -xi * by_rest), -(by_rest**2), -2 * by_rest**3


class LogDensity(Penalty):
    """The log density of a frozen SciPy distribution, with derivatives by differences."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        ends, quartiles = distribution.support(), distribution.ppf([0.25, 0.75])
        if np.shape(ends) != (2,) or not quartiles[0] < quartiles[1]:
            raise ValueError("A prior for xi must be one distribution, with valid parameters.")
        self.support = float(ends[0]), float(ends[1])
        self._step = _STEP * float(quartiles[1] - quartiles[0])
        settings = [*map(str, distribution.args)]
        settings += [f"{name}={value}" for name, value in distribution.kwds.items()]
        self.name = f"{distribution.dist.name}({', '.join(settings)})"
        self.form = self._closed_form()

    def _closed_form(self) -> tuple[float, ...] | None:
        """The weights of 1, xi, -xi^2 / 2 and the logs of the distances to the ends, or None.

        They give the log density of the normal, beta, gamma and uniform, whole or truncated.
        """
        if self.distribution.dist.name not in _CLOSED:
            return None
        xi = self.distribution.ppf(np.linspace(0.02, 0.98, 9))
        gaps = xi - self.support[0], self.support[1] - xi
        terms = [np.ones(9), xi, -xi * xi / 2, *(np.log(np.where(x < np.inf, x, 1)) for x in gaps)]
        used, wanted = _CLOSED[self.distribution.dist.name], self.distribution.logpdf(xi)
        design, weights = np.column_stack(terms)[:, used], np.zeros(len(terms))
        if not np.isfinite(design).all():
            return None
        weights[used] = np.linalg.lstsq(design, wanted, rcond=None)[0]
        return tuple(weights) if np.allclose(design @ weights[used], wanted, 0, 1e-10) else None

    def __call__(self, xi: Array) -> tuple[Array, Array, Array]:
        room = np.minimum(xi - self.support[0], self.support[1] - xi)
        step = np.where(room > 0, np.minimum(self._step, _STEP_TO_END * room), self._step)
        values = self.distribution.logpdf(xi[..., None] + step[..., None] * _OFFSETS)
        value = np.where(room <= 0, -np.inf, values[..., 2])
        finite = np.isfinite(value)[..., None]
        change = np.where(finite, values - np.where(finite, value[..., None], 0.0), 0.0)
        return value, change @ _SLOPE / step, change @ _CURVE / step**2


NAMED: dict[str, Penalty] = {kind.name: kind() for kind in (MartinsStedinger, ColesDixon)}


def penalty_of(prior: Any) -> Penalty:
    """The penalty for a name, or for a frozen continuous SciPy distribution."""
    if isinstance(prior, str):
        choose("prior for xi", prior, NAMED)
        return NAMED[prior]
    if not all(hasattr(prior, name) for name in ("logpdf", "ppf", "support", "dist")) or hasattr(
        prior, "pmf"
    ):
        raise TypeError(
            f"A prior for xi is {' or '.join(map(repr, NAMED))}, or a frozen continuous SciPy "
            f"distribution such as scipy.stats.norm(0.1, 0.15). It is {prior!r}."
        )
    return LogDensity(prior)
