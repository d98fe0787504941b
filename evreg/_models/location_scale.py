"""The two-parameter models: Gumbel, Weibull and their kin, and the exponential within them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array
from .._families import Family, GumbelMax, GumbelMin, Logistic
from .._families import Normal as Gaussian
from .._inference.predictors import Predictors
from .._inference.targets import linear
from .._input.dataset import NO_LOCATION
from .._results.description import Declaration, Description, Lines
from .base import Model
from .estimators import LMOMENTS, MOMENTS, SPACINGS
from .limited import with_limited
from .limits import FAR_TAILS

#: Each name in the field's terms, its predictor (0 the location, 1 log sigma), and its power.
Terms = tuple[tuple[str, int, int], ...]


def two_parameters(
    families: Mapping[str | None, Family],
    terms: Terms = (("shape", 1, -1), ("scale", 0, 1)),
    **fields: Any,
) -> Declaration:
    """The declaration of a model with a location and a scale alone."""

    def describe(description: Description, location: Array, sigma: Array) -> dict[str, Array]:
        return {
            name: sigma**power if part else np.exp(power * location) if power else location
            for name, part, power in terms
        }

    def headlines(description: Description, at: Predictors, values: Array) -> Lines:
        names, parts, powers = map(list, zip(*terms, strict=True))
        target = linear(at.rows[0, parts], at.offset[0, parts], np.array(powers))
        return [(names, replace(target, natural=np.array(parts) == 1))]

    fields["estimators"] = {**fields.get("estimators", {}), **SPACINGS}
    plain = Declaration(
        families=families, limits=FAR_TAILS, describe=describe, headlines=headlines, **fields
    )
    return with_limited(plain) if plain.log else plain


class Gumbel(Model):
    r"""Gumbel regression, for maxima or minima.

    :math:`y = x'b + \sigma W`, where :math:`P(W \le w) = \exp(-e^{-w})` for maxima and
    :math:`P(W > w) = \exp(-e^{w})` for minima. The parameters are b and ``sigma``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> wind = evreg.datasets.load("wind_speeds")
    >>> evreg.Gumbel.from_formula("speed ~ 1", wind).fit().distribution_params().round(2)
         loc  scale
    0  94.71  12.49
    """

    _declaration = two_parameters(
        {"max": GumbelMax(), "min": GumbelMin()},
        (("loc", 0, 0), ("scale", 1, 1)),
        estimators=MOMENTS | LMOMENTS,
        usual=True,
        freeze=lambda description, *at: (
            stats.gumbel_r if description.tail == "max" else stats.gumbel_l
        )(*at),
    )


class Weibull(Model):
    r"""Weibull regression: the accelerated failure time model of R's ``survreg``.

    :math:`P(T > t) = \exp(-(t / \eta)^\beta)`, with scale :math:`\eta = \exp(x'b)` and shape
    :math:`\beta = 1 / \sigma`. The parameters are b and ``sigma``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> grinders = evreg.datasets.load("grinders")
    >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
    >>> res.distribution_params().round(3)
       shape    scale
    0  1.647  162.223
    """

    _declaration = two_parameters(
        {None: GumbelMin()},
        log=True,
        estimators=MOMENTS | LMOMENTS,
        contains={"Exponential": ()},
        usual=True,
        freeze=lambda description, mu, sigma: stats.weibull_min(1 / sigma, scale=np.exp(mu)),
    )


class Frechet(Model):
    r"""Frechet, or inverse Weibull, regression.

    :math:`P(T \le t) = \exp(-(t / \eta)^{-\beta})`, with scale :math:`\eta = \exp(x'b)` and shape
    :math:`\beta = 1 / \sigma`. The parameters are b and ``sigma``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> wind = evreg.datasets.load("wind_speeds")
    >>> list(evreg.Frechet(wind["speed"]).fit().distribution_params())
    ['shape', 'scale']
    """

    _declaration = two_parameters(
        {None: GumbelMax()},
        log=True,
        mean_pole=(0.0, 1.0),
        usual=True,
        freeze=lambda description, mu, sigma: stats.invweibull(1 / sigma, scale=np.exp(mu)),
    )


class LogNormal(Model):
    r"""Lognormal regression.

    :math:`\log T = x'b + \sigma W`, with W standard normal. The parameters are b and ``sigma``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> evreg.LogNormal(np.exp([1.0, 3.0])).fit().distribution_params()
       meanlog  sdlog
    0      2.0    1.0
    """

    _declaration = two_parameters(
        {None: Gaussian()},
        (("meanlog", 0, 0), ("sdlog", 1, 1)),
        log=True,
        usual=True,
        freeze=lambda description, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    )


class LogLogistic(Model):
    r"""Log-logistic regression, in which the odds of failure are proportional too.

    :math:`P(T > t) = 1 / (1 + (t / \eta)^\beta)`, with scale :math:`\eta = \exp(x'b)`, which is
    the median, and shape :math:`\beta = 1 / \sigma`. The parameters are b and ``sigma``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> grinders = evreg.datasets.load("grinders")
    >>> res = evreg.LogLogistic.from_formula("Surv(time, failed) ~ 1", grinders).fit()
    >>> res.distribution_params().round(2)
       shape   scale
    0   1.96  130.43
    """

    _declaration = two_parameters(
        {None: Logistic()},
        log=True,
        mean_pole=(0.0, 1.0),
        usual=True,
        freeze=lambda description, mu, sigma: stats.fisk(1 / sigma, scale=np.exp(mu)),
    )


class Normal(Model):
    r"""Normal regression: least squares, or Tobit regression where rows are censored.

    :math:`y = x'b + \sigma W`, with W standard normal. The parameters are b and ``sigma``, whose
    estimate divides by the number of units, as maximum likelihood does.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> evreg.Normal([1.0, 3.0]).fit().distribution_params()
       loc  scale
    0  2.0    1.0
    """

    _declaration = two_parameters(
        {None: Gaussian()},
        (("loc", 0, 0), ("scale", 1, 1)),
        freeze=lambda description, mu, sigma: stats.norm(mu, sigma),
    )


class Exponential(Model):
    r"""Exponential regression: the :class:`Weibull` with sigma = 1, and so a constant hazard.

    :math:`P(T > t) = \exp(-t / \eta)`, with scale :math:`\eta = \exp(x'b)`, which is the mean.
    The parameters are b.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> evreg.Exponential([1.0, 2.0, 9.0]).fit().distribution_params()
       scale  rate
    0    4.0  0.25
    """

    _declaration = two_parameters(
        {None: GumbelMin()},
        (("scale", 0, 1), ("rate", 0, -1)),
        log=True,
        regressed=(),
        freeze=lambda description, mu, sigma: stats.expon(scale=np.exp(mu)),
        # Log sigma has a design without columns, so it is 0.
        arrange=lambda request, _: request._replace(
            sources=[request.sources[0], NO_LOCATION, *request.sources[2:]]
        ),
    )
