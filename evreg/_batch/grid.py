"""Fits along a dimension of an xarray DataArray, chunk by chunk if it is a dask array."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, BoundaryWarning, DataError, choose, quiet, require, warn
from .._input.columns import numbers
from .._input.containers import Extent, name_of
from .._input.conventions import decoded, located, variable_of
from .._input.events import SHIFTED, is_shifted, warn_of_name
from .._models.base import Model
from .._records import marks, origin
from .._results.description import declaration_of, description_of, model_of
from . import matching
from .arrays import BY_CELL, BY_SERIES, MOST_TEMPLATE_ROWS, from_arrays, template_for
from .fits import Fits, Plan
from .maps import Maps
from .records import StepAxis


def warn_once(status: Array) -> None:
    counts = pd.Series(status[status != "converged"]).value_counts()
    if len(counts):
        kinds = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        warn(
            f"{counts.sum():,} of {status.size:,} series have no interior maximum or no fit "
            f"({kinds}). The result's status says which.",
            BoundaryWarning,
        )


@dataclass(frozen=True)
class _Chunk:
    """The work on one chunk, as an object that a cluster can be sent."""

    #: The template, as a model, since that can be pickled.
    template: Model
    options: dict[str, Any]
    plan: Plan
    #: The role and the name of each array that arrives, and whether it runs along the series.
    arrays: list[tuple[str, str, bool]]
    maps: Maps
    steps: StepAxis
    #: The covariates that all cells share, if others differ by cell.
    shared: dict[str, pd.Series]

    def inputs(self, data: Array, *arrays: Array) -> tuple[Fits, dict[str, Array]]:
        given: dict[str, dict[str, Any]] = {"exog": dict(self.shared), "map": {}, "mark": {}}
        given["option"] = dict(self.options)
        for (role, name, along), values in zip(self.arrays, arrays, strict=True):
            if role == "map" or name in BY_SERIES and role == "option":
                given[role][name] = np.broadcast_to(values, data.shape[:-1])
            else:
                whole = values if along else values[..., None]
                given[role][name] = np.broadcast_to(whole, data.shape)
        description = description_of(self.template)
        steps = self.steps._replace(carried=given["mark"])
        series = from_arrays(
            type(self.template), data, -1, given["exog"], None, given["option"], description, steps
        )
        return Fits(series, self.plan), given["map"]

    @quiet
    def __call__(self, data: Array, *arrays: Array) -> tuple[Array, ...]:
        return tuple(self.maps.evaluate(*self.inputs(data, *arrays)))


def _copied(value: Any) -> Any:
    """An option as it is now: the caller may change it before a lazy result is computed."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return value.copy() if hasattr(type(value), "copy") else value


def _first_rows(xr: Any, data: Any, dim: str, columns: dict[str, Any]) -> tuple[Any, int]:
    """Enough of the covariates for a formula to learn from, spread evenly over the cells."""
    steps = xr.DataArray(np.zeros(data.sizes[dim]), dims=dim)
    own = {name: x for name, x in columns.items() if isinstance(x, xr.DataArray)}
    *arrays, first = xr.broadcast(*own.values(), steps)
    others = [name for name in first.dims if name != dim]
    stride = int(np.ceil((first.size / MOST_TEMPLATE_ROWS) ** (1 / max(len(others), 1))))
    thin = dict.fromkeys(others, slice(None, None, max(stride, 1)))
    flat = [x.isel(thin).transpose(*others, dim).to_numpy().ravel() for x in arrays]
    return matching.in_rows(columns | dict(zip(own, flat, strict=True))), len(flat[0])


