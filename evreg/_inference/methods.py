"""The interval for any batch of fits: which method gives it, and what the user must be told."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, choose, suggest
from .._likelihood.arrays import take
from .._solvers.estimate import Cause, status
from . import (
    automatic,
    bootstrap,
    exact,
    held_shape,
    intervals,
    lr,
    posterior,
    reparam,
    rounding,
    rstar,
    wald,
)
from .fit import Fit
from .intervals import Interval, Method
from .mixed_fit import MixedFit
from .source import Source
from .targets import Target

NAMES = ("wald", "reparam", "lr", "exact", "rstar", "bootstrap", "posterior", "auto")
_OPTIONS = ("side", "nrep", "seed", "resample")
_FOR_MODES = ("auto", "lr", "rstar", "posterior", "wald")
_COUNTS = re.compile(r"^\d+ of \d+")
NO_ESTIMATE = "The likelihood has no maximum, so some 'posterior' bounds have no estimate."
_RIDGE = (
    "The two shapes trade off along a curved ridge, so the {!r} intervals can be far too "
    "wide. Use 'lr'."
)
_PERCENTILES = (
    "The likelihood has no bounds here, so these are the percentile bootstrap's, which in a small "
    "sample is often too short toward the extremes."
)
_FAR_FROM_MAXIMUM = (
    "The estimate by {} lies outside the interval of the likelihood, which is widened to reach it. "
    "Check the fit of the model, and look for outliers."
)
_NOT_FOUND = "Some {!r} bounds could not be found and are NaN.{}"
_UNSEEN_LIVES = (
    "Too many of the weak lives are unseen to tell the fraction, on which this answer rests. Its "
    "bound toward more failures can be a little too hopeful, and the other far too cautious. Hold "
    "the fraction if it is known, or ask about ages within the data."
)
_SHORT_FOR_HAC = 1000
_HAC = (
    f"In fewer than {_SHORT_FOR_HAC:,} observations a HAC covariance is often too small: under "
    "moderate serial dependence, a 95% interval for a trend covers it 90 to 92% of the time."
)


class _Request(NamedTuple):
    method: str
    alpha: float
    side: str
    options: Mapping[str, Any]


def check_request(method: str, options: Mapping[str, Any]) -> None:
    for name in options.keys() - _OPTIONS:
        raise TypeError(f"There is no option {name!r}. {suggest(name, _OPTIONS)}")
    choose("interval method", method, NAMES)
    choose("side", options.get("side", "two-sided"), ("two-sided", "lower", "upper"))


def confidence(
    fit: Fit,
    target: Target,
    method: str = "auto",
    alpha: float = 0.05,
    options: Mapping[str, Any] | None = None,
    source: Source | None = None,
) -> tuple[Interval, list[str]]:
    """The interval of each series and target, and the notes that must be shown as warnings.

    `options` are the side and those of resampling. Without a `source`, the fits are maxima of the
    likelihood with the plain covariance. A method that does not apply raises a ValueError.
    """
    options, source = dict(options or {}), source or Source()
    check_request(method, options)
    side = options.pop("side", "two-sided")
    if isinstance(fit, MixedFit):
        found, notes = fit.confidence(target, method, alpha, side)
        if not fit.cause.any() and _lacking(target, found).any():
            notes.append(_NOT_FOUND.format(method, " Try 'auto'." * (method == "wald")))
        return found, notes
    if fit.modes:
        choose("interval method for competing modes", method, _FOR_MODES)
    borrowed = method == "auto" and source.estimator and source.sample is not None
    request = _Request(method, alpha, side, options)
    found, notes = (_of_likelihood if borrowed else _on_link)(fit, target, source, request)
    return found.on_own_scale(target), notes


def _of_likelihood(
    fit: Fit, target: Target, source: Source, request: _Request
) -> tuple[Interval, list[str]]:
    """An estimate by moments or spacings, with the bounds of the same data's likelihood."""
    maximum = source.maximum()
    maximum = maximum if fit.rate is None else maximum.with_exceedance_rate(fit.rate)
    found, notes = _on_link(maximum, target, Source(kept=source.kept), request)
    found = found._replace(estimate=wald.linearize(fit.normal, target)[0])
    if np.isnan(found.bounds).all(axis=(1, 2)).any() and not fit.cause.any():
        found, notes = _on_link(fit, target, source, request._replace(method="bootstrap"))
        return found, [*notes, _PERCENTILES]
    wider = found.containing_estimate(target, request.alpha, request.side)
    if not np.array_equal(wider.bounds, found.bounds, equal_nan=True):
        notes.append(_FAR_FROM_MAXIMUM.format(source.estimator))
    names = (f"{name} of the likelihood fit" for name in found.method.split("+"))
    return wider._replace(method="+".join(names)), notes


