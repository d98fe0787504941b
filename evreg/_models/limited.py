"""The form of a life model in which only a fraction of the units can fail."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from .._families import Limited
from .._results.description import Declaration, Description
from .._results.parameters import Slot
from .._solvers.estimate import Cause
from .._solvers.fraction_search import FRACTION

_REMARK = (
    "Only the share 'fraction' of the units can ever fail, and the other parameters describe "
    "those. So the mean life and every quantile above that share are infinite."
)


def with_limited(plain: Declaration) -> Declaration:
    """A model of two parameters that also takes ``limited=True``."""

    def describe(about: Description, *predictors: Array) -> dict[str, Array]:
        return {**plain.describe(about, *predictors[:2]), "fraction": np.exp(predictors[2])}

    def freeze(about: Description, *predictors: Array) -> Any:
        raise ValueError(
            "A SciPy distribution cannot hold the units that never fail. Use sf, cdf and quantile, "
            "or distribution_params for the distribution of those that can."
        )

    limited = replace(
        plain,
        families={None: Limited(plain.families[None])},
        search=FRACTION,
        slots=(*plain.slots, Slot("fraction", highest=1.0)),
        estimators={},
        mean_pole=(-1e-9, 0.0, -1.0),
        limits={Cause.ALL_FAIL: lambda about: about.recast(about.cls, [0, 1])},
        describe=describe,
        freeze=freeze,
        remarks=lambda about, values: [_REMARK],
    )
    return replace(plain, limited=limited)
