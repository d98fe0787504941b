"""The peaks of a batch of series, the length of their records, and the doubts about both.

Tables, grids and the models' ``time=`` all come here, so that they cannot disagree.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._input.checks import beyond
from .._input.doubts import Doubts
from .._input.sentinels import resembles_code
from .._input.times import DAY
from .events import Clusters, clusters, in_months, read_span, separation
from .exposure import FEWEST_GAPS, HARMLESS, Exposure
from .timeline import Timeline

#: Missing values that make up this share of a record are doubted wherever its values start.
_MANY_GAPS = 0.25
# The lowest 2% of values that were cut off lie within this share of the way up to the median.
# Among 4,000 that is about 0.03 for exponential values, and 0.45 for normal ones.
_ABRUPT = 0.15
# A season with fewer days than this on one side of New Year has only a ragged end there.
_PART = 20
# One reading for so many days is a dead gauge, if that is this many times the longest such spell
# of a usual year. A river that dries up every year may well stay dry for a whole one.
_STUCK, _USUAL_SPELLS = 300, 6
# So is a whole year of it, if most years leave it this many times and within so many days.
_MANY_EVENTS, _LONGEST_DRY = 15, 290


class RecordLength(NamedTuple):
    """For each series: its years and its observations, NaN if unknown or a list of events."""

    years: Array
    observations: Array
    #: Why the years may be wrong, as a clause; empty if they may not.
    doubt: Array


class Peaks(NamedTuple):
    #: The values, with NaN for those outside the season or without a threshold.
    values: Array
    clusters: Clusters
    extent: RecordLength

    @property
    def marked(self) -> Array:
        peak = np.zeros(self.values.shape, bool)
        peak.flat[self.clusters.peak] = True
        return peak

    def declustered(self, levels: Array, sign: int) -> Array:
        """The values, with each exceedance that is no peak moved onto its threshold."""
        return np.where(beyond(self.values, levels, sign) & ~self.marked, levels, self.values)


def find_peaks(
    values: Array,
    levels: Array,
    sign: int,
    line: Timeline,
    run: Any,
    months: Array | None,
    years: Any,
    doubts: Doubts,
) -> Peaks:
    """Decluster (series, steps) values in order of time. `years` is NaN where it is not given."""
    exposure = line.exposure
    values = np.where(in_months(line.times, months) & ~np.isnan(levels), values, np.nan)
    over, observed = beyond(values, levels, sign), ~np.isnan(values).all(axis=1)
    found = clusters(sign * values, over, separation(run, values.shape[1], line.times, exposure))
    extent = survey(values, over, sign, line, months)
    given = ~np.isnan(years + np.zeros(len(values)))
    doubt_length(extent, ~given, doubts)
    doubt_thinning(exposure, observed, doubts)
    doubt_stuck(values, line, doubts)
    length, timed = read_span(run or 0, "run")
    if exposure and length and not timed and exposure.counts_weeks:
        doubts.add(
            "step",
            observed,
            f"The rows are irregular and far apart, and run={run} counts rows, so it joins events "
            "that are weeks apart. Give run= as a time span, such as '2D'.",
        )
    elif exposure and not timed and exposure.step_changes:
        doubts.add(
            "step",
            observed,
            "The time step changes within the record, so one event may give more peaks in some "
            "years than in others. Give run= as a time span, such as '2D'.",
        )
    listed = given & (over.sum(axis=1) == extent.observations)
    extent = extent._replace(
        years=np.where(given, years, extent.years),
        observations=np.where(listed, np.nan, extent.observations),
    )
    return Peaks(values, found, extent)


def survey(
    values: Array, over: Array, sign: int, line: Timeline, months: Array | None = None
) -> RecordLength:
    """Measure (series, steps) values in order of time, of which those `over` pass a threshold."""
    seen, exposure = ~np.isnan(values), line.exposure
    count = seen.sum(axis=1)
    years, doubt = np.full(len(values), np.nan), np.full(len(values), "", object)
    if exposure is None:
        return RecordLength(years, count * 1.0, doubt)
    inside = values if months is None else values[:, in_months(line.times, months)]
    per_year = len(exposure.times) * exposure.clock.year / exposure.spacing.span.sum()
    doubt[:] = masked_quiet(inside, sign, per_year)
    if absences := exposure.absences:
        doubt[~_has_dry_days(values)] = absences
    thin = not exposure.regular or count < inside.shape[1] / 2
    listed = (over.sum(axis=1) == count) & thin & (count > 0)
    doubt[listed] = "it lists only events, which do not show when the record starts and ends"
    events = doubt != ""
    for rows, season in exposure.seasons(seen, months):
        years[rows] = exposure.years(seen[rows], season)
        doubt[rows] = np.where(events[rows], doubt[rows], season.doubt)
    if listed.any():
        # The time between events was watched, whether its rows are absent or masked.
        years[listed] = exposure.years(np.ones(values.shape[1], bool), exposure.schedule)
    doubt[count == 0] = ""
    return RecordLength(years, np.where(events, np.nan, count), doubt)


def masked_quiet(values: Array, sign: int, per_year: Any) -> Array:
    """For each series, why its missing values may be quiet times; empty if they may not.

    A broken instrument leaves few long gaps, and spares no part of the range of values. A mask of
    dry days leaves many short ones, and values that start abruptly.
    """
    reasons, gaps = np.full(len(values), "", object), np.isnan(values)
    lost, longest = gaps.sum(axis=1), per_year / 6 + np.zeros(len(values))
    count = values.shape[1] - lost
    for i in np.flatnonzero((lost > HARMLESS * count) & (count > 0)):
        ends = np.flatnonzero(np.diff(gaps[i], prepend=False, append=False))
        lengths = ends[1::2] - ends[::2]
        short = lengths[lengths < longest[i]]
        if len(short) < FEWEST_GAPS or short.sum() <= HARMLESS * count[i]:
            continue
        least, near, low, median = np.quantile(sign * values[i, ~gaps[i]], [0, 0.005, 0.02, 0.5])
        abrupt = low - least <= _ABRUPT * (median - least)
        # Amounts start abruptly at 0 of themselves.
        natural = abs(least) <= near - least and short.sum() < _MANY_GAPS * count[i]
        if abrupt and not natural and not _has_dry_days(values[i]):
            reasons[i] = f"{len(short):,} stretches of missing values were left out as gaps"
    return reasons


def _has_dry_days(values: Array) -> Array:
    """Where dry days have their zeros, a day without a value was not observed."""
    zeros = np.count_nonzero(values == 0, axis=-1)
    return (zeros > 0.05 * (~np.isnan(values)).sum(axis=-1)) & ~(values < 0).any(axis=-1)


def doubt_length(extent: RecordLength, needed: Any, doubts: Doubts) -> None:
    doubts.add(
        "length",
        needed & (extent.doubt != ""),
        lambda i: (
            f"The record was measured as {extent.years[i]:.4g} years, but {extent.doubt[i]}. "
            "Absent readings may be gaps or quiet times, so give its length with years=."
        ),
    )


def doubt_thinning(exposure: Exposure | None, observed: Any, doubts: Doubts) -> None:
    if exposure and exposure.thinning:
        doubts.add("thinning", observed, exposure.thinning)


def doubt_stuck(values: Array, line: Timeline, doubts: Doubts) -> None:
    """Flag the (series, steps) that keep one value for about a year, as a filled gap does."""
    if line.times is None or values.shape[1] < 2 * _STUCK:
        return
    step = np.median(np.diff(line.times.elapsed[:: values.shape[1] // _STUCK]))
    steps = int(_STUCK * DAY * (values.shape[1] // _STUCK) // step) if step else 0
    if steps < _STUCK // 2:
        return
    # A few readings rule out most series.
    few = values[:, :: steps // 32]
    same = np.cumsum(few[:, 1:] == few[:, :-1], axis=1)
    found = {}
    for i in np.flatnonzero((same[:, 30:] - same[:, :-30] == 30).any(axis=1)):
        own = values[i]
        starts = np.flatnonzero(np.r_[True, own[1:] != own[:-1]])
        lengths = np.diff(starts, append=len(own))
        years = np.count_nonzero(own == own) / steps * _STUCK / 365
        usual = np.sort(lengths)[-min(int(years / 2) + 2, len(lengths))]
        start, length = starts[lengths.argmax()], lengths.max()
        days = np.ptp(line.times.elapsed[[start, start + length - 1]]) / DAY
        # Codes for a missing value have their own warning.
        code = resembles_code(own[start]) or own[start] == np.nanmin(own) < 0
        events = np.bincount(starts[own[starts] == own[start]] * _STUCK // (365 * steps))
        wet = days >= 359 and usual * _STUCK < _LONGEST_DRY * steps and events.any()
        lively = wet and np.quantile(events[events > 0], 0.25) >= _MANY_EVENTS
        long = days >= _STUCK and length >= max(steps, 0 if lively else _USUAL_SPELLS * usual)
        if long and len(lengths) > 10 * years and not code:
            found[int(i)] = own[start], days + 1, line.times[[start]].decimal_years()[0]
    doubts.add(
        "stuck",
        np.isin(np.arange(len(values)), list(found)),
        lambda i: (
            "The series stays at {:g} for {:,.0f} days from {:.0f} on, far longer than in a usual "
            "year. If that is a gap that was filled, as resample().sum() fills one with 0, make "
            "it NaN.".format(*found[i][:2], np.floor(found[i][2]))
        ),
    )


def doubt_seasons(exposure: Exposure, seen: Array, start_month: int, doubts: Doubts) -> None:
    """Flag the series whose annual extremes are not each of one whole season."""
    for rows, (days, _, uneven) in exposure.seasons(seen, None):
        if days.all():
            continue
        doubts.of(rows).add(
            "seasons",
            bool(uneven),
            "Most years lack a season that some have, so their extremes do not compare. Take "
            "the season that all have with months=, or keep only the whole years.",
        )
        # Any other start was chosen, as a water year is for a gauge that freezes.
        if start_month == 1 and days[-_PART:].all() and days[:_PART].all() and seen[rows].any():
            opens = np.flatnonzero(days & ~np.roll(days, 1))[-1]
            month = int((opens + 2) / len(days) * 12) % 12 + 1
            doubts.of(rows).add(
                "split season",
                month > 1,
                "The record's season crosses New Year, so a calendar year joins the end of one to "
                f"the start of the next: start_month={month} keeps it whole.",
            )
