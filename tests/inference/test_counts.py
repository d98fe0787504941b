"""Grouped data, simulated as counts."""

import numpy as np
import pytest
from fit_support import close

import evreg
from evreg._inference import counts, scheme
from evreg._results.base import fitted_of

INF = np.inf
SAMPLES = {
    "one stop": ([0, 6, 12, 18], [6, 12, 18, INF], [30, 60, 90, 400], {}),
    "two stops": ([0, 6, 12, 18, 12], [6, 12, 18, INF, INF], [30, 60, 70, 300, 120], {}),
    "truncated": ([3, 6, 12, 18], [6, 12, 18, INF], [30, 60, 90, 400], {"truncate_below": 3}),
    "inspected once": ([0, 5, 0, 9], [5, INF, 9, INF], [40, 200, 120, 140], {}),
}


def fit(name, times=1):
    lower, upper, weights, options = SAMPLES[name]
    rows = evreg.Surv(lower, upper, type="interval2")
    return evreg.Weibull(rows, freq_weights=times * np.array(weights), **options).fit()


@pytest.mark.parametrize("name", SAMPLES)
def test_each_outcome_is_as_frequent_as_among_single_units(name):
    fitted, shares = fitted_of(fit(name)), []
    for module in (counts, scheme):
        with np.errstate(all="ignore"):
            watch = module.recognise(fitted.description.sample, True)
            drawn = watch.draw(fitted.spec, fitted.coefficients, 500, np.random.default_rng(0))
        weight = np.broadcast_to(drawn.weights, drawn.lower.shape).ravel()
        kinds = np.unique(
            np.c_[drawn.lower.ravel(), drawn.upper.ravel()], axis=0, return_inverse=True
        )
        shares.append(np.bincount(kinds[1].ravel(), weight) / weight.sum())
    close(*shares, 0, 0.005)


def test_a_billion_units_are_no_obstacle():
    res = fit("two stops", 2_000_000)
    found, wanted = (res.quantile(0.1, method=x).to_numpy()[0] for x in ("bootstrap", "lr"))
    close(found[1:] - found[0], wanted[1:] - wanted[0], 0.1)
