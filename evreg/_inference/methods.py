"""The interval for any batch of fits: which method gives it, and what the user must be told."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._common import Array, choose, suggest
from .._likelihood.arrays import take
from .._solvers.estimate import Cause, status
from . import automatic, bootstrap, exact, held_shape, intervals, joint, rstar
from .fit import Fit
from .intervals import Interval, Method
from .source import Source
from .targets import Target

NAMES = ("wald", "reparam", "lr", "exact", "rstar", "bootstrap", "auto")
OPTIONS = ("nrep", "seed", "resample")
_PERCENTILES = (
    "A fit by {} has only the percentile bootstrap, which in a small sample is often too short "
    "toward the extremes. For intervals that hold, fit by likelihood."
)
_COUNTS = re.compile(r"^\d+ of \d+")
_NO_RSTAR = "r* has no solution for some bounds, so 'lr' gives them."
_RIDGE = (
    "The two shapes trade off along a curved ridge, so the 'reparam' intervals can be far too "
    "wide. Use 'lr'."
)


def confidence(
    fit: Fit,
    target: Target,
    method: str = "auto",
    alpha: float = 0.05,
    side: str = "two-sided",
    options: Mapping[str, Any] | None = None,
    source: Source | None = None,
) -> tuple[Interval, list[str]]:
    """The interval of each series and target, and the notes that must be shown as warnings.

    `options` are those of resampling. Without a `source`, the fits are maxima of the likelihood
    with the plain covariance. A method that does not apply raises a ValueError that says why.
    """
    options, source = options or {}, source or Source()
    for name in options.keys() - OPTIONS:
        raise TypeError(f"There is no option {name!r}. {suggest(name, ('side', *OPTIONS))}")
    choose("interval method", method, NAMES)
    if fit.modes:
        choose("interval method for competing modes", method, ("auto", "lr", "wald"))
    found, notes = _on_link(fit, target, source, method, alpha, side, options)
    return found.shown(target), notes


def _on_link(
    fit: Fit,
    target: Target,
    source: Source,
    method: str,
    alpha: float,
    side: str,
    options: Mapping[str, Any],
) -> tuple[Interval, list[str]]:
    shape = (len(fit.cause), len(target))
    estimate, bounds = np.empty(shape), np.empty((2, *shape))
    edge, used, notes = np.zeros(bounds.shape, bool), [], []
    names, unfailed = _names(fit, target, method, source), held_shape.one_sided(fit)
    for name, none_failed in sorted(set(zip(names, unfailed, strict=True))):
        some = np.flatnonzero((names == name) & (unfailed == none_failed))
        own = (fit, target, source)
        if len(some) < len(names):
            own = take(fit, some), target.of_series(some), source.of_series(some)
        if none_failed:
            found, more = _without_failures(*own[:2], name, alpha, side)
        elif name == "bootstrap" and len(some) > 1:
            found, more = _one_by_one(*own, method, alpha, side, options)
        else:
            find, more = solver(*own, name, options)
            found = intervals.on_link(*own[:2], find, alpha, side)._replace(method=name)
            if method == "auto" and name == "rstar":
                found = automatic.completed(*own[:2], found, alpha, side)
                more += [_NO_RSTAR] * (found.method != name)
            more += _cautions(*own, found, method)
        estimate[some], bounds[:, some], edge[:, some] = found[:3]
        used.append(found.method)
        notes += more
    return Interval(estimate, bounds, edge, automatic.joined(used) or method), notes


def _one_by_one(
    fit: Fit, target: Target, source: Source, *request: Any
) -> tuple[Interval, list[str]]:
    """The bootstrap of a batch. Each series draws from the same seed, as it would alone."""
    each, notes = [], []
    for one in np.arange(len(fit.cause))[:, None]:
        own = take(fit, one), target.of_series(one)
        found, more = _on_link(*own, source.of_series(one), *request)
        each.append(found[:3])
        notes += [_COUNTS.sub("Some", x).replace("This fit has", "Some series have") for x in more]
    estimate, bounds, edge = (np.concatenate(part, axis=-2) for part in zip(*each, strict=True))
    return Interval(estimate, bounds, edge, "bootstrap"), list(dict.fromkeys(notes))


def _names(fit: Fit, target: Target, method: str, source: Source) -> Array:
    """The method of each series."""
    if method == "auto" and fit.modes:
        method = "lr" if fit.has_likelihood and not source.robust else "wald"
    if method == "auto" and source.estimator:
        method = "bootstrap" if source.sample is not None else "wald"
    if method == "auto" and (source.robust or not fit.has_likelihood):
        method = "reparam"
    names = automatic.choice(fit, target) if method == "auto" else np.full(len(fit.cause), method)
    return names.astype(object)


def solver(
    fit: Fit, target: Target, source: Source, method: str, options: Mapping[str, Any]
) -> tuple[Method, list[str]]:
    """What finds the limits by a named `method`, with its notes; raises if it does not apply."""
    if source.estimator and method not in ("wald", "bootstrap"):
        raise ValueError(
            f"A fit by {source.estimator} is not a maximum of the likelihood, so it has no "
            f"{method!r} intervals. Use 'bootstrap' or 'wald'."
        )
    if method in ("wald", "reparam"):
        ridge = method == "reparam" and _on_ridge(fit, target, source)
        return intervals.PLAIN[method], [_RIDGE] * ridge
    if not fit.has_likelihood and source.sample is None:
        raise ValueError("This needs the data, which remove_data() has removed. Use 'wald'.")
    if method == "bootstrap":
        if fit.cause.any():
            return intervals.nothing, []
        replicates, note = source.replicates(fit, options)
        return partial(bootstrap.limits, replicates=replicates), [note] * bool(note)
    if fit.modes:
        return joint.limits, []
    assert fit.maximum is not None
    if method == "exact":
        if reason := exact.refusal(fit.maximum.problem, target):
            raise ValueError(f"There is no exact interval here: {reason}. Use method='rstar'.")
        return partial(exact.limits, pivots=source.pivots(options)), []
    if method == "rstar" and (reason := rstar.refusal(fit)):
        raise ValueError(reason)
    return intervals.PLAIN[method], []


def _on_ridge(fit: Fit, target: Target, source: Source) -> bool:
    """Whether the target bends with two shapes, of which one is not known to a factor of e."""
    spec = source.spec or (fit.maximum and fit.maximum.problem.spec)
    if not spec or spec.family.n_shapes < 2 or target.function is None:
        return False
    return bool((np.linalg.norm(fit.normal.root[:, -2:], axis=2) > 1).any())


def _without_failures(
    fit: Fit, target: Target, method: str, alpha: float, side: str
) -> tuple[Interval, list[str]]:
    find: Method = intervals.nothing
    notes = [f"Without a failure there are no {method!r} bounds. Use method='exact'."]
    if method in ("exact", "lr"):
        find = partial(held_shape.without_failures, exact=method == "exact")
        notes = ["Without a failure the 'lr' bound is too hopeful. Use method='exact'."]
    found = intervals.on_link(fit, replace(target, inverse=None), find, alpha, side)
    found = found._replace(estimate=held_shape.estimate(fit, target), method=method)
    return found, notes * (method != "exact")


def _cautions(fit: Fit, target: Target, source: Source, found: Interval, asked: str) -> list[str]:
    """What is missing from an interval, and what it takes for granted."""
    notes, method = [], found.method
    if asked == "auto" and method == "bootstrap" and source.spec and source.spec.family.n_shapes:
        notes.append(_PERCENTILES.format(source.estimator))
    if asked == "auto" and not (fit.has_likelihood or source.sample or source.robust):
        notes.append(f"The data were removed, so these are only {method!r} intervals.")
    lacking = np.isnan(found.bounds).any(axis=0)
    irregular = (fit.cause != Cause.NONE) & lacking.any(axis=1) | (fit.cause == Cause.FAILED)
    for name in np.unique(status(fit.cause[irregular])):
        subject = "This fit has" if len(fit.cause) == 1 else "Some series have"
        notes.append(f"{subject} status {str(name)!r}, so some intervals do not exist.")
    lacking &= ~np.isnan(target.rows).any(axis=(1, 2)) & ~np.isnan(found.estimate)
    if lacking[~irregular].any():
        profiled = source.estimator or asked in ("lr", "auto")
        advice = "" if fit.modes else f" Try {'bootstrap' if profiled else 'lr'!r}."
        notes.append(f"Some {asked!r} bounds could not be found and are NaN.{advice}")
    if source.robust and fit.modes:
        notes.append("Each mode's robust covariance leaves out its covariance with the others.")
    elif source.robust and method == "bootstrap":
        notes.append(
            f"The 'bootstrap' resamples are of independent units, and only the standard error that "
            f"scales them is {source.robust}. 'wald' and 'reparam' use that covariance alone."
        )
    elif source.robust and method not in ("wald", "reparam"):
        notes.append(
            f"The {method!r} intervals assume independent units and do not use the "
            f"{source.robust} covariance; 'wald' and 'reparam' do."
        )
    return notes
