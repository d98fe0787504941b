"""A covariate that all series share keeps its type beside one that differs by series."""

import numpy as np
import pandas as pd
import pytest
from fit_support import close

from evreg import GPD, DataError, Gumbel, fit_many

xr = pytest.importorskip("xarray")
rng = np.random.default_rng(0)
VALUES, OWN = rng.gumbel(30, 5, (3, 60)), rng.normal(size=(3, 60))
GRID = xr.DataArray(VALUES, dims=("cell", "step"))
LEVELS = ["low", "mid", "high"]
SHARED = {
    "C(x.dt.month > 5)": pd.date_range("1990", periods=60, freq="MS", tz="Europe/Berlin"),
    "I(x > 'low')": pd.Categorical(LEVELS * 20, LEVELS, ordered=True),
    "x": pd.Categorical([10, 2, 5] * 20),
    "I(x)": np.ma.masked_less(np.arange(60.0), 5),
}
ROUTES = {
    "array": lambda x, **rest: fit_many(Gumbel, VALUES, exog={"x": x, "z": OWN}, **rest),
    "columns": lambda x, **rest: fit_many(
        Gumbel, VALUES.T, axis=0, exog={"x": x, "z": OWN.T}, **rest
    ),
    "grid": lambda x, **rest: fit_many(
        Gumbel, GRID, dim="step", exog={"x": x, "z": GRID.copy(data=OWN)}, **rest
    ),
    "lazy": lambda x, **rest: fit_many(
        Gumbel, GRID.chunk(cell=2), dim="step", exog={"x": x, "z": GRID.copy(data=OWN)}, **rest
    ),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("other", [" + z", ""])
@pytest.mark.parametrize("term", SHARED)
def test_each_series_gets_its_single_fit(term, other, route):
    if route == "lazy":
        pytest.importorskip("dask")
    found = ROUTES[route](SHARED[term], formula=f"~ {term}{other}")
    data = {"y": VALUES[2], "x": SHARED[term], "z": OWN[2]}
    single = Gumbel.from_formula(f"y ~ {term}{other}", data).fit()
    close(np.asarray(found.params)[2], single.params)


@pytest.mark.parametrize("route", ["array", "grid"])
def test_a_shared_covariate_of_another_length_is_refused(route):
    with pytest.raises(DataError, match="60 steps, and 'x' has 30"):
        ROUTES[route](np.arange(30.0), formula="~ x + z")


def test_masked_years_are_unknown():
    def levels(years):
        options = {"threshold": 28, "fixed": {"xi": 0}, "return_periods": 50}
        return fit_many(GPD, GRID, dim="step", years=years, **options)["return_level"].values

    assert np.isnan(levels(np.ma.masked_less([10.0, 10.0, 3.0], 5))).ravel().tolist() == [0, 0, 1]


@pytest.mark.parametrize("whole", [False, True])
def test_a_grid_takes_its_covariates_as_an_array_or_a_dataset(whole):
    values, t = np.random.default_rng(3).gumbel(10, size=(3, 40)), np.linspace(0, 1, 40)
    exog = xr.DataArray(t, dims="time", name="t")
    grid, exog = xr.DataArray(values, dims=("cell", "time")), exog.to_dataset() if whole else exog
    found = fit_many(Gumbel, grid, dim="time", exog=exog, formula="~ t")
    wanted = [Gumbel.from_formula("y ~ t", {"y": y, "t": t}).fit().params for y in values]
    close(found["params"], wanted, 1e-5)
