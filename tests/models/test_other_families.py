"""The logistic, normal, gamma and flood families, and scaling, against SciPy."""

import numpy as np
import pytest
from fit_support import at_boundary, climb, close, load, slopes
from scipy import special, stats

import evreg

LEVELS = load("venice_sea_levels")["level"].to_numpy(float)


def prentice(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu + 2 * sigma * np.log(abs(q)) / q))


def glo(mu, sigma, xi):
    return stats.fisk(1 / xi, mu - sigma / xi, sigma / xi)


LAWS = {
    "LogLogistic": lambda mu, sigma: stats.fisk(1 / sigma, scale=np.exp(mu)),
    "Normal": stats.norm,
    "Exponential": lambda mu: stats.expon(scale=np.exp(mu)),
    "GeneralizedGamma": prentice,
    "GLO": glo,
    "Pearson3": lambda mean, sigma, skew: stats.pearson3(skew, mean, sigma),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_censored_and_truncated_fit_is_scipys_maximum(name):
    y = LEVELS[LEVELS > 85]

    def llf(params):
        law = LAWS[name](*params)
        return np.where(y < 150, law.logpdf(y), law.logsf(150)).sum() - len(y) * law.logsf(85)

    model = getattr(evreg, name)(evreg.Surv(np.minimum(y, 150), y < 150), truncate_below=85)
    res = model.fit()
    height, top = climb(llf, res.params * 1.001)
    close([*res.params, res.llf], [*top, height], 1e-3)
    close(model.score(top * 1.01), slopes(llf, top * 1.01, 1e-6), 1e-3, 1e-4)
    close(model.hessian(top), slopes(model.score, top, 1e-6), 1e-4, 1e-5)


def test_log_pearson_is_pearson_of_the_common_logs():
    found, plain = evreg.LogPearson3(LEVELS).fit(), evreg.Pearson3(np.log10(LEVELS)).fit()
    close(
        [*found.params, found.llf], [*plain.params, plain.llf - np.log(LEVELS * np.log(10)).sum()]
    )
    close(found.return_level(100), 10 ** plain.return_level(100), 1e-4)


@pytest.mark.parametrize(
    ("model", "held", "inner"),
    [
        (evreg.GeneralizedGamma, {"q": 1}, evreg.Weibull),
        (evreg.GeneralizedGamma, {"q": 0}, evreg.LogNormal),
        (evreg.GeneralizedGamma, {"q": 1e-9}, evreg.LogNormal),
        (evreg.GeneralizedGamma, {"q": -1}, evreg.Frechet),
        (evreg.Pearson3, {"skew": 0}, evreg.Normal),
        (evreg.Pearson3, {"skew": -1e-9}, evreg.Normal),
    ],
)
def test_the_families_within(model, held, inner):
    close(model(LEVELS).fit(fixed=held).quantile(0.9), inner(LEVELS).fit().quantile(0.9), 1e-5)


def test_moments_and_l_moments():
    found = evreg.Pearson3(LEVELS).fit("moments", nrep=0).params
    close(found, [LEVELS.mean(), LEVELS.std(ddof=1), stats.skew(LEVELS, bias=False)])
    y, i, n = np.sort(LEVELS), np.arange(len(LEVELS)), len(LEVELS)
    b0, b1, b2 = ((y * special.comb(i, r) / special.comb(n - 1, r)).mean() for r in range(3))
    l2, xi = 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)
    # Hosking and Wallis (1997), with k = -xi.
    sigma = l2 * np.sinc(xi)
    wanted = [b0 + sigma * (1 / xi - np.pi / np.sin(np.pi * xi)), sigma, xi]
    close(evreg.GLO(LEVELS).fit("lmoments", nrep=0).params, wanted)


def test_the_edges_are_named():
    at_boundary(evreg.Pearson3(stats.gamma.ppf(np.arange(1, 21) / 21, 0.4)), "corner skew = 2")
    at_boundary(evreg.GeneralizedGamma(np.arange(1.0, 21)), "q goes to infinity")


class TestScaling:
    RAIN = load("uccle_rainfall")

    def test_it_multiplies_the_whole_distribution(self):
        def llf(params):
            factor = self.RAIN["minutes"] ** params[3]
            law = stats.genextreme(-params[2], params[0] * factor, params[1] * factor)
            return law.logpdf(self.RAIN["depth"]).sum()

        model = evreg.GEV.from_formula("depth ~ 1", self.RAIN, scaling="~ log(minutes)")
        res = model.fit()
        height, top = climb(llf, [3, 1.5, 0.1, 0.3])
        close([*res.params, res.llf], [*top, height], 1e-3)
        close(model.score(top * 1.01), slopes(llf, top * 1.01), 1e-4)
        close(model.hessian(top), slopes(model.score, top), 1e-4)
        ratio = res.quantile_ratio(0.99, {"minutes": 60}, {"minutes": 1}, method="lr")
        ends = res.conf_int(method="lr").iloc[3]
        close(ratio.iloc[0], 60 ** np.r_[top[3], ends], 1e-3)

    @pytest.mark.parametrize("method", ["wald", "reparam", "lr", "rstar"])
    def test_no_bound_depends_on_the_origin_of_its_covariate(self, method):
        g = np.linspace(0, 1.2, 70)
        y = stats.genextreme.rvs(-0.1, 40, 10, 70, random_state=2) * np.exp(0.1 * g)

        def answers(origin):
            res = evreg.GEV.from_formula("y ~ 1", {"y": y, "g": g + origin}, scaling="~ g").fit()
            now, then = {"g": origin + 1.2}, {"g": origin}
            ratio = res.probability_ratio(80, now, then, method=method)
            return np.r_[ratio, res.return_level(100, now, method=method)]

        close(answers(287), answers(0), 1e-3)

    def test_a_factor_on_a_lifetime_is_refused_as_its_location(self):
        with pytest.raises(TypeError, match="scaling"):
            evreg.Weibull.from_formula("depth ~ 1", self.RAIN, scaling="~ log(minutes)")


def test_a_prior_on_xi_adds_its_log_density():
    y = LEVELS[:15]

    def plain(params):
        return stats.genextreme.logpdf(y, -params[2], *params[:2]).sum()

    priors = [
        ("martins-stedinger", stats.beta(9, 6, -0.5).logpdf),
        ("coles-dixon", lambda xi: -max(xi, 0) / (1 - xi)),
        (stats.norm(0.2, 0.1), stats.norm(0.2, 0.1).logpdf),
    ]
    for prior, penalty in priors:
        res = evreg.GEV(y).fit(xi_prior=prior)
        top = climb(lambda params, own=penalty: plain(params) + own(params[2]), [100, 15, 0.1])[1]
        close([*res.params, res.llf], [*top, plain(top)], 1e-4, 1e-5)
    with pytest.warns(UserWarning, match="no AIC"):
        assert np.isnan(res.aic)
