"""A series with the extremes that were taken from it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, quiet
from .._input.containers import name_of
from .._input.times import decimal_years
from .._records.observations import observe
from .._records.timeline import RunningWindow
from . import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A longer series is drawn by its least and greatest value in each of so many spans.
_SPANS = 2000


@quiet
def extremes(
    series: Any, table: pd.DataFrame, *, window: Any = None, how: str | None = None, ax: Any = None
) -> Figure:
    """One station's series, with its block maxima or its peaks and their threshold.

    The extreme of an incomplete block is hollow, and a block without any value is marked on the
    axis. A gap in the record is a gap in the line.

    Parameters
    ----------
    series : Series, DataFrame, DataArray or array_like
        As it was given to :func:`evreg.block_maxima` or :func:`evreg.peaks_over_threshold`.
    table : DataFrame
        What that returned.
    window, how : optional
        As they were given there, to draw the running mean or total.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> days = pd.date_range("2000-01-01", "2009-12-31")
    >>> flow = pd.Series(np.random.default_rng(0).gamma(2, 10, len(days)), days, name="flow")
    >>> figure = evreg.plots.extremes(flow, evreg.block_maxima(flow))
    >>> figure.axes[0].get_title("left")
    'The series and its 10 extremes'
    >>> plt.close(figure)
    """
    if not isinstance(table, pd.DataFrame) or not {"time", "value"} <= set(table):
        raise DataError("table must be the frame of block_maxima or peaks_over_threshold.")
    (station,) = observe(series).stations(1, window=RunningWindow.of(window, how))
    dated, found = station.times is not None, table[table["value"].notna()]
    x = _place(station.labels, dated, station.labels)
    at, y = _place(found["time"], dated, station.labels), found["value"].to_numpy()
    kept = found["complete"].to_numpy() if "complete" in found else np.full(len(found), True)
    line = "series" if window is None else f"{'total' if how == 'sum' else 'mean'} over {window}"

    (ax,) = canvas.panels(ax)
    ax.plot(*_outline(x, station.values), color="#A9B4BF", linewidth=0.6, label=line)
    canvas.dots(ax, at[kept], y[kept], "extreme" if "complete" in table else "peak")
    notes = []
    if "threshold" in table:
        levels = found["threshold"].to_numpy()
        ends = np.r_[x[0], at, x[-1]], np.r_[levels[0], levels, levels[-1]]
        ax.plot(*ends, color=canvas.BLUE, label="threshold")
    elif short := len(table) - kept.sum():
        look = {"color": canvas.RED, "markerfacecolor": "none"}
        canvas.dots(ax, at[~kept], y[~kept], "incomplete block", **look)
        if len(empty := table[table["value"].isna()]):
            middles = empty["year"] + (empty["month"] - 0.5 if "month" in empty else 6) / 12
            floor = np.full(len(empty), np.nanmin(station.values))
            canvas.dots(ax, middles.to_numpy(), floor, "empty block", color=canvas.RED, marker="x")
        notes.append(f"Incomplete, and to be left out: {short:,} of {len(table):,}.")
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    title, along = f"The series and its {kept.sum():,} extremes", "Year" if dated else "Position"
    canvas.caption(ax, title, notes, along, name_of(series, "value"), 4)
    return canvas.figure_of(ax)


def _place(labels: Any, dated: bool, every: pd.Index) -> Array:
    """Decimal years, which suit any calendar; or positions, for a series without times."""
    if dated:
        return decimal_years(pd.Index(labels), "time")
    first = pd.Series(np.arange(1.0, len(every) + 1), every)[~every.duplicated()]
    return np.arange(1.0, len(every) + 1) if labels is every else first[labels].to_numpy()


def _outline(x: Array, y: Array) -> tuple[Array, Array]:
    """The points that look like the whole line, with NaN in each gap."""
    steps = np.diff(x)
    width = max(np.ptp(x) / _SPANS, 3 * np.median(steps) if len(steps) else 0)
    breaks = np.flatnonzero(steps > width) + 1
    if len(x) > 4 * _SPANS:
        spans = pd.Series(y).groupby(((x - x[0]) / np.ptp(x) * _SPANS).astype(int))
        extreme = (y == spans.transform("max")) | (y == spans.transform("min"))
        keep = np.flatnonzero(extreme | (spans.transform("count") == 0))
        x, y, breaks = x[keep], y[keep], np.searchsorted(keep, breaks)
    return np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)
