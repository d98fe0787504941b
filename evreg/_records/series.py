"""From a series of observations to its extremes: block maxima and peaks over a threshold."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, warn
from .record import Record, with_record

_DAYS_A_YEAR = 365.25


class _Sampling(NamedTuple):
    """How often a series is observed."""

    steps: Callable[[pd.DatetimeIndex], Array]  # time stamps to a scale of sampling steps
    per_year: float
    regular: bool


def block_maxima(
    series: pd.Series,
    *,
    block: str = "year",
    start_month: int = 1,
    tail: str = "max",
    min_coverage: float = 0.9,
) -> pd.DataFrame:
    """Take the extreme of each year or month of a time series.

    Every block from the first time stamp to the last has a row. One with too few observations
    is flagged, with a warning, and stays in the table; ``table[table.complete]`` leaves it out.

    Parameters
    ----------
    series : Series
        Observations indexed by dates, times or periods, in any order. Blocks follow the
        index's own time zone. A repeated time stamp counts once, with its most extreme value.
    block : {"year", "month"}
        The length of a block.
    start_month : int
        The month that starts a year: 10 for a water year from October to September. A year
        takes the label of the calendar year in which it ends, so October 2020 is in 2021.
    tail : {"max", "min"}
        Which extreme to take.
    min_coverage : float
        The least coverage, from 0 to 1, of a complete block.

    Returns
    -------
    DataFrame
        A row for each block, with the columns:

        - ``year``, and ``month`` for monthly blocks: integers;
        - ``value``: the extreme, or NaN if the block has no observation;
        - ``time``: when it first occurred;
        - ``n_observations``: the observations that are not missing;
        - ``coverage``: the share of the block that they cover, each for one sampling step;
        - ``complete``: whether the coverage reaches `min_coverage`.

    Notes
    -----
    The sampling step is the median spacing of the index, counted in calendar months for monthly
    data and in weekdays for daily data without weekends. Resample a record whose step changes.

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
    choose("tail", tail, ["max", "min"])
    if start_month not in range(1, 13):
        raise ValueError(f"start_month is a month from 1 to 12, not {start_month!r}.")
    if not (isinstance(min_coverage, Real) and 0 <= float(min_coverage) <= 1):
        raise ValueError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    sign = 1 if tail == "max" else -1
    values, index = _observations(series)
    stamps = _stamps(index)
    if stamps is None:
        raise DataError(
            "block_maxima needs a Series indexed by time. Build one with "
            "data.set_index(pd.to_datetime(data['date']))['level']."
        )
    order = _in_order(sign * values, stamps)
    values, index, stamps = values[order], index[order], stamps[order]

    length = 12 if block == "year" else 1
    ahead = (13 - int(start_month)) % 12  # months by which a water year leads its label
    number = (_months(stamps) + ahead) // length
    blocks = np.arange(number[0], number[-1] + 2)  # one more, for the end of the last
    seen = np.flatnonzero(~np.isnan(values))
    member = number[seen] - number[0]
    count = np.bincount(member, minlength=len(blocks) - 1)
    peak = np.full(len(count), -1)
    peak[count > 0] = seen[_peaks(sign * values[seen], member)]

    coverage = np.where(count > 0, np.nan, 0.0)
    if sampling := _sampling(stamps):
        edges = pd.DatetimeIndex((blocks * length - ahead).astype("M8[M]").astype("M8[s]"))
        edges = edges.tz_localize(
            stamps.tz, ambiguous=np.ones(len(edges), bool), nonexistent="shift_forward"
        )
        expected = np.floor(np.diff(sampling.steps(edges)) + 1e-6)
        # Covering the time to the next stamp keeps a dense burst from hiding a gap.
        spans = np.append(np.diff(sampling.steps(stamps)), 1.0)
        covered = np.bincount(member, np.where(spans < 1.5, spans, 1.0)[seen], len(count))
        coverage = np.minimum(covered / np.maximum(expected, 1), 1).round(9)

    labels = {"year": 1970 + blocks[:-1] * length // 12}
    if block == "month":
        labels["month"] = (blocks[:-1] - ahead) % 12 + 1
    table = pd.DataFrame(
        {
            **labels,
            "value": np.where(count > 0, values[peak], np.nan),
            "time": index[peak].where(count > 0),
            "n_observations": count,
            "coverage": coverage,
            "complete": (count > 0) & (np.nan_to_num(coverage) >= min_coverage),
        }
    )
    if short := table.loc[~table["complete"], list(labels)].to_numpy().tolist():
        shown = ", ".join("-".join(f"{part:02}" for part in label) for label in short[:5])
        warn(
            f"{len(short)} of {len(table)} blocks are incomplete ({shown}"
            f"{', ...' * (len(short) > 5)}), so their extremes may have been missed. "
            "Leave them out with table[table.complete], or lower min_coverage.",
            UserWarning,
        )
    return table


def peaks_over_threshold(
    series: Any, threshold: Any, *, run: int | str | datetime.timedelta | None = None
) -> pd.DataFrame:
    """Take the peak of each cluster of values above a threshold.

    Parameters
    ----------
    series : Series or array_like
        Observations. A Series indexed by time is put in order, and a repeated time stamp
        counts once, with its largest value. Anything else is taken in the order given.
    threshold : float, array_like or Series
        One level, or one for each observation; a Series is matched by its index. A value
        equal to the threshold does not exceed it.
    run : int, str or timedelta, optional
        What ends a cluster. A count is that many observations in a row that do not exceed the
        threshold, as in R's ``evd::clusters``; missing values and skipped sampling steps count
        among them. With a time span, such as ``"36h"``, exceedances further apart than that are
        in different clusters. By default each exceedance is a cluster.

    Returns
    -------
    DataFrame
        A row for each cluster, with the columns:

        - ``time``: the index label, or position, at which the largest value first occurred;
        - ``value``, ``threshold``, ``excess``: that value, its threshold and their difference;
        - ``n_exceedances``: the size of the cluster;
        - ``start``, ``end``: the labels of its first and last exceedances.

        Its ``attrs`` hold ``n_observations`` (those not missing), ``rate`` (clusters per
        observation), ``extremal_index`` (clusters per exceedance) and, for a time index,
        ``per_year``: the sampling steps in 365.25 days. The step is the median spacing, or the
        mean spacing if the index is irregular.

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
    values, index = _observations(series)
    levels = _thresholds(threshold, values, index, isinstance(series, pd.Series))
    stamps, sampling = _stamps(index), None
    if stamps is not None:
        order = _in_order(values, stamps)
        values, levels, index, stamps = values[order], levels[order], index[order], stamps[order]
        sampling = _sampling(stamps)
    over = np.flatnonzero(values > levels)
    if not len(over):
        raise DataError(
            f"No value exceeds the threshold; the largest is {np.nanmax(values):g}. Lower it."
        )
    opens = np.append(True, _separated(over, run, stamps, sampling))
    peak = over[_peaks(values[over], np.cumsum(opens))]
    table = pd.DataFrame(
        {
            "time": index[peak],
            "value": values[peak],
            "threshold": levels[peak],
            "excess": values[peak] - levels[peak],
            "n_exceedances": np.diff(np.flatnonzero(np.append(opens, True))),
            "start": index[over[opens]],
            "end": index[over[np.append(opens[1:], True)]],
        }
    )
    n = int(np.count_nonzero(~np.isnan(values)))
    table = with_record(table, Record(n / sampling.per_year if sampling else None, n, len(peak)))
    table.attrs.update(n_observations=n, rate=len(peak) / n, extremal_index=len(peak) / len(over))
    if sampling:
        table.attrs["per_year"] = float(sampling.per_year)
    return table


def _floats(data: Any, what: str) -> tuple[Array, pd.Index]:
    """One column of numbers, with NaN for a missing one, and its labels."""
    if np.ndim(data) != 1:
        raise DataError(
            f"The {what} must be one column of numbers, such as data['level'], "
            f"not a {type(data).__name__} of shape {np.shape(data)}."
        )
    column = pd.Series(data)
    if column.dtype.kind in "mMbc":
        raise DataError(f"The {what} must hold real numbers, not {column.dtype} values.")
    numbers = column
    if column.dtype.kind not in "iuf":
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)
    bad = np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())
    if len(bad):
        raise DataError(
            f"The {what} has {str(column.iloc[bad[0]])!r} at {column.index[bad[0]]}, which is "
            "not a finite number. Correct it, or make it NaN if it is missing."
        )
    return values, column.index.to_flat_index()


def _observations(series: Any) -> tuple[Array, pd.Index]:
    values, index = _floats(series, "series")
    if np.isnan(values).all():
        raise DataError("The series has no observations: it is empty, or every value is missing.")
    if index.dtype == object and index.inferred_type in ("date", "datetime"):
        offsets = {getattr(stamp, "tzinfo", None) for stamp in index}
        index = pd.to_datetime(index, utc=len(offsets) > 1)
    return values, index


def _thresholds(threshold: Any, values: Array, index: pd.Index, labelled: bool) -> Array:
    if np.ndim(threshold) == 0:
        threshold = np.full(len(values), threshold)
    elif labelled and isinstance(threshold, pd.Series) and not threshold.index.equals(index):
        if not threshold.index.is_unique:
            raise DataError("The threshold repeats index labels. Give it the series' own index.")
        threshold = threshold.reindex(index)
    levels, _ = _floats(threshold, "threshold")
    if len(levels) != len(values):
        raise DataError(
            f"The threshold has {len(levels)} values and the series has {len(values)}. "
            "Give one number, or one for each observation."
        )
    if len(lacking := np.flatnonzero(np.isnan(levels) & ~np.isnan(values))):
        raise DataError(
            f"The threshold is missing for {len(lacking)} of the observations, first at "
            f"{index[lacking[0]]}. Give each one a threshold, or leave them out of the series."
        )
    return levels


def _stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as instants, if it is time."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    if index.hasnans:
        raise DataError(
            f"The time at position {np.argmax(index.isna())} is missing. "
            "Correct it, or keep series[series.index.notna()]."
        )
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _peaks(values: Array, groups: Array) -> Array:
    """The position of the first largest value in each group, by rising group; NaN loses."""
    order = np.lexsort((-values, groups))
    return order[np.append(True, np.diff(groups[order]) != 0)]


def _in_order(values: Array, stamps: pd.DatetimeIndex) -> Array:
    """The positions in order of time, with only the largest value of a repeated stamp."""
    kept = _peaks(values, stamps.asi8)
    if len(kept) < len(values):
        lost = values < values[kept][np.searchsorted(stamps.asi8[kept], stamps.asi8)]
        if lost.any():
            warn(
                f"Time stamps repeat with different values, first {stamps[lost].min()}; the most "
                "extreme is kept. If the series holds several sites, take each one separately.",
                UserWarning,
            )
    return kept


def _months(stamps: pd.DatetimeIndex) -> Array:
    return stamps.tz_localize(None).to_numpy().astype("M8[M]").astype(np.int64)


def _weekdays(stamps: pd.DatetimeIndex) -> Array:
    return np.busday_count("1970-01-01", stamps.tz_localize(None).to_numpy().astype("M8[D]"))


def _micros(stamps: pd.DatetimeIndex, wall: bool) -> Array:
    """Microseconds on the wall clock, where each day has 24 hours, or as they elapse."""
    naive = stamps.tz_localize(None) if wall or stamps.tz is None else stamps.tz_convert(None)
    return naive.to_numpy().astype("M8[us]").astype(np.int64)


def _sampling(stamps: pd.DatetimeIndex) -> _Sampling | None:
    """The sampling of distinct stamps in order; None if there are too few to tell."""
    if len(stamps) < 2:
        return None
    day = 86_400e6
    days = np.median(np.diff(_micros(stamps, wall=False))) / day
    clock: Callable[[pd.DatetimeIndex], Array]
    if days >= 28 and np.diff(_months(stamps)).all():
        clock, year = _months, 12.0
    elif days == 1 and len(stamps) > 20 and stamps.day_of_week.max() < 5:
        clock, year = _weekdays, _DAYS_A_YEAR * 5 / 7
    else:
        clock, year = (lambda times: _micros(times, wall=days > 0.9)), _DAYS_A_YEAR * day
    ticks = clock(stamps)
    gaps = np.diff(ticks)
    step = np.quantile(gaps, 0.5, method="lower")
    regular = bool(step > 0 and np.mean(np.abs(gaps - step) <= 0.1 * step) >= 0.5)
    step = step if regular else gaps.mean()
    return _Sampling(lambda times: (clock(times) - ticks[0]) / step, year / step, regular)


def _separated(
    over: Array, run: Any, stamps: pd.DatetimeIndex | None, sampling: _Sampling | None
) -> Array:
    """Whether each exceedance after the first starts a new cluster."""
    gaps = np.diff(over)
    problem = f"run is a count of observations, or a time span such as '3D' or '36h'; not {run!r}."
    if isinstance(run, pd.offsets.Day):
        run = datetime.timedelta(days=run.n)
    if not isinstance(run, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        run = 0 if run is None else run
        if isinstance(run, bool) or not isinstance(run, Real) or run < 0 or run % 1:
            raise ValueError(problem)
        if stamps is not None and sampling and sampling.regular:
            gaps = np.maximum(gaps, np.round(np.diff(sampling.steps(stamps[over]))))
        return gaps > run
    try:
        # pandas would take a bare "3" for nanoseconds.
        span = pd.NaT if str(run).replace(".", "").strip().isdigit() else pd.Timedelta(run)
    except ValueError:
        raise ValueError(problem) from None
    if not span >= pd.Timedelta(0):
        raise ValueError(problem)
    if stamps is None:
        raise DataError(
            f"run={run!r} is a time span, but the series is not indexed by time. "
            "Give a count of observations, or set a DatetimeIndex."
        )
    daily = sampling is not None and sampling.per_year <= _DAYS_A_YEAR
    return np.diff(_micros(stamps[over], wall=daily)) > span / pd.Timedelta(microseconds=1)
