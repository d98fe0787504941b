"""The text of a formula: its two sides, the columns that it uses, and its response."""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS

from .._common import Array, DataError, suggest
from .columns import Table, plain, quoted
from .surv import Surv

_QUOTED = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[~()\[\]{}]""")


def _years(dates: Any) -> Array:
    """Dates as decimal calendar years."""
    when = pd.DatetimeIndex(dates).tz_localize(None).to_numpy().astype("M8[s]")
    year = when.astype("M8[Y]")
    start, end = year.astype("M8[s]"), (year + 1).astype("M8[s]")
    return 1970 + year.astype(float) + (when - start) / (end - start)


def _days(spans: Any) -> Array:
    return (pd.TimedeltaIndex(spans) / pd.Timedelta(days=1)).to_numpy()


#: What a formula may call, besides formulaic's own transforms and the user's `context`.
FUNCTIONS = {"Surv": Surv, "years": _years, "days": _days, "sqrt": np.sqrt, "log1p": np.log1p}


def sides(formula: str) -> tuple[str, str]:
    """The text left and right of the tilde; without one, all of it is the right side."""
    if not isinstance(formula, str):
        raise TypeError(f"A formula is text, such as 'y ~ x', not {type(formula).__name__}.")
    depth = 0
    for token in _QUOTED.finditer(formula):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            return formula[: token.start()].strip(), formula[token.end() :].strip()
    if depth:
        raise DataError(f"The brackets in the formula {formula!r} do not match.")
    return "", formula.strip()


class Expression(NamedTuple):
    """Python code in a formula; backticked names stand in it under their aliases."""

    code: Any
    values: tuple[str, ...]
    calls: tuple[str, ...]
    aliases: dict[str, str]


@lru_cache(maxsize=256)
def expression(text: str) -> Expression:
    aliases: dict[str, str] = {}

    def alias(token: re.Match[str]) -> str:
        if token[0][0] != "`":
            return token[0]
        return aliases.setdefault(token[0][1:-1], f"_column{len(aliases)}")

    try:
        tree = ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval")
    except SyntaxError:
        raise DataError(
            f"Cannot read {text!r} in the formula. Write a name with spaces or signs in "
            "backticks, as in `time to failure`."
        ) from None
    real = {short: name for name, short in aliases.items()}
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    called = [call.func for call in calls if isinstance(call.func, ast.Name)]
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    local = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    local |= {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    values = [real.get(n.id, n.id) for n in names if n not in called and n.id not in local]
    values += [
        str(call.args[0].value)
        for call in calls
        if getattr(call.func, "id", "") == "Q"
        and call.args
        and isinstance(call.args[0], ast.Constant)
    ]
    code = compile(tree, "<formula>", "eval")
    return Expression(code, tuple(dict.fromkeys(values)), tuple(n.id for n in called), aliases)


def columns_in(used: Expression, table: Table, context: Mapping[str, Any]) -> list[str]:
    """The columns of `table` that an expression reads; any other unknown name is an error."""
    known = {*FUNCTIONS, *TRANSFORMS, *context}
    for name in used.calls:
        if name not in known and not hasattr(builtins, name):
            raise DataError(
                f"The formula calls the unknown {name!r}. {suggest(name, sorted(known))} "
                f"Pass a function of your own as context={{{name!r}: {name}}}."
            )
    # Of the built-in names, only these make sense as values.
    allowed = {"np", "contr", "Treatment", "Sum", "Poly", "Helmert", "Diff", "int", "float", "str"}
    for name in used.values:
        if name not in context and name not in allowed:
            table[name]
    return [name for name in used.values if name in table.names]


class Factor(NamedTuple):
    text: str
    #: None for a bare column name.
    code: Expression | None


@lru_cache(maxsize=256)
def terms(right: str, available: tuple[str, ...] = ()) -> tuple[Any, list[list[Factor]]]:
    """The parsed right side, and the factors of each term; the intercept has none."""
    try:
        parsed = Formula.from_spec(right, context={"__formulaic_variables_available__": available})
        found = [
            [
                Factor(f.expr, None if f.eval_method.value == "lookup" else expression(f.expr))
                for f in term.factors
                if f.expr != "1"
            ]
            for term in parsed
        ]
    except (FormulaicError, SyntaxError, AttributeError, TypeError) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
        raise DataError(
            f"Cannot read the formula {right!r}: {cause} Write a name with spaces or signs in "
            "backticks, as in `oil temperature`, and arithmetic inside I()."
        ) from None
    return parsed, found


def response(left: str, table: Table, context: Mapping[str, Any]) -> tuple[Any, list[str]]:
    """The value of the left side, and the columns that it reads."""
    if not left:
        raise DataError("The formula needs a response left of a tilde, as in 'time ~ 1'.")
    name = left.strip("`")
    if name in table.names:
        return table[name], [name]
    used = expression(left)
    columns = columns_in(used, table, context)
    values = {name: plain(table[name]) for name in columns}
    scope = {**TRANSFORMS, **FUNCTIONS, **context, "Q": values.get}
    for name, column in values.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = plain(column.astype(object))
        scope[used.aliases.get(name, name)] = column
    try:
        return eval(used.code, scope), columns
    except ValueError:
        raise
    except Exception as error:
        text = [name for name, column in values.items() if column.dtype == object]
        hint = f" The column {quoted(text[0])} holds text." if text else ""
        raise DataError(f"Cannot evaluate {left!r}: {error}.{hint}") from error
