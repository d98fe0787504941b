"""Nevada charts as engineers keep them, and forecasts from their rows."""

import io

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import stats

import evreg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
GROUPED = "Surv(lower, upper, type='interval2') ~ 1"
CELLS = np.array([[2, 5, 7], [NAN, 3, 6], [NAN, NAN, 2]])


def chart(rows=("Jun", "Jul", "Aug"), columns=("Jul", "Aug", "Sep"), cells=CELLS, shipped=300):
    frame = pd.DataFrame(cells, columns=list(columns))
    frame.insert(0, "shipped", shipped)
    frame.insert(0, "month", list(rows))
    return frame


def ages(rows):
    return rows.loc[rows["upper"] == np.inf, "lower"].tolist()


def fit(rows):
    return evreg.Weibull.from_formula(GROUPED, rows, freq_weights="count").fit()


def claims(res, units, age, horizon, limit=np.inf):
    law = stats.weibull_min(1 / res.params["sigma"], scale=np.exp(res.params["Intercept"]))
    end = np.maximum(np.minimum(np.add(age, horizon), limit), age)
    return np.dot(units, 1 - law.sf(end) / law.sf(age))


MONTHS = pd.date_range("2023-11-01", periods=8, freq="MS")
QUARTERS = pd.period_range("2023Q3", periods=8, freq="Q")
CALENDARS = {
    **{
        form: list(MONTHS.strftime(form))
        for form in [
            "%Y-%m",
            "%Y%m",
            "%m/%Y",
            "%b",
            "%B %Y",
            "%b-%y",
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
        ]
    },
    "stamps": list(MONTHS),
    "month ends": list(MONTHS + pd.offsets.MonthEnd(0)),
    "dates": list(MONTHS.date),
    "periods": list(MONTHS.to_period()),
    "German": ["Sep", "Okt", "Nov", "Dez", "Jan", "Feb", "Mär", "Apr"],
    "quarters": list(QUARTERS),
    "quarters first": list(QUARTERS.strftime("Q%q %Y")),
    "years": list(range(2018, 2026)),
    "fiscal years": [f"FY{year}" for year in range(2018, 2026)],
    "weeks": list(pd.date_range("2023-12-18", periods=8, freq="7D")),
    "ISO weeks": list(pd.date_range("2023-12-18", periods=8, freq="7D").strftime("%G-W%V")),
}


@pytest.mark.parametrize("p", CALENDARS.values(), ids=CALENDARS)
class TestCalendars:
    def test_a_plain_chart_is_read_as_one_without_labels(self, p):
        rows, plain = evreg.nevada(chart(p[:3], p[1:4])), evreg.nevada(chart("abc", "xyz"))
        assert rows.iloc[:, 1:].equals(plain.iloc[:, 1:]) and ages(rows) == [3, 2, 1]

    def test_it_is_the_same_from_a_file(self, p):
        text = chart(p[:3], p[1:4]).rename(columns={"shipped": "Shipped"}).to_csv(index=False)
        assert ages(evreg.nevada(evreg.read_table(io.StringIO(text)))) == [3, 2, 1]

    def test_a_period_without_a_shipment_still_passes(self, p):
        cells = [[3, 3, 5, 5], [0, 2, 4, 4], [0, 0, 0, 2]]
        assert ages(evreg.nevada(chart([p[0], p[1], p[3]], p[1:5], cells))) == [4, 3, 1]

    def test_late_columns_give_the_true_ages(self, p):
        with pytest.warns(UserWarning, match="begin 1 period after"):
            assert ages(evreg.nevada(chart(p[:3], p[2:5], np.nan_to_num(CELLS)))) == [4, 3, 2]

    def test_columns_may_begin_before_the_shipments(self, p):
        cells = np.column_stack([np.full((3, 2), NAN), CELLS])
        assert ages(evreg.nevada(chart(p[1:4], p[:5], cells))) == [3, 2, 1]

    def test_returns_in_the_period_of_shipment_start_the_service(self, p):
        assert ages(evreg.nevada(chart(p[:3], p[:3]))) == [3, 2, 1]

    def test_a_skipped_column_is_refused(self, p):
        with pytest.raises(evreg.DataError, match="one period apart"):
            evreg.nevada(chart(p[:3], [p[1], p[2], p[4]]))

    def test_a_stray_column_is_refused(self, p):
        with pytest.raises(evreg.DataError, match="'price' is not a period"):
            evreg.nevada(chart(p[:3], p[1:4]).assign(price=12))


