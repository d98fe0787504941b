"""Likelihood-ratio limits: where the profile log-likelihood has fallen by z^2 / 2."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import blocks, take
from .._solvers import auto
from .._solvers.estimate import WALLS, Cause
from . import direct
from .fit import Fit, Maximum, guide
from .profile_path import End
from .profile_search import Paths, search
from .targets import Limits, Quantity, Target, bind

#: The fits whose likelihood can be profiled.
PROFILED = (Cause.NONE, Cause.RUNAWAY, *WALLS)


@dataclass(frozen=True)
class Profiles:
    """A batch of maxima, and one item for each of its (series, targets)."""

    maximum: Maximum
    root: Array
    quantity: Quantity
    origin: Array
    owner: Array
    #: The items for the kernel, if it takes them, and whether its failures are to stay NaN.
    questions: direct.Questions | None = None
    invertible: bool = False

    @classmethod
    def of(cls, fit: Fit, target: Target) -> Profiles:
        maximum = fit.maximum
        assert maximum is not None
        root, chart = guide(maximum, fit.cause), maximum.chart
        root[~np.isin(fit.cause, PROFILED)] = np.nan
        spread = chart.jacobian(maximum.theta) @ root
        quantity, origin = bind(target, chart.shift, chart.matrix, spread, chart.layout)
        owner = np.repeat(np.arange(len(root)), len(target))
        steps = quantity.steps * fit.normal.fineness[owner] / quantity.sizes(maximum.theta[owner])
        quantity = replace(quantity, steps=steps)
        questions = direct.Questions.of(maximum, target) if direct.serves(maximum, target) else None
        return cls(maximum, root, quantity, origin, owner, questions, target.inverse is not None)

    def reach(self, items: Array, z: Array) -> End:
        """The ends of these items' paths at the signed roots `z`, in blocks of bounded memory."""
        size = self.root.shape[1]
        cost = size * max(min(self.maximum.problem.data.rows, 8192), 4 * size)
        ends = [self._reach(items[part], z[part]) for part in blocks(len(z), cost, 1 << 19)]
        return End(*map(np.concatenate, zip(*ends, strict=True)))

    def _reach(self, items: Array, z: Array) -> End:
        owner = self.owner[items]
        paths = Paths.of(self.maximum, self.root, owner, take(self.quantity, items), z)
        if self.questions is None:
            return search(self.maximum, owner, paths)
        end = take(self.questions, items).solve(self.maximum, owner, paths)
        # A probability that the kernel misses is best found from the limits of its quantiles.
        lost = np.isnan(end.psi) & np.isfinite(paths.root).all(axis=(1, 2)) & (not self.invertible)
        if len(index := np.flatnonzero(lost)):
            again = search(self.maximum, owner[index], take(paths, index))
            for whole, part in zip(end, again, strict=True):
                whole[index] = part
        return end


def limits(fit: Fit, target: Target, z: Array) -> Limits:
    """The limits at the normal quantiles `z`, (levels, targets)."""
    profiles = Profiles.of(fit, target)
    levels = np.broadcast_to(z[:, None], (len(z), len(fit.cause), len(target)))
    items = np.tile(np.arange(len(profiles.owner)), len(z))
    end = profiles.reach(items, levels.ravel())
    values = (end.psi + profiles.origin[items]).reshape(levels.shape)
    edge, maximum = end.edge.reshape(levels.shape), profiles.maximum
    lost = np.isnan(values) & (fit.cause == Cause.NONE)[:, None]
    if target.function is None and lost.any():
        # A path toward a limit of the family runs out of digits, but the limit's own fit tells.
        rows = target.rows[:, 0]
        for value, trend in auto.search_of(maximum.problem).ways_out(maximum.problem):
            toward = np.where(rows != 0, rows * trend[:, None], 0.0).sum(axis=2)
            inside = 2 * (maximum.value - value)[:, None] < levels**2
            endless = lost & inside & (toward * levels == np.inf)
            values[endless], edge[endless] = (levels * np.inf)[endless], True
    return Limits(values, edge)
