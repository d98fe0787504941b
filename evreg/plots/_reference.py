"""The one row of covariates at which a regression is drawn."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._input.additive import Additive
from .._input.columns import Table
from .._results.covariates import locate, table_of
from .._results.description import Description, description_of
from ._canvas import number
from ._fits import checked

_MOST_NAMED = 6
MOVED = "Values are moved to "


def where(note: str) -> str:
    """The covariates that a note from `reference` names."""
    return note.removeprefix(MOVED).removesuffix(".")


def reference(description: Description, exog: Any) -> tuple[dict[str, Any], str]:
    """The keywords that place a prediction at `exog` or at a typical row, and a note on it."""
    if not description.varies and description.outline.rate is None:
        return {}, ""
    if exog is None:
        exog = _typical(description)
    table = table_of(description, exog)
    if table and (absent := {g: x for g, x in groups(description).items() if g not in table}):
        # Values can be moved only to a distribution of the family, which a new group lacks.
        exog = pd.DataFrame({str(name): table[name] for name in table.names}, table.index)
        table = Table(exog := exog.assign(**absent) if table.names else absent)
    options = unsupplied(description, table.names if table else [])
    row = locate(description, exog, dict(options))[0]
    if row.rows != 1:
        raise ValueError(f"This plot takes one row of covariates, and exog has {row.rows}.")
    parts = (*row.designs, row.offset, row.stretch)
    if not all(part is None or np.isfinite(part).all() for part in parts):
        raise ValueError("exog has a missing value, or one that the formula cannot take.")
    if table:
        used = {
            *covariates(description),
            *(column for column, _ in description.outline.known.values()),
        }
        shown = {name: table[name].iloc[0] for name in table.names if str(name) in used}
    else:
        shown = (
            {}
            if exog is None
            else dict(zip(_main(description).names, np.ravel(exog), strict=False))
        )
        shown = {name: value for name, value in shown.items() if name in covariates(description)}
    return {"exog": exog, **options}, f"{MOVED}{describe(shown, options)}."


def common_row(fits: Iterable[Any]) -> dict[str, Any] | None:
    """One typical row for all these fits."""
    rows = [_typical(description_of(checked(res).model)) or {} for res in fits]
    return {name: value for row in reversed(rows) for name, value in row.items()} or None


def describe(values: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    """Covariates and the keywords from `unsupplied`, in words."""
    parts = [f"{name} = {number(value)}" for name, value in values.items()]
    parts += [f"the mean {name}" for name in options]
    more = f" and {len(parts) - _MOST_NAMED} more" * (len(parts) > _MOST_NAMED)
    return ", ".join(parts[:_MOST_NAMED]) + more if parts else "the given covariates"


def covariates(description: Description) -> list[str]:
    """The columns that the designs read."""
    return list(
        dict.fromkeys(name for design in description.outline.all_designs for name in design.reads)
    )


def unsupplied(description: Description, names: list[Any]) -> dict[str, Any]:
    """The mean of each offset, threshold and array design that columns of `names` do not give."""
    outline, sample, given = description.outline, description.rows, set(map(str, names))
    options = {
        name: description.data.columns[name].mean()
        for name, (column, value) in outline.known.items()
        if value is None and column not in given
    }
    for slot, design, matrix in zip(
        description.slots, outline.designs[1:], sample.designs[1:], strict=True
    ):
        apart = design.varies and design.formula is None and design is not _main(description)
        if apart and matrix is not None and not design.named_in(given):
            options[f"exog_{slot.name}"] = matrix.mean(axis=2)
    return options


def _main(description: Description) -> Any:
    return next(design for design in description.outline.designs if design.names)


def _typical(description: Description) -> dict[str, Any] | None:
    """The mean of each numeric covariate, and the best observed level of each factor.

    A fit keeps its designs and not its frame, so a covariate that occurs only inside a transform
    takes the one value that is on record: its median, or its first level.
    """
    recorded: dict[str, Any] = (
        dict(description.outline.rate.columns) if description.outline.rate else {}
    )
    means, levels, sample = {}, {}, description.rows
    for design, matrix in zip(description.outline.designs, sample.designs, strict=True):
        if matrix is None or (design.formula is None and design is not _main(description)):
            continue
        recorded.update(design.columns)
        for name in design.reads:
            if name in design.names:
                means[name] = matrix[0, design.names.index(name)].mean()
        for name, term in factors(design).items():
            levels[name] = design.columns[name]
            if term in design.terms:
                # A level without failures would have no finite quantiles.
                seen = matrix[0, design.terms[term]][:, sample.upper[0] < np.inf][:, :10_000]
                choices, codes = design.coding(term)
                counts = [np.isclose(seen.T, code).all(axis=1).sum() for code in codes]
                levels[name] = choices[np.argmax(counts)]
    return {**recorded, **means, **levels, **groups(description)} or None


def groups(description: Description) -> dict[str, Any]:
    """For each column that is a grouping, the level whose effect is the nearest to 0."""
    designs = [x for x in description.outline.all_designs if isinstance(x, Additive)]
    effects = [x for _, x in sorted(description.settings.get("effects", {}).items())]
    found: dict[str, Any] = {}
    for i, own in enumerate(own for design in designs for own in design.groupings):
        nearest = np.abs(effects[i]).argmin() if i < len(effects) else 0
        found.setdefault(own.name, own.levels[nearest])
    return found


def factors(design: Any) -> dict[str, str]:
    """The columns that a design takes as categories, each with the name of its factor."""
    return {
        name: term
        for name in design.columns
        for term in design.levels
        if term == name or re.fullmatch(rf"C\(`?{re.escape(name)}`?(,.*)?\)", term)
    }
