"""Checking a fit: residuals, goodness of fit, simulation, and the numbers behind the plots."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, quiet
from .._families import log1mexp
from .._inference import curvature, goodness, methods, nonparametric, processes
from .._inference.distribution import Distribution
from .._inference.scheme import recognise
from .._inference.source import unsolved_note
from .._solvers.estimate import WALLS
from . import intervals
from .base import Base
from .covariates import locate
from .fitted import Fitted

_MOST_DRAWS = 200_000_000


def _unscaled(fitted: Fitted, values: Array) -> Array:
    return np.exp(values) if fitted.spec.log else values


def _points(fitted: Fitted, nsim: int, rng: np.random.Generator) -> pd.DataFrame:
    """Simulated points of a process, each with the row at whose time it came."""
    description = fitted.description
    watch = replace(description.data.sample(False), level=None)
    watch = replace(watch, weight=watch.weights * (fitted.years or 0) / watch.units[0])
    watch = replace(watch, level=description.data.columns["level"][None])
    place, y, live = processes.points(
        watch, description.spec.family, fitted.coefficients, nsim, rng
    )
    table = {"sample": np.nonzero(live)[0], "row": description.data.labels[place[live]]}
    return pd.DataFrame({**table, **dict.fromkeys(("value", "lower", "upper"), y[live])})


class Diagnostics(Base):
    @property
    def n_unseen(self) -> float | None:
        """For a truncated sample, the estimated number of units that were never seen.

        It is the sum over the units of 1 / P(seen) - 1.
        """
        return self._fitted.unseen

    @quiet
    def residuals(self, kind: str = "standardized") -> pd.Series:
        """A residual for each fitted row.

        Parameters
        ----------
        kind : str
            - "standardized": (y - location) / sigma, in logs for a lifetime. A censored row is
              taken at its bound, and an interval at its middle.
            - "cox-snell": the cumulative hazard, given any truncation: a unit exponential sample.
              A right-censored row stays censored; another censored row has its expected value.
            - "deviance": the signed root of the row's deviance on that exponential scale,
              positive for a value above its expectation. For a Weibull it is R's ``survreg``'s.

        Returns
        -------
        Series

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> round(float(res.residuals("cox-snell").sum()), 6)  # the number of failures
        12.0
        """
        choose("kind of residual", kind, ("standardized", "cox-snell", "deviance"))
        res = self._fitted.described()
        description, coefficients = res.description, res.coefficients
        values = goodness.residuals(description.spec.family, description.sample, coefficients, kind)
        return pd.Series(values, description.labels)

    @property
    def resid(self) -> pd.Series:
        """The standardized :meth:`residuals`."""
        return self.residuals()

    @quiet
    def goodness_of_fit(self, nrep: int = 999, seed: Any = 0) -> pd.DataFrame:
        """The Anderson-Darling and Kolmogorov-Smirnov tests, by the parametric bootstrap.

        Each row's fitted cdf should be uniform; a censored row is spread over the values that it
        allows. Every resample keeps the censoring and truncation scheme, and is fitted anew.

        Parameters
        ----------
        nrep : int
            The number of resamples.
        seed : int, Generator or None

        Returns
        -------
        DataFrame
            ``statistic``, ``pvalue`` and ``resamples``, the number that had an estimate.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> tests = evreg.Gumbel(wind["speed"]).fit().goodness_of_fit()
        >>> list(tests.index), bool((tests["pvalue"] > 0.05).all())
        (['Anderson-Darling', 'Kolmogorov-Smirnov'], True)
        """
        res = self._fitted.described()
        if res.limit and res.cause in WALLS:
            res = res.limit
        if res.cause:
            raise ValueError(f"The tests need a fit that has converged. {res.message}")
        family = res.description.spec.family
        own = np.array(goodness.distances(family, res.description.sample, res.coefficients))
        parts = []
        for batch, fit in res.resampler().batches(res.coefficients, nrep, seed, "parametric"):
            found = np.array(goodness.distances(family, batch, fit.normal.coefficients))
            parts.append(found[:, fit.cause == 0])
        drawn = np.hstack(parts)
        count = drawn.shape[1]
        intervals.say([unsolved_note(nrep - count, nrep)] * (count < nrep))
        pvalue = (1 + (drawn >= own * (1 - 1e-9)).sum(axis=1)) / (1 + count)
        table = {"statistic": own[:, 0], "pvalue": pvalue, "resamples": count}
        return pd.DataFrame(table, ["Anderson-Darling", "Kolmogorov-Smirnov"])

    @quiet
    def bootstrap(
        self,
        nrep: int = 1999,
        *,
        seed: Any = 0,
        resample: str = "case",
        store: bool = True,
        **habitual: Any,
    ) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
        """Refit resamples that keep each row's censoring, truncation and covariates.

        Parameters
        ----------
        nrep : int
            The number of resamples.
        seed : int, Generator or None
        resample : {"case", "parametric"}
            Draw units from the sample, or simulate them from the fit.
        store : bool
            Whether to keep the estimates as ``bootstrap_results``.
        **habitual
            statsmodels' ``rng`` stands for `seed`. Its ``method`` and ``disp`` have no effect:
            resamples are fitted as the sample was.

        Returns
        -------
        mean, std : Series
        estimates : DataFrame
            A row for each resample; NaN, with a warning, for one that has no estimate.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().bootstrap(200)[2].shape
        (200, 2)
        """
        for name in habitual.keys() - {"rng", "method", "disp"}:
            raise TypeError(f"bootstrap has no option {name!r}.")
        res, seed = self._fitted, habitual.get("rng", seed)
        if not np.isfinite(res.coefficients).all():
            raise ValueError(f"There is no estimate to resample. {self.message}")
        fits, note = res.resampler().refits(res.coefficients, nrep, seed, resample)
        intervals.say([note] * bool(note))
        values = res.description.parameters.values(fits.normal.coefficients)
        values[fits.cause != 0] = np.nan
        estimates = pd.DataFrame(values, columns=self.model.data.index)
        if store:
            self.bootstrap_results = estimates
        return estimates.mean(), estimates.std(), estimates

    @quiet
    def simulate(
        self, nsim: int = 1, exog: Any = None, seed: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Draw new samples from the fit.

        Without `exog` they have the data's covariates, truncation and scheme of censoring, and a
        row for each unit of weight; for a point process, a row for each point. With it they are
        complete and untruncated.

        Parameters
        ----------
        nsim : int
            The number of samples.
        exog : DataFrame, mapping or array, optional
        seed : int, Generator or None

        Returns
        -------
        DataFrame
            ``sample``, the label ``row`` of the data's row, ``value`` (NaN if censored), the
            bounds ``lower`` and ``upper`` for ``Surv(lower, upper, type="interval2")``, and the
            units ``removed`` after each value, if the scheme withdraws any.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.simulate(3, seed=1).shape
        (120, 5)
        """
        res, rng = self._fitted.described(), np.random.default_rng(seed)
        spec, coefficients = res.description.spec, res.coefficients
        if exog is None and not options:
            scheme = recognise(res.description.sample, spec.log)
            rows = scheme.template
            labels = res.description.labels[scheme.origin] if rows.level is None else None
        else:
            scheme, (rows, labels) = None, locate(res.description, exog, options)
        for name in options:
            raise TypeError(f"simulate has no option {name!r}.")
        if not isinstance(nsim, int | np.integer) or not 0 < nsim * rows.rows <= _MOST_DRAWS:
            raise DataError(f"nsim is a whole number from 1 to {_MOST_DRAWS // rows.rows:,} here.")
        if rows.level is not None:
            return _points(res, nsim, rng)
        if scheme is None:
            log_sf = -rng.standard_exponential((nsim, rows.rows))
            y = Distribution.of(spec.family, rows, coefficients).quantile(log1mexp(log_sf), log_sf)
            drawn = replace(rows, lower=y, upper=y)
        else:
            drawn = scheme.draw(spec, coefficients, nsim, rng)
        lower, upper = (_unscaled(res, bound).ravel() for bound in (drawn.lower, drawn.upper))
        table = {
            "sample": np.repeat(np.arange(nsim), rows.rows),
            "row": np.tile([0] if labels is None else labels, nsim),
            "value": np.where(lower == upper, lower, np.nan),
            "lower": lower,
            "upper": upper,
        }
        if drawn.removed is not None:
            table["removed"] = np.tile(drawn.removed[0], nsim).astype(int)
        return pd.DataFrame(table)

    @quiet
    def plotting_positions(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """The nonparametric cdf of the data, to set beside the fitted one.

        It is Kaplan and Meier's estimate, halfway up each jump, or Turnbull's for intervals and
        mixed censoring. The probability beyond every row's truncation limit comes from the fit.
        For the points of a process it is the cdf of a block's extreme, from their mean number.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            One row of covariates. Each value is moved to the one with the same fitted probability
            there. By default the mean of the covariates.

        Returns
        -------
        DataFrame
            ``value``, its estimated ``probability`` and its ``fitted`` one, in rising order.

        Examples
        --------
        >>> evreg.Gumbel([3.0, 1.0, 2.0, 7.0]).fit().plotting_positions()["probability"].tolist()
        [0.125, 0.375, 0.625, 0.875]
        """
        res = self._fitted.described()
        description, coefficients = res.description, res.coefficients
        rows, family = description.rows.with_withdrawals()[0], description.spec.family
        own = Distribution.of(family, rows, coefficients).whole()
        if exog is None and not options:
            location, log_sigma, *shapes = res.centre.values(family, coefficients[0])[:, None]
            there = Distribution(family, location, np.exp(log_sigma), shapes)
        else:
            there = Distribution.of(family, locate(description, exog, options)[0], coefficients)
            total = sum((there.location, there.scale, *there.shapes))
            if np.size(total) > 1 or np.isnan(total).any():
                raise ValueError("plotting_positions takes one row of covariates, none missing.")

        def moved(y: Array) -> Array:
            same = not description.varies
            return (y if same else np.where(np.isinf(y), y, there.quantile(*own.tails(y))))[0]

        lower, upper, below, above = map(moved, (rows.lower, rows.upper, *rows.limits()))
        if description.sample.process:
            order, cdf = processes.positions(family, description.sample, coefficients)
            points = lower[order]
        else:
            points, cdf = nonparametric.positions(lower, upper, rows.weights[0], below, above)
        low, high = np.exp(there.tails(np.array([[below.min(), above.max()]]))[0][0])
        # The units that never fail are seen too.
        high = 1.0 if above.max() == np.inf else high
        fitted = np.exp(there.tails(points[None])[0][0])
        table = {"value": _unscaled(res, points), "probability": low + cdf * (high - low)}
        return pd.DataFrame({**table, "fitted": fitted})

    @quiet
    def profile(self, parameter: str | int, reach: float = 3.0, points: int = 61) -> pd.DataFrame:
        """The profile log-likelihood of one parameter; under ``xi_prior``, the penalized one.

        Parameters
        ----------
        parameter : str or int
            Its name or position.
        reach : float
            How far to go on each side, as the root of the deviance.
        points : int
            How many points, evenly spaced in that root.

        Returns
        -------
        DataFrame
            ``value``, ``llf`` and the signed ``root``. Points past the end of the path are absent.

        Examples
        --------
        >>> res = evreg.GEV(evreg.datasets.load("wind_speeds")["speed"]).fit()
        >>> res.profile("xi", reach=2, points=3)["root"].tolist()
        [-2.0, 0.0, 2.0]
        """
        res, parameters = self._fitted, self._fitted.description.parameters
        target = parameters.target(np.array([parameters.index(parameter)]))
        res.description.refuse_if_mixed("A profile of the likelihood")
        method = methods.solver(res.fit, target, res.source, "lr", {})[0]
        roots = np.linspace(-reach, reach, points)
        found = method(res.fit, target, roots[:, None] * np.where(target.falling, -1, 1))
        values = target.back(found.values)[:, 0, 0]
        top = res.llf + res.record.get("penalty", 0.0)
        table = pd.DataFrame({"value": values, "llf": top - roots**2 / 2, "root": roots})
        return table[np.isfinite(values) & ~found.edge[:, 0, 0]].reset_index(drop=True)

    @quiet
    def third_derivatives(self, standardized: bool = False) -> pd.DataFrame:
        r"""Achcar's diagnostic: the third derivatives of the log-likelihood at its maximum.

        They are taken in :math:`(\mu, \sigma)`, and in :math:`\theta_1 = \log\sigma` and
        :math:`\theta_2 = (\mu - \hat\mu) / \sigma`. The nearer they are to 0, the better is the
        normal approximation. The fit must have just those two parameters.

        Parameters
        ----------
        standardized : bool
            Whether to measure each parameter in its standard errors, so that the rows compare.

        Returns
        -------
        DataFrame
            A row for each parametrization, and a column for each pair of orders.

        Examples
        --------
        >>> voltage = evreg.datasets.load("failure_voltages")["voltage"]
        >>> evreg.Weibull(voltage).fit().third_derivatives().loc["theta1, theta2"].round(1).tolist()
        [84.5, 25.6, 8.5, 20.0]
        """
        res, names = self._fitted, self.model.exog_names
        if names[1:] != ["sigma"] or res.fixed or res.cause or not res.by_likelihood:
            raise ValueError("This needs a maximum of the likelihood in one location and sigma.")
        se = np.sqrt(np.diag(np.linalg.inv(self.model.information(self.params))))
        table = curvature.third_derivatives(self.model.score, self.params, se, standardized)
        return pd.DataFrame(table, ["mu, sigma", "theta1, theta2"], ["3,0", "2,1", "1,2", "0,3"])
