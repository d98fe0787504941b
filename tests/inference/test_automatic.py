"""The automatic interval: which method it takes, and what it says."""

import numpy as np
import pytest
from fit_support import close, grinders, load, motors, wind

import evreg
from evreg._inference import intervals, rstar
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
        (lambda: grinders(cov_type="HC0"), "reparam"),
        (lambda: evreg.GEV(SPEED).fit("lmoments"), "bootstrap"),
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
    monkeypatch.setitem(intervals.PLAIN, "rstar", without_the_first)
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
