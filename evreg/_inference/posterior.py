"""The posterior of a batch of fits as weighted points, and the limits of any target from them.

The points are a lattice, moved and stretched to fit the weights of the points before. An answer
takes more of them until the lattice's separate runs agree on it. Nothing is random, and an answer
does not depend on the other series or on what else is asked.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import apply, blocks, inverse, inverse_root, row_sums, take
from .fit import Fit
from .lattice import RUNS, standard_points
from .posterior_density import Density, Laplace, RateDensity
from .posterior_mode import Flaw
from .targets import Limits, Target

_PILOT, _MOST_PILOTS, _MOST_POINTS = 256, 6, 1 << 16
#: Points times rows, beyond which an answer takes no more points.
_MOST_WORK = 1 << 24
#: Points of all series that are drawn together: few enough to stay in cache.
_TOGETHER = 1 << 14
#: With fewer effective points than this, the runs give no usable estimate of the error.
_FEWEST = 50
#: A relative error at which no digit of an answer is left.
_USELESS = 0.3
_NOTES = {
    Flaw.CONFLICT: (
        "The data{} favour a shape outside the range of its prior, which then decides the "
        "posterior's answers. Hold the shape or, for xi, give a wider xi_prior."
    ),
    Flaw.LOCAL: (
        "The posterior{} is improper: the likelihood levels off far from its maximum, and is not "
        "much lower there. The answers average over the region of the maximum alone."
    ),
    Flaw.ROUGH: (
        "The integral over the posterior{} did not settle, so some of its answers are rough. "
        "Ask about a less extreme value, or fit fewer parameters."
    ),
    Flaw.IMPROPER: (
        "The posterior{} is improper, so its answers are NaN: the data do not bound every "
        "parameter, and nor does the flat prior. Hold a parameter, or fit fewer."
    ),
    Flaw.LOST: (
        "The integral over the posterior{} cannot be trusted, so some of its answers are NaN. "
        "Ask about a less extreme value, or fit fewer parameters."
    ),
}


class Accuracy(NamedTuple):
    """The fewest points, and relative errors of a probability: to aim at, and to warn of."""

    points: int
    aim: float
    rough: float


#: For the area beyond a limit, whose integrand is a step.
_TAIL_AREA = Accuracy(4096, 0.025, 0.15)
#: The same, where the target takes a quadrature at every point.
_COSTLY_TAIL_AREA = Accuracy(2048, 0.06, 0.15)


class Points(NamedTuple):
    """Coefficients (series, points, coefficients), and weights (series, points) that add to 1."""

    coefficients: Array
    weights: Array

    def mean(self, values: Array) -> Array:
        """Of values (series, items, points)."""
        return (values @ self.weights[:, :, None])[:, :, 0]

    def error(self, values: Array) -> Array:
        """The standard error of `mean`, from the scatter of the runs."""
        parts = (values - self.mean(values)[:, :, None]) * self.weights[:, None]
        runs = np.ones(parts.shape[2] // RUNS) @ parts.reshape(*parts.shape[:2], -1, RUNS)
        return np.hypot.reduce(runs, axis=2) * np.sqrt(RUNS / (RUNS - 1))

    @property
    def effective(self) -> Array:
        return 1 / row_sums(self.weights**2)


class Average(NamedTuple):
    """Values (series, items), and the worst `Flaw` among those of each series."""

    values: Array
    flaw: Array

    @property
    def notes(self) -> list[str]:
        """What the user must be told."""
        whose = " of some series" * (len(self.flaw) > 1)
        return [text.format(whose) for kind, text in _NOTES.items() if kind in self.flaw]


#: From points, their series and some items to values and their relative errors, (series, items).
#: An error of NaN gives up, and a negative one gives up but keeps the value as rough.
Estimator = Callable[[Points, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Posterior:
    """Independent densities side by side, and the mean and a root of the covariance of them all."""

    densities: tuple[Density | RateDensity, ...]
    #: Where the coordinates of each density begin and end.
    ends: tuple[int, ...]
    centre: Array
    root: Array
    flaw: Array

    @classmethod
    def of(cls, fit: Fit) -> Posterior:
        """That of a fit with its data. It needs no maximum."""
        parts: list[Laplace] = []
        for own in (*fit.modes, fit):
            parts += [] if own.modes else [Density.laplace(own)]
            parts += [] if own.rate is None else [RateDensity.laplace(own.rate, len(fit.cause))]
        densities, centres, roots, flaws = zip(*parts, strict=True)
        centre, ends = np.hstack(centres), np.cumsum([0, *(x.shape[1] for x in centres)]).tolist()
        root = np.zeros((*centre.shape, centre.shape[1]))
        for start, stop, block in zip(ends, ends[1:], roots, strict=False):
            root[:, start:stop, start:stop] = block
        posterior = cls(densities, tuple(ends), centre, root, np.max(flaws, axis=0))
        pending = np.flatnonzero(posterior.flaw < Flaw.IMPROPER)
        for turn in range(_MOST_PILOTS):
            count, moved = posterior.enough(_PILOT) << turn // 2, np.zeros(len(pending), bool)
            for part in blocks(len(pending), count, _TOGETHER):
                moved[part] = posterior.adapt(pending[part], posterior.draw(pending[part], count))
            pending = pending[moved]
        return posterior

    def enough(self, count: int) -> int:
        """The points that are as accurate here as `count` are in three dimensions."""
        return count << min(max(self.ends[-1] - 3, 0), 3)

    def draw(self, series: Array, count: int) -> Points:
        standard, log_proposal = standard_points(count, self.ends[-1])
        # With the points last in memory, each coordinate is contiguous.
        points = self.root[series] @ standard.T + self.centre[series, :, None]
        parts, log_weight = [], np.zeros((len(series), 1)) - log_proposal
        for density, start, stop in zip(self.densities, self.ends, self.ends[1:], strict=False):
            own, pieces = take(density, series), []
            for some in blocks(count, len(series) * density.width, 1 << 18):
                coefficients, value = own(points[:, start:stop, some].transpose(0, 2, 1))
                log_weight[:, some] += value
                pieces.append(coefficients)
            parts.append(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1))
        coefficients = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        log_weight[~(log_weight < np.inf)] = -np.inf
        every, best = np.arange(len(series)), log_weight.argmax(axis=1)
        log_weight -= log_weight[every, best, None]
        # A point without weight may have invalid parameters, whose NaN must not enter a sum.
        empty = np.nonzero(log_weight < -100)
        log_weight[empty], coefficients[empty] = -np.inf, coefficients[every, best][empty[0]]
        weights = np.exp(log_weight)
        return Points(coefficients, weights / row_sums(weights)[:, None])

    def adapt(self, series: Array, points: Points) -> Array:
        """Move the lattice of these series to fit its weights, and say which have moved far."""
        size, weights = self.ends[-1], points.weights
        if not size:
            return np.zeros(len(series), bool)
        standard = standard_points(weights.shape[1], size)[0]
        mean = weights @ standard
        covariance = (standard.T * weights[:, None]) @ standard - mean[:, :, None] * mean[:, None]
        # Few effective points tell little about many moments.
        trust = (points.effective / (points.effective + size**2 / 4))[:, None, None]
        factor = inverse_root(inverse(trust * covariance + (1 - trust) * np.eye(size)))
        known = np.isfinite(factor).all(axis=(1, 2))
        series, mean, factor = series[known], mean[known], factor[known]
        self.centre[series] += apply(self.root[series], mean)
        self.root[series] = self.root[series] @ factor
        change = np.maximum(np.abs(mean) / 2, np.abs(factor - np.eye(size)).max(axis=2))
        known = np.asarray(known)
        known[known] = (change.max(axis=1) > 0.5) | (points.effective[known] < _FEWEST / 2)
        return known

    def average(
        self, estimator: Estimator, items: int, accuracy: Accuracy, cost: int = 1
    ) -> Average:
        """Each item from the fewest points that are enough for it.

        `cost` is the size of an item's arrays for one point.
        """
        own = replace(self, centre=self.centre.copy(), root=self.root.copy())
        values, errors = np.full((len(self.flaw), items), np.nan), np.zeros((len(self.flaw), items))
        pending = np.repeat(self.flaw[:, None] < Flaw.IMPROPER, items, axis=1)
        # In four dimensions or fewer, the runs overstate the error severalfold.
        count, aim = self.enough(accuracy.points), accuracy.aim * (2 if self.ends[-1] <= 4 else 1)
        work = cost + sum(density.rows for density in self.densities)
        most = min(self.enough(_MOST_POINTS), max(_MOST_WORK // work, 4 * count))
        while len(unsettled := np.flatnonzero(pending.any(axis=1))):
            for part in blocks(len(unsettled), count, _TOGETHER):
                points = own.draw(series := unsettled[part], count)
                wanted = np.flatnonzero(pending[series].any(axis=0))
                for some in blocks(len(wanted), points.weights.size * cost, _TOGETHER):
                    cells = np.ix_(series, wanted[some])
                    value, error = estimator(points, series, wanted[some])
                    error[~(points.effective > _FEWEST)] = np.inf
                    values[cells] = np.where(pending[cells], value, values[cells])
                    errors[cells] = np.where(pending[cells], error, errors[cells])
                pending[series] &= errors[series] > aim
                if len(again := np.flatnonzero(pending[series].any(axis=1))):
                    own.adapt(series[again], take(points, again))
            # Each round takes four times the points, so the tolerance is relaxed.
            count, aim = 4 * count, min(1.5 * aim, accuracy.rough)
            pending &= count <= most
        lost, rough = ~(errors <= _USELESS), (errors > accuracy.rough) | (errors < 0)
        values[lost] = np.nan
        flaws = np.select([lost, rough], [Flaw.LOST, Flaw.ROUGH])
        return Average(values, np.maximum(self.flaw, flaws.max(axis=1, initial=Flaw.NONE)))


def values_at(target: Target, coefficients: Array, budget: int = 1 << 12) -> Array:
    """Psi at every point, (series, targets, points), for about `budget` of them at a time."""
    count, each, _ = coefficients.shape
    offset = np.broadcast_to(target.offset, (count, *target.rows.shape[:2])).transpose(2, 0, 1)
    args = [np.broadcast_to(arg, (count, len(target))).ravel() for arg in target.args]
    psi = np.empty((each, count * len(target)))
    # A function may add an axis of its own, over a design life or the nodes of an integral.
    for some in blocks(each, psi.shape[1], budget):
        v = np.tensordot(target.rows, coefficients[:, some], (2, 2)).transpose(1, 3, 2, 0)
        v = (v + offset[:, None]).reshape(len(v), -1, psi.shape[1])
        psi[some] = target.psi(v, args)
    return np.ascontiguousarray(psi.T).reshape(count, len(target), each)


def quantiles(posterior: Posterior, target: Target, z: Array) -> Average:
    """Those of each target at the normal quantiles `z`, (levels, targets).

    The items are the levels of the first target, then those of the next.
    """
    chances = special.ndtr(z).T.ravel()

    def estimate(points: Points, series: Array, items: Array) -> tuple[Array, Array]:
        used, back = np.unique(items // len(z), return_inverse=True)
        psi = values_at(target.of_series(series).select(used), points.coefficients)
        order = np.argsort(psi, axis=2)
        below = np.take_along_axis(points.weights[:, None], order, 2).cumsum(axis=2)[:, back]
        rank = np.minimum((below < chances[items, None]).sum(axis=2), psi.shape[2] - 1)[..., None]
        psi, tail = psi[:, back], np.minimum(chances, 1 - chances)[items]
        found = np.take_along_axis(psi, np.take_along_axis(order[:, back], rank, 2), 2)
        # A limit at an atom, such as a probability of 0, is exact on one side of it.
        error = np.minimum(points.error(psi <= found), points.error(psi < found)) / tail
        # Where the target is undefined over a part of the tail's area, so is its limit.
        undefined = points.mean(np.isnan(psi)) > tail / 10
        return np.where(undefined, np.nan, found[..., 0]), np.where(undefined, 0.0, error)

    return posterior.average(estimate, z.size, _COSTLY_TAIL_AREA if target.integral else _TAIL_AREA)


def limits(fit: Fit, target: Target, z: Array, said: list[str] | None = None) -> Limits:
    """Equal-tailed limits. What the user must be told about them is added to `said`."""
    found = quantiles(Posterior.of(fit), target, z)
    if said is not None:
        said += found.notes
    values = found.values.reshape(-1, *z.T.shape).transpose(2, 0, 1)
    return Limits(values, np.zeros(values.shape, bool))
