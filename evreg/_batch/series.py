"""Many samples of one model, checked and turned into blocks for the batched core."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array
from .._input import checks
from .._input.dataset import Dataset, constant, rate_terms, to_sample
from .._likelihood.arrays import take
from .._likelihood.sample import Sample
from .._records.sizes import row_years, typical
from .._results.description import Description

#: Cells in a block: enough to hide the interpreter's cost, few enough to stay in cache.
CELLS = 1 << 16
#: Why a series is not fitted; 0 means that it is.
REFUSALS = ("", "no data", "invalid values", "collinear covariates")


class Raw(NamedTuple):
    """Some series as they were handed over: (series, rows) columns, and designs with gaps.

    A column "counted" marks the rows that count toward the record, and are not fitted.
    """

    columns: dict[str, Array]
    designs: list[Array | None]
    #: The design of the rate of exceedance.
    rate: Array | None = None


#: From one of the parts of a `Series` to its rows.
Reader = Callable[[Array], Raw]


class Tally(NamedTuple):
    """For each series of a GPD: what it observed, fitted or not."""

    #: The weight of the rows beyond the threshold and short of it, (series, rows).
    over: Array
    under: Array
    #: NaN where it differs by row.
    threshold: Array
    rate: Array | None


@dataclass(frozen=True)
class Series:
    #: One model of the same form, which names the parameters and reads new covariates.
    template: Description
    shape: tuple[int, ...]
    labels: pd.Index | None
    parts: list[Array]
    read: Reader
    open_zero: bool = False
    #: The settings of a record that differ by series; NaN where one is unknown.
    records: dict[str, Array] = field(default_factory=dict)

    def settings(self, index: Array | slice) -> dict[str, Any]:
        own = {name: values[index] for name, values in self.records.items()}
        return {**self.template.settings, **own}

    def _screened(self, raw: Raw) -> tuple[dict[str, Array], checks.Screened, Array]:
        """The columns, what becomes of each row, and the series that break a rule."""
        columns, spec, faults = dict(raw.columns), self.template.spec, []
        lacking: Any = columns.pop("counted", 0) != 0
        for design in raw.designs:
            if design is not None and not np.isfinite(design.sum()):
                lacking = lacking | np.isnan(design).any(axis=1)
                faults.append(np.isinf(design).any(axis=1))
        columns = checks.rested(columns, spec.family.tail, None)
        rows = checks.screen(columns, spec.log, self.open_zero, spec.family.tail, lacking=lacking)
        invalid = np.zeros(len(rows.use), bool)
        for bad in (*(bad & rows.use for bad in faults), *(bad for bad, *_ in rows.faults)):
            invalid |= bad.any(axis=1)
        return columns, rows, invalid

    def description(self, number: int) -> Description:
        """The model of one series that is not refused, as a single fit would have it."""
        part = next(part for part in self.parts if number in part)
        raw, i = self.read(part), int(np.argmax(part == number))
        columns, rows, _ = self._screened(raw)

        def own(values: Any) -> Any:
            return None if values is None else values[min(i, len(values) - 1)]

        rows = checks.Screened(own(rows.use), own(rows.absent), [], own(rows.over), own(rows.under))
        kept, outline, rate = np.flatnonzero(rows.use), self.template.outline, None
        dropped = int((rows.absent & ~np.isnan(own(columns["lower"]))).sum())  # NaN is a gap
        columns = map_columns(columns, lambda x: own(x)[kept])
        if raw.rate is not None and rows.over is not None and rows.under is not None:
            seen = ~np.isnan(own(raw.rate)).any(axis=0) & (rows.over + rows.under > 0)
            rate = rate_terms(rows.over, rows.under, own(raw.rate)[:, seen], np.flatnonzero(seen))
        under, passed = rows.unfitted("level" in columns)
        known = {name: (x[0], constant(columns[name])) for name, x in outline.known.items()}
        outline = replace(
            outline, known=known, dropped=dropped, under=under, passed=passed, given=len(rows.use)
        )
        settings = {name: typical(x[[number]]) for name, x in self.records.items()}
        settings |= {"level": constant(columns["level"])} if "level" in columns else {}
        matrices = [None if design is None else own(design)[:, kept] for design in raw.designs]
        data = Dataset(columns, matrices, None, kept, rate)
        return Description(self.template.cls, outline, data, {**self.template.settings, **settings})

    def block(self, index: Array) -> tuple[Sample | None, Array, Tally | None]:
        """The series that can be fitted; and for every series its refusal and, of a GPD, tally."""
        _, designs, rate = raw = self.read(index)
        columns, (use, _, _, over, under), invalid = self._screened(raw)
        spec, terms = self.template.spec, self.template.declaration.terms
        tally, fitted = None, use
        if "threshold" in columns and over is not None and under is not None:
            levels = np.where(use, columns["threshold"], np.nan)
            threshold = np.fmax.reduce(levels, axis=1)
            threshold[np.fmin.reduce(levels, axis=1) != threshold] = np.nan
            tally = Tally(over, under, threshold, rate)
        elif over is not None:
            fitted = use & (over > 0)
        refusal = np.where(invalid, 2, ~fitted.any(axis=1))
        if refusal.all():
            return None, refusal, tally
        good = np.flatnonzero(refusal == 0)
        span = np.zeros(0)
        if tally is None and over is not None and under is not None:
            span = row_years(self.settings(index), (over + under).sum(axis=1))[good]
        if refusal.any():
            columns = map_columns(columns, lambda x: take(x, good))
            designs, use = take(designs, good), use[good]
        if not use.all():
            columns, designs = _fill(columns, designs, use)
        sample = to_sample(columns, designs, spec.log)
        return sample if terms is None else terms(sample, spec.family.tail, span), refusal, tally


def map_columns(columns: dict[str, Array], function: Any) -> dict[str, Array]:
    """Apply `function` to each column; exact values stay one array."""
    exact = columns["upper"] is columns["lower"]
    new = {name: function(x) for name, x in columns.items() if name != "upper" or not exact}
    return {"upper": new["lower"], **new}


def _fill(
    columns: dict[str, Array], designs: list[Array | None], use: Array
) -> tuple[dict[str, Array], list[Array | None]]:
    """Give each gap weight 0 and the values of a real row."""
    place, rows = np.arange(use.shape[1])[None], int(use.sum(axis=1).max())
    varied = [d for d in designs if d is not None and d.shape[1]]
    # Gaps go last and are cut off, unless that would cost more in copies of a shared design.
    packed = not varied or 3 * rows < use.shape[1] or any(len(d) > 1 for d in varied)
    if packed:
        place = np.argsort(~use, axis=1, kind="stable")[:, :rows]
    live = np.take_along_axis(use, place + np.zeros((len(use), 1), int), 1)
    place = np.where(live, place, use.argmax(axis=1)[:, None])

    def moved(design: Array) -> Array:
        if not design.shape[1]:
            return design[:1, :, : place.shape[1]]
        if packed:
            return np.take_along_axis(design, place[:, None], 2)
        whole = ~np.isnan(design[0]).any(axis=0)
        return design[:, :, np.where(whole, np.arange(len(whole)), whole.argmax())]

    columns = map_columns(
        columns, lambda x: np.take_along_axis(np.broadcast_to(x, use.shape), place, 1)
    )
    if not live.all():
        columns["freq_weights"] = live * columns.get("freq_weights", 1.0)
    return columns, [None if design is None else moved(design) for design in designs]
