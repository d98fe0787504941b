"""What a solver returns: a point and a verdict for each series."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._likelihood.problem import Problem, sizes
from .newton import Ascent


class Cause(IntEnum):
    """Why a series has no interior maximum. Saved fits hold these names, not the numbers."""

    NONE = 0
    FAILED = 1
    NO_FAILURES = 2
    ALL_LEFT = 3
    COLLAPSE = 4
    ROWS_COLLAPSE = 5
    SPREAD = 6
    RUNAWAY = 7
    CORNER = 8
    XI_UP = 9
    GUMBEL = 10
    XI_WALL = 11
    TAIL_ABOVE = 12
    TAIL_BELOW = 13
    LOGNORMAL = 14
    GAMMA = 15
    INVERSE_GAMMA = 16
    PARETO = 17
    POWER = 18
    SHAPE_EDGE = 19
    NO_ROOT = 20
    RIDGE = 21
    KINK = 22
    XI_DOWN = 23
    END_CORNER = 24
    SHAPE_AWAY = 25
    Q_UP = 26
    Q_DOWN = 27
    ALL_FAIL = 28
    FRACTION_RIDGE = 29
    AT_END = 30


#: The edges at which the last shape rests on a wall, and the other parameters have a maximum.
WALLS = (Cause.GUMBEL, Cause.ALL_FAIL)
#: The edges at which the end of the support rests on a value; the likelihood is unbounded beyond.
CORNERS = (Cause.CORNER, Cause.END_CORNER)
#: Log-likelihoods this close are equal: it is above what a verified climb leaves ungained.
#: A tie goes to a limit of the family, and then to a verified maximum.
TIE = 1e-7
_FAILED = int(Cause.FAILED)


def status(cause: Array) -> Array:
    return np.array(["converged", "failed", "boundary"])[np.minimum(cause, 2)]


def series(problem: Problem, index: Array) -> Problem:
    """These series of a problem; a batch of one serves any number of points as it is."""
    return problem if problem.batch == 1 else take(problem, index)


@dataclass
class Estimate:
    """The outcome for a batch. `theta` is NaN where no distribution of the family describes it."""

    theta: Array
    #: The standardized log-likelihood, or its supremum.
    value: Array
    hess: Array
    cause: Array
    iterations: Array
    #: Where theta is NaN, what the coefficients tend to: a number, infinite, or NaN if unknown.
    trend: Array

    @classmethod
    def of(cls, problem: Problem, ascent: Ascent) -> Estimate:
        cause = np.minimum(ascent.stop, _FAILED)
        trend = np.full((len(cause), problem.chart.shift.shape[1]), np.nan)
        return cls(ascent.theta, ascent.value, ascent.hess, cause, ascent.iterations, trend)

    @classmethod
    def blank(cls, problem: Problem) -> Estimate:
        estimate = cls.of(problem, Ascent.blank(problem.batch, problem.layout.size))
        estimate.value[:] = np.nan
        return estimate

    def put(self, index: Array, other: Estimate) -> None:
        for name, values in vars(self).items():
            values[index] = getattr(other, name)

    def proven(self) -> Array:
        """The verdicts that follow from the rows alone, so that no climb could refute them."""
        certain = (self.cause == Cause.COLLAPSE) & (self.value > -TIE)
        return certain | (self.cause == Cause.NO_FAILURES) | (self.cause == Cause.ALL_LEFT)

    def llf(self, problem: Problem) -> Array:
        """The log-likelihood of the data, without any penalty; NaN if that cannot be told apart."""
        if problem.likelihood.penalty is None:
            return self.value + problem.constant
        trend = self.trend[:, [sum(sizes(problem.sample)[:2])]]
        last = np.where(np.isnan(self.theta[:, -1:]), trend, self.theta[:, -1:])
        penalty = np.where(np.isfinite(last[:, 0]), problem.likelihood.penalty_at(last), np.nan)
        plain = np.where(self.proven() | np.isinf(self.value), self.value, self.value - penalty)
        return plain + problem.constant

    def mark_divergent(
        self, index: Array | slice, cause: Array | Cause, value: Array | float, trend: Array
    ) -> None:
        """Record that these series' likelihoods rise out of the family."""
        self.theta[index], self.hess[index] = np.nan, np.nan
        self.cause[index], self.value[index], self.trend[index] = cause, value, trend


def tending(
    problem: Problem,
    location: Array | float = np.nan,
    log_sigma: Array | float = np.nan,
    shapes: tuple[float, ...] = (),
) -> Array:
    """Coefficients, one row a series, whose intercepts tend to these values."""
    chart = problem.chart
    trend = np.full((problem.batch, chart.shift.shape[1]), np.nan)
    ends = np.cumsum([0, *sizes(problem.sample)])
    for start, stop, value in zip(ends, ends[1:], (location, log_sigma, *shapes), strict=False):
        design = chart.matrix[0, start:stop]
        if design.any():
            # The first basis column of a part is its intercept.
            unit = design[:, design.any(axis=0).argmax()]
            trend[:, start:stop] = np.where(unit != 0, np.sign(unit), np.nan) * np.c_[value]
    return np.where(chart.matrix.any(axis=2), trend, chart.shift)
