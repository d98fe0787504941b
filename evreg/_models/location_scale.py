"""The two-parameter models: Gumbel, Weibull, Frechet and lognormal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array
from .._families import GumbelMax, GumbelMin, Normal
from .._inference.quantities import Predictors
from .._inference.targets import Target, linear
from .base import Model


class _LocationScale(Model):
    #: Each name in the field's terms, its predictor (0 the location, 1 log sigma), and its power.
    _terms: tuple[tuple[str, int, int], ...] = (("shape", 1, -1), ("scale", 0, 1))

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        return {
            name: sigma**power if part else np.exp(location) if power else location
            for name, part, power in self._terms
        }

    def _headlines(self, place: Predictors, values: Array) -> list[tuple[list[str], Target]]:
        names, parts, powers = map(list, zip(*self._terms, strict=True))
        target = linear(place.rows[0, parts], place.offset[0, parts], np.array(powers))
        return [(names, replace(target, natural=np.array(parts) == 1))]


class Gumbel(_LocationScale):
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

    _families = {"max": GumbelMax(), "min": GumbelMin()}
    _terms = (("loc", 0, 0), ("scale", 1, 1))
    _estimators = ("moments", "lmoments")

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return (stats.gumbel_r if self.tail == "max" else stats.gumbel_l)(location, sigma)


class Weibull(_LocationScale):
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

    _families = {None: GumbelMin()}
    _log = True
    _estimators = ("moments", "lmoments")

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return stats.weibull_min(1 / sigma, scale=np.exp(location))


class Frechet(_LocationScale):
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

    _families = {None: GumbelMax()}
    _log = True
    _mean_pole = (0.0, 1.0)

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return stats.invweibull(1 / sigma, scale=np.exp(location))


class LogNormal(_LocationScale):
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

    _families = {None: Normal()}
    _log = True
    _terms = (("meanlog", 0, 0), ("sdlog", 1, 1))

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return stats.lognorm(sigma, scale=np.exp(location))
