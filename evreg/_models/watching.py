"""The record of a model of peaks: from its options, its dates, or the peaks themselves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._input import checks
from .._input.containers import Extent, align, as_series, rows_of
from .._input.dataset import Request, gather
from .._input.design import Design
from .._input.doubts import Doubts
from .._records import marks, origin, sizes
from .._records.record import Record, has_record, own_rows, record_of, side_of, threshold_of
from .._records.timeline import Timeline
from .._records.watch import SERIES, Watch, examine

#: The options that describe a record. An open tail is that of the peaks, or else "max".
RECORD = dict.fromkeys((*sizes.NAMES, "tail", *SERIES))


def settle(request: Request, settings: dict[str, Any], model: str) -> Request:
    """Complete `settings` from the rows' dates or their record, and check them against it.

    For groups, ``settings["records"]`` has the sizes of each.
    """
    if "threshold" not in request.options:
        raise TypeError(f"{model} needs threshold=: a number, an array or a column name.")
    series = {name: settings.pop(name) for name in SERIES}
    request = _by_station(request, series["stations"])
    sources = (*request.sources, *(request.rate or ())[:1])
    watch = Watch.of({**settings, **series}, not all(isinstance(x, Design) for x in sources))
    labels = None if request.groups is None else request.groups[1]
    given = sizes.given(settings, (1,) if labels is None else (len(labels),), labels)
    source = request.response if request.table is None else request.table
    carried = marks.of_peaks(origin.carried_by(source))
    request = request._replace(side=watch.side)
    if carried or has_record(source) or watch.needed(given) or series["stations"] is not None:
        rows = _Rows(request, source, carried, series["time"], series["stations"])
        doubts = Doubts(len(rows.groups))
        request, given, partial = rows.read(watch, settings["tail"], given, doubts)
        doubts.report(labels, "groups")
        settings.update({"peaks": True} if partial.any() else {})
        settings.update({} if series["stations"] is None else {"per_station": True})
    known = sizes.known(given, labels is not None and "peaks" in settings)
    # For groups these only say which sizes there are.
    settings.update({name: sizes.typical(known.get(name)) for name in sizes.NAMES})
    settings.update({} if labels is None else {"records": known})
    settings["tail"] = "max" if request.side > 0 else "min"
    return request


def _station_labels(request: Request, stations: Any) -> pd.Series:
    if not isinstance(stations, str):
        return as_series(stations)
    if request.table is None:
        raise DataError("stations= names a column, but there is no frame. Pass the labels.")
    return request.table[stations]


def _by_station(request: Request, stations: Any) -> Request:
    """The request with a threshold for each row, if it has one for each station."""
    given = request.options["threshold"]
    if stations is None or not isinstance(given, Mapping | pd.Series):
        return request
    labels, levels = _station_labels(request, stations), pd.Series(given)
    if isinstance(given, pd.Series) and len(given) == len(labels) or not levels.index.is_unique:
        return request
    for label in labels[labels.notna() & ~labels.isin(levels.index)][:1]:
        raise DataError(f"threshold has no level for the station {label!r}. Give one for each.")
    each = levels.reindex(labels.to_numpy()).to_numpy()
    return request._replace(options={**request.options, "threshold": each})


class _Rows:
    """The rows of a request, as the series of each group and station."""

    def __init__(
        self, request: Request, source: Any, carried: Mapping[str, Any], time: Any, stations: Any
    ) -> None:
        self.request, self.source, self.time = request, source, time
        self.gathered = gathered = gather(request)
        columns, size = gathered.columns, len(gathered.columns["lower"])
        self.chosen = np.ones(size, bool) if request.subset is None else request.subset
        seen = checks.observed(columns, request.unknown) & self.chosen
        self.values = np.where(seen, checks.bound(columns["lower"], columns["upper"]), np.nan)
        self.levels = columns["threshold"]
        self.carried = {name: origin.as_numbers(x, size) for name, x in carried.items()}
        rows = np.flatnonzero(self.chosen)
        self.groups = (
            [rows]
            if request.groups is None
            else _split(rows, request.groups[0], len(request.groups[1]))
        )
        self.stations = None if stations is None else self._stations(stations)

    def _matched(self, values: Any, name: str, size: int) -> None:
        own = Extent("the data", len(self.values), self.gathered.labels)
        align(
            [
                own,
                Extent(name, size)
                if isinstance(values, str | bool)
                else rows_of(values, name, size),
            ]
        )

    def _stations(self, stations: Any) -> Array:
        column = _station_labels(self.request, stations)
        self._matched(stations, "stations", len(column))
        codes = pd.factorize(column)[0]
        if (lacking := (codes < 0) & ~np.isnan(self.values)).any():
            raise DataError(f"The station at position {lacking.argmax()} is missing. Label it.")
        return codes + 1

    def read(
        self, watch: Watch, tail: str | None, given: sizes.Sizes, doubts: Doubts
    ) -> tuple[Request, sizes.Sizes, Array]:
        """The request with its peaks marked, each group's sizes, and which are peaks alone."""
        request, record = self.request, record_of(self.source, ~np.isnan(self.values))
        if record is not None:
            watch = watch._replace(side=self._side(record, tail, doubts))
        elif self.carried and tail is None:
            watch = watch._replace(side=marks.side_of(self.carried, self.levels))
        request = request._replace(side=watch.side)
        own = own_rows(self.source, len(self.values))[~np.isnan(self.values)]
        # Peaks that were merged onto every row of their series are that series again.
        listed = record is not None and own.mean() >= 0.5
        if listed and watch.run is not None and not watch.measured:
            raise DataError(
                "These rows are peaks already, so run= would count peaks. Leave it out, or pass "
                "the whole series."
            )
        if listed and watch.run is None and watch.months is None:
            found = self._of_peaks(given, doubts)
            return request, sizes.adopt(given, found, doubts), found.partial
        request, given, found = self._of_series(request, watch, given, doubts)
        if record is not None and not watch.measured and record.whole and record.observations:
            if sizes.differ(len(own), record.observations):
                doubts.add(
                    "rows",
                    sizes.are_open(given),
                    f"These peaks came from {record.observations:,.0f} observations, but "
                    f"{len(own):,} rows have a value. Give the length of the record with years=.",
                )
            elif len(self.groups) == 1 and record.per_year:
                years = np.array([len(own) / record.per_year])
                found = found._replace(years=years, observations=np.array([len(own) * 1.0]))
        return request, sizes.adopt(given, found, doubts, watch.measured), found.partial

    def _of_peaks(self, given: sizes.Sizes, doubts: Doubts) -> sizes.Found:
        found = sizes.Found.blank(len(self.groups), partial=True)
        for i, (rows, needed) in enumerate(zip(self.groups, sizes.are_open(given), strict=True)):
            record = record_of(self.source, rows[~np.isnan(self.values[rows])])
            if record is not None and (record.whole or not needed):
                found.years[i] = record.years or np.nan
                found.observations[i] = record.observations or np.nan
            elif record is not None:
                doubts.of(i).add(
                    "part",
                    True,
                    f"{record.doubt} So the rate of exceedance is unknown. Pass years=, the length "
                    "of the record that these rows cover, or fit their series with time=.",
                )
        return found

    def _of_series(
        self, request: Request, watch: Watch, given: sizes.Sizes, doubts: Doubts
    ) -> tuple[Request, sizes.Sizes, sizes.Found]:
        values, labels, table = self.values, self.gathered.labels, request.table
        if watch.measured:
            times: Any = origin.asked_times(self.time, labels, table)
            self._matched(self.time, "time", len(times))
            if (lacking := times.missing & ~np.isnan(values)).any():
                raise DataError(
                    f"The time at position {lacking.argmax()} is missing. Correct it, or leave "
                    "that row out."
                )
        else:
            times = origin.unasked_times(origin.dates_in(labels, table))
        watch = watch._replace(name=request.name or self.gathered.names["lower"])
        resting, unseen = np.zeros((2, len(values)), bool)
        found, counts = sizes.Found.blank(len(self.groups)), np.ones(len(self.groups))
        for i, group in enumerate(self.groups):
            group = group if times is None else group[~times.missing[group]]
            stations = [group] if self.stations is None else _split(group, self.stations)
            stations = [rows for rows in stations if not np.isnan(values[rows]).all()]
            own, parts = {name: x[[i]] for name, x in given.items()}, []
            for rows in stations:
                line = Timeline(None if times is None else times[rows])
                # Cells of a grid that are pooled without their names are plain rows.
                pooled = line.repeats and not watch.measured
                carried = {} if pooled else {n: x[None, rows] for n, x in self.carried.items()}
                series = values[None, rows], self.levels[None, rows]
                part, steps = examine(*series, watch, line, carried, own, doubts.of(i))
                if steps is not None:
                    resting[rows], unseen[rows] = steps.resting[0], steps.unseen[0]
                parts.append(part)
            if parts:
                counts[i] = len(parts)
                for total, each in zip(found, zip(*parts, strict=True), strict=True):
                    total[i] = np.sum(each)
        subset = self.chosen & ~unseen if unseen.any() else request.subset
        notes = (*request.notes, *watch.notes)
        request = request._replace(resting=resting, subset=subset, notes=notes)
        return request, {**given, "years": given["years"] * counts}, found

    def _side(self, record: Record, tail: str | None, doubts: Doubts) -> int:
        """The side on which these peaks pass their level. A threshold short of it is refused."""
        y, level = self.values, threshold_of(self.source, self.values)
        side = side_of(self.source, y, level)
        if side is None:
            if tail is None and record.tail == "min":
                if not (y > self.levels).any():
                    return -1
                problem = "These peaks were taken as low extremes, and are fitted as high ones."
                doubts.add("tail", (y < self.levels).any(), f"{problem} Say which with tail=.")
            return -1 if tail == "min" else 1
        if tail not in (None, "max" if side > 0 else "min"):
            kind = "high" if side > 0 else "low"
            raise DataError(f"These peaks are {kind} extremes, so tail={tail!r} does not fit them.")
        if level is not None:
            columns = self.gathered.columns
            limit = columns.get("truncate_below" if side > 0 else "truncate_above", -side * np.inf)
            start, size = (
                side * np.fmax(side * self.levels, side * limit),
                np.nanmean(abs(y - level)),
            )
            short = marks.is_short(start, level, side, size) & ~np.isnan(y)
            # Rows in between show that the series itself was merged with its peaks.
            between = marks.is_short(y, side * np.nanmin(side * level), side, size)
            if not (between & (side * y > side * start)).any():
                taken = np.array([np.append(level[x][short[x]], np.nan)[0] for x in self.groups])
                marks.refuse_short(~np.isnan(taken), taken, doubts)
        return side


def _split(rows: Array, codes: Array, count: int = 0) -> list[Array]:
    """`rows` by their code, in order."""
    order = rows[np.argsort(codes[rows], kind="stable")]
    return np.split(order, np.cumsum(np.bincount(codes[rows], None, count))[:-1])
