"""Ratios, changes, risks and design levels, against SciPy and identities."""

import numpy as np
import pandas as pd
import pytest
from fit_support import close, load, motors, wind
from scipy import optimize, stats

import evreg

VENICE = load("venice_sea_levels")
NOW, THEN, FUTURE = {"x": [1.0]}, {"x": [0.0]}, {"x": np.linspace(1, 1.5, 20)}
X = np.linspace(0, 1, 60)
HEAT = pd.DataFrame({"x": X, "y": 30 + 1.5 * X + stats.genextreme(0.3).rvs(60, random_state=3)})


@pytest.fixture(scope="module")
def heat():
    return evreg.GEV.from_formula("y ~ x", HEAT).fit()


def law(params, x):
    return stats.genextreme(-params[3], params[0] + params[1] * np.asarray(x), params[2])


def cdf(params, x, y):
    """Far quicker than a frozen distribution."""
    t = 1 + params[3] * (y - params[0] - params[1] * np.asarray(x)) / params[2]
    return np.exp(-(np.maximum(t, 0) ** (-1 / params[3])))


def deviance(res, location):
    """By SciPy alone, where `location` gives the intercept from the other parameters."""

    def loss(rest):
        centre = location(rest) + rest[0] * X
        value = -stats.genextreme.logpdf(HEAT["y"], -rest[2], centre, rest[1]).sum()
        return value if np.isfinite(value) else 1e9

    start = min(
        ([b, s, xi] for b in (0.5, 1.5) for s in (0.9, 1.2) for xi in (-0.1, -0.25)), key=loss
    )
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-3})
    return 2 * (res.llf + best.fun)


class TestProbabilityRatio:
    @pytest.mark.parametrize("method", ["wald", "reparam", "lr", "rstar", "bootstrap", "auto"])
    def test_it_is_scipys_and_its_reverse_is_its_reciprocal(self, heat, method):
        options = {"method": method, **({"nrep": 99} if method == "bootstrap" else {})}
        found = heat.probability_ratio(31.5, NOW, THEN, **options).to_numpy()[0]
        close(found[0], np.divide(*law(heat.params.to_numpy(), [1, 0]).sf(31.5)))
        close(
            heat.probability_ratio(31.5, THEN, NOW, **options).iloc[0], 1 / found[[0, 2, 1]], 2e-3
        )
        assert found[1] < found[0] < found[2]

    def test_an_event_impossible_at_the_baseline_keeps_its_lower_bound(self, heat):
        level = law(heat.params.to_numpy(), 0).support()[1] + 0.1
        estimate, lower, upper = heat.probability_ratio(level, NOW, THEN, method="lr").iloc[0]
        assert estimate == upper == np.inf and lower > 1

        def location(rest):
            slope, sigma, xi = rest

            def miss(x):
                now, then = 1 - cdf([x, *rest], [1, 0], level)
                return now - lower * then

            return optimize.brentq(miss, level + sigma / xi, level)

        close(deviance(heat, location), stats.chi2.isf(0.05, 1), 3e-3)
        reverse = heat.probability_ratio(level, THEN, NOW, method="lr", side="upper", alpha=0.025)
        close(reverse.iloc[0], [0, 0, 1 / lower], 1e-3)

    def test_an_event_impossible_at_both_is_said_to_be_undefined(self, heat):
        with pytest.warns(evreg.IntervalWarning, match="undefined"):
            found = heat.probability_ratio(100, NOW, THEN, method="wald")
        np.testing.assert_array_equal(found.iloc[0], [np.nan, 0, np.inf])

    def test_lives_pass_a_level_by_failing_before_it(self):
        res = motors()
        hot, cool = (res.get_distribution({"temp": [t]}).cdf(3000) for t in (190, 150))
        close(res.probability_ratio(3000, {"temp": 190}, {"temp": 150})["estimate"], hot / cool)

    def test_each_row_may_have_its_baseline_and_a_gap_stays_one(self, heat):
        rows, bases = {"x": [1.0, 1.0, 1.0]}, {"x": [0.0, 1.0, np.nan]}
        found = heat.probability_ratio([31, 32], rows, bases, method="wald")
        close(found.loc[0], heat.probability_ratio([31, 32], NOW, THEN, method="wald"))
        assert (found.loc[1] == 1).all(axis=None) and found.loc[2].isna().all(axis=None)

    def test_each_series_of_a_batch_may_have_its_own_event(self, heat):
        model, levels = heat.model, np.array([[31.0], [32.0]])
        many = evreg.fit_many(
            evreg.GEV, np.tile(model.endog, (2, 1)), exog={"x": model.exog[:, 1]}, formula="~ x"
        )
        found = many.probability_ratio(levels, NOW, THEN, method="lr", side="lower")
        wanted = heat.probability_ratio(levels[:, 0], NOW, THEN, method="lr", side="lower")
        close(found["lower"], wanted["lower"], 1e-4)

    def test_refusals(self, heat):
        with pytest.raises(ValueError, match="no covariates"):
            wind().probability_ratio(120, NOW, THEN)
        with pytest.raises(evreg.DataError, match="one baseline"):
            heat.probability_ratio(31, FUTURE, {"x": [0, 1]})
        with pytest.raises(ValueError, match="finite"):
            heat.probability_ratio(np.inf, NOW, THEN)


