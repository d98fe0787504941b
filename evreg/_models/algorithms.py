"""The algorithms that a user can ask for by name, and where each applies."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._common import Array
from .._likelihood.problem import Problem, sizes
from .._solvers import auto, boundary, climbs, continuation, em, fixed_point, spacings, starts
from .._solvers.estimate import Cause, Estimate
from .._solvers.lmoments import is_pareto
from .._solvers.search import search_of

#: statsmodels' optimizers, with tolerances tight enough to verify where they stop.
OPTIMIZERS: dict[str, dict[str, Any]] = {
    "bfgs": {"gtol": 1e-8},
    "lbfgs": {"pgtol": 1e-9, "factr": 10.0},
    "nm": {"xtol": 1e-8, "ftol": 1e-13},
    "powell": {"xtol": 1e-8, "ftol": 1e-13},
    "cg": {"gtol": 1e-8},
    "ncg": {"avextol": 1e-10},
    "basinhopping": {"niter": 20, "seed": 0},
    "minimize": {},
}
ESTIMATORS = ("moments", "lmoments", "spacings")
# Optimizers without a Hessian come this near to the maximum: a 200th of a standard error.
_SLACK = 1e-5
_Run = Callable[[Problem, Array | None, int], tuple[Array, dict[str, Any]]]


def _newton(problem: Problem, start: Array | None, maxiter: int) -> tuple[Array, dict[str, Any]]:
    path: list[Array] = []
    start = auto.first_guess(problem) if start is None else start
    top = climbs.ascend(problem, search_of(problem), start, maxiter, stops=False, path=path)
    return top.theta, {"iterations": int(top.iterations[0]), "path": np.array(path)}


def _em(problem: Problem, start: Array | None, maxiter: int) -> tuple[Array, dict[str, Any]]:
    return em.solve(problem, starts.plain(problem) if start is None else start, maxiter)


#: Each algorithm, its default limit on iterations, when it applies, and that in words.
_NAMED: dict[str, tuple[_Run, int, Callable[[Problem], bool], str]] = {
    "newton": (_newton, 200, lambda problem: True, ""),
    "fixed_point": (
        fixed_point.solve,
        500,
        fixed_point.applies,
        "Gumbel, Weibull and Frechet samples without covariates or truncation, complete or "
        "censored on the side of the short tail",
    ),
    "continuation": (
        continuation.solve,
        5000,
        continuation.applies,
        "GEV, Weibull3 and Frechet3 with xi free",
    ),
    "em": (
        _em,
        500,
        em.applies,
        "uncensored samples without covariates: Gumbel minimum or Weibull truncated above, and "
        "Gumbel maximum or Frechet truncated below",
    ),
}
_ESTIMATOR_SCOPE = {
    "moments": "Gumbel, Weibull, Pearson3, LogPearson3 and three-parameter BetaInverseWeibull",
    "lmoments": "Gumbel, Weibull, GEV, GPD, GLO, Pearson3 and LogPearson3",
}


def check(method: str, problem: Problem, estimators: Collection[str]) -> None:
    """Raise unless `method` applies, and list the methods that do."""
    if method == "auto":
        return
    sample = problem.sample
    complete = sample.lower is sample.upper and not sample.truncated and sample.removed is None
    simple = complete and not problem.spec.fixed and sample.stretch is None
    # The GPD and the published beta inverse Weibull have no location; the others need theirs.
    located = problem.spec.family.n_shapes < 2 and not is_pareto(problem.spec.family)
    simple &= sample.designs[0] is None if located else sizes(sample)[0] == 0
    simple &= all(design is None for design in sample.designs[1:])
    simple &= sample.offset is None or not problem.spec.log and sizes(sample)[0] == 0
    usable = ["auto", *(name for name, entry in _NAMED.items() if entry[2](problem))]
    spaced = spacings.applies(problem) and problem.layout.size > 0
    usable += [name for name in estimators if (spaced if name == "spacings" else simple)]
    usable += OPTIMIZERS
    if method in usable:
        return
    if method in _NAMED:
        why = f"method={method!r} does not apply here: it is for {_NAMED[method][3]}."
    elif method == "spacings":
        why = (
            "method='spacings' does not apply here: it is for one distribution without covariates, "
            "and needs two or more distinct exact values."
        )
    elif method in ESTIMATORS:
        why = (
            f"method={method!r} does not apply here: it is for complete samples without "
            f"covariates or fixed parameters, in {_ESTIMATOR_SCOPE[method]}."
        )
    else:
        why = f"Unknown method {method!r}."
    raise ValueError(f"{why} The methods that apply are {', '.join(map(repr, usable))}.")


def run(
    method: str, problem: Problem, start: Array | None, options: dict[str, Any]
) -> tuple[Estimate, dict[str, Any]]:
    """Run a method of maximum likelihood, and judge where it stopped. A "path" holds thetas."""
    maxiter = options.pop("maxiter", None)
    if method == "auto" or not problem.layout.size:
        estimate = auto.solve(problem, start)
        return estimate, {"iterations": int(estimate.iterations[0])}
    screened = boundary.screen(problem)
    if screened is not None and screened.cause[0] > 1:
        return screened, {"iterations": 0}
    truth = auto.solve(problem)
    if method in _NAMED:
        algorithm, default = _NAMED[method][:2]
        again = continuation.OTHER_SHAPES if method == "continuation" and start is None else ()
        for point in itertools.chain([start], (auto.first_guess(problem, xi) for xi in again)):
            theta, record = algorithm(problem, point, max(int(maxiter or default), 1))
            estimate = auto.judge(problem, truth, theta)
            if estimate.cause[0] != Cause.FAILED or maxiter:
                break
        return estimate, record
    start = auto.first_guess(problem) if start is None else start
    found = LikelihoodModel.fit(
        _Standardized(problem),
        start[0],
        method,
        maxiter or 5000,
        disp=False,
        skip_hessian=True,
        warn_convergence=False,
        **{**OPTIMIZERS[method], **options},
    )
    record = {k: v for k, v in found.mle_retvals.items() if isinstance(v, int | np.integer)}
    record.setdefault("iterations", record.get("nit", record.get("fcalls", 0)))
    return auto.judge(problem, truth, np.atleast_2d(found.params), _SLACK), record


class _Standardized(LikelihoodModel):
    """The likelihood in theta, so that statsmodels' optimizers get a well-scaled problem."""

    def __init__(self, problem: Problem) -> None:
        self.likelihood, self.endog = problem.likelihood, problem.data.lower[0]

    def loglike(self, params: Array) -> float:
        value = self.likelihood(np.atleast_2d(params))[0][0]
        return value if np.isfinite(value) else -1e100

    def score(self, params: Array) -> Array:
        return np.nan_to_num(self.likelihood(np.atleast_2d(params))[1][0])

    def hessian(self, params: Array) -> Array:
        return self.likelihood(np.atleast_2d(params))[2][0]
