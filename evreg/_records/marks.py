"""What is written beside extremes, so that a fit still knows them after the user's own steps.

A grid of peaks marks each step as a peak, as observed, or as neither. Marks are coordinates, so
they follow a slice or a join, and no mask, unit or precision changes them. Each cell's totals
are used only while its marks still add up to them.

A table of block minima has a copy of its values: those that rise with it are minima, and those
that fall with it were negated. Maxima and grids have only a flag, since two grids whose coordinates
differ do not merge. On a grid that is not lazy, the flag's attributes hold the range of the values.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._input.checks import beyond
from .._input.doubts import Doubts
from .survey import RecordLength, doubt_length, survey
from .timeline import Timeline

STATE, SIDE, LEVEL = "record_state", "record_side", "record_threshold"
UNSEEN, OBSERVED, PEAK = 0, 1, 2
TOTALS = ("record_years", "record_observations", "record_peaks")
OF_PEAKS = (STATE, SIDE, LEVEL, *TOTALS)
MAXIMA, MINIMA = TAILS = ("block_max", "block_min")
#: In a table of maxima, the column of values serves as their copy.
MAXIMA_COPY = "block_max (value)"
#: The attribute of a flag that holds the range.
RANGE = "range_of_values"
#: And the size of a block, then the key and the complete values of each that has others too.
COMPLETE = "complete_values"
#: A step that is no peak may pass the threshold by this share of the mean excess, from rounding.
_ROUNDING = 2e-3
#: Values are still the block extremes, in some unit, if they are so correlated with their copy.
_ALIKE = 0.9


def is_mark(name: Any, names: Any) -> bool:
    """Whether a column or a coordinate among `names` is ours. A merge may have added a suffix."""
    if name == "rank":
        return any(isinstance(other, str) and other.startswith(TAILS) for other in names)
    return isinstance(name, str) and (
        name.startswith(TAILS) or name in OF_PEAKS and "record" not in names
    )


def of_peaks(carried: Mapping[str, Any]) -> dict[str, Any]:
    """The marks of a grid of peaks, if these are of one. Those of evreg 0.2 have no `STATE`."""
    if STATE not in carried and TOTALS[0] not in carried:
        return {}
    return {name: x for name, x in carried.items() if name in OF_PEAKS}


def _first(values: Any) -> float:
    """The first number, unless it would have to be computed."""
    lazy = getattr(values, "chunks", None) is not None
    known = np.ravel(np.asarray(np.nan if lazy or values is None else values, float))
    return float(np.append(known[~np.isnan(known)], np.nan)[0])


def is_short(levels: Any, taken: Any, side: int, excess: Any = 0.0) -> Any:
    """Where a threshold is short of that of the peaks, by more than a rounding of their values."""
    return side * (taken - levels) > 1e-6 * np.abs(taken) + 1e-4 * excess


def refuse_short(flags: Any, taken: Array, doubts: Doubts) -> None:
    """Refuse the series whose threshold `is_short`. `taken` is NaN where it is not known."""

    def message(i: int) -> str:
        at = f", which were taken at {taken[i]:g}" * bool(np.isfinite(taken[i]))
        return (
            f"The threshold is short of that of these peaks{at}, so the values in between are "
            "missing. Use their threshold and tail=, or take the peaks again at the new one."
        )

    doubts.add("lower", flags, message, refuses=True)


def may_be_short(carried: Mapping[str, Any], threshold: Any, side: int) -> bool:
    """Whether a threshold is short of that of the peaks, unless the unit has changed."""
    return bool(is_short(_first(threshold), _first(carried.get(LEVEL)), side))


def side_of(carried: Mapping[str, Any], threshold: Any) -> int:
    """The side of marked peaks. A threshold of the other sign shows that they were negated."""
    side, taken = carried.get(SIDE), _first(carried.get(LEVEL))
    side = 1 if side is None or np.nanmax(np.asarray(side, float)) > 0 else -1
    return -side if taken and np.isclose(_first(threshold), -taken, 1e-6, 0) else side


class Marked(NamedTuple):
    #: The values, with each observed step that is no peak on or short of the threshold.
    values: Array
    extent: RecordLength
    #: The series that no longer show when nothing happened.
    partial: Array


def read_marks(
    values: Array,
    levels: Array,
    side: int,
    line: Timeline,
    carried: Mapping[str, Array],
    needed: Array,
    doubts: Doubts,
) -> Marked:
    """The (series, steps) of a grid of peaks, in order; `needed` marks those without a length."""
    years, observations, peaks, taken = (
        _steady(carried.get(name), len(values)) for name in (*TOTALS, LEVEL)
    )
    shown, over, marked = ~np.isnan(values), beyond(values, levels, side), STATE in carried
    observed, peak = (carried[STATE] > UNSEEN, carried[STATE] == PEAK) if marked else (shown, over)
    _refuse_lower(values, levels, side, taken, peak & shown, observed & ~peak, marked, doubts)
    doubts.add(
        "side",
        (over.sum(axis=1) > 0.5 * shown.sum(axis=1)) & (shown & ~over).any(axis=1) & (not marked),
        "Most of these steps pass the threshold, so they may be the quiet ones. For low peaks, "
        "give tail='min'.",
    )
    # A mask that spares every peak hides only quiet steps, which were observed all the same.
    spared = ~(peak & ~shown).any(axis=1, keepdims=True)
    seen = observed & (shown | spared)
    values = np.where(seen, np.where(~peak & (over | ~shown), levels, values), np.nan)

    count = seen.sum(axis=1)
    extent = RecordLength(years, count * 1.0, np.full(len(values), "", object))
    partial = np.zeros(len(values), bool)
    if len(stale := np.flatnonzero((count != observations) & (count > 0))):
        anew = survey(values[stale], (over & peak)[stale], side, line)
        if marked and line.exposure is None:
            # Without dates, each step that is left stands for its share of the record.
            share = np.where((seen & ~peak).any(axis=1), count / observations, np.nan)
            anew = anew._replace(years=(years * share)[stale])
        unclear = (anew.doubt != "") | np.isnan(anew.years)
        complete = (peak & shown).sum(axis=1)[stale] == peaks[stale]
        if not marked:
            complete = years[stale] <= _longest(line)
        kept = unclear & (complete | (observed.sum(axis=1) == observations)[stale])
        doubt_length(anew, needed[stale] & ~kept, doubts.of(stale))
        doubts.of(stale).add(
            "part",
            needed[stale] & kept & ~complete,
            "These values are not all the peaks of the record, whose whole length is used. If they "
            "are from a part of its time, give the length of that part with years=.",
        )
        extent.years[stale] = np.where(kept, years[stale], anew.years)
        extent.observations[stale] = np.where(kept, np.nan, anew.observations)
        partial[stale] = kept & ~(seen & ~peak)[stale].any(axis=1)
    return Marked(values, extent, partial)


def _steady(values: Array | None, count: int) -> Array:
    """A total of each series; NaN if it changes along it, as after a join in time."""
    if values is None:
        return np.full(count, np.nan)
    return np.where(values[:, 0] == values[:, -1], values[:, 0], np.nan)


def _longest(line: Timeline) -> float:
    """The most years that a record with these first and last peaks is likely to have."""
    if line.times is None:
        return np.inf
    return 1.2 * float(np.ptp(line.times[[0, -1]].decimal_years())) + 1


def _refuse_lower(
    values: Array,
    levels: Array,
    side: int,
    taken: Array,
    peak: Array,
    rest: Array,
    marked: bool,
    doubts: Doubts,
) -> None:
    excess, shown = side * (values - levels), ~np.isnan(values)
    size = np.where(peak, np.abs(excess), 0).sum(axis=1) / np.maximum(peak.sum(axis=1), 1)
    short = (rest & (excess > _ROUNDING * size[:, None])).any(axis=1) & (size > 0)
    # Without quiet steps to show it, the old threshold tells, while the values are in its unit.
    passes = side * (values - taken[:, None]) > 0
    same_unit = (passes | ~peak).all(axis=1) if marked else passes.any(axis=1)
    lower = same_unit & is_short(levels, taken[:, None], side, size[:, None]).any(axis=1)
    blind = ~(rest & shown).any(axis=1) | (not marked)
    refuse_short(short | (blind & lower & peak.any(axis=1)), np.where(lower, taken, np.nan), doubts)


def tail_of(values: Array, carried: Mapping[str, Array]) -> str | None:
    """The tail of block extremes along the last axis, by the marks that they still follow."""
    for name in sorted(carried, reverse=True):
        if (name.startswith(MINIMA) or name == MAXIMA_COPY) and values.size:
            alike = correlation(values, carried[name])
            rising, falling = np.sum(alike > _ALIKE), np.sum(alike < -_ALIKE)
            if rising + falling > np.sum(alike == alike) / 2:
                return "min" if (rising >= falling) == name.startswith(MINIMA) else "max"
    if MAXIMA_COPY in carried or not values.size:
        return None
    flags = [name for name in TAILS if name in carried and (carried[name] == 1).all()]
    if not flags:
        return None
    ends = np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)], float)
    for sign in (1, -1):
        within = [name for name in flags if _within(sign * ends, name, carried)]
        if len(within) == 1:
            return "max" if (within == [MAXIMA]) == (sign > 0) else "min"
    return flags[0].removeprefix("block_") if len(flags) == 1 else None


def range_of(name: str, flag: Any) -> dict[str, Any]:
    """The range that a grid's flag states, as two further marks."""
    ends: Any = np.ravel(getattr(flag, "attrs", {}).get(RANGE, [])) if name in TAILS else []
    return {f"({name} {k})": flag.copy(data=np.full(flag.shape, x)) for k, x in enumerate(ends)}


