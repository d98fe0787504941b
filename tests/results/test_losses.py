"""Means, layers, shortfalls and hazard ratios against SciPy, and what a threshold hides."""

import numpy as np
import pandas as pd
import pytest
from fit_support import climb, close, grinders, load, motors, wind
from scipy import integrate, stats

import evreg

LOSSES = np.random.default_rng(0).pareto(3, 2000)
LEVELS = load("venice_sea_levels")["level"]
FITS = {
    "Weibull": grinders,
    "GEV": wind,
    "Gumbel min": lambda: evreg.Gumbel(LEVELS, tail="min").fit(),
    "Frechet": lambda: wind(evreg.Frechet),
    "Normal": lambda: wind(evreg.Normal),
    "GLO": lambda: evreg.GLO(LEVELS).fit(),
    "LogPearson3": lambda: evreg.LogPearson3(LEVELS).fit(),
}


def peaks(**options):
    return evreg.GPD(LOSSES, threshold=1, **options).fit()


def area(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-10)[0]


@pytest.mark.parametrize("name", FITS)
def test_means_are_integrals_of_the_distribution(name):
    res = FITS[name]()
    law, wald = res.get_distribution(), {"method": "wald"}
    least, low, high, most = law.ppf([1e-13, 0.3, 0.9, 1 - 1e-13])
    close(res.layer(low, high - low, **wald)["estimate"], area(law.sf, low, high))
    close(res.mean(upto=high, **wald)["estimate"], least + area(law.sf, least, high))
    left = area(law.sf, low, high) / 0.7
    close(res.mean(upto=high, given=low, **wald)["estimate"], low + left)
    close(res.value_at_risk(0.9, **wald)["estimate"], high)
    beyond = high + area(law.sf, high, most) / 0.1
    close(res.expected_shortfall(0.9, tail="max", **wald)["estimate"], beyond, 1e-5)
    below = low - area(law.cdf, least, low) / 0.3
    close(res.expected_shortfall(0.3, tail="min", **wald)["estimate"], below, 1e-5)


class TestBeyondAThreshold:
    def test_the_formulas_of_mcneil_frey_and_embrechts(self):
        res, share = peaks(years=10), np.mean(LOSSES > 1)
        sigma, xi = res.params
        level = 1 + sigma / xi * ((0.01 / share) ** -xi - 1)
        close(res.value_at_risk(0.99)["estimate"], level)
        close(res.expected_shortfall(0.99)["estimate"], (level + sigma - xi) / (1 - xi))
        layer = share * area(stats.genpareto(xi, 1, sigma).sf, 2, 5)
        close(res.layer(2, 3)["estimate"], layer)
        close(res.layer(2, 3, annual=True)["estimate"], 200 * layer)
        close(peaks().layer(2, 3, annual=True, per_year=200)["estimate"], 200 * layer)

    def test_the_bounds_of_a_shortfall_have_the_deviance_of_the_joint_likelihood(self):
        res, excess = peaks(), LOSSES[LOSSES > 1] - 1
        count = stats.binom(2000, len(excess) / 2000).logpmf(len(excess))

        def profile(shortfall):
            def llf(point):
                xi, share = point
                sigma = (shortfall - 1) / (((0.01 / share) ** -xi / (1 - xi) - 1) / xi)
                rate = stats.binom.logpmf(len(excess), 2000, share)
                return stats.genpareto.logpdf(excess, xi, 0, sigma).sum() + rate

            return climb(llf, [0.3, 0.12])[0]

        for bound in res.expected_shortfall(0.99, method="lr").iloc[0, 1:]:
            close(2 * (res.llf + count - profile(bound)), stats.chi2.isf(0.05, 1), 1e-3)

    def test_minima_mirror_maxima(self):
        low = evreg.GPD(-LOSSES, threshold=-1, tail="min").fit()
        for name in ("value_at_risk", "expected_shortfall"):
            found, wanted = getattr(low, name)(0.01), getattr(peaks(), name)(0.99)
            close(-found.to_numpy()[:, [0, 2, 1]], wanted, 1e-3)

    def test_a_point_process_is_the_same_model(self):
        process, res = evreg.PointProcess(LOSSES, threshold=1, per_year=200).fit(), peaks(years=10)
        for ask in (
            lambda x: x.value_at_risk(0.99, method="lr"),
            lambda x: x.expected_shortfall(0.99, method="lr"),
            lambda x: x.layer(2, 3, method="lr", annual=True),
        ):
            close(ask(process), ask(res), 2e-3)
        with pytest.raises(ValueError, match="how many there are"):
            evreg.PointProcess(LOSSES[LOSSES > 1], threshold=1, years=10).fit().value_at_risk(0.99)

    def test_a_tail_that_may_have_no_mean_has_no_upper_bound(self):
        res = evreg.GPD(np.random.default_rng(3).pareto(1.1, 300), threshold=2).fit()
        assert res.params["xi"] < 1 < res.conf_int(method="lr").loc["xi", 1]
        for found in (res.expected_shortfall(0.99), res.layer(5, np.inf), res.mean()):
            assert np.isfinite(found.iloc[0, :2]).all() and found["upper"].item() == np.inf
        assert np.isfinite(res.layer(5, 100)).all(axis=None)

    @pytest.mark.parametrize(
        "ask",
        [
            lambda x: x.value_at_risk(0.5),
            lambda x: x.expected_shortfall(0.5),
            lambda x: x.layer(0.5, 2),
            lambda x: x.return_period(0.5),
        ],
    )
    def test_short_of_it_one_fit_refuses_and_many_count(self, ask):
        with pytest.raises(evreg.DataError, match="only the values above its threshold"):
            ask(peaks())
        many = evreg.fit_many(evreg.GPD, [LOSSES, LOSSES], threshold=[[1], [0.1]])
        with pytest.warns(evreg.IntervalWarning, match="1 series have NaN answers"):
            found = ask(many)
        assert found.iloc[0].isna().all()
        close(found.iloc[1, 0], ask(evreg.GPD(LOSSES, threshold=0.1).fit()).iloc[0, 0], 1e-5)

    @pytest.mark.parametrize(
        "ask", [lambda x: x.sf(0.5), lambda x: x.hazard(0.5), lambda x: x.mean(given=0.5)]
    )
    def test_an_answer_about_an_exceedance_says_so(self, ask):
        for res in (peaks(), evreg.fit_many(evreg.GPD, [LOSSES], threshold=1)):
            with pytest.warns(UserWarning, match="knows nothing short of its threshold"):
                assert ask(res).attrs["of"] == "an exceedance"
        assert "of an exceedance" in str(peaks().quantile(0.5))

    def test_a_year_needs_its_length(self):
        with pytest.raises(ValueError, match="per_year="):
            peaks().layer(2, 3, annual=True)
        with pytest.warns(UserWarning, match="contradicts the fit's record, which has 200"):
            peaks(years=10).return_level(100, per_year=365)
        with pytest.warns(UserWarning, match="only the peaks of a longer record"):
            evreg.GPD(LOSSES[LOSSES > 1], threshold=1).fit().return_level(100, per_year=365)


