"""A report of plain strings as text, HTML, LaTeX and CSV. Users' text stays text in each."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

_WIDTH = 100
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
}


class Block(NamedTuple):
    """A table whose first column names its rows. Each of `groups` spans a last pair of columns."""

    title: str
    groups: list[str]
    header: list[str]
    rows: list[list[str]]

    @property
    def single(self) -> int:
        return len(self.header) - 2 * len(self.groups)


class Report(NamedTuple):
    title: str
    #: Labelled figures, set in two columns.
    left: list[tuple[str, str]]
    right: list[tuple[str, str]]
    blocks: list[Block]
    notes: list[str]

    def pairs(self) -> list[list[str]]:
        count = max(len(self.left), len(self.right))
        left, right = (
            [*side, *[("", "")] * (count - len(side))] for side in (self.left, self.right)
        )
        return [[*a, *b] for a, b in zip(left, right, strict=True)]


def _line(text: str) -> str:
    """Text without control characters, which would break a row or drive a terminal."""
    return text if text.isprintable() else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def as_text(report: Report) -> str:
    tables = [_text_block(block) for block in report.blocks]
    pairs = [list(map(_line, row)) for row in report.pairs()]
    long = [row[:2] for row in pairs if len(row[0] + row[1]) > 58]
    pairs = report._replace(left=[p for p in report.left if len(p[0] + p[1]) <= 58]).pairs()
    halves = [max((len(row[i] + row[i + 1]) + 2 for row in pairs), default=0) for i in (0, 2)]
    width = max(78, sum(halves) + 4, *(len(line) for table in tables for line in table))
    split = halves[0] + (width - 4 - sum(halves)) // 2
    lines = [_line(report.title).center(width), "=" * width]
    for label, value in long:
        lines += textwrap.wrap(f"{label}  {value}", width, subsequent_indent="  ")
    for a, b, c, d in (map(_line, row) for row in pairs):
        lines.append(f"{a}{b:>{split - len(a)}}    {c}{d:>{width - split - 4 - len(c)}}")
    for block in report.blocks:
        table, top = _text_block(block, width), 1 + bool(block.groups)
        title = [_line(block.title)] * bool(block.title)
        lines += ["=" * width] * (len(lines) > 2) + [
            *title,
            *table[:top],
            "-" * width,
            *table[top:],
        ]
    lines.append("=" * width)
    for note in report.notes:
        lines += textwrap.wrap(_line(note), min(width, _WIDTH), subsequent_indent="  ")
    return "\n".join(line.rstrip() for line in lines)


def fits_page(block: Block) -> bool:
    return max(map(len, _text_block(block))) <= _WIDTH


def _text_block(block: Block, width: int = 0) -> list[str]:
    rows = [list(map(_line, row)) for row in (block.header, *block.rows)]
    # A mark hangs to the right, so that the digits stay in line.
    for j in range(1, len(block.header)):
        if any(row[j].endswith("*") for row in rows):
            for row in rows:
                row[j] += " " * (not row[j].endswith("*"))
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    widths[0] -= 2
    for i, group in enumerate(block.groups):
        j = block.single + 2 * i
        widths[j] += max(len(group) + 2 - widths[j] - widths[j + 1], 0)
    spare = max(width - sum(widths), 0)
    each = spare // len(widths)
    widths = [widths[0] + spare - each * (len(widths) - 1), *(w + each for w in widths[1:])]
    lines = [
        row[0].ljust(widths[0])
        + "".join(c.rjust(w) for c, w in zip(row[1:], widths[1:], strict=True))
        for row in rows
    ]
    spans = (sum(widths[j : j + 2]) for j in range(block.single, len(widths), 2))
    top = "".join(group.rjust(span) for group, span in zip(block.groups, spans, strict=True))
    return [" " * sum(widths[: block.single]) + top] * bool(block.groups) + lines


def as_html(report: Report) -> str:
    def cells(row: list[str], kinds: str) -> str:
        side = {"h": ("th", "left"), "d": ("td", "right"), "c": ("th", "right")}
        tags = [side[kind] for kind in kinds.ljust(len(row), kinds[-1])]
        return "".join(
            f'<{tag} style="text-align: {align}">{html.escape(cell)}</{tag}>'
            for cell, (tag, align) in zip(row, tags, strict=True)
        )

    def table(title: str, head: list[str], body: list[str]) -> str:
        caption = f"<caption>{html.escape(title)}</caption>\n" * bool(title)
        top, rest = ("".join(f"<tr>{row}</tr>\n" for row in rows) for rows in (head, body))
        top = f"<thead>\n{top}</thead>\n" * bool(head)
        return f'<table class="simpletable">\n{caption}{top}<tbody>\n{rest}</tbody>\n</table>'

    parts = [table(report.title, [], [cells(row, "hdhd") for row in report.pairs()])]
    parts = parts if report.pairs() else []
    for block in report.blocks:
        spans = "".join(
            f'<th colspan="2" style="text-align: right">{html.escape(g)}</th>' for g in block.groups
        )
        head = [f'<th colspan="{block.single}"></th>{spans}'] * bool(spans)
        body = [cells(row, "hd") for row in block.rows]
        parts.append(table(block.title, [*head, cells(block.header, "hc")], body))
    return "\n".join([*parts, *(f"<p>{html.escape(note)}</p>" for note in report.notes)])


def _tex(text: str) -> str:
    if re.fullmatch(r"-?(inf|[\d.]+(e[-+]\d+)?)\*?", text):
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", text.replace("inf", r"\infty"))
        return "$" + text.replace("*", "{}^*") + "$"
    # Two hyphens would be set as a dash.
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(sign, sign) for sign in _line(text)))


def as_latex(report: Report) -> str:
    def table(title: str, columns: str, head: list[str], rows: list[list[str]]) -> list[str]:
        lines = [rf"\textbf{{{_tex(title)}}}\par\nopagebreak\smallskip"] * bool(title)
        lines += [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            *head,
            *[r"\midrule"] * bool(head),
        ]
        lines += [" & ".join(map(_tex, row)) + r" \\" for row in rows]
        return [*lines, r"\bottomrule", r"\end{tabular}\par\medskip"]

    lines = table(report.title, "lrlr", [], report.pairs()) if report.pairs() else []
    for block in report.blocks:
        spans = [rf"\multicolumn{{2}}{{r}}{{{_tex(group)}}}" for group in block.groups]
        head = [[*[""] * block.single, *spans]] * bool(spans) + [list(map(_tex, block.header))]
        columns = "l" + "r" * (len(block.header) - 1)
        lines += table(block.title, columns, [" & ".join(row) + r" \\" for row in head], block.rows)
    notes = [rf"\noindent {_tex(note)}\par" for note in report.notes]
    return "\n".join([r"\begin{center}\small", *lines, r"\end{center}", *notes])


def _flat_header(block: Block) -> list[str]:
    spans = [""] * block.single + [f"{group} " for group in block.groups for _ in "ab"]
    return [span + name for span, name in zip(spans, block.header, strict=True)]


def csv_text(text: str) -> str:
    """Text that no spreadsheet runs as a formula, even one in which a semicolon starts a cell."""
    return re.sub(r'(^|;)(?=[\s"]*[-=+@])', r"\1'", _line(text))


def as_csv(report: Report) -> str:
    def cell(text: str) -> str:
        return text if re.fullmatch(r"-[\d.]+(e[-+]\d+)?", text) else csv_text(text)

    rows: list[list[str]] = [[report.title], *map(list, [*report.left, *report.right])]
    for block in report.blocks:
        rows += [[], *[[block.title]] * bool(block.title), _flat_header(block), *block.rows]
    rows += [[], *([note] for note in report.notes)]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([map(cell, row) for row in rows])
    return out.getvalue()


class _Safe(SimpleTable):
    """One of a summary's ``tables``, which escapes as the whole does."""

    report: Report

    def as_html(self, **_: object) -> str:
        return as_html(self.report)

    def as_latex_tabular(self, *_: object, **__: object) -> str:
        return as_latex(self.report)

    def as_csv(self, **_: object) -> str:
        return as_csv(self.report)


