"""The plots of trends, climates, units in service and series draw the answers that they name."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fit_support import climb, close, load
from matplotlib import pyplot as plt
from scipy import stats

import evreg
from evreg import plots

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VENICE, RAIN = load("venice_sea_levels"), load("uccle_rainfall")
venice = evreg.GEV.from_formula("level ~ year", VENICE).fit()
fans = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", load("generator_fans")).fit()
DAYS = pd.date_range("2000-01-01", "2029-03-31")
FLOW = pd.Series(np.random.default_rng(0).gamma(2, 10, len(DAYS)), DAYS, name="flow")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def lines(figure):
    figure.draw_without_rendering()
    return {one.get_label(): np.array(one.get_data(), float) for one in figure.axes[0].lines}


def test_return_levels_move_with_the_covariate():
    year, level = lines(plots.trend(venice, VENICE, "year"))["100 blocks"]
    close(level, venice.get_distribution({"year": year}).ppf(0.99))


def test_curves_of_a_power_law_are_parallel():
    res = evreg.GEV.from_formula("depth ~ 1", RAIN, scaling="~ log(minutes)").fit()
    minutes, depth = np.log(lines(plots.idf(res, RAIN, "minutes"))["10 blocks"])
    close(np.diff(depth) / np.diff(minutes), res.params.iloc[-1])


def test_two_climates_and_the_event():
    drawn = lines(plots.climates(venice, {"year": 1981}, {"year": 1931}, 150))
    period, level = drawn["year = 1931"]
    close(level, venice.get_distribution({"year": 1931}).isf(1 / period))
    close(drawn["event, 150"][1], 150)


def test_the_profile_of_an_answer_is_scipys():
    value, llf = lines(plots.profile(venice, "return_level", 100, {"year": 1981}))["profile"]
    level, years = VENICE["level"].to_numpy(), VENICE["year"].to_numpy() - 1981

    def best(held):
        def height(free):
            slope, sigma, xi = free
            location = held - stats.genextreme.isf(0.01, -xi, 0, sigma) + slope * years
            return stats.genextreme.logpdf(level, -xi, location, sigma).sum()

        return climb(height, [0.5, 15, 0.01])[0]

    some = [0, len(value) // 2, -1]
    close(llf[some], [best(held) for held in value[some]], 0, 1e-3)
    assert max(llf[0], llf[-1]) < venice.llf - stats.chi2.ppf(0.95, 1) / 2
    with pytest.raises(ValueError, match="one value"):
        plots.profile(venice, "return_level", 100)


def test_a_profile_does_not_warn_of_levels_that_only_draw_its_curve():
    res = evreg.GPD(FLOW.to_numpy()[:400], threshold=45).fit()
    with pytest.warns(evreg.IntervalWarning, match="stops at the threshold"):
        res.value_at_risk(0.97, alpha=0.1, method="lr")
    value, _ = lines(plots.profile(res, "value_at_risk", 0.97, alpha=0.5))["profile"]
    assert value.min() == 45


def test_hazard_and_forecast():
    (age, rate), law = lines(plots.hazard(fans))["fit"], fans.get_distribution()
    close(rate, law.pdf(age) / law.sf(age))
    bars = plots.forecast(fans, [1000, 3000]).axes[0].patches
    running = load("generator_fans").query("failed == 0")["hours"].to_numpy()
    spared = law.sf(running + np.array([[1000], [3000]])) / law.sf(running)
    close(np.cumsum([bar.get_height() for bar in bars]), (1 - spared).sum(axis=1))


def test_a_forecast_from_inspections_is_of_further_time():
    data = {"lower": [0, 6, 12, 18], "upper": [6, 12, 18, np.inf], "n": [3, 6, 9, 40]}
    formula = "Surv(lower, upper, type='interval2') ~ 1"
    res = evreg.Weibull.from_formula(formula, data, freq_weights="n").fit()
    assert plots.forecast(res, [6, 12]).axes[0].get_xlabel() == "Further time"


def test_groups_and_modes_share_a_paper():
    rng = np.random.default_rng(0)
    lives = np.array([900 * rng.weibull(0.8, 60), 400 * rng.weibull(4, 60)])
    first = lives.min(axis=0)
    fits = {
        name: evreg.Weibull(evreg.Surv(first, own == first)).fit()
        for name, own in zip(("$a$", "b"), lives, strict=True)
    }
    one, other = (res.get_distribution() for res in fits.values())
    x, p = lines(plots.probability(fits))["$a$"]
    close(p, one.cdf(x))
    x, p = lines(plots.probability(evreg.competing(fits)))["any mode"]
    close(p, 1 - one.sf(x) * other.sf(x))
    assert {"$a$", "b", "any mode"} <= set(lines(plots.hazard(evreg.competing(fits))))


def test_the_series_shows_what_was_taken_and_what_was_left():
    with pytest.warns(UserWarning, match="incomplete"):
        drawn = lines(plots.extremes(FLOW, evreg.block_maxima(FLOW)))
    close(drawn["extreme"][1], FLOW[:"2028"].groupby(lambda day: day.year).max())
    assert drawn["incomplete block"][0].astype(int).tolist() == [2029]
    assert np.nanmax(drawn["series"][1]) == FLOW.max() and len(drawn["series"][1]) < len(FLOW) / 2
    plain = FLOW.to_numpy()
    x, y = lines(plots.extremes(plain, evreg.peaks_over_threshold(plain, 90)))["peak"]
    close([x - 1, y], [np.flatnonzero(plain > 90), plain[plain > 90]])


def test_the_threshold_is_marked_where_the_tail_begins():
    rng = np.random.default_rng(0)
    values = np.append(rng.uniform(0, 1, 300), 1 + rng.exponential(0.5, 700))
    drawn = lines(plots.threshold_choice(evreg.select_threshold(values, [0, 1, 2])))
    level, gap = drawn["candidate"]
    assert level.tolist() == [0, 1, 2] and gap.argmin() == 1
    close(drawn["chosen: 1, with 700 peaks"][0], 1)
