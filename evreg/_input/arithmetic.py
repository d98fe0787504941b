"""The code in a formula, run so that its arithmetic is that of numbers and not of NumPy's types.

NumPy adds booleans by "or", lets whole numbers overflow, takes ``~1`` for -2, and writes its result
into a further argument, all in silence.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow", ast.USub: "neg"}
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
    scope = {**names, **columns, **helpers, "(function)": names.get}
    return eval(_compiled(source, frozenset(names.keys() & columns.keys())), scope)
