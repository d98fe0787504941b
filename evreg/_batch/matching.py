"""Covariates and options, matched by their labels to the steps and the cells of the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input.columns import numbers
from .._input.containers import Extent, align, as_series, labels_of, rows_of
from .._input.conventions import decoded
from .._input.times import holds_times


def check_steps(steps: Extent, exog: Any, options: Mapping[str, Any]) -> None:
    """Refuse the covariates and the options whose labels are not those of the steps."""
    parts = {repr(n): x for n, x in exog.items()} if isinstance(exog, Mapping) else {"exog": exog}
    rows = [
        rows_of(values, name, len(values))
        for name, values in {**parts, **options}.items()
        if labels_of(values) is not None and (np.ndim(values) == 1 or name.startswith("exog"))
    ]
    align([steps, *rows])


def time_runs_elsewhere(axes: list[pd.Index]) -> bool:
    """Whether some axis is time, by its name or its labels, and the last is not."""
    *others, last = (str(x.name).lower() in ("time", "year") or holds_times(x) for x in axes)
    return any(others) and not last


def default_dimension(data: Any, axis: int) -> Any:
    dim = data.dims[axis]
    if axis == -1 and time_runs_elsewhere([data.get_index(name) for name in data.dims]):
        warn(f"The series run along {dim!r}, the last dimension. Name one with dim=.", UserWarning)
    return dim


def aligned(xr: Any, data: Any, values: Any, name: str) -> Any:
    """A DataArray on the data's own coordinates, decoded and bare of any others."""
    try:
        values = xr.align(data, values, join="exact", copy=False)[1]
    except ValueError:
        raise DataError(
            f"The coordinates of {name} differ from the data's, so its values may not match. "
            "Align them first, as with .sel() or .reindex_like()."
        ) from None
    return decoded(values).reset_coords(drop=True)


def by_cell(xr: Any, data: Any, dim: str, values: Any, name: str, by_step: bool) -> Any:
    """A Series whose labels are those of another dimension than `dim`, as a DataArray along it."""
    others = [d for d in data.dims if d != dim]
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if not isinstance(values, pd.Series):
        if isinstance(values, xr.DataArray) or np.ndim(values) <= by_step:
            return values
        if by_step or len(others) > 1:
            raise TypeError(f"Give {name} as a DataArray, so that its dimensions have names.")
        return xr.DataArray(numbers(values, name), dims=others)
    index = values.index
    if by_step and index.name not in others and len(index) == data.sizes[dim]:
        steps = data.indexes.get(dim)
        if index.name == dim or steps is not None and steps.isin(index).all():
            return values
        others = [d for d in others if d in data.indexes and index.dtype.kind != "i"]
    found = [d for d in others if index.name == d] or [
        d for d in others if data.sizes[d] == len(index) and data.get_index(d).isin(index).all()
    ]
    if len(found) == 1 and index.is_unique and data.get_index(found[0]).isin(index).all():
        return xr.DataArray(values.reindex(data.get_index(found[0])).to_numpy(), dims=found)
    if by_step and index.name not in others:
        return values
    raise DataError(
        f"The labels of {name} are not those of one dimension of the data. Give a DataArray."
    )


def shared_column(values: Any, name: str, steps: int) -> pd.Series:
    """A covariate that all series share. NumPy would lose its time zone or its categories."""
    column = as_series(values, repr(name))
    if len(column) not in (1, steps):
        raise DataError(f"Each series has {steps} steps, and {name!r} has {len(column)} rows.")
    return column.iloc[np.arange(steps) % len(column)].reset_index(drop=True)


def in_rows(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Flat arrays of one series after another, with the shared columns repeated to match."""
    rows = np.arange(max(len(x) for x in columns.values() if not isinstance(x, pd.Series)))
    return {
        name: x.iloc[rows % len(x)].reset_index(drop=True) if isinstance(x, pd.Series) else x
        for name, x in columns.items()
    }


def covariates(xr: Any, data: Any, dim: str, exog: Any) -> tuple[Any, dict[str, Any]]:
    """The covariates if all cells share them; or else each as a DataArray or a shared column."""

    def matched(values: Any, name: str) -> Any:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.reset_index(drop=True)
        return aligned(xr, data, values, name) if isinstance(values, xr.DataArray) else values

    if isinstance(exog, xr.DataArray) and not set(exog.dims) - {dim} & set(data.dims):
        frame = matched(exog, "exog").transpose(dim, ...).to_pandas().reset_index(drop=True)
        # Older xarray leaves the name behind.
        return frame.rename(exog.name) if exog.ndim == 1 else frame, {}
    if isinstance(exog, xr.DataArray):
        exog = {exog.name or "exog": exog}
    if isinstance(exog, xr.Dataset):
        exog = {**{n: c for n, c in exog.coords.items() if c.dims == (dim,)}, **exog.data_vars}
    if not isinstance(exog, Mapping):
        return matched(exog, "exog"), {}
    columns = {name: matched(values, repr(name)) for name, values in exog.items()}
    for name, values in columns.items():
        dims = getattr(values, "dims", (dim,))
        if dims == (dim,):
            columns[name] = shared_column(values, name, data.sizes[dim])
        elif extra := set(dims) - set(data.dims):
            raise DataError(f"{name!r} has the dimension {extra.pop()!r}, which the data lack.")
    shared = all(isinstance(values, pd.Series) for values in columns.values())
    return (columns, {}) if shared else (None, columns)


def check_questions(data: Any, dim: str, given: Mapping[str, Any], new: list[str]) -> None:
    """Refuse covariates that differ by cell, and names that the answers need for themselves."""
    for key in ("at", "baseline", "design_life"):
        source = given.get(key)
        for values in source.values() if isinstance(source, Mapping) else [source]:
            for name in set(getattr(values, "dims", ())) & set(data.dims) - {dim}:
                raise DataError(
                    f"{key}= has the dimension {name!r}, and all cells share their {key}. Give "
                    "plain values, or measure each cell's covariate from its own value there."
                )
    for name in set(new) & {*data.dims, *data.coords}:
        raise DataError(
            f"The result needs the name {name!r}, which the data have. Rename theirs, as with "
            f".rename({name}='{name}_')."
        )


def of_each(threshold: Any, labels: pd.Index, rows: Any) -> Array | None:
    """The threshold of each series, if it is labelled by the series and not by their `rows`."""
    if not isinstance(threshold, Mapping | pd.Series):
        return None
    given = pd.Series(threshold)
    if isinstance(threshold, pd.Series) and given.index.equals(rows):
        return None
    if not (given.index.is_unique and labels.isin(given.index).all()):
        return None
    return numbers(given.reindex(labels), "threshold")
