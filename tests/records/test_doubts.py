"""A rate, a unit of time or a tail is never guessed, by any front end; clean data are quiet."""

import numpy as np
import pandas as pd
import pytest
from fit_support import close, load
from series_support import (
    DAILY,
    DAYS,
    RAIN,
    U,
    attempt,
    cluster_peaks,
    gpd_level,
    grid,
    gumbel_level,
    level,
    level_of,
    levels,
)

import evreg
from evreg import GPD, Gumbel, PointProcess, block_maxima, peaks_over_threshold

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PEAKS = peaks_over_threshold(DAILY, U, run="3D")
WANTED = [level_of(cell) for cell in RAIN.T]
T = np.linspace(0, 1, len(DAYS))


def by_every_front_end(cls, data, **options):
    """The calls that give a level of the first cell of a grid."""
    dim, rows = (
        data.dims[0] if "time" in data.dims else "year",
        data.to_dataframe("y").reset_index(),
    )

    def of_many(*given, **more):
        fits = evreg.fit_many(cls, *given, **more, **options)
        return fits.return_level(100, method="wald")["estimate"].iloc[0]

    calls = [
        lambda: level(cls(data.isel(x=0), **options))[0],
        lambda: level(cls.from_formula("y ~ 1", rows[rows["x"] == 10], **options))[0],
        lambda: of_many(rows, formula="y ~ 1", by="x"),
        lambda: levels(cls, data, dim, **options)[0],
        lambda: levels(cls, data.chunk(x=1), dim, **options)[0],
    ]
    if set(data.coords) == {"time", "x"}:
        calls.append(lambda: of_many(data.to_pandas(), axis=0))
    return calls


def peaks():
    return peaks_over_threshold(grid(), U, run="3D")


YEARLY = {"threshold": U, "per_year": 365.25}
DOUBTED = {
    "exceedances alone": (GPD, lambda: grid().where(grid() > U), YEARLY, "years="),
    "points alone": (PointProcess, lambda: grid().where(grid() > U), YEARLY, "years="),
    "dry days masked": (GPD, lambda: grid().where(grid() >= 3), YEARLY, "years="),
    "a wrong per_year": (GPD, grid, {"threshold": U, "per_year": 12}, "365.2 observations"),
    "dated rows": (GPD, grid, {"threshold": U}, "time="),
    "days as maxima": (Gumbel, grid, {}, "look daily"),
    "peaks as maxima": (Gumbel, lambda: peaks()["value"], {}, "are peaks"),
    "minima": (Gumbel, lambda: block_maxima(-grid(), tail="min")["value"] + 273, {}, "minima"),
    "maxima": (Gumbel, lambda: block_maxima(grid())["value"], {"tail": "min"}, "maxima"),
    "a lower threshold": (GPD, lambda: peaks()["value"], {"threshold": 12}, "short of"),
    "the other tail": (GPD, lambda: peaks()["value"], {"threshold": U, "tail": "min"}, "tail="),
    "a code": (GPD, lambda: grid().where(grid() != 3, -999), YEARLY, "-999"),
}


@pytest.mark.parametrize("case", DOUBTED)
def test_every_front_end_has_the_same_doubt(case):
    cls, make, options, words = DOUBTED[case]
    for call in by_every_front_end(cls, make(), **options):
        assert words in attempt(call)[1]


MAXIMA = gumbel_level(DAILY.groupby(DAYS.year).max())
CLEAN = {
    "every day": (GPD, grid, YEARLY, gpd_level(DAILY[DAILY > U], 12)),
    "peaks": (GPD, lambda: peaks()["value"], {"threshold": U}, WANTED[0]),
    "only peaks": (
        GPD,
        lambda: peaks()["value"].where(peaks()["peak"]),
        {"threshold": U},
        WANTED[0],
    ),
    "inches": (GPD, lambda: peaks()["value"] / 25.4, {"threshold": U / 25.4}, WANTED[0] / 25.4),
    "negated peaks": (GPD, lambda: -peaks()["value"], {"threshold": -U}, -WANTED[0]),
    "maxima": (Gumbel, lambda: block_maxima(grid())["value"], {}, MAXIMA),
}


@pytest.mark.parametrize("case", CLEAN)
def test_every_front_end_has_the_same_level_and_no_doubt(case):
    cls, make, options, wanted = CLEAN[case]
    close([call() for call in by_every_front_end(cls, make(), **options)], wanted, 1e-3)


def test_a_masked_cell_stops_nothing():
    masked = peaks_over_threshold(grid().where(lambda x: x["x"] == 20), U, run="3D")
    for cls in (GPD, PointProcess):
        with pytest.warns(evreg.BoundaryWarning, match="1 refused"):
            found = levels(cls, masked["value"], threshold=U, years=masked["years"])
        close(found, [np.nan, WANTED[1]], 2e-3, equal_nan=True)


def test_only_the_cells_with_a_short_threshold_are_refused():
    threshold = xr.DataArray([12, U], {"x": [10, 20]})
    found, said = attempt(lambda: levels(GPD, peaks()["value"], threshold=threshold))
    assert "No fit for 1 of 2 cells" in said
    close(found, [np.nan, WANTED[1]], 1e-3, equal_nan=True)


