"""Achcar's (1990) picture of how near to normal a likelihood is."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from .._common import Array, quiet
from . import _canvas as canvas
from . import _fits as fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Achcar's level, and that of the joint 95% region.
_DROPS = (1.0, 3.0)
_ANGLES = np.linspace(0, 2 * np.pi, 97)


@quiet
def contours(res: Any, *, ax: Any = None) -> Figure:
    r"""Contours of the likelihood beside those of its normal approximation, in two forms.

    One panel is in :math:`(\mu, \sigma)`, and the other in Achcar's :math:`\theta_1 = \log\sigma`
    and :math:`\theta_2 = (\mu - \hat\mu) / \sigma`. The contours lie 1 and 3 below the maximum of
    the log-likelihood; the outer one bounds the joint 95% region. Each panel lists the results'
    ``third_derivatives``, as they are and with the parameters measured in standard errors. A
    normal likelihood has zeros there.

    Parameters
    ----------
    res : Results
        A maximum of the likelihood in one location and sigma.
    ax : sequence of 2 Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> res = evreg.Weibull(evreg.datasets.load("failure_voltages")["voltage"]).fit()
    >>> figure = evreg.plots.contours(res)
    >>> len(figure.axes)
    2
    >>> plt.close(figure)
    """
    raw, standard = (fits.checked(res).third_derivatives(flag) for flag in (False, True))
    best = res.params.to_numpy()
    top = np.array([np.log(best[1]), 0.0])
    root = np.linalg.cholesky(np.linalg.inv(res.model.information(best)))
    circle = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    # At the maximum, d theta = (d sigma, d mu) / sigma.
    rays = (root @ circle).T, (root @ circle).T[:, ::-1] / best[1]

    def usual(theta: Array) -> Array:
        sigma = np.exp(theta[..., 0])
        return np.stack([best[0] + theta[..., 1] * sigma, sigma], axis=-1)

    # A large sample's contours are all but ellipses, so a few rays fix them.
    some = slice(None, None, 12 if fits.large(res) else 1)
    exact = []
    for drop in _DROPS:
        radii = [
            _radius(lambda theta: res.llf - res.model.loglike(usual(theta)), top, ray, drop)
            for ray in rays[1][some]
        ]
        exact.append(top + np.interp(_ANGLES, _ANGLES[some], radii)[:, None] * rays[1])

    axes = canvas.panels(ax, (1, 2), (8.8, 4.8))
    gaps = "An exact contour does not close." * bool(np.isnan(exact).any())
    views = (
        (best, usual(np.array(exact)), "Location and scale", "μ", "σ"),
        (top, np.array(exact), "Achcar's parameters", "θ₁ = log σ", "θ₂ = (μ − estimate) / σ"),
    )
    for i, (centre, curves, title, x, y) in enumerate(views):
        normal = np.array([centre + np.sqrt(2 * drop) * rays[i] for drop in _DROPS])
        _draw(axes[i], centre, curves, normal)
        _list(axes[i], raw.iloc[i], standard.iloc[i])
        canvas.caption(axes[i], title, ["Log-likelihood 1 and 3 below its maximum.", gaps], x, y)
    return canvas.figure_of(axes[0])


def _radius(fall: Callable[[Array], float], top: Array, ray: Array, drop: float) -> float:
    """How far along a ray the log-likelihood has fallen by `drop`; NaN if it never does."""

    def excess(radius: float) -> float:
        # The root of the deviance is nearly linear in the radius, which speeds the search.
        return float(np.sqrt(2 * np.clip(fall(top + radius * ray), 0, 1e6)) - np.sqrt(2 * drop))

    low = 0.0
    for high in np.sqrt(2 * drop) * 1.25 * 2.0 ** np.arange(6):
        if excess(high) > 0:
            return optimize.brentq(excess, low, high, xtol=1e-4)
        low = high
    return np.nan


def _draw(ax: Any, centre: Array, exact: Array, normal: Array) -> None:
    for curves, look, label in (
        (exact, {"color": canvas.BLUE}, "exact"),
        (normal, {"color": canvas.RED, "linestyle": "--", "linewidth": 1.2}, "normal"),
    ):
        for i, curve in enumerate(curves):
            ax.plot(*curve.T, **look, label=None if i else label)
    ax.plot(*centre, "+", color=canvas.INK, label="maximum")
    across, (low, high) = (canvas.span([normal[..., j], exact[..., j]]) for j in (0, 1))
    ax.locator_params(axis="x", nbins=5)
    # The room at the top is for the table.
    ax.set(xlim=across, ylim=(low, high + 0.3 * (high - low)))


def _list(ax: Any, raw: Any, standard: Any) -> None:
    """The third derivatives, as a table at the top of the axes."""
    cells = [
        ["order", *raw.index],
        ["value", *map(canvas.number, raw)],
        ["in s.e.", *(f"{value:.2f}" for value in standard)],
    ]
    width = 2 + max(len(cell) for row in cells for cell in row[1:])
    lines = [row[0].ljust(7) + "".join(cell.rjust(width) for cell in row[1:]) for row in cells]
    box = {"facecolor": "white", "edgecolor": "#CCCCCC"}
    look = {"family": "monospace", "size": 8, "bbox": box, "multialignment": "left"}
    text = "\n".join(["Third derivatives", *lines])
    ax.text(0.5, 0.97, text, transform=ax.transAxes, ha="center", va="top", **look)
