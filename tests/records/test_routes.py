"""A dated series straight to a fit, and extremes over a window. Values are pandas' and SciPy's."""

import io

import numpy as np
import pandas as pd
import pytest
from cli_support import in_empty_folder, record, refused  # noqa: F401
from fit_support import close
from series_support import (
    DAILY,
    DAYS,
    RAIN,
    U,
    cluster_peaks,
    gpd_level,
    grid,
    gumbel_level,
    level,
    level_of,
    levels,
)

import evreg
from evreg import GPD, DataError, PointProcess, block_maxima, fit_many

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FRAME = pd.DataFrame({"date": DAYS, "rain": RAIN[:, 0], "t": np.linspace(0, 1, len(DAYS))})
BOTH = pd.concat([FRAME.assign(rain=x, site=site) for site, x in zip("ab", RAIN.T, strict=True)])
WANTED, SHORT = [level_of(cell) for cell in RAIN.T], {"threshold": U, "run": "3D"}


def of_frame(frame, formula="rain ~ 1", cls=GPD, **options):
    return cls.from_formula(formula, frame, **{**SHORT, "time": "date", **options})


ROUTES = {
    "a column": lambda: of_frame(FRAME),
    "the index": lambda: GPD(DAILY, time=True, **SHORT),
    "the index by name": lambda: of_frame(FRAME.set_index("date")),
    "an array": lambda: GPD(RAIN[:, 0], time=DAYS.to_numpy(), **SHORT),
    "text": lambda: of_frame(FRAME.assign(date=DAYS.strftime("%d.%m.%Y"))),
    "numbers": lambda: of_frame(FRAME.assign(date=DAYS.strftime("%Y%m%d").astype(int))),
    "periods": lambda: GPD(DAILY.to_period("D"), time=True, **SHORT),
    "shuffled": lambda: of_frame(FRAME.sample(frac=1, random_state=0)),
    "repeated": lambda: of_frame(pd.concat([FRAME, FRAME[:900]])),
    "its peaks": lambda: GPD.from_formula(
        "value ~ 1", evreg.peaks_over_threshold(DAILY, U, run="3D"), threshold=U, time="time"
    ),
    "a count": lambda: GPD(RAIN[:, 0], threshold=U, run=3, per_year=365.25),
    "a cell": lambda: GPD(grid()[:, 0], time=True, **SHORT),
    "censored": lambda: of_frame(FRAME.assign(rain=DAILY.astype(str).replace("0.0", "<0.1").array)),
    "polars": lambda: of_frame(pytest.importorskip("polars").from_pandas(FRAME)),
}


@pytest.mark.parametrize("route", ROUTES)
def test_one_series(route):
    close(level(ROUTES[route]()), WANTED[0], 1e-3)


def test_the_bounds_are_those_of_a_table_of_peaks_and_are_saved():
    table = evreg.peaks_over_threshold(DAILY, U, run="3D", months="JJA")
    for cls in (GPD, PointProcess):
        of_frame(FRAME, cls=cls, months="JJA").fit().save(file := io.BytesIO())
        long = cls.from_formula("value ~ 1", table, threshold=U).fit()
        close(evreg.load(io.BytesIO(file.getvalue())).return_level(50), long.return_level(50), 1e-4)


@pytest.mark.parametrize("cls", [GPD, PointProcess])
def test_a_trend_is_that_of_every_day_with_the_rest_on_the_threshold(cls):
    rested = FRAME.assign(rain=FRAME["rain"].where(FRAME.index.isin(cluster_peaks(DAILY)), U))
    long = cls.from_formula("rain ~ t", rested, threshold=U, per_year=365.25).fit()
    wanted = long.return_level(100, {"t": [0, 1]})
    close(of_frame(FRAME, "rain ~ t", cls).fit().return_level(100, {"t": [0, 1]}), wanted, 1e-4)
    trend = {"formula": "~ t", "exog": {"t": FRAME["t"]}, "at": {"t": [0, 1]}}
    close(levels(cls, grid(), time=True, **SHORT, **trend)[:2], wanted["estimate"], 1e-4)


def test_arrays_groups_and_grids():
    many = [
        fit_many(GPD, RAIN.T, time=DAYS, **SHORT),
        fit_many(GPD, pd.DataFrame(RAIN, DAYS), axis=0, time=True, **SHORT),
        fit_many(GPD, BOTH, formula="rain ~ 1", by="site", time="date", **SHORT),
    ]
    for fits in many:
        close(fits.return_level(100, method="wald")["estimate"], WANTED, 1e-3)
    masked = grid().reindex(x=[10, 15, 20]).astype("float32").chunk(x=1)
    found = levels(GPD, masked, time=True, **SHORT)
    close(found, [WANTED[0], np.nan, WANTED[1]], 1e-3, equal_nan=True)


