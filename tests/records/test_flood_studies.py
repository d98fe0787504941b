"""Trends in the rate of floods, dead gauges, saved tables and networks of stations."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cli_support import run
from scipy import special, stats
from series_support import grid, gumbel_level, levels

import evreg
from evreg._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.date_range("1981", "2020-12-31", name="date")
TIME = np.linspace(0, 1, len(DAYS))
NOISE = np.random.default_rng(0).exponential(1.5, len(DAYS))
RAIN = pd.Series(np.maximum(8 * NOISE - 10, 0), DAYS, name="rain")
RISING = pd.DataFrame({"t": TIME, "q": 30 + 3 * TIME + NOISE})


def heat(formula, warming=3, **options):
    days = {"date": DAYS, "t": TIME, "y": 30 + warming * TIME + NOISE}
    return evreg.GPD.from_formula(formula, days, threshold=37, time="date", **options).fit()


def test_a_comparison_says_when_the_rate_would_change_it():
    trend, steady = heat("y ~ t"), heat("y ~ 1")
    logit = sm.Logit(30 + 3 * TIME + NOISE > 37, sm.add_constant(TIME)).fit(disp=False)
    for call in (lambda: trend.compare_lr_test(steady), lambda: evreg.compare(trend, steady)):
        with pytest.warns(UserWarning, match=rf"chi2\(1\) = {logit.llr:.1f}"):
            call()
    with pytest.warns(UserWarning, match="same rate="):
        evreg.compare(steady, heat("y ~ 1", rate="~ s(t)"))
    assert trend.compare_lr_test(heat("y ~ 1", rate="~ t"))[2] == 1
    assert len(evreg.compare(heat("y ~ t", 0), heat("y ~ 1", 0))) == 2


def test_the_change_of_a_return_level_counts_the_rate():
    res, ends = heat("y ~ t"), np.array([1.0, 0.0])
    logit = sm.Logit(30 + 3 * TIME + NOISE > 37, sm.add_constant(TIME)).fit(disp=False).params
    rate, (first, slope, xi) = special.expit(logit[0] + logit[1] * ends), res.params
    now, then = stats.genpareto.isf(0.4 / len(DAYS) / rate, xi, 37, np.exp(first + slope * ends))
    estimate, lower, upper = res.return_level_change(100, {"t": 1}, {"t": 0}).iloc[0]
    assert estimate == pytest.approx(now - then, rel=1e-5) and lower < 3 < upper
    for one, other in ((1, 0), (0, 1)):
        with pytest.raises(evreg.DataError, match="threshold"):
            res.return_level_change(0.2, {"t": one}, {"t": other})


@pytest.mark.parametrize(
    "route",
    [
        evreg.block_maxima,
        lambda x: evreg.block_maxima(x, window="3D", how="sum", min_coverage=0.5),
        lambda x: evreg.peaks_over_threshold(x, 40),
        lambda x: evreg.GPD(x, threshold=40, time=True),
        lambda x: evreg.block_maxima(
            pytest.importorskip("xarray").DataArray(x).expand_dims(cell=2)
        ),
    ],
)
def test_a_gap_that_was_filled(route):
    filled = RAIN.mask(DAYS.year == 1990).resample("D").sum()
    with pytest.warns(UserWarning, match=r"stays at 0 for 3\d\d days"):
        route(filled)
    # A river that flows in two months of the year may miss them.
    route(filled.where(DAYS.month < 3, 0))


def test_a_saved_table_with_incomplete_years():
    with pytest.warns(UserWarning, match="incomplete"):
        table = evreg.block_maxima(RAIN["1981-12":])
    again = pd.read_csv(io.StringIO(table.to_csv()))
    with pytest.warns(UserWarning, match="1 of these blocks"):
        evreg.Gumbel.from_formula("value ~ 1", again).fit().return_level(100)
    evreg.Gumbel.from_formula("value ~ 1", again[again["complete"]]).fit().return_level(100)


def test_a_frame_with_time_down_its_rows():
    wide = pd.DataFrame(NOISE[:1200].reshape(40, 30), DAYS.year.unique().rename("year"))
    with pytest.warns(UserWarning, match="axis=0"):
        evreg.fit_many(evreg.Gumbel, wide)
    assert len(evreg.fit_many(evreg.Gumbel, wide, axis=0).params) == 30
    assert len(evreg.fit_many(evreg.Gumbel, wide.T).params) == 30


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_threshold_for_each_station(kind):
    both = pd.concat(RAIN.reset_index().assign(site=site) for site in "ab")
    options = {"time": "date", "stations": "site"}
    model = evreg.GPD.from_formula("rain ~ 1", both, threshold=kind({"b": 50, "a": 40}), **options)
    excess = np.r_[RAIN[RAIN > 40] - 40, RAIN[RAIN > 50] - 50]
    xi, _, sigma = stats.genpareto.fit(excess, floc=0)
    np.testing.assert_allclose(model.fit().params, [sigma, xi], atol=1e-3)
    with pytest.raises(evreg.DataError, match="station 'b'"):
        evreg.GPD.from_formula("rain ~ 1", both, threshold=kind({"a": 40}), **options)


@pytest.mark.parametrize("time", ["year,month,day", "year,doy"])
def test_days_of_the_year_and_months_of_31_rows(time, tmp_path):
    parts = {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "doy": DAYS.day_of_year}
    rows = pd.DataFrame({**parts, "rain": RAIN.to_numpy()}).set_index(["year", "month", "day"])
    if "month" in time:
        rows = rows.reindex(pd.MultiIndex.from_product(rows.index.levels))
    rows.to_csv(path := tmp_path / "rain.csv")
    done = run(f"fit '{path}' rain~1 --model gumbel --maxima year --time {time} --format json")
    found = [x["estimate"] for x in json.loads(done.out)["parameters"].values()]
    np.testing.assert_allclose(found, stats.gumbel_r.fit(RAIN.groupby(DAYS.year).max()), 1e-5)


def test_a_duration_that_a_file_has_rounded():
    rows = {"hours": [0.0833333333333333, 1.0] * 20, "y": NOISE[:40]}
    res = evreg.Normal.from_formula("y ~ C(hours)", rows).fit()
    found = res.quantile(0.5, {"hours": [5 / 60, 1]})["estimate"]
    np.testing.assert_allclose(found, NOISE[:40].reshape(-1, 2).mean(axis=0))
    with pytest.raises(evreg.DataError, match="never saw"):
        res.quantile(0.5, {"hours": [0.0833]})


def test_totals_are_drawn_under_their_extremes():
    from matplotlib.figure import Figure

    ax, total = Figure().subplots(), {"window": "3D", "how": "sum"}
    evreg.plots.extremes(RAIN, evreg.block_maxima(RAIN, **total), **total, ax=ax)
    assert np.nanmax(ax.lines[0].get_ydata()) == pytest.approx(RAIN.rolling(3).sum().max())


def test_a_change_among_exceedances_says_so_by_every_route(tmp_path, capsys):
    now, then = {"t": 1.0}, {"t": 0.0}
    res = evreg.GPD.from_formula("q ~ t", RISING, threshold=37).fit()
    many = evreg.fit_many(evreg.GPD, RISING.assign(g=1), formula="q ~ t", by="g", threshold=37)
    for fit in (res, many):
        for call in (fit.quantile_change, fit.quantile_ratio):
            assert "of an exceedance" in str(call(0.99, now, then, method="wald"))
    RISING.to_csv(path := tmp_path / "q.csv", index=False)
    command = ["fit", str(path), "q ~ t", "--model", "gpd", "--threshold", "37"]
    command += ["--quantile", "0.99", "--at", "t=1", "--baseline", "t=0"]
    main(command)
    assert "Change from the quantile at t = 0, of an exceedance" in capsys.readouterr().out
    main([*command, "--format", "json"])
    assert [x["of"] for x in json.loads(capsys.readouterr().out)["answers"]] == [
        "an exceedance"
    ] * 3
    xr = pytest.importorskip("xarray")
    grid = xr.DataArray([RISING["q"]], {"t": ("step", RISING["t"])}, ("x", "step"))
    asked = {"quantiles": 0.99, "at": now, "baseline": then, "interval": "wald"}
    maps = evreg.fit_many(evreg.GPD, grid, formula="~ t", threshold=37, **asked)
    assert maps["quantile_change"].long_name == "change of the quantile of an exceedance"


def test_a_comparison_remembers_the_rate_without_the_data():
    fits = [evreg.GPD.from_formula(x, RISING, threshold=37).fit() for x in ("q ~ 1", "q ~ t")]
    with pytest.warns(UserWarning, match="excesses alone") as before:
        evreg.compare(fits)
    for res in fits:
        res.remove_data()
    with pytest.warns(UserWarning, match="excesses alone") as after:
        evreg.compare(pickle.loads(pickle.dumps(fits)))
    assert str(before[0].message) == str(after[0].message)


@pytest.mark.parametrize("wet", [[6, 7, 8, 9], [12, 1, 2]])
def test_a_dead_year_among_long_dry_seasons(wet):
    rng = np.random.default_rng(0)
    rains = DAYS.month.isin(wet) & (rng.random(len(DAYS)) < 0.4)
    monsoon = pd.Series(rng.gamma(0.8, 15, len(DAYS)) * rains, DAYS)
    assert evreg.block_maxima(monsoon)["complete"].all()
    with pytest.warns(UserWarning, match="stays at 0"):
        evreg.block_maxima(monsoon.mask(DAYS.year == 1995, 0))


@pytest.mark.parametrize("block, per_year", [("year", 1), ("month", 12)])
@pytest.mark.parametrize("lack", ["a late start", "a late start, lazily", "a gap in one cell"])
def test_a_saved_grid_with_incomplete_blocks(tmp_path, lack, block, per_year):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    days = grid()[170:] if "late" in lack else grid()
    if "gap" in lack:
        days[400:600, 0] = np.nan
    elif "lazily" in lack:
        pytest.importorskip("dask")
        days = days.chunk(x=1)
    with pytest.warns(UserWarning, match="incomplete"):
        evreg.block_maxima(days, block=block).to_netcdf(tmp_path / "maxima.nc")
    again = xr.load_dataset(tmp_path / "maxima.nc")
    value, kept = again["value"], again["value"].where(again["complete"])
    for data in (again, value, 2 * value[::-1]):
        with pytest.warns(UserWarning, match="of these blocks (are|may be) incomplete"):
            levels(evreg.Gumbel, data, None, per_year=per_year)
    with pytest.warns(UserWarning, match="of these blocks are incomplete"):
        evreg.Gumbel.from_formula("value ~ 1", again.isel(x=0))
    if "late" in lack:
        with pytest.warns(UserWarning, match="1 of these blocks are incomplete"):
            evreg.Gumbel(value[0])
    expected = [gumbel_level(x[np.isfinite(x)], 0.01 / per_year) for x in kept.to_numpy()]
    for data in (kept, again.assign(value=kept)):
        found = levels(evreg.Gumbel, data, None, per_year=per_year)
        np.testing.assert_allclose(found, expected, rtol=1e-4)
    evreg.Gumbel(kept[0])


def test_seasons_of_one_series_share_their_years():
    halves = [evreg.peaks_over_threshold(RAIN, 30, months=m) for m in ("ONDJFM", "AMJJAS")]
    stacked = pd.read_csv(io.StringIO(pd.concat(halves).to_csv()))
    with pytest.warns(UserWarning, match="stack seasons of one series"):
        evreg.GPD.from_formula("value ~ 1", stacked, threshold=30)
    xi, _, scale = stats.genpareto.fit(RAIN[RAIN > 30], floc=30)
    level = stats.genpareto.isf(40 / (RAIN > 30).sum() / 100, xi, 30, scale)
    res = evreg.GPD.from_formula("value ~ 1", stacked, threshold=30, years=40).fit()
    assert res.return_level(100)["estimate"].item() == pytest.approx(level, rel=1e-3)
    # Each season alone, and one season of two stations, have their own years.
    evreg.fit_many(evreg.GPD, stacked, formula="value ~ 1", by="record", threshold=30)
    other = evreg.peaks_over_threshold(1.1 * RAIN, 30, months="ONDJFM")
    evreg.GPD.from_formula("value ~ 1", pd.concat([halves[0], other]), threshold=30)


def test_periods_that_overlap_share_their_years():
    def stacked(*parts):
        peaks = pd.concat([evreg.peaks_over_threshold(x, 30) for x in parts])
        return evreg.GPD.from_formula(
            "value ~ 1", peaks.sample(frac=1, random_state=0), threshold=30
        )

    with pytest.warns(UserWarning, match="records that overlap"):
        stacked(RAIN[:9000], RAIN[6000:])
    halves, whole = (
        stacked(*x).fit().return_level(100) for x in ([RAIN[:9131], RAIN[9131:]], [RAIN])
    )
    np.testing.assert_allclose(halves, whole, rtol=1e-3)
    # A neighbour has the same storms, and some of the same amounts.
    stacked(RAIN, RAIN + 0.5 * (DAYS.day > 3))


def test_block_extremes_that_a_merge_repeats():
    years = evreg.block_maxima(RAIN)
    index = pd.DataFrame({"year": np.repeat(years["year"], 2), "kind": ["a", "b"] * 40})
    merged = years.merge(index.assign(x=NOISE[:80]))
    with pytest.warns(UserWarning, match="80 rows repeat 40 block extremes"):
        evreg.GEV.from_formula("value ~ x", merged)
    # Groups, a subset, a resample and stations that share most of their extremes are in order.
    evreg.fit_many(evreg.GEV, merged, formula="value ~ x", by="kind")
    evreg.GEV.from_formula("value ~ x", merged, subset=merged["kind"] == "a")
    evreg.GEV.from_formula("value ~ 1", years.sample(40, replace=True, random_state=0))
    other = evreg.block_maxima(RAIN.where(DAYS.year > 1985, 1.1 * RAIN))
    evreg.GEV.from_formula("value ~ 1", pd.concat([years, other]))
