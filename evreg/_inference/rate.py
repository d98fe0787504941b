"""The chance that an observation exceeds the threshold: a logistic regression beside the GPD."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._families import Family, Logistic
from .._likelihood.arrays import blocks, gram, inverse_root, predict, project, row_sums
from .._likelihood.basis import orthonormalize
from .._likelihood.chart import Layout
from .._likelihood.compiled import Compiled, translate
from .._likelihood.terms import Part, Term
from .._solvers.newton import maximize
from .distribution import Distribution
from .mixed import Solution
from .mixed_posterior import Draws

# Where no row of some group exceeds, its logit has no maximum. This ridge penalty stops it near
# -25, and moves any other estimate by less than rounding does.
_RIDGE = 1e-10


class Window(NamedTuple):
    """The truncation limits of the exceedances, whose rate is that of the ones within them."""

    below: float = -np.inf
    above: float = np.inf

    def log_rate(
        self, family: Family, threshold: Array, log_sigma: Array, xi: Array, logit: Array
    ) -> Array:
        """The log chance that one observation passes the threshold, whether seen or not."""
        if np.isinf(self).all():
            return special.log_expit(logit)
        low, high = (np.array(limit) for limit in self)
        law = Distribution(family, threshold, np.exp(log_sigma), [xi], (low, high))
        return special.log_expit(logit) - law.seen()


@dataclass(frozen=True)
class Binomial:
    """The log-likelihood of `count` exceedances in `total` observations, (series, rows)."""

    count: Array
    total: Array
    #: Orthonormal columns, the first of them constant.
    columns: Array
    #: The coefficients are ``transform @ theta``.
    transform: Array

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        compiled = self.as_terms() if len(theta) >= len(self.count) else None
        value, grad, hess = (compiled or self._in_numpy)(theta)
        pull = _RIDGE * theta
        value = value - row_sums(pull * theta) / 2
        return value, grad - pull, hess - _RIDGE * np.eye(theta.shape[1])

    def _in_numpy(self, theta: Array) -> tuple[Array, Array, Array]:
        logit = predict(theta, self.columns)
        chance, rest = special.expit(logit), self.total - self.count
        value = row_sums(self.count * special.log_expit(logit) + rest * special.log_expit(-logit))
        grad = project(self.count - self.total * chance, self.columns)
        return value, grad, -gram(self.total * chance * (1 - chance), self.columns, self.columns)

    def as_terms(self) -> Compiled | None:
        """For the kernel, without the ridge: the two tails of a logistic variable."""
        layout = Layout(self.columns.shape[1], False, [0])
        ends = [Part(layout.linear, self.columns, None)]
        weights = {"logcdf": self.count, "logsf": self.total - self.count}
        terms = [Term(kind, ends, None, [], weight, None) for kind, weight in weights.items()]
        return translate(Logistic(), layout, terms, np.zeros(1))


@dataclass(frozen=True)
class Rate:
    """The fitted logit of the rate for a batch; without its data, it has no likelihood."""

    coefficients: Array
    root: Array
    likelihood: Binomial | None = None
    #: In its place, under a smooth or a grouping: the solution and, with the data, its posterior.
    solution: Solution | None = None
    draws: Callable[[], Draws] | None = None

    @classmethod
    def of(cls, count: Array, total: Array, design: Array | None = None) -> Rate:
        """Fit (series, rows) counts; without a design the rate is one number."""
        if design is None:
            count, total = (row_sums(x)[:, None] for x in (count, total))
            return cls._fitted(Binomial(count, total, np.ones((1, 1, 1)), np.ones((1, 1, 1))))
        basis = orthonormalize(design)
        return cls._fitted(Binomial(count, total, basis.columns, basis.transform[None]))

    @classmethod
    def _fitted(cls, likelihood: Binomial) -> Rate:
        pooled = special.logit(row_sums(likelihood.count) / row_sums(likelihood.total))
        theta = pooled[:, None] * likelihood.columns.mean(axis=2)
        if likelihood.columns.shape[2] > 1:
            theta = maximize(likelihood, theta + np.zeros((len(pooled), 1))).theta
        root = likelihood.transform @ inverse_root(-likelihood(theta)[2])
        return cls(theta @ likelihood.transform[0].T, root, likelihood)

    @property
    def theta(self) -> Array:
        assert self.likelihood is not None
        return np.linalg.solve(self.likelihood.transform[0], self.coefficients.T).T

    def replicates(self, nrep: int, rng: np.random.Generator) -> Rate:
        """The fits to `nrep` sets of counts that are drawn from this one fit."""
        own = self.likelihood
        assert own is not None
        chance = special.expit(predict(self.theta, own.columns))[0]
        trials = np.maximum(np.round(own.total[0]), 1).astype(np.int64)
        fits = []
        for part in blocks(nrep, len(trials)):
            count = rng.binomial(trials, chance, (part.stop - part.start, len(trials))) * 1.0
            if len(trials) == 1:
                count = np.clip(count, 0.5, trials - 0.5)
            drawn = self._fitted(replace(own, count=count * own.total / trials))
            fits.append((drawn.coefficients, drawn.root))
        coefficients, root = map(np.concatenate, zip(*fits, strict=True))
        return Rate(coefficients, root)
