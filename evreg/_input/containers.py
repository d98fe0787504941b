"""The one way in: a column or a frame of any library, as pandas or NumPy, with nothing lost.

Masks, nulls, the order of categories, time zones and labels all survive. narwhals is not used:
it knows neither masked arrays nor xarray, and needs Arrow to take a Polars column to pandas.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .conventions import decoded, spanned


def library(values: Any) -> str:
    """The package whose type this is, or is derived from."""
    kind: Any = type(values)
    return _package_of(kind)


@lru_cache(maxsize=256)
def _package_of(own: type) -> str:
    for kind in own.__mro__:
        if (package := kind.__module__.partition(".")[0]) in ("polars", "pyarrow", "xarray"):
            return package
    return own.__module__.partition(".")[0]


def name_of(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return default if name is None or name == "" else str(name)


def axes_of(values: Any) -> list[pd.Index | None]:
    """The labels along each axis; an empty list for a container that has none."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return list(values.axes)
    if library(values) == "xarray" and not isinstance(values, pd.Index):
        return [getattr(values, "indexes", {}).get(dim) for dim in values.dims]
    return []


def labels_of(values: Any) -> pd.Index | None:
    return values.index if type(values) is pd.Series else next(iter(axes_of(values)), None)


class Extent(NamedTuple):
    """How many rows a part of the input has, and what it calls them."""

    name: str
    size: int
    labels: pd.Index | None = None
    #: A coordinate may stand beside labels of quite another kind, such as row numbers.
    coordinate: bool = False


def rows_of(values: Any, name: str, size: int) -> Extent:
    return Extent(name, size, labels_of(values), library(values) == "xarray")


def _kind(labels: pd.Index) -> str:
    counted = labels.dtype.kind == "i" and labels.equals(pd.RangeIndex(len(labels)))
    return "position" if counted else "number" if labels.dtype.kind in "iuf" else labels.dtype.kind


def _clash(one: Extent, other: Extent) -> bool:
    if one.labels is None or other.labels is None or one.labels.equals(other.labels):
        return False
    if one.coordinate == other.coordinate:
        return True
    coordinate, labels = (one.labels, other.labels)[:: 1 if one.coordinate else -1]
    if coordinate.isin(labels).all():
        return True
    if "position" in (_kind(coordinate), _kind(labels)):
        return False
    if _kind(coordinate) == _kind(labels):
        if (
            not isinstance(labels, pd.RangeIndex)
            or labels.step < 0
            or labels.isin(coordinate).any()
        ):
            return True
        warn(
            f"The labels of {one.name} and {other.name} have nothing in common, so their rows are "
            "matched by position. If that is right, pass .to_numpy().",
            UserWarning,
        )
        return False
    # Labels of two kinds, such as dates and years, must at least agree in their order.
    for dates, years in ((coordinate, labels), (labels, coordinate)):
        if hasattr(dates, "year") and _kind(years) == "number" and years.isin(dates.year).any():
            return bool((np.abs(np.asarray(dates.year) - np.asarray(years)) > 1).any())
    return coordinate.is_monotonic_increasing != labels.is_monotonic_increasing


def align(parts: Iterable[Extent]) -> Extent:
    """The rows that all the parts share. Parts whose labels differ are refused."""
    first, *others = parts
    labelled = [first] * (first.labels is not None)
    for part in others:
        if part.size != first.size:
            raise DataError(
                f"There are {first.size} rows in {first.name} and {part.size} in {part.name}. "
                "Give as many."
            )
        for earlier in (earlier for earlier in labelled if _clash(earlier, part)):
            raise DataError(
                f"The indexes of {earlier.name} and {part.name} differ, so their rows may not "
                "match. Align them, or pass .to_numpy() to match by position."
            )
        labelled += [part] * (part.labels is not None)
    return min(labelled, key=lambda part: part.coordinate, default=first)


def conform(values: Any, name: str, like: Any, other: str) -> Any:
    """`values`, with its dimensions in the order of `like`. Labels that differ are refused."""
    if hasattr(type(values), "dims") and set(values.dims) == set(getattr(like, "dims", ())):
        values = values.transpose(*like.dims)
    ours, theirs = axes_of(values), axes_of(like)
    for own, given in zip(ours, theirs, strict=True) if len(ours) == len(theirs) else ():
        if own is not None and given is not None and not own.is_(given):
            pair = (like, other, given), (values, name, own)
            align(Extent(n, len(axis), axis, library(x) == "xarray") for x, n, axis in pair)
    return values