def _on_link(
    fit: Fit, target: Target, source: Source, request: _Request
) -> tuple[Interval, list[str]]:
    method, alpha, side, options = request
    shape = (len(fit.cause), len(target))
    estimate, bounds = np.empty(shape), np.empty((2, *shape))
    edge, used, notes = np.zeros(bounds.shape, bool), [], []
    unfailed = held_shape.one_sided(fit)
    names = automatic.choice(fit, target, source) if method == "auto" else np.full(shape[0], method)
    for name, none_failed in sorted(set(zip(names.tolist(), unfailed.tolist(), strict=True))):
        some = np.flatnonzero((names == name) & (unfailed == none_failed))
        own = (fit, target, source)
        if len(some) < len(names):
            own = take(fit, some), target.of_series(some), source.of_series(some)
        if none_failed:
            found, more = _without_failures(*own[:2], name, alpha, side)
        elif name == "bootstrap" and len(some) > 1:
            found, more = _one_by_one(*own, request)
        elif name in automatic.CHAINS and method == "auto":
            found, more = automatic.interval(*own, name, alpha, side)
            more += _cautions(*own, found, method)
        else:
            find, more = solver(*own, name, options)
            asked = own[1].alone() if name == "posterior" else own[1]
            found = intervals.on_link(own[0], asked, find, alpha, side)._replace(method=name)
            more += _cautions(*own, found, method)
        estimate[some], bounds[:, some], edge[:, some] = found[:3]
        used.append(found.method)
        notes += more
    return Interval(estimate, bounds, edge, automatic.joined(used) or method), notes


def _one_by_one(
    fit: Fit, target: Target, source: Source, request: _Request
) -> tuple[Interval, list[str]]:
    """The bootstrap of a batch. Each series draws from the same seed, as it would alone."""
    each, notes = [], []
    for one in np.arange(len(fit.cause))[:, None]:
        own = take(fit, one), target.of_series(one)
        found, more = _on_link(*own, source.of_series(one), request)
        each.append(found[:3])
        notes += [_COUNTS.sub("Some", x).replace("This fit has", "Some series have") for x in more]
    estimate, bounds, edge = (np.concatenate(part, axis=-2) for part in zip(*each, strict=True))
    return Interval(estimate, bounds, edge, "bootstrap"), list(dict.fromkeys(notes))


def solver(
    fit: Fit, target: Target, source: Source, method: str, options: Mapping[str, Any]
) -> tuple[Method, list[str]]:
    """What finds the limits by a named `method`, with its notes; raises if it does not apply."""
    if source.estimator and method not in ("wald", "bootstrap"):
        raise ValueError(
            f"A fit by {source.estimator} is not a maximum of the likelihood, so it has no "
            f"{method!r} intervals. Use 'auto', 'bootstrap' or 'wald'."
        )
    if method == "wald":
        return wald.limits, []
    ridge = [_RIDGE.format(method)] * bool(automatic.on_ridge(fit, target, source).any())
    if method == "reparam":
        return reparam.limits, ridge
    if not fit.has_likelihood and source.sample is None:
        raise ValueError("This needs the data, which remove_data() has removed. Use 'wald'.")
    if method == "bootstrap":
        if fit.cause.any():
            return intervals.nothing, []
        replicates, note = source.replicates(fit, options)
        return partial(bootstrap.limits, replicates=replicates), [note] * bool(note)
    if method == "posterior":
        said: list[str] = []
        return partial(posterior.limits, said=said), said
    if method == "exact":
        if reason := exact.refusal(fit.problem, target):
            raise ValueError(f"There is no exact interval here: {reason}. Use method='rstar'.")
        return partial(exact.limits, pivots=source.pivots(options)), []
    if method == "rstar" and (reason := rstar.refusal(fit)):
        raise ValueError(reason)
    return (rstar.limits, ridge) if method == "rstar" else (lr.limits, [])


