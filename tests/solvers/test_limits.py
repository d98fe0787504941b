"""At every limit of every family, the answers are those of SciPy's distribution."""

import numpy as np
import pytest
from fit_support import close, load
from scipy import stats

import evreg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHARP = np.array([12.0, 35, 48, 60, 71, 80, 88, 93, 97, 99, 100])
GRID = (np.arange(40) + 0.5) / 40
#: Crowded at 0, as only a far tail can be.
EXCESS = stats.genpareto.ppf(GRID**1.15, 0.3) / 4


def beta(law, **options):
    return evreg.BetaInverseWeibull(law.rvs(60, random_state=4), **options)


def fitted(family, **held):
    return lambda y: family(*family.fit(y, **held))


def power(y):
    return stats.powerlaw(1 / np.log(y.max() / y).mean(), scale=y.max())


def pareto(y):
    return stats.pareto(1 / np.log(y / y.min()).mean(), scale=y.min())


def gamma(sign):
    return lambda y: stats.gengamma(*stats.gengamma.fit(y, 2, sign, floc=0))


#: A model at each limit, and from its values the limit's distribution by SciPy or in closed form.
LIMITS = {
    "gamma to power": (lambda: evreg.GeneralizedGamma(SHARP), power),
    "gamma to Pareto": (lambda: evreg.GeneralizedGamma(1000 / SHARP), pareto),
    "gamma to power, below 1": (lambda: evreg.GeneralizedGamma(SHARP / 1000), power),
    "gamma to Pareto, below 1": (lambda: evreg.GeneralizedGamma(1 / SHARP), pareto),
    "beta to power": (lambda: beta(stats.powerlaw(2, 0, 9), free_scale=True), power),
    "beta to Pareto": (lambda: beta(stats.pareto(2)), pareto),
    "beta to gamma": (lambda: beta(stats.weibull_min(2), free_scale=True), gamma(1)),
    "beta to inverse gamma": (lambda: beta(stats.invgamma(5), free_scale=True), gamma(-1)),
    "beta to lognormal": (
        lambda: evreg.BetaInverseWeibull(load("machine_failures")["time"]),
        fitted(stats.lognorm, floc=0),
    ),
    "Frechet3 to Gumbel": (lambda: evreg.Frechet3(SHARP), fitted(stats.gumbel_r)),
    "Weibull3 to Gumbel": (lambda: evreg.Weibull3(SHARP), fitted(stats.gumbel_l)),
    "all fail": (lambda: evreg.Weibull(SHARP, limited=True), fitted(stats.weibull_min, floc=0)),
    "GEV to its tail": (
        lambda: evreg.GEV(5 + EXCESS, truncate_below=5),
        fitted(stats.genpareto, floc=5),
    ),
    "Gumbel to its tail": (
        lambda: evreg.Gumbel(5 + EXCESS, truncate_below=5),
        lambda y: stats.expon(5, EXCESS.mean()),
    ),
    "normal to its lower tail": (
        lambda: evreg.Normal(5 - EXCESS, truncate_above=5),
        lambda y: stats.weibull_max(1, 5, EXCESS.mean()),
    ),
    "lognormal to its tail": (
        lambda: evreg.LogNormal(5 * np.exp(EXCESS), truncate_below=5),
        lambda y: stats.pareto(1 / EXCESS.mean(), scale=5),
    ),
    "Weibull to its lower tail": (
        lambda: evreg.Weibull(5 * np.exp(-EXCESS), truncate_above=5),
        lambda y: stats.powerlaw(1 / EXCESS.mean(), scale=5),
    ),
}


def check(res, law, exog=None):
    p, ask = np.array([0.1, 0.5, 0.9]), {"exog": exog, "method": "wald"}
    x = law.ppf(p)
    ends = np.array([end for end in law.support() if np.isfinite(end) and end > 0])
    everywhere = np.r_[x, 0.9 * ends, 1.1 * ends]
    for found, expected in [
        (res.quantile(p, **ask), x),
        (res.sf(everywhere, **ask), law.sf(everywhere)),
        (res.cdf(everywhere, **ask), law.cdf(everywhere)),
        (res.sf(x[2], given=x[1], **ask), 0.2),
        (res.hazard(x, **ask), law.pdf(x) / (1 - p)),
        (res.mean(**ask), law.mean()),
    ]:
        close(found["estimate"], expected, 2e-3)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_answers_as_its_distribution(name):
    model, expected = LIMITS[name]
    res = model().fit()
    with np.errstate(all="ignore"):
        law = expected(np.asarray(res.model.endog))
    assert res.status == "boundary"
    check(res.limit, law)
    close(res.limit.get_distribution().ppf(GRID), law.ppf(GRID), 2e-3)
    # A far tail says nothing of the whole distribution, so there only the limit answers.
    if "tail" not in name:
        check(res, law)


@pytest.mark.parametrize(("sign", "law"), [(1, power), (-1, pareto)])
def test_a_gamma_limit_with_groups(sign, law):
    y = SHARP**sign
    data = {"y": np.r_[y, 3 * y], "g": np.repeat([0.0, 1.0], len(y))}
    res = evreg.GeneralizedGamma.from_formula("y ~ g", data).fit()
    check(res, law(3 * y), {"g": [1.0]})
    check(res.limit, law(y), {"g": [0.0]})


def test_a_pareto_limit_may_have_no_mean():
    assert evreg.GeneralizedGamma(SHARP**-4).fit().mean()["estimate"].item() == np.inf


@pytest.mark.parametrize(
    "model",
    [
        lambda: evreg.GeneralizedGamma(stats.invweibull.ppf(GRID, 1.3)),
        lambda: evreg.LogPearson3(np.exp(stats.gamma.ppf(GRID, 4, scale=0.7))),
    ],
)
def test_a_mean_that_may_be_infinite_has_no_upper_bound(model):
    found = model().fit().mean(method="lr").iloc[0]
    assert found["lower"] < found["estimate"] < found["upper"] == np.inf
