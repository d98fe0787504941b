"""Fits without an interior maximum: the status, the cause, and what is reported."""

import numpy as np
import pandas as pd
import pytest
from fit_support import LIFE, MOTORS, at_boundary, climb, close, load, motors, wind
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import evreg
from evreg import Surv

TIMES = [3.0, 5.0, 8.0, 13.0]
FAMILIES = [evreg.Weibull, evreg.Frechet, evreg.LogNormal, evreg.Gumbel, evreg.GEV, evreg.Weibull3]


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize(
    ("endog", "cause", "llf"),
    [
        (Surv(TIMES, [0, 0, 0, 0]), "no failures", 0),
        (Surv(TIMES, [0, 0, 0, 0], type="left"), "every row is left censored", 0),
        ([4.0, 4.0, 4.0], "all values are equal", np.inf),
        ([4.0], "a single value", np.inf),
        (Surv(TIMES, [0, 0, 0, 1]), "only failure time is the largest", np.inf),
        (Surv([1, 2, 3], [5, 6, 7], type="interval2"), "within the bounds of every row", 0),
    ],
)
def test_samples_that_hold_nothing(model, endog, cause, llf):
    res = at_boundary(model(endog), cause)
    close(res.llf, llf, 0, 1e-9)
    assert res.bse.isna().all()


@pytest.mark.parametrize("method", ["newton", "fixed_point", "bfgs"])
def test_named_methods_say_the_same(method):
    at_boundary(evreg.Weibull(Surv(TIMES, [0, 0, 0, 1])), "largest", method=method)


def test_one_failure_before_a_survivor_is_enough():
    res = evreg.Weibull(Surv(TIMES, [0, 1, 0, 0])).fit()
    law = stats.weibull_min
    top = climb(
        lambda p: law.logpdf(5, p[0], 0, p[1]) + law.logsf([3, 8, 13], p[0], 0, p[1]).sum(), [2, 9]
    )
    close(res.llf, top[0], 1e-9)


def test_a_line_through_every_row():
    x = np.arange(6.0)
    at_boundary(evreg.Gumbel(2 + 3 * x, np.column_stack([x**0, x])), "fit every row exactly")


def test_a_group_without_a_failure():
    data = load("motorettes")
    model = evreg.Weibull.from_formula("Surv(time, status) ~ 0 + C(temp)", data)
    res = at_boundary(model, r"C\(temp\)\[(T\.)?150\].*a group has no failure")
    rest = evreg.Weibull.from_formula(model.formula, data.query("temp > 150")).fit()
    assert res.params.iloc[0] == np.inf
    close([*res.params[1:], res.llf], [*rest.params, rest.llf])
    close(res.bse[1:], rest.bse, 1e-5)
    lower, upper = res.conf_int(method="lr").iloc[0]
    held = model.fit(fixed={model.exog_names[0]: lower})
    close(2 * (res.llf - held.llf), stats.chi2.ppf(0.95, 1), 1e-5)
    assert upper == np.inf


def test_a_baseline_without_a_failure_takes_the_contrasts_along():
    model = evreg.Weibull.from_formula("Surv(time, status) ~ C(temp)", load("motorettes"))
    res = at_boundary(model, "a group has no failure")
    assert res.params.tolist()[:4] == [np.inf, -np.inf, -np.inf, -np.inf]
    assert np.isfinite(res.predict({"temp": [150, 190]}, which="median")).tolist() == [False, True]


def test_sigma_collapses_in_one_group():
    data = {"y": [1.0, 2.0, 4.0, 7.0, 3.0, 3.0], "g": list("aaaabb")}
    at_boundary(evreg.Gumbel.from_formula("y ~ g", data, sigma="~ g"), "sigma goes to 0 in some")


def test_inspections_that_do_not_hold_sigma():
    def inspected(times, failed):
        times, failed = np.array(times, float), np.array(failed, bool)
        return Surv(np.where(failed, 0, times), np.where(failed, times, np.inf), type="interval2")

    at_boundary(
        evreg.Weibull(inspected([1, 1, 1, 9, 9, 9], [1, 1, 0, 1, 0, 0])), "sigma goes to inf"
    )
    res = at_boundary(evreg.Weibull(inspected([5] * 4, [1, 0, 0, 0])), "no single")
    close(res.llf, np.log(0.25) + 3 * np.log(0.75))


