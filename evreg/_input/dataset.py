"""The user's columns, dropped together, checked, and frozen into one sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose
from .._likelihood.sample import Sample
from . import checks, service, size
from .columns import Table, numbers, one_column, reject
from .containers import Extent, align, name_of, rows_of
from .design import INTERCEPT, Design, FromArray, FromFormula
from .response import as_response

ROW_OPTIONS = ("truncate_below", "truncate_above", "removed", "freq_weights", "offset", "threshold")
NO_LOCATION = Design([])
#: A design that is still to be built, or a fixed one such as `INTERCEPT`.
DesignSource = FromFormula | FromArray | Design


class Request(NamedTuple):
    """What the user has handed over."""

    response: Any
    #: For the location, log sigma and each shape.
    sources: list[DesignSource]
    options: Mapping[str, Any]
    table: Table | None = None
    name: str | None = None
    #: Rows in which a column of the response is missing, and the rows to use.
    unknown: Array | bool = False
    subset: Array | None = None
    missing: str = "drop"
    #: What was inferred in reading the table.
    notes: tuple[str, ...] = ()
    #: With a threshold: +1 if the rows above it are fitted, and -1 if those below it are.
    side: int = 1
    #: The covariates of the rate of exceedance, and whether the user asked for them.
    rate: tuple[FromFormula | FromArray, bool] | None = None
    #: The rows that were observed and are no peaks, whatever their values.
    resting: Array | None = None
    #: If each group of rows is a series of its own: the number of each row's, and their labels.
    groups: tuple[Array, pd.Index] | None = None


@dataclass(frozen=True)
class Outline:
    """What a fit still knows of its data once they are removed, as plain data."""

    response: str
    designs: list[Design]
    #: For the offset and the threshold: its column if it has one, and its value if it is constant.
    known: dict[str, tuple[str | None, float | None]] = field(default_factory=dict)
    dropped: int = 0
    #: The weight of the rows at or below a threshold.
    under: float = 0.0
    #: The number of rows that were handed over.
    given: int = 0
    #: Sentences for the summary on what was inferred, such as the coding of the events.
    notes: tuple[str, ...] = ()
    #: The column of the frequency weights, if they were given by name.
    weights: str | None = None
    #: The weight of the rows that were observed beyond a threshold, but lack a covariate.
    passed: float = 0.0
    #: The design of the rate of exceedance, unless that is pooled.
    rate: Design | None = None
    #: Whether small values may be unseen.
    truncated: bool = False
    #: For reading a fleet: the constants that the response takes from ``context=``, and the
    #: states in each column that its event tests; of arrays, only that column's name is known.
    constants: dict[str, Any] = field(default_factory=dict)
    states: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def all_designs(self) -> list[Design]:
        """The `designs`, and then that of the rate if it has one."""
        return self.designs if self.rate is None else [*self.designs, self.rate]


@dataclass(frozen=True)
class Dataset:
    """The rows that are fitted, in the data's own units."""

    #: "lower", "upper", those of ROW_OPTIONS that were given, and any "warranty".
    columns: dict[str, Array]
    #: (columns, rows) for each part; None is an intercept alone.
    matrices: list[Array | None]
    #: The labels of all rows handed over, and the positions of those in use if not all are.
    index: pd.Index | None
    kept: Array | None
    #: The terms of the rate's regression: "count", "total" and "matrix" for its "rows".
    rate: dict[str, Array] | None = None
    #: For each row handed over, its units beyond a threshold and short of it. Not saved.
    tally: Array | None = None

    @property
    def labels(self) -> pd.Index:
        if self.kept is None:
            return pd.RangeIndex(len(self.columns["lower"])) if self.index is None else self.index
        return pd.Index(self.kept) if self.index is None else self.index[self.kept]

    @property
    def positions(self) -> Array:
        """Those of the rows in use, among all that were handed over."""
        return np.arange(len(self.columns["lower"])) if self.kept is None else self.kept

    def rate_design(self, given: int) -> Array:
        """The rate's design at each of the `given` rows; NaN where its covariates are missing."""
        assert self.rate is not None
        matrix = np.full((len(self.rate["matrix"]), given), np.nan)
        matrix[:, self.rate["rows"]] = self.rate["matrix"]
        return matrix

    def sample(self, log: bool) -> Sample:
        columns = {name: values[None] for name, values in self.columns.items()}
        if self.columns["upper"] is self.columns["lower"]:
            columns["upper"] = columns["lower"]
        return to_sample(columns, [None if m is None else m[None] for m in self.matrices], log)


