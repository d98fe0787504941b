"""The parameters that users see, and how they stand to the coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._common import Array, DataError, choose
from .._inference.targets import Target, linear
from .._input.additive import Additive
from .._input.columns import numbers
from .._input.design import Design
from .._solvers.estimate import WALLS


class Slot(NamedTuple):
    """Sigma or a shape. As a constant it is shown as exp(power * coefficient), or as it is."""

    name: str
    power: int = 1
    highest: float = np.inf
    #: Whether the coefficients are those of its logit.
    logit: bool = False

    @property
    def prefix(self) -> str:
        return "logit_" * self.logit + "log_" * bool(self.power) + f"{self.name}."

    def target(self, rows: Array, offset: Array) -> Target:
        """The parameter itself where its linear predictor is ``rows @ coefficients + offset``."""
        target = linear(rows, offset, self.power)
        return replace(target, back=special.expit) if self.logit else target


SCALING = Slot("scaling", 0)


class Parameters:
    def __init__(
        self,
        designs: Sequence[Design],
        slots: Sequence[Slot],
        scale_last: bool,
        location_unit: float = 1.0,
    ) -> None:
        parts = [[Slot(name, 0) for name in designs[0].names]]
        for design, slot in zip(designs[1:], slots, strict=True):
            constant = design.names and not design.varies
            parts.append([slot] if constant else [Slot(slot.prefix + n, 0) for n in design.names])
        flat = [entry for part in parts for entry in part]
        ends = list(accumulate(map(len, parts), initial=0))
        names = ["location", *(slot.name for slot in slots)]
        #: The coefficients of each block.
        self.blocks = {name: slice(a, b) for name, a, b in zip(names, ends, ends[1:], strict=False)}
        #: The coefficients of the shape that can lie on its bound. They have the same positions
        #: among the parameters.
        self._walled = self.blocks.get("xi", self.blocks.get("fraction", slice(0)))
        #: The coefficient of each parameter.
        self.position = list(range(len(flat)))
        if scale_last:
            self.position.append(self.position.pop(len(parts[0])))
        #: The coefficients that are the sd of a grouping, which are shown last.
        self.deviations = [
            start + design.terms[own.label][0]
            for start, design in zip(ends, designs, strict=False)
            for own in (design.groupings if isinstance(design, Additive) else ())
        ]
        self.position.sort(key=self.deviations.__contains__)
        self.names = [flat[i][0] for i in self.position]
        # A grouping's sd has the prefix of its formula only where an earlier one has it too.
        bare = [name for design in designs for name in design.names]
        for j in self.deviations:
            if bare[j] not in self.names:
                self.names[self.position.index(j)] = bare[j]
        self.power = np.array([flat[i][1] for i in self.position], dtype=float)
        self.highest = np.array([flat[i].highest for i in self.position])
        #: The coefficient is this many times the parameter.
        self.unit = np.where(np.less(self.position, len(parts[0])), location_unit, 1.0)
        self._order, self._linear = np.array(self.position, int), self.power == 0
        if len(set(self.names)) < len(flat):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise DataError(f"Two parameters would be named {twice!r}. Rename that column.")

    def index(self, parameter: str | int) -> int:
        """Where a parameter, given by name or by position, stands."""
        if isinstance(parameter, Integral):
            return int(parameter)
        choose("parameter", parameter, self.names)
        return self.names.index(str(parameter))

    def values(self, coefficients: Array) -> Array:
        chosen = coefficients.take(self._order, -1)
        return np.where(self._linear, chosen / self.unit, np.exp(self.power * chosen))

    def slopes(self, values: Array) -> Array:
        """d parameter / d coefficient."""
        return np.where(self._linear, 1 / self.unit, self.power * values)

    def root(self, values: Array, root: Array, cause: Array) -> Array:
        """Roots of a batch's covariances; a row is NaN if its parameter has no variance."""
        root = root.take(self._order, 1) * self.slopes(values)[:, :, None]
        if np.count_nonzero(cause):
            root[~np.isfinite(values)] = np.nan
            root[np.isin(cause, WALLS), self._walled] = np.nan
        return root

    def coefficients(self, params: Any, what: str = "params") -> Array:
        """The coefficients, as a batch of one; NaN where a positive parameter is not."""
        keys = list(params.keys()) if hasattr(params, "keys") else []
        if set(keys) == set(self.names):
            params = [params[name] for name in self.names]
        values = None if isinstance(params, Mapping) else numbers(params, what)
        if values is None or values.shape != self.power.shape:
            raise ValueError(f"{what} needs one value for each of {self.names}.")
        result = np.empty((1, len(values)))
        logs = np.where(
            (values > 0) & (values <= self.highest), self.power * np.log(values), np.nan
        )
        result[0, self.position] = np.where(self.power == 0, values * self.unit, logs)
        return result

    def held(self, fixed: Mapping[str, float], xi_range: tuple[float, float]) -> dict[int, float]:
        """The values of `fixed` by coefficient."""
        if not hasattr(fixed, "items"):
            raise TypeError("fixed maps names to values, as in fixed={'sigma': 1}.")
        result = {}
        for name, given in fixed.items():
            choose("parameter", name, self.names)
            if np.size(given) != 1:
                raise ValueError(
                    f"{name} is fixed at one number, which all series share, and not at "
                    f"{np.size(given)}. Fit the series of each value in a call of their own."
                )
            i, value = self.names.index(name), float(np.asarray(given).item())
            if not np.isfinite(value) or (self.power[i] and value <= 0):
                need = "positive and finite" if self.power[i] else "finite"
                raise ValueError(f"{name} cannot be fixed at {value}: it is {need}.")
            if value < 0 and self.position[i] in self.deviations:
                raise ValueError(f"{name} cannot be fixed at {value}: it is 0 or more.")
            lowest, highest = xi_range
            if value > self.highest[i]:
                raise ValueError(
                    f"{name} cannot be fixed at {value}: it is at most {self.highest[i]:g}."
                )
            if name == "xi" and (value > highest or -1 < lowest > value):
                side = f"xi <= {highest:g}" if value > highest else f"xi >= {lowest:g}"
                raise ValueError(f"xi cannot be fixed at {value}: this model has {side}.")
            value = self.power[i] * np.log(value) if self.power[i] else value
            result[self.position[i]] = value * self.unit[i]
        return result

    def target(self, chosen: Array) -> Target:
        rows = np.eye(len(self.names))[self.position] / self.unit[:, None]
        target = linear(rows[chosen], power=self.power[chosen])
        return replace(
            target, back=lambda values: np.minimum(target.back(values), self.highest[chosen])
        )


def parameters_of(designs: Sequence[Design], *rest: Any) -> Parameters:
    """`Parameters`, shared among the models whose designs have the same names and no groupings."""
    if set(map(type, designs)) != {Design}:
        return Parameters(designs, *rest)
    return _shared(tuple([(tuple(x.names), x.constant) for x in designs]), *rest)


@lru_cache(maxsize=64)
def _shared(designs: tuple[tuple[tuple[str, ...], int | None], ...], *rest: Any) -> Parameters:
    return Parameters([Design(list(names), constant=at) for names, at in designs], *rest)
