"""The profile likelihood plot."""

from __future__ import annotations

import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._common import Array, choose, quiet
from .._inference.estimands import ESTIMANDS
from .._inference.intervals import check_alpha
from .._reports.tables import METHODS
from .._results.base import fitted_of
from . import _canvas as canvas
from . import _fits as fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BARS = {"lr": canvas.BLUE, "reparam": canvas.GREEN, "wald": canvas.RED}


@quiet
def profile(
    res: Any, parameter: str | int, *args: Any, alpha: float = 0.05, ax: Any = None, **options: Any
) -> Figure:
    r"""The profile log-likelihood of a parameter or an answer, with its three intervals beneath.

    The profile :math:`\ell_p(\psi)` is the maximum over the other parameters. The
    likelihood-ratio interval is where it lies within :math:`z_{\alpha/2}^2 / 2` of the top, and
    Wald's is where the parabola :math:`\hat\ell - (\psi - \hat\psi)^2 / (2\,\mathrm{se}^2)` does.
    An arrow marks a bound that does not exist or lies beyond the axis.

    Parameters
    ----------
    res : Results
        A fit by maximum likelihood.
    parameter : str or int
        The name or position of a free parameter, or the name of an answer, as "return_level".
    *args, **options
        The arguments of that answer. They must ask for one value.
    alpha : float
        One less the confidence level.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> res = evreg.GEV(evreg.datasets.load("wind_speeds")["speed"]).fit()
    >>> figure = evreg.plots.profile(res, "xi")
    >>> figure.axes[0].get_xlabel()
    'xi'
    >>> plt.close(figure)
    >>> figure = evreg.plots.profile(res, "return_level", 100)
    >>> figure.axes[0].get_xlabel()
    'return_level(100)'
    >>> plt.close(figure)
    """
    check_alpha(alpha)
    names = fits.checked(res).model.exog_names
    answers = [name for name in ESTIMANDS if hasattr(res, name)]
    choose("parameter or answer", parameter, [*names, *range(len(names)), *answers])
    z, top = -special.ndtri(alpha / 2), res.llf + fitted_of(res).record.get("penalty", 0.0)
    if parameter in answers and (parameter not in names or args or options):
        name, se = _call(parameter, args, options), np.nan
        estimate, values, llf, found = _of_answer(res, str(parameter), args, options, alpha, top)
    else:
        name = parameter if isinstance(parameter, str) else names[parameter]
        if name in res.fixed:
            raise ValueError(f"{name!r} is fixed in this fit, so it has no profile. Fit it freely.")
        if args or options:
            raise TypeError(f"The parameter {name!r} takes no arguments; an answer does.")
        values, llf = _curve(res, name, z + 1)
        found = {method: res.conf_int(alpha, method, [name]) for method in _BARS}
        estimate, se = res.params[name], res.bse[name]

    (ax,) = canvas.panels(ax)
    depth = (z + 1) ** 2 / 2
    ends = [table.to_numpy() for table in found.values()]
    # A flat profile runs on for ever, so only its part within the interval is sure of room.
    log = parameter in answers and ESTIMANDS[str(parameter)].unit in ("ratio", "time")
    limits = canvas.span([values[llf >= top - z**2 / 2], *ends], [values], log)
    canvas.scale(ax, "x", limits, log)
    ax.set(ylim=(top - 1.47 * depth, top + 0.06 * depth))
    ax.plot(values, llf, color=canvas.BLUE, label="profile")
    if np.isfinite(se):
        steps = np.linspace(-z - 1, z + 1, 61)
        parabola = estimate + se * steps, top - steps**2 / 2
        ax.plot(*parabola, "--", color=canvas.RED, linewidth=1.1, label="Wald's parabola")
    cut = f"{canvas.percent(1 - alpha)} level"
    ax.axhline(top - z**2 / 2, color=canvas.GREY, linestyle=":", label=cut)
    for i, (method, table) in enumerate(found.items()):
        _bar(ax, method, table, top - (1.13 + 0.13 * i) * depth)
    ax.set_yticks([y for y in ax.get_yticks() if top - depth <= y <= ax.get_ylim()[1]])
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    notes = [fits.BOUNDARY * (res.status == "boundary")]
    if res.cov_type != "nonrobust":
        notes.append(f"Only the Wald and reparametrized bounds use the {res.cov_type} covariance.")
    canvas.caption(ax, "Profile likelihood", notes, name, "Log-likelihood")
    return canvas.figure_of(ax)


