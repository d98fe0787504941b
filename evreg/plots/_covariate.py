"""Quantiles or return levels against a covariate."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, quiet
from .._input.columns import Table, plain
from .._results.base import fitted_of
from .._results.covariates import locate
from .._results.description import Description, description_of
from .._results.recurrence import recurrence
from .._results.tabulation import checked_values
from . import _canvas as canvas
from . import _fits as fits
from . import _rows as rows
from ._reference import covariates, describe, factors, groups, unsupplied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (canvas.RED, canvas.BLUE, canvas.GREEN, canvas.PURPLE, canvas.ORANGE)
_DASHES = ("--", "-", "-.", ":")


@quiet
def life(
    res: Any,
    data: Any,
    covariate: str,
    *,
    p: Any = (0.1, 0.5, 0.9),
    at: Any = None,
    alpha: float = 0.05,
    method: str | None = None,
    ax: Any = None,
) -> Figure:
    r"""Quantiles of the response against one covariate, with their bands and the data.

    Each curve is :math:`F^{-1}(p \mid x)` as the covariate runs over its range or its levels. The
    data are drawn as observed, whatever their other covariates; a censored row is drawn at its
    bound, and an interval at its middle. The quantiles are those before any truncation.

    Parameters
    ----------
    res : Results
    data : DataFrame or mapping
        The frame that was fitted.
    covariate : str
        A column that the model uses: numbers, dates or categories.
    p : float or array_like
        The probabilities of the quantiles.
    at : mapping, optional
        Values for the other covariates. By default a number's median and a factor's commonest
        level, or a grouping's most typical; the plot names them.
    alpha, method, ax
        As in :func:`probability`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> motors = evreg.datasets.load("motorettes")
    >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
    >>> figure = evreg.plots.life(res, motors, "temp")
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('temp', 'time')
    >>> plt.close(figure)
    """
    shares = checked_values(p, "p", 0, 1)
    lines = _Lines("quantiles", "quantile", shares, list(map(_label, shares)), {})
    return _against(res, data, covariate, lines, at, alpha, method, ax)


@quiet
def trend(
    res: Any,
    data: Any,
    covariate: str,
    *,
    period: Any = (2, 100),
    at: Any = None,
    alpha: float = 0.05,
    method: str | None = None,
    tail: str | None = None,
    per_year: float | None = None,
    ax: Any = None,
) -> Figure:
    """The data against one covariate, with the return levels that move with it, and their bands.

    Each curve is the results' ``return_level`` of one period, as if the covariate stayed put.

    Parameters
    ----------
    res, data, covariate, at, alpha, method, ax
        As in :func:`life`.
    period : float or array_like
        The return periods.
    tail, per_year : optional
        As in the results' ``return_level``.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
    >>> figure = evreg.plots.trend(res, venice, "year")
    >>> figure.axes[0].get_title("left")
    'GEV return levels'
    >>> plt.close(figure)
    """
    lines = _levels(res, period, {"tail": tail, "per_year": per_year})
    return _against(res, data, covariate, lines, at, alpha, method, ax)


@quiet
def idf(
    res: Any,
    data: Any,
    duration: str,
    *,
    period: Any = (2, 10, 100),
    at: Any = None,
    alpha: float = 0.05,
    method: str | None = None,
    per_year: float | None = None,
    ax: Any = None,
) -> Figure:
    r"""Intensity-duration-frequency curves: return levels against the duration, on log axes.

    Under ``scaling="~ log(hours)"`` the level is :math:`d^c` times that of one hour, so the curves
    are parallel lines.

    Parameters
    ----------
    res, data, at, alpha, method, ax
        As in :func:`life`.
    duration : str
        The column of durations.
    period, per_year
        As in :func:`trend`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> rain = evreg.datasets.load("uccle_rainfall").eval("intensity = 60 * depth / minutes")
    >>> res = evreg.GEV.from_formula("intensity ~ 1", rain, scaling="~ log(minutes)").fit()
    >>> figure = evreg.plots.idf(res, rain, "minutes")
    >>> figure.axes[0].get_xscale()
    'log'
    >>> plt.close(figure)
    """
    lines = _levels(res, period, {"per_year": per_year})._replace(logs=True)
    return _against(res, data, duration, lines, at, alpha, method, ax)


class _Lines(NamedTuple):
    """The answer that is drawn, for each of some values."""

    title: str
    call: str
    values: Array
    labels: list[str]
    options: dict[str, Any]
    #: Whether both axes are logarithmic.
    logs: bool = False


def _levels(res: Any, period: Any, given: dict[str, Any]) -> _Lines:
    given = {name: x for name, x in given.items() if x is not None}
    unit = recurrence(fitted_of(fits.checked(res)), dict(given)).unit
    periods = checked_values(period, "period", 0)
    labels = [f"{period:g} {unit}" for period in periods]
    return _Lines("return levels", "return_level", periods, labels, given)


def _against(
    res: Any,
    data: Any,
    covariate: str,
    asked: _Lines,
    at: Any,
    alpha: float,
    method: str | None,
    ax: Any,
) -> Figure:
    drawn, status = fits.fit_or_limit(res)
    if res.n_unseen == np.inf:
        raise fits.refusal(res, f"This fit has no {asked.title} before truncation.")
    description = description_of(drawn.model)
    frame = _fitted_rows(description, data)
    if frame.columns.empty:
        raise ValueError("This model has no covariates among the columns of data.")
    choose("covariate", covariate, frame.columns)
    named = {name for design in description.outline.designs for name in factors(design)}
    named |= (typical := groups(description)).keys()
    discrete = {name: name in named or frame[name].dtype.kind not in "iufmM" for name in frame}
    held = _held(frame.assign(**typical).drop(columns=covariate), discrete, at)
    options, method = unsupplied(description, list(frame)), fits.band_method(drawn, method)
    column, levels = frame[covariate], discrete[covariate]
    if asked.logs and (levels or column.dtype.kind not in "iuf" or column.min() <= 0):
        raise DataError(f"The durations in {covariate!r} must be positive numbers.")
    count = 7 if fits.large(res) and method != "wald" else 31
    grid = np.exp(_grid(np.log(column), False, count)) if asked.logs else None
    grid = _grid(column, levels, count) if grid is None else grid
    exog = pd.DataFrame({covariate: grid}).assign(**held)
    answer = getattr(drawn, asked.call)
    table = answer(asked.values, exog, alpha, method, **options, **asked.options)
    lines, bounds, gaps = fits.curve(table, res)
    lines, bounds = lines.reshape(len(grid), -1), bounds.reshape(2, len(grid), -1)

    sample, origin = description.rows.with_withdrawals()
    column = column if origin is None else column.iloc[origin]
    shown, omitted = rows.chosen(np.zeros(sample.rows), sample.typical()[0])
    y = np.exp(sample.typical()[0, shown]) if description.spec.log else sample.typical()[0, shown]

    (ax,) = canvas.panels(ax)
    log = description.spec.log or asked.logs
    canvas.scale(ax, "y", canvas.span([y, lines], [bounds], log), log)
    if asked.logs:
        canvas.scale(ax, "x", canvas.span([grid], log=True), True)
    if levels:
        _by_level(ax, grid, asked.labels, lines, bounds)
        jitter = np.random.default_rng(0).uniform(-0.34, -0.1, len(shown))
        x = grid.get_indexer(column.iloc[shown]) + jitter
    else:
        _along(ax, grid.to_numpy(), asked.labels, lines, bounds)
        x = column.to_numpy()[shown]
    rows.mark(ax, x, y, sample.lower[0, shown], sample.upper[0, shown])
    kind = f"{canvas.percent(1 - alpha)} {'intervals' if levels else 'bands'}"
    name = asked.title.capitalize()
    others = f"{name} are at {describe(held, options)}; data are as observed."
    notes = [status, f"{kind}, {fits.method_name(table.attrs['method'])}."]
    notes += [others * bool(held or options), gaps]
    notes += [f"Some {asked.title} are infinite." * bool(np.isinf(lines).any()), omitted]
    title = f"{fits.family(res)} {asked.title}"
    canvas.caption(ax, title, notes, str(covariate), fits.response(res), 5)
    return canvas.figure_of(ax)


def _fitted_rows(description: Description, data: Any) -> pd.DataFrame:
    """The model's columns of `data`, a row for each fitted row."""
    table, labels, outline = Table(data), description.labels, description.outline
    wanted = {*covariates(description), *(column for column, _ in outline.known.values())}
    frame = pd.DataFrame({str(name): table[name] for name in table.names if str(name) in wanted})
    if frame.columns.empty:
        return frame
    mismatch = DataError("data is not the frame that was fitted. Pass that frame, as it was.")
    if frame.index.is_unique and labels.isin(frame.index).all():
        frame = frame.loc[labels]
    elif len(frame) == outline.given:
        frame = frame if description.data.kept is None else frame.iloc[description.data.kept]
        frame = frame if description.events is None else frame.iloc[description.events]
    else:
        raise mismatch
    # The responses come from the fit, so other rows would put them at the wrong covariates.
    options = unsupplied(description, list(frame))
    again = locate(description, frame, dict(options))[0].designs
    parts = ["exog", *(f"exog_{slot.name}" for slot in description.slots)]
    for part, new, old in zip(parts, again, description.rows.designs, strict=True):
        if old is not None and part not in options:
            rounding = 1e-11 * np.abs(old).max(axis=2, keepdims=True)
            if not (np.abs(new - old) <= rounding).all():
                raise mismatch
    return pd.DataFrame({name: plain(frame[name].reset_index(drop=True)) for name in frame})


