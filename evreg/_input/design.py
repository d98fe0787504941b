"""Design matrices from formulas or arrays, and the plain record that rebuilds them at new rows."""

from __future__ import annotations

import copy
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor as _Kinds

from .._common import Array, DataError
from . import formula
from .columns import (
    Table,
    labels_of,
    looks_numeric,
    numbers,
    plain,
    quoted,
    refuse_dates,
    refuse_text,
    reject,
)

MOST_COLUMNS = 500
MOST_CELLS = 500_000_000


@dataclass(frozen=True)
class Design:
    """How one linear predictor is made. Every field is plain data, and is saved as it is."""

    names: list[str]
    #: The right side, or None for a design that came as an array.
    formula: str | None = None
    #: The columns of the data that it reads, each with a value to stand in for any row.
    columns: dict[str, Any] = field(default_factory=dict)
    #: The columns that a dot in the formula stands for.
    available: tuple[str, ...] = ()
    terms: dict[str, list[int]] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)
    transforms: dict[str, Any] = field(default_factory=dict)
    context: dict[str, Any] = field(default_factory=dict)
    #: The position of a column of ones.
    constant: int | None = None

    @property
    def varies(self) -> bool:
        return len(self.names) > (self.constant is not None)

    @property
    def reads(self) -> list[str]:
        """The names of the covariates."""
        if self.formula is not None:
            return list(self.columns)
        return [name for j, name in enumerate(self.names) if j != self.constant]

    @property
    def positional(self) -> bool:
        """Whether an array's names were made up, and so say nothing of whose columns they are."""
        return all(name[:1] == "x" and name[1:].isdigit() for name in self.reads)

    def named_in(self, columns: Iterable[Any]) -> bool:
        """Whether these hold an array's columns under names that the user chose."""
        return not self.positional and set(self.reads) <= set(map(str, columns))

    def at(self, exog: Any) -> Array:
        """The (columns, rows) design at new covariates; a row with one missing is NaN."""
        if self.formula is None:
            return self._from_array(exog)
        table = exog if isinstance(exog, Table) else Table(exog)
        columns = {name: table[name] for name in self.columns}
        whole = np.ones(table.rows, bool)
        for column in columns.values():
            whole &= column.notna().to_numpy()
        matrix = np.full((len(self.names), table.rows), np.nan)
        if whole.any():
            frame = _frame(columns, np.flatnonzero(whole))
            for name, example in self.columns.items():
                if frame[name].dtype == object and not isinstance(example, str):
                    refuse_text(name, frame[name].to_numpy(), None)
            matrix[:, whole] = self._encode(frame, int(whole.sum()))
        return matrix

    def _encode(self, frame: dict[str, pd.Series], rows: int) -> Array:
        assert self.formula is not None
        parsed, terms = formula.terms(self.formula, self.available)
        if not self.levels and _bare(terms, frame):
            return _stack(terms, frame, rows)
        for name, levels in self.levels.items():
            if name in frame:
                frame[name] = frame[name].astype(object)
                unseen = ~frame[name].isin(levels).to_numpy()
                remedy = f"Its levels are {levels[:12]}."
                problem = f"{name!r} has a level that the fit never saw"
                reject(unseen, problem, remedy, None, frame[name].to_numpy())
        states = {
            name: (_Kinds.Kind.CATEGORICAL, {"categories": list(levels)})
            for name, levels in self.levels.items()
        }
        transforms = copy.deepcopy(self.transforms)
        spec = ModelSpec(formula=parsed, encoder_state=states, transform_state=transforms)
        matrix, spec = _materialize(spec, frame, rows, self.context, self.levels)
        if list(spec.column_names) != self.names:
            raise DataError(
                f"The new covariates give the columns {list(spec.column_names)}, and the fit has "
                f"{self.names}. Give each covariate the type that it had in the fit."
            )
        return matrix

    def _from_array(self, exog: Any) -> Array:
        exog = exog.data if isinstance(exog, Table) else exog
        keys = list(exog) if isinstance(exog, Mapping) else list(getattr(exog, "columns", []))
        if (
            isinstance(exog, Mapping)
            or set(self.reads) <= set(map(str, keys))
            or (keys and not self.positional)
        ):
            table, key = Table(exog), {str(key): key for key in keys}
            ones = np.ones(table.rows)
            return np.array(
                [
                    ones if j == self.constant else numbers(table[key.get(name, name)], name)
                    for j, name in enumerate(self.names)
                ]
            )
        matrix = numbers(exog, "exog")
        if matrix.ndim < 2:
            matrix = matrix.reshape(-1, 1) if len(self.names) == 1 else matrix.reshape(1, -1)
        if matrix.ndim > 2 or matrix.shape[1] != len(self.names):
            raise DataError(
                f"exog has shape {np.shape(exog)}, and the fit has the {len(self.names)} columns "
                f"{self.names}. Give a row of those for each prediction."
            )
        return matrix.T

    def coding(self, term: str) -> tuple[list[Any], Array]:
        """The levels of a term that is one factor, and the design at each."""
        assert self.formula is not None
        terms = formula.terms(self.formula, self.available)[1]
        factors = terms[list(self.terms).index(term)]
        if len(factors) != 1 or factors[0].text not in self.levels:
            raise ValueError(f"The term {term!r} is not a single categorical factor.")
        (text, code), levels = factors[0], self.levels[factors[0].text]
        name = text if code is None else next(v for v in code.values if v in self.columns)
        return levels, self.at({**self.columns, name: levels})[self.terms[term]].T


