"""A table of shipments and returns by period, as rows of grouped lives."""

from __future__ import annotations

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._common import Array, DataError, choose, warn
from .chart_periods import Axis, check_order, read_axis, shipping_columns, with_years
from .columns import Table, numbers, reject
from .service import COUNTED_BY, COVERED_TO, PRESENT_AGE, WARRANTY

_TOTAL = re.compile(r"\W*(grand |sub ?)?(totals?|sum|summe|all|gesamt)\b.*", re.IGNORECASE)
_NO_RETURNS = re.compile(
    r"\D*(in.?service|in.?field|surviv|remain|at.?risk|suspen|cumul|percent|\brate\b|%)\D*",
    re.IGNORECASE,
)
# Under such a heading, numbers name the shipments and do not date them.
_LOTS = re.compile(r"^(lot|batch|serial|order|charge|id)([\W_]*(no|nr|num\w*|id))?\W*$", re.I)
# Where so many returns were to be expected and none came, the units were hardly watched.
_MISSED = 15


def nevada(
    chart: Any,
    shipped: str = "shipped",
    *,
    by_age: bool = False,
    warranty: float | None = None,
    cumulative: bool | None = None,
) -> pd.DataFrame:
    """Turn a Nevada chart into rows for ``Surv(lower, upper, type="interval2")``.

    Each row of the chart is a shipment, and each column after `shipped` holds the returns of one
    period. A return in a shipment's k-th period of service failed at an age between k - 1 and k
    periods. The units that have not come back are right censored.

    If rows and columns are both labelled by dates, months, quarters or years, those give the
    ages. Service starts in the period after the shipment, or in its own period if the chart
    counts returns there. With other labels the shipments are one period apart, and the first
    column is the first period of service of the first.

    Parameters
    ----------
    chart : DataFrame
        The shipments are labelled by a column before `shipped`, or else by the index.
    shipped : str
        The column with the units of each shipment, in any letter case.
    by_age : bool
        Whether the columns are periods in service instead, so that each row starts in the first
        of them and is blank after its present age.
    warranty : int, optional
        The age, in periods, beyond which failures are not reported. Older units are censored
        there, and a fit's ``forecast`` counts no failure beyond it.
    cumulative : bool, optional
        Whether the cells are running totals along each row. By default they are not, with a
        warning if they look so; a chart of three or four periods can seldom show it.

    Returns
    -------
    DataFrame
        ``shipment``, the ages ``lower`` and ``upper`` in periods, and the ``count`` of units, which
        is the ``freq_weights`` of the fit. With a warranty or planned shipments there is also
        ``present_age``, which is negative until service starts; and with a warranty, ``warranty``.

    Raises
    ------
    DataError
        If a row or column is no period, such as a total; if the periods cannot be put in order;
        or if the counts are impossible.

    Examples
    --------
    >>> chart = pd.DataFrame({"shipped": [100, 120], "Feb": [3, None], "Mar": [2, 4]})
    >>> evreg.nevada(chart)
       shipment  lower  upper  count
    0         0    0.0    1.0    3.0
    1         0    1.0    2.0    2.0
    2         0    2.0    inf   95.0
    3         1    0.0    1.0    4.0
    4         1    1.0    inf  116.0
    """
    limit = _checked_limit(warranty)
    table = Table(chart)
    shipped = table.in_any_case(shipped)
    if shipped not in table:
        raise DataError(
            f"The chart has no column {shipped!r}. Pass the name of the column that counts the "
            "units of each shipment as shipped=."
        )
    sizes = numbers(table[shipped], shipped)
    at = next(j for j in range(len(table.names)) if table.at(j) is table[shipped])
    names = table.names[at + 1 :]
    if not names or not table.rows:
        raise DataError(f"The chart needs rows, and columns of returns after {shipped!r}.")
    labels, rows = _shipments(table, at)
    rows, columns = with_years(rows, _periods(names, table.names[:at], by_age))
    returns = np.column_stack([numbers(table.at(at + 1 + j), str(x)) for j, x in enumerate(names)])
    choose("value of cumulative", cumulative, (None, False, True))
    if cumulative:
        returns[:, 1:] -= np.nan_to_num(np.fmax.accumulate(returns, axis=1))[:, :-1]
        remedy = "Correct it, or leave blank the periods that a shipment has not reached."
        reject((returns < 0).any(axis=1), "A running total falls", remedy, labels)
    counted = np.nan_to_num(returns, posinf=np.inf)
    for values, what in ((sizes[:, None], "shipment"), (counted, "return")):
        bad = ~((values >= 0) & (values < np.inf)).all(axis=1)
        reject(bad, f"A {what} is missing or negative", "Give counts of units.", labels)
    _refuse_sums(sizes, counted, names if columns is None else [], labels, rows)
    left = sizes - counted.sum(axis=1)
    reject(left < 0, "More units came back than were shipped", "Correct the counts.", labels)
    if by_age:
        ages, present = _by_age(returns, rows, limit)
    else:
        ages, present = _by_calendar(returns, rows, columns, labels)
    watched = np.clip(present, 0, min(limit, returns.shape[1]) if by_age else limit)
    inside = (ages >= 0) & (ages < watched[:, None])
    _warn_of_unwatched(np.where(sizes[:, None] > 0, returns, 0), sizes, ages, inside, limit)
    _warn_if_no_counts(returns, sizes, ages, inside & (sizes[:, None] > 0), cumulative is None)
    counted = counted * inside
    counts = np.column_stack([counted, sizes - counted.sum(axis=1)])
    lower = np.column_stack([ages, watched]).astype(float)
    upper = np.column_stack([ages + 1, np.full(table.rows, np.inf)])
    used = counts > 0
    own = np.nonzero(used)[0]
    frame = pd.DataFrame(
        {"shipment": labels[own], "lower": lower[used], "upper": upper[used], "count": counts[used]}
    )
    if warranty is not None or (present[own] < 0).any():
        frame[PRESENT_AGE] = present[own].astype(float)
    if warranty is not None:
        frame[WARRANTY] = frame.attrs[COVERED_TO] = limit
    frame.attrs[COUNTED_BY] = "count"
    return frame


