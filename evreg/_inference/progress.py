"""A progress bar that appears only when the work takes long."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

_T = TypeVar("_T")


def tracked(
    items: Iterable[_T], label: str, total: int | None = None, show: bool = True
) -> Iterable[_T]:
    """Iterate over `items`, with a bar from the second second on if stderr is a terminal."""
    if not (show and _on_a_terminal()):
        return items
    return tqdm(items, label, total, leave=False, delay=2.0, unit="block")


def _on_a_terminal() -> bool:
    """In a log or a pipe, a bar would leave its every redrawing behind."""
    isatty = getattr(sys.stderr, "isatty", None)
    return bool(isatty and isatty())
