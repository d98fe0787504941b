"""The generalized gamma, which holds the Weibull, the lognormal and the gamma, and its limits."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._families import Exponential, Prentice, Reflected
from .._results.description import Declaration, Description, declaration_of
from .._results.parameters import Slot
from .._solvers.estimate import Cause
from .._solvers.searches import GAMMA, GAMMA_LIMIT
from .base import Model
from .distributions import prentice
from .estimators import SPACINGS
from .limits import ExponentialTail

_SHIFTED = Exponential(known_start=False)


class PowerLimit(Model):
    """log T ends at x'b: a power function for `tail` "min", and a Pareto for "max"."""

    _declaration = replace(
        declaration_of(ExponentialTail),
        families={"max": _SHIFTED, "min": Reflected(_SHIFTED)},
        log=True,
        search=GAMMA_LIMIT,
        public=False,
    )


def _limit(tail: str, description: Description) -> Description:
    return description.recast(PowerLimit, [0, 1], tail=tail)


class GeneralizedGamma(Model):
    r"""Generalized gamma regression, in the form of Prentice (1974) and of R's flexsurv.

    :math:`\log T = x'b + \sigma W`, where :math:`W = \log(q^2 G) / q` and G is gamma with shape
    :math:`1 / q^2`. It is the Weibull at q = 1, the lognormal at q = 0, the Frechet at q = -1 and
    the gamma at q = sigma. The parameters are b, ``sigma`` and ``q``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> times = evreg.datasets.load("machine_failures")["time"]
    >>> evreg.GeneralizedGamma(times).fit().params.round(2).tolist()
    [6.26, 1.02, 1.27]
    """

    _declaration = Declaration(
        families={None: Prentice()},
        log=True,
        search=GAMMA,
        slots=(Slot("sigma"), Slot("q", 0)),
        estimators=SPACINGS,
        mean_pole=lambda log_sigma, q: -q * np.exp(log_sigma) - 1,
        contains={
            "Weibull": (1.0,),
            "Exponential": (1.0,),
            "LogNormal": (0.0,),
            "Frechet": (-1.0,),
        },
        limits={Cause.Q_UP: partial(_limit, "min"), Cause.Q_DOWN: partial(_limit, "max")},
        describe=lambda description, mu, sigma, q: {"mu": mu, "sigma": sigma, "q": q},
        freeze=lambda description, mu, sigma, q: prentice(sigma, q, scale=np.exp(mu)),
    )
