"""Where the data come from: a file, the standard input or a bundled set."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .. import datasets, read_table
from .._common import warn
from .._input.columns import Table
from .._input.dataset import ROW_OPTIONS
from .._input.dates import check_date_format, read_together, used_as_dates
from .._input.spelling import tidy
from . import values
from .messages import UsageError, flag

_READING = ("sep", "decimal", "thousands", "encoding", "sheet", "skip_rows", "na_values", "header")
#: The options that are formulas, besides the main one.
FORMULAS = ("sigma", "xi", "scaling", "rate", "fraction")
#: The options that may name a column; ``--time`` may name several.
_COLUMNS = ("time", "by", "block", "groups", "modes", *ROW_OPTIONS)
# In a formula: a name in backticks, quoted text, or a name that is no call, keyword or attribute.
_NAMES = re.compile(
    r"""`([^`]*)`|\bQ\(["']([^"']*)["']\)|"[^"]*"|'[^']*'"""
    r"|(?<![\w.])([^\W\d]\w*)(?!\w|\s*\(|\s*=(?!=))"
)


class Data(NamedTuple):
    frame: pd.DataFrame
    #: What was inferred on the way to these rows, for the report.
    notes: list[str]
    #: The columns that were made dates, as the file writes them.
    written: pd.DataFrame


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that the user has set, so that the library's defaults stand."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def load(args: Namespace) -> Data:
    """The rows, with dates in each column that a formula or ``--time`` uses as dates."""
    try:
        check_date_format(args.date_format)
    except ValueError as error:
        raise UsageError(str(error).replace("date_format", "--date-format")) from None
    frame = _read(args)
    notes = frame.attrs.pop("notes", [])
    formulas = " ".join([args.formula, *given(args, FORMULAS).values()])
    notes += _match_case(frame, _names_in(args, formulas))
    # A column can be named by its position, whether or not the file turns out to have a header.
    for place in map(int, re.findall(r"\bcolumn([1-9]\d*)\b", f"{formulas} {args.time}")):
        if f"column{place}" not in frame and place <= frame.shape[1]:
            frame[f"column{place}"] = frame.iloc[:, place - 1]
    names = [name for name in used_as_dates(formulas) if name in frame]
    if args.date_format and not (names or args.time or args.maxima or args.threshold):
        warn(
            "--date-format has no effect: it is for the column of --time, and those in years() "
            "and days().",
            UserWarning,
        )
    dates, inferred, _ = read_together({name: frame[name] for name in names}, args.date_format)
    written = frame[list(dates)]
    for name, column in dates.items():
        frame[name] = column
    return Data(frame, notes + inferred, written)


def _names_in(args: Namespace, formulas: str) -> list[str]:
    """Whatever the command may mean as the name of a column."""
    names = [name for found in _NAMES.findall(formulas) for name in found if name]
    names += [args.formula.partition("~")[0].strip(), *re.findall(r"\w+(?:\.\w+)+", formulas)]
    for text in given(args, _COLUMNS).values():
        names += [text, *text.split(",")] if isinstance(text, str) else []
    return [name for name in dict.fromkeys(map(tidy, names)) if name not in ("np", "auto")]


def _match_case(frame: pd.DataFrame, names: list[str]) -> list[str]:
    """Give each name that the file lacks the one column that differs only in case; the notes."""
    table, notes = Table(frame.copy(deep=False)), []
    for name in names:
        if (own := table.in_any_case(name)) != name:
            frame.insert(table.names.index(own), name, table[own])
            if tidy(own) not in names and own in frame:
                del frame[own]  # or a dot in the formula would take it twice
            notes.append(f"The file's column {own!r} is taken for {name!r}.")
    return notes


def _read(args: Namespace) -> pd.DataFrame:
    path, options = values.path(args.data), given(args, _READING)
    if args.data == "-":
        frame = read_table(getattr(sys.stdin, "buffer", sys.stdin), **options)
    elif args.data in datasets.available() and not path.is_file():
        for name in options:
            raise UsageError(f"{flag(name)} is for a file, and {args.data} is a bundled set.")
        frame = datasets.load(args.data)
    elif path.exists():
        frame = read_table(path, **options)
    else:
        raise ValueError(f"There is no file or bundled set {args.data!r}. {_nearest(path)}")
    # Errors name rows by their labels, and people count from 1.
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _nearest(path: Path) -> str:
    names = {name: name for name in datasets.available()}
    names |= {file.name: str(file) for file in path.parent.glob("*") if file.is_file()}
    near = [n for n in names if n.startswith(path.name)] or get_close_matches(path.name, names)
    if not near:
        return "evreg datasets lists the bundled sets."
    return f"Did you mean {' or '.join(repr(names[name]) for name in near[:3])}?"
