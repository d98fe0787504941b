"""Design matrices from formulas or arrays, and the plain record that rebuilds them at new rows."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from . import factors, formula, kinds, size, spelling
from .columns import STAND_IN, Table, gaps, looks_numeric, numbers, plain, quoted, refuse_text
from .containers import Extent, is_frame, rows_of
from .dates import warn_of_compact_dates
from .factors import Frame
from .formula import Factor
from .sentinels import warn_of_codes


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
    #: What a column's example does not show of its type, such as the order of its categories.
    kinds: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The factors that depend on the other rows, each with a spelling that does not, if we know
    #: one. None in a fit that was saved before this was recorded.
    entangled: dict[str, str] | None = None
    #: Whether the formula's intercept, its first column, has been left out.
    bare: bool = False
    #: False in a fit of format 1 or 2, whose code was run by formulaic.
    own_arithmetic: bool = False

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
        columns = {
            name: kinds.as_fitted(table[name], name, example, self.kinds.get(name, {}))
            for name, example in self.columns.items()
        }
        whole = np.ones(table.rows, bool)
        for column in columns.values():
            whole &= ~gaps(column)
        matrix = np.full((len(self.names), table.rows), np.nan)
        if whole.any():
            kept = np.flatnonzero(whole)
            labels = kept if table.index is None else table.index
            if len(kept) < table.rows:
                labels = kept if table.index is None else labels[kept]
            frame = _frame(columns, kept if len(kept) < table.rows else None)
            matrix[:, whole] = self._encode(frame, labels)
        return matrix

    def _factors(self) -> dict[str, Factor]:
        assert self.formula is not None
        return {f.text: f for term in formula.terms(self.formula, self.available)[1] for f in term}

    def _values(self, frame: Frame) -> dict[str, Any]:
        known = [level for levels in self.levels.values() for level in levels]
        known += [word for f in self._factors().values() if f.code for word in f.code.words]
        frame.update({name: spelling.respell(column, known) for name, column in frame.items()})
        state = copy.deepcopy(self.transforms)
        return {
            text: factors.evaluate(factor, frame, self.context, state)
            for text, factor in self._factors().items()
        }

    def _encode(self, frame: Frame, labels: Any) -> Array:
        assert self.formula is not None
        terms = formula.terms(self.formula, self.available)[1]
        if not self.levels and _bare(terms, frame):
            return _stack(terms[self.bare :], frame, len(labels))
        values = self._values(frame)
        for text, other in self._entangled(frame).items():
            instead = (
                f"{other}, which has the fit's own values" if other else "a column of the data"
            )
            warn(
                f"The term {text} depends on the other rows, so at new covariates it means "
                "something else than in the fit, and these answers may be wrong. Fit again with "
                f"{instead}, or with center() or scale(), which remember theirs.",
                UserWarning,
            )
        old = {} if self.own_arithmetic else self._factors()
        for text, found in values.items():
            factors.check(text, found, len(labels), labels)
            if old and factors.differs_in_formulaic(
                old[text], found, frame, self.context, self.transforms
            ):
                warn(
                    f"The evreg that saved this fit miscalculated {text}, so these answers are "
                    "wrong. Fit again.",
                    UserWarning,
                )
        return self._matrix(values, labels)

    def _entangled(self, frame: Frame) -> dict[str, str]:
        if self.entangled is not None:
            return self.entangled
        both = {
            name: plain(pd.Series([*column.iloc[:100], self.columns[name]], dtype=object))
            for name, column in frame.items()
        }
        try:
            values = self._values(both)
        except DataError:
            return {}
        return {
            text: ""
            for text, factor in self._factors().items()
            if factors.entangled(factor, values[text], both, self.context, self.transforms)
        }

    def _matrix(self, values: dict[str, Any], labels: Any) -> Array:
        assert self.formula is not None
        for text, levels in self.levels.items():
            values[text] = factors.recognize(text, values[text], levels, labels)
        parsed = formula.terms(self.formula, self.available)[0]
        matrix, spec = factors.materialize(parsed, values, len(labels), self.levels)
        if list(spec.column_names[self.bare :]) != self.names:
            raise DataError(
                f"The new covariates give the columns {list(spec.column_names)}, and the fit has "
                f"{self.names}. Give each covariate the type that it had in the fit."
            )
        return matrix[self.bare :]

    def without_intercept(self) -> Design:
        """The same contrasts, of a formula whose first column is its intercept."""
        terms = {name: [j - 1 for j in at] for name, at in list(self.terms.items())[1:]}
        return replace(self, names=self.names[1:], terms=terms, constant=None, bare=True)

    def _from_array(self, exog: Any) -> Array:
        table = exog if isinstance(exog, Table) else Table(exog) if is_frame(exog) else None
        if table is not None:
            exog = table.data
        if table is not None and (not self.positional or all(name in table for name in self.reads)):
            ones = np.ones(table.rows)
            return np.array(
                [
                    ones if j == self.constant else numbers(table[name], name)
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
        own = terms[self.bare + list(self.terms).index(term)]
        if len(own) != 1 or own[0].text not in self.levels:
            raise ValueError(f"The term {term!r} is not a single categorical factor.")
        text, levels = own[0].text, self.levels[own[0].text]
        examples = {
            name: kinds.as_fitted(pd.Series([x] * len(levels)), name, x, self.kinds.get(name, {}))
            for name, x in self.columns.items()
        }
        values = self._values(_frame(examples, None))
        for other, found in self.levels.items():
            shown = levels if other == text else found[:1] * len(levels)
            values[other] = factors.with_values(values[other], pd.Series(shown, dtype=object))
        return levels, self._matrix(values, np.arange(len(levels)))[self.terms[term]].T


INTERCEPT = Design(["Intercept"], constant=0)


class FromFormula:
    """A right side whose columns are found first, so that rows are dropped before it is built."""

    def __init__(
        self, right: str, table: Table, context: Mapping[str, Any], taken: list[str]
    ) -> None:
        self.right, self.table, self.extent = right, table, table.extent
        self.available: tuple[str, ...] = ()
        if formula.has_dot(right):
            used_up = set(map(spelling.tidy, taken))
            others = map(str, table.variables)
            self.available = tuple(n for n in others if spelling.tidy(n) not in used_up)
        self.parsed, self.terms = formula.terms(right, self.available)
        formula.warn_of_numbers(right)
        self.factors = {factor.text: factor for term in self.terms for factor in term}
        names, used, words, series = [], set(), set(), []
        for text, code in self.factors.values():
            names += [text] if code is None else formula.columns_in(code, table, context)
            series += [] if code is None else formula.series_in(code, table, context)
            used |= set() if code is None else {*code.values, *code.calls}
            words |= set() if code is None else set(code.words)
        self.columns = {name: spelling.respell(table[name], words) for name in names}
        self.context = {n: _snapshot(context[n]) for n in used - set(names) if n in context}
        self.context |= {name: _numbered(self.context[name]) for name in series}

    def missing(self) -> Array | bool:
        found: Array | bool = False
        for column in self.columns.values():
            found = found | gaps(column)
        return found

    def build(self, kept: Array | None, labels: Any) -> tuple[Design, Array]:
        rows = self.extent.size if kept is None else len(kept)
        frame = _frame(self.columns, kept)
        levels: dict[str, list[Any]] = {}
        transforms: dict[str, Any] = {}
        entangled = {}
        if _bare(self.terms, frame):
            size.check([len(self.terms)], rows)
            matrix = _stack(self.terms, frame, rows)
            names = [term[0].text if term else "Intercept" for term in self.terms]
            terms = {name: [j] for j, name in enumerate(names)}
        else:
            self._check_text(frame, labels)
            values = {}
            for text, factor in self.factors.items():
                size.check([factors.stated_columns(factor, self.context)], rows, f" in {text}")
                values[text] = self._evaluate(factor, frame, kept, transforms)
                factors.check(text, values[text], rows, labels)
            self._check_size(values, rows)
            matrix, spec = factors.materialize(self.parsed, values, rows, {})
            names, levels = list(spec.column_names), self._levels(spec)
            terms = {
                "Intercept" if str(term) == "1" else str(term): list(places)
                for term, places in spec.term_indices.items()
            }
            for text, factor in self.factors.items():
                if factors.entangled(factor, values[text], frame, self.context, transforms):
                    entangled[text] = factors.frozen(factor, frame, self.context)
        self._warn_of_numbers(frame, levels)
        design = Design(
            names,
            self.right,
            {name: kinds.example(column) for name, column in frame.items()},
            self.available,
            terms,
            levels,
            transforms,
            self.context,
            0 if self.terms and not self.terms[0] else None,
            {n: kind for n, x in frame.items() if (kind := kinds.of(x, self.table.orders.get(n)))},
            entangled,
            own_arithmetic=True,
        )
        return design, matrix

    def _evaluate(
        self, factor: Factor, frame: Frame, kept: Array | None, transforms: dict[str, Any]
    ) -> Any:
        """A factor in the rows that are kept. A lag or a running mean reads the others too."""
        # The template of a batch of peaks holds each row twice, with responses of either sign.
        twice = STAND_IN in self.table and not self.table[STAND_IN].sum()
        if kept is None and not twice or not factors.reads_neighbours(factor, frame, self.context):
            return factors.evaluate(factor, frame, self.context, transforms)
        rows = np.arange(self.extent.size // (1 + twice))
        kept = np.tile(rows, 2) if kept is None else kept % len(rows)
        subset = self.table.subset
        if subset is not None and factors.reads_beyond(
            factor, _frame(self.columns, None), self.context, subset
        ):
            warn(
                f"{factor.text} reads only the rows of subset=, as in statsmodels and unlike R. "
                "Make it a column, of the whole frame or of those rows.",
                UserWarning,
            )
        rows = rows if subset is None else subset
        values = factors.evaluate(factor, _frame(self.columns, rows), self.context, transforms)
        return factors.at_rows(values, rows.searchsorted(kept))

    def _levels(self, spec: Any) -> dict[str, list[Any]]:
        levels = {
            name: pd.Index(state["categories"], tupleize_cols=False).tolist()
            for name, (kind, state) in spec.encoder_state.items()
            if kind.value == "categorical" and "categories" in state
        }
        for name, found in levels.items():
            if len(found) == 1:
                raise DataError(
                    f"{name!r} has the single level {found[0]!r} in the rows that are used. "
                    "Leave it out of the formula."
                )
            spelling.warn_of_case(name, spelling.twins(found), "are fitted as different levels")
        return levels

    def _warn_of_numbers(self, frame: Frame, levels: dict[str, list[Any]]) -> None:
        """Of codes for missing values and of dates, among columns that are used as numbers."""
        measured = (f for f in self.factors.values() if f.text not in levels)
        names = (name for text, code in measured for name in (code.values if code else [text]))
        for name in dict.fromkeys(names):
            if name in frame and frame[name].dtype.kind in "if":
                warn_of_codes(values := frame[name].values, name)
                if values[0] > 1e7:
                    warn_of_compact_dates(frame, [name])

    def _check_text(self, frame: Frame, labels: Any) -> None:
        """Refuse numbers with a stray word among them, which would pass for a factor."""
        for text, code in self.factors.values():
            if code is not None and (code.calls[:1] in (("C",), ("years",)) or ".str" in text):
                continue
            for name in [text] if code is None else [v for v in code.values if v in frame]:
                if frame[name].dtype != object:
                    continue
                distinct = frame[name].drop_duplicates().to_numpy()[:1000]
                if 2 * sum(map(looks_numeric, distinct)) > len(distinct):
                    advice = f" If they are labels, write C({quoted(name)})."
                    refuse_text(name, frame[name].to_numpy(), labels, advice)

    def _check_size(self, values: dict[str, Any], rows: int) -> None:
        """Refuse a design too large to build, before building it."""
        found = {text: factors.categories(x) for text, x in values.items()}
        counts = {text: column.nunique() for text, column in found.items() if column is not None}
        columns = {text: factors.columns(x) for text, x in values.items() if text not in counts}
        width = size.width_of([[f.text for f in term] for term in self.terms], counts, columns)
        name = max(counts, key=counts.__getitem__, default=None)
        cause = "" if name is None else f", and {name!r} has {counts[name]:,} levels"
        size.check([width], rows, cause)
        if counts and width >= rows > 10:
            size.refuse(f"The formula needs about {width:,} coefficients for {rows:,} rows{cause}.")


class FromArray:
    """A design that the user has built."""

    def __init__(self, exog: Any, name: str) -> None:
        extent: Extent | None = None
        keys: list[Any] | None
        if is_frame(exog):
            table = Table(exog)
            keys, extent = table.variables, table.extent._replace(name="the covariates")
            columns = [numbers(table[key], str(key)) for key in keys]
            self.matrix = np.array(columns).reshape(len(keys), table.rows)
        else:
            ready = type(exog) is np.ndarray and exog.dtype == float
            values = exog if ready else numbers(exog, name)
            if values.ndim not in (1, 2):
                raise DataError(f"{name} must have rows and columns, not the shape {values.shape}.")
            self.matrix = np.array(values.T, order="C", ndmin=2)
            named = len(self.matrix) == 1 and getattr(exog, "name", None) not in (None, "")
            keys = [exog.name] if named else None
        self.keys = keys
        self.extent = extent or rows_of(exog, "the covariates", self.matrix.shape[1])
        cause = f" of {name}, which needs a row for each observation and may be transposed"
        size.check([len(self.matrix)], self.matrix.shape[1], cause)

    def missing(self) -> Array | bool:
        return bool(np.isnan(self.matrix.sum())) and np.isnan(self.matrix).any(axis=0)

    def build(self, kept: Array | None, labels: Any) -> tuple[Design, Array]:
        matrix = self.matrix if kept is None else self.matrix.take(kept, axis=1)
        first = matrix[:, 0].tolist()
        ones = (j for j, value in enumerate(first) if value == 1 and (matrix[j] == 1).all())
        constant = next(ones, None)
        names = [f"x{j + 1}" for j in range(len(matrix) - (constant is not None))]
        if constant is not None:
            names.insert(constant, "const")
        names = names if self.keys is None else [str(key) for key in self.keys]
        for j, name in enumerate(names):
            if j != constant:
                warn_of_codes(matrix[j], name)
        return Design(names, constant=constant), matrix


def _snapshot(value: Any) -> Any:
    """Data from ``context=`` as they are now, since a fit reads them again for every answer."""
    if type(value) is dict:
        return {key: _snapshot(item) for key, item in value.items()}
    if type(value) is list:
        return list(map(_snapshot, value))
    return value.copy() if isinstance(value, set | np.ndarray | pd.Series | pd.DataFrame) else value


def _frame(columns: Frame, kept: Array | None) -> Frame:
    frame = {name: plain(c if kept is None else c.take(kept)) for name, c in columns.items()}
    return {name: _numbered(column) for name, column in frame.items()}


def _numbered(column: pd.Series) -> pd.Series:
    index = column.index
    plainly = type(index) is pd.RangeIndex and (index.start, index.step, index.name) == (0, 1, None)
    return column if plainly else column.reset_index(drop=True)


def _bare(terms: list[list[Factor]], frame: Frame) -> bool:
    """Whether each term is the intercept or one numeric column, which needs no formulaic."""
    return all(
        not term
        or (len(term) == 1 and term[0].code is None and frame[term[0].text].dtype.kind in "ifb")
        for term in terms
    )


def _stack(terms: list[list[Factor]], frame: Frame, rows: int) -> Array:
    matrix = np.empty((len(terms), rows))
    for row, term in zip(matrix, terms, strict=True):
        row[:] = frame[term[0].text].values if term else 1.0
    return matrix
