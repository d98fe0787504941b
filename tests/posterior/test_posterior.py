"""The posterior's limits against exact results and plain quadrature, and its verdicts."""

import numpy as np
import pytest
from fit_support import Z, close, load, motors, wind
from scipy import stats

import evreg
from evreg._inference import posterior
from evreg._inference.lattice import standard_points
from evreg._inference.targets import linear

SPEED = load("wind_speeds")["speed"].to_numpy(float)
GROUPS = {"y": np.r_[SPEED, 100, 125, 125], "g": ["a"] * 30 + ["b"] * 3}
pytestmark = pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")


def limits(res):
    """Those of each coefficient, (lower and upper, coefficients), and the notes."""
    fit, said = res._fitted.fit, []
    size = fit.normal.coefficients.shape[1]
    with np.errstate(all="ignore"):
        found = posterior.limits(fit, linear(np.eye(size)), np.outer([-Z, Z], np.ones(size)), said)
    return found.values[:, 0], " ".join(said)


def marginal_limits(axes, log_density):
    """From a log density on a regular grid."""
    mass, found = np.exp(log_density - log_density.max()), []
    for i, axis in enumerate(axes):
        own = np.moveaxis(mass, i, 0).reshape(len(axis), -1).sum(axis=1)
        edges = np.r_[axis, 2 * axis[-1] - axis[-2]] - (axis[1] - axis[0]) / 2
        found.append(np.interp([0.025, 0.975], np.r_[0, own.cumsum()] / own.sum(), edges))
    return np.transpose(found)


@pytest.mark.parametrize("size", [1, 2, 3, 6, 12])
def test_the_lattice_integrates_a_normal_density(size):
    points, log_density = standard_points(8192, size)
    weights = np.exp(-(points**2).sum(axis=1) / 2 - log_density)
    moments = (points.T * weights) @ points / weights.sum()
    close(moments, np.eye(size), 0, 1e-4 if size < 4 else 0.05)


def test_a_normal_sample_has_the_limits_of_t_and_chi_square():
    found, said = limits(wind(evreg.Normal))
    close(found[:, 0], stats.t.interval(0.95, 29, SPEED.mean(), stats.sem(SPEED)), 0, 0.05)
    squares = 30 * SPEED.var()
    close(np.exp(found[:, 1]), np.sqrt(squares / stats.chi2.ppf([0.975, 0.025], 29)), 3e-3)
    assert not said


def test_an_exponential_sample_has_the_limits_of_a_gamma():
    found = limits(wind(evreg.Exponential))[0]
    close(np.exp(found[:, 0]), SPEED.sum() / stats.gamma.ppf([0.975, 0.025], 30), 1e-3)


def test_a_target_that_integrates_takes_few_points(monkeypatch):
    counts, values = [], posterior.values_at
    monkeypatch.setattr(
        posterior, "values_at", lambda t, c: counts.append(c.shape[1]) or values(t, c)
    )
    found = wind(evreg.Exponential).expected_shortfall(0.9, method="posterior")
    mean = SPEED.sum() / stats.gamma.ppf([0.975, 0.025], 30)
    close(found.iloc[0, 1:], mean * (1 + np.log(10)), 2e-3)
    assert counts == [2048]


@pytest.mark.parametrize(
    "model, law, ends, prior",
    [
        (evreg.GEV, lambda xi: (stats.genextreme, -xi), (-1, 1), None),
        (evreg.GEV, lambda xi: (stats.genextreme, -xi), (-0.6, 0.6), stats.norm(0.1, 0.1)),
        (evreg.Frechet3, lambda xi: (stats.genextreme, -xi), (0, 0.8), None),
        (evreg.Pearson3, lambda skew: (stats.pearson3, skew), (-2, 2), None),
    ],
)
def test_shapes_against_a_grid(model, law, ends, prior):
    edges = np.linspace(*ends, 61)
    axes = np.linspace(84, 114, 45), np.linspace(1.9, 3.3, 45), (edges[1:] + edges[:-1]) / 2
    mu, log_sigma, shape = (x[..., None] for x in np.meshgrid(*axes, indexing="ij", sparse=True))
    family, value = law(shape)
    y, count = np.unique(SPEED, return_counts=True)
    log_density = (family.logpdf(y, value, mu, np.exp(log_sigma)) * count).sum(axis=3)
    log_density += prior.logpdf(axes[2]) if prior else 0
    wanted = marginal_limits(axes, log_density)
    found, said = limits(wind(model, **({"xi_prior": prior} if prior else {})))
    close((found - wanted) / np.ptp(wanted, axis=0), 0, 0, 0.015)
    assert not said


def test_truncated_and_censored_rows_against_a_grid():
    rng = np.random.default_rng(0)
    life, entry = 100 * rng.weibull(2, 150), rng.uniform(0, 60, 150)
    life, entry = life[life > entry], entry[life > entry]
    time, failed = np.minimum(life, 120), life < 120
    axes = np.linspace(3.9, 5.1, 100), np.linspace(-1.3, 0.6, 100)
    mu, log_sigma = (x[..., None] for x in np.meshgrid(*axes, indexing="ij"))
    law = stats.weibull_min(np.exp(-log_sigma), scale=np.exp(mu))
    rows = np.where(failed, law.logpdf(time), law.logsf(time)) - law.logsf(entry)
    found, said = limits(evreg.Weibull(evreg.Surv(time, failed), truncate_below=entry).fit())
    close(found, marginal_limits(axes, rows.sum(axis=2)), 0, 4e-3)
    assert not said


def test_every_run_gives_the_same_limits():
    close(limits(motors())[0], limits(motors())[0], 0)


@pytest.mark.parametrize(
    "model",
    [
        evreg.Weibull(evreg.Surv([5.0, 8, 9, 9], [1, 0, 0, 0])),
        evreg.Weibull(evreg.Surv([5.0, 8, 9, 9], [0, 0, 0, 0])),
        evreg.Weibull.from_formula("Surv(time, status) ~ C(temp)", load("motorettes")),
        evreg.Gumbel([2.0, 2.0, 2.0]),
        evreg.GEV(np.r_[np.full(12, 60.0), SPEED[:10]]),
        evreg.Weibull.from_formula("Surv(y, y < 125) ~ g", GROUPS, sigma="~ g"),
    ],
    ids=["one failure", "none", "a group with none", "constant", "tied", "a group with one"],
)
def test_an_improper_posterior_gives_no_limits(model):
    found, said = limits(model.fit())
    assert np.isnan(found).all() and "improper, so its answers are NaN" in said


def test_data_that_contradict_the_prior_are_told():
    heavy = evreg.GEV(stats.genextreme(-1.8).rvs(60, random_state=0))
    assert "outside the range of its prior" in limits(heavy.fit())[1]
    found, said = limits(heavy.fit(xi_prior=stats.uniform(0, 4)))
    assert found[0, 2] < 1.8 < found[1, 2] and not said


def test_a_tail_index_near_the_end_of_the_prior_is_told():
    """The first two estimates are within a standard error of 1."""
    for xi, told in ((1.2, True), (1.1, True), (0.8, False)):
        res = evreg.GPD(stats.genpareto(xi).rvs(200, random_state=3), threshold=0).fit()
        assert (res.params["xi"] + res.bse["xi"] > 1) == told
        assert ("outside the range of its prior" in limits(res)[1]) == told