def test_dated_rows_may_be_in_any_order_and_share_a_period():
    one = chart(MONTHS[:3], MONTHS[1:4])
    assert ages(evreg.nevada(pd.concat([one[::-1], one]))) == [1, 2, 3, 3, 2, 1]


@pytest.mark.parametrize("lots", [[2001, 2002, 2003], [17, 40, 12]])
def test_the_numbers_of_lots_are_no_periods(lots):
    assert ages(evreg.nevada(chart(lots).rename(columns={"month": "Lot no."}))) == [3, 2, 1]


def test_the_periods_are_found_behind_another_label():
    wide = chart(["Jun", "Jul", "Sep"], ["Jul", "Aug", "Sep", "Oct"], np.c_[[1, 0, 0], CELLS])
    wide.loc[1, "Aug"] = 1
    wide.insert(1, "model", "A")
    assert ages(evreg.nevada(wide)) == [4, 3, 1]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (chart("abc", "xyz").assign(**{"in service": [286, 291, 298]}), "not a period"),
        (chart("abc", "xyz").assign(out=[286, 291, 298]), "still out"),
        (chart("abc", "wxyz", np.c_[[14, 9, 2], CELLS]), "sum of the others"),
        (chart("abcd", "xyz", [*CELLS, [2, 8, 15]], [300, 300, 300, 900]), "sum of the others"),
        (chart(["Jun", "Jul", "Rest"]), "'Rest' is not a period"),
        (chart(["Aug", "Jul", "Jun"]), "in order"),
        (chart(MONTHS[:3], QUARTERS[2:5]), "different lengths"),
        (chart(QUARTERS[:3], MONTHS[:3]), "different lengths"),
        (chart("abc", [1, 2, 4]), "one period apart"),
        (chart()[["month", "Jul", "shipped", "Aug", "Sep"]], "must follow"),
    ],
)
def test_what_is_no_chart_is_refused(frame, words):
    with pytest.raises(evreg.DataError, match=words):
        evreg.nevada(frame)


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (chart([1, 2, 3], [3, 4, 5]), {}, "on one calendar"),
        (chart().assign(Oct=NAN), {}, "still to come"),
        (chart([1, 2, 4], [2, 3, 4]), {}, "numbered unevenly"),
        (
            chart(columns=["Jun", "Jul", "Aug"], cells=np.triu(np.ones((3, 3)), 1)),
            {},
            "of its ship",
        ),
        (
            chart(columns=[1, 2, 3], cells=[[1, NAN, NAN], [1, 2, NAN], [1, NAN, NAN]]),
            {"by_age": True},
            "end earlier",
        ),
    ],
)
def test_a_second_reading_is_named(frame, options, words):
    with pytest.warns(UserWarning, match=words):
        evreg.nevada(frame, **options)


def test_planned_shipments_wait_for_their_service():
    months = ["Jun", "Jul", "Aug", "Sep", "Oct", "Nov"]
    rows = evreg.nevada(chart(months, cells=np.r_[CELLS, np.full((3, 3), NAN)]))
    res, units = fit(rows), [286, 291, 298, 300, 300, 300]
    close(res.params, fit(evreg.nevada(chart())).params)
    found = res.forecast([1, 3], fleet=rows, method="wald")["estimate"]
    close(found, [claims(res, units, [3, 2, 1, 0, -1, -2], h) for h in (1, 3)])
    with pytest.warns(UserWarning, match="not yet in service"):
        res.forecast(1, method="wald")


