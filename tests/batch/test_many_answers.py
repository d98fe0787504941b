"""The answers of many fits where they differ most from one: limits, forecasts and offsets."""

import pickle

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import stats

import evreg

SHARP = 100 * np.random.default_rng(1).random((4, 12)) ** 0.4


@pytest.mark.filterwarnings("ignore::evreg.IntervalWarning")
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("model", [evreg.GeneralizedGamma, evreg.BetaInverseWeibull])
def test_a_boundary_series_answers_as_its_own_fit(model, trend):
    exog, at = (np.vander(np.arange(12.0), 2), [[3.0, 1.0]]) if trend else (None, None)
    with pytest.warns(evreg.BoundaryWarning):
        many, each = evreg.fit_many(model, SHARP, exog=exog), [model(y, exog).fit() for y in SHARP]
    with pytest.warns(evreg.BoundaryWarning), pytest.warns(match="their limit"):
        found = pickle.loads(pickle.dumps(many)).quantile(0.5, at)
        wanted = [res.quantile(0.5, at).iloc[0] for res in each]
    assert found["estimate"].notna().tolist() == [
        x.limit is not None or x.status == "converged" for x in each
    ]
    close(found, wanted, 1e-4, equal_nan=True)


def test_forecasts():
    lives = 100 * np.random.default_rng(0).weibull(2.0, size=(3, 40))
    stop = np.array([[80], [60], [np.inf]])
    many = evreg.fit_many(evreg.Weibull, np.minimum(lives, stop), event=lives < stop)
    with pytest.warns(evreg.IntervalWarning, match="no unit in service"):
        found = many.forecast([10, 20], side="upper")
    one = evreg.Weibull(evreg.Surv(np.minimum(lives[1], 60), lives[1] < 60)).fit()
    close(found.loc[1], one.forecast([10, 20], side="upper"))
    assert found.loc[2].isna().all(axis=None)
    close(many.forecast(10, [5, 50]).loc[1], one.forecast(10, [5, 50]))


@pytest.mark.filterwarnings("ignore::evreg.IntervalWarning", "ignore::evreg.BoundaryWarning")
def test_a_limit_keeps_the_side_of_its_family():
    for res in (
        evreg.GeneralizedGamma(SHARP[0]).fit(),
        evreg.GeneralizedGamma(1 / SHARP[0]).fit(),
        evreg.fit_many(evreg.GeneralizedGamma, [SHARP[0], 1 / SHARP[0]]),
    ):
        close(res.return_level(5)["estimate"], res.quantile(0.2)["estimate"])
        beyond = res.expected_shortfall(0.9, method="wald")["estimate"]
        assert (beyond.to_numpy() > res.quantile(0.9)["estimate"].to_numpy()).all()


@pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning", "ignore:The likelihood has no sol")
@pytest.mark.filterwarnings("error:.*(do not exist|have no estimate)")
def test_the_posterior_bounds_what_a_limit_cannot():
    one, many = (
        evreg.GeneralizedGamma(SHARP[0]).fit(),
        evreg.fit_many(evreg.GeneralizedGamma, SHARP[:1]),
    )
    wanted = one.quantile(0.2, method="posterior")
    assert 30 < wanted["lower"].item() < 100 * 0.2**0.4 < wanted["upper"].item() < 75
    for res in (one, many):
        found = res.quantile(0.2, method="auto")
        assert found.attrs["method"] == "posterior"
        close(found.to_numpy(), wanted.to_numpy(), 1e-6)


@pytest.mark.parametrize("at", [None, {"x": 1.0}])
def test_an_offset_is_never_taken_for_zero(at):
    design = {"formula": "~ x", "exog": {"x": np.arange(12.0)}} if at else {}
    many = evreg.fit_many(evreg.Weibull, SHARP, offset=np.full(12, 3.0), **design)
    with pytest.raises(evreg.DataError, match="Pass offset="):
        many.quantile(0.5, at)
    plain = evreg.fit_many(evreg.Weibull, SHARP, **design)
    close(many.quantile(0.5, at, offset=3), plain.quantile(0.5, at), 1e-5)


@pytest.mark.parametrize("form", [pd.DataFrame, dict])
def test_each_group_forecasts_its_own_rows_of_a_fleet(form):
    fans = evreg.datasets.load("generator_fans").assign(site=["a", "b"] * 35)
    many = evreg.fit_many(evreg.Weibull, fans, formula="Surv(hours, failed) ~ 1", by="site")
    ask = {"horizon": 2000, "method": "wald"}
    close(many.forecast(fleet=form(fans), **ask), many.forecast(**ask))
    new = form({"age": [0, 0], "site": ["b", "a"]})
    chance = many.cdf(2000)["estimate"].to_numpy()
    close(many.forecast(fleet=new, counts=[10, 1000], **ask)["estimate"], chance * [1000, 10])
    with pytest.warns(evreg.IntervalWarning, match="no unit in service"):
        found = many.forecast(fleet=form({"age": [0], "site": ["b"]}), **ask)
    close(found["estimate"], [np.nan, chance[1]], equal_nan=True)
    with pytest.raises(evreg.DataError, match="'site' was not fitted"):
        many.forecast(fleet=form({"age": [0], "site": ["c"]}), **ask)


def test_events_in_the_place_of_the_axis():
    with pytest.raises(TypeError, match="Pass event= or exog= by name"):
        evreg.fit_many(evreg.Weibull, SHARP, SHARP > 50)


def test_each_series_is_asked_at_its_own_threshold():
    values, rising = (
        stats.genpareto.rvs(0.1, size=(2, 400), random_state=3),
        np.linspace(0.5, 1, 400),
    )
    many = evreg.fit_many(evreg.GPD, values, threshold=rising, per_year=20)
    found = many.return_level(50, threshold=[0.6, 0.9], method="lr")
    for y, at, row in zip(values, (0.6, 0.9), found.to_numpy(), strict=True):
        one = evreg.GPD(y, threshold=rising, per_year=20).fit()
        close(row, one.return_level(50, threshold=at, method="lr").iloc[0], 1e-4)
    with pytest.raises(evreg.DataError, match="one for each series"):
        many.return_level(50, threshold=[0.6, 0.7, 0.9])
