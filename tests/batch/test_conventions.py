"""Rows are matched by their labels, and grids follow the CF conventions."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import stats
from series_support import DAYS, U, attempt, grid, gumbel_level

import evreg
from evreg import GPD, DataError, Gumbel, block_maxima, fit_many, peaks_over_threshold

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
YEARS = pd.RangeIndex(1971, 2021)
VALUES = np.random.default_rng(0).gumbel(30, 5, (3, 50)) + np.linspace(0, 8, 50)
ANNUAL = xr.DataArray(VALUES, {"site": list("abc"), "year": YEARS.to_numpy()}, name="rain")
RISING = pd.Series(np.linspace(24, 30, 50), YEARS)
FRONT_ENDS = {
    "grid": lambda cls, **given: fit_many(cls, ANNUAL, dim="year", **given)["params"][0],
    "frame": lambda cls, **given: fit_many(cls, ANNUAL.to_pandas(), **given).params[0],
}
STEPWISE = {
    "a covariate": lambda x: (Gumbel, {"formula": "~ g", "exog": {"g": x}}),
    "a frame": lambda x: (Gumbel, {"formula": "~ g", "exog": pd.DataFrame({"g": x})}),
    "a threshold": lambda x: (GPD, {"threshold": x, "fixed": {"xi": 0}}),
    "an offset": lambda x: (Gumbel, {"offset": x}),
    "a design of sigma": lambda x: (Gumbel, {"exog_sigma": pd.DataFrame({"one": 1.0, "g": x})}),
}


@pytest.mark.parametrize("front", FRONT_ENDS)
@pytest.mark.parametrize("case", STEPWISE)
def test_years_in_another_order_are_refused(front, case):
    def fit(values):
        cls, given = STEPWISE[case](values)
        return FRONT_ENDS[front](cls, **given)

    close(fit(RISING), fit(RISING.to_numpy()))
    for other in (RISING[::-1], RISING.set_axis(YEARS + 1)):
        with pytest.raises(DataError, match="differ"):
            fit(other)


def test_one_cell_and_reversed_years():
    with pytest.raises(DataError, match="differ"):
        GPD(ANNUAL[0], threshold=RISING[::-1])


def test_a_series_of_thresholds_finds_its_cells():
    levels = pd.Series({"c": 28.0, "a": 26.0, "b": 27.0})
    found = fit_many(GPD, ANNUAL, dim="year", threshold=levels, fixed={"xi": 0})
    excess = [(y - u)[y > u].mean() for y, u in zip(VALUES, [26, 27, 28], strict=True)]
    close(found["params"][:, 0], excess, 1e-5)


def packed():
    """What ``open_dataset(mask_and_scale=False)`` gives, and the values that it stands for."""
    stored = ((grid() - 30) / 0.1).round().astype("int16")
    stored[5::400, 0], stored[7::400, 1] = -32767, 32000
    attrs = {"scale_factor": 0.1, "add_offset": 30.0, "_FillValue": -32767, "valid_max": 30000}
    return stored.assign_attrs(attrs), (stored * 0.1 + 30).where(abs(stored) < 30000)


@pytest.mark.parametrize(
    "read",
    [
        lambda x: block_maxima(x)["value"],
        lambda x: block_maxima(x[:, 0])["value"],
        lambda x: peaks_over_threshold(x.chunk(x=1), 15.15)["n_peaks"],
        lambda x: peaks_over_threshold(x[:, 1], 15.15)["value"],
        lambda x: GPD(x[:, 0], threshold=15.15, time=True).fit().params,
        lambda x: fit_many(GPD, x, dim="time", threshold=15.15, time=True)["params"],
    ],
)
def test_packed_values_and_their_gaps(read):
    close(*map(read, packed()))


def test_floats_that_may_be_packed_are_doubted():
    with pytest.warns(UserWarning, match="decode_cf"):
        fit_many(Gumbel, ANNUAL.assign_attrs(scale_factor=0.1), dim="year")


@pytest.mark.parametrize("decode", [True, "all"])
@pytest.mark.parametrize("route", ["dates", "maxima", "peaks", "variable"])
def test_the_projection_and_the_bounds_reach_the_file(tmp_path, decode, route):
    data = grid().assign_attrs(grid_mapping="crs").to_dataset()
    data["crs"] = (), 0, {"grid_mapping_name": "rotated_latitude_longitude"}
    data["x_bnds"] = ("x", "side"), [[5.0, 15], [15, 25]]
    data["time_bnds"] = ("time", "side"), np.c_[DAYS, DAYS + pd.Timedelta("1D")]
    data["x"].attrs["bounds"], data["time"].attrs["bounds"] = "x_bnds", "time_bnds"
    data["time"].encoding["units"] = "days since 2001-01-01"
    data.to_netcdf(tmp_path / "in.nc", engine="scipy")
    data = xr.load_dataset(tmp_path / "in.nc", engine="scipy", decode_coords=decode)
    cls, given, options = {
        "dates": lambda: (GPD, data, {"dim": "time", "time": True, "threshold": U}),
        "maxima": lambda: (Gumbel, block_maxima(data), {"dim": "year"}),
        "peaks": lambda: (GPD, peaks_over_threshold(data, U), {"dim": "time", "threshold": U}),
        "variable": lambda: (Gumbel, block_maxima(data["rain"])["value"], {"dim": "year"}),
    }[route]()
    evreg.fit_many(cls, given, return_periods=9, **options).to_netcdf(
        tmp_path / "out.nc", engine="scipy"
    )
    written = xr.load_dataset(tmp_path / "out.nc", engine="scipy", decode_coords=False)
    # One variable cannot carry bounds, nor a projection that is no coordinate.
    mapped, bounded = route != "variable" or decode == "all", route != "variable"
    assert written["return_level"].attrs.get("grid_mapping") == ("crs" if mapped else None)
    assert written["x"].attrs.get("bounds") == ("x_bnds" if bounded else None)
    assert ("crs" in written, "x_bnds" in written) == (mapped, bounded)
    assert "time" not in written.dims


def test_a_formula_of_the_intercept_needs_no_covariates():
    wanted = fit_many(Gumbel, VALUES).params
    close(fit_many(Gumbel, VALUES, formula="~ 1").params, wanted)
    close(fit_many(Gumbel, ANNUAL.drop_vars("year"), dim="year", formula="~ 1")["params"], wanted)


def test_a_grid_leaves_to_its_answers_the_options_that_the_model_lacks():
    low = fit_many(evreg.LogNormal, ANNUAL, dim="year", tail="min", return_periods=10)
    logs = np.log(VALUES)
    close(low["return_level"][:, 0], np.exp(stats.norm.ppf(0.1, logs.mean(1), logs.std(1))))
    monthly = fit_many(Gumbel, ANNUAL.rename(year="block"), per_year=12, return_periods=100)
    close(monthly["return_level"][:, 0], [gumbel_level(y, 1 / 1200) for y in VALUES])


@pytest.mark.parametrize(
    ("dtype", "code", "fill"),
    [
        ("i2", None, 1e20),
        ("i2", None, np.float32(-9.96921e36)),
        ("i2", None, 0.5),
        ("i2", None, 65536),
        ("f8", None, "none"),
        ("i2", -99, "-99"),
        ("f8", -99.9, np.float32(-99.9)),
        ("f8", np.float32(1e20), 1e20),
        ("f4", -99.9, -99.9),
    ],
)
def test_a_fill_of_another_type_masks_only_itself(dtype, code, fill):
    stored = (ANNUAL.round() - 30).astype(dtype)
    if code is not None:
        stored[:, 0] = code
    found = fit_many(Gumbel, stored.assign_attrs(missing_value=fill), dim="year")
    close(found["llf"], fit_many(Gumbel, stored.values[:, code is not None :]).llf)


def test_the_default_fill_of_netcdf_is_doubted_once_unpacked():
    with pytest.warns(UserWarning, match="-327.67"):
        fit_many(Gumbel, ANNUAL.where(ANNUAL.year > 1971, -32767 * 0.01), dim="year")


@pytest.mark.parametrize("decode", [True, False])
@pytest.mark.parametrize(
    "dtype, code, scale, offset",
    [("i2", -32767, 0.002, 40.0), ("i2", -32767, 0.004, 0.0), ("u2", 65535, 0.002, 0.0)]
    + [("i4", -2147483647, 1e-5, 0.0), ("i2", -32767, np.float32(0.01), np.float32(273.15))],
)
def test_the_default_fill_under_any_packing(decode, dtype, code, scale, offset):
    values = np.random.default_rng(0).gumbel(30, 5, (1461, 2))
    stored = ((values - offset) / scale).round().astype(dtype)
    coords = {"time": np.arange("2000", "2004", dtype="M8[D]").astype("M8[ns]")}

    def opened(**attrs):
        attrs |= {"scale_factor": scale, "add_offset": offset}
        data = xr.Dataset({"q": (("time", "x"), stored, attrs)}, coords)
        return xr.decode_cf(data) if decode else data

    routes = [
        lambda data: evreg.block_maxima(data["q"]),
        lambda data: evreg.Gumbel(data["q"][:, 0]),
        lambda data: evreg.Gumbel.from_formula("q ~ 1", data),
        lambda data: fit_many(Gumbel, data["q"], dim="time"),
    ]
    if find_spec("dask"):
        routes.append(lambda data: evreg.block_maxima(data["q"].chunk(x=1)).compute())
    for route in routes:
        stored[100] = stored[99]
        assert "default" not in attempt(lambda: route(opened()))[1]  # noqa: B023
        stored[100] = code
        assert f"stores as {code}" in attempt(lambda: route(opened()))[1]  # noqa: B023
        assert "default" not in attempt(lambda: route(opened(_FillValue=code)))[1]  # noqa: B023


@pytest.mark.parametrize("least", [0.0, 250.0])
def test_a_packing_over_the_whole_range_has_no_fill(least):
    values = np.random.default_rng(0).gamma(2, size=(2, 60))
    values = np.maximum(values - (least == 0), 0)
    scale = np.ptp(values) / 65534
    stored = ((values - values.min()) / scale - 32767).round().astype("i2")
    attrs = {"scale_factor": scale, "add_offset": least + 32767 * scale}
    data = xr.decode_cf(xr.Dataset({"q": (("x", "year"), stored, attrs)}))
    assert attempt(lambda: fit_many(Gumbel, data["q"]))[1] == ""
