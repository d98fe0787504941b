"""The results of a fit, and the wrapper that gives them pandas labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base import wrapper
from statsmodels.iolib import summary2

from .._common import quiet
from .._files.writing import save_pickle
from .._reports.render import Summary, Summary2
from . import mixed, summary
from .comparison import fingerprint
from .description import model_of
from .diagnostics import Diagnostics
from .fitted import Fitted
from .forecast import Forecast
from .hypotheses import Hypotheses
from .intervals import for_parameters
from .predictions import Predictions
from .scores import Scores
from .subject import OneFit
from .terms import Terms


class Results(OneFit, Forecast, Predictions, Hypotheses, Diagnostics, Scores, Terms):
    """The results of a fit: statsmodels' interface with pandas labels, and the methods below.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The estimates, their standard errors and the Wald tests of 0.

    Examples
    --------
    >>> res = evreg.GEV(evreg.datasets.load("wind_speeds")["speed"]).fit()
    >>> res.status, round(res.llf, 3)
    ('converged', -120.623)
    """

    @property
    def limit(self) -> ResultsWrapper | None:
        """For a boundary fit, the fitted model that it tends to, if there is one."""
        return None if self._fitted.limit is None else results_of(self._fitted.limit)

    def summary(
        self,
        alpha: float = 0.05,
        intervals: Sequence[str] | str | None = None,
        *,
        title: str | None = None,
        **options: Any,
    ) -> Summary:
        """The fit in tables, as text, HTML, LaTeX or CSV.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        intervals : sequence of str, optional
            The methods of :meth:`conf_int` to set side by side. By default "wald", "reparam" and
            "lr", and "auto" in a small sample; for a fit by moments, "wald" and "bootstrap".
        title : str, optional
        **options
            ``nrep``, ``seed`` and ``resample``, as in :meth:`conf_int`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` (which needs booktabs) or ``as_csv``.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> "1.6467" in str(res.summary(intervals=("lr", "exact")))
        True
        """
        for name in options.keys() - {"nrep", "seed", "resample"}:
            raise TypeError(f"summary has no option {name!r}.")
        report = summary.report(self._fitted, alpha, intervals, options)
        return Summary(report._replace(title=title or report.title))

    def summary2(self, alpha: float = 0.05, title: str | None = None) -> Summary2:
        """A summary with Wald intervals, whose ``tables`` are DataFrames.

        Examples
        --------
        >>> evreg.Gumbel([1.0, 2.0, 4.0]).fit().summary2().tables[1].shape
        (2, 6)
        """
        report = summary.report(self._fitted, alpha, ["wald"], {})
        with np.errstate(all="ignore"):
            bounds = for_parameters(self._fitted, np.arange(len(self.params)), alpha, "wald", {})[0]
        columns = (self, self.params, self.bse, self.tvalues, self.pvalues, bounds.bounds[:, 0].T)
        estimates = summary2.summary_params(columns, alpha=alpha, use_t=self.use_t)
        return Summary2(report._replace(title=title or report.title), estimates)

    @quiet
    def remove_data(self) -> None:
        """Drop everything that has a value for each row, to save a small fit.

        The default summary, tests, predictions at new covariates, and Wald and reparametrized
        intervals still work. Other fits of the same model keep their data.

        Examples
        --------
        >>> res = evreg.Gumbel([1.0, 2.0, 4.0]).fit()
        >>> res.remove_data()
        >>> res.model.endog is None, "Likelihood ratio" in str(res.summary())
        (True, True)
        """
        _strip(self._fitted)
        self._cache.clear()
        self.model = model_of(self._fitted.description)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write a pickle that :func:`load` opens. A failure leaves an older file as it was."""
        if remove_data:
            self.remove_data()
        save_pickle(self, fname)

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} fit: {self.status}, llf {self.llf:.3f}>"


class ResultsWrapper(wrapper.ResultsWrapper):
    _wrap_attrs = {
        **dict.fromkeys(["params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"], "columns"),
        **dict.fromkeys(["normalized_cov_params", "covjac", "covjhj", "hessv"], "cov"),
    }

    def cov_params(self, *args: Any, **options: Any) -> Any:
        cov = self._results.cov_params(*args, **options)
        whole = not args and not {"r_matrix", "column"} & set(options)
        return self.model.data.wrap_output(cov, "cov") if whole else cov

    # In place of statsmodels' own, which the wrapper would inherit.
    save = Results.save

    def __setattr__(self, name: str, value: Any) -> None:
        owner = self._results if name == "use_t" else self
        object.__setattr__(owner, name, value)

    def __repr__(self) -> str:
        return repr(self._results)


def results_of(fitted: Fitted, model: Any = None) -> ResultsWrapper:
    """What the user gets of a fit."""
    return ResultsWrapper(Results(model_of(fitted.description) if model is None else model, fitted))


def _strip(fitted: Fitted) -> None:
    """Work out what must outlive the data, and drop them."""
    if fitted.description.dataset is None:
        return
    report = summary.report(fitted, 0.05, None, {})
    fitted.kept["summary"] = (*report[:3], list(map(tuple, report.blocks)), report.notes)
    fingerprint(fitted)
    if (record := fitted.frequency) is not None:
        fitted.kept.update(window=tuple(fitted.window or ()), rate_gain=fitted.rate_gain)
        shared = record.listed and record.exceedances < record.observations
        regressed = fitted.description.outline.rate is not None
        for name in ["rate", "share"] if shared and regressed else ["rate"]:
            rate = getattr(fitted, name)
            fitted.kept[name] = rate.coefficients, rate.root
            if rate.solution is not None:
                fitted.kept[f"mixed_{name}"] = mixed.plain(rate.solution)
            delattr(fitted, name)
    if fitted.limit is not None:
        _strip(fitted.limit)
    fitted.fit, fitted.resamples = replace(fitted.fit, maximum=None), {}
    fitted.description = replace(fitted.description, dataset=None)
    if fitted.description.mixed:
        fitted.fit = mixed.fit_of(fitted.description, fitted.spec, fitted.kept, fitted.cause)
