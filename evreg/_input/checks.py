"""The rules that every row must keep, for one sample or a batch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common import Array, warn
from .columns import reject
from .sentinels import describe_codes, resembles_code

_CODE = (
    "If that is a code for a missing value, replace it with NaN, or read the file with "
    "na_values= (--na-values)."
)


def faults(
    columns: Mapping[str, Array], names: Mapping[str, str], log: bool, open_zero: bool
) -> list[tuple[Array, str, str, Array]]:
    """For each rule: the rows that break it, the problem, the remedy and the values to show."""
    lower, upper = columns["lower"], columns["upper"]
    low, high = repr(names["lower"]), repr(names["upper"])
    complete = lower is upper
    infinite = np.isinf(lower) if complete else (lower == np.inf) | (upper == -np.inf)
    found = [(infinite, f"{low} is infinite", "Make it missing, or censor it with Surv.", lower)]
    if not complete:
        remedy = "Put the smaller bound first."
        found.append((lower > upper, f"{low} is above {high}", remedy, lower))
    if log:
        remedy = (
            "A value known only to be small is left censored: see Surv. For values that may be "
            "negative, use Gumbel or GEV."
        )
        negative = ((lower < 0) if open_zero else (lower <= 0)) & (lower > -np.inf)
        if not (complete or open_zero):
            advice = "A unit that has not run yet says nothing; leave it out with subset=."
            new = (lower == 0) & (upper == np.inf)
            found.append((new, f"{low} must be positive in this family", advice, lower))
        found.append((negative, f"{low} must be positive in this family", remedy, lower))
        found.append((upper <= 0, f"{high} must be positive in this family", remedy, upper))
    for option in ("freq_weights", "removed", "offset", "threshold", "level"):
        if option in columns:
            values, name = columns[option], repr(names[option])
            found.append((np.isinf(values), f"{name} is infinite", "Give finite values.", values))
            if option in ("freq_weights", "removed"):
                remedy = f"{option} counts units, so it is 0 or more."
                found.append((values < 0, f"{name} is negative", remedy, values))
            if option == "removed":
                remedy = "It is the number of units withdrawn at that failure."
                found.append((values % 1 > 0, f"{name} is not a whole number", remedy, values))
    if "truncate_below" in columns or "truncate_above" in columns:
        below, above = columns.get("truncate_below", -np.inf), columns.get("truncate_above", np.inf)
        bottom, top = names.get("truncate_below"), names.get("truncate_above")
        remedy = (
            "A truncated sample holds only values within its limits. Correct the limit, or "
            "leave those rows out."
        )
        wide = lower < upper
        withdrawn = columns.get("removed", 0) > 0
        early = (upper < below) | (wide & (upper == below)) | ((upper == np.inf) & (lower < below))
        late = (lower > above) | ((wide | withdrawn) & (lower == above))
        late |= (lower == -np.inf) & (upper > above)
        crossed = np.broadcast_to(below >= above, early.shape)
        found += [
            (crossed, "truncate_below is not less than truncate_above", "Swap them.", lower),
            (
                early,
                f"{high} is below its truncation limit, {bottom}",
                remedy,
                np.where(upper == np.inf, lower, upper),
            ),
            (
                late,
                f"{low} is above its truncation limit, {top}",
                remedy,
                np.where(lower == -np.inf, upper, lower),
            ),
        ]
    return found


def check_rows(
    columns: Mapping[str, Array],
    names: Mapping[str, str],
    labels: Any,
    use: Array,
    log: bool,
    open_zero: bool,
) -> None:
    """Raise for the first rule that a row in `use` breaks, and warn of codes such as -999."""
    coded = codes_in(columns["lower"], columns["upper"], use, names["lower"])
    for bad, problem, remedy, values in faults(columns, names, log, open_zero):
        if (bad := bad & use).any():
            if "positive" in problem and all(map(resembles_code, np.unique(values[bad]))):
                remedy = coded or _CODE  # another family is no remedy for a code
            reject(bad, problem, remedy, labels, values)
    if coded:
        warn(coded, UserWarning)


def codes_in(lower: Array, upper: Array, use: Array, name: str) -> str:
    """What to say of codes for missing values. A test may well be stopped at 999 hours."""
    if lower is not upper:
        bound = np.where(lower == -np.inf, upper, lower)
        lower, use = bound, use & ((lower == upper) | (bound < 0))
    return describe_codes(lower if use.all() else lower[use], name)


def under_threshold(columns: Mapping[str, Array], use: Array, side: int) -> tuple[Array, Array]:
    """The rows that do not pass their threshold on `side`, and those of which that is unknown."""
    near, far = (columns["lower"], columns["upper"])[::side]
    short = np.less if side > 0 else np.greater
    under = use & ~short(columns["threshold"], far)
    # Among exceedances alone, a row that straddles the threshold is known to be beyond it.
    across = use & ~under & short(near, columns["threshold"])
    return under, across & under.any(axis=-1, keepdims=True)


def units(columns: Mapping[str, Array]) -> Array | float:
    """How many units each row stands for."""
    return columns.get("freq_weights", 1.0) * (1 + columns.get("removed", 0.0))
