"""Every kind of column means what its pandas twin means, or is refused."""

import threading

import numpy as np
import pandas as pd
import pytest
from fit_support import close, load

import evreg

weibull = evreg.Weibull.from_formula
ROWS = 80


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=ROWS), "z": rng.uniform(1, 3, ROWS)})
    wear = pd.Categorical.from_codes(np.arange(ROWS) % 3, ["low", "medium", "high"], ordered=True)
    return frame.assign(
        y=np.exp(1 + frame["x"] / 2) * rng.weibull(2, ROWS),
        wear=wear,
        failed=rng.random(ROWS) < 0.8,
        day=pd.date_range("2000-02-10", periods=ROWS, tz="Europe/Oslo"),
    )


def converted(frame, kind):
    if kind == "polars":
        pytest.importorskip("pyarrow")
        polars = pytest.importorskip("polars")
        order = polars.Enum(list(frame["wear"].cat.categories))
        return polars.from_pandas(frame).cast({"wear": order})
    if kind == "arrow":
        return pytest.importorskip("pyarrow").Table.from_pandas(frame)
    return frame.convert_dtypes() if kind == "nullable" else dict(frame.items())


every_kind = pytest.mark.parametrize("kind", ["polars", "arrow", "nullable", "mapping"])


@every_kind
def test_gaps_levels_and_times_survive(data, kind):
    data.loc[3, "x"], formula = np.nan, "Surv(y, failed) ~ x + wear + years(day)"
    found, wanted = (weibull(formula, frame).fit() for frame in (converted(data, kind), data))
    assert found.nobs == ROWS - 1 and found.params.index.equals(wanted.params.index)
    close(found.params, wanted.params)
    close(found.predict(converted(data[4:6], kind)), wanted.predict(data[4:6]))


@every_kind
def test_a_boolean_subset_is_a_mask(data, kind):
    frame = converted(data, kind)
    assert weibull("y ~ 1", frame, subset=frame["failed"]).fit().nobs == data["failed"].sum()


@pytest.mark.parametrize("form", [np.ma.copy, list])
@pytest.mark.parametrize("options", [{}, {"event": np.ones(40)}])
def test_masked_values_are_gaps(form, options):
    values = np.random.default_rng(0).gumbel(30, 5, (2, 40))
    masked = np.ma.array(np.where(np.arange(40) < 5, -9999, values), mask=[np.arange(40) < 5] * 2)
    found = evreg.fit_many(evreg.Gumbel, form(masked), **options)
    close(found.params, evreg.fit_many(evreg.Gumbel, values[:, 5:]).params)


@pytest.mark.parametrize("right", [".^2", ".**2", "(.)**2", "x*."])
def test_a_dot_stands_for_the_other_columns_anywhere(data, right):
    names = weibull(f"y ~ {right}", data[["y", "x", "z"]]).exog_names
    assert sorted(names) == ["Intercept", "sigma", "x", "x:z", "z"]


def test_an_ordered_category_keeps_its_order(data):
    model = weibull('Surv(y, wear >= "medium") ~ I(wear.cat.codes > 1)', data)
    assert np.isfinite(model.endog[:, 1]).sum() == (np.arange(ROWS) % 3 > 0).sum()
    res = weibull("y ~ I(wear.cat.codes)", data).fit()
    close(res.predict(data.iloc[[2]]), res.predict().iloc[2])


def test_numbers_are_not_nanoseconds(data):
    res = weibull("y ~ years(day)", data).fit()
    new_year = pd.Timestamp("2001", tz="Europe/Oslo")
    close(res.predict({"day": [2001]}), res.predict({"day": [new_year]}))


def test_a_column_of_dates_has_one_order_of_day_and_month(data):
    days = data["day"].dt.tz_localize(None)
    found = weibull("y ~ years(day)", data.assign(day=days.dt.strftime("%d/%m/%Y")))
    close(found.exog, weibull("y ~ years(day)", data.assign(day=days)).exog, 1e-12)


@pytest.mark.parametrize("term", ["year - year.min()", "year / year.mean()", "year.rank()"])
def test_a_term_that_reads_other_rows_is_not_evaluated_anew_in_silence(term):
    res = evreg.GEV.from_formula(f"level ~ I({term})", load("venice_sea_levels")).fit()
    with pytest.warns(UserWarning, match="other rows"):
        res.return_level(100, {"year": [2030]})


@pytest.mark.parametrize("twin", ["LOW", "low.", "\uff4c\uff4f\uff57"])
def test_levels_that_are_typed_differently_are_named(data, twin):
    data["wear"] = data["wear"].astype(str).mask(data.index == 3, twin)
    with pytest.warns(UserWarning, match="differ only in"):
        weibull("y ~ wear", data)


