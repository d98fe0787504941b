"""From the rows of a model of peaks to its events and its record, for one series or a batch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, DataError
from .._input.checks import beyond
from .._input.doubts import Doubts
from .._input.sentinels import doubt_filler
from .._input.times import DAY
from . import sizes
from .events import read_months, read_span
from .marks import read_marks
from .survey import find_peaks, masked_quiet, survey
from .timeline import Timeline, at_steps, from_steps

#: The options that say how rows form a series.
SERIES = ("time", "run", "months", "stations")


class Watch(NamedTuple):
    """How the rows of a model of peaks are to be read."""

    side: int
    #: Whether ``time=`` was given. Without it, dates only place the rows of a run, and check.
    measured: bool = False
    run: Any = None
    months: Array | None = None
    #: Whether the model has covariates, so that each row must stand for the same time.
    varies: bool = False
    name: str = "data"

    @classmethod
    def of(cls, options: Mapping[str, Any], varies: bool) -> Watch:
        time, run, months = (options.get(name) for name in SERIES[:3])
        measured = time is not None and time is not False
        if measured and options.get("n_observations") is not None:
            raise TypeError("time= measures the record, so leave out n_observations=.")
        timed = run is not None and read_span(run, "run")[1]
        if not measured and (timed or months is not None):
            what = f"run={run!r}" if timed else "months="
            raise DataError(f"{what} needs the dates of the rows. Give them with time=.")
        side = -1 if options.get("tail") == "min" else 1
        return cls(side, measured, run, read_months(months), varies)

    def needed(self, given: sizes.Sizes) -> bool:
        """Whether there is anything to measure or to check in rows that carry no record."""
        if self.measured or self.run is not None:
            return True
        return bool((sizes.are_open(given) & ~np.isnan(given["per_year"])).any())

    @property
    def notes(self) -> list[str]:
        if self.run is None:
            return []
        timed = read_span(self.run, "run")[1]
        apart = f"over {self.run}" if timed else f"at least {self.run} observations"
        return [f"The peaks are those of events {apart} apart."]


class Changes(NamedTuple):
    """(series, steps): the steps that were observed and are no peaks; those that do not count."""

    resting: Array
    unseen: Array


def examine(
    values: Array,
    levels: Array,
    watch: Watch,
    line: Timeline,
    carried: Mapping[str, Array],
    given: sizes.Sizes,
    doubts: Doubts,
) -> tuple[sizes.Found, Changes | None]:
    """Read (series, steps) values and their thresholds. `carried` has the marks of their peaks."""
    side, needed, found = watch.side, sizes.are_open(given), sizes.Found.blank(len(values))
    if not (watch.measured or carried):
        per_year = np.where(needed, given["per_year"], np.nan)
        _check_per_year(values, levels, side, line, per_year, doubts)
        if watch.run is None:
            return found, None
        # Dates that repeat are those of several series, which only their order tells apart.
        line = Timeline(None) if line.repeats else line
    steps = line.steps(values, side, doubts)

    def ordered(x: Array) -> Array:
        return at_steps(x, steps) if x.shape == values.shape else x

    before = own = ordered(values)
    levels = ordered(levels)
    if carried:
        carried = {name: ordered(x) for name, x in carried.items()}
        own, extent, partial = read_marks(
            own, levels, side, line, carried, needed & (not watch.measured), doubts
        )
        found = sizes.Found(extent.years, extent.observations, partial)
    if watch.measured or watch.run is not None:
        doubt_filler(own, watch.name, doubts)
        years = given["years"] if watch.measured else 1.0
        peaks = find_peaks(own, levels, side, line, watch.run, watch.months, years, doubts)
        own = peaks.declustered(levels, side)
        if watch.measured:
            found = found._replace(years=peaks.extent.years, observations=peaks.extent.observations)
    if watch.varies and line.exposure and line.exposure.step_changes:
        doubts.add(
            "uneven",
            ~np.isnan(own).all(axis=1),
            "The time step changes within the record, and every row counts alike in the rate, so "
            "its covariates are biased. Resample the series to one step first.",
        )
    resting, unseen = (own != before) & ~np.isnan(own), np.isnan(own) & ~np.isnan(before)
    return found, Changes(
        from_steps(resting, steps, values.shape, False),
        from_steps(unseen, steps, values.shape, True),
    )


def doubt_quiet_rows(lacking: Any, process: bool, doubts: Doubts) -> None:
    """Flag the series whose rate should follow covariates, but which are `lacking` quiet rows."""
    message = (
        "With covariates or a varying threshold, PointProcess needs every observation and not "
        "only the peaks: the quiet rows say when nothing happened. Pass the whole series, or "
        "use GPD."
        if process
        else "There are no rows short of the threshold, so the rate of exceedance cannot follow "
        "the covariates. Pass the whole series, or rate='~ 1' if the rate is constant."
    )
    doubts.add("quiet rows", lacking, message, refuses=process)


def _check_per_year(
    values: Array, levels: Array, side: int, line: Timeline, per_year: Array, doubts: Doubts
) -> None:
    """Flag the series whose rows are not `per_year` to the year, where that alone was given."""
    if np.isnan(per_year).all():
        return
    times, reasons, count = line.times, None, (~np.isnan(values)).sum(axis=1)
    listed = ~(side * (values - levels) <= 0).any(axis=1) & (count > 0) & (per_year > 1)
    doubts.add(
        "listed",
        listed,
        lambda i: (
            f"Every row passes the threshold, so the record is taken as {count[i]:g} / per_year = "
            f"{count[i] / per_year[i]:.3g} years. If they are only its peaks, pass years=."
        ),
    )
    if times is not None and len(times) > 1 and not line.repeats:
        span = float(np.ptp(times.elapsed)) / DAY / times.calendar.year
        rows = np.flatnonzero(sizes.differ(per_year, count / span) & (count > 0) & ~listed)
        if len(rows):
            steps = line.steps(values[rows], side, Doubts(len(rows)))
            own, level = at_steps(values[rows], steps), at_steps(levels[rows], steps)
            over = beyond(own, level, side)
            extent = survey(own, over, side, line)
            reasons = np.full(len(values), "", object)
            reasons[rows] = extent.doubt
            clear = np.where(extent.doubt == "", extent.observations / extent.years, np.nan)
            sizes.doubt_per_year(per_year[rows], clear, doubts.of(rows))
    if reasons is None and (count == values.shape[1]).all():
        return
    if reasons is None:
        reasons = masked_quiet(values, side, per_year)
    doubts.add(
        "length",
        (reasons != "") & ~np.isnan(per_year),
        lambda i: (
            f"With per_year= the record is as long as its values are many, but {reasons[i]}. "
            "Absent readings may be gaps or quiet times, so give its length with years=."
        ),
    )
