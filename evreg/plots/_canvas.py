"""The look that the plots share: axes, limits, bands and text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._common import Array, require

#: Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, "#56B4E9")
INK, GREY = "#222222", "#777777"
#: Column names are text, whatever signs they hold.
PLAIN = {"parse_math": False, "usetex": False}


def panels(ax: Any, shape: tuple[int, int] = (1, 1), size: Any = (6.4, 4.6)) -> list[Any]:
    """The user's axes, or those of a new figure."""
    count = shape[0] * shape[1]
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(*shape, figsize=size, layout="constrained")[1]
    axes, kind = list(np.ravel(ax)), require("matplotlib.axes", "plot").Axes
    if len(axes) != count or not all(isinstance(one, kind) for one in axes):
        wanted = "one matplotlib Axes" if count == 1 else f"a sequence of {count} matplotlib Axes"
        raise ValueError(f"ax must be {wanted} for this plot.")
    for one in axes:
        one.grid(True, color="#E4E4E4", linewidth=0.6)
        one.set_axisbelow(True)
    return axes


def figure_of(ax: Any) -> Any:
    """The figure that can be saved, even if the axes lie in a subfigure."""
    return ax.figure.figure


def span(core: Iterable[Any], wide: Iterable[Any] = (), log: bool = False) -> tuple[float, float]:
    """Limits that hold all of `core`, and as much of `wide` as leaves the core legible."""

    def finite(parts: Iterable[Any]) -> Array:
        values = np.concatenate([np.empty(0), *map(np.ravel, parts)])
        values = np.log(values) if log else values
        return values[np.isfinite(values)]

    inner = finite(core)
    inner = inner if inner.size else np.zeros(1)
    room = np.ptp(inner) or abs(inner[0]) / 10 or 1.0
    outer = np.clip(finite(wide), inner.min() - room / 2, inner.max() + room / 2)
    both = np.append(inner, outer)
    ends = np.array([both.min(), both.max()]) + np.array([-0.04, 0.04]) * (np.ptp(both) or room)
    low, high = np.exp(np.clip(ends, -690, 690)) if log else ends
    return float(low), float(high)


def scale(ax: Any, which: str, limits: tuple[float, float], log: bool = False) -> None:
    """Fix the limits of the "x" or "y" axis; a log axis is labelled with ordinary numbers."""
    if log:
        ticker, axis = require("matplotlib.ticker", "plot"), getattr(ax, f"{which}axis")
        ax.set(**{f"{which}scale": "log"})
        decades = np.log10(limits[1]) - np.log10(limits[0])
        if decades < 0.5:
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_minor_locator(ticker.NullLocator())
        elif decades < 3.3:
            steps = (1, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.5 else (1, 3)
            axis.set_major_locator(ticker.LogLocator(subs=steps))
        axis.set_major_formatter(ticker.FuncFormatter(_tick))
        axis.set_minor_formatter(ticker.NullFormatter())
    ax.set(**{f"{which}lim": limits})


def _tick(value: float, _position: Any) -> str:
    plain = 1e-4 <= value < 1e6
    return f"{value:,.10g}" if plain else np.format_float_scientific(value, 9, trim="-")


def band(ax: Any, at: Array, bounds: Array, label: str, colour: str = BLUE, up: bool = True) -> Any:
    """Shade between two rows of `bounds`, which run upward or else sideways.

    The limits must be set: an infinite bound is drawn to the edge, and a NaN leaves a gap.
    """
    if np.isnan(bounds).any(axis=0).all():
        return None
    axis = ax.yaxis if up else ax.xaxis
    forward = axis.get_transform()
    low, high = np.sort(forward.transform(np.array(axis.get_view_interval())))
    # Clipping well outside the view leaves the slope of what is visible as it is.
    edges = forward.inverted().transform(np.array([low, high]) + np.array([-9, 9]) * (high - low))
    fill = ax.fill_between if up else ax.fill_betweenx
    shown = np.clip(bounds, *np.clip(edges, 1e-300 if edges[0] == 0 else -1e300, 1e300))
    return fill(at, *shown, color=colour, alpha=0.17, linewidth=0, label=label)


def dots(ax: Any, x: Array, y: Array, label: str | None = None, **style: Any) -> None:
    """Data points, smaller where they are many."""
    size = 4.5 if len(x) <= 100 else 3 if len(x) <= 500 else 2
    look = {"marker": "o", "color": INK, "markersize": size, "markeredgewidth": 0.9, **style}
    # A crowd goes under the fitted lines, which it would hide.
    ax.plot(x, y, linestyle="none", label=label, zorder=3 if len(x) <= 100 else 1.8, **look)


def caption(ax: Any, title: str, notes: Sequence[str], x: str, y: str, columns: int = 3) -> None:
    """Title, notes and legend, stacked above the axes where they cover nothing."""
    ax.set_xlabel(x, **PLAIN)
    ax.set_ylabel(y, **PLAIN)
    height = 5.0
    if entries := len(ax.get_legend_handles_labels()[1]):
        spacing = {"borderpad": 0, "borderaxespad": 0.4, "columnspacing": 1.3, "labelspacing": 0.35}
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "handletextpad": 0.5}
        legend = ax.legend(ncols=columns, frameon=False, fontsize=9, **place, **spacing)
        for text in legend.get_texts():
            text.set(**PLAIN)
        height += 13 * -(-entries // columns)
    width = max(int(ax.bbox.width / ax.figure.dpi * 15), 30)
    if lines := textwrap.wrap(" ".join(filter(None, notes)), width):
        where = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
        text = "\n".join(lines)
        ax.annotate(text, (0, 1), (0, height), fontsize=9, color="#555555", **where, **PLAIN)
        height += 11.5 * len(lines) + 2
    ax.set_title(title, loc="left", y=1, pad=height + 3, fontsize=11, fontweight="bold", **PLAIN)


def number(value: Any, spread: float = np.inf) -> str:
    """A value as a caption shows it, with the digits to tell apart values within `spread`."""
    if not isinstance(value, float | np.floating):
        return str(value)
    size = abs(float(value))
    digits = int(np.clip(np.nan_to_num(np.log10(size / spread)) + 3, 4, 15))
    return f"{value:.0f}" if 10**digits <= size < 1e15 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    return np.format_float_positional(100 * share, precision=10, trim="-") + "%"


def label(name: Any) -> str:
    """A user's name for a legend, which would drop one that starts with an underscore."""
    return f"\N{ZERO WIDTH SPACE}{name}" if str(name).startswith("_") else str(name)
