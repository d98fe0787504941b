"""The extremes of each year or month, for a batch of series on the same times."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array, DataError
from .._input.doubts import Doubts
from .events import in_months, separation
from .exposure import sums
from .survey import doubt_seasons, doubt_stuck, doubt_thinning
from .timeline import RunningWindow, Timeline


class Blocking(NamedTuple):
    """The options of `block_maxima`, checked."""

    length: int
    start_month: int
    sign: int
    min_coverage: float
    r: int | None
    run: Any
    months: Array | None
    window: RunningWindow | None

    @property
    def tail(self) -> str:
        return "max" if self.sign > 0 else "min"


class Extremes(NamedTuple):
    """For each series and block; `position` has a further axis of ranks, with -1 for none."""

    position: Array
    observed: Array
    coverage: Array
    complete: Array
    #: Whether the block lies in the record's season. Outside it, none is missed.
    due: Array


class Blocks:
    """The years or months of some times in order."""

    def __init__(self, line: Timeline, options: Blocking) -> None:
        times, exposure = line.times, line.exposure
        if times is None:
            raise DataError(
                "block_maxima needs a Series indexed by time. Build one with "
                "data.set_index(pd.to_datetime(data['date']))['level']."
            )
        self.line, self.options = line, options
        self.apart = separation(options.run, len(times), times, exposure)
        self.inside = in_months(times, options.months) & np.ones(len(times), bool)
        length, months = options.length, times.months()
        ahead = (13 - options.start_month) % 12  # months by which a water year leads its label
        first, last = (months[self.inside][[0, -1]] + ahead) // length
        number = np.arange(first, last + 2)  # one more, for the end of the last
        self.edges = number * length - ahead
        self.bounds = np.searchsorted(months, self.edges)
        labels = {"year": 1970 + number[:-1] * length // 12}
        self.kept = np.ones(len(number) - 1, bool)
        if length == 1:
            labels["month"] = self.edges[:-1] % 12 + 1
            if options.months is not None:
                self.kept = np.isin(labels["month"], options.months)
            elif exposure and not exposure.schedule.days.all():
                self.kept = np.isin(labels["month"], months % 12 + 1)
        self.labels = {name: label[self.kept] for name, label in labels.items()}

    def extremes(self, values: Array, doubts: Doubts) -> Extremes:
        """The extremes of (series, steps) values."""
        options, exposure = self.options, self.line.exposure
        seen = ~np.isnan(values) & self.inside
        count = sums(seen, self.bounds)
        coverage, due = np.where(count > 0, np.nan, 0.0), np.ones(count.shape, bool)
        if exposure:
            doubt_thinning(exposure, count.any(axis=1), doubts)
            doubt_stuck(np.where(seen, values, np.nan), self.line, doubts)
            monthly = options.length == 1
            if not monthly and options.months is None:
                doubt_seasons(exposure, seen, options.start_month, doubts)
            for rows, season in exposure.seasons(seen, options.months):
                own = None if monthly else season
                coverage[rows] = exposure.coverage(seen[rows], self.edges, own)
                if monthly:
                    shares = exposure.open_months(season)[self.edges[:-1] % 12]
                    due[rows] = (shares > 0) & (shares >= options.min_coverage)
        position = np.full((*count.shape, options.r or 1), -1)
        for block in np.flatnonzero(count.any(axis=0)):
            part = slice(*self.bounds[block : block + 2])
            left = np.where(seen[:, part], options.sign * values[:, part], -np.inf)
            places = self.apart.places[part]
            for rank in range(min(position.shape[2], len(places))):
                best = left.argmax(axis=1)
                found = left[np.arange(len(left)), best] > -np.inf
                position[found, block, rank] = part.start + best[found]
                if rank + 1 < position.shape[2]:
                    left[np.abs(places - places[best, None]) <= self.apart.run] = -np.inf
        complete = (count > 0) & (np.nan_to_num(coverage) >= options.min_coverage)
        return Extremes(*(x[:, self.kept] for x in (position, count, coverage, complete, due)))
