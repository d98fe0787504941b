"""From flags to a model of the data."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pandas as pd

from .._input.dataset import ROW_OPTIONS
from .._models.base import Model
from .._models.registry import public_models
from .._results.description import declaration_of
from .data import FORMULAS, given
from .messages import UsageError, flag

MODELS = {cls.__name__.lower(): cls for cls in public_models()}
#: What is compared unless the user says.
USUAL = [name for name, cls in MODELS.items() if declaration_of(cls).usual]
_OPTIONS = ("tail", "per_year", "n_observations", "years", "block", "free_scale", "limited")


def tails(cls: type[Model]) -> list[str]:
    return declaration_of(cls).tails


def takes(cls: type[Model], option: str) -> bool:
    return option in declaration_of(cls).options


def options_of(args: Namespace) -> dict[str, Any]:
    return given(args, (*_OPTIONS, *FORMULAS, *(n for n in ROW_OPTIONS if n in args)))


def check(cls: type[Model], options: dict[str, Any], typed: dict[str, str] | None = None) -> None:
    """Refuse an option that the model lacks, and say which models have it."""
    for option in (option for option in options if not takes(cls, option)):
        others = ", ".join(name for name, other in MODELS.items() if takes(other, option))
        name = flag((typed or {}).get(option, option))
        raise UsageError(f"{cls.__name__} takes no {name}; it is for {others}.")
    for option in (option for option in ("sigma", "xi") if option in options):
        if isinstance(number_or_name(options[option], []), float) and options[option] != "1":
            raise UsageError(
                f'--{option} is a formula, such as "~ load". To hold {option} at a value, use '
                f"--fix {option}={options[option]}."
            )


def check_series(cls: type[Model], args: Namespace) -> None:
    """Refuse a way of taking extremes that does not give this model its rows."""
    if args.maxima and takes(cls, "threshold"):
        raise UsageError(f"{cls.__name__} fits peaks, so it takes --threshold and no --maxima.")
    if args.largest is not None:
        check(cls, {"block": None}, {"block": "largest"})
    elif args.maxima and takes(cls, "block"):
        raise UsageError(f"{cls.__name__} needs the number of values in a block: add --largest 3.")


def with_record(cls: type[Model], options: dict[str, Any], found: dict[str, Any]) -> dict[str, Any]:
    """The options, and those that the record sets if the model takes them."""
    return options | {n: x for n, x in found.items() if x is not None and takes(cls, n)}


def number_or_name(text: str, columns: Any) -> float | str:
    try:
        return text if text in columns else float(text)
    except ValueError:
        return text.strip("`")  # the library suggests a column if this is none


def build(cls: type[Model], formula: str, data: pd.DataFrame, options: dict[str, Any]) -> Model:
    rows = {
        n: number_or_name(options[n], data.columns)
        for n in ROW_OPTIONS
        if isinstance(options.get(n), str)
    }
    return cls.from_formula(formula, data, **{**options, **rows})
