"""The distribution in a new group: that of the family, averaged over the normal effects."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._solvers.roots import increasing_root
from .laws import Law, Laws
from .predictors import Predictors, columns

# The trapezoidal rule reaches this many sd. Its step is this share of the sd, or of the width of
# the distribution if that is less, which leaves an error near 1e-6.
_REACH, _STEP = 7.0, 0.6
_MOST_NODES = 2000


class Averaged(NamedTuple):
    """A mixture of the laws along the last axis of `inner`."""

    inner: Law
    weights: Array
    #: Whether an effect on sigma or xi makes the tail too heavy for a mean.
    heavy: bool
    #: Where runs of nodes differ only in the rate of exceedance: the law of the first of each run.
    sizes: Law | None = None

    def log_mean(self, logs: Array) -> Array:
        """From the log probability at each node. It keeps its digits near 0 too."""
        top = np.nan_to_num(logs.max(axis=-1), neginf=0.0)
        found = np.log(np.exp(logs - top[..., None]) @ self.weights) + top
        near = found > -0.01
        return (
            np.where(near, np.log1p(np.expm1(logs) @ self.weights), found) if near.any() else found
        )

    def log_tail(self, y: Array, side: int = 1) -> Array:
        return self.log_mean(self.inner.log_tail(np.expand_dims(y, -1), side))

    def log_density(self, y: Array) -> Array:
        logs = self.inner.log_density(np.expand_dims(y, -1))
        return np.asarray(special.logsumexp(logs, axis=-1, b=self.weights))

    def level(self, log_tail: Array, side: int = 1) -> Array:
        levels = self.inner.level(np.expand_dims(log_tail, -1), side)
        weights = np.isfinite(levels) * self.weights
        known, total = np.where(weights > 0, levels, 0.0), weights.sum(axis=-1)
        centre = (known * weights).sum(axis=-1) / total
        spread = (np.abs(known - centre[..., None]) * weights).sum(axis=-1) / total

        def miss(y: Array) -> Array:
            return side * np.log(self.log_tail(y, side) / log_tail)

        root = increasing_root(miss, centre, spread + 1e-9 * np.abs(centre) + 1e-300)
        same = (levels == levels[..., :1]).all(axis=-1)
        return np.where(same, levels[..., 0], root)

    def _check_mean(self) -> None:
        if self.heavy:
            raise ValueError(
                "In a new group, a normal effect on sigma or xi makes this mean infinite. Ask at "
                "a fitted group, or for a quantile or mean(upto=)."
            )

    def mean(self, each: Array, log: bool) -> Array:
        """From the mean at `each` node, or from its `log`."""
        self._check_mean()
        return np.asarray(special.logsumexp(each, -1, self.weights) if log else each @ self.weights)

    def expected(self, each: Callable[[Law], Array], start: Array, stop: Array) -> Array:
        """From a mean given that `start` is reached at `each` node, that of the mixture."""
        if (stop == np.inf).any():
            self._check_mean()
        start = np.expand_dims(start, -1)
        logs = np.where(start == -np.inf, 0.0, self.inner.log_tail(start))
        share = np.exp(logs - logs.max(axis=-1, keepdims=True)) * self.weights
        means = each(self.inner if self.sizes is None else self.sizes)
        share = share.reshape(*share.shape[:-1], means.shape[-1], -1).sum(axis=-1)
        return np.where(share > 0, share * means, 0.0).sum(axis=-1) / share.sum(axis=-1)


def log_all(law: Law, y: Array, side: int, counts: Array, axis: int = -1) -> Array:
    """The log chance that `counts` values at each place along `axis` all lie on `side` of `y`.

    The values of a new group share its effect.
    """
    if not isinstance(law, Averaged):
        return (law.log_tail(y, side) * counts).sum(axis=axis)
    logs = law.inner.log_tail(y[..., None], side) * counts[..., None]
    return law.log_mean(logs.sum(axis=axis - (axis < 0)))


def over_effects(laws: Laws, sd: Array, predictors: Sequence[int]) -> Laws:
    """With an effect on each of `predictors`, whose sd are the (places, effects, coefficients)."""
    family, count = laws.family, len(predictors)
    assert family is not None
    scaling = 2 + family.n_shapes if np.isinf(family.support).all() else None
    moved = sorted(set(predictors))
    heavy = 1 in moved and laws.log or 2 in moved and family.shape_names == ("xi",)
    # Above a threshold, the mean beyond a level does not depend on the rate.
    rated = scaling is None and family.tail > 0 and moved[-1] == 2 + family.n_shapes

    def read(values: Sequence[Array], origin: Array) -> Law:
        own, weights = [np.expand_dims(x, -1) for x in values[:-count]], np.ones(1)
        for i in moved:
            sds = (x for x, which in zip(values[-count:], predictors, strict=True) if which == i)
            total, sigma = np.sqrt(sum(x * x for x in sds)), np.exp(values[1])
            reach = 3 + np.abs(values[0] + origin) / sigma * (i == scaling)
            ratio = np.nan_to_num(total / sigma if i == 0 else total * reach)
            steps = np.ceil(_REACH / _STEP * max(np.quantile(ratio, 0.95), 1.0))
            steps = int(min(steps, max(_MOST_NODES ** (1 / len(moved)) / 2, 8)))
            z = np.linspace(-_REACH, _REACH, 2 * steps + 1)
            own = [x if x.shape[-1] == 1 else x.repeat(len(z), axis=-1) for x in own]
            own[i] = own[i] + np.expand_dims(total, -1) * np.tile(z, len(weights))
            weights = np.outer(weights, np.exp(-z * z / 2)).ravel()
        start = np.expand_dims(origin, -1)
        sizes = laws.read([x[..., :: len(z)] for x in own], start) if rated else None
        return Averaged(laws.read(own, start), weights / weights.sum(), heavy, sizes)

    rows = np.concatenate([laws.place.rows, sd], axis=1)
    place = Predictors(rows, columns(laws.place.offset, np.zeros(sd.shape[:2])))
    return laws._replace(place=place, read=read, plain=False, averaged=count)
