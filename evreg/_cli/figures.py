"""Plots as the bytes of an image, drawn with no screen."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any, NamedTuple

from .. import plots
from .._common import require
from .messages import UsageError

KINDS = {
    "probability": "Probability plot",
    "return-levels": "Return levels",
    "diagnostics": "Diagnostics",
}
_SUFFIXES = (".png", ".svg", ".pdf")
_DPI = 150


class Picture(NamedTuple):
    kind: str
    png: bytes


def prepare(target: Path | None) -> None:
    """Refuse a plot that cannot be made, before the fit."""
    if target is not None and target.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"--plot needs a name that ends in {', '.join(_SUFFIXES)}, not {target}.")
    require("matplotlib", "plot").use("agg")


def draw(kind: str, res: Any, suffix: str, **options: Any) -> bytes:
    """`options` are for the plots with a fitted curve."""
    pyplot = require("matplotlib.pyplot", "plot")
    plot = getattr(plots, kind.replace("-", "_"))
    before, image = set(pyplot.get_fignums()), io.BytesIO()
    try:
        figure = plot(res) if kind == "diagnostics" else plot(res, **options)
        figure.savefig(image, format=suffix.lower().lstrip("."), dpi=_DPI)
    finally:
        for opened in set(pyplot.get_fignums()) - before:
            pyplot.close(opened)
    return image.getvalue()
