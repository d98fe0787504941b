"""The log-likelihood as a weighted sum of terms: densities, tails and intervals.

Censoring and truncation are written here, once. A truncated row is the row itself, and the
probability of its truncation window with the opposite weight.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._families import Family, Jet, log1mexp
from .._kernel import checkpoint
from .arrays import blocks, gram, predict, project, row_sums, take
from .chart import Layout
from .compiled import Compiled, translate
from .penalties import Penalty
from .scaling import with_growth

# Rows in one term: few enough that its temporaries stay in cache.
_CHUNK = 8192
# Where a series lacks a row that others have, z is set to this, inside every support.
_HARMLESS = 1e-3


class Part(NamedTuple):
    """A linear predictor; no design means one constant, or none if `where` is empty."""

    where: slice
    design: Array | None
    offset: Array | float | None

    @property
    def free(self) -> bool:
        return self.where.stop > self.where.start

    def value(self, theta: Array) -> Array:
        if not self.free:
            return np.atleast_2d(0.0 if self.offset is None else self.offset)
        coef = theta[:, self.where]
        value = coef if self.design is None else predict(coef, self.design)
        return value if self.offset is None else value + self.offset

    def select(self, rows: Array | slice) -> Part:
        design = None if self.design is None else self.design[:, :, rows]
        offset = self.offset[:, rows] if isinstance(self.offset, np.ndarray) else self.offset
        return Part(self.where, design, offset)


class Growth(NamedTuple):
    """The log g of a factor on the whole distribution; see `scaling`."""

    part: Part
    #: What standardizing took off each row, in standard units.
    origin: Array

    def select(self, rows: Array | slice) -> Growth:
        return Growth(self.part.select(rows), self.origin[:, rows])

    def shrunk(self, end: Part, theta: Array, tau: int | None) -> tuple[Part, Array]:
        """An end whose y is divided by exp(g), and that end's derivative in g."""
        assert end.design is not None and isinstance(end.offset, np.ndarray | None)
        y = end.offset if tau is None else end.design[:, tau]
        moved = y + (y + self.origin) * np.expm1(-self.part.value(theta))
        if tau is None:
            return end._replace(offset=moved), -(moved + self.origin)
        design = np.array(np.broadcast_to(end.design, (len(moved), *end.design.shape[1:])))
        design[:, tau] = moved
        return end._replace(design=design), -theta[:, tau, None] * (moved + self.origin)


class Term(NamedTuple):
    """Rows of one kind: "logpdf", "logcdf", "logsf" or "interval"."""

    kind: str
    #: tau y - x'gamma at each end.
    ends: list[Part]
    #: s, if sigma varies, and then the shapes.
    scale: Part | None
    shapes: list[Part]
    weight: Array | None
    used: Array | None
    growth: Growth | None = None


