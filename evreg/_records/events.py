"""Which readings are the extremes: the largest of each block, and the peak of each cluster."""

from __future__ import annotations

import calendar
import datetime
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input.times import Times
from .exposure import Exposure, sums

_INITIALS = "JFMAMJJASOND"


class Separation(NamedTuple):
    """Readings belong to different events if their places are more than `run` apart."""

    places: Array
    run: float


def separation(run: Any, count: int, times: Times | None, exposure: Exposure | None) -> Separation:
    """Read `run`, a count of readings or a time span, for a series of `count` readings."""
    problem = f"run is a count of observations, or a time span such as '3D' or '36h'; not {run!r}."
    if isinstance(run, pd.offsets.Day):
        run = datetime.timedelta(days=run.n)
    if not isinstance(run, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        run = 0 if run is None else run
        if isinstance(run, bool) or not isinstance(run, Real) or run < 0 or run % 1:
            raise ValueError(problem)
        return Separation(exposure.positions() if exposure else np.arange(count), float(run))
    try:
        # pandas would take a bare "3" for nanoseconds.
        span = pd.NaT if str(run).replace(".", "").strip().isdigit() else pd.Timedelta(run)
    except ValueError:
        raise ValueError(problem) from None
    if not span >= pd.Timedelta(0):
        raise ValueError(problem)
    if times is None:
        raise DataError(
            f"run={run!r} is a time span, but the series is not indexed by time. "
            "Give a count of observations, or set a DatetimeIndex."
        )
    places = times.wall if exposure and exposure.daily else times.elapsed
    return Separation(places, span / pd.Timedelta(microseconds=1))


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


def clusters(values: Array, levels: Array | float, apart: Separation) -> Clusters:
    """The runs above `levels` along the last axis."""
    over = np.flatnonzero(values > levels)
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
        raise DataError("months= needs a series that is indexed by time.")
    inside = np.isin(times.months() % 12 + 1, months)
    if not inside.any():
        names = ", ".join(calendar.month_abbr[month] for month in months)
        raise DataError(f"The series has no row in {names}. Change months=.")
    return inside


class Blocking(NamedTuple):
    """The options of `block_maxima`, checked."""

    length: int
    start_month: int
    sign: int
    min_coverage: float
    r: int | None
    run: Any
    months: Array | None


class Extremes(NamedTuple):
    """For each series and block; `position` has a further axis of ranks, with -1 for none."""

    position: Array
    observed: Array
    coverage: Array
    complete: Array


class Blocks:
    """The years or months of some times in order."""

    def __init__(self, times: Times, exposure: Exposure | None, options: Blocking) -> None:
        self.exposure, self.options = exposure, options
        self.apart = separation(options.run, len(times), times, exposure)
        self.inside = in_months(times, options.months) & np.ones(len(times), bool)
        length, months = options.length, times.months()
        ahead = (13 - options.start_month) % 12  # months by which a water year leads its label
        first, last = (months[self.inside][[0, -1]] + ahead) // length
        number = np.arange(first, last + 2)  # one more, for the end of the last
        self.edges = number * length - ahead
        self.bounds = np.searchsorted(months, self.edges)
        labels = {"year": 1970 + number[:-1] * length // 12}
        self.kept = np.ones(len(number) - 1, bool)
        if length == 1:
            labels["month"] = self.edges[:-1] % 12 + 1
            if options.months is not None:
                self.kept = np.isin(labels["month"], options.months)
        self.labels = {name: label[self.kept] for name, label in labels.items()}

    def extremes(self, values: Array) -> Extremes:
        """The extremes of a batch of series."""
        options, exposure = self.options, self.exposure
        seen = ~np.isnan(values) & self.inside
        count = sums(seen, self.bounds)
        coverage = np.where(count > 0, np.nan, 0.0)
        if exposure and options.length == 1:
            coverage = exposure.coverage(seen, self.edges, None)
        elif exposure:
            for rows, season in exposure.seasons(seen, options.months):
                coverage[rows] = exposure.coverage(seen[rows], self.edges, season)
        position = np.full((*count.shape, options.r or 1), -1)
        for block in np.flatnonzero(count.any(axis=0)):
            part = slice(*self.bounds[block : block + 2])
            left = np.where(seen[:, part], options.sign * values[:, part], -np.inf)
            places = self.apart.places[part]
            for rank in range(min(position.shape[2], len(places))):
                best = left.argmax(axis=1)
                found = left[np.arange(len(left)), best] > -np.inf
                position[found, block, rank] = part.start + best[found]
                if rank + 1 < position.shape[2]:
                    left[np.abs(places - places[best, None]) <= self.apart.run] = -np.inf
        complete = (count > 0) & (np.nan_to_num(coverage) >= options.min_coverage)
        return Extremes(*(x[:, self.kept] for x in (position, count, coverage, complete)))
