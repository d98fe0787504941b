"""The units in service, with their ages and counts: the survivors of a fit, or a user's fleet."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._inference.predictors import Predictors
from .._input import formula, left_side, service, spelling
from .._input.columns import Table, gaps, numbers, one_column, reject
from .._input.containers import align, is_frame, rows_of
from .._input.events import is_failure_word, is_shifted_note, names_censoring
from .._input.response import Response, as_response
from .._input.service import CONVERTED, COVERED, PRESENT_AGE, UNWATCHED, WARRANTY
from .._input.surv import Surv
from .covariates import locate
from .description import Description
from .tabulation import checked_values

# A column with more distinct words than this holds names or remarks.
_MOST_STATES = 50


class Fleet(NamedTuple):
    #: The position of each row among those of the fit, or of the frame that was given.
    rows: Array
    age: Array
    counts: Array
    #: The age up to which its failures count.
    warranty: Array


def warn_of_dropped(description: Description) -> None:
    if dropped := description.outline.dropped:
        warn(
            f"The fit dropped {dropped:,} rows, as incomplete or as not yet in service, and this "
            "forecast leaves them out. To count them, pass the whole frame as fleet=.",
            UserWarning,
        )


def survivors(description: Description, warranty: float | None = None) -> Fleet:
    """The right-censored rows of a fit. Withdrawn units are out of service."""
    warn_of_dropped(description)
    columns, end = description.data.columns, service.age_in(description.outline.notes, UNWATCHED)
    rows = np.flatnonzero(columns["upper"] == np.inf)
    age = columns["lower"][rows]
    counts = columns.get("freq_weights", np.ones(len(columns["upper"])))
    own = np.broadcast_to(_warranties(description), counts.shape)[rows]
    limit = _limits(warranty, own)
    first = min(end, service.age_in(description.outline.notes, service.EXPIRED))
    if first < np.inf and np.where(own < np.inf, (age >= own) & (limit > own), limit > end).any():
        warn(
            f"{UNWATCHED.format(f'{first:g}')} This forecast takes them to be no older. Pass "
            f"warranty={first:g} to count claims, or the whole frame as fleet= for their true "
            "ages.",
            UserWarning,
        )
    return Fleet(rows, age, counts[rows], limit)


def _warranties(description: Description) -> Array:
    """That of each fitted row, or one for all."""
    noted = np.array([service.age_in(description.outline.notes, COVERED)])
    return (
        noted if description.dataset is None else description.dataset.columns.get("warranty", noted)
    )


def _limits(given: float | None, own: Array) -> Array:
    """The ages up to which failures count: that `given`, else the units' own."""
    if given is None:
        return own
    if np.size(given) > 1:
        raise ValueError(
            f"warranty is one age. For one that differs by unit, give fleet= a frame with the "
            f"columns {PRESENT_AGE!r} and {WARRANTY!r}."
        )
    return np.full(len(own), np.inf if given == np.inf else checked_values(given, "warranty", 0)[0])


def _fleet_limits(
    description: Description, given: float | None, own: Array | None, age: Array
) -> Array:
    """For a user's fleet: the warranty `given`, else its own, else that of the fit."""
    if own is None:
        fitted = _warranties(description)
        if given is None and not np.allclose(fitted, fitted[0], 1e-6, 0):
            raise DataError(
                f"The fitted units differ in their warranty. Give the fleet the columns "
                f"{PRESENT_AGE!r} and {WARRANTY!r}, or pass warranty=; numpy.inf is none."
            )
        return _limits(given, np.full(len(age), fitted[0]))
    limit = _limits(given, own)
    if (unseen := (limit > own) & (age > own)).any():
        warn(
            f"No failure was reported beyond the age of {own[unseen].min():g}. This forecast takes "
            "all the older units to be running still, so it is too high by the share of them that "
            "has failed.",
            UserWarning,
        )
    return limit