class _Rendered:
    report: Report
    extra_txt: str | list[str] | None

    def _whole(self) -> Report:
        extra = self.extra_txt or []
        return self.report._replace(notes=extra.split("\n") if isinstance(extra, str) else extra)

    def as_text(self) -> str:
        return as_text(self._whole())

    def as_html(self) -> str:
        return as_html(self._whole())

    def as_latex(self, label: str = "") -> str:
        return as_latex(self._whole())

    def as_csv(self) -> str:
        return as_csv(self._whole())

    def __repr__(self) -> str:
        return self.as_text()


class Summary(_Rendered, summary.Summary):
    def __init__(self, report: Report) -> None:
        self.report, self.extra_txt = report, "\n".join(map(_line, report.notes))

    @cached_property
    def tables(self) -> list[_Safe]:
        """As statsmodels has them. Printing needs none, so they are made on demand."""
        report = self.report
        tables = [_Safe(report.pairs(), title=report.title)] if report.pairs() else []
        for table in tables:
            table.report = report._replace(blocks=[], notes=[])
        for block in report.blocks:
            names, rows = [row[0] for row in block.rows], [row[1:] for row in block.rows]
            tables.append(_Safe(rows, _flat_header(block)[1:], names, block.title or None))
            tables[-1].report = Report("", [], [], [block], [])
        return tables


class Summary2(_Rendered, summary2.Summary):
    def __init__(self, report: Report, estimates: pd.DataFrame) -> None:
        super().__init__()
        self.report, self.title, self.extra_txt = report, report.title, list(report.notes)
        self.add_df(pd.DataFrame(report.pairs()), index=False, header=False)
        self.add_df(estimates)
