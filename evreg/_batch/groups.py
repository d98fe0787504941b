"""The groups of a frame as series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from .._input import spelling
from .._input.columns import Table, plain
from .._models import request
from .._models.base import Model
from .._records.selection import settings_of_threshold
from .._results.description import Description
from .matching import of_each
from .series import CELLS, Raw, Reader, Series, map_columns


def _reader(description: Description, codes: Array, count: int) -> tuple[Reader, Array]:
    """What reads some of the `count` groups, padded to one length; and the size of each group."""
    positions, columns, matrices = _all_rows(description)
    order = np.argsort(codes[positions], kind="stable")
    columns = map_columns(columns, lambda x: x[order])
    matrices = [None if m is None else m[:, order] for m in matrices]
    size = np.bincount(codes[positions], None, count)
    first = np.cumsum(size) - size

    def read(index: Array) -> Raw:
        steps = np.arange(max(size[index].max(), 1))
        live = steps < size[index, None]
        rows = np.minimum(first[index, None] + steps * live, len(columns["lower"]) - 1)
        own = map_columns(columns, lambda values: values[rows])
        own["lower"][~live] = np.nan
        *designs, rate = (None if m is None else m[:, rows].transpose(1, 0, 2) for m in matrices)
        return Raw(own, designs, rate)

    return read, size


def from_groups(
    model: type[Model], data: Any, by: Any, formula: str, options: Mapping[str, Any]
) -> Series:
    table = Table(data)
    names = [by] if isinstance(by, str) else list(by)
    keys = [plain(spelling.respell(table[name])).reset_index(drop=True) for name in names]
    for name, key in zip(names, keys, strict=True):
        spelling.warn_of_case(name, spelling.twins(spelling.words_in(key)), "are fitted apart")
    grouped = keys[0].groupby(keys, dropna=False, observed=True)
    labels, codes = grouped.size().index, grouped.ngroup().to_numpy()
    options, noted = dict(options), settings_of_threshold(options.get("threshold"))
    if (own := of_each(options.get("threshold"), labels, getattr(data, "index", None))) is not None:
        options["threshold"] = own[codes]
    subset, context = options.pop("subset", None), options.pop("context", None)
    description = request.from_formula(
        model, formula, data, subset, context, options, (codes, labels)
    )
    settings = {**description.settings, **noted}
    records, description = settings.pop("records", {}), replace(description, settings=settings)
    read, size = _reader(description, codes, len(labels))
    # Groups of like size go together, so that little is padding.
    ranked = np.argsort(-size, kind="stable")
    parts: list[Array] = []
    while len(ranked):
        count = max(CELLS // max(size[ranked[0]], 1), 1)
        parts, ranked = [*parts, ranked[:count]], ranked[count:]
    return Series(description, (len(labels),), labels, parts, read, True, records)


def _all_rows(description: Description) -> tuple[Array, dict[str, Array], list[Array | None]]:
    """The fitted rows and then stand-ins for those that only count.

    It gives their positions, their columns, and their designs with the rate's last.
    """
    data = description.data
    rows, columns, matrices = data.positions, data.columns, data.matrices
    if data.tally is not None and data.kept is not None:
        unfitted = data.tally[::-1].copy()
        unfitted[:, rows] = 0
        kind, extra = np.nonzero(unfitted)
        fitted, level = len(rows), columns.get("threshold", columns.get("level", np.zeros(1)))
        columns = map_columns(columns, lambda x: np.r_[x, np.full(len(extra), x[0])])
        # Copies of the first row stand for those beyond the threshold; the others lie on it.
        columns["lower"][fitted:] = np.where(kind, columns["lower"][0], level[0])
        columns["upper"][fitted:] = np.where(kind, columns["upper"][0], level[0])
        weights = data.columns.get("freq_weights", np.ones(fitted))
        columns["freq_weights"] = np.r_[weights, unfitted[kind, extra]]
        if "removed" in columns:
            columns["removed"][fitted:] = 0
        columns["counted"] = np.r_[np.zeros(fitted), np.ones(len(extra))]
        gaps = [(0, 0), (0, len(extra))]
        matrices = [None if m is None else np.pad(m, gaps, "edge") for m in matrices]
        rows = np.r_[rows, extra]
    rate = None if data.rate is None else data.rate_design(description.outline.given)[:, rows]
    return rows, columns, [*matrices, rate]