def _checked_limit(warranty: Any) -> float:
    if warranty is None:
        return np.inf
    if isinstance(warranty, bool) or not isinstance(warranty, Real) or warranty % 1 or warranty < 1:
        raise ValueError(f"warranty is a whole number of the chart's periods, not {warranty!r}.")
    return float(warranty)


def _refuse_named(what: str, labels: Any, pattern: re.Pattern[str]) -> None:
    for label in (label for label in map(str, labels) if pattern.fullmatch(label)):
        raise DataError(f"The {what} {label!r} is not a period. Leave it out of the chart.")


def _shipments(table: Table, at: int) -> tuple[pd.Index, Axis | None]:
    """The labels of the rows, and their periods, which any column before the sizes may give."""
    index = pd.RangeIndex(table.rows) if table.index is None else table.index
    found = [*(pd.Index(table.at(j)) for j in reversed(range(at))), index]
    for labels in found:
        _refuse_named("row", labels, _TOTAL)
    axes = [None if _LOTS.search(str(x.name)) else read_axis(x, "row") for x in found]
    # Beside a column of months, one of years only repeats itself.
    dated = [axis for axis in axes if axis is not None and axis.dated]
    finest = max(dated, key=lambda axis: len(np.unique(axis.values)), default=None)
    return found[0], finest or (axes[0] if at or index.name is not None else None)


def _periods(names: list[Any], before: list[Any], by_age: bool) -> Axis | None:
    for pattern in (_TOTAL, _NO_RETURNS):
        _refuse_named("column", names, pattern)
    columns = read_axis(names, "column")
    check_order(columns, "columns of returns", "a column of 0")
    if columns is not None and columns.dated:
        if by_age:
            raise DataError(
                f"The column {str(names[0])!r} is a period of the calendar, and not an age. Leave "
                "out by_age=True, or number the columns by age."
            )
        for name in before:
            if (other := read_axis([name], "column")) and other.unit == columns.unit:
                raise DataError(f"The returns of {str(name)!r} must follow the shipments' column.")
    return columns


def _refuse_sums(
    sizes: Array, returns: Array, names: list[Any], labels: pd.Index, rows: Axis | None
) -> None:
    """Refuse a row, or one of the columns in `names`, that only restates the others."""
    for j, name in enumerate(names):
        own, others = returns[:, j], np.delete(returns, j, axis=1)
        if (own == others.sum(axis=1)).all() and np.count_nonzero(others) > len(returns):
            raise DataError(f"The column {name!r} is the sum of the others. Leave it out.")
    if len(names) > 1 and len(sizes) > 1 and (returns.sum(axis=1) == sizes).all():
        j = int(returns.sum(axis=0).argmax())
        if j in (0, len(names) - 1) and returns[:, j].all():
            raise DataError(f"The column {names[j]!r} holds the units still out. Leave it out.")
    cells = np.column_stack([sizes, returns])
    if len(cells) > 2 and returns.any() and not (rows and rows.dated):
        total = (2 * cells == cells.sum(axis=0)).all(axis=1)
        reject(total, "A row is the sum of the others", "Leave it out.", labels)


