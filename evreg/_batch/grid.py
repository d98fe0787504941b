"""Fits along a dimension of an xarray DataArray, chunk by chunk if it is a dask array."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, BoundaryWarning, DataError, choose, quiet, require, warn
from .._input.columns import numbers
from .._input.events import SHIFTED, is_shifted
from .._models.base import Model
from .._results.description import declaration_of, description_of, model_of
from . import doubts
from .answers import answer
from .arrays import BY_CELL, BY_SERIES, MOST_TEMPLATE_ROWS, designs_of, from_arrays, template_for
from .fits import Fits, Plan
from .maps import Maps
from .results import statuses

_FITTED = {"params": ["parameter"], "bse": ["parameter"], "llf": [], "nobs": [], "status": []}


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

    def inputs(self, data: Array, *arrays: Array) -> tuple[Fits, dict[str, Array]]:
        given: dict[str, dict[str, Any]] = {"option": dict(self.options), "exog": {}, "map": {}}
        for (role, name, along), values in zip(self.arrays, arrays, strict=True):
            if role == "map" or name in BY_SERIES and role == "option":
                given[role][name] = np.broadcast_to(values, data.shape[:-1])
            else:
                given[role][name] = np.broadcast_to(
                    values if along else values[..., None], data.shape
                )
        about = description_of(self.template)
        series = from_arrays(
            type(self.template), data, -1, given["exog"], None, given["option"], about
        )
        return Fits(series, self.plan), given["map"]

    @quiet
    def __call__(self, data: Array, *arrays: Array) -> tuple[Array, ...]:
        fits, cells = self.inputs(data, *arrays)
        shape, size = data.shape[:-1], fits.found["params"].shape[1]
        found = [fits.found[name].reshape(*shape, size) for name in ("params", "bse")]
        found += [
            fits.found["llf"].reshape(shape),
            fits.found["nobs"].reshape(shape),
            statuses(fits),
        ]
        for name in self.maps.names:
            question, options = self.maps.question(name, cells)
            table = answer(fits, question, self.maps.alpha, self.maps.interval, options).table
            table = table.reshape(
                *shape, *(self.maps.sizes[dim] for dim in self.maps.dims(name)), 3
            )
            found += list(np.moveaxis(table, -1, 0))[: len(self.maps.ends)]
        return tuple(found)


def _unfilled(values: Any) -> Any:
    """A variable that was opened without decoding still holds its code for a gap."""
    fills = [
        x for key in ("_FillValue", "missing_value") for x in np.ravel(values.attrs.get(key, []))
    ]
    return values.where(~values.isin(np.array(fills).astype(values.dtype))) if fills else values


def _covariates(xr: Any, data: Any, dim: str, exog: Any) -> tuple[Any, dict[str, Any]]:
    """The covariates that all cells share, or else each as a DataArray; matched by label."""

    def matched(values: Any, name: str) -> Any:
        if isinstance(values, pd.Series | pd.DataFrame):
            labelled = xr.DataArray(np.zeros(len(values)), {dim: values.index.to_numpy()}, dim)
            if dim in data.indexes and not isinstance(values.index, pd.RangeIndex):
                matched(labelled, name)
            return values.reset_index(drop=True)
        if not isinstance(values, xr.DataArray):
            return values
        try:
            return _unfilled(xr.align(data, values, join="exact", copy=False)[1])
        except ValueError:
            raise DataError(
                f"The coordinates of {name} differ from the data's, so its values may not match. "
                "Align them first, as with .sel() or .reindex_like()."
            ) from None

    if isinstance(exog, xr.DataArray) and not set(exog.dims) - {dim} & set(data.dims):
        frame = matched(exog, "exog").transpose(dim, ...).to_pandas().reset_index(drop=True)
        return frame, {}
    if isinstance(exog, xr.DataArray):
        exog = {exog.name or "exog": exog}
    if isinstance(exog, xr.Dataset):
        exog = {**{n: c for n, c in exog.coords.items() if c.dims == (dim,)}, **exog.data_vars}
    if not isinstance(exog, Mapping):
        return matched(exog, "exog"), {}
    columns = {name: matched(values, repr(name)) for name, values in exog.items()}
    if all(getattr(values, "dims", (dim,)) == (dim,) for values in columns.values()):
        return {
            n: x.to_numpy() if isinstance(x, xr.DataArray) else x for n, x in columns.items()
        }, {}
    for name, values in columns.items():
        if not isinstance(values, xr.DataArray):
            columns[name] = xr.DataArray(np.asarray(values), dims=dim)
        elif extra := set(values.dims) - set(data.dims):
            raise DataError(f"{name!r} has the dimension {extra.pop()!r}, which the data lack.")
    return None, columns


def _first_rows(xr: Any, data: Any, dim: str, columns: dict[str, Any]) -> tuple[Any, int]:
    """Enough of the covariates for a formula to learn from, spread evenly over the cells."""
    steps = xr.DataArray(np.zeros(data.sizes[dim]), dims=dim)
    *arrays, first = xr.broadcast(*columns.values(), steps)
    others = [name for name in first.dims if name != dim]
    stride = int(np.ceil((first.size / MOST_TEMPLATE_ROWS) ** (1 / max(len(others), 1))))
    thin = dict.fromkeys(others, slice(None, None, max(stride, 1)))
    flat = [x.isel(thin).transpose(*others, dim).to_numpy().ravel() for x in arrays]
    return dict(zip(columns, flat, strict=True)), len(flat[0])


def fit(
    model: type[Model],
    data: Any,
    dim: str | None,
    axis: int,
    exog: Any,
    formula: str | None,
    options: dict[str, Any],
    plan: Plan,
) -> Any:
    xr = require("xarray", "grid")
    if not isinstance(data, xr.DataArray):
        raise TypeError("Pass one variable of the Dataset, as in dataset['rain'].")
    dim = doubts.default_dimension(data, axis) if dim is None else dim
    choose("dimension", dim, data.dims)
    units, data, steps = data.attrs.get("units"), _unfilled(data), data.sizes[dim]
    maps, cells = Maps.of(options, xr, plan.method == "auto")
    doubts.check_questions(data, dim, maps.given, ["parameter", *maps.sizes])
    doubts.take_record(data, options)
    coordinates = {name: c for name, c in data.coords.items() if c.dims == (dim,)}
    written = formula or any(
        isinstance(options.get(n), str) for n in declaration_of(model).formulas
    )
    if written and (exog is None or isinstance(exog, Mapping)):
        exog = {**coordinates, **({} if exog is None else exog)}
    exog, own = _covariates(xr, data, dim, exog)
    if isinstance(options.get("block"), str | xr.DataArray):
        block = options["block"]
        options["block"] = (data[block] if isinstance(block, str) else block).to_numpy()
    for name in BY_CELL:
        if not isinstance(value := options.get(name, 0), xr.DataArray) and np.ndim(value) > 1:
            raise TypeError(f"Give {name} as a DataArray, so that its dimensions have names.")
    notes = []
    if options.get("event") is not None:
        # The coding is that of all the events, and not of each chunk's.
        event = options["event"]
        if not isinstance(event, xr.DataArray):
            event = xr.DataArray(numbers(event, "event"), dims=[dim][: np.ndim(event)])
        shifted = event.dtype != bool and bool(is_shifted(event := _unfilled(event)))
        # A 2 that is left is wrong, and as a 3 no chunk can take it for a failure.
        options["event"] = event - 1 if shifted else event + (event == 2)
        notes += [SHIFTED.format("event")] * shifted
    rows = steps
    if own:
        exog, rows = _first_rows(xr, data, dim, own)
    template = template_for(model, rows, exog, formula, options)
    doubts.warn_of_no_intercept(exog, template)
    named = [n for n in (*BY_CELL, *BY_SERIES) if isinstance(options.get(n), xr.DataArray)]
    arrays = [("option", name, _unfilled(options.pop(name))) for name in named]
    reads = {name for design in designs_of(template) for name in design.reads}
    arrays += [("exog", name, values) for name, values in own.items() if name in reads]
    arrays += [("map", name, values) for name, values in cells.items()]
    for role, name, values in arrays:
        if role != "exog" and (extra := set(values.dims) - set(data.dims)):
            raise DataError(f"{name} has the dimension {extra.pop()!r}, which the data lack.")
        if dim in values.dims and (role == "map" or role == "option" and name in BY_SERIES):
            raise DataError(f"{name} has one value for each cell, and so no dimension {dim!r}.")
        _covariates(xr, data, dim, {name: values})  # which refuses other coordinates
    lazy = any(x.chunks is not None for x in (data, *(values for *_, values in arrays)))
    if lazy:
        # dask spreads the chunks over the cores; each needs its whole series.
        plan = plan._replace(workers=plan.workers or 1, progress=False)
        if data.chunks is None or len(data.chunksizes[dim]) > 1:
            data = data.chunk({**dict.fromkeys(data.dims, "auto"), dim: -1})
        arrays = [(a, b, x.chunk({d: data.chunksizes[d] for d in x.dims})) for a, b, x in arrays]
    roles = [(role, name, dim in values.dims) for role, name, values in arrays]
    chunk = _Chunk(model_of(template), options, plan, roles, maps)
    # A trial on no series raises now what would otherwise surface in the middle of a computation.
    trial = [np.empty((0, steps) if dim in x.dims else 0, x.dtype) for *_, x in arrays]
    fits, empty = chunk.inputs(np.empty((0, steps)), *trial)
    unit = maps.try_out(fits, empty)
    variables = dict(_FITTED)
    for name in maps.names:
        variables.update({name + end: maps.dims(name) for end in maps.ends})
    sizes = {"parameter": len(template.parameters.names), **maps.sizes}
    outputs = xr.apply_ufunc(
        chunk,
        data,
        *(values for *_, values in arrays),
        input_core_dims=[[dim], *([dim] * along for *_, along in roles)],
        output_core_dims=list(variables.values()),
        dask="parallelized",
        output_dtypes=["U9" if name == "status" else float for name in variables],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs="drop",
    )
    result = xr.Dataset(dict(zip(variables, outputs, strict=True)))
    result = result.assign_coords(parameter=template.parameters.names)
    for name in data.coords.keys() & result.coords.keys():
        result[name].attrs.update(data[name].attrs)
    result = maps.describe(result, units, unit)
    result.attrs.update(model=model.__name__, method=plan.method)
    if fits.spec.penalty is not None:
        result.attrs["xi_prior"] = fits.spec.penalty.name
    if notes:
        result.attrs["comment"] = " ".join(notes)
    if not lazy:
        warn_once(result["status"].to_numpy())
    return result
