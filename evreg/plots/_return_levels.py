"""Return levels against their period, in one climate or in two."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._common import Array, quiet
from .._results.base import fitted_of
from .._results.evaluation import AT_THRESHOLD
from .._results.recurrence import Recurrence, recurrence
from .._results.tabulation import finite_values
from . import _canvas as canvas
from . import _fits as fits
from ._paper import EXPONENTIAL, MAXIMA
from ._reference import reference, where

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
    predictive: bool = False,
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
    predictive : bool
        Whether to add the predictive levels, which allow for the uncertain parameters.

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
    timing = {"tail": tail, "per_year": per_year}
    curve = _curve(res, exog, alpha, method, timing, predictive)
    (ax,) = canvas.panels(ax)
    _frame(ax, [curve])
    canvas.dots(ax, curve.seen, curve.values, "data")
    ax.plot(curve.periods, curve.line, color=canvas.BLUE, label="fit")
    if curve.predictive.size:
        ax.plot(curve.periods, curve.predictive, "--", color=canvas.RED, label="predictive")
    canvas.band(ax, curve.periods, curve.bounds, fits.band_label(alpha, curve.method))
    _caption(ax, res, curve, [curve.moved, *curve.notes])
    return canvas.figure_of(ax)


@quiet
def climates(
    res: Any,
    exog: Any,
    baseline: Any,
    level: float | None = None,
    *,
    alpha: float = 0.05,
    method: str | None = None,
    tail: str | None = None,
    per_year: float | None = None,
    ax: Any = None,
) -> Figure:
    """The return levels at two rows of covariates, with an event marked.

    The event's line meets each curve at its return period in that climate, and the ratio of
    those two periods is the results' ``probability_ratio``. The data are moved to each climate.

    Parameters
    ----------
    res : Results
    exog, baseline : DataFrame, mapping or array
        One row of covariates each.
    level : float, optional
        The size of the event.
    alpha, method, tail, per_year, ax
        As in :func:`return_levels`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> res = evreg.GEV.from_formula("level ~ year", evreg.datasets.load("venice_sea_levels")).fit()
    >>> figure = evreg.plots.climates(res, {"year": 1981}, {"year": 1931}, 150)
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['year = 1981', 'year = 1931', 'event, 150']
    >>> plt.close(figure)
    """
    timing = {"tail": tail, "per_year": per_year}
    curves = [_curve(res, place, alpha, method, timing) for place in (exog, baseline)]
    if not curves[0].moved or baseline is None:
        raise ValueError("This plot takes a model with covariates, and two rows of them.")
    events = [] if level is None else [float(finite_values(level, "level", False).item())]
    (ax,) = canvas.panels(ax)
    _frame(ax, curves, events)
    for curve, colour in zip(curves, (canvas.RED, canvas.BLUE), strict=True):
        canvas.dots(ax, curve.seen, curve.values, color=colour, markersize=3)
        ax.plot(curve.periods, curve.line, color=colour, label=canvas.label(where(curve.moved)))
        canvas.band(ax, curve.periods, curve.bounds, "", colour)
    for event in events:
        ax.axhline(event, color=canvas.INK, linestyle=":", label=f"event, {event:g}")
    notes = [f"Each has its {fits.band_label(alpha, curves[0].method)}."]
    _caption(ax, res, curves[0], [*notes, *dict.fromkeys(curves[0].notes + curves[1].notes)])
    return canvas.figure_of(ax)


class _Curve(NamedTuple):
    periods: Array
    line: Array
    bounds: Array
    #: Empty unless it was asked for.
    predictive: Array
    #: The data, and their empirical periods.
    values: Array
    seen: Array
    timing: Recurrence
    log: bool
    method: str
    moved: str
    notes: list[str]


def _curve(
    res: Any,
    exog: Any,
    alpha: float,
    method: str | None,
    given: dict[str, Any],
    predictive: bool = False,
) -> _Curve:
    drawn, status = fits.fit_or_limit(res)
    if res.n_unseen == np.inf:
        raise fits.refusal(res, "This fit has no return levels.")
    fitted, given = fitted_of(drawn), {name: x for name, x in given.items() if x is not None}
    place, moved = reference(fitted.description, exog)
    points, method = fits.positions(drawn, place), fits.band_method(drawn, method)
    timing = recurrence(fitted_of(res), dict(given))
    values, seen = points["value"].to_numpy(), points["probability"].to_numpy()
    rare, paper = 1 - seen if timing.side > 0 else seen, MAXIMA
    shortest = 1 / timing.events
    if fitted.frequency is not None:
        # The rate may follow the covariates, and truncation moves it.
        middle, paper = len(values) // 2, EXPONENTIAL
        there = drawn.return_period(values[middle], method="wald", **given, **place)
        shortest = there["estimate"].iloc[0] * fits.beyond(drawn, place, values[middle])
    # Extrapolation is the purpose: go on to the power of ten that is well past the record.
    longest = 10 ** np.ceil(np.log10(3 * shortest / min(rare.min(), 0.1)))
    first = np.clip(1 - rare.max(), 1e-3, 0.1)
    periods = shortest / (1 - paper.grid(first, 1 - max(shortest / longest, 1e-15), 41))
    given["tail"] = "max" if timing.side > 0 else "min"
    # A limit may be drawn, but the posterior is that of the whole family.
    asked = res if method == "posterior" else drawn
    ask: Any = partial(_levels, periods=periods, **given, **place)
    table = ask(asked, alpha=alpha, method=method)
    line, bounds, gaps = fits.curve(table, res)
    averaged, notes = np.empty(0), [status, gaps]
    if predictive:
        levels = ask(res, method="wald", predictive=True)
        averaged = levels["predictive"].to_numpy()
        notes += ["There are no predictive levels."] * bool(np.isnan(averaged).all())
    rest = timing, fitted.spec.log, table.attrs["method"], moved, notes
    return _Curve(periods, line, bounds, averaged, values, shortest / rare, *rest)


def _levels(res: Any, periods: Array, **options: Any) -> Any:
    with warnings.catch_warnings():
        # Every curve of peaks starts at the threshold, and so does its band.
        warnings.filterwarnings("ignore", AT_THRESHOLD)
        return res.return_level(periods, **options)


def _frame(ax: Any, curves: list[_Curve], events: Sequence[float] = ()) -> None:
    shortest = min(min(curve.periods[0], curve.seen.min()) for curve in curves)
    longest, log = max(curve.periods[-1] for curve in curves), curves[0].log
    canvas.scale(ax, "x", (shortest / 1.1, longest * 1.0001), log=True)
    core = [events, *(part for curve in curves for part in (curve.values, curve.line))]
    wide = [part for curve in curves for part in (curve.bounds, curve.predictive)]
    canvas.scale(ax, "y", canvas.span(core, wide, log), log)


def _caption(ax: Any, res: Any, curve: _Curve, notes: list[str]) -> None:
    title = f"{fits.family(res)} return levels" + ", minima" * (curve.timing.side < 0)
    labels = f"Return period, in {curve.timing.unit}", fits.response(res)
    canvas.caption(ax, title, notes, *labels, columns=3 + bool(curve.predictive.size))
