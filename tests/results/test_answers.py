"""Quantiles, return levels, probabilities and means, against SciPy, R and identities."""

import numpy as np
import pandas as pd
import pytest
from fit_support import Z, close, grinders, load, motors, slopes, wind
from scipy import optimize, stats

import evreg

METHODS = ["wald", "reparam", "lr", "rstar", "exact", "bootstrap"]
VENICE = load("venice_sea_levels")
#: Annual maximum sea levels at Port Pirie in cm, from Coles (2001) as listed in R's evd.
PORT_PIRIE = """
403 383 365 388 401 408 418 380 436 396 398 469 385 396 385 393 375 363 357 425 397 405 424 422 373
437 406 371 396 406 455 379 389 411 385 386 386 421 401 411 424 396 421 374 385 388 366 411 371 418
390 378 391 372 400 366 362 433 455 375 408 390 388 394 433
"""
FITS = {
    "Gumbel": lambda: wind(evreg.Gumbel),
    "Gumbel min": lambda: evreg.Gumbel(VENICE["level"], tail="min").fit(),
    "Weibull": grinders,
    "Frechet": lambda: wind(evreg.Frechet),
    "LogNormal": lambda: wind(evreg.LogNormal),
    "GEV": wind,
    "GEV min": lambda: evreg.GEV(-VENICE["level"], tail="min").fit(),
    "Weibull3": lambda: evreg.Weibull3(VENICE["level"]).fit(),
    "Frechet3": lambda: evreg.Frechet3(VENICE["level"] ** 2).fit(),
    "GPD": lambda: evreg.GPD(VENICE["level"], threshold=110).fit(),
    "beta": lambda: evreg.BetaInverseWeibull(
        evreg.betainvweibull(2, 3, 3).rvs(400, random_state=2)
    ).fit(),
}


@pytest.mark.parametrize("method", ["wald", "reparam", "lr", "rstar"])
@pytest.mark.parametrize("name", FITS)
def test_every_model_answers_as_its_distribution(name, method):
    res = FITS[name]()
    law, p = res.get_distribution(), [0.1, 0.9]
    x = law.ppf(p)
    tables = [
        (res.quantile(p, method=method), x),
        (res.cdf(x, method=method), p),
        (res.sf(x, method=method), p[::-1]),
        (res.sf(x[1], given=x[0], method=method), [1 / 9]),
        (res.mean(method=method), [law.mean()]),
    ]
    for table, wanted in tables:
        close(table["estimate"], wanted)
        assert (table["lower"] < table["estimate"]).all() and (
            table["upper"] > table["estimate"]
        ).all()
    for table, _ in tables[1:4]:
        assert ((table > 0) & (table < 1)).all(axis=None)


def test_port_pirie():
    res = evreg.GEV(np.array(PORT_PIRIE.split(), float) / 100).fit()
    close(res.return_level(100), [[4.6884, 4.4904, 5.2607]], 0, 1e-4)


def test_wald_bounds_of_a_life_are_survregs():
    found = motors().quantile(0.1, {"temp": [130]}, method="wald")
    close(np.log(found), [9.676247763 + np.array([0, -Z, Z]) * 0.2202088131])


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_likelihood_ratio_bound_is_where_the_profile_has_fallen(side):
    res, y = evreg.GEV.from_formula("level ~ year", VENICE).fit(), VENICE["level"]
    bound = res.return_level(50, {"year": [2000]})[side].item()

    def loss(p):
        location = (
            bound - stats.genextreme.ppf(0.98, -p[2], 0, p[1]) + p[0] * (VENICE["year"] - 2000)
        )
        return -stats.genextreme.logpdf(y, -p[2], location, p[1]).sum()

    top = optimize.minimize(loss, [0.5, 15, 0.0], method="Nelder-Mead", options={"fatol": 1e-9})
    close(2 * (res.llf + top.fun), Z**2, 1e-5)


@pytest.mark.parametrize("method", ["reparam", "lr", "rstar", "exact"])
def test_bounds_of_a_quantile_and_of_a_probability_agree(method):
    res = grinders()
    _, low, high = res.quantile(0.1, method=method).iloc[0]
    close(
        [res.cdf(low, method=method)["upper"], res.sf(high, method=method)["upper"]],
        [[0.1], [0.9]],
        5e-4,
    )


