"""Series along an axis of an array, with covariates that they share or that each has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input import formula as formulas
from .._input.columns import STAND_IN, Table, numbers, typed
from .._input.containers import Extent, as_array, axes_of, conform, name_of
from .._input.dataset import ROW_OPTIONS
from .._input.doubts import Doubts
from .._input.events import is_shifted, warn_of_name
from .._input.response import Response, as_response
from .._input.surv import Surv
from .._likelihood.arrays import blocks
from .._models.base import Model
from .._models.processes import block_codes
from .._records import sizes
from .._records.selection import settings_of_threshold
from .._records.watch import SERIES, doubt_quiet_rows
from .._results.description import Description, declaration_of, description_of
from . import records
from .matching import check_steps, in_rows, of_each, shared_column
from .records import StepAxis
from .series import CELLS, Raw, Reader, Series

#: The options that may have a value for each cell of the data.
BY_CELL = (*ROW_OPTIONS, "event")
#: The options of a record that may have a value for each series.
BY_SERIES = sizes.NAMES
# A formula learns its levels and transforms from this many rows of covariates that differ.
MOST_TEMPLATE_ROWS = 1_000_000


def template_for(
    model: type[Model],
    rows: int,
    exog: Any,
    formula: str | None,
    options: Mapping[str, Any],
    marked: bool = False,
) -> Description:
    """The model at the covariates `exog`, with a stand-in response. `marked` data bring years."""
    kind = declaration_of(model)
    own = {name: x for name, x in options.items() if name not in (*BY_CELL, *BY_SERIES)}
    own.update({name: None for name in ROW_OPTIONS if name in options})
    own.update({name: 0.0 for name in ("threshold", "offset") if options.get(name) is not None})
    record = {name: options[name] for name in BY_SERIES if options.get(name) is not None}
    for name in record.keys() - kind.defaults.keys():
        raise TypeError(f"{model.__name__} has no option {name!r}.")
    if "time" in kind.defaults:
        if options.get("stations") is not None:
            raise TypeError("Each series is a station already. Leave out stations=, or use by=.")
        own = {name: x for name, x in own.items() if name not in SERIES}
    shared = {n: x for n, x in record.items() if not (np.ndim(x) or isinstance(x, Mapping))}
    shared = {n: sizes.typical(x) for n, x in sizes.given(shared, (1,)).items()}
    dated = marked or options.get("time") is not None and options["time"] is not False
    y, table = np.arange(1.0, rows + 1) * (-1 if own.get("tail") == "min" else 1), None
    y = np.abs(y) if "threshold" not in own else y
    bare = exog is None or isinstance(exog, Mapping) and not exog
    if bare and (formula is None or formulas.sides(formula) == ("", "1")):
        formula = exog = None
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
        own.update(years=1.0 if record or dated else None, n_observations=None)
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
        frame[STAND_IN] = pd.Series(y)
        template = model.from_formula(f"`{STAND_IN}` ~ {right}", frame, **own)
    description = description_of(template)
    if description.events is not None and "n_observations" in record:
        doubt_quiet_rows(description.varies, True, doubts := Doubts())
        doubts.report()
    main = next(design for design in description.outline.designs if design.names)
    if isinstance(exog, Mapping) and main.formula is None and main.constant is None:
        warn(
            "Without formula=, exog is the whole design, so the fit has no intercept. Write "
            f"formula='~ {' + '.join(map(str, exog))}', or '~ 0 + ...' if none is meant.",
            UserWarning,
        )
    shared = {name: x for name, x in shared.items() if name in kind.defaults}
    shared |= settings_of_threshold(options.get("threshold"))
    outline = replace(description.outline, truncated=options.get("truncate_below") is not None)
    return replace(description, outline=outline, settings={**description.settings, **shared})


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


def shared_designs(description: Description, steps: int) -> list[Array | None]:
    """The template's designs at every step, NaN where a covariate is missing; the rate's last."""
    data = description.data
    pairs = [(matrix, data.positions) for matrix in data.matrices]
    pairs += [] if data.rate is None else [(data.rate["matrix"], data.rate["rows"])]
    designs: list[Array | None] = []
    for matrix, rows in pairs:
        if matrix is not None and not (len(rows) == steps == rows[-1] + 1):
            known, matrix = matrix[:, rows < steps], np.full((len(matrix), steps), np.nan)
            matrix[:, rows[rows < steps]] = known
        designs.append(None if matrix is None else matrix[None])
    return designs


def _reader(
    template: Description, given: dict[str, Array], covariates: dict[str, Any], state: Array | None
) -> Reader:
    """For arrays of one shape with the steps last, which are read in place.

    `covariates` has any that differ by series, and `state` what becomes of each step of peaks.
    """
    *shape, steps = given["lower"].shape
    if template.declaration.terms is not None:
        given = {"level" if name == "threshold" else name: x for name, x in given.items()}
    shared = [] if covariates else shared_designs(template, steps)

    def read(index: Array) -> Raw:
        place = np.unravel_index(index, shape) if shape else (None,)
        columns = {name: np.asarray(values[place], float) for name, values in given.items()}
        if state is not None:
            columns = records.applied(columns, state[place])
        designs = list(shared)
        if covariates:
            own = {name: x[place].ravel() for name, x in _arrays_in(covariates).items()}
            table = Table(in_rows(covariates | own))
            for design in template.outline.all_designs:
                matrix = None if design.names else np.empty((1, 0, steps))
                if design.varies:
                    matrix = design.at(table).reshape(-1, len(index), steps).transpose(1, 0, 2)
                designs.append(matrix)
        rate = None if template.outline.rate is None else designs.pop()
        return Raw({"upper": columns["lower"], **columns}, designs, rate)

    return read


def from_arrays(
    model: type[Model],
    data: Any,
    axis: int,
    exog: Any,
    formula: str | None,
    options: Mapping[str, Any],
    template: Description | None = None,
    steps: StepAxis | None = None,
) -> Series:
    """`template` and `steps` are given where these are a part of the series of a grid."""
    axes = axes_of(data) if isinstance(data, pd.DataFrame) and -2 <= axis < 2 else []
    response, given = _bounds(data, options.get("event"), axis)
    shape = given["lower"].shape
    if not -len(shape) <= axis < len(shape) or not shape[axis]:
        raise DataError(
            f"The data have the shape {shape}, so there are no series along axis {axis}."
        )
    if isinstance(data, pd.Series):
        axes = [data.index]
    labels = axes[1 - axis % 2] if len(axes) == 2 else None
    as_given = options
    if labels is not None:
        own = of_each(options.get("threshold"), labels, axes[axis])
        options = options if own is None else {**options, "threshold": np.expand_dims(own, axis)}
    stepwise = {name: x for name, x in options.items() if name not in BY_SERIES}
    along = axes[axis] if axes else None
    check_steps(Extent("the steps of the data", shape[axis], along, True), exog, stepwise)
    for name in (name for name in ROW_OPTIONS if options.get(name) is not None):
        given[name] = fitted_to(options[name], name, data, shape, axis)
    if response is not None and response.entry is not None:
        given["truncate_below"] = np.maximum(response.entry, given.get("truncate_below", -np.inf))
    covariates = _own_covariates(exog, data, shape, axis)
    if template is None:
        rows = shape[axis]
        if covariates and not given["lower"].size:
            raise DataError(f"The data have the shape {shape}, so there are no series to fit.")
        if covariates:
            exog, rows = first_rows(covariates)
        template = template_for(model, rows, exog, formula, as_given)
    if options.get("block") is not None:
        if covariates:
            raise DataError("RLargest takes covariates that all series share, or groups with by=.")
        given["block"] = fitted_to(block_codes(options["block"]), "block", None, shape, axis)
    given = {name: np.moveaxis(x, axis, -1) for name, x in given.items()}
    steps = steps or StepAxis.of(along, shape[axis], options.get("time"))
    template, known, state = records.read(template, given, options, steps, labels)
    *others, length = given["lower"].shape
    parts = [np.arange(x.start, x.stop) for x in blocks(int(np.prod(others)), length, CELLS)]
    read = _reader(template, given, covariates, state)
    open_zero = response is not None and response.interval
    return Series(template, tuple(others), labels, parts, read, open_zero, known)


def _bounds(data: Any, event: Any, axis: int) -> tuple[Response | None, dict[str, Array]]:
    if event is not None:
        if isinstance(data, Response):
            raise TypeError("The data are a Surv, which has its events already. Drop event=.")
        values = numbers(data, "data")
        events = fitted_to(event, "event", data, values.shape, axis)
        warn_of_name(name_of(event, "event"), "data", bool(is_shifted(events)))
        data = Surv(values, events)
    if type(data) in (np.ndarray, np.memmap) and data.dtype.kind in "iuf":
        return None, {"lower": data}
    response = as_response(data, "data")
    exact = response.upper is response.lower
    return response, {"lower": response.lower, **({} if exact else {"upper": response.upper})}


def fitted_to(value: Any, name: str, data: Any, shape: tuple[int, ...], axis: int) -> Array:
    """An option broadcast against the data; a vector has a value for each step."""
    if isinstance(value, str):
        raise TypeError(f"{name}={value!r} names a column, which needs by=. Pass the values.")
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


def _own_covariates(exog: Any, data: Any, shape: tuple[int, ...], axis: int) -> dict[str, Any]:
    """If some differ by series: those in the data's shape with the steps last, and the others."""
    if not isinstance(exog, Mapping) or all(np.ndim(x) < 2 for x in exog.values()):
        return {}

    def read(values: Any, name: str) -> Any:
        values = conform(values, name, data, "the data")
        if np.ndim(values) < 2:
            return shared_column(values, name, shape[axis])
        return np.moveaxis(_spread(typed(values), name, shape, axis), axis, -1)

    return {name: read(values, name) for name, values in exog.items()}


def _arrays_in(covariates: dict[str, Any]) -> dict[str, Array]:
    return {name: x for name, x in covariates.items() if not isinstance(x, pd.Series)}


def first_rows(covariates: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """The covariates of series with the steps last, as columns without their repeats."""
    own = _arrays_in(covariates)
    strides = np.any([x.strides for x in own.values()], axis=0)
    once = tuple(slice(None if varies else 1) for varies in strides[:-1])
    columns = in_rows(covariates | {n: x[once].flat[:MOST_TEMPLATE_ROWS] for n, x in own.items()})
    return columns, len(next(iter(columns.values())))