def _by_calendar(
    returns: Array, rows: Axis | None, columns: Axis | None, labels: pd.Index
) -> tuple[Array, Array]:
    """The age at the start of each cell's period, and that of each shipment today."""
    unused = int(np.argmax(np.r_[(returns > 0).any(axis=0), True]))
    own = shipping_columns(rows, columns, unused)
    periods = np.arange(returns.shape[1])
    if own is None:
        check_order(rows, "shipments", "a row with 0 shipped")
        if rows and columns and rows.unit == columns.unit and not rows.dated:
            _warn_of_numbers(rows.values[0], columns.values[0], np.diff(columns.values))
        ages = periods - np.arange(len(returns))[:, None]
        # Some charts start at the period of shipment, in which nothing is counted.
        ages -= int(np.isnan(returns[ages == 0]).all() and np.isfinite(returns[ages == 1]).any())
        remedy = "If the columns are periods in service, and not of the calendar, pass by_age=True."
    else:
        ages = periods - own[:, None]
        ages -= not _serves_at_once(returns, ages)
        if (returns[ages < 0] > 0).any():  # the rows may have been laid out without their gaps
            check_order(rows, "shipments", "a row with 0 shipped")
        remedy = (
            "A chart that counts returns in the period of shipment needs a column for that of "
            "its first shipment too."
        )
        if (unseen := ages[:, 0].max()) > 0:
            warn(
                f"The columns begin {unseen} period{'s' * int(unseen > 1)} after the first "
                "shipment entered service, and no unit is taken to have come back before. Add the "
                "earlier columns, with 0 if that is so.",
                UserWarning,
            )
    reject(((ages < 0) & (returns > 0)).any(axis=1), "Returns precede a shipment", remedy, labels)
    return ages, ages[:, -1] + 1


def _warn_of_numbers(shipment: float, column: float, steps: Array) -> None:
    if column - shipment > steps.max(initial=1):
        warn(
            f"The column {column:g} is taken as the first period of service of the shipment "
            f"{shipment:g}. If both are numbered on one calendar, add the columns in between.",
            UserWarning,
        )


def _serves_at_once(returns: Array, since: Array) -> bool:
    """Whether the period of shipment is one of service, from the periods `since` the shipment."""
    own = returns[since == 0]
    if since[:, 0].max() > 0 or np.isnan(own).all():
        return False
    if not (own > 0).any() and (returns[since < 0] == 0).any():
        warn(
            "No unit came back in the period of its shipment, which is taken as its first period "
            "of service. If service starts in the next, leave those cells blank; to confirm it, "
            "leave blank only the cells before them.",
            UserWarning,
        )
    return True


def _by_age(returns: Array, rows: Axis | None, limit: float) -> tuple[Array, Array]:
    ages = np.arange(returns.shape[1]) + np.zeros((len(returns), 1), int)
    last = np.where(np.isnan(returns), 0, ages + 1).max(axis=1)
    if len(returns) > 1 and (np.diff(last) == 0).all() and not returns[-1, -1] and last[0] < limit:
        raise DataError(
            "Every shipment seems to have the same age. Leave blank, and not 0, the periods that "
            "a shipment has not reached."
        )
    dated = rows is not None and rows.dated
    if dated:
        check_order(rows, "shipments", "a row with 0 shipped")
    # Each row is a period older than the next, which a row that is full or empty cannot show.
    place, full = np.arange(len(last)), min(limit, returns.shape[1])
    present = (last + place)[last > 0].max(initial=0) - place
    if dated and (short := (last > 0) & (last < np.minimum(present, full))).any():
        warn(
            f"{short.sum()} of the shipments end earlier than their dates imply, and are censored "
            "at their last filled cell. Write 0 for a period without returns; if failures are not "
            "reported beyond an age, pass warranty=.",
            UserWarning,
        )
    return ages, np.where((last >= limit) | ((last == 0) & (present < 0)), present, last)


