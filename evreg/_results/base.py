"""The part of a result that everything else builds on: estimates, status and intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from .._common import Array, quiet
from . import intervals
from .fitted import Fitted


class Base(GenericLikelihoodModelResults):
    scale = 1.0

    def __init__(self, model: Any, fitted: Fitted) -> None:
        self.model, self._fitted = model, fitted
        self.params, self.k_constant = fitted.params, model.k_constant
        self._cache: dict[str, Any] = {}
        self._data_attr: list[str] = []
        self._data_in_cache = ["score_obsv"]

    @property
    def use_t(self) -> bool:
        """Whether tests and Wald intervals take Student's t for the normal distribution."""
        return self._fitted.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._fitted.use_t = bool(value)

    @property
    def status(self) -> str:
        """One of "converged", "boundary" and "failed"."""
        return self._fitted.status

    @property
    def message(self) -> str:
        """Why the fit has its status, and what to do about it."""
        return self._fitted.message

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self._fitted.method

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """The algorithm's record: ``converged``, ``iterations``, and its path if it has a name."""
        return self._fitted.record

    @property
    def mle_settings(self) -> dict[str, Any]:
        return {"optimizer": self.method, "fixed": self.fixed}

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, by name."""
        return self._fitted.held

    @property
    def cov_type(self) -> str:
        return self._fitted.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        return self._fitted.cov_kwds

    @property
    def endog(self) -> Array | None:
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        return self.model.exog

    @property
    def llf(self) -> float:
        """The log-likelihood on the scale of the data; its supremum for a boundary fit."""
        return self._fitted.llf

    @property
    def nobs(self) -> float:
        """The number of units, with weights and withdrawals counted."""
        return self._fitted.nobs

    @property
    def df_modelwc(self) -> int:
        """The number of free parameters."""
        return self._fitted.free

    @property
    def df_resid(self) -> float:
        return self.nobs - self.df_modelwc

    @property
    def aic(self) -> float:
        """2 k - 2 llf, for k free parameters."""
        return self._fitted.aic

    @property
    def bic(self) -> float:
        """k log(nobs) - 2 llf."""
        return self._fitted.bic

    @property
    def bse(self) -> Array:
        """The standard errors; NaN for a parameter that is fixed, runs away or lies on an edge."""
        return self._fitted.bse

    @property
    def normalized_cov_params(self) -> Array:
        return self._fitted.root @ self._fitted.root.T

    @property
    def tvalues(self) -> Array:
        return self._fitted.tvalues

    @property
    def pvalues(self) -> Array:
        return self._fitted.pvalues

    @property
    def exceedance_rate(self) -> float | None:
        """For a GPD, the share of the observations that exceed the threshold."""
        return self._fitted.exceedance_rate

    @quiet
    def conf_int(
        self, alpha: float = 0.05, method: str = "wald", cols: Any = None, **options: Any
    ) -> pd.DataFrame:
        r"""Confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        method : str
            - "auto": the most accurate that applies at a reasonable cost: "exact", else "rstar",
              else "lr", else "posterior". It allows for a robust covariance.
            - "wald": the estimate :math:`\pm z` standard errors.
            - "reparam": Achcar's normal approximation in :math:`\log\sigma` and
              :math:`(b - \hat b) / \sigma`.
            - "lr": where the profile log-likelihood has fallen by :math:`z^2 / 2`.
            - "rstar": the same, with the modified root :math:`r^* = r + \log(q / r) / r`.
            - "exact": Lawless's conditional method, or simulated pivots with covariates.
            - "bootstrap": studentized, or by percentiles for a fit by moments.
            - "posterior": equal-tailed bounds of the posterior; see :doc:`prediction`.
        cols : sequence, optional
            The names or positions of the parameters wanted.
        **options
            ``side``: "two-sided", or "lower" or "upper" for one bound at level 1 - alpha.
            ``nrep`` and ``seed`` (0 by default) for "bootstrap" and simulated pivots.
            ``resample``: "parametric" or "case", for "bootstrap".

        Returns
        -------
        DataFrame
            A row for each parameter, with the bounds in columns 0 and 1. A bound that does not
            exist is infinite or the edge of the range; ``attrs["edge"]`` lists those.
            ``attrs["method"]`` names the method used.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.conf_int(method="lr").round(3)
                       0      1
        Intercept  4.769  5.589
        sigma      0.378  1.078
        """
        names, find = self.model.exog_names, self._fitted.description.parameters.index
        chosen = np.arange(len(names))
        if cols is not None:
            chosen = chosen[list(map(find, np.atleast_1d(cols).tolist()))]
        found, notes = intervals.for_parameters(self._fitted, chosen, alpha, method, options)
        intervals.say(notes)
        frame = pd.DataFrame(found.bounds[:, 0].T, self.model.data.index[chosen])
        frame.attrs["edge"] = [(names[chosen[j]], int(i)) for i, _, j in np.argwhere(found.edge)]
        frame.attrs["method"] = found.method
        return frame


def fitted_of(results: Any) -> Fitted:
    """The fit behind what ``fit`` returned: the only way in, for plots and front ends."""
    fitted = getattr(results, "_fitted", None)
    if not isinstance(fitted, Fitted):
        raise TypeError(f"Expected the results of fit(), not {type(results).__name__}.")
    return fitted
