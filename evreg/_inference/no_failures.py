"""Bounds from a test without failures, where sigma is free.

The likelihood is the chance of seeing no failure, so the parameters that give it a chance of at
least alpha are an exact confidence set. For units of one age this is the success-run theorem.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .._likelihood.arrays import take
from .._solvers.estimate import Cause
from . import held_shape
from .fit import Fit
from .targets import Limits, Target, bind

# Logs of tau, which reach from a distribution that is flat to one that is a step.
_GRID = np.linspace(-16, 16, 33)
# A bound that moves by more than this over the last step of that grid has no end.
_STILL = 1e-3


def applies(fit: Fit) -> Array:
    """The series without a failure, in a model of two parameters."""
    problem = fit.problem
    plain = problem.shifts and problem.layout.size == 2 and problem.layout.tau is not None
    plain = plain and not problem.spec.family.n_shapes and not problem.sample.truncated
    return plain & (fit.cause == Cause.NO_FAILURES)


def limits(fit: Fit, target: Target, z: Array) -> Limits:
    """The farthest limit at any sigma, on a grid that is refined twice around the best."""
    problem, shape = fit.problem, (len(z), len(fit.cause), len(target))
    chart, roots = problem.chart, np.broadcast_to(z[:, None], shape).ravel()
    quantity, origin = bind(target, chart.shift, chart.matrix, chart.matrix, chart.layout)
    items, every = np.tile(np.arange(len(origin)), len(z)), np.arange(len(roots))
    each = items.repeat(len(_GRID))
    problem, quantity = take(problem, each // len(target)), take(quantity, each)
    side, drop = (x.repeat(len(_GRID)) for x in (np.sign(roots), -special.log_ndtr(-abs(roots))))
    centre, endless = np.zeros(len(roots)), np.zeros(len(roots), bool)
    for zoom in (1, 16, 256):
        grid = np.clip(centre[:, None] + _GRID / zoom, _GRID[0], _GRID[-1])
        tau = np.exp(grid).reshape(-1, 1)
        location = held_shape.nearest_location(problem, np.ones(len(each)), drop, tau)[:, None]
        near, far = (side * quantity.value(np.hstack([location + x, tau])) for x in (0, 1))
        values = np.where(far > near, np.inf, near).reshape(grid.shape)
        best = np.nan_to_num(values, nan=-np.inf).argmax(axis=1)
        if zoom == 1:
            gains = values[:, [0, -1]] - values[:, [1, -2]]
            endless = ((gains > _STILL) & (best[:, None] == [0, len(_GRID) - 1])).any(axis=1)
        centre = grid[every, best]
    found = np.sign(roots) * np.where(endless, np.inf, values[every, best]) + origin[items]
    return Limits(found.reshape(shape), np.isinf(found).reshape(shape))
