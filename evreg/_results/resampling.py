"""The fits to resamples of one fit's data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._inference.fit import Fit
from .._inference.source import Source
from .._likelihood.sample import Sample
from .fitted import Fitted


def source_of(fitted: Fitted) -> Source:
    solve = fitted.description.declaration.estimators.get(fitted.method)
    resampled = fitted.cov_type == "bootstrap" and fitted.cov_kwds["nrep"]
    return Source(
        fitted.spec,
        None if fitted.description.dataset is None else fitted.description.sample,
        fitted.method if solve else "",
        solve,
        fitted.cov_type if fitted.robust else "",
        _freedom(fitted) if fitted.robust else np.inf,
        fitted.cov_kwds if resampled else {},
        fitted.resamples,
    )


def _freedom(fitted: Fitted) -> float:
    """Those of a sandwich. Under Bartlett's weights they are 3 n / 2 over the bandwidth."""
    lags = fitted.cov_kwds.get("maxlags", 0)
    return max(min(fitted.df_tests, 1.5 * fitted.nobs / (lags + 1)), 1.0)


def _with_data(fitted: Fitted) -> Source:
    """Raises if the data were removed."""
    fitted.description.refuse_if_mixed("Resampling")
    return replace(source_of(fitted), sample=fitted.description.sample)


def batches(fitted: Fitted, nrep: int, seed: Any) -> Iterator[tuple[Sample, Fit]]:
    """Parametric resamples, each batch with its fit."""
    return _with_data(fitted).batches(fitted.coefficients, nrep, seed, "parametric")


def replicates(fitted: Fitted, *args: Any, **settings: Any) -> tuple[Fit, str]:
    """The fits to resamples, and a sentence on those without an estimate."""
    return _with_data(fitted).refits(fitted.coefficients, *args, **settings)