@dataclass(frozen=True)
class Likelihood:
    """The standardized log-likelihood of a batch, as a function of theta."""

    family: Family
    layout: Layout
    terms: list[Term]
    #: The total weight of the densities, each of which brings a factor tau.
    densities: Array
    #: A function of a constant xi that is added to the value.
    penalty: Penalty | None = None

    @classmethod
    def of(cls, family: Family, layout: Layout, terms: list[Term]) -> Likelihood:
        return cls(family, layout, terms, _count_densities(terms))

    def with_terms(self, terms: list[Term]) -> Likelihood:
        """That of other rows, with the same family and penalty."""
        return replace(self, terms=terms, densities=_count_densities(terms))

    @cached_property
    def is_shared(self) -> bool:
        """Whether every array has a batch of one, so that `take` has nothing to select."""
        arrays: list[Any] = [self.densities]
        for _, ends, scale, shapes, weight, used, growth in self.terms:
            arrays += [weight, used, growth and growth.origin]
            for part in filter(None, (*ends, scale, *shapes, growth and growth.part)):
                arrays += part[1:]
        arrays += vars(self.layout).values()
        return all(len(x) == 1 for x in arrays if type(x) is np.ndarray)

    @property
    def kink(self) -> int | None:
        """The coordinate at whose 0 the slope drops; see `newton.maximize`."""
        return self.layout.at("xi") if self.penalty is not None and self.penalty.kinked else None

    def compiled(self) -> Compiled | None:
        """The whole function for the kernel, if that can take it."""
        return translate(self.family, self.layout, self.terms, self.densities, self.penalty)

    def penalty_at(self, xi: Array) -> Array:
        """What the penalty adds to the plain log-likelihood, at a column of values of xi."""
        return np.zeros(len(xi)) if self.penalty is None else self.penalty(xi[:, 0])[0]

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        if (compiled := self.compiled()) is not None:
            return compiled(theta)
        if self.penalty is None:
            return self.in_numpy(theta)
        value, grad, hess = replace(self, penalty=None)(theta)
        at = self.layout.at("xi")
        added, slope, curve = self.penalty(theta[:, at])
        value += added
        grad[:, at] += slope
        hess[:, at, at] += curve
        return value, grad, hess

    def values(self, theta: Array) -> Array:
        """The value alone at (series, points, size), as (series, points)."""
        count, each, size = theta.shape
        found = np.empty((count, each))
        if (compiled := self.compiled()) is not None:
            compiled.run("values", count, each, np.asarray(theta, float), found)
            return found
        rows = max((term.ends[0].design.shape[2] for term in self.terms), default=1)  # type: ignore[union-attr]
        owner, points = np.arange(count).repeat(each), theta.reshape(count * each, size)
        for part in blocks(len(owner), rows * (size if count > 1 else 4)):
            found.flat[part] = take(self, owner[part]).in_numpy(points[part], slopes=False)[0]
        if self.penalty is not None:
            found += self.penalty(theta[:, :, self.layout.at("xi")])[0]
        return found

    def in_numpy(self, theta: Array, slopes: bool = True) -> tuple[Array, Array, Array]:
        """The plain log-likelihood for any family; without `slopes`, only its value is right."""
        count, size = theta.shape
        value, grad, hess = np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size))
        for term in self.terms:
            checkpoint()
            rows, jets, shares = self._evaluate(term, theta)
            weight = term.weight
            value += row_sums(rows if weight is None else rows * weight)
            if not slopes:
                continue
            if shares is None:
                accumulate(grad, hess, *jets[0], weight)
                continue
            weight = np.ones((1, 1)) if weight is None else weight
            for jet, share in zip(jets, shares, strict=True):
                accumulate(grad, hess, *jet, share * weight)
            gap = _scores(*jets[0], size) - _scores(*jets[1], size)
            hess += gram(shares[0] * shares[1] * weight, gap, gap)
        if (at := self.layout.tau) is not None:
            tau = theta[:, at]
            value += self.densities * np.log(tau)
            slope = self.densities / tau
            grad[:, at] += slope
            hess[:, at, at] -= slope / tau
            if self.terms and (growth := self.terms[0].growth) is not None:
                # Tau multiplies the shrunk y, so each end's slope in g is proportional to it.
                where = growth.part.where
                cross = (grad[:, where] + self._growth_of_densities()) / tau[:, None]
                hess[:, at, where] += cross
                hess[:, where, at] += cross
        return value, grad, hess

    def _growth_of_densities(self) -> Array | float:
        """The gradient of the sum of g over the exact rows."""
        total: Array | float = 0.0
        for term in self.terms:
            if term.kind == "logpdf" and term.growth is not None:
                weight = np.ones_like(term.growth.origin) if term.weight is None else term.weight
                total = total + project(weight, term.growth.part.design)
        return total

    def thinned(self, step: int) -> Likelihood:
        """The likelihood of every `step`-th row of each term."""
        rows = slice(None, None, step)
        terms = [
            Term(
                term.kind,
                [end.select(rows) for end in term.ends],
                None if term.scale is None else term.scale.select(rows),
                [shape.select(rows) for shape in term.shapes],
                None if term.weight is None else term.weight[:, rows],
                None if term.used is None else term.used[:, rows],
                None if term.growth is None else term.growth.select(rows),
            )
            for term in self.terms
        ]
        return self.with_terms(terms)

    def by_row(self, theta: Array) -> Iterator[tuple[Array, Array]]:
        """For each term, the weighted values and scores of its rows."""
        size = self.layout.size
        for term in self.terms:
            rows, jets, shares = self._evaluate(term, theta)
            if shares is None:
                scores = _scores(*jets[0], size)
            else:
                first, second = (share[:, None] for share in shares)
                scores = first * _scores(*jets[0], size) + second * _scores(*jets[1], size)
            if term.kind == "logpdf" and (at := self.layout.tau) is not None:
                rows = rows + np.log(theta[:, at, None])
                scores[:, at] += 1 / theta[:, at, None]
            weight = np.ones((1, 1)) if term.weight is None else term.weight
            yield rows * weight, scores * weight[:, None]

    def _evaluate(
        self, term: Term, theta: Array
    ) -> tuple[Array, list[tuple[Jet, list[Part]]], tuple[Array, Array] | None]:
        """The rows' values, each end's jet with its predictors, and the ends' shares."""
        if (growth := term.growth) is not None:
            moved = [growth.shrunk(end, theta, self.layout.tau) for end in term.ends]
            ends, slopes = map(list, zip(*moved, strict=True))
            rows, pairs, shares = self._evaluate(term._replace(ends=ends, growth=None), theta)
            density = term.kind == "logpdf"
            pairs = [
                (with_growth(jet, slope, density), [*parts, growth.part])
                for (jet, parts), slope in zip(pairs, slopes, strict=True)
            ]
            return rows - growth.part.value(theta) if density else rows, pairs, shares
        shapes = [part.value(theta) for part in term.shapes]
        points = [part.value(theta) for part in term.ends]
        if term.scale is not None:
            s = term.scale.value(theta)
            factor = np.exp(-s)
            points = [u * factor for u in points]
        if term.used is not None:
            points = [np.where(term.used, z, _HARMLESS * (1 + i)) for i, z in enumerate(points)]
        if shapes and len(points[0]) < len(theta):
            points = [np.repeat(z, len(theta), axis=0) for z in points]
        shares = None
        if term.kind == "interval":
            rows, jets, shares = interval(self.family, points[0], points[1], shapes)
        else:
            jets = [getattr(self.family, term.kind)(points[0], *shapes)]
            rows = jets[0].value
        if term.scale is None:
            pairs = [(jet, [end, *term.shapes]) for jet, end in zip(jets, term.ends, strict=True)]
            return rows, pairs, shares
        density = term.kind == "logpdf"
        pairs = [
            (with_scale(jet, z, factor, density), [end, *term.shapes, term.scale])
            for jet, z, end in zip(jets, points, term.ends, strict=True)
        ]
        return rows - s if density else rows, pairs, shares