class TestQuantiles:
    def test_a_shift_is_the_slope_with_its_exact_interval(self):
        res = evreg.Gumbel.from_formula("y ~ x", HEAT[:20]).fit()
        found = res.quantile_change(0.99, NOW, THEN, nrep=999)
        assert found.attrs["method"] == "exact"
        close(found.iloc[0, 1:], res.conf_int(method="exact", nrep=999).loc["x"])

    def test_an_acceleration_factor_is_the_exponential_of_the_slope(self):
        found = motors().quantile_ratio(0.1, {"temp": 130}, {"temp": 190}, method="lr")
        close(found.iloc[0, :0:-1], np.exp(-60 * motors().conf_int(method="lr").loc["temp"]))

    @pytest.mark.parametrize("model", [evreg.GEV, evreg.Weibull, evreg.LogNormal])
    def test_with_a_moving_sigma(self, model):
        res = model.from_formula("y ~ x", HEAT, sigma="~ x").fit()
        now, then = res.get_distribution({"x": [1, 0]}).ppf(0.9)
        for call, wanted in ((res.quantile_change, now - then), (res.quantile_ratio, now / then)):
            estimate, lower, upper = call(0.9, NOW, THEN).iloc[0]
            close(estimate, wanted)
            assert lower < estimate < upper

    def test_quantiles_of_either_sign_have_no_ratio(self):
        res = evreg.Gumbel.from_formula("I(y - 31) ~ x", HEAT).fit()
        with pytest.warns(evreg.IntervalWarning, match="differ in sign"):
            assert res.quantile_ratio(0.5, NOW, THEN).isna().all(axis=None)


