"""From a series of observations to its extremes: block maxima and peaks over a threshold."""

from __future__ import annotations

import datetime
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, warn
from . import grids
from .events import Blocking, Blocks, clusters, in_months, read_months, separation
from .observations import Station, observe
from .record import Record, with_record


def block_maxima(
    series: Any,
    *,
    block: str = "year",
    start_month: int = 1,
    tail: str = "max",
    min_coverage: float = 0.9,
    r: int | None = None,
    run: int | str | datetime.timedelta | None = None,
    months: Any = None,
    by: Any = None,
    dim: str | None = None,
) -> Any:
    """Take the extreme of each year or month of a time series, or its `r` largest events.

    Every block from the first time stamp to the last has a row. One with too few observations
    is flagged, with a warning, and stays in the table; ``table[table.complete]`` leaves it out.

    Parameters
    ----------
    series : Series, DataFrame or DataArray
        Observations indexed by any kind of time, in any order, or a frame of one column of times
        and one of values. Blocks follow the times' own zone and calendar. A repeated time stamp
        counts once, with its most extreme value.
    block : {"year", "month"}
        The length of a block.
    start_month : int
        The month that starts a year: 10 for a water year from October to September. A year
        takes the label of the calendar year in which it ends, so October 2020 is in 2021.
    tail : {"max", "min"}
        Which extreme to take.
    min_coverage : float
        The least coverage, from 0 to 1, of a complete block.
    r : int, optional
        Take up to this many extremes of each block, one a row, as :class:`RLargest` fits them.
    run : int, str or timedelta, optional
        With `r`: after each extreme is taken, the block's observations within this count or time
        span of it are set aside as the same event.
    months : sequence of int, or str, optional
        Use only this season, such as ``[6, 7, 8]`` or ``"DJF"``. One that crosses New Year stays
        whole: it starts the year in place of January.
    by : str, list of str or array_like, optional
        The station of each observation: columns of the frame, levels of the index, or labels.
    dim : str, optional
        The time dimension of a grid, if several hold dates.

    Returns
    -------
    DataFrame or Dataset
        A row for each block, with the columns of `by` and:

        - ``year``, ``month`` for monthly blocks, and ``rank`` with `r`: integers;
        - ``value``: the extreme, or NaN if the block has no observation;
        - ``time``: when it first occurred;
        - ``n_observations``: the observations that are not missing;
        - ``coverage``: the share that they cover of what a whole block of this record holds;
        - ``complete``: whether the coverage reaches `min_coverage`.

        A DataArray of several dimensions gives a Dataset of the same, which is lazy if it was.
        Under a model's calendar its ``time`` is a count of days, with CF's units.

    Examples
    --------
    >>> days = pd.date_range("2019-10-01", "2021-09-30")
    >>> flow = pd.Series(10.0, index=days)
    >>> flow["2019-12-24"], flow["2021-03-02"] = 84.0, 61.0
    >>> evreg.block_maxima(flow, start_month=10)
       year  value       time  n_observations  coverage  complete
    0  2020   84.0 2019-12-24             366       1.0      True
    1  2021   61.0 2021-03-02             365       1.0      True
    """
    choose("block", block, ["year", "month"])
    if start_month not in range(1, 13):
        raise ValueError(f"start_month is a month from 1 to 12, not {start_month!r}.")
    if not (isinstance(min_coverage, Real) and 0 <= float(min_coverage) <= 1):
        raise ValueError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    if r is not None and (isinstance(r, bool) or not isinstance(r, Integral) or r < 1):
        raise ValueError(f"r is the number of extremes in a block, 1 or more; not {r!r}.")
    if run is not None and r is None:
        raise ValueError("run separates the r largest events of a block. Give r= too.")
    season = read_months(months)
    if season is not None and start_month == 1 and {12, 1} <= set(season) and len(season) < 12:
        start_month = max(set(range(1, 13)) - set(season)) + 1
    length = 12 if block == "year" else 1
    options = Blocking(length, int(start_month), sign_of(tail), min_coverage, r, run, season)
    if _on_grid(series, by):
        return grids.maxima(series, dim, options)

    stations = list(observe(series, by).stations(options.sign))
    table = _stacked([(station, _maxima(station, options)) for station in stations])
    blocks = table[table["rank"] == 1] if r else table
    names = [*stations[0].key, "year", *["month"] * (block == "month")]
    if len(short := blocks.loc[~blocks["complete"], names]):
        shown = ", ".join(_block_name(label) for label in short[:5].to_dict("records"))
        warn(
            f"{len(short)} of {len(blocks)} blocks are incomplete ({shown}"
            f"{', ...' * (len(short) > 5)}), so their extremes may have been missed. "
            "Leave them out with table[table.complete], or lower min_coverage."
            + _split_season(stations[0], options),
            UserWarning,
        )
    _warn_of_unlike_years(stations, season is None and block == "year")
    # A fit of these values can then tell when it is asked about the other tail.
    table.attrs["extremes"] = tail, float(table["value"].min()), float(table["value"].max())
    return table.copy()


