"""Saved fits: a versioned state of plain data that names no private class.

A change to what is saved raises FORMAT, and adds a step from the old format to `_MIGRATIONS`.
"""

from __future__ import annotations

import copyreg
import os
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.smpickle import load_pickle

from .._common import quiet
from .._inference.fit import Approximation, Fit, Maximum
from .._input.dataset import Dataset, Outline
from .._input.design import Design
from .._solvers.estimate import Cause
from .base import fitted_of
from .description import MODELS, Description, model_of
from .fitted import Fitted
from .results import Results, ResultsWrapper, results_of

FORMAT = 2
#: The fields of a `Fitted` that are saved as they are.
_OUTCOME = ("message", "shown", "llf", "method", "record", "fixed", "cov_type", "cov_kwds", "kept")


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 gave the name of today's public generalized gamma to a limit of the beta family."""
    family = {"GeneralizedGamma": "GammaLimit"}.get(state["family"], state["family"])
    return {**state, "format": 2, "family": family}


_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_format_1}


def _index_state(index: pd.Index | None) -> dict[str, Any] | None:
    if index is None:
        return None
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "names": [index.name]}
    levels: list[tuple[Any, str | None]] = []
    for level in map(index.get_level_values, range(index.nlevels)):
        if isinstance(level.dtype, pd.DatetimeTZDtype):
            levels.append((level.tz_convert(None).to_numpy(), str(level.tz)))
        else:
            plain = level.dtype.kind in "iufbmM" or level.inferred_type in ("string", "categorical")
            levels.append((np.asarray(level if plain else level.astype(str)), None))
    return {"levels": levels, "names": list(index.names)}


def _index(state: dict[str, Any] | None) -> pd.Index | None:
    if state is None:
        return None
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["names"][0])
    levels = [
        pd.Index(values) if zone is None else pd.DatetimeIndex(values, tz="UTC").tz_convert(zone)
        for values, zone in state["levels"]
    ]
    index = pd.MultiIndex.from_arrays(levels, names=state["names"])
    return index if len(levels) > 1 else levels[0].rename(state["names"][0])


def _design_state(design: Design) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        stamped = isinstance(value, pd.Timestamp | pd.Timedelta)
        return value.to_numpy() if stamped else value

    return {**vars(design), "columns": {name: plain(x) for name, x in design.columns.items()}}


def of_description(about: Description) -> dict[str, Any]:
    outline, dataset = about.outline, about.dataset
    data = None
    if dataset is not None:
        data = {name: getattr(dataset, name) for name in ("columns", "matrices", "kept")}
        data["index"] = _index_state(dataset.index)
    return {
        "format": FORMAT,
        "family": about.name,
        "settings": dict(about.settings),
        "outline": {**vars(outline), "designs": list(map(_design_state, outline.designs))},
        "data": data,
    }


def of_fit(fitted: Fitted) -> dict[str, Any]:
    outcome = {name: getattr(fitted, name) for name in _OUTCOME}
    return {
        **of_description(fitted.about),
        "outcome": {**outcome, "cause": fitted.cause.name},
        "normal": dict(vars(fitted.fit.normal)),
        "use_t": fitted.use_t,
        "limit": None if fitted.limit is None else of_fit(fitted.limit),
    }


@quiet
def _rebuild(state: dict[str, Any]) -> Description | Fitted:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This fit was saved in format {state['format']} by a later evreg, and this one reads "
            f"up to format {FORMAT}. Upgrade evreg."
        )
    while state["format"] < FORMAT:
        state = _MIGRATIONS[state["format"]](state)
    designs = [Design(**design) for design in state["outline"]["designs"]]
    outline, data = Outline(**{**state["outline"], "designs": designs}), state["data"]
    dataset = None if data is None else Dataset(**{**data, "index": _index(data["index"])})
    about = Description(MODELS[state["family"]], outline, dataset, dict(state["settings"]))
    if "outcome" not in state:
        return about
    saved = state["outcome"]
    outcome = {**saved, "cause": Cause[saved["cause"]], "kept": dict(saved["kept"])}
    normal, cause = Approximation(**state["normal"]), np.array([int(outcome["cause"])])
    limit: Any = None if state["limit"] is None else _rebuild(state["limit"])
    fitted = Fitted(about, Fit(normal, cause), use_t=state["use_t"], limit=limit, **outcome)
    if dataset is not None and fitted.by_likelihood:
        problem = about.problem(fitted.spec)
        theta = problem.chart.theta(normal.coefficients)
        value, _, hess = problem.likelihood(theta)
        maximum = Maximum(problem, problem.likelihood, problem.chart, theta, value, hess)
        fitted.fit = Fit(normal, cause, maximum)
    return fitted


def load(source: str | os.PathLike[str] | IO[bytes] | Mapping[str, Any]) -> Any:
    """Open a fit that ``res.save`` or ``pickle`` wrote, in this or any earlier release.

    A pickle can run code, so open only files that you trust.

    Parameters
    ----------
    source : path, open file or mapping
        The file, or the state that it holds.

    Returns
    -------
    Results

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> evreg.Gumbel([1.0, 2.0, 4.0]).fit().save(file)
    >>> evreg.load(io.BytesIO(file.getvalue())).status
    'converged'
    """
    if not isinstance(source, Mapping):
        return load_pickle(source)
    found = _rebuild(dict(source))
    return model_of(found) if isinstance(found, Description) else results_of(found)


def _reduce(results: Any) -> tuple[Any, ...]:
    return load, (of_fit(fitted_of(results)),)


# A pickle names `load` by its public home, which does not move.
load.__module__ = "evreg"
copyreg.pickle(Results, _reduce)
copyreg.pickle(ResultsWrapper, _reduce)