INTERCEPT = Design(["Intercept"], constant=0)


class FromFormula:
    """A right side whose columns are found first, so that rows are dropped before it is built."""

    def __init__(
        self, right: str, table: Table, context: Mapping[str, Any], taken: list[str]
    ) -> None:
        self.right, self.rows, self.index = right, table.rows, table.index
        dotted = "." in right.replace("+", " ").replace("-", " ").split()
        self.available = tuple(str(n) for n in table.names if n not in taken) if dotted else ()
        self.parsed, self.terms = formula.terms(right, self.available)
        self.factors = {factor.text: factor.code for term in self.terms for factor in term}
        names, used = [], set()
        for text, code in self.factors.items():
            names += [text] if code is None else formula.columns_in(code, table, context)
            used |= set() if code is None else {*code.values, *code.calls}
        self.columns = {name: table[name] for name in names}
        self.context = {name: context[name] for name in used - set(names) if name in context}

    def missing(self) -> Array | bool:
        found: Array | bool = False
        for column in self.columns.values():
            found = found | pd.isna(column.array if column.dtype != float else column.to_numpy())
        return found

    def build(self, kept: Array | None, labels: Any) -> tuple[Design, Array]:
        rows = self.rows if kept is None else len(kept)
        frame = _frame(self.columns, kept)
        levels, transforms = {}, {}
        if _bare(self.terms, frame):
            self._check_size(frame, rows)
            matrix = _stack(self.terms, frame, rows)
            names = [term[0].text if term else "Intercept" for term in self.terms]
            terms = {name: [j] for j, name in enumerate(names)}
        else:
            self._check_kinds(frame, labels)
            self._check_size(frame, rows)
            matrix, spec = _materialize(
                ModelSpec(formula=self.parsed), frame, rows, self.context, {}
            )
            names, transforms = list(spec.column_names), dict(spec.transform_state)
            terms = {
                "Intercept" if str(term) == "1" else str(term): list(places)
                for term, places in spec.term_indices.items()
            }
            for name, (kind, state) in spec.encoder_state.items():
                if kind.value == "categorical" and "categories" in state:
                    levels[name] = pd.Index(state["categories"]).tolist()
            for name in (name for name, found in levels.items() if len(found) == 1):
                raise DataError(
                    f"{name!r} has the single level {levels[name][0]!r} in the rows that are used. "
                    "Leave it out of the formula."
                )
        examples = {name: _typical(column) for name, column in frame.items()}
        constant = 0 if self.terms and not self.terms[0] else None
        design = Design(
            names,
            self.right,
            examples,
            self.available,
            terms,
            levels,
            transforms,
            self.context,
            constant,
        )
        return design, matrix

    def _check_kinds(self, frame: dict[str, pd.Series], labels: Any) -> None:
        for text, code in self.factors.items():
            if code is None:
                refuse_dates(text, frame[text].dtype.kind)
            if code is not None and code.calls[:1] in (("C",), ("years",)):
                continue
            for name in [text] if code is None else [v for v in code.values if v in frame]:
                if frame[name].dtype != object:
                    continue
                distinct = frame[name].unique()[:1000]
                if 2 * sum(map(looks_numeric, distinct)) > len(distinct):
                    advice = f" If they are labels, write C({quoted(name)})."
                    refuse_text(name, frame[name].to_numpy(), labels, advice)

    def _check_size(self, frame: dict[str, pd.Series], rows: int) -> None:
        """Refuse a design too large to build, before building it."""
        counts = {}
        for text, code in self.factors.items():
            if code is None and frame[text].dtype.kind == "O":
                counts[text] = frame[text].nunique()
            elif code is not None and code.calls[:1] == ("C",):
                scope = {code.aliases.get(name, name): column for name, column in frame.items()}
                scope = {**formula.TRANSFORMS, **formula.FUNCTIONS, **self.context, **scope}
                scope.update(C=lambda values, *_, **__: values, Q=frame.get)
                try:
                    counts[text] = len(pd.unique(np.asarray(eval(code.code, scope))))
                except Exception:  # formulaic will report it
                    continue
        width = sum(math.prod(max(counts.get(f.text, 2) - 1, 1) for f in t) for t in self.terms)
        if width > MOST_COLUMNS or width * rows > MOST_CELLS or (counts and width >= rows > 10):
            name = max(counts, key=counts.__getitem__, default=None)
            cause = "" if name is None else f", since {name!r} has {counts[name]:,} levels"
            raise DataError(
                f"The formula needs about {width:,} coefficients for {rows:,} rows{cause}. The "
                f"limits are fewer coefficients than rows, {MOST_COLUMNS} coefficients and "
                f"{MOST_CELLS:,} cells. Leave out identifiers; for one fit a group, use "
                "evreg.fit_many(..., by=)."
            )


