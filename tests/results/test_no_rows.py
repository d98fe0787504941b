"""Covariates without a row are refused by name, wherever they are given."""

import numpy as np
import pandas as pd
import pytest

import evreg

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"t": rng.weibull(2, 30), "x": rng.random(30), "lot": ["a", "b"] * 15})
ASKED = {
    "quantile": lambda res, rows: res.quantile(0.1, rows, method="lr"),
    "predict": lambda res, rows: res.predict(rows),
    "get_prediction": lambda res, rows: res.get_prediction(rows),
    "forecast": lambda res, rows: res.forecast(1, rows),
}


@pytest.mark.parametrize("right", ["1", "x", "lot + bs(x, df=3)"])
def test_at_the_fit(right):
    with pytest.raises(evreg.DataError, match="No rows"):
        evreg.Weibull.from_formula(f"t ~ {right}", DATA[:0])


@pytest.mark.parametrize("right", ["1", "lot + bs(x, df=3)"])
@pytest.mark.parametrize("ask", ASKED.values(), ids=ASKED)
def test_in_an_answer(right, ask):
    res = evreg.Weibull.from_formula(f"t ~ {right}", DATA).fit()
    with pytest.raises(evreg.DataError, match="no rows"):
        ask(res, DATA[:0])


def test_in_arrays_and_many_series():
    exog = np.c_[np.ones(30), DATA["x"]]
    many = evreg.fit_many(evreg.Weibull, DATA, by="lot", formula="t ~ x")
    for res, rows in ((evreg.Weibull(DATA["t"], exog).fit(), exog[:0]), (many, DATA[:0])):
        with pytest.raises(evreg.DataError, match="no rows"):
            res.quantile(0.1, rows)
