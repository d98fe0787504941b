"""The probability plot: of one fit, of several groups, or of failure modes."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._common import Array, quiet
from .._inference import nonparametric
from .._results.base import fitted_of
from .._results.competing import Competing
from .._results.description import description_of
from .._results.modes import first_failures
from . import _canvas as canvas
from . import _fits as fits
from ._paper import paper_of, reach
from ._reference import common_row, reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 41


class _Group(NamedTuple):
    """A fit at one place, and its plotting positions there."""

    res: Any
    place: dict[str, Any]
    values: Array
    seen: Array
    notes: list[str]


@quiet
def probability(
    res: Any, exog: Any = None, *, alpha: float = 0.05, method: str | None = None, ax: Any = None
) -> Figure:
    r"""The data and the fit on the probability paper of the family.

    The vertical scale is the standard quantile function: :math:`\log(-\log(1 - p))` for a Weibull
    and for minima, :math:`-\log(-\log p)` for a Frechet and for maxima, :math:`\Phi^{-1}(p)` for a
    lognormal and :math:`-\log(1 - p)` for a GPD. A fit without shapes is then a straight line. The
    points are the results' ``plotting_positions``, which allow for censoring and truncation.

    Parameters
    ----------
    res : Results, mapping of Results, or Competing
        Several fits, by name, share the paper of the first. Of :func:`evreg.competing` modes, each
        is drawn with their combination, which alone has a band.
    exog : DataFrame, mapping or array, optional
        One row of covariates. Each value is moved to the one with the same fitted probability
        there. By default a reference row, which the plot names.
    alpha : float
        One less the confidence level of the band, which is pointwise, for the quantiles.
    method : str, optional
        As in ``conf_int``. By default "lr"; "bootstrap" for a fit by moments; "wald" with a
        robust covariance or more than 20,000 rows.
    ax : Axes, optional

    Returns
    -------
    Figure
        Its axes are in the units of the data and in probabilities from 0 to 1.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> grinders = evreg.datasets.load("grinders")
    >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
    >>> figure = evreg.plots.probability(res)
    >>> figure.axes[0].get_title("left")
    'Weibull fit on Weibull paper'
    >>> plt.close(figure)
    """
    unit, several = isinstance(res, Competing), isinstance(res, Mapping | Competing)
    named = res.modes if unit else res if several else {"fit": res}
    if not named:
        raise ValueError("There are no fits to draw. Give them by name: {'old': res, ...}.")
    exog = common_row(named.values()) if exog is None and several else exog
    groups = {name: _group(one, exog) for name, one in named.items()}
    first = next(iter(groups.values()))
    description = description_of(first.res.model)
    paper, log = paper_of(description), description.spec.log
    values = np.concatenate([group.values for group in groups.values()])
    seen = np.concatenate([group.seen for group in groups.values()])
    if log and (values <= 0).any():
        raise ValueError(f"{paper.name} paper takes positive values. Put another fit first.")
    whole = _positions(res) if unit else None
    p = paper.grid(*reach(seen if whole is None else np.append(seen, whole[1])), _POINTS)
    curves = {name: _curve(group, p, alpha, method, not unit) for name, group in groups.items()}

    (ax,) = canvas.panels(ax)
    paper.rule(ax, p)
    core = [values, *(curve.x[_POINTS // 2] for curve in curves.values() if not unit)]
    wide = [x for curve in curves.values() for x in (curve.x, curve.bounds[:, : curve.across])]
    wide = [np.clip(x, None, 2 * values.max()) for x in wide] if unit and log else wide
    canvas.scale(ax, "x", canvas.span(core, wide, log), log)
    notes = [note for group in groups.values() for note in group.notes]
    for (name, curve), colour in zip(curves.items(), cycle(canvas.COLOURS)):
        group, shown = groups[name], {"color": colour} if several else {}
        canvas.dots(ax, group.values, group.seen, None if several else "data", **shown)
        ax.plot(curve.x, curve.p, color=colour, label=canvas.label(name))
        if not unit:
            text = fits.band_label(alpha, curve.method)
            along = curve.p if curve.across else curve.x
            canvas.band(ax, along, curve.bounds, text * (not several), colour, not curve.across)
            notes += [f"Each has its {text}."] * several + [fits.band_note(curve.bounds)]
    if unit:
        notes.append(_combine(ax, res, exog, whole, alpha, method))
    subject = "Failure modes" if unit else "Fits" if several else f"{fits.family(res)} fit"
    share = "Cumulative probability" + ", among exceedances" * bool(first.res.exceedance_rate)
    title, name = f"{subject} on {paper.name} paper", fits.response(first.res)
    canvas.caption(ax, title, list(dict.fromkeys(notes)), name, share, 4 if several else 3)
    return canvas.figure_of(ax)


def _group(res: Any, exog: Any) -> _Group:
    drawn, status = fits.fit_or_limit(res)
    place, moved = reference(description_of(drawn.model), exog)
    points = fits.positions(drawn, place)
    values, seen = points[["value", "probability"]].to_numpy().T
    return _Group(drawn, place, values, seen, [status, moved])


class _CdfCurve(NamedTuple):
    x: Array
    p: Array
    bounds: Array
    #: How many of the bounds are on x; the others are on p.
    across: int
    method: str


def _curve(group: _Group, p: Array, alpha: float, method: str | None, banded: bool) -> _CdfCurve:
    res = group.res
    options: dict[str, Any] = {
        "alpha": alpha,
        "method": fits.band_method(res, method) if banded else "wald",
    }
    if fitted_of(res).spec.family.defective:
        # The curve levels off at the fraction, beyond which there are no quantiles.
        x = np.geomspace(group.values.min() / 2, fits.observed(res).max() * 1.5, len(p))
        table = res.cdf(x, **options, **group.place)
        return _CdfCurve(
            x, table["estimate"].to_numpy(), table.to_numpy().T[1:], 0, options["method"]
        )
    table = res.quantile(p, **options, **group.place)
    line, bounds, _ = fits.curve(table, res)
    return _CdfCurve(line, p, bounds, len(p) * banded, table.attrs["method"])


def _positions(unit: Competing) -> tuple[Array, Array] | None:
    """Those of the first failures, which have a meaning only without covariates."""
    modes = {name: fitted_of(res) for name, res in unit.modes.items()}
    if any(fitted.description.varies for fitted in modes.values()):
        return None
    x, p = nonparametric.positions(*first_failures(modes))
    inside = np.flatnonzero(np.isfinite(x) & (p > 0) & (p < 1))
    inside = inside[:: -(-len(inside) // fits.MOST_POINTS) or 1]
    return x[inside], p[inside]


def _combine(
    ax: Any, unit: Competing, exog: Any, seen: Any, alpha: float, method: str | None
) -> str:
    """Add the life of the unit, and return a note on it."""
    low, high = ax.get_xlim()
    x = (np.geomspace if ax.get_xscale() == "log" else np.linspace)(low, high, _POINTS)
    table = unit.cdf(x, exog, alpha, method or "auto")
    ax.plot(x, table["estimate"], color=canvas.INK, linewidth=2, label="any mode")
    text = fits.band_label(alpha, table.attrs["method"])
    canvas.band(ax, x, table.to_numpy().T[1:], text, canvas.INK)
    if seen is not None:
        canvas.dots(ax, *seen, markerfacecolor="none")
    return "The modes are assumed to be independent."
