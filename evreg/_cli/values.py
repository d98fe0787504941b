"""The text of one argument as its value; argparse reports what these refuse."""

from __future__ import annotations

import math
import os
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

_T = TypeVar("_T")
_LONGEST_LIFE = 10_000


def suggest(name: str, choices: Iterable[str]) -> str:
    from .._common import suggest  # which imports NumPy, and so must wait for a mistake

    return suggest(name, choices)


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number.")
    return value


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise ArgumentTypeError(f"{text!r} is not above 0.")
    return value


def count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not a whole number, 0 or more.")
    return int(text)


def not_negative(text: str) -> float:
    if (value := number(text)) < 0:
        raise ArgumentTypeError(f"{text!r} is below 0.")
    return value


def month(text: str) -> int:
    from .._input.dates import month_named

    if named := month_named(text):
        return named
    if not (text.isdecimal() and 1 <= int(text) <= 12):
        raise ArgumentTypeError(f"{text!r} is not a month, such as 10 or Oct.")
    return int(text)


def season(text: str) -> list[int]:
    """Months with commas, or their initials."""
    from .._records.events import read_months

    try:
        return several(month)(text)
    except ArgumentTypeError as error:
        with suppress(ValueError):
            return cast(Any, read_months(text)).tolist()
        raise error


def run_length(text: str) -> int | str:
    """A count of observations, or a span of time that the library will read."""
    return int(text) if text.isdecimal() else text


def design_life(text: str) -> int | tuple[str, int, int]:
    """A number of years, or a covariate with its first and last year."""
    if text.isdecimal() and int(text):
        return int(text)
    found = re.fullmatch(r"`?(.+?)`?=(\d+)(?::|-|\.\.)(\d+)", text)
    if not found or not 0 <= int(found[3]) - int(found[2]) < _LONGEST_LIFE:
        raise ArgumentTypeError(
            f"{text!r} is neither a number of years nor a span such as year=2025:2074."
        )
    return found[1], int(found[2]), int(found[3])


def _share(text: str, percent: bool) -> float:
    # Rounded as a decimal, so that 99.9% is 0.999 to the last digit.
    return float(f"{number(text.removesuffix('%')) / 100:.15g}") if percent else number(text)


def probability(text: str) -> float:
    if not 0 < (value := _share(text, text.endswith("%"))) < 1:
        raise ArgumentTypeError(f"{text!r} is not between 0 and 1. One in ten is 0.1 or 10%.")
    return value


def level(text: str) -> float:
    # Anything under a half is far more likely an alpha, given by habit.
    if not 0.5 <= (value := _share(text, text.endswith("%") or number(text) > 1)) < 1:
        raise ArgumentTypeError(f"{text!r} is not a confidence level, such as 0.95 or 95.")
    return value


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def one_of(choices: Iterable[str] | Callable[[], Iterable[str]]) -> Callable[[str], str]:
    """A reader of one of `choices`, in any letter case and with or without - and _."""

    def fold(text: str) -> str:
        return text.casefold().replace("-", "").replace("_", "")

    def read(text: str) -> str:
        known = {fold(name): name for name in (choices() if callable(choices) else choices)}
        if fold(text) not in known:
            raise ArgumentTypeError(f"{text!r} is unknown. {suggest(text, known.values())}")
        return known[fold(text)]

    return read


def several(read: Callable[[str], _T]) -> Callable[[str], list[_T]]:
    """A reader of a list with commas."""
    return lambda text: [read(part.strip()) for part in text.strip(", ").split(",")]


def missing_codes(text: str) -> list[str]:
    from .._files.values import is_number

    # Split, "-999,0" would silently make every 0 missing.
    if "," in text and is_number(text):
        raise ArgumentTypeError(
            f"{text!r} may be one number or two. Write a decimal with a point, and two values "
            "with a space between them."
        )
    return text.split(",")


def assignment(text: str) -> str:
    """NAME=VALUE, left whole: only the data tell whether a later = is in the name or the value."""
    if "=" not in text.strip("="):
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE.")
    return text


def held(text: str) -> tuple[str, float]:
    name, _, value = assignment(text).rpartition("=")
    return name.strip(), number(value)