class TestWarranty:
    AGE = np.arange(6) - np.arange(6)[:, None]
    CELLS = np.select([AGE == 0, AGE == 1, AGE == 2, AGE > 2], [4, 9, 14, 0], NAN)
    CHART = chart(MONTHS[:6], MONTHS[1:7], CELLS, 1000)
    UNITS = [973, 973, 973, 973, 987, 996]

    def test_the_fit_is_that_of_units_censored_at_the_limit(self):
        rows = evreg.nevada(self.CHART, warranty=3)
        spans = [(0, 1)] * 24 + [(1, 2)] * 45 + [(2, 3)] * 56
        data = stats.CensoredData(right=np.repeat([3, 3, 3, 3, 2, 1], self.UNITS), interval=spans)
        shape, _, scale = stats.weibull_min.fit(data, 2, floc=0, scale=20)
        close(fit(rows).params, [np.log(scale), 1 / shape], 1e-3)

    def test_blank_cells_and_columns_of_ages_give_the_same_rows(self):
        wanted = evreg.nevada(self.CHART, warranty=3)
        assert evreg.nevada(self.CHART.replace(0, NAN), warranty=3).equals(wanted)
        cells = [[4, 9, 14]] * 4 + [[4, 9, NAN], [4, NAN, NAN]]
        by_age = chart(MONTHS[:6], [1, 2, 3], cells, 1000)
        assert evreg.nevada(by_age, by_age=True, warranty=3).equals(wanted)

    @pytest.mark.parametrize("filler", [0, NAN])
    def test_a_limit_that_was_not_given_is_noticed(self, filler):
        with pytest.warns(UserWarning, match="pass warranty=3"):
            evreg.nevada(self.CHART.replace(0, filler))

    def test_later_returns_outlived_the_warranty(self):
        with pytest.warns(UserWarning, match="56 returns came after"):
            rows = evreg.nevada(self.CHART, warranty=2)
        assert rows["count"].sum() == 6000 and rows["lower"].max() == 2

    def test_forecasts_stop_at_it_and_a_saved_fit_knows_it(self, tmp_path):
        rows = evreg.nevada(self.CHART, warranty=3)
        fit(rows).save(tmp_path / "fit.pickle")
        res = evreg.load(tmp_path / "fit.pickle")
        wanted = claims(res, self.UNITS, [6, 5, 4, 3, 2, 1], 4, 3)
        for fleet in (None, rows):
            table = res.forecast(4, fleet, method="wald")
            close(table["estimate"], wanted)
            assert table.attrs["warranty"] == 3

    def test_all_the_claims_to_come(self):
        res = fit(evreg.nevada(self.CHART, warranty=3))
        table = res.forecast([1, np.inf], method="wald", cumulative=False)
        close(table["estimate"].sum(), claims(res, self.UNITS, [6, 5, 4, 3, 2, 1], 99, 3))

    @pytest.mark.parametrize("unit", [30, 1 / 12])
    def test_it_follows_the_response_into_other_units(self, unit):
        rows = evreg.nevada(self.CHART, warranty=3)
        wanted = claims(fit(rows), self.UNITS, [6, 5, 4, 3, 2, 1], 4, 3)
        formula = f"Surv({unit} * lower, {unit} * upper, type='interval2') ~ 1"
        converted = rows.assign(lower=unit * rows["lower"], upper=unit * rows["upper"])
        inline = evreg.Weibull.from_formula(formula, rows, freq_weights="count").fit()
        for res, frame in ((inline, rows), (fit(converted), converted)):
            for fleet in (None, frame, frame[frame["present_age"] < 3]):
                close(res.forecast(4 * unit, fleet, method="wald")["estimate"], wanted, 1e-5)
            with pytest.raises(evreg.DataError, match="other units"):
                res.forecast(unit, frame[["present_age", "count"]])

    def test_a_fleet_that_is_all_past_it(self):
        with pytest.warns(UserWarning, match="past its warranty"):
            table = fit(evreg.nevada(self.CHART, warranty=3)).forecast(1, [40, 50])
        assert not table.to_numpy().any()

    def test_each_product_keeps_its_own(self, tmp_path):
        with pytest.warns(UserWarning, match="came after"):
            parts = [evreg.nevada(self.CHART, warranty=x).assign(product=x) for x in (2, 3)]
        rows = pd.concat(parts)
        fit(rows).save(tmp_path / "fit.pickle")
        res = evreg.load(tmp_path / "fit.pickle")
        running = rows[rows["upper"] == np.inf]
        wanted = claims(res, running["count"], running["lower"], 4, running["product"])
        for fleet in (None, rows):
            table = res.forecast(4, fleet, method="wald")
            close(table["estimate"], wanted)
            assert table.attrs["warranty"] == [2, 3]
        with pytest.raises(evreg.DataError, match="differ in their warranty"):
            res.forecast(4, [0, 1])
        options = {"formula": GROUPED, "by": "product", "freq_weights": "count"}
        evreg.fit_many(evreg.Weibull, rows, **options).save(tmp_path / "many.pickle")
        each = pd.concat([fit(part).forecast(4, method="wald") for part in parts])
        close(evreg.load(tmp_path / "many.pickle").forecast(4, method="wald"), each, 1e-5)

    def test_a_longer_limit_needs_the_true_ages(self):
        rows = evreg.nevada(self.CHART, warranty=3)
        res = fit(rows)
        with pytest.warns(UserWarning, match="no older"):
            res.forecast(1, warranty=12, method="wald")
        with pytest.warns(UserWarning, match="running still"):
            table = res.forecast(1, rows, warranty=np.inf, method="wald")
        close(table["estimate"], claims(res, self.UNITS, [6, 5, 4, 3, 2, 1], 1))

    @pytest.mark.parametrize("limit", [0, 1.5, "3", True, NAN])
    def test_it_is_a_whole_number(self, limit):
        with pytest.raises(ValueError, match="whole number"):
            evreg.nevada(self.CHART, warranty=limit)

    def test_competing_modes_stop_at_it_too(self):
        rng = np.random.default_rng(0)
        lives, age = 9 * rng.weibull(2, (2, 80)), rng.uniform(1, 8, 80)
        seen = np.minimum(lives.min(axis=0), np.minimum(age, 5))
        units = pd.DataFrame({"t": seen, "a": lives[0] == seen, "b": lives[1] == seen})
        units = units.assign(present_age=age, warranty=5)
        modes = {x: evreg.Weibull.from_formula(f"Surv(t, {x}) ~ 1", units).fit() for x in "ab"}
        both = evreg.competing(modes)
        running = age[~(units["a"] | units["b"]) & (age < 5)]
        spared = [[1 - claims(res, 1, x, 2, 5) for x in running] for res in modes.values()]
        close(both.forecast(2, method="wald")["estimate"], (1 - np.prod(spared, axis=0)).sum())


