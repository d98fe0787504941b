"""From a series of observations to its extremes: block maxima and peaks over a threshold."""

from __future__ import annotations

import datetime
from numbers import Integral, Real
from typing import Any

from .._common import choose, quiet
from .._input.conventions import located, variable_of
from . import grids, tables
from .blocks import Blocking
from .events import read_months
from .observations import observe
from .timeline import RunningWindow


@quiet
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
    window: int | str | datetime.timedelta | None = None,
    how: str | None = None,
    by: Any = None,
    dim: str | None = None,
) -> Any:
    """Take the extreme of each year or month of a time series, or its `r` largest events.

    Every block from the first time stamp to the last has a row, except the months that a seasonal
    record never holds. One with too few observations is flagged, with a warning, and stays in the
    table; ``table[table.complete]`` leaves it out.

    Parameters
    ----------
    series : Series, DataFrame, DataArray or Dataset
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
    window : int, str or timedelta, optional
        Take the extremes of a running mean or total over this count or time span, such as
        ``"7D"``. A window ends on its own reading and belongs to that reading's block. One with a
        gap has no value, and counts against the coverage.
    how : {"mean", "sum"}, optional
        What to take over a window; by default the mean.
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
        - ``complete``: whether the coverage reaches `min_coverage`;
        - ``block_max``, a flag, or ``block_min``, a copy of the value: a fit's sign of the tail.

        A DataArray of several dimensions gives a Dataset of the same, which is lazy if it was.
        There the tail is a flag among the coordinates.
        Under a model's calendar its ``time`` is a count of days, with CF's units. xarray cannot
        decode the NaN of an empty block there, so open the file of a masked grid with
        ``decode_times=False`` or ``drop_variables="time"``.

    Examples
    --------
    >>> days = pd.date_range("2019-10-01", "2021-09-30")
    >>> flow = pd.Series(10.0, index=days)
    >>> flow["2019-12-24"], flow["2021-03-02"] = 84.0, 61.0
    >>> evreg.block_maxima(flow, start_month=10)
       year  value       time  n_observations  coverage  complete  block_max
    0  2020   84.0 2019-12-24             366       1.0      True       True
    1  2021   61.0 2021-03-02             365       1.0      True       True
    >>> evreg.block_maxima(flow, start_month=10, window="3D", how="sum")["value"].tolist()
    [104.0, 81.0]
    """
    options = blocking(block, start_month, tail, min_coverage, r, run, months, window, how)
    if _on_grid(series, by):
        return located(grids.maxima(variable_of(series), dim, options), series)
    return tables.maxima(observe(series, by), options).table


def blocking(
    block: str = "year",
    start_month: int = 1,
    tail: str = "max",
    min_coverage: float = 0.9,
    r: int | None = None,
    run: Any = None,
    months: Any = None,
    window: Any = None,
    how: str | None = None,
) -> Blocking:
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
    sign, running = sign_of(tail), RunningWindow.of(window, how)
    return Blocking(length, int(start_month), sign, min_coverage, r, run, season, running)


@quiet
def peaks_over_threshold(
    series: Any,
    threshold: Any,
    *,
    run: int | str | datetime.timedelta | None = None,
    years: Any = None,
    tail: str = "max",
    months: Any = None,
    window: int | str | datetime.timedelta | None = None,
    how: str | None = None,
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
    months, window, how, by, dim : optional
        A season, a running mean or total, the stations, and a grid's time dimension, as for
        :func:`block_maxima`. Windows that overlap are one event, so give `run` with them.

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
        ``threshold``. Each cell has its ``n_peaks``, ``n_observations`` and ``years``, and the
        coordinates ``record_*`` carry them to a fit.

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
    sign, season, running = sign_of(tail), read_months(months), RunningWindow.of(window, how)
    if _on_grid(series, by):
        if years is not None:
            tables.check_years(years, one=not grids.is_xarray(years))
        found = grids.peaks(variable_of(series), dim, threshold, sign, run, season, years, running)
        return located(found, series)
    return tables.peaks(observe(series, by), threshold, sign, run, season, years, running)


def sign_of(tail: str) -> int:
    choose("tail", tail, ["max", "min"])
    return 1 if tail == "max" else -1


def _on_grid(series: Any, by: Any) -> bool:
    if grids.is_grid(series) and by is not None:
        raise TypeError("Each cell of a grid is a station already. Leave out by=.")
    return grids.is_grid(series)
