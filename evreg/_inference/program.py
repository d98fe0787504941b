"""A `Quantity` as the kernel reads it: its function as a program, with exact derivatives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache
from types import FunctionType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .. import _kernel
from .._common import Array
from .._families import Family
from .._kernel.tracing import trace
from .._likelihood.chart import Layout
from .._likelihood.compiled import blank, stages_of
from .._likelihood.scaling import CentredLayout

Nodes = tuple[tuple[Any, ...], ...]
#: A function's programs, by its numbers of predictors and of further arguments.
_Programs = dict[tuple[int, int], Nodes | None]
_KNOWN: WeakKeyDictionary[Callable[..., Array], _Programs] = WeakKeyDictionary()
_LARGEST_KEY = 1024


class CompiledQuantity(NamedTuple):
    """The fields are those of a Program in program.h."""

    size: int
    predictors: int
    nodes: Nodes
    args: tuple[Array, ...]
    matrix: Array
    offset: Array
    tau: int
    means: Array | None
    level: Array | None

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        count = max(len(theta), len(self.matrix))
        found = blank(count, self.size)
        _kernel.run("answer", self, count, np.asarray(theta, float), *found)
        return found


def _translated(function: Callable[..., Array], predictors: int, args: int) -> Nodes | None:
    assert _kernel.loops is not None
    if (traced := trace(function, predictors, args)) is None:
        return None
    nodes = []
    for operation, arguments, extra in traced:
        if isinstance(extra, Family) and (extra := stages_of(extra)) is None:
            return None
        if isinstance(extra, np.ndarray) and len(extra) > _kernel.loops.MOST_LANES:
            return None
        nodes.append((operation, arguments, extra.copy() if type(extra) is np.ndarray else extra))
    return tuple(nodes)


def _structure(item: Any) -> Hashable:
    """All that decides what a closure computes. Raises TypeError if that cannot be told."""
    kind: Any = type(item)
    if item is None or kind in (bool, int, float, str, np.float64):
        return kind, item
    if isinstance(item, list | tuple):
        return kind, *map(_structure, item)
    if kind is np.ndarray and item.dtype.kind in "biuf" and item.size <= _LARGEST_KEY:
        return item.dtype, item.shape, item.tobytes()
    # Code from elsewhere may read global variables that change.
    if str(getattr(item, "__module__", "")).startswith("evreg."):
        if kind is FunctionType and not item.__kwdefaults__:
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            return item.__module__, item.__code__, _structure([item.__defaults__, *cells])
        if isinstance(item, Family):
            return kind, *vars(item), *map(_structure, vars(item).values())
    raise TypeError(kind)


@lru_cache(maxsize=256)
def _shared_by(structure: Hashable) -> _Programs:
    return {}


def _programs_of(function: Callable[..., Array]) -> _Programs:
    """Each answer makes new closures, and tracing them again would cost more than their use."""
    if type(function) is not FunctionType:
        return {}
    if function not in _KNOWN:
        try:
            _KNOWN[function] = _shared_by(_structure(function))
        except (TypeError, ValueError, RecursionError):
            _KNOWN[function] = {}
    return _KNOWN[function]


def nodes_of(function: Callable[..., Array] | None, predictors: int, args: int) -> Nodes | None:
    """The program of a target's function, or None if the kernel cannot run it."""
    if _kernel.loops is None or predictors > _kernel.loops.MOST_PREDICTORS:
        return None
    if function is None:
        return ()
    known = _programs_of(function)
    if (predictors, args) not in known:
        known[predictors, args] = _translated(function, predictors, args)
    return known[predictors, args]


def compiled_quantity(quantity: Any) -> CompiledQuantity | None:
    """A `Quantity` for the kernel, if that can take it."""
    layout, function, args = quantity.layout, quantity.function, quantity.args
    matrix, offset = quantity.matrix, quantity.offset
    if function is None:
        matrix, offset = matrix[:, :1], offset[:, :1]
    _, predictors, size = matrix.shape
    nodes, centred = nodes_of(function, predictors - 1, len(args)), None
    if nodes is None or _kernel.loops is None or not 0 < size <= _kernel.loops.MOST:
        return None
    if type(layout) is CentredLayout:
        centred = layout.means, layout.level
    elif layout is not None and type(layout) is not Layout:
        return None
    tau = -1 if layout is None or layout.tau is None else layout.tau
    args = tuple(np.asarray(arg, float) for arg in args)
    return CompiledQuantity(
        size, predictors - 1, nodes, args, matrix, offset, tau, *centred or (None, None)
    )
