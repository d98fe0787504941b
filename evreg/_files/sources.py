"""The bytes of a text file or a workbook to numbered rows of text."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from .._common import DataError, require, suggest, warn
from .values import Stored, is_number, is_value, tidy

HEAD = 400  # rows that decide the separator and the header
#: The most that is read, of a file or of a workbook once unpacked; docs/files.md has the memory.
MOST_BYTES = 10**9
_CHUNK = 2**24
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LINE = re.compile(r".*\n")
_END = "\x03"


class Row(NamedTuple):
    """A row that is not empty: its first line, from 1, and whether an empty row precedes it."""

    line: int
    cells: list[str]
    after_gap: bool


def _check_size(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"{what} is too large: the limit on its size is {MOST_BYTES / 1e6:,.0f} MB, since "
            "reading takes many times that in memory. Save only the columns that the fit needs, "
            "or read it in Python with pandas.read_csv."
        )


def content(path: str | os.PathLike[str] | IO[Any]) -> bytes | str:
    """All that a file holds. One that is too large is refused unread, or a stream at the limit."""
    if not hasattr(path, "read"):
        file = Path(path).expanduser()
        _check_size(size := file.stat().st_size, f"The file, of {size / 1e6:,.0f} MB,")
        with file.open("rb") as opened:
            return content(opened)
    chunks, size = [], 0
    while chunk := path.read(_CHUNK):
        _check_size(size := size + len(chunk), "The input")
        chunks.append(chunk)
    return chunks[0][:0].join(chunks) if chunks else b""


def decode(raw: bytes, encoding: str | None) -> str:
    """The text of a file, with every line ended by a line feed."""
    codec = encoding or next((c for m, c in _BYTE_ORDER_MARKS.items() if raw.startswith(m)), None)
    if codec is None:
        even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
        wide = abs(even - odd) > len(raw[:200]) / 4
        codec = "utf-8" if not wide else "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = raw.decode(codec)
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try encoding='cp1252'.") from None
    except UnicodeDecodeError as error:
        line = len(raw[: error.start + 1].splitlines())
        text = raw.decode("cp1252", errors="replace")
        declared = encoding or codec != "utf-8" or raw.startswith(codecs.BOM_UTF8)
        if declared or ("\ufffd" in text and "\0" not in text):
            raise DataError(
                f"Line {line} is not valid {codec}: it has the byte {raw[error.start]:#x}. Name "
                "the file's encoding, such as encoding='cp1250', or save it as UTF-8."
            ) from None
        if "\0" not in text:
            shown = re.split("[\r\n]+", text[: error.start])[-1] + text[error.start]
            warn(
                f"The file is not UTF-8 and is read as Western European, so line {line} has "
                f"{shown[-30:]!r}. Pass encoding='cp1252' to confirm that, or name another.",
                UserWarning,
            )
    if "\0" in text:
        raise DataError("The file is neither text nor an xlsx workbook. Save it as CSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\n\x1a") + "\n"


def text_rows(text: str, sep: str | None, skip: int) -> Iterator[Row]:
    """Split the lines after the first `skip`; with no separator a line is one cell."""
    lines = (match[0] for match in islice(_LINE.finditer(text), skip, None))
    reader = csv.reader(chain(lines, [_END]), delimiter=sep or "\x1f", skipinitialspace=True)
    swallowed = re.compile(rf"\n[-\d.:/]+{re.escape(sep or chr(10))}")
    line, gap = skip + 1, False
    try:
        for cells in reader:
            if cells == [_END]:
                return
            following = skip + reader.line_num + 1
            # A stray quote, such as a ditto mark, takes the rows below it into one cell.
            if following > line + 1 and any(swallowed.search(cell) for cell in cells):
                break
            if cells and cells[-1].endswith(_END):
                break
            cells = list(map(tidy, cells))
            if filled := any(cells):
                yield Row(line, cells, gap)
            line, gap = following, not filled
    except csv.Error as error:
        if "field limit" in str(error) and skip + reader.line_num == line:
            raise DataError(
                f"Line {line} has a cell of more than {csv.field_size_limit():,} characters. Raise "
                "that limit with csv.field_size_limit, or save the file without that column."
            ) from None
    raise DataError(
        f'Line {line} opens a quote (") that is not closed in its row. Close it or remove it.'
    )


def find_separator(text: str, skip: int) -> str | None:
    """The separator that best yields a header above values; None for a single column."""
    lines = [m[0].strip(" \n") for m in islice(_LINE.finditer(text), skip, skip + HEAD)]
    lines = [line[:10_000] for line in lines if line.strip() and not line.startswith("# ")]

    def split(sep: str) -> list[list[str]]:
        return [next(csv.reader([line], delimiter=sep, skipinitialspace=True)) for line in lines]

    def score(sep: str) -> tuple[bool, bool, float, int]:
        rows = split(sep)
        cells = [cell.strip() for row in rows for cell in row if cell.strip()]
        wide = [len(row) > 1 for row in rows]
        lower = wide[len(wide) // 2 :]
        share = sum(map(is_value, cells)) / max(len(cells), 1)
        named = any(
            len(row) >= max(len(rows[-1]), 2) and not any(map(is_value, row)) for row in rows
        )
        return 2 * sum(lower) >= len(lower), named, share, sum(wide)

    # The comma comes last, to lose a tie: it also occurs inside numbers and names.
    found = [sep for sep in "\t;|," if any(len(row) > 1 for row in split(sep))]
    best = max(found, key=score, default=None)
    numbers = [is_number(line) for line in lines]
    first = numbers.index(True) if any(numbers) else 0
    if best == "," and first and len(split(",")[first - 1]) == 1:
        pairs = [
            line for line, row in zip(lines, split(","), strict=True) if any(map(is_value, row[1:]))
        ]
        if 2 * sum(map(is_number, pairs)) >= len(pairs):
            return None  # one name above lines such as 12,5
    if (best is None or not score(best)[0]) and not any(numbers[-5:]):
        rows = split(" ")
        widths = {len(row) for row in rows[-5:]}
        named = any(len(row) in widths and not any(map(is_value, row)) for row in rows)
        bare = any(len(row) > 1 and all(map(is_value, row)) for row in rows[-1:])
        if len(widths) == 1 and (named or bare) and any(map(is_number, rows[-1])):
            return " "
    return best


def sheet_rows(raw: bytes, sheet: str | int | None, skip: int) -> list[Row]:
    """The rows after the first `skip` of the chosen sheet, or of the only one with data."""
    openpyxl = require("openpyxl", "excel")

    def load(data_only: bool) -> dict[str, Any]:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
        for page in book.worksheets:
            page.reset_dimensions()  # some writers record a size that cuts the table short
        return {page.title: page for page in book.worksheets}

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            _check_size(sum(part.file_size for part in archive.infolist()), "The unpacked workbook")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            pages = load(data_only=True)
            title = _choose_sheet(pages, sheet)
            grid = list(pages[title].iter_rows(min_row=skip + 1))
            empty = {
                cell.coordinate
                for cell in chain.from_iterable(grid)
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
            }
            formulas = load(data_only=False)[title].iter_rows() if empty else []
            for cell in chain.from_iterable(formulas):
                if cell.data_type == "f" and cell.coordinate in empty:
                    raise DataError(
                        f"Cell {cell.coordinate} has a formula with no saved result. "
                        "Open the workbook in a spreadsheet program and save it again."
                    )
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise DataError(
            "The file is damaged, or is an archive other than an xlsx workbook. "
            "Unpack it, or save it as CSV or xlsx."
        ) from error
    width = max(map(len, grid), default=0)
    rows, gap = [], False
    for line, row in enumerate(grid, skip + 1):
        cells = [_text(cell.value) for cell in row] + [""] * (width - len(row))
        if any(cells):
            rows.append(Row(line, cells, gap))
        gap = not any(cells)
    return rows


def _choose_sheet(pages: dict[str, Any], sheet: str | int | None) -> str:
    titles = list(pages)
    if sheet is None:
        used = [
            title
            for title, page in pages.items()
            if page.sheet_state == "visible"
            and any(value is not None for row in page.values for value in row)
        ]
        if len(used) > 1:
            raise DataError(
                f"The workbook has data on the sheets {', '.join(map(repr, used))}. "
                f"Choose one, as in sheet={used[0]!r}."
            )
        return (used or titles)[0]
    if str(sheet) in titles and isinstance(sheet, str):
        return sheet
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    raise DataError(f"The workbook has no sheet {sheet!r}. {suggest(sheet, titles)}")


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else tidy(str(value))
