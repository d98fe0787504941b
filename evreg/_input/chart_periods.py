"""The labels of a Nevada chart's rows and columns, read as periods on one calendar."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .dates import month_named, read_dates
from .spelling import tidy

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_QUARTER, _WEEK = r"q(?P<n>[1-4])", r"(?:[ck]?w|wk|week) ?(?P<n>\d\d?)"
_MONTH = r"(?P<n>0?[1-9]|1[0-2])"
_FORMS = {
    "quarter": [f"{_YEAR} ?{_QUARTER}", f"{_QUARTER}(?: ?{_YEAR})?", rf"{_QUARTER} \d\d"],
    "week": [f"{_YEAR} ?{_WEEK}", f"{_WEEK} {_YEAR}"],
    "month": [f"{_YEAR} ?m?{_MONTH}", f"{_MONTH} {_YEAR}"],
    "year": [rf"(?:[^\W\d]+ ?)?{_YEAR}"],
}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


class _Label(NamedTuple):
    #: "day", "month", "quarter" or "year"; for a plain number, the words around it.
    unit: str
    #: Days since 1970, months since the year 0 or since January, or the plain number.
    value: float
    #: Whether the year is missing, as in "Jul".
    cyclic: bool = False
    #: The 24 of "Jul-24", which may be a year or a day.
    figure: float = np.nan


class Axis(NamedTuple):
    """Labels of one kind as numbers, in the units of `_Label`."""

    unit: str
    values: Array
    cyclic: bool
    #: The values if the figures of labels such as "Jul-24" are years; NaN where there is none.
    in_years: Array

    @property
    def dated(self) -> bool:
        return self.unit == "day" or self.unit in _MONTHS_IN


def _day(stamp: Any) -> _Label:
    return _Label("day", (stamp.tz_localize(None).normalize() - pd.Timestamp(0)).days)


def _named_month(text: str) -> _Label | None:
    # "Set 1" is a lot, and not September.
    words = (word for word in re.findall(r"[^\W\d]+", text) if word != "set")
    months = [month - 1 for month in map(month_named, words) if month]
    figures = re.findall(r"\d+", text)
    if len(months) != 1 or len(figures) > 1:
        return None
    if figures and len(figures[0]) == 4:
        return _Label("month", 12 * int(figures[0]) + months[0])
    return _Label("month", months[0], True, int(figures[0]) if figures else np.nan)


def _read(label: Any) -> _Label | None:
    if isinstance(label, pd.Period) and label.freqstr[0] not in "MQYA":
        return _day(label.start_time)
    text = re.sub(r"[\W_]+", " ", str(label).removesuffix(".0").casefold()).strip()
    for unit, forms in _FORMS.items():
        for found in filter(None, (re.fullmatch(form, text) for form in forms)):
            year, n = (int(found.groupdict().get(key) or 0) for key in ("year", "n"))
            if unit == "week":
                fourth = pd.Timestamp(year, 1, 4)  # which is always in ISO week 1
                return _day(fourth + pd.Timedelta(days=7 * (n - 1) - fourth.weekday()))
            if unit == "year" and (month := _named_month(text)):
                return month
            return _Label(unit, 12 * year + _MONTHS_IN[unit] * max(n - 1, 0), not year)
    if month := _named_month(text):
        return month
    number = re.fullmatch(r"(\D*)(\d+)(\D*)", text)
    return _Label(f"{number[1]}#{number[3]}", int(number[2])) if number else None


def _as_days(labels: list[Any]) -> dict[int, _Label]:
    """The labels that are whole dates, by place. They share one order of day and month."""
    texts = {i: tidy(str(x)) for i, x in enumerate(labels) if not isinstance(x, pd.Period)}
    whole = r"\d{8}|\d+\W+\w+\W+\d+(\W.*)?|[^\W\d]+\W+\d+\W+\d{4}"
    texts = {i: text for i, text in texts.items() if re.fullmatch(whole, text)}
    readings = []
    for order in ("mdy", "dmy") if texts else ():
        try:
            readings.append(read_dates(list(texts.values()), "period", order).values.dropna())
        except ValueError:
            continue
    readings = [stamps for stamps in readings if len(stamps) == len(texts)]
    if not readings:
        return {}
    # 01/02/24, 01/03/24, ... are the first days of months, and not days of one January.
    stamps = min(readings, key=lambda x: x.day.nunique())
    return dict(zip(texts, map(_day, stamps), strict=True))


def read_axis(labels: Any, what: str) -> Axis | None:
    """The rows' or columns' labels, if they are periods. A stray one among those is refused."""
    labels = list(labels)
    days = _as_days(labels)
    found = [days.get(i) or _read(label) for i, label in enumerate(labels)]
    kinds = Counter(x.unit for x in found if x)
    if not kinds:
        return None
    unit, count = kinds.most_common(1)[0]
    known = [x for x in found if x and x.unit == unit]
    values, cyclic, figure = np.array([x[1:] for x in known], float).T
    years = np.where(cyclic, figure + np.where(figure < 70, 2000, 1900), 0)
    axis = Axis(unit, values, bool(cyclic.any()), values + 12 * years)
    if count == len(labels):
        return axis
    if 2 * count < len(labels) or not (axis.dated or (what == "column" and count > 1)):
        return None
    stray = next(label for label, x in zip(labels, found, strict=True) if x not in known)
    raise DataError(
        f"The {what} {str(stray)!r} is not a period like the other {what}s. Label it as they are, "
        "or leave it out of the chart."
    )


def _in_months(axis: Axis) -> Array:
    if axis.unit == "day":
        return axis.values.astype("i8").astype("M8[D]").astype("M8[M]").astype(float) + 12 * 1970
    if axis.cyclic:
        return axis.values[0] % 12 + np.r_[0, np.cumsum(np.diff(axis.values) % 12)]
    return axis.values


def _is_monthly(axis: Axis) -> bool:
    """Whether the periods are whole months. Four weeks are not."""
    gaps = np.diff(np.unique(axis.values))
    return axis.unit != "day" or bool((gaps >= 28).all() and (gaps % 28).any() or not len(gaps))


def _steps(axis: Axis) -> Array:
    return np.diff(_in_months(axis) if axis.dated and _is_monthly(axis) else axis.values)


def with_years(rows: Axis | None, columns: Axis | None) -> tuple[Axis | None, Axis | None]:
    """Both axes, with the 24 of "Jul-24" as a year if they then share one calendar."""
    if rows is None or columns is None or not rows.unit == columns.unit == "month":
        return rows, columns
    shipped, returned = rows.in_years, columns.in_years
    steps = np.unique(np.diff(returned))
    if len(steps) != 1 or not 0 < steps[0] <= 6 or not np.isfinite(shipped).all():
        return rows, columns
    # One day of each month, as in Dec-15 and Jan-15, runs in order without its years.
    days = len(np.unique(np.r_[shipped, returned] // 12)) == 1 and (_steps(rows) <= 6).all()
    if days or shipped.min() > returned[-1] or shipped.max() < returned[0] - 6:
        return rows, columns
    return Axis("month", shipped, False, shipped), Axis("month", returned, False, returned)


def check_order(axis: Axis | None, what: str, filler: str) -> None:
    """Refuse periods that skip one or run backward."""
    if axis is None or not len(steps := _steps(axis)):
        return
    if axis.cyclic and not steps.all():  # weeks may be labelled by their month
        return
    if not axis.dated:  # numbers may start again with each year
        steps = np.where((axis.values[1:] == 1) & np.isin(steps, (-11, -51, -52)), 1, steps)
    backward = steps.min() <= 0 or (axis.cyclic and steps.min() > 6)
    if backward or steps.max() > 1.3 * steps.min():
        advice = f"Sort them, and add {filler} for each period without one."
        if not axis.dated and what == "shipments":
            warn(
                "The shipments are numbered unevenly, and are taken to be one period apart. If "
                f"the numbers are periods: {advice} If not, leave them out.",
                UserWarning,
            )
            return
        raise DataError(f"The {what} must be one period apart, and in order. {advice}")


def shipping_columns(rows: Axis | None, columns: Axis | None, unused: int) -> Array | None:
    """For each shipment, the number of the column of its own period; None if labels do not say.

    The first column is 0, so a shipment of the period before it has -1. The chart begins with
    `unused` columns without a return, which may precede every shipment.
    """
    if rows is None or columns is None or not (rows.dated and columns.dated):
        return None
    steps = _steps(columns)
    if not steps.all() or (rows.cyclic and (_steps(rows) > 6).any()):
        return None
    monthly = _is_monthly(columns if len(steps) else rows)
    if not monthly and rows.unit != columns.unit:
        return None
    stated = {_MONTHS_IN[x.unit] for x in (rows, columns) if x.unit in ("quarter", "year")}
    own = _steps(rows)
    step = steps[0] if len(steps) else min(stated or np.abs(own[own != 0]), default=1)
    if monthly:
        shipped, first = _in_months(rows), _in_months(columns)[0]
        if rows.cyclic or columns.cyclic:
            lag = (first - shipped.min()) % 12
            first = shipped.min() + lag - 12 * (12 - lag <= unused * step)
        places = shipped // step - first // step
    else:
        places = np.ceil((rows.values - columns.values[0]) / step)
    distinct = np.unique(_in_months(rows) if rows.cyclic else rows.values)
    if stated - {step} or len(np.unique(places)) < len(distinct):
        raise DataError(
            "The shipments and the returns are counted in periods of different lengths. Add up "
            "the shorter ones, so that rows and columns have the same period."
        )
    return places.astype(int)
