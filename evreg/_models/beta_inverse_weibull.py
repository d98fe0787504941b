"""The beta inverse Weibull model of Rahman, An and Patwary (2015)."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._common import Array
from .._families import BetaGumbel
from .._inference.predictors import Predictors
from .._inference.targets import linear
from .._input.dataset import NO_LOCATION, Request
from .._input.design import INTERCEPT
from .._results.description import Declaration, Description, Lines
from .._results.parameters import Slot
from .._solvers.beta import BETA, LIMITS
from .._solvers.estimate import Cause
from .base import Model
from .distributions import betainvweibull
from .estimators import MOMENTS, SPACINGS
from .limits import GammaLimit, PowerLaw
from .location_scale import LogNormal


def _arrange(request: Request, settings: dict[str, Any]) -> Request:
    if request.sources[0] is INTERCEPT and not settings["free_scale"]:
        return request._replace(sources=[NO_LOCATION, *request.sources[1:]])
    return request


def _describe(
    description: Description, mu: Array, sigma: Array, *shapes: Array
) -> dict[str, Array]:
    a, b = np.exp(shapes)
    return {"a": a, "b": b, "beta": 1 / sigma, "scale": np.exp(mu)}


def _freeze(description: Description, mu: Array, sigma: Array, *shapes: Array) -> Any:
    return betainvweibull(*np.exp(shapes), 1 / sigma, scale=np.exp(mu))


def _headlines(description: Description, at: Predictors, values: Array) -> Lines:
    scale = linear(at.rows[0, :1], at.offset[0, :1], 1.0)
    return [(["scale"], scale)] if description.outline.designs[0].names else []


def _remarks(description: Description, values: Array) -> list[str]:
    units = (
        "This three-parameter form has no scale, so its fit depends on the units of the "
        "data. free_scale=True removes that dependence."
    )
    return [] if description.outline.designs[0].names else [units]


def _limit(cause: Cause, description: Description) -> Description:
    location, family = 0 if description.outline.designs[0].names else None, LIMITS[cause][0]
    if not family.n_shapes:
        return description.recast(LogNormal, [location, None])
    cls, tail = PowerLaw if family.has_xi else GammaLimit, "max" if family.tail > 0 else "min"
    return description.recast(cls, [location, None, None], tail=tail)


class BetaInverseWeibull(Model):
    r"""Beta inverse Weibull regression.

    :math:`P(T \le t) = I_G(a, b)`, the regularized incomplete beta function at
    :math:`G = \exp(-(t / \eta)^{-\beta})`. The published form has :math:`\eta = 1`, so its fit
    depends on the units of the data. With covariates or `free_scale`, :math:`\log\eta` is linear
    in the design. The parameters are its coefficients, if any, then ``a``, ``b`` and ``beta``.

    Parameters
    ----------
    {parameters}
    free_scale : bool
        Whether to estimate the scale of a model without covariates.

    Examples
    --------
    >>> times = evreg.betainvweibull(2, 3, 3).rvs(400, random_state=1)
    >>> res = evreg.BetaInverseWeibull(times).fit()
    >>> res.status, list(res.params.index)
    ('converged', ['a', 'b', 'beta'])
    """

    _declaration = Declaration(
        families={None: BetaGumbel()},
        log=True,
        search=BETA,
        slots=(Slot("beta", -1), Slot("a"), Slot("b")),
        regressed=(),
        scale_last=True,
        defaults={"free_scale": False},
        estimators=MOMENTS | SPACINGS,
        mean_pole=(0.0, 1.0, 0.0, -1.0),
        contains={"Frechet": (0.0, 0.0)},
        limits={cause: partial(_limit, cause) for cause in LIMITS},
        describe=_describe,
        freeze=_freeze,
        headlines=_headlines,
        remarks=_remarks,
        arrange=_arrange,
    )
