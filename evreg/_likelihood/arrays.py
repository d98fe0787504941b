"""Batched array helpers.

The first axis of every array is the batch. Where it has length 1, all series share the array.
A design is stored as (batch, columns, rows), so that the long axis is contiguous.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import lapack

from .._common import Array

_T = TypeVar("_T")
# For more series than this, each with fewer entries, einsum's one loop beats a call for each.
_MANY = 64


class Unbatched:
    """The base of a dataclass that holds nothing by series, which `take` leaves as it is."""


@cache
def _holds_series(kind: type) -> bool:
    if dataclasses.is_dataclass(kind):
        return not issubclass(kind, Unbatched)
    return issubclass(kind, list | tuple | np.ndarray)


def _rows(array: Array, index: Array | slice) -> Array:
    """`array[index]`. On short rows, `ndarray.take` is up to ten times as fast."""
    if (
        type(index) is np.ndarray
        and index.ndim
        and index.dtype != bool
        and array.flags.c_contiguous
    ):
        return array.take(index, 0)
    return array[index]


def take(item: _T, index: Array | slice) -> _T:
    """Select series from an array, or from every array in a tuple, list or dataclass.

    A dataclass whose attribute `is_shared` is true has one batch for all series, and is kept.
    """
    thing: Any = item
    kind: Any = type(thing)
    if isinstance(thing, np.ndarray):
        return item if len(thing) == 1 else _rows(thing, index)  # type: ignore[return-value]
    if not _holds_series(kind) or getattr(thing, "is_shared", False):
        return item
    listed, parts = isinstance(thing, list | tuple), []
    # The leaves are done in this loop, since a call for each would slow every small interval.
    for part in thing if listed else vars(thing).values():
        if type(part) is np.ndarray:
            parts.append(part if len(part) == 1 else _rows(part, index))
        else:
            own: Any = type(part)
            parts.append(take(part, index) if _holds_series(own) else part)
    if listed:
        return parts if kind is list else tuple.__new__(kind, parts)  # type: ignore[return-value]
    copy: Any = object.__new__(kind)
    copy.__dict__.update(zip(vars(thing), parts, strict=True))
    if getattr(thing, "lower", 0) is getattr(thing, "upper", 1):
        # One array for both bounds is how a sample says that it is complete.
        copy.__dict__["upper"] = copy.__dict__["lower"]
    return copy


def as_floats(*arrays: Array | None) -> list[Array | None]:
    """As the kernel reads them: weights may be whole numbers, and a record's field unaligned."""
    return [x if x is None else x.astype(float, copy=not x.flags.aligned) for x in arrays]


def among(values: Array, options: Iterable[float]) -> Array:
    """`np.isin` for a few options, on which that spends fifty times as long."""
    return np.logical_or.reduce(values[..., None] == np.array(list(options), float), -1)


def distinct_rows(keys: Array) -> tuple[Array, Array]:
    """The position of one row of each kind, and the kind of every row."""
    if len(keys) == 1:
        return np.zeros(1, int), np.zeros(1, int)
    _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, kind.ravel()


def predict(coef: Array, design: Array) -> Array:
    """The linear predictor, (batch, rows)."""
    return coef @ design[0] if len(design) == 1 else (coef[:, None, :] @ design)[:, 0]


def project(values: Array, design: Array | None) -> Array:
    """The design times `values`, (batch, columns); no design stands for an intercept."""
    if design is None:
        return row_sums(values)[:, None]
    return values @ design[0].T if len(design) == 1 else (design @ values[:, :, None])[:, :, 0]


def gram(values: Array, left: Array | None, right: Array | None) -> Array:
    """left diag(values) right', (batch, columns, columns)."""
    if left is None:
        return project(values, right)[:, None, :]
    if right is None:
        return project(values, left)[:, :, None]
    return (left * values[:, None, :]) @ right.transpose(0, 2, 1)


def row_sums(values: Array) -> Array:
    """Sum over rows; for many short series this is several times faster than ``sum``."""
    return np.einsum("ij->i", values) if len(values) > 16 else np.add.reduce(values, 1)


def every(flags: Array) -> Array:
    """For each series, whether all its flags are set."""
    return np.asarray(flags.all(axis=tuple(range(1, flags.ndim))))


def apply(matrix: Array, vector: Array) -> Array:
    """Batched matrix times vector."""
    if len(matrix) > _MANY and matrix.ndim == 3 and vector.ndim == 2 and matrix[0].size <= _MANY:
        return np.einsum("bij,bj->bi", matrix, vector)
    return (matrix @ vector[..., None])[..., 0]


