"""Cells of text to typed columns: numbers in either convention, booleans and ISO dates."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input.dates import keeping_days
from .._input.spelling import INVISIBLE

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null"})
# These can be real levels ("none", "-"), so they are missing only among numbers and dates.
BLANKS = frozenset({"-", "--", "---", "\u2013", "\u2014", ".", "..", "?", "*", "none", "missing"})
_BOOLEANS = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["false", "falsch", "faux", "falso"], False),
}
_OTHER = {".": ",", ",": "."}
_ASCII: dict[int, str | int] = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '"),
    ord("\u221e"): "inf",
}
_TIME = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_ISO = re.compile(rf"\d{{4}}[-/]\d\d[-/]\d\d(?:[T ]{_TIME} ?(Z|[+-]\d\d(?::?\d\d)?)?)?")
_ANY_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\w{{1,3}}\1\d{{1,4}}(?:\b|T)|{_TIME}$|\d{{4}}-\d\d$"
    r"|(?:\d\d?\.? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? \d\d?,) \d{4}(?:$| \d)"
)
_BOUND = re.compile(r"([<>]=?|[\u2264\u2265])?\s*(.*?)\s*(\+)?", re.DOTALL)
_SPACES = {
    **dict.fromkeys([0xA0, 0x1680, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " "),
    **INVISIBLE,
}
#: A workbook's elapsed time, such as one in the format [h]:mm.
_SPAN = re.compile(r"(\d{1,5} days?,? )?\d\d?:[0-5]\d:[0-5]\d(\.\d+)?")


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    point = re.escape(mark)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{groups}])\d{{3}}(?:\1\d{{3}})*)" if groups else r"\d+"
    number = rf"(?:{whole}(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{number}|inf|infinity)", re.IGNORECASE | re.ASCII)


PLAIN = {mark: _pattern(mark, "") for mark in _OTHER}
_GROUPED = {mark: _pattern(mark, other + " '") for mark, other in _OTHER.items()}


class Stored(str):
    """A number that a workbook holds as a number, so that no convention applies to it."""


def _ascii(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_ASCII)


def tidy(cell: str) -> str:
    """The cell as it looks: every space a plain one, and each accent joined to its letter."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.translate(_SPACES)).strip()


