"""The four-panel check of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._common import Array, quiet
from .._results.base import fitted_of
from .._results.description import description_of
from . import _canvas as canvas
from . import _fits as fits
from . import _rows as rows
from ._reference import reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@quiet
def diagnostics(res: Any, exog: Any = None, *, ax: Any = None) -> Figure:
    r"""Four checks of a fit, each valid with covariates, censoring and truncation.

    With the plotting positions :math:`(y_i, p_i)` and the fitted cdf :math:`F`, the panels show
    :math:`p_i` against :math:`F(y_i)`; :math:`y_i` against :math:`F^{-1}(p_i)`; both estimates of
    the cdf; and the deviance residuals, against the fitted median or, without covariates, the
    order of the rows. In the first three, values are moved to one row of covariates, as in
    :func:`probability`.

    Parameters
    ----------
    res : Results
    exog : DataFrame, mapping or array, optional
        That row of covariates.
    ax : sequence of 4 Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> motors = evreg.datasets.load("motorettes")
    >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
    >>> figure = evreg.plots.diagnostics(res)
    >>> [ax.get_title("left") for ax in figure.axes]
    ['Probabilities', 'Quantiles', 'Distribution function', 'Residuals']
    >>> plt.close(figure)
    """
    drawn, status = fits.fit_or_limit(res)
    place, moved = reference(description_of(drawn.model), exog)
    points = fits.positions(drawn, place)
    values, seen, fitted = points[["value", "probability", "fitted"]].to_numpy().T
    law, log, name = fits.law(drawn, place), fitted_of(drawn).spec.log, fits.response(res)
    expected = law.quantile(np.log(seen), np.log1p(-seen))[0]
    expected = np.exp(expected) if log else expected
    if not np.isfinite(np.log(expected) if log else expected).any():
        raise fits.refusal(res, "There are no points to set beside this fit.")

    first, second, third, fourth = canvas.panels(ax, (2, 2), (8.4, 7.2))
    _against_diagonal(first, fitted, seen, False)
    canvas.caption(first, "Probabilities", [status], "Fitted probability", "Empirical probability")
    _against_diagonal(second, expected, values, log)
    canvas.caption(second, "Quantiles", [moved], "Fitted quantile", name)

    limits = canvas.span([values], log=log)
    grid = (np.geomspace if log else np.linspace)(*limits, 200)
    canvas.scale(third, "x", limits, log)
    canvas.dots(third, values, seen, "data")
    cdf = np.exp(law.tails(np.log(grid) if log else grid)[0][0])
    third.plot(grid, cdf, color=canvas.BLUE, label="fit")
    canvas.caption(third, "Distribution function", [moved], name, "Cumulative probability")
    _residuals(fourth, drawn)
    return canvas.figure_of(first)


def _against_diagonal(ax: Any, x: Array, y: Array, log: bool) -> None:
    limits = canvas.span([x, y], log=log)
    for which in "xy":
        canvas.scale(ax, which, limits, log)
    canvas.dots(ax, x, y)
    ax.plot(limits, limits, color=canvas.BLUE)


def _residuals(ax: Any, res: Any) -> None:
    sample, y = description_of(res.model).rows, res.residuals("deviance").to_numpy()
    log, note = False, ""
    if description_of(res.model).varies:
        log, label = description_of(res.model).spec.log, "Fitted median"
        if description_of(res.model).spec.family.defective:
            x, label = np.exp(res.predict(which="linear").to_numpy()), "Fitted scale"
        else:
            x = res.predict(which="median").to_numpy()
    else:
        x, label = np.arange(1.0, len(y) + 1), "Order of the rows"
        steps = np.diff(sample.typical()[0])
        if (steps >= 0).all() or (steps <= 0).all():
            note = "The rows are sorted, hence the trend."
    absent = "Withdrawn units have no residual." * (sample.removed is not None)
    shown, omitted = rows.chosen(np.log(x) if log else x, y)
    canvas.scale(ax, "x", canvas.span([x[shown]], log=log), log)
    rows.mark(ax, x[shown], y[shown], sample.lower[0, shown], sample.upper[0, shown])
    ax.axhline(0, color=canvas.BLUE)
    canvas.caption(ax, "Residuals", [note, omitted, absent], label, "Deviance residual", 2)
