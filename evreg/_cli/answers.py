"""The quantiles and return levels that were asked for, as tables and as records."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from .._reports.render import Block
from .._reports.tables import heading, number
from .._results.answers import recurrence
from .._results.description import description_of
from .covariates import label


class Answer(NamedTuple):
    """One kind of quantity, with a row for each place and each value of its argument."""

    title: str
    argument: str
    #: What every row's record says besides its own figures.
    shared: dict[str, str]
    rows: list[tuple[dict[str, Any], float]]
    #: For each method of interval: estimate, lower and upper.
    frames: dict[str, pd.DataFrame]

    def records(self) -> Iterator[dict[str, Any]]:
        for i, (at, value) in enumerate(self.rows):
            found = {method: frame.iloc[i].to_dict() for method, frame in self.frames.items()}
            estimates = [bounds.pop("estimate") for bounds in found.values()]
            own = {self.argument: value, "at": at, "estimate": estimates[0], "intervals": found}
            yield {**self.shared, **own}

    def block(self, level: float, side: str) -> Block:
        def cell(value: float) -> str:
            return number(value) or "nan"

        rows = [
            [*map(label, [*record["at"].values(), record[self.argument]]), cell(record["estimate"])]
            + [cell(bound) for bounds in record["intervals"].values() for bound in bounds.values()]
            for record in self.records()
        ]
        header = [*self.rows[0][0], self.argument, "estimate"]
        header += ["lower", "upper"] * len(self.frames)
        bounds = "confidence intervals" if side == "two-sided" else f"{side} confidence bounds"
        title = f"{self.title}, with {100 * level:.6g}% {bounds}"
        return Block(title, list(map(heading, self.frames)), header, rows)


def find(
    res: Any,
    args: Namespace,
    at: pd.DataFrame | None,
    methods: list[str],
    options: dict[str, Any],
    timing: dict[str, Any],
) -> list[Answer]:
    """`options` are those of every interval, and `timing` those of return levels alone."""
    places = [{}] if at is None else at.to_dict("records")

    def ask(call: Any, some: list[float], **more: Any) -> tuple[Any, dict[str, pd.DataFrame]]:
        frames = {m: call(some, at, method=m, side=args.side, **options, **more) for m in methods}
        return [(place, value) for place in places for value in some], frames

    found, peaks = [], res.exceedance_rate is not None
    if args.quantile:
        title = "Quantiles" + " of an exceedance" * peaks
        shared = {"quantity": "quantile"}
        found.append(Answer(title, "p", shared, *ask(res.quantile, args.quantile)))
    if args.return_period:
        side, per_year = recurrence(description_of(res.model), dict(timing))
        unit = "years" if per_year else "observations" if peaks else "blocks"
        title = f"Return levels of {'maxima' if side > 0 else 'minima'}, period in {unit}"
        shared = {"quantity": "return_level", "tail": "max" if side > 0 else "min", "unit": unit}
        levels = ask(res.return_level, args.return_period, **timing)
        found.append(Answer(title, "period", shared, *levels))
    return found