class TestShortYears:
    @pytest.mark.parametrize("order", [[2, 1, 0], [1, 0, 2]])
    @pytest.mark.parametrize("first", ["2023-11", "2024-03", "1999-11"])
    def test_rows_in_any_order(self, first, order):
        labels = pd.period_range(first, periods=4, freq="M").strftime("%b-%y")
        rows = evreg.nevada(chart(labels[:3], labels[1:]).iloc[order])
        assert ages(rows) == [3 - i for i in order]

    def test_shipments_of_more_than_a_year_before(self):
        table = chart(["Jun-22", "Jul-23", "Aug-23"], ["Jul-23", "Aug-23", "Sep-23"])
        with pytest.warns(UserWarning, match="begin 12 periods after"):
            assert ages(evreg.nevada(table)) == [15, 2, 1]

    @pytest.mark.parametrize(
        "labels",
        [["Nov-15", "Dec-15", "Jan-15", "Feb-15"], ["Dec-31", "Jan-31", "Feb-28", "Mar-31"]],
    )
    def test_days_are_no_years(self, labels):
        assert ages(evreg.nevada(chart(labels[:3], labels[1:]))) == [3, 2, 1]


def test_months_to_come_that_were_filled_with_zeros():
    busy = chart(cells=[[20, 25, 30], [NAN, 22, 24], [NAN, NAN, 19]])
    with pytest.warns(UserWarning, match="last columns have no returns"):
        evreg.nevada(busy.assign(Oct=0))
    # Failures that come only in the first month end with the shipments.
    evreg.nevada(chart(cells=[[20, 1, 0], [NAN, 22, 0], [NAN, NAN, 19]]).assign(Oct=0))


def test_running_totals_and_percentages_warn():
    ages = np.arange(12) - np.arange(12)[:, None]
    cells = np.random.default_rng(0).poisson(3 * np.sqrt(np.maximum(ages, 0) + 0.5)) * (ages >= 0)

    def read(cells):
        return evreg.nevada(pd.DataFrame(np.c_[[1000] * 12, cells]).rename(columns={0: "shipped"}))

    assert read(cells)["count"].sum() == 12_000
    for wrong, text in ((cells.cumsum(axis=1), "running totals"), (cells / 10, "percentages")):
        with pytest.warns(UserWarning, match=text):
            read(wrong)


