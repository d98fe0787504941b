"""The interval for a target of one fit: its method, and what the user must be told about it."""

from __future__ import annotations

from functools import partial
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special, stats

from .._common import Array, IntervalWarning, choose, suggest, warn
from .._inference import automatic, bootstrap, exact, held_shape, intervals, rstar
from .._inference.intervals import Interval, Method
from .._inference.targets import Target, linear
from .._reports.tables import METHODS
from .._solvers.estimate import Cause
from . import resampling
from .description import Lines
from .fitted import Fitted

_OPTIONS = ("side", "nrep", "seed", "resample")
# Below this many failures, in all or for each parameter, one side of a 95% likelihood-ratio
# interval misses in more than about 3.5% of samples.
_FEW, _FEW_EACH = 50, 20
_PERCENTILES = (
    "A fit by {} has only the percentile bootstrap, which in a small sample is often too short "
    "toward the extremes. For intervals that hold, fit by likelihood."
)
_RIDGE = (
    "The two shapes trade off along a curved ridge, so the 'reparam' intervals can be far too "
    "wide. Use 'lr'."
)
#: The last simulated pivots of each fit: a report asks for them several times.
_PIVOTS: WeakKeyDictionary[Fitted, exact.Pivots] = WeakKeyDictionary()


def default_method(fitted: Fitted) -> str:
    return "lr" if fitted.by_likelihood else "bootstrap"


def has_no_failure(fitted: Fitted) -> bool:
    """Whether only the one-sided bounds of a held shape exist."""
    return bool(held_shape.one_sided(fitted.fit))


def is_small(fitted: Fitted) -> bool:
    """Whether a report should show the automatic interval too, as the one to use."""
    if fitted.cause or fitted.fit.maximum is None or _without_profile(fitted):
        return False
    kinds = fitted.counts
    failures = kinds["Exact"] + kinds["Interval censored"] + kinds["Left censored"]
    first = linear(np.eye(1, len(fitted.shown)))
    few = failures <= max(_FEW, _FEW_EACH * fitted.free)
    return bool(few and automatic.choice(fitted.fit, first)[0] != "lr")


def _without_profile(fitted: Fitted) -> str | None:
    """What "auto" stands for where the likelihood cannot or should not be used."""
    if not fitted.by_likelihood:
        return "wald" if fitted.about.dataset is None else "bootstrap"
    return "reparam" if fitted.robust or fitted.about.dataset is None else None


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
    choose("interval method", method, {**METHODS, "auto": ""})
    fit, cause = fitted.fit, fitted.cause
    rated = target.rows.shape[2] > len(fitted.shown)
    if rated:
        fit = fit.beside(fitted.rate)
    side, notes = options.get("side", "two-sided"), []
    if held_shape.one_sided(fit):
        return _without_failures(fitted, target, alpha, method, side)
    if method == "auto":
        method = _without_profile(fitted) or method
        if method == "bootstrap" and fitted.spec.family.n_shapes:
            notes.append(_PERCENTILES.format(fitted.method))
        if fitted.about.dataset is None and not fitted.robust:
            notes.append(f"The data were removed, so these are only {method!r} intervals.")
    if method == "auto":
        found, replaced = automatic.best(fit, target, alpha, side, _pivots(fitted, options))
        if replaced:
            notes.append(f"r* has no solution for {replaced} of the bounds, so 'lr' gives them.")
    else:
        find, more = solver(fitted, method, target, options, rated)
        found = intervals.interval(fit, target, find, alpha, side)._replace(method=method)
        notes += more
    lacking = np.isnan(found.bounds[:, 0]).any(axis=0)
    if cause and (lacking.any() or cause == Cause.FAILED):
        notes.append(f"This fit has status {fitted.status!r}, so some intervals do not exist.")
    elif (lacking & ~np.isnan(target.rows).any(axis=(1, 2)) & ~np.isnan(found.estimate[0])).any():
        other = "lr" if method not in ("lr", "auto") and fitted.by_likelihood else "bootstrap"
        notes.append(f"Some {method!r} bounds could not be found and are NaN. Try {other!r}.")
    if fitted.robust and method == "bootstrap":
        notes.append(
            f"The 'bootstrap' resamples are of independent units, and only the standard error that "
            f"scales them is {fitted.cov_type}. 'wald' and 'reparam' use that covariance alone."
        )
    elif fitted.robust and method not in ("wald", "reparam"):
        notes.append(
            f"The {method!r} intervals assume independent units and do not use the "
            f"{fitted.cov_type} covariance; 'wald' and 'reparam' do."
        )
    return found, notes


