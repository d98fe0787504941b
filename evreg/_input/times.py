"""Any kind of time as one kind: microseconds on a calendar, which may be a climate model's."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .dates import from_objects, keeping_days, parse_dates

DAY = 86_400_000_000  # microseconds

_OFFSET = r"\s*(?:Z|[+-]\d\d(?::?\d\d)?)"
_CLOCK = r"[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?"
_ISO = rf"\d{{4}}-\d\d(?:-\d\d(?:{_CLOCK}(?:{_OFFSET})?)?)?"
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_GREGORIAN_SINCE = 1583


@dataclass(frozen=True)
class Calendar:
    """The lengths of months. Months and microseconds count from the start of its year 1970."""

    #: The mean length of a year in days.
    year: float = 365.25
    #: The days of each month of a cycle of whole years from 1970; none for the Gregorian.
    cycle: tuple[int, ...] = ()

    def starts(self, months: Array) -> Array:
        """The first instant of each month."""
        if not self.cycle:
            return np.asarray(months).astype("M8[M]").astype("M8[us]").astype(np.int64)
        before = np.cumsum([0, *self.cycle])
        turns, month = np.divmod(months, len(self.cycle))
        return (turns * before[-1] + before[month]) * DAY

    def months(self, instants: Array) -> Array:
        """The month of each instant."""
        if not self.cycle:
            return np.asarray(instants).astype("M8[us]").astype("M8[M]").astype(np.int64)
        before = np.cumsum([0, *self.cycle])
        turns, day = np.divmod(instants // DAY, before[-1])
        return turns * len(self.cycle) + np.searchsorted(before, day, "right") - 1


def _cycle(*leap: bool) -> tuple[int, ...]:
    return tuple(int(days) for extra in leap for days in _MONTH_DAYS + extra * (np.arange(12) == 1))


GREGORIAN = Calendar()
_CALENDARS = {
    "noleap": Calendar(365.0, _cycle(False)),
    "all_leap": Calendar(366.0, _cycle(True)),
    "360_day": Calendar(360.0, (30,) * 12),
    "julian": Calendar(365.25, _cycle(False, False, True, False)),
}


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times. Indexing it with positions or a mask selects rows."""

    #: The times as they are shown: dates, periods, or a model's own objects.
    labels: pd.Index
    #: Microseconds on the local clock, where every day has 24 hours; 0 where missing.
    wall: Array
    #: Microseconds as they pass, which differ from `wall` under summer time.
    elapsed: Array
    missing: Array
    calendar: Calendar = GREGORIAN

    def __len__(self) -> int:
        return len(self.wall)

    def __getitem__(self, rows: Any) -> Times:
        parts = (self.labels, self.wall, self.elapsed, self.missing)
        labels, wall, elapsed, missing = (part[rows] for part in parts)
        return Times(labels, wall, elapsed, missing, self.calendar)

    def months(self) -> Array:
        """The month of each time, counted from January 1970."""
        return self.calendar.months(self.wall)

    def decimal_years(self) -> Array:
        """The year, and the share of it that has passed; NaN where missing."""
        year = self.months() // 12
        start, end = self.calendar.starts(12 * year), self.calendar.starts(12 * year + 12)
        return np.where(self.missing, np.nan, 1970 + year + (self.wall - start) / (end - start))


def as_times(values: Any, name: str) -> Times:
    """Read a column of dates, times, periods, date text or cftime objects.

    Numbers and durations are refused: they have no origin.
    """
    if isinstance(values, Times):
        return values
    index = _index(values, name)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return _from_pandas(index)
    missing = np.asarray(index.isna())
    cells = index[~missing]
    if not len(cells):
        return _from_pandas(pd.DatetimeIndex(np.full(len(index), "NaT", "M8[ns]")))
    kind = _kind(cells)
    if kind == "cftime":
        return _from_model(index, missing, name)
    if kind == "period":
        return _from_pandas(pd.PeriodIndex(index))
    if kind == "text":
        return _from_pandas(_from_text(index, name))
    if kind == "date":
        return _from_pandas(_from_objects(index))
    if cells.inferred_type.startswith("timedelta"):
        raise DataError(f"{name!r} holds durations, not dates. Add the date that they start from.")
    if cells.inferred_type in ("integer", "floating", "mixed-integer-float", "decimal"):
        raise DataError(
            f"{name!r} holds plain numbers, such as {cells[0]}, not dates. Years can be used as "
            "they are. Convert others with pandas.to_datetime: format='%Y%m%d' for 20240131, or "
            "unit= and origin= for a count of days or seconds."
        )
    odd = next((cell for cell in cells if _kind(pd.Index([cell], dtype=object)) is None), cells[0])
    raise DataError(
        f"{name!r} must hold one kind of date, but has {odd!r}. Convert it with pandas.to_datetime."
    )


def decimal_years(values: Any, name: str) -> Array:
    """Any kind of time as decimal calendar years, with NaN for what is missing."""
    return as_times(values, name).decimal_years()


