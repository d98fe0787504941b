"""The models with an extreme value index: the GEV, and its two classical halves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array
from .._families import Generalized, GumbelMax, Reflected
from .._inference.predictors import Predictors
from .._inference.quantities import classical
from .._results.description import Declaration, Description, Lines
from .._results.parameters import Slot
from .._solvers.estimate import Cause
from .._solvers.searches import XI
from .base import Model
from .distributions import gev_min
from .estimators import LMOMENTS, SPACINGS
from .limits import FAR_TAILS
from .location_scale import Gumbel

_MAXIMA = Generalized(GumbelMax())
_MINIMA = Reflected(_MAXIMA)


def _sign(description: Description, xi: float) -> int:
    lowest, highest = description.spec.xi_range
    return -1 if highest == 0 or (xi < 0 and lowest < 0) else 1


def _freeze(description: Description, location: Array, sigma: Array, xi: Array) -> Any:
    if description.spec.family.tail > 0:
        return stats.genextreme(-xi, location, sigma)
    return gev_min(xi, location, sigma)


def _headlines(description: Description, at: Predictors, values: Array) -> Lines:
    if np.isnan(values[2]):
        return []
    found = classical(description.spec, at, _sign(description, values[2]), values[0])
    return [([name], target) for name, target in found.items()]


def _remarks(description: Description, values: Array) -> list[str]:
    xi, end = values[2], "upper" if description.spec.family.tail > 0 else "lower"
    if np.isnan(xi):
        return [f"The sign of xi is open, so the {end} tail may be bounded, exponential or heavy."]
    if xi > 0:
        kind = "Frechet type: xi > 0, so the {} tail is heavy"
    elif xi < 0:
        kind = "Weibull type: xi < 0, so the {} tail ends at a finite point"
    else:
        kind = "Gumbel type: xi = 0, so the {} tail is exponential"
    return [f"Tail of {kind.format(end)}."]


def _classical(
    description: Description, location: Array, sigma: Array, xi: Array
) -> dict[str, Array]:
    shape, side = 1 / np.abs(xi), description.spec.family.tail * _sign(description, 0.0)
    return {"shape": shape, "scale": sigma * shape, "threshold": location - side * sigma * shape}


#: What the models with an extreme value index share.
INDEXED = Declaration(
    families={"max": _MAXIMA, "min": _MINIMA},
    search=XI,
    slots=(Slot("sigma"), Slot("xi", 0)),
    regressed=("sigma", "xi"),
    mean_pole=(-1.0, 0.0, 1.0),
    limits={
        **FAR_TAILS,
        Cause.GUMBEL: lambda description: description.recast(Gumbel, [0, 1], tail=description.tail),
    },
    describe=lambda description, location, sigma, xi: {"loc": location, "scale": sigma, "xi": xi},
    freeze=_freeze,
    headlines=_headlines,
    remarks=_remarks,
)
_ONE_SIGN = replace(
    INDEXED, estimators=SPACINGS, contains={"Gumbel": (0.0,), "GEV": ()}, describe=_classical
)


class GEV(Model):
    r"""Generalized extreme value regression, for maxima or minima.

    For maxima, :math:`P(Y \le y) = \exp(-(1 + \xi z)^{-1/\xi})` with
    :math:`z = (y - x'b) / \sigma`. For minima, that is :math:`P(Y > y)` with
    :math:`z = (x'b - y) / \sigma`. Either way :math:`\xi > 0` is the heavy tail. The parameters
    are b, ``sigma`` and ``xi``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> evreg.GEV.from_formula("level ~ I(year - 1956)", venice).fit().params.round(3)
    Intercept         111.654
    I(year - 1956)      0.564
    sigma              14.584
    xi                 -0.027
    dtype: float64
    """

    _declaration = replace(
        INDEXED,
        estimators=LMOMENTS | SPACINGS,
        contains={"Gumbel": (0.0,), "Weibull3": (), "Frechet3": ()},
        usual=True,
    )


class Weibull3(Model):
    r"""Three-parameter Weibull regression: the :class:`GEV` with :math:`\xi \le 0`.

    For minima, :math:`P(Y > y) = \exp(-((y - \gamma) / \eta)^\beta)`, with shape
    :math:`\beta = -1/\xi`, scale :math:`\eta = \sigma\beta` and threshold
    :math:`\gamma = x'b - \eta`. The parameters stay b, ``sigma`` and ``xi``, which are finite
    where those three diverge.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> epoxy = evreg.datasets.load("epoxy_voltages").query("case == 2")
    >>> evreg.Weibull3(epoxy["voltage"]).fit().distribution_params().round(3)
       shape  scale  threshold
    0  4.529  6.239     22.092
    """

    _declaration = replace(
        _ONE_SIGN, families={"min": _MINIMA, "max": _MAXIMA}, xi_range=(-1.0, 0.0), mean_pole=None
    )


class Frechet3(Model):
    r"""Three-parameter Frechet regression: the :class:`GEV` with :math:`\xi \ge 0`.

    For maxima, :math:`P(Y \le y) = \exp(-((y - \gamma) / \eta)^{-\beta})`, with shape
    :math:`\beta = 1/\xi`, scale :math:`\eta = \sigma\beta` and threshold
    :math:`\gamma = x'b - \eta`. The parameters stay b, ``sigma`` and ``xi``, which are finite
    where those three diverge.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> epoxy = evreg.datasets.load("epoxy_voltages").query("case == 1")
    >>> evreg.Frechet3(epoxy["voltage"], tail="min").fit().distribution_params().round(2)
       shape  scale  threshold
    0   6.55   5.18      33.04
    """

    _declaration = replace(_ONE_SIGN, xi_range=(0.0, np.inf))
