"""The dates of rows decide their runs and their years, by every route."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from series_support import attempt, grid, levels

import evreg
from evreg._cli import main

DAYS = pd.date_range("1980", "2019-12-31", name="date")
NOISE = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=len(DAYS)))
FLOW = pd.Series(50 * np.exp(0.4 * NOISE), DAYS, name="flow")


def events(series, threshold, run):
    """The largest value of each run of days, by pandas alone."""
    over = series[series > threshold].sort_index()
    return over.groupby((over.index.to_series().diff().dt.days > run).cumsum()).max()


@pytest.mark.parametrize("rows", [FLOW.sample(frac=1, random_state=0), FLOW[FLOW > 90]])
def test_a_count_of_observations_goes_by_the_dates(rows):
    options = {"threshold": 130, "run": 5, "years": 40}
    expected = evreg.GPD(events(FLOW, 130, 5), threshold=130, years=40).fit().params
    frame = rows.reset_index().assign(site="a")
    for params in (
        evreg.GPD(rows, **options).fit().params,
        evreg.fit_many(evreg.GPD, frame, formula="flow ~ 1", by="site", **options).params[0],
        evreg.fit_many(evreg.GPD, rows.to_frame(), axis=0, **options).params[0],
    ):
        np.testing.assert_allclose(params, expected, rtol=1e-5)


def test_absent_days_count_between_rare_events():
    peaks = evreg.peaks_over_threshold(FLOW[FLOW > 170], 170, run=2, years=40)
    assert peaks["value"].tolist() == events(FLOW, 170, 2).tolist()


def test_a_count_warns_where_events_show_no_step():
    peaks = evreg.peaks_over_threshold(FLOW, 170, run="10D").set_index("time")["value"]
    with pytest.warns(UserWarning, match="run=2 counts rows"):
        evreg.peaks_over_threshold(peaks, 180, run=2, years=40)


@pytest.mark.parametrize("months", [None, "DJF"])
@pytest.mark.parametrize("rows", [FLOW.where(FLOW > 150), FLOW[FLOW > 150]])
def test_a_list_of_events_is_as_long_as_its_times(rows, months):
    with pytest.warns(UserWarning, match="lists only events"):
        peaks = evreg.peaks_over_threshold(rows, 150, run="2D", months=months)
    assert peaks["record_years"].iloc[0] == pytest.approx(40, rel=0.05)


def test_an_answer_cannot_have_more_blocks_than_a_year_has():
    table = evreg.block_maxima(FLOW, block="month", months="JJA")
    plain = FLOW.resample("MS").max().loc[lambda x: x.index.month.isin([6, 7, 8])]
    for res in (
        evreg.GEV.from_formula("value ~ 1", table).fit(),
        evreg.GEV(plain).fit(),
        evreg.fit_many(evreg.GEV, plain.to_frame(), axis=0),
    ):
        res.return_level(100, per_year=3)
        with pytest.warns(UserWarning, match="no year has more than 3"):
            res.return_level(100, per_year=12)


def test_an_answer_does_not_take_days_for_peaks():
    res = evreg.GPD(FLOW, threshold=150).fit()
    res.return_level(100, per_year=365.25)
    with pytest.warns(UserWarning, match="each year has at least 365"):
        res.return_level(100, per_year=5)


def test_thresholds_find_their_stations():
    wide, levels = pd.DataFrame({"a": FLOW, "b": 2 * FLOW}), pd.Series({"b": 280, "a": 130})
    long = wide.melt(var_name="site", ignore_index=False).reset_index()
    expected = [evreg.GPD(wide[x], threshold=levels[x]).fit().params for x in wide]
    for res in (
        evreg.fit_many(evreg.GPD, wide, axis=0, threshold=levels),
        evreg.fit_many(evreg.GPD, wide.T, threshold=levels.to_dict()),
        evreg.fit_many(evreg.GPD, long, formula="value ~ 1", by="site", threshold=levels),
    ):
        np.testing.assert_allclose(res.params, expected, rtol=1e-5)


def test_a_bare_part_of_a_date_gets_its_spelling():
    with pytest.raises(evreg.DataError, match=r"I\(date.dt.year\)"):
        evreg.GPD.from_formula("flow ~ date.dt.year", FLOW.reset_index(), threshold=150)
    evreg.GPD.from_formula("flow ~ I(date.dt.year)", FLOW.reset_index(), threshold=150)


def test_the_log_of_a_dry_day_is_no_maximum(tmp_path, capsys):
    path = tmp_path / "rain.csv"
    FLOW.where(FLOW > 50, 0).to_csv(path)
    flags = ["--model", "gumbel", "--time", "date", "--maxima", "year", "--format", "json"]
    assert main(["fit", str(path), "log(flow) ~ 1", *flags]) == 0
    found = json.loads(capsys.readouterr().out)["parameters"]["Intercept"]["estimate"]
    assert found == pytest.approx(stats.gumbel_r.fit(np.log(FLOW.resample("YS").max()))[0], 1e-5)


def only_this_per_year(ask, right, wrong):
    assert "contradicts" not in attempt(lambda: ask(right))[1]
    assert "contradicts" in attempt(lambda: ask(wrong))[1]


def asker(res):
    return lambda per_year: res.return_level(100, method="wald", per_year=per_year)


@pytest.mark.parametrize("options, right", [({}, 1), ({"block": "month", "months": "JJA"}, 3)])
def test_blocks_have_their_number_in_a_year_by_every_route(options, right):
    frame = pd.concat([FLOW.reset_index().assign(site=k) for k in range(12)])
    table = evreg.block_maxima(frame, by="site", **options)
    groups = evreg.fit_many(evreg.Gumbel, table, formula="value ~ 1", by="site")
    by_year = table[table["site"] == 0].set_index("year")[["value"]]
    by_year.attrs = {}
    wide = evreg.fit_many(evreg.Gumbel, by_year, axis=0)
    for res in (groups, wide, evreg.Gumbel(by_year["value"]).fit()):
        only_this_per_year(asker(res), right, 12)
    blocks = evreg.block_maxima(grid(), **options)["value"]
    only_this_per_year(asker(evreg.Gumbel(blocks[0]).fit()), right, 12)
    only_this_per_year(lambda n: levels(evreg.Gumbel, blocks, None, per_year=n), right, 12)


@pytest.mark.parametrize("kind", ["hourly", "text", "periods", "360_day", "noleap"])
def test_any_dates_have_their_number_in_a_year(kind):
    dates, right = DAYS[:2000], 365
    if kind == "hourly":
        dates, right = pd.date_range("2000", periods=60_000, freq="60min"), 8766
    elif kind in ("text", "periods"):
        dates = dates.astype(str) if kind == "text" else dates.to_period("D")
    else:
        pytest.importorskip("cftime")
        xr = pytest.importorskip("xarray")
        dates = xr.date_range("0001", periods=2000, calendar=kind, use_cftime=True)
    rows = pd.Series(np.random.default_rng(0).exponential(size=len(dates)), dates, name="q")
    frame = rows.rename_axis("when").reset_index()
    for res in (
        evreg.GPD(rows, threshold=2).fit(),
        evreg.GPD.from_formula("q ~ 1", frame, threshold=2).fit(),
        evreg.fit_many(evreg.GPD, rows.to_frame(), axis=0, threshold=2),
    ):
        for wrong in (12, 24 * right):
            only_this_per_year(asker(res), right, wrong)
    for cls in (evreg.GPD, evreg.PointProcess):
        assert "is used" in attempt(partial(cls, rows, threshold=2, per_year=12))[1]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%d %b %Y", "%Y%m%d", "%Y,%m,%d"])
def test_the_command_line_reads_any_dates_as_it_does_iso(tmp_path, capsys, form):
    rows = FLOW["2010":].sample(frac=1, random_state=0)
    lines = [f"{when},{x}" for when, x in zip(rows.index.strftime(form), rows, strict=True)]
    head = "year,month,day" if "," in form else "Datum"
    (path := tmp_path / "q.csv").write_text("\n".join([f"{head},q", *lines]))

    def fit(*flags):
        main(["fit", str(path), "q ~ 1", "--format", "json", *flags])
        return json.loads(capsys.readouterr().out)

    peaks = "--model", "gpd", "--threshold", "100"
    assert fit(*peaks, "--run", "5", "--years", "10")["nobs"] == len(events(rows, 100, 5))
    assert not fit(*peaks, "--per-year", "365.25")["warnings"]
    assert "the record has 365" in str(fit(*peaks, "--per-year", "12")["warnings"])
    assert f"dated by {head!r}" in " ".join(fit(*peaks, "--return-period", "999")["warnings"])