def _warn_of_unlike_years(stations: list[Station], seasons: bool) -> None:
    for station in stations:
        if station.exposure is None:
            continue
        doubt = station.exposure.thinning()
        season = station.exposure.season(~np.isnan(station.values)) if seasons else None
        if season is not None and season.doubt and not season.days.all():
            doubt = (
                "Most years lack a season that some have, so their extremes do not compare. Take "
                "the season that all have with months=, or keep only the whole years."
            )
        if doubt:
            warn(f"{station.name}: " * bool(station.name) + doubt, UserWarning)
            return


def peaks_over_threshold(
    series: Any,
    threshold: Any,
    *,
    run: int | str | datetime.timedelta | None = None,
    years: Any = None,
    tail: str = "max",
    months: Any = None,
    by: Any = None,
    dim: str | None = None,
) -> Any:
    """Take the peak of each cluster of values beyond a threshold, and measure the record.

    Parameters
    ----------
    series : Series, DataFrame, DataArray or array_like
        Observations, as for :func:`block_maxima`. Those without times are taken in the order given.
    threshold : float, array_like, Series, dict or DataArray
        One level, or one for each observation, station or cell; labels are matched. A value
        equal to the threshold does not exceed it.
    run : int, str or timedelta, optional
        What ends a cluster. A count is that many observations in a row that do not exceed the
        threshold, as in R's ``evd::clusters``; missing values and skipped sampling steps count
        among them. With a time span, such as ``"36h"``, exceedances further apart than that are
        in different clusters. By default each exceedance is a cluster.
    years : float, dict, Series or DataArray, optional
        The length of the record, or of each station's or cell's. By default it is measured on the
        calendar. Give it for a list of events, or if quiet days have no rows.
    tail : {"max", "min"}
        Whether to take the values above the threshold, or those below.
    months, by, dim : optional
        A season, the stations, and a grid's time dimension, as for :func:`block_maxima`.

    Returns
    -------
    DataFrame or Dataset
        A row for each cluster, with the columns of `by` and:

        - ``time``: the time, label or position at which the peak first occurred;
        - ``value``, ``threshold``, ``excess``: the peak, its threshold and the distance between;
        - ``n_exceedances``: the size of the cluster;
        - ``start``, ``end``: the times of its first and last exceedances;
        - ``record``, ``peak`` and ``record_*``: the record, from which a fit takes its rate.

        Its ``attrs`` hold ``n_observations`` (those not missing), ``rate`` (clusters per
        observation), ``extremal_index`` (clusters per exceedance) and, if the years are known,
        ``per_year``: the observations in a whole year.

        A DataArray of several dimensions gives a Dataset, which is lazy if it was. There ``peak``
        marks the peaks, and ``value`` is the series with the other exceedances moved to the
        ``threshold``. Each cell has its ``n_peaks``, ``n_observations`` and ``years``.

    Examples
    --------
    >>> rain = pd.Series([2, 31, 48, 5, 0, 3, 36, 1], pd.date_range("2024-05-01", periods=8))
    >>> peaks = evreg.peaks_over_threshold(rain, 30, run="2D")
    >>> peaks[["time", "value", "excess", "n_exceedances"]]
            time  value  excess  n_exceedances
    0 2024-05-03   48.0    18.0              2
    1 2024-05-07   36.0     6.0              1
    >>> peaks.attrs["rate"], peaks.attrs["per_year"]
    (0.25, 365.25)
    """
    sign, season = sign_of(tail), read_months(months)
    if _on_grid(series, by):
        if years is not None:
            _check_years(years, one=not grids.is_xarray(years))
        return grids.peaks(series, dim, threshold, sign, run, season, years)
    observed = observe(series, by)
    levels, lengths = observed.thresholds(threshold), observed.by_station(years, "length of record")
    if years is not None:
        _check_years(years if lengths is None else lengths, one=lengths is None)
        lengths = np.full(len(levels), years, float) if lengths is None else lengths

    found, records, doubts = [], [], []
    for station in observed.stations(sign):
        values = np.where(in_months(station.times, season), station.values, np.nan)
        table = _peaks(station, values, levels[station.rows], sign, run)
        found.append((station, table))
        if len(table):
            length = None if lengths is None else float(lengths[station.rows[0]])
            record, doubt = _record(station, values, table, length, season, tail)
            found[-1] = station, with_record(table, record, station.name)
            records.append((record, int(np.count_nonzero(~np.isnan(values)))))
            doubts += [(station.name, doubt, record.years)] * bool(doubt)
    if not records:
        extreme = sign * np.nanmax(sign * observed.values)
        raise DataError(
            f"No value exceeds the threshold; the largest is {extreme:g}. Lower it."
            if sign > 0
            else f"No value is below the threshold; the smallest is {extreme:g}. Raise it."
        )
    _warn_of_peaks(found, doubts, run)
    _warn_of_unlike_years([station for station, _ in found], False)
    table = _stacked([pair for pair in found if len(pair[1])])
    table.attrs.update(_totals(table, records, sign))
    # pandas 2 keeps the columns that have been read, without the new attrs.
    return table.copy()


