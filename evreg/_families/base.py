"""What a family provides, and its mirror image."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._kernel.tracing import primitive, record, symbolic


class Jet(NamedTuple):
    """A value with its derivatives in ``(z, *shapes)``; ``hess[i][j]`` exists for j <= i."""

    value: Array
    grad: list[Array]
    hess: list[list[Array]]

    def map(self, function: Callable[..., Array], *others: Jet) -> Jet:
        """Apply `function` to the matching entries of this jet and `others`."""
        jets = (self, *others)
        return Jet(
            function(*(jet.value for jet in jets)),
            [function(*(jet.grad[i] for jet in jets)) for i in range(len(self.grad))],
            [
                [function(*(jet.hess[i][j] for jet in jets)) for j in range(i + 1)]
                for i in range(len(self.grad))
            ],
        )

    def where(self, keep: Array, other: Jet) -> Jet:
        """This jet where `keep` holds, and `other` elsewhere."""
        return self.map(lambda *pair: np.where(keep, pair[0], pair[1]), other)

    def constant(self, where: Array, value: Array | float) -> Jet:
        """This jet, but `value` with no slope at `where`."""
        flat = self.map(lambda entry: np.where(where, 0.0, entry))
        return flat._replace(value=np.where(where, value, self.value))

    def mirrored(self) -> Jet:
        """The jet in z of a function that was evaluated at -z."""
        hess = [self.hess[0], *([-row[0], *row[1:]] for row in self.hess[1:])]
        return Jet(self.value, [-self.grad[0], *self.grad[1:]], hess)

    def stretched(self, *rates: float) -> Jet:
        """The jet of a function that was evaluated at each argument times its rate."""
        hess = [[x * rates[i] * rates[j] for j, x in enumerate(r)] for i, r in enumerate(self.hess)]
        return Jet(self.value, [x * rate for x, rate in zip(self.grad, rates, strict=True)], hess)

    def complement(self) -> Jet:
        """The jet of log(1 - p), if this is that of log p."""
        value = log1mexp(self.value)
        share = -np.exp(self.value - value)
        grad = [share * slope for slope in self.grad]
        hess = [
            [share * curve + grad[i] * (self.grad[j] - grad[j]) for j, curve in enumerate(row)]
            for i, row in enumerate(self.hess)
        ]
        jet = Jet(value, grad, hess)
        return jet if share.all() else jet.constant(share == 0, 0.0)


@primitive("log1mexp")
def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0, accurate at both ends."""
    return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _logged(kind: str) -> Callable[..., Any]:
    return lambda family, *values: Jet(record(kind, *values, extra=family), [], [])


#: What each method gives when a formula is traced: one operation of the kernel's, without the
#: derivatives.
_RECORDED: dict[str, Callable[..., Any]] = {
    **{kind: _logged(kind) for kind in ("logpdf", "logcdf", "logsf")},
    "tails": lambda family, *values: (family.logcdf(*values), family.logsf(*values)),
    "log_tail": lambda family, side, *values: family.tails(*values)[side > 0].value,
}


def _traceable(method: Callable[..., Any], recorded: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def either(family: Family, *values: Any) -> Any:
        return (recorded if symbolic(*values) else method)(family, *values)

    return either


def without_closed_form(quantile: Callable[..., Array]) -> Callable[..., Array]:
    """Mark a family's `quantile` as one that the kernel finds by inverting its tails."""

    def recorded(family: Family, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return record("quantile", log_cdf - log_sf, *shapes, extra=family)

    return _traceable(quantile, recorded)


class Family(ABC):
    """A distribution with location 0 and scale 1, and shapes that range over the real line."""

    n_shapes = 0
    #: +1 if extremes are large values, -1 if they are small ones.
    tail = 1
    #: The side (+1 upper, -1 lower, 0 none) where the density falls like exp(-exp(|z|)).
    steep_side = 0
    #: The sides where the density falls like exp(-|z|).
    exponential_sides: tuple[int, ...] = ()
    #: Whether the first shape is the index of a GEV or GPD, with the support ending at -1 / xi.
    has_xi = False
    #: Whether the support can end at a point that moves with a shape.
    has_end = False
    #: That end is at z = -tail * end_unit / shape.
    end_unit = 1.0
    #: Whether a share of the distribution lies at infinity.
    defective = False
    #: Where a named algorithm starts each shape.
    usual_shape = 0.0
    #: For a family without shapes: its name as a model of y, and of log y.
    titles = ("", "")
    #: The rough standard deviation, for start values.
    spread = 1.0
    #: The ends of the support that no parameter moves.
    support = (-np.inf, np.inf)

    def __init_subclass__(cls) -> None:
        for name in _RECORDED.keys() & vars(cls).keys():
            setattr(cls, name, _traceable(vars(cls)[name], _RECORDED[name]))

    @property
    def shape_names(self) -> tuple[str, ...]:
        """The name of each shape's block of coefficients."""
        return ("xi",) if self.has_xi else ("shape", "shape2")[: self.n_shapes]

    @abstractmethod
    def logpdf(self, z: Array, *shapes: Array) -> Jet: ...

    @abstractmethod
    def logcdf(self, z: Array, *shapes: Array) -> Jet: ...

    @abstractmethod
    def logsf(self, z: Array, *shapes: Array) -> Jet: ...

    def tails(self, z: Array, *shapes: Array) -> tuple[Jet, Jet]:
        """`logcdf` and `logsf`, which some families get for the price of one."""
        return self.logcdf(z, *shapes), self.logsf(z, *shapes)

    def log_tail(self, side: int, z: Array, *shapes: Array) -> Array:
        """The value alone of `logsf`, or of `logcdf` for side -1."""
        return (self.logsf if side > 0 else self.logcdf)(z, *shapes).value

    @property
    def parent(self) -> Family:
        """The family without shapes that this one extends, and on whose paper it is drawn."""
        return self

    @abstractmethod
    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        """The z with these tail probabilities; with both, neither tail loses digits."""

    def mean(self, *shapes: Array) -> Array | float:
        """E Z, for a family that models the response itself."""
        raise NotImplementedError

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        """log E exp(t Z), for a family that models the log of the response."""
        raise NotImplementedError

    def ppf(self, p: Array | float, *shapes: Array) -> Array:
        return self.quantile(np.log(p), np.log1p(-p), *shapes)


class Reflected(Family):
    """The distribution of -Z."""

    def __init__(self, base: Family) -> None:
        self.base = base
        self.n_shapes, self.has_xi, self.spread = base.n_shapes, base.has_xi, base.spread
        self.tail, self.steep_side = -base.tail, -base.steep_side
        self.support, self.has_end = (-base.support[1], -base.support[0]), base.has_end
        self.exponential_sides = tuple(-side for side in base.exponential_sides)
        self.titles = base.titles

    @property
    def parent(self) -> Family:
        parent = self.base.parent
        if parent is self.base:
            return self
        return parent.base if isinstance(parent, Reflected) else Reflected(parent)

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        return self.base.logpdf(-z, *shapes).mirrored()

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self.base.logsf(-z, *shapes).mirrored()

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self.base.logcdf(-z, *shapes).mirrored()

    def log_tail(self, side: int, z: Array, *shapes: Array) -> Array:
        return self.base.log_tail(-side, -z, *shapes)

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        return -self.base.quantile(log_sf, log_cdf, *shapes)

    def mean(self, *shapes: Array) -> Array | float:
        return -self.base.mean(*shapes)

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return self.base.log_mgf(-t, *shapes)
