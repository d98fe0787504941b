"""Doubts about data: a flag for each series, which one fit raises and a batch counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._common import Array, DataError, warn


@dataclass
class _Doubt:
    flags: Array
    refuses: bool
    #: What there is to say, by the number of a flagged series.
    said: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Doubts:
    """The doubts about `count` series. Each rule adds its flags, and a front end reports them."""

    count: int = 1
    #: The series that the flags of `add` are about; all of them by default.
    index: Array | None = None
    found: dict[str, _Doubt] = field(default_factory=dict)

    def of(self, index: Any) -> Doubts:
        """The same doubts, for a rule that sees only these series."""
        return replace(
            self, index=np.atleast_1d(index if self.index is None else self.index[index])
        )

    def add(
        self, kind: str, flags: Any, message: str | Callable[[int], str], refuses: bool = False
    ) -> None:
        """Flag some series. A function gives the message for the series at one place in `flags`."""
        if not np.any(flags):
            return
        index = np.arange(self.count) if self.index is None else self.index
        places = np.flatnonzero(np.broadcast_to(flags, index.shape))
        if not len(places):
            return
        doubt = self.found.setdefault(kind, _Doubt(np.zeros(self.count, bool), refuses))
        doubt.flags[index[places]] = True
        first = int(places[index[places].argmin()])
        doubt.said[int(index[first])] = message if isinstance(message, str) else message(first)

    @property
    def refused(self) -> Array:
        """The series that must not be fitted."""
        flags = np.zeros(self.count, bool)
        for doubt in list(self.found.values()):
            flags |= doubt.flags & doubt.refuses
        return flags if self.index is None else flags[self.index]

    def report(
        self, labels: Any = None, noun: str = "series", *, strict: bool = True, whole: bool = True
    ) -> None:
        """Warn once of each doubt. If `strict`, one that refuses a series is an error.

        Unless these series are the `whole` batch, no count is given, so that chunks repeat
        one warning.
        """
        for _, doubt in sorted(self.found.items(), key=lambda x: (not x[1].refuses, x[0])):
            first = min(doubt.said)
            message = doubt.said[first]
            lead = "No fit for" if doubt.refuses and not strict else "In"
            if not whole:
                message = f"{lead} some {noun}: {message}"
            elif self.count > 1:
                name = "" if labels is None else f", first {_shown(labels[first])}"
                message = f"{lead} {doubt.flags.sum():,} of {self.count:,} {noun}{name}: {message}"
            if doubt.refuses and strict:
                raise DataError(message)
            warn(message, UserWarning)


def _shown(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
