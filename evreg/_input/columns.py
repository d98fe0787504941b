"""Columns of any container as plain numbers, and errors that point at rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, suggest


def quoted(name: object) -> str:
    """A column's name as it is written in a formula."""
    return str(name) if str(name).isidentifier() else f"`{name}`"


def reject(bad: Array, problem: str, remedy: str, labels: Any, values: Any = None) -> None:
    """Raise if any row is `bad`, showing the first few by label and value."""
    if not bad.any():
        return
    where = np.argwhere(bad)
    shown = []
    for place in map(tuple, where[:3].tolist()):
        label = place if len(place) > 1 else place[0] if labels is None else labels[place[0]]
        value = None if values is None else np.broadcast_to(values, bad.shape)[place]
        text = f"{value:.10g}" if isinstance(value, float) else repr(value)
        shown.append(f"{label}" if values is None else f"{label} ({text})")
    more = f" and {len(where) - 3} more" if len(where) > 3 else ""
    rows = "rows" if len(where) > 1 else "row"
    raise DataError(f"{problem}: see {rows} {', '.join(shown)}{more}. {remedy}")


def labels_of(values: Any) -> pd.Index | None:
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def name_of(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return default if name is None or name == "" else str(name)


def _foreign(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] in ("polars", "pyarrow")


def as_series(values: Any) -> pd.Series:
    """One column as a pandas Series; Polars needs no Arrow for this."""
    if isinstance(values, pd.Series):
        return values
    if not _foreign(values):
        return pd.Series(np.atleast_1d(values) if np.ndim(values) == 0 else values)
    if hasattr(values, "to_pylist"):
        return values.to_pandas()
    dtype = values.dtype
    if str(dtype).startswith(("Enum", "Categorical")):
        order = dtype.categories.to_list() if str(dtype).startswith("Enum") else None
        return pd.Series(pd.Categorical(values.to_list(), order), name=values.name)
    if dtype.is_integer() and values.null_count():
        return pd.Series(values.to_list(), dtype="Int64", name=values.name)
    return pd.Series(values.to_numpy(), name=values.name)


def plain(column: pd.Series) -> pd.Series:
    """The column in a NumPy dtype of full width, or as objects, or categorical."""
    dtype, kind = column.dtype, column.dtype.kind
    if isinstance(dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if kind in "iufb":
        full = {"f": np.float64, "b": np.bool_}.get(kind, np.int64)
        if dtype == full:
            return column
        if column.hasnans:
            values = column.astype("Float64").to_numpy(float, na_value=np.nan)
            return pd.Series(values, column.index, name=column.name)
        return column.astype(full)
    if kind in "mM":
        return pd.Series(list(column), column.index) if isinstance(dtype, pd.ArrowDtype) else column
    cells = pd.Series(column.to_numpy(object, na_value=np.nan), column.index, object, column.name)
    found = pd.api.types.infer_dtype(cells, skipna=True)
    if found in ("integer", "boolean") and not cells.hasnans:
        return cells.astype(np.int64 if found == "integer" else bool)
    if found in ("integer", "boolean", "floating", "mixed-integer-float", "decimal", "empty"):
        return cells.astype(float)
    return pd.to_datetime(cells) if found in ("date", "datetime") else cells


def looks_numeric(cell: object) -> bool:
    if isinstance(cell, Real | Decimal):
        return True
    return bool(re.fullmatch(r"\s*[-+]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?\s*", str(cell), re.IGNORECASE))


def refuse_dates(name: str, kind: str) -> None:
    if kind == "M":
        raise DataError(
            f"{name!r} holds dates, which have no unit or origin as numbers. In a formula write "
            f"years({quoted(name)}) for the decimal year, or C({quoted(name)}.dt.month) for a "
            "season; for a duration, days(end - start)."
        )
    if kind == "m":
        raise DataError(
            f"{name!r} holds durations, which have no unit as numbers. In a formula write "
            f"days({quoted(name)})."
        )


def refuse_text(name: str, cells: Array, labels: Any, otherwise: str = "") -> None:
    """Raise for a column that should hold numbers and does not."""
    present = ~pd.isna(cells)
    words = present & np.isnan(pd.to_numeric(cells.ravel(), errors="coerce").astype(float)).reshape(
        cells.shape
    )
    remedy = f"Correct those cells, or make them missing.{otherwise}"
    reject(words, f"{name!r} has text where a number is needed", remedy, labels, cells)
    remedy = f"Convert it with pandas.to_numeric.{otherwise}"
    reject(present, f"{name!r} holds numbers as text", remedy, labels, cells)


def numbers(values: Any, name: str) -> Array:
    """A new float array of any shape, with NaN for what is missing."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, numbers(values.data, name))
    if isinstance(values, pd.DataFrame):
        return np.column_stack([numbers(part, str(key)) for key, part in values.items()])
    if isinstance(values, pd.Series) or (_foreign(values) and not hasattr(values, "columns")):
        column = as_series(values)
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object)
        column = plain(column)
        refuse_dates(name, column.dtype.kind)
        cells = column.to_numpy()
    else:
        try:
            cells = np.asarray(values)
        except ValueError:
            raise DataError(f"{name!r} has rows of unequal length. Pad them with NaN.") from None
        refuse_dates(name, cells.dtype.kind)
        if cells.dtype.kind in "OUS":
            flat = np.array(values, dtype=object).ravel()
            cells = plain(pd.Series(flat, dtype=object)).to_numpy().reshape(cells.shape)
            refuse_dates(name, cells.dtype.kind)
    if cells.dtype.kind == "c":
        raise DataError(f"{name!r} holds complex numbers. Pass real ones.")
    if cells.dtype.kind not in "iufb":
        refuse_text(name, np.atleast_1d(cells), labels_of(values))
    return np.array(cells, dtype=float)


class Table:
    """Named columns: a pandas or Polars frame, a mapping, or a structured array."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, pd.Series):
            data = (
                data.to_frame().T.infer_objects()
                if data.index.dtype.kind == "O"
                else data.to_frame()
            )
        elif isinstance(data, Mapping):
            columns = {key: as_series(v) if _foreign(v) else v for key, v in data.items()}
            try:
                single = all(np.ndim(value) == 0 for value in columns.values())
                data = pd.DataFrame(columns, index=[0] if single else None)
            except ValueError as error:
                raise DataError(f"The columns {list(columns)} do not line up: {error}.") from None
        elif getattr(getattr(data, "dtype", None), "names", None):
            data = pd.DataFrame(data)
        elif hasattr(data, "collect"):
            data = data.collect()
        if not (isinstance(data, pd.DataFrame) or (_foreign(data) and hasattr(data, "columns"))):
            raise TypeError(
                f"Expected a DataFrame or a dict of columns, not {type(data).__name__}. "
                "To open a file, use evreg.read_table."
            )
        self.data, self.rows = data, len(data)
        self.names = list(getattr(data, "column_names", None) or data.columns)
        self.index = labels_of(data)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.names:
            raise DataError(f"The data have no column {name!r}. {self.nearest(name)}")
        if self.names.count(name) > 1:
            raise DataError(f"The data have several columns named {name!r}. Rename all but one.")
        return as_series(self.data[name])

    def nearest(self, name: str) -> str:
        advice = suggest(name, self.names)
        odd = [n for n in map(str, self.names) if repr(n) in advice and not n.isidentifier()]
        return advice + (f" In a formula, write it in backticks: {quoted(odd[0])}." if odd else "")
