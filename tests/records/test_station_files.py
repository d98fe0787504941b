"""Records as agencies hand them out, and dated design lives. Values are pandas' and SciPy's."""

import numpy as np
import pandas as pd
import pytest
from cli_support import in_empty_folder, record  # noqa: F401
from fit_support import close
from scipy import stats
from series_support import DAILY, DAYS, U, attempt, cluster_peaks, grid

from evreg import GPD, DataError, Gumbel, PointProcess, block_maxima, fit_many, peaks_over_threshold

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
