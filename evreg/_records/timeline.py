"""The steps that a batch of series share: their order, their repeats and their running windows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, DataError, choose
from .._input.doubts import Doubts
from .._input.times import DAY, Times
from .events import read_span
from .exposure import Exposure, measure


@dataclass(frozen=True, eq=False)
class Timeline:
    #: The time of each step as it was given, in any order; None for steps without dates.
    given: Times | None

    @cached_property
    def _sorted(self) -> tuple[Array, Array] | None:
        """The order of the steps, and where each distinct time starts; None if nothing moves."""
        if self.given is None or (np.diff(self.given.elapsed) > 0).all():
            return None
        order = np.argsort(self.given.elapsed, kind="stable")
        return order, np.flatnonzero(np.append(True, np.diff(self.given.elapsed[order]) > 0))

    @cached_property
    def times(self) -> Times | None:
        """The distinct times, in order."""
        if self.given is None or self._sorted is None:
            return self.given
        return self.given[self._sorted[0][self._sorted[1]]]

    @cached_property
    def exposure(self) -> Exposure | None:
        return None if self.times is None else measure(self.times)

    @property
    def repeats(self) -> bool:
        return self._sorted is not None and len(self._sorted[1]) < len(self._sorted[0])

    @property
    def order(self) -> Array | None:
        """The steps in order of time, with their repeats; None if they are so already."""
        return None if self._sorted is None else self._sorted[0]

    def steps(self, values: Array, sign: int, doubts: Doubts) -> Array | None:
        """For (series, steps) values, the step that stands for each of `times`; None if its own.

        Of a repeated time that is the reading furthest toward `sign`.
        """
        if self.given is None or self._sorted is None:
            return None
        (order, starts), labels = self._sorted, self.given.labels
        if not self.repeats:
            return np.broadcast_to(order, values.shape)
        ranked = np.where(np.isnan(values), -np.inf, sign * values)[:, order]
        top = np.maximum.reduceat(ranked, starts, axis=1)
        best = ranked == np.repeat(top, np.diff(starts, append=len(order)), axis=1)
        lost = ~best & (ranked > -np.inf)
        doubts.add(
            "repeats",
            lost.any(axis=1),
            lambda i: (
                f"Time stamps repeat with different values, first {labels[order[lost[i].argmax()]]}"
                "; the most extreme is kept. If the series holds several sites, name them with "
                "by=, or in a model with stations=."
            ),
        )
        places = np.where(best, np.arange(len(order)), len(order))
        return order[np.minimum.reduceat(places, starts, axis=1)]


def at_steps(values: Array, steps: Array | None) -> Array:
    """The values at those of `Timeline.steps`."""
    return values if steps is None else np.take_along_axis(values, steps, 1)


def from_steps(values: Array, steps: Array | None, shape: tuple[int, ...], blank: Any) -> Array:
    """The inverse of `at_steps`, with `blank` at the repeats that were passed over."""
    if steps is None:
        return values
    whole = np.full(shape, blank, values.dtype)
    np.put_along_axis(whole, steps, values, 1)
    return whole


class RunningWindow(NamedTuple):
    """A running mean or total, over a count of readings or a span of microseconds."""

    length: float
    timed: bool
    how: str
    given: Any

    @classmethod
    def of(cls, window: Any, how: str | None) -> RunningWindow | None:
        if window is None:
            if how is not None:
                raise ValueError("how says what to take over a window. Give window= too.")
            return None
        choose("value of how", how or "mean", ["mean", "sum"])
        length, timed = read_span(window, "window")
        if not length:
            raise ValueError(f"window must be longer than 0, not {window!r}.")
        return cls(length, timed, how or "mean", window)

    def over(self, values: Array, line: Timeline, doubts: Doubts) -> Array:
        """The value of the window that ends on each step, in order; NaN if it has a gap."""
        exposure, (first, whole) = line.exposure, self._reach(values.shape[1], line)
        ends = np.column_stack([first, np.arange(1, len(first) + 1)]).ravel()

        def total(terms: Array) -> Array:
            # Each window is summed anew, since differences of a running total lose the small ones.
            return np.add.reduceat(np.pad(terms, [(0, 0), (0, 1)]), ends, axis=1)[:, ::2]

        if exposure and exposure.listed_step:
            fate = "add nothing to a total" if self.how == "sum" else "repeat the last reading"
            fate = fate if self._bridges(exposure) else "leave a window no value"
            doubts.add(
                "window",
                ~np.isnan(values).all(axis=1),
                f"Many steps of the series have no row, and they {fate}. If they were dry, put "
                "them in at the series' step, as with asfreq('D', fill_value=0); if they are "
                "gaps, as NaN.",
            )
        if exposure and exposure.step_changes and not self.timed and self.length > 1:
            doubts.add(
                "window step",
                ~np.isnan(values).all(axis=1),
                f"The time step changes within the record, so window={self.given!r} is a longer "
                "time in some years than in others. Give it as a time span, such as '3D'.",
            )
        if exposure and self.timed and (coarse := self._overrun(exposure, first)).any():
            whole = whole & ~coarse
            doubts.add(
                "window step",
                ~np.isnan(values[:, coarse]).all(axis=1),
                f"In part of the record the readings are too far apart for window={self.given!r}"
                f", first at {exposure.times.labels[coarse.argmax()]}, so it has no value there. "
                "To use that part, give a whole number of its steps.",
            )
        if self.how == "sum":
            return np.where(whole, total(values), np.nan)
        # A logger that reads more often in a flood must not raise the mean by doing so.
        if exposure and self._bridges(exposure) and (exposure.step_changes or not exposure.regular):
            weights = exposure.spacing.span[None]
            return np.where(whole, total(values * weights) / total(weights), np.nan)
        return np.where(whole, total(values) / (ends[1::2] - first), np.nan)

    def _bridges(self, exposure: Exposure) -> bool:
        """Whether the window has a value across steps that the series does not list.

        A total over a span is the same without its dry steps, and a logger may record only changes.
        """
        return self.timed and (self.how == "sum" or not (exposure.listed_step and exposure.daily))

    def _overrun(self, exposure: Exposure, first: Array) -> Array:
        """The windows whose readings stand for over 10% more time, on a slower schedule."""
        slow, step = exposure.slow, exposure.spacing.step
        if not slow.any():
            return slow
        elapsed = exposure.times.elapsed
        own = np.minimum(np.append(np.diff(elapsed), np.inf), np.diff(elapsed, prepend=-np.inf))
        # A gap on both sides hides a reading's step.
        own = np.minimum(own, step / exposure.clock.year * exposure.times.calendar.year * DAY)
        return slow & slow[first] & (elapsed - elapsed[first] + own[first] > 1.1 * self.length)

    def _reach(self, count: int, line: Timeline) -> tuple[Array, Array]:
        """For each step: the first one of its window, and whether none is absent in between."""
        exposure, steps = line.exposure, np.arange(count)
        positions = exposure.positions(not self._bridges(exposure)) if exposure else steps
        if not self.timed:
            first = np.maximum(steps - int(self.length) + 1, 0)
            whole = (steps - first == self.length - 1) & (
                positions - positions[first] < self.length
            )
            return first, whole
        if exposure is None:
            raise DataError(
                f"window={self.given!r} is a time span, but the series is not indexed by time. "
                "Give a count of observations, or set a DatetimeIndex."
            )
        times = exposure.times
        places = times.wall // DAY * DAY if exposure.daily else times.elapsed
        spacing = np.diff(places)
        usual = float(np.median(spacing))
        multiple = self.length / usual
        if usual >= 28 * DAY or multiple < 0.9 or exposure.regular and 0.1 < multiple % 1 < 0.9:
            raise DataError(
                f"window={self.given!r} is no whole number of the series' steps, which are "
                f"{usual / DAY:.3g} days. Give another span, or a count of observations."
            )
        # A stamp that is a little early or late does not move a reading into the next window.
        slack = 0.25 * min(usual, float(np.quantile(spacing, 0.1))) * exposure.regular
        first = np.searchsorted(places, places - self.length + slack, "right")
        unbroken = positions - positions[first] == steps - first
        joined = np.append(False, np.diff(positions) == 1)[first]
        step = np.minimum(np.append(spacing, usual)[first], usual)
        spanned = places - places[first] + step >= self.length - slack
        return first, unbroken & (joined | spanned)
