"""Habits of NumPy, pandas and dask that must not reach a result."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import evreg
from evreg._input.dates import parse_dates
from evreg._results import plain

rng = np.random.default_rng(2)
DAYS = pd.date_range("2000", "2003-12-31")
RAIN = pd.Series(rng.gamma(0.7, 8, len(DAYS)), DAYS)
WAYS = {
    "text": lambda text: text,
    "objects": lambda text: pd.Index(map(datetime.datetime.fromisoformat, text), dtype=object),
    "parsed": lambda text: parse_dates(text, "time"),
    "pattern": lambda text: parse_dates(text, "time", "%Y-%m-%d %H:%M:%S%z"),
    "file": lambda text: evreg.read_table(io.StringIO("\n".join(["time", *text])))["time"],
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("zone", "clock"), [("Europe/Berlin", "0h"), ("America/Denver", "1439min")]
)
def test_summer_time_leaves_each_reading_on_its_day(way, zone, clock):
    local = (DAYS + pd.Timedelta(clock)).tz_localize(zone)
    series = pd.Series(np.arange(len(DAYS)) + 0.5, WAYS[way](local.astype(str)))
    found = evreg.block_maxima(series, months="JJA")
    np.testing.assert_array_equal(found["value"], series[DAYS.strftime("%m%d") == "0831"])
    assert list(found["time"]) == list(local[DAYS.strftime("%m%d") == "0831"])


def test_a_lazy_grid_keeps_the_options_of_its_call():
    xr = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    grid = xr.DataArray(rng.gumbel(30, 5, (2, 40)), {"year": np.arange(40)}, ("x", "year"))
    at, fixed, weights = {"year": [3.0]}, {"sigma": 4.0}, np.arange(1.0, 41)
    options = {"formula": "~ year", "at": at, "fixed": fixed, "freq_weights": weights}
    wanted, lazy = (
        evreg.fit_many(evreg.Gumbel, data, dim="year", return_periods=10, **options)
        for data in (grid, grid.chunk(x=1))
    )
    at["year"][0], fixed["sigma"], weights[:] = 39.0, 9.0, 1.0
    np.testing.assert_allclose(lazy["return_level"], wanted["return_level"])


def test_the_masks_of_dask_chunks_are_gaps():
    xr, da = pytest.importorskip("xarray"), pytest.importorskip("dask.array")
    values = np.array([RAIN.where(DAYS.day_of_year != 9, 500.0)] * 2)
    grid = xr.DataArray(
        da.ma.masked_equal(da.from_array(values), 500), {"time": DAYS}, ("x", "time")
    )
    wanted = RAIN[DAYS.day_of_year != 9].groupby(lambda day: day.year).max()
    np.testing.assert_array_equal(evreg.block_maxima(grid)["value"][0], wanted)
    np.testing.assert_array_equal(evreg.block_maxima(grid[0])["value"], wanted)


def test_a_duration_is_no_number_of_years():
    span = DAYS.to_numpy()[-1] - DAYS.to_numpy()[0]
    with pytest.raises(ValueError, match="positive number"):
        evreg.peaks_over_threshold(RAIN, 20, years=span)
    with pytest.raises(ValueError, match="positive number"):
        evreg.GPD(RAIN[RAIN > 20].to_numpy(), threshold=20, years=span)


@pytest.mark.parametrize("run", ["3d", "72H", "2 days 24 H", "PT72H"])
def test_a_span_may_be_in_either_case(run):
    found, wanted = (evreg.peaks_over_threshold(RAIN, 10, run=x) for x in (run, "3D"))
    np.testing.assert_array_equal(found["value"], wanted["value"])


@pytest.mark.parametrize(("saved", "freq"), [("A-DEC", "Y"), ("Y-DEC", "Y"), ("6H", "6h")])
def test_a_period_opens_whichever_pandas_saved_it(saved, freq):
    wanted = pd.Period("2001", freq)
    assert plain.unpack((*plain.pack(wanted)[:-1], saved)) == wanted


SMALL = pd.DataFrame({"y": RAIN.to_numpy()[:40], "x": np.arange(40.0)})


def llf(data):
    return evreg.Gumbel.from_formula("y ~ x", data, missing="drop").fit().llf


def test_a_frame_in_a_files_byte_order_may_have_gaps():
    gappy = SMALL.assign(x=SMALL["x"].mask(SMALL["x"] == 3))
    swapped = gappy.astype(np.dtype(float).newbyteorder())
    assert llf(swapped) == pytest.approx(llf(gappy.dropna()))


def test_bytes_of_another_encoding_are_refused_with_the_remedy():
    towns = np.char.encode(["Köln", "Bonn"] * 20, "cp1252")
    with pytest.raises(evreg.DataError, match="'x' holds .* not UTF-8"):
        llf({"y": SMALL["y"].to_numpy(), "x": towns})


def test_the_values_of_a_dict_and_a_sparse_design_are_numbers():
    design = sparse.csr_matrix(np.column_stack([np.ones(40), SMALL["x"]]))
    found = evreg.Gumbel(SMALL["y"].to_dict().values(), design).fit()
    assert found.llf == pytest.approx(llf(SMALL))
    with pytest.raises(evreg.DataError, match="is a map.*Pass a list"):
        evreg.Gumbel(map(float, SMALL["y"]))


def test_workers_may_be_a_numpy_integer():
    found = evreg.fit_many(evreg.Gumbel, SMALL[["y"]].to_numpy().T, workers=np.int64(2))
    assert found.llf[0] == pytest.approx(evreg.Gumbel(SMALL["y"]).fit().llf)


def test_a_tilde_is_the_home_directory(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    res = evreg.Gumbel(SMALL["y"]).fit()
    res.save("~/fit.pickle")
    assert (tmp_path / "fit.pickle").exists()
    assert evreg.load("~/fit.pickle").llf == res.llf


def test_a_prediction_can_be_sent_to_another_process():
    res = evreg.Gumbel.from_formula("y ~ x", SMALL).fit()
    found = res.get_prediction({"x": [1, 50]}, "quantile", p=0.9)
    sent = pickle.loads(pickle.dumps(found))
    pd.testing.assert_frame_equal(sent.summary_frame(method="lr"), found.summary_frame(method="lr"))


STARTS = pd.date_range("1990", periods=60, freq="MS")
MONTHLY = pd.DataFrame({"y": rng.gumbel(30, 5, 60), "x": np.linspace(0, 1, 60)})


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
@pytest.mark.parametrize("times", [STARTS, STARTS - STARTS[0]])
def test_new_times_count_in_the_resolution_of_the_fit(times, unit):
    data = MONTHLY.assign(t=times.as_unit("ms"))
    res = evreg.Gumbel.from_formula("y ~ I(t.astype('int64') / 1e11)", data).fit()
    np.testing.assert_allclose(res.predict({"t": times.as_unit(unit)}), res.predict())


@pytest.mark.parametrize("index", [STARTS, STARTS.tz_localize("Asia/Tokyo"), STARTS.to_period("M")])
@pytest.mark.parametrize("labels", [list(STARTS[:40].strftime("%Y-%m-%d")), STARTS[:40].date])
def test_subset_takes_dates_for_any_index_of_time(index, labels):
    res = evreg.Gumbel.from_formula("y ~ 1", MONTHLY.set_axis(index), subset=labels).fit()
    assert res.llf == pytest.approx(evreg.Gumbel(MONTHLY["y"][:40]).fit().llf)


@pytest.mark.parametrize("index", [["past", "now"], STARTS[:2].to_period("M"), [(1, 2), (1, 3)]])
def test_a_series_named_as_a_covariate_is_a_column(index):
    res = evreg.Gumbel.from_formula("y ~ x", MONTHLY).fit()
    expected = res.predict({"x": [0.0, 1.0]})
    np.testing.assert_allclose(res.predict(pd.Series([0.0, 1.0], index, name="x")), expected)
    np.testing.assert_allclose(res.predict(MONTHLY.iloc[0].rename("x")), expected[0])


def test_a_series_of_dask():
    dd = pytest.importorskip("dask.dataframe")
    res = evreg.Gumbel(dd.from_pandas(MONTHLY, 2)["y"]).fit()
    assert res.llf == pytest.approx(evreg.Gumbel(MONTHLY["y"]).fit().llf)
    found = evreg.block_maxima(dd.from_pandas(RAIN, 2))["value"]
    np.testing.assert_array_equal(found, RAIN.groupby(DAYS.year).max())


def test_periods_beyond_nanoseconds_are_saved():
    years = pd.period_range("1601", periods=60, freq="Y")
    res = evreg.Gumbel.from_formula("y ~ x", MONTHLY.set_axis(years)).fit()
    assert pickle.loads(pickle.dumps(res)).predict().index.equals(years)


def test_a_very_long_cell_is_not_blamed_on_a_quote():
    with pytest.raises(evreg.DataError, match="Line 2 has a cell of more than"):
        evreg.read_table(io.StringIO(f"a,b\n1,{'x' * 140_000}\n2,k\n"))
