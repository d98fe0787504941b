"""Arrays, or the groups of a frame, as blocks of series for the batched core."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input import checks
from .._input import formula as formulas
from .._input.columns import Table, numbers, plain
from .._input.dataset import ROW_OPTIONS, to_sample
from .._input.surv import Surv
from .._likelihood.arrays import blocks, take
from .._likelihood.sample import Sample
from .._models.base import Model
from .._results.description import Description, declaration_of, description_of

# Cells in a block: enough to hide the interpreter's cost, few enough to stay in cache.
_CELLS = 1 << 16
#: Why a series is not fitted; 0 means that it is.
REFUSALS = ("", "no data", "invalid values", "collinear covariates")
_Raw = tuple[dict[str, Array], list[Array | None], Array]


class Block(NamedTuple):
    #: The series that can be fitted, and for every series its refusal.
    sample: Sample | None
    refusal: Array
    #: For a GPD, the weight of the rows at or below the threshold, and a threshold if constant.
    under: Array
    threshold: Array


@dataclass(frozen=True)
class Series:
    """Many samples for one model, read a block at a time."""

    #: One model of the same form, which names the parameters and reads new covariates.
    template: Description
    shape: tuple[int, ...]
    labels: pd.Index | None
    parts: list[Array]
    #: For some series: their (series, rows) columns, their designs, and the weight left out.
    read: Callable[[Array], _Raw]
    open_zero: bool = False
    offset: bool = False

    def block(self, index: Array) -> Block:
        columns, designs, under = self.read(index)
        log, (count, rows) = self.template.spec.log, columns["lower"].shape
        lower, upper = columns["lower"], columns["upper"]
        use = np.ones((count, rows), bool)
        for values in {id(values): values for values in columns.values()}.values():
            use &= ~np.isnan(values)
        if lower is not upper:
            use &= ~(
                ((lower == -np.inf) | ((lower == 0) & log & self.open_zero)) & (upper == np.inf)
            )
        if "freq_weights" in columns:
            use &= columns["freq_weights"] != 0
        invalid = np.zeros(count, bool)
        for bad, *_ in checks.faults(columns, dict.fromkeys(columns, ""), log, self.open_zero):
            invalid |= (bad & use).any(axis=1)
        threshold = np.full(count, np.nan)
        if "threshold" in columns:
            low, unclear = checks.under_threshold(columns, use)
            under = under + np.where(low, checks.units(columns), 0.0).sum(axis=1)
            levels = np.where(use, columns["threshold"], np.nan)
            threshold = np.fmax.reduce(levels, axis=1)
            threshold[np.fmin.reduce(levels, axis=1) != threshold] = np.nan
            use, invalid = use & ~low, invalid | unclear.any(axis=1)
        refusal = np.where(invalid, 2, ~use.any(axis=1))
        if refusal.all():
            return Block(None, refusal, under, threshold)
        if refusal.any():
            good = np.flatnonzero(refusal == 0)
            columns, designs, use = (
                _apply(columns, lambda x: take(x, good)),
                take(designs, good),
                use[good],
            )
        if not use.all():
            columns, designs = _fill(columns, designs, use)
        return Block(to_sample(columns, designs, log), refusal, under, threshold)


def _apply(columns: dict[str, Array], function: Callable[[Array], Array]) -> dict[str, Array]:
    """Apply `function` to each column; exact values stay one array."""
    exact = columns["upper"] is columns["lower"]
    new = {name: function(x) for name, x in columns.items() if name != "upper" or not exact}
    return {"upper": new["lower"], **new}


def _fill(
    columns: dict[str, Array], designs: list[Array | None], use: Array
) -> tuple[dict[str, Array], list[Array | None]]:
    """Give each gap weight 0 and the values of a real row."""
    place, rows = np.arange(use.shape[1])[None], use.shape[1]
    if not any(design is not None and design.shape[1] for design in designs):
        # Without covariates the order is free, so the gaps go last and are cut off.
        rows = int(use.sum(axis=1).max())
        place = np.argsort(~use, axis=1, kind="stable")[:, :rows]
        designs = [None if design is None else design[:, :, :rows] for design in designs]
    live = np.take_along_axis(use, place + np.zeros((len(use), 1), int), 1)
    place = np.where(live, place, use.argmax(axis=1)[:, None])
    columns = _apply(columns, lambda x: np.take_along_axis(np.broadcast_to(x, use.shape), place, 1))
    if not live.all():
        columns["freq_weights"] = live * columns.get("freq_weights", 1.0)
    return columns, designs


def template_for(
    model: type[Model], rows: int, exog: Any, formula: str | None, options: dict[str, Any]
) -> Description:
    """The model with the shared covariates and a stand-in response."""
    own = {name: x for name, x in options.items() if name not in (*ROW_OPTIONS, "event")}
    own.update({name: None for name in ROW_OPTIONS if name in options})
    own.update({name: 0.0 for name in ("threshold", "offset") if options.get(name) is not None})
    total, y = own.pop("n_observations", None), np.arange(1.0, rows + 1)
    if formula is None and not any(
        isinstance(own.get(name), str) for name in declaration_of(model).regressed
    ):
        template = model(y, exog, **own)
    else:
        left, right = formulas.sides(formula or "1")
        if left or exog is None:
            raise TypeError(
                "Without by=, a formula is a right side, such as '~ year', on the columns of exog."
            )
        table = Table(exog)
        if table.rows != rows:
            raise DataError(f"Each series has {rows} steps, and exog has {table.rows} rows.")
        frame = {name: table[name].reset_index(drop=True) for name in table.names}
        template = model.from_formula(f"`(response)` ~ {right}", {**frame, "(response)": y}, **own)
    about = description_of(template)
    if total is None:
        return about
    if "n_observations" not in about.settings:
        raise TypeError(f"{about.name} has no option 'n_observations'.")
    return replace(about, settings={**about.settings, "n_observations": total})


def from_arrays(
    model: type[Model],
    data: Any,
    axis: int,
    exog: Any,
    formula: str | None,
    options: dict[str, Any],
) -> Series:
    labels = data.axes[1 - axis % 2] if isinstance(data, pd.DataFrame) and -2 <= axis < 2 else None
    if options.get("event") is not None:
        data = Surv(np.asarray(data), _fitted_to(options["event"], "event", np.shape(data), axis))
    if isinstance(data, Surv):
        given = {"lower": data.lower, "upper": data.upper}
    else:
        ready = isinstance(data, np.ndarray) and data.dtype.kind in "iuf" and not np.ma.isMA(data)
        given = {"lower": data if ready else numbers(data, "data")}
    shape = given["lower"].shape
    if not -len(shape) <= axis < len(shape) or not shape[axis]:
        raise DataError(
            f"The data have the shape {shape}, so there are no series along axis {axis}."
        )
    template = template_for(model, shape[axis], exog, formula, options)
    for name in ROW_OPTIONS:
        if options.get(name) is not None:
            given[name] = _fitted_to(options[name], name, shape, axis)
    if isinstance(data, Surv) and data.entry is not None:
        given["truncate_below"] = np.maximum(data.entry, given.get("truncate_below", -np.inf))
    series = from_columns(template, {name: np.moveaxis(x, axis, -1) for name, x in given.items()})
    return Series(
        **{**vars(series), "labels": labels, "open_zero": getattr(data, "_interval", False)}
    )


def _fitted_to(value: Any, name: str, shape: tuple[int, ...], axis: int) -> Array:
    """An option broadcast against the data; a vector has a value for each step."""
    if isinstance(value, str):
        raise TypeError(f"{name}={value!r} names a column, which needs by=. Pass the values.")
    values = numbers(value, name)
    if values.ndim == 1:
        values = values.reshape([-1 if i == axis % len(shape) else 1 for i in range(len(shape))])
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise DataError(
            f"{name} has the shape {np.shape(value)}, and the data {shape}. Give a number, a "
            "vector with a value for each step, or an array with an axis of length 1 for the steps."
        ) from None


def from_columns(template: Description, given: dict[str, Array]) -> Series:
    """Series along the last axis of arrays of one shape, which are read where they lie."""
    *shape, rows = given["lower"].shape
    kept, designs = template.data.kept, list(template.sample.designs)

    def read(index: Array) -> _Raw:
        place = np.unravel_index(index, shape) if shape else (None,)
        columns = {name: np.asarray(values[place], float) for name, values in given.items()}
        if kept is not None:
            columns = {name: values[:, kept] for name, values in columns.items()}
        return {"upper": columns["lower"], **columns}, designs, np.zeros(len(index))

    count = int(np.prod(shape))
    parts = [np.arange(part.start, part.stop) for part in blocks(count, rows, _CELLS)]
    return Series(template, tuple(shape), None, parts, read, offset="offset" in given)


def from_groups(
    model: type[Model], data: Any, by: Any, formula: str, options: dict[str, Any]
) -> Series:
    table = Table(data)
    keys = [table[name].reset_index(drop=True) for name in ([by] if isinstance(by, str) else by)]
    grouped = keys[0].groupby([plain(key) for key in keys], dropna=False, observed=True)
    labels, codes = grouped.size().index, grouped.ngroup().to_numpy()
    template = description_of(model.from_formula(formula, data, **options))
    dataset = template.data
    under: Array = np.zeros(len(labels))
    if dataset.under is not None:
        under = np.bincount(codes, dataset.under, len(labels))
    codes = codes if dataset.kept is None else codes[dataset.kept]
    order, size = np.argsort(codes, kind="stable"), np.bincount(codes, minlength=len(labels))
    first = np.cumsum(size) - size

    def read(index: Array) -> _Raw:
        steps = np.arange(max(size[index].max(), 1))
        live = steps < size[index, None]
        rows = order[np.minimum(first[index, None] + steps * live, len(order) - 1)]
        columns = _apply(dataset.columns, lambda values: values[rows])
        columns["lower"][~live] = np.nan
        designs = [None if m is None else m[:, rows].transpose(1, 0, 2) for m in dataset.matrices]
        return columns, designs, under[index]

    # Groups of like size go together, so that little is padding.
    ranked = np.argsort(-size, kind="stable")
    parts: list[Array] = []
    while len(ranked):
        count = max(_CELLS // max(size[ranked[0]], 1), 1)
        parts, ranked = [*parts, ranked[:count]], ranked[count:]
    return Series(template, (len(labels),), labels, parts, read, True, "offset" in dataset.columns)
