"""The return level plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._common import quiet
from .._results.answers import recurrence
from .._results.description import description_of
from . import _canvas as canvas
from . import _fits as fits
from ._paper import EXPONENTIAL, MAXIMA
from ._reference import reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@quiet
def return_levels(
    res: Any,
    exog: Any = None,
    *,
    alpha: float = 0.05,
    method: str | None = None,
    tail: str | None = None,
    per_year: float | None = None,
    ax: Any = None,
) -> Figure:
    r"""The level that is passed once in each period, with the data at their empirical periods.

    A value with the plotting position :math:`p` has the period :math:`1 / (1 - p)` among maxima
    and :math:`1 / p` among minima. For a GPD it is :math:`1 / (n \zeta (1 - p))`, with the rate of
    exceedance :math:`\zeta` and :math:`n` observations a year; the band includes the uncertainty
    of the rate. Without the model's ``per_year``, that period is in observations.

    Parameters
    ----------
    res : Results
    exog, alpha, method, ax
        As in :func:`probability`.
    tail, per_year : optional
        As in the results' ``return_level``.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> res = evreg.GEV(evreg.datasets.load("wind_speeds")["speed"]).fit()
    >>> figure = evreg.plots.return_levels(res)
    >>> figure.axes[0].get_ylabel()
    'speed'
    >>> plt.close(figure)
    """
    drawn, status = fits.speaker(res)
    if res.n_unseen == np.inf:
        raise fits.refusal(res, "This fit has no return levels.")
    place, moved = reference(description_of(drawn.model), exog)
    points, method = fits.positions(drawn, place), fits.band_method(drawn, method)
    given = {name: x for name, x in {"tail": tail, "per_year": per_year}.items() if x is not None}
    (side, per_year), rate = recurrence(description_of(res.model), given), res.exceedance_rate
    shortest = 1 / ((per_year or 1) * (rate or 1))
    values, seen = points["value"].to_numpy(), points["probability"].to_numpy()
    rare = 1 - seen if side > 0 else seen
    # Extrapolation is the purpose: go on to the power of ten that is well past the record.
    longest = 10 ** np.ceil(np.log10(3 * shortest / min(rare.min(), 0.1)))
    paper = MAXIMA if rate is None else EXPONENTIAL
    first = np.clip(1 - rare.max(), 1e-3, 0.1)
    periods = shortest / (1 - paper.grid(first, 1 - max(shortest / longest, 1e-15), 41))
    tail = "max" if side > 0 else "min"
    table = drawn.return_level(
        periods, alpha=alpha, method=method, tail=tail, per_year=per_year, **place
    )
    line, bounds, gaps = fits.curve(table, res)

    (ax,) = canvas.panels(ax)
    log = description_of(drawn.model).spec.log
    canvas.scale(ax, "x", (shortest / 1.1, periods[-1] * 1.0001), log=True)
    canvas.scale(ax, "y", canvas.span([values, line], [bounds], log), log)
    canvas.dots(ax, shortest / rare, values, "data")
    ax.plot(periods, line, color=canvas.BLUE, label="fit")
    canvas.band(ax, periods, bounds, fits.band_label(alpha, method))
    unit = "years" if per_year else "blocks" if rate is None else "observations"
    title = f"{fits.family(res)} return levels" + ", minima" * (side < 0)
    canvas.caption(
        ax, title, [status, moved, gaps], f"Return period, in {unit}", fits.response(res)
    )
    return canvas.figure_of(ax)