def unbounded(cell: str) -> str:
    """The number in a censored value such as 500+ or <0.5; any other cell as it is."""
    found = _BOUND.fullmatch(cell)
    return found[2] if found and (found[1] or found[3]) and is_number(found[2]) else cell


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    cell = _ascii(cell)
    return any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def is_date(cell: str) -> bool:
    """Whether the cell begins with a day, a month and a year, in any order."""
    return bool(_ANY_DATE.match(cell)) and not re.fullmatch(_TIME, cell)


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a bound, a date or a boolean, and so hardly a name."""
    return is_number(unbounded(cell)) or cell.lower() in _BOOLEANS or bool(_ANY_DATE.match(cell))


@dataclass(frozen=True)
class Style:
    """What is known of how a file writes its values."""

    sep: str | None
    decimal: str | None
    na_values: frozenset[str]

    def absent(self, cell: str) -> bool:
        """Whether the cell is a missing value in a column of numbers."""
        return cell in self.na_values or cell.lower() in MISSING or cell.lower() in BLANKS

    def marks(self, cells: Iterable[str]) -> set[str] | None:
        """The decimal marks under which every cell is a number; None if one is a word."""
        allowed = [self.decimal] if self.decimal else list(_OTHER)
        marks = set(allowed)
        for cell in cells:
            if isinstance(cell, Stored) or self.absent(cell):
                continue
            cell = _ascii(cell)
            if len(marks) == 1 and _GROUPED[next(iter(marks))].fullmatch(cell):
                continue
            fits = {mark for mark in allowed if _GROUPED[mark].fullmatch(cell)}
            if not fits:
                return None
            marks &= fits
        return marks


def proven(marks: Iterable[set[str] | None]) -> set[str]:
    """The decimal marks that some column can only be read with."""
    return {mark for found in marks if found and len(found) == 1 for mark in found}


def convert(
    columns: dict[str, Array], lines: Sequence[int], style: Style, known: set[str]
) -> pd.DataFrame:
    """Type each column of text; `known` holds the decimal marks of columns that are typed."""
    distinct = {}
    for name, column in columns.items():
        if column.dtype == object:
            codes, cells = pd.factorize(column)
            distinct[name] = codes, [c if isinstance(c, Stored) else tidy(c) for c in cells]
    marks = {name: style.marks(cells) for name, (_, cells) in distinct.items()}
    known = known | proven(marks.values())
    typed: dict[str, Any] = {}
    for name, column in columns.items():
        if name not in distinct:
            typed[name] = _narrow(column, style)
            continue
        (codes, cells), found = distinct[name], marks[name]
        if found is None:
            cells = _plain_bounds(name, cells, codes, lines, known, style)
            typed[name] = _words(cells, style).take(codes).reset_index(drop=True)
            continue
        mark = _settle(name, cells, codes, lines, found, known, style)
        typed[name] = _narrow(_numbers(cells, mark, style)[codes], style)
    return pd.DataFrame(typed)


def _settle(
    name: str,
    cells: list[str],
    codes: Array,
    lines: Sequence[int],
    marks: set[str],
    known: set[str],
    style: Style,
) -> str:
    """Choose the decimal mark of a column of numbers, or say why the file does not tell."""
    if len(marks) == 1:
        return next(iter(marks))
    written = {
        k: _ascii(cell)
        for k, cell in enumerate(cells)
        if not isinstance(cell, Stored) and not style.absent(cell)
    }

    def place(k: int) -> str:
        return f"{cells[k]!r} on line {lines[int(np.argmax(codes == k))]}"

    if not marks:
        point, comma = (
            next(k for k, cell in written.items() if not _GROUPED[mark].fullmatch(cell))
            for mark in ",."
        )
        raise DataError(
            f"Column {name!r} mixes decimal marks: {place(point)} and {place(comma)}. "
            "Correct the file, or pass decimal='.' to keep the column as text."
        )
    marked = [k for k, cell in written.items() if "." in cell or "," in cell]
    points = all("," not in written[k] for k in marked)
    if not marked or (points and style.sep == ","):
        return "."
    if len(known) == 1:
        return next(iter(known))
    # 1.234 is ordinary, except where semicolons or a neighbour such as 528 hint at thousands.
    hundreds = any(len(cell) == 3 and cell.isdigit() for cell in written.values())
    if points and style.sep != ";" and not hundreds and not known:
        return "."
    cell = written[marked[0]]
    mark = "." if "." in cell else ","
    raise DataError(
        f"Column {name!r} is ambiguous: in {place(marked[0])}, {mark!r} may be a decimal mark or "
        f"separate thousands. Pass decimal={mark!r} to read {cell.replace(mark, '.')}, "
        f"or thousands={mark!r} to read {cell.replace(mark, '')}."
    )


def _plain_bounds(
    name: str, cells: list[str], codes: Array, lines: Sequence[int], known: set[str], style: Style
) -> list[str]:
    """Numbers among censored values such as <0,5, with decimal points and no other mark."""
    if style.marks(map(unbounded, cells[:20])) is None:
        return cells
    bare = [cell if isinstance(cell, Stored) else unbounded(cell) for cell in cells]
    if (marks := style.marks(bare)) is None:
        return cells
    try:
        mark = _settle(name, bare, codes, lines, marks, known, style)
    except DataError as error:  # a column of text has never stopped a file from being read
        warn(str(error), UserWarning)
        return cells
    table = str.maketrans(mark, ".", _OTHER[mark] + " '")

    def plain(cell: str, number: str) -> str:
        if style.absent(cell):
            return ""
        if isinstance(cell, Stored):
            return cell
        return cell.replace(number, _ascii(number).translate(table))

    return list(map(plain, cells, bare))


def _numbers(cells: list[str], mark: str, style: Style) -> Array:
    table = str.maketrans(mark, ".", _OTHER[mark] + " '")

    def plain(cell: str) -> str:
        if style.absent(cell):
            return "nan"
        return cell if isinstance(cell, Stored) else _ascii(cell).translate(table)

    texts = np.array([plain(cell) for cell in cells], dtype=object)
    try:
        return texts.astype(np.int64)  # first, since a float would round a long serial number
    except (ValueError, OverflowError):
        return texts.astype(float)


def _narrow(numbers: Array, style: Style) -> Array:
    """Blank the missing-value codes, and let the values, not their spelling, set the dtype."""
    codes = [float(code) for code in style.na_values if PLAIN["."].fullmatch(code)]
    coded = np.isin(numbers, codes)
    if coded.any():
        return np.where(coded, np.nan, numbers)
    whole = np.all(np.abs(numbers) < 2**53) and np.all(numbers == np.round(numbers))
    return numbers.astype(np.int64) if whole else numbers


def _words(cells: list[str], style: Style) -> pd.Series:
    """Booleans, durations or ISO dates if every cell is one, and otherwise text."""
    present = [None if style.absent(cell) else cell for cell in cells]
    if all(cell.lower() in _BOOLEANS for cell in present if cell):
        truths = [_BOOLEANS[cell.lower()] if cell else None for cell in present]
        return pd.Series(truths, dtype="boolean" if None in truths else bool)
    # Without a day in any cell, these may be times of day.
    if all(_SPAN.fullmatch(c) for c in present if c) and any("day" in c for c in present if c):
        return pd.to_timedelta(pd.Series(present, dtype=object))
    if all(_ISO.fullmatch(cell) for cell in present[:10] if cell):
        found = (_ISO.fullmatch(cell) for cell in present if cell)
        zones = {match[1] if match else "not a date" for match in found}
        if "not a date" not in zones and (len(zones) == 1 or None not in zones):
            stamps = pd.Series(present, dtype=object)
            dates = pd.to_datetime(stamps, format="ISO8601", utc=len(zones) > 1, errors="coerce")
            if dates.count() == stamps.count():
                return pd.Series(keeping_days(dates, present)) if len(zones) > 1 else dates
    # Levels that differ only in a doubled space are one.
    spellings = set(cells)
    cells = [one if "  " in c and (one := " ".join(c.split())) in spellings else c for c in cells]
    return pd.Series(
        [np.nan if c.lower() in MISSING or c in style.na_values else str(c) for c in cells]
    )
