"""One finished fit: what every answer, test, plot and summary starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from .._common import Array, BoundaryWarning, quiet, warn
from .._inference.distribution import Distribution
from .._inference.fit import Fit
from .._inference.mixed_fit import MixedFit
from .._inference.predictors import Predictors
from .._inference.rate import Rate, Window
from .._inference.source import Source
from .._likelihood.problem import Spec
from .._solvers.estimate import WALLS, Cause, status
from . import mixed, prior
from .covariates import centre
from .description import Description
from .frequency import Frequency, regressed, window

#: The edges at which a truncated fit becomes a model of its far tail alone.
TAILS = (Cause.TAIL_ABOVE, Cause.TAIL_BELOW)
#: The edges at which a fit has a limit, but that does not answer in its place.
ANSWER_THEMSELVES = (*WALLS, *TAILS)


@dataclass(eq=False)
class Fitted:
    description: Description
    fit: Fit
    cause: Cause
    message: str
    #: The coefficients, or what they tend to.
    reported_coefficients: Array
    llf: float
    method: str
    record: dict[str, Any]
    #: The held coefficients, by position.
    fixed: dict[int, float]
    cov_type: str = "nonrobust"
    cov_kwds: dict[str, Any] = field(default_factory=dict)
    #: What was worked out before the data were removed.
    kept: dict[str, Any] = field(default_factory=dict)
    use_t: bool = False
    #: The fit that this one tends to at an edge.
    limit: Fitted | None = None
    #: The last simulation of each kind, as a `Source` keeps it. Not saved.
    resamples: dict[str, Any] = field(default_factory=dict)

    def keep(self, name: str, compute: Callable[[], Any]) -> Any:
        """A figure that needs the data, remembered so that it outlives them."""
        if name not in self.kept:
            with np.errstate(all="ignore"):
                self.kept[name] = compute()
        return self.kept[name]

    @property
    def status(self) -> str:
        return str(status(np.array(self.cause)))

    @property
    def spec(self) -> Spec:
        spec, penalty = self.description.spec, prior.penalty(self.record)
        return replace(spec, fixed=self.fixed, penalty=penalty) if self.fixed or penalty else spec

    @property
    def by_likelihood(self) -> bool:
        return self.method not in self.description.declaration.estimators

    @property
    def robust(self) -> bool:
        return self.cov_type not in ("nonrobust", "bootstrap")

    @property
    def coefficients(self) -> Array:
        """As a batch of one; NaN where no distribution of the family describes the fit."""
        return self.fit.normal.coefficients

    @cached_property
    @quiet
    def params(self) -> Array:
        return self.description.parameters.values(self.reported_coefficients)

    @property
    def held(self) -> dict[str, float]:
        """The held parameters, by name."""
        parameters = self.description.parameters
        every = zip(parameters.names, parameters.position, self.params, strict=True)
        return {name: float(value) for name, i, value in every if i in self.fixed}

    @cached_property
    @quiet
    def root(self) -> Array:
        """A root of the parameters' covariance."""
        return self.description.parameters.root(
            self.params[None], self.fit.normal.root, self.fit.cause
        )[0]

    @property
    def bse(self) -> Array:
        se = np.sqrt(np.einsum("ij,ij->i", self.root, self.root))
        if self.fixed:
            se[np.isin(self.description.parameters.position, list(self.fixed))] = np.nan
        return se

    @property
    @quiet
    def tvalues(self) -> Array:
        return self.params / self.bse

    @property
    def pvalues(self) -> Array:
        size = np.abs(self.tvalues)
        return 2 * (stats.t.sf(size, self.df_tests) if self.use_t else special.ndtr(-size))

    @property
    def nobs(self) -> float:
        units = self.keep("nobs", lambda: float(self.description.rows.units[0]))
        return units if units % 1 else int(units)

    @property
    def free(self) -> Any:
        """The number of free parameters; with a smooth, their effective number."""
        if isinstance(self.fit, MixedFit):
            total = float(self.fit.solution.edf.sum())
            return total if total % 1 else int(total)
        return len(self.reported_coefficients) - len(self.fixed)

    @property
    def df_tests(self) -> float:
        """The degrees of freedom of t and F: one less than the clusters, if there are any."""
        clusters = self.cov_kwds.get("n_groups")
        return self.nobs - self.free if clusters is None else clusters - 1

    @property
    def source(self) -> Source:
        """How the fit was made, for the methods of interval."""
        solve, freedom = self.description.declaration.estimators.get(self.method), np.inf
        if self.robust:
            # Under Bartlett's weights a sandwich has 3 n / 2 over the bandwidth degrees of freedom.
            lags = self.cov_kwds.get("maxlags", 0)
            freedom = max(min(self.df_tests, 1.5 * self.nobs / (lags + 1)), 1.0)
        return Source(
            self.spec,
            None if self.description.dataset is None else self.description.sample,
            self.method if solve else "",
            solve,
            self.cov_type if self.robust else "",
            freedom,
            self.cov_kwds if self.cov_type == "bootstrap" and self.cov_kwds["nrep"] else {},
            self.resamples,
        )

    def resampler(self) -> Source:
        """The `source`, for a caller that must resample; raises if the data were removed."""
        self.description.refuse_if_mixed("Resampling")
        return replace(self.source, sample=self.description.sample)

    def _criterion(self, price: float) -> float:
        if self.spec.penalty is not None:
            warn("A fit with xi_prior has no AIC or BIC: its llf is not a maximum.", UserWarning)
            return np.nan
        return float(price * self.free - 2 * self.llf)

    @property
    def aic(self) -> float:
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        return self._criterion(np.log(self.nobs))

    @property
    def frequency(self) -> Frequency | None:
        """For a GPD, the record of which its rows are the exceedances."""
        outline = self.description.outline
        if "threshold" not in outline.known:
            return None
        return Frequency.of(self.description.settings, self.nobs + outline.passed, outline.under)

    @property
    def exceedance_rate(self) -> float | None:
        record = self.frequency
        return None if record is None else record.exceedances / record.observations

    @property
    def rate_gain(self) -> tuple[float, float]:
        """What a GPD's rate gains on a pooled one: its log-likelihood, and its parameters."""
        if self.description.outline.rate is None or self.frequency is None:
            return 0.0, 0.0
        if self.description.dataset is None or (own := self.description.dataset.rate) is None:
            return self.kept.get("rate_gain", (np.nan, np.nan))
        count, total, rate = own["count"], own["total"] * self.frequency.instants, self.rate
        logits = rate.coefficients[0] @ own["matrix"], special.logit(count.sum() / total.sum())
        fitted, pooled = (np.sum(count * x + total * special.log_expit(-x)) for x in logits)
        size = len(own["matrix"]) if rate.solution is None else rate.solution.edf.sum()
        return float(fitted - pooled), float(size - 1)

    @cached_property
    @quiet
    def rate(self) -> Rate:
        """For a GPD, the fit of the logit of its rate."""
        assert self.frequency is not None
        if self.description.outline.rate is None:
            return self.frequency.pooled()
        return self._regressed("rate", self.frequency)

    @cached_property
    @quiet
    def share(self) -> Rate:
        """For a list of events whose rate has covariates, the fit of the share that exceed."""
        assert self.frequency is not None
        return self._regressed("share", self.frequency._replace(listed=False))

    def _regressed(self, name: str, record: Frequency) -> Rate:
        if self.description.dataset is not None or name not in self.kept:
            return regressed(self.description, record)
        saved = self.kept.get(f"mixed_{name}")
        return replace(Rate(*self.kept[name]), solution=saved and mixed.restored(saved))

    @property
    def window(self) -> Window | None:
        """For a GPD, the limits within which exceedances were seen, if its rows share them."""
        if self.description.dataset is not None:
            return window(self.description.sample, self.spec.family.tail)
        limits = self.kept.get("window", () if self.unseen else Window())
        return Window(*limits) if limits else None

    @property
    def years(self) -> float | None:
        """The length of the record of a GPD or a point process, if that is known."""
        if self.frequency is not None or "years" not in self.description.settings:
            return self.frequency and self.frequency.years
        return self.keep("years", lambda: float(self.description.sample.units[0] - self.nobs))

    @property
    def centre(self) -> Predictors:
        """The predictors at the mean of the covariates."""
        rows, offset = self.keep("centre", lambda: tuple(centre(self.description.rows)))
        effects = np.isin(np.arange(rows.shape[2]), self.description.parameters.deviations)
        return Predictors(rows * ~effects, offset)

    @property
    def counts(self) -> dict[str, float]:
        """The units of each kind."""
        return self.keep("counts", self._count)

    def _count(self) -> dict[str, float]:
        sample = self.description.rows
        left, right, weight = sample.lower == -np.inf, sample.upper == np.inf, sample.weights
        below, above = sample.limits()
        withdrawn = 0.0 if sample.removed is None else sample.removed
        kinds = {
            "Exact": sample.exact,
            "Right censored": right,
            "Left censored": left,
            "Interval censored": ~(sample.exact | left | right),
            "Withdrawn": withdrawn,
            "Truncated below": np.isfinite(below) * (1 + withdrawn),
            "Truncated above": np.isfinite(above) * (1 + withdrawn),
        }
        return {name: float((weight * share).sum()) for name, share in kinds.items()}

    @property
    def unseen(self) -> float | None:
        """The expected number of units that truncation has hidden."""
        return self.keep("n_unseen", self._unseen)

    def _unseen(self) -> float | None:
        sample = self.description.rows
        if not sample.truncated:
            return None
        if self.cause in TAILS:
            return np.inf
        own = self.limit or self
        law = Distribution.of(own.spec.family, own.description.sample, own.coefficients)
        return float((sample.row_units * np.expm1(-law.seen())).sum())

    def fit_or_limit(self) -> Fitted:
        """The fit that answers: this one, or the limit in which its distribution ends."""
        if self.limit is None or self.cause in ANSWER_THEMSELVES:
            return self
        name = self.limit.description.name
        warn(
            f"This fit has no maximum; the values are those of its limit, {name}.", BoundaryWarning
        )
        return self.limit

    def described(self) -> Fitted:
        """The fit whose distribution describes the rows: this one, or its limit."""
        if np.isfinite(self.coefficients).all():
            return self
        if self.limit is None:
            raise ValueError(f"This fit has no distribution to work with. {self.message}")
        return self.limit
