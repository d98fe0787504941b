"""The smooths and the groups' effects of a fit, each on the scale of its linear predictor."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array, choose, quiet
from .._inference.intervals import check_alpha
from .._input.additive import Grouping, Smooth
from .._results import terms as found
from .._results.base import fitted_of
from .._results.fitted import Fitted
from .._results.terms import Entry
from . import _canvas as canvas

_POINTS, _SIDE, _MOST_NAMED, _MOST_MARKS = 101, 31, 30, 2000


def names(res: Any) -> list[str]:
    """The terms that have a plot."""
    return [entry.name for entry in found.entries(fitted_of(res)) if entry.term is not None]


@quiet
def terms(
    res: Any, term: str | None = None, alpha: float = 0.05, method: str = "auto", ax: Any = None
) -> Any:
    """Each smooth with its band, a map of each ``te``, and the ranked effects of each grouping.

    A smooth has a mean of 0 over the fitted rows, and its band holds point by point. A map shows
    the first two covariates, with any others at the middle of their range.

    Parameters
    ----------
    res : Results
        A fit with ``s()``, ``te()`` or ``(1 | g)``.
    term : str, optional
        One term, by its name in ``res.edf``. By default each has a panel.
    alpha : float
        One less the confidence level.
    method : {"auto", "wald"}
        As in ``conf_int``.
    ax : Axes or sequence of Axes, optional
        One for each term.

    Returns
    -------
    Figure

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> res = evreg.GEV.from_formula("level ~ s(year)", venice).fit()
    >>> evreg.plots.terms(res).axes[0].get_title("left")
    's(year)'
    """
    check_alpha(alpha)
    fitted, wanted = fitted_of(res), names(res)
    if not wanted:
        raise ValueError("This fit has no s(), te() or (1 | g). For its covariates, use trend.")
    if term is not None:
        choose("term", term, wanted)
    entries = [x for x in found.entries(fitted) if x.name in (wanted if term is None else [term])]
    rows = -(-len(entries) // 2)
    shape = (1, len(entries)) if ax is not None or len(entries) == 1 else (rows, 2)
    axes = canvas.panels(ax, shape, (6.4, 4.6) if len(entries) == 1 else (11, 4.2 * rows))
    for spare in axes[len(entries) :]:
        spare.remove()
    for own, entry in zip(axes, entries, strict=False):
        draw = _effects if isinstance(entry.term, Grouping) else _smooth
        draw(own, fitted, entry, alpha, method)
    return canvas.figure_of(axes[0])


def _scale(fitted: Fitted, entry: Entry) -> str:
    description = fitted.description
    name = entry.prefix.rstrip(".").replace("_", " ").replace("scaling", "the log of the scaling")
    return f"Effect on {name or ('log ' * description.spec.log + description.outline.response)}"


def _smooth(ax: Any, fitted: Fitted, entry: Entry, alpha: float, method: str) -> None:
    smooth = entry.term
    assert isinstance(smooth, Smooth)
    count = _POINTS if len(smooth.margins) == 1 else _SIDE
    steps = [
        np.linspace(0, 1, count) if i < 2 else np.array([0.5]) for i in range(len(smooth.margins))
    ]
    grid = np.meshgrid(
        *(x.origin + x.width * t for x, t in zip(smooth.margins, steps, strict=True))
    )
    table = found.curve(fitted, entry, np.reshape(grid, (len(grid), -1)), alpha, method)
    level, seen = canvas.percent(1 - alpha), _observed(fitted, entry, smooth)
    notes = [f"{found.edf(fitted)[entry.name]:.2f} effective degrees of freedom."]
    labels = [
        own.names[0].removeprefix("I(")[:-1] if own.names[0][:2] == "I(" else own.names[0]
        for own in smooth.covariates
    ]
    if len(grid) == 1:
        canvas.scale(ax, "y", canvas.span(table))
        ax.set_xlim(grid[0][0], grid[0][-1])
        ax.axhline(0, color=canvas.GREY, linewidth=0.8)
        ax.plot(grid[0], table[0], color=canvas.BLUE, label="Estimate")
        canvas.band(ax, grid[0], table[1:], f"{level} band")
        rug = {"color": canvas.INK, "markersize": 6, "alpha": 0.4}
        ax.plot(seen[0], 0 * seen[0] + 0.015, "|", transform=ax.get_xaxis_transform(), **rug)
        canvas.caption(ax, entry.name, notes, labels[0], _scale(fitted, entry))
        return
    x, y, estimate, lower, upper = (v.reshape(count, count) for v in (*grid[:2], *table))
    reach = np.abs(estimate).max() or 1.0
    filled = ax.contourf(x, y, estimate, 12, cmap="RdBu_r", vmin=-reach, vmax=reach)
    ax.figure.colorbar(filled, ax=ax).set_label(_scale(fitted, entry), **canvas.PLAIN)
    if np.isfinite(upper - lower).all():
        look = {"colors": canvas.INK, "linewidths": 0.6, "linestyles": "dashed"}
        ax.clabel(ax.contour(x, y, (upper - lower) / 2, 4, **look), fmt="±%.3g", fontsize=8)
        notes.append(f"Dashes give half the width of the {level} band.")
    ax.locator_params(nbins=5)
    canvas.dots(ax, seen[0], seen[1], markersize=2.5)
    canvas.caption(ax, entry.name, notes, labels[0], labels[1])


def _observed(fitted: Fitted, entry: Entry, smooth: Smooth) -> Array:
    """The covariates of the rows, from the basis's straight columns; none if one is cyclic."""
    description, sizes = fitted.description, [len(own.roughness) for own in smooth.margins]
    rated = entry.places[0] >= len(fitted.reported_coefficients)
    if description.dataset is None or rated or any(own.cyclic for own in smooth.margins):
        return np.empty((len(sizes), 0))
    rows = description.rows
    design = np.concatenate([np.ones((1, rows.rows)) if x is None else x[0] for x in rows.designs])
    ends = np.array([[own.origin, own.origin + own.width] for own in smooth.margins])
    straight = [int(np.prod(sizes[i + 1 :])) - 1 for i in range(len(sizes))]
    pairs = zip(design[entry.places[straight]], smooth.at(ends)[straight], ends, strict=True)
    distinct = np.unique([np.interp(*pair) for pair in pairs], axis=1)
    return distinct[:, :: distinct.shape[1] // _MOST_MARKS + 1]


def _effects(ax: Any, fitted: Fitted, entry: Entry, alpha: float, method: str) -> None:
    table = found.effects(fitted, entry, alpha, method).sort_values("estimate", kind="stable")
    rank, (estimate, lower, upper) = np.arange(1, len(table) + 1), table.to_numpy().T
    canvas.scale(ax, "x", canvas.span([estimate, lower, upper]))
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    level = f"{canvas.percent(1 - alpha)} interval"
    width = 1.5 if len(rank) <= 100 else 0.5
    ax.hlines(rank, lower, upper, color=canvas.BLUE, alpha=0.5, linewidth=width, label=level)
    canvas.dots(ax, estimate, rank, "Estimate")
    name = str(table.index.name)
    if len(rank) <= _MOST_NAMED:
        ax.set_yticks(rank, list(map(str, table.index)), fontsize=8, **canvas.PLAIN)
    sd = found.whole_fit(fitted).solution.coefficients[entry.places[0]] / entry.unit
    notes = [f"{len(rank):,} groups, with a standard deviation of {canvas.number(sd)}."]
    side = name if len(rank) <= _MOST_NAMED else f"Rank of {name}"
    canvas.caption(ax, entry.name, notes, _scale(fitted, entry), side)
