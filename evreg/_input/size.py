"""The limits on the size of a model, checked before the work that they guard against."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any, NoReturn

from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import OrderedSet

from .._common import DataError

MOST_COEFFICIENTS = 500
MOST_CELLS = 500_000_000
# A formula may take terms away again, so its expansion is given some room.
_MOST_TERMS = 4 * MOST_COEFFICIENTS


def refuse(need: str) -> NoReturn:
    raise DataError(
        f"{need} The limits are {MOST_COEFFICIENTS} coefficients over all of a model's formulas, "
        f"{MOST_CELLS:,} cells, and fewer coefficients than rows. Leave out identifiers and "
        "interactions of high order; for one fit a group, use evreg.fit_many(..., by=)."
    )


def check(widths: Iterable[int], rows: int, cause: str = "") -> None:
    """Refuse a model whose designs have too many columns or cells between them."""
    width = sum(widths)
    if width > MOST_COEFFICIENTS or width * rows > MOST_CELLS:
        refuse(f"The model needs about {width:,} coefficients for {rows:,} rows{cause}.")


def width_of(terms: list[list[str]], levels: Mapping[str, int], columns: Mapping[str, int]) -> int:
    """The columns of a design, from each factor's number of `levels` or else of `columns`.

    A term spans the contrasts of every subset of its categorical factors, times its other
    factors, and each such product has its columns once. Far beyond the limit, this is a bound.
    """
    spans: dict[frozenset[str], int] = {}
    for term in terms:
        measured = [name for name in term if name not in levels]
        coded = [name for name in term if levels.get(name, 0) > 1]
        each = math.prod(columns.get(name, 1) for name in measured)
        if (whole := each * math.prod(levels[name] for name in coded)) > _MOST_TERMS:
            return whole
        for order in range(len(coded) + 1):
            for chosen in combinations(coded, order):
                contrasts = math.prod(levels[name] - 1 for name in chosen)
                spans[frozenset([*measured, *chosen])] = each * contrasts
    return sum(spans.values())


def _products(left: Iterable[Any], right: Iterable[Any]) -> Any:
    found: dict[Any, None] = {}
    for one in left:
        found.update(dict.fromkeys(one * other for other in right))
        if len(found) > _MOST_TERMS:
            refuse(f"The formula expands to more than {_MOST_TERMS:,} terms.")
    return OrderedSet(found)


def _bounded(symbol: str, expand: Callable[..., Any]) -> Callable[..., Any]:
    def to_terms(left: Any, right: Any, **context: Any) -> Any:
        if symbol in ("*", ":"):
            _products(left, right)
        elif (power := str(next(iter(right), ""))).isdecimal() and int(power) > 0:
            # formulaic would go through all len(left) ** power products.
            found = left
            for _ in range(min(int(power), len(left)) - 1):
                found = _products(found, left)
            return found
        return expand(left, right, **context)

    return to_terms


class BoundedOperators(DefaultOperatorResolver):
    """formulaic's operators, which stop once an interaction has too many terms."""

    @property
    def operators(self) -> list[Any]:
        found: list[Any] = super().operators
        for operator in found:
            if operator.symbol in ("*", ":", "**", "^"):
                operator.to_terms = _bounded(operator.symbol, operator.to_terms)
        return found
