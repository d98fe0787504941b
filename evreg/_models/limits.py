"""The models that a fit tends to at an edge of its family."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array
from .._families import Exponential, Reflected
from .._input.dataset import NO_LOCATION, constant
from .._input.design import INTERCEPT
from .._likelihood.problem import Spec
from .._solvers import pareto_tail
from .._solvers.beta_search import BETA, LIMITS
from .._solvers.boundary import tail_design
from .._solvers.estimate import Cause
from .base import Model
from .distributions import gpd_min
from .location_scale import Gumbel, LogNormal
from .parameters import Slot


class ExponentialTail(Model):
    """Beyond a truncation limit, the distance (of logs, for a lifetime) is exponential."""

    _families = {"max": Exponential(), "min": Reflected(Exponential())}

    @classmethod
    def _specify(cls, settings: Mapping[str, Any]) -> Spec:
        return Spec(cls._families[settings["tail"]], settings["log"])

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        if self._spec.log:
            return {"limit": np.exp(location), "shape": 1 / sigma}
        return {"limit": location, "scale": sigma}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        if self._spec.log:
            law = stats.pareto if self.tail == "max" else stats.powerlaw
            return law(1 / sigma, scale=np.exp(location))
        return (stats.weibull_min if self.tail == "max" else stats.weibull_max)(1, location, sigma)


class ParetoTail(Model):
    """Beyond a truncation limit, the distance is generalized Pareto."""

    _families = {"max": pareto_tail.FAMILIES[1], "min": pareto_tail.FAMILIES[-1]}
    _slots = (Slot("sigma"), Slot("xi", 0))
    _search = pareto_tail.XI
    _mean_pole = (-1.0, 0.0, 1.0)

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        return {"limit": location, "scale": sigma, "xi": shapes[0]}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return (stats.genpareto if self.tail == "max" else gpd_min)(shapes[0], location, sigma)


class GeneralizedGamma(Model):
    """(T / scale)^power is gamma with shape k; the power is negative for the heavy `tail` "max"."""

    _families = {"min": LIMITS[Cause.GAMMA][0], "max": LIMITS[Cause.INVERSE_GAMMA][0]}
    _log = True
    _slots = (Slot("sigma"), Slot("k"))
    _search = BETA

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        power = -self._spec.family.tail / sigma
        return {"k": np.exp(shapes[0]), "power": power, "scale": np.exp(location)}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        k, power, scale = self._describe(location, sigma, *shapes).values()
        return stats.gengamma(k, power, scale=scale)


class PowerLaw(Model):
    """log T is a GEV at xi = -1: a Pareto for `tail` "min", a power function for "max"."""

    _families = {"min": LIMITS[Cause.PARETO][0], "max": LIMITS[Cause.POWER][0]}
    _log = True
    _slots = (Slot("sigma"), Slot("xi", 0))
    _search = pareto_tail.XI

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        return {"shape": 1 / sigma, "end": np.exp(location + self._spec.family.tail * sigma)}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        shape, end = self._describe(location, sigma).values()
        return (stats.pareto if self.tail == "min" else stats.powerlaw)(shape, scale=end)


def limit_of(model: Model, cause: Cause) -> Model | None:
    """The model that `model` tends to for this cause, if there is one."""
    location = 0 if model._outline.designs[0].names else None
    if cause == Cause.GUMBEL:
        return model._without(Gumbel, [0, 1], tail=model.tail)
    if cause == Cause.LOGNORMAL:
        return model._without(LogNormal, [location, None])
    if cause in LIMITS:
        family = LIMITS[cause][0]
        cls = PowerLaw if family.has_xi else GeneralizedGamma
        tail = "max" if family.tail > 0 else "min"
        return model._without(cls, [location, None, None], tail=tail)
    if cause not in (Cause.TAIL_BELOW, Cause.TAIL_ABOVE):
        return None
    side, sample, dataset = 1 if cause == Cause.TAIL_BELOW else -1, model._sample, model._dataset
    assert dataset is not None
    tail_model: type[Model]
    parts: list[int | None]
    if model._spec.family.n_shapes:
        tail_model, parts = ParetoTail, [None, None]
        start = np.full(sample.rows, pareto_tail.threshold(sample, side).item())
    else:
        tail_model, parts = ExponentialTail, [tail_design(model._spec, sample, side)]
        start = sample.limits()[side < 0][0]
    designs = [INTERCEPT if part is None else model._outline.designs[part] for part in parts]
    matrices = [None if part is None else dataset.matrices[part] for part in parts]
    return tail_model._restore(
        replace(
            model._outline,
            designs=[NO_LOCATION, *designs],
            known={"offset": (None, constant(start))},
        ),
        replace(
            dataset,
            columns={**dataset.columns, "offset": start},
            matrices=[np.empty((0, sample.rows)), *matrices],
        ),
        {"tail": "max" if side > 0 else "min", "log": model._spec.log},
    )
