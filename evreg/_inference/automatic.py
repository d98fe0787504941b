"""The most accurate interval that applies at a reasonable cost: exact, else r*, else lr."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._solvers.estimate import Cause
from . import exact, held_shape, lr, rstar
from .fit import Fit
from .intervals import Interval, Method, interval, on_link
from .targets import Target

# Past these sizes a method takes over a second or so, and the next one agrees with it closely.
_MOST_CONDITIONAL_ROWS = 20_000
#: Units times parameters, where each of the simulated pivots is a fit.
_MOST_PIVOT_WORK = 600
#: Rows times the square of the parameters.
_MOST_RSTAR_WORK = 2_000_000


def choice(fit: Fit, target: Target) -> Array:
    """The name of the method for each series."""
    assert fit.maximum is not None
    problem = fit.maximum.problem
    sample, size = problem.sample, problem.layout.size
    names = np.full(len(fit.cause), "lr", object)
    regular = fit.cause == Cause.NONE
    if sample.rows * size**2 <= _MOST_RSTAR_WORK and not rstar.refusal(fit):
        names[regular] = "rstar"
    cheap = sample.rows <= _MOST_CONDITIONAL_ROWS
    if exact.simulates(problem):
        cheap = sample.units[0] * size <= _MOST_PIVOT_WORK
    if cheap:
        names[regular & exact.applies(fit, target)] = "exact"
    names[held_shape.one_sided(fit)] = "exact"
    return names


def joined(names: Iterable[str]) -> str:
    """One name for the methods behind several bounds, such as "rstar+lr"."""
    used = {part for name in names for part in name.split("+") if part}
    return "+".join(sorted(used, key=lambda name: (name == "lr", name)))


def completed(fit: Fit, target: Target, found: Interval, alpha: float, side: str) -> Interval:
    """An r* interval, with the likelihood ratio's bounds where it has none."""
    # A ratio of 0 or infinity has no root to correct.
    endless = (target.pair is not None) & np.isinf(found.estimate)
    lost = np.isnan(found.bounds) | endless
    if not len(again := np.flatnonzero(lost.any(axis=(0, 2)))):
        return found
    second = on_link(take(fit, again), target.of_series(again), lr.limits, alpha, side)
    kept = (~lost if side == "two-sided" else ~lost[int(side == "upper")]).any()
    lost = lost[:, again] & ~np.isnan(second.bounds)
    for whole, part in ((found.bounds, second.bounds), (found.edge, second.edge)):
        whole[:, again] = np.where(lost, part, whole[:, again])
    return found._replace(method="rstar+lr" if kept else "lr") if lost.any() else found


def best(
    fit: Fit, target: Target, alpha: float, side: str, pivots: exact.Pivots | None = None
) -> tuple[Interval, int]:
    """The interval of each series, and the number of bounds that lr gave because r* had none."""
    names, shape = choice(fit, target), (len(fit.cause), len(target))
    estimate, bounds = np.empty(shape), np.empty((2, *shape))
    edge, used, replaced = np.zeros(bounds.shape, bool), [], 0
    methods: dict[str, Method] = {
        "exact": lambda fit, target, z: exact.limits(fit, target, z, pivots or exact.Pivots()),
        "rstar": rstar.limits,
        "lr": lr.limits,
    }
    for name, method in methods.items():
        if not len(some := np.flatnonzero(names == name)):
            continue
        found = interval(take(fit, some), target.of_series(some), method, alpha, side)
        estimate[some], bounds[:, some], edge[:, some] = found.estimate, found.bounds, found.edge
        # A ratio of 0 or infinity has no root to correct.
        endless = (target.pair is not None) & np.isin(found.estimate, (0, np.inf))
        lost = (np.isnan(found.bounds) | endless) & (name == "rstar")
        if len(again := np.flatnonzero(lost.any(axis=(0, 2)))):
            own = some[again]
            second = interval(take(fit, own), target.of_series(own), lr.limits, alpha, side)
            lost = lost[:, again] & ~np.isnan(second.bounds)
            for whole, part in ((bounds, second.bounds), (edge, second.edge)):
                whole[:, some[again]] = np.where(lost, part, whole[:, some[again]])
            replaced += int(lost.sum())
            used += ["lr"] * bool(lost.any())
        wanted = np.where(endless, np.nan, found.bounds)
        wanted = wanted if side == "two-sided" else wanted[int(side == "upper")]
        used += [name] * (not replaced or name != "rstar" or not np.isnan(wanted).all())
    return Interval(estimate, bounds, edge, joined(used)), replaced
