"""The fits of many series as plain data, within the state of their model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array
from .._results import plain, prior, state
from .._results.description import description_of
from .._solvers.estimate import Cause
from .fits import Fits, Plan
from .series import Raw, Series


def of_fits(fits: Fits) -> dict[str, Any]:
    series, blocks = fits.series, []
    plan = fits.plan._replace(fixed=dict(fits.plan.fixed), xi_prior=prior.plain(fits.plan.xi_prior))
    for part in series.parts:
        columns, designs, rate = series.read(part)
        stored = {n: x for n, x in columns.items() if n != "upper" or x is not columns["lower"]}
        blocks.append((stored, designs, rate))
    many = {
        **{name: getattr(series, name) for name in ("shape", "parts", "open_zero", "records")},
        "labels": plain.index_state(series.labels),
        "blocks": blocks,
        "plan": plan._asdict(),
        "found": fits.found,
        "causes": [cause.name for cause in Cause],
    }
    return {**state.of_description(series.template), "kind": "many", "many": many}


def fits_of(saved: dict[str, Any]) -> Fits:
    many, template = saved["many"], description_of(state.load({**saved, "kind": None}))
    parts, labels = many["parts"], plain.index_from_state(many["labels"])
    blocks = {int(part[0]): block for part, block in zip(parts, many["blocks"], strict=True)}

    def read(index: Array) -> Raw:
        columns, designs, rate = blocks[int(index[0])]
        return Raw({"upper": columns["lower"], **columns}, designs, rate)

    shape, open_zero, records = many["shape"], many["open_zero"], many["records"]
    series = Series(template, shape, labels, parts, read, open_zero, records)
    causes = np.array([Cause[name] for name in many["causes"]], np.int8)
    found = {name: np.array(values) for name, values in many["found"].items()}
    plan = Plan(**{**many["plan"], "xi_prior": prior.restored(many["plan"]["xi_prior"])})
    return Fits(series, plan, {**found, "cause": causes[found["cause"]]})
