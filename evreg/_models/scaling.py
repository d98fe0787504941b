"""The design of ``scaling=``: without an intercept, and distinct from the other formulas."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array, DataError
from .._likelihood.basis import Collinear, orthonormalize
from .._results.description import Description
from . import mixed

# Enough rows to show a dependence among columns that holds in all of them.
_SOME_ROWS = 20_000


def with_scaling(description: Description) -> Description:
    """The description whose last design, as the user gave it, has become that of the scaling."""
    if "offset" in description.outline.known:
        raise DataError(
            "offset= and scaling= do not combine: the offset could be within the factor or outside "
            "it. Subtract it from the response, or make it a covariate with a fixed coefficient."
        )
    (*designs, design), (*matrices, matrix) = description.outline.designs, description.data.matrices
    if matrix is None or design.formula is None and design.constant is not None:
        raise DataError("The scaling has no intercept. Leave the column of ones out of it.")
    if design.constant is not None:
        design, matrix = design.without_intercept(), matrix[1:]
    description = replace(
        description,
        outline=replace(description.outline, designs=[*designs, design]),
        dataset=replace(description.data, matrices=[*matrices, matrix]),
    )
    mixed.check(description)  # its own columns come first, with the usual message
    if not description.mixed and (twin := _twin(matrices[0], matrices[1], matrix)) is not None:
        raise DataError(
            f"scaling.{design.names[twin]} cannot be told apart from the covariates of the "
            "location and of sigma, which can move the distribution in the same way. Take it out "
            "of one of the three formulas."
        )
    return description


def _twin(location: Array | None, sigma: Array | None, scaling: Array) -> int | None:
    """A column of the scaling whose effect the other coefficients can undo in every row."""
    if location is None or sigma is None:
        return None
    step = scaling.shape[1] // _SOME_ROWS + 1
    location, sigma, scaling = (x[:, ::step] for x in (location, sigma, scaling))
    # The slopes of each row's location and log sigma, at a location that follows no pattern.
    mean = (
        np.cos(2.4 * np.arange(len(location))) / (np.abs(location).max(axis=1) + 1e-300) @ location
    )
    slopes = np.block([[location, 0 * location], [0 * sigma, sigma], [scaling * mean, scaling]])
    try:
        orthonormalize(slopes[None])
    except Collinear as error:
        column = error.column - len(location) - len(sigma)
        return column if column >= 0 else None
    return None
