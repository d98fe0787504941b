"""The variables of a fitted grid: its estimates and answers, with dimensions and CF attributes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose
from .._inference.estimands import ARGUMENTS, ESTIMANDS, Estimand
from .._input.columns import Table
from .._input.containers import is_frame
from .._results.evaluation import Answer
from .._results.tabulation import checked_values
from .answers import ask
from .fits import Fits
from .results import statuses

#: By the name of its variable. xarray has a method called quantile, and mean, so those differ.
_MAPS = {
    {"quantile": "quantile_level", "mean": "mean_level"}.get(name, name): estimand
    for name, estimand in ESTIMANDS.items()
    if name != "share"
}
#: Those that a grid gets unasked, if it has what they need.
_USUAL = (
    *("quantile_level", "return_level", "probability", "return_period", "probability_ratio"),
    *("quantile_change", "quantile_ratio", "risk", "design_level"),
)
_PLACES = {"each": [], "baseline": ["baseline"], "life": ["design_life"]}
_LISTS = {x.option: x for x in ARGUMENTS.values() if x.dimension}
_SINGLES = [x.option for x in ARGUMENTS.values() if not x.dimension]
_SETTINGS = [name for x in _MAPS.values() for name in x.settings]
_SHARED = ("at_threshold", "at_offset", "side", "nrep", "seed", "resample")
#: The ending of each column's variable, and the start of its long name.
_COLUMNS = {
    "": "",
    "_lower": "lower bound of the ",
    "_upper": "upper bound of the ",
    "_predictive": "predictive ",
}
#: The long name and the new dimensions of each variable that is no answer.
_FITTED: dict[str, tuple[str, list[str]]] = {
    "params": ("parameter estimate", ["parameter"]),
    "bse": ("standard error", ["parameter"]),
    "llf": ("log-likelihood", []),
    "nobs": ("number of fitted values", []),
    "status": ("status of the fit", []),
}


def _options(estimand: Estimand, needed: bool = False) -> list[str]:
    """The options of a grid that an answer takes, or only those that it needs."""
    own = [x for x in estimand.arguments if x.default is x.empty or not needed]
    settings = [] if needed else estimand.settings
    return [*(ARGUMENTS[x.name].option for x in own), *_PLACES[estimand.places], *settings]


def _chosen(asked: Any, given: Collection[str], pareto: bool) -> list[str]:
    """The answers that were asked for, or by default the usual ones that are possible."""
    possible = [n for n, x in _MAPS.items() if set(_options(x, True)) <= set(given)]
    usual = [n for n in _USUAL if n in possible and not (pareto and n == "quantile_ratio")]
    names = usual if asked is None else [asked] if isinstance(asked, str) else list(asked)
    names = [n if n in _MAPS or f"{n}_level" not in _MAPS else f"{n}_level" for n in names]
    for name in names:
        choose("answer", name, _MAPS)
        if name not in possible:
            needs = " and ".join(f"{x}=" for x in _options(_MAPS[name], True))
            raise TypeError(f"The answer {name!r} needs {needs}.")
    for key in ("risks", "baseline", "design_life", *_SINGLES, *_SETTINGS):
        users = names if key in (*_SINGLES, *_SETTINGS) else [*names, *usual]
        if key in given and not any(key in _options(_MAPS[name]) for name in users):
            raise TypeError(f"{key}= has nothing to act on. See the answers in fit_many's help.")
    return names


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
    predictive: bool = False

    @classmethod
    def of(
        cls, options: dict[str, Any], xr: Any, bounded: bool, own: Collection[str]
    ) -> tuple[Maps, dict[str, Any]]:
        """Pops from `options` those that are not the model's `own`.

        The second result holds those with a value for each cell.
        """
        keys = [*_LISTS, *_SINGLES, *_SETTINGS, *_SHARED, "at", "baseline", "design_life"]
        keys += [key for key in ("tail", "per_year") if key not in own]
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
        for key in (key for key in _SINGLES if np.size(given.get(key, 0)) > 1):
            raise TypeError(f"On a grid {key} is one number.")
        coords: dict[str, Any] = {}
        for key, kind in _LISTS.items():
            if key in given and key not in cells:
                given[key] = checked_values(given[key], key, kind.low, kind.high)
                coords[str(kind.dimension)] = given[key]
        if "at" in given:
            at = given["at"]
            table = Table(at) if is_frame(at) else None
            rows = table.rows if table else len(at) if np.ndim(at) == 2 else 1
            if rows > 1:
                labels = table and table.index
                coords["at"] = np.asarray(pd.RangeIndex(rows) if labels is None else labels)
        names = _chosen(options.pop("answers", None), given, options.get("threshold") is not None)
        interval = options.pop("interval", "lr")
        ends = ("", "_lower", "_upper") if bounded or interval == "bootstrap" else ("",)
        shared = {key: None if key in cells else x for key, x in given.items()}
        alpha, predictive = options.pop("alpha", 0.05), options.pop("predictive", False)
        if predictive and not any(_MAPS[name].predictive for name in names):
            raise TypeError("predictive= has nothing to act on. Ask for levels or their chances.")
        if predictive and not bounded:
            raise ValueError("predictive=True averages over the likelihood, so drop method=.")
        return cls(names, shared, coords, alpha, interval, ends, predictive), cells

    def _ends(self, name: str) -> list[str]:
        return [*self.ends, *["_predictive"] * bool(self.predictive and _MAPS[name].predictive)]

    @property
    def sizes(self) -> dict[str, int]:
        used = {dim for name in self.names for dim in self.dims(name)}
        return {dim: len(labels) for dim, labels in self.coords.items() if dim in used}

    def dims(self, name: str) -> list[str]:
        estimand = _MAPS[name]
        dims = [ARGUMENTS[x.name].dimension for x in estimand.arguments]
        return [dim for dim in ["at" * (estimand.places != "life"), *dims] if dim in self.coords]

    @property
    def variables(self) -> dict[str, list[str]]:
        """The name and the new dimensions of each array that `evaluate` gives."""
        answers = {name + end: self.dims(name) for name in self.names for end in self._ends(name)}
        return {name: dims for name, (_, dims) in _FITTED.items()} | answers

    def _answer(self, name: str, fits: Fits, cells: dict[str, Array]) -> Answer:
        estimand, given = _MAPS[name], {**self.given, **cells}
        if "levels" in cells:
            given["levels"] = cells["levels"].reshape(*(fits.series.shape or (1,)), 1)
        own = {x.name: given.get(ARGUMENTS[x.name].option) for x in estimand.arguments}
        own |= {key: given.get(key, False) for key in estimand.settings}
        own |= {"exog": given.get("at"), "alpha": self.alpha, "method": self.interval}
        own |= {"baseline": given.get("baseline"), "blocks": None}
        own["predictive"] = self.predictive if estimand.predictive else False
        if estimand.places == "life":
            span = given["design_life"]
            counted = not is_frame(span) and np.ndim(span) == 0
            own["blocks" if counted else "exog"] = span
            if counted and "at" in self.coords:
                raise TypeError("A design_life of so many blocks takes one row of at=.")
        keys = [*_SHARED, *["tail"] * (estimand.timed or estimand.sided)]
        keys += ["per_year"] * bool(estimand.timed or own.get("annual"))
        options = {key.removeprefix("at_"): given[key] for key in keys if key in given}
        question, answer = ask(fits, estimand, own, options)
        if question.baseline is not None and question.row.any() and "at" not in self.coords:
            raise DataError("On a grid, give one baseline, or one for each row of at=.")
        return answer

    def evaluate(self, fits: Fits, cells: dict[str, Array]) -> list[Array]:
        """The `variables` of some cells."""
        sizes, own = self.sizes, [fits.found[name] for name in ("params", "bse", "llf", "nobs")]
        found = [*(x.reshape(fits.series.shape + x.shape[1:]) for x in own), statuses(fits)]
        for name in self.names:
            answer = self._answer(name, fits, cells)
            # A NaN on a map needs no warning; a number that may mislead does.
            answer.say(lambda note: "NaN" not in note and "bootstrap of each" not in note)
            shape = *fits.series.shape, *(sizes[x] for x in self.dims(name)), answer.table.shape[2]
            found += list(np.moveaxis(answer.table.reshape(shape), -1, 0))[: len(self._ends(name))]
        return found

    def try_out(self, fits: Fits, cells: dict[str, Array]) -> str:
        """Raise for a question that no cell could answer; else give the unit of a period."""
        return max((self._answer(name, fits, cells).unit for name in self.names), default="")

    def describe(self, result: Any, units: str | None, unit: str, pareto: bool) -> Any:
        """The Dataset with the labels of the new dimensions, and every variable's attributes."""
        result = result.assign_coords({dim: self.coords[dim] for dim in self.sizes})
        known = {"data": units, "time": unit, "rate": units and f"1/({units})"}
        for name, (long_name, _) in _FITTED.items():
            result[name].attrs["long_name"] = long_name
        for name in self.names:
            own = _MAPS[name]
            title = own.title + " of an exceedance" * (pareto and not own.rated)
            for end in self._ends(name):
                attrs = {"long_name": _COLUMNS[end] + title, "units": known.get(own.unit, "1")}
                result[name + end].attrs.update({key: x for key, x in attrs.items() if x})
            single = [key for key in _options(own) if key in (*_SINGLES, *_SETTINGS)]
            result[name].attrs.update({x: float(self.given[x]) for x in single if x in self.given})
            if self.ends[1:]:
                result[name].attrs["ancillary_variables"] = f"{name}_lower {name}_upper"
        for dim, own_units in (("period", unit), ("level", units), ("p", "1"), ("risk_level", "1")):
            if dim in self.sizes and own_units:
                result[dim].attrs["units"] = own_units
        if unit:
            result.attrs["period_unit"] = unit
        if self.names and self.ends[1:]:
            result.attrs.update(interval=self.interval, alpha=self.alpha)
        return result
