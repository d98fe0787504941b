"""The likelihood of a response that is exp(w'c) times the family."""

import numpy as np
import pytest
from fit_support import close
from scipy import stats

from evreg._families import Generalized, GumbelMax
from evreg._likelihood.problem import Spec, build
from evreg._likelihood.sample import Sample

N = 40
RNG = np.random.default_rng(0)
X, V = (np.stack([np.ones(N), RNG.uniform(-1, 1, N)])[None] for _ in range(2))
W = np.stack([RNG.uniform(3, 4, N), RNG.normal(size=N)])[None]
TRUTH = np.array([[5.0, 0.4, 0.1, 0.2, 0.1, 0.3, -0.2]])


def law(coef):
    factor = np.exp(coef[0, 5:] @ W[0])
    sigma = factor * np.exp(coef[0, 2:4] @ V[0])
    return stats.genextreme(-coef[0, 4], factor * (coef[0, :2] @ X[0]), sigma)


Y, KIND = law(TRUTH).rvs(random_state=1), np.arange(N) % 5
LOWER = np.select([KIND == 1, KIND == 2], [-np.inf, Y * 0.9], Y)
UPPER = np.select([KIND == 3, KIND == 2], [np.inf, Y * 1.1], Y)
BELOW, WEIGHT = np.where(KIND == 4, Y * 0.8, -np.inf), 1.0 + np.arange(N) % 3
SAMPLE = Sample(LOWER[None], UPPER[None], (X, V, None, W), WEIGHT[None], BELOW[None])
HELD = [{}, {0: 5.0}, {1: 0.0}, {2: 0.1}, {5: 0.3}, {5: 0.3, 6: -0.2}, {2: 0.1, 6: -0.2}]


def at(fixed):
    problem = build(Spec(Generalized(GumbelMax()), fixed=fixed), SAMPLE)
    coef = TRUTH.copy()
    coef[0, list(fixed)] = list(fixed.values())
    return problem, coef, problem.chart.theta(coef)


def differences(function, theta):
    steps = 1e-6 * np.eye(theta.shape[1])
    return np.array([(function(theta + h) - function(theta - h))[0] / 2e-6 for h in steps])


@pytest.mark.parametrize("fixed", HELD, ids=str)
def test_the_value_is_scipys(fixed):
    problem, coef, theta = at(fixed)
    frozen = law(coef)
    with np.errstate(divide="ignore"):
        rows = np.where(
            LOWER == UPPER, frozen.logpdf(Y), np.log(frozen.cdf(UPPER) - frozen.cdf(LOWER))
        )
        wanted = WEIGHT * (rows - frozen.logsf(BELOW))
    with np.errstate(all="ignore"):
        assert problem.likelihood(theta)[0] + problem.constant == pytest.approx(wanted.sum())
        close(problem.pointwise(theta)[0], wanted, 1e-8)
    close(problem.chart.coefficients(theta), coef, 1e-7, 1e-12)


@pytest.mark.parametrize("fixed", HELD, ids=str)
@np.errstate(all="ignore")
def test_derivatives(fixed):
    problem, _, theta = at(fixed)
    _, grad, hess = problem.likelihood(theta)
    for order, exact in enumerate((grad, hess)):
        found = differences(lambda t, order=order: problem.likelihood(t)[order], theta)
        close(exact[0], found, 1e-5, 1e-5)
    close(problem.pointwise(theta)[1].sum(axis=0), grad[0], 1e-8, 1e-8)


def test_derivatives_of_the_centred_layout():
    problem, _, theta = at({})
    layout, slope = problem.layout, np.arange(1.0, 8.0)[None]
    close(layout.jacobian(theta)[0].T, differences(layout.eta, theta), 1e-6, 1e-8)
    bend = differences(lambda t: layout.to_theta(t, slope, None)[0], theta)
    close(layout.to_theta(theta, slope, None)[1][0], bend, 1e-6, 1e-6)
