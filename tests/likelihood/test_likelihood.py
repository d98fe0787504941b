"""The one likelihood, in every family, against SciPy's distributions, differences and R."""

import numpy as np
import pandas as pd
import pytest
from fit_support import (
    EVERY_OPTION,
    INTERVALS,
    MOTORS,
    climb,
    close,
    incomplete,
    load,
    motors,
    slopes,
)
from scipy import stats

import evreg


class Mirror:
    """The distribution of -Y."""

    def __init__(self, law):
        self.pdf = lambda y: law.pdf(-y)
        self.cdf = lambda y: law.sf(-y)
        self.ppf = lambda p: -law.isf(p)


class BetaOf:
    def __init__(self, law, a, b):
        self.pdf = lambda y: stats.beta.pdf(law.cdf(y), a, b) * law.pdf(y)
        self.cdf = lambda y: stats.beta.cdf(law.cdf(y), a, b)
        self.ppf = lambda p: law.ppf(stats.beta.ppf(p, a, b))


#: Each model, its options, its xi, and its distribution from the location, sigma and xi.
MODELS = {
    "Gumbel": ({}, None, lambda m, s, _: stats.gumbel_r(m, s)),
    "Gumbel min": ({"tail": "min"}, None, lambda m, s, _: stats.gumbel_l(m, s)),
    "Weibull": ({}, None, lambda m, s, _: stats.weibull_min(1 / s, scale=np.exp(m))),
    "Frechet": ({}, None, lambda m, s, _: stats.invweibull(1 / s, scale=np.exp(m))),
    "LogNormal": ({}, None, lambda m, s, _: stats.lognorm(s, scale=np.exp(m))),
    "GEV": ({}, 0.01, lambda m, s, xi: stats.genextreme(-xi, m, s)),
    "GEV min": ({"tail": "min"}, 0.2, lambda m, s, xi: Mirror(stats.genextreme(-xi, -m, s))),
    "Weibull3": ({}, -0.3, lambda m, s, xi: stats.weibull_min(-1 / xi, m + s / xi, -s / xi)),
    "Frechet3": ({}, 0.3, lambda m, s, xi: stats.invweibull(1 / xi, m - s / xi, s / xi)),
}


def by_scipy(law, data):
    """Each row's term, from the textbook formula."""
    low, high = np.fmax(data["low"], data["below"]), np.fmin(data["high"], data["above"])
    exact = data["low"] == data["high"]
    own = np.where(exact, law.pdf(low.where(exact, law.ppf(0.5))), law.cdf(high) - law.cdf(low))
    seen = law.cdf(data["above"]) - law.cdf(data["below"])
    later = np.where(data["gone"] > 0, law.cdf(data["above"]) - law.cdf(high), seen)
    return data["count"] * (np.log(own / seen) + data["gone"] * np.log(later / seen))


def check(model, params, law, data):
    close(model.loglikeobs(params), by_scipy(law, data), 1e-9, 1e-12)
    close(model.loglike(params), by_scipy(law, data).sum(), 1e-11)
    close(model.score_obs(params), slopes(model.loglikeobs, params), 1e-6, 1e-7)
    close(model.score(params), slopes(model.loglike, params), 1e-6, 1e-6)
    close(model.hessian(params), slopes(model.score, params), 1e-6, 1e-5)


