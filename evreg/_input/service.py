"""What a table of lives says beside its response: counts of units, present ages and a warranty."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from .._common import warn
from .columns import Table, numbers, typed
from .response import Response

#: The column with the ages of units today, where those differ from the times in the response.
PRESENT_AGE = "present_age"
#: Beside that, the column with the age beyond which no failure is reported.
WARRANTY = "warranty"
#: The key in a frame's ``attrs``, which its columns inherit, that names its column of counts.
COUNTED_BY = "evreg_counts"

COVERED = "Units are watched, and forecasts count failures, up to the warranty's age of {}."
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
    patterns = [_COUNTS, *[_PERHAPS_COUNTS] * loosely]
    return [x for x in map(str, table.names) if any(p.fullmatch(x.strip()) for p in patterns)]


def warranty_in(table: Table) -> float:
    """The one warranty that a table with present ages states; infinite if it states none."""
    if PRESENT_AGE not in table or WARRANTY not in table or table[WARRANTY].dtype.kind not in "iuf":
        return np.inf
    limits = np.unique(typed(table[WARRANTY]))
    if len(limits) > 1 and limits[-1] > 1:  # 0 and 1 say which units are covered
        warn(
            f"The units differ in their {WARRANTY!r}, so a forecast counts failures at any age. "
            "To count claims, forecast the units of each warranty apart, as fleet=.",
            UserWarning,
        )
    return float(limits[0]) if len(limits) == 1 and limits[0] > 0 else np.inf


def notes_on(table: Table, response: Response) -> tuple[str, ...]:
    """The notes in which a fit keeps how long its units were watched."""
    if PRESENT_AGE not in table:
        return ()
    ages, seen, found = numbers(table[PRESENT_AGE], PRESENT_AGE), response.lower, {}
    lost = (response.upper == np.inf) & (ages > seen) & (seen > -np.inf)
    if (limit := warranty_in(table)) < np.inf:
        # A unit that is censored sooner has left the service, as by another mode of failure.
        found[COVERED], lost = limit, lost & (seen >= limit)
    if lost.any():
        found[UNWATCHED] = seen[lost].min()
    return tuple(note.format(f"{age:.15g}") for note, age in found.items())


def age_in(notes: Iterable[str], template: str) -> float:
    """The age that the note of this form states; infinite if there is no such note."""
    start = template.partition("{}")[0]
    return next((float(x[len(start) : -1]) for x in notes if x.startswith(start)), np.inf)
