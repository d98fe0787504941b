"""The national standards for floods: the generalized logistic, and Pearson III with its log."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import stats

from .._families import GeneralizedLogistic, Pearson
from .._results.description import Declaration
from .._results.parameters import Slot
from .._solvers.searches import LOGISTIC, PEARSON
from .base import Model
from .distributions import glo, log_pearson3
from .estimators import LMOMENTS, MOMENTS, SPACINGS

_TEN = np.log(10)
_PEARSON = Declaration(
    families={None: Pearson()},
    search=PEARSON,
    slots=(Slot("sigma"), Slot("skew", 0)),
    estimators={**MOMENTS, **LMOMENTS, **SPACINGS},
    contains={"Normal": (0.0,)},
    describe=lambda description, mean, sigma, skew: {"mean": mean, "sd": sigma, "skew": skew},
    freeze=lambda description, mean, sigma, skew: stats.pearson3(skew, mean, sigma),
)


class GLO(Model):
    r"""Generalized logistic regression, the flood standard of Britain.

    :math:`P(Y \le y) = 1 / (1 + (1 + \xi z)^{-1/\xi})` with :math:`z = (y - x'b) / \sigma`, so
    x'b is the median. As in the GEV, :math:`\xi > 0` is the heavy upper tail; it is minus Hosking's
    k. The parameters are b, ``sigma`` and ``xi``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> evreg.GLO(venice["level"]).fit("lmoments", nrep=0).params.round(2).tolist()
    [117.43, 10.67, 0.12]
    """

    _declaration = Declaration(
        families={None: GeneralizedLogistic()},
        search=LOGISTIC,
        slots=(Slot("sigma"), Slot("xi", 0)),
        estimators={**LMOMENTS, **SPACINGS},
        mean_pole=(-1.0, 0.0, 1.0),
        describe=lambda description, location, sigma, xi: {
            "loc": location,
            "scale": sigma,
            "xi": xi,
        },
        freeze=lambda description, location, sigma, xi: glo(xi, location, sigma),
    )


class Pearson3(Model):
    r"""Pearson type III regression: a shifted gamma distribution, which is normal at skew 0.

    y has the mean x'b, the standard deviation ``sigma`` and the skewness ``skew``, which are the
    parameters. The support ends at :math:`x'b - 2 \sigma / \mathrm{skew}`: below for a positive
    skew, and above for a negative one.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> evreg.Pearson3(venice["level"]).fit().params.round(2).tolist()
    [119.61, 19.68, 0.59]
    """

    _declaration = _PEARSON


class LogPearson3(Model):
    r"""Log-Pearson type III regression, the flood distribution of the United States.

    :math:`\log_{10} y` is a :class:`Pearson3` with the mean x'b, the standard deviation ``sigma``
    and the skewness ``skew``, which are the parameters. The fit is by maximum likelihood, and is
    not the procedure of Bulletin 17C. An offset is a natural log, as in every family of positive
    values: ``offset=np.log(area)`` makes y proportional to the area.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> evreg.LogPearson3(venice["level"]).fit().params.round(3).tolist()
    [2.072, 0.07, 0.179]
    """

    _declaration = replace(
        _PEARSON,
        families={None: Pearson(_TEN)},
        log=True,
        location_unit=_TEN,
        mean_pole=lambda log_sigma, skew: skew * _TEN * np.exp(log_sigma) / 2 - 1,
        contains={"LogNormal": (0.0,)},
        describe=lambda description, mu, sigma, skew: {
            "mean": mu / _TEN,
            "sd": sigma,
            "skew": skew,
        },
        freeze=lambda description, mu, sigma, skew: log_pearson3(sigma, skew, scale=np.exp(mu)),
    )
