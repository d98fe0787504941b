"""Smooths: against mgcv, against the plain fits that they contain, and through every front end."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import integrate, special, stats

import evreg
from evreg._input import splines

AT = {"x": [0.1, 0.5, 0.9]}


def waves(unit=1.0, origin=0.0):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    sigma = np.exp(0.4 * np.cos(2 * np.pi * x))
    y = stats.genextreme.rvs(-0.1, 10 + 2 * np.sin(2 * np.pi * x), sigma, random_state=rng)
    return pd.DataFrame({"x": x, "y": y, "z": rng.random(300)}) * unit + origin


def fit(data, formula="y ~ s(x)", **options):
    return evreg.GEV.from_formula(formula, data, **options).fit()


@pytest.fixture(scope="module")
def res():
    return fit(waves(), sigma="~ s(x)")


def test_agrees_with_mgcv(res):
    """mgcv 1.8-41: gam(list(y ~ s(x, bs="cr"), ~ s(x, bs="cr"), ~ 1), family=gevlss)."""
    close(res.edf[["s(x)", "log_sigma.s(x)"]], [6.4643, 3.6935], abs=0.02)
    close([res.llf, res.params["xi"]], [-471.4387, 0.09018], 2e-4)
    location = res.get_prediction(AT, which="linear")
    close(location.predicted, [11.08324, 10.15247, 8.83897], abs=1e-3)
    close(location.se, [0.16592, 0.12081, 0.17127], 5e-3)
    close(res.aic, 2 * res.edf.sum() - 2 * res.llf)


def test_llf_is_scipys_at_the_fitted_curves(res):
    close(res.llf, res.get_distribution().logpdf(waves()["y"]).sum())


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e6)])
def test_units_and_origins_do_not_matter(res, unit, origin):
    other = fit(waves(unit, origin), sigma="~ s(x)")
    close(other.edf, res.edf, 1e-3)
    levels = other.return_level(100, pd.DataFrame(AT) * unit + origin, method="wald")
    close((levels - origin) / unit, res.return_level(100, AT, method="wald"), 1e-3)


def test_a_straight_line_is_the_linear_fit():
    venice, at = evreg.datasets.load("venice_sea_levels"), {"year": [1935, 1980]}
    smooth, line = fit(venice, "level ~ s(year)"), fit(venice, "level ~ year")
    assert smooth.status == "converged" and "a straight line" in str(smooth.summary())
    close([smooth.llf, smooth.aic], [line.llf, line.aic])
    close(*(x.return_level(100, at, method="wald") for x in (smooth, line)), 1e-4)


@pytest.mark.parametrize("period", [None, 1.5])
def test_the_penalty_is_the_integral_of_the_squared_curvature(period):
    margin = splines.margin(np.linspace(0, 1, 40) ** 2, 6, period)
    x = np.linspace(0, period or 1, 4001)
    second = np.diff(margin.at(x), 2) / (x[1] - x[0]) ** 2
    products = integrate.trapezoid(second[:, None] * second, x[1:-1])
    close(products / products[-1, -1], np.diag(margin.roughness) / margin.roughness[-1], 0, 2e-3)


def test_a_fast_wave_is_found_beside_the_straight_line():
    found = []
    for rng in map(np.random.default_rng, range(5)):
        x = rng.random(200)
        data = {"x": x, "y": 1.2 * np.sin(12 * np.pi * x) + rng.gumbel(size=200)}
        found.append(fit(data, "y ~ s(x, k=30)").edf["s(x)"])
    assert min(found) > 12


def test_the_prior_leaves_room_for_a_very_heavy_tail():
    data = waves().assign(y=stats.genextreme.rvs(-1.3, size=300, random_state=0))
    lower, upper = fit(data).conf_int(method="auto").loc["xi"]
    assert 1 < lower < 1.3 < upper


def test_a_season_repeats():
    season = fit(waves().eval("day = 365 * x"), "y ~ s(day, period=365)")
    levels = season.predict({"day": [-275, 0, 90, 365, 455]}, which="linear").to_numpy()
    close(levels[[0, 1, 2]], levels[[2, 3, 4]])
    close(levels[2], 12, abs=0.4)


def test_a_map_may_have_more_functions_than_sites():
    data = waves().assign(x=np.arange(300) % 12 / 11, z=np.arange(300) % 12 * 5 % 12 / 11)
    res = fit(data.eval("y = y + 9 * x * z"), "y ~ te(x, z)")
    assert res.status == "converged" and 2.9 < res.edf["te(x, z)"] < 11


def test_weights_are_repeated_rows_under_censoring_and_truncation():
    data = waves().query("y > 8").assign(w=lambda d: 1 + d.index % 2, seen=lambda d: d.y < 13)
    data, formula = data.assign(y=data["y"].clip(upper=13)), "Surv(y, seen) ~ s(x, k=5)"
    weighted = fit(data, formula, truncate_below=8, freq_weights="w")
    repeated = fit(data.loc[data.index.repeat(data["w"])], formula, truncate_below=8)
    close([weighted.llf, *weighted.edf], [repeated.llf, *repeated.edf], 1e-3)
    law = weighted.get_distribution()
    terms = np.where(data["seen"], law.logpdf(data["y"]), law.logsf(13)) - law.logsf(8)
    close(weighted.llf, terms @ data["w"])


def test_a_rate_follows_its_season():
    rng, day = np.random.default_rng(0), np.arange(7300) % 365
    rate = special.expit(-3 + np.cos(2 * np.pi * day / 365))
    rain = np.where(rng.random(7300) < rate, 1 + rng.exponential(5, 7300), 0.0)
    data = {"day": day, "rain": rain}
    res = evreg.GPD.from_formula("rain ~ s(day, period=365)", data, threshold=1, per_year=365).fit()
    assert res.edf["log_sigma.s(day)"] < 1.5 < res.edf["logit_rate.s(day)"]
    _, lower, upper = res.return_level(10, {"day": [0, 182]}).to_numpy().T
    truth = 1 + 5 * np.log(3650 * rate[[0, 182]])
    assert ((lower < truth) & (truth < upper)).all()


def test_auto_repeats_survives_saving_and_leans_toward_the_tail(res):
    found = res.return_level(100, AT, predictive=True)
    assert found.attrs["method"] == "posterior"
    estimate, lower, upper, predictive = found.to_numpy().T
    assert (upper - estimate > estimate - lower).all() and (predictive > estimate).all()
    res.save(file := io.BytesIO())
    close(evreg.load(io.BytesIO(file.getvalue())).return_level(100, AT, predictive=True), found)


def test_without_its_data_a_fit_has_wald_intervals(res):
    small = pickle.loads(pickle.dumps(res))
    small.remove_data()
    small = pickle.loads(pickle.dumps(small))
    close(small.quantile(0.5, AT, method="wald"), res.quantile(0.5, AT, method="wald"))
    close(small.edf, res.edf)
    with pytest.warns(evreg.IntervalWarning, match="data were removed"):
        small.quantile(0.5, AT)


def test_the_summary_and_compare_show_terms_and_not_basis_functions(res):
    text = str(res.summary())
    assert "log_sigma.s(x)" in text and "s(x)[" not in text
    table = evreg.compare(fit(waves(), "y ~ x"), res)
    assert "s(x)" in table.index[0] and "s(x)[" not in table.index[0]
    close(table["k"], [res.edf.sum(), 4])


def test_far_outside_its_data_a_smooth_warns(res):
    with pytest.warns(UserWarning, match="far outside its data"):
        res.predict({"x": [2.0]})


def test_a_missing_covariate_is_dropped_and_answered_with_nan(res):
    assert fit(waves().assign(x=lambda d: d.x.where(d.index > 4))).nobs == 295
    assert res.quantile(0.5, {"x": [0.5, np.nan]}).isna().sum(axis=1).tolist() == [0, 3]


def test_the_users_own_names_keep_their_meaning():
    data = waves().rename(columns={"x": "s", "z": "air temp"})
    assert list(fit(data, "y ~ s").params.index[:2]) == ["Intercept", "s"]
    assert "s(x)" in fit(waves(), "y ~ s(x)", context={"s": np.sin}).params
    both = fit(data, "y ~ s(np.sqrt(s), k=5) + s(`air temp`) + C(s > 0.5)")
    assert {"s(np.sqrt(s))", "s(`air temp`)", "C(s > 0.5)"} < set(both.edf.index)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("s(x):z", "not supported"),
        ("z * s(x)", "not supported"),
        ("s(x, by=z)", "not supported"),
        ("(x | z)", "not supported"),
        ("(1 | x/z)", "not supported"),
        ("s(x, z)", "takes one covariate"),
        ("s(x, k=2)", "3 or more"),
        ("s(x, period=-1)", "positive number"),
        ("s(x, k=1000)", "limits are 500"),
        ("s(np.round(3 * x), k=5)", "Use k=4"),
        ("s(np.log(x - 0.5))", "not finite"),
        ("s(x) + s(x)", "twice"),
        ("x + s(x)", "collinear"),
    ],
)
def test_a_bad_term_is_refused(right, message):
    with pytest.raises(evreg.DataError, match=message):
        fit(waves(), f"y ~ {right}")


@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.model.fit(method="bfgs"),
        lambda res: res.model.fit(cov_type="HC0"),
        lambda res: res.model.loglike(res.params),
        lambda res: res.bootstrap(10),
        lambda res: res.profile("xi"),
        lambda res: res.compare_lr_test(fit(waves(), "y ~ x")),
        lambda res: evreg.competing({"one": res}),
        lambda res: evreg.fit_many(evreg.GEV, waves().assign(g=1), formula="y ~ s(x)", by="g"),
        lambda res: evreg.fit_many(evreg.GEV, [waves()["y"]], exog=waves(), formula="~ s(x)"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(res, call):
    with pytest.raises(ValueError, match=r"not supported for a model with s\(\)"):
        call(res)


def test_rows_without_a_failure_keep_their_verdict():
    data = waves().assign(failed=False)
    with pytest.warns(evreg.BoundaryWarning, match="fail"):
        res = evreg.Weibull.from_formula("Surv(y, failed) ~ s(x)", data).fit()
    assert res.status == "boundary"
