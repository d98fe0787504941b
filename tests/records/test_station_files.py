"""Records as agencies hand them out, and dated design lives. Values are pandas' and SciPy's."""

import numpy as np
import pandas as pd
import pytest
from cli_support import in_empty_folder, record  # noqa: F401
from fit_support import close
from scipy import stats
from series_support import DAILY, DAYS, U, attempt, cluster_peaks, grid

from evreg import (
    GPD,
    DataError,
    Gumbel,
    PointProcess,
    block_maxima,
    fit_many,
    peaks_over_threshold,
    read_table,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RAIN = DAILY.where(DAILY > 3.5, 0.0)
WET = RAIN[RAIN > 0]
FRAME = pd.DataFrame({"date": DAYS, "rain": DAILY.to_numpy()})


class TestWetDaysAlone:
    @pytest.mark.parametrize(("window", "how"), [("3D", "mean"), (3, "mean"), (3, "sum")])
    def test_a_window_does_not_join_days_that_are_apart(self, window, how):
        wanted = WET.reindex(DAYS).rolling(3).agg(how).groupby(DAYS.year).max()
        found, said = attempt(lambda: block_maxima(WET, window=window, how=how))
        close(found["value"], wanted, 1e-9)
        assert "asfreq" in said

    def test_a_total_over_a_span_takes_the_others_as_dry(self):
        found, said = attempt(lambda: block_maxima(WET, window="3D", how="sum"))
        close(found["value"], RAIN.rolling(3).sum().groupby(DAYS.year).max(), 1e-9)
        assert "add nothing to a total" in said

    def test_the_remedy_gives_the_true_means(self):
        found = block_maxima(WET.asfreq("D", fill_value=0), window="5D")
        close(found["value"], RAIN.rolling(5).mean().groupby(DAYS.year).max(), 1e-9)

    def test_peaks_and_grids_warn_too(self):
        assert "asfreq" in attempt(lambda: peaks_over_threshold(WET, 8, window="2D", years=12))[1]
        cells = grid().sel(time=WET.index)
        assert "asfreq" in attempt(lambda: block_maxima(cells, window="2D"))[1]

    def test_a_run_counts_the_dry_days(self):
        found = peaks_over_threshold(WET, U, run=3, years=12)
        assert found["time"].tolist() == DAYS[cluster_peaks(RAIN)].tolist()


def test_a_mean_weighs_uneven_readings_by_their_time():
    rng, hours = np.random.default_rng(1), pd.date_range("2001", "2003-12-31 23:00", freq="h")
    flow = pd.Series(np.repeat(rng.lognormal(3, 0.5, len(hours) // 24), 24), hours)
    # Every eight hours, and at random in between while the river is high.
    read = (hours.hour % 8 == 0) | ((flow > 20) & (rng.random(len(hours)) < 0.3))
    found = attempt(lambda: block_maxima(flow[read], window="7D"))[0]
    close(found["value"], flow.rolling(168).mean().groupby(hours.year).max(), 0.02)


class TestWintersAlone:
    WINTER = DAYS.month.isin([11, 12, 1, 2, 3])

    def test_calendar_years_are_doubted_though_complete(self):
        cells = grid()
        for data in (DAILY[self.WINTER], cells.where(cells["time"].copy(data=self.WINTER))):
            assert "start_month=11 keeps" in attempt(lambda x=data: block_maxima(x))[1]

    def test_a_chosen_start_is_not(self):
        thawed = DAILY[DAYS.month > 3]["2001-10":"2012-09"]
        assert block_maxima(thawed, start_month=10)["complete"].all()
        assert block_maxima(DAILY[DAYS.month > 3])["complete"].all()


class TestDatedLife:
    YEARS = pd.to_datetime(["2021-07-02", "2022-07-02"])
    EVERY_DAY = pd.date_range("2021", "2022-12-31")

    @pytest.mark.parametrize("cls", [GPD, PointProcess])
    def test_days_are_not_taken_for_years_in_silence(self, cls):
        res = cls.from_formula("rain ~ years(date)", FRAME, threshold=U, time="date").fit()

        def level(dates, **more):
            return res.design_level(0.1, {"date": dates}, method="wald", **more)["estimate"]

        with pytest.warns(UserWarning, match="1 days apart, .* whole year"):
            level(self.EVERY_DAY)
        close(level(self.EVERY_DAY, blocks=[1 / 365] * 730), level(self.YEARS), 1e-3)

    def test_nor_for_blocks(self):
        res = Gumbel.from_formula("value ~ years(time)", block_maxima(DAILY)).fit()
        res.risk(80, pd.DataFrame({"time": self.YEARS}), method="wald")
        with pytest.warns(UserWarning, match="whole block"):
            res.risk(80, pd.DataFrame({"time": self.EVERY_DAY}), method="wald")

    def test_nor_on_a_grid(self):
        options = {"dim": "time", "time": True, "threshold": U, "risks": 0.1, "interval": "wald"}
        life = {"time": self.EVERY_DAY}
        with pytest.warns(UserWarning, match="whole year"):
            fit_many(GPD, grid(), formula="~ years(time)", design_life=life, **options)


def test_the_annual_level_under_a_seasonal_threshold():
    frame = FRAME.assign(u=np.where(DAYS.month > 6, U, U + 5))
    res = GPD.from_formula("rain ~ 1", frame, threshold="u", time="date").fit()
    found = res.design_level(0.01, frame[:365], blocks=[1 / 365] * 365, method="wald")
    rate, (sigma, xi) = (frame["rain"] > frame["u"]).mean(), res.params
    daily = rate * stats.genpareto.sf(found["estimate"].item(), xi, frame["u"][:365], sigma)
    close(1 - np.prod(1 - daily), 0.01, 2e-3)


def test_a_batch_does_not_offer_its_own_column():
    with pytest.raises(DataError, match=r"The choices are 'time'\.$"):
        fit_many(Gumbel, grid()[::365], dim="time", formula="~ gmst")


class TestYearOnTheCommandLine:
    @staticmethod
    def run(frame, flags):
        frame.to_csv("rain.csv", index=False)
        return record(f"fit rain.csv 'rain ~ year' --intervals wald {flags}")

    def test_a_water_year_replaces_the_calendar_year(self):
        parts = FRAME.assign(year=DAYS.year, month=DAYS.month, day=DAYS.day).drop(columns="date")
        flags = "--time year,month,day --model gumbel --maxima year --start-month 7"
        maxima = DAILY["2001-07":"2012-06"].resample(pd.offsets.YearBegin(month=7)).max()
        table = {"rain": maxima.to_numpy(), "year": maxima.index.year + 1}
        wanted = Gumbel.from_formula("rain ~ year", table).fit().params["year"]
        close(self.run(parts, flags)["parameters"]["year"]["estimate"], wanted)

    def test_peaks_have_a_year(self):
        flags = f"--time date --model gpd --threshold {U} --run 3D"
        close(self.run(FRAME, flags)["llf"], self.run(FRAME.assign(year=DAYS.year), flags)["llf"])

    def test_the_risk_of_an_event_needs_only_the_life(self):
        flags = "--time date --model gumbel --maxima year --design-life year=2013:2022 --event 90"
        found = self.run(FRAME, flags)
        a, b, sigma = (x["estimate"] for x in found["parameters"].values())
        spared = stats.gumbel_r.cdf(90, a + b * np.arange(2013, 2023), sigma)
        answers = {x["quantity"]: x["estimate"] for x in found["answers"]}
        close(answers["risk"], 1 - spared.prod())
        close(answers["return_period"], 1 / (1 - spared[0]))


class TestChangeOfLogger:
    HOURS = pd.date_range("2001", "2010-12-31 23:00", freq="h")
    HOURLY = pd.Series(np.random.default_rng(0).gamma(0.1, 5, len(HOURS)), HOURS, name="rain")

    def joined(self, early, last="2003"):
        later = self.HOURLY[str(int(last) + 1) :]
        return pd.concat([self.HOURLY[:last].resample(early).sum(), later])

    @pytest.mark.parametrize("cls", [GPD, PointProcess])
    @pytest.mark.parametrize(("early", "last"), [("D", "2001"), ("2h", "2003"), ("2h", "2007")])
    def test_it_is_no_trend_in_silence(self, cls, early, last):
        frame = self.joined(early, last).rename_axis("date").reset_index()
        options = {"threshold": 12, "time": "date", "run": "1D"}
        with pytest.warns(UserWarning, match="covariates are biased"):
            cls.from_formula("rain ~ years(date)", frame, **options)
        cls.from_formula("rain ~ 1", frame, **options)

    @pytest.mark.parametrize(("early", "hours"), [("D", 1), ("D", 3), ("D", 36), ("3h", 4)])
    @pytest.mark.parametrize("how", ["sum", "mean"])
    def test_a_longer_total_does_not_pass_for_the_window(self, early, hours, how):
        series = self.joined(early)
        found, said = attempt(lambda: block_maxima(series, window=f"{hours}h", how=how))
        assert "too far apart" in said
        assert found["complete"].tolist() == [False] * 3 + [True] * 7
        wanted = self.HOURLY.rolling(hours).agg(how).groupby(self.HOURS.year).max()
        close(found["value"][4:], wanted[4:], 1e-9)

    def test_a_window_that_both_steps_fill(self):
        series = self.joined("D")
        found = block_maxima(series, window="2D", how="sum")
        close(found["value"][:3], series[:"2003"].rolling(2).sum().resample("YS").max(), 1e-9)
        assert found["complete"].all()

    def test_a_few_gaps_in_a_row_are_no_other_logger(self):
        block_maxima(DAILY.drop(DAYS[500:514:2]), window="1D")

    def test_a_count_is_no_fixed_time(self):
        with pytest.warns(UserWarning, match="longer time in some years"):
            block_maxima(self.joined("D"), window=3, how="sum")


def test_a_design_life_that_skips_years():
    res = Gumbel.from_formula("value ~ year", block_maxima(DAILY)).fit()
    decades = {"year": range(2020, 2101, 10)}
    with pytest.warns(UserWarning, match="10 years apart"):
        res.design_level(0.1, decades, method="wald")
    every = {"year": np.repeat(decades["year"], 10)}
    wanted = res.design_level(0.1, every, blocks=[1] * 90, method="wald")["estimate"]
    close(res.design_level(0.1, decades, blocks=[10] * 9, method="wald")["estimate"], wanted, 1e-6)


def test_a_window_of_logs_is_not_the_log_of_a_window():
    FRAME.assign(rain=FRAME["rain"] + 1).to_csv("rain.csv", index=False)
    line = "fit rain.csv '{} ~ 1' --model gumbel --time date --maxima year --window 3D --how sum"
    assert "after the transform" in "".join(record(line.format("log(rain)"))["warnings"])
    assert not record(line.format("I(rain / 25.4)"))["warnings"]


def test_a_season_and_a_hinge_are_written_as_in_r():
    months = block_maxima(DAILY, block="month")
    own = "value ~ cos(pi * month / 6) + sin(pi * month / 6) + pmax(year, 1995) + pmin(month, 4)"
    numpy = own.replace("pi", "np.pi").replace("cos", "np.cos").replace("sin", "np.sin")
    numpy = numpy.replace("pmax", "np.maximum").replace("pmin", "np.minimum")
    at = {"year": 2000, "month": [1, 7]}
    found, wanted = (Gumbel.from_formula(x, months).fit().predict(at) for x in (own, numpy))
    close(found, wanted, 1e-9)
    column = Gumbel.from_formula("value ~ I(pi * 1)", months.assign(pi=months["month"])).fit()
    close(column.params, Gumbel.from_formula("value ~ month", months).fit().params, 1e-9)
    with pytest.raises(DataError, match="'pi'"):
        column.predict({"month": [1]})


def test_two_digits_cannot_hold_more_than_a_century():
    days = pd.date_range("1895", "2020", freq="100D", name="date")
    pd.Series(1.5, days, name="flow").to_csv("flow.csv", date_format="%d/%m/%y")
    with pytest.warns(UserWarning, match="folded"):
        read_table("flow.csv", parse_dates="date", date_format="dmy")


def test_a_held_value_is_shared_by_all_series():
    with pytest.raises(ValueError, match="one number, which all series share"):
        fit_many(Gumbel, DAILY.to_numpy()[:60].reshape(2, 30), fixed={"sigma": [1.0, 2.0]})
