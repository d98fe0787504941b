"""``evreg datasets``: the bundled sets, or one of them."""

from __future__ import annotations

import re
import sys
from argparse import Namespace

from .. import datasets
from .._common import suggest
from .exits import Exit
from .messages import reword
from .output import emit


def _as_command(name: str) -> str:
    """The description of a set, with its suggested fit as a command."""

    def command(call: re.Match[str]) -> str:
        flags = reword(call[3].replace(",", ""))
        return f"evreg fit {name} {call[2]} --model {call[1].lower()}{flags}"

    call = r'evreg\.(\w+)\.from_formula\((".*?"), data(.*)\)\.fit\(\)'
    return re.sub(call, command, datasets.describe(name))


def run(args: Namespace, warned: list[str]) -> Exit:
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
