"""Estimates and intervals as tables of strings."""

from __future__ import annotations

import math

from .._common import Array
from .._inference.intervals import Interval
from .render import Block

#: The methods of interval, each with its name in a sentence.
METHODS = {
    "wald": "Wald",
    "reparam": "reparametrized",
    "lr": "likelihood ratio",
    "exact": "exact",
    "rstar": "r*",
    "bootstrap": "bootstrap",
}


def heading(method: str) -> str:
    """A method's name above a column; r* is a symbol, and keeps its case."""
    return METHODS[method] if method == "rstar" else METHODS[method].capitalize()


def number(value: float, se: float = math.nan) -> str:
    """Five or so digits, and more where the standard error is small beside the value."""
    if not math.isfinite(value) or value == 0:
        return "" if math.isnan(value) else f"{value + 0:g}"
    size = math.floor(math.log10(abs(value)))
    digits = 5 if not 0 < se < math.inf else min(max(5, size - math.floor(math.log10(se)) + 2), 15)
    if -3 <= size < max(7, digits):
        short = size == -1 and digits == 5
        return f"{value:.{4 if short else max(digits - 1 - size, 4 * (size < 3))}f}"
    return f"{value:.{digits - 1 - (digits == 5)}e}"


def interval_blocks(
    title: str,
    names: list[str],
    estimate: Array,
    se: Array,
    found: dict[str, Interval],
    alpha: float,
) -> list[Block]:
    """The methods side by side, three to a table."""
    blocks: list[Block] = []
    methods = list(found)
    for some in (methods[i : i + 3] for i in range(0, max(len(methods), 1), 3)):
        rows = [
            [name, number(estimate[j], se[j]) or "nan"]
            + [
                (number(bound, se[j]) or "nan") + "*" * bool(edge)
                for method in some
                for bound, edge in zip(
                    found[method].bounds[:, 0, j], found[method].edge[:, 0, j], strict=True
                )
            ]
            for j, name in enumerate(names)
        ]
        header = ["", "estimate", *[f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"] * len(some)]
        blocks.append(Block("" if blocks else title, list(map(heading, some)), header, rows))
    return blocks
