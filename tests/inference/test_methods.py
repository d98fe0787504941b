"""One entry point gives a batch the intervals that each of its series gets alone."""

import numpy as np
import pytest
from fit_support import close, grinders

import evreg
from evreg._common import quiet
from evreg._inference import methods
from evreg._inference.fit import conclude
from evreg._inference.targets import linear
from evreg._likelihood.problem import build
from evreg._likelihood.sample import Sample
from evreg._results.base import fitted_of
from evreg._solvers import auto

TIMES = 100 * np.random.default_rng(0).weibull(2, (3, 12))


@quiet
def together(fits, failed, method, **options):
    y = np.log(TIMES)
    problem = build(fitted_of(fits[0]).spec, Sample(y, np.where(failed, y, np.inf), (None, None)))
    fit = conclude(problem, auto.solve(problem))
    return methods.confidence(fit, linear(np.eye(1, 2)), method, options=options)


@pytest.mark.parametrize("method", ["wald", "reparam", "lr", "rstar", "bootstrap", "auto"])
def test_a_batch_agrees_with_its_series(method):
    failed = np.arange(12) < np.array([[12], [9], [8]])
    fits = [evreg.Weibull(evreg.Surv(*own)).fit() for own in zip(TIMES, failed, strict=True)]
    found, notes = together(fits, failed, method, nrep=99)
    alone = [res.conf_int(method=method, nrep=99).iloc[0] for res in fits]
    close(found.bounds[:, :, 0].T, np.array(alone), 1e-4)
    assert not notes


@pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")
def test_a_series_without_failures_has_its_bound_beside_the_others():
    failed = np.arange(12) < np.array([[0], [3], [0]])
    models = [evreg.Weibull(evreg.Surv(*own)) for own in zip(TIMES, failed, strict=True)]
    found, notes = together([x.fit(fixed={"sigma": 0.5}) for x in models], failed, "auto")
    # The chance of no failure, exp(-sum (t / eta)^2), is 2.5% at the lower bound.
    close(found.bounds[0, ::2, 0], np.log((TIMES[::2] ** 2).sum(axis=1) / -np.log(0.025)) / 2, 1e-6)
    assert np.isinf(found.bounds[1, :, 0]).tolist() == [True, False, True]
    assert (found.method, notes) == ("exact", [])


def test_a_confidence_level_given_as_alpha_warns():
    with pytest.warns(evreg.IntervalWarning, match=r"5% interval.*pass alpha=0\.05"):
        grinders().quantile(0.1, alpha=0.95)