def _warn_of_unwatched(
    returns: Array, sizes: Array, ages: Array, inside: Array, limit: float
) -> None:
    """Warn of cells that do not agree with the ages at which units are taken to be watched."""
    counted = np.nan_to_num(returns)
    if late := counted[ages >= limit].sum():
        warn(
            f"{late:,.0f} returns came after the warranty of {limit:g} periods. Their units are "
            "censored at its end, like all others that outlived it.",
            UserWarning,
        )
    last = ages[inside & (counted > 0)].max(initial=-1)
    beyond, blank = inside & (ages > last), inside & np.isnan(returns)
    exposed = np.broadcast_to(sizes[:, None], ages.shape)
    final = inside & (ages == last)
    expected = counted[final].sum() / max(exposed[final].sum(), 1) * exposed[beyond].sum()
    advice = f"If failures are not reported beyond that age, pass warranty={last + 1}."
    stops = f" No unit came back after {last + 1} periods of service. {advice}"
    to_come = " If the last periods are still to come, leave their columns out."
    if blank.any():
        hint = stops * bool(last >= 0 and beyond.any() and blank[beyond].all())
        if not (inside & ~blank)[:, -1].any():
            hint = to_come
        warn(
            f"{blank.sum()} blank cells of units in service are taken as 0 returns.{hint}",
            UserWarning,
        )
    elif expected > _MISSED and counted[final].sum() >= 5:
        warn(
            f"The returns stop abruptly, where about {expected:,.0f} more were due.{stops}",
            UserWarning,
        )
    elif (due := _due_at_the_end(counted, exposed, ages, inside)) > _MISSED:
        warn(
            f"The last columns have no returns, where about {due:,.0f} were due.{to_come}",
            UserWarning,
        )


def _warn_if_no_counts(returns: Array, sizes: Array, ages: Array, inside: Array, ask: bool) -> None:
    """Warn of cells that are shares or running totals, and not the returns of one period."""
    seen = inside & ~np.isnan(returns)
    if not np.allclose(returns[seen], returns[seen].round()):
        warn(
            "Some returns are not whole numbers, and are taken as counts of units. If they are "
            "shares or percentages, turn them into counts.",
            UserWarning,
        )
        return
    pairs = seen[:, 1:] & seen[:, :-1]
    steps = returns - np.pad(np.nan_to_num(returns), [(0, 0), (1, 0)])[:, :-1]
    if not ask or (steps[seen] < 0).any():
        return
    # The cells, and then their steps, as Poisson counts at the chart's own rate for each age.
    exposed, (due, due_steps) = sizes[:, None] * seen, np.zeros((2, *ages.shape))
    gain, units = 0.0, np.bincount(ages[seen], exposed[seen])[ages[seen]]
    for sign, cells, mean in ((-1, returns[seen], due), (1, steps[seen], due_steps)):
        mean[seen] = np.bincount(ages[seen], cells)[ages[seen]] / units * exposed[seen]
        gain += sign * stats.poisson.logpmf(cells.round(), mean[seen]).sum()
    # Lots that differ favour the steps too, and so does a table without noise. So the steps must
    # scatter too little for those between counts, and enough for counts themselves.
    squares = (steps - due_steps)[:, 1:][pairs] ** 2
    variances = np.array([due[:, 1:] + due[:, :-1], due_steps[:, 1:]])[:, pairs] + 1e-9
    freedom = pairs.sum() - len(np.unique(ages[:, 1:][pairs]))
    as_counts, as_totals = stats.chi2.cdf((squares / variances).sum(axis=1), freedom)
    if gain > np.log(50) and as_counts < 0.2 and as_totals > 0.001:
        warn(
            "The returns rise along each row as running totals do, but each cell is taken as the "
            "returns of its period alone. Pass cumulative=True for totals, or else False.",
            UserWarning,
        )


def _due_at_the_end(counted: Array, exposed: Array, ages: Array, inside: Array) -> float:
    """The returns due after the last column with any, at the earlier rates of the same ages."""
    so_far = np.logical_or.accumulate(np.flip(counted.any(axis=0)))[::-1]
    seen, size = inside & so_far, ages.max(initial=0) + 1
    returns, units = (np.bincount(ages[seen], x[seen], size) for x in (counted, exposed))
    later = inside & ~so_far
    return float((returns / np.maximum(units, 1))[ages[later]] @ exposed[later])
