"""Estimates and intervals as tables of strings."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array
from .._inference.intervals import Interval
from .render import Block, fits_page

#: The methods of interval, each with its name in a sentence.
METHODS = {
    "wald": "Wald",
    "reparam": "reparametrized",
    "lr": "likelihood ratio",
    "exact": "exact",
    "rstar": "r*",
    "bootstrap": "bootstrap",
    "posterior": "posterior",
    "auto": "automatic",
}


#: A number has this many digits, but no more decimals than `_USUAL` unless it is small or precise.
_DIGITS, _USUAL = 5, 4
#: Beyond these a number takes an exponent, so that it does not stretch its column.
_MOST_DECIMALS, _LARGEST = 7, 1e9


def heading(method: str, used: str = "") -> str:
    """A method's name above a column; r* is a symbol, and keeps its case."""
    if method == "auto" and used:
        short = {"rstar": "r*", "reparam": "reparam."}
        return f"Use: {', '.join(short.get(name, name) for name in used.split('+'))} (auto)"
    return METHODS[method] if method == "rstar" else METHODS[method].capitalize()


def _size(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _needed(value: float, se: float) -> int:
    """The decimals that show a value, and two digits of its standard error."""
    precise = 1 - _size(se) if 0 < se < math.inf else -_DIGITS
    if abs(value) < se / 100:
        return precise
    size = _size(value)
    return min(max(min(_DIGITS - 1 - size, _USUAL), 2 - size, precise), 14 - size)


def decimals(values: ArrayLike, se: ArrayLike = math.nan) -> int:
    """The one number of decimals for a column of these values."""
    pairs = np.broadcast(values, se)
    needs = [_needed(value, error) for value, error in pairs if 0 < abs(value) < _LARGEST]
    return max([0, *(need for need in needs if need <= _MOST_DECIMALS)]) if needs else _USUAL


def number(value: float, se: float = math.nan, places: int | None = None) -> str:
    """A value with these decimals, or with those that it needs alone; "" for NaN."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{value:g}"
    places = decimals(value, se) if places is None else places
    if value == 0 or (abs(value) < _LARGEST and _needed(value, se) <= _MOST_DECIMALS):
        return f"{value:z.{places}f}"
    return f"{value:.{max(_needed(value, se) + _size(value), places, 3)}e}"


def column(values: ArrayLike, se: ArrayLike = math.nan) -> list[str]:
    """Values with one number of decimals."""
    places = decimals(values, se)
    return [number(value, error, places) or "nan" for value, error in np.broadcast(values, se)]


def interval_blocks(
    title: str,
    names: list[str],
    estimate: Array,
    se: Array,
    found: dict[str, Interval],
    alpha: float,
) -> list[Block]:
    """The methods side by side: all in one table if that fits the page, or three to a table."""
    methods, places = list(found), decimals(estimate, se)

    def block(caption: str, some: list[str]) -> Block:
        rows = [
            [name, number(estimate[j], se[j], places) or "nan"]
            + [
                (number(bound, se[j], places) or "nan") + "*" * bool(edge)
                for method in some
                for bound, edge in zip(
                    found[method].bounds[:, 0, j], found[method].edge[:, 0, j], strict=True
                )
            ]
            for j, name in enumerate(names)
        ]
        header = ["", "estimate", *[f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"] * len(some)]
        return Block(caption, [heading(m, found[m].method) for m in some], header, rows)

    whole = block(title, methods)
    if len(methods) <= 3 or fits_page(whole):
        return [whole]
    return [block("" if i else title, methods[i : i + 3]) for i in range(0, len(methods), 3)]
