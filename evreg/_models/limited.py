"""The form of a life model in which only a fraction of the units can fail."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._common import Array
from .._families import Limited, LogitLimited
from .._input.dataset import Request
from .._results.description import Declaration, Description
from .._results.parameters import Slot
from .._solvers.estimate import Cause
from .._solvers.fraction_search import FRACTION, LOGIT_FRACTION

_REMARK = (
    "Only the share 'fraction' of the units can ever fail, and the other parameters describe "
    "those. So the mean life and every quantile above that share are infinite."
)


def with_limited(plain: Declaration) -> Declaration:
    """A model of two parameters that also takes ``limited=True``."""

    def describe(description: Description, *predictors: Array) -> dict[str, Array]:
        share = (special.expit if description.slots[1].logit else np.exp)(predictors[2])
        return {**plain.describe(description, *predictors[:2]), "fraction": share}

    def arrange(request: Request, settings: dict[str, Any]) -> Request:
        if {"fraction", "exog_fraction"} & set(request.options):
            raise TypeError("fraction= is for the share that can ever fail. Add limited=True.")
        return plain.arrange(request, settings)

    def freeze(description: Description, *predictors: Array) -> Any:
        raise ValueError(
            "A SciPy distribution cannot hold the units that never fail. Use sf, cdf and quantile, "
            "or distribution_params for the distribution of those that can."
        )

    limited = replace(
        plain,
        families={None: Limited(plain.families[None])},
        search=FRACTION,
        slots=(*plain.slots, Slot("fraction", highest=1.0)),
        regressed=(*plain.regressed, "fraction"),
        estimators={},
        mean_pole=(-1e-9, 0.0, -1.0),
        limits={Cause.ALL_FAIL: lambda description: description.recast(description.cls, [0, 1])},
        describe=describe,
        freeze=freeze,
        remarks=lambda description, values: [_REMARK],
    )
    linked = replace(
        limited,
        families={None: LogitLimited(plain.families[None])},
        search=LOGIT_FRACTION,
        slots=(*plain.slots, Slot("fraction", 0, logit=True)),
        mean_pole=(LogitLimited.whole, 0.0, -1.0),
        limits={},
    )
    return replace(plain, limited=replace(limited, linked=linked), arrange=arrange)
