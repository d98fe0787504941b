"""Many independent fits at once."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import pandas as pd

from .._common import quiet, warn
from .._input.containers import library
from .._input.conventions import spanned
from .._models.base import Model
from . import grid
from .arrays import from_arrays
from .fits import Fits, Plan
from .groups import from_groups
from .matching import time_runs_elsewhere
from .results import ManyResults


@quiet
def fit_many(
    model: type[Model],
    data: Any,
    axis: int = -1,
    exog: Any = None,
    *,
    formula: str | None = None,
    by: Any = None,
    dim: str | None = None,
    fixed: Mapping[str, float] | None = None,
    workers: int | None = None,
    progress: bool = True,
    method: str = "auto",
    xi_prior: Any = None,
    **options: Any,
) -> Any:
    """Fit one model to each series of an array, each group of a frame, or each cell of a grid.

    Each series gets the estimates and the status that its own ``fit()`` gives. One that a single
    fit would refuse, such as an empty one, has the status "refused" and stops nothing.

    Parameters
    ----------
    model : class
        Such as :class:`GEV`.
    data : array_like, Surv, DataFrame, DataArray or Dataset
        The series. NaN is a gap, so series may differ in length. A Dataset holds one variable,
        or the extremes of a grid, and brings the bounds of its cells.
    axis : int
        For an array, the axis along which each series runs.
    exog : array_like, DataFrame or mapping, optional
        Covariates, a row for each step. Without `formula` it is the design, and no intercept is
        added. In a mapping or a Dataset, a covariate may also differ by series.
    formula : str, optional
        With `by`, the whole formula. Otherwise its right side, such as ``"~ year"``, on the
        columns of `exog` or the coordinates along `dim`.
    by : str or list of str, optional
        The columns of a frame whose groups are the series. The formula is evaluated once, on all
        rows, so that a coefficient means the same in every group.
    dim : str, optional
        For a DataArray, the dimension along which each series runs.
    fixed : mapping, optional
        Parameters to hold in every series.
    workers : int, optional
        The number of threads; by default one for each core.
    progress : bool
        Whether to show a bar when the work takes long.
    method : str
        "auto", or an estimator such as "lmoments", whose only bounds are the bootstrap's.
    xi_prior : str or frozen distribution, optional
        As in ``fit``.
    **options
        The model's options. One that takes an array is broadcast against `data`, or has a value
        for each step. ``event`` is 0 where a value is right censored. For peaks, ``time=True``
        takes the dates from the labels of the steps, and ``run`` parts the events.

        For a DataArray, these add answers as variables, each with ``_lower`` and ``_upper``:

        - ``return_periods``: ``return_level``; ``answers`` may name ``return_level_change``;
        - ``quantiles``: ``quantile_level``, and with ``baseline`` also ``quantile_change`` and
          ``quantile_ratio``;
        - ``levels``, numbers or a DataArray with each cell's event: ``probability`` and
          ``return_period``; with ``baseline`` also ``probability_ratio``, and with
          ``design_life`` also ``risk``;
        - ``risks`` with ``design_life``, a number of blocks or their covariates: ``design_level``.

        ``answers`` names the variables instead, and may name any answer of a single fit, such as
        "expected_shortfall" at ``quantiles`` or "layer" at ``levels``. ``tail`` and ``per_year``
        go to the answers if the model has none. ``at`` holds their covariates, in one or several
        rows, and ``at_threshold`` and ``at_offset`` go with it. ``interval`` is the method,
        "lr" by default; ``alpha`` and ``side`` are as for a single fit.

    Returns
    -------
    ManyResults or xarray.Dataset
        A DataArray gives a Dataset, which is lazy if the array is a dask array.

    Warns
    -----
    BoundaryWarning
        Once, with the counts, if some series have not converged. A lazy result cannot warn.

    Examples
    --------
    >>> maxima = np.random.default_rng(0).gumbel(30, 5, size=(4, 6, 50))
    >>> res = evreg.fit_many(evreg.GEV, maxima)
    >>> res.params.shape, res.names, str(res.status[0, 0])
    ((4, 6, 3), ['Intercept', 'sigma', 'xi'], 'converged')
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise TypeError(f"model is a class such as evreg.GEV, not {model!r}.")
    if workers is not None and not (isinstance(workers, Integral) and workers > 0):
        raise ValueError(f"workers is a positive whole number, not {workers!r}.")
    if hasattr(axis, "__len__"):
        raise TypeError("The third argument is axis, a whole number. Pass event= or exog= by name.")
    plan = Plan({} if fixed is None else dict(fixed), workers, progress, method, xi_prior)
    texts = [formula, *options.values()]
    exog = spanned(exog, texts if formula else ())
    if library(data) == "xarray" and by is None:
        return grid.fit(model, data, dim, axis, exog, formula, options, plan)
    if dim is not None:
        raise TypeError("dim= names a dimension of an xarray DataArray. For an array, use axis=.")
    if by is None:
        series = from_arrays(model, data, axis, exog, formula, options)
        if axis == -1 and isinstance(data, pd.DataFrame) and time_runs_elsewhere(data.axes):
            warn(
                "Time runs down this frame, but each row is fitted as a series. Pass axis=0 for a "
                "fit to each column, or axis=1 to keep this.",
                UserWarning,
            )
    elif formula is None or exog is not None:
        raise TypeError("With by=, give the response and covariates as formula='y ~ x'.")
    else:
        data = spanned(data, [*texts, *([by] if isinstance(by, str) else by)])
        series = from_groups(model, data, by, formula, options)
    results = ManyResults(Fits(series, plan))
    grid.warn_once(results.status)
    return results
