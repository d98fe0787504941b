"""Whole numbers in a formula's arithmetic, which NumPy would let overflow in silence."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

_POWER = re.compile(r"\*\*|\b(pow|power|square|prod|cumprod)\(")


def widened(column: Any, source: str) -> Any:
    """The column, or each field of a column of dates, wide enough for the expression `source`."""
    if column.dtype.kind in "mM" and ".dt" in source:
        dated = _Dated(column)
        dated.source = source
        return dated
    if column.dtype.kind not in "iu" or not len(column):
        return column
    if column.dtype != np.int64:
        column = column.astype(float if column.hasnans else np.int64)
    if source.startswith("C("):  # levels keep their names
        return column
    if _POWER.search(source):
        return column.astype(float)
    if products := source.count("*"):
        largest = max(-float(column.min()), float(column.max()), 1.0)
        return column.astype(float) if (products + 1) * np.log2(largest) > 62 else column
    return column


class _Dated(pd.Series):  # type: ignore[misc]
    """Dates or durations whose ``dt`` gives wide numbers."""

    _metadata = ["_name", "source"]
    source = ""

    @property
    def _constructor(self) -> type:
        return _Dated

    @property
    def dt(self) -> _Fields:
        return _Fields(pd.Series(self).dt, self.source)


class _Fields:
    def __init__(self, accessor: Any, source: str) -> None:
        self._accessor, self._source = accessor, source

    def _wide(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.apply(self._wide)
        return widened(value, self._source) if isinstance(value, pd.Series) else value

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._accessor, name)
        if callable(value):
            return lambda *args, **options: self._wide(value(*args, **options))
        return self._wide(value)
