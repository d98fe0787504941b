"""Which readings belong to one event, and which lie in a season."""

from __future__ import annotations

import calendar
import datetime
import re
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input.times import Times
from .exposure import Exposure

_INITIALS = "JFMAMJJASOND"


class Separation(NamedTuple):
    """Readings belong to different events if their places are more than `run` apart."""

    places: Array
    run: float


def read_span(span: Any, name: str) -> tuple[float, bool]:
    """A count of readings, or a time span in microseconds; and whether it is the latter."""
    problem = (
        f"{name} is a count of observations, or a time span such as '3D' or '36h'; not {span!r}."
    )
    if isinstance(span, pd.offsets.Day):
        span = datetime.timedelta(days=span.n)
    if not isinstance(span, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        if isinstance(span, bool) or not isinstance(span, Real) or span < 0 or span % 1:
            raise ValueError(problem)
        return float(span), False
    if isinstance(span, str) and not span.startswith("P"):  # pandas 3 warns of 3d and 36H
        span = re.sub(r"(?<![A-Za-z])[dwHS](?![A-Za-z])", lambda unit: unit[0].swapcase(), span)
    try:
        # pandas would take a bare "3" for nanoseconds.
        length = pd.NaT if str(span).replace(".", "").strip().isdigit() else pd.Timedelta(span)
    except ValueError:
        raise ValueError(problem) from None
    if not length >= pd.Timedelta(0):
        raise ValueError(problem)
    return length / pd.Timedelta(microseconds=1), True


def separation(run: Any, count: int, times: Times | None, exposure: Exposure | None) -> Separation:
    """Read `run`, a count of readings or a time span, for a series of `count` readings."""
    length, timed = read_span(0 if run is None else run, "run")
    if not timed:
        return Separation(exposure.positions() if exposure else np.arange(count), length)
    if times is None:
        raise DataError(
            f"run={run!r} is a time span, but the series is not indexed by time. "
            "Give a count of observations, or set a DatetimeIndex."
        )
    places = times.wall if exposure and exposure.daily else times.elapsed
    return Separation(places, length)


def first_largest(values: Array, groups: Array) -> Array:
    """The position of the first largest value in each group, by rising group; NaN loses."""
    order = np.lexsort((-values, groups))
    return order[np.append(True, np.diff(groups[order]) != 0)[: len(order)]]


class Clusters(NamedTuple):
    """Positions in the flattened values, one for each cluster."""

    peak: Array
    start: Array
    end: Array
    size: Array


def clusters(values: Array, exceeds: Array, apart: Separation) -> Clusters:
    """The runs of exceedances along the last axis; a peak is the largest of its run."""
    over = np.flatnonzero(exceeds)
    series, reading = np.divmod(over, values.shape[-1])
    parted = (np.diff(apart.places[reading]) > apart.run) | (np.diff(series) > 0)
    opens = np.append(True, parted)[: len(over)]
    peak = over[first_largest(values.ravel()[over], np.cumsum(opens))]
    size = np.diff(np.flatnonzero(np.append(opens, True)))
    return Clusters(peak, over[opens], over[np.roll(opens, -1)], size)


def read_months(months: Any) -> Array | None:
    """A season as month numbers, from those or from initials such as "DJF"."""
    if months is None:
        return None
    if isinstance(months, str):
        found = [k for k in range(12) if (2 * _INITIALS).startswith(months.upper(), k)]
        if len(found) == 1:
            return np.unique((found[0] + np.arange(len(months))) % 12 + 1)
    else:
        listed = list(months) if np.iterable(months) else [months]
        if listed and all(
            isinstance(month, Integral) and 1 <= int(month) <= 12 for month in listed
        ):
            return np.unique(listed)
    raise ValueError(
        f"months are numbers from 1 to 12, such as [12, 1, 2], or initials, such as 'DJF'; "
        f"not {months!r}."
    )


def in_months(times: Times | None, months: Array | None) -> Array | bool:
    """Which readings lie in the season."""
    if months is None:
        return True
    if times is None:
        raise DataError("months= needs a series that is indexed by time, or in a model time=.")
    inside = np.isin(times.months() % 12 + 1, months)
    if not inside.any():
        names = ", ".join(calendar.month_abbr[month] for month in months)
        raise DataError(f"The series has no row in {names}. Change months=.")
    return inside
