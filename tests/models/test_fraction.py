"""Covariates on the fraction that can fail: the mixture cure model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import optimize, special, stats

import evreg

FORMULA, OPTIONS = "Surv(t, failed) ~ 1", {"limited": True, "fraction": "~ x"}


def units(seed=0):
    rng, x = np.random.default_rng(seed), np.arange(400) % 2
    life = np.where(rng.random(400) < 0.2 + 0.3 * x, 50 * rng.weibull(1.5, 400), np.inf)
    return pd.DataFrame({"t": np.minimum(life, 200), "failed": life < 200, "x": x})


@pytest.fixture(scope="module")
def res():
    return evreg.Weibull.from_formula(FORMULA, units(), **OPTIONS).fit()


def test_the_maximum_is_scipys(res):
    t, failed, x = units().to_numpy(float).T

    def loss(p):
        law = stats.weibull_min(1 / p[1], scale=np.exp(p[0]))
        share = special.expit(p[2] + p[3] * x)
        return -np.log(np.where(failed, share * law.pdf(t), 1 - share * law.cdf(t))).sum()

    best = optimize.minimize(loss, [4, 0.7, -1, 1], method="Nelder-Mead", tol=1e-9)
    assert list(res.params.index[-2:]) == ["logit_fraction.Intercept", "logit_fraction.x"]
    close([*res.params, res.llf], [*best.x, -best.fun], 1e-5)


def test_the_cdf_ends_at_each_rows_fraction(res):
    at, share = {"x": [0, 1]}, special.expit(res.params.iloc[2:].cumsum())
    close(res.cdf(1e6, at)["estimate"], share)
    close(res.distribution_params(at)["fraction"], share)
    assert "logit_fraction.x" in str(res.summary())
    close(pickle.loads(pickle.dumps(res)).cdf(50, at), res.cdf(50, at))


def test_many_agree_with_one(res):
    both = pd.concat([units(0).assign(lot=0), units(1).assign(lot=1)], ignore_index=True)
    many = evreg.fit_many(evreg.Weibull, both, formula=FORMULA, by="lot", **OPTIONS)
    close(np.asarray(many.params)[0], res.params, 1e-6)


def test_a_constant_fraction_is_nested(res):
    constant = evreg.Weibull.from_formula(FORMULA, units(), limited=True).fit()
    statistic, _, df = res.compare_lr_test(constant)
    close([statistic, df], [2 * (res.llf - constant.llf), 1])


def test_a_fraction_needs_limited():
    with pytest.raises(TypeError, match="Add limited=True"):
        evreg.Weibull.from_formula(FORMULA, units(), fraction="~ x")


def test_likelihood_ratio_bounds_lie_at_the_right_deviance(res):
    for bound in res.conf_int(method="lr").loc["logit_fraction.x"]:
        held = res.model.fit(fixed={"logit_fraction.x": bound})
        close(2 * (res.llf - held.llf), stats.chi2.ppf(0.95, 1), 1e-4)


def weak_lives(rng, size):
    return np.where(rng.random(size) < 0.5, 40 * rng.weibull(2, size), np.inf)


def test_late_entry_keeps_the_units_that_never_fail():
    rng = np.random.default_rng(1)
    life, entry = weak_lives(rng, 600), rng.uniform(0, 30, 600)
    entry, life = entry[life > entry], life[life > entry]
    time = np.minimum(life, 120)
    res = evreg.Weibull(evreg.Surv(entry, time, life < 120), limited=True).fit()
    mu, sigma, fraction = res.params
    entered, left = 1 - fraction * stats.weibull_min.cdf([entry, time], 1 / sigma, 0, np.exp(mu))
    close(res.n_unseen, (1 / entered - 1).sum())
    close(res.residuals("cox-snell"), np.log(entered / left))
    assert abs((res.simulate()["upper"] < np.inf).mean() - (life < 120).mean()) < 0.07
    assert res.goodness_of_fit(nrep=19)["statistic"].iloc[0] < 1
    close(res.sf(50, method="rstar"), res.sf(50, method="lr"), 0.01)


@pytest.mark.parametrize("scheme", ["Type II", "a failure after every censoring time"])
def test_rstar_where_a_row_would_never_have_been_censored(scheme):
    rng = np.random.default_rng(1)
    life = weak_lives(rng, 150)
    stop = np.sort(life)[60] if scheme == "Type II" else rng.uniform(20, 80, 150)
    time, failed = np.minimum(life, stop), life <= stop
    if scheme != "Type II":
        time, failed = np.r_[time, 85], np.r_[failed, True]
    res = evreg.Weibull(evreg.Surv(time, failed), limited=True).fit()
    close(res.sf(40, method="rstar"), res.sf(40, method="lr"), 0.02)


@pytest.mark.filterwarnings("error::evreg.IntervalWarning")
@pytest.mark.parametrize("covariate", [False, True])
def test_bounds_that_rest_on_a_rough_fraction_warn(covariate):
    rng = np.random.default_rng(3)
    lives = np.where(rng.random(400) < 0.3, rng.weibull(2, 400), np.inf)
    design = np.column_stack([np.ones(400), 100 + np.arange(400) % 2])
    options = {"exog_fraction": design} if covariate else {}
    at = {"exog_fraction": [[1, 100.5]]} if covariate else {}
    short, long = (
        evreg.Weibull(evreg.Surv(np.minimum(lives, stop), lives < stop), limited=True, **options)
        for stop in (0.85, 2.5)
    )
    long.fit().cdf(5, **at)
    short.fit().cdf(0.6, **at)
    with pytest.warns(evreg.IntervalWarning, match="weak lives are unseen"):
        short.fit().cdf(1.7, **at)