def _held(others: pd.DataFrame, discrete: dict[str, bool], at: Any) -> dict[str, Any]:
    held = {
        name: column.mode().iloc[0] if discrete[name] else column.median()
        for name, column in others.items()
    }
    if at is not None and (table := Table(at)).names:
        if table.rows != 1:
            raise ValueError(f"at takes one value for each covariate, and has {table.rows}.")
        for name in table.names:
            if name not in held:
                raise ValueError(f"at cannot hold {name!r}: the other covariates are {list(held)}.")
            held[name] = table[name].iloc[0]
    return held


def _grid(column: pd.Series, discrete: bool, count: int) -> pd.Index:
    if discrete:
        return pd.Index(column.drop_duplicates().sort_values().tolist())
    low, high = column.min(), column.max()
    return pd.Index([low + (high - low) * step for step in np.linspace(0, 1, count)])


def _label(share: float) -> str:
    return "median" if share == 0.5 else canvas.percent(share)


def _along(ax: Any, grid: Array, labels: list[str], lines: Array, bounds: Array) -> None:
    for j, (label, colour, dash) in enumerate(zip(labels, cycle(_COLOURS), cycle(_DASHES))):
        ax.plot(grid, lines[:, j], dash, color=colour, label=label)
        canvas.band(ax, grid, bounds[:, :, j], "", colour)


def _by_level(ax: Any, grid: pd.Index, labels: list[str], lines: Array, bounds: Array) -> None:
    places = np.arange(len(grid))
    for j, (label, colour, marker) in enumerate(zip(labels, cycle(_COLOURS), cycle("XDP*"))):
        x = places + 0.36 * (j + 0.5) / len(labels)
        canvas.dots(ax, x, lines[:, j], label, color=colour, marker=marker, markersize=6)
        ax.vlines(x, *np.clip(bounds[:, :, j], *ax.get_ylim()), color=colour)
    names = [canvas.number(level) for level in grid]
    turned = {"rotation": 90} if sum(len(name) + 2 for name in names) > 60 else {}
    ax.set_xticks(places, names, **turned, **canvas.PLAIN)
    ax.set_xlim(-0.5, len(grid) - 0.5)
    ax.grid(False, axis="x")
