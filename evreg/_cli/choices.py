"""What the flags may name. The help reads this without importing the library."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Iterable
from pathlib import Path

FORMATS = ("text", "json", "csv", "html", "latex")
#: Each kind of plot, with its title.
PLOTS = {
    "series": "The series and its extremes",
    "threshold": "Choice of the threshold",
    "covariate": "Quantiles against a covariate",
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
