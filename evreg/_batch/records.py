"""The dates and the marks of series along an axis, read by the rules of a single fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input import checks
from .._input.doubts import Doubts
from .._input.sentinels import doubt_codes
from .._input.times import Times
from .._likelihood.arrays import blocks
from .._records import marks, origin, sizes
from .._records.timeline import Timeline
from .._records.watch import Watch, doubt_quiet_rows, examine
from .._results.description import Description
from .series import CELLS

#: What becomes of a step that is not fitted as it stands.
RESTING, UNSEEN, REFUSED = 1, 2, 3
# Series are examined in larger blocks than they are fitted in, since each step is read once.
_EXAMINED = 8 * CELLS


class StepAxis(NamedTuple):
    """What the container says of the steps of its series."""

    #: The labels, if they are dates; and the times of ``time=``, or of those dates if marked.
    dates: pd.Index | None = None
    times: Times | None = None
    #: The year of each step, if they are blocks that are labelled by it.
    years: Array | None = None
    #: The marks, in the shape of the data.
    carried: Mapping[str, Array] = {}
    #: Whether these are all the series, and what one is called.
    whole: bool = True
    noun: str = "series"

    @classmethod
    def of(cls, labels: pd.Index | None, count: int, time: Any, source: Any = None) -> StepAxis:
        dates = origin.dates_in(labels)
        if time is None or time is False:
            return cls(dates, None, origin.years_of(source, labels))
        times = origin.asked_times(time, labels, None)
        if len(times) != count:
            raise DataError(f"Each series has {count} steps, and time has {len(times)}.")
        if times.missing.any():
            raise DataError(f"The time of step {times.missing.argmax()} is missing. Correct it.")
        return cls(dates, times)


def read(
    template: Description,
    given: dict[str, Array],
    options: Mapping[str, Any],
    steps: StepAxis,
    labels: pd.Index | None,
) -> tuple[Description, sizes.Sizes, Array | None]:
    """The template, the sizes of the records, and what becomes of each step unless all stand.

    `given` has the columns, with the steps last. The doubts of all series are reported once.
    """
    lower = given["lower"]
    upper, shape = given.get("upper", lower), lower.shape[:-1]
    doubts = Doubts(int(np.prod(shape)))
    doubt_codes(checks.measured(lower, upper), "data", doubts)
    # The template's rows are placeholders, so what was inferred from them is dropped.
    of_rows = ("extremes", "period_doubt", "rows_a_year")
    settings = {n: x for n, x in template.settings.items() if n not in of_rows}
    known, state, strict = sizes.Sizes(), None, False
    if "threshold" in given:
        watch = Watch.of({**options, "tail": template.tail}, template.varies)
        own, carried = sizes.given(options, shape, labels), marks.of_peaks(steps.carried)
        own, state, strict = _examined(template, given, watch, own, steps, carried, doubts)
        yearly = watch.measured or bool(carried)
        asked = {name: own[name] for name in sizes.NAMES if options.get(name) is not None}
        known = {**asked, **sizes.known(own, yearly and not asked)}
        known = {n: x for n, x in known.items() if yearly or template.settings[n] is None}
        if not (yearly or asked.keys() & {"years", "per_year"}):
            settings["period_doubt"] = origin.doubt_of_dates(steps.dates, peaks=True)
            settings |= origin.rows_a_year(steps.dates)
    else:
        values = checks.bound(lower, upper) if steps.carried else lower
        if "complete" in steps.carried:
            marks.doubt_incomplete(values, steps.carried["complete"], doubts)
        found = origin.of_blocks(values, steps.carried, steps.dates)
        found |= origin.rows_a_year(steps.dates, steps.years)
        settings.update({n: x for n, x in found.items() if n == "extremes" or "block" not in given})
    doubts.report(labels, steps.noun, strict=strict and steps.whole, whole=steps.whole)
    if settings != template.settings:
        template = replace(template, settings=settings)
    return template, known, state


def _examined(
    description: Description,
    given: dict[str, Array],
    watch: Watch,
    own: sizes.Sizes,
    steps: StepAxis,
    carried: Mapping[str, Array],
    doubts: Doubts,
) -> tuple[sizes.Sizes, Array | None, bool]:
    """The sizes, the state of the steps, and whether every series with data is refused."""
    *shape, length = given["lower"].shape
    process, rated = description.declaration.terms is not None, description.outline.rate is not None
    if not (carried or watch.needed(own) or process or rated):
        return own, None, False
    line = Timeline(steps.times or origin.unasked_times(steps.dates))
    found, state = sizes.Found.blank(doubts.count), np.zeros((doubts.count, length), np.int8)
    filled = np.zeros(doubts.count, bool)
    for part in blocks(doubts.count, length, _EXAMINED):
        index = np.arange(part.start, part.stop)
        place = np.unravel_index(index, shape) if shape else (None,)
        columns = {name: np.asarray(x[place], float) for name, x in given.items()}
        columns.setdefault("upper", columns["lower"])
        seen, levels = checks.observed(columns), columns["threshold"]
        values = np.where(seen, checks.bound(columns["lower"], columns["upper"]), np.nan)
        some = {name: x[part] for name, x in own.items()}
        marked = {name: x[place] for name, x in carried.items()}
        each, changed = examine(values, levels, watch, line, marked, some, doubts.of(index))
        for total, x in zip(found, each, strict=True):
            total[part] = x
        quiet, filled[part] = seen & ~checks.beyond(values, levels, watch.side), seen.any(axis=1)
        if changed is not None:
            state[part] = RESTING * changed.resting + UNSEEN * changed.unseen
            quiet = (quiet | changed.resting) & ~changed.unseen
        uneven = np.fmax.reduce(levels, axis=1) > np.fmin.reduce(levels, axis=1)
        follows = description.varies | uneven if process else rated
        lacking = (each.partial | ~quiet.any(axis=1)) & filled[part]
        doubt_quiet_rows(lacking & follows, process, doubts.of(index))
    own = sizes.adopt(own, found, doubts, watch.measured)
    if process:
        unknown = filled & np.isnan(own["years"]) & np.isnan(own["per_year"])
        doubts.add("no length", unknown, "Its length is unknown. Give years=.", refuses=True)
    refused = doubts.refused
    state[refused] = REFUSED
    everywhere = bool(refused.any() and refused[filled].all())
    return own, state.reshape(*shape, length) if state.any() else None, everywhere


def applied(columns: dict[str, Array], state: Array) -> dict[str, Array]:
    """The columns of some series, with each step as its `state` says."""
    level = columns["threshold" if "threshold" in columns else "level"]
    # An infinite value is one that every model refuses.
    others = level, np.array(np.nan), np.array(np.inf)
    bounds = columns.keys() & {"lower", "upper"}
    return {**columns, **{name: np.choose(state, (columns[name], *others)) for name in bounds}}
