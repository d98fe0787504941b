"""Likelihood-ratio bounds where the profile is awkward, against SciPy's likelihoods."""

from dataclasses import replace

import numpy as np
import pytest
from fit_support import Z, close, grinders, wind
from scipy import optimize, special, stats

import evreg
from evreg._inference import lr

MIXED = np.array([84.0, 10, 127, 18, 57, 116, 3, 75, 69, 3, 71, 58, 139, 26, 78, 109])
SEEN = np.array([1, 1, 1, 1, 0, 0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 1], bool)


def sample(failed, running):
    return np.array(failed + running, float), np.arange(len(failed + running)) < len(failed)


def llf(law, t, failed):
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            law.logpdf(t[failed]).sum() + law.logsf(t[~failed]).sum(), nan=-1e9, neginf=-1e9
        )


def least(loss, grid):
    start, step = min(grid, key=loss), grid[1] - grid[0]
    return optimize.minimize_scalar(loss, bounds=(start - step, start + step), method="bounded").fun


def gamma_deviance(res, t, failed, p, value):
    """The least deviance of a generalized gamma with this quantile, over a grid of q."""

    def loss(q, log_sigma):
        k, sigma = q**-2.0, np.exp(log_sigma)
        gamma = (special.gammaincinv if q > 0 else special.gammainccinv)(k, p)
        return -llf(stats.gengamma(k, q / sigma, scale=value * gamma ** (-sigma / q)), t, failed)

    shapes = (-10, -4, -1, 0.5, 1, 2, 4, 10)
    losses = [least(lambda s, q=q: loss(q, s), np.linspace(-4, 1, 11)) for q in shapes]
    return 2 * (res.llf + min(losses))


class TestWays:
    @pytest.mark.parametrize("way", [lr._by_newton, lr._by_scan, lr._by_barrier])
    def test_each_finds_the_bounds_alone(self, way, monkeypatch):
        res = wind()
        monkeypatch.setattr(lr, "WAYS", (way,))
        for name, bounds in res.conf_int(method="lr").iterrows():
            close([2 * (res.llf - res.model.fit(fixed={name: x}).llf) for x in bounds], Z**2, 1e-3)

    @pytest.mark.parametrize("factor", [0.9, 1.1, -1.0])
    def test_a_wrong_bound_goes_to_the_next_way_and_at_last_is_nan(self, factor, monkeypatch):
        def astray(profiles, items, region):
            return lr._by_newton(profiles, items, replace(region, z=factor * region.z))

        res = grinders()
        wanted = res.quantile(0.1, method="lr")
        monkeypatch.setattr(lr, "WAYS", (astray, lr._by_newton))
        close(res.quantile(0.1, method="lr"), wanted, 1e-4)
        monkeypatch.setattr(lr, "WAYS", (astray,))
        with pytest.warns(evreg.IntervalWarning, match="could not be found"):
            assert res.quantile(0.1, method="lr").isna().iloc[0].tolist() == [False, True, True]


def test_a_bound_in_a_second_lobe():
    t, failed = sample([17, 23, 24, 42, 50, 54, 58, 60, 126, 170], [50, 97])
    res = evreg.GeneralizedGamma(evreg.Surv(t, failed)).fit()
    deviance = gamma_deviance(res, t, failed, 0.1, res.quantile(0.1, method="lr")["lower"].item())
    # The bound itself lies at a q beyond the grid, where SciPy has no digits.
    assert Z**2 - 0.01 < deviance < Z**2 + 1


RIVAL_AT_HIGH_XI = (
    "29.27 30.23 31.56 30.96 30.79 31.57 31.14 33.79 32.80 29.44 31.04 32.80 32.76 "
    "31.05 31.90 30.85 33.97 33.85 30.81 33.71 35.10 27.78 28.56 28.44 31.36"
)
RIVAL_AT_CORNER = (
    "29.87 29.21 31.49 27.30 33.77 34.78 29.95 35.63 31.72 32.77 31.99 29.04 34.48 "
    "30.71 29.46 31.51 28.08 28.77 31.35 27.67 32.29 32.15 31.79 31.07 31.02"
)


