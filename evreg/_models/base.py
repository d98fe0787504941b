"""What every model does: take data, and give its likelihood in the user's parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from .._common import Array, quiet
from .._likelihood.problem import Problem
from .._results import state
from .._results.description import Described, Description
from .._results.predictions import predict_at
from .._results.results import ResultsWrapper, results_of
from . import fitting, request
from .labels import Labels

_COMMON = """endog : array_like or Surv
        The response.
    exog : array_like, optional
        The design of the location. Without it there is an intercept alone; with it, none is added.
    **options
        {options}
        - ``missing``: "drop" rows with a missing value, the default, or "raise".

        Limits, counts and offsets are arrays, numbers or, with ``from_formula``, column names."""
_OPTIONS = {
    "scaling": "``scaling``: a formula for the log of a common factor, or ``exog_scaling``",
    "limited": "``limited``: whether only a share of the units, ``fraction``, can ever fail",
    "truncate_below": "``truncate_below``, ``truncate_above``: units beyond these are never seen",
    "removed": "``removed``: the units withdrawn at each failure, in progressive censoring",
    "freq_weights": "``freq_weights``: how many times each row occurs",
    "offset": "``offset``: a known term of the main linear predictor; any log is natural",
}


class Model(Described, GenericLikelihoodModel):
    """A family with its data. A subclass is its docstring and its `_declaration`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__doc__ and "{parameters}" in cls.__doc__:
            own = [
                f"- ``{n}``: a formula for {n}, or ``exog_{n}``: its design;"
                for n in cls._declaration.regressed
            ]
            tails = " or ".join(f'"{tail}"' for tail in cls._declaration.tails)
            own += [f"- ``tail``: {tails}; the first is the default;"] * bool(tails)
            own += [f"- {x};" for name, x in _OPTIONS.items() if name in cls._declaration.options]
            text = _COMMON.replace("{options}", "\n        ".join(["Any of:\n", *own]))
            cls.__doc__ = cls.__doc__.replace("{parameters}", text)

    @quiet
    def __init__(self, endog: Any, exog: Any = None, **options: Any) -> None:
        self._adopt(request.from_arrays(type(self), endog, exog, options))

    @classmethod
    @quiet
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Self:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            Such as ``"Surv(time, failed) ~ load + C(maker)"``. It is evaluated as Python, so it
            must come from someone you trust.
        data : DataFrame or mapping
            A pandas or Polars frame, or columns by name.
        subset : array_like, optional
            The rows to use, as booleans or index labels.
        context : mapping, optional
            Functions and values that the formula uses besides the columns.
        **options
            As for the class.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).exog_names
        ['Intercept', 'temp', 'sigma']
        """
        model = cls.__new__(cls)
        model._adopt(request.from_formula(cls, formula, data, subset, context, options))
        return model

    def _adopt(self, description: Description) -> None:
        self._description, location = description, description.outline.designs[0]
        self.data = Labels(
            description.outline.response, description.parameters.names, description.dataset
        )
        self.formula, self.tail = description.formula, description.tail
        self.nparams = len(description.parameters.names)
        self.k_constant = int(location.constant is not None)
        self.k_extra = self.nparams - len(location.names)
        self._data_attr: list[str] = []

    def initialize(self) -> None:
        """Nothing is left to do: the rank was checked when the data were taken."""

    @property
    def endog(self) -> Array | None:
        """The response: its values, or its lower and upper bounds as two columns."""
        if self._description.dataset is None:
            return None
        lower, upper = (
            self._description.dataset.columns["lower"],
            self._description.dataset.columns["upper"],
        )
        return lower if lower is upper else np.column_stack([lower, upper])

    @property
    def exog(self) -> Array | None:
        """The design of the location."""
        if self._description.dataset is None:
            return None
        design, rows = (
            self._description.data.matrices[0],
            len(self._description.data.columns["lower"]),
        )
        return np.ones((rows, 1)) if design is None else design.T

    def _at(self, params: Any) -> tuple[Problem, Array, Array]:
        """The problem, theta, and d coefficient / d parameter in the parameters' order."""
        problem, coefficients = (
            self._description.problem(),
            self._description.parameters.coefficients(params),
        )
        slopes = self._description.parameters.slopes(
            self._description.parameters.values(coefficients[0])
        )
        return problem, problem.chart.theta(coefficients), 1 / slopes

    @quiet
    def loglike(self, params: Any) -> float:
        """The log-likelihood on the scale of the data; -inf outside the parameter space."""
        return self._description.loglike(self._description.parameters.coefficients(params))

    def _fold(self, values: Array) -> Array:
        """Add what belongs to withdrawn units to the rows at which they left."""
        origin, rows = self._description.sample.with_withdrawals()[1], self._description.sample.rows
        if origin is not None:
            values[origin[rows:]] += values[rows:]
        return values[:rows]

    @quiet
    def loglikeobs(self, params: Any) -> Array:
        """Each row's term of :meth:`loglike`, with its weight and its withdrawn units."""
        problem, theta, _ = self._at(params)
        values = self._fold(problem.pointwise(theta)[0])
        return np.where(np.isnan(values), -np.inf, values)

    def nloglikeobs(self, params: Any) -> Array:
        """The negative of :meth:`loglikeobs`."""
        return -self.loglikeobs(params)

    @quiet
    def score_obs(self, params: Any) -> Array:
        """The analytic gradient of :meth:`loglikeobs`, a row for each row."""
        problem, theta, slopes = self._at(params)
        back = np.linalg.inv(problem.layout.jacobian(theta)[0]) @ problem.chart.unmap()
        return (
            self._fold(problem.pointwise(theta)[1])
            @ back[:, self._description.parameters.position]
            * slopes
        )

    @quiet
    def _derivatives(self, params: Any) -> tuple[Array, Array]:
        problem, theta, slopes = self._at(params)
        value, *derivatives = problem.likelihood(theta)
        grad, hess = (x[0] for x in problem.layout.to_eta(theta, *derivatives))
        back = problem.chart.unmap()[:, self._description.parameters.position] * slopes
        grad = grad @ back + (0.0 if np.isfinite(value[0]) else np.nan)
        return grad, back.T @ hess @ back - np.diag(
            grad * slopes * self._description.parameters.power
        )

    def score(self, params: Any) -> Array:
        """The analytic gradient of :meth:`loglike`."""
        return self._derivatives(params)[0]

    def hessian(self, params: Any) -> Array:
        """The analytic Hessian of :meth:`loglike`."""
        return self._derivatives(params)[1]

    def information(self, params: Any) -> Array:
        """The observed information, which is minus :meth:`hessian`."""
        return -self.hessian(params)

    def fit(
        self,
        method: str = "auto",
        start_params: Any = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        *,
        xi_prior: Any = None,
        **options: Any,
    ) -> ResultsWrapper:
        """Find the maximum of the likelihood, or the reason why there is none.

        Parameters
        ----------
        method : str
            "auto", "newton", "fixed_point", "continuation", "em", "moments", "lmoments",
            "spacings", or one of statsmodels' optimizers, such as "bfgs". Each runs the algorithm
            that it names.
        start_params : array_like, optional
            Where a named algorithm starts. None is needed.
        fixed : mapping, optional
            Parameters to hold, by name, such as ``{"xi": 0}``.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster", "HAC"}
            The covariance: the inverse observed information, or a sandwich.
        cov_kwds : mapping, optional
            ``groups`` for "cluster", ``maxlags`` for "HAC", and ``use_correction`` for either.
        xi_prior : str or frozen distribution, optional
            A penalty on a constant xi: "martins-stedinger", "coles-dixon", or the log density of
            a frozen SciPy distribution. Estimates, tests and intervals then use the penalized
            likelihood; ``llf`` stays the plain one.
        **options
            ``maxiter`` for a named algorithm; ``nrep``, ``seed`` and ``resample`` for the
            bootstrap of "moments", "lmoments" and "spacings"; a statsmodels optimizer's options.

        Returns
        -------
        Results
            Its ``status`` is "converged", "boundary" or "failed".

        Warns
        -----
        BoundaryWarning
            If the likelihood has no interior maximum.
        ConvergenceWarning
            If the algorithm did not reach the maximum.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().params.round(2)
        Intercept    94.71
        sigma        12.49
        dtype: float64
        """
        options.update({} if xi_prior is None else {"xi_prior": xi_prior})
        fitted = fitting.fit(
            self._description, method, start_params, fixed, cov_type, cov_kwds, options
        )
        # With groups, the fit's own description has their effects.
        return results_of(fitted, None if fitted.description.parameters.deviations else self)

    @quiet
    def predict(self, params: Any, exog: Any = None, which: str = "mean", **options: Any) -> Any:
        """Predict at `params`; see the results' ``predict``."""
        return predict_at(
            self._description,
            self._description.parameters.coefficients(params),
            exog,
            which,
            options,
        )

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return state.load, (state.of_description(self._description),)
