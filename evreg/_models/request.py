"""From the arguments of a call to the description of a model with its data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._common import Array, choose, suggest
from .._input import additive, checks, kinds, left_side, survivors
from .._input import formula as formulas
from .._input.columns import Table
from .._input.conventions import spanned
from .._input.dataset import Dataset, DesignSource, Request, prepare
from .._input.design import INTERCEPT, FromArray, FromFormula
from .._input.subset import rows_in
from .._records import origin
from .._records.selection import settings_of_threshold
from .._results.description import Described, Description, declaration_of
from . import mixed
from .scaling import with_scaling

#: Why a model lacks an option that others have.
_ELSEWHERE = {
    "tail": "For the other tail of this family, pass it to the answer: return_level(tail=...).",
    "scaling": "Its main covariates multiply the whole distribution already; put them there.",
    "limited": "That is for Weibull, LogNormal, LogLogistic, Frechet and Exponential.",
    "rate": "That is for the GPD.",
    **dict.fromkeys(
        ("time", "run"), "That is for GPD and PointProcess. For blocks, take block_maxima first."
    ),
}


def from_arrays(
    cls: type[Described], endog: Any, exog: Any, options: Mapping[str, Any]
) -> Description:
    main = INTERCEPT if exog is None else FromArray(exog, "exog")
    return _accept(cls, Request(endog, [main], options), None, {}, [])


def from_formula(
    cls: type[Described],
    formula: str,
    data: Any,
    subset: Any,
    context: Mapping[str, Any] | None,
    options: Mapping[str, Any],
    groups: tuple[Array, pd.Index] | None = None,
) -> Description:
    left, right = formulas.sides(formula)
    texts = [left, right, *(x for x in options.values() if isinstance(x, str))]
    data = spanned(data, [*texts, subset]) if groups is None else data  # groups fix the rows
    table, context = Table(data), context or {}
    notes = kinds.read_dates_in(table, texts)
    response, name, read, unknown = left_side.evaluate(left, table, context)
    main = INTERCEPT if right == "1" else additive.source(right, table, context, read)
    chosen = None if subset is None else rows_in(subset, table)
    table.subset = None if chosen is None else chosen.nonzero()[0]
    request = Request(response, [main], options, table, name, unknown, chosen, notes=notes)
    return _accept(cls, request._replace(groups=groups), formula, context, read)


def _accept(
    cls: type[Described],
    request: Request,
    formula: str | None,
    context: Mapping[str, Any],
    read: list[str],
) -> Description:
    options = dict(request.options)
    settings = {**_settle(cls, options), "formula": formula}
    kind = declaration_of(cls).chosen(settings)

    def source(name: str) -> DesignSource | None:
        text, exog = options.pop(name, None), options.pop(f"exog_{name}", None)
        if text is None:
            return None if exog is None else FromArray(exog, f"exog_{name}")
        pools = name == "rate" and isinstance(text, str) and formulas.sides(text)[1] == "1"
        if exog is not None or (request.table is None and not pools):
            held = f" To hold {name} at a value, use fit(fixed={{{name!r}: value}})."
            raise TypeError(
                f"{name}= is a formula, for from_formula; exog_{name}= is an array. Give one."
                + held * (name in kind.regressed)
            )
        right = formulas.sides(text)[1]
        if right == "1" or request.table is None:
            return INTERCEPT
        return additive.source(right, request.table, context, read)

    sources = [*request.sources, *(source(slot.name) or INTERCEPT for slot in kind.slots)]
    if (scaling := source("scaling") or INTERCEPT) is not INTERCEPT:
        sources.append(scaling)
    if (rate := source("rate")) is INTERCEPT:
        settings["pooled"] = True
    elif isinstance(rate, FromFormula | FromArray):
        request = request._replace(rate=(rate, True))
    missing = options.pop("missing", "drop")
    rows = {name: value for name, value in options.items() if value is not None}
    request = request._replace(sources=sources, options=rows, missing=missing)
    outline, dataset = prepare(kind.arrange(request, settings), kind.log)
    survivors.review(request, outline, dataset)
    settings |= _of_origin(request, dataset, settings)
    settings |= settings_of_threshold(rows.get("threshold"))
    description = Description(cls, outline, dataset, settings)
    description = kind.finish(with_scaling(description) if description.scaled else description)
    mixed.check(description)
    return description


def _of_origin(request: Request, data: Dataset, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What the container shows of the rows' tail, and of what a period would count."""
    source = request.response if request.table is None else request.table
    if "years" in settings:
        if settings["per_year"] or settings.get("peaks") or data.tally is None:
            return {}
        if settings["years"]:
            return origin.growth(data.index, request.table, data.tally.sum(axis=0), request.groups)
        dates = origin.dates_in(data.index, request.table)
        doubt = origin.doubt_of_dates(dates, peaks=True)
        return ({"period_doubt": doubt} if doubt else {}) | origin.rows_a_year(dates)
    y = checks.bound(data.columns["lower"], data.columns["upper"])
    found = origin.of_rows(source, data.index, data.kept, y, (request.groups or [0])[0])
    return {n: x for n, x in found.items() if n == "extremes" or "block" not in data.columns}


def _settle(cls: type[Described], options: dict[str, Any]) -> dict[str, Any]:
    """Refuse unknown options, and take out those that choose among the model's forms."""
    kind = declaration_of(cls)
    for name in options:
        if name not in (known := kind.options):
            advice = _ELSEWHERE.get(name.removeprefix("exog_")) or suggest(name, known)
            raise TypeError(f"{cls.__name__} has no option {name!r}. {advice}")
    settings = {name: options.pop(name, default) for name, default in kind.settings.items()}
    if settings.get("limited") not in (None, True, False):
        raise TypeError("limited is True or False. To hold it, use fit(fixed={'fraction': ...}).")
    # A model of peaks leaves its tail open, for their record to settle.
    if kind.tails and (settings["tail"] is not None or "tail" not in kind.defaults):
        choose("tail", settings["tail"], kind.tails)
    return settings
