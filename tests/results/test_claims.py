"""Whose claims an answer counts: those above a deductible, of one line, or of a new cedant."""

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import integrate, optimize, special, stats

import evreg
from evreg._inference.mixed_fit import _quantiles
from evreg._inference.targets import Target

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WALD = {"method": "wald"}
RNG = np.random.default_rng(1)
CEDANT = np.arange(600) % 10
LOSS = stats.fisk(2, scale=20 * np.exp(RNG.normal(0, 0.5, 10))[CEDANT]).rvs(random_state=RNG)
CLAIMS = pd.DataFrame({"loss": LOSS, "cedant": CEDANT, "line": np.where(CEDANT < 5, "a", "b")})
REPORTED = LOSS[LOSS > 10]


def area(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-9)[0]


def tail(formula, **options):
    return evreg.GPD.from_formula(formula, CLAIMS, threshold=30, years=10, **options).fit()


@pytest.mark.parametrize("model", [evreg.LogLogistic, evreg.GEV])
def test_answers_for_a_claim_above_its_deductible(model):
    res = model(REPORTED, truncate_below=10).fit()
    law = res.get_distribution()
    level = law.isf(0.01 * law.sf(25))
    close(res.value_at_risk(0.99, given=25)["estimate"], level)
    beyond = level + area(law.sf, level, np.inf) / law.sf(level)
    close(res.expected_shortfall(0.99, given=25)["estimate"], beyond, 1e-5)
    layers = res.layer([200, 20, 5], [300, 80, 10], given=25)
    above = np.array([area(law.sf, 200, 500), area(law.sf, 25, 100), 0]) / law.sf(25)
    close(layers["estimate"], above + [0, 5, 10])
    close(layers.iloc[2], [10, 10, 10])
    payment = res.layer(25, 75, given=25, method="lr")
    close(25 + payment, res.mean(upto=100, given=25, method="lr"), 1e-4)


def test_a_truncated_fit_asks_which_claims_a_year_counts():
    one = evreg.LogLogistic(REPORTED, truncate_below=10).fit()
    law, year = one.get_distribution(), {"annual": True, "per_year": 50, **WALD}
    ground_up = 50 * area(law.sf, 200, 500)
    for res in (one, evreg.fit_many(evreg.LogLogistic, [REPORTED], truncate_below=10)):
        with pytest.warns(UserWarning, match="count the unseen values too"):
            res.layer(200, 300, **year)
        found = res.layer(200, 300, given=[0, 10], **year)["estimate"]
        close(found, [ground_up, ground_up / law.sf(10)], 1e-5)


def test_a_truncated_fit_asks_which_claims_a_period_counts():
    one = evreg.LogLogistic(REPORTED, truncate_below=10).fit()
    law = one.get_distribution()
    for res in (one, evreg.fit_many(evreg.LogLogistic, [REPORTED], truncate_below=10)):
        for answer in (res.return_level, res.return_period):
            with pytest.warns(UserWarning, match="periods take per_year= to count the unseen"):
                answer(200, per_year=50, **WALD)
        res.return_level(200, per_year=12, **WALD)
        found = res.value_at_risk(1 - 1 / (200 * 50), given=10, **WALD)["estimate"]
        close(found, law.isf(law.sf(10) / (200 * 50)), 1e-5)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: np.exp(a + 0.1 * b * b),
        lambda a, b: np.where(a > 1.5, np.inf, a + 0.1 * b),
        lambda a, b: a * a - b * b,
        lambda a, b: np.where(a > 2, np.nan, a + b),
    ],
)
def test_the_bounds_of_a_costly_answer_are_those_of_all_the_draws(function):
    draws, chances = np.random.default_rng(0).normal(size=(4096, 2)), np.array([[0.025], [0.975]])
    target = Target(np.eye(3, 2, -1)[None], np.zeros((1, 3)), function, integral=True)
    values = np.sort(function(*draws.T))
    expected = np.full(2, np.nan) if np.isnan(values).mean() > 0.01 else values[[102, 3993]]
    np.testing.assert_allclose(_quantiles(draws, target, chances)[:, 0], expected)