class TestShape:
    #: Crowded at the top: the profile rises all the way to xi = -1.
    crowded = np.array([1.0, 6.0, 8.0, 9.0, 9.5, 9.8, 9.9, 10.0])

    @pytest.mark.parametrize("method", ["auto", "newton", "continuation"])
    @pytest.mark.parametrize(("model", "sign"), [(evreg.GEV, 1), (evreg.Weibull3, -1)])
    def test_the_corner(self, model, sign, method):
        res = at_boundary(model(sign * self.crowded), "corner xi = -1", method=method)
        # There the distance from the largest value is exponential.
        sigma = 10 - self.crowded.mean()
        close([*res.params, res.llf], [sign * (10 - sigma), sigma, -1, -8 * (1 + np.log(sigma))])
        assert res.bse.isna().all()

    def test_the_corner_of_the_gpd_is_the_uniform(self):
        res = at_boundary(evreg.GPD(self.crowded, threshold=0), "corner")
        close([*res.params, res.llf], [10, -1, -8 * np.log(10)])

    def test_ties_at_the_smallest_value(self):
        res = at_boundary(evreg.GEV([1.0, 1, 1, 1, 1, 2, 3, 9]), "5 ties at the smallest value")
        assert res.params["xi"] == res.llf == np.inf

    def test_a_wall_for_xi_in_some_rows(self):
        light = stats.genextreme.ppf((np.arange(30) + 0.5) / 30, 0.3)
        data = {"y": np.r_[light, stats.genextreme.ppf(np.arange(0.5, 30) / 30, -0.3)]}
        data["g"] = np.repeat([0, 1], 30)
        res = at_boundary(evreg.Frechet3.from_formula("y ~ 1", data, xi="~ g"), "end of its range")
        close(res.params["xi.Intercept"], 0, 0, 1e-4)
        held = res.model.fit(fixed={"xi.Intercept": 0})
        close(res.llf, held.llf, 0, 1e-4)

    @pytest.mark.parametrize("sign", [1, -1])
    @pytest.mark.parametrize("xi", [-0.4, 0.3])
    def test_a_truncated_gev_tends_to_the_pareto(self, xi, sign):
        # Crowded at the limit, as only the far tail can be.
        y = 5 + stats.genpareto.ppf((np.arange(0.5, 40) / 40) ** 1.15, xi)
        options = {"truncate_below": 5} if sign > 0 else {"truncate_above": -5, "tail": "min"}
        res = at_boundary(evreg.GEV(sign * y, **options), "generalized Pareto tail")
        shape, _, scale = stats.genpareto.fit(y, floc=5)
        close([*res.limit.params, res.params["xi"]], [scale, shape, shape], 1e-3)
        law = res.limit.get_distribution()
        close([res.llf, res.limit.llf], law.logpdf(sign * y).sum())
        close(res.limit.quantile(0.3)["estimate"], law.ppf(0.3))
        close(res.limit.mean()["estimate"], law.mean())
        assert res.n_unseen == np.inf
        with pytest.warns(evreg.BoundaryWarning, match="1 of 2"):
            close(evreg.fit_many(evreg.GEV, [sign * (y + 1), sign * y], **options).llf[1], res.llf)

    def test_the_irregular_range_is_named(self):
        res = evreg.GEV(stats.genextreme.ppf((np.arange(60) + 0.5) / 60, 0.7)).fit()
        assert res.status == "converged" and -1 < res.params["xi"] < -0.5
        assert "do not hold" in " ".join(str(res.summary()).split())
        assert "do not hold" not in " ".join(str(wind().summary()).split())

    def test_a_bound_at_the_edge_is_marked(self):
        res = evreg.Weibull3(load("wind_speeds")["speed"], tail="max").fit()
        bounds = res.conf_int(method="lr")
        assert bounds.loc["xi", 1] == 0 and bounds.attrs["edge"] == [("xi", 1)]
        assert "edge of the range" in str(res.summary())

    @pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")
    @pytest.mark.parametrize("xi", [-0.8, -0.3, 0.4, 1.0])
    @np.errstate(all="ignore")
    def test_small_samples_against_an_independent_search(self, xi, study):
        maxima, rng = study("maxima"), np.random.default_rng(5)
        for _ in range(8):
            y = -stats.genextreme.rvs(-xi, size=12, random_state=rng)
            assert maxima.one_sample(y, np.ones(12, bool), None, False)[2:4] == [True, True]

    @pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")
    @pytest.mark.parametrize(("cell", "draw"), [(20, 15), (3, 6), (21, 164), (26, 912)])
    def test_hard_samples_of_the_study(self, cell, draw, study):
        # A false peak on the side of a profile's cell, and paths that pass a shallow maximum.
        maxima, rng = study("maxima"), np.random.default_rng([1994, cell])
        sample = [maxima.draw(*maxima.CELLS[cell], rng) for _ in range(draw + 1)][-1]
        with np.errstate(all="ignore"):
            assert maxima.one_sample(*sample, False)[2:4] == [True, True]


