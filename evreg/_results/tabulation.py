"""From a question at some covariates to a frame of estimates and bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, quiet
from .._inference.intervals import check_alpha
from .._inference.predictors import Predictors
from .._inference.targets import Target, linear
from .._input.columns import numbers
from . import intervals
from .covariates import locate
from .fitted import Fitted

_MOST_PROFILES = 2e9
COLUMNS = ["estimate", "lower", "upper"]
UNREACHED = "The fitted distribution ends before an age in given=, whose answer is undefined (NaN)."
_NEVER = (
    "Only the share 'fraction' of the units ever fails, so the mean life, or a quantile above "
    "that share, is infinite. A finite lower bound means that the data allow a larger fraction."
)
#: From places and the values at each, the target, and the answers that need no fit (else NaN).
Builder = Callable[[Predictors, Array], tuple[Target, Array | float]]


def checked_values(given: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Array:
    """One or more numbers strictly between `low` and `high`; any but NaN if there is no `low`."""
    values = np.atleast_1d(numbers(given, name))
    closed = np.isinf(low) & ~np.isnan(values)
    if (
        values.ndim > 1
        or not values.size
        or not (closed | ((values > low) & (values < high))).all()
    ):
        span = "" if np.isinf(low) else f" above {low:g}" + f" and below {high:g}" * (high < np.inf)
        raise ValueError(f"{name} is a number{span}, or a list of them, not {given!r}.")
    return values


def finite_values(given: Any, name: str, positive: bool) -> Array:
    """One or more finite numbers, such as levels of a response that may have to be `positive`."""
    values = checked_values(given, name, 0 if positive else -np.inf)
    if np.isinf(values).any():
        raise ValueError(f"{name} is a finite number, or a list of them, not {given!r}.")
    return values


class Grid(NamedTuple):
    """The rows of an answer: for each its row of covariates, its value and its age."""

    row: Array
    #: With ages, these are a second column.
    values: Array
    labels: pd.Index | None


def arrange(
    labels: pd.Index | None, name: str | None, values: Array, ages: Array | None = None
) -> Grid:
    """Each row of covariates with each value. Several ages go with the rows, or else the values.

    Where each row has an age, as many times "x" are one for each row too.
    """
    rows, count = 1 if labels is None else len(labels), len(values)
    several = ages is not None and len(ages) > 1
    by_row = several and ages is not None and len(ages) == rows
    if ages is not None and several and not by_row:
        if count not in (1, len(ages)):
            raise DataError(
                f"given has {len(ages)} ages for {count} values of {name}. Give one age, one for "
                "each value, or one for each row of exog."
            )
        values, count = values + np.zeros(len(ages)), len(ages)
    row, column = np.divmod(np.arange(rows * count), count)
    if by_row and name == "x" and count == rows:
        row = column = np.arange(rows)
    keys = [] if name is None else [pd.Index(values[column], name=name)]
    table = values[column]
    if ages is not None:
        table = np.column_stack([table, ages[row if by_row else column * several]])
        keys += [pd.Index(table[:, 1], name="given")] * several
    if labels is not None and keys:
        keys.insert(0, labels.to_flat_index()[row].rename(labels.name or "row"))
    index = pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else keys[0] if keys else labels
    return Grid(row, table, index)


def distinct(
    place: Predictors, values: Array, build: Builder, solve: Callable[[Predictors, Array], Array]
) -> Array:
    """The three columns for each place and its values; `solve` sees each question once."""
    keys = np.column_stack([place.rows.reshape(len(values), -1), place.offset, values])
    table = np.zeros((len(values), 3)) + np.reshape(build(place, values)[1], (-1, 1))
    missing = np.isnan(keys).any(axis=1)
    if len(wanted := np.flatnonzero(np.isnan(table[:, 0]) & ~missing)):
        _, first, back = np.unique(keys[wanted], axis=0, return_index=True, return_inverse=True)
        table[wanted] = solve(place.select(wanted[first]), values[wanted[first]])[back.ravel()]
    return table


def answer(
    fitted: Fitted,
    place: Predictors,
    values: Array,
    build: Builder,
    alpha: float,
    method: str | None,
    options: dict[str, Any],
    pole: bool = False,
    undefined: str = "",
) -> pd.DataFrame:
    """The estimate, lower and upper bound for each place and its values.

    `pole` marks a mean, and `undefined` is the warning for an answer that has no estimate.
    """
    check_alpha(alpha)
    used = [method or intervals.default_method(fitted)]

    def solve(at: Predictors, some: Array) -> Array:
        maximum = fitted.fit.maximum
        work = len(some) * maximum.problem.data.rows if maximum else 0
        if method in (None, "auto", "lr", "rstar") and work > _MOST_PROFILES:
            raise ValueError(
                f"That is {len(some):,} profiles of a large likelihood. Pass exog= with the rows "
                "that you need, or use method='wald'."
            )
        found, notes = intervals.for_target(fitted, build(at, some)[0], alpha, method, options)
        table, used[0] = np.column_stack([found.estimate[0], *found.bounds[:, 0]]), found.method
        if pole and fitted.about.declaration.mean_pole is not None:
            _reach_pole(fitted, at, table, alpha, method, options)
            notes = notes if np.isnan(table).any() else [n for n in notes if "NaN" not in n]
        if fitted.spec.family.defective and np.isinf(table[:, 0]).any():
            notes.append(_NEVER)
            # Where every unit may yet fail, the mean has no lower bound but the trivial one.
            table[pole & np.isnan(table[:, 1]), 1] = 0.0
            notes = notes if np.isnan(table).any() else [n for n in notes if "NaN" not in n]
        if undefined and not fitted.cause and np.isnan(table[:, 0]).any():
            notes.append(undefined)
        intervals.say(notes)
        return table

    frame = pd.DataFrame(distinct(place, values, build, solve), columns=COLUMNS)
    frame.attrs["method"] = used[0]
    return frame


def _reach_pole(
    fitted: Fitted,
    place: Predictors,
    table: Array,
    alpha: float,
    method: str | None,
    options: dict[str, Any],
) -> None:
    """Where the interval reaches parameters with an infinite mean, so does the mean's."""
    weights = fitted.about.declaration.mean_pole
    assert weights is not None
    own = slice(1, len(weights))
    rows = np.tensordot(place.rows[:, own], weights[1:], (1, 0))
    heavy = linear(rows, place.offset[:, own] @ weights[1:] + weights[0])
    side = 1 if fitted.spec.log else fitted.spec.family.tail
    flipped = {"lower": "upper", "upper": "lower"} if side < 0 else {}
    asked = options.get("side", "two-sided")
    reach = intervals.for_target(
        fitted, heavy, alpha, method, {**options, "side": flipped.get(asked, asked)}
    )[0]
    table[:, 1:][:, ::side][reach.bounds[:, 0].T >= 0] = side * np.inf


@quiet
def tabulate(
    fitted: Fitted,
    name: str | None,
    values: Array,
    exog: Any,
    build: Callable[[Fitted], Builder],
    alpha: float,
    method: str | None,
    options: dict[str, Any],
    ages: Array | None = None,
    rated: bool = False,
) -> pd.DataFrame:
    """One row for each row of `exog` and each of `values`; without a `name`, for a mean."""
    speaker = fitted.speaker()
    rows, labels = locate(speaker.about, exog, options, rated=rated)
    grid = arrange(labels, name, values, ages)
    place = Predictors.of(rows).select(grid.row)
    # A unit that has reached an age is past a heavy lower tail.
    pole = name is None and (ages is None or speaker.spec.log or speaker.spec.family.tail > 0)
    undefined = "" if ages is None else UNREACHED
    frame = answer(
        speaker, place, grid.values, build(speaker), alpha, method, options, pole, undefined
    )
    return labelled(frame, grid.labels)


def labelled(frame: pd.DataFrame, labels: pd.Index | None) -> pd.DataFrame:
    if labels is not None:
        frame.index = labels
    return frame
