"""The failures to come in each series, from its own fit."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, IntervalWarning, warn
from .._inference import automatic
from .._inference.progress import tracked
from .._input.columns import Table, reject
from .._input.containers import is_frame
from .._results.description import model_of
from .._results.fleet import warn_of_dropped
from .._results.forecast import NoUnits, horizons
from .._results.tabulation import COLUMNS
from .fits import Fits


def _fleets(labels: pd.Index | None, request: dict[str, Any]) -> Callable[[int], dict[str, Any]]:
    """Each series' request. A fleet with the groups in a column or its index is split by them."""
    table = Table(request["fleet"]) if is_frame(request["fleet"]) else None
    if labels is None or table is None:
        return lambda _: request
    index = pd.RangeIndex(table.rows) if table.index is None else table.index
    if not (names := [x for x in labels.names if x and (x in table or x in index.names)]):
        return lambda _: request
    groups = list(zip(*(labels.get_level_values(x) for x in names), strict=True))
    columns = [table[x] if x in table else index.get_level_values(x) for x in names]
    keys = list(zip(*columns, strict=True))
    known = {key: code for code, key in enumerate(groups)}
    codes = np.array([known.get(key, -1) for key in keys], int)
    reject(
        codes < 0,
        f"The fleet has units whose {', '.join(map(repr, names))} was not fitted",
        "Correct them, or leave them out. Without that column, every group gets the whole fleet.",
        table.index,
    )
    frame = pd.concat([table.at(j) for j in range(len(table.names))], axis=1)
    request = {**request, "fleet": frame.set_axis(index)}

    def part(x: Any, rows: Array) -> Any:
        if np.shape(x)[:1] != codes.shape:
            return x
        return x.iloc[rows] if hasattr(x, "iloc") else np.asanyarray(x)[rows]

    def of(i: int) -> dict[str, Any]:
        if not len(rows := np.flatnonzero(codes == known[groups[i]])):
            raise NoUnits("The fleet has no unit of this group.")
        return {name: part(x, rows) for name, x in request.items()}

    return of


def forecast(
    fits: Fits, labels: pd.Index, horizon: Any, fleet: Any = None, *args: Any, **options: Any
) -> pd.DataFrame:
    """A row for each series and horizon. A warning that several series raise is given once."""
    ends, plan, used = horizons(horizon), fits.plan, []
    table, fitted = np.full((len(labels), len(ends), 3), np.nan), fits.found["refusal"] == 0
    request = _fleets(fits.series.labels, {"fleet": fleet, **options})
    if fleet is None:
        warn_of_dropped(fits.series.template)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for i in tracked(np.flatnonzero(fitted), "forecast", int(fitted.sum()), plan.progress):
            model, before = model_of(fits.series.description(int(i))), len(caught)
            res = model.fit(plan.method, fixed=plan.fixed, xi_prior=plan.xi_prior)
            del caught[before:]  # the fit of all the series has counted these
            try:
                own = dict(request(int(i)))
                table[i] = frame = res.forecast(ends, own.pop("fleet"), *args, **own)
                used.append(frame.attrs["method"])
            except NoUnits:
                warn("Some series have no unit in service, and a forecast of NaN.", IntervalWarning)
    for note, category in {str(x.message): x.category for x in caught}.items():
        warn(note, category)
    keys = [labels.get_level_values(i).repeat(len(ends)) for i in range(labels.nlevels)]
    keys.append(pd.Index(np.tile(ends, len(labels)), name="horizon"))
    frame = pd.DataFrame(table.reshape(-1, 3), pd.MultiIndex.from_arrays(keys), COLUMNS)
    frame.attrs["method"] = automatic.joined(used)
    return frame
