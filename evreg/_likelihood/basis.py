"""An orthonormal basis for a design, so that no fit depends on its units or origin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .. import _kernel
from .._common import Array
from .arrays import as_floats, blocks

_ROUNDING = 2e-14
# For Cholesky's method, a column's variance exceeds the first share of its squared mean, and the
# earlier columns leave the second share of it.
_STEADY, _LEAST_PIVOT = 1e-16, 1e-8


class Collinear(ValueError):
    """Column `column` of a design is a combination of the columns `others`."""

    def __init__(self, column: int, others: list[int]) -> None:
        super().__init__(column, others)
        self.column, self.others = column, others


class Basis(NamedTuple):
    """Orthonormal `columns` whose coefficients c stand for ``transform @ c`` on the design."""

    columns: Array
    transform: Array
    #: The design spans the constant, which is then the first column.
    constant: bool


def orthonormalize(design: Array) -> Basis:
    """The basis of a (batch, columns, rows) design, pooled over the batch."""
    batch, size, rows = design.shape
    if size == 0:
        return Basis(design, np.empty((0, 0)), False)
    pooled = design[0] if batch == 1 else design.transpose(1, 0, 2).reshape(size, -1)
    if size == 1 and pooled[0, 0] != 0 and (pooled == pooled[0, 0]).all():
        return Basis(np.ones((1, 1, rows)), 1 / pooled[:, :1], True)
    columns, transform = np.empty(pooled.shape), np.empty((size, size))
    batched = columns.reshape(size, batch, rows).transpose(1, 0, 2)
    given = *as_floats(pooled), _STEADY, _LEAST_PIVOT
    if _kernel.step("whiten", *pooled.shape, *given, columns, transform):
        return Basis(batched, transform, True)
    mean = np.add.reduce(pooled, 1) / pooled.shape[1]
    np.subtract(pooled, mean[:, None], out=columns)
    whiten, unit = _by_cholesky(columns, mean) or _by_gram_schmidt(columns, mean)
    first = int(unit is not None)
    shift = mean @ whiten
    if unit is None:
        # Turn the columns' means into the first direction alone, and rescale that one.
        turn = np.linalg.qr(shift[:, None], mode="complete")[0]
        whiten, lead = whiten @ turn, shift @ turn[:, 0]
        whiten[:, 0] /= np.hypot(1, lead)
    for part in blocks(columns.shape[1], size, 1 << 16):
        columns[first:, part] = whiten.T @ columns[:, part]
    if unit is None:
        columns[0] += lead / np.hypot(1, lead)
        transform = whiten
    else:
        columns[0] = 1.0
        transform = np.concatenate([unit[:, None], whiten - unit[:, None] * shift], axis=1)
    return Basis(batched, transform, bool(first))


def _by_cholesky(centred: Array, mean: Array) -> tuple[Array, Array] | None:
    """The fast path, for one constant column beside well-conditioned others."""
    cross = centred @ centred.T / centred.shape[1]
    variances, means = cross.diagonal().tolist(), mean.tolist()
    constant = [j for j, variance in enumerate(variances) if variance <= _STEADY * means[j] ** 2]
    if len(constant) != 1 or variances[at := constant[0]] > 0 or means[at] == 0:
        return None
    # The centred constant is all zeros, and a 1 in its place leaves the rest as it is.
    cross[at, at] = 1.0
    factor, failure = lapack.dpotrf(cross)
    if failure or not (factor.diagonal() ** 2 > np.multiply(_LEAST_PIVOT, variances)).all():
        return None
    whiten = lapack.dtrtri(factor)[0]
    return whiten[:, [j for j in range(len(means)) if j != at]], whiten[:, at] / means[at]


def _by_gram_schmidt(centred: Array, mean: Array) -> tuple[Array, Array | None]:
    """Coefficients that whiten the centred columns, and those that give the constant."""
    size, rows = centred.shape
    sd = np.sqrt(np.einsum("ij,ij->i", centred, centred) / rows)
    magnitude = np.hypot(sd, mean)
    found, whiten = np.empty_like(centred), np.zeros((size, size))
    rank, unit = 0, None
    for j in range(size):
        rest, recipe = centred[j].copy(), np.eye(1, size, j)[0]
        for _ in range(2):
            overlap = found[:rank] @ rest / rows
            rest -= overlap @ found[:rank] + rest.mean()
            recipe -= whiten[:, :rank] @ overlap
        length = np.sqrt(rest @ rest / rows)
        noise = _ROUNDING * np.abs(recipe) @ magnitude + 1e-11 * sd[j]
        if length > noise:
            found[rank], whiten[:, rank] = rest / length, recipe / length
            rank += 1
            continue
        level = recipe @ mean
        if unit is None and abs(level) > 100 * noise:
            unit = recipe / level
            continue
        if unit is not None:
            recipe = recipe - level * unit
        share = np.abs(recipe[:j]) * magnitude[:j]
        raise Collinear(j, np.flatnonzero(share > max(noise, 1e-9 * magnitude[j])).tolist())
    return whiten[:, :rank], unit