def sign_of(tail: str) -> int:
    choose("tail", tail, ["max", "min"])
    return 1 if tail == "max" else -1


def _on_grid(series: Any, by: Any) -> bool:
    if grids.is_grid(series) and by is not None:
        raise TypeError("Each cell of a grid is a station already. Leave out by=.")
    return grids.is_grid(series)


def _stacked(found: list[tuple[Station, pd.DataFrame]]) -> pd.DataFrame:
    """The stations' tables as one, behind the columns that name them."""
    keys = pd.DataFrame([station.key for station, _ in found])
    table = pd.concat([table for _, table in found], ignore_index=True)
    if taken := set(keys) & set(table):
        raise DataError(f"The result has a column {taken.pop()!r} of its own. Rename that of by=.")
    keys = keys.iloc[np.repeat(np.arange(len(found)), [len(table) for _, table in found])]
    return pd.concat([keys.reset_index(drop=True), table], axis=1) if keys.shape[1] else table


def _maxima(station: Station, options: Blocking) -> pd.DataFrame:
    if station.times is None:
        raise DataError(
            "block_maxima needs a Series indexed by time. Build one with "
            "data.set_index(pd.to_datetime(data['date']))['level']."
        )
    blocks = Blocks(station.times, station.exposure, options)
    position, count, coverage, complete = (x[0] for x in blocks.extremes(station.values[None]))
    block, rank = np.nonzero((position >= 0) | (np.arange(position.shape[1]) == 0))
    position = position[block, rank]
    return pd.DataFrame(
        {
            **{name: labels[block] for name, labels in blocks.labels.items()},
            **({"rank": rank + 1} if options.r else {}),
            "value": np.where(position >= 0, station.values[position], np.nan),
            "time": station.labels[position].where(position >= 0),
            "n_observations": count[block],
            "coverage": coverage[block],
            "complete": complete[block],
        }
    )


def _block_name(label: dict[Any, Any]) -> str:
    month = label.pop("month", None)
    return " ".join(map(str, label.values())) + (f"-{month:02}" if month else "")


def _split_season(station: Station, options: Blocking) -> str:
    """Advice, if the start of the year cuts through the season that the record holds."""
    if station.exposure is None or options.months is not None or options.length == 1:
        return ""
    days = station.exposure.season(~np.isnan(station.values)).days
    cut = round((options.start_month - 1) / 12 * len(days))
    if days.all() or not (days[cut - 3] and days[cut + 3]):
        return ""
    opens = np.argmax(days & ~np.roll(days, 1))
    month = int((opens + 2) / len(days) * 12) % 12 + 1
    return f" The record's season is split between years: start_month={month} keeps it whole."