def block_keys(data: Any) -> Any:
    return 100 * data["year"] + (data["month"] if "month" in data.coords else 0)


def complete_of(flag: Any, data: Any) -> dict[str, Any]:
    """For each block of a DataArray: 0 if it is incomplete, 1/2 if so in some cells, or else 1.

    A block that has more values than it had complete ones still has some of the others.
    """
    if COMPLETE not in flag.attrs or "year" not in data.coords:
        return {}
    size, *pairs = np.ravel(flag.attrs[COMPLETE])
    keys, most = block_keys(data), dict(zip(pairs[::2], pairs[1::2], strict=True))
    if data.size > size * keys.size:
        return {}
    most = np.vectorize(most.get, [float])(keys.to_numpy(), np.inf)
    count = 0 if data.chunks else data.count(set(data.dims) - set(keys.dims)).to_numpy()
    return {"complete": keys.copy(data=np.where(most == 0, 0, np.where(count > most, 0.5, 1)))}


def doubt_incomplete(values: Array, complete: Array, doubts: Doubts) -> None:
    """Flag the series, along the last axis, that have the extremes of incomplete blocks."""
    short = ((complete < 1) & ~np.isnan(values)).sum(axis=-1).ravel()
    doubts.add(
        "incomplete",
        short > 0,
        lambda i: (
            f"{short[i]} of these blocks {'may be' if (complete == 0.5).any() else 'are'} "
            "incomplete, so their extremes may have been missed. Keep only the values where "
            "'complete' is true, or take the blocks again with a lower min_coverage."
        ),
    )


def _within(ends: Array, name: str, carried: Mapping[str, Array]) -> bool:
    if f"({name} 1)" not in carried:
        return False
    low, high = (carried[f"({name} {k})"].flat[0] for k in (0, 1))
    slack = 1e-6 * max(abs(low), abs(high))
    return bool(((ends >= low - slack) & (ends <= high + slack)).all())


def correlation(one: Array, other: Array) -> Array:
    """Along the last axis, where both are finite."""
    both = np.isfinite(one + other)
    count = np.maximum(both.sum(axis=-1, keepdims=True), 1)
    x, y = (np.where(both, v, 0.0) for v in (one, other))
    x, y = ((v - v.sum(axis=-1, keepdims=True) / count) * both for v in (x, y))
    return (x * y).sum(axis=-1) / np.sqrt((x * x).sum(axis=-1) * (y * y).sum(axis=-1))
