"""The type that a column had in a fit, and new covariates brought to that type."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._common import DataError
from . import spelling
from .columns import Table, gaps, plain, refuse_dates, refuse_text, uncoded
from .dates import parse_dates, read_together, used_as_dates


def read_dates_in(table: Table, formulas: Iterable[str]) -> tuple[str, ...]:
    """Have the table give dates for the text that these formulas use as dates; return notes."""
    text = " ".join(formulas)
    if not any(sign in text for sign in ("years(", "days(", ".dt")):
        return ()
    names = [name for name in used_as_dates(text) if name in table and f"{name}.str" not in text]
    dates, notes, orders = read_together({name: table[name] for name in names})
    table.reread(dates)
    table.orders.update(orders)
    return tuple(notes)


def example(column: pd.Series) -> Any:
    """A value that occurs: about the median of numbers, and otherwise the first."""
    if column.dtype.kind not in "if":
        return column.array[:1].tolist()[0]
    some = column.to_numpy()[:: len(column) // 1000 + 1]
    return np.sort(some)[len(some) // 2].item()


def of(column: pd.Series, order: str | None) -> dict[str, Any]:
    """What `example` does not show of a column's type."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {"categories": column.cat.categories.tolist(), "ordered": column.cat.ordered}
    if column.dtype.kind == "M":
        return {"zone": column.dt.tz, "order": order, "unit": column.dt.unit}
    return {"unit": column.dt.unit} if column.dtype.kind == "m" else {}


def as_fitted(column: pd.Series, name: str, example: Any, kind: dict[str, Any]) -> pd.Series:
    """A new column in the type of the fit's, so that every term treats it alike."""
    if gaps(column).all():
        return column
    if "categories" in kind:
        return _as_categories(column, name, kind["categories"], kind["ordered"])
    if isinstance(example, datetime.datetime | np.datetime64):
        return _in_unit(_as_dates(uncoded(column), name, kind), kind)
    if isinstance(example, datetime.timedelta | np.timedelta64):
        if plain(column).dtype.kind in "iufbM":
            raise DataError(f"{name!r} held durations in the fit. Give it pandas.Timedelta values.")
        return _in_unit(plain(column), kind)
    if isinstance(example, Number):
        column = column if column.dtype.kind in "iufb" else uncoded(column)
        refuse_dates(name, column.dtype.kind)
        if column.dtype.kind not in "iufb":
            refuse_text(name, column.to_numpy(object), column.index)
        if isinstance(example, bool) and column.dropna().isin([0, 1]).all():
            return column.astype("boolean")
    return column


def _in_unit(column: pd.Series, kind: dict[str, Any]) -> pd.Series:
    """Times at the fit's resolution, which ``astype("int64")`` counts in, if that holds them."""
    if column.dtype.kind in "mM" and "unit" in kind:
        with suppress(ValueError, OverflowError):
            if ((cast := column.dt.as_unit(kind["unit"])) == column).sum() == column.count():
                return cast
    return column


def _as_categories(column: pd.Series, name: str, levels: list[Any], ordered: bool) -> pd.Series:
    cells = spelling.respell(column.astype(object), levels)
    codes, distinct = pd.factorize(cells.to_numpy())
    place = {level: j for j, level in enumerate(levels)}
    for cell in distinct:
        # A number stands for the interval that holds it.
        if cell not in place and isinstance(levels[0], pd.Interval) and isinstance(cell, Number):
            place.update((cell, j) for j, level in enumerate(levels) if cell in level)
        if cell not in place:
            raise DataError(
                f"{name!r} has the level {cell!r}, which the fit never saw. Its levels are "
                f"{levels[:12]}."
            )
    codes = np.array([*(place[cell] for cell in distinct), -1])[codes]
    found = pd.Categorical.from_codes(codes, pd.Index(levels, tupleize_cols=False), ordered)
    return pd.Series(found, column.index, name=name)


def _as_dates(column: pd.Series, name: str, kind: dict[str, Any]) -> pd.Series:
    if column.dtype.kind == "m":
        raise DataError(f"{name!r} held dates in the fit, and now holds durations.")
    if column.dtype.kind in "iuf" or spelling.words_in(column):
        column = pd.Series(parse_dates(column, name, kind.get("order")), column.index, name=name)
    if column.dtype.kind != "M" or kind.get("zone") is None:
        return column
    # The same instants on the fit's clock; a time without a zone is on that clock already.
    if column.dt.tz is not None:
        return column.dt.tz_convert(kind["zone"])
    summer = np.ones(len(column), bool)
    return column.dt.tz_localize(kind["zone"], ambiguous=summer, nonexistent="shift_forward")
