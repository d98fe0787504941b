"""Predictive answers against closed forms and other integrals, on every front end."""

import numpy as np
import pandas as pd
import pytest
from cli_support import WIND, record, refused, run
from fit_support import close, grinders, load, motors, wind
from scipy import special, stats

import evreg

SPEED = load("wind_speeds")["speed"].to_numpy(float)
VENICE, GRINDERS = load("venice_sea_levels"), load("grinders")
#: The time on test of the grinders, and their failures.
TOTAL, FAILED = GRINDERS["time"].sum(), GRINDERS["failed"].sum()
LOSSES = stats.genpareto(0.1).rvs(1000, random_state=0)
at_boundaries = pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")


def averaged(call, *args, **options):
    return call(*args, method="wald", predictive=True, **options)["predictive"].to_numpy()


def venice(**options):
    return evreg.GEV.from_formula("level ~ year", VENICE, **options).fit()


def exponential():
    return evreg.Exponential.from_formula("Surv(time, failed) ~ 1", GRINDERS).fit()


def gev_sf(y, level):
    """With F = exp(-L g) the factor L integrates out, which leaves xi and the support's end."""
    xi = ((np.arange(100) + 0.5) / 50 - 1)[:, None, None]
    room = y.std() * np.exp(np.linspace(-14, 10, 120))[:, None]

    def distance(x):
        return np.maximum(room + np.where(xi > 0, x - y.min(), y.max() - x), 0)

    total = special.logsumexp(-np.log(distance(y)) / xi, axis=2, keepdims=True)
    slopes = -(1 / xi + 1) * np.log(distance(y)) - np.log(np.abs(xi))
    log_weight = slopes.sum(axis=2, keepdims=True) - len(y) * total + np.log(np.abs(xi) * room)
    with np.errstate(divide="ignore"):
        log_cdf = -len(y) * np.logaddexp(0, -np.log(distance(level)) / xi - total)
    return (special.softmax(log_weight) * -np.expm1(log_cdf)).sum()


class TestClosedForms:
    def test_a_normal_regression_predicts_by_student_t(self):
        res = evreg.Normal.from_formula("level ~ year", VENICE).fit()
        x, new = np.c_[np.ones(51), VENICE["year"]], np.array([1, 2000])
        fitted, (squares,) = np.linalg.lstsq(x, VENICE["level"], rcond=None)[:2]
        scale = np.sqrt(squares / 49 * (1 + new @ np.linalg.solve(x.T @ x, new)))
        law, p = stats.t(49, new @ fitted, scale), np.array([1e-4, 0.1, 0.5, 0.999])
        close(averaged(res.quantile, p, {"year": 2000}), law.ppf(p), 1e-4)
        close(averaged(res.sf, [100, 200], {"year": 2000}), law.sf([100, 200]), 1e-3)
        close(averaged(res.cdf, [100, 200], {"year": 2000}), law.cdf([100, 200]), 1e-3)

    def test_a_censored_exponential_predicts_by_lomax(self):
        res, law = exponential(), stats.lomax(FAILED, scale=TOTAL)
        close(averaged(res.sf, [0, 50, 1000, np.inf]), law.sf([0, 50, 1000, np.inf]))
        close(averaged(res.return_level, 100), law.ppf(0.01), 1e-5)
        close(averaged(res.return_period, 5), 1 / law.cdf(5))
        close(averaged(res.return_level, 100, per_year=12, tail="max"), law.isf(1 / 1200), 1e-5)

    def test_an_age_conditions_the_predictive_distribution(self):
        res, law = exponential(), stats.lomax(FAILED, scale=TOTAL)
        close(averaged(res.sf, [50, 300], given=100), [1, law.sf(300) / law.sf(100)])
        close(averaged(res.cdf, 300, given=100), 1 - law.sf(300) / law.sf(100))
        close(averaged(res.quantile, 0.1, given=100), law.isf(0.9 * law.sf(100)), 1e-5)

    def test_blocks_share_their_parameters(self):
        res, law = exponential(), stats.lomax(FAILED, scale=TOTAL)
        close(averaged(res.risk, 5, blocks=[10, 50]), law.cdf([50, 250]))
        close(averaged(res.design_level, 0.1, blocks=50), law.ppf(0.1) / 50, 1e-5)

    def test_competing_modes_multiply(self):
        cause = np.arange(30) % 3
        modes = {i: evreg.Exponential(evreg.Surv(SPEED, cause == i)).fit() for i in range(2)}
        unit, wanted = evreg.competing(modes), stats.lomax.sf(40, 10, scale=SPEED.sum()) ** 2
        close(averaged(unit.sf, 40), wanted, 1e-4)
        close(averaged(unit.quantile, 1 - wanted), 40, 1e-4)

    def test_the_rate_of_exceedance_is_uncertain_too(self):
        res = evreg.GPD(LOSSES, threshold=3, per_year=100).fit(fixed={"xi": 0})
        excess = LOSSES[LOSSES > 3] - 3
        law, rate = stats.lomax(len(excess), 3, excess.sum()), len(excess) / 1000
        close(averaged(res.quantile, [0.01, 0.9]), law.ppf([0.01, 0.9]), 1e-4)
        close(averaged(res.value_at_risk, 0.999), law.isf(0.001 / rate), 1e-4)
        close(averaged(res.return_level, 50), law.isf(1 / 5000 / rate), 1e-4)
        rng = np.random.default_rng(0)
        rates = rng.beta(len(excess), 1000 - len(excess), 200_000)
        once = rates * np.exp(-5 * rng.gamma(len(excess), 1 / excess.sum(), 200_000))
        close(averaged(res.risk, 8, blocks=10), 1 - ((1 - once) ** 1000).mean(), 3e-3)