def _without_failures(
    fitted: Fitted, target: Target, alpha: float, method: str, side: str
) -> tuple[Interval, list[str]]:
    method, find = "exact" if method == "auto" else method, intervals.nothing
    notes = [f"Without a failure there are no {method!r} bounds. Use method='exact'."]
    if method in ("exact", "lr"):
        find = partial(held_shape.without_failures, exact=method == "exact")
        notes = ["Without a failure the 'lr' bound is too hopeful. Use method='exact'."]
    found = intervals.interval(fitted.fit, target, find, alpha, side)
    found = found._replace(estimate=held_shape.estimate(fitted.fit, target), method=method)
    return found, notes * (method != "exact")


def for_parameters(
    fitted: Fitted, chosen: Array, alpha: float, method: str, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    target = fitted.about.parameters.target(chosen)
    found, notes = for_target(fitted, target, alpha, method, options)
    se = np.linalg.norm(fitted.root[chosen], axis=1)
    if found.method == "wald":
        side = options.get("side", "two-sided")
        tail = alpha / 2 if side == "two-sided" else alpha
        z = stats.t.isf(tail, fitted.df_tests) if fitted.use_t else -special.ndtri(tail)
        for i, other in enumerate(("upper", "lower")):
            if side != other:
                found.bounds[i, 0] = fitted.params[chosen] + (2 * i - 1) * z * se
    elif found.method == "reparam":
        found.bounds[:, 0, np.isnan(se)] = np.nan
    return found, notes


def for_lines(
    fitted: Fitted, lines: Lines, alpha: float, method: str, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    """For the summary's block in the field's terms."""
    pairs = [for_target(fitted, target, alpha, method, options) for _, target in lines]
    *parts, names = zip(*(interval for interval, _ in pairs), strict=True)
    estimate, bounds, edge = (np.concatenate(part, axis=-1) for part in parts)
    found = Interval(estimate, bounds, edge, automatic.joined(names))
    if fitted.cause == Cause.GUMBEL and found.method != "lr":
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
        return intervals.PLAIN[method], [_RIDGE] * (method != "wald" and _on_ridge(fitted, target))
    sample, maximum = fitted.about.sample, fitted.fit.maximum
    if method == "bootstrap":
        return (intervals.nothing, []) if fitted.cause else _bootstrap(fitted, options, rated)
    assert maximum is not None and sample is not None
    if method == "exact":
        if reason := exact.refusal(maximum.problem, target):
            raise ValueError(f"There is no exact interval here: {reason}. Use method='rstar'.")
        if fitted.cause:
            return intervals.nothing, []
        return partial(exact.limits, pivots=_pivots(fitted, options)), []
    if method == "rstar" and (reason := rstar.refusal(fitted.fit)):
        raise ValueError(reason)
    return intervals.PLAIN[method] if np.isfinite(maximum.theta).all() else intervals.nothing, []


def _on_ridge(fitted: Fitted, target: Target) -> bool:
    """Whether the target bends with two shapes, of which one is not known to a factor of e."""
    if fitted.spec.family.n_shapes < 2 or target.function is None:
        return False
    return bool((np.linalg.norm(fitted.fit.normal.root[0, -2:], axis=1) > 1).any())


def _pivots(fitted: Fitted, options: dict[str, Any]) -> exact.Pivots:
    nrep, seed = resampling.checked_nrep(options.get("nrep", exact.NREP)), options.get("seed", 0)
    last = _PIVOTS.get(fitted)
    if last is None or not isinstance(seed, Integral) or (last.nrep, last.seed) != (nrep, seed):
        last = _PIVOTS[fitted] = exact.Pivots(nrep, seed)
    return last


def _bootstrap(fitted: Fitted, options: dict[str, Any], rated: bool) -> tuple[Method, list[str]]:
    given = {name: options[name] for name in _OPTIONS[1:] if name in options}
    own = fitted.cov_kwds if fitted.cov_type == "bootstrap" and fitted.cov_kwds["nrep"] else {}
    replicates, note = resampling.replicates(fitted, **{**own, **given})
    if rated:
        rng = np.random.default_rng(options.get("seed", 0))
        replicates = replicates.beside(fitted.rate.replicates(len(replicates.cause), rng))
    return partial(bootstrap.limits, replicates=replicates), [note] * bool(note)