def read_fleet(description: Description, fleet: Any, counts: Any, warranty: float | None) -> Fleet:
    """Ages, or a frame of units: in the form of the fitted data, or with a column of ages."""
    table, name = Table(fleet) if is_frame(fleet) else None, description.outline.weights
    if table is not None and not table.rows:
        raise DataError("The fleet has no rows. Give at least one unit in service.")
    own = None
    if table is None:
        _refuse_tally(description, fleet)
        rows, age = _running(as_response([fleet] if np.isscalar(fleet) else fleet, "fleet"))
    else:
        rows, age, factor = _ages(description, table)
        if (stated := service.warranty_in(table)) is not None:
            own = factor * stated[rows]
        elif warranty is None and service.warranty_in(table, beside=WARRANTY) is not None:
            warn(
                f"The fleet's column {WARRANTY!r} is not used. If it is in the units of the ages, "
                f"give those in a column {PRESENT_AGE!r}; if not, pass warranty= or leave it out.",
                UserWarning,
            )
        if counts is None:
            counts = next((x for x in (name, "count") if x is not None and x in table), None)
        counts = table[counts] if isinstance(counts, str) else counts
    if len(rows) == len(age):
        _warn_if_fitted(description, age)
    if counts is None and table is not None:
        _warn_if_uncounted(description, table)
    if np.shape(counts) == age.shape:
        whole = rows_of(fleet, "fleet", len(age)) if table is None else table.extent
        align([whole, rows_of(counts, "counts", len(age))])
    size = len(age)
    units = np.ones(size) if counts is None else numbers(counts, "counts")
    if units.shape not in ((), (size,)):
        raise DataError(f"counts needs a number for each of the {size} rows of the fleet.")
    units, labels = units + np.zeros(size), None if table is None else table.index
    used = np.isin(np.arange(size), rows)
    remedy = "Give every unit its age, and fill in any columns of the response that the fleet has."
    reject(used & ~np.isfinite(age), "The age is missing, or the event", remedy, labels)
    bad = used & ~((units >= 0) & (units < np.inf))
    reject(bad, "The count of units is missing or negative", "Give 0 or more.", labels, units)
    return Fleet(rows, age[rows], units[rows], _fleet_limits(description, warranty, own, age[rows]))


def _refuse_tally(description: Description, fleet: Any) -> None:
    """Refuse a Series of the units at each age, as from ``value_counts`` or ``groupby``."""
    ages = {
        PRESENT_AGE,
        "age",
        *re.findall(r"[\w.]+|(?<=`)[^`]+(?=`)", description.outline.response),
    }
    if not isinstance(fleet, pd.Series) or fleet.name in ages:
        return
    counts = {"count", description.outline.weights} - {None}
    if fleet.name in counts or (fleet.name is None and ages & set(fleet.index.names)):
        raise DataError(
            "The fleet's values are read as ages, but this Series seems to count the units at "
            "each age. Pass its index as fleet= and its values as counts=."
        )


def _warn_if_uncounted(description: Description, table: Table) -> None:
    likely = service.count_columns(table, loosely=True)
    weighted = description.dataset is not None and "freq_weights" in description.dataset.columns
    if likely or weighted:
        column = repr(likely[0]) if likely else "the column of units"
        warn(
            f"Each row of the fleet is taken as one unit. Pass {column} as counts=, or counts=1.",
            UserWarning,
        )


def _warn_if_fitted(description: Description, age: Array) -> None:
    """For a fleet in which no unit has failed: warn if its ages are the times of the fit."""
    if description.dataset is None:
        return
    columns = description.dataset.columns
    times, failed = columns["lower"], columns["upper"] < np.inf
    if failed.any() and np.array_equal(np.sort(age[~np.isnan(age)]), np.sort(times)):
        warn(
            "The fleet has the times of all the fitted rows and marks no failure, so the failed "
            "units count as in service. Give only the survivors, or leave out fleet=.",
            UserWarning,
        )


def _warn_of_new_states(
    states: dict[str, list[Any]], event: str, table: Table, running: Array
) -> None:
    """Warn of a state that the event's test was not written for, if it may mean the opposite."""
    named = formula.expression(event).words
    for name, seen in states.items():
        column = spelling.respell(table[name].astype(object), seen)
        new = ~(column.isin([*seen, *named]) | gaps(column)).to_numpy()
        for state, alive in dict.fromkeys(zip(column[new], running[new], strict=True)):
            doubtful = not isinstance(state, str) or is_failure_word(state) == alive
            if doubtful or state in spelling.twins([*named, state]):
                warn(
                    f"The fleet's {name!r} holds {state!r}, which the fitted data do not, and "
                    f"{event} takes it for {'a survivor' if alive else 'a failure'}. Write the "
                    "states as in the fit, or give only the units in service, without that column.",
                    UserWarning,
                )
                return


def _warn_if_marked(unread: list[pd.Series], events: Collection[str]) -> None:
    """For a fleet of ages alone: warn if another of its columns seems to tell who has failed."""
    for column in unread:
        name, words = str(column.name), spelling.words_in(column)
        titled = name.casefold() == "status" or names_censoring(name) or is_failure_word(name)
        if name in events or titled and len(name) > 1:
            cells = column.drop_duplicates()
            coded = not words and (name in events or cells.isin([0, 1, 2]).all())
            marks = len(cells) > 1 and (coded or name in events or any(map(is_failure_word, words)))
        else:
            marks = any(len(word) > 1 and is_failure_word(word) for word in words[:_MOST_STATES])
        if marks:
            warn(
                f"The fleet's column {name!r} seems to mark failed units, but the fit has no "
                "formula that reads it, so all count as in service. Give only the survivors, "
                "without that column.",
                UserWarning,
            )
            return


