"""How one fit was made, as its intervals and its resamples need to know it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inference.source import Source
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


def resampler(fitted: Fitted) -> Source:
    """The source of a fit that must be resampled; raises if the data were removed."""
    fitted.description.refuse_if_mixed("Resampling")
    return replace(source_of(fitted), sample=fitted.description.sample)
