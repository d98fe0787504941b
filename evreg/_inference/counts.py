"""Grouped data simulated as counts, at a cost that does not grow with the number of units."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import distinct_rows
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .distribution import Distribution
from .scheme import Inspection


class Counted(NamedTuple):
    """The scheme of `Inspection`, for rows that all lie on one grid of inspections."""

    rows: Sample
    grid: Array
    #: For each row and inspection: the chance that it is a unit's first, and its last.
    first: Array
    last: Array
    #: For each row, its kind: rows of a kind differ only in what was seen. And one row of each.
    kind: Array
    examples: Array

    def _chances(self, spec: Spec, coefficients: Array) -> Array:
        """For each row: of failing by, surviving, and failing just before each inspection."""
        law = Distribution.of(spec.family, self.rows, coefficients)
        times = self.grid[:, None] + np.zeros(self.rows.rows)
        cdf, sf = (np.exp(tail).T for tail in law.tails(times))
        waits, stays = (np.cumsum(x[:, ::-1], axis=1)[:, ::-1] for x in (self.first, self.last))
        # A unit that leaves before its first inspection is seen as it leaves.
        earlier = -np.diff(waits * stays, axis=1, append=0.0)
        between = np.where(cdf[:, 1:] < 0.5, np.diff(cdf), -np.diff(sf))
        between *= stays[:, 1:] * np.cumsum(self.first, axis=1)[:, :-1]
        chances = np.maximum(np.c_[cdf * earlier, sf * self.last, between], 0.0)
        return chances / chances.sum(axis=1, keepdims=True)

    def draw(self, spec: Spec, coefficients: Array, count: int, rng: np.random.Generator) -> Sample:
        chances, grid = self._chances(spec, coefficients), self.grid
        weight = np.zeros((count, len(self.examples), chances.shape[1]))
        for kind, units, own in zip(self.kind, self.rows.weights[0], chances, strict=True):
            weight[:, kind] += rng.multinomial(int(units), own, count)
        kind, outcome = np.nonzero(weight.any(axis=0))
        lower = np.r_[grid - np.inf, grid, grid[:-1]][outcome] + np.zeros((count, 1))
        upper = np.r_[grid, grid + np.inf, grid[1:]][outcome] + np.zeros((count, 1))
        rows = self.rows.select(self.examples[kind])
        return replace(rows, lower=lower, upper=upper, weight=weight[:, kind, outcome])

    @property
    def size(self) -> int:
        """The most rows that a simulated sample can have."""
        return 3 * len(self.grid) * len(self.examples)


def recognise(sample: Sample, log: bool) -> Counted | None:
    """The scheme of one sample, if it is grouped and that is cheaper than a row for each unit."""
    if sample.process or sample.weight is None or (sample.weight % 1).any() or sample.exact.any():
        return None
    rows = sample.with_withdrawals()[0]
    rows = rows.select(np.flatnonzero(rows.weights[0]))
    inspection = Inspection(rows, log)
    columns = [*(x[0] for x in rows.designs if x is not None), *rows.limits()]
    columns += [x for x in (rows.offset, rows.stretch) if x is not None]
    keys = np.concatenate([x + np.zeros(rows.rows) for x in columns]).T
    examples, kind = distinct_rows(keys)
    if inspection.grid is None or 3 * len(inspection.grid) * max(len(examples), 3) > rows.units[0]:
        return None
    return Counted(rows, inspection.grid, *inspection.on_grid(), kind, examples)
