"""What users hand over: errors that name the culprit, missing values, formulas and dtypes."""

import numpy as np
import pandas as pd
import pytest
from fit_support import MOTORS, close, load, motors

import evreg
from evreg import DataError, Surv, Weibull

DATA = load("motorettes").assign(maker=list("abcd") * 10, load=np.sin(np.arange(40.0)))


def changed(column, value, row=7, base=None):
    data = DATA.copy()
    data[column] = (data[column] if base is None else pd.Series(base, data.index)).astype(
        object if isinstance(value, str) else float
    )
    data.loc[row, column] = value
    return data


def fit(data, formula=MOTORS, **options):
    return Weibull.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize(
    ("data", "formula", "options", "text"),
    [
        (changed("time", 0).assign(status=1), MOTORS, {}, r"'time' must be positive.*row 7 \(0\)"),
        (changed("time", np.inf), MOTORS, {}, "'time' is infinite.*row 7"),
        (changed("time", "broken"), MOTORS, {}, r"'time' has text.*row 7 \('broken'\)"),
        (changed("temp", np.inf), MOTORS, {}, "'temp' is not finite.*row 7"),
        (changed("temp", "17O"), MOTORS, {}, r"'temp' has text.*row 7.*C\(temp\)"),
        (DATA.astype({"temp": str}), MOTORS, {}, "'temp' holds numbers as text"),
        (changed("status", 3), MOTORS, {}, "events in 'status'.*row 7"),
        (changed("w", -1, base=1), MOTORS, {"freq_weights": "w"}, "'w' is negative.*row 7"),
        (changed("r", 0.5, base=0), MOTORS, {"removed": "r"}, "'r' is not a whole number"),
        (DATA, MOTORS, {"truncate_below": 450}, "'time' is below its truncation limit"),
        (DATA, MOTORS, {"truncate_above": 5000}, "'time' is above its truncation limit"),
        (DATA, MOTORS, {"truncate_below": 9, "truncate_above": 2}, "Swap"),
        (DATA, MOTORS, {"offset": np.zeros(3)}, "40 rows.*3 in offset"),
        (DATA, MOTORS, {"freq_weights": DATA["temp"][::-1]}, "indexes.*differ"),
        (
            changed("to", 1, base=9000),
            "Surv(time, to, type='interval2') ~ 1",
            {},
            "above 'to'.*row 7",
        ),
        (DATA, MOTORS + " + I(2 * temp + 1)", {}, "collinear with 'Intercept', 'temp'"),
        (DATA, "Surv(time, status) ~ tmep", {}, "no column 'tmep'. Did you mean.* 'temp'"),
        (DATA.rename(columns={"temp": "oil temp"}), "time ~ oil_temp", {}, "backticks: `oil temp`"),
        (DATA, "time ~ np.log(load)", {}, "not finite.*a log needs positive"),
        (DATA, "time ~ lgo(temp)", {}, "unknown 'lgo'"),
        (DATA, "time ~ (temp", {}, "Cannot read"),
        (DATA, "temp", {}, "needs a response"),
        (DATA.assign(id=list(map(hex, range(40)))), "time ~ id", {}, "'id' has 40 levels"),
        (DATA.assign(maker="a"), "time ~ maker", {}, "single level"),
        (DATA.assign(day=pd.Timestamp("2020")), "time ~ day", {}, r"years\(day\)"),
        (DATA.assign(status=list("FS") * 20), MOTORS, {}, r"Surv\(time, status == 'F'\)"),
        (changed("temp", np.nan), MOTORS, {"missing": "raise"}, "missing.*row 7"),
        (DATA.assign(temp=np.nan), MOTORS, {}, "No rows are left"),
        (DATA[:0], MOTORS, {}, "No rows are left"),
    ],
)
def test_errors_name_the_culprit(data, formula, options, text):
    with pytest.raises(DataError, match=text):
        fit(data, formula, **options)


