"""Families whose tails are integrals without a closed form: the incomplete gamma and beta."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .. import _kernel
from .._common import Array
from .base import Family, Jet

# A double exponential rule on (0, inf) for integrands that fall at least exponentially.
_GRID = np.arange(-3.5, 7.6, 1 / 8)
NODES = np.exp(_GRID - np.exp(-_GRID))
WEIGHTS = NODES * (1 + np.exp(-_GRID)) / 8


class Integrated(Family):
    """At each point one tail is computed, and the other is its complement.

    That is slow in NumPy, so the kernel does it where there is one.
    """

    #: The name in the kernel's table.
    stage: str

    @abstractmethod
    def one_tail(self, z: Array, *shapes: Array) -> tuple[Jet, Array]:
        """The log of whichever tail is computed directly, and whether that is the upper one."""

    def _in_kernel(self, kind: str, *values: Array) -> Jet:
        given = np.array(np.broadcast_arrays(*values), float)
        size, count = len(given), given[0].size
        found = np.empty(((size + 1) * (size + 2) // 2, *given.shape[1:]))
        stages, flat = ((self.stage,),), given.reshape(size, count)
        _kernel.run("jets", stages, count, _kernel.KINDS[kind], flat, found)
        starts = [(i + 1) * (i + 2) // 2 for i in range(size)]
        hess = [list(found[start + 1 : start + i + 2]) for i, start in enumerate(starts)]
        return Jet(found[0], [found[start] for start in starts], hess)

    def _tail(self, kind: str, z: Array, *shapes: Array) -> Jet:
        if _kernel.loops is not None:
            return self._in_kernel(kind, z, *shapes)
        direct, upper = self.one_tail(z, *shapes)
        keep = upper == (kind == "logsf")
        return direct if keep.all() else direct.where(keep, direct.complement())

    def logcdf(self, z: Array, *shapes: Array) -> Jet:
        return self._tail("logcdf", z, *shapes)

    def logsf(self, z: Array, *shapes: Array) -> Jet:
        return self._tail("logsf", z, *shapes)

    def tails(self, z: Array, *shapes: Array) -> tuple[Jet, Jet]:
        if _kernel.loops is not None:
            return self._in_kernel("logcdf", z, *shapes), self._in_kernel("logsf", z, *shapes)
        direct, upper = self.one_tail(z, *shapes)
        other = direct.complement()
        return other.where(upper, direct), direct.where(upper, other)