@pytest.mark.parametrize("regressed", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_row(name, regressed):
    options, xi, law = MODELS[name]
    data = incomplete(law(1.0, 0.7, xi))
    params, sigma = [1.05, 0.1, 0.75], 0.75
    if regressed:
        options = {**options, "sigma": "~ v", **({} if xi is None else {"xi": "~ x"})}
        params, sigma = [1.05, 0.1, -0.3, 0.1], np.exp(-0.3 + 0.1 * data["v"])
    if xi is not None:
        params += [xi, 0.05] if regressed else [xi]
        xi = xi + 0.05 * data["x"] * regressed
    cls = getattr(evreg, name.split()[0])
    model = cls.from_formula(INTERVALS + "x", data, **options, **EVERY_OPTION)
    check(model, params, law(1.05 + 0.1 * data["x"] + data["known"], sigma, xi), data)


def test_every_kind_of_row_in_the_gpd():
    data = incomplete(stats.genpareto(0.2, 5, 2))
    data["below"] = data["below"].clip(lower=5)
    model = evreg.GPD.from_formula(INTERVALS + "x", data, threshold=5, xi="~ v", **EVERY_OPTION)
    assert model.exog_names == ["log_sigma.Intercept", "log_sigma.x", "xi.Intercept", "xi.v"]
    law = stats.genpareto(0.2 + 0.1 * data["v"], 5, np.exp(0.7 + 0.1 * data["x"] + data["known"]))
    check(model, [0.7, 0.1, 0.2, 0.1], law, data)


def test_every_kind_of_row_in_the_beta_inverse_weibull():
    data = incomplete(BetaOf(stats.invweibull(1.5), 2, 3))
    model = evreg.BetaInverseWeibull.from_formula(INTERVALS + "x", data, **EVERY_OPTION)
    scale = np.exp(0.1 + 0.2 * data["x"] + data["known"])
    law = BetaOf(stats.invweibull(1.4, scale=scale), 2.2, 2.7)
    check(model, [0.1, 0.2, 2.2, 2.7, 1.4], law, data)


@pytest.mark.parametrize("name", ["Weibull", "Gumbel", "LogNormal", "GEV min"])
def test_the_fit_is_the_top_of_the_textbook_likelihood(name):
    options, xi, law = MODELS[name]
    data = incomplete(law(1.0, 0.7, xi), 120)
    cls = getattr(evreg, name.split()[0])
    res = cls.from_formula(INTERVALS + "x", data, **options, **EVERY_OPTION).fit()
    top, where = climb(
        lambda p: by_scipy(law(p[0] + p[1] * data["x"] + data["known"], p[2], p[-1]), data).sum(
            skipna=False
        ),
        res.params.to_numpy() * 1.01,
    )
    close(res.llf, top, 1e-9)
    close(res.params, where, 1e-4, 1e-5)
    close(res.cov_params(), np.linalg.inv(-res.model.hessian(res.params)), 1e-5, 1e-12)


def test_far_in_the_tails():
    # 40 scales out, 1 - cdf and a difference of cdfs are both 0 in floating point.
    bounds = evreg.Surv(
        [0.0, 1.0, 40.0, 40.0, np.nan], [0.0, 1.0, np.nan, 41.0, -6.0], type="interval2"
    )
    rows = evreg.Gumbel(bounds).loglikeobs([0.0, 1.0])
    close(rows[2:], [-40, -40 + np.log(1 - np.exp(-1)), -np.exp(6)], 1e-12)
    close(evreg.Gumbel([801.0, 802.0], truncate_below=800).loglike([0.0, 1.0]), -3, 1e-10)


def test_a_narrow_interval_is_its_width_times_the_density():
    y = load("wind_speeds")["speed"].to_numpy(float)
    exact, narrow = (
        evreg.Gumbel(x).fit() for x in (y, evreg.Surv(y, y + 2.0**-30, type="interval2"))
    )
    close(narrow.params, exact.params, 1e-8)
    close(narrow.llf, exact.llf - 30 * len(y) * np.log(2), 1e-8)


def test_outside_the_parameter_space():
    model = evreg.GEV([1.0, 2.0, 9.0])
    assert model.loglike([2, -1, 0]) == model.loglike([2, 1, -0.5]) == -np.inf
    assert np.isnan(model.score([2, 1, -0.5])).all()


class TestAgainstR:
    """survival 3.5-3's survreg and evd 2.3-6.1's fgev and fpot."""

    def agree(self, res, params, bse, llf, rel=1e-6):
        close(res.params, params, rel)
        close(res.bse, bse, 10 * rel)
        close(res.llf, llf, 1e-9)

    def test_weibull(self):
        res, params = motors(), [16.31851938, -0.04530705348, 0.3343252711]
        self.agree(res, params, [0.6229638634, 0.003185821061, 0.07181194605], -147.3650612)
        close(res.llnull, -169.5267074, 1e-9)

    def test_lognormal(self):
        res = evreg.LogNormal.from_formula(MOTORS, load("motorettes")).fit()
        params = [16.49154898, -0.04654114729, 0.6260168998]
        self.agree(res, params, [0.9291443194, 0.004853428714, 0.1155122609], -149.7276141)

    def test_left_censoring_and_the_frechet(self):
        data, bse = load("motorettes"), [1.341804749, 0.00718655422, 0.1455863957]
        res = evreg.Weibull.from_formula("Surv(1 / time, status, type='left') ~ temp", data).fit()
        self.agree(res, [-16.77245388, 0.04904963936, 0.8698455759], bse, 90.61313952)
        close(evreg.Frechet.from_formula(MOTORS, data).fit().params, res.params * [-1, -1, 1])

    def test_intervals(self):
        data = load("motorettes").assign(low=lambda d: d["time"] // 500 * 500)
        data["high"] = (data["low"] + 500).where(data["status"] == 1)
        res = evreg.Weibull.from_formula(INTERVALS + "temp", data).fit()
        params = [16.02225853, -0.04347954349, 0.3887620455]
        self.agree(res, params, [0.7408967606, 0.003798136599, 0.09327526773], -44.5359992)

    def test_gev_with_a_trend(self):
        res = evreg.GEV.from_formula("level ~ I(year - 1956)", load("venice_sea_levels")).fit()
        params = [111.6544958, 0.5643714955, 14.58401293, -0.02740743387]
        bse = [2.248425365, 0.13948717, 1.578297108, 0.08267511113]
        self.agree(res, params, bse, -216.0625978, 1e-4)

    def test_gpd(self):
        res = evreg.GPD(load("venice_sea_levels")["level"], threshold=110).fit()
        self.agree(
            res, [20.95442774, -0.1061511236], [4.559804791, 0.1382110781], -137.7670541, 1e-4
        )
        assert (res.nobs, res.exceedance_rate) == (35, 35 / 51)


def test_late_entry_is_truncation():
    data = load("motorettes").assign(entry=lambda d: d["time"] // 3)
    entered = evreg.Weibull.from_formula("Surv(entry, time, status) ~ temp", data).fit()
    cut = evreg.Weibull.from_formula(MOTORS, data, truncate_below="entry").fit()
    close(entered.params, cut.params, 1e-12)
    seen = cut.get_distribution().sf(data["entry"])
    close(cut.n_unseen, (1 / seen - 1).sum())
    assert f"{cut.n_unseen:.1f}" in str(cut.summary()) and motors().n_unseen is None


def test_a_threshold_for_each_row():
    data = load("venice_sea_levels").assign(u=lambda d: 105 + 0.5 * (d["year"] - 1956))
    res = evreg.GPD.from_formula("level ~ 1", data, threshold="u").fit()
    plain = evreg.GPD(data["level"] - data["u"], threshold=0).fit()
    close(res.params, plain.params, 1e-9)
    at = pd.DataFrame({"u": [120.0]})
    close(res.return_level(50, at), plain.return_level(50) + 120)


def test_many_rows_take_the_same_road():
    data = load("motorettes")
    res = evreg.Weibull.from_formula(MOTORS, pd.concat([data] * 3000)).fit()
    close(res.params, motors().params, 1e-8)
    close(res.bse * np.sqrt(3000), motors().bse, 1e-5)
