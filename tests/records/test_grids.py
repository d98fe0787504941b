"""Each cell of a grid gets what its series would get alone, and a lazy grid stays lazy."""

import numpy as np
import pandas as pd
import pytest

from evreg import GPD, DataError, block_maxima, fit_many, peaks_over_threshold

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*incomplete")
DAYS = pd.date_range("2000-01-01", "2003-12-31")
CELLS = [{"y": 0, "x": 0}, {"y": 0, "x": 1}, {"y": 1, "x": 0}]


def grid():
    values = np.random.default_rng(0).gumbel(size=(len(DAYS), 2, 2))
    values[400:600, 0, 1] = values[DAYS.month < 5, 1, 0] = values[:, 1, 1] = np.nan
    return xr.DataArray(values, {"time": DAYS}, ["time", "y", "x"], "rain", {"units": "mm"})


def lazily(extract):
    dask = pytest.importorskip("dask")

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        found = extract(grid()[::-1].chunk(time=500, x=1))
    eager = extract(grid())
    # A lazy grid cannot note what only its values show.
    for flag in (*eager.coords.values(), *found.coords.values()):
        flag.attrs.pop("complete_values", None)
    for flag in eager.coords.values():
        flag.attrs.pop("range_of_values", None)
    xr.testing.assert_identical(found.compute(scheduler="synchronous"), eager)


@pytest.mark.parametrize(
    "options", [{}, {"r": 3, "run": "5D", "tail": "min"}, {"months": "DJF"}, {"block": "month"}]
)
def test_maxima(options):
    found = block_maxima(grid(), **options)
    assert found["value"].attrs == {"units": "mm"} and found["value"][1, 1].isnull().all()
    for cell in CELLS:
        own = found.isel(cell).to_dataframe().reset_index()
        alone = block_maxima(grid().isel(cell), **options)
        alone = alone.drop(columns="block_min", errors="ignore")
        pd.testing.assert_frame_equal(own[alone.columns], alone, check_dtype=False)
    lazily(lambda data: block_maxima(data, **options))


@pytest.mark.parametrize("options", [{"run": 2}, {"tail": "min", "months": [6, 7]}])
def test_peaks(options):
    levels = xr.DataArray([1.0, 1.5], dims="x")
    found = peaks_over_threshold(grid(), levels, **options)
    assert found["value"].dims == grid().dims and found["years"][1, 1] == 0
    for cell in CELLS:
        own = found.isel(cell)
        alone = peaks_over_threshold(grid().isel(cell), float(own["threshold"]), **options)
        beyond = (own["value"] - own["threshold"]) * (-1 if "tail" in options else 1) > 0
        assert (beyond == own["peak"]).all()
        assert own["value"][beyond].to_numpy().tolist() == alone["value"].tolist()
        assert float(own["years"]) == pytest.approx(alone["record_years"][0])
        assert own["n_observations"] == alone.attrs["n_observations"]
    lazily(lambda data: peaks_over_threshold(data, levels, **options))


def test_a_model_calendar():
    pytest.importorskip("cftime")
    days = xr.date_range("2300", periods=1440, calendar="360_day", use_cftime=True)
    data = grid()[:1440].assign_coords(time=days)
    np.testing.assert_array_equal(
        block_maxima(data)["value"].transpose("year", ...), data.groupby("time.year").max()
    )
    assert peaks_over_threshold(data, 2)["years"][0, 0] == 4


@pytest.mark.parametrize("chunks", [None, {"time": 500}])
def test_a_repeated_time_counts_once_as_in_a_series(chunks):
    if chunks:
        pytest.importorskip("dask")
    once = grid()
    twice = xr.concat([once, once[400:800] - 1], "time")
    twice = twice.chunk(chunks) if chunks else twice
    with pytest.warns(UserWarning, match="Time stamps repeat"):
        xr.testing.assert_equal(block_maxima(twice).compute(), block_maxima(once))
    with pytest.warns(UserWarning, match="Time stamps repeat"):
        peaks = peaks_over_threshold(twice, 2 + 0 * twice.time.dt.day, run=3).compute()
    plain = peaks_over_threshold(once, 2, run=3)
    for name in ("n_peaks", "n_observations", "years"):
        np.testing.assert_array_equal(peaks[name], plain[name])
    found, expected = (
        fit_many(
            GPD, x["value"].isel(y=0), dim="time", threshold=2, return_periods=10, interval="wald"
        )
        for x in (peaks, plain)
    )
    np.testing.assert_allclose(found["return_level"], expected["return_level"], rtol=1e-6)


def test_bad_grids():
    with pytest.raises(DataError, match="0 of the dimensions"):
        block_maxima(grid().drop_vars("time"))
    with pytest.raises(TypeError, match="one variable"):
        block_maxima(grid().to_dataset().assign(snow=grid()))
    with pytest.raises(TypeError, match="as a DataArray"):
        peaks_over_threshold(grid(), [1, 2])
    with pytest.warns(UserWarning, match="-9999"):
        block_maxima(grid().fillna(-9999))


def test_a_subclass_of_a_dataarray_is_a_grid():
    class Own(xr.DataArray):
        __slots__ = ()

    xr.testing.assert_equal(block_maxima(Own(grid())), block_maxima(grid()))
