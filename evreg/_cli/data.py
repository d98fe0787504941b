"""Where the data come from: a file, the standard input or a bundled set."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from .. import datasets, read_table
from .._common import suggest
from . import values
from .exits import Exit
from .messages import UsageError, flag, reword
from .output import emit

_READING = ("sep", "decimal", "thousands", "encoding", "sheet", "skip_rows", "na_values")


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that the user has set, so that the library's defaults stand."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def load(args: Namespace) -> pd.DataFrame:
    path, options = values.path(args.data), given(args, _READING)
    if args.data == "-":
        frame = read_table(getattr(sys.stdin, "buffer", sys.stdin), **options)
    elif args.data in datasets.available() and not path.is_file():
        for name in options:
            raise UsageError(f"{flag(name)} is for a file, and {args.data} is a bundled set.")
        frame = datasets.load(args.data)
    elif path.exists():
        frame = read_table(path, **options)
    else:
        raise ValueError(f"There is no file or bundled set {args.data!r}. {_nearest(path)}")
    # Errors name rows by their labels, and people count from 1.
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _nearest(path: Path) -> str:
    names = {name: name for name in datasets.available()}
    names |= {file.name: str(file) for file in path.parent.glob("*") if file.is_file()}
    near = get_close_matches(path.name, names) or [n for n in names if n.startswith(path.name)]
    if not near:
        return "evreg datasets lists the bundled sets."
    return f"Did you mean {' or '.join(repr(names[name]) for name in near[:3])}?"


def _as_command(name: str) -> str:
    """The description of a set, with its suggested fit as a command."""

    def command(call: re.Match[str]) -> str:
        flags = reword(call[3].replace(",", ""))
        return f"evreg fit {name} {call[2]} --model {call[1].lower()}{flags}"

    call = r'evreg\.(\w+)\.from_formula\((".*"), data(.*)\)\.fit\(\)'
    return re.sub(call, command, datasets.describe(name))


def show(args: Namespace, warned: list[str]) -> Exit:
    """Run ``evreg datasets``."""
    names = datasets.available()
    if args.name is None:
        titles = (datasets.describe(name).splitlines()[0].partition(": ") for name in names)
        width = max(map(len, names))
        text = "\n".join(f"{name:<{width}}  {title}" for name, _, title in titles)
    elif args.name in names:
        text = _as_command(args.name)
    else:
        raise ValueError(f"There is no bundled set {args.name!r}. {suggest(args.name, names)}")
    emit(sys.stdout, text + "\n")
    return Exit.OK
