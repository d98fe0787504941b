"""Random intercepts, against integrals by SciPy and the closed forms of the normal model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import integrate, optimize, stats
from statsmodels.formula.api import mixedlm

import evreg
from evreg._inference.mixed import integrated
from evreg._likelihood.additive import Penalized
from evreg._results import mixed
from evreg._results.base import fitted_of


def grouped(law, count=12, size=5, sd=1.0, seed=0):
    rng, g = np.random.default_rng(seed), np.arange(count).repeat(size)
    y = 10 + rng.normal(0, sd, count)[g] + law.rvs(len(g), rng)
    return pd.DataFrame({"y": y, "g": g, "h": np.arange(len(g)) % 4, "x": rng.random(len(g))})


@pytest.fixture(scope="module")
def normal():
    return evreg.Normal.from_formula("y ~ (1 | g)", grouped(stats.norm())).fit()


def by_simpson(data, log_density, sd):
    u = np.linspace(-8 * sd, 8 * sd, 20_001)[:, None]
    each = (log_density(y.to_numpy(), u).sum(axis=1) for _, y in data.groupby("g")["y"])
    weights = stats.norm.pdf(u[:, 0], 0, sd)
    return sum(np.log(integrate.simpson(np.exp(x) * weights, x=u[:, 0])) for x in each)


def gev_llf(data, mu, sigma, xi, sd):
    return by_simpson(data, lambda y, u: stats.genextreme.logpdf(y, -xi, mu + u, sigma), sd)


@pytest.mark.parametrize("xi", [-0.6, -0.2, 0.4])
def test_the_marginal_likelihood_where_the_support_moves(xi):
    data = grouped(stats.genextreme(-xi), 20)
    res = evreg.GEV.from_formula("y ~ (1 | g)", data).fit()
    assert res.status == "converged"
    close(res.llf, gev_llf(data, *res.params), 0, 5e-3)
    # Half a standard error along a column of the covariance costs an eighth.
    step = res.cov_params()["xi"] / res.bse["xi"] / 2
    up, down = (res.llf - gev_llf(data, *(res.params + sign * step)) for sign in (1, -1))
    close([up, down], 0.125, 0.3)


def test_the_maximum_and_its_curvature_where_the_density_nearly_jumps():
    rng, g = np.random.default_rng(0), np.arange(160) % 8
    y = rng.normal(0, 0.9, 8)[g] + stats.genextreme.rvs(0.8, size=160, random_state=rng)
    data = pd.DataFrame({"y": y, "g": g})
    res = evreg.GEV.from_formula("y ~ (1 | g)", data).fit()
    assert res.status == "converged" and res.params["xi"] < -0.9
    step = res.cov_params()["sigma"] / res.bse["sigma"] / 4
    falls = [res.llf - gev_llf(data, *(res.params + sign * step)) for sign in (1, -1)]
    close(np.mean(falls), 1 / 32, 0.2)


def test_an_effect_on_sigma():
    data = grouped(stats.genextreme(0.2), size=15, sd=0)
    data["y"] = 10 + (data["y"] - 10) * np.exp(np.cos(data["g"]))
    res = evreg.GEV.from_formula("y ~ 1", data, sigma="~ (1 | g)").fit()
    mu, level, xi, sd = res.params[["Intercept", "log_sigma.Intercept", "xi", "sd.g"]]
    llf = by_simpson(data, lambda y, u: stats.genextreme.logpdf(y, -xi, mu, np.exp(level + u)), sd)
    close(res.llf, llf, 0, 1e-3)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ s(x, k=4) + (1 | g)", {"sigma": "~ x"}),
        ("y ~ x", {"xi": "~ (1 | g)"}),
        ("Surv(np.floor(y), np.ceil(y), type='interval2') ~ 1", {"scaling": "~ x + (1 | g)"}),
        ("Surv(y, y < 12) ~ (1 | g) + (1 | h)", {"truncate_below": 6}),
    ],
)
def test_the_derivatives_are_those_of_the_value(formula, options):
    data = grouped(stats.genextreme(-0.1), size=10, sd=0.7)
    fitted = fitted_of(evreg.GEV.from_formula(formula, data, **options).fit())
    structure = mixed.structure(fitted.description, fitted.spec, 1.3)[0]
    model = Penalized.of(structure, fitted.reported_coefficients, integrated(structure))
    theta = np.r_[np.full(len(model.lower) - 1, 0.01), 0.1]
    steps = 1e-4 * np.eye(len(theta))
    with np.errstate(all="ignore"):
        (_, grad, hess), up, down = (model(theta + x) for x in (0 * steps[:1], steps, -steps))
    close(grad[0], (up[0] - down[0]) / 2e-4, 1e-3, 1e-2)
    close(hess[0], (up[1] - down[1]) / 2e-4, 1e-3, 5e-2)


def test_the_normal_model_is_statsmodels(normal):
    data = grouped(stats.norm())
    theirs = mixedlm("y ~ 1", data, groups="g").fit(reml=False, gtol=1e-9)
    wanted = [theirs.params.iloc[0], theirs.scale**0.5, theirs.cov_re.iloc[0, 0] ** 0.5, theirs.llf]
    close([*normal.params, normal.llf], wanted, 1e-4)
    effects = [x.iloc[0] for x in theirs.random_effects.values()]
    close(normal.random_effects["g"]["estimate"], effects, 0, 1e-3)


def test_a_second_grouping_is_by_laplace_and_says_so():
    data = grouped(stats.norm()).eval("y = y + h")
    res = evreg.Normal.from_formula("y ~ (1 | g) + (1 | h)", data).fit()
    mu, sigma, first, second = res.params
    same = [np.equal.outer(*[data[name].to_numpy()] * 2) for name in "gh"]
    cov = sigma**2 * np.eye(60) + first**2 * same[0] + second**2 * same[1]
    close(res.llf, stats.multivariate_normal.logpdf(data["y"], np.full(60, mu), cov), 0, 1e-4)
    assert "sd.h by Laplace" in " ".join(str(res.summary()).split())
    total = np.hypot(sigma, second)
    level = mu + res.random_effects["g"].loc[3, "estimate"] + total * stats.norm.ppf(0.9)
    close(res.quantile(0.9, {"g": [3]}, method="wald")["estimate"], level, 1e-5)


def test_a_second_grouping_of_the_rate_says_so_too():
    data = grouped(stats.expon(), size=20, sd=0.3)
    res = evreg.GPD.from_formula("y ~ 1", data, threshold=11, rate="~ (1 | h) + (1 | g)").fit()
    assert "logit_rate.sd.h by Laplace" in " ".join(str(res.summary()).split())


def test_a_new_group_is_averaged_over_its_effect(normal):
    mu, sigma, sd = normal.params
    law, wald = stats.norm(mu, np.hypot(sigma, sd)), {"method": "wald"}
    close(normal.quantile([0.001, 0.99], **wald)["estimate"], law.ppf([0.001, 0.99]))
    close(normal.sf(15, {}, **wald)["estimate"], law.sf(15), 1e-5)
    close(normal.hazard(12, **wald)["estimate"], law.pdf(12) / law.sf(12), 1e-5)
    close(normal.mean(**wald)["estimate"], mu)
    close(normal.mean(given=11, **wald)["estimate"], law.expect(lb=11, conditional=True), 1e-5)
    tail = law.expect(lb=law.ppf(0.9), conditional=True)
    close(normal.expected_shortfall(0.9, **wald)["estimate"], tail, 1e-5)


def test_the_years_of_a_new_group_share_its_effect(normal):
    mu, sigma, sd = normal.params
    risk = 1 - stats.norm(mu, sd).expect(lambda m: stats.norm.cdf(13, m, sigma) ** 30)
    options = {"blocks": 30, "method": "wald", "tail": "max"}
    close(normal.risk(13, {}, **options)["estimate"], risk, 1e-3)
    close(normal.design_level(risk, {}, **options)["estimate"], 13, 1e-4)


def test_auto_is_the_posterior_on_a_grid(normal):
    data = grouped(stats.norm())
    means, within = data.groupby("g")["y"].mean(), 4 * data.groupby("g")["y"].var().sum()
    sigma, sd = np.meshgrid(np.geomspace(0.5, 2, 120), np.linspace(0.005, 4, 400))
    each, scale = sigma**2 / 5 + sd**2, 2.5 * fitted_of(normal).kept["unit"]
    log = -48 * np.log(sigma) - within / 2 / sigma**2 - 5.5 * (np.log(each) + means.var() / each)
    weight = np.exp(log - log.max()) / (1 + (sd / scale) ** 2)
    weight /= weight.sum()
    shrunk = sd**2 / each
    fitted = means.mean() + shrunk * (means[0] - means.mean())
    spread = np.sqrt(shrunk * sigma**2 / 5 + (1 - shrunk) ** 2 * each / 12)

    def quantile(law, p):
        return optimize.brentq(lambda y: (weight * law.cdf(y)).sum() - p, 0, 20)

    bounds = [quantile(stats.norm(fitted, spread), p) for p in (0.025, 0.975)]
    close(normal.mean({"g": [0]}).iloc[0, 1:], bounds, 0, 0.08)  # a fifth of a standard error
    ends = np.interp([0.025, 0.975], weight.sum(axis=1).cumsum(), sd[:, 0])
    close(normal.conf_int(method="auto").loc["sd.g"], ends, 0.08)
    new = stats.norm(means.mean(), np.sqrt(sigma**2 + sd**2 + each / 12))
    close(normal.quantile(0.99, predictive=True)["predictive"], quantile(new, 0.99), 0, 0.05)


def test_a_variance_of_zero_is_a_plain_result():
    data = grouped(stats.gumbel_r(), sd=0, seed=1)
    data["y"] -= 0.8 * data.groupby("g")["y"].transform("mean")
    res, pooled = (evreg.Gumbel.from_formula(f"y ~ {x}", data).fit() for x in ("(1 | g)", "1"))
    assert res.status == "converged" and res.params["sd.g"] == 0
    close([*res.params.iloc[:2], res.llf], [*pooled.params, pooled.llf], 1e-5)
    for method in ("wald", "auto"):
        lower, upper = res.conf_int(method=method).loc["sd.g"]
        assert lower == 0 and 0.1 < upper < 1


def test_the_test_of_a_grouping_allows_for_its_edge(normal):
    pooled = evreg.Normal(grouped(stats.norm())["y"]).fit()
    statistic, pvalue, df = normal.compare_lr_test(pooled)
    close(
        [statistic, pvalue, df], [2 * (normal.llf - pooled.llf), stats.chi2.sf(statistic, 1) / 2, 1]
    )
    close(normal.model.fit(fixed={"sd.g": 0}).llf, pooled.llf)


def test_levels_do_not_count_as_coefficients():
    data = grouped(stats.norm(), 600, 3)
    res = evreg.Normal.from_formula("y ~ (1 | g)", data).fit()
    _, sigma, sd = res.params
    effects = res.random_effects["g"]
    error = (sd**-2 + 3 / sigma**2) ** -0.5
    close((effects["upper"] - effects["lower"]).mean(), 3.92 * error, 0.02)
    medians = res.quantile(0.5, data, method="wald")
    close((medians["upper"] - medians["lower"]) / 3.92, error, 0.02)


def test_a_normal_approximation_on_few_failures_is_announced():
    data = grouped(stats.gumbel_l(), 150, 2).eval("failed = y < 8.5")
    res = evreg.Weibull.from_formula("Surv(y, failed) ~ (1 | g)", data).fit()
    with pytest.warns(evreg.IntervalWarning, match="normal approximation"):
        res.quantile(0.1)


def test_levels_are_labels_and_survive_saving():
    data = grouped(stats.norm()).assign(g=lambda d: "lot " + d["g"].astype(str))
    res = evreg.Normal.from_formula("y ~ (1 | g)", data).fit()
    at, again = {"g": ["lot 3", "lot 11"]}, pickle.loads(pickle.dumps(res))
    close(again.quantile(0.1, at), res.quantile(0.1, at))
    close(again.model.fit().params, res.params)
    with pytest.raises(evreg.DataError, match="never saw.*leave the column out"):
        res.quantile(0.1, {"g": ["lot 99"]})
    with pytest.raises(evreg.DataError, match="Rename that column"):
        res.quantile(0.1, {"G": ["lot 3"]})
    assert list(res.wald_test_terms().table.index) == ["Intercept"]
    with pytest.raises(evreg.DataError, match="two groups or more"):
        evreg.Normal.from_formula("y ~ (1 | g)", data[:5])


def test_groups_of_one_normal_value_have_no_single_maximum():
    with pytest.warns(Warning, match="maximum"):
        res = evreg.Normal.from_formula("y ~ (1 | g)", grouped(stats.norm(), 40, 1)).fit()
    assert res.status != "converged"


def test_the_posterior_of_a_rate_with_many_exceedances_is_nearly_normal():
    rng = np.random.default_rng(5)
    effect, group, x = rng.normal(0, 0.5, 25), rng.integers(0, 25, 900), rng.uniform(0, 1, 900)
    loss = np.exp(3 + effect[group] + 0.5 * np.sin(5 * x) + rng.normal(0, 1, 900))
    seen = loss > rng.choice([5, 10], 900)
    claims = {"loss": loss[seen], "g": group[seen]}
    model = evreg.GPD.from_formula("loss ~ 1", claims, threshold=40, years=10, rate="~ (1 | g)")
    res = model.fit()
    wald = res.return_period(41, {"g": [0]}, method="wald")
    np.testing.assert_allclose(res.return_period(41, {"g": [0]}), wald, 0.25)
    new = res.return_period(41, {"other": [0]})
    np.testing.assert_allclose(new, res.return_period(41, {"other": [0]}, method="wald"), 0.1)
