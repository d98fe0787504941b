"""The HTML report: one file that loads nothing else."""

from __future__ import annotations

import base64
from argparse import Namespace
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from .. import __version__
from .._reports.render import Block, Report, as_html
from .figures import Picture

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
* { box-sizing: border-box }
body { margin: 0; background: #f4f6f8; color: #1c2733; overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif }
main { max-width: 66rem; margin: 0 auto; padding: 2rem 1.25rem }
h1 { margin: 0; font-size: 1.75rem; line-height: 1.25 }
h2 { margin: 0 0 .75rem; font-size: 1.15rem }
h3 { margin: 1.5rem 0 .4rem; font-size: .95rem; font-weight: 600; color: #3d4d5e }
h2 + h3 { margin-top: 0 }
header p, footer { margin: .4rem 0 0; color: #566677 }
footer { margin-top: 1rem; font-size: .85rem }
code { font: .95em ui-monospace, Menlo, Consolas, monospace; color: #1c2733 }
.status { padding: .15rem .7rem; border-radius: 1rem; font-size: .85rem; vertical-align: middle;
  white-space: nowrap; background: #fbe0de; color: #8f1d14 }
.converged { background: #d9f0e1; color: #17603a }
.boundary { background: #fdecc8; color: #7a4b00 }
section { margin-top: 1.25rem; padding: 1.25rem 1.5rem; background: #fff;
  border: 1px solid #dde3e9; border-radius: 8px }
.warnings { background: #fff9ec; border-color: #ecce8d }
ul { margin: 0; padding-left: 1.2rem }
li + li { margin-top: .4rem }
.columns { display: grid; gap: 0 2.5rem;
  grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)) }
dl, dd, figure { margin: 0 }
dl div { display: flex; justify-content: space-between; gap: 1rem; padding: .3rem 0;
  border-bottom: 1px solid #edf0f3 }
dt { color: #566677; flex: none }
dd { text-align: right }
dd, td { font-variant-numeric: tabular-nums }
.table { overflow-x: auto }
table { width: 100%; border-collapse: collapse; overflow-wrap: normal }
th, td { padding: .35rem .6rem; white-space: nowrap }
thead th { color: #566677; font-size: .85rem; font-weight: 600 }
thead tr:not(:last-child) th + th { padding-bottom: .2rem; color: #1f5c99;
  background: linear-gradient(#b9d0e6, #b9d0e6) right bottom / calc(100% - 1.2rem) 2px no-repeat }
tbody th { font-weight: 500 }
tbody tr { border-top: 1px solid #edf0f3 }
tbody tr:first-child { border-top-color: #b9c4cf }
tr > :first-child { padding-left: 0 }
.narrow { display: none }
tbody th, thead tr:last-child th:first-child { position: sticky; left: 0; background: #fff }
.plots { gap: 1.25rem 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
img { display: block; width: 100%; max-width: 36rem; margin: 0 auto }
@media (max-width: 60rem) { tbody th { white-space: normal } }
@media (max-width: 48rem) {
  body { font-size: 14px }
  main { padding: 1rem .6rem }
  h1 { font-size: 1.4rem }
  section { padding: 1rem .8rem }
  table, thead th { font-size: 12px }
  th, td { padding: .3rem }
  .wide { display: none }
  .narrow { display: block; margin-bottom: .5rem }
}
@media print {
  body { background: none; font-size: 10pt }
  section { padding: 0; border: 0 }
  .plots { grid-template-columns: 1fr 1fr }
  figure, table { break-inside: avoid }
}
"""


def _section(title: str, parts: Sequence[str], style: str = "") -> str:
    if not any(parts):
        return ""
    opening = f'<section class="{style}">' if style else "<section>"
    return "\n".join([opening, f"<h2>{title}</h2>", *parts, "</section>"])


def _table(block: Block) -> str:
    def box(part: Block, style: str = "") -> str:
        table = as_html(Report("", [], [], [part._replace(title="")], []))
        return f'<div class="table {style}">{table}</div>'

    # The title stays outside, where it wraps while a wide table scrolls.
    title = f"<h3>{escape(block.title)}</h3>\n" * bool(block.title)
    if len(block.groups) < 2:
        return title + box(block)
    return title + box(block, "wide") + "".join(box(part, "narrow") for part in _by_group(block))


def _by_group(block: Block) -> Iterator[Block]:
    """A table for each method of interval, for a window too narrow to set them side by side."""
    for i, group in enumerate(block.groups):
        start = block.single + 2 * i
        header, *rows = (
            row[: block.single] + row[start : start + 2] for row in (block.header, *block.rows)
        )
        yield Block("", [group], header, rows)


def _items(texts: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"


def _columns(parts: Sequence[str], style: str = "") -> str:
    return f'<div class="columns{style}">{"".join(parts)}</div>' if parts else ""


def _facts(pairs: list[tuple[str, str]]) -> str:
    rows = (f"<div><dt>{escape(a.rstrip(':'))}</dt><dd>{escape(b)}</dd></div>" for a, b in pairs)
    return f"<dl>{''.join(rows)}</dl>"


def _figure(picture: Picture) -> str:
    title, code = escape(picture.title), base64.b64encode(picture.png).decode()
    image = f'<img alt="{title}" src="data:image/png;base64,{code}">'
    return f"<figure>{image}</figure>"


def render(
    args: Namespace,
    report: Report,
    warned: list[str],
    answers: Sequence[Block],
    pictures: Sequence[Picture],
) -> str:
    # A report is passed on, so it names the file and not the folders above it.
    source = escape("standard input" if args.data == "-" else Path(args.data).name)
    title, status = escape(report.title), escape(dict(report.right).get("Status:", ""))
    badge = f' <span class="status {status}">{status}</span>' * bool(status)
    parts = [
        "<!DOCTYPE html>",
        '<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}: {source}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
        f"<header>\n<h1>{title}{badge}</h1>",
        f"<p><code>{escape(args.formula)}</code> fitted to {source}</p>\n</header>",
        _section("Warnings", [_items(warned)], "warnings"),
        _section("Answers", list(map(_table, answers))),
        _section("Data and fit", [_columns([_facts(s) for s in (report.left, report.right) if s])]),
        _section(
            "Ranking" if args.command == "compare" else "Estimates",
            list(map(_table, report.blocks)),
        ),
        _section("Notes", [_items([note for note in report.notes if note not in warned])]),
        _section("Plots", [_columns(list(map(_figure, pictures)), " plots")]),
        f"<footer>Made with evreg {__version__}</footer>\n</main>\n</body>\n</html>",
    ]
    return "\n".join(filter(None, parts))
