"""The factors of a formula, evaluated and checked here; formulaic codes and multiplies them."""

from __future__ import annotations

import ast
import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import FormulaicError
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor as Parsed
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from .._common import Array, DataError
from . import arithmetic, formula
from .columns import plain, refuse_dates, reject
from .containers import as_series
from .formula import Expression, Factor

Frame = dict[str, pd.Series]
# Calls that are known to treat each row by itself, besides NumPy's ufuncs and stateful transforms.
_ROWWISE = {"C", "I", "Q", "years", "days", "log", "exp10", "abs", "where", "Treatment", "Sum"}
_BASES = {"bs", "cr", "cs", "cc", "poly"}


def _coded(values: Any, contrasts: Any = None, *, levels: Any = None, **options: Any) -> Any:
    """``C``, which refuses a value outside `levels` where formulaic would only warn."""
    column = _as_levels(as_series(getattr(values, "__wrapped__", values)))
    if levels is not None:
        levels = list(levels)
        problem = "A value is not one of the factor's levels"
        _refuse_unseen(column, levels, problem, None)
        column = column.astype(object)
    return TRANSFORMS["C"](column, contrasts, levels=levels, **options)


def _as_levels(column: pd.Series) -> pd.Series:
    column = plain(column).reset_index(drop=True)
    return column.cat.remove_unused_categories() if column.dtype == "category" else column


def _refuse_unseen(column: pd.Series, levels: list[Any], problem: str, labels: Any) -> None:
    codes, distinct = pd.factorize(column)
    known = set(levels)
    unseen = np.array([*(level not in known for level in distinct), True])[codes]
    if unseen.any():
        reject(unseen, problem, f"Its levels are {levels[:12]}.", labels, column.to_numpy(object))


def evaluate(
    factor: Factor, frame: Frame, context: Mapping[str, Any], transforms: dict[str, Any]
) -> Any:
    """The factor's values. Its stateful transforms learn into `transforms`, or recall from it."""
    if factor.code is None:
        return _settled(frame[factor.text])
    used, own = factor.code, f"{factor.text} "
    # Names such as `a b` and a_b have one alias, so such a factor keeps its state apart.
    others = {formula.expression(f"`{name}`").source for name in frame if name not in used.values}
    apart = own in transforms or bool(others & set(used.aliases.values()))
    try:
        state = transforms.setdefault(own, {}) if apart else transforms
        return _settled(formula.evaluate(used, frame, {"C": _coded, **context}, state))
    except DataError:
        raise
    except Exception as error:
        for name in used.values:
            if name in frame and not {"years", "days"} & set(used.calls):
                refuse_dates(name, frame[name].dtype.kind)
        raise DataError(f"Cannot evaluate {factor.text!r} in the formula: {error}") from error


def _settled(values: Any) -> Any:
    """Anything that is one column, as a plain Series."""
    if isinstance(values, FactorValues | dict) or np.ndim(values) != 1:
        return values
    return _as_levels(as_series(values))


def categories(values: Any) -> pd.Series | None:
    """The values of a factor that is categorical."""
    column = getattr(values, "__wrapped__", values)
    marked = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
    if isinstance(column, pd.Series) and (
        marked is Parsed.Kind.CATEGORICAL or column.dtype.kind == "O"
    ):
        return column
    return None


def columns(values: Any) -> int:
    """How many columns a factor of numbers has, such as a spline's basis."""
    inner = getattr(values, "__wrapped__", values)
    if isinstance(inner, dict):
        return sum(not str(key).startswith("__") for key in inner)
    return int(np.prod(np.shape(inner)[1:]))


