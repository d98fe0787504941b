"""The models that are only ever the limit of another at an edge of its family."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array
from .._families import Exponential, Reflected
from .._input.dataset import NO_LOCATION, constant
from .._results.description import Declaration, Description
from .._results.parameters import Slot
from .._solvers import pareto_tail
from .._solvers.beta import AT_CORNER, LIMITS, LOG_GAMMA
from .._solvers.estimate import Cause
from .._solvers.limits import TAIL_CAUSES, tail_design
from .._solvers.searches import XI
from .base import Model
from .distributions import gpd_min


def _exponential_terms(description: Description, location: Array, sigma: Array) -> dict[str, Array]:
    if description.spec.log:
        return {"limit": np.exp(location), "shape": 1 / sigma}
    return {"limit": location, "scale": sigma}


def _exponential(description: Description, location: Array, sigma: Array) -> Any:
    if description.spec.log:
        law = stats.pareto if description.tail == "max" else stats.powerlaw
        return law(1 / sigma, scale=np.exp(location))
    return (stats.weibull_min if description.tail == "max" else stats.weibull_max)(
        1, location, sigma
    )


class ExponentialTail(Model):
    """Beyond a truncation limit, the distance (of logs, for a lifetime) is exponential."""

    _declaration = Declaration(
        families={"max": Exponential(), "min": Reflected(Exponential())},
        public=False,
        describe=_exponential_terms,
        freeze=_exponential,
    )


def frozen_pareto(description: Description, location: Array, sigma: Array, xi: Array) -> Any:
    return (stats.genpareto if description.tail == "max" else gpd_min)(xi, location, sigma)


class ParetoTail(Model):
    """Beyond a truncation limit, the distance is generalized Pareto."""

    _declaration = Declaration(
        families={"max": pareto_tail.FAMILIES[1], "min": pareto_tail.FAMILIES[-1]},
        search=XI,
        slots=(Slot("sigma"), Slot("xi", 0)),
        mean_pole=(-1.0, 0.0, 1.0),
        public=False,
        describe=lambda description, location, sigma, xi: {
            "limit": location,
            "scale": sigma,
            "xi": xi,
        },
        freeze=frozen_pareto,
    )


def _gamma_terms(
    description: Description, location: Array, sigma: Array, log_k: Array
) -> dict[str, Array]:
    return {
        "k": np.exp(log_k),
        "power": -description.spec.family.tail / sigma,
        "scale": np.exp(location),
    }


def _gamma(description: Description, *predictors: Array) -> Any:
    k, power, scale = _gamma_terms(description, *predictors).values()
    return stats.gengamma(k, power, scale=scale)


class GammaLimit(Model):
    """(T / scale)^power is gamma with shape k; the power is negative for the heavy `tail` "max"."""

    _declaration = Declaration(
        families={"min": LIMITS[Cause.GAMMA][0], "max": LIMITS[Cause.INVERSE_GAMMA][0]},
        log=True,
        search=LOG_GAMMA,
        slots=(Slot("sigma"), Slot("k")),
        public=False,
        describe=_gamma_terms,
        freeze=_gamma,
    )


def _power_terms(
    description: Description, location: Array, sigma: Array, xi: Array
) -> dict[str, Array]:
    return {"shape": 1 / sigma, "end": np.exp(location + description.spec.family.tail * sigma)}


def _power(description: Description, *predictors: Array) -> Any:
    shape, end = _power_terms(description, *predictors).values()
    return (stats.pareto if description.tail == "min" else stats.powerlaw)(shape, scale=end)


class PowerLaw(Model):
    """log T is a GEV at xi = -1: a Pareto for `tail` "min", a power function for "max"."""

    _declaration = Declaration(
        families={"min": LIMITS[Cause.PARETO][0], "max": LIMITS[Cause.POWER][0]},
        log=True,
        search=AT_CORNER,
        slots=(Slot("sigma"), Slot("xi", 0)),
        public=False,
        describe=_power_terms,
        freeze=_power,
    )


def _far_tail(side: int, description: Description) -> Description:
    """The model of the rows as distances from their truncation limit."""
    sample, spec = description.sample, description.spec
    settings = {"tail": "max" if side > 0 else "min", "log": spec.log}
    if spec.family.has_xi:
        tail = description.recast(ParetoTail, [None, pareto_tail.scale_design(sample)[1], None])
        start = np.full(sample.rows, pareto_tail.threshold(sample, side).item())
    else:
        tail = description.recast(ExponentialTail, [None, tail_design(spec, sample, side)])
        start = sample.limits()[side < 0][0]
    designs = [NO_LOCATION, *tail.outline.designs[1:]]
    matrices = [np.empty((0, sample.rows)), *tail.data.matrices[1:]]
    return Description(
        tail.cls,
        replace(tail.outline, designs=designs, known={"offset": (None, constant(start))}),
        replace(tail.data, columns={**tail.data.columns, "offset": start}, matrices=matrices),
        settings,
    )


#: For a declaration's `limits`: truncated rows may be no more than the far tail of the family.
FAR_TAILS: dict[Cause, Callable[[Description], Description]] = {
    cause: partial(_far_tail, side) for side, cause in TAIL_CAUSES.items()
}
