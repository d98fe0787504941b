"""The extremes of one or several stations, as a frame with a row for each."""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input.doubts import Doubts
from .blocks import Blocking, Blocks
from .marks import MAXIMA, MINIMA
from .observations import Observations, Station
from .record import Record, with_record
from .survey import find_peaks
from .timeline import RunningWindow


class Maxima(NamedTuple):
    table: pd.DataFrame
    #: For each of its rows, that of the series which it came from; -1 for none.
    rows: Array
    #: The blocks in a year of this record, and the names of those that are incomplete.
    per_year: float
    incomplete: list[str]


def maxima(observed: Observations, options: Blocking) -> Maxima:
    doubts = Doubts(len(observed.groups))
    stations = list(observed.stations(options.sign, doubts, options.window))
    found = [(x, _maxima(x, options, doubts.of(i))) for i, x in enumerate(stations)]
    table = _stacked(found)
    rows, due = (table.pop(name).to_numpy() for name in ("(row)", "(due)"))
    first = table["rank"].to_numpy() == 1 if options.r else np.ones(len(table), bool)
    names = [*stations[0].key, "year", *["month"] * (options.length == 1)]
    missed = first & ~table["complete"] & (due | table["value"].notna())
    short = [_block_name(label) for label in table.loc[missed, names].to_dict("records")]
    doubts.report(list(observed.groups), "stations")
    if short:
        warn(
            f"{len(short)} of {np.sum(first & (due | missed))} blocks are incomplete "
            f"({', '.join(short[:5])}{', ...' * (len(short) > 5)}), so their extremes may have "
            "been missed. Leave them out with table[table.complete], or lower min_coverage.",
            UserWarning,
        )
    per_year = 1.0
    if options.length == 1:
        months = [own.loc[own["(due)"], "month"].nunique() for _, own in found]
        # A record of less than a year has not shown all its months.
        short_record = options.months is None and due.all() and first.sum() < 12 * len(stations)
        per_year = 12.0 if short_record else float(np.mean(months))
    table = table.assign(**({MAXIMA: True} if options.sign > 0 else {MINIMA: table["value"]}))
    # One column taken from the frame has only these.
    table.attrs["extremes"] = options.tail, float(table["value"].min()), float(table["value"].max())
    if table["value"].nunique() > 1:
        table.attrs["extreme_rows"] = int(table["value"].idxmin()), int(table["value"].idxmax())
    if options.r:
        table.attrs["blocks"] = int(first.sum())
    return Maxima(table.copy(), rows, per_year, short)


def _stacked(found: list[tuple[Station, pd.DataFrame]]) -> pd.DataFrame:
    """The stations' tables as one, behind the columns that name them."""
    keys = pd.DataFrame([station.key for station, _ in found])
    table = pd.concat([table for _, table in found], ignore_index=True)
    if taken := set(keys) & set(table):
        raise DataError(f"The result has a column {taken.pop()!r} of its own. Rename that of by=.")
    keys = keys.iloc[np.repeat(np.arange(len(found)), [len(table) for _, table in found])]
    return pd.concat([keys.reset_index(drop=True), table], axis=1) if keys.shape[1] else table


def _maxima(station: Station, options: Blocking, doubts: Doubts) -> pd.DataFrame:
    blocks = Blocks(station.line, options)
    found = blocks.extremes(station.values[None], doubts)
    position, count, coverage, complete, due = (x[0] for x in found)
    block, rank = np.nonzero((position >= 0) | (np.arange(position.shape[1]) == 0))
    position = position[block, rank]
    return pd.DataFrame(
        {
            **{name: labels[block] for name, labels in blocks.labels.items()},
            **({"rank": rank + 1} if options.r else {}),
            "value": np.where(position >= 0, station.values[position], np.nan),
            "time": station.labels[position].where(position >= 0),
            "n_observations": count[block],
            "coverage": coverage[block],
            "complete": complete[block],
            "(row)": np.where(position >= 0, station.rows[position], -1),
            "(due)": due[block],
        }
    )


def _block_name(label: dict[Any, Any]) -> str:
    month = label.pop("month", None)
    return "-".join(map(str, label.values())) + (f"-{month:02}" if month else "")


def check_years(years: Any, one: bool) -> None:
    if one and (isinstance(years, bool | np.timedelta64) or not isinstance(years, Real)):
        raise ValueError(f"years is a positive number, or one for each station; not {years!r}.")
    if np.any(years <= 0) or np.any(np.isinf(years)) or (one and np.isnan(years)):
        raise ValueError("years is the length of the record, and must be a positive number.")


def peaks(
    observed: Observations,
    threshold: Any,
    sign: int,
    run: Any,
    months: Array | None,
    years: Any,
    window: RunningWindow | None,
) -> pd.DataFrame:
    levels, lengths = observed.thresholds(threshold), observed.by_station(years, "length of record")
    if years is not None:
        check_years(years if lengths is None else lengths, one=lengths is None)
    if lengths is None:
        lengths = np.full(len(levels), np.nan if years is None else years, float)
    doubts, tail = Doubts(len(observed.groups)), "max" if sign > 0 else "min"
    found, records, extreme = [], [], -np.inf
    for number, station in enumerate(observed.stations(sign, doubts, window)):
        own, level = doubts.of(number), levels[station.rows]
        arguments = sign, station.line, run, months, lengths[station.rows[0]]
        values, clusters, extent = find_peaks(station.values[None], level[None], *arguments, own)
        peak, start, end, size = clusters
        extreme = np.fmax(extreme, np.fmax.reduce(sign * values[0]))
        own.add(
            "empty",
            not len(peak),
            "No value is beyond the threshold. Such a station has no rows, so its years do not "
            "count in a pooled rate.",
        )
        if len(peak):
            table = pd.DataFrame(
                {
                    "time": station.labels[peak],
                    "value": values[0, peak],
                    "threshold": level[peak],
                    "excess": sign * (values[0, peak] - level[peak]),
                    "n_exceedances": size,
                    "start": station.labels[start],
                    "end": station.labels[end],
                }
            )
            length, count = (None if np.isnan(x[0]) else float(x[0]) for x in extent[:2])
            record = Record(length, count and int(count), len(peak), tail)
            season_of = None if months is None else station.values
            found.append((station, with_record(table, record, station.name, season_of)))
            records.append((record, int(np.count_nonzero(~np.isnan(values)))))
    if not records:
        raise DataError(
            f"No value exceeds the threshold; the largest is {extreme:g}. Lower it."
            if sign > 0
            else f"No value is below the threshold; the smallest is {-extreme:g}. Raise it."
        )
    doubts.report(list(observed.groups), "stations")
    table = _stacked(found)
    table.attrs.update(_totals(table, records, sign))
    # pandas 2 keeps the columns that have been read, without the new attrs.
    return table.copy()


def _totals(table: pd.DataFrame, records: list[tuple[Record, int]], sign: int) -> dict[str, Any]:
    """The frame's attrs, which are all that a single column of it keeps."""
    count = sum(count for _, count in records)
    totals = {
        "n_observations": count,
        "rate": len(table) / count,
        "extremal_index": len(table) / int(table["n_exceedances"].sum()),
        "tail": records[0][0].tail,
    }
    if all(record.years for record, _ in records):
        totals["per_year"] = count / sum(record.years or 0 for record, _ in records)
    if any(record.observations is None for record, _ in records):
        totals["events"] = True
    if len(records) > 1:
        totals["stations"] = len(records)
    if table["threshold"].nunique() == 1:
        totals["threshold"] = float(table["threshold"].iloc[0])
        totals["extreme"] = float(sign * (sign * table["value"]).max())
    return totals
