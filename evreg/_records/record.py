"""The record that a set of peaks came from, and how it travels with them.

It is written in plain columns, which a merge, a join and a CSV file keep. One column taken
out of the frame has only ``attrs``, so these repeat the totals.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array
from .._input.columns import Table
from .marks import correlation

#: Which record a row is from, which of its peaks it is, and that record's peaks and tail.
_ALWAYS = ("record", "peak", "record_peaks", "record_tail")
#: A size that is not known has no column, since ``dropna()`` would empty the frame.
COLUMNS = (*_ALWAYS, "record_years", "record_observations")
#: Values still count as those that were extracted after a trip through single precision.
_SAME = 1e-6
#: Values that are so correlated with their excesses are still those peaks, on some scale.
_ALIKE = 0.7
#: No two stations have this many peaks in a row with the same times and values.
_RUN = 4


@dataclass(frozen=True)
class Record:
    """How much was observed to find some peaks. The totals of several stations are added."""

    #: None if the series had no dates and no ``years=``.
    years: float | None
    #: None if the series was a list of events, whose number is Poisson rather than binomial.
    observations: float | None
    #: The peaks of the whole record; None for a series that is not reduced to peaks.
    peaks: int | None = None
    tail: str = "max"
    stations: int = 1
    #: Why the totals do not fit the rows at hand, as a sentence; empty if they do.
    doubt: str = ""

    @property
    def whole(self) -> bool:
        """Whether the rows are every peak of the record, once each."""
        return not self.doubt

    @property
    def per_year(self) -> float | None:
        """The observations in a whole year of this record."""
        return self.observations / self.years if self.observations and self.years else None


def _digest(values: Array, label: object) -> str:
    return hashlib.blake2s(values.tobytes() + repr(label).encode(), digest_size=5).hexdigest()


def with_record(
    peaks: pd.DataFrame, record: Record, station: object = None, season_of: Array | None = None
) -> pd.DataFrame:
    """One station's peaks, with the columns that `record_of` reads.

    `season_of` is the whole series, if they were taken from some of its months.
    """
    # Named by content, so that frames from separate calls can be stacked and still told apart.
    name = f"r{_digest(peaks['value'].to_numpy(), (station, record))}"
    cells = (
        name if season_of is None else f"{name}-{_digest(season_of, station)}",
        np.arange(1, len(peaks) + 1),
        len(peaks),
        record.tail,
        record.years,
        record.observations,
    )
    return peaks.assign(**{n: c for n, c in zip(COLUMNS, cells, strict=True) if c is not None})


def has_record(source: Any) -> bool:
    table = _table(source)
    if table is not None and set(_ALWAYS) <= set(table.names):
        return True
    attrs = getattr(source if table is None else table.data, "attrs", ())
    return "n_observations" in attrs and "rate" in attrs


def own_rows(source: Any, size: int) -> Array:
    """Which rows are peaks of a record, and were not added by a merge."""
    table = _table(source)
    if table is None or "record" not in table.names:
        return np.ones(size, bool)
    return table["record"].notna().to_numpy()


def record_of(source: Any, rows: Any = None) -> Record | None:
    """The record that a Table, a frame or a Series of peaks carries; None if it has none.

    `rows`, positions or a mask, are those that the user chose: a subset, or one group. Rows
    that are dropped only for a missing covariate were observed, and belong among them.
    """
    if not has_record(source):
        return None
    table = _table(source)
    if table is not None and set(_ALWAYS) <= set(table.names):
        names = [name for name in (*COLUMNS, "value", "time") if name in table.names]
        return _from_columns({name: _cells(table, name, rows) for name in names})
    data = source if table is None else table.data
    count = len(data) if rows is None else len(np.arange(len(data))[rows])
    return _from_attrs(data.attrs, count)


def threshold_of(source: Any, response: Array) -> Array | None:
    """For each row, the level beyond which peaks were taken, on the scale of `response`.

    In a table that is known in any unit and with either sign; in one column of it, for the values,
    their negatives and their excesses. Otherwise the answer is None.
    """
    table = _table(source)
    if table is not None and {"threshold", "excess", "record"} <= set(table.names):
        level, excess = _numbers(table["threshold"]), _numbers(table["excess"])
        rows = np.isfinite(response + level + excess)
        design = np.column_stack([excess, level, np.ones(len(level))])[rows]
        if len(np.unique(excess[rows])) <= design.shape[1]:
            return level if _same(np.abs(response - level), excess, np.nanmax(excess)) else None
        design[:, :2] -= design[:, :2].mean(axis=0)
        slopes = np.linalg.lstsq(design, response[rows], rcond=1e-10)[0]
        exact = _same(design @ slopes, response[rows], np.abs(response[rows]).max())
        return response - slopes[0] * excess if exact else None
    attrs = getattr(source if table is None else table.data, "attrs", {})
    if not {"tail", "extreme", "threshold"} <= set(attrs):
        return None
    # Arithmetic keeps a column's attrs, so its extreme shows whether the scale is still theirs.
    sign = -1 if attrs["tail"] == "min" else 1
    extreme, level = attrs["extreme"], attrs["threshold"]
    scales = [(sign, extreme, level), (-sign, -extreme, -level), (1, abs(extreme - level), 0.0)]
    for side, furthest, start in scales:
        if np.isclose(np.nanmax(side * response, initial=-np.inf), side * furthest, _SAME, 0):
            return np.full(np.shape(response), start)
    return None


def side_of(source: Any, response: Array, level: Array | None) -> int | None:
    """The side on which peaks lie of the `level` of `threshold_of`; None if nothing shows it."""
    if level is not None:
        return -1 if np.nansum(response - level) < 0 else 1
    table = _table(source)
    if table is None or "excess" not in table.names:
        return None
    alike = float(correlation(response, _numbers(table["excess"])))
    return int(np.sign(alike)) if abs(alike) > _ALIKE else None


def _table(source: Any) -> Table | None:
    if isinstance(source, Table):
        return source
    return Table(source) if isinstance(source, Mapping) or hasattr(source, "columns") else None


def _cells(table: Table, name: str, rows: Any) -> pd.Series:
    return table[name] if rows is None else table[name].iloc[np.asarray(rows)]


def _numbers(column: pd.Series) -> Array:
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def _same(one: Array, other: Array, size: float) -> bool:
    return not (np.abs(one - other) > _SAME * size).any()


def _total(values: Array) -> float | None:
    total = float(values.sum())
    return total if total > 0 else None


def _lacking(count: int, peaks: int) -> str:
    return f"These {count:,} rows are not all of the {peaks:,} peaks of the record."


def _from_columns(columns: dict[str, pd.Series]) -> Record | None:
    member = pd.factorize(columns["record"])[0]
    known = member >= 0
    if not known.any():
        return None
    first = np.flatnonzero(known)[np.unique(member[known], return_index=True)[1]]
    sizes, years, observations = (
        _numbers(columns[name])[first] if name in columns else np.full(len(first), np.nan)
        for name in ("record_peaks", "record_years", "record_observations")
    )
    peaks, tails = int(np.nansum(sizes)), set(columns["record_tail"].iloc[first])
    pairs = pd.DataFrame({"record": member, "peak": _numbers(columns["peak"])})[known]
    distinct = len(pairs) - int(pairs.duplicated().sum())
    # An outer join adds rows that have no peak at all, and a fit leaves those out.
    strangers = int((~known & columns["value"].notna()).sum()) if "value" in columns else 0
    series = [x for name in columns["record"].iloc[first] if (x := str(name).partition("-")[2])]
    doubt = ""
    if distinct < len(pairs):
        doubt = (
            f"{len(pairs) - distinct:,} of these rows repeat a peak, as they do after a merge "
            "on a key that is not unique."
        )
    elif distinct != peaks:
        doubt = _lacking(distinct, peaks)
    elif strangers:
        doubt = f"{strangers:,} of these rows are not among the {peaks:,} peaks of the record."
    elif len(tails) > 1:
        doubt = "These rows mix high and low extremes."
    elif len(set(series)) < len(series):
        doubt = "These rows stack seasons of one series, which share their years."
    elif len(first) > 1 and {"time", "value"} <= set(columns) and _overlap(columns):
        doubt = "These rows stack records that overlap, and so repeat peaks and years."
    return Record(_total(years), _total(observations), peaks, str(min(tails)), len(first), doubt)


def _overlap(columns: dict[str, pd.Series]) -> bool:
    """Whether two records have a run of the same peaks. Stations may share single ones."""
    rows = pd.DataFrame({name: x.array for name, x in columns.items()}).dropna(subset="record")
    rows = rows.sort_values(["record", "peak"])[["time", "value"]]
    runs = pd.concat([rows.shift(lag) for lag in range(_RUN)], axis=1, ignore_index=True)
    return bool(runs.dropna().duplicated().any())


def _from_attrs(attrs: Mapping[str, Any], count: int) -> Record:
    observations = attrs["n_observations"]
    peaks = round(attrs["rate"] * observations)
    return Record(
        observations / attrs["per_year"] if attrs.get("per_year") else None,
        None if attrs.get("events") else float(observations),
        peaks,
        attrs.get("tail", "max"),
        attrs.get("stations", 1),
        "" if count == peaks else _lacking(count, peaks),
    )
