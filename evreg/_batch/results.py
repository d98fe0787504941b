"""What the fits of many series give: estimates, statuses and answers."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, IntervalWarning
from .._files.writing import save_pickle
from .._inference.estimands import Estimand
from .._reports.messages import brief
from .._results import state
from .._results.answers import Answers
from .._solvers.estimate import Cause, status
from . import saving
from .answers import ask
from .fits import Fits
from .forecast import forecast
from .series import REFUSALS


def statuses(fits: Fits) -> Array:
    words = np.where(fits.found["refusal"], "refused", status(fits.found["cause"]))
    return words.reshape(fits.series.shape)


class ManyResults(Answers):
    """The fits of many series, from :func:`fit_many`.

    Its answers take the arguments of a single fit's, and give ``estimate``, ``lower`` and ``upper``
    for each series, row of `exog` and value. A level may also be an array in the series' shape with
    a last axis of levels, so that each series has its own. Where a single fit would refuse an
    answer short of its threshold, it is NaN.

    Attributes
    ----------
    names : list of str
        The parameters.
    params, bse : ndarray
        The series' shape, with the parameter as a last axis.
    llf, nobs : ndarray
        The log-likelihood and the number of units of each series.
    status, reason : ndarray of str
        "converged", "boundary", "failed" or "refused", and the cause in a few words.

    Examples
    --------
    >>> epoxy = evreg.datasets.load("epoxy_voltages")
    >>> res = evreg.fit_many(evreg.GEV, epoxy, formula="voltage ~ 1", by="case", tail="min")
    >>> res.to_frame()["xi"].round(2).to_dict()
    {1: 0.15, 2: -0.22, 3: -0.19, 4: 0.08, 5: -0.21}
    """

    def __init__(self, fits: Fits) -> None:
        self._fits, self._shape, found = fits, fits.series.shape, fits.found
        self.names = list(fits.series.template.parameters.names)
        table = (*self._shape, len(self.names))
        self.params, self.bse = found["params"].reshape(table), found["bse"].reshape(table)
        self.llf, self.nobs = found["llf"].reshape(self._shape), found["nobs"].reshape(self._shape)

    @cached_property
    def status(self) -> Array:
        return statuses(self._fits)

    @cached_property
    def reason(self) -> Array:
        refusal, cause = self._fits.found["refusal"], self._fits.found["cause"]
        words = np.array([*map(brief, Cause), *REFUSALS], object)
        return words[np.where(refusal, len(Cause) + refusal, cause)].reshape(self._shape)

    @cached_property
    def _labels(self) -> pd.Index:
        shape, labels = self._shape, self._fits.series.labels
        if labels is None and len(shape) > 1:
            names = [f"axis{i}" for i in range(len(shape))]
            return pd.MultiIndex.from_product(list(map(range, shape)), names=names)
        return pd.RangeIndex(self.llf.size, name="series") if labels is None else labels

    def to_frame(self) -> pd.DataFrame:
        """A row for each series: the parameters, ``se.`` for each, llf, nobs, status and reason."""
        names = [*self.names, *(f"se.{name}" for name in self.names), "llf", "nobs"]
        table = np.column_stack([self._fits.found[x] for x in ("params", "bse", "llf", "nobs")])
        words = {"status": self.status.ravel(), "reason": self.reason.ravel()}
        parts = [pd.DataFrame(table, self._labels, names), pd.DataFrame(words, self._labels)]
        return pd.concat(parts, axis=1)

    def _evaluate(
        self, estimand: Estimand, given: dict[str, Any], options: dict[str, Any]
    ) -> pd.DataFrame:
        question, answer = ask(self._fits, estimand, given, options)
        if short := int(answer.short.any(axis=1).sum()):
            answer.notes[f"{short:,} series have NaN answers. {answer.refusal}"] = IntervalWarning
        lost = (np.isnan(answer.table).any(axis=2) & ~answer.short).any(axis=1)
        count = (self.status.ravel()[lost] == "converged").sum()
        if count and question.method != "none":
            note = f"{count:,} series that converged have answers that are NaN."
            answer.notes[note] = IntervalWarning
        answer.say()
        return answer.frame(question, self._labels)

    def forecast(self, horizon: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """Each series' failures to come, with the arguments of a single fit's forecast.

        Every series is worked out alone. One with no estimate, or no unit in service, has NaN.
        A `fleet` with a column of ``by`` is split by it; any other serves every series whole.

        Examples
        --------
        >>> lives = 100 * np.random.default_rng(0).weibull(2.0, size=(2, 40))
        >>> res = evreg.fit_many(evreg.Weibull, np.minimum(lives, 80), event=lives < 80)
        >>> res.forecast(10)["estimate"].round().tolist()
        [2.0, 5.0]
        """
        return forecast(self._fits, self._labels, horizon, *args, **options)

    def save(self, fname: Any) -> None:
        """Write the fits with their data, as a pickle that :func:`load` opens."""
        save_pickle(self, fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return state.load, (saving.of_fits(self._fits),)

    def __repr__(self) -> str:
        counts = pd.Series(self.status.ravel()).value_counts()
        kinds = ", ".join(f"{n} {name}" for name, n in counts.items())
        return f"<{self.llf.size} {self._fits.series.template.name} fits: {kinds}>"


state.OTHER_KINDS["many"] = lambda saved: ManyResults(saving.fits_of(saved))
