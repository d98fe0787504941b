"""What a table of lives says beside its response: counts of units, present ages and a warranty."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from .._common import Array, warn
from .columns import Table, numbers
from .response import Response

#: The column with the ages of units today, where those differ from the times in the response.
PRESENT_AGE = "present_age"
#: Beside that, the column with the age beyond which no failure is reported.
WARRANTY = "warranty"
#: The keys in a chart's ``attrs``, which its columns inherit: its column of counts, its warranty.
COUNTED_BY, COVERED_TO = "evreg_counts", "evreg_warranty"

COVERED = "Units are watched, and forecasts count failures, up to the warranty's age of {}."
COVERED_APART = f"Units are watched, and forecasts count failures, up to their own {WARRANTY!r}."
CONVERTED = f"The response has other units than {PRESENT_AGE}, of which each counts as {{}}."
EXPIRED = "Some units are past their warranty, the first at the age of {}."
UNWATCHED = f"Some units are censored before their {PRESENT_AGE}, the first at the age of {{}}."

_COUNTS = re.compile(
    r"counts?|n|qty|quantity|units|freq|anzahl|(n|no|num|number)[\W_]*(of[\W_]*)?units"
    r"|number[\W_]*in[\W_]*state",
    re.IGNORECASE,
)
# In a fleet these count units too. In a test they may be a serial number, or a load's hertz.
_PERHAPS_COUNTS = re.compile(r"number|freq\w*", re.IGNORECASE)


def count_columns(table: Table, loosely: bool = False) -> list[str]:
    """The columns that are named as counts of units."""
    return [x for x in map(str, table.names) if _names_counts(x, loosely)]


@lru_cache(maxsize=1024)
def _names_counts(name: str, loosely: bool) -> bool:
    return any(p.fullmatch(name.strip()) for p in [_COUNTS, *[_PERHAPS_COUNTS] * loosely])


def warranty_in(table: Table, beside: str = PRESENT_AGE) -> Array | None:
    """Each row's warranty, if a table with present ages states any. A blank one has no end."""
    name = table.in_any_case(WARRANTY)
    if name not in table or beside not in table and beside != WARRANTY:
        return None
    if table[name].dtype.kind not in "iuf":
        return None
    limits = numbers(table[name], name)
    stated = limits[np.isfinite(limits)]
    if (stated <= 1).all() and not (stated > 0).all() or not len(stated):
        return None  # 0 and 1 say which units are covered
    return np.where(np.isnan(limits), np.inf, limits)


def conversion(table: Table, response: Response) -> float | None:
    """The response's units in one of the present ages, if the survivors show that.

    A survivor is censored at its present age or at the end of its warranty. If most of them, at
    several ages, are censored at one multiple of that, the response has been converted.
    """
    limits = warranty_in(table)
    due = np.minimum(numbers(table[PRESENT_AGE], PRESENT_AGE), np.inf if limits is None else limits)
    running = (response.upper == np.inf) & (response.lower > 0) & (due > 0)
    ratio, due = response.lower[running] / due[running], due[running]
    factor = ratio.max(initial=0.0)
    shared = np.isclose(ratio, factor, rtol=1e-6, atol=0)
    if 2 * shared.sum() <= len(shared) or len(np.unique(due[shared])) < 2:
        return None
    return 1.0 if abs(factor - 1) < 1e-6 else float(factor)


def annotate(response: Response, table: Table) -> None:
    """Give the response each unit's warranty, and notes on how long the units were watched."""
    if PRESENT_AGE not in table:
        return
    factor, limits = conversion(table, response) or 1.0, warranty_in(table)
    ages, seen = factor * numbers(table[PRESENT_AGE], PRESENT_AGE), response.lower
    found = {} if factor == 1 else {CONVERTED: factor}
    lost = (response.upper == np.inf) & (ages > seen) & ~np.isclose(ages, seen, 1e-6, 0)
    lost &= seen > -np.inf
    if limits is not None:
        ended = np.isclose(factor * limits, seen, 1e-6, 0)
        response.warranty = limits = np.where(ended, seen, factor * limits)
        found[COVERED if np.allclose(limits, limits[0], 1e-6, 0) else COVERED_APART] = limits[0]
        # A unit that is censored sooner has left the service, as by another mode of failure.
        if (expired := lost & (seen >= limits)).any():
            found[EXPIRED] = seen[expired].min()
        lost &= limits == np.inf
    if lost.any():
        found[UNWATCHED] = seen[lost].min()
    response.notes += tuple(note.format(f"{age:.15g}") for note, age in found.items())


def of_chart(response: Response) -> tuple[Array | None, tuple[str, ...]]:
    """The warranties and notes of a chart's columns without their frame, in their own units."""
    if (limit := response.inherited.get(COVERED_TO)) is None:
        return None, ()
    lower, running = response.lower, response.upper == np.inf
    widths = (response.upper - lower)[~running & (lower > -np.inf)]
    period = widths[0] if len(widths) else 1.0  # each return lies within one
    ages = lower[running] / period if period > 0 else np.array(np.nan)
    if not (np.allclose(widths, period) and np.allclose(ages, ages.round())):
        unit = f"{limit:g} periods is not used, since the response is not in whole periods"
        warn(f"The chart's warranty of {unit}. Pass warranty= to a forecast.", UserWarning)
        return None, ()
    ended = running & np.isclose(lower, limit * period, 1e-6, 0)
    notes = [COVERED, EXPIRED][: 1 + (ended.sum() > 1)]
    limits = np.where(ended, lower, limit * period)
    return limits, tuple(note.format(f"{limit * period:.15g}") for note in notes)


def age_in(notes: Iterable[str], template: str) -> float:
    """The age that the note of this form states; infinite if there is no such note."""
    start = template.partition("{}")[0]
    return next((float(x[len(start) : -1]) for x in notes if x.startswith(start)), np.inf)
