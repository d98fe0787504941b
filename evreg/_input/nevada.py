"""A table of shipments and returns by month, as rows of grouped lives."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .columns import Table, numbers, reject

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def nevada(chart: Any, shipped: str = "shipped", *, by_age: bool = False) -> pd.DataFrame:
    """Turn a Nevada chart into rows for ``Surv(lower, upper, type="interval2")``.

    Each row of the chart is the shipment of one period, in order and with none skipped. Each
    column after `shipped` holds the returns of one period, starting with the first period in
    service of the first shipment. So the returns of row i in column j failed at an age between
    j - i and j - i + 1 periods. The units that have not come back are right censored.

    Parameters
    ----------
    chart : DataFrame
        The shipments are labelled by the column before `shipped`, or else by the index.
    shipped : str
        The column with the units of each shipment.
    by_age : bool
        Whether the columns are periods in service instead, so that each row starts in the first
        of them and is blank after its present age.

    Returns
    -------
    DataFrame
        ``shipment``, the ages ``lower`` and ``upper`` in periods, and the ``count`` of units, which
        is the ``freq_weights`` of the fit.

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
    table = Table(chart)
    sizes = numbers(table[shipped], shipped)
    at = next(j for j in range(len(table.names)) if table.at(j) is table[shipped])
    names = table.names[at + 1 :]
    if not names or not table.rows:
        raise DataError(f"The chart needs rows, and columns of returns after {shipped!r}.")
    labels = pd.Index(table.at(at - 1)) if at else table.index
    labels = pd.RangeIndex(table.rows) if labels is None else labels
    for what, keys in (("row", labels), ("column", pd.Index(names))):
        if len(totals := keys[keys.astype(str).str.fullmatch(r"(?i)\W*(grand )?(totals?|sum)\W*")]):
            raise DataError(f"The {what} {totals[0]!r} is not a period. Leave it out of the chart.")
    _check_steps(labels, "shipments", "a row with 0 shipped")
    if not by_age:
        _check_steps(pd.Index(names), "columns of returns", "a column of 0")
    returns = np.column_stack([numbers(table.at(at + 1 + j), str(x)) for j, x in enumerate(names)])
    for values, what in ((sizes[:, None], "shipment"), (np.nan_to_num(returns), "return")):
        bad = ~((values >= 0) & (values < np.inf)).all(axis=1)
        reject(bad, f"A {what} is missing or negative", "Give counts of units.", labels)
    sums = np.nansum(returns[:, :-1], axis=1)
    if (sums == returns[:, -1]).all() and np.count_nonzero(returns[:, :-1] > 0) > len(returns):
        raise DataError(f"The column {names[-1]!r} is the sum of the others. Leave it out.")
    ages, watched = _by_age(returns) if by_age else _by_calendar(returns, labels)
    if (blank := np.isnan(returns) & (ages >= 0) & (ages < watched[:, None])).any():
        warn(f"{blank.sum()} blank cells of units in service are taken as 0 returns.", UserWarning)
    returns = np.nan_to_num(returns)
    left = sizes - returns.sum(axis=1)
    reject(left < 0, "More units came back than were shipped", "Correct the counts.", labels)
    counts, lower = np.column_stack([returns, left]), np.column_stack([ages, watched]) * 1.0
    upper = np.column_stack([ages + 1, np.full(table.rows, np.inf)])
    used = counts > 0
    columns = {"lower": lower[used], "upper": upper[used], "count": counts[used]}
    return pd.DataFrame({"shipment": labels[np.nonzero(used)[0]], **columns})


def _check_steps(labels: pd.Index, what: str, filler: str) -> None:
    """Refuse dated periods that skip one or run backward."""
    steps = np.ones(1)
    months = pd.Index(_MONTHS).get_indexer(labels.astype(str).str.strip().str[:3].str.lower())
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.inferred_type in ("string", "date"):
        labels = pd.to_datetime(labels, format="ISO8601", errors="coerce")
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        steps = np.diff(labels.to_numpy()) / np.timedelta64(1, "D")
    elif (months >= 0).all() and len(set(months)) > 1:
        # Weeks may be labelled by their month too.
        steps = np.diff(months) % 12 if np.diff(months).all() else steps
    if len(steps) and (steps.min() <= 0 or steps.max() > 1.3 * steps.min()):
        raise DataError(
            f"The {what} must be one period apart, and in order. Sort them, and add {filler} for "
            "each period without one."
        )


def _by_calendar(returns: Array, labels: pd.Index) -> tuple[Array, Array]:
    """The age at the start of each cell's period, and that of each shipment today."""
    # Some charts start at the period of shipment, in which nothing is counted.
    idle = int(np.isnan(np.diagonal(returns)).all() and np.isfinite(np.diagonal(returns, 1)).any())
    ages = np.arange(returns.shape[1]) - np.arange(len(returns))[:, None] - idle
    remedy = "If the columns are periods in service, and not of the calendar, pass by_age=True."
    reject(((ages < 0) & (returns > 0)).any(axis=1), "Returns precede a shipment", remedy, labels)
    return ages, np.maximum(ages[:, -1] + 1, 0)


def _by_age(returns: Array) -> tuple[Array, Array]:
    ages = np.arange(returns.shape[1]) + np.zeros((len(returns), 1), int)
    last = np.where(np.isnan(returns), 0, ages + 1).max(axis=1)
    if len(returns) > 1 and (np.diff(last) == 0).all() and not returns[-1, -1]:
        raise DataError(
            "Every shipment seems to have the same age. Leave blank, and not 0, the periods that "
            "a shipment has not reached."
        )
    return ages, last
