"""The model of the values above a threshold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array, DataError
from .._inference.distribution import PARETO
from .._inference.predictors import Predictors
from .._inference.quantities import classical
from .._inference.targets import linear
from .._input.dataset import NO_LOCATION, ROW_OPTIONS, Request
from .._input.design import INTERCEPT, Design
from .._records import sizes
from .._results.description import Description, Lines
from . import watching
from .base import Model
from .estimators import LMOMENTS
from .generalized import INDEXED
from .limits import frozen_pareto


def _arrange(request: Request, settings: dict[str, Any]) -> Request:
    request = watching.settle(request, settings, "GPD")
    main, sigma, xi = request.sources
    if main is not INTERCEPT and sigma is not INTERCEPT:
        raise DataError(
            "A GPD's main covariates act on log sigma already. Put them all in one place."
        )
    sigma = sigma if main is INTERCEPT else main
    # A rate is measured against all observations, and peaks below a higher threshold are only some
    # of them.
    whole = not settings.get("peaks") and settings["n_observations"] is None
    if request.rate is not None and not whole:
        raise DataError(
            "rate= needs the whole record, and these rows are only a part of it. Pass every "
            "observation with its covariates, or pool the rate with rate='~ 1'."
        )
    if request.rate is None and whole and not (settings.get("pooled") or isinstance(sigma, Design)):
        request = request._replace(rate=(sigma, False))
    return request._replace(sources=[NO_LOCATION, sigma, xi])


def _finish(description: Description) -> Description:
    outline = description.outline
    sizes.check_length(
        description.settings, description.sample.units[0] + outline.under + outline.passed
    )
    return description


def _headlines(description: Description, at: Predictors, values: Array) -> Lines:
    both = linear(at.rows[0, 1:], at.offset[0, 1:], np.array([1, 0]))
    lines = [(["scale", "xi"], replace(both, natural=np.array([True, False])))]
    if values[2] < 0:
        end = "upper end" if description.tail == "max" else "lower end"
        lines.append(([end], classical(description.spec, at, -1, values[0])["threshold"]))
    return lines


class GPD(Model):
    r"""Generalized Pareto regression, for the values above a threshold u.

    :math:`P(Y > y \mid Y > u) = (1 + \xi (y - u) / \sigma)^{-1/\xi}`. Rows at or below u are
    counted for the rate of exceedance, and not fitted. There is no location, so the main design
    and the offset act on :math:`\log\sigma`. The parameters are ``sigma`` and ``xi``.
    With ``tail="min"`` everything is mirrored, for the values below u.

    Parameters
    ----------
    {parameters}
    threshold : float, array_like or str
        One level, or one for each row. It is required.
    time : str, True or array_like, optional
        The dates of a whole series: their column, True for the index, or the dates themselves.
        The record is then measured on the calendar, and periods are in years.
    run : int, str or timedelta, optional
        Fit one peak for each event, as in :func:`peaks_over_threshold`; a span needs `time`.
    months : sequence of int, or str, optional
        With `time`, use only this season.
    stations : str or array_like, optional
        The station of each row, if several series are pooled. `years` is then that of each.
    n_observations : float, optional
        The length of the whole record, if the rows are only its peaks.
    per_year : float, optional
        The observations in a year. With it return periods are in years, and without it in
        observations. A frame from :func:`peaks_over_threshold` brings this and `n_observations`.
    years : float, optional
        The length of the record. With it a list of events is enough.
    rate : str, optional
        A formula for the logit of the rate of exceedance, or ``exog_rate``: its design. If the
        rows short of the threshold have their covariates, the default is the main formula.
        ``"~ 1"`` pools.

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> res = evreg.GPD(venice["level"], threshold=110, per_year=1).fit()
    >>> round(res.exceedance_rate, 3)
    0.686
    >>> days = pd.date_range("2001", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(0).exponential(10, len(days)), days)
    >>> res = evreg.GPD(rain, threshold=40, time=True, run="2D").fit()
    >>> res.return_level(100).attrs["unit"]
    'years'
    """

    _declaration = replace(
        INDEXED,
        families={"max": PARETO[1], "min": PARETO[-1]},
        defaults=watching.RECORD,
        row_options=ROW_OPTIONS,
        estimators=LMOMENTS,
        describe=lambda description, location, sigma, xi: {"scale": sigma, "xi": xi},
        freeze=frozen_pareto,
        headlines=_headlines,
        arrange=_arrange,
        finish=_finish,
    )
