"""The results of a fit, and the wrapper that gives them pandas labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base import wrapper
from statsmodels.iolib import summary2

from .._common import quiet
from . import summary
from .comparison import fingerprint
from .diagnostics import Diagnostics
from .hypotheses import Hypotheses
from .predictions import Predictions
from .render import Block, Report, Summary, Summary2


class Results(Predictions, Hypotheses, Diagnostics):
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
        return None if self._limit is None else ResultsWrapper(self._limit)

    @quiet
    def _report(self, alpha: float, intervals: Any, options: dict[str, Any]) -> Report:
        kept = self._outcome.kept.get("summary")
        usual = intervals is None or tuple(intervals) == ("wald", "reparam", "lr")
        if kept is None or alpha != 0.05 or not usual or options:
            return summary.report(self, alpha, intervals, options)
        title, left, right, blocks, notes = kept
        return Report(title, left, right, [Block(*block) for block in blocks], notes)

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
            "lr"; for a fit by moments, "wald" and "bootstrap".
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
        report = self._report(alpha, intervals, options)
        return Summary(report._replace(title=title or report.title))

    def summary2(self, alpha: float = 0.05, title: str | None = None) -> Summary2:
        """A summary with Wald intervals, whose ``tables`` are DataFrames.

        Examples
        --------
        >>> evreg.Gumbel([1.0, 2.0, 4.0]).fit().summary2().tables[1].shape
        (2, 6)
        """
        report = self._report(alpha, ["wald"], {})
        with np.errstate(all="ignore"):
            bounds = self._parameter_interval(alpha, "wald", {}, np.arange(len(self.params)))[0]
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
        if self.model._rows is None:
            return
        report = self._report(0.05, None, {})
        self._outcome.kept["summary"] = (*report[:3], list(map(tuple, report.blocks)), report.notes)
        fingerprint(self)
        if self._limit is not None:
            self._limit.remove_data()
        self._fit, self._resamples = replace(self._fit, maximum=None), {}
        self._cache.clear()
        self.model = self.model._restore(self.model._outline, None, self.model._settings)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        from . import state  # which rebuilds this class

        return state.load, (state.of_results(self),)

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

    def __setattr__(self, name: str, value: Any) -> None:
        owner = self._results if name == "use_t" else self
        object.__setattr__(owner, name, value)

    def __reduce__(self) -> Any:
        return self._results.__reduce__()

    def __repr__(self) -> str:
        return repr(self._results)
