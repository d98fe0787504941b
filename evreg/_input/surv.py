"""Censored responses, written as in R."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose
from .columns import as_series, labels_of, looks_numeric, name_of, numbers, quoted, reject

_EVENT_WORDS = ("f", "fail", "d", "e", "y", "t", "broke", "observed", "uncensored")


class Surv:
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
        is NaN or infinite, or 0 in a family of positive values.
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
        indexes = [index for index in map(labels_of, given) if index is not None]
        if not all(index.equals(indexes[0]) for index in indexes[1:]):
            raise DataError("The parts of Surv have different indexes. Take them from one frame.")
        shapes = [np.shape(part) for part in given]
        if len({shape for shape in shapes if shape}) > 1:
            raise DataError(f"The parts of Surv differ in length: {shapes}. Give one value a row.")
        self._index = indexes[0] if indexes else None
        self._interval = kind == "interval2"
        self.entry: Array | None = None
        if kind == "counting":
            self.entry = numbers(time, name_of(time, "entry"))
            given = given[1:]
        if self._interval:
            self._names = name_of(given[0], "lower"), name_of(given[1], "upper")
            low, high = np.broadcast_arrays(*map(numbers, given, self._names))
            missing = np.isnan(low) & np.isnan(high)
            self._hold(
                np.where(np.isnan(low) & ~missing, -np.inf, low),
                np.where(np.isnan(high) & ~missing, np.inf, high),
            )
            return
        name = name_of(given[0], "time")
        self._names = name, name
        value = numbers(given[0], name)
        reject(np.isinf(value), f"{name!r} is infinite", _CENSOR, self._index, value)
        happened = _events(given[1], name) if len(given) > 1 else np.ones(())
        value = np.where(np.isnan(happened), np.nan, value)
        seen = (happened == 1) | np.isnan(value)
        if kind == "left":
            self._hold(np.where(seen, value, -np.inf), value)
        else:
            self._hold(value, np.where(seen, value, np.inf))

    def _hold(self, lower: Array, upper: Array) -> None:
        """The bounds are read-only, so that a model can use them without a copy."""
        lower.flags.writeable = upper.flags.writeable = False
        self.lower, self.upper = lower, upper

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


_CENSOR = "For a unit that never failed, give the last time it was seen, with event 0."


def _events(event: Any, time: str) -> Array:
    """1, 0 or NaN for each row."""
    name = name_of(event, "event")
    try:
        codes = numbers(event, name)
    except DataError:
        words = list(pd.unique(as_series(np.ravel(np.asarray(event, object))).dropna()))
        if not all(isinstance(word, str) for word in words) or any(map(looks_numeric, words)):
            raise
        likely = [word for word in words if word.strip().lower().startswith(_EVENT_WORDS)]
        likely = [word for word in likely if word.strip().lower() != "false"] or words[:1]
        test = f" == {likely[0]!r}" if len(likely) == 1 else f".isin({likely[:6]!r})"
        raise DataError(
            f"The event column {name!r} holds words ({', '.join(map(repr, words[:6]))}). Say "
            f"which means a failure, as in Surv({quoted(time)}, {quoted(name)}{test})."
        ) from None
    shifted = bool((codes == 2).any()) and not (codes == 0).any()
    wrong = (codes != 1) & (codes != 2 * shifted) & ~np.isnan(codes)
    remedy = f"Say which is a failure, as in Surv({quoted(time)}, {quoted(name)} == 1)."
    reject(
        wrong,
        f"The events in {name!r} must be 0/1, booleans or 1/2",
        remedy,
        labels_of(event),
        codes,
    )
    return codes - shifted