class FromArray:
    """A design that the user has built."""

    def __init__(self, exog: Any, name: str) -> None:
        self.index = labels_of(exog)
        keys = getattr(exog, "columns", None)
        if isinstance(exog, Mapping) or keys is not None:
            table = Table(exog)
            keys = table.names
            self.matrix = np.array([numbers(table[key], str(key)) for key in keys], ndmin=2)
        else:
            ready = type(exog) is np.ndarray and exog.dtype == float
            values = exog if ready else numbers(exog, name)
            if values.ndim not in (1, 2):
                raise DataError(f"{name} must have rows and columns, not the shape {values.shape}.")
            self.matrix = np.array(values.T, order="C", ndmin=2)
            keys = None if getattr(exog, "name", None) is None else [exog.name]
        self.keys, self.rows = keys, self.matrix.shape[1]
        if len(self.matrix) > MOST_COLUMNS:
            raise DataError(
                f"{name} has {len(self.matrix):,} columns, and the limit is {MOST_COLUMNS}. "
                "It needs a row for each observation; is it transposed?"
            )

    def missing(self) -> Array | bool:
        return bool(np.isnan(self.matrix.sum())) and np.isnan(self.matrix).any(axis=0)

    def build(self, kept: Array | None, labels: Any) -> tuple[Design, Array]:
        matrix = self.matrix if kept is None else self.matrix.take(kept, axis=1)
        first = matrix[:, 0].tolist()
        ones = (j for j, value in enumerate(first) if value == 1 and (matrix[j] == 1).all())
        constant = next(ones, None)
        if self.keys is not None:
            return Design([str(key) for key in self.keys], constant=constant), matrix
        names = [f"x{j + 1}" for j in range(len(matrix) - (constant is not None))]
        if constant is not None:
            names.insert(constant, "const")
        return Design(names, constant=constant), matrix


def _frame(columns: dict[str, pd.Series], kept: Array | None) -> dict[str, pd.Series]:
    return {name: plain(c if kept is None else c.take(kept)) for name, c in columns.items()}


def _typical(column: pd.Series) -> Any:
    """A value that occurs: about the median of numbers, and otherwise the first."""
    if column.dtype.kind not in "if":
        return column.array[:1].tolist()[0]
    some = column.to_numpy()[:: len(column) // 1000 + 1]
    return np.sort(some)[len(some) // 2].item()


def _bare(terms: list[list[formula.Factor]], frame: dict[str, pd.Series]) -> bool:
    """Whether each term is the intercept or one numeric column, which needs no formulaic."""
    return all(
        not term
        or (len(term) == 1 and term[0].code is None and frame[term[0].text].dtype.kind in "ifb")
        for term in terms
    )


def _stack(terms: list[list[formula.Factor]], frame: dict[str, pd.Series], rows: int) -> Array:
    matrix = np.empty((len(terms), rows))
    for row, term in zip(matrix, terms, strict=True):
        row[:] = frame[term[0].text].to_numpy() if term else 1.0
    return matrix


def _materialize(
    spec: Any,
    frame: dict[str, pd.Series],
    rows: int,
    context: Mapping[str, Any],
    levels: dict[str, list[Any]],
) -> tuple[Array, Any]:
    columns = {name: column.reset_index(drop=True) for name, column in frame.items()}
    data = pd.DataFrame(columns, index=pd.RangeIndex(rows), copy=False)
    # Missing rows are gone, so a NaN here comes from a transform, and is reported by column.
    spec = spec.update(output="numpy", na_action="ignore")
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            matrix = spec.get_model_matrix(data, context={**formula.FUNCTIONS, **context})
            return np.array(np.asarray(matrix).T, dtype=float, order="C"), matrix.model_spec
        except DataMismatchWarning as warning:
            unseen = re.sub(
                r"np\.\w+\((.*?)\)", r"\1", str(warning).partition("{")[2].partition("}")[0]
            )
            known = f" The fit has {levels}." if levels else ""
            raise DataError(
                f"The level {unseen} is not one of the factor's levels.{known}"
            ) from None
        except (FormulaicError, TypeError, ValueError) as error:
            for name, column in frame.items():
                if name in str(error) or isinstance(error, TypeError):
                    refuse_dates(name, column.dtype.kind)
            raise DataError(f"Cannot evaluate the formula: {error}") from error