def test_records_that_were_taken_apart_add_up():
    halves = [peaks_over_threshold(x, U)["value"] for x in (grid()[:1461], grid()[1461:])]
    joined = xr.concat(halves, "time", coords="different", compat="equals")
    close(levels(GPD, joined, threshold=U)[0], gpd_level(DAILY[DAILY > U], 12), 1e-3)


@pytest.mark.parametrize("cls", [GPD, PointProcess])
def test_masking_to_the_peaks_keeps_a_trend(cls):
    found = peaks_over_threshold(grid() + 5 * T[:, None], 20)
    trend = {"threshold": 20, "formula": "~ t", "exog": {"t": T}, "at": {"t": [0, 1]}}
    masked = levels(cls, found["value"].where(found["peak"]), **trend)
    close(masked, levels(cls, grid() + 5 * T[:, None], per_year=365.25, **trend), 1e-5)


def test_peaks_merged_onto_every_day_are_the_series():
    days = pd.DataFrame({"time": DAYS, "t": T}).merge(PEAKS, on="time", how="left")
    days["y"] = days["value"].fillna(U)
    found = PointProcess.from_formula("y ~ t", days, threshold=U).fit()
    wanted = PointProcess(DAILY, np.c_[T**0, T], threshold=U, time=True, run="3D").fit()
    close(found.params, wanted.params, 1e-5)
    with pytest.raises(evreg.DataError, match="taken at 15.1"):
        GPD.from_formula("y ~ 1", days, threshold=10)


def test_a_table_in_another_unit_keeps_its_side_and_its_threshold():
    lows = peaks_over_threshold(-DAILY, -U, run="3D", tail="min").assign(
        f=lambda x: 2 * x["value"] + 9
    )
    close(level(GPD.from_formula("f ~ 1", lows, threshold=9 - 2 * U)), 9 - 2 * WANTED[0], 1e-3)
    with pytest.raises(evreg.DataError, match="taken at -21.2"):
        GPD.from_formula("f ~ 1", lows, threshold=-15)


def test_peaks_that_were_blanked_are_missed():
    blanked = PEAKS.assign(value=PEAKS["value"].where(PEAKS["time"] > "2007"))
    with pytest.warns(UserWarning, match="not all"):
        GPD.from_formula("value ~ 1", blanked, threshold=U)


def test_one_column_of_minima_knows_its_tail_in_any_unit():
    lows = block_maxima(-DAILY, tail="min")["value"]
    if not (lows + 273).attrs:
        pytest.skip("this pandas drops attrs in arithmetic")
    with pytest.warns(UserWarning, match="minima"):
        level(Gumbel(lows + 273))
    close(level(Gumbel(-lows)), MAXIMA)


def test_rows_that_are_not_one_a_block():
    three = block_maxima(DAILY, r=3, run="2D")
    for rows, words in (
        (three, "'rank'"),
        (three.merge(three[["year"]][::3]), "'rank'"),
        (PEAKS, "peaks"),
    ):
        with pytest.warns(UserWarning, match=words):
            level(Gumbel.from_formula("value ~ 1", rows))
    with pytest.warns(UserWarning, match="'rank'"):
        level(Gumbel.from_formula("level ~ 1", load("venice_largest")))
    close(level(Gumbel.from_formula("value ~ 1", three[three["rank"] == 1])), MAXIMA)
    close(level(Gumbel(PEAKS.groupby(PEAKS["time"].dt.year)["value"].max())), MAXIMA)


def test_the_blocks_of_several_stations():
    rows = grid().to_dataframe().reset_index()
    table = block_maxima(rows, by="x", r=3, run="2D")
    with pytest.warns(UserWarning, match=r"block=\['site', 'year'\]"):
        evreg.RLargest.from_formula("value ~ 1", table, block="year")
    named = evreg.RLargest.from_formula("value ~ 1", table, block=["x", "year"]).fit()
    close(named.params, evreg.RLargest(table["value"], block=np.arange(72) // 3).fit().params)
    each = evreg.fit_many(evreg.RLargest, table, formula="value ~ 1", by="x", block="year")
    close(
        each.params[0],
        evreg.RLargest(table["value"][:36], block=np.arange(36) // 3).fit().params,
        1e-5,
    )


def test_a_part_of_a_grid_without_its_dates_has_its_share_of_the_years():
    part = peaks()["value"].sel(time=slice("2007", None)).drop_vars("time")
    wanted = gpd_level(DAILY.iloc[cluster_peaks(DAILY)]["2007":], 6)
    close(levels(GPD, part, threshold=U)[0], wanted, 1e-3)


def test_the_extremes_of_several_grids_share_a_dataset():
    lows = [block_maxima(k * grid(), tail="min")["value"] for k in (-1, -2)]
    both = xr.Dataset({"low": lows[0], "lower": lows[1], "high": block_maxima(grid())["value"]})
    close(levels(Gumbel, both["high"], "year")[0], MAXIMA)
    with pytest.warns(UserWarning, match="minima"):
        levels(Gumbel, both["low"], "year")


def test_negated_minima_are_maxima():
    highs = -block_maxima(-grid(), tail="min")["value"]
    close([levels(Gumbel, highs, "year")[0], *level(Gumbel(highs[0]))], MAXIMA)
    table = block_maxima(-DAILY, tail="min").assign(value=lambda x: -x["value"])
    close(level(Gumbel.from_formula("value ~ 1", table)), MAXIMA)