class TestOtherIntegrals:
    """The figures are from SciPy's quadrature, or from 600,000 importance draws."""

    @pytest.mark.parametrize(
        "model, wanted",
        [
            (evreg.GEV, [121.7048, 143.3091, 151.3066]),
            (evreg.Gumbel, [124.3778, 156.8978, 166.8087]),
            (evreg.Weibull, [120.6001, 133.6966, 136.8664]),
        ],
    )
    def test_wind_speeds(self, model, wanted):
        close(averaged(wind(model).quantile, [0.9, 0.99, 0.995]), wanted, 5e-4)

    def test_a_trend(self):
        found = venice().return_level(100, {"year": [1981]}, method="posterior", predictive=True)
        close(found["predictive"], 198.27, 2e-3)
        close(found[["lower", "upper"]], [[174.15, 239.39]], 5e-3)
        close(averaged(venice().risk, 200, {"year": range(1982, 2012)}), 0.3450, 5e-3)

    def test_a_censored_regression(self):
        b10 = motors().quantile(0.1, {"temp": [130]}, method="posterior", predictive=True)
        close(b10[["predictive", "lower", "upper"]], [[14682, 8866, 25807]], 0.015)

    @at_boundaries
    @pytest.mark.filterwarnings("ignore::evreg.IntervalWarning")
    @pytest.mark.parametrize("xi", [-0.7, 0.0, 0.4])
    def test_short_records_with_or_without_a_maximum(self, xi):
        series = stats.genextreme(-xi, 10).rvs((8, 15), random_state=1)
        many = evreg.fit_many(evreg.GEV, series)
        assert xi > -0.5 or "boundary" in many.status
        levels = averaged(many.return_level, 100)
        close([gev_sf(*pair) for pair in zip(series, levels, strict=True)], 0.01, 0.02)

    def test_minima_mirror_maxima(self):
        lows = evreg.GEV(-SPEED, tail="min").fit()
        close(gev_sf(SPEED, -averaged(lows.return_level, 100)[0]), 0.01, 0.01)
        close(averaged(lows.return_period, -150), 1 / gev_sf(SPEED, 150), 0.01)


