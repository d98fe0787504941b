"""statsmodels' covariances from the scores, made right for weights, clusters and held values."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array, quiet
from .._inference import robust
from .._inference.fit import conclude
from .._solvers.estimate import Estimate
from .base import Base


class Scores(Base):
    def _root(self, name: str) -> Array:
        """A root of the covariance "covjac" or "covjhj" of the parameters."""
        fitted, maximum = self._fitted, self._fitted.fit.maximum
        fitted.description.data  # noqa: B018 (it raises if they were removed)
        if maximum is None or fitted.cause:
            raise ValueError(f"{name} needs a maximum of the likelihood. Use cov_params.")
        if fitted.description.events is not None or fitted.cov_type in ("cluster", "HAC"):
            raise ValueError(f"{name} takes the rows as independent units. Use cov_params.")
        meat = robust.meat(maximum.problem, maximum.theta)[None]
        hess, cause = maximum.hess if name == "covjhj" else -meat, fitted.fit.cause
        estimate = Estimate(maximum.theta, maximum.value, hess, cause, cause, maximum.theta)
        fit = conclude(maximum.problem, estimate, meat[0] if name == "covjhj" else None)
        return fitted.description.parameters.root(fitted.params[None], fit.normal.root, cause)[0]

    def _errors(self, name: str) -> Array:
        errors = np.linalg.norm(self._root(name), axis=1)
        return np.where(np.isnan(self._fitted.bse), np.nan, errors)

    @property
    @quiet
    def covjac(self) -> Array:
        """The inverse of the outer product of the units' scores."""
        return (root := self._root("covjac")) @ root.T

    @property
    @quiet
    def covjhj(self) -> Array:
        """The sandwich covariance, as with ``cov_type="HC0"``."""
        return (root := self._root("covjhj")) @ root.T

    @property
    @quiet
    def bsejac(self) -> Array:
        """The standard errors of :attr:`covjac`."""
        return self._errors("covjac")

    @property
    @quiet
    def bsejhj(self) -> Array:
        """The standard errors of :attr:`covjhj`."""
        return self._errors("covjhj")

    def get_nlfun(self, fun: Any) -> None:
        """Not offered: the answers, such as :meth:`quantile`, have better intervals."""
        raise NotImplementedError(
            "get_nlfun is not offered. Use an answer such as quantile, or apply the function to "
            "the estimates from bootstrap()."
        )
