"""Block maxima and peaks of every cell of a DataArray, chunk by chunk if it is a dask array."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import Array, DataError, choose, require, warn
from .._input.sentinels import warn_of_codes
from .._input.times import DAY, Times, holds_times
from .events import Blocking, Blocks, clusters, in_months, separation
from .exposure import measure
from .observations import is_xarray, read_times


def is_grid(data: Any) -> bool:
    if is_xarray(data) and not hasattr(data, "ndim"):
        raise TypeError("Pass one variable of the Dataset, as in dataset['rain'].")
    return is_xarray(data) and data.ndim > 1


def maxima(data: Any, dim: str | None, options: Blocking) -> Any:
    data, dim, times = _along_time(data, dim)
    blocks, name = Blocks(times, measure(times), options), str(data.name or "series")
    stamps = data[dim].to_numpy()
    counted = {}
    if stamps.dtype.kind == "O" and hasattr(stamps[0], "calendar"):
        # A model's dates have no missing value, so they are given as CF's numbers, which have.
        counted = {"units": f"days since {stamps[0].isoformat()}", "calendar": stamps[0].calendar}
        stamps = (times.elapsed - times.elapsed[0]) / DAY
    blank = {"M": "NaT", "f": np.nan}.get(stamps.dtype.kind)
    stamps = np.append(stamps, np.array([blank], stamps.dtype))

    def work(values: Array) -> tuple[Array, ...]:
        warn_of_codes(values, name)
        position, count, coverage, complete = blocks.extremes(values)
        if (~complete & count.any(axis=1, keepdims=True)).any():
            warn(
                "Some blocks are incomplete, so their extremes may have been missed. Leave them "
                "out with grid['value'].where(grid['complete']), or lower min_coverage.",
                UserWarning,
            )
        position = position if options.r else position[:, :, 0]
        cell = np.arange(len(values)).reshape(-1, *[1] * (position.ndim - 1))
        value = np.where(position < 0, np.nan, values[cell, position])
        return value, stamps[position], count, coverage, complete

    block = "year" if options.length == 12 else "block"
    ranked = [block, "rank"] if options.r else [block]
    outputs = {
        "value": (ranked, float),
        "time": (ranked, stamps.dtype),
        "n_observations": ([block], int),
        "coverage": ([block], float),
        "complete": ([block], bool),
    }
    coords: dict[str, Any] = {label: (block, cells) for label, cells in blocks.labels.items()}
    sizes = {block: len(blocks.labels["year"])}
    if options.r:
        coords["rank"], sizes["rank"] = np.arange(1, options.r + 1), options.r
    result = _apply(work, [data], dim, outputs, sizes).assign_coords(coords)
    result["time"].attrs.update(counted)
    return result


def peaks(
    data: Any,
    dim: str | None,
    threshold: Any,
    sign: int,
    run: Any,
    months: Array | None,
    years: Any,
) -> Any:
    xr = require("xarray", "grid")
    data, dim, times = _along_time(data, dim)
    exposure, name = measure(times), str(data.name or "series")
    apart, inside = separation(run, len(times), times, exposure), in_months(times, months)
    if not is_xarray(threshold):
        if np.ndim(threshold):
            raise TypeError("Give the threshold as a DataArray, so that its dimensions have names.")
        threshold = xr.DataArray(float(threshold))
    threshold = threshold.sortby(dim) if dim in threshold.dims else threshold
    if extra := set(threshold.dims) - set(data.dims):
        raise DataError(f"The threshold has dimensions that the grid has not: {sorted(extra)}.")
    threshold = xr.align(data, threshold, join="exact")[1].reset_coords(drop=True)
    absences = exposure.absences() if exposure else ""

    def work(values: Array, levels: Array) -> tuple[Array, ...]:
        warn_of_codes(values, name)
        values = np.where(inside & ~np.isnan(levels), values, np.nan)
        seen, peak = ~np.isnan(values), np.zeros(values.shape, bool)
        peak.flat[clusters(sign * values, sign * levels, apart).peak] = True
        length = np.full(len(values), np.nan)
        for rows, season in exposure.seasons(seen, months) if exposure else []:
            assert exposure is not None
            length[rows] = exposure.years(seen[rows], season)
            if years is None and (doubt := absences or season.doubt):
                warn(f"The length of the record is in doubt: {doubt}. Pass years=.", UserWarning)
        lowered = np.where((sign * values > sign * levels) & ~peak, levels, values)
        return lowered, peak, peak.sum(axis=1), seen.sum(axis=1), length

    outputs = {
        "value": ([dim], float),
        "peak": ([dim], bool),
        "n_peaks": ([], int),
        "n_observations": ([], int),
        "years": ([], float),
    }
    levels = threshold if data.chunks is None else threshold.chunk()
    levels = levels.broadcast_like(data)
    levels = levels if data.chunks is None else levels.chunk(data.chunksizes)
    result = _apply(work, [data, levels], dim, outputs, {}).assign(threshold=threshold)
    result["value"] = result["value"].transpose(*data.dims)
    result["peak"] = result["peak"].transpose(*data.dims)
    if years is not None:
        result["years"] = xr.zeros_like(result["years"]) + years
    # Coordinates stay with one variable, so that a fit finds the record there.
    record = {"record_years": result["years"].variable}
    record.update({} if dim in threshold.dims else {"record_threshold": threshold.variable})
    return result.assign_coords(record)


def _along_time(data: Any, dim: str | None) -> tuple[Any, str, Times]:
    """The grid in order of time, with each series in one chunk."""
    if dim is None:
        dated = [name for name in data.dims if name in data.indexes and holds_times(data[name])]
        if len(dated) != 1:
            raise DataError(
                f"{len(dated)} of the dimensions {data.dims} hold dates. Give the grid a "
                "coordinate of dates, and name its dimension with dim=."
            )
        dim = dated[0]
    choose("dimension", dim, data.dims)
    if data.dtype.kind not in "iuf":
        raise DataError(f"The grid must hold real numbers, not {data.dtype} values.")
    times = read_times(data.get_index(dim))
    if not len(times):
        raise DataError("The grid has no observations: its time is empty.")
    if not (np.diff(times.elapsed) > 0).all():
        order = np.argsort(times.elapsed)
        data, times = data.isel({dim: order}), times[order]
        if len(same := np.flatnonzero(np.diff(times.elapsed) == 0)):
            raise DataError(
                f"The time {times.labels[same[0]]} occurs twice. Keep one of each with "
                f"grid.drop_duplicates({dim!r})."
            )
    if data.chunks is not None and len(data.chunksizes[dim]) > 1:
        data = data.chunk({**dict.fromkeys(data.dims, "auto"), dim: -1})
    return data, dim, times


def _apply(
    work: Callable[..., tuple[Array, ...]],
    arrays: list[Any],
    dim: str,
    outputs: dict[str, tuple[Any, Any]],
    sizes: dict[str, int],
) -> Any:
    """A Dataset of what `work` finds in batches of series; `value` keeps the data's units."""
    xr = require("xarray", "grid")

    def on_chunk(*chunks: Array) -> tuple[Array, ...]:
        *cells, steps = chunks[0].shape
        flat = [np.asarray(chunk, float).reshape(-1, steps) for chunk in chunks]
        if np.isinf(flat[0]).any():
            raise DataError("The grid has infinite values. Correct them, or make them NaN.")
        return tuple(x.reshape((*cells, *x.shape[1:])) for x in work(*flat))

    found = xr.apply_ufunc(
        on_chunk,
        *arrays,
        input_core_dims=[[dim]] * len(arrays),
        output_core_dims=[dims for dims, _ in outputs.values()],
        dask="parallelized",
        output_dtypes=[dtype for _, dtype in outputs.values()],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs="drop",
    )
    result, data = xr.Dataset(dict(zip(outputs, found, strict=True))), arrays[0]
    for name in data.coords.keys() & result.coords.keys():
        result[name].attrs.update(data[name].attrs)
    result["value"].attrs.update(data.attrs)
    return result
