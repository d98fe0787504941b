"""The code in a formula gives the column that plain arithmetic gives."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import evreg
from evreg._results.description import description_of

rng = np.random.default_rng(1)
DATA = pd.DataFrame({"y": rng.gumbel(20, 2, 60), "k": rng.integers(1, 4, 60)})
DATA = DATA.assign(x=rng.uniform(0, 2, 60), z=rng.uniform(2, 3, 60))
DATA = DATA.assign(a=rng.random(60) < 0.5, b=rng.random(60) < 0.5, flag=rng.integers(0, 2, 60))
x, z, k, a, b, flag = (DATA[name].to_numpy(float) for name in ["x", "z", "k", "a", "b", "flag"])


def model(formula, data=DATA):
    return evreg.Gumbel.from_formula(formula, data)


COLUMNS = {
    "exp10(x)": 10**x,
    "log(x, 10)": np.log10(x),
    "log(x, z)": np.log(x) / np.log(z),
    "I(a + b)": a + b,
    "I(a - b)": a - b,
    "I(-a)": -a,
    "np.add(a, b)": a + b,
    "exp(a)": np.exp(a),
    "I((x > 1) + (z > 2.5))": 1.0 * (x > 1) + (z > 2.5),
    "I(a & (k > 1))": a * (k > 1),
    "I((k & 2) > 0)": k > 1,
    "I(~a)": 1 - a,
    "I(~flag)": 1 - flag,
    "I(k**-1)": 1 / k,
    "I(k.pow(50) / 1e20)": k**50 / 1e20,
    "np.reciprocal(k)": 1 / k,
    "np.piecewise(k.values, [k.values > 1], [lambda t: t / 2, 0.25])": np.where(k > 1, k / 2, 0.25),
}


@pytest.mark.parametrize("term", COLUMNS)
def test_arithmetic_is_that_of_numbers(term):
    data = DATA.copy()
    np.testing.assert_allclose(model(f"y ~ {term}", data).exog[:, 1], COLUMNS[term], rtol=1e-12)
    pd.testing.assert_frame_equal(data, DATA)


def test_whole_levels_keep_their_names():
    assert "C(k ** 2)[T.4]" in model("y ~ C(k**2)").exog_names


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("y ~ I(~k)", "0 and 1"),
        ("y ~ np.maximum(x, 1, z)", "2 of its 3"),
    ],
)
def test_code_with_two_readings_is_refused(formula, said):
    with pytest.raises(evreg.DataError, match=said):
        model(formula)


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("Surv(y, flag & k == 1) ~ 1", "Surv(y, (flag & k) == 1) ~ 1"),
        ("Surv(y, k == 1 | a) ~ 1", "Surv(y, k == 1) ~ 1"),
        ("y ~ I(k & 2 != 0)", "y ~ I(k > 1)"),
    ],
)
def test_a_comparison_without_brackets_keeps_the_order_of_python_and_warns(formula, meant):
    with pytest.warns(UserWarning, match="in brackets"):
        found = model(formula).fit()
    assert found.llf == pytest.approx(model(meant).fit().llf)


@pytest.mark.parametrize("right", ["x - 1950", "2:x"])
def test_a_number_among_the_terms_warns(right):
    with pytest.warns(UserWarning, match="inside I"):
        model(f"y ~ {right}")


def test_a_transform_that_is_called_twice_remembers_its_state():
    res = model("y ~ np.where(center(x) > 0, center(x), 0)").fit()
    wanted = res.params.iloc[0] + res.params.iloc[1] * (3 - x.mean())
    wanted += np.euler_gamma * res.params["sigma"]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(res)).predict({"x": [3.0]}), wanted)


@pytest.mark.parametrize(
    "name", ["\N{MICRO SIGN}m", "Tº", "Q (m³/s)", "lambda", "g", "log", "center", "x y"]
)
def test_any_name_works_in_code(name):
    data = DATA.assign(**{name: z, "x y z": x})
    res = model(f"y ~ log(`{name}`) + center(`x y z` - `{name}`)", data).fit()
    wanted = model("y ~ log(z) + center(x - z)").fit().predict({"x": [1.0], "z": [2.0]})
    np.testing.assert_allclose(res.predict({name: [2.0], "x y z": [1.0]}), wanted)


def test_a_column_does_not_hide_a_function():
    data = DATA.rename(columns={"k": "C", "z": "I", "x": "\N{MICRO SIGN}"})
    found = model("y ~ C(C) + I(I**2) + log(\N{MICRO SIGN})", data).exog
    np.testing.assert_allclose(found, model("y ~ C(k) + I(z**2) + log(x)").exog)


def test_a_fit_of_an_earlier_format_warns_where_its_arithmetic_differed():
    design = description_of(model("y ~ I(a + b) + center(x)")).outline.designs[0]
    saved = replace(design, own_arithmetic=False)
    saved.at({"a": [True], "b": [False], "x": [1.0]})
    with pytest.warns(UserWarning, match=r"miscalculated I\(a \+ b\)"):
        saved.at({"a": [True], "b": [True], "x": [1.0]})


def test_nan_in_a_nullable_column_is_missing():
    cells = pd.arrays.FloatingArray(np.where(k == 1, np.nan, x), k == 2)
    assert model("y ~ x", DATA.assign(x=cells)).fit().nobs == (k == 3).sum()


def test_intervals_are_levels_at_new_rows():
    data = DATA.assign(band=pd.cut(z, 3))
    res = model("y ~ band", data).fit()
    np.testing.assert_allclose(res.predict(data[:5]), res.predict()[:5])


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("poly(n, 3, raw=True)", lambda n: n**3),
        ("n:I(n + 1):I(n + 2)", lambda n: n * (n + 1) * (n + 2)),
        ("np.polyval([1, 0, 0, 0], n)", lambda n: n**3),
        ("scale(1000 * n, center=False)", lambda n: n / np.sqrt((n**2).sum() / 59)),
    ],
)
def test_products_of_whole_numbers_do_not_overflow(term, column):
    cycles = 300_000 * np.arange(1, 61)
    found = model(f"y ~ {term}", DATA.assign(n=cycles))
    np.testing.assert_allclose(found.exog[:, -1], column(cycles.astype(float)))
    res = found.fit()
    whole, real = (res.predict({"n": [n]}).item() for n in (18_000_000, 18e6))
    assert whole == pytest.approx(real)