def _count_densities(terms: list[Term]) -> Array:
    """The total weight of the exact rows."""
    total = np.zeros(1)
    for term in terms:
        if term.kind == "logpdf":
            design = term.ends[0].design
            assert design is not None
            total = total + (design.shape[2] if term.weight is None else row_sums(term.weight))
    return total


def interval(
    family: Family, low: Array, high: Array, shapes: list[Array]
) -> tuple[Array, list[Jet], tuple[Array, Array]]:
    """log P(low < Z <= high), with the log tail at each end and that end's signed share."""
    below_low, above_low = family.tails(low, *shapes)
    below_high, above_high = family.tails(high, *shapes)
    # Subtract in the tail where the probabilities are small.
    upper = above_low.value < below_high.value
    first = above_low.where(upper, below_low)
    second = above_high.where(upper, below_high)
    large = np.where(upper, first.value, second.value)
    gap = np.where(upper, second.value, first.value) - large
    gap[np.isneginf(large)] = -np.inf
    lesser = -1 / np.expm1(-gap)
    shares = np.where(upper, 1 - lesser, lesser), np.where(upper, lesser, 1 - lesser)
    jets = [first.constant(shares[0] == 0, 0.0), second.constant(shares[1] == 0, 0.0)]
    return large + log1mexp(gap), jets, shares


