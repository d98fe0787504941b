"""Families, priors and terms as the tuples that the kernel reads; see structures.c."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import _families as families
from .. import _kernel
from .._common import Array
from .chart import Layout
from .penalties import ColesDixon, LogDensity, MartinsStedinger, Penalty

Stages = tuple[tuple[Any, ...], ...]


def _last(name: str) -> Callable[[Any], tuple[Stages, None]]:
    return lambda _: (((name,),), None)


#: For each type, its own stages from the table in families.h, and the family that they call.
#: Types must match exactly: a subclass may have other formulas.
_STAGES: dict[type, Callable[[Any], tuple[Stages, families.Family | None]]] = {
    families.GumbelMin: _last("gumbel_min"),
    families.GumbelMax: _last("gumbel_max"),
    families.Exponential: _last("exponential"),
    families.Logistic: _last("logistic"),
    families.Normal: _last("normal"),
    families.Prentice: _last("prentice"),
    families.LogGamma: _last("log_gamma"),
    families.BetaGumbel: _last("beta_gumbel"),
    families.Reflected: lambda own: ((("stretched", -1.0, 1.0),), own.base),
    families.Generalized: lambda own: ((("deformed",),), own.base),
    families.GeneralizedLogistic: lambda own: ((("deformed",),), own.base),
    families.Shifted: lambda own: ((("shifted", own.depth),), own.base),
    families.Limited: lambda own: ((("limited",),), own.base),
    families.LogitLimited: lambda own: ((("by_logit",), ("limited",)), own.base),
    families.Pearson: lambda own: (
        (("stretched", 1 / own.spread, 0.5), ("deformed",), ("prentice",)),
        None,
    ),
}


def stages_of(family: families.Family | None) -> Stages | None:
    """A family as the kernel's stages, or None if it has other formulas."""
    stages: Stages = ()
    if type(family) is families.Softened:
        plain, blur = stages_of(family.family), ("softened", family.width)
        return plain and tuple(blur if stage == ("deformed",) else stage for stage in plain)
    while family is not None:
        if type(family) not in _STAGES:
            return None
        own, family = _STAGES[type(family)](family)
        stages += own
    return stages if _kernel.loops and len(stages) <= _kernel.loops.MOST_STAGES else None


class Prior(NamedTuple):
    """The log density that kernel.h spells out, with its fields in this order."""

    low: float = -np.inf
    high: float = np.inf
    constant: float = 0.0
    slope: float = 0.0
    precision: float = 0.0
    rise: float = 0.0
    fall: float = 0.0
    pole: float = 0.0


_NAMED: dict[type, Prior] = {
    MartinsStedinger: Prior(-0.5, 0.5, -float(special.betaln(9, 6)), rise=8.0, fall=5.0),
    ColesDixon: Prior(high=1.0, pole=1.0),
}


def prior_of(penalty: Penalty) -> Prior | None:
    """The penalty in the kernel's form, if it has that form."""
    if type(penalty) is LogDensity:
        return None if penalty.form is None else Prior(*penalty.support, *penalty.form)
    return _NAMED.get(type(penalty))


class CompiledModel(NamedTuple):
    stages: Stages
    #: The coefficients of u, log sigma, the scaling and two shapes; -1 for no such predictor.
    sizes: tuple[int, ...]
    tau: int
    densities: Array
    terms: tuple[tuple[Any, ...], ...]
    prior_at: int = -1
    prior: Prior | None = None


class Compiled(NamedTuple):
    """A sum of log-likelihoods, each in its own stretch of theta, and of a constant."""

    models: tuple[CompiledModel, ...]
    size: int
    constant: Array | None = None
    #: For the coordinates of an `AlongEnd`, its origin; and for a barrier, its further fields.
    origin: Array | None = None
    barrier: tuple[Any, ...] | None = None

    def run(self, loop: str, count: int, *arguments: Any) -> None:
        _kernel.run(loop, self, count, *arguments)

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        found = blank(*theta.shape)
        _kernel.run("evaluate", self, len(theta), np.asarray(theta, float), *found)
        return found

    def joined_to(self, other: Compiled | None, constant: Array) -> Compiled | None:
        """This plus a function of further coordinates."""
        assert _kernel.loops is not None
        if other is None or self.size + other.size > _kernel.loops.MOST:
            return None
        return Compiled(self.models + other.models, self.size + other.size, constant)


def blank(count: int, size: int) -> tuple[Array, Array, Array]:
    """Arrays for the kernel's values, gradients and Hessians."""
    return np.empty(count), np.empty((count, size)), np.empty((count, size, size))


def translate(
    family: families.Family,
    layout: Layout,
    terms: Sequence[Any],
    densities: Array,
    penalty: Penalty | None = None,
) -> Compiled | None:
    """The likelihood of these terms, or None if the kernel is absent or cannot take it."""
    loops, size = _kernel.loops, layout.size
    if (
        loops is None
        or not terms
        or not 0 < size <= loops.MOST
        or not (stages := stages_of(family))
    ):
        return None
    if penalty is None:
        prior: tuple[Any, ...] = ()
    elif (prior := (layout.at("xi"), prior_of(penalty)))[1] is None:
        return None
    rows = []
    for kind, ends, scale, shapes, weight, _, growth in terms:
        if weight is not None and weight.dtype != float:
            weight = weight.astype(float)
        part, origin = growth or (None, None)
        parts = ends[0], scale, part, *shapes
        rows.append(
            (_kernel.KINDS[kind], ends[0].design.shape[2], weight, origin, ends[-1], *parts)
        )
    sizes = [-1 if part is None else part.where.stop - part.where.start for part in parts]
    tau = -1 if layout.tau is None else layout.tau
    return Compiled(
        (CompiledModel(stages, (*sizes, -1, -1)[:5], tau, densities, tuple(rows), *prior),), size
    )
