"""What a user hands over as a series, as checked values in order of time, station by station."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input.columns import Table
from .._input.containers import as_series, library, name_of
from .._input.conventions import decoded, variable_of
from .._input.doubts import Doubts
from .._input.sentinels import doubt_codes, doubt_filler
from .._input.times import Times, as_times, holds_times
from .timeline import RunningWindow, Timeline

_WRITTEN_DATE = re.compile(r"\s*\d{1,4}([./-])\w{1,3}\1\d{2,4}\b")


@dataclass(frozen=True, eq=False)
class Station:
    """One station's readings, in order of time if they have times."""

    #: Its label in each column of `by`.
    key: dict[str, Any]
    #: Where each reading stood in the input.
    rows: Array
    values: Array
    labels: pd.Index
    line: Timeline

    @property
    def times(self) -> Times | None:
        return self.line.times

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.key.values()))


@dataclass(frozen=True, eq=False)
class Observations:
    """All the readings, as they were given."""

    name: str
    values: Array
    index: pd.Index
    times: Times | None
    by: pd.DataFrame
    #: The index that another Series must share to be matched; None if rows have only positions.
    own_index: pd.Index | None

    @cached_property
    def groups(self) -> dict[Any, Array]:
        """The rows of each station, by its label."""
        if self.by.empty:
            return {(): np.arange(len(self.values))}
        return self.by.groupby(list(self.by), observed=True).indices

    def stations(
        self, sign: int, doubts: Doubts | None = None, window: RunningWindow | None = None
    ) -> Iterator[Station]:
        """Each station in order of time, with the values of `window` if there is one."""
        doubts = doubts or Doubts(len(self.groups))
        for number, (key, rows) in enumerate(self.groups.items()):
            label: dict[Any, Any] = dict(
                zip(self.by, key if isinstance(key, tuple) else [key], strict=True)
            )
            line, own = Timeline(self.times and self.times[rows]), doubts.of(number)
            steps = line.steps(self.values[rows][None], sign, own)
            rows = rows if steps is None else rows[steps[0]]
            values = self.values[rows][None]
            doubt_codes(values, self.name, own)
            doubt_filler(values, self.name, own)
            values = values if window is None else window.over(values, line, own)
            labels = self.index[rows] if line.times is None else line.times.labels
            yield Station(label, rows, values[0], labels, line)

    def by_station(self, option: Any, what: str) -> Array | None:
        """For each reading, the value that `option` gives its station; None if it gives none."""
        if self.by.empty or not isinstance(option, Mapping | pd.Series):
            return None
        given = pd.Series(option)
        keys = pd.MultiIndex.from_frame(self.by) if self.by.shape[1] > 1 else self.by.iloc[:, 0]
        if isinstance(option, pd.Series) and (
            given.index.equals(self.own_index) or not given.index.isin(keys).any()
        ):
            return None
        found = given.reindex(keys)
        if found.hasnans:
            raise DataError(f"The {what} of station {found.index[found.isna()][0]!r} is missing.")
        return floats(found, what)

    def thresholds(self, threshold: Any) -> Array:
        """One for each reading."""
        if (levels := self.by_station(threshold, "threshold")) is not None:
            return levels
        if np.ndim(threshold) == 0:
            threshold = np.full(len(self.values), threshold)
        elif is_xarray(threshold):
            threshold = threshold.to_pandas()
        index = self.own_index
        if index is not None and isinstance(threshold, pd.Series):
            if not (threshold.index.is_unique or threshold.index.equals(index)):
                raise DataError(
                    "The threshold repeats index labels. Give it the series' own index."
                )
            threshold = threshold.reindex(index)
        levels = floats(threshold, "threshold")
        if len(levels) != len(self.values):
            raise DataError(
                f"The threshold has {len(levels)} values and the series has {len(self.values)}. "
                "Give one number, or one for each observation."
            )
        if len(lacking := np.flatnonzero(np.isnan(levels) & ~np.isnan(self.values))):
            raise DataError(
                f"The threshold is missing for {len(lacking)} of the observations, first at "
                f"{self.index[lacking[0]]}. Give each one a threshold, or leave them out of the "
                "series."
            )
        return levels


def is_xarray(data: Any) -> bool:
    return library(data) == "xarray"


