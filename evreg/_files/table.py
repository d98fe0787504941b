"""Read a table from a text file or a workbook, as people save them."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose
from .._input.columns import Table
from .._input.dates import check_date_format, read_together
from .agencies import recognize
from .codes import blank_stated
from .layout import FileLayout
from .sources import HEAD, Row, content, decode, find_separator, sheet_rows, text_rows
from .values import BLANKS, MISSING, PLAIN, Style, convert, is_date, proven

# Before 3.1, pandas rounds the last digit of a float correctly only when asked.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
# The characters above a table in which a code for missing values is sought.
_PREAMBLE = 200_000


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    header: bool = True,
    parse_dates: str | Iterable[str] | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    r"""Read a CSV, TSV or xlsx file, working out how it was saved.

    The encoding, the separator, the decimal mark and the header are found from the content.
    So are the layouts of the USGS, ECA&D, DWD, KNMI and NRFA, and a code for missing values
    that the file states above its table.
    The options are for a file that can be read in two ways; the error names the one to pass.

    Parameters
    ----------
    path : str, path or open file
        A local file of up to 1,000 MB. Workbooks need the extra ``excel``.
    sep : str, optional
        The character between cells. ``"tab"`` is a tab, and ``" "`` any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may then separate thousands.
    thousands : {",", ".", " ", "'"}, optional
        The mark between groups of three digits.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    sheet : str or int, optional
        The name of a sheet, or its position from 0. Needed if several hold data.
    skip_rows : int, optional
        The number of lines above the header, empty ones included.
    na_values : str, number or list of them, optional
        More spellings of a missing value, such as ``-999``.
    header : bool
        False if the file has no row of names. The columns are then ``column1`` and so on.
    parse_dates : str or list of str, optional
        Columns to read as dates, however they are written. Each has one order of day and month.
    date_format : str, optional
        ``"dmy"``, ``"mdy"``, ``"ymd"``, a pattern such as ``"%d/%m/%Y"``, or ``"excel"`` or
        ``"excel1904"`` for serial numbers. Without `parse_dates` it applies to every column
        of text that looks like dates.

    Returns
    -------
    DataFrame
        Whole numbers with none missing are int64, and other numbers float64. TRUE and FALSE
        are booleans, and ISO dates are datetimes. Any other column is text. If anything was
        inferred that a fit depends on, ``attrs["notes"]`` lists it.

    Raises
    ------
    DataError
        If the file is ambiguous, ragged, empty, too large or not a table.

    Warns
    -----
    UserWarning
        If a total is left out, a code page is assumed, or the header is absent or repeats a name.

    Examples
    --------
    >>> import io
    >>> evreg.read_table(io.StringIO("Bench 4\n\ntime;failed\n12,5;1\n1.024,0;0\n"))
         time  failed
    0    12.5       1
    1  1024.0       0
    """
    sep = _check_separator(sep)
    decimal = _check_marks(decimal, thousands)
    if skip_rows is not None and not (isinstance(skip_rows, int | np.integer) and skip_rows >= 0):
        raise ValueError(f"skip_rows is a number of lines, 0 or more, not {skip_rows!r}.")
    if isinstance(na_values, str) or not isinstance(na_values, Iterable):
        na_values = [] if na_values is None else [na_values]
    if not isinstance(header, bool | np.bool_):
        raise ValueError(f"header is True or False, not {header!r}. To place it, use skip_rows=.")
    check_date_format(date_format)
    skip, known = int(skip_rows or 0), None

    raw = content(path)
    if isinstance(raw, str):
        raw, encoding = raw.encode(), "utf-8"
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "The file is an old .xls workbook, or is protected by a password. "
            "Save it as xlsx or CSV, without one."
        )
    text = ""
    if raw.startswith(b"PK\x03\x04"):
        rows, sep = sheet_rows(raw, sheet, skip), None
    elif sheet is not None:
        raise DataError(f"The file is not a workbook, so sheet={sheet!r} does not apply.")
    else:
        text = decode(raw, encoding)
        del raw
        known = recognize(text)
        # An option that agrees with the layout, or that the layout needs, changes nothing.
        if known and sep in (None, known.sep) and skip_rows in (None, known.skip):
            text, sep, decimal = known.text, known.sep, decimal or "."
            skip = skip_rows = known.skip + (not header)
        else:
            known = None
        if hint := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
            sep, skip = sep or hint[1], max(skip, 1)
        sep = sep or find_separator(text, skip)
        rows = list(islice(text_rows(text, sep, skip), HEAD + 1))
    if not rows:
        raise DataError("The file is empty" + (f" below line {skip}." if skip else "."))

    style = Style(sep, decimal, frozenset(str(value).strip() for value in na_values))
    layout = FileLayout(rows[:HEAD], style, skip_rows is not None, bool(header))
    frame, notes = _read_body(text, rows, layout, skip), list[str]()
    if text:
        above = text[:_PREAMBLE].split("\n")[: layout.first_line - 1]
    else:
        above = [" ".join(row.cells) for row in rows[:HEAD] if row.line < layout.first_line]
    frame = blank_stated(frame, above, notes)
    frame = known.finish(frame, notes) if known else frame
    frame = _with_dates(frame, parse_dates, date_format, notes)
    if notes:
        frame.attrs["notes"] = notes
    return frame


def _with_dates(
    frame: pd.DataFrame, names: str | Iterable[str] | None, form: str | None, notes: list[str]
) -> pd.DataFrame:
    if names is None and form is None:
        return frame
    if names is None:
        texts = [name for name in frame if frame[name].dtype.kind == "O"]
        names = [name for name in texts if all(map(is_date, frame[name].dropna()[:HEAD]))]
        if not names and not any(dtype.kind == "M" for dtype in frame.dtypes):
            raise DataError(
                "No column of text looks like dates. Name those that date_format= is for, as in "
                f"parse_dates={frame.columns[0]!r}."
            )
    table, names = Table(frame), [names] if isinstance(names, str) else names
    dates, inferred, _ = read_together({name: table[name] for name in names}, form)
    notes += inferred
    for name, column in dates.items():
        frame[name] = column
    return frame


def _read_body(text: str, rows: list[Row], layout: FileLayout, skip: int) -> pd.DataFrame:
    style = layout.style
    if text and len(rows) > HEAD:
        if (frame := _read_regular(text, rows, layout)) is not None:
            return frame
        rows = list(text_rows(text, style.sep, skip))
    rows = layout.body(rows)
    grid = np.array([row.cells for row in rows], dtype=object)
    return convert(layout.name(list(grid.T)), [row.line for row in rows], style, set())


def _check_separator(sep: str | None) -> str | None:
    if sep in ("tab", r"\t"):  # as typed in a shell
        return "\t"
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep is one character, such as sep=';', or sep='tab'; not {sep!r}.")
    return sep


def _check_marks(decimal: str | None, thousands: str | None) -> str | None:
    """The decimal mark that the two options imply."""
    if decimal is not None:
        choose("decimal mark", decimal, ".,")
    if thousands is None:
        return decimal
    choose("thousands mark", thousands, ",. '\u00a0\u202f")
    if decimal == thousands:
        raise ValueError(f"decimal and thousands cannot both be {decimal!r}.")
    return decimal or {",": ".", ".": ","}.get(thousands)


def _read_regular(text: str, head: list[Row], layout: FileLayout) -> pd.DataFrame | None:
    """Read a long file with pandas' parser; None unless each line is one full row of data."""
    style, width = layout.style, len(layout.given)
    sample = [row.cells for row in head if row.line >= layout.first_line]
    if any(len(cells) != width for cells in sample):
        return None
    cells = [[row[j] for row in sample if not style.absent(row[j])] for j in range(width)]
    known = proven(map(style.marks, cells))
    mark = "," if known == {","} else "."
    numeric = [j for j in range(width) if cells[j] and all(map(PLAIN[mark].fullmatch, cells[j]))]
    if not numeric or mark == style.sep:
        return None
    body = text.split("\n", layout.first_line - 1)[-1]
    count = body.count("\n")
    spellings = [f(word) for word in MISSING | BLANKS for f in (str, str.upper, str.title)]
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=style.sep or "\x1f",
            header=None,
            decimal=mark,
            dtype={j: object for j in range(width) if j not in numeric},
            keep_default_na=False,
            na_values=dict.fromkeys(numeric, [*spellings, "NaN", *style.na_values]),
            skipinitialspace=True,
            low_memory=False,
            **_EXACT,
        )
    except ValueError:
        return None
    columns: list[Array] = [frame[j].to_numpy() for j in frame]
    # Unless the mark is certain, 1.234 further down needs the checks that text gets.
    kinds = "if" if known == {mark} or style.sep == "," else "i"
    if frame.shape != (count, width) or any(columns[j].dtype.kind not in kinds for j in numeric):
        return None
    # pandas pads a short row without a word; the count of separators gives it away.
    if style.sep:
        quoted = 0
        if '"' in body:
            quoted = sum("".join(c).count(style.sep) for c in columns if c.dtype == object)
        if body.count(style.sep) - quoted != count * (width - 1):
            return None
    if frame[numeric].isna().all(axis=1).any():
        empty_or_comment = rf'\n(?:[ \t"{re.escape(style.sep or "")}]*\n|#[# ])'
        if re.search(empty_or_comment, "\n" + body):
            return None
    last = next(text_rows(body[body.rfind("\n", 0, -1) + 1 :], style.sep, 0), None)
    if last is None or layout.is_footer(last):
        return None
    lines = range(layout.first_line, layout.first_line + count)
    return convert(layout.name(columns), lines, style, known)
