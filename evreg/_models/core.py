"""The part of a result that everything else builds on: estimates, status and intervals."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from statsmodels.base.model import GenericLikelihoodModelResults

from .._common import Array, IntervalWarning, choose, quiet, suggest, warn
from .._inference import bootstrap, exact, intervals, rstar
from .._inference.fit import Fit
from .._inference.intervals import Interval, Method
from .._inference.targets import Target
from .._likelihood.problem import Spec
from .._solvers.estimate import Cause, status
from . import algorithms
from .base import Model

#: The methods of interval, each with its name in a sentence.
METHODS = {
    "wald": "Wald",
    "reparam": "reparametrized",
    "lr": "likelihood ratio",
    "exact": "exact",
    "rstar": "r*",
    "bootstrap": "bootstrap",
}
_OPTIONS = ("side", "nrep", "seed", "resample")


@dataclass
class Outcome:
    """What a fit reports, besides its normal approximation."""

    cause: Cause
    message: str
    #: The coefficients, or what they tend to.
    shown: Array
    llf: float
    method: str
    record: dict[str, Any]
    fixed: dict[int, float]
    cov_type: str = "nonrobust"
    cov_kwds: dict[str, Any] = field(default_factory=dict)
    #: What was worked out before the data were removed.
    kept: dict[str, Any] = field(default_factory=dict)


class Core(GenericLikelihoodModelResults):
    scale = 1.0
    _use_t = False

    def __init__(self, model: Model, fit: Fit, outcome: Outcome, limit: Any = None) -> None:
        self.model, self._fit, self._outcome, self._limit = model, fit, outcome, limit
        self.params = model._parameters.values(outcome.shown)
        self.k_constant = model.k_constant
        self._resamples: dict[tuple[Any, ...], tuple[Fit, str]] = {}
        self._cache: dict[str, Any] = {}
        self._data_attr: list[str] = []
        self._data_in_cache = ["score_obsv"]

    @property
    def status(self) -> str:
        """One of "converged", "boundary" and "failed"."""
        return str(status(np.array(self._outcome.cause)))

    @property
    def message(self) -> str:
        """Why the fit has its status, and what to do about it."""
        return self._outcome.message

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self._outcome.method

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """The algorithm's record: ``converged``, ``iterations``, and its path if it has a name."""
        return self._outcome.record

    @property
    def mle_settings(self) -> dict[str, Any]:
        return {"optimizer": self.method, "fixed": self.fixed}

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, by name."""
        parameters = self.model._parameters
        held = zip(parameters.names, parameters.position, self.params, strict=True)
        return {name: float(value) for name, i, value in held if i in self._outcome.fixed}

    @property
    def cov_type(self) -> str:
        return self._outcome.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        return self._outcome.cov_kwds

    @property
    def endog(self) -> Array | None:
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        return self.model.exog

    @property
    def llf(self) -> float:
        """The log-likelihood on the scale of the data; its supremum for a boundary fit."""
        return self._outcome.llf

    def _keep(self, name: str, compute: Any) -> Any:
        """A figure that needs the data, remembered so that it outlives them."""
        if name not in self._outcome.kept:
            with np.errstate(all="ignore"):
                self._outcome.kept[name] = compute()
        return self._outcome.kept[name]

    @property
    def nobs(self) -> float:
        """The number of units, with weights and withdrawals counted."""
        units = self._keep("nobs", lambda: float(self.model._sample.units[0]))
        return units if units % 1 else int(units)

    @property
    def df_modelwc(self) -> int:
        """The number of free parameters."""
        return len(self.params) - len(self._outcome.fixed)

    @property
    def df_resid(self) -> float:
        return self.nobs - self.df_modelwc

    @property
    def aic(self) -> float:
        """2 k - 2 llf, for k free parameters."""
        return 2 * self.df_modelwc - 2 * self.llf

    @property
    def bic(self) -> float:
        """k log(nobs) - 2 llf."""
        return float(np.log(self.nobs) * self.df_modelwc - 2 * self.llf)

    @property
    def _spec(self) -> Spec:
        return replace(self.model._spec, fixed=self._outcome.fixed)

    @property
    def _by_likelihood(self) -> bool:
        return self.method not in algorithms.ESTIMATORS

    @property
    def _default_method(self) -> str:
        return "lr" if self._by_likelihood else "bootstrap"

    @cached_property
    @quiet
    def _root(self) -> Array:
        return self.model._parameters.root(
            self.params[None], self._fit.normal.root, self._fit.cause
        )[0]

    @property
    def bse(self) -> Array:
        """The standard errors; NaN for a parameter that is fixed, runs away or lies on an edge."""
        se = np.sqrt(np.einsum("ij,ij->i", self._root, self._root))
        if self._outcome.fixed:
            se[np.isin(self.model._parameters.position, list(self._outcome.fixed))] = np.nan
        return se

    @property
    def normalized_cov_params(self) -> Array:
        return self._root @ self._root.T

    @property
    @quiet
    def tvalues(self) -> Array:
        return self.params / self.bse

    @property
    def pvalues(self) -> Array:
        size = np.abs(self.tvalues)
        return 2 * (stats.t.sf(size, self.df_resid) if self.use_t else special.ndtr(-size))

    @property
    def exceedance_rate(self) -> float | None:
        """For a GPD, the share of the observations that exceed the threshold."""
        return None if "per_year" not in self.model._settings else self.nobs / self._observations

    @property
    def _observations(self) -> float:
        return self.model._settings["n_observations"] or self.nobs + self.model._outline.under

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
            - "wald": the estimate :math:`\pm z` standard errors.
            - "reparam": Achcar's normal approximation in :math:`\log\sigma` and
              :math:`(b - \hat b) / \sigma`.
            - "lr": where the profile log-likelihood has fallen by :math:`z^2 / 2`.
            - "rstar": the same, with the modified root :math:`r^* = r + \log(q / r) / r`.
            - "exact": Lawless's conditional method, or simulated pivots with covariates.
            - "bootstrap": studentized, or by percentiles for a fit by moments.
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

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.conf_int(method="lr").round(3)
                       0      1
        Intercept  4.769  5.589
        sigma      0.378  1.078
        """
        names = self.model.exog_names
        chosen = np.arange(len(names))
        if cols is not None:
            chosen = chosen[[self._position(col) for col in np.atleast_1d(cols).tolist()]]
        found, notes = self._parameter_interval(alpha, method, options, chosen)
        self._say(notes)
        frame = pd.DataFrame(found.bounds[:, 0].T, self.model.data.index[chosen])
        frame.attrs["edge"] = [(names[chosen[j]], int(i)) for i, _, j in np.argwhere(found.edge)]
        return frame

    def _position(self, parameter: str | int) -> int:
        if isinstance(parameter, Integral):
            return int(parameter)
        choose("parameter", parameter, self.model.exog_names)
        return self.model.exog_names.index(parameter)

    def _say(self, notes: list[str]) -> None:
        for note in notes:
            warn(note, IntervalWarning)

    def _parameter_interval(
        self, alpha: float, method: str, options: dict[str, Any], chosen: Array
    ) -> tuple[Interval, list[str]]:
        target = self.model._parameters.target(chosen)
        found, notes = self._interval(target, alpha, method, options)
        se = np.linalg.norm(self._root[chosen], axis=1)
        if method == "wald":
            side = options.get("side", "two-sided")
            tail = alpha / 2 if side == "two-sided" else alpha
            z = stats.t.isf(tail, self.df_resid) if self.use_t else -special.ndtri(tail)
            for i, other in enumerate(("upper", "lower")):
                if side != other:
                    found.bounds[i, 0] = self.params[chosen] + (2 * i - 1) * z * se
        elif method == "reparam":
            found.bounds[:, 0, np.isnan(se)] = np.nan
        return found, notes

    def _interval(
        self, target: Target, alpha: float, method: str | None, options: dict[str, Any]
    ) -> tuple[Interval, list[str]]:
        """The interval for a target, and what the user must be told about it."""
        for name in options.keys() - _OPTIONS:
            raise TypeError(f"There is no option {name!r}. {suggest(name, _OPTIONS)}")
        method = method or self._default_method
        choose("interval method", method, METHODS)
        fit, cause = self._fit, self._outcome.cause
        rated = target.rows.shape[2] > len(self.params)
        if rated:
            fit = fit.with_rate(np.array([self.nobs], float), np.array([self._observations], float))
        solver, notes = self._solver(method, target, options, rated)
        found = intervals.interval(fit, target, solver, alpha, options.get("side", "two-sided"))
        lacking = np.isnan(found.bounds[:, 0]).any(axis=0)
        if cause and (lacking.any() or cause == Cause.FAILED):
            notes.append(f"This fit has status {self.status!r}, so some intervals do not exist.")
        elif (
            lacking & ~np.isnan(target.rows).any(axis=(1, 2)) & ~np.isnan(found.estimate[0])
        ).any():
            other = "lr" if method != "lr" and self._by_likelihood else "bootstrap"
            notes.append(f"Some {method!r} bounds could not be found and are NaN. Try {other!r}.")
        if self.cov_type not in ("nonrobust", "bootstrap") and method not in ("wald", "reparam"):
            notes.append(
                f"The {method!r} intervals assume independent units and do not use the "
                f"{self.cov_type} covariance; 'wald' and 'reparam' do."
            )
        return found, notes

    def _solver(
        self, method: str, target: Target, options: dict[str, Any], rated: bool
    ) -> tuple[Method, list[str]]:
        if not self._by_likelihood and method not in ("wald", "bootstrap"):
            raise ValueError(
                f"A fit by {self.method} is not a maximum of the likelihood, so it has no "
                f"{method!r} intervals. Use 'bootstrap' or 'wald'."
            )
        if method in ("wald", "reparam"):
            return intervals.PLAIN[method], []
        sample, maximum = self.model._sample, self._fit.maximum
        if method == "bootstrap":
            if self._outcome.cause:
                return intervals.nothing, []
            given = {name: options[name] for name in _OPTIONS[1:] if name in options}
            own = self.cov_kwds if self.cov_type == "bootstrap" and self.cov_kwds["nrep"] else {}
            replicates, note = self._replicates(**{**own, **given})
            if rated:
                rng = np.random.default_rng(options.get("seed", 0))
                total = round(self._observations)
                count = rng.binomial(total, self.nobs / self._observations, len(replicates.cause))
                replicates = replicates.with_rate(
                    np.clip(count, 0.5, total - 0.5), np.array([total])
                )
            return partial(bootstrap.limits, replicates=replicates), [note] * bool(note)
        assert maximum is not None and sample is not None
        if method == "exact":
            if reason := exact.refusal(maximum.problem, target):
                raise ValueError(f"There is no exact interval here: {reason}. Use method='rstar'.")
            if self._outcome.cause:
                return intervals.nothing, []
            rng = np.random.default_rng(options.get("seed", 0))
            return partial(exact.limits, nrep=_count(options.get("nrep", 19999)), rng=rng), []
        if method == "rstar" and (reason := rstar.refusal(maximum.problem)):
            raise ValueError(reason)
        return (
            intervals.PLAIN[method] if np.isfinite(maximum.theta).all() else intervals.nothing
        ), []

    def _batches(self, nrep: int, seed: Any, resample: str) -> Any:
        """Resamples, each batch with its fit."""
        choose("kind of resampling", resample, ("parametric", "case"))
        spec, coefficients = self._spec, self._fit.normal.coefficients
        estimator = algorithms.estimator(self.method, spec, coefficients)
        rng = np.random.default_rng(seed)
        for batch in bootstrap.resamples(
            spec, self.model._sample, coefficients, resample, _count(nrep), rng
        ):
            yield batch, bootstrap.refit(spec, batch, coefficients, estimator)

    def _replicates(
        self, nrep: int = 1999, seed: Any = 0, resample: str = "parametric"
    ) -> tuple[Fit, str]:
        """The fits to resamples, and a sentence on those without an estimate."""
        key = (nrep, seed if isinstance(seed, Integral) else object(), resample)
        if key not in self._resamples:
            fits = bootstrap.join([fit for _, fit in self._batches(nrep, seed, resample)])
            self._resamples = {
                key: (fits, unsolved_note(int(np.count_nonzero(fits.cause)), int(nrep)))
            }
        return self._resamples[key]


def unsolved_note(count: int, nrep: int) -> str:
    note = f"{count} of {nrep} resamples have no estimate and are left out."
    return (
        "" if not count else note + " So many make the bootstrap unreliable." * (count > nrep / 20)
    )


def _count(nrep: Any) -> int:
    if not isinstance(nrep, Integral) or not 2 <= int(nrep) <= 10_000_000:
        raise ValueError(f"nrep is a whole number from 2 to 10,000,000, not {nrep!r}.")
    return int(nrep)
