"""Families, penalties and terms in the kernel's words; the numbers are those of kernel.h."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _kernel
from .._common import Array
from .._families import Exponential, Family, Generalized, GumbelMax, GumbelMin, Reflected
from .chart import Layout
from .penalties import ColesDixon, MartinsStedinger

KINDS = {"logpdf": 0, "logcdf": 1, "logsf": 2, "interval": 3}
PENALTIES: dict[type, int] = {type(None): 0, MartinsStedinger: 1, ColesDixon: 2}
_BASES: dict[type, int] = {GumbelMin: 0, Exponential: 1}


class Compiled(NamedTuple):
    """A likelihood as the kernel reads it."""

    family: tuple[int, int, bool, int]
    size: int
    linear: int
    scales: int
    scaled: bool
    tau: int
    penalty: int
    densities: Array
    terms: tuple[tuple[Any, ...], ...]

    def run(self, loop: str, count: int, *arguments: Any) -> None:
        """Call one of the kernel's loops on a batch of `count` series."""
        getattr(_kernel.loops, loop)(self, count, *arguments)

    def blank(self, count: int) -> tuple[Array, Array, Array]:
        """Arrays for the kernel's values, gradients and Hessians."""
        size = self.size
        return np.empty(count), np.empty((count, size)), np.empty((count, size, size))


def _unreflected(family: Any) -> tuple[Any, int]:
    sign = 1
    while type(family) in (Reflected, GumbelMax):
        family, sign = family.base, -sign
    return family, sign


@lru_cache(maxsize=32)
def _code(family: Family) -> tuple[int, int, bool, int] | None:
    """The base, its sign, whether xi deforms it, and the sign after that.

    Types must match exactly: a subclass may have other formulas.
    """
    base, outer = _unreflected(family)
    deformed = type(base) is Generalized
    base, inner = _unreflected(base.base) if deformed else (base, 1)
    return (_BASES[type(base)], inner, deformed, outer) if type(base) in _BASES else None


def translate(
    family: Family, layout: Layout, terms: Sequence[Any], densities: Array, penalty: int
) -> Compiled | None:
    """The likelihood of these terms, or None if the kernel is absent or cannot take it."""
    loops, size, linear = _kernel.loops, layout.size, layout.linear.stop
    if loops is None or not terms or not 0 < size <= loops.MOST:
        return None
    code = _code(family) if isinstance(family, Hashable) else None
    if code is None or terms[0].growth is not None:
        return None
    rows = []
    for kind, ends, scale, shapes, weight, *_ in terms:
        if weight is not None and weight.dtype != float:
            weight = weight.astype(float)
        xi = shapes[0] if shapes else None
        rows.append((KINDS[kind], ends[0].design.shape[2], ends[0], ends[-1], scale, xi, weight))
    scales, scaled = layout.sigma.stop - linear, terms[0].scale is not None
    tau = -1 if layout.tau is None else layout.tau
    return Compiled(code, size, linear, scales, scaled, tau, penalty, densities, tuple(rows))