class TestBetaInverseWeibull:
    grid = (np.arange(80) + 0.5) / 80

    def test_a_free_scale_makes_the_fit_free_of_units(self):
        times = evreg.betainvweibull(0.6, 0.7, 3).ppf(self.grid)
        one, other = (evreg.BetaInverseWeibull(times * c, free_scale=True).fit() for c in (1, 1e6))
        assert one.status == "converged"
        close(other.params, one.params + [np.log(1e6), 0, 0, 0], 1e-5)

    @pytest.mark.parametrize(
        ("law", "free", "limit"),
        [
            (stats.invgamma(5), True, "an inverse generalized gamma"),
            (stats.weibull_min(2), True, "a generalized gamma"),
            (stats.powerlaw(2), True, "power function"),
            (stats.pareto(2), False, "Pareto"),
        ],
    )
    def test_limits(self, law, free, limit):
        times = law.rvs(60, random_state=4)
        res = at_boundary(evreg.BetaInverseWeibull(times, free_scale=free), limit)
        end = res.limit.get_distribution()
        inside = end.median() + (times - end.median()) * (1 - 1e-8)
        close(res.llf, end.logpdf(inside).sum(), 1e-5)
        assert res.llf >= law.logpdf(times).sum()

    def test_a_held_slope_keeps_the_limits(self):
        times, x = stats.invgamma(5).rvs(60, random_state=4), np.linspace(-1, 1, 60)
        model = evreg.BetaInverseWeibull.from_formula("y ~ x", {"y": times * np.exp(x), "x": x})
        with pytest.warns(evreg.BoundaryWarning, match="an inverse generalized gamma"):
            res = model.fit(fixed={"x": 1.0})
        close([res.llf, res.limit.llf], evreg.GeneralizedGamma(times).fit().llf - x.sum())
        assert res.params["x"] == res.limit.params["x"] == 1

    def test_a_maximum_above_the_pareto_limit(self):
        times = stats.weibull_min(0.7, 19, 5).ppf((np.arange(120) + 0.5) / 120)
        res = evreg.BetaInverseWeibull(times, free_scale=True).fit()
        # The log-likelihood is mpmath's at these parameters. The best Pareto's is -332.55.
        assert res.status == "converged"
        close(res.llf, -329.682660234345)

    def test_a_maximum_far_toward_the_gamma_limit(self):
        times = stats.weibull_min(2).ppf(self.grid)
        res = evreg.BetaInverseWeibull(times, free_scale=True).fit()
        assert res.status == "converged" and res.params["b"] > 1e6
        assert res.llf > stats.gengamma.logpdf(times, *stats.gengamma.fit(times, floc=0)).sum()
        close(res.model.score(res.params) * res.params, 0, 0, 1e-5)

    @pytest.mark.parametrize("seed", [0, 2, 3])
    def test_an_interval_that_holds_the_lognormal_has_no_end(self, seed):
        times = evreg.betainvweibull(2, 2, 2).rvs(40, random_state=seed)
        res = evreg.BetaInverseWeibull(times).fit()
        holds = 2 * (res.llf - evreg.LogNormal(times).fit().llf) < stats.chi2.ppf(0.99, 1)
        bounds = res.conf_int(0.01, "lr")
        assert holds and [*bounds.loc[["a", "b"], 1], bounds.loc["beta", 0]] == [np.inf, np.inf, 0]
        assert {("a", 1), ("b", 1), ("beta", 0)} <= set(bounds.attrs["edge"])

    def test_censored_rows_reach_the_lognormal_too(self):
        times = load("machine_failures")["time"]
        endog = Surv(times.clip(upper=1500), times < 1500)
        res = at_boundary(evreg.BetaInverseWeibull(endog), "lognormal")
        close(res.limit.params, evreg.LogNormal(endog).fit().params)
        with pytest.warns(evreg.BoundaryWarning, match="those of its limit"):
            close(res.quantile(0.1), res.limit.quantile(0.1))


def test_a_solver_that_stops_short_says_so():
    with pytest.warns(ConvergenceWarning, match="stopped short"):
        res = motors(method="newton", start_params=[1.0, 0.0, 3.0], maxiter=1)
    assert res.status == "failed" and not res.mle_retvals["converged"]
    assert np.isnan(evreg.compare(res, motors())["delta_aic"].iloc[-1])


def test_a_far_start_does_no_harm():
    close(motors(start_params=[-50.0, 3.0, 1e-3]).params, motors().params)


def test_a_fit_without_a_distribution_answers_nothing_silently():
    data = pd.DataFrame({"time": TIMES, "failed": 0})
    res = at_boundary(evreg.Weibull.from_formula(LIFE, data), "no failures")
    with pytest.warns(evreg.IntervalWarning, match="boundary"):
        assert not np.isfinite(res.quantile(0.1)).any(axis=None)
    for call in (res.residuals, res.simulate, res.bootstrap, res.goodness_of_fit):
        with pytest.raises(ValueError, match="no failures"):
            call()
    assert evreg.Weibull.from_formula(MOTORS, load("motorettes")).fit().limit is None
