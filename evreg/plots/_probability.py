"""The probability plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._common import quiet
from .._results.description import description_of
from . import _canvas as canvas
from . import _fits as fits
from ._paper import paper_of, reach
from ._reference import reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    res : Results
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
    drawn, status = fits.speaker(res)
    place, moved = reference(description_of(drawn.model), exog)
    points, method = fits.positions(drawn, place), fits.band_method(drawn, method)
    values, seen = points["value"].to_numpy(), points["probability"].to_numpy()
    paper, log = paper_of(description_of(drawn.model)), description_of(drawn.model).spec.log
    p = paper.grid(*reach(seen), 41)
    line, bounds, gaps = fits.curve(drawn.quantile(p, alpha=alpha, method=method, **place), res)

    (ax,) = canvas.panels(ax)
    paper.rule(ax, p)
    canvas.scale(ax, "x", canvas.span([values, line[20]], [line, bounds], log), log)
    canvas.dots(ax, values, seen, "data")
    ax.plot(line, p, color=canvas.BLUE, label="fit")
    canvas.band(ax, p, bounds, fits.band_label(alpha, method), up=False)
    title = f"{fits.family(res)} fit on {paper.name} paper"
    share = "Cumulative probability" + ", among exceedances" * (drawn.exceedance_rate is not None)
    canvas.caption(ax, title, [status, moved, gaps], fits.response(res), share)
    return canvas.figure_of(ax)
