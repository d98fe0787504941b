"""The failures to come in each series, from its own fit."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._common import IntervalWarning, warn
from .._inference import automatic
from .._inference.progress import tracked
from .._results.description import model_of
from .._results.forecast import NoUnits, horizons
from .._results.tabulation import COLUMNS
from .fits import Fits


def forecast(
    fits: Fits, labels: pd.Index, horizon: Any, *args: Any, **options: Any
) -> pd.DataFrame:
    """A row for each series and horizon. A warning that several series raise is given once."""
    ends, plan, used = horizons(horizon), fits.plan, []
    table, fitted = np.full((len(labels), len(ends), 3), np.nan), fits.found["refusal"] == 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for i in tracked(np.flatnonzero(fitted), "forecast", int(fitted.sum()), plan.progress):
            model, before = model_of(fits.series.description(int(i))), len(caught)
            res = model.fit(plan.method, fixed=plan.fixed, xi_prior=plan.xi_prior)
            del caught[before:]  # the fit of all the series has counted these
            try:
                table[i] = frame = res.forecast(ends, *args, **options)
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
