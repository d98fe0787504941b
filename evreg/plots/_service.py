"""What is to come for units in service: their hazard, and the forecast of their failures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._common import quiet
from .._results.competing import Competing
from .._results.description import description_of
from .._results.tabulation import finite_values
from . import _canvas as canvas
from . import _fits as fits
from ._reference import common_row, reference, where

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@quiet
def hazard(
    res: Any,
    exog: Any = None,
    *,
    ages: Any = None,
    alpha: float = 0.05,
    method: str | None = None,
    ax: Any = None,
) -> Figure:
    """The hazard rate f(t) / S(t) against age, with its pointwise band.

    Parameters
    ----------
    res : Results or Competing
        Of :func:`evreg.competing` modes, each is drawn under their sum.
    ages : array_like, optional
        Where to draw it. By default over the range of the data.
    exog, alpha, method, ax
        As in :func:`probability`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> fans = evreg.datasets.load("generator_fans")
    >>> res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", fans).fit()
    >>> figure = evreg.plots.hazard(res)
    >>> figure.axes[0].get_title("left")
    'Weibull hazard'
    >>> plt.close(figure)
    """
    modes = res.modes if isinstance(res, Competing) else {}
    exog = common_row(modes.values()) if exog is None else exog
    drawn, status = fits.fit_or_limit(next(iter(modes.values()), res))
    description = description_of(drawn.model)
    place, moved = reference(description, exog)
    if ages is None:
        seen = fits.observed(drawn)
        ages = np.linspace(seen.max() / 60 if description.spec.log else seen.min(), seen.max(), 41)
    x = np.sort(finite_values(ages, "ages", False))
    if modes:
        table = res.hazard(x, exog, alpha, method or "auto")
    else:
        table = drawn.hazard(x, alpha=alpha, method=fits.band_method(drawn, method), **place)
    line, bounds = table["estimate"].to_numpy(), table.to_numpy().T[1:]

    (ax,) = canvas.panels(ax)
    ax.set_ylim(0, canvas.span([[0], line, np.median(bounds[1])], [bounds])[1])
    colour = canvas.INK if modes else canvas.BLUE
    ax.plot(x, line, color=colour, label="any mode" if modes else "fit")
    canvas.band(ax, x, bounds, fits.band_label(alpha, table.attrs["method"]), colour)
    for i, (name, mode) in enumerate(modes.items()):
        own = mode.hazard(x, method="wald", **reference(description_of(mode.model), exog)[0])
        look = {"color": canvas.COLOURS[i % len(canvas.COLOURS)], "label": canvas.label(name)}
        ax.plot(x, own["estimate"], "--", **look)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    notes = [status, f"At {where(moved)}." * bool(moved), fits.band_note(bounds)]
    title, name = "Hazard" if modes else f"{fits.family(res)} hazard", fits.response(drawn)
    canvas.caption(ax, title, notes, name, "Failures for each unit and unit of time", 4)
    return canvas.figure_of(ax)


@quiet
def forecast(
    res: Any,
    horizon: Any,
    fleet: Any = None,
    *,
    alpha: float = 0.05,
    method: str | None = None,
    cumulative: bool = False,
    ax: Any = None,
    **options: Any,
) -> Figure:
    """The failures expected in each coming period, with their prediction intervals.

    Parameters
    ----------
    res : Results or Competing
    horizon : array_like
        The end of each period, from now.
    cumulative : bool
        Whether to count all the failures up to each horizon.
    fleet, alpha, method, **options
        As in the results' ``forecast``.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> fans = evreg.datasets.load("generator_fans")
    >>> res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", fans).fit()
    >>> figure = evreg.plots.forecast(res, [2000, 4000])
    >>> figure.axes[0].get_title("left")
    'Forecast for 58 units'
    >>> plt.close(figure)
    """
    fit = next(iter(res.modes.values())) if isinstance(res, Competing) else fits.checked(res)
    horizon = finite_values(horizon, "horizon", True)
    table = res.forecast(horizon, fleet, alpha, method or "auto", cumulative=cumulative, **options)
    ends, (estimate, lower, upper) = table.index.to_numpy(), table.to_numpy().T
    widths = np.diff(np.sort(ends), prepend=0)[np.argsort(np.argsort(ends))]
    middles = ends if cumulative else ends - widths / 2

    (ax,) = canvas.panels(ax)
    ax.set_ylim(0, top := canvas.span([[0], estimate, upper])[1])
    width = 0.6 * widths.min() if cumulative else 0.92 * widths
    ax.bar(middles, estimate, width, color=canvas.BLUE, alpha=0.55, label="expected")
    label = f"{canvas.percent(1 - alpha)} prediction interval"
    ax.vlines(middles, lower, np.minimum(upper, top), color=canvas.INK, label=label)
    canvas.dots(ax, np.tile(middles, 2), np.append(lower, upper), marker="_", markersize=9)
    ax.set_xlim(left=0)
    ax.grid(False, axis="x")
    title = f"Forecast for {table.attrs['units']:,.0f} units"
    counted = "Failures so far" if cumulative else "Failures in the period"
    notes = ["A unit that fails is not replaced."]
    canvas.caption(ax, title, notes, f"Further {fits.response(fit, 'time')}", counted)
    return canvas.figure_of(ax)
