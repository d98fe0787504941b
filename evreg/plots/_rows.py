"""One mark for each row of the data, by its kind of censoring."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array
from ._canvas import GREY, INK, dots
from ._fits import MOST_POINTS


def chosen(x: Array, y: Array) -> tuple[Array, str]:
    """The rows to draw, with the most extreme always among them, and a note on the others."""
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    lost = len(x) - len(rows)
    note = f"{lost:,} of {len(x):,} rows lie at infinity." * bool(lost)
    if len(rows) > MOST_POINTS:
        order = rows[np.argsort(y[rows])]
        # A random share, since a regular one could keep step with a pattern in the rows.
        some = np.random.default_rng(0).choice(order[10:-10], MOST_POINTS - 20, replace=False)
        rows = np.concatenate([order[:10], some, order[-10:]])
        note += f" {len(rows):,} of {len(x):,} rows are drawn."
    return rows, note.strip()


def mark(ax: Any, x: Array, y: Array, lower: Array, upper: Array) -> None:
    """Draw the rows; an open triangle points to the side on which a censored value lies."""
    exact, right, left = lower == upper, upper == np.inf, lower == -np.inf
    kinds = (
        ("observed", "o", exact),
        ("right-censored", "^", right),
        ("left-censored", "v", left),
        ("interval", "s", ~(exact | right | left)),
    )
    for label, marker, rows in kinds:
        if rows.any():
            size = 5 if len(x) <= 100 else 3.5 if len(x) <= 500 else 2.2
            look = {"marker": marker, "markersize": size, "color": INK if marker == "o" else GREY}
            hollow = {} if marker == "o" else {"markerfacecolor": "none"}
            dots(ax, x[rows], y[rows], label, **look, **hollow)