def to_sample(columns: Mapping[str, Array], designs: list[Array | None], log: bool) -> Sample:
    """Checked (series, rows) columns on the scale of the model."""

    def scaled(name: str, open_end: float = np.nan) -> Any:
        values = columns.get(name)
        if values is not None and log:
            values = np.log(np.maximum(values, 0.0))
        return (
            None
            if values is None or (values.flat[0] == open_end and (values == open_end).all())
            else values
        )

    lower, removed = scaled("lower"), columns.get("removed")
    # Above a threshold, the main predictor and so the offset are those of log sigma.
    offset, stretch = columns.get("offset"), None
    if "threshold" in columns:
        offset, stretch = columns["threshold"], offset
    return Sample(
        lower,
        lower if columns["upper"] is columns["lower"] else scaled("upper"),
        tuple(designs),
        columns.get("freq_weights"),
        scaled("truncate_below", -np.inf),
        scaled("truncate_above", np.inf),
        removed if removed is not None and removed.any() else None,
        offset,
        stretch,
        columns.get("level"),
        columns.get("block"),
    )


def row_option(name: str, value: Any, table: Table | None, rows: int) -> tuple[Array, str, Extent]:
    """The numbers of an option that is a column name, an array or a scalar; its name and rows."""
    if isinstance(value, str):
        if table is None:
            raise DataError(
                f"{name}={value!r} names a column, but there is no frame. Pass the values, or "
                "use from_formula."
            )
        return numbers(table[value], value), value, table.extent
    values = np.array(float(value)) if isinstance(value, int | float) else numbers(value, name)
    if not values.ndim:
        if np.isnan(values):
            raise DataError(f"{name} is NaN. Give a number, or leave it out.")
        return np.full(rows, values), name, Extent(name, rows)
    values = one_column(values, name, " Give a number, or a value for each row.")
    return values, name, rows_of(value, name, len(values))


class Gathered(NamedTuple):
    """Every row that was handed over, as numbers that line up."""

    columns: dict[str, Array]
    #: What the user calls each column.
    names: dict[str, str]
    labels: pd.Index | None
    #: Whether 0 is an open bound in a family of positive values.
    open_zero: bool
    notes: tuple[str, ...]


def gather(request: Request) -> Gathered:
    table, given = request.table, request.response
    response = as_response(given, request.name or name_of(given, "y"))
    names = dict(zip(("lower", "upper"), response.names, strict=True))
    advice = " For censored data use evreg.Surv; for many series, evreg.fit_many."
    lower = one_column(response.lower, names["lower"], advice)
    exact = response.upper is response.lower
    upper = lower if exact else one_column(response.upper, names["upper"], advice)
    columns, rows = {"lower": lower, "upper": upper}, len(lower)
    parts = [response.extent]
    if table is not None:
        parts = [table.extent, Extent(names["lower"], rows)]  # it came from the table
    for option, value in request.options.items():
        columns[option], names[option], extent = row_option(option, value, table, rows)
        parts.append(extent)
    sources = [*request.sources, *(request.rate or ())[:1]]
    parts += [source.extent for source in sources if not isinstance(source, Design)]
    index = align(parts).labels
    if response.entry is not None:
        entry = one_column(np.atleast_1d(response.entry), "entry") + np.zeros(rows)
        columns["truncate_below"] = np.maximum(entry, columns.get("truncate_below", -np.inf))
        names["truncate_below"] = names.get("truncate_below", "the entry time")
    limits, notes = service.of_chart(response) if table is None else (response.warranty, ())
    if limits is not None:
        columns["warranty"] = limits.ravel()
    notes = *request.notes, *response.notes, *notes
    return Gathered(columns, names, index, response.interval, notes)


