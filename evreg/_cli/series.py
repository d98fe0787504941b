"""From the rows of a series to the rows of its maxima or its peaks."""

from __future__ import annotations

import warnings
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import GPD, peaks_over_threshold, select_threshold
from .._common import DataError, quiet
from .._input import checks, formula, left_side
from .._input.columns import Table, numbers
from .._input.doubts import Doubts
from .._records import tables
from .._records.observations import observe
from .._records.series import blocking, sign_of
from .._records.timeline import RunningWindow
from .._results.description import description_of
from .._results.frequency import Frequency
from . import clock, models
from .data import Data, given
from .messages import UsageError, flag

_MOST_LISTED = 20


class Extracted(NamedTuple):
    """The rows to fit, and how they were found."""

    data: Data
    #: The model's options that follow from the record.
    options: dict[str, Any]
    #: For the JSON report; empty if the rows are those of the file.
    facts: dict[str, Any]
    #: For the plots: the series, the table of its extremes, and the search for a threshold.
    series: pd.Series | None = None
    table: pd.DataFrame | None = None
    choice: Any = None


def check(args: Namespace) -> None:
    """Refuse a flag of the series that would have no effect."""
    peaks = args.threshold is not None
    if args.maxima and peaks:
        raise UsageError("Choose either --maxima or --threshold.")
    for name in () if args.maxima else given(args, ("start_month", "min_coverage", "largest")):
        raise UsageError(f"{flag(name)} is for --maxima.")
    for name in () if args.maxima or peaks else given(args, ("months", "by", "window", "how")):
        raise UsageError(f"{flag(name)} is for --maxima or --threshold.")
    if args.run is not None and not (peaks or args.largest):
        raise UsageError("--run is for --threshold or --largest.")
    if args.how and args.window is None:
        raise UsageError("--how is for --window.")
    if args.maxima and args.per_year:
        raise UsageError("--maxima sets the blocks in a year, so leave out --per-year.")


@quiet
def extract(args: Namespace, data: Data) -> Extracted:
    """The rows and the options that give the extremes which the flags ask for."""
    automatic = args.threshold == "auto" and "auto" not in data.frame
    if args.maxima:
        return _retyped(args, _maxima(args, *_series(args, data, dated=True)))
    asked = given(args, ("time", "run", "months", "by", "window"))
    spans = isinstance(args.run, str) or isinstance(args.window, str)
    dated = args.threshold is not None and bool(args.time or args.months or spans)
    data = data if dated else data._replace(frame=clock.with_dates(args, data.frame))
    if args.threshold is not None and (automatic or asked):
        return _peaks(args, *_series(args, data, dated), dated, automatic)
    return Extracted(data, {}, {})


def _retyped(args: Namespace, extremes: Extracted) -> Extracted:
    """Numbers again for a response that was text only for cells, such as <0.5, that are gone."""
    frame, name = extremes.data.frame, formula.sides(args.formula)[0].strip("`")
    if name in frame and frame[name].dtype.kind == "O":
        read = pd.to_numeric(frame[name], errors="coerce")
        frame = frame.assign(**{name: read}) if read.count() == frame[name].count() else frame
    return extremes._replace(data=extremes.data._replace(frame=frame))


def _series(args: Namespace, data: Data, dated: bool) -> tuple[Data, pd.Series]:
    """The rows that have a time, and the response of each, indexed by it."""
    left, frame = formula.sides(args.formula)[0], data.frame
    if "Surv(" in left:
        raise DataError(
            "The extremes of a series are taken from one column, not from Surv. Write a value "
            "beyond the gauge's range as >500."
        )
    name = left.strip("`") if left.strip("`") in frame else left
    response, _, read, _ = left_side.evaluate(left, Table(frame), {})
    # A censored value is ranked by its bound, and stays censored in the fit.
    series = pd.Series(checks.bound(response.lower, response.upper), frame.index, name=name)
    if args.window is not None and (response.lower < response.upper).any():
        raise DataError(f"{name!r} has censored values, so a window over them has no exact value.")
    if args.window is not None and len(read) == 1 and name != read[0]:
        _doubt_order(series, pd.to_numeric(frame[read[0]], errors="coerce"), args.how)
    if args.maxima and args.window is None and args.tail != "min":
        # The log of a dry day only has to rank last, since the fit reads its rows anew.
        series = series.clip(lower=series[series > -float("inf")].min())
    if not dated:
        return data, series
    times, notes = clock.times(args, data)
    known = times.notna()
    data = data._replace(frame=frame[known], notes=data.notes + notes)
    return data, series[known].set_axis(pd.Index(times[known]))


def _doubt_order(response: pd.Series, column: pd.Series, how: str | None) -> None:
    """Warn if the window of a transformed column is not the transform of its window."""
    x, y = column.to_numpy(float, na_value=np.nan), response.to_numpy()
    known = np.isfinite(x + y)
    design = np.column_stack([x, np.full(len(x), how != "sum")])[known]
    if not np.allclose(design @ np.linalg.lstsq(design, y[known], rcond=None)[0], y[known]):
        warnings.warn(
            f"The window is taken after the transform, over {response.name!r} and not over "
            f"{column.name!r}. For logs, fit {column.name!r} itself with --model lognormal, "
            "logpearson3 or frechet. If this order is meant, make the transform a column.",
            stacklevel=2,
        )


def _stations(args: Namespace, frame: pd.DataFrame) -> Any:
    return None if args.by is None else Table(frame)[args.by].to_numpy()


