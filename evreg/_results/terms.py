"""What results say of each term: its degrees of freedom, its curve, and its groups' effects."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, quiet
from .._inference.mixed_fit import MixedFit
from .._inference.targets import linear
from .._input.additive import Additive, Grouping, Smooth
from .._input.design import Design
from .._likelihood.arrays import blocks
from . import intervals
from .base import Base
from .fitted import Fitted
from .tabulation import COLUMNS

RATE_PREFIX = "logit_rate."


class Entry(NamedTuple):
    """A term of a formula, or a constant parameter."""

    name: str
    #: What its formula's names begin with, and its coefficients, those of a rate coming last.
    prefix: str
    places: Array
    term: Smooth | Grouping | None
    design: Design
    #: The user's unit of its predictor.
    unit: float


def entries(fitted: Fitted) -> Iterator[Entry]:
    description, start = fitted.description, 0
    labels = [("", ""), *((x.name, x.prefix) for x in description.slots), ("rate", RATE_PREFIX)]
    rate = [description.outline.rate] if isinstance(description.outline.rate, Additive) else []
    for design, (own, prefix) in zip([*description.outline.designs, *rate], labels, strict=False):
        special: list[Smooth | Grouping]
        special = [*design.smooths, *design.groupings] if isinstance(design, Additive) else []
        found = {x.label: x for x in special}
        unit = 1.0 if own else description.declaration.location_unit
        for name, places in (design.terms or {x: [j] for j, x in enumerate(design.names)}).items():
            label = own if own and not design.varies else prefix + name
            yield Entry(label, prefix, start + np.array(places, int), found.get(name), design, unit)
        start += len(design.names)


def whole_fit(fitted: Fitted) -> MixedFit:
    """That of a model with a smooth or a grouping, with those of its rate."""
    fit = fitted.fit
    assert isinstance(fit, MixedFit)
    rated = isinstance(fitted.description.outline.rate, Additive)
    return fit.with_exceedance_rate(fitted.rate) if rated else fit


def edf(fitted: Fitted) -> pd.Series:
    """By term, with those of a rate that has a smooth or a grouping."""
    each = ~np.isin(np.arange(len(fitted.reported_coefficients)), list(fitted.fixed))
    each = whole_fit(fitted).solution.edf if fitted.description.mixed else each
    return pd.Series({x.name: float(each[x.places].sum()) for x in entries(fitted)}, name="edf")


@quiet
def effects(fitted: Fitted, entry: Entry, alpha: float, method: str) -> pd.DataFrame:
    assert isinstance(entry.term, Grouping)
    fit, levels, parts = whole_fit(fitted), np.arange(len(entry.term.levels)), []
    for some in blocks(len(levels), 1, 128):
        own = fit.given({int(entry.places[0]): levels[some]})
        rows = np.eye(len(own.solution.root))[len(fit.solution.root) :] / entry.unit
        found, notes = own.confidence(linear(rows), method, alpha, "two-sided")
        parts.append(np.column_stack([found.estimate[0], *found.bounds[:, 0]]))
    intervals.say(notes)
    index = pd.Index(entry.term.levels, name=entry.term.name, tupleize_cols=False)
    frame = pd.DataFrame(np.concatenate(parts), index, COLUMNS)
    frame.attrs["method"] = found.method
    return frame


@quiet
def curve(fitted: Fitted, entry: Entry, covariates: Array, alpha: float, method: str) -> Array:
    """The estimate, lower and upper bound of a smooth at (covariates, points)."""
    assert isinstance(entry.term, Smooth)
    fit = whole_fit(fitted)
    rows = np.zeros((covariates.shape[1], len(fit.solution.root)))
    rows[:, entry.places] = entry.term.at(covariates).T / entry.unit
    found, notes = fit.confidence(linear(rows), method, alpha, "two-sided")
    intervals.say(notes)
    return np.vstack([found.estimate, found.bounds[:, 0]])


class Terms(Base):
    @property
    def edf(self) -> pd.Series:
        r"""The effective degrees of freedom of each term, whose sum is the k of the AIC.

        For a smooth they are its part of the trace of :math:`(H + S)^{-1} H`, where H is the
        information and S the penalty: 1 for a straight line. A grouping counts 1, for its standard
        deviation. The terms of a GPD's rate come last, and are no part of ``llf`` or the AIC.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> evreg.GEV.from_formula("level ~ s(year)", venice).fit().edf.round(1).to_dict()
        {'Intercept': 1.0, 's(year)': 1.0, 'sigma': 1.0, 'xi': 1.0}
        """
        return edf(self._fitted)

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each ``(1 | g)``, the ``estimate``, ``lower`` and ``upper`` of each level's effect.

        The estimate is the mean of the effect given the data and the parameters, and the 95%
        interval allows for the uncertainty of both. The key is ``"g"``; where g is in a further
        formula, that has a key such as ``"log_sigma.g"``.

        Examples
        --------
        >>> epoxy = evreg.datasets.load("epoxy_voltages")
        >>> res = evreg.Weibull.from_formula("voltage ~ (1 | case)", epoxy).fit()
        >>> res.random_effects["case"].shape
        (5, 3)
        """
        fitted = self._fitted
        method = "wald" if fitted.description.dataset is None else "auto"
        found: dict[str, pd.DataFrame] = {}
        for entry in entries(fitted):
            if isinstance(entry.term, Grouping):
                name = entry.prefix * (entry.term.name in found) + entry.term.name
                found[name] = effects(fitted, entry, 0.05, method)
        return found
