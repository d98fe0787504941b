"""The units in service, with their ages and counts: the survivors of a fit, or a user's fleet."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array, DataError, warn
from .._inference.predictors import Predictors
from .._input import formula, left_side, service
from .._input.columns import Table, gaps, numbers, one_column, reject
from .._input.containers import align, is_frame, rows_of
from .._input.events import is_shifted_note
from .._input.response import Response, as_response
from .._input.service import COVERED, PRESENT_AGE, UNWATCHED
from .._input.surv import Surv
from .covariates import locate
from .description import Description
from .tabulation import checked_values


class Fleet(NamedTuple):
    #: The position of each row among those of the fit, or of the frame that was given.
    rows: Array
    age: Array
    counts: Array


def survivors(about: Description, warranty: float | None = None) -> Fleet:
    """The right-censored rows of a fit. Withdrawn units are out of service."""
    if dropped := about.outline.dropped:
        warn(
            f"The fit dropped {dropped:,} rows, as incomplete or as not yet in service, and this "
            "forecast leaves them out. To count them, pass the whole frame as fleet=.",
            UserWarning,
        )
    end = service.age_in(about.outline.notes, UNWATCHED)
    if (np.inf if warranty is None else warranty) > end:
        warn(
            f"{UNWATCHED.format(f'{end:g}')} This forecast takes them to be no older. Pass "
            f"warranty={end:g} to count claims, or the whole frame as fleet= for their true ages.",
            UserWarning,
        )
    columns = about.data.columns
    rows = np.flatnonzero(columns["upper"] == np.inf)
    counts = columns.get("freq_weights", np.ones(len(columns["upper"])))
    return Fleet(rows, columns["lower"][rows], counts[rows])


def warranty_of(about: Description, fleet: Any, given: float | None) -> float | None:
    """The age up to which failures count: that `given`, else the fleet's own, else the fit's."""
    own = service.warranty_in(Table(fleet)) if is_frame(fleet) else np.inf
    if given is None:
        limit = own if own < np.inf else service.age_in(about.outline.notes, COVERED)
    elif np.size(given) > 1:
        raise ValueError("warranty is one age. Forecast the units of each warranty apart.")
    else:
        limit = np.inf if given == np.inf else checked_values(given, "warranty", 0)[0]
    if limit > own and (numbers(Table(fleet)[PRESENT_AGE], PRESENT_AGE) > own).any():
        warn(
            f"No failure was reported beyond the age of {own:g}. This forecast takes all the older "
            "units to be running still, so it is too high by the share of them that has failed.",
            UserWarning,
        )
    return float(limit) if limit < np.inf else None


def read_fleet(about: Description, fleet: Any, counts: Any) -> Fleet:
    """Ages, or a frame of units: in the form of the fitted data, or with a column of ages."""
    table, name = Table(fleet) if is_frame(fleet) else None, about.outline.weights
    if table is not None and not table.rows:
        raise DataError("The fleet has no rows. Give at least one unit in service.")
    if table is None:
        rows, age = _running(as_response([fleet] if np.isscalar(fleet) else fleet, "fleet"))
    else:
        rows, age = _ages(about, table)
        if counts is None:
            counts = next((x for x in (name, "count") if x is not None and x in table), None)
        counts = table[counts] if isinstance(counts, str) else counts
    if counts is None and table is not None:
        _warn_if_uncounted(about, table)
    if np.shape(counts) == age.shape:
        whole = rows_of(fleet, "fleet", len(age)) if table is None else table.extent
        align([whole, rows_of(counts, "counts", len(age))])
    size = len(age)
    units = np.ones(size) if counts is None else numbers(counts, "counts")
    if units.shape not in ((), (size,)):
        raise DataError(f"counts needs a number for each of the {size} rows of the fleet.")
    units, labels = units + np.zeros(size), None if table is None else table.index
    used = np.isin(np.arange(size), rows)
    reject(used & ~np.isfinite(age), "The age is missing", "Give every unit its age.", labels)
    bad = used & ~((units >= 0) & (units < np.inf))
    reject(bad, "The count of units is missing or negative", "Give 0 or more.", labels, units)
    return Fleet(rows, age[rows], units[rows])


def _warn_if_uncounted(about: Description, table: Table) -> None:
    likely = service.count_columns(table, loosely=True)
    weighted = about.dataset is not None and "freq_weights" in about.dataset.columns
    if likely or weighted:
        column = repr(likely[0]) if likely else "the column of units"
        warn(
            f"Each row of the fleet is taken as one unit. Pass {column} as counts=, or counts=1.",
            UserWarning,
        )


def _running(response: Response) -> tuple[Array, Array]:
    """The rows in service, and every age. Of plain numbers, each is an age."""
    age = one_column(response.lower, "fleet")
    every = response.lower is response.upper and not isinstance(response, Surv)
    return np.flatnonzero(every | np.isnan(age) | (response.upper == np.inf)), age


def _reads(text: str) -> list[str]:
    """The columns that a part of the response needs."""
    return [name for name in formula.expression(text).values if name != "np"]


def _ages(about: Description, table: Table) -> tuple[Array, Array]:
    """The rows of a frame that are in service, and every age."""
    outline = about.outline
    left = outline.response
    if about.formula is None or left in table or "(" not in left and "`" not in left:
        left = f"`{left}`"
    time, event = left_side.time_and_event(left)

    def has(text: str | None) -> bool:
        names = [] if text is None else _reads(text)
        return bool(names) and all(name in table for name in names)

    taken = {*_reads(left), *(name for design in outline.designs for name in design.reads)}
    taken |= {name for name, _ in outline.known.values() if name}
    column = next((x for x in (PRESENT_AGE, "age") if x in table and x not in taken), None)
    if not (column or has(time)):
        raise DataError(
            f"The fleet needs the ages of its units: a column {PRESENT_AGE!r}, or 'age' unless "
            f"that is a covariate, or the columns of {time}."
        )
    seen = time if has(time) else str(column)
    if event is not None and has(event) and not has(left):
        blank = all(gaps(table[name]).all() for name in _reads(event))
        seen = seen if blank else f"Surv({seen}, {event})"
    text = left if has(left) else seen
    response, _, _, unknown = left_side.evaluate(text, table, {}, fleet=True)
    rows, age = _running(response)
    # The fit's coding holds: under 1/2, a fleet of ones has not failed.
    shifted = any(map(is_shifted_note, outline.notes))
    if shifted and not any(map(is_shifted_note, response.notes)):
        rows = np.arange(table.rows)
    if column and has(time):
        stated = numbers(table[column], column)
        if column == "age" and not np.allclose(stated[rows], age[rows], equal_nan=True):
            raise DataError(
                f"The fleet has both 'age' and the columns of {time}, and they differ. Leave one "
                f"out, or name the units' ages {PRESENT_AGE!r}."
            )
        age = stated
    age = np.where(unknown | np.isnan(response.upper), np.nan, age)
    return np.union1d(rows, np.flatnonzero(unknown | np.isnan(response.upper))), age


def fleet_places(
    about: Description, fleet: Any, units: Fleet, options: dict[str, Any]
) -> Predictors:
    if fleet is None:
        return Predictors.of(about.rows.select(units.rows))
    if about.varies and not is_frame(fleet):
        raise DataError("The model has covariates. Give the fleet as a frame with them and 'age'.")
    place = Predictors.of(locate(about, fleet if about.varies else None, options)[0])
    place = place.select(units.rows % len(place.rows))
    absent = np.isnan(place.rows.sum(axis=(1, 2)) + place.offset.sum(axis=1))
    reject(absent, "The covariates of the fleet are missing", "Fill them in.", units.rows)
    return place
