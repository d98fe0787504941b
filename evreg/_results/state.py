"""Saved fits: a versioned state of plain data that names no private class.

A change to what is saved raises FORMAT, and adds a step from the old format to `_MIGRATIONS`.
"""

from __future__ import annotations

import copyreg
import gzip
import io
import os
import pickle
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from .._common import DataError, quiet
from .._inference.fit import Approximation, Fit, Maximum
from .._input.additive import Additive, Grouping, Smooth
from .._input.dataset import Dataset, Outline
from .._input.design import Design
from .._input.splines import Margin
from .._solvers.estimate import Cause
from . import mixed, plain
from .base import fitted_of
from .description import MODELS, Description, model_of
from .fitted import Fitted
from .plain import index_from_state, index_state
from .results import Results, ResultsWrapper, results_of

FORMAT = 3
#: The fields of a `Fitted` that are saved as they are.
_OUTCOME = ("message", "llf", "method", "record", "fixed", "cov_type", "cov_kwds", "kept")


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one tail for the GPD, and called a limit of the beta family GeneralizedGamma."""
    family = {"GeneralizedGamma": "GammaLimit"}.get(state["family"], state["family"])
    settings = {"tail": "max", "years": None} if family == "GPD" else {}
    return {**state, "format": 2, "family": family, "settings": {**state["settings"], **settings}}


_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: _from_format_1,
    # Format 3 only adds fields, and each has a default.
    2: lambda state: {**state, "format": 3},
}
#: What opens a state of each other "kind", such as the fits of many series.
OTHER_KINDS: dict[str, Callable[[dict[str, Any]], Any]] = {}


def _design_state(design: Design | None) -> dict[str, Any] | None:
    if design is None:
        return None
    state = {name: plain.pack(value) for name, value in vars(design).items()}
    if isinstance(design, Additive):
        state["linear"] = _design_state(design.linear)
        state["groupings"] = [plain.pack(own._asdict()) for own in design.groupings]
        state["smooths"] = [
            (label, list(map(_design_state, covariates)), [x._asdict() for x in margins], means)
            for label, covariates, margins, means in design.smooths
        ]
    return state


def _design(state: dict[str, Any]) -> Design:
    fields = {name: plain.unpack(value) for name, value in state.items()}
    if "linear" not in state:
        return Design(**fields)
    fields["linear"] = _design(state["linear"])
    fields["groupings"] = [Grouping(**own) for own in fields["groupings"]]
    fields["smooths"] = [
        Smooth(label, list(map(_design, covariates)), [Margin(**x) for x in margins], means)
        for label, covariates, margins, means in state["smooths"]
    ]
    return Additive(**fields)


def of_description(description: Description) -> dict[str, Any]:
    outline, dataset = description.outline, description.dataset
    data = None
    if dataset is not None:
        data = {name: getattr(dataset, name) for name in ("columns", "matrices", "kept", "rate")}
        data["index"] = index_state(dataset.index)
    return {
        "format": FORMAT,
        "family": description.name,
        "settings": dict(description.settings),
        "outline": {
            **vars(outline),
            "designs": list(map(_design_state, outline.designs)),
            "rate": _design_state(outline.rate),
            "constants": plain.pack(outline.constants),
        },
        "data": data,
    }


def of_fit(fitted: Fitted) -> dict[str, Any]:
    outcome = {name: getattr(fitted, name) for name in _OUTCOME}
    outcome["shown"] = fitted.reported_coefficients
    return {
        **of_description(fitted.description),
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
    designs, rate = list(map(_design, state["outline"]["designs"])), state["outline"].get("rate")
    fields = {**plain.unpack(state["outline"]), "designs": designs, "rate": rate and _design(rate)}
    outline = Outline(**fields)
    data = state["data"]
    dataset = (
        None if data is None else Dataset(**{**data, "index": index_from_state(data["index"])})
    )
    description = Description(MODELS[state["family"]], outline, dataset, dict(state["settings"]))
    if "outcome" not in state:
        return description
    saved = state["outcome"]
    outcome = {**saved, "cause": Cause[saved["cause"]], "kept": dict(saved["kept"])}
    outcome["reported_coefficients"] = outcome.pop("shown")
    normal, cause = Approximation(**state["normal"]), np.array([int(outcome["cause"])])
    limit: Any = None if state["limit"] is None else _rebuild(state["limit"])
    fitted = Fitted(description, Fit(normal, cause), use_t=state["use_t"], limit=limit, **outcome)
    if description.mixed:
        fitted.fit = mixed.fit_of(description, fitted.spec, fitted.kept, fitted.cause)
    elif dataset is not None and fitted.by_likelihood:
        problem = description.problem(fitted.spec)
        theta = problem.chart.theta(normal.coefficients)
        value, _, hess = problem.likelihood(theta)
        maximum = Maximum(problem, problem.likelihood, problem.chart, theta, value, hess)
        fitted.fit = Fit(normal, cause, maximum)
    return fitted


class _Unpickler(pickle.Unpickler):
    """Opens what was saved under either of NumPy 1 and 2, which renamed its core."""

    def find_class(self, module: str, name: str) -> Any:
        old, new = "numpy.core", "numpy._core"
        names = (new, old) if np.__version__.startswith("1.") else (old, new)
        return super().find_class(module.replace(*names), name)


def _unpickle(file: Any) -> Any:
    """Most letters are pickle's opcodes, so a file of another kind is refused before it is run."""
    if not getattr(file, "seekable", bool)():
        file = io.BytesIO(file.read())
    start, head = file.tell(), file.read(4096)
    file.seek(start)
    if head[:2] == b"\x1f\x8b":
        return _unpickle(gzip.GzipFile(fileobj=file))
    # Protocols 0 and 1 have no mark of their own, and name their functions in plain text.
    if not isinstance(head, bytes) or not (head[:1] == b"\x80" or b"cevreg" in head):
        raise pickle.UnpicklingError("not a pickle")
    return _Unpickler(file).load()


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
        Or what ``fit_many`` or ``competing`` gave.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> evreg.Gumbel([1.0, 2.0, 4.0]).fit().save(file)
    >>> evreg.load(io.BytesIO(file.getvalue())).status
    'converged'
    """
    if not isinstance(source, Mapping):
        try:
            with ExitStack() as stack:
                if isinstance(source, str | os.PathLike):
                    source = stack.enter_context(open(os.path.expanduser(source), "rb"))
                return _unpickle(source)
        except (pickle.UnpicklingError, EOFError) as error:
            raise DataError(
                "This is not a whole file from save(). For a table of data, use read_table."
            ) from error
    if source["format"] <= FORMAT and source.get("kind"):
        return OTHER_KINDS[source["kind"]](dict(source))
    found = _rebuild(dict(source))
    return model_of(found) if isinstance(found, Description) else results_of(found)


def _reduce(results: Any) -> tuple[Any, ...]:
    return load, (of_fit(fitted_of(results)),)


# A pickle names `load` by its public home, which does not move.
load.__module__ = "evreg"
copyreg.pickle(Results, _reduce)
copyreg.pickle(ResultsWrapper, _reduce)
