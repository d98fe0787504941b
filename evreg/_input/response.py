"""A response as two bounds for each row, from numbers, intervals, or text such as ``500+``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array
from .columns import MARKED, is_marked, numbers, refuse_text, typed
from .containers import Extent, labels_of, rows_of
from .spelling import tidy

#: How Minitab writes a bound that is open.
_OPEN = "*"


class Response:
    """Values known to lie between `lower` and `upper`, and how they were read."""

    #: The ``attrs`` of the table that the values came from.
    inherited: Mapping[str, Any] = {}
    #: For each row, the age beyond which that table reports no failure.
    warranty: Array | None = None
    #: The fields of an outline with which its formula can be read again in a fleet.
    for_fleets: dict[str, Any] | None = None

    def __init__(
        self,
        lower: Array,
        upper: Array,
        names: tuple[str, str],
        extent: Extent,
        notes: tuple[str, ...] = (),
        *,
        entry: Array | None = None,
        interval: bool = False,
    ) -> None:
        # Read-only, so that a model can use them without a copy.
        lower.flags.writeable = upper.flags.writeable = False
        self.lower, self.upper, self.entry = lower, upper, entry
        self.names, self.extent, self.notes = names, extent, notes
        #: Whether the bounds were given as such, so that 0 is open in a family of positive values.
        self.interval = interval


def extent_of(values: Any, cells: Array, name: str) -> Extent:
    return rows_of(values, name, len(cells) if cells.ndim else 1)


def _span(cell: Any) -> tuple[float, float] | None:
    """The bounds that one cell states, or None if it states none."""
    if isinstance(cell, pd.Interval):
        ends = cell.left, cell.right
        return (float(ends[0]), float(ends[1])) if pd.api.types.is_number(cell.left) else None
    if not isinstance(cell, str):
        return (float(cell), float(cell)) if pd.api.types.is_number(cell) else None
    text = tidy(cell)
    if text in (_OPEN, ""):
        return np.nan, np.nan
    found = MARKED.fullmatch(text)
    if found is None or (found[1] and found[3]):
        return None
    value, sign = float(found[2]), (found[1] or found[3] or "=")[0]
    return -np.inf if sign in "<≤" else value, np.inf if sign in ">≥+" else value


def spans(values: Any, name: str) -> tuple[Array, Array, tuple[str, ...]]:
    """New arrays of the bounds that the cells state, one array if all are numbers, and notes."""
    cells = typed(values)
    if cells.dtype.kind in "iufb":
        exact = cells.astype(float)
        return exact, exact, ()
    try:
        codes, distinct = pd.factorize(cells.ravel())
    except TypeError:
        distinct = []
    marks = [cell for cell in distinct if is_marked(cell) or isinstance(cell, pd.Interval)]
    if not marks and not any(isinstance(cell, str) and tidy(cell) == _OPEN for cell in distinct):
        exact = numbers(values, name)
        return exact, exact, ()
    found = list(map(_span, distinct))
    unread = np.array([*(span is None for span in found), False])[codes].reshape(cells.shape)
    if unread.any():
        refuse_text(name, np.atleast_1d(np.where(unread, cells, np.nan)), labels_of(values))
    lower, upper = (x[codes].reshape(cells.shape) for x in np.array([*found, (np.nan, np.nan)]).T)
    counts = {
        "right": (upper == np.inf) & (lower < upper),
        "left": (lower == -np.inf) & (lower < upper),
        "interval": np.isfinite(upper - lower) & (lower < upper),
    }
    kinds = " and ".join(f"{x.sum()} as {kind} censored" for kind, x in counts.items() if x.any())
    if not kinds:
        return lower, lower, ()
    return lower, upper, (f"Values of {name!r} such as {str(marks[0])!r} are read: {kinds}.",)


def as_response(values: Any, name: str) -> Response:
    """Any response that a user may hand over."""
    if isinstance(values, Response):
        return values
    lower, upper, notes = spans(values, name)
    extent = extent_of(values, lower, name)
    return Response(lower, upper, (name, name), extent, notes, interval=lower is not upper)
