"""The automatic interval: the most accurate method that applies, and its fallbacks."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._solvers.estimate import Cause
from . import exact, held_shape, lr, no_failures, posterior, robust, rstar
from .fit import Fit
from .intervals import Interval, Method, on_link
from .source import Source
from .targets import Target

#: For each first method, those that give the bounds which it lacks, in order.
CHAINS = {
    "rstar": ("lr", "posterior"),
    "lr": ("posterior",),
    "robust rstar": ("robust lr",),
    "robust lr": (),
    "success run": (),
}
# Past these sizes a method takes over a second or so, and the next one agrees with it closely.
_MOST_CONDITIONAL_ROWS = 20_000
#: Units times parameters. Beyond this, r* is nearer to the exact bound than simulated pivots are.
_MOST_PIVOT_WORK = 100
_MOST_RSTAR_WORK = 2_000_000
# Here the shape runs off to infinity, and the end of its prior's range would decide the bounds.
_BEYOND_PRIOR = (Cause.XI_UP, Cause.XI_DOWN, Cause.SHAPE_AWAY)
_ANY_SIGMA = (
    "Without a failure, these are the bounds that hold whatever sigma is. For sharper ones, hold "
    "the shape at a value known from other data."
)


def on_ridge(fit: Fit, target: Target, source: Source) -> Array:
    """Where the target bends with two shapes, of which one is not known to a factor of e."""
    spec = source.spec or (fit.maximum and fit.maximum.problem.spec)
    if not spec or spec.family.n_shapes < 2 or target.function is None:
        return np.zeros(len(fit.cause), bool)
    return (np.linalg.norm(fit.normal.root[:, -2:], axis=2) > 1).any(axis=1)


def choice(fit: Fit, target: Target, source: Source) -> Array:
    """The name of the first method for each series."""
    names = np.full(len(fit.cause), "wald" if fit.modes or source.estimator else "reparam", object)
    if not fit.has_likelihood or source.robust and fit.modes:
        return names
    regular = rstar.applies(fit)
    corrected = regular & (rstar.work(fit) <= _MOST_RSTAR_WORK)
    # Along a ridge the correction of r* is no small term, and can push both bounds outward.
    ridge = on_ridge(fit, target, source)
    if source.robust:
        names[corrected] = "robust lr"
        names[corrected & ~ridge] = "robust rstar"
        return names
    names[:] = "lr"
    names[corrected & ~ridge] = "rstar"
    if fit.maximum is None:
        return names
    problem = fit.maximum.problem
    cheap = problem.sample.rows <= _MOST_CONDITIONAL_ROWS
    if exact.simulates(problem):
        cheap = problem.sample.units[0] * problem.layout.size <= _MOST_PIVOT_WORK
    if cheap:
        names[regular & exact.applies(fit, target)] = "exact"
    if not regular.all():
        names[no_failures.applies(fit)] = "success run"
        names[held_shape.one_sided(fit)] = "exact"
    return names


def joined(names: Iterable[str]) -> str:
    """One name for the methods behind several bounds, such as "rstar+lr"."""
    used = {part for name in names for part in name.split("+") if part}
    return "+".join(sorted(used, key=lambda name: ("posterior" in name, "lr" in name, name)))


def interval(
    fit: Fit, target: Target, source: Source, first: str, alpha: float, side: str
) -> tuple[Interval, list[str]]:
    """The interval by the method `first` and its chain, on the link scale, and the notes on it."""
    said: list[str] = []
    methods: dict[str, Method] = {
        "rstar": rstar.limits,
        "lr": lr.limits,
        "robust rstar": partial(robust.limits, rstar.limits, source.freedom),
        "robust lr": partial(robust.limits, lr.limits, source.freedom),
        "posterior": partial(posterior.limits, said=said),
        "success run": no_failures.limits,
    }
    ratio = target.tail_ratio and first.endswith("rstar")
    found = on_link(fit, target, methods[first], alpha, side, invert=not ratio)
    asked = np.reshape([side != "upper", side != "lower"], (2, 1, 1))
    asked = asked & ~np.isnan(target.rows).any(axis=(1, 2))
    # A ratio of 0 or infinity has no root to correct.
    lost = asked & (np.isnan(found.bounds) | ratio & ~np.isfinite(found.estimate))
    used = [first] * bool((asked & ~lost).any())
    notes = [_ANY_SIGMA] * (first == "success run")
    for name in CHAINS[first]:
        usable = name != "posterior" or ~np.isin(fit.cause, _BEYOND_PRIOR)
        if not len(again := np.flatnonzero(lost.any(axis=(0, 2)) & usable)):
            break
        own = (target.alone() if name == "posterior" else target).of_series(again)
        second = on_link(take(fit, again), own, methods[name], alpha, side)
        if name == "posterior":
            second = second.containing_estimate(own, alpha, side)
        filled = lost[:, again] & ~np.isnan(second.bounds)
        for whole, part in ((found.bounds, second.bounds), (found.edge, second.edge)):
            whole[:, again] = np.where(filled, part, whole[:, again])
        if filled.any():
            failed = "The likelihood" if name == "posterior" else "r*"
            notes += [f"{failed} has no solution for some bounds, so {name!r} gives them.", *said]
            used, lost = [*used, name], lost & np.isnan(found.bounds)
    return found._replace(method=joined(used) or first), notes
