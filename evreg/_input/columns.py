"""Columns as plain types and as numbers, by name, and errors that point at rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Set, ValuesView
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, suggest
from .containers import (
    as_array,
    as_frame,
    as_series,
    column_names,
    labels_of,
    library,
)
from .dates import from_objects
from .spelling import tidy

#: The name of the response that a batch adds to its covariates.
STAND_IN = "(response)"
#: That of the dates which the command line has read; ``attrs`` has their own name under it.
DATES = "(dates)"
#: A censored value as text: a sign before it, the number, and a sign after it.
MARKED = re.compile(r"([<>]=?|[≤≥])? ?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?(\+)?")


def quoted(name: object) -> str:
    """A column's name as it is written in a formula."""
    return str(name) if str(name).isidentifier() else f"`{name}`"


def reject(bad: Any, problem: str, remedy: str, labels: Any, values: Any = None) -> None:
    """Raise if any row is `bad`, showing the first few by label and value."""
    if not np.count_nonzero(bad):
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


def plain(column: pd.Series) -> pd.Series:
    """The column in a NumPy dtype of full width, or as objects, or categorical."""
    dtype, kind = column.dtype, column.dtype.kind
    if isinstance(dtype, pd.CategoricalDtype):
        return column
    if kind in "iufb":
        full = {"f": np.float64, "b": np.bool_}.get(kind, np.int64)
        if dtype == full:
            return column
        if column.hasnans or (kind == "u" and len(column) and column.max() >= 2**63):
            values = column.astype("Float64").to_numpy(float, na_value=np.nan)
            return pd.Series(values, column.index, name=column.name)
        return column.astype(full)
    if kind in "mM":
        return as_series(column)
    if isinstance(dtype, pd.PeriodDtype):
        return column
    cells = pd.Series(column.to_numpy(object, na_value=np.nan), column.index, object, column.name)
    found = pd.api.types.infer_dtype(cells, skipna=True)
    if found in ("integer", "boolean") and not cells.hasnans:
        with suppress(OverflowError):
            return cells.astype(np.int64 if found == "integer" else bool)
    if found in ("integer", "boolean", "floating", "mixed-integer-float", "decimal", "empty"):
        return cells.astype(float)
    if found in ("date", "datetime", "datetime64"):
        with suppress(ValueError):  # years that pandas cannot hold stay objects
            return pd.Series(from_objects(cells), column.index, name=column.name)
    return pd.to_timedelta(cells) if found == "timedelta" else cells


def uncoded(column: pd.Series) -> pd.Series:
    """As `plain`, but a categorical gives its values."""
    return plain(column.astype(object) if column.dtype == "category" else column)


def gaps(column: pd.Series) -> Array:
    if column.dtype in (float, bool):
        return np.isnan(column.values)
    if column.dtype.kind == "f":  # nullable and Arrow columns may hold NaN beside their nulls
        return np.isnan(column.to_numpy(float, na_value=np.nan))
    return np.asarray(pd.isna(column.array))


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
            "days() around it, as in days(end - start)."
        )


def is_marked(cell: object) -> bool:
    """Whether the cell is a censored value such as ``500+`` or ``<0.5``."""
    found = MARKED.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return found is not None and bool(found[1]) != bool(found[3])


def _is_number(cell: Any) -> bool:
    try:
        return not np.isnan(float(cell))
    except (TypeError, ValueError):
        return False


def refuse_text(name: str, cells: Array, labels: Any, otherwise: str = "") -> None:
    """Raise for a column that should hold numbers and does not."""
    present = ~pd.isna(cells)
    marked = np.vectorize(is_marked, [bool])(cells)
    words = present & ~marked & ~np.vectorize(_is_number, [bool])(cells)
    remedy = f"Correct those cells, or make them missing.{otherwise}"
    reject(words, f"{name!r} has text where a number is needed", remedy, labels, cells)
    remedy = (
        "Only the response of a fit can be censored, as the bare column or within Surv. Leaving "
        f"those rows out would bias the result.{otherwise}"
    )
    reject(marked, f"{name!r} has censored values", remedy, labels, cells)
    remedy = f"Convert it with pandas.to_numeric.{otherwise}"
    reject(present, f"{name!r} holds numbers as text", remedy, labels, cells)


