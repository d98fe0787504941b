"""The automatic interval: which method it takes, and what it says."""

import numpy as np
import pytest
from fit_support import close, grinders, load, motors, wind
from scipy import stats

import evreg
from evreg._inference import rstar
from evreg._results.base import fitted_of
from evreg._results.intervals import is_small

SPEED = load("wind_speeds")["speed"].to_numpy(float)


@pytest.mark.parametrize(
    ("fit", "method"),
    [
        (grinders, "exact"),
        (lambda: evreg.Gumbel(SPEED[:8], np.c_[np.ones(8), np.arange(8)]).fit(), "exact"),
        (motors, "rstar"),
        (wind, "rstar"),
    ],
)
def test_it_is_the_method_that_it_names(fit, method):
    res = fit()
    found = res.conf_int(method="auto", nrep=199)
    assert found.attrs["method"] == method
    close(found, res.conf_int(method=method, nrep=199), 1e-12)


def test_a_quantity_without_a_pivot_takes_rstar():
    close(grinders().mean(method="auto"), grinders().mean(method="rstar"), 1e-12)


def test_lr_gives_what_rstar_does_not_find(monkeypatch):
    whole = rstar.limits

    def without_the_first(fit, target, z):
        found = whole(fit, target, z)
        found.values[0, 0, 0] = np.nan
        return found

    res = wind()
    wanted = res.conf_int(method="rstar")
    wanted.iloc[0, 0] = res.conf_int(method="lr").iloc[0, 0]
    monkeypatch.setattr(rstar, "limits", without_the_first)
    with pytest.warns(evreg.IntervalWarning, match="some bounds, so 'lr'"):
        found = res.conf_int(method="auto")
    close(found, wanted)
    assert found.attrs["method"] == "rstar+lr"


def test_without_data_it_says_that_it_falls_back():
    res = grinders()
    res.remove_data()
    with pytest.warns(evreg.IntervalWarning, match="only 'reparam'"):
        close(res.conf_int(method="auto"), res.conf_int(method="reparam"))


def test_reports_show_it_for_small_samples_only():
    large = evreg.Gumbel(np.tile(SPEED, 10)).fit()
    fits = (grinders(), wind(), large, grinders(cov_type="HC0"))
    assert [is_small(fitted_of(res)) for res in fits] == [True, True, False, False]


class TestEstimateByMoments:
    def test_it_takes_the_bounds_of_the_likelihood_and_says_so(self):
        res = evreg.GEV(SPEED).fit("lmoments")
        found = res.return_level(100, method="auto")
        close(found["estimate"], res.get_distribution().isf(0.01))
        close(
            found.iloc[:, 1:], evreg.GEV(SPEED).fit().return_level(100, method="rstar").iloc[:, 1:]
        )
        assert found.attrs["method"] == "rstar of the likelihood fit"

    def test_an_estimate_outside_them_widens_them(self):
        res = evreg.Gumbel(np.r_[np.tile(SPEED, 3), 900]).fit("lmoments")
        with pytest.warns(evreg.IntervalWarning, match="widened to reach it"):
            found = res.return_level(100, method="auto").iloc[0]
        assert found["lower"] < found["estimate"] == found["upper"]


class TestDependence:
    def test_copies_of_each_row_add_nothing(self):
        def level(copies):
            clusters = {"groups": np.tile(np.arange(30), copies), "use_correction": False}
            res = evreg.Weibull(np.tile(SPEED, copies)).fit(cov_type="cluster", cov_kwds=clusters)
            return res.quantile(0.1, method="auto")

        close(level(6), level(2), 1e-3)
        assert level(2).attrs["method"] == "robust rstar"

    def test_it_is_never_narrower_than_without_the_sandwich(self):
        plain, robust = (
            grinders(cov_type=x).quantile(0.1, method="auto") for x in ("nonrobust", "HC0")
        )
        assert robust["lower"].item() < plain["lower"].item()
        assert robust["upper"].item() > plain["upper"].item()


def test_a_point_process_has_the_bounds_of_a_gpd_with_a_rate():
    peaks = stats.genpareto.rvs(0.1, 10, size=40, random_state=0)
    process = (
        evreg.PointProcess(peaks, threshold=10, years=20).fit().return_level(100, method="auto")
    )
    pareto = evreg.GPD(peaks, threshold=10, years=20).fit()
    assert process.attrs["method"] == "rstar"
    close(process, pareto.return_level(-1 / np.log(0.99), method="rstar"), 2e-3)


def test_the_largest_one_of_each_block_has_the_bounds_of_a_gev():
    res = evreg.RLargest(SPEED, block=np.arange(30)).fit()
    close(res.return_level(100, method="auto"), wind().return_level(100, method="rstar"), 1e-4)


def test_a_mode_that_plays_no_part_leaves_the_bounds_of_the_other():
    data = load("grinders")
    late = evreg.Weibull(evreg.Surv(data["time"], 1 - data["failed"])).fit(fixed={"sigma": 0.02})
    found = evreg.competing({"early": grinders(), "late": late}).sf(50, method="auto")
    assert found.attrs["method"] == "rstar"
    close(found, grinders().sf(50, method="rstar"), 1e-3)


@pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")
class TestWithoutMaximum:
    def test_the_posterior_gives_the_bounds(self):
        res = evreg.GEV([1.0, 4, 6, 7.5, 8.6, 9.3, 9.7, 9.9, 10]).fit()
        assert res.status == "boundary"
        with pytest.warns(evreg.IntervalWarning, match="'posterior' gives them"):
            found = res.quantile(0.5, method="auto")
        assert found.attrs["method"] == "posterior"
        close(found, res.quantile(0.5, method="posterior"))

    @pytest.mark.parametrize("model", [evreg.Weibull, evreg.LogNormal, evreg.LogLogistic])
    def test_no_failure_gives_the_success_run_theorem(self, model):
        res = model(evreg.Surv(np.full(30, 500.0), np.zeros(30))).fit()
        with pytest.warns(evreg.IntervalWarning, match="whatever sigma is"):
            alive = res.sf([100, 500, 600], method="auto", side="lower", alpha=0.1)
            lives = res.quantile([0.05, 0.1], method="auto", side="lower", alpha=0.1)
        close(alive["lower"], [0.1 ** (1 / 30), 0.1 ** (1 / 30), 0], 1e-4)
        close(lives["lower"], [0, 500], 1e-4)


@pytest.mark.filterwarnings("error::evreg.IntervalWarning")
def test_hac_warns_in_a_short_record_only():
    y, hac = np.random.default_rng(0).gumbel(size=1000), {"maxlags": 4}
    long, short = (evreg.Gumbel(x).fit(cov_type="HAC", cov_kwds=hac) for x in (y, y[:200]))
    assert long.quantile(0.9, method="auto").attrs["method"] == "robust rstar"
    with pytest.warns(evreg.IntervalWarning, match="HAC covariance is often too small"):
        short.quantile(0.9, method="auto")
