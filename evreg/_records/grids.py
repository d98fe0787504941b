"""Block maxima and peaks of every cell of a DataArray, chunk by chunk if it is a dask array."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import Array, DataError, choose, quiet, require
from .._input.conventions import decoded, variable_of
from .._input.doubts import Doubts
from .._input.sentinels import doubt_codes, doubt_filler
from .._input.times import DAY, Times, holds_times
from . import marks
from .blocks import Blocking, Blocks
from .observations import is_xarray, read_times
from .survey import find_peaks
from .timeline import RunningWindow, Timeline, at_steps, from_steps


def is_grid(data: Any) -> bool:
    return is_xarray(data) and variable_of(data).ndim > 1


def maxima(data: Any, dim: str | None, options: Blocking) -> Any:
    data, dim, line, times = _along_time(data, dim)
    blocks = Blocks(line, options)
    stamps = data[dim].to_numpy()[np.unique(times.elapsed, return_index=True)[1]]
    counted = {}
    if stamps.dtype.kind == "O" and hasattr(stamps[0], "calendar"):
        # A model's dates have no missing value, so they are given as CF's numbers, which have.
        counted = {"units": f"days since {stamps[0].isoformat()}", "calendar": stamps[0].calendar}
        stamps = (np.unique(times.elapsed) - times.elapsed[0]) / DAY
    blank = {"M": "NaT", "f": np.nan}.get(stamps.dtype.kind)
    stamps = np.append(stamps, np.array([blank], stamps.dtype))

    def work(doubts: Doubts, values: Array) -> tuple[Array, ...]:
        values = at_steps(values, line.steps(values, options.sign, doubts))
        values = values if options.window is None else options.window.over(values, line, doubts)
        position, count, coverage, complete, due = blocks.extremes(values, doubts)
        doubts.add(
            "incomplete",
            (~complete & (due | (count > 0))).any(axis=1) & count.any(axis=1),
            "Some blocks are incomplete, so their extremes may have been missed. Leave them out "
            "with grid['value'].where(grid['complete']), or lower min_coverage.",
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
    attrs = {}
    if data.chunks is None and result["value"].count():
        attrs[marks.RANGE] = [float(result["value"].min()), float(result["value"].max())]
    # One variable cannot take 'complete' along as a coordinate: two grids would no longer merge.
    value, keys = result["value"], marks.block_keys(result).to_numpy()
    if data.chunks is None:
        others = set(value.dims) - {block}
        sound = value.where(result["complete"]).count(others).to_numpy()
        short = sound < value.count(others).to_numpy()
    else:
        found = blocks.extremes(np.zeros((1, len(stamps) - 1)), Doubts())
        sound, short = 0 * keys, ~found.complete[0] & (found.observed[0] > 0)
    if short.any():
        attrs[marks.COMPLETE] = [
            value.size // len(keys),
            *np.c_[keys, sound][short].ravel().tolist(),
        ]
    return result.assign_coords({f"block_{options.tail}": ((), True, attrs)})


def peaks(
    data: Any,
    dim: str | None,
    threshold: Any,
    sign: int,
    run: Any,
    months: Array | None,
    years: Any,
    window: RunningWindow | None,
) -> Any:
    xr = require("xarray", "grid")
    data, dim, line, times = _along_time(data, dim)
    # What no cell could satisfy is refused now, and not in the middle of a lazy computation.
    nothing = np.empty((0, len(np.unique(times.elapsed))))
    nothing = nothing if window is None else window.over(nothing, line, Doubts(0))
    find_peaks(nothing, nothing, sign, line, run, months, np.nan, Doubts(0))
    if not is_xarray(threshold):
        if np.ndim(threshold):
            raise TypeError("Give the threshold as a DataArray, so that its dimensions have names.")
        threshold = xr.DataArray(float(threshold))
    threshold = threshold.sortby(dim) if dim in threshold.dims else threshold
    if extra := set(threshold.dims) - set(data.dims):
        raise DataError(f"The threshold has dimensions that the grid has not: {sorted(extra)}.")
    threshold = decoded(xr.align(data, threshold, join="exact")[1]).reset_coords(drop=True)
    given = np.nan if years is None else 1.0

    def work(doubts: Doubts, values: Array, levels: Array) -> tuple[Array, ...]:
        shape, steps = values.shape, line.steps(values, sign, doubts)
        values, levels = at_steps(values, steps), at_steps(levels, steps)
        values = values if window is None else window.over(values, line, doubts)
        found = find_peaks(values, levels, sign, line, run, months, given, doubts)
        seen, peak = ~np.isnan(found.values), found.marked
        lowered = from_steps(found.declustered(levels, sign), steps, shape, np.nan)
        state = from_steps(seen.astype(np.int8) + peak, steps, shape, marks.UNSEEN)
        return lowered, state, peak.sum(axis=1), seen.sum(axis=1), found.extent.years

    outputs = {
        "value": ([dim], float),
        "peak": ([dim], np.int8),
        "n_peaks": ([], int),
        "n_observations": ([], int),
        "years": ([], float),
    }
    levels = threshold if data.chunks is None else threshold.chunk()
    levels = levels.broadcast_like(data)
    levels = levels if data.chunks is None else levels.chunk(data.variable.chunksizes)
    result = _apply(work, [data, levels], dim, outputs, {}).assign(threshold=threshold)
    result["value"] = result["value"].transpose(*data.dims)
    state = result["peak"].transpose(*data.dims)
    result["peak"] = state.copy(data=state.data == marks.PEAK)
    if years is not None:
        result["years"] = xr.zeros_like(result["years"]) + years
    # Coordinates stay with one variable, so that a fit finds the record there.
    flags = {"flag_values": np.arange(3, dtype=np.int8), "flag_meanings": "unseen observed peak"}
    record = {marks.STATE: (state.dims, state.data, flags), marks.SIDE: np.int8(sign)}
    for name, total in zip(marks.TOTALS, ("years", "n_observations", "n_peaks"), strict=True):
        record[name] = (result[total].dims, result[total].data)
    if dim not in threshold.dims:
        record[marks.LEVEL] = (threshold.dims, threshold.data)
    return result.assign_coords(record)


def _along_time(data: Any, dim: str | None) -> tuple[Any, str, Timeline, Times]:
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
    stale = [name for name in (*marks.OF_PEAKS, *marks.TAILS) if name in data.coords]
    data = decoded(data).drop_vars(stale)
    times = read_times(data.get_index(dim))
    if not len(times):
        raise DataError("The grid has no observations: its time is empty.")
    if (order := Timeline(times).order) is not None:
        data, times = data.isel({dim: order}), times[order]
    if data.chunks is not None and len(data.variable.chunksizes[dim]) > 1:
        data = data.chunk({**dict.fromkeys(data.dims, "auto"), dim: -1})
    return data, dim, Timeline(times), times


def _apply(
    work: Callable[..., tuple[Array, ...]],
    arrays: list[Any],
    dim: str,
    outputs: dict[str, tuple[Any, Any]],
    sizes: dict[str, int],
) -> Any:
    """A Dataset of what `work` finds in batches of series; `value` keeps the data's units."""
    xr = require("xarray", "grid")

    data = arrays[0]
    name, whole = str(data.name or "series"), data.chunks is None

    @quiet
    def on_chunk(*chunks: Array) -> tuple[Array, ...]:
        *cells, steps = chunks[0].shape
        flat = [np.asarray(chunk, float).reshape(-1, steps) for chunk in chunks]
        if np.isinf(flat[0]).any():
            raise DataError("The grid has infinite values. Correct them, or make them NaN.")
        doubts = Doubts(len(flat[0]))
        doubt_codes(flat[0], name, doubts)
        doubt_filler(flat[0], name, doubts)
        found = work(doubts, *flat)
        doubts.report(noun="cells", whole=whole)
        return tuple(x.reshape((*cells, *x.shape[1:])) for x in found)

    found = xr.apply_ufunc(
        on_chunk,
        # Older xarray drops the attributes of the caller's own coordinates.
        *(values.copy(deep=False) for values in arrays),
        input_core_dims=[[dim]] * len(arrays),
        output_core_dims=[dims for dims, _ in outputs.values()],
        dask="parallelized",
        output_dtypes=[dtype for _, dtype in outputs.values()],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs="drop",
    )
    result = xr.Dataset(dict(zip(outputs, found, strict=True)))
    result["value"].attrs.update(data.attrs)
    return result
