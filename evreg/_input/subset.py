"""The rows that ``subset=`` chooses."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .columns import Table
from .containers import align, as_series, labels_of, rows_of


def rows_in(subset: Any, table: Table) -> Array:
    """For each row, whether it is chosen by booleans, by a column of them, or by labels."""
    index = pd.RangeIndex(table.rows) if table.index is None else table.index
    if isinstance(subset, slice):
        raise DataError("subset takes booleans or index labels. Slice the frame itself.")
    if isinstance(subset, set | frozenset):
        subset = list(subset)
    named = isinstance(subset, str)
    if isinstance(index, pd.MultiIndex) and isinstance(subset, list | tuple):
        subset = pd.Series(subset, dtype=object).to_numpy()
    column = table[subset] if named else as_series(subset, "subset")
    column = column.astype(object) if column.dtype == "category" else column
    if pd.api.types.infer_dtype(column) == "boolean":
        chosen = column.astype("boolean").to_numpy(bool, na_value=False)
        return chosen if named else _matched(chosen, subset, table, index)
    if named or (len(column) == table.rows > 2 and column.dropna().isin([0, 1]).all()):
        raise DataError(
            "subset has a number for each row, and numbers are read as index labels. For the "
            "rows where it is 1, compare it with 1, which gives booleans."
        )
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        column = _as_times_of(index, column)
    chosen, unknown = index.isin(column), ~column.isin(index).to_numpy()
    if unknown.any() and not chosen.any():
        raise DataError(f"No label in subset, such as {column.iloc[0]!r}, is in the data's index.")
    if unknown.any():
        first = column[unknown].tolist()[0]
        warn(f"{unknown.sum()} labels in subset, such as {first!r}, are in no row.", UserWarning)
    elif column.duplicated().any() and chosen.sum() != len(column):
        warn(
            f"subset has {len(column)} labels, some repeated, and {chosen.sum()} rows have them. "
            "Each of those is used once. Pass booleans, or freq_weights= to repeat rows.",
            UserWarning,
        )
    return np.asarray(chosen)


def _as_times_of(index: pd.DatetimeIndex | pd.PeriodIndex, column: pd.Series) -> pd.Series:
    """Text and dates as labels of this kind. A time without a zone is on the index's clock."""
    if column.dtype.kind not in "OUM" or pd.api.types.infer_dtype(column) == "period":
        return column
    if isinstance(index, pd.PeriodIndex):
        with suppress(ValueError):
            return pd.Series(pd.PeriodIndex(column.astype(object), freq=index.freq))
        return column.astype(object)
    times = pd.to_datetime(column, format="ISO8601", errors="coerce")
    if times.dtype.kind != "M" or times.dt.tz is not None:
        return times
    return times.dt.tz_localize(index.tz, ambiguous="NaT", nonexistent="NaT")


def _matched(chosen: Array, subset: Any, table: Table, index: pd.Index) -> Array:
    """Booleans in the order of the table's rows."""
    labels = labels_of(subset)
    if labels is not None and not labels.equals(index) and labels.is_unique:
        place = labels.get_indexer(index)
        if (place >= 0).all() and (table.index is not None or len(labels) == len(index)):
            return chosen[place]
        if table.index is not None and labels.isin(index).all():
            warn(
                f"{(place < 0).sum()} rows are not in subset's index, and are left out.",
                UserWarning,
            )
            return chosen[place] & (place >= 0)
    align([table.extent, rows_of(subset, "subset", len(chosen))])
    return chosen