def prepare(request: Request, log: bool) -> tuple[Outline, Dataset]:
    """Check what the user has handed over, for a family of positive values if `log`."""
    choose("value of missing", request.missing, ("drop", "raise", "none"))
    columns, names, index, open_zero, notes = gather(request)
    lower, upper = columns["lower"], columns["upper"]
    rows, lacking = len(lower), np.zeros(len(lower), bool)
    for source in (source for source in request.sources if not isinstance(source, Design)):
        lacking |= source.missing()
    columns = checks.rested(columns, request.side, request.resting)
    screened = checks.screen(
        columns,
        log,
        open_zero,
        request.side,
        names=names,
        unknown=request.unknown,
        lacking=lacking,
        subset=request.subset,
    )
    use, absent, _, over, short = screened
    if request.missing != "drop":
        reject(absent, "Values are missing", "Fill them in, or pass missing='drop'.", index)
    checks.raise_faults(screened, columns, names["lower"], index)
    tally, rate, (under, passed) = None, None, screened.unfitted("level" in columns)
    if over is not None and short is not None:
        tally = np.array([over, short])
        if request.rate is not None and use.any():
            rate = _rate(*request.rate, over, short, index)
    if not (count := np.count_nonzero(use)):
        cause = f"No value of {names['lower']!r} " + (
            "exceeds the threshold. Lower it."
            if request.side > 0
            else "is below the threshold. Raise it."
        )
        empty = f"No rows are left to fit: of {rows}, {absent.sum()} have missing values."
        raise DataError(cause if under else empty)

    kept = None if count == rows else np.flatnonzero(use)
    if kept is not None:
        columns = {name: values[kept] for name, values in columns.items()}
    if upper is lower or not np.count_nonzero(columns["lower"] != columns["upper"]):
        columns["upper"] = columns["lower"]
    labels = index if kept is None else kept if index is None else index[kept]
    built, widths = [], [len(rate[0].names)] if rate else []
    for each in request.sources:
        built.append(_build(each, kept, labels, len(columns["lower"])))
        widths.append(len(built[-1][0].names) * (built[-1][1] is not None))
        size.check(widths, len(columns["lower"]))
    matrices = [matrix for _, matrix in built]
    for array in (*columns.values(), *matrices):
        if array is not None:
            array.setflags(write=False)
    title = request.name or ("y" if names["lower"] == "lower" else names["lower"])
    known = {
        option: (given if isinstance(given, str) else None, constant(columns[option]))
        for option, given in request.options.items()
        if option in ("offset", "threshold")
    }
    weights = request.options.get("freq_weights")
    outline = Outline(
        title,
        [design for design, _ in built],
        known,
        int(np.count_nonzero(absent)),
        under,
        rows,
        notes,
        weights if isinstance(weights, str) else None,
        passed,
        rate and rate[0],
        "truncate_below" in columns,
        **(getattr(request.response, "for_fleets", None) or {}),
    )
    return outline, Dataset(columns, matrices, index, kept, rate and rate[1], tally)


def _rate(
    source: FromFormula | FromArray, asked: bool, over: Array, under: Array, index: Any
) -> tuple[Design, dict[str, Array]] | None:
    """The regression of the rate, if rows on both sides of the threshold have its covariates."""
    known = ~(source.missing() | np.zeros(len(over), bool))
    if not (over[known].any() and under[known].any()):
        if not asked:
            return None
        raise DataError(
            "rate= needs the rows that do not exceed the threshold too, with their covariates. "
            "Pass the whole record, or pool the rate with rate='~ 1'."
        )
    kept = np.flatnonzero(known & (over + under > 0))
    design, matrix = _build(source, kept, kept if index is None else index[kept], len(kept))
    if matrix is None:
        return None
    return design, rate_terms(over, under, matrix, kept)


def rate_terms(over: Array, under: Array, matrix: Array, kept: Array) -> dict[str, Array]:
    """`Dataset.rate`, from the design of the rows `kept`."""
    count, total = rate_counts(over, under, np.isin(np.arange(len(over)), kept))
    return {"count": count[kept], "total": total[kept], "matrix": matrix, "rows": kept}


def rate_counts(over: Array, under: Array, known: Array) -> tuple[Array, Array]:
    """The exceedances and the observations of each row, for one series or a batch.

    The rows with `known` covariates are weighted up to stand for the others, so that gaps leave
    the mean rate unchanged.
    """
    count, rest = (
        x * known * np.nan_to_num(x.sum(axis=-1) / (x * known).sum(axis=-1))[..., None]
        for x in (over, under)
    )
    return count, count + rest


def constant(values: Array) -> float | None:
    return float(values[0]) if (values == values[0]).all() else None


def _build(
    source: DesignSource, kept: Array | None, labels: Any, rows: int
) -> tuple[Design, Array | None]:
    if isinstance(source, Design):
        return source, None if source is INTERCEPT else np.empty((0, rows))
    design, matrix = source.build(kept, labels)
    if not np.isfinite(matrix.sum()):
        for name, values in zip(design.names, matrix, strict=True):
            remedy = "Correct those rows or make them missing; a log needs positive values."
            reject(~np.isfinite(values), f"{name!r} is not finite", remedy, labels, values)
    return design, None if design.names and not design.varies else matrix
