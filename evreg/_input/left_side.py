"""The left side of a formula, evaluated to a response."""

from __future__ import annotations

import ast
import datetime
import re
from collections.abc import Mapping
from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from . import formula, service, spelling, survivors
from .columns import Table, gaps, plain, quoted, uncoded
from .containers import name_of
from .events import names_censoring, warn_of_blanks
from .response import Response, as_response
from .surv import Surv

#: A column with more distinct cells than this holds remarks or measurements, and not states.
_MOST_WORDS, _MOST_CODES = 50, 5
_CONSTANT = str, int, float, np.generic, datetime.date, datetime.timedelta


class LeftSide(NamedTuple):
    response: Response
    name: str
    columns: list[str]
    #: The rows whose response rests on a missing value, though it may not show.
    unknown: Array | bool


def _operand(column: pd.Series, words: tuple[str, ...]) -> pd.Series:
    """The column as an expression needs it. Only an order of its own keeps it categorical."""
    if column.dtype in (float, bool):
        return column
    ranked = column.dtype == "category" and column.cat.ordered
    if ranked and column.cat.categories.dtype.kind in "iuf":
        ranked = not column.cat.categories.is_monotonic_increasing
    if not ranked and _is_boolean(column):
        return column.astype("boolean").fillna(False).astype(bool)  # its gaps are dropped
    return spelling.respell(plain(column) if ranked else uncoded(column), words)


def _is_boolean(column: pd.Series) -> bool:
    return column.dtype.kind in "bO" and pd.api.types.infer_dtype(column) == "boolean"


def _is_flag(column: pd.Series) -> bool:
    """Whether a gap in this column is an unknown state, and not an open bound."""
    if column.dtype.kind in "iuf":
        return bool(column.dropna().isin([0, 1]).all())
    return column.dtype.kind not in "mM"


def _settles_gaps(left: str, name: str) -> bool:
    """Whether the expression itself says what a missing value of this column means."""
    if not any(word in left for word in ("na", "null")):
        return False
    column, tests = rf"(?<![\w.])`?{re.escape(name)}`?", "(?:is|not)(?:na|null|nan|nat)"
    return bool(re.search(rf"{column}\.(?:{tests}|fillna)\(|{tests}\({column}\)", left))


def _ruled_out(
    left: str, name: str, table: Table, columns: dict[str, pd.Series], context: Mapping[str, Any]
) -> Array:
    """The rows whose event ``a & b`` is false whatever this column holds, as in R."""
    time, event = time_and_event(left)
    false = np.zeros(table.rows, bool)
    if event is None or "&" not in event or name in formula.expression(time).values:
        return false
    used = formula.expression(event)
    nodes = [ast.parse(used.source, mode="eval").body]
    used.restore_names(nodes[0])
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd):
            nodes += [node.left, node.right]
            continue
        part = formula.expression(ast.unparse(node))
        if name not in part.values:
            known = ~np.any([gaps(table[x]) for x in part.values if x in columns], axis=0)
            false |= known & (np.asarray(formula.evaluate(part, columns, context), float) == 0)
    return false


def _evaluate(
    left: str, columns: dict[str, pd.Series], context: Mapping[str, Any], check_names: bool = True
) -> tuple[Response, list[Any]]:
    """The response, and the arguments that Surv was given."""
    used, given = formula.expression(left), []

    def unnamed(part: Any) -> Any:
        """pandas leaves the name on ``~censored``, which says how the column is to be read."""
        given.append(part)
        bare = check_names and any(part is column for column in columns.values())
        doubtful = isinstance(part, pd.Series) and names_censoring(name_of(part, ""))
        return part.rename(None) if doubtful and not bare else part

    def surv(*parts: Any, **named: Any) -> Surv:
        return Surv(*map(unnamed, parts), **{key: unnamed(x) for key, x in named.items()})

    try:
        value = formula.evaluate(used, columns, {"Surv": surv, **context})
    except DataError:
        raise
    except Exception as error:
        text = [name for name, column in columns.items() if column.dtype == object]
        hint = f" The column {quoted(text[0])} holds text." if text else ""
        raise DataError(f"Cannot evaluate {left!r}: {error}.{hint}") from error
    return as_response(value, left), given


