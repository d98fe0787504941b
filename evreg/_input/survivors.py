"""Units that would vanish from a fit, or survivors that would count as failures, in silence."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, warn
from . import formula, spelling
from .columns import gaps, quoted, typed
from .dataset import Dataset, Outline, Request
from .events import is_failure_word, is_survivor_word
from .response import Response
from .service import COUNTED_BY, count_columns

_MATCHES = {"eq", "ne", "isin", "contains", "startswith", "endswith", "match", "fullmatch"}
# A column with no more distinct numbers than this holds codes, and not measurements.
_MOST_CODES = 5


def _listed(values: Any) -> str:
    cells = pd.Series(values).drop_duplicates().tolist()
    shown = ["blanks" if pd.isna(x) else repr(x) for x in cells[:6]]
    return ", ".join(shown) + ", ..." * (len(cells) > 6)


def check_test(text: str, event: Any, columns: Mapping[str, pd.Series], times: Array) -> None:
    """Warn if `event`, the value of the expression `text`, hardly parts failures from survivors."""
    used, failed = formula.expression(text), typed(event)
    names = [name for name in used.values if name in columns]
    if len(names) != 1 or failed.shape != times.shape or failed.dtype.kind not in "iufb":
        return
    name, failed = names[0], failed == 1
    column = columns[name]
    nodes = list(ast.walk(ast.parse(used.source)))
    matches = any(
        isinstance(x, ast.Eq | ast.NotEq) or getattr(x, "attr", "") in _MATCHES for x in nodes
    )
    if not (matches or any(isinstance(x, ast.Compare) for x in nodes)):
        return
    known = ~gaps(column)
    failures, others = (spelling.words_in(column[x & known]) for x in (failed, ~failed))
    stems = {word.casefold()[:4] for word in failures if is_failure_word(word)}
    if wrong := [word for word in failures if is_survivor_word(word, word in used.words)]:
        doubt = f"counts {_listed(wrong)} as a failure"
    elif wrong := [
        word
        for word in others
        if word not in used.words and word.casefold()[:4] in stems
        if not spelling.twins([*failures, word])  # which has a warning of its own
    ]:
        doubt = f"counts {_listed(wrong)} as a survivor"
    elif len(failed) > 1 and (failed.all() or not failed.any()):
        distinct = column.nunique(dropna=not failed.all())
        measured = np.array_equal(typed(column), times) if column.dtype.kind in "iuf" else False
        coded = matches or (distinct <= _MOST_CODES and not measured and column.dtype.kind != "M")
        # In hours <= 700, the units that a test left running at 700 hours fail there.
        ends = [x.value for x in nodes if isinstance(x, ast.Constant)]
        stopped = measured and failed.all() and times.max() in ends
        if not ((coded and distinct > 1) or (stopped and (times == times.max()).sum() > 1)):
            return
        verdict = "true in every row, so no unit is censored"
        verdict = verdict if failed.all() else "false in every row, so no unit fails"
        doubt = f"is {verdict}, though {name!r} holds {_listed(column)}"
    else:
        return
    warn(
        f"The event {text} {doubt}. Check the test against the column; if it is right, make its "
        "result a column of its own.",
        UserWarning,
    )


def check_spans(left: str, response: Response, columns: Mapping[str, pd.Series]) -> None:
    """Warn if lives from dates, with no event, lose the units whose last date is blank."""
    for name in re.findall(r"days\(\s*`?([^`()-]+?)`?\s*-", left):
        if name in columns and (count := (gaps(columns[name]) & np.isnan(response.lower)).sum()):
            warn(
                f"{name!r} is blank in {count:,} rows, which are dropped. If those units have not "
                "failed, that makes lives too short: fill in the day on which they were last "
                "seen, and censor them with Surv(time, event).",
                UserWarning,
            )


def review(request: Request, outline: Outline, dataset: Dataset) -> None:
    """Warn if the rows to be fitted have lost all their survivors, or their counts of units."""
    response, table = request.response, request.table
    if "threshold" in dataset.columns:
        return
    if table is None:
        _check_exog(dataset)
    if not isinstance(response, Response):
        return
    if outline.dropped and not (dataset.columns["upper"] == np.inf).any():
        alive = (response.upper.ravel() == np.inf) & (response.lower.ravel() > 0)
        alive &= ~np.asarray(request.unknown) & (True if request.subset is None else request.subset)
        if 0 < alive.sum() <= outline.dropped:
            warn(
                f"All {alive.sum():,} right-censored rows are dropped, since a covariate or an "
                "option is blank in them. That makes lives too short: fill in those cells.",
                UserWarning,
            )
    if "freq_weights" in dataset.columns or response.lower is response.upper:
        return
    names = [response.inherited[COUNTED_BY]] if COUNTED_BY in response.inherited else []
    if table is not None and (names := count_columns(table)):
        taken = {name for design in outline.designs for name in design.reads}
        taken |= {x for x in request.options.values() if isinstance(x, str)}
        taken |= set(re.findall(r"\w+", outline.response))
        names = [x for x in names if x not in taken and _counts(typed(table[x]))]
    if names:
        warn(
            f"Each row is fitted as one unit, though the data have a column {quoted(names[0])}. If "
            f"it counts units, pass it as freq_weights= (--weights); if not, pass freq_weights=1.",
            UserWarning,
        )


def _check_exog(dataset: Dataset) -> None:
    """Warn of ``Model(time, event)``, where the events stand in the place of the design."""
    design, columns = dataset.matrices[0], dataset.columns
    if design is None or len(design) > 1 or columns["lower"] is not columns["upper"]:
        return
    if "offset" not in columns and np.unique(design).tolist() in ([0, 1], [1, 2]):
        warn(
            "exog is one column of two codes, and is fitted as a covariate without an intercept. "
            "If it marks the failures, pass evreg.Surv(time, event) as endog. If it is a "
            "covariate, add a column of ones.",
            UserWarning,
        )


def _counts(values: Array) -> bool:
    """Whether these may be counts of units, and not all 1, nor the numbers of the rows."""
    if values.dtype.kind not in "iuf":
        return False
    values = values[~np.isnan(values)]
    numbering = len(values) > 3 and (np.diff(np.sort(values)) == 1).all()
    return bool((values > 1).any() and ((values >= 0) & (values % 1 == 0)).all() and not numbering)