def with_scale(jet: Jet, z: Array, factor: Array, density: bool) -> Jet:
    """The jet in (u, *shapes, s) of a jet in (z, *shapes), where z = u exp(-s)."""
    g, h = jet.grad[0], jet.hess[0][0]
    mixed = h * z + g
    last = [-mixed * factor, *(-row[0] * z for row in jet.hess[1:]), mixed * z]
    hess = [[h * factor * factor], *([row[0] * factor, *row[1:]] for row in jet.hess[1:]), last]
    return Jet(jet.value, [g * factor, *jet.grad[1:], -g * z - density], hess)


def accumulate(grad: Array, hess: Array, jet: Jet, parts: list[Part], weight: Array | None) -> None:
    """Add the weighted sums over rows of a jet, multiplied into the designs."""
    for i, part in enumerate(parts):
        if not part.free:
            continue
        slope = jet.grad[i]
        grad[:, part.where] += project(slope if weight is None else slope * weight, part.design)
        for j, curve in enumerate(jet.hess[i]):
            other = parts[j]
            if other.free:
                block = gram(curve if weight is None else curve * weight, part.design, other.design)
                hess[:, part.where, other.where] += block
                if j < i:
                    hess[:, other.where, part.where] += block.transpose(0, 2, 1)


def _scores(jet: Jet, parts: list[Part], size: int) -> Array:
    """The gradient of each row, (batch, parameters, rows)."""
    count, rows = jet.value.shape
    scores = np.zeros((count, size, rows))
    for slope, part in zip(jet.grad, parts, strict=True):
        if part.free:
            scores[:, part.where] = slope[:, None] * (1.0 if part.design is None else part.design)
    return scores


class Rows(NamedTuple):
    """Standardized rows, from which terms are cut."""

    layout: Layout
    location: Array
    scale: Part | None
    shapes: list[Part]
    growth: Growth | None = None

    def terms(
        self, lower: Array, upper: Array, weight: Array | None
    ) -> Iterator[tuple[Term, Array | slice]]:
        """The terms of P(lower < Y <= upper), each with the rows that it covers."""
        live = None if weight is None else weight != 0
        kinds: list[tuple[str, Array | None, list[Array]]] = [("logpdf", None, [lower])]
        if lower is not upper:
            exact, left, right = lower == upper, lower == -np.inf, upper == np.inf
            kinds = [
                ("logpdf", exact, [lower]),
                ("logsf", right & ~left, [lower]),
                ("logcdf", left & ~right, [upper]),
                ("interval", ~(exact | left | right), [lower, upper]),
            ]
        for kind, mask, ends in kinds:
            if live is not None:
                mask = live if mask is None else mask & live
            if mask is not None and not np.count_nonzero(mask):
                continue
            used: Any = None if mask is None else mask[0] if len(mask) == 1 else mask.any(0)
            index = None if used is None else used.nonzero()[0]
            count = lower.shape[1] if index is None else len(index)
            for part in blocks(count, 1, _CHUNK):
                rows = part if index is None or count == lower.shape[1] else index[part]
                used = None if mask is None or len(mask) == 1 else mask[:, rows]
                used = None if used is None or used.all() else used
                own = None if weight is None else weight[:, rows]
                if used is not None:
                    own = used * (1.0 if own is None else own)
                points = [self._end(end[:, rows], rows, used) for end in ends]
                scale = None if self.scale is None else self.scale.select(rows)
                shapes = [shape.select(rows) for shape in self.shapes]
                growth = None if self.growth is None else self.growth.select(rows)
                yield Term(kind, points, scale, shapes, own, used, growth), rows

    def _end(self, y: Array, rows: Array | slice, used: Array | None) -> Part:
        y = y if used is None else np.where(used, y, 0.0)
        where, tau = self.layout.linear, self.layout.tau
        x = self.location[:, :, rows] if isinstance(rows, slice) else self.location.take(rows, 2)
        if tau is None:
            return Part(where, -x, y)
        design = np.empty((max(len(x), len(y)), where.stop, y.shape[1]))
        np.negative(x, out=design[:, :tau])
        design[:, tau] = y
        return Part(where, design, None)
