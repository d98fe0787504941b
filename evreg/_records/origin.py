"""What a container says of its rows beside their values: their dates, and evreg's own marks.

A return period counts rows. Where the rows show that this is not what the user means, the
sentence to warn with is kept as ``period_doubt``, for the answers that count periods.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input.columns import DATES, Table
from .._input.containers import as_series, library, name_of
from .._input.dates import looks_compact, parse_dates
from .._input.doubts import Doubts
from .._input.times import DAY, Times, as_times, holds_times
from . import marks
from .record import record_of

# Rows look like a series if there are this many, and this share of them are one short step apart.
_FEWEST, _REGULAR = 30, 0.7
# A shorter frame is no series worth the time that it takes to search its columns.
_FEWEST_TO_SEARCH = 100
_STEPS = {"hourly or finer": 1 / 24, "sub-daily": 0.99, "daily": 1, "weekly": 7}
#: So many dates show the step; fewer of those that have to be parsed.
_LOOKED_AT, PARSED = 50_000, 2000
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR = re.compile(r"((accident|claim|loss|occurrence|policy|underwriting|uw)[\W_]*)?year", re.I)

_OF_PEAKS = (
    "These rows are peaks over a threshold, but each is fitted as the extreme of a block, so a "
    "period counts peaks and not years. Fit GPD or PointProcess, or take block_maxima."
)
_OF_RANKS = (
    "By 'rank', these rows are not the one extreme of each block, so a period does not count "
    "blocks. Fit RLargest, or keep the rows of rank 1."
)


def carried_by(source: Any) -> dict[str, Any]:
    """The marks among the columns of a Table or the coordinates of a DataArray."""
    if isinstance(source, Table):
        names = source.names
    elif hasattr(type(source), "coords"):
        names = list(source.coords)
    else:
        return {}
    found = {name: source[name] for name in names if marks.is_mark(name, names)}
    for name, mark in list(found.items()):
        found |= marks.range_of(name, mark) | marks.complete_of(mark, source)
    return found


def dates_in(labels: pd.Index | None, table: Table | None = None) -> Any:
    """The index, level or column that plainly dates the rows, as it is; None if none does."""
    levels = [] if labels is None else [labels]
    if isinstance(labels, pd.MultiIndex):
        levels = list(map(labels.get_level_values, range(labels.nlevels)))
    for level in levels:
        if _plainly_dates(level):
            return level
    if table is not None and DATES in table.names:
        return table[DATES].rename(table.data.attrs.get(DATES))
    if table is None or table.rows < _FEWEST_TO_SEARCH:
        return None
    places = np.arange(len(table.names))
    if isinstance(table.data, pd.DataFrame):
        places = places[[dtype.kind in "MOU" for dtype in table.data.dtypes.to_numpy()]]
    found = [column for column in map(table.at, places.tolist()) if _plainly_dates(column)]
    named = [column for column in found if str(column.name).lower() in ("time", "date")]
    return next(iter(named or found), None)


def _plainly_dates(column: Any) -> bool:
    if column.dtype.kind not in "OU" or not len(column):
        return bool(column.dtype.kind == "M")
    first = column.array[0]
    if isinstance(first, str):
        return _ISO_DAY.match(first) is not None
    return hasattr(first, "month") and holds_times([first])


def unasked_times(dates: Any) -> Times | None:
    """The times of `dates_in`, unless some are missing or are no dates after all."""
    with suppress(DataError):
        if dates is not None and holds_times(dates):
            times = as_times(dates, "time")
            return None if times.missing.any() else times
    return None


def asked_times(time: Any, labels: pd.Index | None, columns: Any) -> Times:
    """Read ``time=``: True for the labels, the name of one of `columns`, or the dates."""
    if time is True:
        found = dates_in(labels)
        time = labels if found is None else found
        if time is None or time.dtype.kind in "iuf" and not looks_compact(time.to_series()):
            raise DataError(
                "time=True takes the dates from the labels of each series' steps, and these are no "
                "dates. Name their column with time=, or pass the dates themselves; in fit_many, "
                "check axis= or dim=."
            )
    elif isinstance(time, str):
        if labels is not None and time in labels.names and time not in (columns or ()):
            time = labels.get_level_values(time)
        elif columns is None:
            raise DataError(
                f"time={time!r} names a column, but there is no frame. Pass the dates, or "
                "time=True for the index."
            )
        else:
            time = columns[time]
    name = name_of(time, "time")
    if library(time) != "xarray" and looks_compact(column := as_series(time, name)):
        time = parse_dates(column, name)
    return as_times(time, name)


def doubt_of_dates(dates: Any, peaks: bool) -> str:
    """What to say of dated rows that are fitted without a unit of time; empty if nothing."""
    if dates is None or len(dates) < (2 if peaks else _FEWEST):
        return ""
    most = _LOOKED_AT if dates.dtype.kind == "M" else PARSED
    times = unasked_times(pd.Index(dates.array[:most]).dropna())
    steps = np.diff(np.unique(times.wall)) / DAY if times else np.zeros(0)
    if not len(steps):
        return ""
    step, by = np.median(steps), f" by {dates.name!r}" * (dates.name is not None)
    if peaks:
        yearly = times is not None and np.all(np.diff(np.unique(times.months())) == 12)
        return (
            ""
            if yearly and step > 300
            else (
                f"The rows are dated{by}, but a period counts rows and not years. For years, fit a "
                "whole series with time= and perhaps run=, or a list of events with years=."
            )
        )
    if len(steps) < _FEWEST or step > max(_STEPS.values()) or np.mean(steps == step) < _REGULAR:
        return ""
    word = next(word for word, most in _STEPS.items() if step <= most)
    return (
        f"The rows look {word}{by}, but each is fitted as the extreme of a block, so a period "
        "counts rows. For annual extremes, take block_maxima first."
    )


def years_of(source: Any, labels: pd.Index | None) -> Array | None:
    """The year of each block, if evreg's own column, a coordinate or the labels give it."""
    if isinstance(source, Table) and "year" in source.names and carried_by(source):
        return as_numbers(source["year"], source.rows)
    if hasattr(type(source), "coords") and "year" in source.coords and source["year"].ndim == 1:
        return as_numbers(source["year"], source["year"].size)
    if labels is not None and "year" in labels.names:
        return as_numbers(labels.get_level_values("year"), len(labels))
    return None