def observe(series: Any, by: Any = None) -> Observations:
    """Read a Series, a DataArray with one dimension, an array, or a frame of times and values."""
    if is_xarray(series) and (series := variable_of(series)).ndim == 1:
        series = decoded(series).to_series()
    series = series.compute() if hasattr(type(series), "compute") and _is_frame(series) else series
    table = Table(series) if isinstance(series, Mapping) or _is_frame(series) else None
    own_index = series.index if isinstance(series, pd.Series | pd.DataFrame) else None
    stations = _stations(by, table, own_index, table.rows if table else len(np.atleast_1d(series)))
    index = own_index
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        dated = [level for level in levels if is_time(level)]
        index = dated[0] if len(dated) == 1 else index.to_flat_index()
    if table is not None:
        series, index = _from_frame(table, index, list(stations))
    values = floats(series, "series", index)
    if np.isnan(values).all():
        raise DataError("The series has no observations: it is empty, or every value is missing.")
    name = name_of(series, "series")
    index = pd.RangeIndex(len(values)) if index is None else index
    times = read_times(index) if is_time(index) else None
    return Observations(name, values, index, times, stations, own_index)


def read_times(index: pd.Index) -> Times:
    times = as_times(index, name_of(index, "time"))
    if times.missing.any():
        raise DataError(
            f"The time at position {np.argmax(times.missing)} is missing. "
            "Correct it, or keep series[series.index.notna()]."
        )
    return times


def floats(data: Any, what: str, labels: pd.Index | None = None) -> Array:
    """One column of numbers, with NaN for a missing one."""
    if np.ndim(data) != 1:
        raise DataError(
            f"The {what} must be one column of numbers, such as data['level'], "
            f"not a {type(data).__name__} of shape {np.shape(data)}."
        )
    column = as_series(data)
    if column.dtype.kind in "mMbc":
        raise DataError(f"The {what} must hold real numbers, not {column.dtype} values.")
    numbers = column
    if column.dtype.kind not in "iuf":
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)
    bad = np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())
    if len(bad):
        where = (column.index if labels is None else labels)[bad[0]]
        raise DataError(
            f"The {what} has {str(column.iloc[bad[0]])!r} at {where}, which is "
            "not a finite number. Correct it, or make it NaN if it is missing."
        )
    return values


def _is_frame(data: Any) -> bool:
    return hasattr(type(data), "columns")


def is_time(column: Any) -> bool:
    if holds_times(column):
        return True
    first = next(iter(column.dropna()), None)
    return isinstance(first, str) and _WRITTEN_DATE.match(first) is not None


def _from_frame(
    table: Table, index: pd.Index | None, by: list[str]
) -> tuple[pd.Series, pd.Index | None]:
    """The one column of values, and its times."""
    others = [name for name in table.names if name not in by]
    dated = [name for name in others if is_time(table[name])]
    if len(dated) == 1:
        others.remove(dated[0])
        index = as_times(table[dated[0]], dated[0]).labels
    if len(others) != 1:
        raise DataError(
            "The series must be one column of numbers, beside its times and stations, but the "
            f"frame has {others}. Select one, as in data[['date', 'level']]."
        )
    return table[others[0]], index


def _stations(by: Any, table: Table | None, index: pd.Index | None, rows: int) -> pd.DataFrame:
    """The columns that name each reading's station."""
    if by is None:
        return pd.DataFrame()
    known = [*(table.names if table else []), *([] if index is None else index.names)]
    listed = isinstance(by, list) and all(isinstance(name, str) and name in known for name in by)
    if listed or isinstance(by, str):
        columns = {name: _named(name, table, index) for name in (by if listed else [by])}
    else:
        column = as_series(by)
        if isinstance(by, pd.Series) and index is not None and not by.index.equals(index):
            if not (by.index.is_unique and index.isin(by.index).all()):
                raise DataError("by has another index than the series. Give both the same one.")
            column = by.reindex(index)
        if len(column) != rows:
            raise DataError(f"by has {len(column)} labels and the series has {rows} values.")
        columns = {name_of(by, "station"): column.array}
    stations = pd.DataFrame(columns)
    if (lacking := stations.isna().any(axis=1)).any():
        raise DataError(f"The station at position {lacking.argmax()} is missing. Give it a label.")
    return stations


def _named(name: str, table: Table | None, index: pd.Index | None) -> Any:
    if index is not None and name in index.names:
        return index.get_level_values(name).array
    if table is None:
        raise DataError(
            f"by={name!r} is no level of the series' index. Pass the labels themselves, or a "
            "frame of times, values and stations."
        )
    return table[name].array
