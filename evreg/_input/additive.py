"""Formulas with smooths, ``s(x)`` and ``te(x, z)``, or with random intercepts, ``(1 | g)``.

The columns of the smooths follow the linear ones. A grouping then has one column, whose
coefficient is its standard deviation, and which holds the number of each row's level.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from . import formula, size, spelling, splines
from .columns import Table, gaps, plain, reject, uncoded
from .design import INTERCEPT, Design, FromFormula

#: The number of a level that is not given, which stands for a new group; the others start at 0.
NEW = -1.0
_SIZES = {"s": 10, "te": 5}
# This share of its range beyond the data, a smooth is no more than a guess.
_FAR = 0.25


class Smooth(NamedTuple):
    label: str
    #: The design of each covariate, as one column.
    covariates: list[Design]
    margins: list[splines.Margin]
    #: What is taken off each column, so that the curve has a mean of 0 over the fitted rows.
    means: Array

    def at(self, covariates: Array) -> Array:
        return splines.basis(self.margins, covariates) - self.means[:, None]


class Grouping(NamedTuple):
    name: str
    levels: list[Any]

    @property
    def label(self) -> str:
        return f"(1 | {self.name})"

    def codes(self, table: Table) -> Array:
        if self.name not in table:
            for name in (x for x in table.names if str(x).casefold() == self.name.casefold()):
                raise DataError(
                    f"The fit's groups are in {self.name!r}, and these rows have {name!r}. Rename "
                    "that column, or leave it out for a new group."
                )
            return np.full(table.rows, NEW)
        column = uncoded(spelling.respell(table[self.name], self.levels))
        known = pd.Index(self.levels, dtype=object, tupleize_cols=False)
        codes, absent = known.get_indexer(column.astype(object)), gaps(column)
        problem = f"{self.name!r} has a level that the fit never saw"
        remedy = f"For a new group, leave the column out. Its levels are {self.levels[:12]}."
        reject((codes < 0) & ~absent, problem, remedy, table.index, column.to_numpy(object))
        return np.where(absent, np.nan, codes)


@dataclass(frozen=True)
class Additive(Design):
    """A design whose `linear` part is followed by smooths and groupings."""

    linear: Design = INTERCEPT
    smooths: list[Smooth] = field(default_factory=list)
    groupings: list[Grouping] = field(default_factory=list)

    def at(self, exog: Any) -> Array:
        table = exog if isinstance(exog, Table) else Table(exog)
        parts = [self.linear.at(table)]
        for smooth in self.smooths:
            values = np.concatenate([design.at(table) for design in smooth.covariates])
            _warn_if_far(smooth, values)
            parts.append(smooth.at(values))
        return np.concatenate([*parts, *(own.codes(table)[None] for own in self.groupings)])

    def without_intercept(self) -> Additive:
        return replace(super().without_intercept(), linear=self.linear.without_intercept())  # type: ignore[call-arg, return-value]

    def coding(self, term: str) -> tuple[list[Any], Array]:
        if term not in self.linear.terms:
            raise ValueError(f"The term {term!r} is not a single categorical factor.")
        return self.linear.coding(term)


def _warn_if_far(smooth: Smooth, values: Array) -> None:
    for own, x in zip(smooth.margins, values, strict=True):
        if not own.cyclic and (np.abs((x - own.origin) / own.width - 0.5) > 0.5 + _FAR).any():
            warn(
                f"{smooth.label} is asked far outside its data, which run from {own.origin:.6g} to "
                f"{own.origin + own.width:.6g}. It goes on as a straight line there, and the "
                "intervals do not allow for any further bend.",
                UserWarning,
            )


def _refuse(term: str) -> NoReturn:
    raise DataError(
        f"The term {term!r} is not supported. Each of s(x, k=10), s(x, period=365), te(x, z, k=5) "
        "and (1 | g) is added to a formula as a term of its own, without by=, interactions or "
        "random slopes. For nested or combined groups, make a column that labels them."
    )


class _Wanted(NamedTuple):
    """A smooth as the formula states it."""

    label: str
    sources: list[FromFormula]
    sizes: list[Any]
    periods: list[Any]

    @classmethod
    def of(cls, text: str, table: Table, context: Mapping[str, Any]) -> _Wanted:
        code = formula.expression(text)
        call: Any = ast.parse(code.source, mode="eval").body
        kind = getattr(getattr(call, "func", None), "id", "")
        if kind not in _SIZES or {x.arg for x in call.keywords} - {"k", "period"}:
            _refuse(text)
        if (len(call.args) == 1) != (kind == "s") or not call.args:
            raise DataError(f"In {text!r}: s() takes one covariate, and te() takes two or more.")
        code.restore_names(call)
        texts = list(map(ast.unparse, call.args))
        sources = [
            FromFormula(
                f"0 + {x}" if isinstance(node, ast.Name) else f"0 + I({x})", table, context, []
            )
            for node, x in zip(call.args, texts, strict=True)
        ]
        given: dict[str, Any] = {"k": [None] * len(texts), "period": [None] * len(texts)}
        for keyword in call.keywords:
            try:
                value = eval(ast.unparse(keyword.value), {"np": np, **context})
            except Exception as error:
                raise DataError(f"Cannot evaluate {keyword.arg}= in {text!r}: {error}") from None
            given[keyword.arg] = list(value) if np.ndim(value) else [value] * len(texts)
        sizes, periods = given.values()
        if len(sizes) != len(texts) or len(periods) != len(texts):
            raise DataError(
                f"In {text!r}, k= and period= have one value, or one for each covariate."
            )
        if not all(k is None or isinstance(k, Integral) and int(k) >= 3 for k in sizes):
            raise DataError(f"In {text!r}, k is a whole number of 3 or more.")
        if not all(x is None or isinstance(x, Real) and 0 < float(x) < np.inf for x in periods):
            raise DataError(f"In {text!r}, period is a positive number, such as 365.25.")
        size.check([math.prod(k or _SIZES[kind] for k in sizes)], table.rows, f" in {text}")
        return cls(f"{kind}({', '.join(texts)})", sources, sizes, periods)

    def build(self, kept: Array | None, labels: Any) -> tuple[Smooth, Array]:
        designs, columns = zip(
            *(source.build(kept, labels) for source in self.sources), strict=True
        )
        margins = []
        for design, x, k, period in zip(designs, columns, self.sizes, self.periods, strict=True):
            if design.levels or len(x) != 1:
                raise DataError(f"{self.label} needs numbers. For groups write (1 | g), or C(g).")
            remedy = "Correct those rows or make them missing; a log needs positive values."
            reject(~np.isfinite(x[0]), f"{self.label} is not finite", remedy, labels, x[0])
            distinct = np.unique(x if period is None else x % period)
            if len(distinct) < (k or 3):
                advice = f"Use k={len(distinct)}." if len(distinct) > 2 else "Make it a plain term."
                raise DataError(
                    f"{self.label} needs {k or 3} distinct values of its covariate, and has "
                    f"{len(distinct)}. {advice}"
                )
            k = k or min(_SIZES[self.label.partition("(")[0]], len(distinct))
            margins.append(splines.margin(distinct, k, period and float(period)))
        matrix = splines.basis(margins, np.concatenate(columns))
        means = matrix.mean(axis=1)
        return Smooth(self.label, list(designs), margins, means), matrix - means[:, None]


def _grouping(name: str, column: pd.Series, kept: Array | None) -> tuple[Grouping, Array]:
    codes, levels = pd.factorize(plain(column if kept is None else column.take(kept)), sort=True)
    if len(levels) < 2:
        raise DataError(f"(1 | {name}) needs two groups or more, and has one. Leave it out.")
    spelling.warn_of_case(name, spelling.twins(levels), "are fitted as different groups")
    return Grouping(name, levels.tolist()), codes[None] * 1.0


class FromAdditive(FromFormula):
    def __init__(
        self, right: str, table: Table, context: Mapping[str, Any], taken: list[str]
    ) -> None:
        rest, self.wanted, self.groups = [], [], {}
        for sign, text in formula.summands(right):
            group = re.fullmatch(r"\(\s*1\s*\|\s*(`[^`]+`|[\w.]+)\s*\)", text)
            if not _is_special(text, context):
                rest.append(f"{sign} {text}")
            elif sign == "-" or not (group or _is_call(text)):
                _refuse(text)
            elif group:
                name = group[1].strip("`")
                self.groups[name] = spelling.respell(table[name])
            else:
                self.wanted.append(_Wanted.of(text, table, context))
        own = {
            n: x for term in self.wanted for part in term.sources for n, x in part.columns.items()
        }
        own |= self.groups
        linear = " ".join(rest).removeprefix("+ ") or "1"
        super().__init__(linear, table, context, [*taken, *own])
        self.whole, self.own = right, own

    def missing(self) -> Array | bool:
        return super().missing() | np.any([gaps(column) for column in self.own.values()], axis=0)

    def build(self, kept: Array | None, labels: Any) -> tuple[Design, Array]:
        linear, matrix = super().build(kept, labels)
        smooths = [term.build(kept, labels) for term in self.wanted]
        groupings = [_grouping(name, column, kept) for name, column in self.groups.items()]
        names, terms, columns = list(linear.names), dict(linear.terms), dict(linear.columns)
        special: list[tuple[Smooth | Grouping, Array]] = [*smooths, *groupings]
        for term, part in special:
            if term.label in terms:
                raise DataError(f"The formula has {term.label} twice. Leave one out.")
            terms[term.label] = list(range(len(names), len(names) + len(part)))
            if isinstance(term, Grouping):
                names.append(f"sd.{term.name}")
                columns.setdefault(term.name, term.levels[0])
            else:
                names += [f"{term.label}[{j + 1}]" for j in range(len(part))]
                columns |= {n: x for design in term.covariates for n, x in design.columns.items()}
        size.check([len(names)], matrix.shape[1])
        fields = {**vars(linear), "names": names, "terms": terms, "columns": columns}
        fields |= {"formula": self.whole, "linear": linear}
        fields |= {"smooths": [x for x, _ in smooths], "groupings": [x for x, _ in groupings]}
        parts = [matrix, *(part for _, part in special)]
        return Additive(**fields), np.concatenate(parts)


def _is_call(text: str) -> bool:
    """Whether the text is one call of s or te, and no more."""
    text = formula.unquoted(text)
    depths = np.cumsum([(x == "(") - (x == ")") for x in text[text.find("(") : -1]])
    return bool(re.match(r"(s|te)\s*\(", text) and (depths > 0).all())


def _is_special(text: str, context: Mapping[str, Any]) -> bool:
    """Whether the text holds a smooth or a grouping; a function of the user's is neither."""
    text = formula.unquoted(text)
    called = re.findall(r"(?<![\w.])(s|te)\s*\(", text)
    grouped = re.search(r"(?:^|[-+*:/])\s*\([\w\s+-]*\|", re.sub(r"\w\(.*\)|\{.*\}", "f", text))
    return bool(grouped) or any(not callable(context.get(name)) for name in called)


def source(right: str, table: Table, context: Mapping[str, Any], taken: list[str]) -> FromFormula:
    """What builds the design of a right side."""
    special = "(" in right and any(_is_special(x, context) for _, x in formula.summands(right))
    return (FromAdditive if special else FromFormula)(right, table, context, taken)
