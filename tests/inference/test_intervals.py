"""The exact, higher-order and bootstrap intervals, against cases with known answers."""

import numpy as np
import pytest
from fit_support import LIFE, Z, close, grinders, load, motors, wind
from scipy import stats

import evreg

SPEED = load("wind_speeds")["speed"].to_numpy(float)


def regression(model=evreg.Weibull, **options):
    return model.from_formula("level ~ year", load("venice_sea_levels")[:14], **options).fit()


class TestExact:
    def test_the_families_agree_through_logs_and_signs(self):
        weibull = evreg.Weibull(SPEED).fit().quantile(0.1, method="exact")
        frechet = evreg.Frechet(1 / SPEED).fit().quantile(0.9, method="exact")
        gumbel = evreg.Gumbel(-np.log(SPEED)).fit().quantile(0.9, method="exact")
        close(1 / frechet.iloc[:, [0, 2, 1]], weibull)
        close(np.exp(-gumbel.iloc[:, [0, 2, 1]]), weibull)

    def test_withdrawals_at_the_end_are_type_two_censoring(self):
        data = load("grinders").query("failed == 1").sort_values("time")
        res = evreg.Weibull(data["time"], removed=[0] * 11 + [8]).fit()
        close(res.conf_int(method="exact"), grinders().conf_int(method="exact"))

    def test_censoring_in_the_long_tail(self):
        res = evreg.Frechet.from_formula(LIFE, load("grinders")).fit()
        close(res.conf_int(method="exact"), res.conf_int(method="rstar"), 0.01)

    def test_progressive_samples_are_covered(self):
        data = load("insulating_fluid")
        res = evreg.Gumbel(data["log_time"], tail="min", removed=data["removed"]).fit()
        drawn = res.simulate(300, seed=0)["value"].to_numpy().reshape(300, -1)
        fits = (evreg.Gumbel(y, tail="min", removed=data["removed"]).fit() for y in drawn)
        bounds = np.array([fit.conf_int(0.5, "exact") for fit in fits])
        close((bounds < res.params.to_numpy()[:, None]).mean(axis=0), [[0.75, 0.25]] * 2, 0, 0.075)

    def test_simulated_pivots_with_covariates(self):
        res = regression()
        noise = np.log(np.random.default_rng(7).exponential(size=(20_000, 14)))
        fits = evreg.fit_many(evreg.Gumbel, noise, exog=res.model.exog, tail="min").params
        slope, sigma = res.params.iloc[1:]
        pivots = np.quantile([fits[:, 1] / fits[:, 2], fits[:, 2]], [0.975, 0.025], axis=1)
        wanted = [slope - sigma * pivots[:, 0], sigma / pivots[:, 1]]
        close(res.conf_int(method="exact")[1:], wanted, 0.03, 0.1 * res.bse["year"])

    @pytest.mark.parametrize(
        "fit",
        [
            motors,
            wind,
            lambda: wind(evreg.LogNormal),
            lambda: grinders(fixed={"Intercept": 5}),
            lambda: regression(sigma="~ year"),
            lambda: evreg.Weibull(SPEED, truncate_below=50).fit(),
            lambda: evreg.Weibull(evreg.Surv(np.minimum(SPEED, 110.5), SPEED < 110.5)).fit(),
        ],
    )
    def test_where_it_is_not_exact_it_refuses(self, fit):
        with pytest.raises(ValueError, match="no exact interval here: .*rstar"):
            fit().conf_int(method="exact")


