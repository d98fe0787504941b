"""Quantiles, probabilities, means and classical parameters as targets.

Where the laws are those of a plain family, a target takes the form that has a pivot.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from .._families import Family, GumbelMax, GumbelMin, Normal, log1mexp
from .._likelihood.problem import Spec
from .averaged import Averaged
from .laws import Law, Laws, located, pointwise, shifted
from .predictors import Predictors, columns
from .targets import Target, linear


def link(family: Family | None) -> Family:
    """The distribution on whose scale the intervals for a probability are formed."""
    if family is None:
        return GumbelMin()
    if family.n_shapes and not family.has_xi:
        return Normal()
    if np.isfinite(family.support).any():
        return GumbelMin() if family.tail > 0 else GumbelMax()
    return family if not family.n_shapes else GumbelMax() if family.tail > 0 else GumbelMin()


def quantile(laws: Laws, log_cdf: Array, log_sf: Array) -> Target:
    family, scale = laws.family, link(laws.family)

    def spread(log_sigma: Array, *rest: Array) -> Array:
        assert family is not None
        return np.exp(log_sigma) * family.quantile(*rest[-2:], *rest[:-2])

    def inverse(index: Array, y: Array) -> Target:
        wanted = scale.quantile(log_cdf[..., index], log_sf[..., index])
        return shifted(probability(laws.select(index), y, -1), -wanted)

    if laws.plain:
        target = Target(*laws.place, spread, (log_cdf, log_sf), laws.response, form="shift")
    else:
        # The log of the link's steep tail keeps its digits at both ends.
        side = scale.steep_side or 1
        target = located(lambda law, x: law.level(x, side), laws, log_sf if side > 0 else log_cdf)
    # Beyond the fraction that can fail a quantile is infinite, and only the cdf has a slope.
    return replace(target, inverse=inverse) if laws.defective else target


def passed(laws: Laws, log_chance: Array, side: int) -> Target:
    """The level that is passed on `side` with this probability."""
    return quantile(laws, *(log1mexp(log_chance), log_chance)[::side])


def probability(laws: Laws, y: Array, side: int) -> Target:
    """The chance of passing `y` on `side`: the sf, or the cdf for side -1."""
    family, scale = laws.family, link(laws.family)

    def standard(gap: Array, log_sigma: Array, *shapes: Array) -> Array:
        assert family is not None
        z = gap * np.exp(-log_sigma)
        if scale is family:
            return z
        return scale.quantile(*(tail.value for tail in family.tails(z, *shapes)))

    def general(law: Law, level: Array) -> Array:
        return scale.quantile(law.log_tail(level, -1), law.log_tail(level))

    def inverse(index: Array, w: Array) -> Target:
        tails = scale.logcdf(w).value, scale.logsf(w).value
        return shifted(quantile(laws.select(index), *tails), -y[..., index])

    if laws.plain:
        target = Target(*laws.place.distances(y), standard, form="standard")
    else:
        target = pointwise(general, [laws], [y])
    return replace(
        target,
        back=lambda w: np.exp(scale.log_tail(side, w)),
        falling=side > 0,
        inverse=inverse if laws.ends else None,
    )


def probability_ratio(laws: Laws, baseline: Laws, y: Array, side: int) -> Target:
    """The chance of passing `y` on `side`, over that at the baseline."""
    both = [laws, baseline]

    def log_ratio(now: Law, then: Law, level: Array) -> Array:
        return now.log_tail(level, side) - then.log_tail(level, side)

    def needed(common: Law, rare: Law, level: Array, w: Array) -> Array:
        """The level that is exp(w) times rarer in `rare` than `level` is in `common`.

        Beyond the end of `common` it goes on as its own mirror image, and so has no kink there.
        """
        ends = [law.level(-np.inf + 0 * w, side) for law in (common, rare)]
        beyond = side * (level - ends[0]) > 0
        inside = np.where(beyond, 2 * ends[0] - level, level)
        found = rare.level(common.log_tail(inside, side) - w, side)
        return np.where(beyond, 2 * ends[1] - found, found)

    def gap(now: Law, then: Law, level: Array, w: Array) -> Array:
        # Unlike the ratio, this is still smooth where the event is impossible.
        above = needed(now, then, level, np.abs(w)) - level
        return side * np.where(w >= 0, above, level - needed(then, now, level, np.abs(w)))

    def inverse(index: Array, w: Array) -> Target:
        return pointwise(gap, [x.select(index) for x in both], [y[..., index]], w)

    target = pointwise(log_ratio, both, [y])
    tail_ratio = laws.plain and laws.family is not None and side == laws.family.tail
    return replace(
        target, back=np.exp, inverse=inverse if laws.ends else None, tail_ratio=tail_ratio
    )


def has_mean_formula(laws: Laws) -> bool:
    return laws.family is not None and (laws.plain or laws.place.scaled(laws.family))


def mean(laws: Laws) -> Target:
    """From the family's own formula."""
    family = laws.family
    assert family is not None

    def spread(log_sigma: Array, *shapes: Array) -> Array:
        sigma = np.exp(log_sigma)
        return family.log_mgf(sigma, *shapes) if laws.log else sigma * family.mean(*shapes)

    def scaled(law: Any) -> Array:
        if isinstance(law, Averaged):
            return law.mean(scaled(law.inner), laws.log)
        return law.location + spread(law.log_sigma, *law.shapes)

    if not laws.plain:
        return located(scaled, laws)
    return Target(*laws.place, spread, (), laws.response, form="" if laws.log else "shift")


