"""The values that an answer is asked about, and how they pair with rows of covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._inference.estimands import ARGUMENTS
from .._input.columns import numbers
from .._input.containers import Extent, align, axes_of, labels_of, library, rows_of

COLUMNS = ["estimate", "lower", "upper"]


class Batch(NamedTuple):
    """The shape of many series, and their labels if they have any."""

    shape: tuple[int, ...]
    labels: pd.Index | None = None

    def check_labels(self, given: Any, name: str) -> None:
        """Refuse values for each series whose first axis names the series otherwise."""
        own = next(iter(axes_of(given)), None)
        if own is not None and self.labels is not None:
            theirs = Extent(name, len(own), own, library(given) == "xarray")
            align([Extent("the series", len(self.labels), self.labels), theirs])


def checked_values(given: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Array:
    """One or more numbers strictly between `low` and `high`; any but NaN if there is no `low`."""
    values = np.atleast_1d(numbers(given, name))
    closed = np.isinf(low) & ~np.isnan(values)
    if (
        values.ndim > 1
        or not values.size
        or not (closed | ((values > low) & (values < high))).all()
    ):
        span = "" if np.isinf(low) else f" above {low:g}" + f" and below {high:g}" * (high < np.inf)
        raise ValueError(f"{name} is a number{span}, or a list of them, not {given!r}.")
    return values


def finite_values(given: Any, name: str, positive: bool) -> Array:
    """One or more finite numbers, such as levels of a response that may have to be `positive`."""
    values = checked_values(given, name, 0 if positive else -np.inf)
    if np.isinf(values).any():
        raise ValueError(f"{name} is a finite number, or a list of them, not {given!r}.")
    return values


def argument(given: Any, name: str, closed: bool, log: bool, batch: Batch | None) -> Array:
    """The values of an answer's argument. For many series, levels may have a row for each."""
    kind = ARGUMENTS[name]
    if batch is not None and kind.level and name != "given" and np.ndim(given) > 1:
        levels = numbers(given, name)
        if levels.shape[:-1] != (batch.shape or (1,)):
            raise DataError(f"{name} has the shape {levels.shape}; give {(*batch.shape, 1)}.")
        batch.check_labels(given, name)
        return levels.reshape(-1, levels.shape[-1])
    if kind.level and not (closed or kind.closed):
        return finite_values(given, name, log)
    if not kind.closed or np.isinf(kind.low):
        return checked_values(given, name, kind.low, kind.high)
    values = checked_values(given, name)
    checked_values(np.minimum(values, 1.0).tolist(), name, kind.low)
    return values


def check_pairing(parts: Mapping[str, Any], size: int) -> None:
    """Refuse inputs that go together row by row, if their labels say otherwise."""
    labelled = [rows_of(x, name, size) for name, x in parts.items() if _rows(x) == size > 1]
    if labelled:
        align(labelled)


def _rows(values: Any) -> int:
    labels = labels_of(values)
    return 0 if labels is None else len(labels)


class Arrangement(NamedTuple):
    """The rows of an answer: for each its row of covariates and the value of each argument."""

    row: Array
    values: dict[str, Array]
    #: The arguments that tell the rows apart.
    keys: list[str]


def arrange(rows: int, values: Mapping[str, Array], given: Mapping[str, Any]) -> Arrangement:
    """Each row of covariates with each value; `given` holds the arguments and ``exog`` as passed.

    Several ages go with the rows, or else with the values. Where each row has an age, as many
    levels, such as times or attachments, are one for each row too.
    """
    ages = values.get("given", np.zeros(1))
    by_row = len(ages) == rows > 1
    listed = {name: x for name, x in values.items() if name != "given" or not by_row}
    count = max((x.shape[-1] for x in listed.values()), default=1)
    if any(x.shape[-1] not in (1, count) for x in listed.values()):
        sizes = " and ".join(f"{name} has {x.shape[-1]}" for name, x in listed.items())
        raise DataError(
            f"The values do not pair up: {sizes}. Give one of each, or as many of each"
            + (", or one age for each row of exog." if "given" in listed else ".")
        )
    check_pairing({name: given[name] for name in listed}, count)
    row, column = np.divmod(np.arange(rows * count), count)
    if by_row:
        paired = count == rows and any(ARGUMENTS[name].level for name in listed)
        together = ["exog", "given", *(listed if paired else ())]
        check_pairing({name: given[name] for name in together}, rows)
        row, column = (np.arange(rows),) * 2 if paired else (row, column)
    table = {
        name: x[..., (column if name in listed else row) % x.shape[-1]]
        for name, x in values.items()
    }
    return Arrangement(row, table, [name for name in values if name != "given" or len(ages) > 1])