@pytest.mark.parametrize("method", METHODS)
def test_one_sided_bounds(method):
    res = grinders()
    both = res.quantile(0.1, alpha=0.1, method=method).iloc[0]
    close(res.quantile(0.1, method=method, side="lower").iloc[0, 1:], [both["lower"], np.inf])
    close(res.quantile(0.1, method=method, side="upper").iloc[0, 1:], [0, both["upper"]])
    close(res.conf_int(method=method, side="upper")[1], res.conf_int(0.1, method)[1])
    close(res.sf(50, method=method, side="lower")["upper"], 1)


def test_return_levels_respect_the_tail():
    high, low = wind(), evreg.GEV(-load("wind_speeds")["speed"], tail="min").fit()
    close(high.return_level(100), high.quantile(0.99))
    close(-low.return_level(100).iloc[:, [0, 2, 1]], high.return_level(100))
    close(high.return_level(10, per_year=12), high.return_level(120))
    close(grinders().return_level(10), grinders().quantile(0.1))
    for res in (high, low):
        estimate, lower, upper = res.return_level(100).iloc[0]
        periods = res.return_period([estimate, lower, upper]).to_numpy()
        close([periods[0, 0], *periods[[1, 2], [2, 1] if res is high else [1, 2]]], 100, 1e-4)


def test_the_gpd_counts_the_uncertainty_of_its_rate():
    res = evreg.GPD(VENICE["level"], threshold=110, per_year=1).fit()
    rate = 35 / 51

    def level(p):
        return 110 + p[0] / p[1] * ((5 * p[2]) ** p[1] - 1)

    point = [*res.params, rate]
    grad = slopes(level, point)
    variance = grad[:2] @ res.cov_params() @ grad[:2] + grad[2] ** 2 * rate * (1 - rate) / 51
    found = res.return_level(5, method="wald").iloc[0]
    close(found["estimate"], level(point))
    close(found["upper"] - found["estimate"], Z * variance**0.5, 1e-5)
    with_rate, without = res.return_level(5), res.quantile(1 - 1 / (5 * rate))
    assert with_rate["lower"].item() < without["lower"].item()
    close(res.return_period(found["estimate"])["estimate"], 5)
    with pytest.raises(ValueError, match="period is a number above 1.457"):
        res.return_level(1.2)


def test_beyond_the_support():
    close(grinders().sf([-1, 0, np.inf]), [[1] * 3, [1] * 3, [0] * 3])
    # The fitted support ends at 160.7, and the interval for that end starts at 134.
    res = wind()
    for method in ("lr", "rstar"):
        found = res.sf([150, 165], method=method)
        assert found["lower"].tolist() == [0, 0] and found["estimate"][165] == 0
        close(res.quantile(1 - found["upper"], method=method)["upper"], [150, 165], 1e-4)
    assert (res.sf([130, 150], given=110)["lower"] > 0).tolist() == [True, False]


def test_a_mean_that_may_not_exist():
    res = evreg.Frechet(stats.invweibull(1.2).ppf((np.arange(15) + 0.5) / 15)).fit()
    assert np.isfinite(res.mean()["estimate"].item()) and res.mean()["upper"].item() == np.inf


def test_several_rows_and_values():
    new = pd.DataFrame({"temp": [130, 150]}, index=["use", "test"])
    table = motors().quantile([0.1, 0.5], new)
    assert table.index.tolist() == [("use", 0.1), ("use", 0.5), ("test", 0.1), ("test", 0.5)]
    close(table.loc["test", 0.1], motors().quantile(0.1, {"temp": 150}).iloc[0])
    assert len(motors().quantile(0.1)) == len(motors().distribution_params()) == 40


def test_get_prediction():
    res, new = motors(), {"temp": [130]}
    linear = res.get_prediction(new, which="linear").summary_frame()
    close(linear.iloc[0, :2], [res.t_test([1, 130, 0]).effect[0], res.t_test([1, 130, 0]).sd[0]])
    life = res.get_prediction(new, which="quantile", p=0.1)
    close(life.conf_int(method="lr"), res.quantile(0.1, new).iloc[:, 1:])
    close(life.se / life.predicted, 0.2202088131)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda res: res.quantile(10), "p is a number above 0 and below 1"),
        (lambda res: res.quantile(0.1, alpha=95), "alpha"),
        (lambda res: res.quantile(0.1, method="profile"), "interval method"),
        (lambda res: res.quantile(0.1, side="left"), "side"),
        (lambda res: res.quantile(0.1, {"tmp": [1]}), "no column 'temp'"),
        (lambda res: res.return_level(0.5), "period is a number above 1"),
        (lambda res: res.predict(which="mode"), "which"),
    ],
)
def test_bad_questions(call, text):
    with pytest.raises(ValueError, match=text):
        call(motors())
