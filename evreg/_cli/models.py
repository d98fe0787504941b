"""From flags to a model of the data."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pandas as pd

from .._input.dataset import ROW_OPTIONS
from .._models.base import Model
from .._models.registry import public_models
from .._results.description import declaration_of
from .data import given
from .messages import UsageError, flag

MODELS = {cls.__name__.lower(): cls for cls in public_models()}
#: What is compared unless the user says.
USUAL = [name for name, cls in MODELS.items() if declaration_of(cls).usual]
_OPTIONS = ("tail", "sigma", "xi", "per_year", "n_observations", "free_scale", *ROW_OPTIONS)


def tails(cls: type[Model]) -> list[str]:
    return declaration_of(cls).tails


def takes(cls: type[Model], option: str) -> bool:
    return option in declaration_of(cls).options


def options_of(args: Namespace) -> dict[str, Any]:
    return given(args, _OPTIONS)


def check(cls: type[Model], options: dict[str, Any]) -> None:
    """Refuse an option that the model lacks, and say which models have it."""
    for option in (option for option in options if not takes(cls, option)):
        others = ", ".join(name for name, other in MODELS.items() if takes(other, option))
        raise UsageError(f"{cls.__name__} takes no {flag(option)}; it is for {others}.")
    for option in (option for option in ("sigma", "xi") if option in options):
        if isinstance(_number_or_name(options[option], []), float) and options[option] != "1":
            raise UsageError(
                f'--{option} is a formula, such as "~ load". To hold {option} at a value, use '
                f"--fix {option}={options[option]}."
            )


def _number_or_name(text: str, columns: Any) -> float | str:
    try:
        return text if text in columns else float(text)
    except ValueError:
        return text.strip("`")  # the library suggests a column if this is none


def build(cls: type[Model], formula: str, data: pd.DataFrame, options: dict[str, Any]) -> Model:
    rows = {n: _number_or_name(options[n], data.columns) for n in ROW_OPTIONS if n in options}
    return cls.from_formula(formula, data, **{**options, **rows})
