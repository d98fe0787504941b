"""Likelihood-ratio limits of quantiles, probabilities and their ratios, found in the kernel.

It solves for the limit itself, without following the profile there. What it is not sure of comes
back as NaN, and is left to the general search. See limit.c.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._families import GumbelMax
from .._likelihood.arrays import take
from .._solvers.newton import RULES, compiled_form, unbounded
from .fit import Maximum
from .profile_path import End
from .profile_search import HIGHEST_XI, Paths
from .targets import Target, bind

_QUANTILE, _PROBABILITY, _RATIO = range(3)
_ROWS_EACH = 6


class Effort(NamedTuple):
    """How hard the kernel tries. The order is that of kernel.h."""

    #: Updates of the multiplier, passes in each, and halvings of a step that lands too low.
    rounds: float = 30
    maxiter: float = 200
    halvings: float = 8
    #: In units of z^2: the Newton decrement that ends a round, and the miss that ends them all.
    #: A last correction squares that miss.
    loose: float = 1e-1
    miss: float = 4e-3
    #: The least xi is lowered once the limit is within this share of the level.
    near: float = 0.3
    spring: float = 8.0
    #: The multiplier changes by at most this factor in a round, and xi by this in a step.
    leap: float = 4.0
    stride: float = 0.3
    #: Beyond this xi a profile can have several branches, which the general search compares.
    highest_xi: float = 4.0
    #: From below this xi, each stage leaves this share of the way to -1, down to the last gap.
    first_stage: float = -0.4
    stage: float = 0.5
    last_gap: float = 0.01
    #: Where the estimate is infinite: the first and the last level at which to look for a limit.
    first_level: float = 3.0
    last_level: float = 150.0


#: A stiff spring suits most limits; a soft one and short steps find those near the corner.
EFFORTS = Effort(), Effort(spring=2.0, stride=0.1, maxiter=1000, loose=0.3, stage=0.3)


def serves(maximum: Maximum, target: Target) -> bool:
    problem = maximum.problem
    family, shapes = problem.spec.family, problem.rows.shapes
    if problem.sample.truncated or problem.likelihood.kink is not None:
        return False
    if problem.rows.growth is not None or family.defective:
        return False
    if any(part.design is not None for part in shapes) or not (family.steep_side or family.has_xi):
        return False
    # With covariates and so few rows, the region has several lobes.
    few = problem.data.rows < _ROWS_EACH * problem.layout.size and problem.layout.size > 3
    if few and family.has_xi:
        return False
    kinds = {("shift", 2), ("standard", 0)}
    known = target.pair is not None or (target.form, len(target.args)) in kinds
    return known and compiled_form(maximum.objective) is not None


@dataclass(frozen=True)
class Questions:
    """One for each item, as the kernel reads it: mirrored to maxima, and in units of sigma."""

    kind: int
    rows: Array
    level: Array
    #: From the kernel's quantile to the target's, less its origin.
    unit: Array

    @classmethod
    def of(cls, maximum: Maximum, target: Target) -> Questions:
        chart, family = maximum.chart, maximum.problem.spec.family
        layout, side = chart.layout, family.tail
        quantile = target.form == "shift"
        for place, own in enumerate(target.pair or (target,)):
            items = bind(own, chart.shift, chart.matrix, chart.matrix)[0]
            matrix, offset = items.matrix[:, 1 - quantile :], items.offset[:, 1 - quantile :]
            if not place:
                rows = np.zeros((len(matrix), 5, layout.size + 1))
            unit = np.exp(offset[:, 1])
            u, s = rows[:, 1 + place], rows[:, 3 + place]
            u[:, :-1] = matrix[:, 0] * (side * (-1 if quantile else 1) / unit)[:, None]
            if not quantile:
                u[:, -1 if layout.tau is None else layout.tau] = side * offset[:, 0] / unit
            s[:, layout.sigma] = matrix[:, 1, layout.sigma]
            if layout.tau is not None:
                u[np.abs(matrix[:, 1, layout.tau] - 1) > 1e-9] = np.nan
        if family.has_xi:
            rows[:, 0] = np.column_stack([matrix[:, 2], offset[:, 2]])
        level = np.zeros(len(rows))
        if quantile:
            short, rare = items.args[::side]
            level = GumbelMax().quantile(short, rare) if family.steep_side else -rare
        kind = _QUANTILE if quantile else _RATIO if target.pair else _PROBABILITY
        return cls(kind, rows, level, side * unit)

    def solve(self, maximum: Maximum, owner: Array, paths: Paths) -> End:
        """The ends of `paths`, which start at the maxima of the series `owner`."""
        problem, count = maximum.problem, len(paths.z)
        family, free = problem.spec.family, paths.bounds is not None
        side = 1 if self.kind == _RATIO else family.tail
        theta, psi = np.array(paths.theta), np.full(count, np.nan)
        lower, upper = paths.bounds or unbounded(1, theta.shape[1])
        given = self.rows, self.level, side * paths.z, paths.top, paths.root, lower, upper
        sound = np.isfinite(paths.root).all(axis=(1, 2))
        for effort in EFFORTS:
            if len(index := np.flatnonzero(np.isnan(psi) & sound)):
                whole = len(index) == count
                objective, *own = take((paths.objective, *given), slice(None) if whole else index)
                compiled, ends = compiled_form(objective), (paths.theta[index], psi[index])
                assert compiled is not None
                compiled.run("limits", len(index), RULES, effort, self.kind, free, *own, *ends)
                theta[index], psi[index] = ends
        if free:
            # The climb may have crossed the valley that lies before the spike at a large xi.
            psi[(theta[:, -1] >= upper[:, -1]) & (upper[:, -1] >= HIGHEST_XI)] = np.nan
        if self.kind == _QUANTILE:
            psi *= self.unit
        elif self.kind == _PROBABILITY:
            psi = side * (psi if family.steep_side else np.log(psi))
        # Without an exact value the profile has kinks, and so branches.
        rugged = take(problem.likelihood.densities, owner) * family.n_shapes < family.n_shapes
        psi[rugged | (np.abs(paths.z) < 1e-3)] = np.nan
        return End(psi, theta, np.isinf(psi))