def _running(response: Response) -> tuple[Array, Array]:
    """The rows in service, and every age. Of plain numbers, each is an age."""
    age = one_column(response.lower, "fleet")
    every = response.lower is response.upper and not isinstance(response, Surv)
    return np.flatnonzero(every | np.isnan(age) | (response.upper == np.inf)), age


def _ages(description: Description, table: Table) -> tuple[Array, Array, float]:
    """The rows of a frame that are in service, every age, and the factor on its present ages."""
    outline = description.outline
    left = outline.response
    if description.formula is None or left in table or "(" not in left and "`" not in left:
        left = f"`{left}`"
    time, event = left_side.time_and_event(left)

    def reads(text: str | None) -> set[str]:
        return set(formula.expression(text).values if text else ()) - {"np", *outline.constants}

    def has(text: str | None) -> bool:
        return bool(reads(text)) and all(name in table for name in reads(text))

    covariates = {name for design in outline.designs for name in design.reads}
    taken = reads(left) | covariates | {name for name, _ in outline.known.values() if name}
    column = next((x for x in (PRESENT_AGE, "age") if x in table and x not in taken), None)
    if not (column or has(time)):
        raise DataError(
            f"The fleet needs the ages of its units: a column {PRESENT_AGE!r}, or 'age' unless "
            f"that is a covariate, or the columns of {time}."
        )
    seen = time if has(time) else str(column)
    if event is not None and has(event) and not has(left):
        blank = all(gaps(table[name]).all() for name in reads(event))
        seen = seen if blank else f"Surv({seen}, {event})"
    own = {name.casefold() for name in reads(event) - reads(time) - covariates}
    if not has(event) and own & {str(name).casefold() for name in table.names}:
        lacking = min(name for name in reads(event) if name not in table)
        warn(
            f"Without the column {lacking!r} the fleet cannot say which units have failed, and "
            "all count as in service. Add it, or give only the survivors, without their events.",
            UserWarning,
        )
        unread = []
    else:
        unread = [] if has(event) else [j for j, x in enumerate(table.names) if x not in taken]
    text = left if has(left) else seen
    response, _, _, unknown = left_side.evaluate(text, table, outline.constants, fleet=True)
    rows, age = _running(response)
    running = response.upper == np.inf
    if response.lower is response.upper:
        _warn_if_marked([table.at(j) for j in unread], outline.states)
    if event is not None and has(event):
        _warn_of_new_states(outline.states, event, table, running)
    # Ones alone are read as in the fit: under 1/2, they have not failed.
    shifted = any(map(is_shifted_note, outline.notes))
    if shifted and not (running.any() or any(map(is_shifted_note, response.notes))):
        rows = np.arange(table.rows)
    factor = service.age_in(outline.notes, CONVERTED) if column == PRESENT_AGE else np.inf
    if factor < np.inf and not has(time):
        raise DataError(
            f"In the fitted rows, {PRESENT_AGE!r} has other units than the response. Keep the "
            f"columns of {time} in the fleet, or give 'age' in the units of the response."
        )
    factor = factor if factor < np.inf else 1.0
    if column and has(time):
        if column == PRESENT_AGE:
            factor = service.conversion(table, response) or factor
        stated = factor * numbers(table[column], column)
        if column == "age" and not np.allclose(stated[rows], age[rows], equal_nan=True):
            raise DataError(
                f"The fleet has both 'age' and the columns of {time}, and they differ. Leave one "
                f"out, or name the units' ages {PRESENT_AGE!r}."
            )
        # A chart without a warranty has no present ages: its survivors are censored at them.
        age = np.where(np.isnan(stated) & (service.warranty_in(table) == np.inf), age, stated)
    age = np.where(unknown | np.isnan(response.upper), np.nan, age)
    return np.union1d(rows, np.flatnonzero(unknown | np.isnan(response.upper))), age, factor


def fleet_places(
    description: Description, fleet: Any, units: Fleet, options: dict[str, Any]
) -> Predictors:
    if fleet is None:
        return Predictors.of(description.rows.select(units.rows))
    if description.varies and not is_frame(fleet):
        raise DataError("The model has covariates. Give the fleet as a frame with them and 'age'.")
    place = Predictors.of(locate(description, fleet if description.varies else None, options)[0])
    place = place.select(units.rows % len(place.rows))
    absent = np.isnan(place.rows.sum(axis=(1, 2)) + place.offset.sum(axis=1))
    reject(absent, "The covariates of the fleet are missing", "Fill them in.", units.rows)
    return place
