"""The answer of fits without a maximum, from the model that they tend to.

The limit gives the estimate and the likelihood's bounds. The side of the extremes, the unit of time
and the posterior stay those of the model that was fitted.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._common import IntervalWarning
from .description import Description
from .evaluation import Answer, Subject, evaluate
from .question import Question


def for_limit(origin: Description, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments with which the limit of the model `origin` is asked."""
    method = "wald" if given["method"] == "posterior" else given["method"]
    return {"origin": origin, **given, "method": method, "predictive": False}


def completed(found: Answer, question: Question, own: Subject | Answer) -> Answer:
    """What the limit `found`, with what the posterior of the fitted model adds to it.

    `own` is that model, or its answer if a batch has it already.
    """
    estimate, bounds = found.table[..., :1], found.table[..., 1:3].copy()
    methods, notes = found.methods, found.notes
    if question.method == "posterior":
        bounds[:] = np.nan
    lacking = np.isnan(bounds) & ~np.isnan(estimate) & (question.method in ("auto", "posterior"))
    if not (lacking.any() or question.predictive):
        return replace(found, table=np.dstack([estimate, bounds]))
    asked = question if lacking.any() else replace(question, method="none")
    averaged = own if isinstance(own, Answer) else evaluate(own, asked)
    lower, upper, *predictive = np.moveaxis(averaged.table[..., 1:], -1, 0)
    if question.method == "auto":
        lower, upper = np.minimum(lower, estimate[..., 0]), np.maximum(upper, estimate[..., 0])
    if lacking.all():
        methods, notes = [], {x: kind for x, kind in notes.items() if kind is not IntervalWarning}
    table = np.dstack([estimate, np.where(lacking, np.dstack([lower, upper]), bounds), *predictive])
    return replace(
        found, table=table, methods=methods + averaged.methods, notes=notes | averaged.notes
    )
