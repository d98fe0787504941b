"""How much of the calendar a series observed, against what a whole year of it holds.

Each reading stands for the time until the next one, unless that spacing is a gap. Hours of the
week and days of the year that the record leaves out on schedule are no gaps: they do not count.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from .._common import Array
from .._input.times import DAY, Times

_HOUR, _WEEK_HOURS = DAY // 24, 168
# The step is judged in stretches of this many spacings, so that it may change along a record.
_STRETCH = 100
# Spacings within this share of each other are the same step, and this many in a row a schedule.
_ALIKE, _IN_A_ROW = 0.1, 5
#: Fewer short gaps than this show no pattern.
FEWEST_GAPS = 5
# A gap is this many regular steps, or this many times the upper decile of irregular spacings,
# which random arrivals pass once in 10,000 times.
_REGULAR_GAP, _IRREGULAR_GAP = 1.5, 4.0
# This share of a record moves a 100-year level by under 1% when xi is 0.15.
HARMLESS = 0.04
# Readings over this share of a year apart miss events, if others are this many times closer.
_SPARSE, _THINNED = 2 / 365, 5
# Fewer days than this, missed in most years, are chance or a holiday and not a closed season.
_SHORTEST_BREAK = 20


class _Clock(NamedTuple):
    """Time as a record's schedule counts it."""

    ticks: Array
    #: From microseconds on the local clock to ticks.
    at: Callable[[Array], Array]
    year: float


class _Spacing(NamedTuple):
    """For each reading: what it stands for, the step around it, and whether that is regular."""

    span: Array
    step: Array
    regular: Array


