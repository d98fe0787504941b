"""A fit as plain data, for the JSON report."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from .._results.base import fitted_of
from .._results.description import description_of
from .covariates import groupings, needed
from .messages import reword


def _bounds(frames: dict[str, pd.DataFrame], name: str) -> dict[str, Any]:
    ends = ("lower", "upper")
    return {
        method: dict(zip(ends, frame.loc[name].iloc[-2:], strict=True))
        for method, frame in frames.items()
    }


def _parameters(res: Any, methods: list[str], options: dict[str, Any]) -> dict[str, Any]:
    frames = {method: res.conf_int(method=method, **options) for method in methods}
    return {
        name: {
            "estimate": res.params[name],
            "std_error": res.bse[name],
            "fixed": name in res.fixed,
            "intervals": _bounds(frames, name),
        }
        for name in res.params.index
    }


def _headlines(res: Any, methods: list[str], options: dict[str, Any]) -> dict[str, Any]:
    if not methods or res.status != "converged":
        return {}
    frames = {method: res.distribution_intervals(method=method, **options) for method in methods}
    return {
        name: {"estimate": estimate, "intervals": _bounds(frames, name)}
        for name, estimate in frames[methods[0]]["estimate"].items()
    }


def _distribution(res: Any, at: pd.DataFrame | None) -> list[dict[str, Any]]:
    if not {*needed(res.model), *groupings(res.model)} <= set([] if at is None else at):
        return []
    places = [{}] if at is None else at.to_dict("records")
    found = res.distribution_params(at).to_dict("records")
    return [{"at": place, **own} for place, own in zip(places, found, strict=True)]


def _terms(res: Any) -> dict[str, Any]:
    effects = {
        name: [{"level": level, **row} for level, row in frame.to_dict("index").items()]
        for name, frame in res.random_effects.items()
    }
    return {"edf": res.edf.to_dict(), "random_effects": effects}


def _criteria(res: Any) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a penalized fit has none, which null says
        return {"aic": res.aic, "bic": res.bic}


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
        "counts": {kind.lower().replace(" ", "_"): n for kind, n in fitted_of(res).counts.items()},
        "dropped": description_of(res.model).outline.dropped,
        "exceedance_rate": res.exceedance_rate,
        "n_unseen": res.n_unseen,
        "llf": res.llf,
        **_criteria(res),
        "parameters": _parameters(res, methods, options),
        **(_terms(res) if fitted_of(res).description.mixed else {}),
        "distribution": _distribution(res, at),
        "distribution_intervals": _headlines(res, methods, options),
        "limit": None if res.limit is None else of_fit(res.limit, at, [], {}),
    }