def stated_columns(factor: Factor, context: Mapping[str, Any]) -> int:
    """The largest df or degree that the factor asks of a basis, read before that is computed."""
    if factor.code is None or not (bases := (_BASES & set(factor.code.calls)) - set(context)):
        return 0
    stated = [0]
    for node in ast.walk(ast.parse(factor.code.source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in bases:
            named = [keyword.value for keyword in node.keywords if keyword.arg in ("df", "degree")]
            for argument in (*node.args[1:2], *named):
                with suppress(Exception):  # evaluating the factor reports it
                    stated.append(int(eval(ast.unparse(argument), dict(context))))
    return max(stated)


def with_values(values: Any, column: pd.Series) -> Any:
    """Other values for a factor, to be coded in the same way."""
    if isinstance(values, FactorValues):
        return FactorValues(column, metadata=values.__formulaic_metadata__)
    return column


def check(text: str, values: Any, rows: int, labels: Any) -> None:
    """Refuse a factor that has no number or level in each row."""
    inner = getattr(values, "__wrapped__", values)
    if not isinstance(inner, dict) and np.shape(inner)[:1] != (rows,):
        raise DataError(
            f"{text!r} has the shape {np.shape(inner)}, and the data have {rows} rows. A term "
            "needs a value for each row; make it a column of the data."
        )
    if (column := categories(values)) is not None:
        remedy = "Give those rows a level, or make their values missing."
        reject(column.isna().to_numpy(), f"{text!r} has no level", remedy, labels)
    elif isinstance(inner, pd.Series):
        refuse_dates(text, inner.dtype.kind)


def recognize(text: str, values: Any, levels: list[Any], labels: Any) -> Any:
    """A factor at new rows, which must keep to the fit's levels."""
    column = getattr(values, "__wrapped__", values)
    if not isinstance(column, pd.Series):
        return values
    if column.dtype.kind == "f":
        # A file keeps 15 digits of a level such as 5 / 60.
        written = {f"{x:.15g}": x for x in levels if isinstance(x, float) and x % 1}
        near = {x: written.get(f"{x:.15g}", x) for x in set(column.dropna()) - set(levels)}
        column = column.replace(near) if near else column
    if column.dtype == float and not column.isin(levels).all():
        # Either the fit's or these may have been held in single precision.
        single = column.astype(np.float32).astype(float)
        column = single.where(single.isin(levels) & ~column.isin(levels), column)
        column = arithmetic.as_written(column, levels)
    _refuse_unseen(column, levels, f"{text!r} has a level that the fit never saw", labels)
    place = {level: j for j, level in enumerate(levels)}
    codes, distinct = pd.factorize(column)
    own = pd.Series(levels, dtype=object).take(np.array([place[x] for x in distinct])[codes])
    if isinstance(levels[0], pd.Interval):  # pandas 2 would infer a dtype that is not a factor's
        own = own.astype("category")
    return with_values(values, own.reset_index(drop=True))


def materialize(
    parsed: Any, values: dict[str, Any], rows: int, levels: dict[str, list[Any]]
) -> tuple[Array, Any]:
    """The (columns, rows) design, and formulaic's record of its columns."""

    def lookup(factor: Any) -> Any:
        return Parsed(factor.expr, eval_method="lookup") if factor.expr in values else factor

    terms = formula.with_factors(parsed, lookup)
    # formulaic multiplies the factors of an interaction in their own type, which may overflow.
    values = {
        text: x if text in levels or isinstance(x, FactorValues) else arithmetic.real(x)
        for text, x in values.items()
    }
    states = {
        name: (Parsed.Kind.CATEGORICAL, {"categories": list(found)})
        for name, found in levels.items()
    }
    # Missing rows are gone, so a NaN here comes from a transform, and is reported by column.
    spec = ModelSpec(formula=terms, encoder_state=states, output="numpy", na_action="ignore")
    try:
        matrix = spec.get_model_matrix(pd.DataFrame(index=pd.RangeIndex(rows)), context=values)
        return np.array(np.asarray(matrix).T, dtype=float, order="C"), matrix.model_spec
    except (FormulaicError, TypeError, ValueError) as error:
        raise DataError(f"Cannot evaluate the formula: {error}") from error


def _rowwise(used: Expression, frame: Frame, context: Mapping[str, Any]) -> bool:
    """Whether the text alone shows that no row can affect another."""
    if set(context) & {*used.calls, *used.values} - set(frame):
        return False
    for node in ast.walk(ast.parse(used.source)):
        if isinstance(node, ast.Subscript | ast.comprehension | ast.MatMult):
            return False
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("np", "contr"):
            return False
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func).removeprefix("np.")
            function = {**TRANSFORMS, **formula.FUNCTIONS}.get(name, getattr(np, name, None))
            stateful = name != "lag" and hasattr(function, "__is_stateful_transform__")
            if not (name in _ROWWISE or stateful or isinstance(function, np.ufunc)):
                return False
    return True


def _cells(values: Any) -> Array:
    """A row for each row, of numbers or of levels."""
    inner = getattr(values, "__wrapped__", values)
    if isinstance(inner, dict):
        inner = np.column_stack([x for key, x in inner.items() if not str(key).startswith("__")])
    cells = np.asarray(inner)
    return cells.reshape(len(cells), -1)


def entangled(
    factor: Factor,
    values: Any,
    frame: Frame,
    context: Mapping[str, Any],
    transforms: dict[str, Any],
) -> bool:
    """Whether a row's value depends on the other rows, as a few rows show when they are alone."""
    if factor.code is None or _rowwise(factor.code, frame, context):
        return False
    cells = _cells(values)
    chosen = {0, len(cells) // 2, len(cells) - 1}
    for column in (cells[:, 0], *(frame[n].to_numpy() for n in factor.code.values if n in frame)):
        ranks = column if column.dtype.kind in "iufbmM" else pd.factorize(column)[0]
        chosen |= {int(ranks.argmin()), int(ranks.argmax())}
    for row in sorted(chosen):
        # Twice, since a function of arrays may treat a single value as a scalar.
        alone = {name: x.take([row, row]).reset_index(drop=True) for name, x in frame.items()}
        try:
            found = _cells(evaluate(factor, alone, context, copy.deepcopy(transforms)))
        except DataError:
            return True
        if found.shape != (2, cells.shape[1]):
            return True
        if {found.dtype.kind, cells.dtype.kind} <= set("iuf"):
            slack = 1e-9 * np.abs(cells).max(axis=0)
            if not (np.abs(found - cells[row]) <= slack).all():
                return True
        elif not (found == cells[row]).all():
            return True
    return False


def reads_neighbours(factor: Factor, frame: Frame, context: Mapping[str, Any]) -> bool:
    """Whether the order of the rows matters, as to a lag or a running mean but not to a median."""
    if factor.code is None or not frame or _rowwise(factor.code, frame, context):
        return False
    rows = len(next(iter(frame.values())))
    return reads_beyond(factor, frame, context, np.r_[1:rows:2, 0:rows:2])


def reads_beyond(factor: Factor, frame: Frame, context: Mapping[str, Any], order: Array) -> bool:
    """Whether these rows, alone and in this order, get other values than in the whole frame."""
    mixed = {name: x.take(order).reset_index(drop=True) for name, x in frame.items()}
    try:
        cells, found = (_cells(evaluate(factor, x, context, {})) for x in (frame, mixed))
    except (DataError, TypeError):  # the evaluation proper reports it
        return False
    if found.shape != (len(order), cells.shape[1]) or len(cells) <= order.max():
        return False
    if {found.dtype.kind, cells.dtype.kind} <= set("iuf"):
        slack = 1e-9 * np.abs(np.nan_to_num(cells)).max()
        return not np.allclose(found, cells[order], 0, slack, equal_nan=True)
    return not pd.DataFrame(found).equals(pd.DataFrame(cells[order]))


def at_rows(values: Any, kept: Array) -> Any:
    """A factor's values in some of its rows."""
    inner = getattr(values, "__wrapped__", values)
    if isinstance(inner, dict):
        some: Any = {k: x if str(k).startswith("__") else x[kept] for k, x in inner.items()}
    elif isinstance(inner, pd.Series):
        some = _as_levels(inner.take(kept))
    else:
        some = np.asarray(inner)[kept]
    return with_values(values, some)


def differs_in_formulaic(
    factor: Factor, values: Any, frame: Frame, context: Mapping[str, Any], state: dict[str, Any]
) -> bool:
    """Whether formulaic's own arithmetic, which formats 1 and 2 were fitted by, differs here."""
    if (used := factor.code) is not None:
        with suppress(Exception):  # levels, or code that only evreg can run
            columns = {used.aliases.get(name, name): x.copy() for name, x in frame.items()}
            scope = {**TRANSFORMS, **context, **columns}
            own = stateful_eval(used.source, scope, None, copy.deepcopy(state), None)
            return not np.allclose(_cells(own), _cells(values), equal_nan=True)
    return False


def frozen(factor: Factor, frame: Frame, context: Mapping[str, Any]) -> str:
    """The factor's text with each summary of the rows written out, or "" if it has none."""
    assert factor.code is not None
    used = factor.code

    class Freeze(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> Any:
            return self.number(node)

        def visit_Subscript(self, node: ast.Subscript) -> Any:
            return self.number(node)

        def number(self, node: ast.expr) -> Any:
            try:
                value = formula.evaluate(used._replace(source=ast.unparse(node)), frame, context)
            except Exception:  # only advice depends on it
                value = None
            if not pd.api.types.is_number(value):
                return self.generic_visit(node)
            return ast.Constant(int(value) if value % 1 == 0 else float(f"{value:.10g}"))

    frozen = Freeze().visit(ast.parse(used.source))
    used.restore_names(frozen)
    text = ast.unparse(frozen)
    return "" if text.replace("`", "") == factor.text.replace("`", "") else text