class TestDesignLife:
    def test_the_level_has_its_risk_and_its_bound_is_scipys(self, heat):
        level, lower, upper = heat.design_level(0.1, FUTURE, method="lr").iloc[0]
        close(law(heat.params.to_numpy(), FUTURE["x"]).cdf(level).prod(), 0.9)
        close(heat.risk(upper, FUTURE, method="lr", side="upper", alpha=0.025)["upper"], 0.1, 3e-3)

        def location(rest):
            def miss(x):
                return cdf([0, *rest], FUTURE["x"], x).prod() - 0.9

            return upper - optimize.brentq(miss, 0, 50, xtol=1e-7)

        close(deviance(heat, location), stats.chi2.isf(0.05, 1), 3e-3)

    def test_without_covariates_it_is_a_return_level(self):
        res, period = wind(evreg.Gumbel), 1 / (1 - 0.9 ** (1 / 50))
        found = res.design_level(0.1, blocks=50)
        close(found, res.return_level(period, method="exact"))
        close(res.risk(found["upper"], blocks=50)["upper"], 0.1, 1e-4)
        several = res.risk(150, blocks=[10, 50], per_year=12)["estimate"].xs(150, level="level")
        close(several, 1 - res.get_distribution().cdf(150) ** (12 * several.index.to_numpy()))

    def test_minima_mirror_maxima(self, heat):
        cold = evreg.GEV.from_formula("I(-y) ~ x", HEAT, tail="min").fit()
        close(cold.risk(-33, FUTURE, method="wald"), heat.risk(33, FUTURE, method="wald"), 1e-4)
        levels = [res.design_level(0.1, FUTURE).to_numpy()[0] for res in (cold, heat)]
        close(-levels[0][[0, 2, 1]], levels[1], 1e-4)

    def test_a_far_origin_costs_nothing(self, heat):
        far = evreg.GEV.from_formula("I(y + 1e7) ~ I(x + 1e4)", HEAT).fit()
        close(far.design_level(0.1, FUTURE) - 1e7, heat.design_level(0.1, FUTURE), 1e-4)
        ratios = far.probability_ratio(1e7 + 31, NOW, THEN), heat.probability_ratio(31, NOW, THEN)
        close(*ratios, 1e-3)

    def test_rows_may_last_several_blocks(self, heat):
        found = heat.risk(33, {"x": [0, 1]}, blocks=[3, 1], method="wald")
        close(found, heat.risk(33, {"x": [0, 1, 0, 0]}, method="wald"))

    @pytest.mark.filterwarnings("ignore::evreg.IntervalWarning")
    def test_over_a_threshold(self):
        res = evreg.GPD.from_formula("level ~ year", VENICE, threshold=100, per_year=1).fit()
        years = {"year": np.arange(1982, 2002)}
        level = res.design_level(0.2, years, method="lr")["estimate"].iloc[0]
        each = 1 / res.return_period(level, years, method="wald")["estimate"]
        close([1 - np.prod(1 - each), *res.risk(level, years, method="wald")["estimate"]], 0.2)
        with pytest.raises(ValueError, match="above its threshold"):
            res.design_level(0.9999, {"year": [1931, 1932]}, method="wald")
        with pytest.raises(ValueError, match="above its threshold"):
            res.risk(90, years)

    @pytest.mark.parametrize(
        ("ask", "words"),
        [
            (lambda res: res.risk(33), "Pass exog="),
            (lambda res: res.risk(33, FUTURE, blocks=50), "each of them one block"),
            (lambda res: res.risk(33, {"x": [1, np.nan]}), "missing in row 1"),
            (lambda res: res.design_level(10, FUTURE), "below 1"),
            (lambda _: wind().risk(150), "blocks=50"),
            (
                lambda _: evreg.GPD(VENICE["level"], threshold=110).fit().risk(150, blocks=5),
                "per_y",
            ),
        ],
    )
    def test_refusals(self, heat, ask, words):
        with pytest.raises(ValueError, match=words):
            ask(heat)


def test_an_infinite_ratio_takes_its_bound_from_the_likelihood():
    g = np.linspace(0, 1.2, 45)
    y = stats.genextreme.rvs(0.45, 40, 8, 45, random_state=100) * np.exp(0.12 * g)
    res, asked = evreg.GEV.from_formula("y ~ g", {"y": y, "g": g}).fit(), (62, {"g": 1.2}, {"g": 0})
    with pytest.warns(evreg.IntervalWarning, match="'lr' gives"):
        found = res.probability_ratio(*asked)
    close(found, res.probability_ratio(*asked, method="lr"))
    with pytest.warns(evreg.IntervalWarning, match="NaN"):
        assert res.probability_ratio(*asked, method="wald")["lower"].isna().all()
