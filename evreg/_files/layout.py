"""Where the table lies among the rows of a file: its header, its body and what surrounds them."""

from __future__ import annotations

import re
from collections import Counter
from itertools import dropwhile, groupby

import numpy as np

from .._common import Array, DataError, warn
from .sources import Row
from .values import BLANKS, Style, is_value

_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt):?", re.IGNORECASE
)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|min(imum)?|max(imum)?|count|sd|st\.? ?dev|std|total\b.*)[.:]?",
    re.IGNORECASE,
)
_SPOILT = re.compile(r"(^|[ <>~=])-?\d|^#.*[!?]$")  # such as "about 12", "<5" or "#DIV/0!"
_UNIT = re.compile(r"\[.*\]|\(.*\)|[-=]{3,}")
_END_MARK = re.compile(r"\[end\]", re.IGNORECASE)


def _is_comment(row: Row) -> bool:
    if row.cells == ["#"]:
        return True
    return row.cells[0].startswith(("# ", "##", "```")) and not any(map(is_value, row.cells))


def _show(row: Row) -> str:
    text = ", ".join(cell for cell in row.cells if cell)
    return f"line {row.line} ({text[:40] + '...' * (len(text) > 40)!r})"


class FileLayout:
    """The header that the first rows of a file point to, and the columns that hold values."""

    def __init__(self, head: list[Row], style: Style, header_first: bool, named: bool) -> None:
        self.style = style
        # Titles are at the top and notes are few, so the lower rows show the table's shape.
        valued = [row.cells for row in head if any(map(is_value, row.cells))]
        lower = valued[len(valued) // 2 :] or [head[-1].cells]
        self.width = Counter(map(len, lower)).most_common(1)[0][0]
        self.typed: list[int] = []
        self.levels: set[tuple[int, str]] = set()
        for j in range(self.width):
            cells = [row[j] for row in lower if j < len(row) and not style.absent(row[j])]
            if 2 * sum(map(is_value, cells)) > len(cells):
                self.typed.append(j)
            else:
                seen = Counter(row[j] for row in valued if j < len(row) and self._is_word(row[j]))
                self.levels.update((j, c) for c, n in seen.items() if n > 1 or c in cells)
        head = head if header_first else self._below_details(head)
        self.header = None if not named else head[0] if header_first else self._find_header(head)
        below = [row for row in head if self.header is None or row.line > self.header.line]
        if not named and not header_first:
            below = list(dropwhile(self._is_title, below))
        below = list(dropwhile(lambda row: row.cells == ["#"], below))
        if self.header and below and self._is_units(below[0]):
            below = below[1:]
        elif self.header and header_first and len(below) > 1 and self._is_bare_units(below[0]):
            warn(f"Left out as a row of units: {_show(below.pop(0))}.", UserWarning)
        if not below:
            raise DataError(f"The file has no rows of data below {_show(head[-1])}.")
        self.first_line = below[0].line
        if self.header is None and named:
            warn(
                f"The file has no header: {_show(head[0])} holds values. The columns are named "
                "column1 and so on. Confirm that with header=False, or if those are names, pass "
                f"skip_rows={head[0].line - 1}.",
                UserWarning,
            )
        elif self.header and all(map(is_value, filter(None, self.header.cells))):
            warn(
                f"The values on {_show(self.header)} are taken as column names. If they are "
                "data, pass header=False.",
                UserWarning,
            )
        elif self.header and len(self.header.cells) == 1 and any(below[0].cells[1:]):
            raise DataError(
                f"The header has 1 name, but {_show(below[0])} has {len(below[0].cells)} cells. If "
                f"the file has no header, pass skip_rows={self.first_line - 1} and header=False; "
                "if it is one column, pass sep='tab'."
            )
        self.given = list(self.header.cells) if self.header else [""] * self.width
        self.given[0] = self.given[0].removeprefix("# ")  # as numpy.savetxt writes a header

    def _below_details(self, head: list[Row]) -> list[Row]:
        """The rows below a preamble of lines such as "Gauge:;Mill", among which may be numbers."""
        keyed = [row.cells[0].endswith(":") for row in head]
        data = [self._is_data(row) and not key for row, key in zip(head, keyed, strict=True)]
        for end in reversed([i for i, key in enumerate(keyed) if key]):
            if any(data[end:]) and sum(keyed[:end]) > 2 * sum(data[:end]):
                above, last, rest = head[:end], head[end], head[end + 1 :]
                if self._is_names(last) and all(cell.endswith(":") for cell in last.cells):
                    return head[end:]
                names = any(self._is_names(r) and not r.cells[0].endswith(":") for r in above)
                return head if names and not any(map(self._is_names, rest)) else rest
        return head

    def _is_word(self, cell: str) -> bool:
        return not self.style.absent(cell) and not is_value(cell)

    def _typed_cells(self, row: Row) -> list[str]:
        return [row.cells[j] for j in self.typed if j < len(row.cells)]

    def _is_data(self, row: Row) -> bool:
        cells = self._typed_cells(row)
        if len(cells) < len(self.typed):
            return False
        clean = any(map(is_value, cells)) and not any(map(self._is_word, cells))
        return clean or any(pair in self.levels for pair in enumerate(row.cells))

    def _is_units(self, row: Row) -> bool:
        cells = list(filter(None, row.cells))
        units = all(_UNIT.fullmatch(cell) or cell in BLANKS for cell in cells)
        return units and bool(self.typed) and (self.width > 1 or cells[0] not in BLANKS)

    def _is_bare_units(self, row: Row) -> bool:
        return self._is_names(row) and self._has_names(row)

    def _has_names(self, row: Row) -> bool:
        """Whether each column of values has a word here, and not a value gone wrong."""
        cells = self._typed_cells(row)
        whole = len(cells) == len(self.typed) > 0
        return whole and all(self._is_word(c) and not _SPOILT.search(c) for c in cells)

    def _follows(self, row: Row, names: list[Row]) -> bool:
        """Whether one word among the values may be a spoilt cell below a row of names."""
        return bool(names) and len(self.typed) == 1 and not row.after_gap

    def _is_hashed_header(self, row: Row) -> bool:
        """Whether these are names behind a hash, set apart from the prose above."""
        terse = " " not in "".join(row.cells)[2:]
        return _is_comment(row) and row.after_gap and terse and len(row.cells) == self.width > 1

    def _is_title(self, row: Row) -> bool:
        return _is_comment(row) or (len(row.cells) < self.width and not self._is_data(row))

    def _words(self, row: Row) -> int:
        return sum(map(self._is_word, row.cells[: self.width]))

    def _is_names(self, row: Row) -> bool:
        cells = self._typed_cells(row)
        named = any(map(self._is_word, cells)) and not any(map(is_value, cells))
        return named and 2 * self._words(row) > self.width and not self._is_data(row)

    def _is_aside(self, row: Row) -> bool:
        full = len(row.cells) == len(self.given) and any(row.cells[1:])
        return not full and _is_comment(row)

    def _find_header(self, head: list[Row]) -> Row | None:
        if not self.typed:
            rows = [row for row in head if not _is_comment(row)] or head
            return next((row for row in rows if len(row.cells) >= self.width), rows[0])
        start = next((i for i, row in enumerate(head) if self._is_data(row)), len(head))
        above = [row for row in head[:start] if not all(map(self.style.absent, row.cells))]
        above = [row for row in above if not self._is_units(row)] or above
        names = list(filter(self._is_names, above))
        # A header passes for data by a name that its column also holds, as in "hours,failed".
        first = head[min(start, len(head) - 1)]
        if start < len(head) and self._has_names(first) and not self._follows(first, names):
            return first
        if names and self._is_hashed_header(names[-1]):
            return names[-1]
        if not names:
            # Details such as "Station,1234" pass for data, but a gap parts them from the table.
            for row in head[start:-1]:
                if row.after_gap and self._is_names(row) and not _is_comment(row):
                    return row
        rows = names or above
        rows = [row for row in rows if not _is_comment(row)] or rows
        if not rows:
            return None
        gap = max((row.line for row in head if row.after_gap and row <= rows[-1]), default=0)
        rows = [row for row in rows if row.line >= gap]
        most = max(map(self._words, rows))
        rows = [row for row in rows if self._words(row) == most]
        rows = [row for row in rows if not any(row.cells[self.width :])] or rows
        rows[1:] = [r for r in rows[1:] if not any(map(_SPOILT.search, self._typed_cells(r)))]
        if len(rows) > 1:
            first, second = rows[-2:]
            skip = self._table_start(head) - 1
            neither = f" If neither is, pass skip_rows={skip} and header=False."
            raise DataError(
                f"Either {_show(first)} or {_show(second)} may be the header. Pass "
                f"skip_rows={first.line - 1} or skip_rows={second.line - 1}. "
                "With the first, the second is left out as a row of units."
                + neither
                * (skip > second.line)
            )
        return rows[0]

    def _table_start(self, head: list[Row]) -> int:
        """The first line of the longest run of data."""
        runs = [list(rows) for is_data, rows in groupby(head, self._is_data) if is_data]
        return max(runs, key=len, default=head[-1:])[0].line

    def is_footer(self, row: Row) -> bool:
        """Whether a row at the end of the file is a total or a note, and not an observation."""
        j, label = next((j, cell) for j, cell in enumerate(row.cells) if cell)
        if not self.typed or not self._is_word(label):
            return False
        if _TOTAL.fullmatch(label) or (j in self.typed and _STATISTIC.fullmatch(label)):
            return True
        apart = row.after_gap or len(row.cells) <= self.typed[-1] or ": " in label
        return apart and not any(row.cells[j + 1 :])

    def body(self, rows: list[Row]) -> list[Row]:
        """The observations among all the rows of the file, each as wide as the header."""
        header = self.header.cells if self.header and self.typed else None
        rows = [
            row
            for row in rows
            if row.line >= self.first_line and row.cells != header and not self._is_aside(row)
        ]
        if rows and _END_MARK.fullmatch("".join(rows[-1].cells)):
            rows.pop()
        footer: list[Row] = []
        while rows and self.is_footer(rows[-1]):
            footer.insert(0, rows.pop())
        if not rows:
            raise DataError("The file has no rows of data below its header.")
        if footer:
            shown = ", ".join(map(_show, footer[:5])) + ", ..." * (len(footer) > 5)
            warn(f"Left out as a total or a note below the table: {shown}.", UserWarning)
        width = len(self.given)
        for row in rows:
            if row.after_gap and width > 1 and self._is_names(row):
                raise DataError(
                    f"A second table seems to start on {_show(row)}. Pass "
                    f"skip_rows={row.line - 1} to read it, or give each table its own file."
                )
            if len(row.cells) != width:
                self._fit(row)
        return rows

    def _fit(self, row: Row) -> None:
        """Pad or trim a row, provided that no value can land in the wrong column."""
        width, count = len(self.given), len(row.cells)
        if any(row.cells[width:]):
            remedy = f"Name every column, and quote any cell that holds {self.style.sep!r}."
        elif count < width and (count <= max(self.typed, default=-1) or count == 1):
            remedy = "Keep the separator of an empty cell; if the separator is wrong, pass sep=."
        else:
            row.cells[:] = (row.cells + [""] * width)[:width]
            return
        raise DataError(f"The table has {width} columns, but {_show(row)} has {count}. {remedy}")

    def name(self, columns: list[Array]) -> dict[str, Array]:
        """Give each column a name of its own, leaving out those with no name and no content."""
        named: dict[str, Array] = {}
        for j, (given, column) in enumerate(zip(self.given, columns, strict=True)):
            if not given and column.dtype == object and not np.any(column != ""):
                continue
            name = base = str(given) or f"column{j + 1}"
            copy = 1
            while name in named or (name != given and name in self.given):
                copy += 1
                name = f"{base}_{copy}"
            if given and name != given:
                warn(f"The header repeats {given!r}; column {j + 1} is {name!r}.", UserWarning)
            named[name] = column
        return named