def rows_a_year(dates: Any, years: Any = None) -> dict[str, Any]:
    """The setting with the fewest and the most rows in a year, against which to hold per_year=.

    The first and last years may be partial, so they do not set the fewest.
    """
    if years is not None and not np.isnan(years).all():
        years = years[~np.isnan(years)]
    elif dates is not None:
        dates = pd.Index(dates).dropna().unique()
        # Every other kind of date is written with its year first.
        years = dates.year if hasattr(dates, "year") else dates.to_numpy(object).astype("U4")
    else:
        return {}
    counts = np.unique(years, return_counts=True)[1]
    return {"rows_a_year": [int(counts[1:-1].min()), int(counts.max())]} if len(counts) > 2 else {}


def growth(index: Any, table: Table | None, counts: Array, groups: Any) -> dict[str, Any]:
    """The events in the later half of a list over those in the earlier, if they clearly differ.

    With `groups`, that of the first in which they do. Only dates or a column of years show it.
    """
    named = [x for x in (table.names if table else ()) if _YEAR.fullmatch(str(x))]
    if times := unasked_times(dates_in(index, table)):
        years, steps = times.months() / 12, np.diff(np.sort(times.wall))
        if len(steps) and np.mean((steps == np.median(steps)) & (steps > 0)) >= _REGULAR:
            return {}  # readings on a schedule have gaps, and do not grow
    elif table and named:
        years = as_numbers(table[named[0]], table.rows)
    else:
        return {}
    codes = np.zeros(len(counts), int) if groups is None else groups[0]
    years = np.where(counts > 0, years, np.nan)
    first, last = np.full((2, codes.max() + 1), np.nan)
    np.fmin.at(first, codes, years)
    np.fmax.at(last, codes, years)
    since = years - (first + last)[codes] / 2
    early, late = (np.bincount(codes, counts * (side * since > 0)) for side in (-1, 1))
    # By a fifth, at p < 0.001, and over too long a time for the seasons to explain it.
    least = np.maximum(np.minimum(early, late) / 5, 3.3 * np.sqrt(early + late))
    clear = (np.abs(late - early) > least) & (last - first >= 2)
    return {"growth": float(late[clear][0] / early[clear][0])} if clear.any() else {}


def days_apart(exog: Any) -> float:
    """The usual days between the rows of some covariates; NaN if no dates or years show it."""
    names = list(exog) if isinstance(exog, Mapping | pd.DataFrame) else []
    for column in (*(exog[name] for name in names), getattr(exog, "index", ())):
        if np.ndim(column) == 1 and _plainly_dates(dates := pd.Index(np.asarray(column))):
            times = unasked_times(dates)
            if times and len(steps := np.diff(np.unique(times.wall))):
                return float(np.median(steps)) / DAY
    for years in (np.asarray(exog[name]) for name in names if str(name).lower() == "year"):
        # Small numbers may be years on any scale.
        calendar = years.dtype.kind in "iuf" and (years > 1000).all()
        if calendar and len(steps := np.diff(np.unique(years))):
            return float(np.median(steps)) * 365.25
    return np.nan


