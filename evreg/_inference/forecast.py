"""The number of units in service that will fail, and its predictive distribution.

Given the parameters, the number is a sum of Bernoulli variables, taken as the binomial with the
same mean and variance. That is mixed over the confidence distribution of its mean, which the limits
of an interval method trace out. So no unit is ever simulated, and weights cost nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from .._common import Array
from .._families import log1mexp
from .._kernel.tracing import symbolic
from .._solvers.roots import increasing_root
from .laws import Law, Laws, pooled
from .life import log_reached
from .targets import Target

# The normal quantiles at which the mean's limits are found, and those over which it is mixed.
_NODES = np.array([0.35, 1.05, 1.75, 2.45, 3.3])
_MIXED = np.linspace(-4.5, 4.5, 1801)
# The limits of a larger fleet come from this many of its rows, drawn by their expected failures.
_MOST_ROWS = 1000


class Period(NamedTuple):
    """For each row of a fleet: its units, their age, and their ages at both ends of the period."""

    counts: Array
    age: Array
    start: Array
    end: Array

    def chances(self, laws: Laws, law: Law) -> Array:
        reached, first, last = (log_reached(law, laws.scaled(x)) for x in self[1:])
        chance = np.exp(first - reached) * -np.expm1(last - first)
        # A unit that is past the end of the distribution fails at once.
        return np.where(reached == -np.inf, self.start == self.age, np.nan_to_num(chance))


def _share(laws: Laws, period: Period) -> Target:
    """The expected number of failures, as log(-log(1 - its share of the units)).

    For a Weibull that is nearly linear in the parameters, even where nearly every unit fails.
    """
    units = period.counts.sum()

    def link(law: Law, _: Array) -> Array:
        share = period.chances(laws, law) @ period.counts / units
        spared = np.log1p(-share)
        if symbolic(share) or (share > 0.5).any():
            reached, first, last = (log_reached(law, laws.scaled(x)) for x in period[1:])
            own = np.logaddexp(log1mexp(first - reached), last - reached)
            own = np.where(reached == -np.inf, np.log(period.start != period.age), own)
            top = np.maximum(own.max(axis=-1), np.finfo(float).min)
            total = top + np.log(np.exp(own - top[..., None]) @ period.counts / units)
            spared = np.where(share > 0.5, total, spared)
        return np.log(-spared)

    target = pooled(link, laws, np.zeros(1), np.zeros(1))
    return replace(target, back=lambda w: units * -np.expm1(-np.exp(w)))


def _thinned(laws: Laws, period: Period, chances: Array) -> tuple[Laws, Period]:
    """Fewer rows, whose weights give the same expected number at the estimate."""
    mass = period.counts * chances
    if len(mass) <= _MOST_ROWS or not mass.sum() > 0:
        return laws, period
    order = np.argsort(period.age, kind="stable")
    marks = (np.arange(_MOST_ROWS) + 0.5) * mass.sum() / _MOST_ROWS
    chosen = order[np.searchsorted(np.cumsum(mass[order]), marks)]
    counts = mass.sum() / _MOST_ROWS / chances[chosen]
    return laws.select(chosen), Period(counts, *(x[chosen] for x in period[1:]))


def _trials(period: Period, chances: Array, means: Array) -> Array:
    """The binomial size that has the variance of the count, if all hazards grow to give `means`."""
    hazard = -np.log1p(-np.clip(chances, 1e-300, 1 - 1e-16))
    means = np.clip(means, 1e-9, period.counts.sum() * (1 - 1e-9))

    def grown(log_factor: Array) -> Array:
        return -np.expm1(-np.exp(log_factor)[:, None] * hazard)

    guess = np.log(means / (hazard @ period.counts))
    p = grown(increasing_root(lambda x: np.log(grown(x) @ period.counts / means), guess, 1.0, 1e-4))
    return np.fmin((p @ period.counts) ** 2 / (p**2 @ period.counts), period.counts.sum())


def predict(
    laws: Laws,
    period: Period,
    coefficients: Array,
    bounds: Callable[[Target, float], Array],
    levels: Array,
) -> Array:
    """The expected failures, and the quantiles at `levels` of their predictive distribution.

    `bounds` gives a target's lower and upper confidence limit at an alpha.
    """
    live = np.flatnonzero((period.end > period.start) & (period.counts > 0))
    if not len(live):
        return np.zeros(1 + len(levels))
    laws, period = laws.select(live), Period(*(x[live] for x in period))
    chances = period.chances(laws, laws.read(list(laws.place.at(coefficients)), np.zeros(1)))
    target, units = _share(*_thinned(laws, period, chances)), period.counts.sum()
    low, high = np.array([bounds(target, 2 * special.ndtr(-z)) for z in _NODES]).T
    means, nodes = np.r_[low[::-1], high], np.r_[-_NODES[::-1], _NODES]
    if np.isnan(means).any():
        return np.r_[chances @ period.counts, np.nan * levels]
    means = np.maximum.accumulate(means)
    # The cube root of a gamma variable is nearly normal, so that is nearly straight in z.
    root = interpolate.PchipInterpolator(nodes, np.cbrt(means))
    inner = np.clip(_MIXED, nodes[0], nodes[-1])
    mean = np.clip(root(inner) + root(inner, 1) * (_MIXED - inner), 0, np.cbrt(units)) ** 3
    trials = np.maximum(np.interp(_MIXED, nodes, _trials(period, chances, means)), mean)
    weight = np.exp(-(_MIXED**2) / 2)

    def cdf(k: Array) -> Array:
        rest = trials - k[:, None]
        below = special.betainc(np.maximum(rest, 1e-300), k[:, None] + 1, 1 - mean / trials)
        return np.where(rest > 0, below, 1.0) @ weight / weight.sum()

    short, enough = np.full(len(levels), -1.0), np.full(len(levels), np.ceil(units))
    while (open_ := enough - short > 1).any():
        middle = np.where(open_, (short + enough) // 2, enough)
        reached = cdf(middle) >= levels
        short, enough = np.where(reached | ~open_, short, middle), np.where(reached, middle, enough)
    return np.r_[chances @ period.counts, enough]
