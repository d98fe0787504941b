"""The interval for a target of one fit: its method, and what the user must be told about it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from .._common import Array, IntervalWarning, choose, suggest, warn
from .._inference import bootstrap, exact, intervals, rstar
from .._inference.intervals import Interval, Method
from .._inference.targets import Target
from .._reports.tables import METHODS
from .._solvers.estimate import Cause
from . import resampling
from .description import Lines
from .fitted import Fitted

_OPTIONS = ("side", "nrep", "seed", "resample")


def default_method(fitted: Fitted) -> str:
    return "lr" if fitted.by_likelihood else "bootstrap"


def say(notes: list[str]) -> None:
    for note in dict.fromkeys(notes):
        warn(note, IntervalWarning)


def for_target(
    fitted: Fitted, target: Target, alpha: float, method: str | None, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    """The interval, and its notes."""
    for name in options.keys() - _OPTIONS:
        raise TypeError(f"There is no option {name!r}. {suggest(name, _OPTIONS)}")
    method = method or default_method(fitted)
    choose("interval method", method, METHODS)
    fit, cause = fitted.fit, fitted.cause
    rated = target.rows.shape[2] > len(fitted.shown)
    if rated:
        fit = fit.with_rate(np.array([fitted.nobs], float), np.array([fitted.observations], float))
    find, notes = solver(fitted, method, target, options, rated)
    found = intervals.interval(fit, target, find, alpha, options.get("side", "two-sided"))
    lacking = np.isnan(found.bounds[:, 0]).any(axis=0)
    if cause and (lacking.any() or cause == Cause.FAILED):
        notes.append(f"This fit has status {fitted.status!r}, so some intervals do not exist.")
    elif (lacking & ~np.isnan(target.rows).any(axis=(1, 2)) & ~np.isnan(found.estimate[0])).any():
        other = "lr" if method != "lr" and fitted.by_likelihood else "bootstrap"
        notes.append(f"Some {method!r} bounds could not be found and are NaN. Try {other!r}.")
    if fitted.robust and method not in ("wald", "reparam"):
        notes.append(
            f"The {method!r} intervals assume independent units and do not use the "
            f"{fitted.cov_type} covariance; 'wald' and 'reparam' do."
        )
    return found, notes


def for_parameters(
    fitted: Fitted, chosen: Array, alpha: float, method: str, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    target = fitted.about.parameters.target(chosen)
    found, notes = for_target(fitted, target, alpha, method, options)
    se = np.linalg.norm(fitted.root[chosen], axis=1)
    if method == "wald":
        side = options.get("side", "two-sided")
        tail = alpha / 2 if side == "two-sided" else alpha
        z = stats.t.isf(tail, fitted.df_tests) if fitted.use_t else -special.ndtri(tail)
        for i, other in enumerate(("upper", "lower")):
            if side != other:
                found.bounds[i, 0] = fitted.params[chosen] + (2 * i - 1) * z * se
    elif method == "reparam":
        found.bounds[:, 0, np.isnan(se)] = np.nan
    return found, notes


def for_lines(
    fitted: Fitted, lines: Lines, alpha: float, method: str, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    """For the summary's block in the field's terms."""
    pairs = [for_target(fitted, target, alpha, method, options) for _, target in lines]
    parts = zip(*(interval for interval, _ in pairs), strict=True)
    found = Interval(*(np.concatenate(part, axis=-1) for part in parts))
    if fitted.cause == Cause.GUMBEL and method != "lr":
        found.bounds[:] = np.nan
    return found, [note for _, notes in pairs for note in notes]


def solver(
    fitted: Fitted, method: str, target: Target, options: dict[str, Any], rated: bool = False
) -> tuple[Method, list[str]]:
    """What finds the limits by `method`, or the reason why it does not apply."""
    if not fitted.by_likelihood and method not in ("wald", "bootstrap"):
        raise ValueError(
            f"A fit by {fitted.method} is not a maximum of the likelihood, so it has no "
            f"{method!r} intervals. Use 'bootstrap' or 'wald'."
        )
    if method in ("wald", "reparam"):
        return intervals.PLAIN[method], []
    sample, maximum = fitted.about.sample, fitted.fit.maximum
    if method == "bootstrap":
        return (intervals.nothing, []) if fitted.cause else _bootstrap(fitted, options, rated)
    assert maximum is not None and sample is not None
    if method == "exact":
        if reason := exact.refusal(maximum.problem, target):
            raise ValueError(f"There is no exact interval here: {reason}. Use method='rstar'.")
        if fitted.cause:
            return intervals.nothing, []
        nrep = resampling.checked_nrep(options.get("nrep", 19999))
        rng = np.random.default_rng(options.get("seed", 0))
        return partial(exact.limits, nrep=nrep, rng=rng), []
    if method == "rstar" and (reason := rstar.refusal(maximum.problem)):
        raise ValueError(reason)
    return intervals.PLAIN[method] if np.isfinite(maximum.theta).all() else intervals.nothing, []


def _bootstrap(fitted: Fitted, options: dict[str, Any], rated: bool) -> tuple[Method, list[str]]:
    given = {name: options[name] for name in _OPTIONS[1:] if name in options}
    own = fitted.cov_kwds if fitted.cov_type == "bootstrap" and fitted.cov_kwds["nrep"] else {}
    replicates, note = resampling.replicates(fitted, **{**own, **given})
    if rated:
        assert fitted.observations is not None
        rng, total = np.random.default_rng(options.get("seed", 0)), round(fitted.observations)
        count = rng.binomial(total, fitted.nobs / fitted.observations, len(replicates.cause))
        replicates = replicates.with_rate(np.clip(count, 0.5, total - 0.5), np.array([total]))
    return partial(bootstrap.limits, replicates=replicates), [note] * bool(note)
