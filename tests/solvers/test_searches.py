"""The one routine behind every family's search. Expected maxima are SciPy's."""

import numpy as np
import pytest
from fit_support import climb, close
from scipy import stats

import evreg
from evreg._families import Generalized, GumbelMax, Pearson
from evreg._likelihood.problem import Spec, build
from evreg._likelihood.sample import Sample
from evreg._solvers.along_end import AlongEnd
from evreg._solvers.rivals import rounding

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GRID = (np.arange(60) + 0.5) / 60


def test_truncation_lets_a_maximum_lie_beyond_the_corner():
    law = stats.weibull_min(0.6, 10, 5)
    y = law.ppf(0.2 + 0.8 * GRID)
    limit = law.ppf(0.2)
    res = evreg.Weibull3(y, truncate_below=limit).fit()

    def llf(free):
        return (stats.weibull_min.logpdf(y, *free) - stats.weibull_min.logsf(limit, *free)).sum()

    assert res.status == "converged"
    assert res.params["xi"] < -1
    close(res.llf, climb(llf, [0.6, 10, 5])[0], 1e-7)


@pytest.mark.parametrize("case", [("Gumbel", 78), ("Frechet", 18), ("Frechet3", 7)])
def test_rounding_in_a_truncated_tail_is_no_likelihood(study, case):
    verdicts = study("verdicts")
    with np.errstate(all="ignore"):
        rows = verdicts.draw(case[0], 4177, case[1])[1]
    assert not (rows.lower == rows.upper).any()
    assert -2000 < verdicts.model_of(case[0], rows).fit().llf < 0


def fit_of(study, family, number):
    """The fit of a sample of the verdict study, and its rows."""
    verdicts = study("verdicts")
    with np.errstate(all="ignore"):
        rows = verdicts.draw(family, 4177, number)[1]
    return verdicts.model_of(family, rows).fit(), rows


def test_a_low_peak_is_found_among_spikes(study):
    res, rows = fit_of(study, "GLO", 40)

    def llf(free):
        *b, sigma, xi = free
        law = stats.fisk(1 / xi, rows.design @ b - sigma / xi, sigma / xi)
        each = np.where(rows.lower == rows.upper, law.logpdf(rows.lower), law.logsf(rows.lower))
        return rows.count @ (each - law.logsf(rows.below))

    assert res.status == "converged"
    close(res.llf, llf(res.params), 1e-8)
    around = res.params.to_numpy() + 1e-5 * np.random.default_rng(0).standard_normal((100, 5))
    assert max(map(llf, around)) < res.llf


def test_a_climb_that_stalls_below_a_spike_is_no_verdict(study):
    res = study("verdicts").draw_process("PointProcess", 4177, 103)[2].fit()
    assert "is unbounded" in res.message


@pytest.mark.parametrize(
    ("family", "number", "frozen"),
    [("Weibull, limited", 27, -65.0845), ("GEV, scaling", 21, -18.3158)],
    ids=["a curved ridge", "a Pareto tail beyond the corner"],
)
def test_a_supremum_is_no_lower_than_the_frozen_one(study, family, number, frozen):
    res = fit_of(study, family, number)[0]
    assert res.status == "boundary"
    assert frozen - 1e-3 < res.llf < frozen + 0.05


def test_a_point_whose_z_has_no_digits_left_has_no_height():
    y = stats.norm.ppf(GRID)[None]
    sample = Sample(y, y, (None,) * 3, below=np.full((1, 1), -3.0))
    problem = build(Spec(Generalized(GumbelMax())), sample)
    with np.errstate(all="ignore"):
        error = rounding(problem, np.array([[0.0, 1.0, -0.1], [-6e8, 1e-9, -1.6e-9]]))
    assert error[0] < 1e-10
    assert error[1] == np.inf


def test_a_maximum_of_probabilities_may_lie_beyond_the_grid(study):
    verdicts = study("verdicts")
    with np.errstate(all="ignore"):
        rows = verdicts.draw("GPD", 4177, 62)[1]
    res = verdicts.model_of("GPD", rows).fit()

    def llf(free):
        sf = stats.genpareto(free[0], 0, free[1]).sf
        return rows.count @ np.log(
            (sf(np.maximum(rows.lower, rows.below)) - sf(rows.upper)) / sf(rows.below)
        )

    assert res.status == "converged"
    assert res.params["xi"] > 6
    close(res.llf, climb(llf, [6, 0.5])[0], 1e-8)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (evreg.GEV, {}),
        (evreg.GEV, {"truncate_below": 5.0}),
        (evreg.Weibull3, {"truncate_below": 5.0}),
        (evreg.GLO, {}),
        (evreg.Pearson3, {}),
        (evreg.GeneralizedGamma, {}),
        (evreg.Weibull, {"truncate_below": 5.0}),
        (evreg.BetaInverseWeibull, {"free_scale": True}),
    ],
)
def test_a_batch_has_the_verdicts_of_its_series(model, options):
    values = 5 + np.random.default_rng(3).gamma([[0.7], [1], [2], [4], [9], [1.5]], size=(6, 14))
    many = evreg.fit_many(model, values, progress=False, **options)
    each = [model(y, **options).fit() for y in values]
    assert list(many.status) == [res.status for res in each]
    close(many.llf, [res.llf for res in each], 1e-5)


@pytest.mark.parametrize(("family", "shape"), [(Generalized(GumbelMax()), -0.4), (Pearson(), 0.7)])
def test_the_derivatives_along_the_end(family, shape):
    y = stats.norm.ppf(GRID)[None]
    likelihood = build(Spec(family), Sample(y, y, (None,) * 3)).likelihood
    objective = AlongEnd(likelihood, np.array([[0.3, 0.0, 0.0]]))
    point, steps = np.array([[-0.25, 0.2, shape]]), 1e-6 * np.eye(3)
    with np.errstate(all="ignore"):
        (_, grad, hess), up, down = (objective(point + x) for x in (0, steps, -steps))
    close(grad[0], (up[0] - down[0]) / 2e-6, 1e-6)
    close(hess[0], (up[1] - down[1]) / 2e-6, 1e-6)
