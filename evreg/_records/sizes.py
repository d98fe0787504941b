"""The size of a record, for one series or a batch: as it was given, and as it was found."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input.columns import numbers
from .._input.doubts import Doubts

NAMES = ("n_observations", "per_year", "years")
#: For each of `NAMES`, a value for each series; NaN where it is unknown.
Sizes = dict[str, Array]
# Three options for two facts may differ by rounding, such as 365 for 365.25.
_SLACK = 0.01
# A number of observations may differ from the measured one by this share.
_CLOSE = 0.05


class Found(NamedTuple):
    """What each series shows of its record; NaN where a size is unknown."""

    years: Array
    observations: Array
    #: The series whose rows do not show when nothing happened.
    partial: Array

    @classmethod
    def blank(cls, count: int, partial: bool = False) -> Found:
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.full(count, partial))


def given(
    options: Mapping[str, Any], shape: tuple[int, ...], labels: pd.Index | None = None
) -> Sizes:
    """The options, checked. Each is a number, or has one for each series, by label if it can."""
    count, found = int(np.prod(shape)), {}
    for name in NAMES:
        value = options.get(name)
        if isinstance(value, np.timedelta64):  # which passes for a whole number
            raise ValueError(f"{name} is a positive number, not {value!r}.")
        if value is None or isinstance(value, Real) and 0 < float(value) < np.inf:
            found[name] = np.full(count, np.nan if value is None else float(value))
            continue
        if labels is not None and isinstance(value, Mapping | pd.Series):
            value = _by_label(pd.Series(value), name, labels)
        if np.ndim(value) == 0 and not hasattr(value, "shape") or isinstance(value, Real):
            raise ValueError(f"{name} is a positive number, not {value!r}.")
        values = numbers(value, name)
        # A cell without data has a record of no length.
        if values.shape not in (shape, ()) or (values < 0).any() or np.isinf(values).any():
            raise DataError(
                f"{name} is a positive number, or one for each series, in the shape {shape}."
            )
        if count == 1 and shape and labels is None and not values.ndim and not values > 0:
            raise ValueError(f"{name} is a positive number, not {value!r}.")
        found[name] = np.broadcast_to(np.where(values > 0, values, np.nan), shape).ravel()
    total, per_year, years = (found[name] for name in NAMES)
    if all(options.get(name) is not None for name in NAMES):
        for i in np.flatnonzero(np.abs(per_year * years / total - 1) > _SLACK):
            raise DataError(
                f"{total[i]:g} observations at {per_year[i]:g} a year are "
                f"{total[i] / per_year[i]:.4g} years, not {years[i]:g}. Give two of "
                "n_observations=, per_year= and years=."
            )
    return found


def _by_label(values: pd.Series, name: str, labels: pd.Index) -> pd.Series:
    if values.index.equals(labels):
        return values
    if values.index.is_unique and labels.isin(values.index).all():
        return values.reindex(labels)
    if values.index.equals(pd.RangeIndex(len(labels))):
        return values
    raise DataError(f"The labels of {name} are not those of the series. Give one for each.")


def are_open(sizes: Sizes) -> Array:
    """The series whose length was not given."""
    return np.isnan(sizes["years"]) & np.isnan(sizes["n_observations"])


def differ(one: Any, other: Any) -> Any:
    return np.abs(one / other - 1) > _CLOSE


def doubt_per_year(given: Array, measured: Array, doubts: Doubts) -> None:
    doubts.add(
        "per_year",
        differ(given, measured),
        lambda i: (
            f"per_year={given[i]:g} is used, but the record has {measured[i]:.4g} observations a "
            "year. It counts observations and not peaks; leave it out, or for dates give time=."
        ),
    )


def adopt(sizes: Sizes, found: Found, doubts: Doubts, dated: bool = False) -> Sizes:
    """What was given, and from the record what that leaves open.

    If the record was `dated`, its observations are those of the given years.
    """
    total, per_year, years = (sizes[name] for name in NAMES)
    open_, measured = are_open(sizes), found.observations / found.years
    doubt_per_year(np.where(open_, per_year, np.nan), measured, doubts)
    return {
        "n_observations": np.where(open_ & found.partial, found.observations, total),
        "per_year": np.where(np.isnan(per_year) & (np.isnan(years) | dated), measured, per_year),
        "years": np.where(open_ & np.isnan(found.observations), found.years, years),
    }


def known(sizes: Sizes, yearly: bool = False) -> Sizes:
    """The sizes that some series has. If `yearly`, periods are in years even if none has any."""
    found = {name: x for name, x in sizes.items() if not np.isnan(x).all()}
    return found if found or not yearly else {"years": sizes["years"]}


def typical(values: Array | None) -> float | None:
    largest = np.nan if values is None else float(np.fmax.reduce(values, initial=np.nan))
    return None if np.isnan(largest) else largest


def row_years(settings: Mapping[str, Any], rows: Array) -> Array:
    """The years of watching that one of so many `rows` stands for, as a column for each series."""
    total, per_year, years = (np.array(settings.get(name), float) for name in NAMES)
    if settings.get("per_year") is None and settings.get("years") is None:
        per_year = np.ones(1)
    years = np.where(np.isnan(years), np.where(np.isnan(total), rows, total) / per_year, years)
    return np.reshape(years / rows, (-1, 1))


def check_length(settings: Mapping[str, Any], seen: float) -> None:
    """Refuse a record of one series that is shorter than its rows."""
    total, name = settings["n_observations"], "n_observations"
    if total is None and settings["years"] and settings["per_year"]:
        total, name = settings["years"] * settings["per_year"] * (1 + _SLACK), "years * per_year"
    if total is not None and total < seen and "records" not in settings:
        raise DataError(f"{name} is {total:g}, fewer than the {seen:g} in the data.")