@pytest.mark.parametrize(
    ("build", "error", "text"),
    [
        (lambda: Weibull([1, 2], freq_weight=1), TypeError, "Did you mean 'freq_weights'"),
        (lambda: Weibull([1, 2], tail="min"), TypeError, "no option 'tail'"),
        (lambda: evreg.GEV([1, 2], tail="mni"), ValueError, "min"),
        (lambda: evreg.GEV([1, 2], xi=0), TypeError, "fixed="),
        (lambda: evreg.GPD([1, 2]), TypeError, "threshold"),
        (lambda: evreg.GPD([1, 2], threshold=5), DataError, "exceeds the threshold"),
        (lambda: Weibull(np.ones((4, 2))), DataError, "Surv.*fit_many"),
        (lambda: Weibull([1, 2, 3], [1, 2]), DataError, "3 rows.*2 in"),
        (lambda: Surv([1, 2], [1]), DataError, "differ in length"),
        (lambda: Surv([1], [2], type="interval"), ValueError, "interval2"),
        (lambda: Weibull.from_formula(MOTORS, "motors.csv"), TypeError, "read_table"),
    ],
)
def test_bad_arguments(build, error, text):
    with pytest.raises(error, match=text):
        build()


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(time, status == 1) ~ temp",
        "Surv(time, status + 1) ~ temp",
        "Surv(time=time, event=status) ~ temp",
        "Surv(0 * time, time, status) ~ temp",
        "Surv(time, np.where(status, time, np.nan), type='interval2') ~ temp",
        "Surv(time, np.where(status, time, np.inf), type='interval2') ~ temp",
        "Surv(time, status) ~ . - maker - load",
    ],
)
def test_ways_to_say_the_same(formula):
    close(fit(DATA, formula).params, motors().params, 1e-9)


def test_arrays_get_no_intercept():
    endog = Surv(DATA["time"].tolist(), DATA["status"].tolist())
    res = Weibull(endog, np.column_stack([np.ones(40), DATA["temp"]])).fit()
    close(res.params, motors().params, 1e-9)
    close(res.quantile(0.1, [[1, 130]]), motors().quantile(0.1, {"temp": [130]}))
    assert Weibull(endog, DATA[["temp"]]).exog_names == ["temp", "sigma"]
    both = Weibull(endog, res.model.exog, exog_sigma=res.model.exog).fit()
    close(both.params, fit(DATA, sigma="~ temp").params)


@pytest.mark.parametrize("open_end", [0, np.nan, -np.inf])
def test_open_lower_bounds(open_end):
    high = DATA["time"].to_numpy(float)
    res = Weibull(Surv(np.where(DATA["status"], high, open_end), high, type="interval2")).fit()
    assert res.nobs == 40
    close(res.params, Weibull(Surv(high, DATA["status"], type="left")).fit().params)


class TestMissing:
    def test_rows_leave_all_parts_together(self):
        data, options = DATA.assign(w=2.0).astype({"status": float}), {"freq_weights": "w"}
        for row, column in enumerate(["time", "status", "temp", "load", "w", "maker"]):
            data[column] = data[column].mask(data.index == 5 * row + 3)
        formula = "Surv(time, status == 1) ~ center(temp) + maker"
        res = fit(data.set_axis([1, 2] * 20), formula, sigma="~ scale(load)", **options)
        close(
            res.params, fit(data.dropna(), formula, sigma="~ scale(load)", **options).params, 1e-12
        )
        assert res.nobs == 68 and "Dropped (missing): 6" in " ".join(str(res.summary()).split())

    def test_a_column_that_is_not_used_drops_nothing(self):
        assert fit(DATA.assign(note=np.nan)).nobs == 40

    def test_masked_arrays(self):
        assert Weibull(np.ma.masked_equal([1.0, -999, 2, 5], -999)).fit().nobs == 3

    def test_predictions_stay_aligned(self):
        new = pd.DataFrame({"temp": [150, np.nan, 190]}, index=list("xyx"))
        for found in (motors().predict(new), motors().mean(new)["upper"]):
            assert found.index.tolist() == list("xyx") and found.isna().tolist() == [0, 1, 0]


