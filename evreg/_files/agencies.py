"""The layouts of agencies' files, each rewritten as a plain table with its lines in place."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input.dates import parse_dates

# A layout shows itself within this many characters; a long preamble has about 6,000.
_TOP = 200_000
_RDB_FORMATS = re.compile(r"^(?:# ?)?\d*[sdn](?:\t\d*[sdn])+\t?$", re.MULTILINE)
_STATION_HEADER = re.compile(
    r"^(?:# *)?(?= *(?:STN *, *YYYYMMDD|(?:STAID *, *)?(?:SOUID|STAID) *, *DATE) *,)", re.MULTILINE
)
_SECTION = re.compile(r"^\[([\w ]+)\][ ,]*\n((?s:.*?))^\[END\]", re.MULTILINE | re.IGNORECASE)
_NRFA_DETAILS = re.compile(r"(?:(?:file|database|station|dataType|data),.*\n)+(?=\d{4}-\d\d)")
_PEAK_CODES = {
    "7": "a historic flood from outside the gauged record",
    "4": "less than the value given",
    "8": "greater than the value given",
}
_OCTOBER = 10
_WATER_DAY = pd.Timedelta(hours=9)  # when the British water day begins


class Plain(NamedTuple):
    """A file whose header is on the line after the first `skip`."""

    text: str
    sep: str
    skip: int
    #: What the layout says about the rows once they are read; it may leave some out.
    finish: Callable[[pd.DataFrame, list[str]], pd.DataFrame] = lambda frame, notes: frame


def recognize(text: str) -> Plain | None:
    """The table of a file in a layout that is known; None for any other."""
    return _usgs(text) or _stations(text) or _nrfa_peaks(text) or _nrfa_series(text)


def _usgs(text: str) -> Plain | None:
    """RDB: comments, names, and a row of widths and types such as 5s and 10d."""
    if not (found := _RDB_FORMATS.search(text, 1, _TOP)):
        return None
    above = text[: found.start()].split("\n")[:-1]
    if any(line.strip() and not line.startswith("#") for line in above[:-1]):
        return None
    # Each further site repeats all three.
    body = re.sub(r"(?m)^#.*$", "", _RDB_FORMATS.sub("", text[found.start() :]))
    return Plain(text[: found.start()] + body, "\t", len(above) - 1, _warn_of_peak_codes)


def _warn_of_peak_codes(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    codes = frame["peak_cd"].astype(str) if "peak_cd" in frame else pd.Series([], dtype=str)
    counts = {code: int(codes.str.contains(code).sum()) for code in _PEAK_CODES}
    marked = [f"{n} as {_PEAK_CODES[code]} (code {code})" for code, n in counts.items() if n]
    if marked:
        warn(
            f"Of the peaks, 'peak_cd' marks {', and '.join(marked)}. They are read as ordinary "
            "peaks. To allow for that, write a bound as <100 or >100, and add such a row for "
            "each ungauged year in which no flood reached the historic ones.",
            UserWarning,
        )
    return frame


def _stations(text: str) -> Plain | None:
    """ECA&D and KNMI: prose with commas in it, and then names that may follow a hash."""
    if not (found := _STATION_HEADER.search(text, 0, _TOP)):
        return None
    return Plain(
        text[: found.start()] + text[found.end() :], ",", text.count("\n", 0, found.start())
    )


def _nrfa_series(text: str) -> Plain | None:
    """The National River Flow Archive's CSV: details in three cells, then dates and values."""
    found = _NRFA_DETAILS.match(text)
    if not found or not (name := re.search(r"(?m)^dataType,parameter,([^,\n]+)", found[0])):
        return None
    body, above = text[found.end() :], found[0].split("\n")[:-2]
    header = f"Date,{name[1]}" + ",Flag" * bool(re.search(r",.*,[^,\n]", body))
    return Plain("\n".join([*above, header, body]), ",", len(above))


def _nrfa_peaks(text: str) -> Plain | None:
    """Its .AM and .PT files: sections that end in [END], of which one holds the values."""
    if not text.lstrip().startswith("["):
        return None
    sections = {found[1].upper(): found for found in _SECTION.finditer(text)}
    kind = next((kind for kind in ("AM", "POT") if f"{kind} VALUES" in sections), None)
    if kind is None:
        return None
    values = sections[f"{kind} VALUES"]
    skip = text.count("\n", 0, values.start())

    def spans(name: str) -> list[tuple[str, str]]:
        cells = re.findall(r"[^,\n]*\w[^,\n]*", sections[name][2]) if name in sections else []
        if len(cells) % 2:
            raise DataError(f"The section [{name}] must list pairs of a first and a last date.")
        return list(zip(cells[::2], cells[1::2], strict=True))

    def finish(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        dates = parse_dates(frame.iloc[:, 0], "Date")
        frame = frame.assign(**{frame.columns[0]: dates})
        if kind == "POT":
            notes.append("The rows are peaks over a threshold, so a fit needs the years of record.")
        rejected = _within(dates, spans(f"{kind} REJECTED"), water_years=kind == "AM")
        if rejected.any():
            days = ", ".join(dates[rejected][:5].strftime("%Y-%m-%d"))
            warn(
                f"Left out {rejected.sum()} of the peaks, which the file lists as rejected: {days}"
                f"{', ...' * int(rejected.sum() > 5)}. To keep them, pass skip_rows={skip + 1} "
                "and header=False.",
                UserWarning,
            )
        return frame[~rejected].reset_index(drop=True)

    return Plain(f"{text[: values.start()]}Date,Flow,Stage\n{values[2]}", ",", skip, finish)


def _within(dates: pd.DatetimeIndex, spans: list[tuple[str, str]], water_years: bool) -> Array:
    """Which dates lie in a span of days, or of water years, named by the year of their October."""
    when = dates.tz_localize(None)
    if water_years and (when != when.normalize()).any():
        when = when - _WATER_DAY
    inside = np.zeros(len(when), bool)
    for span in spans:
        first, last = parse_dates(span, "Rejected").tz_localize(None)
        if water_years:
            year = when.year - (when.month < _OCTOBER)
            inside |= (year >= first.year) & (year <= last.year)
        else:
            inside |= (when.normalize() >= first.normalize()) & (when.normalize() <= last)
    return inside
