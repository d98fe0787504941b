"""The rules that every row must keep, for one sample or a batch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, warn
from .columns import reject
from .sentinels import describe_codes, resembles_code

_CODE = (
    "If that is a code for a missing value, replace it with NaN, or read the file with "
    "na_values= (--na-values)."
)
#: The relative error of a value that was held, and perhaps rescaled, in single precision; that in
#: double precision, after a file of text; and the most that either is allowed to be.
_SINGLE, _DOUBLE, _MOST_ERROR = 2.5e-7, 1e-13, 0.01


#: The rows that break a rule, the problem, the remedy and the values to show.
Fault = tuple[Array, str, str, Array | None]


class Screened(NamedTuple):
    """What becomes of each row. Every array has the columns' shape, with the rows last."""

    #: The rows to fit, and those that were left out for a missing value.
    use: Array
    absent: Array
    #: The rules that some row breaks. One fit raises the first; a batch refuses those series.
    faults: list[Fault]
    #: With a threshold: the units that were observed beyond it, and short of it.
    over: Array | None = None
    under: Array | None = None

    def unfitted(self, process: bool) -> tuple[float, float]:
        """For one sample: `Outline.under` and `Outline.passed`. A process has only the latter."""
        if self.over is None or self.under is None:
            return 0.0, 0.0
        under, over = (float(x[~self.use].sum()) for x in (self.under, self.over))
        return (0.0, under + over) if process else (under, over)


def screen(
    columns: Mapping[str, Array],
    log: bool,
    open_zero: bool,
    side: int,
    *,
    names: Mapping[str, str] | None = None,
    unknown: Array | bool = False,
    lacking: Array | bool = False,
    subset: Array | None = None,
) -> Screened:
    """Sort the rows of one sample or of a batch.

    `unknown` marks the rows whose response lacks a column, and `lacking` those that lack a
    covariate. The latter were still observed, and count toward a rate of exceedance.
    """
    lower, upper = columns["lower"], columns["upper"]
    names = names or dict.fromkeys(columns, "")
    watched = observed(columns, unknown, weighed=False)
    if open_zero and lower is not upper:
        watched &= ~(((lower == -np.inf) | ((lower == 0) & log)) & (upper == np.inf))
    elif log and lower is not upper and np.count_nonzero(lower == 0):
        # A new unit says nothing. But if no survivor is older, 0 may stand for a blank time.
        running = upper == np.inf
        watched &= ~(running & (lower == 0) & (running & (lower > 0)).any(axis=-1, keepdims=True))
    absent = ~watched | lacking
    if "offset" in columns:
        absent |= np.isnan(columns["offset"])
    if subset is not None:
        absent, watched = absent & subset, watched & subset
    if "freq_weights" in columns:
        watched &= columns["freq_weights"] != 0
    use = watched & ~absent
    rules = _faults(columns, names, log, open_zero)
    found: list[Fault] = [(bad & use, a, b, c) for bad, a, b, c in rules if np.count_nonzero(bad)]
    over = under = None
    if "threshold" in columns or "level" in columns:
        units = columns.get("freq_weights", 1.0) * (1 + columns.get("removed", 0.0))
        units = np.where(watched, units, 0.0)
        low, unclear = _under_threshold(columns, watched, side)
        problem = f"{names['lower']!r} is censored across the threshold, so it may not exceed it"
        remedy = "Choose a threshold outside those bounds, or pass the exceedances alone."
        found.append((unclear, problem, remedy, None))
        over, under = units * ~low, units * low
        # A point process keeps the rows short of its threshold, as its period of observation.
        use = use & ~low if "threshold" in columns else use
    return Screened(use, absent, [fault for fault in found if fault[0].any()], over, under)


def observed(
    columns: Mapping[str, Array], unknown: Array | bool = False, weighed: bool = True
) -> Array:
    """The rows that have a response and their options; if `weighed`, also a weight above 0."""
    unseen = np.isnan(columns["lower"]) | unknown
    for name, values in columns.items():
        if values is not columns["lower"] and name != "offset":
            unseen |= np.isnan(values)
    if weighed and "freq_weights" in columns:
        unseen |= columns["freq_weights"] == 0
    return ~unseen


