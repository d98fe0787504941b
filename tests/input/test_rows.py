"""The rows that a formula reads are those that the user means."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import evreg


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    x, s = rng.normal(size=60), rng.choice([0.1, 0.2, 0.3], 60)
    return pd.DataFrame({"y": 30 + 2 * x + 5 * rng.gumbel(size=60), "x": x, "s": s})


def fit(formula, data, model=evreg.Gumbel, **options):
    return model.from_formula(formula, data, **options).fit()


def assert_same(one, other, rtol=1e-8):
    assert one.nobs == other.nobs
    assert_allclose([one.params, one.bse], [other.params, other.bse], rtol)


@pytest.mark.parametrize("bounds", [True, False])
def test_a_dimension_that_is_not_read_repeats_no_row(frame, bounds):
    pytest.importorskip("xarray")
    data = frame.rename_axis("time").to_xarray()
    data["time_bnds"] = ("time", "bnds"), np.ones((60, 2))
    data["time"].attrs.update({"bounds": "time_bnds"} if bounds else {})
    assert_same(fit("y ~ x", data), plain := fit("y ~ x", frame))
    assert len(plain.quantile(0.9, data)) == 60
    assert evreg.fit_many(evreg.Gumbel, data, by="s", formula="y ~ 1").nobs.sum() == 60
    many = evreg.fit_many(evreg.Gumbel, data["y"], exog=data, formula="~ x")
    assert_allclose(many["params"], plain.params, 1e-6)
    if bounds:
        assert_same(fit("y ~ .", data), fit("y ~ .", frame))


@pytest.mark.parametrize(
    "term",
    [
        "x.cumsum()",
        "x.shift(1)",
        "x.rolling(3, center=True, min_periods=1).mean()",
        "np.arange(len(x))",
    ],
)
@pytest.mark.parametrize("form", ["I({})", "bs({}, df=3)", "C({} // 1 % 2)"])
def test_a_term_reads_the_neighbours_that_are_left_out(frame, term, form):
    frame.loc[::3, "y"] = np.nan
    frame["v"] = eval(term, {"x": frame["x"], "np": np})
    ours, plain = (fit(f"y ~ {form.format(x)}", frame) for x in (term, "v"))
    assert ours.nobs == plain.nobs == 40
    assert_allclose(ours.llf, plain.llf, atol=1e-8)


def test_a_term_reads_only_the_rows_of_a_subset(frame):
    frame.loc[::3, "y"] = np.nan
    formula, first = "y ~ I(x.cumsum())", frame.index < 30
    assert_same(fit(formula, frame, subset=first), fit(formula, frame[first]))
    with pytest.warns(UserWarning, match="only the rows of subset="):
        assert_same(fit(formula, frame, subset=~first), fit(formula, frame[~first]))


def test_a_running_mean_reads_the_rows_below_a_threshold(frame):
    frame["v"] = frame["x"].ewm(span=5).mean()
    terms = "I(x.ewm(span=5).mean())", "v"
    assert_same(*(fit(f"y ~ {x}", frame, evreg.GPD, threshold=30) for x in terms))


@pytest.mark.parametrize(
    "formula",
    ["Surv(y, y < 35.1) ~ 1", "y ~ I(s > 0.2)", "y ~ I(0.1 == s)", "y ~ I(s.isin([0.3]))"],
)
def test_single_precision_compares_as_it_is_written(frame, formula):
    frame["y"] = frame["y"].round(1).clip(upper=35.1)
    assert_same(fit(formula, frame.astype("float32")), fit(formula, frame), 1e-4)


def test_levels_are_found_in_either_precision(frame):
    both = frame, frame.astype({"s": "float32"})
    found = [fit("y ~ C(s)", data).quantile(0.9, new) for data in both for new in both]
    assert_allclose(found[1:], found[:1] * 3)


def test_a_series_in_the_context_keeps_to_its_rows(frame):
    mixed = frame.sort_values("x")
    assert_same(fit("y ~ I(x + z)", mixed, context={"z": mixed["s"]}), fit("y ~ I(x + s)", mixed))
    for formula in ("y ~ I(x + z)", "I(y + z) ~ x"):
        with pytest.raises(evreg.DataError, match="indexes"):
            fit(formula, mixed, context={"z": frame["s"]})
    looked_up = fit("y ~ I(k.map(z))", mixed.assign(k=mixed.index), context={"z": frame["s"]})
    assert_same(looked_up, fit("y ~ s", mixed))


def test_a_fit_keeps_its_context_as_it_was(frame):
    origin = np.array([1.0])
    res = fit("y ~ I(x - origin[0])", frame, context={"origin": origin})
    origin += 10
    assert_allclose(res.quantile(0.9, frame), fit("y ~ x", frame).quantile(0.9, frame), 1e-6)


@pytest.mark.parametrize("method", ["auto", "lmoments"])
def test_series_that_are_shifted_after_their_fit_are_refused(frame, method):
    values = np.array([frame["y"], frame["x"]]) + 273.15
    many = evreg.fit_many(evreg.Gumbel, values, method=method)
    values -= 273.15
    with pytest.raises(evreg.DataError, match="have changed"):
        many.quantile(0.9)


@pytest.mark.parametrize("cls, options", [(evreg.Gumbel, {}), (evreg.GPD, {"threshold": 0.0})])
@pytest.mark.parametrize("gaps", [slice(0), slice(3, None, 7)])
def test_a_shared_covariate_reads_its_neighbours_across_gaps(cls, options, gaps):
    rng = np.random.default_rng(0)
    x, y = pd.Series(rng.normal(size=200)), rng.gumbel(size=(2, 200))
    x.iloc[gaps] = np.nan
    term = "~ I(x.rolling(9, center=True, min_periods=1).mean())"
    column = x.rolling(9, center=True, min_periods=1).mean().where(x.notna())
    found = evreg.fit_many(cls, y, exog={"x": x}, formula=term, **options)
    expected = evreg.fit_many(cls, y, exog={"x": column}, formula="~ x", **options)
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-6)
