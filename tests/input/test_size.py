"""The stated limits on a model's size, and whole numbers that would overflow in a formula."""

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula, model_matrix

import evreg
from evreg._input import formula, size

rng = np.random.default_rng(0)
WIDE = pd.DataFrame({f"x{j}": rng.random(3000) for j in range(22)}).assign(t=rng.weibull(2, 3000))
FLAGS = WIDE.assign(**{f"b{j}": rng.choice(["no", "yes"], 3000) for j in range(20)})


@pytest.mark.parametrize(
    "right",
    [
        "bs(x0, df=30):bs(x1, df=30)",
        "cr(x0, df=300) + cr(x1, df=300)",
        "bs(x0, df=10**7)",
        "poly(x0, 100000)",
        ".**5",
        ".^1000000000",
        "*".join(f"x{j}" for j in range(20)),
        ":".join(f"b{j}" for j in range(20)),
        ":".join(["(.)"] * 6),
    ],
)
def test_a_formula_beyond_the_limit_is_refused_before_it_is_built(right):
    with pytest.raises(evreg.DataError, match="500 coefficients"):
        evreg.Weibull.from_formula(f"t ~ {right}", FLAGS if "b0" in right else WIDE)


@pytest.mark.parametrize(
    "right", ["(a + b + c + d)**3", "(a + b:c)^4 - a", "a*b*c", "(a + b):(c + a)"]
)
def test_terms_are_those_of_formulaic_in_its_order(right):
    assert list(map(str, formula.terms(right)[0])) == list(map(str, Formula(right)))


@pytest.mark.parametrize("right", ["a*b", "a:b", "a:x - 1", "a - 1", "a + a:b:x", "x*a + b:x"])
def test_the_width_is_known_beforehand(right):
    data = pd.DataFrame({"a": list("pqr") * 4, "b": list("stuv") * 3, "x": np.arange(12.0)})
    terms = [[factor.text for factor in term] for term in formula.terms(right)[1]]
    assert size.width_of(terms, {"a": 3, "b": 4}, {}) == model_matrix(right, data).shape[1]


@pytest.mark.parametrize(
    "term",
    [
        "{day}**4",
        "np.power({day}, 8)",
        "{year} * {year} * {year}",
        "{year} * {year} * {year} * {year} * {year} * {year}",
        "np.abs({week} - 26)",
        "{later}**4",
    ],
)
def test_fields_of_dates_do_not_overflow(term):
    dates = pd.Series(pd.date_range("1971-01-04", periods=50, freq="372D"))
    fields = {"day": "date.dt.day_of_year", "year": "date.dt.year"}
    fields |= {"week": "date.dt.isocalendar().week", "later": "(date + gap).dt.day_of_year"}
    data = pd.DataFrame({"y": WIDE["t"][:50], "date": dates, "gap": pd.Timedelta(days=9)})
    floats = {name: eval(text, dict(data)).astype(float) for name, text in fields.items()}
    model = evreg.Gumbel.from_formula(f"y ~ I({term.format(**fields)})", data)
    wanted = eval(term.format(**{name: name for name in fields}), {"np": np, **floats})
    np.testing.assert_allclose(model.exog[:, 1], wanted)


def test_the_formulas_of_a_model_share_the_limit():
    data, spline = {"t": rng.random(2000), "x": rng.random(2000)}, "~ bs(x, df=200)"
    with pytest.raises(evreg.DataError, match="500 coefficients"):
        evreg.GEV.from_formula(f"t {spline}", data, sigma=spline, xi=spline)


def test_its_arrays_share_the_limit_too():
    exog = rng.random((2000, 300))
    with pytest.raises(evreg.DataError, match="500 coefficients"):
        evreg.Weibull(rng.random(2000), exog, exog_sigma=exog)
