"""How often a threshold is passed: the record of a GPD, and the fit of its rate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import DataError
from .._inference.rate import Rate, Window
from .._input.additive import Additive
from .._likelihood.basis import Collinear
from .._likelihood.sample import Sample
from .._records import sizes
from . import mixed
from .description import Description

#: The number of events in a list is Poisson, which is binomial in this many instants for each.
INSTANTS = 1e6


class Frequency(NamedTuple):
    """The record of a GPD: numbers, or arrays with a value for each series."""

    exceedances: Any
    observations: Any
    #: The observations in a year; None if that is not known.
    per_year: Any
    #: Whether the rows are a list of events at irregular times, and not readings on a schedule.
    listed: Any

    @classmethod
    def of(cls, settings: Mapping[str, Any], exceedances: Any, under: Any) -> Frequency:
        # In a batch, a size that one series lacks is NaN.
        total, per_year, years = (np.array(settings.get(name), float) for name in sizes.NAMES)
        listed = ~np.isnan(years) & np.isnan(per_year) & np.isnan(total)
        rows = np.where(np.isnan(years) | listed, exceedances + under, years * per_year)
        total = np.where(np.isnan(total), rows, total)
        per_year = np.where(np.isnan(years), per_year, total / years)
        total, per_year, listed = (x if x.ndim else x.item() for x in (total, per_year, listed))
        if settings.get("per_year") is None and settings.get("years") is None:
            return cls(exceedances, total, None, exceedances >= total)
        return cls(exceedances, total, per_year, listed | (exceedances >= total))

    @property
    def instants(self) -> Any:
        """The trials of the rate's likelihood that one observation stands for."""
        return np.where(self.listed, INSTANTS, 1.0)

    @property
    def years(self) -> Any:
        return None if self.per_year is None else self.observations / self.per_year

    def pooled(self) -> Rate:
        counts = np.broadcast_arrays(self.exceedances, self.observations * self.instants)
        return Rate.of(*(np.reshape(x, (-1, 1)).astype(float) for x in counts))


def regressed(description: Description, frequency: Frequency) -> Rate:
    """The rate that follows its covariates."""
    terms, design = description.data.rate, description.outline.rate
    assert terms is not None and design is not None
    total = terms["total"] * frequency.instants
    try:
        if isinstance(design, Additive):
            return mixed.rate_of(design, terms["count"], total, terms["matrix"])
        return Rate.of(terms["count"][None], total[None], terms["matrix"][None])
    except Collinear as error:
        raise DataError(
            f"The column {design.names[error.column]!r} of the rate is collinear with the others. "
            "Leave it out of rate=."
        ) from None


def window(sample: Sample, side: int) -> Window | None:
    """The truncation limits that cut into the exceedances; None if the rows do not share them."""
    near, far = sample.limits()[::side]
    near = np.where(side * (near - sample.offset) <= 0, -side * np.inf, near)
    if (near != near.flat[0]).any() or (far != far.flat[0]).any():
        return None
    return Window(*(float(near.flat[0]), float(far.flat[0]))[::side])