def lengths(vectors: Array) -> Array:
    """Euclidean norms along the last axis, at a third of the cost of `np.linalg.norm`."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def sandwich(outer: Array, inner: Array) -> Array:
    """Batched outer @ inner @ outer'."""
    return outer @ inner @ np.swapaxes(outer, -1, -2)


def compact(root: Array) -> Array:
    """Batched triangular L with L L' = root root'."""
    return np.swapaxes(np.asarray(np.linalg.qr(np.swapaxes(root, -1, -2), mode="r")), -1, -2)


def eliminate(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve symmetric systems by Gauss-Jordan; the pivots say which are positive definite.

    LAPACK would stop the whole batch at the first singular or indefinite matrix.
    """
    size = matrix.shape[-1]
    if len(matrix) == 1 and size and right.shape[2]:
        factor, solution, failure = lapack.dposv(matrix[0], right[0])
        if not failure:
            return solution[None], np.square(factor.diagonal())[None]
    # The batch goes last, so that each operation runs along it.
    work = np.concatenate([matrix, right], axis=2).transpose(1, 2, 0).copy()
    pivots = np.empty((size, len(matrix)))
    for j in range(size):
        pivots[j] = work[j, j]
        row = work[j] / pivots[j]
        work -= work[:, j, None] * row
        work[j] = row
    return work[:, size:].transpose(2, 0, 1), pivots.T


def least_squares(y: Array, weight: Array | None, columns: Array) -> Array:
    """The coefficients of each series; without weights, shared columns must be orthonormal."""
    if weight is None and len(columns) == 1:
        return project(y, columns) / y.shape[1]
    weight = np.ones((1, y.shape[1])) if weight is None else weight
    moments = project(y * weight, columns)
    cross = gram(weight, columns, columns) + np.zeros((len(moments), 1, 1))
    return eliminate(cross, moments[:, :, None])[0][:, :, 0]


def inverse(matrix: Array) -> Array:
    """Invert positive definite matrices; any other comes back as NaN."""
    identity = np.zeros_like(matrix) + np.eye(matrix.shape[-1])
    result, pivots = eliminate(matrix, identity)
    result = (result + result.transpose(0, 2, 1)) / 2
    result[~(pivots > 0).all(axis=1)] = np.nan
    return result


def inverse_root(matrix: Array) -> Array:
    """Upper triangular R with R R' the inverse of `matrix`; NaN unless it is definite."""
    count, size, _ = matrix.shape
    if count == 1 and size:
        factor, failure = lapack.dpotrf(matrix[0])
        return np.full_like(matrix, np.nan) if failure else lapack.dtrtri(factor)[0][None]
    # The row operations that leave Cholesky's factor turn the identity into its inverse.
    work = np.zeros((size, 2 * size, count))
    work[:, :size], work[range(size), range(size, 2 * size)] = matrix.transpose(1, 2, 0), 1.0
    for j in range(size):
        work[j] /= np.sqrt(np.where(work[j, j] > 0, work[j, j], np.nan))
        work[j + 1 :] -= work[j, j + 1 : size, None] * work[j]
    root = work[:, size:].transpose(2, 1, 0).copy()
    root[np.isnan(work[-1:, -1:]).any(axis=(0, 1))] = np.nan
    return root


def ordered(values: Array, weight: Array | None) -> tuple[Array, Array]:
    """Each series in rising order, with its cumulative weights."""
    if weight is None:
        return np.sort(values, axis=1), np.arange(1.0, values.shape[1] + 1)[None]
    values, weight = np.broadcast_arrays(values, weight)
    order = np.argsort(values, axis=1)
    return np.take_along_axis(values, order, 1), np.take_along_axis(weight, order, 1).cumsum(axis=1)


def weighted_quantiles(values: Array, cumulative: Array, levels: Array) -> Array:
    """Quantiles, (levels, batch), of the output of `ordered`."""
    ranks = (cumulative[:, None, :] <= levels[:, None] * cumulative[:, None, -1:]).sum(axis=2)
    ranks = np.minimum(ranks, values.shape[1] - 1)
    return (values[:, ranks[0]] if len(ranks) == 1 else np.take_along_axis(values, ranks, 1)).T


def blocks(count: int, cost: int, budget: int = 1 << 18) -> list[slice]:
    """Cut `count` items of `cost` elements each into slices of about `budget` elements."""
    step = max(1, budget // max(cost, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
