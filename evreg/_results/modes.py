"""Whether several fits are failure modes of the same units."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._input.columns import reject
from .._solvers.estimate import WALLS, Cause
from .fitted import Fitted

_SAME_UNITS = (
    "Fit every mode to all the units, with a failure by another mode as a right-censored row."
)


def check_modes(modes: Mapping[Any, Fitted]) -> None:
    for name, fitted in modes.items():
        description = fitted.description
        if not description.may_be_of_lives:
            raise ValueError(
                f"The mode {name!r} is a {description.name}, which is no model of a life."
            )
        description.refuse_if_mixed(f"competing, with the mode {name!r},")
        if not fitted.by_likelihood:
            raise ValueError(f"The mode {name!r} is fitted by {fitted.method}. Use the likelihood.")
        if fitted.cause not in (Cause.NONE, *WALLS):
            raise ValueError(f"The mode {name!r} has no estimate. {fitted.message}")
    (first, own), *others = modes.items()
    for name, fitted in others:
        if fitted.nobs != own.nobs:
            raise DataError(
                f"The mode {first!r} has {own.nobs} units and {name!r} has {fitted.nobs}. "
                f"{_SAME_UNITS} A covariate with missing values drops rows."
            )
    if others and all(fitted.description.dataset is not None for fitted in modes.values()):
        _check_rows(modes)


def aligned(modes: Mapping[Any, Fitted]) -> tuple[pd.Index, list[Array]]:
    """The labels of the units, and the positions of those in each fit."""
    labels, places = next(iter(modes.values())).description.labels, []
    for name, fitted in modes.items():
        own = fitted.description.labels
        same = own.equals(labels) or not own.is_unique or not labels.isin(own).all()
        if len(own) != len(labels):
            raise DataError(f"The mode {name!r} has other rows than the first. {_SAME_UNITS}")
        places.append(np.arange(len(own)) if same else own.get_indexer(labels))
    return labels, places


def _column(modes: Mapping[Any, Fitted], name: str, default: float) -> Array:
    """A column of the data, with a row for each mode."""
    given = (fitted.description.data.columns.get(name) for fitted in modes.values())
    pairs = zip(given, aligned(modes)[1], strict=True)
    return np.array([np.full(len(at), default) if x is None else x[at] for x, at in pairs])


def first_failures(modes: Mapping[Any, Fitted]) -> tuple[Array, Array, Array, Array, Array]:
    """The bounds of each unit's life, its weight and its truncation limits, with withdrawals."""
    column = partial(_column, modes)
    lower, upper = column("lower", np.nan).min(axis=0), column("upper", np.nan).min(axis=0)
    weight, below = column("freq_weights", 1)[0], column("truncate_below", -np.inf)[0]
    never, removed = np.full(len(lower), np.inf), weight * column("removed", 0)[0]
    rows = np.c_[[lower, upper, weight, below, never], [lower, never, removed, below, never]]
    lower, upper, weight, below, above = rows[:, rows[2] > 0]
    return lower, upper, weight, below, above


def _check_rows(modes: Mapping[Any, Fitted]) -> None:
    labels, column = aligned(modes)[0], partial(_column, modes)
    lower, upper = column("lower", np.nan), column("upper", np.nan)
    failed = upper < np.inf
    reject(failed.sum(axis=0) > 1, "Units fail by two modes at once", _SAME_UNITS, labels)
    # The other modes may be censored anywhere within the interval in which a unit failed.
    start = np.where(failed.any(axis=0), np.where(failed, lower, np.inf).min(axis=0), lower[0])
    end = np.where(failed.any(axis=0), upper.min(axis=0), lower[0])
    differs = ~failed & ~np.isclose(lower, np.clip(lower, start, end), 1e-9, 0)
    reject(differs.any(axis=0), "The modes differ in when a unit left", _SAME_UNITS, labels)
    for name, default in (("freq_weights", 1), ("truncate_below", -np.inf), ("removed", 0)):
        values = column(name, default)
        reject(
            (values != values[0]).any(axis=0), f"The modes differ in {name}", _SAME_UNITS, labels
        )
    remedy = "Whether a unit is seen then depends on all its modes, so they cannot be fitted apart."
    truncated = np.isfinite(column("truncate_above", np.inf)).any(axis=0)
    reject(truncated, "Rows are truncated above", remedy, labels)
    if (start < end).any():
        _warn_of_inspections(modes, lower, failed, np.maximum(start, 0), end)


def _warn_of_inspections(
    modes: Mapping[Any, Fitted], lower: Array, failed: Array, start: Array, end: Array
) -> None:
    """Warn if a mode's hazard is biased by where it censors the units lost between inspections.

    Such a unit was exposed to the other modes for about half of its interval. The failures due
    in the rest, by the Nelson-Aalen estimate, are set against those that the mode had.
    """
    weight, middle = _column(modes, "freq_weights", 1)[0], (start + end) / 2
    entry = _column(modes, "truncate_below", -np.inf)[0]

    def up_to(times: Array, values: Array, at: Array, side: Any = "right") -> Array:
        order = np.argsort(times)
        return np.r_[0, values[order].cumsum()][np.searchsorted(times[order], at, side)]

    at_risk = up_to(entry, weight, middle, "left") - up_to(middle, weight, middle, "left")
    for name, own, left in zip(modes, failed, lower, strict=True):
        steps = weight * own / np.maximum(at_risk, weight)
        hazard = up_to(middle, steps, end) - up_to(middle, steps, start)
        lost = ~own & (start < end)
        excess = (left - middle)[lost] / (end - start)[lost] @ (weight * hazard)[lost]
        count = weight @ own
        if abs(excess) > max(0.02 * count, 0.4 * np.sqrt(count)):
            warn(
                f"The hazard of the mode {name!r} is about {abs(excess) / count:.0%} too "
                f"{'low' if excess > 0 else 'high'}, from where it censors the units that failed "
                "by other modes between inspections. Censor each at the middle of its interval.",
                UserWarning,
            )
