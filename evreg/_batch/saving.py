"""The fits of many series as plain data, within the state of their model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array
from .._results import plain, prior, state
from .._results.description import Description, description_of
from .._solvers.estimate import Cause
from .fits import Fits, Plan
from .series import Raw, Series


class _Stored:
    """The blocks of rows as they were read, by the first series of each."""

    def __init__(self, parts: list[Array], blocks: list[tuple[Any, ...]]) -> None:
        self.blocks = {int(part[0]): block for part, block in zip(parts, blocks, strict=True)}

    def read(self, index: Array) -> Raw:
        columns, designs, rate = self.blocks[int(index[0])]
        return Raw({"upper": columns["lower"], **columns}, designs, rate)


def of_fits(fits: Fits) -> dict[str, Any]:
    series, plan, blocks = fits.series, fits.plan, []
    for part in series.parts:
        columns, designs, rate = series.source.read(part)
        exact = columns["upper"] is columns["lower"]
        blocks.append(
            ({n: x for n, x in columns.items() if n != "upper" or not exact}, designs, rate)
        )
    many = {
        **{name: getattr(series, name) for name in ("shape", "parts", "open_zero", "records")},
        "labels": plain.index_state(series.labels),
        "blocks": blocks,
        "plan": {
            **plan._asdict(),
            "fixed": dict(plan.fixed),
            "xi_prior": prior.plain(plan.xi_prior),
        },
        "found": fits.found,
        "causes": [cause.name for cause in Cause],
    }
    return {**state.of_description(series.template), "kind": "many", "many": many}


def fits_of(saved: dict[str, Any]) -> Fits:
    many = saved["many"]
    template: Description = description_of(state.load({**saved, "kind": None}))
    series = Series(
        template,
        many["shape"],
        plain.index_from_state(many["labels"]),
        many["parts"],
        _Stored(many["parts"], many["blocks"]),
        many["open_zero"],
        many["records"],
    )
    causes = np.array([Cause[name] for name in many["causes"]], np.int8)
    found = {name: np.array(values) for name, values in many["found"].items()}
    plan = Plan(**{**many["plan"], "xi_prior": prior.restored(many["plan"]["xi_prior"])})
    return Fits(series, plan, {**found, "cause": causes[found["cause"]]})
