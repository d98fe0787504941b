"""A progress bar that appears only when the work takes long."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

_T = TypeVar("_T")


def tracked(
    items: Iterable[_T], label: str, total: int | None = None, show: bool = True
) -> Iterable[_T]:
    """Iterate over `items`, with a bar on stderr from the second second on."""
    return tqdm(items, label, total, leave=False, delay=2.0, unit="block") if show else items
