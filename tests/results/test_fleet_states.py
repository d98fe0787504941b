"""A fleet that marks its failures in another way than the fitted data."""

import datetime
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from fit_support import at_boundary, close, load

import evreg

FANS = load("generator_fans")[["hours", "failed"]]
FANS = FANS.assign(state=np.where(FANS["failed"] == 1, "F", "S"), code=FANS["failed"] + 1)
FAILED = FANS["failed"] == 1
# From the estimates of R's survreg.
AGES = FANS["hours"][~FAILED].to_numpy()
HAZARDS = (np.array([AGES, AGES + 2000]) / np.exp(10.1772)) ** (1 / 0.94478)
DUE = -np.expm1(HAZARDS[0] - HAZARDS[1]).sum()


def fit(left, data=FANS, **options):
    return evreg.Weibull.from_formula(f"{left} ~ 1", data, **options).fit()


def due(res, fleet):
    return res.forecast(2000, fleet, method="wald")["estimate"].sum()


@pytest.mark.parametrize(
    "fleet", [FANS, FANS[~FAILED], FANS.assign(code=FAILED), FANS.assign(code=1 * FAILED)]
)
def test_a_fit_coded_1_2_reads_either_coding(fleet):
    close(due(fit("Surv(hours, code)"), fleet), DUE, 1e-3)


@pytest.mark.parametrize(
    ("event", "changes"),
    [
        ("state != 'S'", {"state": {"S": "Running"}}),
        ("state == 'F'", {"state": {"F": "Failed"}}),
        ("state == 'F'", {"state": {"F": "f"}}),
        ("code == 2", {"code": {1: 0, 2: 1}}),
    ],
)
def test_a_new_state_is_not_read_in_silence(event, changes):
    res = pickle.loads(pickle.dumps(fit(f"Surv(hours, {event})")))
    with pytest.warns(UserWarning, match="which the fitted data do not"):
        due(res, pd.concat([FANS[1:2], FANS.replace(changes)]))


@pytest.mark.parametrize(
    ("event", "changes"), [("state == 'F'", {"S": "Running"}), ("state != 'S'", {"F": "Failed"})]
)
def test_a_new_state_that_reads_as_it_says(event, changes):
    close(due(fit(f"Surv(hours, {event})"), FANS.replace({"state": changes})), DUE, 1e-3)


def test_events_that_cannot_be_read():
    res = fit("Surv(hours, (failed == 1) & (state != 'lost'))")
    with pytest.warns(UserWarning, match="Without the column 'state'"):
        due(res, FANS[["hours", "failed"]][1:])
    with pytest.warns(UserWarning, match="Without the column 'failed'"):
        due(fit("Surv(hours, failed)"), FANS.rename(columns={"failed": "Failed"})[1:])
    res = evreg.Weibull(evreg.Surv(FANS["hours"], FANS["failed"])).fit()
    for fleet in (FANS[["hours"]], FANS["hours"][::-1]):
        with pytest.warns(UserWarning, match="marks no failure"):
            due(res, fleet)


def test_a_warranty_beside_the_times_of_the_response():
    with pytest.warns(UserWarning, match="'warranty' is not used"):
        due(fit("Surv(hours, failed)"), FANS.assign(warranty=5000))


def test_constants_of_the_response_serve_a_fleet_and_are_saved():
    now = pd.Timestamp("2024-01-01", tz="UTC")
    start = now - pd.to_timedelta(FANS["hours"], "h")
    sheet = FANS.assign(start=start, end=pd.Series(now, FANS.index).where(FAILED))
    context = {"now": now, "broken": ["F"], "same": lambda x: x}
    left = "Surv(24 * days(end.fillna(now) - start), state.isin(broken))"
    close(due(pickle.loads(pickle.dumps(fit(left, sheet, context=context))), sheet), DUE, 1e-3)
    assert pickle.loads(pickle.dumps(fit("Surv(same(hours), failed)", context=context))).nobs == 70


def test_elapsed_times_in_a_workbook():
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.active.append(["run", "failed"])
    for hours, failed in [(5, 1), (24, 0), (450.5, 1)]:
        book.active.append([datetime.timedelta(hours=hours), failed])
    book.save(file)
    file.seek(0)
    sheet = evreg.read_table(file)
    close(sheet["run"] / pd.Timedelta(hours=1), [5, 24, 450.5])
    with pytest.raises(evreg.DataError, match=r"days\(\)"):
        fit("Surv(run, failed)", sheet)


def test_censored_rows_are_no_ties():
    lives = evreg.Surv([0.5] * 9 + [1.0, 1, 1, 1, 1, 2, 3, 9], [0] * 9 + [1] * 8)
    at_boundary(evreg.GEV(lives), "The 5 ties at the smallest value")


OTHER = FANS.assign(hours=FANS["hours"] + 1, e=FANS["failed"], censored=1 - FANS["failed"])
OTHER = OTHER.assign(status=OTHER["state"], remark=np.where(FAILED, "Failed", "In use"))


@pytest.mark.parametrize("column", ["e", "failed", "censored", "status", "remark"])
def test_a_fit_to_arrays_warns_of_a_fleet_with_failed_units(column):
    res = evreg.Weibull(evreg.Surv(FANS["hours"], FANS["failed"].rename("e"))).fit()
    fleet = OTHER[["hours", column]]
    for own in (fleet, fleet.rename(columns={"hours": "age"})):
        with pytest.warns(UserWarning, match=f"'{column}' seems to mark failed units"):
            due(pickle.loads(pickle.dumps(res)), own)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        close(due(res, fleet[~FAILED].assign(d=AGES, sex="F", site=AGES % 3)), DUE, 1e-3)
        close(due(res, evreg.Surv(OTHER["hours"], OTHER["e"])), DUE, 1e-3)


def test_a_formula_warns_of_events_under_another_name():
    with pytest.warns(UserWarning, match="'status' seems to mark failed units"):
        due(fit("Surv(hours, failed)"), OTHER[["hours", "status"]])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "event", ["failed & (`the mode` == 'seal')", "(`the mode` == 'seal') & (state == 'F')"]
)
def test_a_survivor_needs_no_mode(event, dtype):
    mode = pd.Series(np.where(FANS.index % 2, "seal", "shaft")).where(FAILED)
    data = FANS.assign(**{"the mode": mode.astype(dtype)})
    expected = evreg.Weibull(evreg.Surv(FANS["hours"], (mode == "seal").to_numpy())).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        res = fit(f"Surv(hours, {event})", data)
        close(res.params, expected.params, 1e-9)
        close(due(res, data), due(expected, None), 1e-9)
    # A failure without a mode is unknown, and so is a row without either.
    data.loc[0, "the mode"] = None
    data["failed"] = FAILED.astype("boolean").mask(FANS.index == 1)
    data.loc[1, "state"] = None
    with pytest.warns(UserWarning, match="is blank in"):
        assert fit(f"Surv(hours, {event})", data).nobs == len(FANS) - 2


def test_a_refused_forecast_names_what_was_given():
    res = fit("Surv(hours, failed)")
    with pytest.raises(ValueError, match=r"above 0.*not \[0, 300, inf\]"):
        res.forecast([0, 300, np.inf])
    with pytest.raises(evreg.DataError, match="or the event: see row 3"):
        due(res, FANS.assign(failed=FANS["failed"].mask(FANS.index == 3)))
