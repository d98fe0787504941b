"""The log-likelihood of each row as a function of its linear predictors.

Smooths and random intercepts are built on this form. The predictors are (batch, rows) arrays, or
broadcast to that, and a `Jet` has the derivatives in them.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special

from .._common import Array
from .._families import Jet
from .problem import Spec, plain_terms
from .sample import Sample
from .scaling import with_growth
from .terms import Term, interval, with_scale


class Rowwise(Protocol):
    size: int

    def __call__(self, predictors: list[Array]) -> Jet: ...

    def select(self, rows: Array) -> Rowwise: ...

    def room(self, predictors: list[Array], which: int) -> tuple[Array, Array]:
        """How far down and up one predictor can move before each row becomes impossible."""


class FamilyRows:
    """The predictors are the location, the shapes, log sigma and, if there is one, the scaling."""

    def __init__(self, spec: Spec, sample: Sample) -> None:
        self.spec, self.sample, self.size = spec, sample, sample.rows

    @cached_property
    def assembled(self) -> tuple[list[Term], list[Array | slice], Array]:
        return plain_terms(self.spec, self.sample)

    def select(self, rows: Array) -> FamilyRows:
        return FamilyRows(self.spec, self.sample.select(rows))

    def __call__(self, predictors: list[Array]) -> Jet:
        terms, covered, _ = self.assembled
        shape = (max(map(len, predictors)), self.size)
        if len(terms) == 1 and terms[0].ends[0].offset.shape[1] == self.size:  # type: ignore[union-attr]
            return self._term(terms[0], predictors, shape[0])
        count = range(len(predictors))
        total = Jet(
            np.zeros(shape),
            [np.zeros(shape) for _ in count],
            [[np.zeros(shape) for _ in range(i + 1)] for i in count],
        )
        for term, rows in zip(terms, covered, strict=True):
            own = [x if x.shape[1] == 1 else x[:, rows] for x in predictors]
            total.map(
                lambda whole, part, rows=rows: whole.__setitem__(
                    np.s_[:, rows], whole[:, rows] + part
                ),
                self._term(term, own, shape[0]),
            )
        return total

    def _term(self, term: Term, predictors: list[Array], batch: int) -> Jet:
        family, density = self.spec.family, term.kind == "logpdf"
        location, *shapes, s = predictors[: 2 + family.n_shapes]
        growth = predictors[2 + family.n_shapes :]
        ends: list[Any] = [
            end.offset * np.exp(-growth[0]) if growth else end.offset for end in term.ends
        ]
        factor = np.exp(-s) + np.zeros((batch, 1))
        points = [(y - location) * factor for y in ends]
        if term.kind == "interval":
            value, jets, shares = interval(family, points[0], points[1], shapes)
        else:
            jets = [getattr(family, term.kind)(points[0], *shapes)]
            value = jets[0].value
        jets = [with_scale(jet, z, factor, density) for jet, z in zip(jets, points, strict=True)]
        if growth:
            jets = [with_growth(jet, -y, density) for jet, y in zip(jets, ends, strict=True)]
        jet = _between(*jets, *shares) if term.kind == "interval" else jets[0]  # type: ignore[call-arg, arg-type]
        jet = jet._replace(value=value - s - sum(growth) if density else value).mirrored()
        return jet if term.weight is None else jet.map(lambda x: x * term.weight)

    def room(self, predictors: list[Array], which: int) -> tuple[Array, Array]:
        family, sample = self.spec.family, self.sample
        if not family.has_end:
            return np.full((1, self.size), -np.inf), np.full((1, self.size), np.inf)
        location, shape, _, *growth = predictors
        # A censored row is possible as long as one of its bounds is.
        y = np.where(family.tail * shape > 0, sample.upper, sample.lower)
        if which == 1:
            y = np.clip(location * np.exp(sum(growth)), sample.lower, sample.upper)

        def margin(step: float) -> Array:
            mu, xi, s, *g = (x + step * (i == which) for i, x in enumerate(predictors))
            gap = y - mu * np.exp(sum(g))
            return np.exp(s + sum(g)) + family.tail * xi / family.end_unit * gap

        # The margin is linear in the location or the shape, and in the exponential of the others.
        here, slope = margin(0.0), margin(1.0) - margin(0.0)
        end = -here / slope
        end = end if which < 2 else np.log(np.maximum(1 + end * (np.e - 1), 0.0))
        return np.where(slope > 0, end, -np.inf), np.where(slope < 0, end, np.inf)


def _between(low: Jet, high: Jet, first: Array, second: Array) -> Jet:
    """The derivatives of an interval's log probability, from those of its ends and their shares."""
    jet = low.map(lambda a, b: first * a + second * b, high)
    gap = [a - b for a, b in zip(low.grad, high.grad, strict=True)]
    hess = [
        [curve + first * second * gap[i] * gap[j] for j, curve in enumerate(row)]
        for i, row in enumerate(jet.hess)
    ]
    return jet._replace(hess=hess)


class BinomialRows:
    """`count` exceedances in `total` observations; the one predictor is the logit of the rate."""

    def __init__(self, count: Array, total: Array) -> None:
        self.count, self.total, self.size = count, total, len(count)

    def select(self, rows: Array) -> BinomialRows:
        return BinomialRows(self.count[rows], self.total[rows])

    def __call__(self, predictors: list[Array]) -> Jet:
        logit = predictors[0] + np.zeros(self.size)
        chance = special.expit(logit)
        value = self.count * logit + self.total * special.log_expit(-logit)
        return Jet(
            value, [self.count - self.total * chance], [[self.total * chance * (chance - 1)]]
        )

    def room(self, predictors: list[Array], which: int) -> tuple[Array, Array]:
        return np.full((1, self.size), -np.inf), np.full((1, self.size), np.inf)
