"""The record of a model of peaks: from its options, or from the peaks themselves."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._common import DataError, warn
from .._input.dataset import Request, gather
from .._records.record import Record, record_of, threshold_of

#: The options that describe a record. An open tail is that of the peaks, or else "max".
RECORD = {"n_observations": None, "per_year": None, "years": None, "tail": None}
# Three options for two facts may differ by rounding, such as 365 for 365.25.
_SLACK = 0.01


def settle(request: Request, settings: dict[str, Any], model: str) -> Request:
    """Complete `settings` from the record that the rows carry, and check them against it."""
    if "threshold" not in request.options:
        raise TypeError(f"{model} needs threshold=: a number, an array or a column name.")
    check_sizes(settings)
    source = request.response if request.table is None else request.table
    record, side = record_of(source, request.subset), -1 if settings["tail"] == "min" else 1
    if record is not None:
        side = _side(request, source, settings["tail"])
        settings["peaks"] = True
        if doubt := adopt(settings, record):
            warn(doubt, UserWarning)
    settings["tail"] = "max" if side > 0 else "min"
    return request._replace(side=side)


def check_sizes(settings: dict[str, Any]) -> None:
    for name in ("n_observations", "per_year", "years"):
        value = settings[name]
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise ValueError(f"{name} is a positive number, not {value!r}.")
        settings[name] = value and float(value)
    total, per_year, years = settings["n_observations"], settings["per_year"], settings["years"]
    if total and per_year and years and abs(per_year * years / total - 1) > _SLACK:
        raise DataError(
            f"{total:g} observations at {per_year:g} a year are {total / per_year:.4g} years, not "
            f"{years:g}. Give two of n_observations=, per_year= and years=."
        )


def adopt(settings: dict[str, Any], record: Record) -> str:
    """Take from `record` what the options leave open, or say why it does not fit these rows."""
    if settings["n_observations"] is not None or settings["years"] is not None:
        if settings["years"] is None and settings["per_year"] is None:
            settings["per_year"] = record.per_year
        return ""
    if not record.whole:
        return (
            f"{record.doubt} So the rate of exceedance is unknown. Pass years=, the length of the "
            "record that these rows cover, or take the peaks of that part of the series."
        )
    given, measured = settings["per_year"], record.per_year
    settings["n_observations"] = record.observations
    if record.observations is None:
        settings["years"] = record.years
    settings["per_year"] = given or measured
    if given and measured and abs(given / measured - 1) > 5 * _SLACK:
        return (
            f"per_year={given:g} is used, but the record of these peaks has {measured:.4g} "
            "observations a year. It counts observations and not peaks; leave it out."
        )
    return ""


def _side(request: Request, source: Any, tail: str | None) -> int:
    """The side on which these peaks pass their level. A threshold short of that is refused."""
    columns = gather(request).columns
    y = np.where(np.isfinite(columns["lower"]), columns["lower"], columns["upper"])
    level = threshold_of(source, y)
    if level is None:
        return -1 if tail == "min" else 1
    side = -1 if (y < level).any() else 1
    if tail not in (None, "max" if side > 0 else "min"):
        kind = "high" if side > 0 else "low"
        raise DataError(f"These peaks are {kind} extremes, so tail={tail!r} does not fit them.")
    limit = columns.get("truncate_below" if side > 0 else "truncate_above", -side * np.inf)
    start = np.fmax(side * columns["threshold"], side * limit)
    short = side * level - start > 1e-6 * np.abs(level)
    if (short := short if request.subset is None else short & request.subset).any():
        raise DataError(
            f"The threshold is {columns['threshold'][short][0]:g}, but these peaks were taken at "
            f"{level[short][0]:g}, so the values in between are missing. Use that threshold, or "
            "take the peaks again at the new one."
        )
    return side


def check_length(settings: Mapping[str, Any], seen: float) -> None:
    total, name = settings["n_observations"], "n_observations"
    if total is None and settings["years"] and settings["per_year"]:
        total, name = settings["years"] * settings["per_year"] * (1 + _SLACK), "years * per_year"
    if total is not None and total < seen:
        raise DataError(f"{name} is {total:g}, fewer than the {seen:g} in the data.")
