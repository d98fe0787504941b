"""One call of ``fit``: run the method, name the outcome, and warn."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._common import Array, BoundaryWarning, quiet, suggest, warn
from .._inference import wald
from .._inference.fit import Fit, conclude
from .._inference.progress import mention_missing_kernel, watched
from .._inference.targets import linear
from .._input.additive import Additive
from .._likelihood.penalties import penalty_of
from .._likelihood.problem import Problem, Spec, positions
from .._reports import messages
from .._results import prior
from .._results.description import Description
from .._results.fitted import TAILS, Fitted
from .._results.mixed import straight
from .._solvers import auto, pareto_tail, starts
from .._solvers.estimate import Cause, Estimate
from . import algorithms, covariance, estimators, mixed

# Accepted because statsmodels users pass them by habit; a fit prints nothing and keeps everything.
_HABITUAL = ("disp", "full_output", "retall", "skip_hessian")
# Below this, a xi at the end of its range is at -1, and not at the Gumbel limit.
_NEAR_CORNER = -0.9
_TOLERANCES = (
    *("gtol", "pgtol", "xtol", "ftol", "avextol", "tol", "norm", "epsilon", "factr", "m", "maxfun"),
    *("niter", "niter_success", "T", "stepsize", "interval", "minimizer", "seed", "min_method"),
)


@quiet
@watched("fit")
def fit(
    description: Description,
    method: str,
    start_params: Any,
    fixed: Mapping[str, float] | None,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    options: dict[str, Any],
) -> Fitted:
    if not isinstance(method, str):
        raise TypeError("The first argument of fit is the method. Pass start_params by name.")
    spec, parameters = description.spec, description.parameters
    if fixed is not None and len(fixed):
        spec = replace(spec, fixed=parameters.held(fixed, spec.xi_range))
    if (xi_prior := options.pop("xi_prior", None)) is not None:
        spec = penalized(description, spec, xi_prior, method)
    if description.mixed:
        given = {"start_params": start_params is not None, "cov_kwds": bool(cov_kwds)}
        given |= {
            f"method={method!r}": method != "auto",
            f"cov_type={cov_type!r}": cov_type != "nonrobust",
        }
        for name in (*filter(given.get, given), *options.keys() - set(_HABITUAL)):
            description.refuse_if_mixed(f"fit({name})")
        record = {} if xi_prior is None else {"xi_prior": prior.plain(xi_prior)}
        return _announced(mixed.fit(description, spec, record))
    problem = description.problem(spec)
    mention_missing_kernel(problem.data.rows)
    algorithms.check(method, problem, description.declaration.estimators)
    use_t = bool(options.pop("use_t", False))
    known = ["maxiter", "use_t", *_HABITUAL]
    known += ["nrep", "seed", "resample"] if method in algorithms.ESTIMATORS else []
    known += _TOLERANCES if method in algorithms.OPTIMIZERS else []
    for name in options:
        if name not in known:
            raise TypeError(
                f"fit(method={method!r}) has no option {name!r}. "
                + suggest(
                    name, ["start_params", "fixed", "cov_type", "cov_kwds", "xi_prior", *known]
                )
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
        fitted = estimators.fit(description, method, start, options, spec)
        if on_gumbel_wall(problem, fitted.reported_coefficients[None])[0]:
            _mark_gumbel(fitted)
    else:
        kind, settings, meat = covariance.plan(description, cov_type, cov_kwds or {})
        theta = None if start is None else problem.chart.theta(start)
        estimate, record = algorithms.run(method, problem, theta, options)
        if "path" in record:
            record["path"] = parameters.values(problem.chart.coefficients(record["path"]))
        if xi_prior is not None:
            record["xi_prior"] = prior.plain(xi_prior)
        fitted = _finish(description, problem, estimate, method, record, meat)
        fitted.cov_type, fitted.cov_kwds = kind, settings
    fitted.use_t = use_t
    return _announced(fitted)


def _announced(fitted: Fitted) -> Fitted:
    if fitted.cause != Cause.NONE:
        warn(fitted.message, BoundaryWarning if fitted.status == "boundary" else ConvergenceWarning)
    return fitted


def penalized(description: Description, spec: Spec, xi_prior: Any, method: str) -> Spec:
    if method in algorithms.ESTIMATORS:
        raise ValueError(f"xi_prior is a penalty on the likelihood; method={method!r} has none.")
    spec = replace(spec, penalty=penalty_of(xi_prior))
    if isinstance(description.design("xi"), Additive):
        raise ValueError("A prior for xi needs a constant xi. Drop it, or the covariates on xi.")
    if description.built(straight(description, spec)).likelihood.penalty is None:
        raise ValueError("xi is fixed, so xi_prior has nothing to act on. Give one or the other.")
    return spec


def on_gumbel_wall(problem: Problem, coefficients: Array) -> Array:
    """Which estimates, as by spacings, rest on the wall xi = 0 and so are at a boundary."""
    spec = problem.spec
    walled = spec.family.has_xi and problem.rows.shapes[0].free and 0 in spec.xi_range
    if not walled:
        return np.zeros(len(coefficients), bool)
    return coefficients[:, positions(spec.family, problem.sample)["xi"].start] == 0


def _mark_gumbel(fitted: Fitted) -> None:
    description, fitted.cause = fitted.description, Cause.GUMBEL
    fitted.fit.cause[:], fitted.record["converged"] = Cause.GUMBEL, False
    fitted.message = messages.explain(
        description.spec,
        description.sample,
        Cause.GUMBEL,
        description.parameters.names,
        fitted.params,
        "spacings",
    )


def reported_coefficients(fit: Fit, estimate: Estimate) -> Array:
    """The coefficients as reported: infinite or NaN where they run away."""
    reported = fit.normal.coefficients
    if not np.count_nonzero(estimate.cause):
        return reported
    if fit.normal.flat.shape[2]:
        reported = wald.linearize(fit.normal, linear(np.eye(reported.shape[1])))[0]
    return np.where(np.isnan(estimate.theta).any(axis=1, keepdims=True), estimate.trend, reported)


def _finish(
    description: Description,
    problem: Problem,
    estimate: Estimate,
    method: str,
    record: dict[str, Any],
    meat: covariance.Meat | None,
) -> Fitted:
    cause, parameters = Cause(estimate.cause[0]), description.parameters
    usable = meat is not None and np.isfinite(estimate.theta).all()
    fit = conclude(problem, estimate, meat(problem, estimate.theta) if meat and usable else None)
    reported = reported_coefficients(fit, estimate)[0]
    params = parameters.values(reported)
    message = messages.explain(
        problem.spec,
        description.sample,
        cause,
        parameters.names,
        params,
        method,
        description.outline.response,
    )
    llf = float(estimate.llf(problem)[0])
    record["converged"] = cause == Cause.NONE
    if problem.spec.penalty is not None:
        height = float(estimate.value[0] + problem.constant[0])
        record["penalty"] = 0.0 if height == llf else height - llf
    fitted = Fitted(
        description, fit, cause, message, reported, llf, method, record, dict(problem.spec.fixed)
    )
    fitted.params = params
    if cause == Cause.XI_WALL:
        lowest = problem.predictors(estimate.theta)[2][0].min()
        fitted.kept["unbounded"] = bool(lowest < _NEAR_CORNER and description.sample.exact.any())
    if cause in TAILS and (
        description.scaled or not pareto_tail.has_model(problem.spec, description.sample)
    ):
        fitted.message = message.replace(messages.FITTED_AS_LIMIT, "")
    elif cause in description.declaration.limits:
        limit = description.declaration.limits[cause](description)
        # The limit lacks the last shapes, and any scaling follows them.
        scaling = range(len(reported))[parameters.blocks.get("scaling", slice(0))]
        places = [*range(len(limit.parameters.names) - len(scaling)), *scaling]
        held = {j: fitted.fixed[i] for j, i in enumerate(places) if i in fitted.fixed}
        penalty = problem.spec.penalty if limit.spec.family.has_xi else None
        edge = limit.problem(replace(limit.spec, fixed=held, penalty=penalty))
        found = auto.solve(edge, starts.plain(edge), thorough=limit.spec.family.n_shapes > 0)
        # The limit has rows and options of the same kind, so it takes the same covariance.
        own = {"iterations": int(found.iterations[0])}
        own |= {} if penalty is None else {"xi_prior": record["xi_prior"]}
        fitted.limit = _finish(limit, edge, found, "auto", own, meat)
    return fitted
