"""The beta inverse Weibull model of Rahman, An and Patwary (2015)."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array
from .._families import BetaGumbel
from .._inference.quantities import Predictors
from .._inference.targets import Target, linear
from .._input.dataset import NO_LOCATION, Request
from .._input.design import INTERCEPT
from .._solvers.beta_search import BETA
from .base import Model
from .distributions import betainvweibull
from .parameters import Slot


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

    _families = {None: BetaGumbel()}
    _log = True
    _search = BETA
    _slots = (Slot("beta", -1), Slot("a"), Slot("b"))
    _regressed = ()
    _scale_last = True
    _defaults = {"free_scale": False}
    _estimators = ("moments",)
    _mean_pole = (0.0, 1.0, 0.0, -1.0)

    @classmethod
    def _arrange(cls, request: Request, settings: dict[str, Any]) -> Request:
        if request.sources[0] is INTERCEPT and not settings["free_scale"]:
            return request._replace(sources=[NO_LOCATION, *request.sources[1:]])
        return request

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        a, b = np.exp(shapes)
        return {"a": a, "b": b, "beta": 1 / sigma, "scale": np.exp(location)}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return betainvweibull(*np.exp(shapes), 1 / sigma, scale=np.exp(location))

    def _headlines(self, place: Predictors, values: Array) -> list[tuple[list[str], Target]]:
        scale = linear(place.rows[0, :1], place.offset[0, :1], 1.0)
        return [(["scale"], scale)] if self._outline.designs[0].names else []

    def _remarks(self, values: Array) -> list[str]:
        units = (
            "This three-parameter form has no scale, so its fit depends on the units of the "
            "data. free_scale=True removes that dependence."
        )
        return [] if self._outline.designs[0].names else [units]