def typed(values: Any) -> Array:
    """An array of any shape: numbers with NaN for a gap, or times, or objects."""
    if type(values) is np.ndarray and values.dtype.kind in "iufb":
        return values
    if type(values) is pd.Series and values.dtype in (float, bool):
        return values.values
    if hasattr(type(values), "columns"):
        table = Table(values)
        if isinstance(table.data, pd.DataFrame) and set(table.data.dtypes) <= {np.dtype(float)}:
            return table.data.to_numpy(float)
        parts = [typed(table.at(place)) for place in range(len(table.names))]
        if len({part.dtype.kind in "iufb" for part in parts}) > 1:
            parts = [part.astype(object) for part in parts]
        return np.column_stack(parts) if parts else np.empty((table.rows, 0))
    column = library(values) in ("polars", "pyarrow") and hasattr(values, "__len__")
    if column or isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        series = uncoded(as_series(values))
        return series.to_numpy("M8[us]" if series.dtype.kind == "M" else None)
    if isinstance(values, ValuesView):
        values = list(values)
    elif hasattr(type(values), "toarray"):  # SciPy's sparse matrices
        values = values.toarray()
    cells = as_array(values)
    if np.ma.isMA(cells):
        data, mask = np.ma.getdata(cells), np.ma.getmaskarray(cells)
        if data.dtype.kind in "mM":
            return np.where(mask, np.array("NaT", data.dtype), data)
        cells = np.where(mask, np.nan, data if data.dtype.kind in "iufbc" else data.astype(object))
    if cells.dtype.kind in "OUS":
        return typed(pd.Series(cells.astype(object).ravel(), dtype=object)).reshape(cells.shape)
    return np.asarray(cells)


def numbers(values: Any, name: str) -> Array:
    """A new float array of any shape, with NaN for what is missing."""
    if type(values) is np.ndarray and values.dtype.kind in "iufb":
        return values.astype(float)
    if isinstance(values, Iterator | Set):
        raise DataError(f"{name!r} is a {type(values).__name__}, which has no rows. Pass a list.")
    cells = typed(values)
    if cells.dtype.kind not in "iufb":
        if hasattr(type(values), "columns"):
            table = Table(values)
            for place, key in enumerate(table.names):
                numbers(table.at(place), str(key))
        refuse_dates(name, cells.dtype.kind)
        if cells.dtype.kind in "cV":
            what = "complex numbers" if cells.dtype.kind == "c" else "records"
            raise DataError(f"{name!r} holds {what}. Pass real numbers.")
        refuse_text(name, np.atleast_1d(cells), labels_of(values))
    return np.asarray(cells).astype(float)  # np.array would keep an explicit byte order


def one_column(values: Array, name: str, advice: str = "") -> Array:
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise DataError(f"{name!r} must be one column, and has the shape {values.shape}.{advice}")
    return values


@lru_cache(maxsize=256)
def _alike(name: str, names: tuple[str, ...]) -> list[int]:
    wanted, looks = tidy(name), list(map(tidy, names))
    if wanted not in looks:
        looks = [unicodedata.normalize("NFKC", look) for look in looks]
    return [j for j, look in enumerate(looks) if look == wanted]


class Table:
    """Named columns: a frame of any library, a mapping, or a structured array."""

    def __init__(self, data: Any) -> None:
        self.data, self.extent = as_frame(data)
        self.rows, self.index = self.extent.size, self.extent.labels
        self.names = column_names(self.data)
        #: The names that a dot in a formula may stand for: not a Dataset's coordinates.
        own = data.data_vars if hasattr(type(data), "data_vars") else None
        self.variables = [name for name in self.names if (name in own if own else name != DATES)]
        #: The order of day and month of the columns of text that were read as dates.
        self.orders: dict[str, str | None] = {}
        #: The positions of the rows that ``subset=`` chooses.
        self.subset: Array | None = None
        self._read: dict[int, pd.Series] = {}

    def _places(self, name: str) -> list[int]:
        """A name is found as it is, or else as it looks, or as Python spells it in code."""
        if (count := self.names.count(name)) == 1:
            return [self.names.index(name)]
        if count:
            return [j for j, known in enumerate(self.names) if known == name]
        return _alike(str(name), tuple(map(str, self.names)))

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    def at(self, place: int) -> pd.Series:
        if place not in self._read:
            name = self.names[place]
            if self.names.count(name) > 1 and isinstance(self.data, pd.DataFrame):
                self._read[place] = as_series(self.data.iloc[:, place])
            else:
                column = as_series(self.data[name])
                self._read[place] = column if column.name == name else column.rename(name)
        return self._read[place]

    def __getitem__(self, name: str) -> pd.Series:
        places = self._places(name)
        if not places:
            raise DataError(f"The data have no column {name!r}. {self.nearest(name)}")
        if len(places) > 1:
            raise DataError(f"The data have several columns named {name!r}. Rename all but one.")
        return self.at(places[0])

    def reread(self, columns: Mapping[str, pd.Series]) -> None:
        """Give these in place of the columns of their names. The caller's frame is not changed."""
        self._read.update({self._places(name)[0]: column for name, column in columns.items()})

    def in_any_case(self, name: str) -> str:
        """`name`, or if no column has it, that of the one column that differs only in case."""
        alike = [x for x in map(str, self.names) if tidy(x).casefold() == tidy(name).casefold()]
        return alike[0] if len(alike) == 1 and name not in self else name

    def nearest(self, name: str) -> str:
        if ".dt." in str(name) and name.partition(".dt.")[0] in self:
            return f"In a formula, write I({name}) for a number, or C({name}) for a factor."
        advice = suggest(name, [own for own in self.names if own not in (STAND_IN, DATES)])
        odd = [n for n in map(str, self.names) if repr(n) in advice and not n.isidentifier()]
        return advice + (f" In a formula, write it in backticks: {quoted(odd[0])}." if odd else "")
