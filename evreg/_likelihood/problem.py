"""A sample and a family, standardized and ready to be maximized."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from .. import _kernel
from .._common import Array
from .._families import Family
from . import scaling
from .arrays import (
    as_floats,
    least_squares,
    ordered,
    predict,
    project,
    row_sums,
    take,
    weighted_quantiles,
)
from .basis import Basis, Collinear, orthonormalize
from .chart import Chart, Layout
from .penalties import Penalty
from .sample import Sample
from .terms import Growth, Likelihood, Part, Rows, Term

# An interval this narrow, in standard units, is its width times the density at its midpoint:
# the error of that rule is below the rounding error of a difference of probabilities.
_NARROW = 1e-5
# A search stays this far inside the support of a penalty, at whose ends that is -inf.
_INSET = 1e-6
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# The spread of the bulk is at least the first share of that between the outer levels. Least squares
# have failed if their sd is the second multiple of it. A spread below the last share is rounding.
_LEAST_BULK, _WILD, _NOISE = 0.01, 3.0, 2e-15
_SPREAD = (*_LEVELS.tolist(), _LEAST_BULK, _WILD, _NOISE)


@dataclass(frozen=True)
class Spec:
    """What is fitted: a family, its scale, and any restrictions."""

    family: Family
    log: bool = False
    xi_range: tuple[float, float] = (-1.0, np.inf)
    #: Held values, by position among the coefficients.
    fixed: Mapping[int, float] = field(default_factory=dict)
    #: The `Search` of the solvers that finds the maximum; None for a log-concave density.
    search: Any = None
    #: Added to the log-likelihood where xi is free, which must then be constant.
    penalty: Penalty | None = None

    @property
    def xi_allowed(self) -> tuple[float, float]:
        """The part of `xi_range` that the penalty allows."""
        if self.penalty is None:
            return self.xi_range
        (lowest, highest), (low, high) = self.xi_range, self.penalty.support
        return max(lowest, low + _INSET), min(highest, high - _INSET)


def sizes(sample: Sample) -> list[int]:
    """The number of coefficients in each part."""
    return [1 if design is None else design.shape[1] for design in sample.designs]


def positions(family: Family, sample: Sample) -> dict[str, slice]:
    """Where each named block sits among the coefficients, held ones included."""
    ends = list(accumulate(sizes(sample), initial=0))
    names = ("location", "sigma", *family.shape_names, "scaling")
    return {name: slice(a, b) for name, a, b in zip(names, ends, ends[1:], strict=False)}


def is_scaled(family: Family, sample: Sample) -> bool:
    """Whether a design for the scaling follows those of the shapes."""
    return len(sample.designs) > 2 + family.n_shapes


class _Reduced(NamedTuple):
    """A part without its fixed coefficients, which have become an offset."""

    basis: Basis
    free: list[int]
    offset: Array | float | None

    @property
    def places(self) -> list[int] | slice:
        """`free` as an index; NumPy is several times quicker with a slice."""
        free = self.free
        return slice(free[0], free[-1] + 1) if free and free[-1] - free[0] < len(free) else free


_layout = lru_cache(maxsize=64)(Layout)


@dataclass(frozen=True)
class Problem:
    """Everything a solver needs about a batch of samples."""

    spec: Spec
    sample: Sample
    chart: Chart
    rows: Rows
    likelihood: Likelihood
    #: The standardized rows, withdrawals included, and what they were divided by.
    data: Sample
    unit: Array
    #: What turns the standardized log-likelihood into that of the data.
    constant: Array
    #: Whether the location has an intercept.
    shifts: bool

    @property
    def layout(self) -> Layout:
        return self.chart.layout

    @property
    def batch(self) -> int:
        return self.sample.batch

    def pointwise(self, theta: Array) -> tuple[Array, Array]:
        """The log-likelihood and the score in theta of each row of one sample."""
        likelihood, covered, jacobian = _assemble(self.spec, self.rows, self.data)
        values, scores = np.zeros(self.data.rows), np.zeros((self.layout.size, self.data.rows))
        for rows, (value, score) in zip(covered, likelihood.by_row(theta), strict=True):
            values[rows] += value[0]
            scores[:, rows] += score[0]
        grown = self.sample.with_withdrawals()[0]
        return values + (jacobian + _density_jacobian(self.spec, grown, self.unit))[0], scores.T

    def terms(self, lower: Array, upper: Array, weight: Array) -> list[Term]:
        """The terms of other standardized values and weights at the same covariates."""
        other = replace(self.data, lower=lower, upper=upper, weight=weight)
        return _assemble(self.spec, self.rows, other)[0].terms

    def predictors(self, theta: Array) -> tuple[Array, Array, list[Array]]:
        """The location, scale and shapes of each standardized row."""
        layout = self.layout
        tau = np.ones((len(theta), 1)) if layout.tau is None else theta[:, layout.tau, None]
        location = predict(theta[:, layout.location], self.rows.location) / tau
        scale = (1.0 if self.rows.scale is None else np.exp(self.rows.scale.value(theta))) / tau
        if (growth := self.rows.growth) is not None:
            factor = np.exp(growth.part.value(theta))
            location, scale = (location + growth.origin) * factor - growth.origin, scale * factor
        return location, scale, [part.value(theta) for part in self.rows.shapes]


def build(spec: Spec, sample: Sample) -> Problem:
    """Standardize a sample. Raises `Collinear`, with positions among the coefficients."""
    grown = sample.with_withdrawals()[0]
    ends = list(accumulate(sizes(sample), initial=0))
    location, sigma, *shapes = (
        _reduce(design, start, grown.rows, spec.fixed)
        for design, start in zip(grown.designs[: 2 + spec.family.n_shapes], ends, strict=False)
    )
    if grown.stretch is not None:
        sigma = sigma._replace(offset=_add(grown.stretch, sigma.offset))
    has_tau = sigma.basis.constant
    known = _add(grown.offset, location.offset)
    growing: list[int] = []
    pilot, centred = None, has_tau and (known is None or not known.any())
    if is_scaled(spec.family, sample):
        design, growing, held = _free_part(grown.designs[-1], ends[-2], spec.fixed)
        try:
            pilot = scaling.pilot(grown, design, held, centred)
        except Collinear as error:
            raise Collinear(growing[error.column], [growing[j] for j in error.others]) from None
        shrink = np.exp(-pilot.factor)
        grown = grown.transformed(lambda y: y * shrink)
    others = [len(sigma.free) - has_tau + len(growing), *(len(s.free) for s in shapes)]
    layout = _layout(len(location.free), has_tau, (*others,), spec.family.shape_names, len(growing))
    own = layout.block("sigma")

    level, unit = _standardize(grown, known, location.basis, spec.family.has_end)
    centre = level if location.basis.constant and level.shape[1] == 1 else None
    centre = _add(predict(level, location.basis.columns) if centre is None else centre, known)

    scale = None
    sigma_level = np.zeros((len(unit), len(sigma.free)))
    if has_tau:
        sigma_level[:, 0] = np.log(unit[:, 0])
        if len(sigma.free) > 1 or sigma.offset is not None:
            scale = Part(own, sigma.basis.columns[:, 1:], sigma.offset)
    else:
        # Sigma has no free level: start its coefficients nearest to the spread of the data.
        held = np.zeros((1, grown.rows)) + (0.0 if sigma.offset is None else sigma.offset)
        sigma_level = project(np.log(unit) - held, sigma.basis.columns) / grown.rows
        s = held + predict(sigma_level, sigma.basis.columns)
        unit = np.exp(s.mean(axis=1, keepdims=True))
        scale = Part(own, sigma.basis.columns, s - np.log(unit))
    parts = [
        Part(where, None if _is_intercept(shape) else shape.basis.columns, shape.offset)
        for where, shape in zip(layout.shapes, shapes, strict=True)
    ]
    rows = Rows(layout, location.basis.columns, scale, parts)

    shift, matrix = np.zeros((len(unit), ends[-1])), np.zeros((len(unit), ends[-1], layout.size))
    for position, value in spec.fixed.items():
        shift[:, position] = value
    shift[:, location.places] = level @ location.basis.transform.T
    shift[:, sigma.places] = sigma_level @ sigma.basis.transform.T
    matrix[:, location.places, layout.location] = location.basis.transform * unit[:, :, None]
    matrix[:, sigma.places, layout.location.stop : own.stop] = sigma.basis.transform
    for where, shape in zip(layout.shapes, shapes, strict=True):
        matrix[:, shape.places, where] = shape.basis.transform

    data = Sample(grown.lower, grown.upper, (), grown.weight, grown.below, grown.above)
    data = data.transformed(lambda y: (y - centre) / unit)
    chart = Chart(layout, shift, matrix)
    if pilot is not None:
        where = layout.block("scaling")
        origin = np.broadcast_to(centre / unit, (len(unit), grown.rows))
        if growing:
            rows = rows._replace(growth=Growth(Part(where, pilot.columns, None), origin))
        places = location.free, sigma.free, growing
        chart = scaling.chart(chart, pilot, places, where, level / unit if centred else None)
        unit = unit * np.exp(pilot.factor)
    # The Jacobian comes first: beside the terms, its temporaries would set the peak of memory.
    constant = row_sums(_density_jacobian(spec, grown, unit))
    likelihood, _, narrow = _assemble(spec, rows, data)
    constant = constant + row_sums(narrow)
    if spec.penalty is not None and _penalized(spec, rows):
        likelihood = replace(likelihood, penalty=spec.penalty)
    shifts = location.basis.constant
    return Problem(spec, sample, chart, rows, likelihood, data, unit, constant, shifts)


def _penalized(spec: Spec, rows: Rows) -> bool:
    """Whether a penalty has a free xi to act on; raises where it could not act."""
    if "xi" not in spec.family.shape_names:
        raise ValueError("A prior for xi needs a family that has xi, such as the GEV, GPD or GLO.")
    xi = rows.shapes[0]
    if xi.design is not None and xi.free or isinstance(xi.offset, np.ndarray):
        raise ValueError("A prior for xi needs a constant xi. Drop it, or the covariates on xi.")
    lowest, highest = spec.xi_allowed
    if not lowest < highest:
        raise ValueError(f"The prior allows no xi within this model's range, {spec.xi_range}.")
    return xi.free


def _add(first: Array | None, second: Array | float | None) -> Array | None:
    if second is None:
        return first
    return np.atleast_2d(second) if first is None else first + second


def _is_intercept(part: _Reduced) -> bool:
    return part.basis.constant and len(part.free) == 1


@lru_cache(maxsize=16)
def _intercept(rows: int) -> Basis:
    return Basis(np.broadcast_to(1.0, (1, 1, rows)), np.broadcast_to(1.0, (1, 1)), True)


def _free_part(
    design: Array | None, start: int, fixed: Mapping[int, float]
) -> tuple[Array, list[int], Array | None]:
    """The columns that are not held, their positions, and what the held ones add up to."""
    assert design is not None
    positions = range(start, start + design.shape[1])
    free = [position for position in positions if position not in fixed]
    if len(free) == len(positions):
        return design, free, None
    offset = predict(np.array([[fixed.get(position, 0.0) for position in positions]]), design)
    return design[:, [position - start for position in free]], free, offset


def _reduce(design: Array | None, start: int, rows: int, fixed: Mapping[int, float]) -> _Reduced:
    if design is None:
        if start in fixed:
            return _Reduced(orthonormalize(np.empty((1, 0, rows))), [], float(fixed[start]))
        return _Reduced(_intercept(rows), [start], None)
    design, free, offset = _free_part(design, start, fixed)
    try:
        return _Reduced(orthonormalize(design), free, offset)
    except Collinear as error:
        raise Collinear(free[error.column], [free[j] for j in error.others]) from None


def _standardize(
    sample: Sample, known: Array | None, basis: Basis, heavy: bool
) -> tuple[Array, Array]:
    """A rough fit of the location, and the size of its residuals as a column."""
    y = sample.typical() if known is None else sample.typical() - known
    columns, weight = basis.columns, sample.weight
    batch = max(len(y), len(columns), sample.batch)
    level, unit = np.empty((batch, columns.shape[1])), np.empty((batch, 1))
    given = *as_floats(y, weight), columns, basis.constant, heavy, _SPREAD
    if _kernel.step("standardize", batch, *columns.shape[1:], *given, level, unit):
        return level, unit
    total = y.shape[1] if weight is None else row_sums(weight)

    def mean(values: Array) -> Array:
        return row_sums(values if weight is None else values * weight) / total

    # Take off the mean first, so that a far origin costs no digits.
    origin = mean(y) if basis.constant else np.zeros(1)
    y = y - origin[:, None]
    if columns.shape[1] == basis.constant:
        level, residual = np.zeros((len(y), columns.shape[1])), y
    else:
        level = least_squares(y, weight, columns)
        residual = y - predict(level, columns)
    size = np.maximum(residual.max(axis=1), -residual.min(axis=1))
    unit = size * np.sqrt(mean(np.square(residual / size[:, None])))
    if heavy:
        # A heavy tail dominates the mean and the variance; quantiles describe the bulk.
        middle, spread = _bulk(residual, weight, basis.constant)
        wild = np.flatnonzero(unit > _WILD * spread)
        if len(wild) and columns.shape[1] > basis.constant:
            own, base, x = take((y, weight, columns), wild)
            for _ in range(25):
                pull = 1 / np.maximum(np.abs(residual[wild]), 0.1 * spread[wild, None] + 1e-300)
                pull /= pull.max(axis=1, keepdims=True)
                level[wild] = least_squares(own, pull if base is None else pull * base, x)
                residual[wild] = own - predict(level[wild], x)
                middle[wild], bulk = _bulk(residual[wild], base, basis.constant)
                spread[wild] = np.maximum(bulk, 0.1 * spread[wild])
        origin = origin + middle
        unit = np.where(spread > 1e-12 * unit, spread, unit)
    if basis.constant:
        level[:, 0] += origin
    # A perfect fit leaves rounding errors, which must not be taken for a spread.
    noise = np.abs(level).sum(axis=1) if columns.shape[1] > 1 else np.abs(origin)
    fallback = np.where(noise > 0, noise, 1.0)
    return level, np.where(unit > _NOISE * noise, unit, fallback)[:, None]


def _bulk(residual: Array, weight: Array | None, centred: bool) -> tuple[Array, Array]:
    low, first, middle, third, high = weighted_quantiles(*ordered(residual, weight), _LEVELS)
    if not centred:
        return np.zeros_like(middle), np.maximum(np.abs(first), np.abs(third))
    return middle.copy(), np.maximum(third - first, _LEAST_BULK * (high - low))


def _density_jacobian(spec: Spec, sample: Sample, unit: Array) -> Array:
    """For each row, the log Jacobian from the data to the standardized scale."""
    jacobian = -np.log(unit) - (sample.lower if spec.log else np.zeros((1, sample.rows)))
    if sample.lower is not sample.upper:
        jacobian = np.where(sample.exact, jacobian, 0.0)
    return jacobian if sample.weight is None else jacobian * sample.weight


def plain_terms(spec: Spec, sample: Sample) -> tuple[list[Term], list[Array | slice], Array]:
    """As `_assemble`, for terms without predictors: each end is its offset."""
    rows = Rows(Layout(0, False, [0]), np.empty((1, 0, sample.rows)), None, [])
    likelihood, covered, widths = _assemble(spec, rows, sample)
    return likelihood.terms, covered, widths


def _assemble(
    spec: Spec, rows: Rows, data: Sample
) -> tuple[Likelihood, list[Array | slice], Array]:
    """The likelihood, the rows of each term, and the log widths of narrow intervals."""
    lower, upper, widths = data.lower, data.upper, np.zeros((1, 1))
    if lower is not upper:
        if data.truncated:
            below, above = data.limits()
            lower, upper = np.maximum(lower, below), np.minimum(upper, above)
        narrow = (upper - lower < _NARROW) & (upper > lower)
        if np.count_nonzero(narrow):
            widths = np.where(narrow, np.log(upper - lower), 0.0) * data.weights
            middle = (lower + upper) / 2
            lower, upper = np.where(narrow, middle, lower), np.where(narrow, middle, upper)
    pairs = list(rows.terms(lower, upper, data.weight))
    if data.truncated:
        below, above = np.broadcast_arrays(*data.limits())
        pairs += rows.terms(below, above, -data.weights)
    terms = [term for term, _ in pairs]
    likelihood = Likelihood.of(spec.family, rows.layout, terms)
    return likelihood, [covered for _, covered in pairs], widths
