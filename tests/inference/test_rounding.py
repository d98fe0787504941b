"""Answers warn where coarse rounding, taken as exact, biases them."""

import numpy as np
import pytest
from scipy import stats

import evreg

pytestmark = pytest.mark.filterwarnings("error::evreg.IntervalWarning")


def maxima(n, step):
    return step * np.round(np.random.default_rng(0).gumbel(20, 1, n) / step)


def test_a_coarse_grid_warns_however_it_is_given():
    y = maxima(2000, 1.0)
    values, counts = np.unique(y, return_counts=True)
    for res in (
        evreg.GEV(y).fit(),
        evreg.GEV(np.round(25.4 * y)).fit(),
        evreg.Gumbel(values, freq_weights=counts).fit(),
        evreg.Frechet(y).fit(),
        evreg.fit_many(evreg.GEV, np.array([maxima(2000, 1e-6), y])),
    ):
        with pytest.warns(evreg.IntervalWarning, match="taken as exact"):
            res.quantile(0.9)


def test_the_bias_is_real_and_intervals_remove_it():
    edges = np.arange(-4.5, 15)
    counts = np.round(1e5 * np.diff(stats.gumbel_r.cdf(edges)))
    with pytest.warns(evreg.IntervalWarning, match="taken as exact"):
        biased = evreg.Gumbel(edges[1:] - 0.5, freq_weights=counts).fit().quantile(0.99)
    cells = evreg.Surv(edges[:-1], edges[1:], type="interval2")
    sound = evreg.Gumbel(cells, freq_weights=counts).fit().quantile(0.99)
    truth = stats.gumbel_r.ppf(0.99)
    assert sound["lower"].item() < truth < sound["upper"].item() < biased["lower"].item()


@pytest.mark.parametrize("y", [maxima(50, 0.5), maxima(5000, 0.25), np.tile(maxima(4, 1e-9), 500)])
def test_a_fine_grid_or_repeated_rows_do_not_warn(y):
    assert np.isfinite(evreg.Gumbel(y).fit().quantile(0.9)).all(axis=None)


@pytest.mark.parametrize("model", [evreg.GPD, evreg.PointProcess])
@pytest.mark.parametrize(("sign", "tail"), [(1, "max"), (-1, "min")])
def test_a_threshold_belongs_midway_between_rounded_values(model, sign, tail):
    y = sign * np.round(np.random.default_rng(0).exponential(4, 1000))

    def level(threshold):
        return model(y, threshold=sign * threshold, years=30, tail=tail).fit().return_level(10)

    with pytest.warns(evreg.IntervalWarning, match="Move the threshold midway"):
        level(3)
    assert level(3.5)["lower"].item() < sign * 4 * np.log(1000 / 3) < level(3.5)["upper"].item()