def _events(xr: Any, dim: str, options: dict[str, Any]) -> list[str]:
    """Recode ``event``, whose coding is that of all the cells and not of each chunk's; say how."""
    if (event := options.get("event")) is None:
        return []
    name = name_of(event, "event")
    if not isinstance(event, xr.DataArray):
        event = xr.DataArray(numbers(event, "event"), dims=[dim][: np.ndim(event)])
    shifted = event.dtype != bool and bool(is_shifted(event := decoded(event)))
    warn_of_name(name, "data", shifted)
    # Beside 0 and 1, a 2 is invalid. It becomes 3, so that no chunk reads it as R's 1/2 coding.
    options["event"] = event - 1 if shifted else event + (event == 2)
    return [SHIFTED.format("event")] * shifted


def _match(xr: Any, data: Any, dim: str, exog: Any, options: dict[str, Any]) -> StepAxis:
    """Check the labels of what has a value for each step, and leave `options` without them."""
    for name in options.keys() & {*BY_CELL, *BY_SERIES}:
        options[name] = matching.by_cell(xr, data, dim, options[name], name, name in BY_CELL)
    for name in ("block", "time"):
        if isinstance(column := options.get(name), str):
            choose("coordinate", column, data.coords)
            options[name] = data[column]
    stepwise = {n: x for n, x in options.items() if getattr(x, "dims", (dim,))[:1] == (dim,)}
    shared = exog
    if isinstance(exog, Mapping | xr.DataArray):  # DataArrays are aligned later, cells and all
        columns = exog.items() if isinstance(exog, Mapping) else ()
        shared = {name: x for name, x in columns if not isinstance(x, xr.DataArray)}
    labels = data.indexes.get(dim)
    matching.check_steps(Extent("the data", data.sizes[dim], labels, True), shared, stepwise)
    steps = StepAxis.of(labels, data.sizes[dim], options.get("time"), data[dim])
    options.update({"time": True} if steps.times is not None else {})
    for name, values in stepwise.items():
        if isinstance(values, xr.DataArray) and name == "block":
            options[name] = values.to_numpy()
        elif isinstance(values, pd.Series | pd.DataFrame) and name != "time":
            options[name] = values.reset_index(drop=True)
    return steps


