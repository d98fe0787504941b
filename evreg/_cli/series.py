"""From the rows of a series to the rows of its maxima or its peaks."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import block_maxima, peaks_over_threshold, select_threshold
from .._common import DataError
from .._input import formula, left_side
from .._input.columns import Table, numbers
from .._records.record import record_of
from . import clock
from .data import FORMULAS, Data, given
from .messages import UsageError, flag
from .models import number_or_name

_PER_YEAR = {"year": 1.0, "month": 12.0}
_MOST_LISTED = 20


class Extremes(NamedTuple):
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
    for name in () if args.maxima or peaks else given(args, ("months", "by")):
        raise UsageError(f"{flag(name)} is for --maxima or --threshold.")
    if args.run is not None and not (peaks or args.largest):
        raise UsageError("--run is for --threshold or --largest.")
    if args.maxima and args.per_year:
        raise UsageError("--maxima sets the blocks in a year, so leave out --per-year.")
    for name in given(args, ("per_year", "n_observations")) if args.time and peaks else ():
        raise UsageError(f"--time measures the record, so leave out {flag(name)}; or give --years.")


def extract(args: Namespace, data: Data) -> Extremes:
    """The extremes that the flags ask for, each with the other columns of its row."""
    automatic = args.threshold == "auto" and "auto" not in data.frame
    if args.maxima:
        return _retyped(args, _maxima(args, *_series(args, data, dated=True)))
    if args.threshold is not None and (automatic or given(args, ("time", "run", "months", "by"))):
        dated = bool(args.time or args.months or isinstance(args.run, str))
        return _retyped(args, _peaks(args, *_series(args, data, dated), automatic))
    return Extremes(data, {}, {})


def _retyped(args: Namespace, extremes: Extremes) -> Extremes:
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
    response = left_side.evaluate(left, Table(frame), {}).response
    # A censored value is ranked by its bound, and stays censored in the fit.
    bound = np.where(response.lower == -np.inf, response.upper, response.lower)
    series = pd.Series(bound, frame.index, name=name)
    if not dated:
        return data, series
    times, notes = clock.times(args, data)
    known = times.notna()
    data = data._replace(frame=frame[known], notes=data.notes + notes)
    return data, series[known].set_axis(pd.Index(times[known]))


def _stations(args: Namespace, frame: pd.DataFrame) -> dict[str, Any]:
    return {} if args.by is None else {"by": Table(frame)[args.by].to_numpy()}


def _positions(series: pd.Series, stations: dict[str, Any], table: pd.DataFrame) -> np.ndarray:
    """The row of the series that each extreme came from."""
    keys = {"time": series.index, "value": series.to_numpy()}
    keys |= {"station": stations["by"]} if stations else {}
    rows = pd.DataFrame(keys).assign(position=np.arange(len(series))).drop_duplicates(list(keys))
    return table[list(keys)].merge(rows, how="left")["position"].to_numpy()


def _maxima(args: Namespace, data: Data, series: pd.Series) -> Extremes:
    tail, stations = args.tail or "max", _stations(args, data.frame)
    settings = given(args, ("start_month", "min_coverage", "months", "run"))
    table = block_maxima(
        series, block=args.maxima, tail=tail, r=args.largest, **settings, **stations
    )
    kept, names = table[table["complete"]], [n for n in ("station", "year", "month") if n in table]
    if kept.empty:
        raise DataError(
            f"No {args.maxima} is complete: the best coverage is {table['coverage'].max():.2f}. "
            "Lower --min-coverage, or name the season with --months."
        )
    frame = data.frame.iloc[_positions(series, stations, kept)].copy()
    for name in (name for name in ("year", "month") if name in kept and name not in frame):
        frame[name] = kept[name].to_numpy()

    def labels(rows: pd.DataFrame) -> list[str]:
        return [
            "-".join(f"{p:02}" if isinstance(p, int) else str(p) for p in row)
            for row in rows[names].to_numpy(object).tolist()
        ]

    blocks = labels(kept)
    left_out = list(dict.fromkeys(labels(table[~table["complete"]])))
    per_year = float(len(set(args.months))) if args.months and args.maxima == "month" else None
    options: dict[str, Any] = {"tail": tail, "per_year": per_year or _PER_YEAR[args.maxima]}
    options |= {"block": np.array(blocks)} if args.largest else {}
    size = "largest" if tail == "max" else "smallest"
    what = f"{args.largest} {size} values" if args.largest else f"{size} value"
    note = (
        f"The fit is of the {what} of {series.name!r} in each of {len(set(blocks)):,} "
        f"{args.maxima}s from {kept['year'].min()} to {kept['year'].max()}."
    )
    if args.maxima == "year" and (args.start_month or 1) > 1:
        note += f" A year starts in month {args.start_month}, and is named by its end."
    if left_out:
        note += f" Left out as incomplete: {', '.join(left_out[:_MOST_LISTED])}"
        note += f" and {len(left_out) - _MOST_LISTED} more." if left_out[_MOST_LISTED:] else "."
    facts = {"block": args.maxima, "blocks": len(set(blocks)), "left_out": left_out}
    data = data._replace(frame=frame, notes=[*data.notes, note])
    return Extremes(data, options, facts, None if stations else series, table)


def _peaks(args: Namespace, data: Data, series: pd.Series, automatic: bool) -> Extremes:
    frame, choice, stations = data.frame, None, _stations(args, data.frame)
    settings = {"tail": args.tail or "max", **given(args, ("run", "months"))}
    if automatic and stations:
        raise UsageError(
            "--threshold auto is for one series. With --by, give a number or a column."
        )
    if automatic:
        choice = select_threshold(series, seed=args.seed or 0, **settings)
    threshold = choice.threshold if choice else number_or_name(args.threshold, frame.columns)
    levels = (
        numbers(Table(frame)[threshold], threshold) if isinstance(threshold, str) else threshold
    )
    table = peaks_over_threshold(series, levels, years=args.years, **settings, **stations)
    record, positions = record_of(table), _positions(series, stations, table)
    assert record is not None
    options = {"threshold": threshold, "years": record.years, "n_observations": record.observations}
    rights = [formula.sides(text)[1] for text in (args.formula, *given(args, FORMULAS).values())]
    if record.observations and set(rights) != {"1"}:
        frame = _declustered(args, frame, series, levels, positions)
        del options["n_observations"]
    else:
        frame = frame.iloc[positions]
    note = f"The fit is of {len(table):,} peaks of {series.name!r}"
    if args.run is not None:
        apart = (
            f"at least {args.run} observations" if isinstance(args.run, int) else f"over {args.run}"
        )
        note += f", from events {apart} apart"
    note += f", in {record.years:.4g} years of record." if record.years else "."
    if choice:
        note += (
            f" The threshold, {threshold:.8g}, has the least expected quantile discrepancy of "
            f"{len(choice.table)} candidates; the intervals do not allow for that choice."
        )
    facts = {"threshold": threshold, "peaks": len(table), "years": record.years, "run": args.run}
    data = data._replace(frame=frame, notes=[*data.notes, note])
    return Extremes(data, options, facts, None if stations else series, table, choice)


def _declustered(
    args: Namespace, frame: pd.DataFrame, series: pd.Series, levels: Any, peaks: np.ndarray
) -> pd.DataFrame:
    """Every observation, so that the rate can follow the covariates; only peaks still exceed."""
    values, name = series.to_numpy(), str(series.name)
    peak = np.isin(np.arange(len(frame)), peaks)
    nearer = np.maximum if args.tail == "min" else np.minimum
    moved = pd.Series(np.where(peak, values, nearer(values, levels)), frame.index)
    if name in frame and frame[name].dtype.kind == "O":
        moved = frame[name].where(peak | moved.isna(), moved.astype(str))
    # A column named as the whole left side of the formula is taken for it.
    frame = frame.assign(**{name: moved})
    keys = pd.DataFrame({"time": series.index, **_stations(args, frame)})
    first = ~keys.iloc[np.argsort(~peak, kind="stable")].duplicated().sort_index().to_numpy()
    season = series.index.month.isin(args.months) if args.months else True
    return frame[first & season]
