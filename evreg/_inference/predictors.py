"""The linear predictors at some covariates, from which every target is built."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._families import Family
from .._likelihood.sample import Sample
from .targets import Target


class Predictors(NamedTuple):
    """The location, log sigma and shapes at some covariates: rows @ coefficients + offset.

    One more may follow: the log of the scaling or, beyond a threshold, the logit of the rate.
    `rows` is (places, predictors, coefficients). Where a threshold differs by series, `offset`
    has the series as a first axis.
    """

    rows: Array
    offset: Array

    @classmethod
    def of(cls, sample: Sample) -> Predictors:
        parts = [np.ones((1, sample.rows)) if d is None else d[0] for d in sample.designs]
        rows = np.zeros((sample.rows, len(parts), sum(map(len, parts))))
        offset, start = np.zeros(rows.shape[:2]), 0
        for i, part in enumerate(parts):
            rows[:, i, start : start + len(part)] = part.T
            start += len(part)
        for i, known in enumerate((sample.offset, sample.stretch)):
            if known is not None:
                offset[:, i] = known[0]
        return cls(rows, offset)

    def select(self, index: Array) -> Predictors:
        return Predictors(self.rows[index], self.offset[..., index, :])

    def keys(self) -> Array:
        """A row of numbers for each place, equal where the places are. NaN marks a missing one."""
        count, predictors, coefficients = self.rows.shape
        offset = self.offset if self.offset.ndim == 2 else self.offset[0]
        return np.column_stack([self.rows.reshape(count, predictors * coefficients), offset])

    def appended(self, known: Array | float) -> Predictors:
        """With one more predictor, which is `known`."""
        offset = columns(self.offset, np.zeros((len(self.rows), 1)) + np.expand_dims(known, -1))
        return Predictors(np.pad(self.rows, [(0, 0), (0, 1), (0, 0)]), offset)

    def rated(self) -> Predictors:
        """A GPD's with the logit of the rate last: a pooled one, if it has none yet."""
        if self.rows.shape[1] > 3:
            return self
        rows, offset = self.appended(0.0)
        rows = np.pad(rows, [(0, 0), (0, 0), (0, 1)])
        rows[:, -1, -1] = 1.0
        return Predictors(rows, offset)

    def distances(self, *values: Array) -> Predictors:
        """The predictors 0, each value less the location, log sigma and the shapes."""
        location = self.rows[:, :1]
        rows = np.concatenate([0 * location, *[-location] * len(values), self.rows[:, 1:]], axis=1)
        gaps = [(value - self.offset[..., 0])[..., None] for value in values]
        return Predictors(rows, columns(np.zeros((len(rows), 1)), *gaps, self.offset[..., 1:]))

    def scaled(self, family: Family) -> bool:
        return self.rows.shape[1] > 2 + family.n_shapes and not np.isfinite(family.support).any()

    def at(self, coefficients: Array) -> Array:
        """(predictors, places); an infinite coefficient counts only where it is used."""
        return (np.where(self.rows != 0, self.rows * coefficients, 0.0).sum(axis=2) + self.offset).T

    def values(self, family: Family, coefficients: Array) -> Array:
        """The location, log sigma and shapes of each place, (predictors, places)."""
        values = self.at(coefficients)
        return np.array(grown(*values)) if self.scaled(family) else values


def columns(*parts: Array) -> Array:
    """Offsets side by side, with an axis for the series if any of them has one."""
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for x in parts], axis=-1)


def grown(location: Array, log_sigma: Array, *rest: Array) -> list[Array]:
    """The location, log sigma and shapes under the scaling, whose log is the last argument."""
    return [location * np.exp(rest[-1]), log_sigma + rest[-1], *rest[:-1]]


def under_scaling(
    family: Family, place: Predictors, build: Callable[[Predictors], Target]
) -> Target:
    """What `build` makes of a family's own predictors, under the scaling if `place` has one."""
    if not place.scaled(family):
        return build(place)
    count, size = len(place.rows), place.rows.shape[1] - 1
    symbols = Predictors(np.repeat(np.eye(size)[None], count, axis=0), np.zeros((count, size)))
    return _composed(build(symbols), place.rows, place.offset)


def _composed(target: Target, rows: Array, offset: Array) -> Target:
    """A target of the predictors after `grown`, as one of the coefficients."""
    every = np.arange(len(target)) % len(rows)
    rows, offset, size = rows[every], offset[every], rows.shape[1]
    used = list(zip(*np.nonzero(target.rows.any(axis=0)), strict=True))

    def function(*values: Array) -> Array:
        own, rest = grown(*values[:size]), iter(values[size:])
        inner = [next(rest) for _ in range(target.rows.shape[1])]
        for i, j in used:
            inner[i] = inner[i] + next(rest) * own[j]
        return target.psi(inner, rest)

    weights = [target.rows[:, i, j] for i, j in used]
    return replace(
        target,
        rows=np.pad(rows, [(0, 0), (1, 0), (0, 0)]),
        offset=np.pad(offset, [(0, 0), (1, 0)]),
        function=function,
        args=(*np.moveaxis(target.offset, -1, 0), *weights, *target.args),
        form="",
    )
