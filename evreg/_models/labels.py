"""The object that statsmodels expects as ``model.data``: names, and labels for output."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd

from .._input.containers import index_of
from .._input.dataset import Dataset


class Labels:
    def __init__(self, response: str, names: list[str], dataset: Dataset | None) -> None:
        self.ynames, self.dataset = response, dataset
        self.xnames = self.param_names = self.cov_names = list(names)

    @cached_property
    def index(self) -> pd.Index:
        return index_of(tuple(self.xnames))

    @property
    def row_labels(self) -> pd.Index | None:
        return None if self.dataset is None else self.dataset.labels

    def wrap_output(self, values: Any, how: str = "columns") -> Any:
        if how == "cov":
            return pd.DataFrame(values, self.index, self.index, copy=True)
        return pd.Series(values.copy(), self.index, copy=False)
