"""The plots that help to choose a GPD's threshold."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._common import Array, BoundaryWarning, DataError, quiet
from .._inference.intervals import check_alpha
from .._input.columns import numbers, reject
from .._input.containers import labels_of, name_of
from .._input.surv import Surv
from .._models.threshold import GPD
from .._records.selection import ThresholdChoice
from . import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST = 5


@quiet
def mean_residual_life(
    values: Any, thresholds: Any = None, *, alpha: float = 0.05, ax: Any = None
) -> Figure:
    r"""The mean excess over each threshold, with a pointwise Student's t band.

    Where a GPD holds above :math:`u_0`, the mean excess is linear from there on:
    :math:`E(Y - u \mid Y > u) = (\sigma_{u_0} + \xi (u - u_0)) / (1 - \xi)`. The band takes the
    values as independent, with a finite variance.

    Parameters
    ----------
    values : array_like
        One series, without censoring. Missing values are dropped.
    thresholds : array_like, optional
        By default 200, from the smallest value up. Those with under 5 exceedances are left out.
    alpha : float
        One less the confidence level.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> figure = evreg.plots.mean_residual_life([1, 2, 3, 4, 5, 6, 7], [0, 2])
    >>> figure.axes[0].lines[0].get_ydata().tolist()
    [4.0, 3.0]
    >>> plt.close(figure)
    """
    check_alpha(alpha)
    ordered, exact = _ordered(values)
    if not exact.all():
        raise DataError("Censored values have no mean excess. Use plots.threshold_stability.")
    if thresholds is None:
        thresholds = np.linspace(ordered[0], _highest(ordered, _FEWEST), 200)
    levels, counts, notes = _usable(ordered, thresholds)
    # Sums from the top, about a value that every tail contains, so that no origin cancels.
    gaps = ordered[::-1] - ordered[-_FEWEST]
    mean, square = (np.cumsum(gaps**power)[counts - 1] / counts for power in (1, 2))
    error = np.sqrt(np.maximum(square - mean**2, 0) / (counts - 1))
    excess = mean + (ordered[-_FEWEST] - levels)
    bounds = excess + np.array([[-1], [1]]) * stats.t.isf(alpha / 2, counts - 1) * error
    bounds = np.maximum(bounds, 0.0)

    (ax,) = canvas.panels(ax)
    canvas.scale(ax, "y", canvas.span([bounds]))
    marker = "o" if len(levels) < 30 else ""
    ax.plot(levels, excess, color=canvas.BLUE, marker=marker, markersize=4, label="mean excess")
    canvas.band(ax, levels, bounds, f"{canvas.percent(1 - alpha)} band")
    canvas.caption(ax, "Mean residual life", notes, _label(values), "Mean excess")
    return canvas.figure_of(ax)


@quiet
def threshold_stability(
    values: Any, thresholds: Any = None, *, alpha: float = 0.05, ax: Any = None
) -> Figure:
    r"""The GPD's shape and modified scale at each threshold, with Wald intervals.

    Where a GPD holds above :math:`u_0`, both :math:`\xi` and :math:`\sigma^* = \sigma_u - \xi u`
    are constant from there on. A threshold without a maximum of the likelihood is left out, and
    one with :math:`\xi \le -0.5` has no interval, since the normal approximation fails there.

    Parameters
    ----------
    values : array_like or Surv
        One series, which may be right-censored, as by policy limits. Missing values are dropped.
    thresholds : array_like, optional
        By default 20, from the median to the level that 20 values exceed; lower in a short series.
        Those with under 5 exceedances are left out.
    alpha : float
        One less the confidence level.
    ax : sequence of 2 Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> figure = evreg.plots.threshold_stability(evreg.datasets.load("venice_sea_levels")["level"])
    >>> [ax.get_title("left") for ax in figure.axes]
    ['Shape', 'Modified scale']
    >>> plt.close(figure)
    """
    check_alpha(alpha)
    ordered, exact = _ordered(values)
    if thresholds is None:
        first = np.median(ordered) if len(ordered) >= 200 else ordered[0]
        thresholds = np.linspace(
            first, _highest(ordered, int(np.clip(len(ordered) / 4, 5, 20))), 20
        )
    levels, counts, notes = _usable(ordered, thresholds)
    pairs = zip(levels, counts, strict=True)
    found = np.array([_fit(ordered[-n:], exact[-n:], u) for u, n in pairs])
    lost, bare = np.isnan(found[:, :, 0]).sum(axis=0)
    if lost == len(levels):
        raise DataError("The GPD has no maximum at any of these thresholds. Try lower ones.")
    remarks = [
        f"No maximum at {lost} of {len(levels)} thresholds." * bool(lost),
        "No interval where ξ ≤ −0.5." * bool(bare > lost),
    ]

    axes = canvas.panels(ax, (2, 1), (6.4, 6.0))
    z, label = -special.ndtri(alpha / 2), f"{canvas.percent(1 - alpha)} interval, Wald"
    for i, (title, symbol) in enumerate((("Shape", "ξ"), ("Modified scale", "σ − ξ u"))):
        estimate, se = found[:, :, i].T
        canvas.dots(axes[i], levels, estimate, None if i else "estimate")
        ends = estimate - z * se, estimate + z * se
        axes[i].vlines(levels, *ends, color=canvas.BLUE, label=None if i else label)
        canvas.scale(axes[i], "x", canvas.span([levels]))
        canvas.caption(axes[i], title, [] if i else notes + remarks, _label(values), symbol)
    return canvas.figure_of(axes[0])


@quiet
def threshold_choice(choice: ThresholdChoice, *, ax: Any = None) -> Figure:
    """The expected quantile discrepancy of each candidate threshold, with the one chosen.

    The bars reach two standard errors of the resampling to each side. Candidates within them of
    the least are as good.

    Parameters
    ----------
    choice : ThresholdChoice
        From :func:`evreg.select_threshold`.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> choice = evreg.select_threshold(np.random.default_rng(0).gamma(3, size=300))
    >>> figure = evreg.plots.threshold_choice(choice)
    >>> figure.axes[0].get_title("left")
    'Choice of the threshold'
    >>> plt.close(figure)
    """
    if not isinstance(choice, ThresholdChoice):
        raise TypeError(f"This plot takes the result of select_threshold, not {type(choice)}.")
    table = choice.table.dropna(subset="discrepancy")
    levels, gap, se = table[["threshold", "discrepancy", "se"]].to_numpy().T
    (ax,) = canvas.panels(ax)
    canvas.scale(ax, "y", canvas.span([gap - 2 * se, gap + 2 * se], log=True), True)
    canvas.dots(ax, levels, gap, "candidate")
    ax.vlines(levels, gap - 2 * se, gap + 2 * se, color=canvas.BLUE, label="2 standard errors")
    peaks = table.loc[levels == choice.threshold, "n_peaks"].iloc[0]
    label = f"chosen: {canvas.number(choice.threshold)}, with {peaks:,} peaks"
    ax.axvline(choice.threshold, color=canvas.RED, linestyle="--", label=label)
    names = f"Threshold u for {choice.name}", "Expected quantile discrepancy"
    canvas.caption(ax, "Choice of the threshold", [], *names)
    return canvas.figure_of(ax)


def _fit(peaks: Array, exact: Array, level: float) -> Array:
    """Xi and the modified scale, over their standard errors."""
    if not exact.any():
        return np.full((2, 2), np.nan)
    with warnings.catch_warnings():
        # The plot itself reports the thresholds without a maximum.
        warnings.simplefilter("ignore", BoundaryWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        res = GPD(peaks if exact.all() else Surv(peaks, exact), threshold=level).fit()
    if res.status != "converged":
        return np.full((2, 2), np.nan)
    weights = np.array([[0.0, 1.0], [1.0, -level]])
    estimate = weights @ np.asarray(res.params)
    se = np.sqrt(np.diag(weights @ np.asarray(res.cov_params()) @ weights.T))
    return np.array([estimate, se if estimate[0] > -0.5 else se * np.nan])


def _ordered(values: Any) -> tuple[Array, Array]:
    """The values in order, and which of them are exact."""
    name, censored = name_of(values, "values"), np.zeros((), bool)
    if isinstance(values, Surv):
        censored = np.squeeze(values.lower < values.upper)
        if values.entry is not None or (np.isfinite(np.squeeze(values.upper)) & censored).any():
            raise DataError("This plot takes only exact and right-censored values, with no entry.")
        values = values.lower
    series = np.squeeze(numbers(values, name))
    if series.ndim > 1:
        raise DataError(f"{name!r} must be one column, and has the shape {series.shape}.")
    reject(np.isinf(series), f"{name!r} is infinite", "Correct those rows.", labels_of(values))
    known = ~np.isnan(series)
    order = np.argsort(series[known])
    series, exact = series[known][order], (known & ~censored)[known][order]
    if len(series) < _FEWEST:
        raise DataError(
            f"This plot needs {_FEWEST} values or more, and {name!r} has {len(series)}."
        )
    return series, exact


def _highest(ordered: Array, count: int) -> float:
    """The highest value that `count` others exceed, or else the smallest."""
    return ordered[max(int(np.searchsorted(ordered, ordered[-count])) - 1, 0)]


def _usable(ordered: Array, thresholds: Any) -> tuple[Array, Array, list[str]]:
    """The thresholds with enough exceedances, the numbers of those, and notes on both."""
    levels = np.unique(numbers(thresholds, "thresholds"))
    if not np.isfinite(levels).all():
        raise ValueError("thresholds must be finite numbers.")
    counts = len(ordered) - np.searchsorted(ordered, levels, side="right")
    enough = counts >= _FEWEST
    if not enough.any():
        raise DataError(f"No threshold has {_FEWEST} values above it. Give lower thresholds.")
    notes = [f"From {counts[0]:,} exceedances down to {counts[enough][-1]:,}."]
    notes += [f"Thresholds with under {_FEWEST} are left out."] * (not enough.all())
    return levels[enough], counts[enough], notes


def _label(values: Any) -> str:
    name = name_of(values, "")
    return f"Threshold u for {name}" if name else "Threshold u"