def _without_failures(
    fit: Fit, target: Target, method: str, alpha: float, side: str
) -> tuple[Interval, list[str]]:
    find: Method = intervals.nothing
    notes = [f"Without a failure there are no {method!r} bounds. Use method='exact'."]
    if method in ("exact", "lr"):
        find = partial(held_shape.without_failures, exact=method == "exact")
        notes = ["Without a failure the 'lr' bound is too hopeful. Use method='exact'."]
    found = intervals.on_link(fit, target.alone(), find, alpha, side)
    found = found._replace(estimate=held_shape.estimate(fit, target), method=method)
    return found, notes * (method != "exact")


def _lacking(target: Target, found: Interval) -> Array:
    """Where an estimate at known covariates is without a bound."""
    known = ~np.isnan(target.rows).any(axis=(1, 2)) & ~np.isnan(found.estimate)
    return known & np.isnan(found.bounds).any(axis=0)


def _rests_on_fraction(fit: Fit, target: Target) -> bool:
    """Whether a limited fraction that is known only roughly gives a target most of its variance."""
    if fit.maximum is None or not fit.maximum.problem.spec.family.defective:
        return False
    sample, normal = fit.maximum.problem.sample, fit.normal
    share = normal.root[:, -1]
    if (design := sample.designs[2]) is not None:  # from the logit to the log, at the mean row
        centre = (design * sample.weights[:, None]).sum(axis=2) / sample.weights.sum(axis=1)[
            :, None
        ]
        logit = (centre * normal.coefficients[:, -design.shape[1] :]).sum(axis=1, keepdims=True)
        share = (centre[..., None] * normal.root[:, -design.shape[1] :]).sum(axis=1)
        share = share / (1 + np.exp(logit))
    # Were every weak life seen, the log of the fraction would have the variance 1 / failures.
    variance = (share**2).sum(axis=1)
    weak = variance - 1 / (sample.weights * (sample.upper < np.inf)).sum(axis=1) > 0.3**2
    if not weak.any():
        return False
    along = normal.root @ (share[:, :, None] * (share / variance[:, None])[:, None])
    whole, part = (wald.linearize(replace(normal, root=x), target)[1] for x in (normal.root, along))
    return bool((part**2 > whole**2 / 2)[weak].any())


def _cautions(fit: Fit, target: Target, source: Source, found: Interval, asked: str) -> list[str]:
    """What is missing from an interval, and what it takes for granted."""
    notes, method = [], found.method
    if asked == "auto" and not (fit.has_likelihood or source.sample or source.robust):
        notes.append(f"The data were removed, so these are only {method!r} intervals.")
    irregular = (fit.cause != Cause.NONE) & np.isnan(found.bounds).any(axis=(0, 2))
    irregular |= fit.cause == Cause.FAILED
    for name in np.unique(status(fit.cause[irregular])):
        subject = "This fit has" if len(fit.cause) == 1 else "Some series have"
        notes.append(f"{subject} status {str(name)!r}, so some intervals do not exist.")
    unestimated = (np.isnan(found.estimate) & np.isfinite(found.bounds).any(axis=0)).any(axis=1)
    if asked == "posterior" and (unestimated & ~irregular).any():
        notes.append(NO_ESTIMATE)
    if _lacking(target, found)[~irregular].any():
        profiled = source.estimator or asked in ("lr", "auto")
        advice = "" if fit.modes else f" Try {'bootstrap' if profiled else 'lr'!r}."
        notes.append(_NOT_FOUND.format(asked, advice))
    if asked in ("auto", "lr", "rstar") and _rests_on_fraction(fit, target):
        notes.append(_UNSEEN_LIVES)
    for maximum in fit.maxima:
        notes += rounding.notes(maximum.problem)
        if asked == "auto" and source.robust == "HAC":
            notes += [_HAC] * bool(maximum.problem.sample.units[0] < _SHORT_FOR_HAC)
    if source.robust and len(fit.modes) > 1:
        notes.append("Each mode's robust covariance leaves out its covariance with the others.")
    elif source.robust and method == "bootstrap":
        notes.append(
            f"The 'bootstrap' resamples are of independent units, and only the standard error that "
            f"scales them is {source.robust}. 'wald' and 'reparam' use that covariance alone."
        )
    elif source.robust and asked not in ("wald", "reparam", "auto"):
        notes.append(
            f"The {method!r} intervals assume independent units and do not use the "
            f"{source.robust} covariance; 'auto', 'reparam' and 'wald' do."
        )
    return notes
