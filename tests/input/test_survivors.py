"""Survivors and counts of units never leave a fit, or turn into failures, in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cli_support import in_empty_folder, run  # noqa: F401
from fit_support import close
from scipy import stats

import evreg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOURS = np.array([95, 120, 220, 340, 560, 650, 410, 700, 700, 700.0])
FAILED = np.arange(10) < 6
START = pd.Timestamp("2021-03-01")
SHEET = pd.DataFrame(
    {
        "hours": HOURS,
        "failed": FAILED,
        "CNSR": 1 - FAILED,
        "state": np.where(FAILED, "Failed", "Suspension"),
        "mixed": ["Failed"] * 5 + ["Failure", "Running", *["Suspended"] * 3],
        "code": np.where(FAILED, 2, 1),
        "cause": np.where(FAILED, 3, np.nan),
        "lost": np.where(FAILED, HOURS, np.nan),
        "unknown": np.where(FAILED, np.nan, HOURS),
        "wear": np.where(FAILED, np.arange(10), np.nan),
        "start": START,
        "end": pd.Series(START + pd.to_timedelta(HOURS, "D")).where(FAILED),
        "site": "A",
    }
)
DOUBTS = {
    "Surv(hours, CNSR) ~ 1": "named 'CNSR'",
    "Surv(hours, state != 'Suspended') ~ 1": "counts 'Suspension' as a failure",
    "Surv(hours, ~state.isin(['S', 'C'])) ~ 1": "counts 'Suspension' as a failure",
    "Surv(hours, mixed != 'Suspended') ~ 1": "counts 'Running' as a failure",
    "Surv(hours, mixed == 'Suspended') ~ 1": "counts 'Suspended' as a failure",
    "Surv(hours, mixed == 'Failed') ~ 1": "counts 'Failure' as a survivor",
    "Surv(hours, state == 'F') ~ 1": "false in every row",
    "Surv(hours, code != 0) ~ 1": "true in every row",
    "Surv(hours, code != '1') ~ 1": "true in every row",
    "Surv(hours, event=code > 0) ~ 1": "true in every row",
    "Surv(hours, hours <= 700) ~ 1": "true in every row",
    "Surv(hours, cause > 0) ~ 1": "'cause' is blank in 4",
    "Surv(hours, end > start) ~ 1": "'end' is blank in 4",
    "Surv(lost, failed) ~ 1": "blank in 4 of the 4 censored",
    "Surv(unknown, failed) ~ 1": "blank in 6 of the 6 failures",
    "Surv(days(end - start), end.notna()) ~ 1": "blank in 4 of the 4 censored",
    "days(end - start) ~ 1": "'end' is blank in 4",
    "Surv(hours, code != '<', type='left') ~ 1": "true in every row",
    "Surv(hours, failed) ~ wear": "All 4 right-censored rows",
}


@pytest.mark.parametrize(("formula", "words"), DOUBTS.items())
def test_each_front_end_names_the_doubt(formula, words):
    with pytest.warns(UserWarning, match=words):
        evreg.Weibull.from_formula(formula, SHEET)
    with pytest.warns(UserWarning, match=words), warnings.catch_warnings():
        warnings.simplefilter("ignore", evreg.BoundaryWarning)  # some are left without a failure
        evreg.fit_many(evreg.Weibull, SHEET, by="site", formula=formula)


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("formula", [list(DOUBTS)[i] for i in (0, 1, 7, 15)])
def test_so_does_the_command(formula):
    SHEET.to_csv("sheet.csv", index=False)
    assert DOUBTS[formula] in run(f'fit sheet.csv "{formula}" --model weibull').err


@pytest.mark.parametrize(
    "name", ["cnsr", "Alive", "is_running", "in service", "survivor", "not_failed", "runout"]
)
def test_other_names_for_survivors(name):
    with pytest.warns(UserWarning, match="is read as a failure"):
        evreg.Surv(HOURS, pd.Series(~FAILED, name=name))


@pytest.mark.parametrize(
    "event",
    [
        "CNSR == 0",
        "1 - CNSR",
        "state == 'Failed'",
        "state != 'Suspension'",
        "cause.notna()",
        "code == 2",
        "mixed.str.startswith('Fail')",
    ],
)
def test_a_right_reading_is_silent(event):
    res = evreg.Weibull.from_formula(f"Surv(hours, {event}) ~ 1", SHEET).fit()
    shape = stats.weibull_min.fit(stats.CensoredData.right_censored(HOURS, ~FAILED), floc=0)[0]
    close(1 / res.params["sigma"], shape, 1e-3)


@pytest.mark.parametrize("event", ["state == 'Failed'", "hours < 1000", "code == 2", "end.notna()"])
def test_a_complete_sample_is_silent(event):
    assert evreg.Weibull.from_formula(f"Surv(hours, {event}) ~ 1", SHEET[FAILED]).fit().nobs == 6


def test_blank_times_are_doubted_only_where_they_are_uneven():
    times, failed = np.arange(1.0, 61), np.arange(60) % 2
    assert len(evreg.Surv(np.where(np.arange(60) < 8, np.nan, times), failed)) == 60
    with pytest.warns(UserWarning, match="25 of the 30 censored"):
        evreg.Surv(np.where((times < 51) & (failed == 0), np.nan, times), failed)


def test_arrays_of_many_series_lose_no_survivors():
    with pytest.warns(UserWarning, match="8 of the 8 censored"):
        evreg.fit_many(evreg.Weibull, np.tile(SHEET["lost"], (2, 1)), event=FAILED)


def test_arrays_and_grids_read_the_name_of_their_events():
    xr = pytest.importorskip("xarray")
    hours = xr.DataArray(np.tile(HOURS, (2, 1)), dims=("site", "unit"))
    with pytest.warns(UserWarning, match="named 'CNSR'"):
        evreg.fit_many(evreg.Weibull, hours.values, event=SHEET["CNSR"])
    event = xr.DataArray(1 - FAILED, dims="unit", name="CNSR")
    with pytest.warns(UserWarning, match="named 'CNSR'"):
        evreg.fit_many(evreg.Weibull, hours, dim="unit", event=event)


class TestCounts:
    ROWS = evreg.nevada(pd.DataFrame({"shipped": [200, 300], "a": [2, None], "b": [5, 3]}))
    GROUPED = "Surv(lower, upper, type='interval2') ~ 1"

    def test_counts_that_are_left_out_are_named(self):
        with pytest.warns(UserWarning, match="column count"):
            evreg.Weibull.from_formula(self.GROUPED, self.ROWS)
        with pytest.warns(UserWarning, match="column count"):
            evreg.Weibull(evreg.Surv(self.ROWS["lower"], self.ROWS["upper"], type="interval2"))
        with pytest.warns(UserWarning, match="column Qty"):
            evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", SHEET.assign(Qty=[1, 4] * 5))

    @pytest.mark.parametrize(("weights", "units"), [("count", 500), (1, 5)])
    def test_weights_settle_it(self, weights, units):
        model = evreg.Weibull.from_formula(self.GROUPED, self.ROWS, freq_weights=weights)
        assert model.fit().nobs == units

    @pytest.mark.parametrize(("n", "right"), [(range(1, 11), "1"), (1, "1"), ([1, 4] * 5, "n")])
    def test_row_numbers_and_covariates_are_no_counts(self, n, right):
        model = evreg.Weibull.from_formula(f"Surv(hours, failed) ~ {right}", SHEET.assign(n=n))
        assert model.fit().nobs == 10


class TestFleet:
    UNITS = SHEET[["hours", "state"]].assign(age=[40, 52, 61, 45, 70, 66, 48, 59, 73, 55])

    def test_a_covariate_named_age_is_not_the_time_in_service(self):
        res = evreg.Weibull.from_formula("Surv(hours, state == 'Failed') ~ age", self.UNITS).fit()
        fleet = self.UNITS[~FAILED].assign(state=["Running", "Standby"] * 2)
        scale = np.exp(res.params["Intercept"] + res.params["age"] * fleet["age"])
        law = stats.weibull_min(1 / res.params["sigma"], scale=scale)
        wanted = (1 - law.sf(fleet["hours"] + 100) / law.sf(fleet["hours"])).sum()
        for given in (fleet, fleet[["hours", "age"]]):
            close(res.forecast(100, given, method="wald")["estimate"], wanted)

    def test_two_columns_that_may_be_the_age_are_refused(self):
        res = evreg.Weibull.from_formula("Surv(hours, state == 'Failed') ~ 1", self.UNITS).fit()
        with pytest.raises(evreg.DataError, match="both 'age' and"):
            res.forecast(100, self.UNITS)
        with pytest.raises(evreg.DataError, match="no rows"):
            res.forecast(100, self.UNITS[:0])


@pytest.mark.parametrize("event", [FAILED, 1 * FAILED, 1 + FAILED])
def test_events_in_the_place_of_exog_warn(event):
    with pytest.warns(UserWarning, match=r"pass evreg.Surv\(time, event\)"):
        evreg.Weibull(HOURS, event)
    evreg.Weibull(HOURS, np.c_[np.ones(10), event])


class TestNewUnits:
    hours, failed = np.r_[HOURS, 0, 0], np.r_[FAILED, False, False]

    def test_they_leave_the_fit_alone_and_count_in_a_fleet(self):
        sheet = pd.DataFrame({"hours": self.hours, "failed": self.failed})
        res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", sheet).fit()
        data = stats.CensoredData.right_censored(HOURS, ~FAILED)
        law, ages = stats.weibull_min(*stats.weibull_min.fit(data, floc=0)), sheet.hours[6:]
        wanted = (1 - law.sf(ages + 100) / law.sf(ages)).sum()
        close(res.forecast(100, fleet=sheet)["estimate"], wanted, 1e-4)
        grouped = {"formula": "Surv(hours, failed) ~ 1", "by": "lot"}
        for fit in (
            res,
            evreg.fit_many(evreg.Weibull, self.hours[None], event=self.failed[None]),
            evreg.fit_many(evreg.Weibull, sheet.assign(lot=1), **grouped),
        ):
            close(np.ravel(fit.params), res.params)
            with pytest.warns(UserWarning, match="dropped 2 rows"):
                fit.forecast(100)

    def test_zero_for_every_survivor_is_refused(self):
        with pytest.raises(evreg.DataError, match="last seen"):
            evreg.Weibull(evreg.Surv(HOURS * FAILED, FAILED))

    def test_a_gap_in_an_array_is_no_dropped_unit(self):
        hours = np.where(self.hours > 0, self.hours, np.nan)
        many = evreg.fit_many(evreg.Weibull, hours[None], event=self.failed[None])
        close(many.forecast(100), evreg.Weibull(evreg.Surv(HOURS, FAILED)).fit().forecast(100))
