"""Targets written as functions of fitted distributions, at one place, at two or at many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._common import Array
from .._families import Family, LogitLimited, log1mexp
from .._likelihood.problem import Spec
from .predictors import Predictors, columns, grown
from .rate import Window
from .targets import Target

#: The mean is infinite where this is 0 or more: a smooth function of log sigma and the shapes, or
#: the weights of 1 and those in a linear one.
Pole = Callable[..., Array] | tuple[float, ...]


class Law(Protocol):
    """Distributions on the model's scale, with every level measured from some origin."""

    def log_tail(self, y: Array, side: int = 1) -> Array:
        """The log probability above `y`, or below it for side -1."""

    def level(self, log_tail: Array, side: int = 1) -> Array:
        """The inverse of `log_tail`."""

    def log_density(self, y: Array) -> Array: ...


class Single(NamedTuple):
    """The distributions of one family."""

    family: Family
    location: Array
    log_sigma: Array
    shapes: Sequence[Array]

    def _standard(self, y: Array) -> Sequence[Array]:
        return np.broadcast_arrays((y - self.location) * np.exp(-self.log_sigma), *self.shapes)

    def log_tail(self, y: Array, side: int = 1) -> Array:
        return self.family.log_tail(side, *self._standard(y))

    def level(self, log_tail: Array, side: int = 1) -> Array:
        tails = (log1mexp(log_tail), log_tail)[::side]
        z = self.family.quantile(*np.broadcast_arrays(*tails, *self.shapes))
        return self.location + np.exp(self.log_sigma) * z

    def log_density(self, y: Array) -> Array:
        return self.family.logpdf(*self._standard(y)).value - self.log_sigma


class _Observed(NamedTuple):
    """One observation of a record, of which `inner` describes only the far tail on `side`.

    There the chance of passing a level is the rate times that under `inner` or, if `inner` is the
    annual extreme of a Poisson process, times the mean number of its `points` beyond that level.
    """

    inner: Law
    side: int
    log_rate: Array
    points: bool = False

    def log_tail(self, y: Array, side: int = 1) -> Array:
        if self.points:
            rare = np.log(-self.inner.log_tail(y, -self.side)) + self.log_rate
        else:
            rare = self.inner.log_tail(y, self.side) + self.log_rate
        return rare if side == self.side else log1mexp(rare)

    def level(self, log_tail: Array, side: int = 1) -> Array:
        rare = (log_tail if side == self.side else log1mexp(log_tail)) - self.log_rate
        if self.points:
            return self.inner.level(-np.exp(rare), -self.side)
        return self.inner.level(rare, self.side)

    def log_density(self, y: Array) -> Array:
        value = self.inner.log_density(y) + self.log_rate
        return value - self.inner.log_tail(y, -self.side) if self.points else value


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
    #: The family, if there is only one, and whether the predictors are just its parameters.
    family: Family | None = None
    plain: bool = False
    pole: Pole | None = None
    #: How many of the last predictors are the sd of an effect over which the laws are averaged.
    averaged: int = 0
    #: Whether a tail holds a rate of events, which may be above 1.
    rated: bool = False

    @classmethod
    def of(cls, spec: Spec, place: Predictors, pole: Pole | None = None) -> Laws:
        """Those of one model. A GPD's are those of an exceedance."""
        family, scaled = spec.family, place.scaled(spec.family)

        def read(values: Sequence[Array], origin: Array) -> Law:
            if scaled:
                values = grown(values[0] + origin, *values[1:])
                values[0] = values[0] - origin
            shapes = values[2 : 2 + family.n_shapes]
            if isinstance(family, LogitLimited):
                shapes = [family.rounded(shapes[0])]
            return Single(family, values[0], values[1], shapes)

        ends, shifts = family.has_end, not (spec.log or scaled)
        return cls(place, read, spec.log, ends, shifts, family.defective, family, not scaled, pole)

    def observed(self, window: Window) -> Laws:
        """A GPD's, for one observation of the record."""
        family = self.family
        assert family is not None

        def read(values: Sequence[Array], origin: Array) -> Law:
            log_rate = window.log_rate(family, values[0] + origin, *values[1:])
            return _Observed(self.read(values[:-1], origin), family.tail, log_rate)

        return self._replace(place=self.place.rated(), read=read, plain=False, rated=True)

    def points(self, per_year: Array | float) -> Laws:
        """A Poisson process's, for one of so many observations in a year."""
        family = self.family
        assert family is not None

        def read(values: Sequence[Array], origin: Array) -> Law:
            return _Observed(self.read(values[:-1], origin), family.tail, values[-1], True)

        place = self.place.appended(-np.log(per_year))
        return self._replace(place=place, read=read, plain=False, rated=True)

    def within(self, size: int) -> Laws:
        """Without the design of a rate, which follows the `size` coefficients of the family."""
        rows, offset = self.place
        if rows.shape[2] == size:
            return self
        return self._replace(place=Predictors(rows[:, :-1, :size], offset[..., :-1]))

    def select(self, index: Array) -> Laws:
        return self._replace(place=self.place.select(index))

    def moved(self, distance: Array) -> Laws:
        """With a distance for each series, (series, 1), added to the location."""
        offset = self.place.offset
        step = distance[:, :, None] * np.eye(1, offset.shape[-1])
        return self._replace(place=self.place._replace(offset=offset + step))

    def scaled(self, x: Array) -> Array:
        """From the data's scale to the model's."""
        return np.log(np.maximum(x, 0.0)) if self.log else x

    def response(self, y: Array) -> Array:
        """From the model's scale to the data's, kept on the right side of a threshold."""
        y = np.clip(y, *self.support)
        return np.exp(y) if self.log else y

    @property
    def support(self) -> tuple[Array, Array]:
        """Its ends that no parameter moves, such as a threshold, on the model's scale."""
        low, high = (-np.inf, np.inf) if self.family is None else self.family.support
        return self.place.offset[..., 0] + low, self.place.offset[..., 0] + high

    def origin(self, y: Array) -> Array:
        """Where to measure from, so that small steps near `y` keep their digits."""
        return np.where(np.isfinite(y) & self.shifts, y, 0.0)


