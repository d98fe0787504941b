"""The argparse keywords of the kinds of flag that several sections use."""

from __future__ import annotations

import argparse
from typing import Any

from . import values


class _Gather(argparse.Action):
    """One flat list without repeats, from a flag given often and with several values."""

    def __call__(self, parser: Any, namespace: Any, lists: Any, flag: Any = None) -> None:
        found = [*(getattr(namespace, self.dest) or []), *(x for some in lists for x in some)]
        setattr(namespace, self.dest, list(dict.fromkeys(found)))


def list_of(read: Any, metavar: str) -> dict[str, Any]:
    return {"type": values.several(read), "metavar": metavar, "nargs": "+", "action": _Gather}


def choice_of(choices: Any) -> dict[str, Any]:
    return {"type": values.one_of(choices), "metavar": "|".join(choices)}


def assignments() -> dict[str, Any]:
    read: dict[str, Any] = {"type": values.assignment, "metavar": "NAME=VALUE"}
    return {**read, "nargs": "+", "action": "extend", "default": []}
