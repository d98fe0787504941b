"""The priors of the shapes. Those of the location and of log sigma are flat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._families import BetaGumbel, LogitLimited, Pearson, Prentice
from .._likelihood.problem import Problem
from .._likelihood.terms import Part

# Within these, the density is bounded at the end of its support.
_XI, _SKEW = (-1.0, 1.0), (-2.0, 2.0)
# Beyond these, a family can hardly be told from its limit.
_Q, _LOG_SHAPE = (-3.0, 3.0), (-4.0, 4.0)
# Without a location, the log of the beta inverse Weibull's a carries the units of the data.
_LOG_SCALE = (-100.0, 100.0)
# The user's own prior is truncated here: the likelihood of n values is unbounded beyond xi = n - 1.
_HIGHEST_XI = 5.0


class Uniform(NamedTuple):
    """A parameter that is uniform between two ends, and of which the shape is the `link`."""

    low: float
    high: float
    link: str = "identity"
    #: Whether each end rules out shapes that the model allows.
    cuts: tuple[bool, bool] = (True, True)

    def share(self, shape: Array) -> tuple[Array, Array, Array]:
        """The prior's cdf, its log density, and the slope of that."""
        if self.link == "log":
            return np.exp(shape), shape, np.ones_like(shape)
        if self.link == "logit":
            p = special.expit(shape)
            return p, special.log_expit(shape) + special.log_expit(-shape), 1 - 2 * p
        width, zero = self.high - self.low, np.zeros_like(shape)
        return (shape - self.low) / width, zero - np.log(width), zero

    def shape(self, probit: Array) -> Array:
        """The shape at which the prior's cdf is that of a standard normal at `probit`."""
        if self.link == "identity":
            return self.low + (self.high - self.low) * special.ndtr(probit)
        return special.log_ndtr(probit) - special.log_ndtr(-probit) * (self.link == "logit")

    def barrier(self, shape: Array) -> tuple[Array, Array, Array]:
        """log(cdf (1 - cdf)) with two derivatives, which keeps a mode off the ends."""
        p, log_density, bend = self.share(shape)
        up, down = np.exp(log_density) / p, np.exp(log_density) / (1 - p)
        value = np.where((p > 0) & (p < 1), np.log(p * (1 - p)), -np.inf)
        return value, up - down, (up - down) * bend - up**2 - down**2


def shape_priors(problem: Problem) -> list[Uniform]:
    spec, family = problem.spec, problem.spec.family
    if family.defective:
        link = "logit" if isinstance(family, LogitLimited) else "log"
        return [Uniform(0.0, 1.0, link, (False, False))]
    if family.shape_names == ("xi",):
        (low, high), (lowest, highest) = _XI, spec.xi_allowed
        high = _HIGHEST_XI if spec.penalty is not None and family.has_xi else high
        return [Uniform(max(low, lowest), min(high, highest), cuts=(low > lowest, high < highest))]
    if isinstance(family, BetaGumbel) and not problem.shifts:
        return [Uniform(*_LOG_SCALE), Uniform(*_LOG_SHAPE)]
    ends = _SKEW if isinstance(family, Pearson) else _LOG_SHAPE
    return [Uniform(*(_Q if isinstance(family, Prentice) else ends))] * family.n_shapes


def free_shapes(problem: Problem) -> list[tuple[Part, Uniform]]:
    """Each shape that is not held, with its prior. A penalty in the likelihood multiplies that."""
    pairs = zip(problem.rows.shapes, shape_priors(problem), strict=True)
    return [(part, prior) for part, prior in pairs if part.free]
