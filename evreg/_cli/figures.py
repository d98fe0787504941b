"""Plots as the bytes of an image, drawn with no screen."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .. import plots
from .._common import require
from ..plots._terms import names as term_names
from .choices import PLOTS
from .covariates import needed
from .messages import UsageError
from .questions import FitQuestions
from .series import Extracted

_SUFFIXES = (".png", ".svg", ".pdf")
_DPI, _SIZE = 150, (6.4, 4.6)
_PANELS = {"diagnostics": 4}
_MOST_COVARIATES = 4
#: What each kind of plot needs, where it does not apply to every fit.
NEEDS = {
    "series": "--maxima or --time, and one station",
    "threshold": "--threshold auto",
    "covariate": "a model with covariates, and no --modes",
    "terms": "a formula with s(), te() or (1 | g)",
    "return-levels": "one fit, without --modes",
    "diagnostics": "one fit, without --modes",
    "climates": "--baseline, and no --modes",
    "forecast": "--forecast",
}
#: Draws on the axes given, or with None on a figure of its own, and returns the figure.
Drawing = Callable[[Any], Any]


class Picture(NamedTuple):
    title: str
    png: bytes


def prepare(target: Path | None) -> None:
    """Refuse a plot that cannot be made, before the fit."""
    if target is not None and target.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"--plot needs a name that ends in {', '.join(_SUFFIXES)}, not {target}.")
    require("matplotlib", "plot").use("agg")


def available(asked: FitQuestions, extremes: Extracted) -> dict[str, list[Drawing]]:
    """The plots of this fit, by kind. Each is at the first row of ``--at``."""
    res, args, timing = asked.res, asked.args, asked.timing
    exog = None if asked.at is None else asked.at[:1]
    band = {
        "alpha": asked.options["alpha"],
        "method": args.intervals[-1] if args.intervals else None,
    }

    def plot(name: str, *given: Any, **options: Any) -> Drawing:
        return lambda ax: getattr(plots, name)(*given, **options, ax=ax)

    def against(name: str) -> Drawing:
        others = {"at": None if exog is None else exog.drop(columns=name)}
        common = res, extremes.data.frame, name
        if args.return_period and not args.quantile:
            # Durations under a power law are straight lines on log axes.
            durations = f"log({name})" in (args.scaling or "").replace("`", "")
            options = {"period": args.return_period, **others, **band, **timing}
            if durations and options.pop("tail", "max") == "max":
                return plot("idf", *common, **options)
            return plot("trend", *common, **{**options, **timing})
        shares = {"p": args.quantile} if args.quantile else {}
        return plot("life", *common, **shares, **others, **band)

    names = needed(asked.fits[0].model)
    found = {
        "probability": [plot("probability", res, exog, **band)],
        "hazard": [plot("hazard", res, exog, **band)],
    }
    if not args.modes:
        found["covariate"] = list(map(against, names[:_MOST_COVARIATES]))
        curves = {**band, **timing, "predictive": args.predictive}
        found["terms"] = [plot("terms", res, x, alpha=band["alpha"]) for x in term_names(res)]
        found["return-levels"] = [plot("return_levels", res, exog, **curves)]
        found["diagnostics"] = [plot("diagnostics", res, exog)]
    if extremes.series is not None:
        found["series"] = [plot("extremes", extremes.series, extremes.table)]
    if extremes.choice is not None:
        found["threshold"] = [plot("threshold_choice", extremes.choice)]
    if asked.baseline is not None and not args.modes:
        level = args.event and args.event[0]
        found["climates"] = [plot("climates", res, exog, asked.baseline, level, **band, **timing)]
    if spans := sorted(x for x in args.forecast or () if x < float("inf")):
        limit = args.warranty
        found["forecast"] = [plot("forecast", res, spans, warranty=limit, alpha=band["alpha"])]
    return {kind: found[kind] for kind in PLOTS if found.get(kind)}


def reported(args: Any, kind: str) -> bool:
    """Whether an HTML report shows this kind of plot."""
    wanted = {
        "return-levels": args.return_period or args.maxima or args.design_life or args.event,
        "climates": args.event,
        "hazard": args.reliability_at or args.forecast or args.given is not None,
    }
    return bool(wanted.get(kind, True))


def _saved(draw: Callable[[Any], list[Any]], suffix: str) -> list[tuple[Any, bytes]]:
    pyplot = require("matplotlib.pyplot", "plot")
    before, images = set(pyplot.get_fignums()), []
    try:
        for figure in draw(pyplot):
            figure.savefig(image := io.BytesIO(), format=suffix.lower().lstrip("."), dpi=_DPI)
            images.append((figure, image.getvalue()))
    finally:
        for opened in set(pyplot.get_fignums()) - before:
            pyplot.close(opened)
    return images


def draw(drawing: Drawing, suffix: str) -> bytes:
    """One file, of the plot's own size."""
    return _saved(lambda _: [drawing(None)], suffix)[0][1]


def cells(kind: str, drawing: Drawing) -> list[Picture]:
    """A picture of one size for each of the plot's panels."""
    count = _PANELS.get(kind, 1)

    def panels(pyplot: Any) -> list[Any]:
        axes = [pyplot.subplots(figsize=_SIZE, layout="constrained")[1] for _ in range(count)]
        drawing(axes if count > 1 else axes[0])
        return [ax.figure for ax in axes]

    def title(figure: Any) -> str:
        return PLOTS[kind] + f": {figure.axes[0].get_title('left')}" * (count > 1)

    return [Picture(title(figure), image) for figure, image in _saved(panels, ".png")]