def _faults(
    columns: Mapping[str, Array], names: Mapping[str, str], log: bool, open_zero: bool
) -> list[Fault]:
    lower, upper = columns["lower"], columns["upper"]
    low, high = repr(names["lower"]), repr(names["upper"])
    complete = lower is upper
    infinite = np.isinf(lower) if complete else (lower == np.inf) | (upper == -np.inf)
    remedy = "Make it missing, or censor it with Surv."
    found: list[Fault] = [(infinite, f"{low} is infinite", remedy, lower)]
    if "level" in columns or "block" in columns:
        remedy = "Use GPD or GEV, which take such rows."
        if not complete:
            problem = "This model takes exact values, and these are censored"
            found.append((lower < upper, problem, remedy, None))
        if "truncate_below" in columns:
            found.append((~np.isnan(lower), "This model takes no entry times", remedy, None))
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
            advice = (
                "Give each survivor the age at which it was last seen. If none has run yet, leave "
                "them out with subset=."
            )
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


def raise_faults(screened: Screened, columns: Mapping[str, Array], name: str, labels: Any) -> None:
    """Raise for the first rule that one sample breaks, and warn of codes such as -999."""
    rows = screened.use if screened.under is None else screened.use | (screened.under > 0)
    values = measured(columns["lower"], columns["upper"])
    coded = describe_codes(values if np.count_nonzero(rows) == rows.size else values[rows], name)
    for bad, problem, remedy, shown in screened.faults:
        negative: Any = np.unique(shown[bad]) if shown is not None and "positive" in problem else []
        if len(negative) and all(map(resembles_code, negative)):
            remedy = coded or _CODE  # another family is no remedy for a code
        reject(bad, problem, remedy, labels, shown)
    if coded:
        warn(coded, UserWarning)


def measured(lower: Array, upper: Array) -> Array:
    """The values among which to look for codes. A test may well be stopped at 999 hours."""
    if lower is upper:
        return lower
    values = bound(lower, upper)
    return np.where((lower == upper) | (values < 0), values, np.nan)


def bound(lower: Array, upper: Array) -> Array:
    """One number for each row, by which a censored value is ranked among the others."""
    return lower if lower is upper else np.where(lower == -np.inf, upper, lower)


def _ties(values: Array, levels: Array | float, side: int) -> Array:
    """The values that pass their threshold only by rounding, as 30.1 does in single precision."""
    excess = values - levels if side > 0 else levels - values
    near = (excess > 0) & (excess <= _MOST_ERROR)
    if near.any():
        error = excess[near] / np.abs(np.broadcast_to(levels, near.shape)[near])
        tied = error <= _SINGLE
        if tied.any():
            distinct, place = np.unique(values[near][tied], return_inverse=True)
            single = distinct.astype(np.float32)
            rounded = (single == distinct) | (single.astype(str).astype(float) == distinct)
            # A short decimal is exact, as when the threshold was set just short of it on purpose.
            exact = np.array([float(f"{x:.6g}") for x in distinct]) == distinct
            tied[tied] = (rounded[place] | (error[tied] <= _DOUBLE)) & ~exact[place]
        near[near] = tied
    return near


def beyond(values: Array, levels: Array | float, side: int) -> Array:
    """Which values pass their threshold."""
    return (values > levels if side > 0 else values < levels) & ~_ties(values, levels, side)


def rested(columns: dict[str, Array], side: int, resting: Array | None) -> dict[str, Array]:
    """The columns with `resting` rows, and ties, on their threshold, and so not beyond it."""
    level = columns.get("threshold", columns.get("level"))
    if level is None:
        return columns
    lower, upper = columns["lower"], columns["upper"]
    moved = _ties(lower, level, side)
    moved = moved if lower is upper else moved & (lower == upper)
    moved = moved if resting is None else moved | resting
    if not moved.any():
        return columns
    new = np.where(moved, level, lower)
    return {
        **columns,
        "lower": new,
        "upper": new if lower is upper else np.where(moved, level, upper),
    }


def _under_threshold(columns: Mapping[str, Array], use: Array, side: int) -> tuple[Array, Array]:
    """The rows that do not pass their threshold on `side`, and those of which that is unknown."""
    near, far = (columns["lower"], columns["upper"])[::side]
    level = columns["threshold" if "threshold" in columns else "level"]
    short = np.less if side > 0 else np.greater
    under = use & ~short(level, far)
    if near is far:
        return under, np.zeros(1, bool)
    # Among exceedances alone, a row that straddles the threshold is known to be beyond it.
    across = use & ~under & short(near, level)
    return under, across & under.any(axis=-1, keepdims=True)
