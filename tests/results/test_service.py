"""Remaining life, forecasts, bounds without failures, weak units and failure modes."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from fit_support import at_boundary, climb, close, load, slopes
from scipy import integrate, optimize, stats

import evreg

FANS = load("generator_fans")
fans = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", FANS).fit()
LAW, AGES = fans.get_distribution(), FANS["hours"][FANS["failed"] == 0].to_numpy()


def test_the_fans_are_those_of_survreg():
    close([*fans.params, fans.llf], [10.1772, 0.94478, -135.1527], 1e-4)


def test_remaining_life():
    ages = np.array([1000.0, 8000.0])
    close(fans.cdf(ages + 500, given=ages)["estimate"], 1 - LAW.sf(ages + 500) / LAW.sf(ages))
    close(fans.quantile(0.5, given=ages)["estimate"], LAW.isf(LAW.sf(ages) / 2))
    close(fans.mean(given=8000)["estimate"], LAW.expect(lb=8000, conditional=True), 1e-6)
    close(fans.hazard(ages)["estimate"], LAW.pdf(ages) / LAW.sf(ages))


class TestForecast:
    def test_the_estimate_is_the_sum_of_the_chances(self):
        def expected(start, end):
            ends = np.minimum(AGES + np.array([[start], [end]]), 9000)
            return ((LAW.sf(ends[0]) - LAW.sf(ends[1])) / LAW.sf(AGES)).sum()

        found = fans.forecast([1000, 3000], warranty=9000, cumulative=False)
        close(found["estimate"], [expected(0, 1000), expected(1000, 3000)])

    def test_with_sure_parameters_the_bounds_are_binomial(self):
        sure = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", FANS, freq_weights=10**7).fit()
        found = sure.forecast(3000, [500.0], counts=400).iloc[0]
        chance = 1 - LAW.sf(3500) / LAW.sf(500)
        close(found, [400 * chance, *stats.binom.ppf([0.025, 0.975], 400, chance)])

    def test_in_a_huge_fleet_they_are_those_of_the_chance(self):
        found = fans.forecast(3000, pd.DataFrame({"age": [500.0], "count": [1e9]}), method="lr")
        close(found / 1e9, fans.cdf(3500, given=500, method="lr"), 3e-3)

    def test_where_hardly_a_unit_is_spared_there_are_bounds(self):
        rows = evreg.Surv([0.97, 0.98, 0.99, 1.0], [1, 1, 1, 0])
        found = evreg.Weibull(rows, freq_weights=[1, 1, 1, 997]).fit().forecast(2).iloc[0]
        assert 0 < found["lower"] <= found["upper"] == 997

    def test_a_fleet_in_any_form(self):
        wanted = fans.forecast(1000, method="wald")
        marked = [f"{t}{'+' * (not failed)}" for t, failed in FANS.to_numpy().astype(int)]
        for fleet in (FANS, AGES, {"age": AGES}, evreg.Surv(FANS["hours"], FANS["failed"]), marked):
            close(fans.forecast(1000, fleet, method="wald"), wanted)
        shifted = FANS.assign(failed=FANS["failed"] + 1)
        res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", shifted).fit()
        close(res.forecast(1000, shifted.query("failed == 1"), method="wald"), wanted)

    def test_a_fleet_with_two_readings_is_not_guessed(self):
        with pytest.warns(UserWarning, match="'Count' as counts="):
            fans.forecast(100, {"age": [0, 100], "Count": [1000, 2000]})
        with pytest.raises(evreg.DataError, match="both 'age'"):
            fans.forecast(100, FANS.assign(age=0))
        with pytest.raises(evreg.DataError, match="indexes"):
            fans.forecast(100, pd.Series({"a": 9, "b": 0}), counts=pd.Series({"b": 5, "a": 1}))
        gappy = FANS.assign(hours=FANS["hours"].mask(FANS.index == 1))
        with pytest.warns(UserWarning, match="leaves them out"):
            evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", gappy).fit().forecast(100)

    def test_a_covariate_named_age_is_not_the_time_in_service(self):
        data = FANS.assign(age=np.arange(70) % 7 + 40.0)
        running = data.query("failed == 0")
        res = evreg.Weibull.from_formula("Surv(hours, failed) ~ age", data).fit()
        scale = np.exp(res.params["Intercept"] + res.params["age"] * running["age"])
        law = stats.weibull_min(1 / res.params["sigma"], scale=scale)
        wanted = (1 - law.sf(AGES + 900) / law.sf(AGES)).sum()
        named = running[["hours", "age"]].rename(columns={"hours": "present_age"})
        for fleet in (data, running[["hours", "age"]], named):
            close(res.forecast(900, fleet, method="wald")["estimate"], [wanted])
        with pytest.raises(evreg.DataError, match="unless that is a covariate"):
            res.forecast(900, running[["age"]])
        with pytest.raises(evreg.DataError, match="both 'age'"):
            fans.forecast(900, running[["hours", "age"]])

    @pytest.mark.parametrize("left", ["Surv(hours / 24, failed)", "Surv(0, hours / 24, failed)"])
    def test_a_fleet_has_its_times_read_as_the_formula_reads_them(self, left):
        res = evreg.Weibull.from_formula(f"{left} ~ 1", FANS).fit()
        wanted = fans.forecast(2400, method="wald")["estimate"]
        for fleet in ({"hours": AGES}, {"age": FANS["hours"] / 24, "failed": FANS["failed"]}):
            close(res.forecast(100, fleet, method="wald")["estimate"], wanted, 1e-5)

    def test_a_sample_without_survivors_needs_a_fleet(self):
        with pytest.raises(evreg.DataError, match="fleet="):
            evreg.Weibull([1.0, 2.0, 4.0]).fit().forecast(1)


class TestHeldShape:
    def test_no_failures(self):
        model = evreg.Weibull(evreg.Surv([500] * 10, [0] * 10))
        with pytest.warns(evreg.BoundaryWarning, match="side='lower'"):
            res = model.fit(fixed={"sigma": 0.5})
        close(res.sf(500, side="lower", method="exact")["lower"], 0.05**0.1)
        with pytest.warns(evreg.IntervalWarning, match="hopeful"):
            found = res.sf(500, side="lower", method="lr")["lower"]
        close(found, np.exp(-(stats.norm.isf(0.05) ** 2) / 20))

    @pytest.mark.parametrize(("stop", "more"), [(90.0, 0), (100.0, 2)])
    def test_a_few_failures_have_chi_square_bounds(self, stop, more):
        times = np.array([40.0, 70, 90, *[stop] * 7])
        res = evreg.Weibull(evreg.Surv(times, np.arange(10) < 3)).fit(fixed={"sigma": 0.5})
        rates = stats.chi2.ppf([0.975, 0.025], [6 + more, 6]) / (2 * (times**2).sum())
        close(res.sf(50, method="exact").iloc[0, 1:], np.exp(-rates * 50**2), 1e-5)


class TestLimited:
    rng = np.random.default_rng(0)
    LIVES = np.where(rng.random(300) < 0.2, 50 * rng.weibull(1.5, 300), np.inf)
    ROWS = evreg.Surv(np.minimum(LIVES, 200), LIVES < 200)

    def llf(self, params):
        law, failed = stats.weibull_min(1 / params[1], scale=np.exp(params[0])), self.LIVES < 200
        alive = (~failed).sum() * np.log1p(-params[2] * law.cdf(200))
        return np.log(params[2] * law.pdf(self.LIVES[failed])).sum() + alive

    def test_the_fit_is_scipys(self):
        model = evreg.Weibull(self.ROWS, limited=True)
        res, (height, top) = model.fit(), climb(self.llf, [4, 0.7, 0.2])
        close([*res.params, res.llf], [*top, height], 1e-5)
        close(model.score(top * 1.1), slopes(self.llf, top * 1.1), 1e-5)
        close(model.hessian(top * 1.1), slopes(model.score, top * 1.1), 1e-5)

    def test_beyond_the_fraction_lives_are_infinite(self):
        res = evreg.Weibull(self.ROWS, limited=True).fit()
        with pytest.warns(evreg.IntervalWarning, match="ever fails"):
            assert res.quantile(0.5)["estimate"].item() == res.mean()["estimate"].item() == np.inf
            later = res.quantile([0.05, 0.5], given=50)
        assert np.isinf(later.iloc[1]).all()
        close(res.cdf(later["lower"].iloc[0], given=50)["upper"], 0.05, 1e-3)
        close(res.cdf(np.inf).iloc[0, 1:], res.conf_int(method="lr").iloc[2], 1e-3)
        points = res.plotting_positions()
        close(points["probability"], (np.arange(len(points)) + 0.5) / 300)

    def test_the_plain_model_is_on_the_edge(self):
        full, plain = (evreg.Weibull(self.ROWS, limited=x).fit() for x in (True, False))
        statistic, pvalue, df = full.compare_lr_test(plain)
        close([pvalue, df], [stats.chi2.sf(statistic, 1) / 2, 1])
        edge = at_boundary(evreg.Weibull([1.0, 2, 4, 5, 9], limited=True), "fraction = 1")
        close(edge.llf, evreg.Weibull([1.0, 2, 4, 5, 9]).fit().llf)


class TestCompeting:
    rng = np.random.default_rng(0)
    SHOCK, WEAR = 900 * rng.weibull(0.8, 60), 400 * rng.weibull(4, 60)
    TIME = np.minimum(SHOCK, WEAR)

    def unit(self, first=evreg.Weibull, second=evreg.LogNormal):
        shock = first(evreg.Surv(self.TIME, self.SHOCK < self.WEAR)).fit()
        wear = second(evreg.Surv(self.TIME, self.WEAR < self.SHOCK)).fit()
        return evreg.competing({"shock": shock, "wear": wear})

    def test_answers_follow_from_the_product(self):
        unit = self.unit()
        shock, wear = (res.get_distribution() for res in unit.modes.values())

        def sf(t):
            return shock.sf(t) * wear.sf(t)

        by_shock = integrate.quad(lambda t: shock.pdf(t) * wear.sf(t), 0, 300)[0] / (1 - sf(300))
        answers = [unit.sf(300), unit.quantile(0.1), unit.mean(), unit.share(300)[:1]]
        wanted = [sf(300), optimize.brentq(lambda t: sf(t) - 0.9, 1, 500)]
        wanted += [integrate.quad(sf, 0, 5000)[0], by_shock]
        close([x["estimate"].item() for x in answers], wanted, 1e-5)
        close(unit.without("shock").sf(300), unit.modes["wear"].sf(300, method="rstar"), 1e-4)
        assert "independent" in str(unit.summary())

    def test_two_exponential_modes_have_the_bounds_of_one(self):
        unit, pooled = self.unit(*[evreg.Exponential] * 2), evreg.Exponential(self.TIME).fit()
        close(unit.sf(300, method="lr"), pooled.sf(300, method="lr"), 1e-4)
        close(*(res.forecast(50, [10.0] * 80, method="lr") for res in (unit, pooled)), 1e-6)

    def test_a_unit_that_a_removed_mode_failed_is_out_of_service(self):
        time, early = np.minimum(self.TIME, 350), self.TIME < 350
        causes = {"shock": self.SHOCK < self.WEAR, "wear": self.WEAR < self.SHOCK}
        fits = {
            name: evreg.Weibull(evreg.Surv(time, x & early)).fit() for name, x in causes.items()
        }
        wanted = fits["wear"].forecast(50, time[~early], method="lr")
        unit = evreg.competing(fits).without("shock")
        for own in (unit, pickle.loads(pickle.dumps(unit))):
            close(own.forecast(50), wanted)

    def test_it_is_saved(self):
        unit, file = self.unit(), io.BytesIO()
        unit.save(file)
        close(evreg.load(io.BytesIO(file.getvalue())).sf(300), unit.sf(300))

    def test_the_fits_must_describe_the_same_units(self):
        shock = self.unit().modes["shock"]
        others = {
            "units": evreg.Weibull(self.WEAR[:50]),
            "two modes at once": evreg.Weibull(self.TIME),
            "when a unit left": evreg.Weibull(evreg.Surv(self.TIME + 1, self.WEAR < self.SHOCK)),
        }
        for words, other in others.items():
            with pytest.raises(evreg.DataError, match=words):
                evreg.competing({"shock": shock, "wear": other.fit()})


def test_a_warranty_beside_plain_ages_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="'warranty' is not used"):
        fans.forecast(2000, {"age": [1000], "warranty": [1500]}, method="wald")
    found = fans.forecast(2000, {"present_age": [1000], "warranty": [1500]}, method="wald")
    close(found["estimate"], 1 - LAW.sf(1500) / LAW.sf(1000))


def test_a_forecast_for_fitted_batches():
    rng, batch = np.random.default_rng(1), np.arange(12).repeat(8)
    life = 1000 * np.exp(rng.normal(0, 0.6, 12))[batch] * rng.weibull(2.5, 96)
    units = pd.DataFrame({"hours": np.minimum(life, 1000), "failed": life < 1000, "batch": batch})
    res = evreg.Weibull.from_formula("Surv(hours, failed) ~ (1 | batch)", units).fit()
    effects = res.random_effects["batch"]["estimate"].to_numpy()[batch[life > 1000]]
    law = stats.weibull_min(1 / res.params["sigma"], scale=np.exp(res.params.iloc[0] + effects))
    found = res.forecast(300)
    close(found["estimate"], (1 - law.sf(1300) / law.sf(1000)).sum())
    close(res.forecast(300, units), found)
    # In a huge fleet of one batch, only the uncertainty of its chance is left.
    huge = res.forecast(500, {"age": [0], "batch": [2], "count": [1e8]})
    close(huge / 1e8, res.cdf(500, {"batch": [2]}), 0.05)
    with pytest.raises(evreg.DataError, match="new group"):
        res.forecast(300, {"age": [0]})


def test_a_tally_by_age_is_not_read_as_ages():
    running = FANS[FANS["failed"] == 0]
    for tally in (running["hours"].value_counts(), running.groupby("hours").size()):
        with pytest.raises(evreg.DataError, match="its index as fleet="):
            fans.forecast(2000, fleet=tally)
        close(fans.forecast(2000, fleet=tally.index, counts=tally.values), fans.forecast(2000))


def test_a_warranty_is_found_in_any_letter_case():
    found = fans.forecast(2000, fleet={"present_age": [1000], "Warranty": [1500]})
    close(found["estimate"], 1 - LAW.sf(1500) / LAW.sf(1000))


def test_groups_find_their_fleets_by_the_index_and_warn_of_failed_units():
    sheet = FANS.assign(lot=np.arange(70) % 3 > 0)
    many = evreg.fit_many(evreg.Weibull, sheet, formula="Surv(hours, failed) ~ 1", by="lot")
    close(many.forecast(2000, fleet=sheet.set_index("lot")), many.forecast(2000))
    unmarked = sheet[["hours", "lot"]][~sheet["lot"] | (sheet["failed"] == 0)]
    with pytest.warns(UserWarning, match="marks no failure"):
        many.forecast(2000, fleet=unmarked)


@pytest.mark.filterwarnings("error::UserWarning")
def test_inspected_modes_are_censored_at_the_middle():
    rng = np.random.default_rng(0)
    lives = np.array([1500 * rng.weibull(1, 2000), 900 * rng.weibull(3, 2000)])
    first = np.minimum(lives.min(axis=0), 1000)
    start = first // 250 * 250

    def joined(share):
        other, fits = np.minimum(start + 250 * share, 1000), {}
        for name, own in zip("ab", lives == first, strict=True):
            bounds = np.where(own, start, other), np.where(own, start + 250, np.inf)
            fits[name] = evreg.Weibull(evreg.Surv(*bounds, type="interval2")).fit()
        return evreg.competing(fits)

    assert abs(joined(0.5).sf(500)["estimate"].item() - (first > 500).mean()) < 0.02
    for share, text in ((1, "too low"), (0.01, "too high")):
        with pytest.warns(UserWarning, match=text):
            joined(share)


@pytest.mark.filterwarnings("error")
def test_the_hazard_at_the_age_0_is_its_limit():
    lives = np.random.default_rng(0).exponential(size=80)
    for model, power, limit in (
        (evreg.Weibull, 1 / 3, [0, 0, 0]),
        (evreg.Weibull, 1, [np.nan, 0, np.inf]),
        (evreg.Weibull, 3, [np.inf] * 3),
        (evreg.LogLogistic, 4, [np.inf] * 3),
        (evreg.LogNormal, 1, [0, 0, 0]),
        (evreg.Frechet, 1, [0, 0, 0]),
    ):
        res = model(lives**power).fit()
        limit[0] = limit[0] if limit[0] >= 0 else np.inf if res.params["sigma"] > 1 else 0
        found = res.hazard([0, 1])
        assert found.iloc[0].tolist() == limit
        close(found.iloc[1:], res.hazard(1))
    constant = evreg.Exponential(lives).fit()
    close(constant.hazard(0), constant.hazard(1))
    close(constant.hazard(0)["estimate"], [1 / lives.mean()])
    close(evreg.fit_many(evreg.Exponential, [lives]).hazard(0), constant.hazard(1))
    for age in (-1, np.inf):
        with pytest.raises(ValueError, match="finite age"):
            res.hazard(age)


def test_a_fleet_of_many_ages_has_the_limits_of_all_its_rows(monkeypatch):
    rng = np.random.default_rng(3)
    age, life = rng.uniform(0, 1, 3000), 2 * rng.weibull(2, 3000)
    res = evreg.Weibull(evreg.Surv(np.minimum(life, age), life <= age)).fit()
    found, law, running = res.forecast(0.3), res.get_distribution(), age[life > age]
    close(found["estimate"], (1 - law.sf(running + 0.3) / law.sf(running)).sum())
    monkeypatch.setattr("evreg._inference.forecast._MOST_ROWS", 3000)
    close(found, res.forecast(0.3), 0, 1)