class TestFactors:
    formula = "Surv(time, status) ~ temp + maker"

    def test_an_unseen_level_is_an_error(self):
        for formula in (self.formula, "Surv(time, status) ~ temp + C(maker)"):
            with pytest.raises(DataError, match="'z'"):
                fit(DATA, formula).predict({"temp": [150], "maker": ["z"]})

    def test_unused_categories_are_left_out(self):
        data = DATA.astype({"maker": pd.CategoricalDtype(list("zabcd"))})
        close(fit(data, self.formula).params, fit(DATA, self.formula).params)

    def test_parts_that_share_a_factor_predict_alone(self):
        res = fit(DATA, "Surv(time, status) ~ 0 + maker + scale(temp)", sigma="~ maker")
        for row in (2, 39):
            close(
                res.distribution_params(DATA[row : row + 1]),
                res.distribution_params()[row : row + 1],
            )

    def test_functions_come_only_from_the_context(self):
        def arrhenius(celsius):
            return 11605 / (celsius + 273.15)

        formula = "Surv(time, status) ~ arrhenius(temp)"
        with pytest.raises(DataError, match="context="):
            fit(DATA, formula)
        res = fit(DATA, formula, context={"arrhenius": arrhenius})
        plain = fit(DATA.assign(temp=arrhenius(DATA["temp"])))
        close(res.predict({"temp": [130]}), plain.predict({"temp": [arrhenius(130)]}))

    @pytest.mark.parametrize(
        "convert",
        [
            lambda d: d.convert_dtypes(),
            lambda d: d.astype({"maker": "string", "status": "boolean", "time": "float32"}),
            lambda d: d.astype({"maker": "category", "temp": "uint8", "status": "category"}),
            lambda d: d.astype(object),
            lambda d: d.set_axis([0] * 40),
            lambda d: d.to_dict("list"),
            lambda d: pytest.importorskip("pyarrow").Table.from_pandas(d),
            lambda d: pytest.importorskip("pyarrow") and d.convert_dtypes(dtype_backend="pyarrow"),
            lambda d: pytest.importorskip("polars").DataFrame(d.to_dict("list")),
            lambda d: pytest.importorskip("polars").LazyFrame(d.to_dict("list")),
        ],
    )
    def test_containers_and_dtypes(self, convert):
        formula = self.formula + " + I(temp**2)"
        res, plain = fit(convert(DATA), formula), fit(DATA, formula)
        pd.testing.assert_series_equal(res.params, plain.params, rtol=1e-10)
        close(res.predict(convert(DATA)), plain.predict())

    def test_nullable_gaps(self):
        data = DATA.convert_dtypes()
        data.loc[3, "temp"] = data.loc[14, "maker"] = data.loc[25, "status"] = pd.NA
        close(fit(data, self.formula).params, fit(DATA.drop([3, 14, 25]), self.formula).params)


def test_dates_and_durations():
    data = load("venice_sea_levels")
    data["day"] = pd.to_datetime(data["year"].astype(str), format="%Y")
    data["end"] = data["day"] + pd.to_timedelta(data["level"], unit="D")
    res = evreg.Gumbel.from_formula("days(end - day) ~ years(day)", data).fit()
    close(res.params, evreg.Gumbel.from_formula("level ~ year", data).fit().params)


def test_backticks_and_subsets():
    data = DATA.rename(columns={"time": "life (h)", "temp": "oil temp"})
    res = fit(data, "Surv(`life (h)`, status) ~ np.log(`oil temp`)", subset=DATA["temp"] > 150)
    close(res.params, fit(DATA.query("temp > 150"), "Surv(time, status) ~ np.log(temp)").params)


def test_the_callers_data_are_neither_changed_nor_followed():
    y, x, w = np.array([1.0, 2.0, np.nan, 4.0, 9.0]), np.ones((5, 1)), np.ones(5)
    model = Weibull(y, x, freq_weights=w)
    before = model.fit().llf
    assert np.isnan(y[2]) and y[4] == 9
    y[:], x[:], w[:] = 3, 2, 5
    assert model.fit().llf == before
    data = DATA.astype({"temp": float, "time": float})
    res = fit(data, MOTORS + " + maker")
    pd.testing.assert_frame_equal(data, DATA.astype({"temp": float, "time": float}))
    bounds = res.conf_int(method="lr")
    data.loc[:, ["temp", "time"]] = 1.0
    shown = res.params
    shown.iloc[0] = 0
    assert res.conf_int(method="lr").equals(bounds)


def test_a_huge_weight_is_never_expanded():
    res = Weibull(DATA["time"], freq_weights=1e12).fit()
    close(res.bse * 1e6, Weibull(DATA["time"]).fit().bse, 1e-5)
    close(res.bootstrap(200)[1], res.bse, 0.5)
    with pytest.raises(DataError, match="case"):
        res.conf_int(method="bootstrap")
