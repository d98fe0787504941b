"""Text and numbers to dates, with one order of day and month for a whole column."""

from __future__ import annotations

import ast
import datetime
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn

#: The orders that `date_format` may name, as a report words them.
ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
# Day 0 of the two systems of spreadsheets; the first allows for their 29 February 1900.
_ORIGINS = {"excel": "1899-12-30", "excel1904": "1904-01-01"}
_MONTHS = (
    "january januari janvier janeiro enero jänner",
    "february februari feber février fevrier fevereiro febrero",
    "march märz mrz mrt mars marzo março",
    "april aprile avril abril",
    "may maio mayo mei",
    "june juni juin junio junho",
    "july juli juillet julio julho",
    "augustus augusti août aout agosto",
    "september septembre septiembre setembro setiembre",
    "october oktober octobre octubre",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(
    r"(?:T|,? +)(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_FIELDS = re.compile(r"(\d+|[^\W\d]+)(?:st|nd|rd|th)?(?:[-/., ]+|$|(?<=\d)(?=\D)|(?<=\D)(?=\d))")
# YYYYMMDD, then perhaps hours, minutes and seconds. Other centuries are likelier serial numbers.
_COMPACT = re.compile(r"((?:1[5-9]|2[0-4])\d\d)(\d\d)(\d\d)(?:T?(\d\d)(?::?(\d\d)(\d\d)?)?)?")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_QUARTER = re.compile(r"(\d{4})-?Q([1-4])")
# The middle of a year and of a month, for a date such as 1936-00-00.
_MID_MONTH, _MID_DAY = 7, 15
# Planned dates, such as the end of a warranty, lie up to this many years ahead.
_AHEAD = 10
_OPTION = "date_format={0!r} (--date-format {0})"
_BACKTICKED = re.compile(r"`([^`]*)`|\bQ\((?:'([^']*)'|\"([^\"]*)\")\)")
# The range of YYYYMMDD for the years 1800 to 2199.
_COMPACT_DAYS = 18000101, 21991231


class Dates(NamedTuple):
    """A column as dates, and what had to be inferred to read it."""

    values: pd.DatetimeIndex
    #: The order of day and month that the column proves or was told; None if it needs none.
    order: str | None = None
    #: A sentence for a report, on what was inferred.
    note: str = ""
    #: A warning, if the column has another reading too.
    doubt: str = ""


def month_named(word: str) -> int | None:
    """The number of the month whose name begins with these three or more letters."""
    found = [k for k, names in enumerate(_MONTHS, 1) if f" {word.lower()}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def parse_dates(cells: Any, name: str, date_format: str | None = None) -> pd.DatetimeIndex:
    """A column of text, numbers or dates as dates, with a warning if it has two readings."""
    dates = read_dates(cells, name, date_format)
    if dates.doubt:
        warn(dates.doubt, UserWarning)
    return dates.values


def check_date_format(date_format: str | None) -> None:
    """Raise unless this is a pattern of `strptime`, an order, or a spreadsheet's system."""
    if date_format not in (None, *ORDERS, *_ORIGINS) and "%" not in str(date_format):
        raise ValueError(
            "date_format is 'dmy', 'mdy', 'ymd', 'excel', 'excel1904' or a pattern such as "
            f"'%d/%m/%Y', not {date_format!r}."
        )


def read_dates(cells: Any, name: str, date_format: str | None = None) -> Dates:
    """As `parse_dates`, but what it inferred and what it doubts are returned."""
    check_date_format(date_format)
    column = cells if isinstance(cells, pd.Series | pd.Index) else pd.Series(cells)
    if column.dtype.kind == "M":
        return Dates(pd.DatetimeIndex(column))
    codes, distinct = pd.factorize(column.to_numpy(object, na_value=None))
    texts = [_text(cell) for cell in distinct]
    if "" in texts:
        kept = np.array(texts) != ""
        codes = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[codes]
        texts = list(filter(None, texts))
    if not texts:
        return Dates(pd.DatetimeIndex([pd.NaT] * len(codes)))
    dates = _by_format(texts, name, date_format) or _as_iso(texts)
    dates = dates or _by_fields(texts, name, _order_in(date_format))
    return dates._replace(values=dates.values.take(codes, fill_value=pd.NaT))


def _text(cell: object) -> str:
    return " ".join(str(cell).split()).removesuffix(".0" if isinstance(cell, float) else "")


def _order_in(date_format: str | None) -> str | None:
    if date_format is None or date_format in ORDERS:
        return date_format
    order = "".join(re.findall("%([dmy])", date_format.lower())[:3])
    return order if order in ORDERS else None


def _by_format(texts: list[str], name: str, date_format: str | None) -> Dates | None:
    """The dates, if the format fits every cell; one format may be meant for another column."""
    if date_format in _ORIGINS:
        days = pd.to_numeric(np.array(texts, dtype=object), errors="coerce").astype(float)
        if not np.all((days >= 0) & (days < 1e6)):
            return None
        seconds = np.round(days * 86_400).astype("m8[s]")
        stamps = np.datetime64(_ORIGINS[date_format], "us") + seconds
        return Dates(pd.DatetimeIndex(stamps), note=f"{name!r} is read as spreadsheet dates.")
    if date_format is None or date_format in ORDERS:
        return None
    if "%y" in date_format and _order_in(date_format) and not texts[0].isdecimal():
        return None  # strptime would put 1950 in 2050
    # A spreadsheet drops the leading zero of 01022024.
    width = max(map(len, texts))
    padded = [text.zfill(width + width % 2 * ("%j" not in date_format)) for text in texts]
    written = padded if all(map(str.isdecimal, texts)) else texts
    try:
        values = pd.to_datetime(written, format=date_format, utc="%z" in date_format)
    except ValueError:
        return None
    values = keeping_days(values, texts) if "%z" in date_format else values
    return Dates(values, _order_in(date_format), f"{name!r} is read as {date_format}.")


def _as_iso(texts: list[str]) -> Dates | None:
    """The fast way, for the usual dates: ISO, of one length, and with no offset from UTC."""
    first = texts[0]
    if not _ISO_DAY.match(first) or re.search("[-+Z]", first[10:]) or len(set(map(len, texts))) > 1:
        return None
    if any(text[4] != "-" or text[-1] == "Z" or "+" in text or "-" in text[10:] for text in texts):
        return None
    try:
        return Dates(pd.DatetimeIndex(np.array(texts, dtype="M8[us]")))
    except ValueError:
        return None


def _refuse(name: str, text: str) -> NoReturn:
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        raise DataError(
            f"{name!r} holds numbers such as {text}, not dates. If they are a spreadsheet's "
            f"serial dates, pass {_OPTION.format('excel')}."
        )
    raise DataError(
        f"{name!r} holds {text!r}, which is not a date that can be read. Correct the cell, or "
        f"describe the column's dates, as in {_OPTION.format('%d/%m/%Y')}."
    )


def _split_clock(text: str, name: str) -> tuple[str, float, int | None]:
    """The day as written, the seconds since its start, and the minutes ahead of UTC."""
    half = zone = None
    if found := _COMPACT.fullmatch(text):
        day, (hour, minute, second) = "-".join(found.groups()[:3]), found.groups()[3:]
    elif found := _CLOCK.search(text):
        day, (hour, minute, second, half, zone) = text[: found.start()], found.groups()
    else:
        return text, 0.0, None
    hours, minutes = int(hour or 0), int(minute or 0)
    seconds = float((second or "0").replace(",", "."))
    if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
        _refuse(name, text)
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    offset = None if zone is None else _minutes_ahead(zone)
    return day, 3600 * hours + 60 * minutes + seconds, offset


def _fields(day: str) -> dict[str, tuple[str, int, int]]:
    """The year as written, the month and the day, under each order that the form allows."""
    if found := _COMPACT.fullmatch(day):
        day = "-".join(found.groups()[:3])
    if found := _QUARTER.fullmatch(day):
        day = f"{found[1]}-{3 * int(found[2]) - 2}"
    day = _WEEKDAY.sub("", day)
    parts = _FIELDS.findall(day)
    if _FIELDS.sub("", day) or not 1 <= len(parts) <= 3:
        return {}
    numbers = [part for part in parts if part.isdecimal()]
    named = [k for part in parts if not part.isdecimal() and (k := month_named(part))]
    years = [part for part in numbers if len(part) == 4]
    small = [int(part) for part in numbers if len(part) <= 2]
    if len(named) > 1 or len(years) > 1 or len(named) + len(years) + len(small) != len(parts):
        return {}
    if years and (named or len(parts) < 3 or parts[0] == years[0]):
        if re.fullmatch(r"\d+[.,]\d+", day) and parts[0] == years[0]:
            return {}  # 1990.5 is a decimal year, not May
        month, number, *_ = (*named, *small, 1, 1)
        return dict.fromkeys(ORDERS, (years[0], month, number))
    if len(parts) < 3 or (years and parts[2] != years[0]):
        return {}
    if named:
        return dict.fromkeys(ORDERS, (numbers[1], named[0], small[0])) | {
            "ymd": (numbers[0], named[0], small[1])
        }
    orders = {"mdy": (parts[2], small[0], small[1]), "dmy": (parts[2], small[1], small[0])}
    return orders if years else orders | {"ymd": (parts[0], small[1], small[2])}


def _centuries(years: Array) -> Array:
    """Years of two digits as past years; if some may lie just ahead, as the shortest span."""
    now = datetime.date.today().year
    past = now - (now - years) % 100
    if past.min() + 100 > now + _AHEAD:
        return past
    distinct = np.unique(past)
    first = distinct[(np.argmax(np.diff(distinct, append=distinct[0] + 100)) + 1) % len(distinct)]
    return first + (years - first) % 100


def _calendar(fields: list[tuple[str, int, int] | None]) -> Array:
    """Days from their fields, with NaT for one that no calendar has."""
    filled = [field or ("2000", 99, 99) for field in fields]
    year, month, day = np.array([(int(y), m, d) for y, m, d in filled]).T
    short = np.array([len(field[0]) <= 2 for field in filled])
    if short.any():
        year[short] = _centuries(year[short])
    # Agencies write an unknown day or month as 00, and only ever in ISO order.
    day = np.where((day == 0) & ~short, np.where(month == 0, 1, _MID_DAY), day * (month != 0))
    month = np.where(month == 0, _MID_MONTH, month)
    start = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = start.astype("M8[D]") + (day - 1)
    return np.where(
        (month <= 12) & (days.astype("M8[M]") == start), days, np.datetime64("NaT", "D")
    )


def _by_fields(texts: list[str], name: str, told: str | None) -> Dates:
    written, seconds, offsets = zip(*(_split_clock(text, name) for text in texts), strict=True)
    codes, days = pd.factorize(np.array(written, dtype=object))
    fields = [_fields(day) for day in days]
    readings = {order: _calendar([field.get(order) for field in fields]) for order in ORDERS}
    unread = {order: np.isnat(reading) for order, reading in readings.items()}
    never = np.all(list(unread.values()), axis=0)
    if never.any():
        _refuse(name, texts[int(np.argmax(never[codes]))])
    possible = [order for order in ([told] if told else ORDERS) if not unread[order].any()]
    if told and not possible:
        raise DataError(
            f"{name!r} holds {days[np.argmax(unread[told])]!r}, which is no date with the "
            f"{ORDERS[told]}. Correct the cell, or change date_format= (--date-format)."
        )
    if not possible:
        day_first, month_first = (days[np.argmax(unread[order])] for order in ("mdy", "dmy"))
        raise DataError(
            f"{name!r} mixes two orders of day and month, as in {day_first!r} and "
            f"{month_first!r}. Write them all in one order; no date_format= (--date-format) fits."
        )
    order = possible[0]
    stamps = readings[order].astype("M8[us]")[codes]
    values = _zoned(stamps + np.round(1e6 * np.array(seconds)).astype("m8[us]"), offsets, name)
    ordered = any(len(field) < len(ORDERS) or field["mdy"] != field["dmy"] for field in fields)
    note = f"The dates in {name!r} are read {ORDERS[order]}." if ordered else ""
    doubt = _other_order(name, days, {key: readings[key] for key in possible})
    proven = order if ordered and not doubt else None
    chosen = [field[order] for field in fields]
    if any(len(year) <= 2 for year, _, _ in chosen):
        span = f"{name!r} has years of two digits, read as {values.min().year} to "
        span += f"{values.max().year}."
        note = f"{note} {span}".strip()
        if len({year for year, _, _ in chosen if len(year) <= 2}) >= 100:
            doubt = (
                f"{doubt} {span} Every year of a century occurs, so if the record is longer, its "
                "ends are folded onto each other. Write the years in full."
            )
        elif not told:
            # With the month in letters either order reads it, so name the one that is seen.
            seen = "dmy" if not ordered and days[0][0].isdigit() and "dmy" in possible else order
            doubt = f"{doubt} {span} Write them in full, or confirm with {_OPTION.format(seen)}."
    if vague := [day for day, field in zip(days, chosen, strict=True) if 0 in field[1:]]:
        middle = (
            f"In {name!r}, a date with no day or month, such as {vague[0]!r}, is put in the "
            "middle of its month or year."
        )
        note, doubt = f"{note} {middle}", f"{doubt} {middle} Write a full date to place it."
    return Dates(values, proven, note.strip(), doubt.strip())


def _other_order(name: str, days: Array, readings: dict[str, Array]) -> str:
    """The warning for a column that another order reads differently, if one does."""
    (order, chosen), *others = readings.items()
    for other, reading in others:
        if (differs := reading != chosen).any():
            k = np.argmax(differs)
            return (
                f"The dates in {name!r} have two readings, and are read {ORDERS[order]}: "
                f"{days[k]!r} as {chosen[k]}, not {reading[k]}. Pass {_OPTION.format(other)} for "
                f"{ORDERS[other]}, or {order} to confirm."
            )
    return ""


def _zoned(stamps: Array, offsets: tuple[int | None, ...], name: str) -> pd.DatetimeIndex:
    """Local times in one zone."""
    if set(offsets) == {None}:
        return pd.DatetimeIndex(stamps)
    if None in offsets:
        raise DataError(f"Only some times in {name!r} have an offset from UTC. Give all or none.")
    universal = pd.DatetimeIndex(stamps - np.array(offsets).astype("m8[m]")).tz_localize("UTC")
    return keeping_days(universal, offsets)


def _minutes_ahead(cell: Any) -> int:
    """The offset from UTC of a time, as an object or as text; a number is one already."""
    if isinstance(cell, datetime.datetime) and cell.tzinfo:
        return (cell.utcoffset() or datetime.timedelta()) // datetime.timedelta(minutes=1)
    if isinstance(cell, str) and (found := _OFFSET.search(cell[-6:])):
        return int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0))
    return cell if isinstance(cell, int) else 0


def keeping_days(instants: Any, cells: Iterable[Any]) -> pd.DatetimeIndex:
    """The instants at that offset of their `cells` which leaves most on their own local day.

    Summer time gives a column two offsets, and in UTC a local midnight may be on the day before.
    """
    index = pd.DatetimeIndex(instants)
    known = index.notna()
    own = np.array(list(map(_minutes_ahead, cells)))[known]
    minutes = index.tz_convert(None).to_numpy()[known].astype("M8[m]").astype(np.int64)
    days = (minutes + own) // 1440
    best = max(np.unique(own), key=lambda x: ((minutes + x) // 1440 == days).sum(), default=0)
    return index.tz_convert(datetime.timezone(datetime.timedelta(minutes=int(best))))


def from_objects(cells: Any) -> pd.DatetimeIndex:
    """Dates and times that are Python's objects, in one zone."""
    if len({str(getattr(cell, "tzinfo", None)) for cell in cells.dropna()}) > 1:
        return keeping_days(pd.to_datetime(cells, utc=True), cells)
    return pd.DatetimeIndex(pd.to_datetime(cells))


def used_as_dates(code: str) -> list[str]:
    """The names in ``years(a)``, ``days(a - b)`` and ``a.dt``, in a formula or a part of one."""
    names: dict[str, str] = {}

    def alias(found: re.Match[str]) -> str:
        names[key := f"_quoted{len(names)}"] = found[found.lastindex or 0]
        return key

    code = _BACKTICKED.sub(alias, code)
    found = re.findall(r"(?<![\w.])(\w+)\.dt\b", code)
    for start in re.finditer(r"(?<![\w.])(?:years|days)\(", code):
        if (call := _call_at(code[start.start() :])) is None or not call.args:
            continue
        inner = call.args[0]
        if start[0] == "years(" and isinstance(inner, ast.Name):
            found.append(inner.id)
        for node in ast.walk(inner):
            if start[0] == "days(" and isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
                found += [name.id for name in ast.walk(node) if isinstance(name, ast.Name)]
    return list(dict.fromkeys(names.get(name, name) for name in found))


def _call_at(code: str) -> ast.Call | None:
    """The call that the code begins with. What follows it need not be Python."""
    for end in re.finditer(r"\)", code):
        try:
            call = ast.parse(code[: end.end()], mode="eval").body
        except SyntaxError:
            continue
        return call if isinstance(call, ast.Call) else None
    return None


def read_together(
    columns: Mapping[str, pd.Series], date_format: str | None = None
) -> tuple[dict[str, pd.Series], list[str], dict[str, str | None]]:
    """Columns of text or numbers as dates, notes on what was inferred, and each one's order.

    A column with two readings takes the order of day and month that the others prove, and
    otherwise warns. Those that hold dates or durations already are left out of the result.
    """
    found: dict[str, Dates] = {
        name: read_dates(column, name, date_format)
        for name, column in columns.items()
        if column.dtype.kind in "iuf" or _holds_text(column)
    }
    orders = {dates.order for dates in found.values()} - {None}
    for name, dates in found.items():
        if dates.doubt and dates.order is None and len(orders) == 1 and date_format is None:
            found[name] = dates = read_dates(columns[name], name, *orders)
        if dates.doubt:
            warn(dates.doubt, UserWarning)
    if len(orders) > 1:
        listed = " ".join(dates.note for dates in found.values() if dates.order)
        warn(f"The columns differ in their order of day and month. {listed}", UserWarning)
    read = {
        name: pd.Series(dates.values, columns[name].index, name=name)
        for name, dates in found.items()
    }
    notes = [dates.note for dates in found.values() if dates.note]
    return read, notes, {name: dates.order for name, dates in found.items()}


def _holds_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OU" and isinstance(next(iter(column.dropna()), None), str)


def looks_compact(column: pd.Series) -> bool:
    """Whether a column of numbers holds only dates such as 20240131, perhaps with the time."""
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    if not len(values) or values[0] < _COMPACT_DAYS[0] or np.isnan(values).all():
        return False
    values = values[~np.isnan(values)]
    digits = len(f"{values[0]:.0f}")
    if digits not in (8, 10, 12, 14) or (values % 1).any():
        return False
    days = values // 10 ** (digits - 8)
    month, day = days // 100 % 100, days % 100
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(real.all() and _COMPACT_DAYS[0] <= days.min() <= days.max() <= _COMPACT_DAYS[1])


def warn_of_compact_dates(table: Any, names: Iterable[str]) -> None:
    """Warn of a column such as 20240131 that is used as a number, though it has gaps as one."""
    for name in names:
        if looks_compact(column := table[name]):
            warn(
                f"{name!r} holds numbers such as {column.min():.0f}, which look like dates but "
                f"are used as numbers. Write years({name}) for the decimal year, or "
                "days(end - start) for a duration.",
                UserWarning,
            )