def as_array(values: Any) -> Array:
    """Values of any shape as an array, which is masked where the container marks a gap."""
    if isinstance(values, np.ndarray):
        return values
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        if any(hasattr(kind, "__len__") and not issubclass(kind, str | bytes) for kind in kinds):
            parts = list(map(as_array, values))
            if len({part.shape for part in parts}) > 1:
                raise DataError("The data have rows of unequal length. Pad them with NaN.")
            return np.ma.stack(parts) if any(map(np.ma.isMA, parts)) else np.stack(parts)
        # NumPy would turn the numbers among words into words.
        return np.array(values, object if any(issubclass(kind, str) for kind in kinds) else None)
    if library(values) == "xarray" and hasattr(values, "attrs"):
        return as_array(decoded(values).data)
    if library(values) == "dask":
        return as_array(values.compute())
    if library(values) in ("polars", "pyarrow") and not hasattr(values, "columns"):
        return (
            as_series(values).to_numpy() if hasattr(values, "__len__") else np.array(values.as_py())
        )
    # A netCDF variable hands over a masked array, whose mask np.asarray would drop.
    return np.asanyarray(values.__array__() if hasattr(type(values), "__array__") else values)


def _from_polars(values: Any) -> pd.Series:
    dtype, kind = values.dtype, str(values.dtype)
    cells: Any
    if kind.startswith("Enum"):
        cells = pd.Categorical(values.to_list(), dtype.categories.to_list(), ordered=True)
    elif kind.startswith("Categorical"):
        cells = pd.Categorical(values.to_list())
    elif values.null_count() and (dtype.is_integer() or kind == "Boolean"):
        cells = pd.array(values.to_list(), "boolean" if kind == "Boolean" else "Int64")
    elif zone := getattr(dtype, "time_zone", None):
        cells = pd.DatetimeIndex(values.to_numpy()).tz_localize("UTC").tz_convert(zone)
    else:
        cells = values.to_list() if dtype.is_nested() else values.to_numpy()
    return pd.Series(cells, name=values.name)


def _from_arrow(values: Any) -> pd.Series:
    kind = str(values.type)
    if values.null_count and kind.startswith(("int", "uint", "bool")):
        return pd.Series(values.to_pylist(), dtype="boolean" if kind == "bool" else "Int64")
    return values.to_pandas()


def _from_masked(cells: Array) -> pd.Series:
    gaps, data = np.ma.getmaskarray(cells), np.ma.getdata(cells)
    if gaps.any() and data.dtype.kind in "iub":
        nullable = pd.arrays.BooleanArray if data.dtype.kind == "b" else pd.arrays.IntegerArray
        return pd.Series(nullable(data, gaps, copy=True))
    return pd.Series(data).mask(gaps)


def as_series(values: Any, name: str = "The data") -> pd.Series:
    """One column as a pandas Series."""
    if isinstance(values, pd.Series):
        dtype = values.dtype
        if isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "iufbU":
            native = _from_arrow(values.array.__arrow_array__())
            return native.set_axis(values.index).rename(values.name)
        # pandas keeps a file's byte order, and then cannot select rows.
        foreign = isinstance(dtype, np.dtype) and not dtype.isnative
        return values.astype(dtype.newbyteorder("=")) if foreign else values
    if isinstance(values, pd.Index):
        return pd.Series(values.to_flat_index())
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return as_series(pd.Series(values))
    package = library(values)
    if hasattr(type(values), "columns") and len(names := column_names(values)) == 1:
        return as_series(values[names[0]])
    if package == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if package == "pyarrow" and hasattr(values, "null_count"):
        return _from_arrow(values)
    if package == "xarray" and isinstance(getattr(values, "data", None), pd.Categorical):
        return pd.Series(values.data, labels_of(values), name=values.name)
    cells = as_array(values)
    if cells.ndim > 1 and cells.shape[1:] != (1,):
        raise DataError(f"{name} must be one column, and has the shape {cells.shape}.")
    cells = np.ravel(cells)
    if not cells.dtype.isnative:
        cells = cells.astype(cells.dtype.newbyteorder("="))
    if cells.dtype.kind == "S":
        try:
            cells = np.ma.array(np.char.decode(np.ma.getdata(cells)), mask=np.ma.getmask(cells))
        except UnicodeDecodeError as error:
            raise DataError(
                f"{name} holds {error.object!r}, which is not UTF-8. Decode it first, as with "
                "numpy.char.decode(values, 'cp1252')."
            ) from None
    column = _from_masked(cells) if np.ma.isMA(cells) else pd.Series(cells)
    if (labels := labels_of(values)) is not None:
        column.index = labels
    column.name = getattr(values, "name", None)
    return column