def holds_times(values: Any) -> bool:
    """Whether a column is plainly time: dates, periods, cftime objects or ISO text."""
    index = _index(values, "time")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    cells = index.dropna()
    kind = _kind(cells) if len(cells) else None
    return bool(cells.str.strip().str.fullmatch(_ISO).all()) if kind == "text" else kind is not None


def _index(values: Any, name: str) -> pd.Index:
    """One column as an index of NumPy times, periods, numbers or objects."""
    package = type(values).__module__.partition(".")[0]
    if package == "pyarrow":
        values = values.to_pandas()
    elif package == "polars":
        zone = getattr(values.dtype, "time_zone", None)
        values = values.to_numpy()
        if zone:
            values = pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(zone)
    elif package == "xarray" and not isinstance(values, pd.Index):
        values = values.to_index() if values.ndim == 1 else values.to_numpy()
    if np.ndim(values) == 0:
        values = values.reshape(1) if isinstance(values, np.ndarray) else [values]
    if np.ndim(values) != 1:
        raise DataError(f"{name!r} must be one column of dates, not of shape {np.shape(values)}.")
    index = values.to_flat_index() if isinstance(values, pd.Index) else pd.Index(values)
    if isinstance(index, pd.CategoricalIndex):
        return _index(np.asarray(index, dtype=object), name)
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind == "M":
        return _index(index.array.__arrow_array__(), name)
    return index


def _kind(cells: pd.Index) -> str | None:
    """What every one of these cells is, if that is a kind of time or text."""
    if cells.dtype.kind in "iufbcm":
        return None
    types = set(map(type, cells))
    if all(issubclass(kind, str) for kind in types):
        return "text"
    if all(issubclass(kind, datetime.date | np.datetime64) for kind in types):
        return "date"
    if all(kind.__module__.startswith("cftime") for kind in types):
        return "cftime"
    return "period" if types == {pd.Period} else None


def _from_pandas(index: pd.DatetimeIndex | pd.PeriodIndex) -> Times:
    missing = np.asarray(index.isna())
    if isinstance(index, pd.PeriodIndex):
        # Through seconds, since periods may lie beyond the years that nanoseconds can hold.
        wall = np.where(missing, 0, index.asfreq("s", how="start").asi8) * 1_000_000
        return Times(index, wall, wall, missing)

    def micros(naive: pd.DatetimeIndex) -> Array:
        return np.where(missing, 0, naive.to_numpy().astype("M8[us]").astype(np.int64))

    wall = micros(index.tz_localize(None))
    return Times(index, wall, wall if index.tz is None else micros(index.tz_convert(None)), missing)


def _far_dates(cells: pd.Index) -> pd.DatetimeIndex:
    """Dates before 1678 or after 2262, which pandas parses only as nanoseconds."""
    return pd.DatetimeIndex(cells.to_numpy(object, na_value="NaT").astype("M8[us]"))


def _from_objects(cells: pd.Index) -> pd.DatetimeIndex:
    try:
        return from_objects(cells)
    except pd.errors.OutOfBoundsDatetime:
        return _far_dates(cells)


def _from_text(cells: pd.Index, name: str) -> pd.DatetimeIndex:
    text = cells.astype(object).str.strip()
    text = text.where(text != "")
    present = text.dropna()
    if present.str.fullmatch(_ISO).all():
        offsets = present.str.extract(rf"{_CLOCK}({_OFFSET})$", expand=False)
        mixed = offsets.nunique(dropna=False) > 1
        try:
            found = pd.to_datetime(text, format="ISO8601", utc=mixed)
            return keeping_days(found, text) if mixed and not offsets.hasnans else found
        except ValueError:
            try:
                return _far_dates(text)
            except ValueError:
                pass  # no such day, which the general reader reports by its row
    return pd.DatetimeIndex(parse_dates(pd.Series(text, dtype=object), name))


def _from_model(index: pd.Index, missing: Array, name: str) -> Times:
    cells = index[~missing]
    names = {cell.calendar for cell in cells}
    if len(names) > 1:
        raise DataError(f"{name!r} mixes the calendars {sorted(names)}. Convert them to one.")
    year, month, day, seconds, micros = np.array(
        [
            (c.year, c.month, c.day, 3600 * c.hour + 60 * c.minute + c.second, c.microsecond)
            for c in cells
        ],
        dtype=np.int64,
    ).T
    kind = names.pop()
    # The standard calendar is Julian before 1583, and every Gregorian date is a Julian one too.
    early = kind == "standard" and year.min() < _GREGORIAN_SINCE
    calendar = _CALENDARS.get("julian" if early else kind, GREGORIAN)
    wall = np.zeros(len(index), np.int64)
    wall[~missing] = calendar.starts(12 * (year - 1970) + month - 1) + (day - 1) * DAY
    wall[~missing] += seconds * 1_000_000 + micros
    return Times(index, wall, wall, missing, calendar)
