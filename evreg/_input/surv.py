"""Censored responses, written as in R."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array, DataError, choose
from .columns import numbers, reject
from .containers import align, conform, name_of
from .events import read_events, warn_of_lost_times
from .response import Response, extent_of, spans

_CENSOR = "For a unit that never failed, give the last time it was seen, with event 0."


class Surv(Response):
    """A censored response: each value is known to lie between two bounds.

    Use it on the left of a formula, or as ``endog``.

    - ``Surv(time, event)``: right censored; with no event, the value is above `time`.
    - ``Surv(time, event, type="left")``: with no event, the value is below `time`.
    - ``Surv(lower, upper, type="interval2")``: equal bounds are an exact value.
    - ``Surv(entry, time, event)``: right censored, and seen only from `entry` on.

    Parameters
    ----------
    time, time2, event : array_like
        As above. Events are 0/1, booleans, or R's 1/2 with 2 for an event. An open bound
        is NaN, infinite or ``"*"``, or 0 in a family of positive values.
    type : {"right", "left", "interval2", "counting"}, optional
        By default "right", or "counting" with three arguments.

    Attributes
    ----------
    lower, upper : ndarray
        The bounds: infinite where open, and both NaN where the row is missing.
    entry : ndarray or None
        The entry times.

    Examples
    --------
    >>> evreg.Surv([5.0, 8.0, 12.0], [1, 0, 1])
    Surv([5, 8+, 12])
    >>> evreg.Surv([1.0, np.nan], [2.0, 3.0], type="interval2")
    Surv([(1, 2], 3-])
    """

    def __init__(
        self, time: Any, time2: Any = None, event: Any = None, type: str | None = None
    ) -> None:
        given = [part for part in (time, time2, event) if part is not None]
        kind = type or ("counting" if len(given) == 3 else "right")
        choose("type of Surv", kind, ["right", "left", "interval2", "counting"])
        if len(given) not in {"counting": (3,), "interval2": (2,)}.get(kind, (1, 2)):
            raise DataError(
                f"Surv of type {kind!r} does not take {len(given)} arguments. Write Surv(time, "
                "event), Surv(lower, upper, type='interval2') or Surv(entry, time, event)."
            )
        given[1:] = [conform(part, "another", given[0], "one part of Surv") for part in given[1:]]
        entry = numbers(time, name_of(time, "entry")) if kind == "counting" else None
        first, second, *_ = (*given[entry is not None :], None)
        name = name_of(first, "lower" if kind == "interval2" else "time")
        names = name, name_of(second, "upper") if kind == "interval2" else name
        low, high, notes = spans(first, name)
        other: Array = np.ones(())
        if kind == "interval2":
            floor, other, more = spans(second, names[1])
        elif second is not None:
            other, more = read_events(second, name)
        else:
            more = ()
        arrays = [x for x in (entry, low, other) if x is not None][: len(given)]
        if len({x.shape for x in arrays if x.shape}) > 1:
            shapes = [x.shape for x in arrays]
            raise DataError(f"The parts of Surv differ in length: {shapes}. Give one value a row.")
        parts = [extent_of(*pair, name) for pair in zip(given, arrays, strict=True) if pair[1].ndim]
        extent = align(parts or [extent_of(first, low, name)])
        if kind == "interval2":
            lower, upper = _between(low, high, floor, other)
        else:
            other = 1.0 * ~(low < high) if second is None else other
            if second is not None:
                warn_of_lost_times(name, np.isnan(low), other)
            lower, upper = _censored(low, high, other, kind == "left", name, extent.labels)
        super().__init__(
            lower, upper, names, extent, notes + more, entry=entry, interval=kind == "interval2"
        )
        self.inherited = getattr(first, "attrs", {})
        if second is not None and kind != "left":
            self.for_fleets = {
                "states": {name_of(second, "upper" if self.interval else "event"): []}
            }

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        def show(low: float, high: float) -> str:
            if not low < high:
                return f"{low:g}"
            open_ended = f"{low:g}+" if high == np.inf else f"{high:g}-"
            return open_ended if np.isinf(high - low) else f"({low:g}, {high:g}]"

        shown = list(map(show, self.lower.flat[:10], self.upper.flat[:10]))
        return f"Surv([{', '.join(shown)}{', ...' * (self.lower.size > 10)}])"


def _between(low: Array, ceiling: Array, floor: Array, high: Array) -> tuple[Array, Array]:
    """Two columns of bounds, in which a cell such as ">500" may say what the other leaves open."""
    low, ceiling, floor, high = np.broadcast_arrays(low, ceiling, floor, high)
    low, high = (
        np.where(np.isnan(low) & (floor < high), floor, low),
        np.where(np.isnan(high) & (low < ceiling), ceiling, high),
    )
    missing = np.isnan(low) & np.isnan(high)
    return (
        np.where(np.isnan(low) & ~missing, -np.inf, low),
        np.where(np.isnan(high) & ~missing, np.inf, high),
    )


def _censored(
    low: Array, high: Array, happened: Array, left: bool, name: str, labels: Any
) -> tuple[Array, Array]:
    """The bounds from times and events. A time such as "500+" keeps its own."""
    given = np.where(low == -np.inf, high, low) if low is not high else low
    reject(np.atleast_1d(np.isinf(given)), f"{name!r} is infinite", _CENSOR, labels, given)
    value = np.where(np.isnan(happened), np.nan, given)
    seen = (happened == 1) | np.isnan(value)
    lower = np.where(seen, value, -np.inf) if left else value
    upper = value if left else np.where(seen, value, np.inf)
    if low is high:
        return lower, upper
    marked = low < high
    problem = f"{name!r} marks a value as censored, and the event calls it a failure"
    remedy = "Correct one of them, or use the column alone as the response."
    reject(np.atleast_1d(marked & (happened == 1)), problem, remedy, labels, given)
    return np.where(marked & ~seen, low, lower), np.where(marked & ~seen, high, upper)