def _call(answer: Any, args: tuple[Any, ...], options: dict[str, Any]) -> str:
    """The answer with those of its arguments that are numbers."""
    given = [canvas.number(x) for x in args if np.isscalar(x)]
    given += [f"{name}={canvas.number(x)}" for name, x in options.items() if np.isscalar(x)]
    return f"{answer}({', '.join(given)})"


def _of_answer(
    res: Any, answer: str, args: tuple[Any, ...], options: dict[str, Any], alpha: float, top: float
) -> tuple[float, Array, Array, dict[str, Any]]:
    """The estimate, the profile as the bounds at many levels, and the interval by each method."""
    ask = partial(getattr(res, answer), *args, **options)
    found = {method: ask(alpha=alpha, method=method) for method in _BARS}
    if len(found["lr"]) != 1:
        raise ValueError(f"A profile is of one value, and this asks for {len(found['lr'])}.")
    estimate = found["lr"]["estimate"].iloc[0]
    roots = np.linspace(0, 1 - special.ndtri(alpha / 2), 5 if fits.large(res) else 21)[1:]
    with warnings.catch_warnings():
        # These levels are not the user's, and the bars have said all that concerns theirs.
        warnings.simplefilter("ignore")
        tables = [ask(alpha=2 * special.ndtr(-r), method="lr") for r in roots]
    lower, upper = np.array([table[["lower", "upper"]].iloc[0] for table in tables]).T
    values = np.r_[lower[::-1], estimate, upper]
    llf, known = top - np.r_[roots[::-1], 0, roots] ** 2 / 2, np.isfinite(values)
    if known.sum() < 2:
        raise fits.refusal(res, f"The profile of {answer} cannot be followed.")
    bars = {method: table[["lower", "upper"]] for method, table in found.items()}
    return estimate, values[known], llf[known], bars


def _curve(res: Any, name: str, reach: float) -> tuple[Array, Array]:
    table = res.profile(name, reach, 7 if fits.large(res) else 61)
    if len(table) < 2 or not np.isfinite(res.llf):
        raise fits.refusal(res, f"The profile of {name!r} cannot be followed.")
    if not fits.large(res):
        return table["value"].to_numpy(), table["llf"].to_numpy()
    # With so many rows the parameter is all but linear in the signed root.
    roots = np.linspace(table["root"].min(), table["root"].max(), 61)
    return np.interp(roots, table["root"], table["value"]), res.llf - roots**2 / 2


def _bar(ax: Any, method: str, table: Any, height: float) -> None:
    """One interval as a labelled bar."""
    bounds, colour, limits = table.to_numpy()[0], _BARS[method], ax.get_xlim()
    to_axes = ax.transData + ax.transAxes.inverted()

    def across(shares: Any) -> Array:
        return to_axes.inverted().transform(np.c_[shares, np.zeros(np.size(shares))])[:, 0]

    shown = np.clip(bounds, *across([0.01, 0.99]))
    edges = [side for _, side in table.attrs.get("edge", [])]
    ax.plot(shown, [height] * 2, color=colour, linewidth=2, gid=method)
    for side, arrow in enumerate("<>"):
        marker = arrow if side in edges or shown[side] != bounds[side] else "|"
        ax.plot(shown[side], height, marker=marker, color=colour, markersize=7, markeredgewidth=2)
    spread = np.ptp(limits) if ax.get_xscale() == "linear" else np.inf
    words = ["none" if np.isnan(bound) else canvas.number(bound, spread) for bound in bounds]
    text = f"{METHODS[method]}: {' to '.join(dict.fromkeys(words))}"
    share = np.nan_to_num(to_axes.transform(np.c_[shown, [height] * 2])[:, 0].mean(), nan=0.5)
    (middle,) = across(np.clip(share, 0.25, 0.75))
    ax.annotate(text, (middle, height), (0, 5), textcoords="offset points", ha="center", size=9)