def with_pole(target: Target, laws: Laws, below: Array | bool, above: Array | bool) -> Target:
    """A mean that takes in all of the tail `below` or `above`: a heavy one makes it infinite."""
    if laws.pole is None or laws.family is None:
        return target
    side = 1 if laws.log else laws.family.tail
    if not np.any(endless := above if side > 0 else below):
        return target
    reaches: Any = np.reshape(endless + np.zeros(len(target)), (-1, len(target))).any(axis=0)
    own = slice(1, 2 + laws.family.n_shapes)
    rows = laws.place.rows[:, own] * reaches[:, None, None]
    offset = laws.place.keys()[:, -laws.place.rows.shape[1] :][:, own] * reaches[:, None]
    if callable(function := laws.pole):
        rows, offset = np.pad(rows, [(0, 0), (1, 0), (0, 0)]), np.pad(offset, [(0, 0), (1, 0)])
        offset[~reaches, 0] = -1 - function(*offset.T[1:])[~reaches]
        pole = Target(rows, offset, function)
    else:
        start, *weights = function
        offset = np.where(reaches, offset @ weights + start, -1.0)
        pole = linear(np.tensordot(rows, weights, (1, 0)), offset)
    return replace(target, pole=pole, pole_side=side)


def combine(first: Target, second: Target, join: Callable[[Array, Array], Array] | None) -> Target:
    """`join` of the two psi; or their difference, from which a far origin drops out."""
    start = int(join is None)
    sizes = [first.rows.shape[1] - start, second.rows.shape[1] - start, len(first.args)]
    rows = start * (first.rows[:, :1] - second.rows[:, :1])
    offset = start * (first.offset[..., :1] - second.offset[..., :1])
    own = [(x.rows[:, start:], x.offset[..., start:], *x.args) for x in (first, second)]
    if start and all(map(np.array_equal, *own)):
        # Two quantiles that differ in their location alone: the rest cancels.
        return Target(rows, offset)

    def function(*values: Array) -> Array:
        rest = iter(values)
        mine, theirs, args = ([next(rest) for _ in range(size)] for size in sizes)
        psi: list[Any] = []
        for target, v, known in ((first, mine, args), (second, theirs, list(rest))):
            inner = 0.0 if target.function is None else target.function(*v[1 - start :], *known)
            psi.append(inner if start else v[0] + inner)
        return (join or np.subtract)(*psi)

    rows = np.concatenate([rows, own[0][0], own[1][0]], axis=1)
    offset = columns(offset, own[0][1], own[1][1])
    return Target(rows, offset, function, (*first.args, *second.args)).without_repeats()


def classical(spec: Spec, place: Predictors, sign: int, location: float) -> dict[str, Target]:
    """The shape, scale and threshold of a GEV or GPD whose xi has this `sign`.

    Each diverges at xi = 0, so its link is a reciprocal that passes smoothly through there.
    `location` is the estimate, from which the threshold's distance is measured.
    """
    tail = spec.family.tail

    def distance(values: Array) -> Array:
        return 1 / np.maximum(values, 0.0)

    def scale(log_sigma: Array, xi: Array) -> Array:
        return sign * xi * np.exp(-log_sigma)

    def threshold(gap: Array, log_sigma: Array, xi: Array) -> Array:
        return sign * xi / (np.exp(log_sigma) + tail * xi * gap)

    rows, offset = place.distances()
    return {
        "shape": Target(sign * rows[:, 2:], sign * offset[:, 2:], back=distance, falling=True),
        "scale": Target(rows, offset, scale, back=distance, falling=True),
        "threshold": Target(
            *place.distances(np.array([location])),
            threshold,
            back=lambda values: location - tail * sign * distance(values),
            falling=tail * sign < 0,
        ),
    }
