"""A batch of checked samples, as numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common import Array
from .arrays import every

_ROW_FIELDS = (
    *("lower", "upper", "weight", "below", "above", "removed"),
    *("offset", "stretch", "level", "block"),
)


@dataclass(frozen=True)
class Sample:
    """Rows known to lie in [lower, upper], on the scale of the model: logs for a lifetime.

    Every array is (batch, rows) and every design (batch, columns, rows), with a batch of 1 where
    series share it. An open bound is infinite. A gap is a finite row of weight 0.
    """

    lower: Array
    upper: Array
    #: The designs of the location, log sigma, each shape and, if there is one, the scaling.
    #: None is an intercept alone.
    designs: tuple[Array | None, ...]
    weight: Array | None = None
    below: Array | None = None
    above: Array | None = None
    removed: Array | None = None
    offset: Array | None = None
    #: A known term of log sigma.
    stretch: Array | None = None
    #: Where the rows stand for points of a Poisson process: the threshold above which they were
    #: watched for, or the block of which they are the largest.
    level: Array | None = None
    block: Array | None = None

    @property
    def process(self) -> bool:
        """Whether the rows are dependent points of a Poisson process, encoded as truncated."""
        return self.level is not None or self.block is not None

    @property
    def rows(self) -> int:
        return self.lower.shape[1]

    @property
    def batch(self) -> int:
        return max(len(self.lower), 1 if self.weight is None else len(self.weight))

    @property
    def weights(self) -> Array:
        return np.ones((1, self.rows)) if self.weight is None else self.weight

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def truncated(self) -> bool:
        return self.below is not None or self.above is not None

    @property
    def plain(self) -> bool:
        """No covariates and no offset: every unit has the same distribution."""
        varied = [d is not None and d.shape[1] > 0 for d in self.designs]
        return self.offset is None and self.stretch is None and not any(varied)

    @property
    def row_units(self) -> Array:
        """The units that each row stands for, with those withdrawn at it."""
        return self.weights if self.removed is None else self.weights * (1 + self.removed)

    @property
    def units(self) -> Array:
        """The number of units in each series."""
        return self.row_units.sum(axis=1)

    def limits(self) -> tuple[Array, Array]:
        """The truncation limits, infinite where there is none."""
        edge = np.full((1, self.rows), np.inf)
        return (
            -edge if self.below is None else self.below,
            edge if self.above is None else self.above,
        )

    def all(self, condition: Array) -> Array:
        """For each series, whether `condition` holds in every row that counts."""
        return every(condition if self.weight is None else condition | (self.weight == 0))

    def typical(self) -> Array:
        """One finite value for each row: itself, its finite bound, or its midpoint."""
        if self.lower is self.upper:
            return self.lower
        middle = np.where(self.upper == np.inf, self.lower, (self.lower + self.upper) / 2)
        return np.where(self.lower == -np.inf, self.upper, middle)

    def select(self, rows: Array | slice) -> Sample:
        """The same series with only these rows."""
        changes: dict[str, Any] = {
            name: value[:, rows]
            for name in _ROW_FIELDS
            if (value := getattr(self, name)) is not None
        }
        if self.lower is self.upper:
            changes["upper"] = changes["lower"]
        designs = tuple(None if d is None else d[:, :, rows] for d in self.designs)
        return replace(self, designs=designs, **changes)

    def transformed(self, function: Callable[[Array], Array]) -> Sample:
        """With an increasing function applied to the bounds and the truncation limits."""
        fields = {**vars(self), "lower": (lower := function(self.lower))}
        for name in ("upper", "below", "above"):
            if (values := fields[name]) is not None:
                fields[name] = lower if values is self.lower else function(values)
        return Sample(**fields)

    def with_withdrawals(self) -> tuple[Sample, Array | None]:
        """Withdrawn units as right-censored rows of their own, and the origin of each row."""
        if self.removed is None:
            return self, None
        extra = np.flatnonzero((self.removed > 0).any(axis=0))
        origin = np.concatenate([np.arange(self.rows), extra])
        when = np.where(self.upper == np.inf, self.lower, self.upper)[:, extra]
        weight, count = np.broadcast_arrays(self.weights, self.weights * self.removed)
        grown = replace(
            self.select(origin),
            lower=np.concatenate([self.lower, when], axis=1),
            upper=np.concatenate([self.upper, np.full_like(when, np.inf)], axis=1),
            weight=np.concatenate([weight, count[:, extra]], axis=1),
            removed=None,
        )
        return grown, origin
