"""Probability paper: the scale on which a family's cdf is a straight line."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._common import Array
from .._results.description import Description
from ._canvas import percent

#: In the order in which they are given room on the axis.
_TICKS = [0.5, 0.1, 0.9, 0.01, 0.99]
_TICKS += [p for k in range(3, 13) for p in (10.0**-k, 1 - 10.0**-k)]
_TICKS += [0.05, 0.95, 0.02, 0.2, 0.3, 0.7, 0.8, 0.98, 0.005, 0.995, 0.002, 0.998, 0.4, 0.6]


class Paper(NamedTuple):
    name: str
    #: The standard quantile function and cdf.
    ppf: Callable[[Array], Array]
    cdf: Callable[[Array], Array]

    def forward(self, p: Array) -> Array:
        # matplotlib probes a scale at 0, at 1 and beyond.
        with np.errstate(all="ignore"):
            return self.ppf(np.clip(p, 1e-300, 1 - 1e-16))

    def inverse(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.cdf(z)

    def grid(self, low: float, high: float, count: int) -> Array:
        """Probabilities that are evenly spaced on this paper."""
        first, last = self.forward(np.array([low, high]))
        return self.inverse(np.linspace(first, last, count))

    def rule(self, ax: Any, p: Array) -> None:
        """Put this scale on the y axis from the first of `p` to the last, in percent."""
        ax.set_yscale("function", functions=(self.forward, self.inverse))
        ax.set_ylim(p[0], p[-1])
        gap = np.ptp(self.forward(p)) / 17
        ticks: list[float] = []
        for tick in (tick for tick in _TICKS if p[0] <= tick <= p[-1]):
            if (np.abs(self.forward(np.array(ticks)) - self.forward(np.array(tick))) > gap).all():
                ticks.append(tick)
        ax.set_yticks(sorted(ticks), [percent(tick) for tick in sorted(ticks)])


MAXIMA = Paper("Gumbel (maxima)", stats.gumbel_r.ppf, stats.gumbel_r.cdf)
EXPONENTIAL = Paper("exponential", stats.expon.ppf, stats.expon.cdf)


def paper_of(description: Description) -> Paper:
    """The paper of the model's family; for one with shapes, that of the family it extends."""
    family = description.spec.family.parent

    def cdf(z: Array) -> Array:
        return np.exp(family.logcdf(np.atleast_1d(z)).value).reshape(np.shape(z))

    return Paper(family.titles[description.spec.log], family.ppf, cdf)


def reach(seen: Array) -> tuple[float, float]:
    """The probabilities to show: those `seen` with a margin, and at least 1% to 99%."""
    low, high = special.expit(special.logit([seen.min(), seen.max()]) + np.array([-0.4, 0.4]))
    # A sample that ends early says nothing of the far upper tail.
    return max(min(low, 0.009), 1e-15), min(max(high, 0.991 if high > 0.4 else 0.55), 1 - 1e-15)