def test_a_weibull_has_proportional_hazards():
    res = motors()
    found = res.hazard_ratio([100, 5000], {"temp": 180}, {"temp": 170})
    close(found["estimate"], np.exp(-10 * res.params["temp"] / res.params["sigma"]))
    close(found.iloc[0], found.iloc[1], 1e-4)


def test_competing_modes_have_every_answer():
    life, first = load("grinders")["time"], np.arange(20) % 2 == 0
    modes = {x: evreg.Weibull(evreg.Surv(life, first == x)).fit() for x in (True, False)}
    unit, laws = evreg.competing(modes), [res.get_distribution() for res in modes.values()]

    def sf(age):
        return laws[0].sf(age) * laws[1].sf(age)

    close(unit.mean(upto=100)["estimate"], area(sf, 0, 100))
    close(unit.layer(50, 50)["estimate"], area(sf, 50, 100))
    level = unit.value_at_risk(0.9)["estimate"].item()
    close(sf(level), 0.1)
    close(unit.expected_shortfall(0.9)["estimate"], level + area(sf, level, 2000) / 0.1)
    close(sf(unit.return_level(10)["estimate"]), 0.9)


def test_maps_of_declared_answers():
    xr = pytest.importorskip("xarray")
    grid = xr.DataArray([LOSSES, 2 * LOSSES], dims=("x", "claim"), attrs={"units": "EUR"})
    names = ["value_at_risk", "expected_shortfall", "layer", "mean", "hazard"]
    asked = {"quantiles": 0.99, "levels": 2, "limit": 3, "annual": True, "upto": 5}
    maps = evreg.fit_many(evreg.GPD, grid, threshold=1, years=10, answers=names, **asked)
    res, lr = peaks(years=10), {"method": "lr"}
    wanted = {
        "value_at_risk": res.value_at_risk(0.99, **lr),
        "expected_shortfall": res.expected_shortfall(0.99, **lr),
        "layer": res.layer(2, 3, annual=True, **lr),
        "mean_level": res.mean(upto=5, **lr),
        "hazard": res.hazard(2, **lr),
    }
    for name, frame in wanted.items():
        close([maps[name + end][0].item() for end in ("", "_lower", "_upper")], frame.iloc[0], 1e-4)
    assert maps["hazard"].attrs["units"] == "1/(EUR)"
    with pytest.raises(TypeError, match="upto= has nothing to act on"):
        evreg.fit_many(evreg.GPD, grid, threshold=1, quantiles=0.5, upto=5)


class TestLabels:
    UNITS = pd.DataFrame({"temp": [150, 170, 190], "age": [10, 20, 30.0]}, ["a", "b", "c"])

    def test_values_that_pair_with_rows_must_have_their_order(self):
        res, units = motors(), self.UNITS
        assert len(res.sf(units["age"] + 500, units, given=units["age"])) == 3
        for ask in (
            lambda: res.sf(units["age"][::-1] + 500, units, given=units["age"]),
            lambda: res.sf(500, units, given=units["age"][::-1]),
            lambda: res.layer(units["age"], units["age"][::-1], {"temp": 170}),
            lambda: res.risk(500, units, blocks=units["age"][::-1]),
            lambda: res.quantile_ratio(0.1, units, units[::-1]),
        ):
            with pytest.raises(evreg.DataError, match="indexes of .* differ"):
                ask()

    def test_so_must_the_levels_of_many_series(self):
        epoxy = load("epoxy_voltages")
        many = evreg.fit_many(evreg.Weibull, epoxy, formula="voltage ~ 1", by="case")
        least = epoxy.groupby("case")[["voltage"]].min()
        assert len(many.sf(least)) == 5
        with pytest.raises(evreg.DataError, match="indexes of .* differ"):
            many.sf(least[::-1])
