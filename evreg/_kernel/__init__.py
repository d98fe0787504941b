"""Compiled loops, behind the interface of the NumPy code.

The environment variable EVREG_KERNEL, read on import, may be "off" for NumPy alone, or "baseline"
to do without AVX2. This file imports only the standard library.
"""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable
from contextvars import ContextVar
from types import ModuleType
from typing import Any

# The same number as in module.c. A checkout's build can be older than its sources.
_INTERFACE = 5
#: The kinds of row, as kernel.h numbers them.
KINDS = {"logpdf": 0, "logcdf": 1, "logsf": 2, "interval": 3}
_SETTINGS = ("", "on", "baseline", "off")


def _load(setting: str) -> tuple[ModuleType | None, str]:
    """The module with the name of its instructions, or None with the reason."""
    if setting not in _SETTINGS:
        raise ValueError(f"EVREG_KERNEL is {setting!r}. Set it to 'on', 'baseline' or 'off'.")
    if setting == "off":
        return None, "EVREG_KERNEL=off"
    try:
        module = importlib.import_module("._loops", __name__)
    except ImportError:
        return None, "the kernel is not built"
    if module.INTERFACE != _INTERFACE:
        return None, "the kernel is out of date"
    return module, module.choose(setting != "baseline")


_setting = os.environ.get("EVREG_KERNEL", "")
#: The extension module, or None. Read it as ``_kernel.loops``, so that a test can switch it off.
loops, _detail = _load(_setting)
_description = f"{'the compiled kernel' if loops else 'NumPy'} ({_detail})"
_untold = [] if loops or _setting == "off" else [_detail]


def describe() -> str:
    """Which code runs the fits, such as "the compiled kernel (AVX2)" or "NumPy (the reason)"."""
    return _description


def untold_absence() -> str | None:
    """Why there is no kernel, if the user has not chosen that; but only the first time."""
    try:
        return _untold.pop()
    except IndexError:
        return None


#: What the work in this thread calls now and then: it may show progress, or raise to end the work.
watcher: ContextVar[Callable[[], None] | None] = ContextVar("watcher", default=None)


def checkpoint() -> None:
    """Call this in any loop that can take long. The kernel's own loops do."""
    if (watch := watcher.get()) is not None:
        watch()


def run(loop: str, subject: tuple[Any, ...], count: int, *arguments: Any) -> None:
    """Call one of the kernel's loops on a batch of `count` series."""
    checkpoint()
    getattr(loops, loop)(checkpoint, subject, count, *arguments)


def step(name: str, *arguments: Any) -> bool:
    """Whether the kernel has done one of the steps in steps.c; if not, NumPy must.

    It declines a large batch, on which NumPy is as fast, and any case but the ordinary one.
    """
    return loops is not None and getattr(loops, name)(*arguments)
