"""The model of the values above a threshold."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array, DataError, warn
from .._families import Exponential, Generalized
from .._inference.quantities import Predictors, classical
from .._inference.targets import linear
from .._input.dataset import NO_LOCATION, ROW_OPTIONS, Request
from .._input.design import INTERCEPT
from .._results.description import Description, Lines
from .base import Model
from .estimators import LMOMENTS
from .generalized import INDEXED

_RECORD = {"n_observations": None, "per_year": None}


def _arrange(request: Request, settings: dict[str, Any]) -> Request:
    if "threshold" not in request.options:
        raise TypeError("GPD needs threshold=: a number, an array or a column name.")
    main, sigma, xi = request.sources
    if main is not INTERCEPT and sigma is not INTERCEPT:
        raise DataError(
            "A GPD's main covariates act on log sigma already. Put them all in one place."
        )
    source = request.response if request.table is None else request.table.data
    record = getattr(source, "attrs", {})
    if {"n_observations", "rate"} <= set(record) and settings["n_observations"] is None:
        peaks = round(record["rate"] * record["n_observations"])
        if len(source) == peaks and request.subset is None:
            settings["n_observations"] = record["n_observations"]
            settings["per_year"] = settings["per_year"] or record.get("per_year")
        else:
            warn(
                f"These are not all of the {peaks} peaks of the record, so the rate of "
                "exceedance is unknown. Pass n_observations= and per_year= for return levels.",
                UserWarning,
            )
    for name in _RECORD:
        value = settings[name]
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise ValueError(f"{name} is a positive number, not {value!r}.")
        settings[name] = value and float(value)
    return request._replace(sources=[NO_LOCATION, sigma if main is INTERCEPT else main, xi])


def _finish(about: Description) -> Description:
    total, seen = about.settings["n_observations"], about.sample.units[0] + about.outline.under
    if total is not None and total < seen:
        raise DataError(f"n_observations is {total:g}, fewer than the {seen:g} in the data.")
    return about


def _headlines(about: Description, at: Predictors, values: Array) -> Lines:
    both = linear(at.rows[0, 1:], at.offset[0, 1:], np.array([1, 0]))
    lines = [(["scale", "xi"], replace(both, natural=np.array([True, False])))]
    if values[2] < 0:
        lines.append((["upper end"], classical(about.spec, at, -1, values[0])["threshold"]))
    return lines


class GPD(Model):
    r"""Generalized Pareto regression, for the values above a threshold u.

    :math:`P(Y > y \mid Y > u) = (1 + \xi (y - u) / \sigma)^{-1/\xi}`. Rows at or below u are
    counted for the rate of exceedance, and not fitted. There is no location, so the main design
    and the offset act on :math:`\log\sigma`. The parameters are ``sigma`` and ``xi``.

    Parameters
    ----------
    {parameters}
    threshold : float, array_like or str
        One level, or one for each row. It is required.
    n_observations : float, optional
        The length of the whole record, if the rows are only its peaks.
    per_year : float, optional
        The observations in a year. With it return periods are in years, and without it in
        observations. A frame from :func:`peaks_over_threshold` brings this and `n_observations`.

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> res = evreg.GPD(venice["level"], threshold=110, per_year=1).fit()
    >>> round(res.exceedance_rate, 3)
    0.686
    """

    _declaration = replace(
        INDEXED,
        families={None: Generalized(Exponential())},
        defaults=_RECORD,
        row_options=ROW_OPTIONS,
        estimators=LMOMENTS,
        describe=lambda about, location, sigma, xi: {"scale": sigma, "xi": xi},
        freeze=lambda about, location, sigma, xi: stats.genpareto(xi, location, sigma),
        headlines=_headlines,
        arrange=_arrange,
        finish=_finish,
    )
