"""From a question at some covariates to a frame of estimates and bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, quiet
from .._inference.intervals import check_alpha
from .._inference.quantities import Predictors
from .._inference.targets import Target, linear
from .._input.columns import numbers
from . import intervals
from .covariates import locate
from .fitted import Fitted

_MOST_PROFILES = 2e9
#: From places and one value for each, the target, and the answers that need no fit (else NaN).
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


def answer(
    fitted: Fitted,
    place: Predictors,
    values: Array,
    build: Builder,
    alpha: float,
    method: str | None,
    options: dict[str, Any],
    pole: bool = False,
) -> Array:
    """The estimate, lower and upper bound for each place and its value."""
    keys = np.column_stack([place.rows.reshape(len(values), -1), place.offset, values])
    table = np.zeros((len(values), 3)) + np.reshape(build(place, values)[1], (-1, 1))
    wanted = np.flatnonzero(np.isnan(table[:, 0]) & ~np.isnan(keys).any(axis=1))
    if not len(wanted):
        return table
    _, first, back = np.unique(keys[wanted], axis=0, return_index=True, return_inverse=True)
    place, values = place.select(wanted[first]), values[wanted[first]]
    maximum = fitted.fit.maximum
    if (
        maximum
        and method in (None, "lr", "rstar")
        and len(first) * maximum.problem.data.rows > _MOST_PROFILES
    ):
        raise ValueError(
            f"That is {len(first):,} profiles of a large likelihood. Pass exog= with the rows "
            "that you need, or use method='wald'."
        )
    found, notes = intervals.for_target(fitted, build(place, values)[0], alpha, method, options)
    distinct = np.column_stack([found.estimate[0], *found.bounds[:, 0]])
    weights = fitted.about.declaration.mean_pole
    if pole and weights is not None:
        # Where the interval reaches parameters with an infinite mean, so does the mean's.
        rows = np.tensordot(place.rows[:, 1:], weights[1:], (1, 0))
        heavy = linear(rows, place.offset[:, 1:] @ weights[1:] + weights[0])
        side = 1 if fitted.spec.log else fitted.spec.family.tail
        flipped = {"lower": "upper", "upper": "lower"} if side < 0 else {}
        asked = options.get("side", "two-sided")
        reach = intervals.for_target(
            fitted, heavy, alpha, method, {**options, "side": flipped.get(asked, asked)}
        )[0]
        distinct[:, 1:][:, ::side][reach.bounds[:, 0].T >= 0] = side * np.inf
        notes = notes if np.isnan(distinct).any() else [n for n in notes if "NaN" not in n]
    intervals.say(notes)
    table[wanted] = distinct[back.ravel()]
    return table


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
) -> pd.DataFrame:
    """One row for each row of `exog` and each of `values`."""
    check_alpha(alpha)
    speaker = fitted.speaker()
    rows, labels = locate(speaker.about, exog, options)
    place = Predictors.of(rows).select(np.repeat(np.arange(rows.rows), len(values)))
    every = np.tile(values, rows.rows)
    table = answer(speaker, place, every, build(speaker), alpha, method, options, name is None)
    index = labels
    if name is not None and labels is None:
        index = pd.Index(values, name=name)
    elif name is not None and labels is not None:
        outer = labels.to_flat_index().repeat(len(values))
        index = pd.MultiIndex.from_arrays([outer, every], names=[labels.name or "row", name])
    return pd.DataFrame(table, index, ["estimate", "lower", "upper"])
