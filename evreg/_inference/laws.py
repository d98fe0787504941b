"""Targets written as functions of fitted distributions, at one place, at two or at many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._common import Array
from .._families import Family, log1mexp
from .._likelihood.problem import Spec
from .predictors import Predictors, grown
from .rate import Window
from .targets import Target


class Law(Protocol):
    """Distributions on the model's scale, with every level measured from some origin."""

    @property
    def modes(self) -> Sequence[Law]:
        """The independent variables of which this is the least; itself, for a single fit."""

    def log_tail(self, y: Array, side: int = 1) -> Array:
        """The log probability above `y`, or below it for side -1."""

    def level(self, log_tail: Array, side: int = 1) -> Array:
        """The inverse of `log_tail`."""

    def log_density(self, y: Array) -> Array: ...


class _Single(NamedTuple):
    family: Family
    location: Array
    log_sigma: Array
    shapes: Sequence[Array]
    #: For one observation of a record, of which the family describes only the exceedances.
    log_rate: Array | None

    @property
    def modes(self) -> Sequence[Law]:
        return [self]

    def _standard(self, y: Array) -> Sequence[Array]:
        return np.broadcast_arrays((y - self.location) * np.exp(-self.log_sigma), *self.shapes)

    def log_tail(self, y: Array, side: int = 1) -> Array:
        own = side if self.log_rate is None else self.family.tail
        value = self.family.log_tail(own, *self._standard(y))
        if self.log_rate is None:
            return value
        return value + self.log_rate if side == own else log1mexp(value + self.log_rate)

    def level(self, log_tail: Array, side: int = 1) -> Array:
        if self.log_rate is not None:
            rare = log_tail if side == self.family.tail else log1mexp(log_tail)
            log_tail, side = rare - self.log_rate, self.family.tail
        tails = (log1mexp(log_tail), log_tail)[::side]
        z = self.family.quantile(*np.broadcast_arrays(*tails, *self.shapes))
        return self.location + np.exp(self.log_sigma) * z

    def log_density(self, y: Array) -> Array:
        value = self.family.logpdf(*self._standard(y)).value - self.log_sigma
        return value if self.log_rate is None else value + self.log_rate


class Laws(NamedTuple):
    """The distribution at each of some places."""

    place: Predictors
    #: From the values of the predictors, the first of them less an origin, and from that origin.
    read: Callable[[Sequence[Array], Array], Law]
    #: Whether the model's scale is the log of the data's.
    log: bool
    #: Whether the support can end at a point that the parameters move.
    ends: bool
    #: Whether the first predictor is a location in the data's units, and so may be far from 0.
    shifts: bool
    #: Whether a share of the units may never fail.
    defective: bool = False

    @classmethod
    def of(cls, spec: Spec, place: Predictors, rated: Window | None = None) -> Laws:
        """Those of one model; if `rated`, of one observation and not of one exceedance."""
        family, scaled = spec.family, place.scaled(spec.family)

        def read(values: Sequence[Array], origin: Array) -> Law:
            if scaled:
                values = grown(values[0] + origin, *values[1:])
                values[0] = values[0] - origin
            log_rate = None
            if rated is not None:
                log_rate = rated.log_rate(family, values[0] + origin, *values[1:])
            return _Single(family, values[0], values[1], values[2 : 2 + family.n_shapes], log_rate)

        place = place if rated is None else place.rated()
        return cls(
            place, read, spec.log, family.has_end, not (spec.log or scaled), family.defective
        )

    def select(self, index: Array) -> Laws:
        return self._replace(place=self.place.select(index))

    def scaled(self, x: Array) -> Array:
        """From the data's scale to the model's."""
        return np.log(np.maximum(x, 0.0)) if self.log else x

    def origin(self, y: Array) -> Array:
        """Where to measure from, so that small steps near `y` keep their digits."""
        return np.where(np.isfinite(y) & self.shifts, y, 0.0)


def pointwise(
    function: Callable[..., Array], every: Sequence[Laws], levels: Sequence[Array], *args: Array
) -> Target:
    """For each place, psi = function(a law of each of `every`, *levels, *args)."""
    origin, size = every[0].origin(levels[0]), every[0].place.rows.shape[1]
    rows = np.concatenate([0 * every[0].place.rows[:, :1], *(x.place.rows for x in every)], axis=1)
    offset = np.column_stack([np.zeros(len(rows)), *(x.place.offset for x in every)])
    offset = offset + np.zeros((*origin.shape, 1))
    offset[..., 1::size] -= origin[..., None]

    def inner(*values: Array) -> Array:
        start, *rest = values[size * len(every) :]
        laws = [x.read(values[i * size : (i + 1) * size], start) for i, x in enumerate(every)]
        return function(*laws, *rest)

    return Target(rows, offset, inner, (origin, *(y - origin for y in levels), *args)).lean()


def pooled(
    function: Callable[..., Array], laws: Laws, origin: Array | None, *args: Array
) -> Target:
    """For each of the args, psi = function(the laws of all places along a last axis, *args).

    Levels are measured from `origin`, which has a value for each target. With None they are
    measured from the mean location, and psi is that plus the function.
    """
    rows, offset = laws.place.rows, laws.place.offset
    spans = [_span(part) for part in rows.transpose(1, 0, 2)]
    size, centre = rows.shape[1], offset.mean(axis=0)
    basis = np.concatenate([rows.mean(axis=0)[:1] * (origin is None), rows.mean(axis=0)])
    basis = np.concatenate([basis, *(directions for directions, _ in spans)])
    known = np.zeros(args[0].shape[-1]) if origin is None else origin
    shift = np.zeros((*known.shape, len(basis)))
    shift[..., 1 : size + 1] = centre
    shift[..., 0] = centre[0] * (origin is None)
    shift[..., 1] -= known

    def inner(*values: Array) -> Array:
        rest = (value[..., None] for value in values)
        parts = [next(rest) for _ in range(size)]
        if origin is None:
            mean, parts[0] = parts[0], 0 * parts[0]
        for i, (_, weights) in enumerate(spans):
            parts[i] = parts[i] + (offset[:, i] - centre[i]) + sum(next(rest) * w for w in weights)
        start = next(rest)
        return function(laws.read(parts, mean if origin is None else start), *rest)

    return Target(np.repeat(basis[None], known.shape[-1], axis=0), shift, inner, (known, *args))


def _span(design: Array) -> tuple[Array, Array]:
    """Few directions, and weights of about 1 with which they give each row less the mean row.

    A target of many places then has no more predictors than the model has coefficients.
    """
    size = np.abs(design).max(axis=0) + 1e-300
    centred = (design - design.mean(axis=0)) * (np.ptp(design, axis=0) > 0) / size
    left, values, right = np.linalg.svd(centred / len(design) ** 0.5, full_matrices=False)
    keep = values > 1e-14
    directions = (values[:, None] * right * size)[keep] * centred.any(axis=0)
    return directions, left.T[keep] * len(design) ** 0.5
