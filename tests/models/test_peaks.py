"""The rate of a GPD and the models of points, against SciPy, ismev and counts by hand."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from fit_support import climb, close, load, slopes
from scipy import stats

import evreg

DAYS = pd.date_range("2000-01-01", "2019-12-31")
DAILY = pd.Series(stats.genpareto.rvs(0.15, 0, 6, len(DAYS), random_state=0), DAYS)
PEAKS = evreg.peaks_over_threshold(DAILY, 30)


def by_hand(values, years=20):
    over = np.asarray(values)[np.asarray(values) > 30]
    xi, _, sigma = stats.genpareto.fit(over, 0.1, floc=30)
    return stats.genpareto.isf(years / 100 / len(over), xi, 30, sigma)


def level(res):
    return res.return_level(100, method="wald")["estimate"].item()


def gpd(peaks, formula="value ~ 1", **options):
    return evreg.GPD.from_formula(formula, peaks, **{"threshold": 30, **options}).fit()


ROUTES = {
    "peaks": lambda: gpd(PEAKS),
    "a merge": lambda: gpd(PEAKS.assign(k=1).merge(pd.DataFrame({"k": [1], "z": [2]}))),
    "a file": lambda: gpd(pd.read_csv(io.StringIO(PEAKS.to_csv()))),
    "one column": lambda: evreg.GPD(
        evreg.peaks_over_threshold(DAILY, 30)["value"], threshold=30
    ).fit(),
    "every day": lambda: evreg.GPD(DAILY, threshold=30, per_year=365.25).fit(),
    "events": lambda: evreg.GPD(DAILY[DAILY > 30], threshold=30, years=20).fit(),
    "truncated": lambda: evreg.GPD(
        DAILY[DAILY > 30], threshold=20, truncate_below=30, years=20
    ).fit(),
}


@pytest.mark.parametrize("route", ROUTES)
def test_the_level_and_its_bounds_do_not_depend_on_the_route(route):
    res = ROUTES[route]()
    close(level(res), by_hand(DAILY), 1e-3)
    close(res.return_level([0.5, 100]), gpd(PEAKS).return_level([0.5, 100]), 5e-3)
    assert res.return_level(100).attrs["unit"] == "years" and "Years of record" in str(
        res.summary()
    )


def test_summers_count_as_years():
    summers = DAILY[DAYS.month.isin([6, 7, 8])]
    close(level(gpd(evreg.peaks_over_threshold(summers, 30))), by_hand(summers), 5e-3)


def test_low_extremes_mirror_high_ones():
    low = gpd(evreg.peaks_over_threshold(-DAILY, -30, tail="min"), threshold=-30)
    close(
        -low.return_level(100).to_numpy()[0, [0, 2, 1]], gpd(PEAKS).return_level(100).iloc[0], 1e-4
    )


def test_a_missing_covariate_leaves_the_rate():
    peaks = PEAKS.assign(z=np.where(PEAKS["peak"] % 2, np.nan, np.cos(PEAKS["peak"])))
    close(gpd(peaks, "value ~ z").exceedance_rate, (DAILY > 30).mean())


def test_a_part_of_the_peaks_does_not_get_the_whole_record():
    with pytest.warns(UserWarning, match="years="):
        gpd(PEAKS[:60])
    with pytest.raises(evreg.DataError, match="taken at 30"):
        gpd(PEAKS, threshold=25)


def test_the_rate_is_a_logistic_regression():
    from statsmodels.api import Logit

    t = np.linspace(0, 1, len(DAYS))
    data = pd.DataFrame({"value": DAILY.to_numpy() + 8 * t, "t": t})
    res = gpd(data, "value ~ t", per_year=365.25)
    logit = Logit(data["value"] > 30, np.c_[t**0, t]).fit(disp=0)
    rates, law = logit.predict([[1, 0], [1, 1]]), res.get_distribution({"t": [0, 1]})
    found = res.return_period(50, {"t": [0, 1]})
    close(found["estimate"], 1 / (365.25 * rates * law.sf(50)), 1e-5)
    # Just above the threshold, all the uncertainty is the rate's.
    ends = logit.get_prediction([[1, 1]]).conf_int()[0]
    for method in ("wald", "lr", "rstar", "bootstrap"):
        near = res.return_period(30.0001, {"t": [1]}, method=method)
        close(near.iloc[0, 1:], 1 / (365.25 * ends[::-1]), 0.03)


def test_the_point_process_has_the_likelihood_of_coles():
    over = DAILY[DAILY > 30].to_numpy()

    def llf(params):
        law = stats.genextreme(-params[2], *params[:2])
        return 20 * law.logcdf(30) + (law.logpdf(over) - law.logcdf(over)).sum()

    model = evreg.PointProcess(DAILY, threshold=30, per_year=365.25)
    res = model.fit()
    height, top = climb(llf, [55, 12, 0.1])
    close([*res.params, res.llf], [*top, height], 1e-4)
    close(model.score(top * 1.01), slopes(llf, top * 1.01), 1e-4)
    close(res.params["xi"], gpd(PEAKS).params["xi"], 1e-5)
    close(evreg.PointProcess.from_formula("value ~ 1", PEAKS, threshold=30).fit().params, top, 1e-4)


def test_the_r_largest_are_those_of_ismev():
    five = load("venice_largest").query("rank <= 5")
    res = evreg.RLargest.from_formula("level ~ I(year - 1956)", five, block="year").fit()
    close([*res.params, res.llf], [116.141126, 0.458294, 12.290363, -0.037168, -704.76031], 2e-4)


def test_the_largest_alone_is_a_gev():
    venice = load("venice_sea_levels")
    found = evreg.RLargest(venice["level"], block=venice["year"]).fit()
    close(found.return_level(100), evreg.GEV(venice["level"]).fit().return_level(100), 1e-4)


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (DAILY[DAYS.month.isin([5, 6, 7, 8, 9]) | (DAYS.year > 2017)], "season|some years only"),
        (DAILY[(DAYS.day == 1) | (DAYS.year > 2009)], "far less often"),
        (DAILY.mask(DAYS.year == 2005, -1), "never otherwise negative"),
    ],
)
def test_years_that_do_not_compare_are_named(series, words):
    with pytest.warns(UserWarning, match=words):
        evreg.block_maxima(series)
    with pytest.warns(UserWarning, match=words):
        evreg.peaks_over_threshold(series, 30, run="2D")


def test_options_that_contradict_the_extremes_are_named():
    with pytest.warns(UserWarning, match="counts observations and not peaks"):
        gpd(PEAKS, per_year=len(PEAKS) / 20)
    lows = evreg.block_maxima(300 - DAILY, tail="min")
    with pytest.warns(UserWarning, match="tail='min' to the model"):
        evreg.Gumbel.from_formula("value ~ 1", lows[lows["complete"]]).fit().return_level(100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mirrored = evreg.Gumbel(-lows["value"]).fit().return_level(100)["estimate"]
        close(
            evreg.Gumbel(lows["value"], tail="min").fit().return_level(100)["estimate"], -mirrored
        )


def test_the_quantile_of_an_exceedance_takes_nothing_from_the_covariates_of_the_rate():
    rng, x = np.random.default_rng(3), np.linspace(0, 1, 2000)
    data = {"y": rng.exponential(1 + x), "x": x}
    options = {"threshold": 2, "per_year": 100}
    plain = evreg.GPD.from_formula("y ~ x", data, **options).fit()
    rated = evreg.GPD.from_formula("y ~ x", data, rate="~ x", **options).fit()
    found, wanted = (res.quantile(0.9, {"x": [0.2]}, method="lr") for res in (rated, plain))
    close(found, wanted, 1e-5)