class Season(NamedTuple):
    """The days of the year that a record holds."""

    days: Array
    #: The number of years in which its best observed day was observed.
    most: float
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Exposure:
    """The sampling of two or more distinct times in order. `seen` masks those with a value."""

    times: Times
    clock: _Clock
    spacing: _Spacing

    @cached_property
    def regular(self) -> bool:
        return self._share(~self.spacing.regular) <= HARMLESS

    @cached_property
    def daily(self) -> bool:
        """Whether readings are a day or more apart, so that summer time does not part them."""
        return bool(np.median(np.diff(self.times.elapsed)) > 0.9 * DAY)

    @cached_property
    def step_changes(self) -> bool:
        """Whether a tenth of the readings come faster than usual, or some of the time slower."""
        span, step, regular = self.spacing
        order = np.argsort(step)
        usual = step[order][np.searchsorted(np.cumsum(span[order]), span.sum() / 2)]
        # The mean step of irregular rows varies by chance.
        factor = np.where(regular & self.regular, _REGULAR_GAP, 2)
        slower = regular & (step > usual * factor)
        return bool(np.mean(step < usual / factor) > 0.1 or self._share(slower) > HARMLESS)

    @cached_property
    def slow(self) -> Array:
        """The readings of a slower schedule than most have. Gaps in a row by chance are none."""
        _, step, regular = self.spacing
        slower = regular & self.regular & (step > _REGULAR_GAP * np.median(step))
        return _long(slower) if slower.any() else slower

    @cached_property
    def thinning(self) -> str:
        """Why some years may have missed extremes that the others caught; empty if none may."""
        step = self.spacing.step / self.clock.year
        dense = np.quantile(step, 0.1)
        if self._share((step > _SPARSE) & (step > _THINNED * dense)) <= HARMLESS:
            return ""
        return (
            "Some years were read far less often than others, and days apart, so their extremes "
            "are probably too mild. Leave those years out, or fit a covariate for them."
        )

    @cached_property
    def listed_step(self) -> float | None:
        """The step of irregular rows that are some of a regular series', as wet days are."""
        if self.regular:
            return None
        spacing = np.diff(self.clock.ticks)
        free = spacing[~self.spacing.regular[:-1] & (spacing > 0)]
        multiples = free / free.min()
        dense = all(np.mean(multiples == k) > 0.02 for k in (1, 2, 3))
        # Rare events have few short spacings, but their clusters make one step the commonest.
        counts = np.unique(multiples, return_counts=True)[1]
        rare = not (multiples % 1).any() and counts[0] >= max(counts.max(), FEWEST_GAPS)
        return float(free.min()) if dense or rare else None

    @cached_property
    def sparse(self) -> bool:
        """Whether the rows are irregular and weeks apart."""
        _, step, regular = self.spacing
        return not self.regular and bool(np.median(step[~regular]) > self.clock.year / 52)

    @property
    def counts_weeks(self) -> bool:
        """Whether one of `positions` is weeks from the next, in rows that have no schedule."""
        return self.sparse and (self.listed_step or np.inf) > self.clock.year / 52

    def positions(self, unlisted: bool = True) -> Array:
        """The number of each reading, counting those that a gap skipped, and the `unlisted`."""
        spacing, (span, step, regular) = np.diff(self.clock.ticks), self.spacing
        skipped = np.where(spacing > span[:-1], np.round(spacing / step[:-1]), 1)
        if unlisted and self.listed_step:
            steps = np.maximum(np.round(spacing / self.listed_step), 1)
            skipped = np.where(regular[:-1], skipped, steps)
        return np.append(0, np.cumsum(skipped))

    @cached_property
    def absences(self) -> str:
        """Why absent rows may be quiet times as well as gaps; empty if they may not."""
        span, spacing = self.spacing.span, np.diff(self.clock.ticks)
        lost = spacing - span[:-1]
        # A broken instrument leaves few long gaps, and a list of wet days many short ones.
        short = (lost > 0) & (spacing < self.clock.year / 6)
        if short.sum() >= FEWEST_GAPS and lost[short].sum() > HARMLESS * span.sum():
            return f"{short.sum():,} stretches without a row were left out as gaps"
        if self.listed_step or self.sparse:
            return "the time between its irregular rows was counted as observed"
        return ""

    def season(self, seen: Array, months: Array | None = None) -> Season:
        """The days of these months, or else those that the record observed in most years."""
        if months is not None:
            return Season(np.isin(self._days[1] + 1, months), np.inf)
        edges = self._days[0]
        ticks, length = self.clock.ticks, np.diff(edges)
        within = np.diff(np.clip(edges, ticks[0], ticks[-1] + self.spacing.span[-1]))
        count, chances = (self._by_day(x, length) for x in (self._covered(seen, edges), within))
        missed = chances - count
        missed -= missed[np.argmax(count)]
        most, never = float(count.max()), count < 0.01
        closed = _long((count < most / 2) & (missed > np.where(never, 1.5, 2.5)))
        thin = ~closed & (((count < 0.75 * most) & (missed > 2.5)) | (never & (missed > 0.5)))
        doubt, opened = "", closed.any() and np.median(count[closed]) > 0.5
        # The ragged ends of a season are shorter than this, and hold fewer of its readings.
        if _long(thin, 60).any() or count[closed].sum() > 0.1 * count.sum() or opened:
            doubt = "part of the year is observed in some years only"
        return Season(~closed, most if closed.any() else np.inf, doubt)

    def seasons(self, seen: Array, months: Array | None) -> Iterator[tuple[Array, Season]]:
        """The season of each series of a batch, with the series that share it."""
        # A series that lacks so little cannot lack a season that the others have.
        lacks = seen.mean(axis=1) < 1 - _SHORTEST_BREAK / 366
        groups: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(lacks & (months is None)).tolist():
            groups.setdefault(np.packbits(seen[row]).tobytes(), []).append(row)
        for rows in groups.values():
            yield np.array(rows), self.season(seen[rows[0]])
        if len(rest := np.flatnonzero(~lacks | (months is not None))):
            yield rest, self.schedule if months is None else self.season(seen[0], months)

    @cached_property
    def schedule(self) -> Season:
        """The season of the times themselves."""
        return self.season(np.ones(len(self.times), bool))

    def open_months(self, season: Season) -> Array:
        """The share of each month, from January, that lies in the season."""
        month = self._days[1]
        return np.bincount(month, season.days) / np.bincount(month)

    def years(self, seen: Array, season: Season) -> Array:
        """The whole years of this record that were observed. `seen` may have a batch axis."""
        year = self.clock.year
        if not season.days.all():
            year = np.diff(self._days[0]).reshape(-1, len(season.days)).mean(axis=0) @ season.days
        return np.minimum(seen @ self.spacing.span / year, season.most)

    def coverage(self, seen: Array, months: Array, season: Season | None) -> Array:
        """The share observed of each block, from one of `months` to the next; with a batch axis."""
        ticks, (span, step, _) = self.clock.ticks, self.spacing
        edges = self.clock.at(self.times.calendar.starts(months))
        bounds = np.searchsorted(self.times.wall, self.times.calendar.starts(months))
        block = np.searchsorted(bounds, np.arange(len(ticks)), "right") - 1
        opening, closing = (edges[np.clip(block + k, 0, len(edges) - 1)] for k in (0, 1))
        # A block's first reading also stands for the time before it, if none was due then.
        joined = np.append(False, np.diff(ticks) <= span[:-1])
        leads = (np.diff(block, prepend=-2) > 0) & (joined | (ticks - opening < step))
        start, end = np.where(leads, opening, ticks), np.minimum(ticks + span, closing)
        if season is not None and not season.days.all():
            days = self._days[0]
            inside = np.append(0, np.cumsum(np.diff(days) * np.resize(season.days, len(days) - 1)))
            start, end, edges = (np.interp(x, days, inside) for x in (start, end, edges))
        covered = sums(seen * (end - start), bounds)
        length = np.diff(edges)
        return np.minimum(covered / np.where(length > 0, length, np.inf), 1).round(9)

    def _share(self, rows: Array) -> float:
        return float(self.spacing.span[rows].sum() / self.spacing.span.sum())

    @cached_property
    def _days(self) -> tuple[Array, Array]:
        """The ticks between the days of every year, leap days apart, and each day's month."""
        first, last = self.times[[0, -1]].months() // 12
        starts = self.times.calendar.starts(np.arange(12 * first - 12, 12 * last + 25))
        lengths = np.diff(starts).reshape(-1, 12).min(axis=0) // DAY
        month = np.repeat(np.arange(12), lengths)
        day = np.arange(len(month)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        edges = starts[:-1].reshape(-1, 12)[:, month] + day * DAY
        return self.clock.at(np.append(edges, starts[-1])), month

    def _covered(self, seen: Array, edges: Array) -> Array:
        ticks, span = self.clock.ticks, self.spacing.span * seen
        last = np.maximum(np.searchsorted(ticks, edges, "right") - 1, 0)
        before = np.cumsum(span) - span
        return np.diff(before[last] + np.clip(edges - ticks[last], 0, span[last]))

    def _by_day(self, covered: Array, length: Array) -> Array:
        """The years in which each day was covered. A day off counts as the one before it."""
        share = pd.Series(covered / np.where(length > 0, length, np.nan)).ffill().fillna(0)
        return share.to_numpy().reshape(-1, len(self._days[1])).sum(axis=0)


def measure(times: Times) -> Exposure | None:
    """The exposure of distinct times in order; None if there are too few to tell."""
    if len(times) < 2:
        return None
    clock = _plain_clock(times)
    plain = Exposure(times, clock, _spacing(clock.ticks))
    if (weekly := _weekly_clock(times)) is None:
        return plain
    other = Exposure(times, weekly, _spacing(weekly.ticks))
    return other if _regular_years(other) > 1.02 * _regular_years(plain) else plain


def sums(values: Array, bounds: Array) -> Array:
    """The sums along the last axis from each of `bounds` to the next."""
    pairs = zip(bounds, bounds[1:], strict=False)
    return np.stack([values[..., start:stop].sum(axis=-1) for start, stop in pairs], axis=-1)


def _regular_years(exposure: Exposure) -> float:
    return exposure.spacing.span @ exposure.spacing.regular / exposure.clock.year


def _plain_clock(times: Times) -> _Clock:
    """Months or days if each has at most one reading, and otherwise time as it passes."""
    calendar, wall, months = times.calendar, times.wall, times.months()
    days = np.median(np.diff(times.elapsed)) / DAY

    def in_months(instants: Array) -> Array:
        month = calendar.months(instants)
        start, end = calendar.starts(month), calendar.starts(month + 1)
        return month + (instants - start) / (end - start)

    def as_elapsed(instants: Array) -> Array:
        near = np.minimum(np.searchsorted(wall, instants), len(wall) - 1)
        return (instants + (times.elapsed - wall)[near] - times.elapsed[0]).astype(float)

    if days >= 28 and np.diff(months).all():
        return _Clock(months.astype(float), in_months, 12.0)
    if days > 0.9 and np.diff(wall // DAY).all():
        return _Clock((wall // DAY).astype(float), lambda instants: instants / DAY, calendar.year)
    ticks = (times.elapsed - times.elapsed[0]).astype(float)
    return _Clock(ticks, as_elapsed, calendar.year * DAY)


def _weekly_clock(times: Times) -> _Clock | None:
    """A clock that runs only in the hours of the week that have readings, if some have none."""
    wall = times.wall
    if np.median(np.diff(wall)) > 7 * DAY:
        return None
    if np.diff(wall // DAY).all():
        wall = wall // DAY * DAY
    counts = np.bincount(wall // _HOUR % _WEEK_HOURS, minlength=_WEEK_HOURS)
    # A rare reading out of hours does not undo a schedule, and a few readings make none.
    working = counts > 0.02 * counts.max()
    if working.all() or np.median(counts[working]) < 4 or counts[~working].sum() > 0.01 * len(wall):
        return None
    before = np.append(0, np.cumsum(working))

    def at(instants: Array) -> Array:
        hours, rest = np.divmod(instants, _HOUR)
        weeks, hour = np.divmod(hours, _WEEK_HOURS)
        return weeks * before[-1] + before[hour] + working[hour] * rest / _HOUR

    return _Clock(np.maximum.accumulate(at(wall)), at, times.calendar.year / 7 * before[-1])


def _spacing(ticks: Array) -> _Spacing:
    spacing = np.diff(ticks)
    size = min(_STRETCH, len(spacing))
    first = np.minimum(np.arange(0, len(spacing), size), len(spacing) - size)
    stretches = np.sort(spacing[first[:, None] + np.arange(size)], axis=1)
    median = stretches[:, [(size - 1) // 2]]
    regular = np.mean(np.abs(stretches - median) <= _ALIKE * median, axis=1) >= 0.5
    regular &= median[:, 0] > 0
    decile = stretches[:, int(0.9 * (size - 1))]
    reach = np.where(regular, _REGULAR_GAP * median[:, 0], _IRREGULAR_GAP * decile)
    usual = stretches <= reach[:, None]
    step = np.where(regular, median[:, 0], (stretches * usual).sum(axis=1) / usual.sum(axis=1))
    # A stretch may hold a change of step, so the more lenient of its neighbours judges it.
    around = np.clip(np.arange(len(first))[:, None] + [0, -1, 1], 0, len(first) - 1)
    judge = around[np.arange(len(first)), reach[around].argmax(axis=1)]
    judge = judge[np.minimum(np.arange(len(ticks)) // size, len(first) - 1)]
    reach, step, regular = reach[judge], step[judge], regular[judge]

    run = np.cumsum(np.append(True, np.abs(np.diff(spacing)) > _ALIKE * spacing[1:]))
    steady = (np.bincount(run)[run] >= _IN_A_ROW) & (spacing > 0)
    # A schedule also sets the step of its last reading.
    own = np.append(np.where(steady, spacing, 0), 0)
    own[1:] = np.where(own[1:] > 0, own[1:], own[:-1])
    adopt = (own >= reach) | (regular & (own > 0) & (own < step / _REGULAR_GAP))
    step, reach = np.where(adopt, own, step), np.where(adopt, _REGULAR_GAP * own, reach)
    spacing = np.append(spacing, np.inf)
    return _Spacing(np.where(spacing < reach, spacing, step), step, regular | adopt)


def _long(days: Array, least: int = _SHORTEST_BREAK) -> Array:
    """Those days that lie in a run of at least `least`, which may cross New Year."""
    kept = ndimage.binary_opening(np.tile(days, 3), np.ones(least, bool))
    return kept[len(days) : 2 * len(days)]
