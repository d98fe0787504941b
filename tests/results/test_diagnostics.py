"""Choosing and checking a model."""

import numpy as np
import pytest
from fit_support import MOTORS, close, load, motors, wind
from scipy import stats

import evreg

DATA, SPEED = load("motorettes"), load("wind_speeds")["speed"]


def test_residuals():
    res = motors()
    z = (np.log(DATA["time"]) - res.predict(which="linear")) / res.params["sigma"]
    close(res.resid, z)
    close(res.residuals("cox-snell"), np.exp(z))
    survreg = [0.6427340521, -2.211667505, -1.541557723, -2.859309036, 1.251234866]
    close(res.residuals("deviance")[[0, 10, 11, 20, 39]], survreg)


def test_cox_snell_residuals_allow_for_truncation():
    res = evreg.GEV(SPEED, truncate_below=60).fit()
    law = res.get_distribution()
    close(res.residuals("cox-snell"), law.logsf(60) - law.logsf(SPEED))


class TestGoodnessOfFit:
    def test_against_scipy(self):
        table = wind(evreg.Gumbel).goodness_of_fit(4999)
        for name, row in zip(("ad", "ks"), table.itertuples(), strict=True):
            test = stats.goodness_of_fit(
                stats.gumbel_r, SPEED, statistic=name, n_mc_samples=999, random_state=0
            )
            close(row.statistic, test.statistic)
            close(row.pvalue, test.pvalue, 0, 0.05)

    def test_censored_samples_of_the_right_and_the_wrong_family(self):
        def pvalues(times, nrep):
            stop = np.quantile(times, 0.8)
            res = evreg.Weibull(evreg.Surv(np.minimum(times, stop), times < stop)).fit()
            return res.goodness_of_fit(nrep)["pvalue"]

        rng = np.random.default_rng(0)
        close(np.mean([pvalues(rng.weibull(2, 30), 99) for _ in range(60)], axis=0), 0.5, 0, 0.12)
        assert (pvalues(1 / rng.weibull(2, 200), 199) < 0.02).all()


class TestComparison:
    def test_nested_fits(self):
        statistic = 2 * (wind().llf - wind(evreg.Gumbel).llf)
        for small in (wind(evreg.Gumbel), wind(fixed={"xi": 0})):
            close(wind().compare_lr_test(small), [statistic, stats.chi2.sf(statistic, 1), 1])
        one_sided = evreg.Weibull3(SPEED, tail="max").fit().compare_lr_test(wind(evreg.Gumbel))
        close(one_sided[1], stats.chi2.sf(statistic, 1) / 2)
        null = evreg.Weibull.from_formula("Surv(time, status) ~ 1", DATA).fit()
        close(motors().compare_lr_test(null), [motors().llr, motors().llr_pvalue, 1])

    def test_fits_that_are_not_nested(self):
        data = DATA.assign(u=np.sin(DATA.index), v=np.cos(DATA.index))
        other = evreg.Weibull.from_formula("Surv(time, status) ~ u + v", data).fit()
        for full, small in ((wind(), wind(evreg.Weibull)), (other, motors())):
            with pytest.raises(ValueError, match="not nested"):
                full.compare_lr_test(small)

    def test_the_table(self):
        laws = {"Gumbel": stats.gumbel_r, "Weibull": stats.weibull_min, "LogNormal": stats.lognorm}
        table = evreg.compare([wind(getattr(evreg, name)) for name in laws])
        for name, law in laws.items():
            fitted = law.fit(SPEED, **({} if name == "Gumbel" else {"floc": 0}))
            close(table.loc[name, "aic"], 4 - 2 * law.logpdf(SPEED, *fitted).sum())
        assert table["aic"].is_monotonic_increasing
        close(table["weight"].sum(), 1)

    def test_other_data_do_not_compare(self):
        with pytest.raises(evreg.DataError, match="different data"):
            evreg.compare(motors(), evreg.Weibull.from_formula(MOTORS, DATA[1:]).fit())
        with pytest.raises(evreg.DataError, match="different data"):
            evreg.compare(wind(), evreg.Gumbel(np.log(SPEED)).fit())
