"""Fits along a dimension of an xarray DataArray, chunk by chunk if it is a dask array."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, BoundaryWarning, DataError, choose, quiet, require, warn
from .._input.dataset import ROW_OPTIONS
from .._models.base import Model
from .._results.description import declaration_of
from .._results.tabulation import checked_values
from .results import ManyResults, Plan
from .series import from_arrays, template_for

#: Each option that asks for answers: its dimension, its variable, and the range of its values.
_ANSWERS = {
    "quantiles": ("p", "quantile_level", (0, 1)),
    "return_periods": ("period", "return_level", (0, np.inf)),
}


def warn_once(status: pd.Series) -> None:
    counts = status[status != "converged"].value_counts()
    if len(counts):
        kinds = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        warn(
            f"{counts.sum():,} of {len(status):,} series have no interior maximum or no fit "
            f"({kinds}). The result's status says which.",
            BoundaryWarning,
        )


@dataclass(frozen=True)
class _Chunk:
    """The work on one chunk, as an object that a cluster can be sent."""

    model: type[Model]
    exog: Any
    formula: str | None
    options: dict[str, Any]
    plan: Plan
    #: The options that arrive as arrays, and whether each runs along the series.
    arrays: dict[str, bool]
    answers: dict[str, Array]
    asked: dict[str, Any]

    @quiet
    def __call__(self, data: Array, *arrays: Array) -> tuple[Array, ...]:
        options = dict(self.options)
        for (name, along), values in zip(self.arrays.items(), arrays, strict=True):
            options[name] = np.broadcast_to(values if along else values[..., None], data.shape)
        res = ManyResults(
            from_arrays(self.model, data, -1, self.exog, self.formula, options), self.plan
        )
        found = [res.params, res.bse, res.llf, res.nobs, res.status]
        for kind, values in self.answers.items():
            at, alpha, interval = self.asked.values()
            out = res._answers(kind, values, at, alpha, interval, {})[0]
            if out.shape[1] > 1:
                raise DataError("at= takes one row of covariates.")
            found += list(np.moveaxis(out.reshape(*data.shape[:-1], len(values), 3), -1, 0))
        return tuple(found)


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
    dim = data.dims[axis] if dim is None else dim
    choose("dimension", dim, data.dims)
    asked = {"at": None, "alpha": 0.05, "interval": "lr"}
    asked = {name: options.pop(name, default) for name, default in asked.items()}
    wanted = {name: options.pop(name) for name in _ANSWERS if name in options}
    answers = {_ANSWERS[n][0]: checked_values(x, n, *_ANSWERS[n][2]) for n, x in wanted.items()}
    if isinstance(exog, xr.DataArray):
        exog = xr.align(data, exog, join="exact")[1].transpose(dim, ...).to_pandas()
        exog = exog.reset_index(drop=True)
    elif exog is None and (
        formula or any(isinstance(options.get(n), str) for n in declaration_of(model).regressed)
    ):
        exog = {name: c.to_numpy() for name, c in data.coords.items() if c.dims == (dim,)}
    arrays = {
        n: options.pop(n)
        for n in (*ROW_OPTIONS, "event")
        if isinstance(options.get(n), xr.DataArray)
    }
    for name in (*ROW_OPTIONS, "event"):
        if np.ndim(options.get(name, 0)) > 1:
            raise TypeError(f"Give {name} as a DataArray, so that its dimensions have names.")
    lazy = data.chunks is not None
    if lazy:
        # dask spreads the chunks over the cores; each needs its whole series.
        plan = plan._replace(workers=plan.workers or 1, progress=False)
        if len(data.chunksizes[dim]) > 1:
            data = data.chunk({**dict.fromkeys(data.dims, "auto"), dim: -1})
        arrays = {
            name: x.chunk({d: data.chunksizes[d] for d in x.dims}) for name, x in arrays.items()
        }
    along = {name: dim in values.dims for name, values in arrays.items()}
    chunk = _Chunk(model, exog, formula, options, plan, along, answers, asked)
    # A trial on no series raises now what would otherwise surface in the middle of a computation.
    steps = data.sizes[dim]
    chunk(np.empty((0, steps)), *(np.empty((0, steps) if x else 0) for x in along.values()))
    names = template_for(model, steps, exog, formula, {**options, **arrays}).parameters.names

    variables = {"params": ["parameter"], "bse": ["parameter"], "llf": [], "nobs": [], "status": []}
    for name in wanted:
        kind, variable, _ = _ANSWERS[name]
        variables.update({variable + end: [kind] for end in ("", "_lower", "_upper")})
    coords = {"parameter": names, **answers}
    outputs = xr.apply_ufunc(
        chunk,
        data,
        *arrays.values(),
        input_core_dims=[[dim], *([dim] * x for x in along.values())],
        output_core_dims=list(variables.values()),
        dask="parallelized",
        output_dtypes=["U9" if name == "status" else float for name in variables],
        dask_gufunc_kwargs={"output_sizes": {name: len(x) for name, x in coords.items()}},
        keep_attrs="drop",
    )
    result = xr.Dataset(dict(zip(variables, outputs, strict=True))).assign_coords(coords)
    for name in data.coords.keys() & result.coords.keys():
        result[name].attrs.update(data[name].attrs)
    result.attrs["model"] = model.__name__
    if answers:
        result.attrs.update(interval=asked["interval"], alpha=asked["alpha"])
    if not lazy:
        warn_once(pd.Series(result["status"].to_numpy().ravel()))
    return result
