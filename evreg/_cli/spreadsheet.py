"""The CSV report: one rectangular table at full precision, in which no cell is a formula."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from .._reports.render import csv_text
from .covariates import label

_FIRST = ("kind", "name")
_LAST = ("estimate", "std_error", "interval", "lower", "upper", "text")
Row = dict[str, Any]


def render(record: Mapping[str, Any]) -> str:
    """A comparison has a row for each model, and a fit one for each figure and interval."""
    rows = list(record["models"] if "models" in record else _rows(record))
    names = list(dict.fromkeys(name for row in rows for name in row))
    if "models" not in record:
        names = [*_FIRST, *(name for name in names if name not in _FIRST + _LAST), *_LAST]
    out = io.StringIO()
    table = [names, *([row.get(name) for name in names] for row in rows)]
    csv.writer(out, lineterminator="\n").writerows(map(_cell, row) for row in table)
    return out.getvalue().removesuffix("\n")


def _cell(value: Any) -> str:
    # A spreadsheet would take -inf for a formula, so that is written as text.
    if isinstance(value, Real) and not isinstance(value, bool) and value != -math.inf:
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return csv_text("" if value is None else label(value))


def _flat(entry: Mapping[str, Any]) -> Iterator[Row]:
    """An entry once for each of its intervals, with a column for each covariate."""
    row = {key: value for key, value in entry.items() if not isinstance(value, Mapping)}
    for place in ("at", "baseline"):
        row |= {f"{place} {name}": value for name, value in entry.get(place, {}).items()}
    for method, bounds in (entry.get("intervals") or {None: {}}).items():
        used = entry.get("auto") if method == "auto" else None
        yield {**row, "interval": f"auto ({used})" if used else method, **bounds}


def _rows(record: Mapping[str, Any]) -> Iterator[Row]:
    for entry in record.get("answers", []):
        for row in _flat(entry):
            row.pop("auto", None)
            yield {"kind": "answer", "name": row.pop("quantity"), **row}
    yield from _estimates(record)
    for mode, own in record.get("modes", {}).items():
        yield from ({**row, "mode": mode} for row in _estimates(own))
    for kind in ("note", "warning"):
        yield from ({"kind": kind, "text": text} for text in record.get(f"{kind}s", []))


def _estimates(record: Mapping[str, Any]) -> Iterator[Row]:
    for kind, key in (("parameter", "parameters"), ("distribution", "distribution_intervals")):
        for name, entry in record.get(key, {}).items():
            for row in _flat(entry):
                yield {"kind": kind, "name": name, "text": "fixed" * row.pop("fixed", 0), **row}
    for name, value in {**record, **record.get("counts", {})}.items():
        if isinstance(value, str | Real):
            yield {
                "kind": "fit",
                "name": name,
                "text" if isinstance(value, str) else "estimate": value,
            }
