"""The options of ``fit``: held parameters, statsmodels' optimizers, moments and L-moments."""

import numpy as np
import pytest
from fit_support import MOTORS, climb, close, grinders, load, motors, wind
from scipy import integrate, special, stats

import evreg

SPEED = load("wind_speeds")["speed"].to_numpy(float)


class TestFixed:
    def test_xi_at_zero_is_the_gumbel(self):
        res, gumbel = wind(fixed={"xi": 0}), wind(evreg.Gumbel)
        close([*res.params, res.llf, res.aic], [*gumbel.params, 0, gumbel.llf, gumbel.aic])
        close(res.bse, [*gumbel.bse, np.nan], equal_nan=True)
        close(res.return_level(100), gumbel.return_level(100))
        assert res.fixed == {"xi": 0} and "fixed" in str(res.summary())

    def test_sigma_at_one_is_the_exponential(self):
        res, data = grinders(fixed={"sigma": 1}), load("grinders")
        close(res.distribution_params(), [[1, data["time"].sum() / 12]])
        close(res.bse["Intercept"], 12**-0.5)

    def test_a_held_slope_is_an_offset(self):
        data = load("motorettes")
        known = evreg.Weibull.from_formula(
            "Surv(time, status) ~ 1", data, offset=-0.04 * data["temp"]
        )
        close(motors(fixed={"temp": -0.04}).params.drop("temp"), known.fit().params)

    @pytest.mark.parametrize("name", ["Intercept", "sigma", "xi"])
    def test_each_parameter(self, name):
        free = wind()
        point = free.params + free.bse * (free.params.index == name)
        others = point.index != name

        def llf(values):
            point[others] = values
            return stats.genextreme.logpdf(SPEED, -point["xi"], *point[:2]).sum()

        close(wind(fixed={name: point[name]}).llf, climb(llf, point[others].to_numpy())[0], 1e-9)

    def test_everything(self):
        res = wind(evreg.Gumbel, fixed={"Intercept": 90, "sigma": 10})
        close(res.llf, stats.gumbel_r.logpdf(SPEED, 90, 10).sum())

    @pytest.mark.parametrize(
        ("fixed", "text"),
        [({"sgima": 1}, "sigma"), ({"sigma": -1}, "sigma"), ({"xi": np.nan}, "xi")],
    )
    def test_errors(self, fixed, text):
        with pytest.raises(ValueError, match=text):
            wind(fixed=fixed)


@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "nm", "powell", "cg", "ncg", "basinhopping"])
def test_statsmodels_optimizers(method, capsys):
    res = motors(method=method)
    assert (res.status, res.method) == ("converged", method) and res.mle_retvals["iterations"] > 0
    close(res.params, motors().params, 1e-4)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "method", ["fixed_point", "em", "continuation", "lmoments", "moments", "magic"]
)
def test_a_method_that_does_not_apply_lists_those_that_do(method):
    with pytest.raises(ValueError, match="methods that apply are 'auto', 'newton', 'bfgs'"):
        motors(method=method)


def test_continuation_with_censoring_and_covariates():
    data = load("venice_sea_levels")
    model = evreg.GEV.from_formula("Surv(np.minimum(level, 140), level < 140) ~ year", data)
    res = model.fit("continuation")
    close(res.params, model.fit().params)
    assert res.mle_retvals["path"].shape[1] == 4 and res.mle_retvals["iterations"] >= 50


def l_moments(law):
    """The first three, by their definition from the quantile function."""
    weights = (lambda u: 1, lambda u: 2 * u - 1, lambda u: 6 * u * u - 6 * u + 1)
    return [integrate.quad(lambda u, w=w: w(u) * law.ppf(u), 0, 1)[0] for w in weights]


def sample_l_moments(y):
    y, i, n = np.sort(y), np.arange(len(y)), len(y)
    b = [np.mean(special.comb(i, r) / special.comb(n - 1, r) * y) for r in range(3)]
    return [b[0], 2 * b[1] - b[0], 6 * b[2] - 6 * b[1] + b[0]]


@pytest.mark.filterwarnings("ignore::evreg.IntervalWarning")
class TestMoments:
    @pytest.mark.parametrize(
        ("model", "options", "count"),
        [
            (evreg.Gumbel, {}, 2),
            (evreg.Gumbel, {"tail": "min"}, 2),
            (evreg.Weibull, {}, 2),
            (evreg.GEV, {}, 3),
            (evreg.GEV, {"tail": "min"}, 3),
            (evreg.GPD, {"threshold": 70}, 2),
        ],
    )
    def test_the_l_moments_match(self, model, options, count):
        res = model(SPEED, **options).fit("lmoments", nrep=200)
        close(l_moments(res.get_distribution())[:count], sample_l_moments(SPEED)[:count])
        assert res.cov_type == "bootstrap"
        close(res.bse, res.bootstrap(200, resample="parametric")[1], 1e-9)

    @pytest.mark.parametrize("model", [evreg.Gumbel, evreg.Weibull])
    def test_the_moments_match(self, model):
        res = model(SPEED).fit("moments")
        close(res.get_distribution().stats(), [SPEED.mean(), SPEED.var()])
        close(res.bse, model(SPEED).fit().bse, 0.3)
        assert res.bse.equals(model(SPEED).fit("moments").bse)
        assert not res.bse.equals(model(SPEED).fit("moments", seed=1).bse)

    def test_no_interval_comes_from_the_likelihood(self):
        res = wind(method="lmoments")
        level = res.return_level(100).iloc[0]
        assert level["lower"] < level["estimate"] < level["upper"]
        assert "Bootstrap" in str(res.summary()) and "Likelihood ratio" not in str(res.summary())
        with pytest.raises(ValueError, match="not a maximum of the likelihood"):
            res.conf_int(method="lr")


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"maxitre": 3}, TypeError, "maxiter"),
        ({"start_params": [1.0]}, ValueError, "start_params"),
        ({"start_params": [1.0, 0.0, -1.0]}, ValueError, "positive"),
        ({"cov_type": "HC3"}, ValueError, "HC0"),
        ({"cov_type": "clustered"}, ValueError, "cluster"),
    ],
)
def test_bad_options(options, error, text):
    with pytest.raises(error, match=text):
        evreg.Weibull.from_formula(MOTORS, load("motorettes")).fit(**options)


@pytest.mark.parametrize("model", [evreg.Gumbel, evreg.GEV, evreg.GLO, evreg.Pearson3])
def test_lmoments_need_the_intercept(model):
    with pytest.raises(ValueError, match="does not apply here"):
        model.from_formula("speed ~ 0", evreg.datasets.load("wind_speeds")).fit("lmoments")