def test_what_takes_no_deductible_says_so():
    with pytest.raises(TypeError, match="takes no given="):
        tail("loss ~ 1").layer(50, 50, given=40)
    with pytest.raises(TypeError, match="upper tail"):
        evreg.LogNormal(LOSS).fit().expected_shortfall(0.1, given=10, tail="min")


@pytest.mark.parametrize("term", ["line", "C(cedant)", "(1 | cedant)"])
def test_an_annual_sum_at_one_level_is_not_that_of_the_level(term):
    name = "line" if term == "line" else "cedant"
    with pytest.warns(UserWarning, match=f"stations='{name}'"):
        tail(f"loss ~ {term}").layer(50, 50, CLAIMS[:1], annual=True, **WALD)


def test_the_annual_sum_of_one_line():
    alone = evreg.GPD(LOSS[CEDANT < 5], threshold=30, years=10).fit()
    wanted, year = alone.layer(50, 50, annual=True)["estimate"], {"annual": True, **WALD}
    by_count = tail("loss ~ line", xi="~ line").layer(50, 50, CLAIMS[:1], per_year=30, **year)
    by_station = tail("loss ~ line", xi="~ line", stations="line").layer(50, 50, CLAIMS[:1], **year)
    close([by_count.iloc[0, 0], by_station.iloc[0, 0]], [wanted.item()] * 2, 1e-4)


def test_a_new_cedant_has_an_effect_on_the_size_and_on_the_rate():
    res = tail("loss ~ (1 | cedant)", stations="cedant")
    log_sigma, xi, sd = res.params
    z, weights = special.roots_hermitenorm(40)
    sizes = [area(stats.genpareto(xi, 30, np.exp(log_sigma + sd * x)).sf, 50, 150) for x in z]
    first = [area(stats.genpareto(xi, 30, np.exp(log_sigma + sd * x)).sf, 30, 40) for x in z]
    found = res.layer([50, 30], [100, 10], annual=True, **WALD)["estimate"]
    close(found.iloc[0] / found.iloc[1], weights @ sizes / (weights @ first), 1e-4)
    # The claims of the mean cedant's year, times the share that pass the threshold.
    rate = 60 / 10 * res.layer(30, 1e-6, **WALD).iloc[0, 0] / 1e-6
    close(found.iloc[0], rate * (weights @ sizes) / weights.sum(), 1e-4)


@pytest.mark.parametrize("name", ["capped", "at_limit", "limit_reached", "is_exhausted"])
def test_an_event_named_for_the_claims_at_their_limit(name):
    claims = {"loss": np.minimum(LOSS, 100), name: LOSS >= 100}
    with pytest.warns(UserWarning, match=f"named '{name}'"):
        evreg.LogNormal.from_formula(f"Surv(loss, {name}) ~ 1", claims)
    evreg.LogNormal.from_formula(f"Surv(loss, ~{name}) ~ 1", claims)


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ s(x, k=4)"])
def test_an_annual_sum_at_covariates_is_that_of_its_claims(formula):
    # From 1% to 88% of the claims pass the threshold, which no log-linear rate can follow.
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 4, 3000)
    data = {"x": x, "y": np.exp(x) * stats.fisk(2).rvs(3000, random_state=rng)}
    res = evreg.GPD.from_formula(formula, data, threshold=20, years=10).fit()
    asked = 20, 20, {"x": [3, 4]}
    annual = res.layer(*asked, annual=True, method="wald").to_numpy()
    scale = np.exp([3, 4])
    truth = 300 * scale * (np.arctan(40 / scale) - np.arctan(20 / scale))
    np.testing.assert_allclose(annual[:, 0], truth, rtol=0.1)
    np.testing.assert_allclose(annual, 300 * res.layer(*asked, method="wald"), rtol=1e-6)
    if formula == "y ~ x":
        many = evreg.fit_many(
            evreg.GPD, data["y"][None], formula="~ x", exog={"x": x}, threshold=20, years=10
        )
        np.testing.assert_allclose(many.layer(*asked, annual=True, method="wald"), annual, 1e-5)
    res.remove_data()
    np.testing.assert_allclose(res.layer(*asked, annual=True, method="wald"), annual, rtol=1e-6)
    np.testing.assert_allclose(300 * res.layer(*asked, method="wald"), annual, rtol=1e-6)


