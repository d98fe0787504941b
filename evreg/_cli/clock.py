"""The time of each row: as ``--time`` names it, or as a column shows it unasked."""

from __future__ import annotations

import re
import shlex
from argparse import Namespace
from contextlib import suppress

import pandas as pd

from .._common import DataError, warn
from .._files.values import is_date
from .._input.columns import DATES, Table, numbers
from .._input.dates import looks_compact, read_dates, read_together
from .._models.base import Model
from .._records.origin import PARSED
from .._results.description import description_of
from .data import Data

_PARTS = ("year", "month", "day", "hour", "minute")


def times(args: Namespace, data: Data) -> tuple[pd.Series, list[str]]:
    """The time of each row, and notes on what was inferred."""
    frame, name, notes = data.frame, args.time, []
    if name is None:
        found = candidates(frame)
        if len(found) != 1:
            example = f", as in --time {shlex.quote(found[0])}" if found else " with --time"
            raise DataError(f"This needs the time of each row. Name its column{example}.")
        name, notes = found[0], [f"The times are those of {found[0]!r}."]
    table = Table(frame)
    names = [name] if name in frame else [part.strip().strip("`") for part in name.split(",")]
    first, *rest = (table[part] for part in names)
    if rest and first.dtype.kind in "if" and not looks_compact(first):
        when = _assembled([first, *rest])
    else:
        dates, inferred, _ = read_together({names[0]: first}, args.date_format)
        when, notes = dates.get(names[0], first), notes + inferred
        if when.dtype.kind != "M":
            raise DataError(f"{names[0]!r} holds no dates. Name another column with --time.")
        for column, unit in zip(rest, "hms", strict=False):
            when = when + _time_of_day(column, unit)
    if lost := int(when.isna().sum()):
        warn(f"Left out {lost:,} of the rows, which have no time in {name!r}.", UserWarning)
    return when.rename(name), notes


def _assembled(columns: list[pd.Series]) -> pd.Series:
    """Times from a year and its day, or from a year, a month, and perhaps the rest of `_PARTS`."""
    parts = {part: numbers(c, str(c.name)) for part, c in zip(_PARTS, columns, strict=False)}
    fields = pd.DataFrame({"day": 1, **parts}, columns[0].index)
    whole = fields.notna().all(axis=1)
    if len(columns) == 2 and fields["month"].min() >= 1 and fields["month"].max() in (365, 366):
        year, day = fields.loc[whole, "year"], fields.loc[whole, "month"]
        when = pd.to_datetime(fields[whole].assign(month=1)) + pd.to_timedelta(day - 1, unit="D")
        return when.where(when.dt.year == year).reindex(fields.index)
    when = pd.to_datetime(fields[whole], errors="coerce")
    # Some files give every month 31 rows.
    padding = fields.loc[when.index, "day"].between(29, 31) & when.isna()
    if padding.any() and (fields.groupby(["year", "month"])["day"].max()[:-1] == 31).all():
        when = when[~padding]
    if len(columns) > len(_PARTS) or when.hasnans:
        shown = "-".join(f"{column[when.isna().idxmax()]:g}" for column in columns)
        raise DataError(
            f"The columns of --time give {shown}, which is no date. Name them in the order "
            f"{','.join(_PARTS)}, as far as the file has them."
        )
    return when.reindex(fields.index)


def _time_of_day(column: pd.Series, unit: str) -> pd.Series:
    if (
        column.dtype.kind in "if"
        and column.between(0, 24 if unit == "h" else 60)[column.notna()].all()
    ):
        return pd.to_timedelta(column, unit=unit)
    text = column.dropna().astype(str)
    if not text.str.fullmatch(r"\d\d?:\d\d(:\d\d)?").all():
        raise DataError(f"{column.name!r} must hold hours from 0 to 24, or times such as 14:30.")
    return pd.to_timedelta(text.where(text.str.count(":") == 2, text + ":00")).reindex(column.index)


def candidates(frame: pd.DataFrame) -> list[str]:
    """What ``--time`` could name: each column of dates, or else a year, a month and a day."""
    found = []
    for name, column in frame[:PARSED].items():
        kind, cells = column.dtype.kind, column.dropna()
        written = kind == "O" and len(cells) and all(is_date(str(cell)) for cell in cells)
        if kind == "M" or written or looks_compact(cells):
            found.append(str(name))
    parts = [next((n for n in frame if re.fullmatch(p, n, re.IGNORECASE)), "") for p in _PARTS[:3]]
    return found or [",".join(parts)] * all(parts)


def with_dates(args: Namespace, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows with their first dates, however they are written, for the library's rules."""
    if args.time and args.threshold is None:
        Table(frame)[args.time if args.time in frame else args.time.split(",")[0]]
    # The first rows show the step. Only a count of observations needs them all.
    rows = frame if args.per_year or args.run is not None else frame[:PARSED]
    for name in candidates(frame):
        with suppress(DataError):
            if name in rows:
                when = pd.Series(read_dates(rows[name], name, args.date_format).values, rows.index)
            else:
                when = _assembled([rows[part] for part in name.split(",")])
            frame = frame.assign(**{DATES: when})
            frame.attrs[DATES] = name
            break
    return frame


def warn_of_series(args: Namespace, model: Model) -> None:
    """Say at once what the library keeps for the answers that count periods."""
    doubt = description_of(model).settings.get("period_doubt")
    if doubt and args.threshold is None and not args.per_year and "Surv(" not in args.formula:
        warn(doubt, UserWarning)