@pytest.mark.parametrize("cls", [GPD, PointProcess])
def test_each_series_has_its_own_record(cls):
    data = grid().reindex(x=[10, 20, 30], method="nearest")
    data[:1461, 1], data[:, 2] = np.nan, data[:, 2].where(data[:, 2] > 3)
    with pytest.warns(UserWarning, match="In 1 of 3 cells.*years="):
        found = levels(cls, data, time=True, **SHORT)
    with pytest.warns(UserWarning, match="years="):
        alone = [level(cls(data[:, i], time=True, **SHORT))[0] for i in range(3)]
    close(found, alone, 1e-5)


def test_stations_are_pooled():
    peaks = np.concatenate([x[cluster_peaks(x)] for x in RAIN.T])
    close(level(of_frame(BOTH, stations="site")), gpd_level(peaks, 24), 1e-3)
    close(level(of_frame(BOTH, stations="site", years=15)), gpd_level(peaks, 30), 1e-3)
    with pytest.warns(UserWarning, match="stations="):
        of_frame(BOTH)


def test_the_years_of_each_group_are_found_by_label():
    years = pd.Series({"b": 24, "a": 12})
    fits = fit_many(GPD, BOTH, formula="rain ~ 1", by="site", time="date", years=years, **SHORT)
    wanted = [WANTED[0], level_of(RAIN[:, 1], 24)]
    close(fits.return_level(100, method="wald")["estimate"], wanted, 1e-3)
    close(levels(GPD, grid(), time=True, years=years.set_axis([20, 10]), **SHORT), wanted, 1e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: GPD(DAILY, **SHORT), "with time="),
        (lambda: GPD(DAILY, threshold=U, months="JJA"), "with time="),
        (lambda: GPD(RAIN[:, 0], threshold=U, time=True), "no dates"),
        (lambda: GPD(DAILY, threshold=U, time="date"), "no frame"),
        (lambda: GPD(DAILY, threshold=U, time=DAYS[1:]), "rows"),
        (lambda: of_frame(FRAME.assign(date=DAYS.where(DAYS.day != 9))), "position 8"),
        (lambda: of_frame(FRAME, n_observations=9000), "leave out n_observations"),
        (lambda: evreg.GEV(DAILY, time=True), "block_maxima"),
        (lambda: fit_many(evreg.GEV, grid(), dim="time", time=True), "block_maxima"),
        (lambda: fit_many(GPD, pd.DataFrame(RAIN, DAYS), threshold=U, time=True), "axis="),
        (lambda: GPD(evreg.peaks_over_threshold(DAILY, U)["value"], threshold=U, run=2), "already"),
        (lambda: block_maxima(DAILY, how="sum"), "window="),
        (lambda: block_maxima(DAILY, window="36h"), "whole number"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((DataError, TypeError, ValueError), match=words):
        call()


@pytest.mark.parametrize(("window", "how", "tail"), [("7D", "mean", "min"), (3, "sum", "max")])
def test_a_window_ends_on_its_own_day_and_needs_every_day(window, how, tail):
    holes, days = DAILY.mask(np.arange(len(DAYS)) % 400 == 9), 7 if window == "7D" else 3
    wanted = holes.rolling(days).agg(how).groupby(DAYS.year).agg(tail)
    options = {"window": window, "how": how, "tail": tail}
    for series in (holes, holes.dropna(), holes[::-1]):
        close(block_maxima(series, **options)["value"], wanted, 1e-9)
    cells = grid().where(holes.notna().to_xarray()).chunk(x=1)
    close(block_maxima(cells, **options)["value"][0], wanted, 1e-9)


def test_peaks_over_a_window():
    means = DAILY.rolling(2).mean()
    found = evreg.peaks_over_threshold(DAILY, U, run="3D", window="2D")
    close(found["value"], means.iloc[cluster_peaks(means.round(9))], 1e-9)


class TestCommand:
    LINE = "fit rain.csv 'rain ~ 1' --time date --return-period 100 --intervals wald"

    def level(self, frame, flags):
        frame.to_csv("rain.csv", index=False)
        found = record(f"{self.LINE} {flags}")
        assert not found["warnings"]
        return found["answers"][0]["estimate"]

    def test_windows(self):
        wanted = gumbel_level(DAILY.rolling(3).sum().groupby(DAYS.year).max())
        close(self.level(FRAME, "--model gumbel --maxima year --window 3D --how sum"), wanted)
        found = self.level(FRAME, f"--model gpd --threshold {U} --run 3D --window 2")
        close(found, level_of(DAILY.rolling(2).mean()), 1e-3)
        refused(f"{self.LINE} --model gev --maxima year --how sum", "for --window", 2)

    def test_stations(self):
        found = self.level(BOTH, f"--model gpd --threshold {U} --run 3D --by site")
        close(found, level(of_frame(BOTH, stations="site")))

    def test_a_summer_gauge_has_four_months_a_year(self):
        summer = FRAME[DAYS.month.isin([6, 7, 8, 9])]
        maxima = summer.groupby(summer["date"].dt.to_period("M"))["rain"].max()
        close(self.level(summer, "--model gumbel --maxima month"), gumbel_level(maxima, 1 / 400))
