"""The answers that are asked of a grid: their variables, dimensions and CF attributes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, choose
from .._input.columns import Table
from .._input.containers import is_frame
from .._results.tabulation import checked_values
from .answers import Question, answer
from .fits import Fits

#: Each option that gives values to ask about: their dimension, and their range.
_VALUES = {
    "quantiles": ("p", 0, 1),
    "return_periods": ("period", 0, np.inf),
    "levels": ("level", -np.inf, np.inf),
    "risks": ("risk_level", 0, 1),
}


class _Map(NamedTuple):
    kind: str
    #: The option with its values, and another that it needs.
    option: str
    needs: str | None
    long_name: str
    #: "data" for the units of the data, and "time" for those of a period.
    units: str


_MAPS = {
    "quantile_level": _Map("quantile", "quantiles", None, "quantile", "data"),
    "return_level": _Map("return_level", "return_periods", None, "return level", "data"),
    "probability": _Map("probability", "levels", None, "chance of passing the level", "1"),
    "return_period": _Map("return_period", "levels", None, "return period of the level", "time"),
    "probability_ratio": _Map("probability_ratio", "levels", "baseline", "probability ratio", "1"),
    "quantile_change": _Map("quantile_change", "quantiles", "baseline", "change", "data"),
    "quantile_ratio": _Map("quantile_ratio", "quantiles", "baseline", "ratio of quantiles", "1"),
    "risk": _Map("risk", "levels", "design_life", "risk over the design life", "1"),
    "design_level": _Map("design_level", "risks", "design_life", "design level", "data"),
}
_FITTED = {
    "params": "parameter estimate",
    "bse": "standard error",
    "llf": "log-likelihood",
    "nobs": "number of fitted values",
    "status": "status of the fit",
}


@dataclass(frozen=True)
class Maps:
    names: list[str]
    given: dict[str, Any]
    #: The labels along each new dimension.
    coords: dict[str, Any]
    alpha: float
    interval: str
    #: The endings of an answer's variables.
    ends: tuple[str, ...]

    @classmethod
    def of(cls, options: dict[str, Any], xr: Any, bounded: bool) -> tuple[Maps, dict[str, Any]]:
        """`options` gives up its own. The second result holds those with a value for each cell."""
        keys = (*_VALUES, "at", "baseline", "design_life", "at_threshold", "at_offset", "side")
        given = {key: x for key in keys if (x := options.pop(key, None)) is not None}
        cells = {
            key: given[key]
            for key in ("levels", "at_threshold")
            if isinstance(given.get(key), xr.DataArray) and "level" not in given[key].dims
        }
        if "at_threshold" not in cells and np.ndim(given.get("at_threshold", 0)):
            raise TypeError(
                "at_threshold is a number, or a DataArray with one for each cell. For one in each "
                "row of at=, give that a column 'threshold'."
            )
        coords: dict[str, Any] = {}
        for key in (key for key in _VALUES if key in given and key not in cells):
            dim, low, high = _VALUES[key]
            given[key] = coords[dim] = checked_values(given[key], key, low, high)
        if "at" in given:
            at = given["at"]
            table = Table(at) if is_frame(at) else None
            rows = table.rows if table else len(at) if np.ndim(at) == 2 else 1
            if rows > 1:
                labels = table and table.index
                coords["at"] = np.asarray(pd.RangeIndex(rows) if labels is None else labels)
        possible = [n for n, x in _MAPS.items() if {x.option, x.needs or x.option} <= given.keys()]
        if options.get("threshold") is not None and "quantile_ratio" in possible:
            possible.remove("quantile_ratio")
        names = options.pop("answers", possible)
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            choose("answer", name, _MAPS)
            if name not in possible:
                needs = " and ".join(f"{x}=" for x in _MAPS[name][1:3] if x)
                raise TypeError(f"The answer {name!r} needs {needs}.")
        for key in ("risks", "baseline", "design_life"):
            if key in given and not any(key in _MAPS[name][1:3] for name in possible):
                raise TypeError(
                    f"{key}= has nothing to act on. See the answers in fit_many's help."
                )
        used = {_VALUES[_MAPS[name].option][0] for name in names} | {"at"}
        maps = cls(
            names,
            {key: None if key in cells else x for key, x in given.items()},
            {dim: labels for dim, labels in coords.items() if dim in used and names},
            options.pop("alpha", 0.05),
            options.pop("interval", "lr"),
            ("", "_lower", "_upper") if bounded else ("",),
        )
        return maps, cells

    @property
    def sizes(self) -> dict[str, int]:
        used = {dim for name in self.names for dim in self.dims(name)}
        return {dim: len(labels) for dim, labels in self.coords.items() if dim in used}

    def dims(self, name: str) -> list[str]:
        dims = ["at"] * (_MAPS[name].needs != "design_life") + [_VALUES[_MAPS[name].option][0]]
        return [dim for dim in dims if dim in self.coords]

    def question(self, name: str, cells: dict[str, Array]) -> tuple[Question, dict[str, Any]]:
        """The question for some cells, and its options."""
        (kind, option, needs, *_), given = _MAPS[name], {**self.given, **cells}
        values = cells[option].reshape(-1, 1) if option in cells else given[option]
        options = {key[3:]: given[key] for key in ("at_threshold", "at_offset") if key in given}
        options.update({"side": given["side"]} if "side" in given else {})
        question = Question(
            kind, values, given.get("at"), given["baseline"] if needs == "baseline" else None
        )
        if needs == "design_life":
            span = given["design_life"]
            counted = not is_frame(span) and np.ndim(span) == 0
            question = question._replace(blocks=span) if counted else question._replace(exog=span)
            if counted and "at" in self.coords:
                raise TypeError("A design_life of so many blocks takes one row of at=.")
        return question, options

    def try_out(self, fits: Fits, cells: dict[str, Array]) -> str:
        """Raise for a question that no cell could answer; else give the unit of a period."""
        unit = ""
        for name in self.names:
            question, options = self.question(name, cells)
            unit = answer(fits, question, self.alpha, self.interval, options).unit
        return unit

    def describe(self, result: Any, units: str | None, unit: str) -> Any:
        """The Dataset with the labels of the new dimensions, and every variable's attributes."""
        result = result.assign_coords({dim: self.coords[dim] for dim in self.sizes})
        known = {"data": units, "time": unit, "1": "1"}
        for name, long_name in _FITTED.items():
            result[name].attrs["long_name"] = long_name
        for name in self.names:
            own = _MAPS[name]
            words = ["", "lower bound of the ", "upper bound of the "]
            for end, prefix in zip(self.ends, words, strict=False):
                attrs = {"long_name": prefix + own.long_name, "units": known[own.units]}
                result[name + end].attrs.update({key: x for key, x in attrs.items() if x})
            if self.ends[1:]:
                result[name].attrs["ancillary_variables"] = f"{name}_lower {name}_upper"
        for dim, own_units in (("period", unit), ("level", units), ("p", "1"), ("risk_level", "1")):
            if dim in self.sizes and own_units:
                result[dim].attrs["units"] = own_units
        if self.names:
            result.attrs["period_unit"] = unit
        if self.names and self.ends[1:]:
            result.attrs.update(interval=self.interval, alpha=self.alpha)
        return result
