"""The chance of passing a level at least once in many independent blocks, and its inverse.

Each function takes the laws at some places and the `lengths` of time at each. A unit of time has
`trials` blocks or observations, which may differ by target and by series.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._families import log1mexp
from .._likelihood.arrays import distinct_rows
from .._solvers.roots import increasing_root
from . import quantities
from .averaged import Averaged, log_all
from .laws import Law, Laws, pooled, shifted
from .targets import Target


def _merged(laws: Laws, lengths: Array, trials: Array) -> tuple[Laws, Array, Array]:
    if laws.averaged:
        # All the trials share a new group's effect, so none can be taken out of the average.
        lengths, trials = lengths * np.ravel(trials)[0], np.ones(())
    first, back = distinct_rows(laws.place.keys())
    return laws.select(first), np.bincount(back, lengths), trials


def _log_hazard(law: Law, level: Array, counts: Array, side: int) -> Array:
    """log(-log P(the level is never passed))."""
    return np.log(-log_all(law, level, -side, counts))


def _level(law: Law, w: Array, counts: Array, side: int) -> Array:
    """Where `_log_hazard` is `w`.

    The largest hazard of any place lies between the places' mean and their sum.
    """
    # That holds of a new group only roughly, so its bracket must not be empty.
    own = counts * 0.9 if isinstance(law, Averaged) else counts
    low, high = (
        (side * law.level(-np.exp(w) / n, -side)).max(axis=-1) for n in (own, counts.sum())
    )

    def miss(x: Array) -> Array:
        return w[..., 0] - _log_hazard(law, side * x[..., None], counts, side)

    # Differences of the root give its second derivatives, so it is found to the last digits.
    digits = 4 * np.spacing(np.abs(low) + np.abs(high))
    width = high - low + digits
    return side * increasing_root(miss, low, width, digits / width)


def risk(laws: Laws, lengths: Array, trials: Array, y: Array, side: int) -> Target:
    """The chance of passing each of the levels `y` on `side`."""
    laws, lengths, trials = _merged(laws, lengths, trials)
    if len(lengths) == 1 and not laws.averaged:
        # A function of one probability, whose pivot then serves.
        once = quantities.probability(laws.select(np.zeros(y.shape[-1], int)), y, side)
        count = lengths[0] * trials
        return replace(once, back=lambda w: -np.expm1(count * np.log1p(-once.back(w))))
    origin, log_trials = laws.origin(y), np.log(trials) + np.zeros(y.shape[-1])

    def gap(law: Law, level: Array, w: Array) -> Array:
        return side * (level[..., 0] - _level(law, w, lengths, side))

    def inverse(index: Array, w: Array) -> Target:
        given = origin[..., index], (y - origin)[..., index], w - log_trials[..., index]
        return pooled(gap, laws, *given)

    target = pooled(lambda law, x: _log_hazard(law, x, lengths, side), laws, origin, y - origin)
    return replace(
        shifted(target, log_trials),
        back=lambda w: -np.expm1(-np.exp(w)),
        inverse=inverse if laws.ends else None,
    )


def design_level(laws: Laws, lengths: Array, trials: Array, chance: Array, side: int) -> Target:
    """The level that is passed on `side` with each `chance`."""
    laws, lengths, trials = _merged(laws, lengths, trials)
    log_never = np.log1p(-chance) / trials
    # The transformation back to the data's scale is that of the highest threshold.
    known = laws.place.keys()[:, -laws.place.rows.shape[1]]
    top = laws.select(np.full(chance.shape[-1], (side * known).argmax()))
    if len(lengths) == 1 and not laws.averaged:
        return quantities.passed(top, log1mexp(log_never / lengths[0]), side)
    target = pooled(lambda law, w: _level(law, w, lengths, side), laws, None, np.log(-log_never))
    return replace(target, back=top.response)