SIX = np.array(
    [
        [9, 12, 8, 11, 10, 13],
        [NAN, 11, 7, 10, 12, 9],
        [NAN, NAN, 8, 13, 9, 10],
        [NAN, NAN, NAN, 12, 9, 11],
        [NAN, NAN, NAN, NAN, 10, 8],
        [NAN, NAN, NAN, NAN, NAN, 11],
    ]
)
TOTALS = np.where(np.isnan(SIX), NAN, np.nancumsum(SIX, axis=1))


def half_year(cells, **options):
    months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul"]
    return evreg.nevada(chart(months[:-1], months[1:], cells, 1000), **options)


def test_six_months_of_running_totals_warn_until_they_are_declared():
    with pytest.warns(UserWarning, match="cumulative=True"):
        as_counts = half_year(TOTALS)
    pd.testing.assert_frame_equal(half_year(TOTALS, cumulative=False), as_counts)
    pd.testing.assert_frame_equal(half_year(TOTALS, cumulative=True), half_year(SIX))
    with pytest.raises(evreg.DataError, match="running total falls"):
        half_year(SIX, cumulative=True)
    evreg.nevada(chart(cells=CELLS * 0 + 5))


def of_columns(rows, lower, upper):
    lives = evreg.Surv(lower, upper, type="interval2")
    return evreg.Weibull(lives, freq_weights=rows["count"]).fit()


@pytest.mark.parametrize("days", [1, 30, 1 / 12])
def test_the_columns_of_a_chart_bring_its_warranty_in_their_units(days):
    rows = half_year(SIX, warranty=8)
    res = of_columns(rows, days * rows["lower"], days * rows["upper"])
    location, sigma = fit(rows).params
    life, running = stats.weibull_min(1 / sigma, scale=np.exp(location)), rows["upper"] == np.inf
    due = (rows["count"] * (1 - life.sf(8) / life.sf(rows["lower"])))[running].sum()
    found = res.forecast(24 * days, method="wald")
    close([*found["estimate"], found.attrs["warranty"]], [due, 8 * days], 1e-5)
    with pytest.warns(UserWarning, match="'upper' seems to mark failed units"):
        res.forecast(days, rows, method="wald", counts="count")


def test_the_columns_of_a_chart_say_when_its_warranty_is_passed_or_lost():
    rows = half_year(np.where(np.arange(6) - np.arange(6)[:, None] < 4, SIX, NAN), warranty=4)
    with pytest.warns(UserWarning, match="takes them to be no older"):
        of_columns(rows, rows["lower"], rows["upper"]).forecast(2, warranty=np.inf, method="wald")
    with pytest.warns(UserWarning, match="warranty of 4 periods is not used"):
        of_columns(rows, rows["lower"] + 0.5, rows["upper"] + 0.5)


def test_the_end_of_one_warranty_casts_no_doubt_on_a_product_without_one():
    short = chart(cells=np.array([[2, 5, NAN], [NAN, 3, 6], [NAN, NAN, 2]]))
    parts = [evreg.nevada(chart()), evreg.nevada(short, warranty=2)]
    rows = pd.concat([part.assign(product=j) for j, part in enumerate(parts)], ignore_index=True)
    many = evreg.fit_many(evreg.Weibull, rows, formula=GROUPED, by="product", freq_weights="count")
    each = pd.concat([fit(part).forecast(4, method="wald") for part in parts])
    close(many.forecast(4, method="wald"), each, 1e-5)
    close(fit(rows).forecast(4, method="wald"), fit(rows).forecast(4, rows, method="wald"), 1e-9)
    unstated = pd.concat([parts[1], parts[1].assign(warranty=NAN)], ignore_index=True)
    with pytest.warns(UserWarning, match="no older"):
        fit(unstated).forecast(4, method="wald")


def test_a_chart_without_its_shipments_names_the_option():
    with pytest.raises(evreg.DataError, match="no column 'shipped'.* as shipped="):
        evreg.nevada(chart().rename(columns={"shipped": "qty"}))