@pytest.mark.parametrize(
    ("values", "period", "side"), [(RIVAL_AT_HIGH_XI, 100, "upper"), (RIVAL_AT_CORNER, 2, "lower")]
)
def test_a_level_with_two_extremes_along_xi_takes_the_farther(values, period, side):
    y, t = np.array(values.split(), float), np.linspace(0, 1, 25)
    res = evreg.GEV.from_formula("y ~ t", {"y": y, "t": t}).fit()
    bound = res.return_level(period, {"t": [1]}, method="lr")[side].item()

    def loss(points, xi):
        slope, log_sigma = points[:, :, None]
        z = (y - bound - slope * (t - 1)) / np.exp(log_sigma) + stats.genextreme.isf(
            1 / period, -xi
        )
        return np.minimum((log_sigma - stats.genextreme.logpdf(z, -xi)).sum(axis=1), 1e9)

    def profile(xi):
        options = {"seed": 0, "tol": 1e-5, "polish": False, "updating": "deferred"}
        box = [(-10, 10), (0, 3)]
        return optimize.differential_evolution(loss, box, (xi,), vectorized=True, **options).fun

    lowest = min(map(profile, [-0.999, -0.6, -0.3, 0, 0.1, 0.2]))
    assert 2 * (res.llf + lowest) == pytest.approx(Z**2, abs=0.02)


def test_a_median_is_bounded_at_the_corner_beyond_a_nearer_extreme():
    y = np.r_[283, 285, 288, 288, 292, 299, 299, 308, 310, 315, 316, 317, 336, 338, 338] / 10
    res = evreg.GEV(y).fit()
    bound = res.return_level(2, method="lr")["upper"].item()
    # At xi = -1 the distance below the end is exponential, and the end is above the data.
    sigma = np.linspace(1, 2, 101) * (y.max() - bound) / np.log(2)
    below = bound + sigma * np.log(2) - y[:, None] + 1e-12
    highest = stats.expon.logpdf(below, scale=sigma).sum(axis=0).max()
    assert 2 * (res.llf - highest) == pytest.approx(Z**2, abs=0.03)


@pytest.mark.parametrize("rows", [np.arange(16), np.lexsort((MIXED, ~SEEN)), np.argsort(MIXED)])
def test_where_rstar_breaks_down_auto_is_lr_in_any_order_of_rows(rows):
    res = evreg.GeneralizedGamma(evreg.Surv(MIXED[rows], SEEN[rows])).fit()
    found = res.quantile(0.5, method="auto")
    assert found.attrs["method"] == "lr"
    close(found, res.quantile(0.5, method="lr"), 1e-4)
    assert found["lower"].item() < found["estimate"].item() < found["upper"].item()


@pytest.mark.filterwarnings("ignore:r\\* has no solution")
@pytest.mark.parametrize("method", ["lr", "auto"])
def test_a_mean_that_may_be_infinite_has_no_upper_bound(method):
    # There is no mean where q sigma <= -1, which has a deviance of 1.08.
    failed = [11, 25, 26, 36, 39, 47, 52, 61, 64, 68, 85, 86, 96, 142]
    res = evreg.GeneralizedGamma(evreg.Surv(*sample(failed, [59, 67, 92, 131, 146, 197]))).fit()
    found = res.mean(method=method).iloc[0]
    assert 0 < found["lower"] < found["estimate"] < found["upper"] == np.inf


class TestInfiniteMean:
    T, FAILED = sample([3, 8, 20, 45, 70, 110, 260], [90, 150, 200, 300, 300])

    def test_its_lower_bound_is_at_the_cutoff(self):
        res = evreg.LogLogistic(evreg.Surv(self.T, self.FAILED)).fit()
        estimate, lower, upper = res.mean(method="lr").iloc[0]
        assert estimate == upper == np.inf

        def loss(c):
            return -llf(stats.fisk(c, scale=lower / stats.fisk.mean(c)), self.T, self.FAILED)

        close(2 * (res.llf + least(loss, np.linspace(1.1, 3, 20))), Z**2, 1e-3)

    def test_auto_has_one_too(self):
        res = evreg.LogLogistic(evreg.Surv(self.T, self.FAILED)).fit()
        found = res.mean(method="auto")
        assert found.attrs["method"] == "rstar"
        close(found["lower"], res.mean(method="lr")["lower"], 0.3)

    def test_a_limited_population_has_it_where_every_unit_fails(self):
        t, failed = sample([20, 35, 48, 60, 71, 95], [130] * 4)
        res = evreg.Weibull(evreg.Surv(t, failed), limited=True).fit()
        with pytest.warns(evreg.IntervalWarning, match="Only the share"):
            estimate, lower, _ = res.mean(method="lr").iloc[0]
        assert estimate == np.inf

        def loss(c):
            return -llf(stats.weibull_min(c, scale=lower / special.gamma(1 + 1 / c)), t, failed)

        close(2 * (res.llf + least(loss, np.linspace(0.6, 4, 18))), Z**2, 1e-3)