@lru_cache(maxsize=256)
def time_and_event(left: str, right_only: bool = True) -> tuple[str, str | None]:
    """The texts of the time at which a survivor was last seen, and of the event if there is one.

    The event of left censoring marks no survivors, and is left out if `right_only`.
    """
    used = formula.expression(left)
    call = ast.parse(used.source, mode="eval").body
    if not (isinstance(call, ast.Call) and ast.unparse(call.func) == "Surv"):
        return left, None
    given = dict(zip(("time", "time2", "event", "type"), call.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    used.restore_names(call)
    parts = [ast.unparse(given[key]) for key in ("time", "time2", "event") if key in given]
    kind = getattr(given.get("type"), "value", None)
    if len(parts) == 1 or kind == "interval2" or (kind == "left" and right_only):
        return parts[0], None
    return parts[-2], parts[-1]


def _for_fleets(left: str, table: Table, context: Mapping[str, Any]) -> dict[str, Any]:
    """The `constants` and `states` of an outline."""
    constants, states = {}, {}
    for name in formula.expression(left).values:
        if name in context and name not in table:
            value = context[name]
            items = value if isinstance(value, list | tuple | set) else [value]
            if all(isinstance(item, _CONSTANT) for item in items):
                constants[name] = copy(value)
    time, event = time_and_event(left)
    if event is not None and event.strip("`") not in table:
        for name in formula.expression(event).values:
            if name in table and name not in formula.expression(time).values:
                cells = table[name].dropna().drop_duplicates()
                words = spelling.words_in(cells) if len(cells) <= _MOST_WORDS else []
                coded = cells.dtype.kind in "iuf" and len(cells) <= _MOST_CODES
                if words or coded and "==" in event:
                    states[name] = words or cells.tolist()
    return {"constants": constants, "states": states}


def _check_events(
    left: str, response: Response, columns: dict[str, pd.Series], context: Mapping[str, Any]
) -> None:
    event = time_and_event(left, right_only=False)[1]
    if event is None:
        survivors.check_spans(left, response, columns)
    elif event.strip("`") not in columns:
        test = formula.expression(event)
        times = np.where(response.lower > -np.inf, response.lower, response.upper)
        survivors.check_test(event, formula.evaluate(test, columns, context), columns, times)


def evaluate(left: str, table: Table, context: Mapping[str, Any], fleet: bool = False) -> LeftSide:
    """The response. In a `fleet` it is no surprise if no unit has failed."""
    if not left:
        raise DataError("The formula needs a response left of a tilde, as in 'time ~ 1'.")
    if (name := left.strip("`")) in table:
        return LeftSide(as_response(table[name], name), name, [name], False)
    used = formula.expression(left)
    names = formula.columns_in(used, table, context)
    columns = {name: _operand(table[name], used.words) for name in names}
    response, given = _evaluate(left, columns, context)
    unknown: Array | bool = False
    for name, column in columns.items():
        bare = any(part is column for part in given)
        # A test such as status == "F" would turn a missing status into a survivor.
        if not _settles_gaps(left, name) and (
            not response.interval or not bare and _is_flag(column)
        ):
            absent = gaps(table[name])
            if absent.any():
                absent = absent & ~_ruled_out(left, name, table, columns, context)
            unknown = unknown | absent
            worded = table[name].dtype.kind == "O"
            # Where blanks mark the survivors, the other rows have none.
            if not bare and "Surv" in left and (worded or (response.upper < np.inf)[~absent].all()):
                remedy = ".fillna('running')" if worded else ".notna()"
                warn_of_blanks(name, absent & ~np.isnan(response.lower), quoted(name) + remedy)
        if not bare and (twins := spelling.twins(spelling.words_in(column))):
            alike = {**columns, name: spelling.substitute(column, twins)}
            other = _evaluate(left, alike, context, check_names=False)[0]
            pairs = (other.lower, response.lower), (other.upper, response.upper)
            if not all(np.array_equal(*pair, equal_nan=True) for pair in pairs):
                spelling.warn_of_case(name, twins, f"are told apart by {left}")
    if "Surv" in used.calls:
        service.annotate(response, table)
    if not fleet:
        _check_events(left, response, columns, context)
        response.for_fleets = _for_fleets(left, table, context)
    return LeftSide(response, left, names, unknown)
