"""The rows that ``--at`` asks about, typed as the data's columns are."""

from __future__ import annotations

import itertools
import math
import shlex
from argparse import ArgumentTypeError
from typing import Any

import pandas as pd

from .._common import suggest
from .._input.additive import Additive
from .._input.design import Design
from .._models.base import Model
from .._results.description import description_of
from . import values
from .data import Data

_MOST_ROWS = 10_000
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def needed(model: Model) -> list[str]:
    """The columns that an answer needs. Without a grouping's, it is for a new group."""
    outline = description_of(model).outline
    names = [name for design in outline.all_designs for name in _required(design)]
    names += [column for column, value in outline.known.values() if column and value is None]
    return list(dict.fromkeys(names))


def _required(design: Design) -> list[str]:
    if not isinstance(design, Additive):
        return list(design.columns)
    parts = [design.linear, *(x for smooth in design.smooths for x in smooth.covariates)]
    return [name for part in parts for name in part.columns]


def groupings(model: Model) -> list[str]:
    outline = description_of(model).outline
    designs = (x for x in outline.all_designs if isinstance(x, Additive))
    return [own.name for design in designs for own in design.groupings]


def baseline(
    model: Model, data: Data, given: list[str], at: pd.DataFrame | None
) -> pd.DataFrame | None:
    """The one row of ``--baseline``; a covariate that it does not name is as in ``--at``."""
    if not given:
        return None
    found = _values(model, data, given, "--baseline")
    assert at is not None
    found = {name: found.get(name) or list(at[name].unique()) for name in {**at, **found}}
    for name in (name for name, some in found.items() if len(some) > 1):
        raise ValueError(f"The baseline is one row, so --baseline needs one value of {name!r}.")
    return pd.DataFrame(found)


def _values(model: Model, data: Data, given: list[str], flag: str) -> dict[str, list[Any]]:
    known = description_of(model).outline.known
    usable = [
        *needed(model),
        *groupings(model),
        *(column for column, _ in known.values() if column),
    ]
    found: dict[str, list[Any]] = {}
    for text in given:
        name, cells = _split(text, usable, flag)
        column = data.frame[name].dropna()
        # A date may also be given as the file writes it.
        same = data.written[name].astype(str) == cells if name in data.written else None
        if same is not None and same[column.index].any():
            found.setdefault(name, []).append(column[same].iloc[0])
        else:
            found.setdefault(name, []).extend(_typed(name, cells, column, flag))
    return found


def rows(model: Model, data: Data, given: list[str], asked: bool) -> pd.DataFrame | None:
    """Every combination of the values given; None if there are none, and none are needed."""
    found = _values(model, data, given, "--at")
    absent = [name for name in needed(model) if name not in found]
    if absent and (asked or given):
        pairs = (f"{name}={label(data.frame[name].dropna().iloc[0])}" for name in absent)
        example = " ".join(f"--at {shlex.quote(pair)}" for pair in pairs)
        raise ValueError(
            f"The answers depend on {', '.join(map(repr, absent))}. Say where you want them, "
            f"as in {example}."
        )
    levels = [list(dict.fromkeys(some)) for some in found.values()]
    if (count := math.prod(map(len, levels))) > _MOST_ROWS:
        raise ValueError(f"--at makes {count:,} combinations, and the limit is {_MOST_ROWS:,}.")
    if not found:
        return None
    return pd.DataFrame(itertools.product(*levels), pd.RangeIndex(1, count + 1), list(found))


def label(value: Any) -> str:
    """A covariate's value as a person would type it."""
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _split(text: str, names: list[str], flag: str) -> tuple[str, str]:
    """The name and the values, either of which may hold an equals sign."""
    for i in reversed([i for i, sign in enumerate(text) if sign == "="]):
        if (name := text[:i].strip().strip("`")) in names:
            return name, text[i + 1 :].strip()
    name = text.partition("=")[0]
    advice = suggest(name, names) if names else "This model has none."
    raise ValueError(f"{flag} names {name!r}, which is not a covariate of the model. {advice}")


def _typed(name: str, text: str, column: pd.Series, flag: str) -> list[Any]:
    kind = column.dtype.kind
    if kind == "O":
        levels = set(column)
        # A level may hold a comma.
        cells = [text] if text in levels else values.several(str)(text)
        for cell in (cell for cell in cells if cell not in levels):
            raise ValueError(f"{name!r} is never {cell!r}. {suggest(cell, column.unique())}")
        return cells
    try:
        return values.several(lambda cell: _cell(cell, column))(text)
    except (ArgumentTypeError, KeyError, ValueError):
        wanted = {"b": "true or false", "M": "a date such as 2024-02-01"}.get(kind, "a number")
        raise ValueError(f"{flag} needs {wanted} for {name!r}, not {text!r}.") from None


def _cell(text: str, column: pd.Series) -> Any:
    kind = column.dtype.kind
    if kind == "b":
        return _TRUTHS[text.lower()]
    if kind == "M":
        # ISO only: 01/02/2024 is two different days.
        when, zone = pd.to_datetime(text, format="ISO8601"), column.dt.tz
        if pd.isna(when):
            raise ValueError(text)
        return when.tz_localize(zone) if None in (when.tz, zone) else when.tz_convert(zone)
    value = values.number(text)
    # Whole numbers stay whole, to match the levels of C(column).
    whole = kind != "f" and value.is_integer() and abs(value) < 2**63
    return int(text if text.isdecimal() else value) if whole else value
