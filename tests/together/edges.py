"""Samples whose likelihood has no interior maximum, and the distribution that each tends to."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from together.tables import THRESHOLD

#: The truncation limit of these samples.
ENTRY = 9.0


def power(y):
    return stats.powerlaw(1 / np.log(y.max() / y).mean(), scale=y.max())


def pareto(y, start=None):
    start = start or y.min()
    return stats.pareto(1 / np.log(y / start).mean(), scale=start)


def exponential(y, start=None):
    start = start or y.min()
    return stats.expon(start, y.mean() - start)


def mirrored_exponential(y):
    return stats.weibull_max(1, y.max(), y.max() - y.mean())


def by_scipy(family, **held):
    return lambda y: family(*family.fit(y, **held))


class Edge(NamedTuple):
    model: str
    option: str
    #: The sample is an even grid of this distribution's quantiles.
    source: Any
    #: From the sample to the distribution that the fit tends to, if there is one.
    limit: Callable | None
    #: More options of the model.
    options: dict = {}


SHARP_TOP, SHARP_START = stats.weibull_max(0.8, 34, 2), stats.weibull_min(0.7, 19, 5)
CROWDED_AT_ENTRY = stats.weibull_min(0.8, ENTRY, 9)
EDGES = {
    "power": Edge("GeneralizedGamma", "plain", SHARP_TOP, power),
    "Pareto": Edge("GeneralizedGamma", "plain", SHARP_START, pareto),
    "beta's power": Edge("BetaInverseWeibull", "plain", SHARP_TOP, power),
    # With a free scale, a peak at the least value does better than the Pareto.
    "beta's Pareto": Edge("BetaInverseWeibull", "plain", SHARP_START, pareto, {"free_scale": None}),
    "upper corner": Edge("GEV", "plain", SHARP_TOP, mirrored_exponential),
    "lower corner": Edge("Weibull3", "plain", SHARP_START, exponential),
    "skew of 2": Edge("Pearson3", "plain", SHARP_START, exponential),
    "skew of -2": Edge("LogPearson3", "plain", SHARP_TOP, power),
    "uniform": Edge(
        "GPD",
        "plain",
        stats.powerlaw(1.5, THRESHOLD - 4, 16),
        lambda y: stats.uniform(THRESHOLD, y.max() - THRESHOLD),
    ),
    "Gumbel of maxima": Edge("Frechet3", "plain", stats.norm(24, 4), by_scipy(stats.gumbel_r)),
    "Gumbel of minima": Edge(
        "Weibull3", "plain", stats.weibull_max(1.3, 34, 4), by_scipy(stats.gumbel_l)
    ),
    "exponential tail": Edge(
        "Gumbel", "truncated", CROWDED_AT_ENTRY, lambda y: exponential(y, ENTRY)
    ),
    "Pareto tail": Edge(
        "Weibull", "truncated", stats.weibull_min(0.4, ENTRY, 2), lambda y: pareto(y, ENTRY)
    ),
    "generalized Pareto tail": Edge(
        "GEV", "truncated", CROWDED_AT_ENTRY, by_scipy(stats.genpareto, floc=ENTRY)
    ),
    "all can fail": Edge(
        "Weibull", "limited", stats.weibull_min(4, 0, 25), by_scipy(stats.weibull_min, floc=0)
    ),
    "equal values": Edge("Weibull", "plain", stats.randint(24, 25), None),
    "no failures": Edge("Weibull", "right censored", stats.uniform(30, 9), None),
}
