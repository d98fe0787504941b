"""Extreme value regression, in the style of statsmodels and R."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from ._api import *  # noqa: F403

__version__ = "0.3.0"


def __getattr__(name: str) -> _typing.Any:
    """Import the public names at the first use of one, so that ``evreg --help`` need not wait."""
    if name == "__all__" or not name.startswith("_"):
        api = _importlib.import_module("._api", __name__)
        # The list is still absent while that module imports our subpackages.
        if names := getattr(api, "__all__", None):
            globals().update({each: getattr(api, each) for each in names}, __all__=names)
        if name in globals():
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__getattr__("__all__"), *globals()})
