"""One call of ``fit``: run the method, name the outcome, and warn."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._common import Array, BoundaryWarning, IntervalWarning, quiet, suggest, warn
from .._inference import wald
from .._inference.fit import Fit, approximation, conclude
from .._inference.targets import linear
from .._likelihood.arrays import compact
from .._likelihood.problem import Problem
from .._solvers import auto, moments, starts, xi_search
from .._solvers.estimate import Cause, Estimate
from . import algorithms, covariance, messages
from .base import Model
from .core import Outcome
from .limits import PowerLaw, limit_of
from .results import Results, ResultsWrapper

# Accepted because statsmodels users pass them by habit; a fit prints nothing and keeps everything.
_HABITUAL = ("disp", "full_output", "retall", "skip_hessian")
_TOLERANCES = (
    *("gtol", "pgtol", "xtol", "ftol", "avextol", "tol", "norm", "epsilon", "factr", "m", "maxfun"),
    *("niter", "niter_success", "T", "stepsize", "interval", "minimizer", "seed", "min_method"),
)


@quiet
def fit(
    model: Model,
    method: str,
    start_params: Any,
    fixed: Mapping[str, float] | None,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    options: dict[str, Any],
) -> ResultsWrapper:
    if not isinstance(method, str):
        raise TypeError("The first argument of fit is the method. Pass start_params by name.")
    spec, parameters = model._spec, model._parameters
    if fixed is not None and len(fixed):
        spec = replace(spec, fixed=parameters.held(fixed, spec.xi_range))
    problem = model._build(spec)
    algorithms.check(method, problem, model._estimators)
    use_t = bool(options.pop("use_t", False))
    known = ["maxiter", "use_t", *_HABITUAL]
    known += ["nrep", "seed", "resample"] if method in algorithms.ESTIMATORS else []
    known += _TOLERANCES if method in algorithms.OPTIMIZERS else []
    for name in options:
        if name not in known:
            raise TypeError(
                f"fit(method={method!r}) has no option {name!r}. "
                + suggest(name, ["start_params", "fixed", "cov_type", "cov_kwds", *known])
            )
    options = {name: value for name, value in options.items() if name not in _HABITUAL}
    start = None
    if start_params is not None:
        start = parameters.coefficients(start_params, "start_params")
        if not np.isfinite(start).all():
            raise ValueError("start_params must be finite, and scales and shapes positive.")
    if method in algorithms.ESTIMATORS:
        if cov_type != "nonrobust" or cov_kwds:
            raise ValueError(f"The covariance of method={method!r} comes from the bootstrap.")
        results = _by_moments(model, method, start, options)
    else:
        kind, settings, meat = covariance.plan(model, cov_type, cov_kwds or {})
        theta = None if start is None else problem.chart.theta(start)
        estimate, record = algorithms.run(method, problem, theta, options)
        if "path" in record:
            record["path"] = parameters.values(problem.chart.coefficients(record["path"]))
        results = _finish(model, problem, estimate, method, record, meat)
        results._outcome.cov_type, results._outcome.cov_kwds = kind, settings
    results.use_t = use_t
    if results._outcome.cause != Cause.NONE:
        warn(
            results.message, BoundaryWarning if results.status == "boundary" else ConvergenceWarning
        )
    return ResultsWrapper(results)


def shown_coefficients(fit: Fit, estimate: Estimate) -> Array:
    """The coefficients as reported: infinite or NaN where they run away."""
    shown = fit.normal.coefficients
    if not estimate.cause.any():
        return shown
    if fit.normal.flat.shape[2]:
        shown = wald.linearize(fit.normal, linear(np.eye(shown.shape[1])))[0]
    return np.where(np.isnan(estimate.theta).any(axis=1, keepdims=True), estimate.trend, shown)


def _finish(
    model: Model,
    problem: Problem,
    estimate: Estimate,
    method: str,
    record: dict[str, Any],
    meat: covariance.Meat | None,
) -> Results:
    cause = Cause(estimate.cause[0])
    usable = meat is not None and np.isfinite(estimate.theta).all()
    fit = conclude(problem, estimate, meat(problem, estimate.theta) if meat and usable else None)
    shown = shown_coefficients(fit, estimate)[0]
    message = messages.explain(model, cause, model._parameters.values(shown), method)
    llf = float(estimate.value[0] + problem.constant[0])
    record["converged"] = cause == Cause.NONE
    outcome = Outcome(cause, message, shown, llf, method, record, dict(problem.spec.fixed))
    limit = limit_of(model, cause) if cause else None
    if limit is None:
        return Results(model, fit, outcome)
    held = {i: value for i, value in problem.spec.fixed.items() if i < limit.nparams}
    edge = limit._build(replace(limit._spec, fixed=held))
    if isinstance(limit, PowerLaw):
        found = xi_search.at_corner(edge)
    else:
        found = auto.solve(edge, starts.plain(edge), thorough=limit._spec.family.n_shapes > 0)
    # The limit has rows and options of the same kind, so it takes the same covariance.
    tending = _finish(limit, edge, found, "auto", {"iterations": int(found.iterations[0])}, meat)
    return Results(model, fit, outcome, tending)


def _by_moments(model: Model, method: str, start: Array | None, options: dict[str, Any]) -> Results:
    sample, parameters = model._sample, model._parameters
    record: dict[str, Any] = {"iterations": 0}
    if method == "moments":
        solution = moments.estimate(model._spec, sample, start)
        coefficients = solution.coefficients
        record.update(iterations=int(solution.iterations[0]), misfit=float(solution.misfit[0]))
    else:
        estimator = algorithms.estimator(method, model._spec, None)
        assert estimator is not None
        coefficients = estimator(sample)
    solved = record["converged"] = bool(np.isfinite(coefficients).all())
    size, cause = coefficients.shape[1], Cause.NONE if solved else Cause.NO_ROOT
    normal = approximation(sample, coefficients, np.full((1, size, size), np.nan))
    params = parameters.values(coefficients[0])
    llf = model.loglike(params) if solved else np.nan
    message = "The equations for the moments are solved."
    if llf == -np.inf:
        message += " Some observations lie outside the support of this fit, so llf is -inf."
    if not solved:
        message = messages.explain(model, cause, params, method)
        if np.isfinite(record.get("misfit", np.nan)) and model._spec.family.n_shapes:
            record["closest"] = parameters.values(solution.closest[0])
            message += (
                f" The closest point found misses a moment by {100 * record['misfit']:.2g}%; it is "
                "mle_retvals['closest']. Use maximum likelihood, or another family."
            )
        else:
            message += " The sample is too short, or has too many ties."
    outcome = Outcome(cause, message, coefficients[0], llf, method, record, {}, "bootstrap")
    default = {"nrep": 999, "seed": 0, "resample": "case" if method == "moments" else "parametric"}
    outcome.cov_kwds = {name: options.get(name, value) for name, value in default.items()}
    if not isinstance(outcome.cov_kwds["seed"], int | np.integer):
        outcome.cov_kwds["seed"] = int(np.random.default_rng(options["seed"]).integers(2**62))
    results = Results(model, Fit(normal, np.array([cause])), outcome)
    if solved and outcome.cov_kwds["nrep"]:
        replicates, note = results._replicates(**outcome.cov_kwds)
        draws = parameters.values(replicates.normal.coefficients[replicates.cause == 0])
        record["bootstrap_failures"] = int(np.count_nonzero(replicates.cause))
        if len(draws) > 1:
            spread = (
                (draws - draws.mean(axis=0)) / parameters.slopes(params) / np.sqrt(len(draws) - 1)
            )
            padded = np.pad(spread, [(0, size), (0, 0)])
            normal.root[0, parameters.position] = compact(padded.T)
        if note:
            outcome.message += " " + note
            warn(note, IntervalWarning)
    return results
