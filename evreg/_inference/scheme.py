"""How a sample was observed, read from its rows, so that simulated ones are observed alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common import Array, DataError
from .._families import log1mexp
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from . import processes
from .distribution import Distribution
from .nonparametric import hazards

MOST_UNITS = 2_000_000
_Draw = Callable[[Distribution, int, np.random.Generator], tuple[Array, Array]]


class Scheme(NamedTuple):
    #: The rows of a simulated sample, and the row of the data that each stands for.
    template: Sample
    origin: Array
    #: None for the points of a process, which are not drawn row by row.
    observe: _Draw | None

    @property
    def size(self) -> int:
        return self.template.rows

    def draw(self, spec: Spec, coefficients: Array, count: int, rng: np.random.Generator) -> Sample:
        if self.observe is None:
            return processes.draw(self.template, spec, coefficients, count, rng)
        law = Distribution.of(spec.family, self.template, coefficients)
        lower, upper = self.observe(law, count, rng)
        if spec.family.defective:
            # A unit that never fails is watched for as long as any was.
            last = self.template.typical().max()
            lower, upper = np.where(lower == np.inf, last, lower), upper.copy()
        return replace(self.template, lower=lower, upper=upper)


def expand(sample: Sample) -> tuple[Sample, Array]:
    """One row for each unit of weight, and the row that it came from."""
    origin = np.arange(sample.rows)
    if sample.weight is None:
        return sample, origin
    if (sample.weight % 1).any():
        raise DataError("This needs one row for each unit, so freq_weights must be whole numbers.")
    if sample.weight.sum() > max(MOST_UNITS, sample.rows):
        raise DataError(
            f"This needs one row for each of the {sample.weight.sum():,.0f} units in freq_weights, "
            f"and the limit is {MOST_UNITS:,}. For intervals use method='lr', or the bootstrap "
            "with resample='case', which expands nothing."
        )
    origin = np.repeat(origin, sample.weight[0].astype(int))
    return replace(sample.select(origin), weight=None), origin


def _sample(
    law: Distribution, shape: tuple[int, int], rng: np.random.Generator, units: Array | float = 1
) -> Array:
    """The least of `units` draws for each row."""
    log_sf = -rng.standard_exponential(shape) / units
    return law.quantile(log1mexp(log_sf), log_sf)


def recognise(sample: Sample, log: bool) -> Scheme:
    """The scheme of one sample."""
    if sample.process:
        return Scheme(sample, np.arange(sample.rows), None)
    grown, source = sample.with_withdrawals()
    source = np.arange(sample.rows) if source is None else source
    live = grown.weights[0] > 0
    exact, right = grown.exact[0] & live, (grown.upper[0] == np.inf) & live
    y = grown.lower[0]
    at_failures = (
        right.any() and (exact | right | ~live).all() and np.isin(y[right], y[exact]).all()
    )
    alike = all(
        x is None or np.ptp(np.nan_to_num(x)) == 0 for x in (grown.below, grown.above, grown.offset)
    )
    if at_failures and alike and replace(grown, offset=None).plain:
        return _progressive(grown, source, exact, right)
    if sample.removed is not None and sample.exact.all():
        groups, origin = expand(sample)
        units = 1 + (0 if groups.removed is None else groups.removed)

        def first_failures(
            law: Distribution, count: int, rng: np.random.Generator
        ) -> tuple[Array, Array]:
            return (_sample(law, (count, groups.rows), rng, units),) * 2

        return Scheme(groups, origin, first_failures)
    rows, origin = expand(grown)
    failures = int(rows.exact.sum())
    if failures == rows.rows or (at_failures and (y[right] == y[exact].max()).all()):

        def until(law: Distribution, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
            """A complete sample, or one under Type II censoring."""
            drawn = _sample(law, (count, rows.rows), rng)
            if failures == rows.rows:
                return drawn, drawn
            stop = np.partition(drawn, failures - 1, axis=1)[:, failures - 1 : failures]
            return np.minimum(drawn, stop), np.where(drawn > stop, np.inf, drawn)

        return Scheme(rows, source[origin], until)
    return Scheme(rows, source[origin], Inspection(rows, log))


def _progressive(grown: Sample, source: Array, exact: Array, right: Array) -> Scheme:
    """Type II censoring, perhaps progressive, of units that share one distribution."""
    chosen = np.flatnonzero(exact)
    chosen = chosen[np.argsort(grown.lower[0, chosen], kind="stable")]
    rows, origin = expand(grown.select(chosen))
    failure = np.searchsorted(rows.lower[0], grown.lower[0, right], side="right") - 1
    removed = np.bincount(failure, grown.weights[0, right], rows.rows)
    risk = np.cumsum(1 + removed[::-1])[::-1]

    def observe(law: Distribution, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        log_sf = -np.cumsum(rng.standard_exponential((count, rows.rows)) / risk, axis=1)
        return (law.quantile(log1mexp(log_sf), log_sf),) * 2

    return Scheme(replace(rows, removed=removed[None]), source[chosen[origin]], observe)


class Inspection:
    """Censoring at given times, by the conditional bootstrap.

    A censored row keeps its time. Any other draws one from the product limit estimate of the
    censoring times, given that it was not censored. Between its two times a unit is seen exactly,
    or at the inspections that the sample's intervals show.
    """

    def __init__(self, rows: Sample, log: bool) -> None:
        self.lower, self.upper, self.log = rows.lower[0], rows.upper[0], log
        self.below, self.above = (limit[0] for limit in rows.limits())
        self.weight = rows.weights[0]
        self.left, self.right = self.lower == -np.inf, self.upper == np.inf
        #: The first and the last time that is known of each row.
        self.early = np.where(self.left, self.upper, self.lower)
        self.late = np.where(self.right, self.lower, self.upper)
        self.closed = np.flatnonzero(np.isfinite(self.upper - self.lower))
        covariates = [d[0] for d in rows.designs if d is not None and d.shape[1]]
        self.strata = np.zeros(rows.rows, int)
        if covariates:
            groups = np.unique(np.concatenate(covariates), axis=1, return_inverse=True)[1].ravel()
            # Each arm of a designed test has a stopping time of its own.
            self.strata = groups if groups.max() < min(rows.units[0] / 4, 200) else self.strata
        bounds = np.concatenate([self.lower, self.upper])
        grid = np.unique(bounds[np.isfinite(bounds)])
        low, high = (np.searchsorted(grid, x[self.closed]) for x in (self.lower, self.upper))
        self.grid = grid if (high - low == 1).all() else None

    def _censoring(
        self, time: Array, censored: Array, entry: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """For each stratum: its uncensored rows, its censoring times and their total hazard."""
        # At a tie the failure comes first, and tells nothing about censoring at that time.
        exits = np.where(censored, time, np.nextafter(time, -np.inf))
        for stratum in np.unique(self.strata[censored]):
            own = self.strata == stratum
            points, ended, risk = hazards(exits[own], censored[own], self.weight[own], entry[own])
            total = np.append(0.0, np.cumsum(-np.log1p(-np.minimum(ended / risk, 1 - 1e-15))))
            yield own & ~censored, points, total

    def _stops(self, time: Array, censored: Array, entry: Array, level: Array) -> Array:
        """A right-censoring time for each row, from the exponential draws `level`."""
        stops = np.where(censored, time, np.inf) + np.zeros_like(level)
        for free, points, total in self._censoring(time, censored, entry):
            reached = total[np.searchsorted(points, time[free])] + level[:, free]
            stops[:, free] = np.append(points, np.inf)[np.searchsorted(total, reached) - 1]
        return stops

    def _chances(self, time: Array, censored: Array, entry: Array, grid: Array) -> Array:
        """The law of `_stops` on a grid, a row for each row; the last point stands for never."""
        stays = (grid <= np.where(censored, time, np.inf)[:, None]) * 1.0
        for free, points, total in self._censoring(time, censored, entry):
            reached = total[np.searchsorted(points, time[free])]
            hazard = total[np.searchsorted(points, grid)] - reached[:, None]
            stays[free] = np.exp(-np.maximum(hazard, 0))
        return -np.diff(stays, axis=1, append=0.0)

    def on_grid(self) -> tuple[Array, Array]:
        """For each row, the chance that each inspection is its first, and that it is its last."""
        late, grid = self.late, self.grid
        assert grid is not None
        if not len(self.closed):
            once = (grid == late[:, None]) * 1.0
            return once, once
        first = self._chances(-self.early, self.left, -self.above, -grid[::-1])[:, ::-1]
        return first, self._chances(late, self.right, self.below, grid)

    def __call__(
        self, law: Distribution, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        shape, late = (count, len(self.lower)), self.late
        y = _sample(law, shape, rng)
        if not len(self.closed):
            # Each unit was inspected once.
            return np.where(y > late, late, -np.inf), np.where(y > late, np.inf, late)
        stop = self._stops(late, self.right, self.below, rng.standard_exponential(shape))
        start = -self._stops(-self.early, self.left, -self.above, rng.standard_exponential(shape))
        lower, upper = self._record(y, rng)
        start = np.minimum(start, stop)
        lower = np.where(y > stop, stop, np.where(y <= start, -np.inf, np.maximum(lower, start)))
        upper = np.where(y > stop, np.inf, np.where(y <= start, start, np.minimum(upper, stop)))
        return lower, upper

    def _record(self, y: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The bounds between which each value would be seen, were it not censored."""
        if self.grid is not None:
            cell, edges = np.searchsorted(self.grid, y), np.r_[-np.inf, self.grid, np.inf]
            return edges[cell], edges[cell + 1]
        # Inspections go on at the row's own spacing; a censored row borrows another's.
        donor = rng.choice(self.closed, y.shape)
        donor[:, self.closed] = self.closed
        there, back = (np.exp, np.log) if self.log else (np.asarray, np.asarray)
        anchor, width = there(self.lower)[donor], (there(self.upper) - there(self.lower))[donor]
        low = anchor + width * np.floor((there(y) - anchor) / width)
        lower = back(np.where(low > 1e-9 * width, low, 0.0) if self.log else low)
        return np.where(width > 0, lower, y), np.where(width > 0, back(low + width), y)
