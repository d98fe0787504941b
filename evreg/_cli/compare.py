"""``evreg compare``: families of the same data, ranked by AIC."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .. import BoundaryWarning, compare
from .._models.base import Model
from .._reports.render import Block, Report
from .._results.description import description_of
from . import clock, data, formats, models, series
from .exits import BY_STATUS, Exit
from .messages import UsageError, explain, flag, reword

# These describe a part of some families, and leave the data and the other families as they are.
_PARTICULAR = ("tail", "xi", "free_scale")
_FIGURES = {
    "aic": ("AIC", ".3f"),
    "delta_aic": ("delta AIC", ".3f"),
    "weight": ("weight", ".3f"),
    "bic": ("BIC", ".3f"),
    "llf": ("log-likelihood", ".3f"),
    "k": ("k", ".4g"),
}
_UNFITTED = "not fitted"


def run(args: Namespace, warned: list[str]) -> Exit:
    series.check(args)
    candidates = list(_candidates(args))
    formats.settle(args)
    extremes = series.extract(args, data.load(args))
    frame, notes = extremes.data.frame, extremes.data.notes
    fits, rows, errors = {}, {}, []
    for name, cls, options in candidates:
        row = {"model": cls.__name__, "tail": options.get("tail"), "status": _UNFITTED}
        rows[name] = {**row, "message": None, **dict.fromkeys(_FIGURES, math.nan)}
        try:
            models.check(cls, options)
            models.check_series(cls, args)
            options = models.with_record(cls, options, extremes.options)
            with warnings.catch_warnings():
                # The table gives each status, and its notes say why.
                warnings.simplefilter("ignore", BoundaryWarning)
                warnings.simplefilter("ignore", ConvergenceWarning)
                fits[name] = models.build(cls, args.formula, frame, options).fit()
            rows[name]["message"] = reword(fits[name].message)
        except (ValueError, TypeError, ArithmeticError) as error:
            rows[name]["message"] = explain(error)
            errors.append(error)
    if not fits:
        raise errors[0]
    if not extremes.facts and args.tail != "min":
        clock.warn_of_series(args, next(iter(fits.values())).model)
    ranked = compare(fits).to_dict("index")
    rows = {name: rows[name] | ranked.get(name, {}) for name in {**ranked, **rows}}

    res = next(iter(fits.values()))
    dropped = description_of(res.model).outline.dropped
    if args.format in formats.DATA:
        whole = {"nobs": res.nobs, "dropped": dropped, "models": list(rows.values())}
        text = formats.as_data(args, {**whole, "notes": notes}, warned)
    else:
        text = formats.as_document(args, _report(rows, res, dropped, notes), warned)
    formats.deliver(args, text, {})
    return min(BY_STATUS[res.status] for res in fits.values())


def _candidates(args: Namespace) -> Iterator[tuple[str, type[Model], dict[str, Any]]]:
    """Each fit's name, class and options; without ``--tail``, a family has both its tails."""
    options = models.options_of(args)
    # A likelihood of exceedances compares with no likelihood of all the rows.
    names = args.models or (["gpd"] if "threshold" in options else models.USUAL)
    classes = [models.MODELS[name] for name in names]
    for option in options:
        if not any(models.takes(cls, option) for cls in classes):
            raise UsageError(f"None of {', '.join(names)} takes {flag(option)}.")
    for cls in classes:
        own = {n: x for n, x in options.items() if n not in _PARTICULAR or models.takes(cls, n)}
        for tail in models.tails(cls):
            if (args.tail or (args.maxima and "max")) in (None, tail):
                yield f"{cls.__name__} ({tail})", cls, {**own, "tail": tail}
        if not models.tails(cls):
            yield cls.__name__, cls, own


def _report(rows: dict[str, dict[str, Any]], res: Any, dropped: int, notes: list[str]) -> Report:
    cells = [
        [name, row["status"]]
        + ["" if math.isnan(row[key]) else format(row[key], f) for key, (_, f) in _FIGURES.items()]
        for name, row in rows.items()
    ]
    reasons: dict[str, list[str]] = {}
    for name, row in rows.items():
        if row["status"] != "converged":
            reasons.setdefault(row["message"], []).append(name)
    header = ["model", "status", *(title for title, _ in _FIGURES.values())]
    return Report(
        "Families ranked by AIC",
        [("Dep. Variable:", description_of(res.model).outline.response)],
        [("No. Observations:", f"{res.nobs:.12g}")]
        + [("Dropped (missing):", str(dropped))] * bool(dropped),
        [Block("", [], header, cells)],
        notes + [f"{', '.join(names)}: {reason}" for reason, names in reasons.items()],
    )
