"""Block maxima against calendars and pandas' groupby; declustering against R's evd."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from evreg import DataError
from evreg._records.series import block_maxima, peaks_over_threshold

pytestmark = pytest.mark.filterwarnings("error")
NA = np.nan
RECORD = [3, 9, 2, 8, 1, 1, 7, 12, 6, NA, 2, 10, NA, NA, NA, 11, 5, 5, 4, 1, 6, 2, 6, 13]
DAYS = pd.date_range("2024-03-20", periods=len(RECORD))
# evd::clusters(RECORD, 5, r, cmax = TRUE) with its 1-based names, the sizes, and evd::exi.
EVD = {
    1: ([2, 4, 8, 12, 16, 21, 24], [9, 8, 12, 10, 11, 6, 13], [1, 1, 3, 1, 1, 1, 2], 0.7),
    2: ([2, 8, 12, 16, 24], [9, 12, 10, 11, 13], [2, 3, 1, 1, 3], 0.5),
    3: ([8, 16, 24], [12, 11, 13], [6, 1, 3], 0.3),
    4: ([8, 24], [12, 13], [7, 3], 0.2),
}


def noise(index):
    return pd.Series(np.random.default_rng(3).gumbel(size=len(index)), index)


def daily():
    return noise(pd.date_range("2019-01-01", "2022-12-31"))


@pytest.mark.parametrize("tail", ["max", "min"])
def test_calendar_years(tail):
    series = daily()
    table, groups = block_maxima(series, tail=tail), series.groupby(series.index.year)
    assert table.to_dict("list") == {
        "year": [2019, 2020, 2021, 2022],
        "value": groups.agg(tail).tolist(),
        "time": groups.agg("idx" + tail).tolist(),
        "n_observations": [365, 366, 365, 365],
        "coverage": [1] * 4,
        "complete": [True] * 4,
        f"block_{tail}": [True] * 4 if tail == "max" else groups.min().tolist(),
    }


def test_a_water_year_is_labelled_by_its_end():
    series = daily()
    series["2019-09-30"], series["2019-10-01"] = 50, 60
    with pytest.warns(UserWarning, match=r"2 of 5 blocks are incomplete \(2019, 2023\)"):
        table = block_maxima(series, start_month=10)
    assert table["year"].tolist() == [2019, 2020, 2021, 2022, 2023]
    assert table["value"][:2].tolist() == [50, 60]
    assert table["coverage"].tolist() == pytest.approx([273 / 365, 1, 1, 1, 92 / 365])


def test_months_keep_their_number_within_a_water_year():
    series = noise(pd.date_range("1959-09-01", "1960-02-29"))
    table = block_maxima(series, block="month", start_month=10)
    assert table["month"].tolist() == [9, 10, 11, 12, 1, 2]
    assert table["year"].tolist() == [1959] + [1960] * 5
    assert table["value"].tolist() == series.resample("MS").max().tolist()


@pytest.mark.parametrize("absent", [True, False], ids=["absent rows", "NaN"])
def test_gaps_are_flagged_and_kept(absent):
    series = daily()
    series["2020-01-01":"2021-02-19"] = NA
    series = series.dropna() if absent else series
    with pytest.warns(UserWarning, match=r"\(2020, 2021\)"):
        table = block_maxima(series)
    assert table["coverage"].tolist() == pytest.approx([1, 0, 315 / 365, 1])
    assert table.loc[1, ["value", "time"]].isna().all()
    assert table["value"][2] == series["2021"].max()
    with pytest.warns(UserWarning, match=r"\(2020\)"):
        assert block_maxima(series, min_coverage=0)["complete"].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("index", "per_year"),
    [
        (pd.date_range("2019-01-01", "2020-12-31 23:00", freq="60min", tz="Europe/Rome"), 8766),
        (pd.date_range("2019-01-01 09:00", "2020-12-31 09:00", tz="America/New_York"), 365.25),
        (pd.date_range("2019-01-01", "2020-12-31", freq="W"), 365.25 / 7),
        (pd.bdate_range("2019-01-01", "2020-12-31"), 365.25 * 5 / 7),
        (pd.date_range("2019-01-01", "2020-12-31", freq=pd.offsets.MonthEnd()), 12),
        (pd.date_range("2019-01-01", "2020-12-31", freq="YS"), 1),
        (pd.period_range("2019-01-01", "2020-12-31", freq="D"), 365.25),
        (pd.period_range("2019-01-01", "2020-12-31", freq="Q"), 4),
        (pd.Index(pd.date_range("2019-01-01", "2020-12-31").date), 365.25),
    ],
)
def test_sampling_steps(index, per_year):
    series = noise(index)
    table = block_maxima(series, min_coverage=1)
    assert (table["year"].tolist(), table["coverage"].tolist()) == ([2019, 2020], [1, 1])
    assert peaks_over_threshold(series, -9).attrs["per_year"] == pytest.approx(per_year)


def test_blocks_follow_the_local_clock():
    series = noise(pd.date_range("2019-01-01", "2019-12-31 23:00", freq="60min", tz="Europe/Rome"))
    series.iloc[0] = 99  # still 2018 in UTC
    table = block_maxima(series, block="month", min_coverage=1)
    assert table.loc[0, ["year", "month", "time"]].tolist() == [2019, 1, series.index[0]]
    assert table["n_observations"][[2, 9]].tolist() == [743, 745]


def test_a_dense_burst_does_not_hide_a_gap():
    burst = pd.date_range("2022-01-01", periods=400, freq="min")
    with pytest.warns(UserWarning, match=r"\(2022\)"):
        table = block_maxima(pd.concat([daily()[:"2021"], noise(burst)]))
    assert table["coverage"][3] < 2 / 365


def test_one_observation_has_no_step():
    series = daily()[:1]
    with pytest.warns(UserWarning, match="1 of 1"):
        assert block_maxima(series)["coverage"].isna().all()
    assert "per_year" not in peaks_over_threshold(series, -9).attrs


@pytest.mark.parametrize("extract", [block_maxima, lambda s: peaks_over_threshold(s, 30, run=2)])
def test_order_repeats_and_dtype_do_not_matter(extract):
    series = (10 * daily()).round()
    series.iloc[5] = NA
    messy = pd.concat([series, series[:400]]).sample(frac=1, random_state=1).astype("Int64")
    before = messy.copy()
    assert_frame_equal(extract(messy), extract(series))
    assert extract(messy).attrs == extract(series).attrs
    assert_series_equal(messy, before)
    with pytest.warns(UserWarning, match="repeat with different values, first 2019-01-01"):
        assert extract(pd.concat([series, series[:1] * 0 + 900]))["value"][0] == 900


@pytest.mark.parametrize("run", EVD)
def test_runs_match_evd(run):
    positions, values, sizes, extremal_index = EVD[run]
    table = peaks_over_threshold(RECORD, 5, run=run)
    assert (table["time"] + 1).tolist() == positions
    assert table["value"].tolist() == values
    assert (table["excess"] + 5).tolist() == values
    assert table["n_exceedances"].tolist() == sizes
    assert json.loads(json.dumps(table.attrs)) == {
        "n_observations": 20,
        "rate": len(values) / 20,
        "extremal_index": extremal_index,
        "tail": "max",
        "threshold": 5,
        "extreme": 13,
    }


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
@pytest.mark.parametrize("run", EVD)
def test_spans_and_skipped_days_match_evd(run, zone):
    series = pd.Series(RECORD, DAYS.tz_localize(zone)).dropna()
    for given in [run, f"{run}D", pd.Timedelta(days=run), pd.offsets.Day(run)]:
        assert peaks_over_threshold(series, 5, run=given)["value"].tolist() == EVD[run][1]


def test_no_declustering_by_default():
    table = peaks_over_threshold(np.array(RECORD), 5)
    assert table["value"].tolist() == [9, 8, 7, 12, 6, 10, 11, 6, 6, 13]
    assert table.attrs["extremal_index"] == 1


def test_a_threshold_for_each_row():
    # evd::clusters(RECORD, rep(c(5, 8), 12), 2, cmax = TRUE): 9 exceedances in 5 clusters.
    series, levels = pd.Series(RECORD, DAYS), pd.Series([5, 8] * 12, DAYS)
    for data, threshold in [(series, levels[::-1]), (series[::-1], levels[::-1].to_numpy())]:
        table = peaks_over_threshold(data, threshold, run=2)
        assert table["value"].tolist() == [9, 12, 10, 11, 13]
        assert table["excess"].tolist() == [1, 4, 2, 3, 5]
        assert table.loc[1, ["start", "time", "end"]].tolist() == list(DAYS[6:9])
        assert table.attrs["extremal_index"] == 5 / 9


def test_an_irregular_index_has_its_mean_step():
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 1, 4, 13, 40, 100], unit="D")
    with pytest.warns(UserWarning, match="years="), pytest.warns(UserWarning, match="counts rows"):
        table = peaks_over_threshold(pd.Series([6, 1, 7, 1, 8, 9], times), 5, run=1)
    assert table.attrs["per_year"] == pytest.approx(365.25 / 20)
    assert table["value"].tolist() == [6, 7, 9]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series([1.0, 2.0]), "indexed by time"),
        (pd.Series([1.0], ["Monday"]), "indexed by time"),
        (pd.DataFrame({"x": RECORD, "y": RECORD}, DAYS), "one column"),
        (pd.Series(NA, DAYS), "no observations"),
        (pd.Series([], dtype=float), "no observations"),
        (pd.Series([1, "trace"], DAYS[:2]), "'trace' at 2024-03-21"),
        (pd.Series([1, np.inf], DAYS[:2]), "'inf' at 2024-03-21"),
        (pd.Series(DAYS, DAYS), "real numbers"),
        (pd.Series([1, 2], pd.to_datetime(["2024-01-01", None])), "position 1 is missing"),
    ],
)
def test_bad_series(series, message):
    with pytest.raises(DataError, match=message):
        block_maxima(series)


@pytest.mark.parametrize(
    "option",
    [
        {"block": "week"},
        {"tail": "low"},
        {"start_month": 0},
        {"min_coverage": 90},
        {"r": 0},
        {"run": 3},
        {"months": [0]},
        {"months": "J"},
    ],
)
def test_bad_block_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        block_maxima(daily(), **option)


@pytest.mark.parametrize(
    ("threshold", "run", "message"),
    [
        (13, None, "largest is 13"),
        ([5, 6], None, "2 values and the series has 24"),
        (NA, None, "missing for 20 of the observations"),
        ("high", None, "'high'"),
        (5, "2D", "not indexed by time"),
        *[(5, run, "run is a count") for run in (-1, 1.5, NA, True, "3", "soon", "-2D")],
    ],
)
def test_bad_peak_options(threshold, run, message):
    with pytest.raises(ValueError, match=message):
        peaks_over_threshold(RECORD, threshold, run=run)


@pytest.mark.parametrize("extract", [block_maxima, lambda s: peaks_over_threshold(s, 3)])
def test_a_code_for_a_missing_value_is_named(extract):
    series = daily().rename("rain")
    series.iloc[7] = -999
    with pytest.warns(UserWarning, match="'rain' holds -999"):
        extract(series)


def test_low_extremes_mirror_high_ones():
    high = peaks_over_threshold(daily(), 3, run=2)
    low = peaks_over_threshold(-daily(), -3, run=2, tail="min")
    assert_frame_equal(low[["time", "excess", "start"]], high[["time", "excess", "start"]])
    assert low["value"].tolist() == (-high["value"]).tolist()
    with pytest.raises(DataError, match="Raise it"):
        peaks_over_threshold(daily(), -9, tail="min")


@pytest.mark.parametrize("months", ["DJF", [1, 2, 12]])
def test_a_winter_stays_whole(months):
    series = daily()
    with pytest.warns(UserWarning, match=r"\(2019, 2023\)"):
        table = block_maxima(series, months=months)
    winters = [series[f"{year - 1}-12" : f"{year}-02"] for year in range(2019, 2024)]
    assert table["value"].tolist() == [winter.max() for winter in winters]
    assert table["coverage"].tolist() == pytest.approx([59 / 90, 1, 1, 1, 31 / 90])
    peaks = peaks_over_threshold(series, 2, months=months)
    assert peaks["value"].tolist() == [x for winter in winters for x in winter if x > 2]
    assert peaks["record_years"][0] == pytest.approx(4, abs=0.01)
    assert block_maxima(series, block="month", months=months)["month"].tolist() == [1, 2, 12] * 4


def test_the_r_largest_are_separate_events():
    series = daily()
    table = block_maxima(series, r=3)
    assert table["value"].tolist() == series.groupby(series.index.year).nlargest(3).tolist()
    assert table["rank"].tolist() == [1, 2, 3] * 4
    series["2020-05-01":"2020-05-05"] = [50, 70, 60, 40, 30]
    for run in (2, "2D"):
        assert block_maxima(series, r=2, run=run)["value"][2:4].tolist() == [70, 30]
    assert len(block_maxima(series, r=5, run="400D")) == 4


FORMS = {
    "frame": lambda long: (long, "site"),
    "indexed frame": lambda long: (long.set_index("day"), "site"),
    "index level": lambda long: (long.set_index(["site", "day"])["flow"], "site"),
    "labels": lambda long: (long.set_index("day")["flow"], long.set_index("day")["site"]),
    "polars": lambda long: (
        pytest.importorskip("polars").read_csv(long.to_csv(index=False).encode()),
        "site",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_station_has_its_own_record(form):
    sites = {"a": daily(), "b": 2 * daily()["2021":]}
    long = pd.concat(sites, names=["site", "day"]).rename("flow").reset_index()
    data, by = FORMS[form](long.sample(frac=1, random_state=0))
    maxima, peaks = block_maxima(data, by=by), peaks_over_threshold(data, {"a": 3, "b": 5}, by=by)
    for (site, series), level in zip(sites.items(), (3, 5), strict=True):
        own = peaks[peaks["site"] == site]
        assert own["value"].tolist() == pytest.approx(series[series > level].tolist())
        assert set(own["record_years"]) == {len(series) / 365.25}
        wanted = series.groupby(series.index.year).max().tolist()
        assert maxima.loc[maxima["site"] == site, "value"].tolist() == pytest.approx(wanted)
    told = peaks_over_threshold(data, 3, by=by, years=pd.Series({"b": 7, "a": 9}))
    assert told.groupby("site")["record_years"].first().tolist() == [9, 7]
    with pytest.raises(DataError, match="threshold of station 'b' is missing"):
        peaks_over_threshold(data, {"a": 3}, by=by)
    with pytest.warns(UserWarning, match="1 of 2 stations, first b"):
        peaks_over_threshold(data, {"a": 3, "b": 90}, by=by)
