"""The text of a formula: its two sides, its terms, and the columns that they use."""

from __future__ import annotations

import ast
import builtins
import keyword
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor as Parsed
from formulaic.parser.types import Term, Token
from formulaic.transforms import TRANSFORMS

from .._common import Array, DataError, suggest, warn
from . import arithmetic
from .columns import Table, plain
from .containers import align, as_series, name_of, rows_of
from .size import BoundedOperators
from .surv import Surv
from .times import decimal_years

_QUOTED = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[~()\[\]{}]|[^\S ]""")
_ESCAPED = re.compile(r"`<([\da-f]*)>`")
# No column has this name, so it shows where a dot is expanded.
_ANY = "\0"
_PARSER = DefaultFormulaParser(operator_resolver=BoundedOperators())


def _years(dates: Any) -> Array:
    """Dates as decimal calendar years."""
    return decimal_years(dates, name_of(dates, "years()"))


def _days(spans: Any) -> Array:
    column = plain(as_series(spans))
    if column.dtype.kind in "iufbM" and column.notna().any():
        what = "dates" if column.dtype.kind == "M" else "plain numbers"
        raise DataError(
            f"days() takes durations, such as the difference of two dates, and was given {what}. "
            "Numbers that are days already need no days()."
        )
    return (pd.TimedeltaIndex(column) / pd.Timedelta(days=1)).to_numpy()


def _log(x: Any, base: Any = None) -> Any:
    found = np.log(np.multiply(x, 1.0))
    return found if base is None else found / np.log(base)


#: What a formula may use, besides formulaic's own transforms and the user's `context`.
FUNCTIONS = {
    "Surv": Surv,
    "years": _years,
    "days": _days,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "pi": np.pi,
    "log": _log,
    "exp10": lambda x: 10.0**x,  # formulaic's is x**10
}


@lru_cache(maxsize=256)
def _lacks_brackets(formula: str) -> bool:
    """As in ``a & b > 1``, which is ``a & (b > 1)`` in R and ``(a & b) > 1`` in Python."""
    seen: list[set[bool]] = [set()]
    for sign in re.findall(r"[][(){},&|]|[=!]=|<+|>+", unquoted(formula)):
        if sign in "([{":
            seen.append(set())
        elif sign in ")]}":
            seen = seen[:-1] or [set()]
        elif sign == ",":
            seen[-1].clear()
        elif sign not in ("<<", ">>"):
            seen[-1].add(sign in "&|")
            if len(seen[-1]) == 2:
                return True
    return False


@lru_cache(maxsize=256)
def _numbers_in(right: str) -> list[str]:
    tokens = list(tokenize(right))
    return [
        token.token
        for before, token in zip([Token(), *tokens], tokens, strict=False)
        if token.kind is Token.Kind.VALUE and token.token not in ("0", "1", ".")
        if before.token not in ("**", "^")
    ]


def warn_of_numbers(right: str) -> None:
    """Warn of a number among the terms, as in ``year - 1950``, which does no arithmetic."""
    for number in _numbers_in(right):
        warn(
            f"In {right!r}, {number} is read as a term and not as a number. Write "
            "arithmetic inside I(), as in I(year - 1950).",
            UserWarning,
        )


def sides(formula: str) -> tuple[str, str]:
    """The text left and right of the tilde; without one, all of it is the right side."""
    if not isinstance(formula, str):
        raise TypeError(f"A formula is text, such as 'y ~ x', not {type(formula).__name__}.")
    if _lacks_brackets(formula):
        warn(
            f"In {formula!r}, & or | is taken before the comparison beside it, as in Python and "
            "unlike R. Put what comes first in brackets: failed & (mode == 2), (flags & 4) != 0.",
            UserWarning,
        )
    return _sides(formula)


@lru_cache(maxsize=256)
def _sides(formula: str) -> tuple[str, str]:
    formula, depth = _QUOTED.sub(lambda t: " " if t[0].isspace() else t[0], formula), 0
    for token in _QUOTED.finditer(formula):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            return formula[: token.start()].strip(), formula[token.end() :].strip()
    if depth:
        raise DataError(f"The brackets in the formula {formula!r} do not match.")
    return "", formula.strip()


def unquoted(text: str) -> str:
    """The text with each quoted name or word blanked out, at the same length."""
    return _QUOTED.sub(lambda t: "_" * len(t[0]) if len(t[0]) > 1 else t[0], text)


def summands(right: str) -> list[tuple[str, str]]:
    """The parts of a right side between its outermost signs, each with its sign."""
    cuts, depth = [0], 0
    for i, letter in enumerate(unquoted(right)):
        depth += (letter in "([{") - (letter in ")]}")
        cuts += [i] * (letter in "+-" and not depth)
    parts = (right[a:b].strip() for a, b in zip(cuts, [*cuts[1:], len(right)], strict=True))
    return [("-" if x[0] == "-" else "+", x.lstrip("+-").strip()) for x in parts if x]


class Expression(NamedTuple):
    """Python code in a formula; backticked names stand in it under their aliases."""

    source: str
    values: tuple[str, ...]
    calls: tuple[str, ...]
    aliases: dict[str, str]
    #: The texts that it spells out, such as the word for a failure.
    words: tuple[str, ...]

    def restore_names(self, tree: ast.AST) -> None:
        """Put the backticked names back in a syntax tree of `source`, for `ast.unparse`."""
        real = {short: f"`{name}`" for name, short in self.aliases.items()}
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = real.get(node.id, node.id)


@lru_cache(maxsize=256)
def expression(text: str) -> Expression:
    aliases: dict[str, str] = {}
    taken = set(re.findall(r"\w+", re.sub("`[^`]*`", "", text)))

    def alias(token: re.Match[str]) -> str:
        if token[0][0] != "`":
            return token[0]
        if (name := token[0][1:-1]) not in aliases:
            # As formulaic spells it, since the state of a saved transform is kept under that.
            short = re.sub(r"\W|^(?=\d)", "_", unicodedata.normalize("NFKC", name))
            short = short if short.isidentifier() and not keyword.iskeyword(short) else "_column"
            while short in aliases.values() or (short in taken and short != name):
                short += "_"
            aliases[name] = short
        return f" {aliases[name]} "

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
    words = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            words.append(node.value)
        power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) and node.right
        if isinstance(power, ast.Constant) and power.value != 1:
            raise DataError(f"In {text!r}, ^ is Python's exclusive or. Write a power as **.")
    used = tuple(dict.fromkeys(values))
    return Expression(ast.unparse(tree), used, tuple(n.id for n in called), aliases, tuple(words))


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
        if name not in context and name not in allowed and name != "pi":
            table[name]
    for name in series_in(used, table, context):
        align([table.extent, rows_of(context[name], repr(name), table.rows)])
    return [name for name in used.values if name in table]


def series_in(used: Expression, table: Table, context: Mapping[str, Any]) -> list[str]:
    """The Series in `context` that have a value for each row, and are no tables to look up in."""
    return [
        name
        for name in used.values
        if isinstance(context.get(name), pd.Series)
        if name not in table and len(context[name]) == table.rows
        for own in [re.escape(used.aliases.get(name, name))]
        if not re.search(rf"\.(map|replace|isin)\({own}\b|\b{own}(\.loc)?\[", used.source)
    ]


class Factor(NamedTuple):
    text: str
    #: None for a bare column name.
    code: Expression | None


def _escaped(right: str) -> str:
    """With each backticked name in code spelled in hex: formulaic garbles some, as in log(`g`)."""

    def escape(token: re.Match[str]) -> str:
        return f"`<{token[0][1:-1].encode().hex()}>`" if token[0][0] == "`" else token[0]

    for token in list(tokenize(right)) if "`" in right else ():
        if token.kind is Token.Kind.PYTHON:
            right = right.replace(token.token, _QUOTED.sub(escape, token.token))
    return right


def _restored(factor: Any) -> Any:
    text = _ESCAPED.sub(lambda found: f"`{bytes.fromhex(found[1]).decode()}`", factor.expr)
    return factor if text == factor.expr else Parsed(text, eval_method="python")


def with_factors(parsed: Any, change: Callable[[Any], Any]) -> Any:
    """The parsed terms in their order, with each factor changed."""
    return SimpleFormula([Term(map(change, term.factors)) for term in parsed], _ordering="none")


@lru_cache(maxsize=256)
def terms(right: str, available: tuple[str, ...] = ()) -> tuple[Any, list[list[Factor]]]:
    """The parsed right side, and the factors of each term; the intercept has none."""
    try:
        context = {"__formulaic_variables_available__": available}
        parsed = Formula.from_spec(_escaped(right), parser=_PARSER, context=context)
        parsed = with_factors(parsed, _restored)
        found = [
            [
                Factor(f.expr, None if f.eval_method.value == "lookup" else expression(f.expr))
                for f in term.factors
                if f.eval_method.value != "literal"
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


def has_dot(right: str) -> bool:
    """Whether a dot in the right side stands for the other columns."""
    found = terms(right, (_ANY,))[1] if "." in right else []
    return any(factor.text == _ANY for term in found for factor in term)


def evaluate(
    used: Expression,
    columns: Mapping[str, Any],
    context: Mapping[str, Any],
    state: dict[str, Any] | None = None,
) -> Any:
    """The value of an expression. Its stateful transforms learn into `state`, or recall from it."""
    found = {name: columns[name] for name in used.values if name in columns}
    given, read = ({used.aliases.get(n, n): x for n, x in d.items()} for d in (context, found))
    names = {**TRANSFORMS, **FUNCTIONS, "Q": {**context, **found}.get, **given}
    return arithmetic.run(used.source, names, read, {} if state is None else state)
