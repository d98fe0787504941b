"""Many independent fits at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._common import quiet
from .._models.base import Model
from . import grid
from .results import ManyResults, Plan
from .series import from_arrays, from_groups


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
    **options: Any,
) -> Any:
    """Fit one model to each series of an array, each group of a frame, or each cell of a grid.

    Each series gets the estimates and the status that its own ``fit()`` gives. One that a single
    fit would refuse, such as an empty one, has the status "refused" and stops nothing.

    Parameters
    ----------
    model : class
        Such as :class:`GEV`.
    data : array_like, Surv, DataFrame or xarray.DataArray
        The series. NaN is a gap, so series may differ in length.
    axis : int
        For an array, the axis along which each series runs.
    exog : array_like or DataFrame, optional
        Covariates that all series share, a row for each step. Without `formula` it is the
        design, and no intercept is added.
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
    **options
        The model's options. One that takes an array is broadcast against `data`, or has a value
        for each step. ``event`` is 0 where a value is right censored. For a DataArray,
        ``quantiles``, ``return_periods``, ``at`` (their covariates), ``alpha`` and ``interval``
        (the method) add those answers.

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
    if options.pop("method", "auto") != "auto":
        raise ValueError("fit_many runs method='auto' only.")
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise ValueError(f"workers is a positive whole number, not {workers!r}.")
    plan = Plan(fixed or {}, workers, progress)
    if type(data).__module__.partition(".")[0] == "xarray":
        return grid.fit(model, data, dim, axis, exog, formula, options, plan)
    if dim is not None:
        raise TypeError("dim= names a dimension of an xarray DataArray. For an array, use axis=.")
    if by is None:
        results = ManyResults(from_arrays(model, data, axis, exog, formula, options), plan)
    elif formula is None or exog is not None:
        raise TypeError("With by=, give the response and covariates as formula='y ~ x'.")
    else:
        results = ManyResults(from_groups(model, data, by, formula, options), plan)
    grid.warn_once(pd.Series(results.status.ravel()))
    return results
