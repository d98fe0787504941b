"""What every layer shares: the array type, errors, warnings and the wording of suggestions."""

from __future__ import annotations

import difflib
import importlib
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, ParamSpec, TypeVar

import numpy as np

Array = np.ndarray[Any, Any]
_P = ParamSpec("_P")
_R = TypeVar("_R")


class DataError(ValueError):
    """The data cannot be fitted; the message names the column, the rows and the remedy.

    Examples
    --------
    >>> evreg.Weibull([3.0, -1.0, 2.0])
    Traceback (most recent call last):
    evreg.DataError: 'y' must be positive ...
    """


class BoundaryWarning(UserWarning):
    """The likelihood has no interior maximum: it rises toward an edge of the family.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", evreg.BoundaryWarning)
    ...     evreg.Gumbel([2.0, 2.0, 2.0]).fit().status
    'boundary'
    """


class IntervalWarning(UserWarning):
    """An interval or a standard error is missing or less reliable than its name says.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", evreg.IntervalWarning)
    ...     evreg.Gumbel([1.0, 2.0, 4.0]).fit().conf_int(method="bootstrap", resample="case")
    Traceback (most recent call last):
    evreg.IntervalWarning: ... of 1999 resamples have no estimate ...
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first frame outside this package, which is the line the user wrote."""
    here = str(Path(__file__).parent)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(here):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence NumPy in an entry point: overflow and NaN are expected inside, and checked."""

    @wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them if none is near."""
    folded = {str(choice).casefold(): str(choice) for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=3, cutoff=0.6)
    if near:
        return "Did you mean " + " or ".join(repr(folded[key]) for key in near) + "?"
    shown = [repr(choice) for choice in folded.values()]
    return "The choices are " + ", ".join(shown[:15]) + (", ..." if len(shown) > 15 else ".")


def choose(what: str, value: object, choices: Iterable[object]) -> None:
    """Raise unless `value` is one of `choices`."""
    choices = list(choices)
    if value not in choices:
        raise ValueError(f"Unknown {what} {value!r}. {suggest(value, choices)}")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, from the extra {extra!r}. Install it with "
            f'pip install {package}, or in a checkout of evreg with pip install ".[{extra}]"'
        ) from error