def of_blocks(values: Array, carried: Mapping[str, Array], dates: Any) -> dict[str, str]:
    """The settings of values, along the last axis, that are fitted as the extremes of blocks."""
    tail, rank = marks.tail_of(values, carried), carried.get("rank")
    ours = any(name.startswith(marks.TAILS) for name in carried)
    if marks.STATE in carried:
        doubt = _OF_PEAKS
    elif ours:
        doubt = _OF_RANKS * bool(rank is not None and rank.size and (np.ptp(rank, -1) > 0).any())
    else:
        doubt = doubt_of_dates(dates, peaks=False)
    return {name: x for name, x in (("extremes", tail), ("period_doubt", doubt)) if x}


def of_rows(
    source: Any, index: pd.Index | None, kept: Array | None, y: Array, groups: Any = 0
) -> dict[str, Any]:
    """As `of_blocks`, for the rows `kept` of one container, whose response is `y`."""
    table, rows = (
        source if isinstance(source, Table) else None,
        slice(None) if kept is None else kept,
    )
    if table is None and index is None and not hasattr(source, "attrs"):
        return {}
    carried = {
        name: as_numbers(x, len(source) if table is None else table.rows)[rows]
        for name, x in carried_by(source).items()
    }
    if table is not None and marks.MAXIMA in carried and "value" in table:
        carried[marks.MAXIMA_COPY] = as_numbers(table["value"], table.rows)[rows]
    taken = getattr(table.data if table else source, "attrs", {})
    dates = None if "extremes" in taken else dates_in(index, table)
    # Each group has its own years.
    years = None if (own := years_of(source, index)) is None else own + 1e7 * groups
    found = of_blocks(y, carried, dates) | rows_a_year(dates, years)
    bare = "extremes" in taken and not carried.keys() & {marks.MINIMA, marks.MAXIMA_COPY}
    if bare and (tail := _tail_in(taken, None if index is None else index[rows], y)):
        found["extremes"] = tail
    record = record_of(source, kept)
    if record is not None and (record.whole or len(y) > 1.2 * (record.years or np.inf)):
        # The whole series with the peaks merged onto it is no list of peaks.
        found |= {"period_doubt": _OF_PEAKS} if len(y) <= (record.peaks or 0) else {}
    elif len(y) > taken.get("blocks", np.inf) or table and _ranked(table, rows):
        found["period_doubt"] = _OF_RANKS
    # A table that still has its attrs was warned of when it was made.
    if (
        table
        and "complete" in table
        and (carried or "coverage" in table)
        and "extremes" not in taken
    ):
        carried["complete"] = as_numbers(table["complete"], table.rows)[rows]
    if "complete" in carried:
        marks.doubt_incomplete(y, carried["complete"], doubts := Doubts())
        doubts.report()
    if table and carried and "time" in table:
        _doubt_repeats(pd.DataFrame({"time": table["time"].array, "group": groups}).iloc[rows], y)
    return found


def _doubt_repeats(blocks: pd.DataFrame, y: Array) -> None:
    """Warn if every extreme is there several times. Stations may share a few, but not all."""
    repeated = blocks.assign(y=y).duplicated
    if len(y) > _FEWEST and repeated(keep=False).all():
        warn(
            f"These {len(y):,} rows repeat {np.sum(~repeated()):,} block extremes, as after a "
            "merge on a key that is not unique, so the intervals are too narrow. Keep one row "
            "for each block, as by averaging a monthly covariate over the year first.",
            UserWarning,
        )


def as_numbers(column: Any, size: int) -> Array:
    """A mark for each row; NaN where a merge or a file has left something else."""
    cells = pd.to_numeric(as_series(column), errors="coerce")
    return np.broadcast_to(cells.to_numpy(float, na_value=np.nan), size)


def _tail_in(attrs: Mapping[str, Any], labels: pd.Index | None, y: Array) -> str | None:
    """The tail of one column of block extremes, in whose attrs the order of its ends shows."""
    (tail, low, high), ends = attrs["extremes"], list(attrs.get("extreme_rows", ()))
    if labels is not None and len(y) > 2:
        found = [labels[y.argmin()], labels[y.argmax()]]
        if ends in (found, found[::-1]):
            return str(tail) if ends == found else {"max": "min", "min": "max"}[tail]
    return None if ((y < low) | (y > high)).any() else str(tail)


def _ranked(table: Table, rows: Any) -> bool:
    """Whether a column 'rank' orders the values within years, and not those of a whole sample."""
    if not ("rank" in table.names and "year" in table.names):
        return False
    rank, year = as_numbers(table["rank"], table.rows)[rows], table["year"].to_numpy()[rows]
    pairs = pd.DataFrame({"year": year, "rank": rank})
    repeated = pairs["year"].duplicated().any() and not pairs.duplicated().any()
    return bool(repeated and (rank == 1).sum() > 1 and (rank > 1).any())