def _peaks(station: Station, values: Array, levels: Array, sign: int, run: Any) -> pd.DataFrame:
    apart = separation(run, len(values), station.times, station.exposure)
    peak, start, end, size = clusters(sign * values, sign * levels, apart)
    return pd.DataFrame(
        {
            "time": station.labels[peak],
            "value": values[peak],
            "threshold": levels[peak],
            "excess": sign * (values[peak] - levels[peak]),
            "n_exceedances": size,
            "start": station.labels[start],
            "end": station.labels[end],
        }
    )


def _check_years(years: Any, one: bool) -> None:
    if one and (isinstance(years, bool) or not isinstance(years, Real)):
        raise ValueError(f"years is a positive number, or one for each station; not {years!r}.")
    if np.any(years <= 0) or np.any(np.isinf(years)) or (one and np.isnan(years)):
        raise ValueError("years is the length of the record, and must be a positive number.")


def _record(
    station: Station,
    values: Array,
    peaks: pd.DataFrame,
    years: float | None,
    months: Array | None,
    tail: str,
) -> tuple[Record, str]:
    """The record of a station, and the reason to doubt its length."""
    seen, exposure = ~np.isnan(values), station.exposure
    count, doubt = int(seen.sum()), ""
    only_extremes = peaks["n_exceedances"].sum() == count
    if exposure is None:
        events = only_extremes and years is not None
    else:
        # Where dry days have rows, a day without one was not observed.
        zeros = np.nanmin(values) == 0 and np.count_nonzero(values == 0) > 0.05 * count
        doubt = "" if zeros else exposure.absences()
        if only_extremes and not exposure.regular:
            doubt = "it lists only events, which do not show when the record starts and ends"
        events = bool(doubt) or (only_extremes and years is not None)
        season = exposure.season(seen, months)
        doubt = "" if years else doubt or season.doubt
        years = years or float(exposure.years(seen, season))
    return Record(years, None if events else count, len(peaks), tail), doubt


def _warn_of_peaks(
    found: list[tuple[Station, pd.DataFrame]], doubts: list[tuple[str, str, Any]], run: Any
) -> None:
    if doubts:
        name, doubt, years = doubts[0]
        others = f" The same holds for {len(doubts) - 1} more stations." * (len(doubts) > 1)
        warn(
            f"The record{f' of {name}' * bool(name)} was measured as {years:.4g} years, but "
            f"{doubt}. Absent rows may be gaps or quiet times, so give its length with years=."
            + others,
            UserWarning,
        )
    if empty := [station.name for station, table in found if not len(table)]:
        warn(
            f"No value is beyond the threshold at {len(empty)} of {len(found)} stations, first "
            f"{empty[0]}. They have no rows, so their years do not count in a pooled rate.",
            UserWarning,
        )
    by_count = run is None or isinstance(run, Real)
    if by_count and any(station.exposure and station.exposure.step_changes for station, _ in found):
        warn(
            "The time step changes within the record, so one event may give more peaks in some "
            "years than in others. Give run= as a time span, such as '2D'.",
            UserWarning,
        )


def _totals(table: pd.DataFrame, records: list[tuple[Record, int]], sign: int) -> dict[str, Any]:
    """The frame's attrs, which are all that a single column of it keeps."""
    count = sum(count for _, count in records)
    totals = {
        "n_observations": count,
        "rate": len(table) / count,
        "extremal_index": len(table) / int(table["n_exceedances"].sum()),
        "tail": records[0][0].tail,
    }
    if all(record.years for record, _ in records):
        totals["per_year"] = count / sum(record.years or 0 for record, _ in records)
    if any(record.observations is None for record, _ in records):
        totals["events"] = True
    if len(records) > 1:
        totals["stations"] = len(records)
    if table["threshold"].nunique() == 1:
        totals["threshold"] = float(table["threshold"].iloc[0])
        totals["extreme"] = float(sign * (sign * table["value"]).max())
    return totals
