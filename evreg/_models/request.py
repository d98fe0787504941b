"""From the arguments of a call to the description of a model with its data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._common import choose, suggest
from .._input import formula as formulas
from .._input import kinds, left_side
from .._input.columns import Table
from .._input.dataset import Request, Source, prepare
from .._input.design import INTERCEPT, FromArray, FromFormula
from .._input.subset import rows_in
from .._results.description import Described, Description, declaration_of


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
) -> Description:
    table, context = Table(data), context or {}
    left, right = formulas.sides(formula)
    texts = [left, right, *(x for x in options.values() if isinstance(x, str))]
    notes = kinds.read_dates_in(table, texts)
    response, name, read, unknown = left_side.evaluate(left, table, context)
    main = INTERCEPT if right == "1" else FromFormula(right, table, context, read)
    chosen = None if subset is None else rows_in(subset, table)
    request = Request(response, [main], options, table, name, unknown, chosen, notes=notes)
    return _accept(cls, request, formula, context, read)


def _accept(
    cls: type[Described],
    request: Request,
    formula: str | None,
    context: Mapping[str, Any],
    read: list[str],
) -> Description:
    kind, options = declaration_of(cls), dict(request.options)
    settings = {**_settle(cls, options), "formula": formula}
    sources = list(request.sources)
    for slot in kind.slots:
        name = slot.name
        text, exog = options.pop(name, None), options.pop(f"exog_{name}", None)
        if text is not None and (exog is not None or request.table is None):
            raise TypeError(
                f"{name}= is a formula, for from_formula; exog_{name}= is an array. Give one. "
                f"To hold {name} at a value, use fit(fixed={{{name!r}: value}})."
            )
        source: Source = INTERCEPT if exog is None else FromArray(exog, f"exog_{name}")
        if text is not None and request.table is not None:
            source = FromFormula(formulas.sides(text)[1], request.table, context, read)
        sources.append(source)
    missing = options.pop("missing", "drop")
    rows = {name: value for name, value in options.items() if value is not None}
    request = request._replace(sources=sources, options=rows, missing=missing)
    outline, dataset = prepare(kind.arrange(request, settings), kind.log)
    about = kind.finish(Description(cls, outline, dataset, settings))
    about.problem()  # so that collinear columns are refused now
    return about


def _settle(cls: type[Described], options: dict[str, Any]) -> dict[str, Any]:
    """Refuse unknown options, and take out those that choose among the model's forms."""
    kind = declaration_of(cls)
    for name in options:
        if name not in (known := kind.options):
            raise TypeError(f"{cls.__name__} has no option {name!r}. {suggest(name, known)}")
    settings = {name: options.pop(name, default) for name, default in kind.settings.items()}
    if kind.tails:
        choose("tail", settings["tail"], kind.tails)
    return settings
