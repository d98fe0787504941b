"""Data and independent calculations that the tests of fits share."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import evreg

load = evreg.datasets.load
LIFE, MOTORS = "Surv(time, failed) ~ 1", "Surv(time, status) ~ temp"
INTERVALS = "Surv(low, high, type='interval2') ~ "
Z = stats.norm.isf(0.025)


def close(found, expected, rel=1e-6, abs=0.0, *, equal_nan=False):
    """Assert agreement. A NaN fails unless `equal_nan`; an array without a number always does."""
    __tracebackhide__ = True
    found = np.asarray(found, float)
    for side in (found, np.asarray(expected, float)):
        assert not np.isnan(side).all(), f"There is no number to compare: {side!r}"
    np.testing.assert_allclose(found, expected, rtol=rel, atol=abs, equal_nan=equal_nan)


def grinders(**options):
    return evreg.Weibull.from_formula(LIFE, load("grinders")).fit(**options)


def motors(**options):
    return evreg.Weibull.from_formula(MOTORS, load("motorettes")).fit(**options)


def wind(model=evreg.GEV, **options):
    return model(load("wind_speeds")["speed"]).fit(**options)


def at_boundary(model, cause, **options):
    with pytest.warns(evreg.BoundaryWarning, match=cause):
        res = model.fit(**options)
    assert res.status == "boundary" and not res.mle_retvals["converged"]
    assert not np.isfinite(res.bse[~np.isfinite(res.params)]).any()
    assert "boundary" in str(res.summary())
    return res


def slopes(function, point, step=1e-5):
    """Central differences; the last axis is the coordinate."""
    point = np.asarray(point, float)
    moves = step * np.eye(len(point))
    return np.stack([(function(point + h) - function(point - h)) / (2 * step) for h in moves], -1)


def climb(function, start):
    """The highest value of `function` near `start`, and where, by SciPy."""
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000}
    with np.errstate(all="ignore"):
        top = optimize.minimize(
            lambda x: -function(x), start, method="Nelder-Mead", options=options
        )
    return -top.fun, top.x


def incomplete(law, rows=60, seed=0):
    """Rows of every kind from a frozen distribution, with every option."""
    rng = np.random.default_rng(seed)
    u, kind = rng.uniform(0.1, 0.9, rows), np.arange(rows) % 6
    low = np.where(kind == 3, np.nan, law.ppf(np.where(kind == 5, u - 0.05, u)))
    high = np.where(kind == 4, np.nan, law.ppf(u))
    return pd.DataFrame(
        {
            "low": low,
            "high": high,
            "below": np.where(rng.random(rows) < 0.4, law.ppf(0.03), -np.inf),
            "above": np.where(rng.random(rows) < 0.4, law.ppf(0.97), np.inf),
            "count": rng.integers(1, 4, rows),
            "gone": rng.integers(0, 3, rows) * (kind == 0),
            "known": rng.uniform(-0.02, 0.02, rows),
            "x": rng.uniform(-1, 1, rows),
            "v": rng.uniform(-1, 1, rows),
        }
    )


EVERY_OPTION = {
    "truncate_below": "below",
    "truncate_above": "above",
    "freq_weights": "count",
    "removed": "gone",
    "offset": "known",
}