def column_names(frame: Any) -> list[Any]:
    if isinstance(frame, pd.DataFrame):
        return frame.columns.tolist()
    return list(frame.column_names if library(frame) == "pyarrow" else frame.columns)


def is_frame(data: Any) -> bool:
    """Whether these are columns by name."""
    return (
        isinstance(data, Mapping)
        or hasattr(type(data), "columns")
        or bool(getattr(getattr(data, "dtype", None), "names", None))
    )


def as_frame(data: Any) -> tuple[Any, Extent]:
    """A pandas, Polars or Arrow frame, whose columns are converted when they are read."""
    if isinstance(data, pd.DataFrame):
        return data, Extent("the data", len(data), data.index)
    coordinate = library(data) == "xarray"
    if isinstance(data, pd.Series):
        row = data.index.dtype.kind == "O"
        data = data.to_frame().T.infer_objects() if row else data.to_frame()
    elif coordinate:
        data = _from_dataset(
            data if isinstance(data, Mapping) else data.to_dataset(name=name_of(data, "value"))
        )
    elif isinstance(data, Mapping):
        data, coordinate = _from_mapping(data)
    elif fields := getattr(getattr(data, "dtype", None), "names", None):
        data = _from_mapping({field: data[field] for field in fields})[0]
    elif is_frame(data) and not isinstance(data, pd.DataFrame):
        for finish in ("collect", "compute"):
            data = getattr(data, finish)() if hasattr(type(data), finish) else data
        if library(data) not in ("polars", "pyarrow") and hasattr(type(data), "to_pandas"):
            data = data.to_pandas()
        if isinstance(data, pd.Series):  # dask's Series has `columns` too
            data = data.to_frame()
    if not isinstance(data, pd.DataFrame) and not (
        library(data) in ("polars", "pyarrow") and hasattr(data, "columns")
    ):
        raise TypeError(
            f"Expected a DataFrame or a dict of columns, not {type(data).__name__}. "
            "To open a file, use evreg.read_table."
        )
    return data, Extent("the data", len(data), labels_of(data), coordinate)


def _from_dataset(data: Any) -> pd.DataFrame:
    """A row for each point of the variables' dimensions; the coordinates are columns too."""
    data = spanned(data)
    if len(data.dims) > 1:
        attrs, data = data.attrs, data.stack({"(row)": list(data.dims)})
        data = data.assign_attrs(attrs)
    names = [name for name in (*data.data_vars, *data.coords) if name != "(row)"]
    frame = _from_mapping({name: data[name] for name in names})[0]
    frame.attrs.update(data.attrs)
    return frame


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def index_of(names: tuple[str, ...]) -> pd.Index:
    """An Index of these names. To build one takes longer than a small fit's Newton steps."""
    return _index(names).view()


def _as_block(data: Mapping[Any, Any]) -> Array | None:
    """Lists of floats, or of whole numbers, as one array: the usual covariates of an answer."""
    lists = list(data.values())
    if set(map(type, data)) != {str} or set(map(type, lists)) != {list}:
        return None
    kinds = {type(cell) for cells in lists for cell in cells}
    if kinds not in ({float}, {int}) or len(set(map(len, lists))) > 1:
        return None
    block = np.array(lists)
    return block if block.dtype == (float if kinds == {float} else np.int64) else None


def _from_mapping(data: Mapping[Any, Any]) -> tuple[pd.DataFrame, bool]:
    """The frame, and whether its labels are a coordinate."""
    if (block := _as_block(data)) is not None:
        return pd.DataFrame(block.T, columns=index_of(tuple(data)), copy=False), False
    columns, parts = {}, []
    for key, values in data.items():
        if isinstance(values, Mapping):
            values = pd.Series(values)
        if not hasattr(values, "__len__") or isinstance(values, str | bytes):
            columns[key] = values
        elif getattr(values, "shape", None) == ():
            columns[key] = as_series(values).iloc[0]
        else:
            column = as_series(values, repr(key))
            columns[key] = column if isinstance(values, pd.Series) else column.array
            parts.append(rows_of(values, repr(key), len(column)))
    series = sum(isinstance(column, pd.Series) for column in columns.values())
    try:
        if parts and series == len(parts):
            return pd.DataFrame(columns), False  # pandas aligns them by label
        rows = align(parts) if parts else Extent("", 1)
        index = pd.RangeIndex(rows.size) if rows.labels is None else rows.labels
        return pd.DataFrame(columns, index), rows.coordinate
    except ValueError as error:
        cause = str(error).removesuffix(".")
        raise DataError(f"The columns {list(columns)} do not line up: {cause}.") from None
