"""The covariates at which a user asks for something."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._inference.predictors import Predictors
from .._input.additive import Additive
from .._input.columns import Table, numbers, one_column
from .._input.containers import Extent, align, is_frame, labels_of, rows_of
from .._input.conventions import spanned
from .._input.dataset import Outline, to_sample
from .._likelihood.sample import Sample
from .description import Description


def locate(
    description: Description,
    exog: Any,
    options: dict[str, Any],
    each_row: bool = False,
    rated: bool = False,
) -> tuple[Sample, pd.Index | None]:
    """Rows that hold the designs at `exog`, and their labels; no labels for the one plain row.

    It pops ``offset``, ``threshold`` and the ``exog_`` arrays from `options`. If `rated`, the
    design of a rate that has covariates comes last.
    """
    outline, slots = description.outline, ["", *(f"_{slot.name}" for slot in description.slots)]
    if rated and outline.rate is not None:
        outline = replace(outline, designs=outline.all_designs)
        slots.append("_rate")
    arrays = [options.pop(f"exog{slot}", None) for slot in slots]
    given = {name: options.pop(name) for name in outline.known if name in options}
    unplaced = exog is None and not given and all(array is None for array in arrays)
    empty = isinstance(exog, Mapping) and not exog
    by_default = unplaced and not each_row and description is description.coded
    if _only_groups(outline) and (empty or by_default):
        exog = pd.DataFrame(index=range(1))
        return locate(description, exog, {**options, **given}, rated=rated)[0], None
    if unplaced:
        if "_rate" in slots:
            return _with_rate(description), description.labels
        if each_row or description.varies:
            return description.rows, description.labels
        columns = {name: np.full((1, 1), value) for name, (_, value) in outline.known.items()}
        designs = [None if design.names else np.empty((1, 0, 1)) for design in outline.designs]
        return _rows(columns, designs, 1), None
    table = table_of(description, exog)
    parts: list[Any] = [None if table else exog, *arrays, *given.values()]
    lengths = [np.shape(x)[:1] for x in parts]
    if (table and not table.rows) or (0,) in lengths:
        raise DataError("The covariates have no rows. Give at least one at which to answer.")
    main = 0 if outline.designs[0].names else 1
    designs, counts = [], [] if exog is None else [table.rows if table else 1]
    for i, (design, array) in enumerate(zip(outline.designs, arrays, strict=True)):
        if not design.varies:
            designs.append(None if design.names else np.empty((1, 0, 1)))
            if i == main and exog is not None and not table:
                counts.append(len(np.atleast_1d(exog)))
            continue
        # The rate's covariates are by default the main ones.
        first = i == main or slots[i] == "_rate" and design.names == outline.designs[main].names
        source = array if array is not None else table if table else exog if first else None
        by_name = not first and array is None and design.formula is None
        if source is None or (by_name and not design.named_in(table.names if table else [])):
            raise DataError(f"Give exog{slots[i] * (not first)}= for the columns {design.names}.")
        designs.append(matrix := design.at(source)[None])
        counts.append(matrix.shape[2])
    columns = {}
    for name, (column, value) in outline.known.items():
        found = given.get(name, table[column] if table and column and column in table else value)
        if found is None:
            raise DataError(
                f"The {name} varies by row, so it is needed at new covariates too. Pass {name}="
                + (f", or add the column {column!r}." if column else ".")
            )
        values = numbers(found, name)
        values = values.ravel() if values.size == max(values.shape, default=1) else values
        columns[name] = one_column(values, name, " Give a number, or a value for each row.")[None]
        counts.append(columns[name].shape[1])
    if len(set(counts) - {1}) > 1:
        raise DataError(f"The new covariates and options differ in length: {sorted(set(counts))}.")
    rows = next((count for count in counts if count != 1), 1)
    others = {**dict(zip((f"exog{slot}" for slot in slots), arrays, strict=True)), **given}
    parts = [rows_of(x, name, rows) for name, x in others.items()]
    own = table.extent if table else rows_of(exog, "exog", rows)
    # A mapping of plain values has no labels of its own to disagree with.
    if not isinstance(exog, Mapping) or any(labels_of(x) is not None for x in exog.values()):
        parts.append(own)
    labelled = (part for part in parts if part.labels is not None and len(part.labels) == rows > 1)
    align([Extent("exog", rows), *labelled])
    index = (
        own.labels if own.labels is not None and len(own.labels) == rows else pd.RangeIndex(rows)
    )
    return description.with_effects(_rows(columns, designs, rows)), index


def _only_groups(outline: Outline) -> bool:
    """Whether the rows differ by their groups and nothing else."""
    counts = [len(x.groupings) if isinstance(x, Additive) else 0 for x in outline.designs]
    others = (
        len(x.names) - n > (x.constant is not None)
        for x, n in zip(outline.designs, counts, strict=True)
    )
    return any(counts) and not any(others) and all(x is not None for _, x in outline.known.values())


def _with_rate(description: Description) -> Sample:
    """The fitted rows, with the design of the rate; NaN where its covariates are missing."""
    data = description.data
    matrix = data.rate_design(description.outline.given)[None, :, data.positions]
    return replace(description.rows, designs=(*description.rows.designs, matrix))


def table_of(description: Description, exog: Any) -> Table | None:
    """`exog` as named columns, unless it is a bare array for a model without a formula."""
    reads = [name for design in description.outline.all_designs for name in design.reads]
    exog = spanned(exog, [*reads, *(name for name, _ in description.outline.known.values())])
    column = (
        description.formula is not None and hasattr(type(exog), "to_frame") and not is_frame(exog)
    )
    if column and exog.name in reads and exog.name not in list(getattr(exog, "index", ())):
        exog = exog.to_frame()  # one covariate and not one row, whatever its labels are
    named = is_frame(exog) or (description.formula is not None and exog is not None)
    return Table(exog) if named else None


def _rows(columns: dict[str, Array], designs: list[Array | None], rows: int) -> Sample:
    zero = np.zeros((1, rows))
    columns = {"lower": zero, "upper": zero, **{name: x + zero for name, x in columns.items()}}
    return to_sample(columns, [None if d is None else d + zero for d in designs], False)


def centre(sample: Sample) -> Predictors:
    """The mean of the designs and offsets over the units."""
    share = sample.row_units[0] / sample.units[0]

    def mean(values: Array | None) -> Any:
        return None if values is None else (values @ share)[..., None]

    zero = np.zeros((1, 1))
    designs = tuple(map(mean, sample.designs))
    return Predictors.of(
        Sample(zero, zero, designs, offset=mean(sample.offset), stretch=mean(sample.stretch))
    )
