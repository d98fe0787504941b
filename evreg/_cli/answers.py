"""One kind of answer, as a table and as records."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import quiet
from .._reports.render import Block
from .._reports.tables import METHODS, decimals, heading, number
from .covariates import label

_ENDS = ("lower", "upper")


class AnswerTable(NamedTuple):
    """One kind of quantity, with a row for each place and each value of its argument."""

    title: str
    #: What every row's record says besides its own figures.
    shared: dict[str, Any]
    #: For each row: its covariates, and its arguments by name.
    rows: list[tuple[dict[str, Any], dict[str, Any]]]
    #: For each method of interval: estimate, lower and upper; the first may have predictive.
    frames: dict[str, pd.DataFrame]
    kind: str = "confidence"

    def records(self) -> Iterator[dict[str, Any]]:
        first = next(iter(self.frames.values()))
        whose = {key: x for key, x in first.attrs.items() if key == "of"}
        for i, (at, arguments) in enumerate(self.rows):
            found = {
                method: {end: frame[end].iloc[i] for end in _ENDS}
                for method, frame in self.frames.items()
            }
            own = {"at": at, **{x: first[x].iloc[i] for x in self._points}, "intervals": found}
            used = {"auto": self._used("auto")} if "auto" in self.frames else {}
            yield {**self.shared, **whose, **arguments, **own, **used}

    @property
    def _points(self) -> list[str]:
        """The columns of the first frame that belong to no interval."""
        return [name for name in next(iter(self.frames.values())) if name not in _ENDS]

    def _used(self, method: str) -> str:
        return self.frames[method].attrs.get("method") or ""

    def _heading(self, method: str) -> str:
        used = self._used(method)
        if len(self.frames) > 1:
            return heading(method, used)
        # Alone, an interval needs no mark to choose it by.
        names = [heading(n) if n in METHODS else n.capitalize() for n in used.split("+") if n]
        return ", ".join(names) or (heading(method) if method in METHODS else "")

    @quiet
    def block(self, level: float, side: str) -> Block:
        first = next(iter(self.frames.values()))
        estimates = first["estimate"].to_numpy(float)
        # The nearer bound stands in for two standard errors, to set the digits.
        reach = np.fmin(*(np.abs(first[end].to_numpy(float) - estimates) for end in _ENDS)) / 2
        places = decimals(estimates, reach)
        columns = [first[name] for name in self._points]
        columns += [frame[end] for frame in self.frames.values() for end in _ENDS]
        rows = [
            [*map(label, [*at.values(), *arguments.values()])]
            + [number(value, error, places) or "nan" for value in values]
            for (at, arguments), error, *values in zip(self.rows, reach, *columns, strict=True)
        ]
        header = [*self.rows[0][0], *self.rows[0][1], *self._points, *_ENDS * len(self.frames)]
        bounds = f"{self.kind} intervals" if side == "two-sided" else f"{side} {self.kind} bounds"
        whose = f" of {first.attrs['of']}" if "of" in first.attrs else ""
        comma = "," * bool(whose and not self.title.replace(" ", "").isalpha())
        title = f"{self.title}{comma}{whose}, with {100 * level:.6g}% {bounds}"
        return Block(title, list(map(self._heading, self.frames)), header, rows)
