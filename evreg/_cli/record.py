"""A fit as plain data, for the JSON report."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._models.summary import counts
from .covariates import needed
from .messages import reword


def _parameters(res: Any, methods: list[str], options: dict[str, Any]) -> dict[str, Any]:
    frames = {method: res.conf_int(method=method, **options) for method in methods}
    return {
        name: {
            "estimate": res.params[name],
            "std_error": res.bse[name],
            "fixed": name in res.fixed,
            "intervals": {
                method: {"lower": frame.loc[name, 0], "upper": frame.loc[name, 1]}
                for method, frame in frames.items()
            },
        }
        for name in res.params.index
    }


def _distribution(res: Any, at: pd.DataFrame | None) -> list[dict[str, Any]]:
    if at is None and needed(res.model):
        return []
    places = [{}] if at is None else at.to_dict("records")
    found = res.distribution_params(at).to_dict("records")
    return [{"at": place, **own} for place, own in zip(places, found, strict=True)]


def of_fit(
    res: Any, at: pd.DataFrame | None, methods: list[str], options: dict[str, Any]
) -> dict[str, Any]:
    """The estimates, with intervals by `methods`, and the distribution at the rows of `at`."""
    return {
        "model": type(res.model).__name__,
        "tail": res.model.tail,
        "status": res.status,
        "message": reword(res.message),
        "method": res.method,
        "cov_type": res.cov_type,
        "nobs": res.nobs,
        "counts": {kind.lower().replace(" ", "_"): n for kind, n in counts(res).items()},
        "dropped": res.model._outline.dropped,
        "exceedance_rate": res.exceedance_rate,
        "llf": res.llf,
        "aic": res.aic,
        "bic": res.bic,
        "parameters": _parameters(res, methods, options),
        "distribution": _distribution(res, at),
        "limit": None if res.limit is None else of_fit(res.limit, at, [], {}),
    }