class TestClaimsOnTheReportingLimit:
    """Amounts are rounded, so some equal the limit below which none is reported."""

    LOSSES = np.append([10.0, 10.0, 10.0], REPORTED)

    @pytest.mark.parametrize("above", [None, 1e4])
    def test_the_plotted_points_are_the_empirical_cdf(self, above):
        res = evreg.LogLogistic(self.LOSSES, truncate_below=10, truncate_above=above).fit()
        points, law = res.plotting_positions(), res.get_distribution()
        low, high = law.cdf([10, above or np.inf])
        seen = (np.unique(stats.rankdata(self.LOSSES)) - 0.5) / len(self.LOSSES)
        close(points["probability"], low + seen * (high - low), 1e-5)

    def test_they_do_not_reject_a_good_fit(self):
        spread = np.append(10 + (REPORTED.min() - 10) * np.array([1, 3, 5]) / 6, REPORTED)
        found, wanted = (
            evreg.LogLogistic(x, truncate_below=10).fit().goodness_of_fit(nrep=9)["statistic"]
            for x in (self.LOSSES, spread)
        )
        close(found, wanted, 0.05)


def test_each_policy_is_priced_on_its_own_terms():
    res = evreg.LogLogistic.from_formula("loss ~ line", CLAIMS).fit()
    book = pd.DataFrame({"line": ["a", "b"], "deductible": [5, 25], "limit": [250, 100]})
    start, end = book["deductible"], book["limit"]
    laws = [stats.fisk(shape, scale=scale) for shape, scale in res.distribution_params(book).values]
    paid = [area(x.sf, a, b) / x.sf(a) for x, a, b in zip(laws, start, end, strict=True)]
    close(res.layer(start, end - start, book, given=start, **WALD)["estimate"], paid)
    close(res.mean(book, upto=end, given=start, **WALD)["estimate"] - start.values, paid)


def test_per_year_is_one_number_for_an_annual_sum():
    with pytest.raises(ValueError, match="per_year is one number"):
        tail("loss ~ 1").layer(50, 50, annual=True, per_year=[10, 20])
    with pytest.raises(TypeError, match="Pass annual=True"):
        tail("loss ~ 1").layer(50, 50, per_year=10)


def test_a_policy_limit_that_is_not_marked():
    limit = np.sort(LOSS)[-6]
    capped = np.minimum(LOSS, limit)
    for res in (
        evreg.GPD(capped, threshold=30).fit(),
        evreg.LogNormal(capped).fit(),
        evreg.fit_many(evreg.GPD, [LOSS, capped], threshold=30),
    ):
        with pytest.warns(evreg.IntervalWarning, match="such as a policy limit"):
            res.layer(50, 50)
    for losses in (evreg.Surv(capped, capped < limit), LOSS.round()):
        evreg.LogNormal(losses).fit().layer(50, 50)


def test_the_band_of_a_mean_excess_is_not_negative():
    plt = pytest.importorskip("matplotlib.pyplot")
    figure = evreg.plots.mean_residual_life([1, 2, 3, 4, 5, 500], [0, 1])
    assert figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].min() == 0
    plt.close(figure)


@pytest.mark.parametrize("side", [1, -1])
def test_a_bound_that_stops_at_the_threshold_says_so(side):
    plt = pytest.importorskip("matplotlib.pyplot")
    model = evreg.GPD(side * LOSS, threshold=side * 30, years=10, tail="max" if side > 0 else "min")
    res, rare = model.fit(), 0.98 * np.mean(LOSS > 30)
    for ask in (
        lambda: res.value_at_risk(1 - rare if side > 0 else rare),
        lambda: res.return_level(1 / (60 * rare)),
    ):
        with pytest.warns(evreg.IntervalWarning, match="stops at the threshold"):
            assert ask()["lower" if side > 0 else "upper"].item() == side * 30
    res.return_level(10)
    plt.close(evreg.plots.return_levels(res))


def book(growth):
    rng = np.random.default_rng(0)
    year = np.repeat(np.arange(2010, 2020), rng.poisson(150 * growth ** np.arange(10)))
    day = pd.to_datetime(year.astype(str)) + pd.to_timedelta(rng.integers(0, 3e7, len(year)), "s")
    loss = 10 * (1 + rng.pareto(2.5, len(year)))
    return pd.DataFrame({"loss": loss, "year": year, "day": day, "line": np.arange(len(year)) % 2})