def _subject(args: Namespace, series: pd.Series) -> str:
    what = "total" if args.how == "sum" else "mean"
    return f"the running {what} over {args.window} of " * bool(args.window) + repr(series.name)


def _maxima(args: Namespace, data: Data, series: pd.Series) -> Extracted:
    tail, stations = args.tail or "max", _stations(args, data.frame)
    settings = given(args, ("start_month", "min_coverage", "months", "run", "window", "how"))
    options = blocking(args.maxima, tail=tail, r=args.largest, **settings)
    table, rows, per_year, left_out = tables.maxima(observe(series, stations), options)
    kept, names = table[table["complete"]], [n for n in ("station", "year", "month") if n in table]
    if kept.empty:
        raise DataError(
            f"No {args.maxima} is complete: the best coverage is {table['coverage'].max():.2f}. "
            "Lower --min-coverage, or name the season with --months."
        )
    frame = data.frame.iloc[rows[table["complete"]]].copy()
    for name in (name for name in ("year", "month") if name in kept and name not in frame):
        frame[name] = kept[name].to_numpy()
    # The file's own calendar year would give the October and the March of a water year two values.
    calendar_years = kept["time"].dt.year.tolist()
    for name in (name for name in frame if str(name).lower() == "year"):
        if frame[name].tolist() == calendar_years:
            frame[name] = kept["year"].to_numpy()
    if args.window is not None:
        # A column named as the whole left side of the formula is taken for it.
        frame[series.name] = kept["value"].to_numpy()
    blocks = kept.groupby(names).ngroup().to_numpy()
    count = int(blocks.max()) + 1
    size = "largest" if tail == "max" else "smallest"
    what = f"{args.largest} {size} values" if args.largest else f"{size} value"
    note = (
        f"The fit is of the {what} of {_subject(args, series)} in each of {count:,} "
        f"{args.maxima}s from {kept['year'].min()} to {kept['year'].max()}."
    )
    if args.maxima == "year" and options.start_month > 1:
        note += f" A year starts in month {options.start_month}, and is named by its end."
    if left_out:
        note += f" Left out as incomplete: {', '.join(left_out[:_MOST_LISTED])}"
        note += f" and {len(left_out) - _MOST_LISTED} more." if left_out[_MOST_LISTED:] else "."
    found = {"tail": tail, "per_year": per_year, "block": blocks if args.largest else None}
    facts = {"block": args.maxima, "blocks": count, "left_out": left_out}
    data = data._replace(frame=frame, notes=[*data.notes, note])
    shown = _running(args, series, None) if stations is None else None
    return Extracted(data, {n: x for n, x in found.items() if x is not None}, facts, shown, table)


def _running(args: Namespace, series: pd.Series, stations: Any) -> pd.Series:
    """The series, or the value of the window that ends on each of its rows."""
    if (window := RunningWindow.of(args.window, args.how)) is None:
        return series
    observed, values = observe(series, stations), np.full(len(series), np.nan)
    doubts = Doubts(len(observed.groups))
    for station in observed.stations(sign_of(args.tail or "max"), doubts, window):
        values[station.rows] = station.values
    doubts.report(list(observed.groups), "stations")
    return pd.Series(values, series.index, name=series.name)


def _peaks(
    args: Namespace, data: Data, series: pd.Series, dated: bool, automatic: bool
) -> Extracted:
    frame, choice, table, stations = data.frame, None, None, _stations(args, data.frame)
    settings = {"tail": args.tail or "max", **given(args, ("run", "months"))}
    if automatic and stations is not None:
        raise UsageError(
            "--threshold auto is for one series. With --by, give a number or a column."
        )
    if args.window is not None:
        series = _running(args, series, stations)
        frame = frame.assign(**{str(series.name): series.to_numpy()})
    if automatic:
        choice = select_threshold(series, seed=args.seed or 0, **settings)
    threshold = choice.threshold if choice else models.number_or_name(args.threshold, frame.columns)
    options = {**settings, "threshold": threshold, "stations": stations}
    options |= {"time": series.index} if dated else {}
    if dated and "year" not in frame:
        frame = frame.assign(year=pd.DatetimeIndex(series.index).year.to_numpy(int))
    # Every model finds the same peaks and years, so the simplest one counts them.
    plain = f"{formula.sides(args.formula)[0]} ~ 1"
    record = {**given(args, ("years", "per_year", "n_observations")), **options}
    description = description_of(GPD.from_formula(plain, frame, **record))
    count = len(description.data.columns["lower"])
    years = Frequency.of(description.settings, count, description.outline.under).years
    if stations is None:
        levels = (
            numbers(Table(frame)[threshold], threshold) if isinstance(threshold, str) else threshold
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the model has said it all
            table = peaks_over_threshold(
                series.mask(np.isnan(levels) | series.isna()), levels, **settings
            )
    note = f"The fit is of {count:,} peaks of {_subject(args, series)}"
    note += f", in {years:.4g} years of record." if years else "."
    if choice:
        note += (
            f" The threshold, {threshold:.8g}, has the least expected quantile discrepancy of "
            f"{len(choice.table)} candidates."
        )
    facts = {"threshold": threshold, "peaks": count, "years": years, "run": args.run}
    data = data._replace(frame=frame, notes=[*data.notes, note])
    return Extracted(data, options, facts, None if table is None else series, table, choice)