FITS = {
    **{
        model.__name__: lambda model=model: wind(model)
        for model in (
            *(evreg.Frechet, evreg.LogNormal, evreg.LogLogistic, evreg.GLO, evreg.Weibull3),
            *(evreg.Frechet3, evreg.Pearson3, evreg.LogPearson3, evreg.GeneralizedGamma),
        )
    },
    "prior": lambda: wind(xi_prior="coles-dixon"),
    "held sigma": lambda: wind(fixed={"sigma": 12}),
    "point process": lambda: evreg.PointProcess(LOSSES, threshold=2, per_year=50).fit(),
    "largest": lambda: evreg.RLargest(SPEED, block=np.arange(30) // 2).fit(),
}


@at_boundaries
@pytest.mark.filterwarnings("ignore:.*some intervals do not exist")
@pytest.mark.parametrize("name", FITS)
def test_levels_and_chances_are_inverses(name):
    res = FITS[name]()
    close(averaged(res.return_period, averaged(res.return_level, 50)), 50, 0.01)
    close(averaged(res.risk, averaged(res.design_level, 0.2, blocks=10), blocks=10), 0.2, 0.01)


@pytest.mark.parametrize("options", [{"sigma": "~ year"}, {"xi": "~ year"}, {"scaling": "~ year"}])
def test_units_and_origins_do_not_matter(options):
    moved = VENICE.assign(level=VENICE["level"] / 100, year=VENICE["year"] - 1950)
    first, second = (
        evreg.GEV.from_formula("level ~ 1", frame, **options).fit() for frame in (VENICE, moved)
    )
    wanted = averaged(second.return_level, 20, {"year": 20})
    close(averaged(first.return_level, 20, {"year": 1970}) / 100, wanted, 2e-3)


def test_units_that_never_fail_make_a_high_quantile_infinite():
    life = np.r_[np.random.default_rng(0).weibull(2, 30), np.full(70, 5.0)]
    res = evreg.Weibull(evreg.Surv(life, life < 5), limited=True).fit()
    # All the weak units have failed, so the fraction has the beta posterior of a uniform prior.
    close(averaged(res.cdf, np.inf), 31 / 102, 1e-3)
    with pytest.warns(evreg.IntervalWarning, match="ever fails"):
        assert np.isfinite(averaged(res.quantile, [0.2, 0.5])).tolist() == [True, False]


@at_boundaries
@pytest.mark.filterwarnings("ignore::evreg.IntervalWarning")
def test_a_limit_gives_the_estimate_and_the_whole_family_the_average():
    y = np.random.default_rng(0).uniform(size=(1, 12)) ** 0.5
    res = evreg.GeneralizedGamma(y[0]).fit()
    found = res.quantile(0.99, method="posterior", predictive=True)
    close(found["estimate"], res.limit.quantile(0.99)["estimate"])
    close(averaged(res.quantile, 0.99), found["predictive"])
    many = evreg.fit_many(evreg.GeneralizedGamma, y)
    close(many.quantile(0.99, method="posterior", predictive=True), found, 1e-4)


def test_an_answer_does_not_depend_on_what_else_is_asked():
    close(averaged(wind().return_level, [2, 100, 1e4])[1], averaged(wind().return_level, 100), 1e-7)


def test_with_every_parameter_held_the_prediction_is_the_estimate():
    res = wind(evreg.Gumbel, fixed={"Intercept": 95, "sigma": 12})
    close(averaged(res.quantile, 0.9), stats.gumbel_r.ppf(0.9, 95, 12))


def test_a_missing_covariate_gives_nan():
    found = averaged(motors().quantile, 0.1, {"temp": [130, np.nan]})
    assert np.isnan(found).tolist() == [False, True]


def rate_of(cell):
    return float(cell.split()[0])


@pytest.mark.filterwarnings("ignore")
class TestTheStudy:
    def test_a_type_two_life_test_is_calibrated(self, study):
        close(rate_of(study("prediction").life_test(20, 5, False, 1000)), 1, 0, 0.08)

    @pytest.mark.slow
    def test_the_hundred_year_level_is_passed_once_in_a_hundred(self, study):
        close(rate_of(study("prediction").stationary(20, 0.1, 4000)), 1, 0, 0.1)

    def test_its_forecasts_are_the_public_ones(self, study):
        assert study("prediction").cohort(15, 50, "auto", 5).endswith("(0)")


class TestWhatIsSaid:
    def test_an_improper_posterior(self):
        res = evreg.Weibull(evreg.Surv([5.0, 8, 9, 9], [1, 0, 0, 0])).fit()
        with pytest.warns(evreg.IntervalWarning, match="improper"):
            assert np.isnan(averaged(res.quantile, 0.1))

    def test_a_remote_chance_is_rough(self):
        with pytest.warns(evreg.IntervalWarning, match="did not settle"):
            assert averaged(wind(evreg.Normal).sf, 1e4) < 1e-8

    def test_a_robust_covariance_is_not_used(self):
        with pytest.warns(evreg.IntervalWarning, match="assume independent units"):
            close(averaged(wind(cov_type="HC0").quantile, 0.9), averaged(wind().quantile, 0.9))

    def test_refusals(self):
        with pytest.raises(ValueError, match="not by lmoments"):
            averaged(wind(method="lmoments").quantile, 0.9)
        with pytest.raises(TypeError, match="no predictive mean"):
            averaged(wind().mean)
        with pytest.raises(ValueError, match="predictive"):
            wind().quantile(0.9, predictive="no")
        (res := grinders()).remove_data()
        with pytest.raises(ValueError, match="remove_data"):
            averaged(res.quantile, 0.1)


class TestFrontEnds:
    SERIES = stats.genextreme(-0.1, 10).rvs((3, 40), random_state=0)

    def singles(self, name, value):
        return [averaged(getattr(evreg.GEV(y).fit(), name), value)[0] for y in self.SERIES]

    def test_arrays_and_groups(self):
        wanted = self.singles("return_level", 100)
        close(averaged(evreg.fit_many(evreg.GEV, self.SERIES).return_level, 100), wanted, 1e-5)
        frame = pd.DataFrame({"y": self.SERIES.ravel(), "site": np.arange(120) // 40})
        groups = evreg.fit_many(evreg.GEV, frame, formula="y ~ 1", by="site")
        close(averaged(groups.return_level, 100), wanted, 1e-5)

    def test_gaps_and_thresholds_that_differ(self):
        series = LOSSES.reshape(2, -1).copy()
        series[0, :100] = np.nan
        many = evreg.fit_many(evreg.GPD, series, threshold=[[1.5], [2.0]], per_year=50)
        singles = [
            evreg.GPD(y[~np.isnan(y)], threshold=u, per_year=50).fit()
            for y, u in zip(series, (1.5, 2.0), strict=True)
        ]
        for name, value, more in (("return_level", 20, {}), ("risk", 12, {"blocks": 5})):
            wanted = [averaged(getattr(res, name), value, **more)[0] for res in singles]
            close(averaged(getattr(many, name), value, **more), wanted, 1e-3)

    def test_a_grid(self):
        cells = pytest.importorskip("xarray").DataArray(self.SERIES, dims=["site", "year"])
        asked = {"return_periods": [100], "levels": [16], "predictive": True}
        maps = evreg.fit_many(evreg.GEV, cells.assign_attrs(units="mm"), dim="year", **asked)
        close(maps["return_level_predictive"][:, 0], self.singles("return_level", 100), 1e-5)
        close(maps["probability_predictive"][:, 0], self.singles("sf", 16), 1e-5)
        assert maps["return_level_predictive"].attrs["units"] == "mm"

    def test_the_command_line(self):
        line = f"{WIND} --model gev --return-period 100 --design-life 50 --predictive"
        level, design = (answer["predictive"] for answer in record(line)["answers"])
        close(level, 143.31, 5e-4)
        close(design, averaged(wind().design_level, 0.1, blocks=50))
        assert "predictive" in run(line).out and "predictive" in run(f"{line} --format csv").out
        refused(f"{WIND} --model gev --predictive", "--predictive is for answers", 2)

    def test_posterior_bounds_in_reports(self):
        assert "Posterior" in str(wind().summary(intervals=["posterior"]))
        (answer,) = record(f"{WIND} --model gev --quantile 0.9 --intervals posterior")["answers"]
        wanted = wind().quantile(0.9, method="posterior")["upper"]
        close(answer["intervals"]["posterior"]["upper"], wanted)

    def test_the_plot(self):
        pyplot = pytest.importorskip("matplotlib.pyplot")
        figure = evreg.plots.return_levels(wind(), method="posterior", predictive=True)
        (line,) = (x for x in figure.axes[0].lines if x.get_label() == "predictive")
        pyplot.close(figure)
        periods, levels = (x[::10] for x in line.get_data())
        close([gev_sf(SPEED, level) for level in levels], 1 / periods, 0.02)
