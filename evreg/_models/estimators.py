"""A fit by moments, L-moments or spacings, with its covariance from the bootstrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array, IntervalWarning, warn
from .._inference.fit import Fit, approximation
from .._likelihood.arrays import compact
from .._likelihood.problem import Spec
from .._reports import messages
from .._results.description import Description
from .._results.fitted import Fitted
from .._solvers import lmoments, moments, spacings
from .._solvers.estimate import Cause

#: For a declaration's `estimators`.
MOMENTS = {"moments": moments.estimate}
LMOMENTS = {"lmoments": lmoments.estimate}
SPACINGS = {"spacings": spacings.estimate}

# A relative spread this many times that of the logs is the work of a few huge resamples.
_WILD = 10.0
_ON_LOGS = (
    "The resamples of {} span orders of magnitude, so standard errors come from their logs. "
    "'wald' intervals may be far too wide; use 'bootstrap'."
)


def fit(
    description: Description, method: str, start: Array | None, options: dict[str, Any], spec: Spec
) -> Fitted:
    """`spec` is the model's with some parameters held."""
    sample, parameters = description.sample, description.parameters
    solution = description.declaration.estimators[method](spec, sample, start)
    coefficients = solution.coefficients
    record: dict[str, Any] = {"iterations": int(solution.iterations[0])}
    if method == "moments":
        record["misfit"] = float(solution.misfit[0])
    solved = record["converged"] = bool(np.isfinite(coefficients).all())
    size, cause = coefficients.shape[1], Cause.NONE if solved else Cause.NO_ROOT
    normal = approximation(sample, coefficients)
    params = parameters.values(coefficients[0])
    llf = description.loglike(coefficients) if solved else np.nan
    message = messages.solved(method)
    if llf == -np.inf:
        message += " Some observations lie outside the support of this fit, so llf is -inf."
    if not solved:
        message = messages.explain(
            spec, sample, cause, parameters.names, params, method, description.outline.response
        )
        if np.isfinite(record.get("misfit", np.nan)) and description.spec.family.n_shapes:
            record["closest"] = parameters.values(solution.closest[0])
            message += (
                f" The closest point found misses a moment by {100 * record['misfit']:.2g}%; it is "
                "mle_retvals['closest']. Use maximum likelihood, or another family."
            )
        elif method != "spacings":
            message += " The sample is too short, or has too many ties."
    fit = Fit(normal, np.array([cause]))
    fitted = Fitted(
        description,
        fit,
        cause,
        message,
        coefficients[0],
        llf,
        method,
        record,
        dict(spec.fixed),
        "bootstrap",
    )
    default = {"nrep": 999, "seed": 0, "resample": "case" if method == "moments" else "parametric"}
    fitted.cov_kwds = {name: options.get(name, value) for name, value in default.items()}
    if not isinstance(fitted.cov_kwds["seed"], int | np.integer):
        fitted.cov_kwds["seed"] = int(np.random.default_rng(options["seed"]).integers(2**62))
    if solved and fitted.cov_kwds["nrep"]:
        replicates, note = fitted.resampler().refits(coefficients, **fitted.cov_kwds)
        found = replicates.normal.coefficients[replicates.cause == 0]
        record["bootstrap_failures"] = int(np.count_nonzero(replicates.cause))
        if len(found) > 1:
            draws = parameters.values(found) / parameters.slopes(params)
            logs = found[:, parameters.position]
            if (wild := ~(draws.std(axis=0) <= _WILD * logs.std(axis=0) + 1e-8)).any():
                draws, names = logs, ", ".join(np.array(parameters.names)[wild])
                note = f"{note} {_ON_LOGS.format(names)}".lstrip()
            spread = (draws - draws.mean(axis=0)) / np.sqrt(len(draws) - 1)
            padded = np.pad(spread, [(0, size), (0, 0)])
            normal.root[0, parameters.position] = compact(padded.T)
        if note:
            fitted.message += " " + note
            warn(note, IntervalWarning)
    return fitted
