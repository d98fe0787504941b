"""The code in a formula, run so that its arithmetic is that of numbers and not of NumPy's types.

NumPy adds booleans by "or", lets whole numbers overflow, takes ``~1`` for -2, and writes its result
into a further argument, all in silence.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow", ast.USub: "neg"}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt"}
_COMPARISONS[ast.GtE] = "ge"
# Functions and methods whose result whole numbers may be unable to hold.
_REAL = {"mul", "multiply", "pow", "power", "square", "prod", "cumprod", "reciprocal", "piecewise"}
_REAL |= {"dot", "inner", "polyval", "vander"}
# formulaic's transforms that take powers of a column in its own type.
_OF_REALS = {"poly", "scale", "standardize"}


def _kind(value: Any) -> str:
    return value.dtype.kind if isinstance(value, pd.Series | np.ndarray) else ""


def _number(value: Any) -> Any:
    """Booleans and narrow whole numbers, such as the fields of dates, at full width."""
    if _kind(value) not in ("b", "i", "u"):
        return value
    return value.astype(float if getattr(value, "hasnans", False) else np.int64)


def real(value: Any) -> Any:
    """A column of booleans or whole numbers as floats, and anything else as it is."""
    return value.astype(float) if _kind(value) in ("b", "i", "u") else value


def _as_reals(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Whole numbers give whole numbers where those are exact, so that levels keep their names."""
    found = function(*map(real, args), **options)
    whole = all(_kind(x) in ("b", "i", "u") or isinstance(x, int) for x in args)
    if whole and _kind(found) == "f":
        cells = np.asarray(found, float)
        if (np.abs(cells) < 2**53).all() and not (cells % 1).any():
            return found.astype(np.int64)
    return found


def _operate(name: str, *args: Any) -> Any:
    function = getattr(operator, name)
    if name == "mul" and all(_kind(x) == "b" for x in args):
        return function(*args)
    return _as_reals(function, *args) if name in _REAL else function(*map(_number, args))


def as_written(value: Any, numbers: Iterable[Any]) -> Any:
    """A column in which each of these decimals stands for its own rounding to single precision.

    Widened, a float32 0.1 is above 0.1, though the user's own column compares equal to it.
    """
    if _kind(value) != "f":
        return value
    for number in numbers:
        if isinstance(number, float) and 0 < abs(number) < 2**23:
            single = np.float32(number)
            # Not 0.50000001, whose rounding is 0.5 in its own right.
            rounded = float(single) != number == float(str(single))
            if rounded and (found := value == float(single)).any():
                value = value.copy()
                value[found] = number
    return value


def _compare(name: str, left: Any, right: Any) -> Any:
    return getattr(operator, name)(as_written(left, [right]), as_written(right, [left]))


def _negate(value: Any) -> Any:
    if _kind(value) not in ("i", "u", "f"):
        return ~value
    if ((value != 0) & (value != 1) & pd.notna(value)).any():
        raise ValueError("~ is for booleans or 0 and 1. Write a comparison, such as x == 0")
    return 1 - value


def _call(
    state: dict[str, Any], text: str, function: Callable[..., Any], /, *args: Any, **options: Any
) -> Any:
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    if getattr(function, "__is_stateful_transform__", False):
        args = tuple(map(real, args)) if name in _OF_REALS else args
        return function(*args, _state=state.setdefault(text, {}), **options)
    if isinstance(function, np.ufunc):
        if len(args) > function.nin:
            raise TypeError(f"np.{name} takes {function.nin} of its {len(args)} arguments")
        args = args if name == "invert" else tuple(map(_number, args))
    if name in ("isin", "between", *_COMPARISONS.values()) and isinstance(owner, pd.Series):
        given = [x for arg in args for x in (arg if isinstance(arg, list | tuple | set) else [arg])]
        return getattr(as_written(owner, given), name)(*args, **options)
    if name in _REAL and _kind(owner):
        return _as_reals(getattr(type(owner), name), owner, *args, **options)
    if name in _REAL and function in (getattr(np, name, None), pow):
        return _as_reals(function, *args, **options)
    return function(*args, **options)


def _helper(name: str, *args: ast.expr, keywords: Any = ()) -> ast.Call:
    return ast.Call(ast.Name(f"({name})", ast.Load()), list(args), list(keywords))


class _Rewrite(ast.NodeTransformer):
    def __init__(self, hidden: frozenset[str]) -> None:
        self.hidden = hidden

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return _helper("operate", ast.Constant(name), node.left, node.right) if name else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        name = _COMPARISONS.get(type(node.ops[0])) if len(node.ops) == 1 else None
        if name is None:
            return node
        return _helper("compare", ast.Constant(name), node.left, *node.comparators)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Invert):
            return _helper("negate", node.operand)
        name = _OPERATORS.get(type(node.op))
        return _helper("operate", ast.Constant(name), node.operand) if name else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        text = ast.Constant(ast.unparse(node))
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in self.hidden:
            node.func = _helper("function", ast.Constant(node.func.id))
        return _helper("call", text, node.func, *node.args, keywords=node.keywords)


@lru_cache(maxsize=256)
def _compiled(source: str, hidden: frozenset[str]) -> CodeType:
    tree = _Rewrite(hidden).visit(ast.parse(source, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


def run(
    source: str, names: Mapping[str, Any], columns: Mapping[str, Any], state: dict[str, Any]
) -> Any:
    """The value of `source`. A column does not hide a function of its name, as in ``C(C)``.

    Each of formulaic's stateful transforms learns into `state`, or recalls from it, under the text
    of its call. formulaic's own evaluation gives no state to the second of two calls alike.
    """
    helpers = {"(operate)": _operate, "(negate)": _negate, "(call)": partial(_call, state)}
    scope = {**names, **columns, **helpers, "(compare)": _compare, "(function)": names.get}
    return eval(_compiled(source, frozenset(names.keys() & columns.keys())), scope)
