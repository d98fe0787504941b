"""What the flags may name. The help reads this without importing the library."""

from __future__ import annotations

import ast
import importlib
import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

FORMATS = ("text", "json", "csv", "html", "latex")
#: Each kind of plot, with its title.
PLOTS = {
    "series": "The series and its extremes",
    "threshold": "Choice of the threshold",
    "covariate": "Quantiles against a covariate",
    "terms": "Smooths and groups",
    "probability": "Probability plot",
    "return-levels": "Return levels",
    "climates": "Return levels in two climates",
    "hazard": "Hazard",
    "forecast": "Forecast",
    "diagnostics": "Diagnostics",
}


def later(module: str, name: str) -> Callable[[], Iterable[str]]:
    """The choices that a module lists, imported when a flag first needs them."""
    return lambda: getattr(importlib.import_module(module, __package__), name)


def declared_models() -> list[str]:
    """The names of the models, from the text of their declarations: importing takes seconds."""
    files = (Path(__file__).parents[1] / "_models").glob("*.py")
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    classes = re.findall(r"^class ([A-Z]\w*)\(.*\n((?:(?: .*)?\n)*)", text, re.MULTILINE)
    return sorted(
        name.lower()
        for name, body in classes
        if "\n    _declaration = " in body and "public=False" not in body
    )


class Declared(NamedTuple):
    """An answer whose flag has its name."""

    title: str
    #: The arguments that the flag takes, and those and the settings that have flags of their own.
    needed: list[str]
    optional: list[str]
    settings: list[str]


#: The answers that have a flag with a name from their field, such as --event.
_IN_TRADE_WORDS = (
    *("quantile", "quantile_change", "quantile_ratio", "sf", "cdf", "share", "return_level"),
    *("return_period", "probability", "probability_ratio", "risk", "design_level"),
)


@cache
def declared_answers() -> dict[str, Declared]:
    """The other answers, likewise from the text of their declarations."""
    text = (Path(__file__).parents[1] / "_inference" / "estimands.py").read_text(encoding="utf-8")
    found = {}
    for node in ast.parse(text).body:
        if isinstance(node, ast.FunctionDef) and node.name not in _IN_TRADE_WORDS:
            for call in (x for x in node.decorator_list if isinstance(x, ast.Call)):
                names = [x.arg for x in node.args.args[1:]]
                split = len(names) - len(node.args.defaults)
                title, settings = ast.literal_eval(call.args[0]), node.args.kwonlyargs
                own = names[:split], names[split:], [x.arg for x in settings]
                found[node.name] = Declared(title, *own)
    return found