def pointwise(
    function: Callable[..., Array], every: Sequence[Laws], levels: Sequence[Array], *args: Array
) -> Target:
    """For each place, psi = function(a law of each of `every`, *levels, *args).

    The function sees the laws and the levels measured from the first level.
    """
    origin, size = every[0].origin(levels[0]), every[0].place.rows.shape[1]
    rows = np.concatenate([0 * every[0].place.rows[:, :1], *(x.place.rows for x in every)], axis=1)
    offset = columns(0 * origin[..., None], *(x.place.offset for x in every))
    offset[..., 1::size] -= origin[..., None]
    readers = [x.read for x in every]

    def inner(*values: Array) -> Array:
        start, *rest = values[size * len(readers) :]
        laws = [read(values[i * size : (i + 1) * size], start) for i, read in enumerate(readers)]
        return function(*laws, *rest)

    known = origin, *(y - origin for y in levels), *args
    return Target(rows, offset, inner, known).without_repeats()


def located(function: Callable[..., Array], laws: Laws, *args: Array) -> Target:
    """For each place, the level psi = function(its law, *args) on the model's scale."""
    known = laws.place.offset[..., 0]
    if not laws.shifts:
        target = pointwise(lambda law, _, *rest: function(law, *rest), [laws], [0 * known], *args)
        return replace(target, back=laws.response)
    size, read = laws.place.rows.shape[1] - 1, laws.read

    def inner(*values: Array) -> Array:
        law = read([np.zeros(1), *values[:size]], values[size])
        return function(law, *values[size + 1 :])

    return Target(*laws.place, inner, (known, *args), laws.response)


def shifted(target: Target, values: Array) -> Target:
    """The targets plus known values."""
    offset = target.offset + np.zeros((*np.shape(values), 1))
    offset[..., 0] += values
    return replace(target, offset=offset)


def pooled(
    function: Callable[..., Array], laws: Laws, origin: Array | None, *args: Array
) -> Target:
    """For each of the args, psi = function(the laws of all places along a last axis, *args).

    Levels are measured from `origin`, which has a value for each target. With None they are
    measured from the mean location, and psi is that plus the function.
    """
    rows, offset = laws.place
    spans = [_span(part) for part in rows.transpose(1, 0, 2)]
    size, centre = rows.shape[1], offset.mean(axis=-2, keepdims=True)
    # Series may differ in their threshold, but not in how it changes from place to place.
    apart = (offset - centre).reshape(-1, len(rows), size)[0]
    basis = np.concatenate([rows.mean(axis=0)[:1] * (origin is None), rows.mean(axis=0)])
    basis = np.concatenate([basis, *(directions for directions, _ in spans)])
    known = np.zeros(args[0].shape[-1]) if origin is None else origin
    shift = np.zeros((*np.broadcast_shapes(known.shape, centre.shape[:-1]), len(basis)))
    shift[..., 1 : size + 1] = centre
    shift[..., 0] = centre[..., 0] * (origin is None)
    shift[..., 1] -= known

    def inner(*values: Array) -> Array:
        rest = (value[..., None] for value in values)
        parts = [next(rest) for _ in range(size)]
        if origin is None:
            mean, parts[0] = parts[0], 0 * parts[0]
        for i, (_, weights) in enumerate(spans):
            parts[i] = parts[i] + apart[:, i] + sum(next(rest) * w for w in weights)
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