TEN_YEARS = {"threshold": 20, "years": 10}
BOOKS = {
    "year": lambda x: evreg.GPD.from_formula("loss ~ 1", x.drop(columns="day"), **TEN_YEARS).fit(),
    "index": lambda x: evreg.GPD(x.set_index("day")["loss"], **TEN_YEARS).fit(),
    "time": lambda x: evreg.GPD.from_formula("loss ~ 1", x, time="day", **TEN_YEARS).fit(),
    "process": lambda x: evreg.PointProcess.from_formula("loss ~ 1", x, **TEN_YEARS).fit(),
    "groups": lambda x: evreg.fit_many(evreg.GPD, x, by="line", formula="loss ~ 1", **TEN_YEARS),
}


@pytest.mark.parametrize("route", BOOKS)
def test_the_annual_sum_of_a_book_that_has_grown_warns(route):
    BOOKS[route](book(1.0)).layer(30, 50, annual=True, **WALD)
    with pytest.warns(UserWarning, match=r"later half of a record has 1\.[5-7] times"):
        BOOKS[route](book(1.1)).layer(30, 50, annual=True, **WALD)


def test_a_stated_year_and_a_series_with_a_gap_are_no_growth():
    res = BOOKS["year"](claims := book(1.1))
    annual = res.layer(30, 50, annual=True, per_year=400, **WALD)
    close(annual["estimate"], 400 * res.layer(30, 50, **WALD)["estimate"])
    res = evreg.GPD.from_formula(
        "loss ~ 1", claims[["loss", "year"]], threshold=20, per_year=400
    ).fit()
    res.layer(30, 50, annual=True, **WALD)
    daily = claims["loss"].set_axis(pd.date_range("2000", periods=len(claims)))
    daily = daily.drop(daily.index[365:1095])
    evreg.GPD(daily, threshold=20, years=len(daily) / 365.25).fit().layer(
        30, 50, annual=True, **WALD
    )


def test_beyond_a_deductible_each_cedant_counts_by_its_chance_of_passing_it():
    res = evreg.LogLogistic.from_formula("loss ~ (1 | cedant)", CLAIMS).fit()
    location, sigma, sd = res.params
    effects, weights = special.roots_hermitenorm(30)
    cedants = stats.fisk(1 / sigma, scale=np.exp(location + sd * effects))
    paid = area(lambda x: weights @ cedants.sf(x), 50, 150) / (weights @ cedants.sf(50))
    close(res.layer(50, 100, given=50, **WALD)["estimate"], [paid], 1e-4)


@pytest.mark.parametrize("model", [evreg.Weibull, evreg.LogNormal, evreg.LogLogistic])
def test_a_bound_at_the_power_law_is_not_corrected_by_rounding_error(model):
    loss = stats.lognorm(1.8, scale=0.25).isf(0.22 * (np.arange(40) + 0.5) / 40)
    res = model(evreg.Surv(np.minimum(loss, 15), loss < 15), truncate_below=1).fit()
    assert res.status == "converged"
    # The likelihood region ends in the Pareto laws, whose own likelihood then gives the bound.
    seen, capped = loss[loss < 15], np.minimum(loss, 15)

    def spare(a):
        llf = len(seen) * np.log(a) - np.log(seen).sum() - a * np.log(capped).sum()
        return llf - res.llf + stats.chi2.ppf(0.95, 1) / 2

    index = optimize.brentq(spare, 0.1, len(seen) / np.log(capped).sum())
    found = res.value_at_risk(0.99, given=2)["upper"].item()
    assert 0.99 < found / (2 * 100 ** (1 / index)) < 1.25


def test_a_layer_has_no_bound_above_its_limit():
    res = evreg.Weibull(LOSS[:12]).fit()
    found = res.layer(0, 3, **WALD)
    assert found["upper"].item() < 3
    close(found, res.mean(upto=3, **WALD), 1e-6)
    close(res.layer(0, 3, annual=True, per_year=10, **WALD), 10 * found)


def test_an_upper_bound_alone_does_not_stop_at_the_threshold():
    res = tail("loss ~ 1")
    close(
        res.value_at_risk(0.99, alpha=0.025, side="upper")["upper"], res.value_at_risk(0.99).upper
    )