class TestRstar:
    def test_normal_regression_gives_t_and_chi_square(self):
        res, n, k = regression(evreg.LogNormal), 14, 2
        b, se = res.params.iloc[:2], res.bse.iloc[:2] * np.sqrt(n / (n - k))
        t = np.column_stack(stats.t.interval(0.95, n - k, b, se))
        sigma = res.params["sigma"] * np.sqrt(n / stats.chi2.ppf([0.975, 0.025], n - k))
        found = res.conf_int(method="rstar").to_numpy()
        close((found[:2] - t) / se.to_numpy()[:, None], 0, 0, 0.02)
        close(found[2], sigma, 0.01)

    def test_censoring_at_a_time(self, study):
        # Moving such rows as if they were censored at a failure gives 5.8% for sigma.
        coverage, rng = study("coverage_of_intervals"), np.random.default_rng(0)
        cell = coverage.regression(0.3)
        with np.errstate(all="ignore"):
            good, bounds = coverage.batched(cell, *cell.draw(rng, 2000), rng)
        (low, high), truth = bounds["rstar"][:, good], list(cell.truth.values())
        close([(low > truth).mean(axis=0), (high < truth).mean(axis=0)], 0.025, 0, 0.012)

    @pytest.mark.filterwarnings("ignore:alpha=")
    def test_it_is_smooth_through_the_estimate(self):
        res = wind()
        levels = np.linspace(0.3, 0.7, 41)
        bounds = [res.conf_int(a, "rstar", side="lower")[0] for a in levels]
        steps = (
            np.diff(bounds, axis=0) / res.bse.to_numpy() / np.diff(stats.norm.ppf(levels))[:, None]
        )
        assert ((steps > 0.8) & (steps < 1.3)).all() and np.abs(np.diff(steps, axis=0)).max() < 0.02


def test_profiles_with_covariates_on_every_part():
    data = load("venice_sea_levels").assign(t=lambda d: (d["year"] - 1956) / 25)
    model = evreg.GEV.from_formula("level ~ t", data, sigma="~ t", xi="~ t")
    res = model.fit()
    for name, bounds in res.conf_int(method="lr").iterrows():
        close([2 * (res.llf - model.fit(fixed={name: x}).llf) for x in bounds], Z**2, 1e-3)


def test_reparametrized_bounds_are_the_range_over_the_ellipsoid():
    res = motors()
    b, sigma = res.params.to_numpy()[:2], res.params["sigma"]
    directions = np.random.default_rng(0).normal(size=(200_000, 3))
    directions *= Z / np.linalg.norm(directions, axis=1, keepdims=True)
    theta = directions @ np.linalg.cholesky(res.cov_params() / sigma**2).T
    scale = sigma * np.exp(theta[:, 2])
    life = (b + theta[:, :2] * scale[:, None]) @ [1, 130] + scale * np.log(-np.log(0.9))
    found = res.quantile(0.1, {"temp": [130]}, method="reparam").iloc[0, 1:]
    close(np.log(found), [life.min(), life.max()], 1e-5)


class TestBootstrap:
    def test_with_pivots_it_is_near_the_exact_interval(self):
        res = grinders()
        close(res.conf_int(method="bootstrap", nrep=9999), res.conf_int(method="exact"), 0.02)

    def test_a_gpd_resamples_its_rate(self):
        y = np.random.default_rng(0).exponential(size=2000)
        res = evreg.GPD(y, threshold=2).fit()
        # So near the threshold, the rate is nearly all of the uncertainty.
        close(res.return_level(10, method="bootstrap") - 2, res.return_level(10) - 2, 0.05)

    def test_it_is_seeded(self):
        one, same, other = (
            wind(evreg.Gumbel).conf_int(method="bootstrap", seed=s) for s in (1, 1, 2)
        )
        assert one.equals(same) and not one.equals(other)

    def test_cases_keep_their_censoring_and_covariates(self):
        data = load("motorettes")
        res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", data, freq_weights=20)
        mean, std, _ = res.fit().bootstrap(1000)
        robust = res.fit(cov_type="HC0")
        close((mean - robust.params) / std, 0, 0, 0.2)
        close(std, robust.bse, 0.1)

    @pytest.mark.parametrize("resample", ["parametric", "case"])
    @pytest.mark.parametrize("model", [evreg.PointProcess, evreg.RLargest])
    def test_a_long_process_has_the_spread_of_its_information(self, model, resample):
        years = stats.genpareto.rvs(0.1, size=(400, 30), random_state=3)
        if model is evreg.RLargest:
            res = model(np.sort(years)[:, -3:].ravel(), block=np.arange(400).repeat(3)).fit()
        else:
            res = model(years.ravel(), threshold=2.5, per_year=30).fit()
        mean, std, _ = res.bootstrap(500, resample=resample)
        close((mean - res.params) / std, 0, 0, 0.2)
        close(std, res.bse, 0.12)

    def test_resamples_without_an_estimate_are_counted(self):
        res = evreg.Weibull(evreg.Surv([1.0, 2, 3, 4, 5], [1, 0, 0, 0, 0])).fit()
        with pytest.warns(evreg.IntervalWarning, match=r"\d+ of 500 resamples.*unreliable"):
            estimates = res.bootstrap(500)[2]
        close(estimates["sigma"].isna().mean(), 0.8**5, 0, 0.06)


