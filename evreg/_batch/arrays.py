"""Series along an axis of an array, with covariates that they share or that each has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input import formula as formulas
from .._input.columns import Table, numbers, typed
from .._input.containers import as_array, axes_of, conform, labels_of
from .._input.dataset import ROW_OPTIONS
from .._input.design import Design
from .._input.response import Response, as_response
from .._input.surv import Surv
from .._likelihood.arrays import blocks
from .._models.base import Model
from .._models.processes import block_codes
from .._models.watching import check_sizes
from .._results.description import Description, declaration_of, description_of
from . import doubts
from .series import CELLS, Raw, Series

#: The options that may have a value for each cell of the data.
BY_CELL = (*ROW_OPTIONS, "event")
#: The options of a record that may have a value for each series.
BY_SERIES = ("n_observations", "years", "per_year")
# A formula learns its levels and transforms from this many rows of covariates that differ.
MOST_TEMPLATE_ROWS = 1_000_000


def template_for(
    model: type[Model], rows: int, exog: Any, formula: str | None, options: Mapping[str, Any]
) -> Description:
    """The model at the covariates `exog`, with a stand-in response."""
    kind = declaration_of(model)
    own = {name: x for name, x in options.items() if name not in (*BY_CELL, *BY_SERIES)}
    own.update({name: None for name in ROW_OPTIONS if name in options})
    own.update({name: 0.0 for name in ("threshold", "offset") if options.get(name) is not None})
    record = {name: options[name] for name in BY_SERIES if options.get(name) is not None}
    for name in record.keys() - kind.defaults.keys():
        raise TypeError(f"{model.__name__} has no option {name!r}.")
    sizes = {**dict.fromkeys(BY_SERIES), **{n: x for n, x in record.items() if not np.ndim(x)}}
    check_sizes(sizes)
    y, table = np.arange(1.0, rows + 1) * (-1 if own.get("tail") == "min" else 1), None
    y = np.abs(y) if "threshold" not in own else y
    if formula is not None or any(_is_formula(own.get(name)) for name in kind.formulas):
        left, right = formulas.sides(formula or "1")
        if left or exog is None:
            raise TypeError(
                "Without by=, a formula is a right side, such as '~ year', on the columns of exog."
            )
        table = Table(exog)
        if table.rows != rows:
            raise DataError(f"Each series has {rows} steps, and exog has {table.rows} rows.")
    if "threshold" in own:
        # A row is added short of the threshold for each one beyond it, as in a whole record.
        own.update(per_year=1.0 if record else None, n_observations=None)
        if "n_observations" in record and kind.terms is None:
            own["n_observations"] = 1e300
        y = np.r_[y, -y]
    twice = np.tile(np.arange(rows), len(y) // rows)
    for name in (name for name in own if name.startswith("exog_") or name == "block"):
        own[name] = _repeated(own[name], twice, rows, name)
    if table is None:
        template = model(y, _repeated(exog, twice, rows, "exog"), **own)
    else:
        frame = {name: table[name].iloc[twice].reset_index(drop=True) for name in table.names}
        frame["(response)"] = pd.Series(y)
        template = model.from_formula(f"`(response)` ~ {right}", frame, **own)
    about = description_of(template)
    settings = {**about.settings, **{name: sizes[name] for name in sizes if name in kind.defaults}}
    if about.events is not None and "n_observations" in record and about.varies:
        raise DataError(
            "With covariates, PointProcess needs every observation, not only the peaks."
        )
    return replace(about, settings=settings)


def _is_formula(text: Any) -> bool:
    return isinstance(text, str) and formulas.sides(text)[1] != "1"


def _repeated(values: Any, rows: Array, steps: int, name: str) -> Any:
    if values is None or isinstance(values, str) or len(rows) == steps:
        return values
    if hasattr(values, "keys") and not isinstance(values, pd.Series):
        table = Table(values)
        values = pd.DataFrame({key: table[key] for key in table.variables})
    if len(values) != steps:
        raise DataError(f"Each series has {steps} steps, and {name} has {len(values)} rows.")
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[rows].reset_index(drop=True)
    return as_array(values)[rows]


def designs_of(about: Description) -> list[Design]:
    return [*about.outline.designs, *filter(None, [about.outline.rate])]


def shared_designs(about: Description, steps: int) -> list[Array | None]:
    """The template's designs at every step, NaN where a covariate is missing; the rate's last."""
    data = about.data
    kept = np.arange(len(data.columns["lower"])) if data.kept is None else data.kept
    pairs = [(matrix, kept) for matrix in data.matrices]
    pairs += [] if data.rate is None else [(data.rate["matrix"], data.rate["rows"])]
    designs: list[Array | None] = []
    for matrix, rows in pairs:
        if matrix is not None and not (len(rows) == steps == rows[-1] + 1):
            known, matrix = matrix[:, rows < steps], np.full((len(matrix), steps), np.nan)
            matrix[:, rows[rows < steps]] = known
        designs.append(None if matrix is None else matrix[None])
    return designs


@dataclass(frozen=True)
class _Cells:
    """Arrays of one shape with the steps last, which are read where they lie."""

    given: dict[str, Array]
    #: The designs that all series share, or those to evaluate on their own covariates.
    designs: list[Any]
    covariates: dict[str, Array]
    rated: bool

    def read(self, index: Array) -> Raw:
        *shape, steps = self.given["lower"].shape
        place = np.unravel_index(index, shape) if shape else (None,)
        columns = {name: np.asarray(values[place], float) for name, values in self.given.items()}
        designs = list(self.designs)
        if self.covariates:
            table = Table({name: x[place].ravel() for name, x in self.covariates.items()})
            for i, design in enumerate(designs):
                designs[i] = None if design.names else np.empty((1, 0, steps))
                if design.varies:
                    designs[i] = design.at(table).reshape(-1, len(index), steps).transpose(1, 0, 2)
        rate = designs.pop() if self.rated else None
        return Raw({"upper": columns["lower"], **columns}, designs, rate)


def from_columns(
    template: Description, given: dict[str, Array], covariates: dict[str, Array] | None = None
) -> Series:
    """Series along the last axis of arrays of one shape."""
    *shape, steps = given["lower"].shape
    if template.declaration.terms is not None and "threshold" in given:
        given = {"level" if name == "threshold" else name: x for name, x in given.items()}
    designs = designs_of(template) if covariates else shared_designs(template, steps)
    source = _Cells(given, designs, covariates or {}, template.outline.rate is not None)
    parts = [np.arange(x.start, x.stop) for x in blocks(int(np.prod(shape)), steps, CELLS)]
    return Series(template, tuple(shape), None, parts, source)


def from_arrays(
    model: type[Model],
    data: Any,
    axis: int,
    exog: Any,
    formula: str | None,
    options: Mapping[str, Any],
    template: Description | None = None,
) -> Series:
    """`template` is given where these are a part of the series that it was made for."""
    axes = axes_of(data) if isinstance(data, pd.DataFrame) and -2 <= axis < 2 else []
    response, given = _bounds(data, options.get("event"), axis)
    shape = given["lower"].shape
    if not -len(shape) <= axis < len(shape) or not shape[axis]:
        raise DataError(
            f"The data have the shape {shape}, so there are no series along axis {axis}."
        )
    steps = axes[axis] if axes else None
    if steps is not None and (labels := labels_of(exog)) is not None:
        conform(labels.to_series(), "exog", steps.to_series(), "the steps of the data")
    for name in (name for name in ROW_OPTIONS if options.get(name) is not None):
        given[name] = fitted_to(options[name], name, data, shape, axis)
    if response is not None and response.entry is not None:
        given["truncate_below"] = np.maximum(response.entry, given.get("truncate_below", -np.inf))
    covariates = _own_covariates(exog, data, shape, axis)
    if template is None:
        rows = shape[axis]
        if covariates:
            exog, rows = first_rows(
                {name: np.moveaxis(x, axis, -1) for name, x in covariates.items()}
            )
        template = template_for(model, rows, exog, formula, options)
        doubts.warn_of_no_intercept(exog, template)
    if options.get("block") is not None:
        if covariates:
            raise DataError("RLargest takes covariates that all series share, or groups with by=.")
        given["block"] = fitted_to(block_codes(options["block"]), "block", None, shape, axis)
    given, covariates = (
        {n: np.moveaxis(x, axis, -1) for n, x in d.items()} for d in (given, covariates)
    )
    if "upper" not in given:
        doubts.warn_of_codes(given["lower"])
    series = from_columns(template, given, covariates)
    records = {
        name: _by_series(options[name], name, series.shape)
        for name in BY_SERIES
        if np.ndim(options.get(name, 0))
    }
    open_zero = response is not None and response.interval
    labels = axes[1 - axis % 2] if axes else None
    return replace(series, labels=labels, open_zero=open_zero, records=records)


def _bounds(data: Any, event: Any, axis: int) -> tuple[Response | None, dict[str, Array]]:
    if event is not None:
        if isinstance(data, Response):
            raise TypeError("The data are a Surv, which has its events already. Drop event=.")
        values = numbers(data, "data")
        data = Surv(values, fitted_to(event, "event", data, values.shape, axis))
    if type(data) in (np.ndarray, np.memmap) and data.dtype.kind in "iuf":
        return None, {"lower": data}
    response = as_response(data, "data")
    exact = response.upper is response.lower
    return response, {"lower": response.lower, **({} if exact else {"upper": response.upper})}


def fitted_to(value: Any, name: str, data: Any, shape: tuple[int, ...], axis: int) -> Array:
    """An option broadcast against the data; a vector has a value for each step."""
    if isinstance(value, str):
        raise TypeError(f"{name}={value!r} names a column, which needs by=. Pass the values.")
    if isinstance(value, pd.Series) and isinstance(data, pd.DataFrame):
        conform(value, name, data.axes[axis].to_series(), "the steps of the data")
    return _spread(numbers(conform(value, name, data, "the data"), name), name, shape, axis)


def _spread(values: Array, name: str, shape: tuple[int, ...], axis: int) -> Array:
    given = values.shape
    if values.ndim == 1:
        values = values.reshape([-1 if i == axis % len(shape) else 1 for i in range(len(shape))])
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise DataError(
            f"{name} has the shape {given}, and the data {shape}. Give a number, a vector with a "
            "value for each step, or an array with an axis of length 1 for the steps."
        ) from None


def _by_series(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    values = numbers(value, name)
    if values.shape != shape or (values <= 0).any():
        raise DataError(
            f"{name} is a positive number, or one for each series, in the shape {shape}."
        )
    return values.ravel()


def _own_covariates(exog: Any, data: Any, shape: tuple[int, ...], axis: int) -> dict[str, Array]:
    """The columns of a mapping in the data's shape, if some of them differ by series."""
    if not isinstance(exog, Mapping) or all(np.ndim(x) < 2 for x in exog.values()):
        return {}
    columns = {name: typed(conform(x, name, data, "the data")) for name, x in exog.items()}
    return {name: _spread(values, name, shape, axis) for name, values in columns.items()}


def first_rows(covariates: dict[str, Array]) -> tuple[dict[str, Array], int]:
    """The covariates of series with the steps last, as columns without their repeats."""
    strides = np.any([x.strides for x in covariates.values()], axis=0)
    once = tuple(slice(None if varies else 1) for varies in strides[:-1])
    columns = {name: x[once].flat[:MOST_TEMPLATE_ROWS] for name, x in covariates.items()}
    return columns, len(next(iter(columns.values())))