def test_labels_align_or_are_refused(data):
    with pytest.raises(evreg.DataError, match="label|index"):
        evreg.Weibull(data["y"], freq_weights=data["z"].set_axis(data.index + 5))


def test_the_coding_of_events_is_decided_for_all_chunks_at_once():
    xr = pytest.importorskip("xarray")
    lives = xr.DataArray(np.random.default_rng(0).weibull(2, (2, 30)), dims=("site", "unit"))
    event = xr.ones_like(lives)
    event[0, :20] = 2
    lazy = evreg.fit_many(evreg.Weibull, lives.chunk(site=1), dim="unit", event=event)
    assert lazy["status"].values.tolist() == ["converged", "boundary"]


def test_a_blank_event_is_dropped_aloud_unless_the_formula_reads_it(data):
    data["mode"] = data["wear"].astype(object).where(data["failed"])
    data["flag"] = np.where(data["failed"], 1, np.nan)
    for event in ("mode == 'low'", "flag"):
        with pytest.warns(UserWarning, match="is blank in"):
            assert weibull(f"Surv(y, {event}) ~ 1", data).fit().nobs == data["failed"].sum()
    for event in ("mode.notna()", "mode.fillna('running') != 'running'", "~np.isnan(flag)"):
        close(
            weibull(f"Surv(y, {event}) ~ 1", data).fit().llf,
            weibull("Surv(y, failed) ~ 1", data).fit().llf,
        )


def test_a_negated_flag_may_have_a_gap(data):
    data["censored"] = (~data["failed"]).astype("boolean").mask(data.index == 3)
    assert weibull("Surv(y, ~censored) ~ 1", data).fit().nobs == ROWS - 1


def test_names_that_differ_in_a_space_have_their_own_state(data):
    data["a b"], data["a_b"] = data["z"], data["x"] + 9
    res = weibull("y ~ center(`a b`) + center(a_b)", data).fit()
    close(res.predict(data[:2]), res.predict()[:2])


def test_an_unseen_level_is_refused_in_any_thread_and_under_any_filter(data):
    res, errors = weibull("y ~ wear", data).fit(), []

    def ask():
        try:
            res.predict({"wear": ["extreme"]})
        except evreg.DataError as error:
            errors.append(error)

    thread = threading.Thread(target=ask)
    thread.start()
    thread.join()
    assert "extreme" in str(errors[0])


@pytest.mark.parametrize(
    "build",
    [
        lambda data: weibull("y ~ x", data[:0]),
        lambda data: evreg.Weibull(data["y"], freq_weights=np.ones((ROWS, 2))),
        lambda data: evreg.Weibull(data["y"], offset=np.ones((ROWS, 2, 2))),
    ],
)
def test_a_wrong_shape_is_a_data_error(data, build):
    with pytest.raises(evreg.DataError):
        build(data)


class TestNevada:
    CHART = pd.DataFrame({"month": ["Jan", "Feb"], "shipped": [100, 120], "a": [3, None]})

    def test_calendar_and_age_columns_give_the_same_units(self):
        by_date = evreg.nevada(self.CHART.assign(b=[2, 4]))
        by_age = evreg.nevada(self.CHART.assign(a=[3, 4], b=[2, None]), by_age=True)
        assert by_date.equals(by_age) and by_date["count"].tolist() == [3, 2, 95, 4, 116]
        assert by_date["upper"].tolist() == [1, 2, np.inf, 1, np.inf]

    @pytest.mark.parametrize("column", [[98, 4], [-1, 4]])
    def test_impossible_returns_are_refused(self, column):
        with pytest.raises(evreg.DataError):
            evreg.nevada(self.CHART.assign(b=column))

    @pytest.mark.parametrize(
        ("months", "columns", "words"),
        [
            (["Jan", "Feb", "Apr"], ["Feb", "Mar", "Apr"], "shipments must be"),
            (["Jan", "Feb", "Mar"], ["2024-02", "2024-03", "2024-05"], "columns of returns"),
            (["Jan", "Feb", "Mar"], ["a", "b", "c", "returned"], "sum of the others"),
        ],
    )
    def test_a_skipped_period_or_a_sum_is_refused(self, months, columns, words):
        cells = np.array([[1, 3, 5, 9], [0, 1, 3, 4], [0, 0, 2, 2]])[:, : len(columns)]
        chart = pd.DataFrame(
            {"month": months, "shipped": 99, **dict(zip(columns, cells.T, strict=True))}
        )
        with pytest.raises(evreg.DataError, match=words):
            evreg.nevada(chart)
