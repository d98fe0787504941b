"""The years of a record, for schedules whose length is known by construction."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from evreg import block_maxima, peaks_over_threshold
from evreg._records.record import record_of

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2000-01-01", "2011-12-31")
HOURS = pd.date_range("2000-01-01", "2003-12-31 23:00", freq="60min")
DAY, SIZE = DAYS.day_of_year, len(DAYS)


def rng():
    return np.random.default_rng(0)


def at(*hours, days=DAYS):
    return pd.DatetimeIndex(np.sort(np.concatenate([days + pd.Timedelta(hours=h) for h in hours])))


def after(hours):
    stamps = DAYS[0] + pd.to_timedelta(np.cumsum(hours), unit="h")
    return stamps[stamps.year < 2012]


def noise(index):
    return pd.Series(rng().exponential(size=len(index)), index)


def record(series, threshold=1, **options):
    return record_of(peaks_over_threshold(series, threshold, run="1D", **options))


def model_days(calendar, days):
    cftime = pytest.importorskip("cftime")
    return pd.Index(cftime.num2date(np.arange(12 * days), "days since 2400-01-01", calendar))


#: The times, and the whole years that they hold.
SCHEDULES = {
    "summers": lambda: (DAYS[DAYS.month.isin([6, 7, 8])], 12),
    "mid-May to mid-September": lambda: (DAYS[(DAY > 135) & (DAY < 258)], 12),
    "three summers": lambda: (DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.year < 2003)], 3),
    "summers, two absent": lambda: (DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.year % 6 != 0)], 10),
    "December to February": lambda: (DAYS[DAYS.month.isin([12, 1, 2])], 12),
    "summer months": lambda: (DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.day == 15)], 12),
    "summer weekdays": lambda: (DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.day_of_week < 5)], 12),
    "six-day weeks": lambda: (DAYS[DAYS.day_of_week != 4], 12),
    "twice a week": lambda: (DAYS[DAYS.day_of_week.isin([0, 3])], 12),
    "every ten days": lambda: (DAYS[DAYS.day.isin([1, 11, 21])], 12),
    "twice a day": lambda: (at(9, 15), 12),
    "by daylight": lambda: (at(6, 9, 12, 15, 18), 12),
    "office hours": lambda: (HOURS[(HOURS.day_of_week < 5) & (HOURS.hour // 9 == 1)], 4),
    "daily, then hourly": lambda: (HOURS[(HOURS.hour == 0) | (HOURS.year == 2003)], 4),
    "hourly, then daily": lambda: (HOURS[(HOURS.hour == 0) | (HOURS.year == 2000)], 4),
    "weekly, then daily": lambda: (DAYS[(DAYS.day_of_week == 0) | (DAYS.year > 2008)], 12),
    "monthly, then daily": lambda: (DAYS[(DAYS.day == 1) | (DAYS.year > 2003)], 12),
    "once, then twice a day": lambda: (at(9).union(at(15, days=DAYS[DAYS.year > 2005])), 12),
    "a new hour of reading": lambda: (at(7, days=DAYS[:999]).union(at(9, days=DAYS[999:])), 12),
    "hourly in June": lambda: (HOURS[(HOURS.hour == 0) | (HOURS.month == 6)], 4),
    "loose stamps": lambda: (DAYS + pd.to_timedelta(rng().uniform(0, 12, SIZE), unit="h"), 12),
    "an irregular gauge": lambda: (after(rng().choice([1, 2, 6, 24, 72], 9000)), 12),
    "random readings": lambda: (after(rng().exponential(12, 9999)), 12),
    "ISO text": lambda: (DAYS.strftime("%Y-%m-%d"), 12),
    "day-first text": lambda: (DAYS.strftime("%d/%m/%Y"), 12),
    "noleap": lambda: (model_days("noleap", 365), 12),
    "360_day": lambda: (model_days("360_day", 360), 12),
}


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_whole_years(schedule):
    times, years = SCHEDULES[schedule]()
    thin = schedule in ("weekly, then daily", "monthly, then daily")
    with pytest.warns(UserWarning, match="far less often") if thin else nullcontext():
        assert record(noise(times)).years == pytest.approx(years, rel=0.005)
        if "absent" not in schedule:
            split = schedule == "December to February"
            with pytest.warns(UserWarning, match="crosses New Year") if split else nullcontext():
                assert block_maxima(noise(times), min_coverage=0.97)["complete"].sum() == years


@pytest.mark.parametrize("schedule", ["summers", "twice a day", "loose stamps", "random readings"])
@pytest.mark.parametrize("absent", [True, False], ids=["absent rows", "NaN"])
def test_lost_years_do_not_count(schedule, absent):
    series = noise(SCHEDULES[schedule]()[0])
    series["2003":"2006"] = np.nan
    series = series.dropna() if absent else series
    assert record(series).years == pytest.approx(8, rel=0.005)
    with pytest.warns(UserWarning, match=r"4 of 12 blocks .* \(2003, 2004, 2005, 2006\)"):
        block_maxima(series)


def test_a_season_may_be_marked_by_missing_values():
    assert record(noise(DAYS).where(DAYS.month < 4)).years == pytest.approx(12, rel=0.005)


def test_a_season_with_ragged_ends():
    opens, closes = rng().integers(-12, 13, (2, 12))[:, DAYS.year - 2000] + [[120], [280]]
    assert record(noise(DAYS[(opens < DAY) & (closes > DAY)])).years == pytest.approx(12, rel=0.03)


def test_half_a_summer_is_half_a_year():
    series = noise(SCHEDULES["summers"]()[0])[:"2011-07-16"]
    assert record(series).years == pytest.approx(11.5)
    with pytest.warns(UserWarning, match=r"\(2011\)"):
        assert block_maxima(series)["coverage"].iloc[-1] == pytest.approx(0.5)


def test_a_split_winter_is_pointed_out():
    series = noise(SCHEDULES["December to February"]()[0])["2000-12":"2011-02"]
    with pytest.warns(UserWarning, match="start_month=12 keeps it whole"):
        block_maxima(series, min_coverage=0)
    assert block_maxima(series, start_month=12)["complete"].tolist() == [True] * 11


@pytest.mark.parametrize("cut", [0.1, 0.5, 0.7, 1.5, 3, 5])
def test_wet_days_alone_are_doubted(cut):
    series = noise(DAYS)
    with pytest.warns(UserWarning, match="years="):
        record(series[series > cut], 5)
    told = record(series[series > cut], 5, years=12)
    assert (told.years, told.observations) == (12, None)


def test_absent_days_are_gaps_where_dry_days_have_rows():
    series = (noise(DAYS) - 1).clip(lower=0)[np.random.default_rng(1).random(SIZE) < 0.8]
    assert record(series).years == pytest.approx(len(series) / 365.25)


@pytest.mark.parametrize("whole_from", [2006, 2010])
def test_a_season_that_became_a_whole_year_is_doubted(whole_from):
    with pytest.warns(UserWarning, match="in some years only.*years="):
        record(noise(DAYS[DAYS.month.isin([6, 7, 8]) | (DAYS.year >= whole_from)]))


def test_a_change_of_step_needs_a_run():
    with pytest.warns(UserWarning, match="step changes"):
        peaks_over_threshold(noise(SCHEDULES["daily, then hourly"]()[0]), 3)


@pytest.mark.parametrize("years", [0, -1, np.nan, np.inf, "20", True, [20]])
def test_bad_years(years):
    with pytest.raises(ValueError, match="positive number"):
        record(noise(DAYS), years=years)