def _try_first_chunk(chunk: _Chunk, data: Any, dim: str, arrays: list[Any]) -> None:
    """Raise now if every cell of the first chunk is refused, which only its values can show."""
    first = {d: slice(own[0]) for d, own in data.variable.chunksizes.items() if d != dim}
    cells, parts = data.isel(first).transpose(..., dim).variable, []
    for values in arrays:
        sizes = {d: n for d, n in cells.sizes.items() if d != dim or d in values.dims}
        parts.append(values.isel(first, missing_dims="ignore").variable.set_dims(sizes).values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the computation will say the rest
        replace(chunk, steps=chunk.steps._replace(whole=True)).inputs(cells.values, *parts)


def fit(
    model: type[Model],
    source: Any,
    dim: str | None,
    axis: int,
    exog: Any,
    formula: str | None,
    options: dict[str, Any],
    plan: Plan,
) -> Any:
    xr = require("xarray", "grid")
    data, kind = decoded(variable_of(source)), declaration_of(model)
    dim = matching.default_dimension(data, axis) if dim is None else dim
    choose("dimension", dim, data.dims)
    units, steps, carried = data.attrs.get("units"), data.sizes[dim], origin.carried_by(data)
    if "complete" in getattr(source, "data_vars", ()) and data.name == "value":
        carried["complete"] = source["complete"]
    marked = bool(marks.of_peaks(carried)) and "time" in kind.defaults
    threshold = options.get("threshold")
    if marked and options.get("tail") is None:
        options["tail"] = "max" if marks.side_of(carried, threshold) > 0 else "min"
    maps, cells = Maps.of(options, xr, plan.method == "auto", kind.options)
    matching.check_questions(data, dim, maps.given, ["parameter", *maps.sizes])
    dated = _match(xr, data, dim, exog, options)
    data = data.drop_vars(carried.keys() - {"rank", marks.LEVEL, marks.TOTALS[0]}, errors="ignore")
    written = formula or any(isinstance(options.get(name), str) for name in kind.formulas)
    if written and (exog is None or isinstance(exog, Mapping)):
        along = {
            n: c for n, c in data.coords.items() if c.dims == (dim,) and n not in marks.OF_PEAKS
        }
        exog = {**along, **({} if exog is None else exog)}
    exog, own = matching.covariates(xr, data, dim, exog)
    notes, rows = _events(xr, dim, options), steps
    if own:
        exog, rows = _first_rows(xr, data, dim, own)
    template = template_for(model, rows, exog, formula, options, marked)
    named = [n for n in (*BY_CELL, *BY_SERIES) if isinstance(options.get(n), xr.DataArray)]
    arrays = [("option", name, options.pop(name)) for name in named]
    arrays += [("map", name, values) for name, values in cells.items()]
    for role, name, values in arrays:
        if extra := set(values.dims) - set(data.dims):
            raise DataError(f"{name} has the dimension {extra.pop()!r}, which the data lack.")
        if dim in values.dims and (role == "map" or name in BY_SERIES):
            raise DataError(f"{name} has one value for each cell, and so no dimension {dim!r}.")
    arrays += [("mark", name, values) for name, values in carried.items()]
    arrays = [(role, name, matching.aligned(xr, data, x, name)) for role, name, x in arrays]
    reads = {name for design in template.outline.all_designs for name in design.reads}
    own = {name: values for name, values in own.items() if name in reads}
    shared = {name: x for name, x in own.items() if isinstance(x, pd.Series)}
    arrays += [("exog", name, values) for name, values in own.items() if name not in shared]
    lazy = any(x.chunks is not None for x in (data, *(values for *_, values in arrays)))
    if lazy:
        # dask spreads the chunks over the cores; each needs its whole series.
        plan = plan._replace(workers=plan.workers or 1, progress=False)
        if data.chunks is None or len(data.variable.chunksizes[dim]) > 1:
            data = data.chunk({**dict.fromkeys(data.dims, "auto"), dim: -1})
        options, maps = _copied(options), replace(maps, given=_copied(maps.given))
        chunks = data.variable.chunksizes
        arrays = [(a, b, x.chunk({d: chunks[d] for d in x.dims})) for a, b, x in arrays]
    roles = [(role, name, dim in values.dims) for role, name, values in arrays]
    dated = dated._replace(whole=not lazy, noun="cells")
    chunk = _Chunk(model_of(template), options, plan, roles, maps, dated, shared)
    if lazy and marked and marks.may_be_short(carried, threshold, template.spec.family.tail):
        _try_first_chunk(chunk, data, dim, [values for *_, values in arrays])
    # A trial on no series raises now what would otherwise surface in the middle of a computation.
    trial = [np.empty((0, steps) if dim in x.dims else 0, x.dtype) for *_, x in arrays]
    fits, empty = chunk.inputs(np.empty((0, steps)), *trial)
    unit = maps.try_out(fits, empty)
    variables = maps.variables
    sizes = {"parameter": len(template.parameters.names), **maps.sizes}
    outputs = xr.apply_ufunc(
        chunk,
        # Older xarray drops the attributes of the caller's own coordinates.
        *(x.copy(deep=False) for x in (data, *(values for *_, values in arrays))),
        input_core_dims=[[dim], *([dim] * along for *_, along in roles)],
        output_core_dims=list(variables.values()),
        dask="parallelized",
        output_dtypes=["U9" if name == "status" else float for name in variables],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs="drop",
    )
    result = xr.Dataset(dict(zip(variables, outputs, strict=True)))
    result = result.assign_coords(parameter=template.parameters.names)
    pareto = "threshold" in template.outline.known
    result = located(maps.describe(result, units, unit, pareto), source)
    result.attrs.update(model=model.__name__, method=plan.method)
    if fits.spec.penalty is not None:
        result.attrs["xi_prior"] = fits.spec.penalty.name
    if notes:
        result.attrs["comment"] = " ".join(notes)
    if not lazy:
        warn_once(result["status"].to_numpy())
    return result