class TestSimulate:
    def test_type_two(self):
        drawn = grinders().simulate(2000, seed=0)
        samples = drawn.groupby("sample")
        assert (samples["value"].count() == 12).all()
        last = grinders().get_distribution().cdf(samples["value"].max())
        assert stats.kstest(last, stats.beta(12, 9).cdf).pvalue > 0.01

    def test_type_two_with_covariates(self):
        data = load("venice_sea_levels")[:14]
        stop = np.sort(data["level"])[8]
        data = data.assign(seen=data["level"] <= stop, level=np.minimum(data["level"], stop))
        res = evreg.Weibull.from_formula("Surv(level, seen) ~ year", data).fit()
        samples, count = res.simulate(2000, seed=0).groupby("sample")["value"], data["seen"].sum()
        assert (samples.count() == count).all()
        wanted = np.sort(res.get_distribution().rvs((2000, 14), random_state=0))[:, count - 1]
        assert stats.ks_2samp(samples.max(), wanted).pvalue > 0.01

    def test_type_one_by_group(self):
        res, data = motors(), load("motorettes")
        drawn = res.simulate(2000, seed=0)
        stop = data.query("status == 0").groupby("temp")["time"].max()
        temp = data["temp"].to_numpy()[drawn["row"]]
        wanted = res.get_distribution({"temp": stop.index}).sf(stop)
        close(drawn["value"].isna().groupby(temp).mean(), wanted, 0, 0.02)

    def test_the_first_failure_of_each_group(self):
        res = regression(removed=4)
        drawn = res.simulate(300, seed=0)["value"].to_numpy().reshape(300, 14)
        assert (
            stats.kstest((res.get_distribution().sf(drawn) ** 5).ravel(), "uniform").pvalue > 0.01
        )

    def test_one_inspection_for_each_unit(self):
        seen = np.linspace(80, 125, 30)
        bounds = np.where(seen < SPEED, [seen, seen + np.inf], [seen - np.inf, seen])
        res = evreg.Gumbel(evreg.Surv(*bounds, type="interval2")).fit()
        upper = res.simulate(2000, seed=0)["upper"].to_numpy().reshape(2000, 30)
        close((upper == seen).mean(axis=0), res.get_distribution().cdf(seen), 0, 0.04)

    def test_truncation(self):
        res = evreg.Gumbel(SPEED[SPEED > 85], truncate_below=85).fit()
        law, drawn = res.get_distribution(), res.simulate(200, seed=0)["value"]
        assert stats.kstest(law.sf(drawn) / law.sf(85), "uniform").pvalue > 0.01

    def test_inspections(self):
        low = SPEED // 10 * 10
        res = evreg.Gumbel(evreg.Surv(low, low + 10, type="interval2")).fit()
        drawn = res.simulate(500, seed=0)
        assert drawn["value"].isna().all()
        close((drawn["upper"] <= 100).mean(), res.cdf(100)["estimate"], 0, 0.02)

    def test_at_new_covariates(self):
        drawn = motors().simulate(3000, {"temp": [130]}, seed=0)["value"]
        law = motors().get_distribution({"temp": [130]})
        assert stats.kstest(law.cdf(drawn), "uniform").pvalue > 0.01
