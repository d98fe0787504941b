"""Daily series, and their return levels by SciPy alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evreg

DAYS = pd.date_range("2001", "2012-12-31")
RAIN = np.random.default_rng(0).gamma(0.5, 10, (len(DAYS), 2)).round(1)
DAILY = pd.Series(RAIN[:, 0], DAYS.rename("time"), name="value")
U = 15.1


def grid():
    xr = pytest.importorskip("xarray")
    return xr.DataArray(RAIN.copy(), {"time": DAYS, "x": [10, 20]}, ("time", "x"), "rain")


def cluster_peaks(values, gap=3):
    """The positions of the peaks; exceedances more than `gap` steps apart are separate."""
    values = np.asarray(values)
    over = np.flatnonzero(values > U)
    runs = np.split(over, np.flatnonzero(np.diff(over) > gap) + 1)
    return np.array([run[values[run].argmax()] for run in runs])


def gpd_level(peaks, years, period=100):
    excess = np.asarray(peaks) - U
    xi, _, sigma = stats.genpareto.fit(excess, 0.01, floc=0, scale=excess.mean())
    return stats.genpareto.isf(years / period / len(excess), xi, U, sigma)


def level_of(values, years=12):
    values = np.asarray(values)
    return gpd_level(values[cluster_peaks(values)], years)


def gumbel_level(maxima, chance=0.01):
    return stats.gumbel_r.isf(chance, *stats.gumbel_r.fit(np.asarray(maxima, float)))


def level(model, **options):
    return model.fit().return_level(100, method="wald", **options)["estimate"].to_numpy()


def levels(cls, data, dim="time", **options):
    fits = evreg.fit_many(cls, data, dim=dim, return_periods=100, interval="wald", **options)
    return fits["return_level"].to_numpy().ravel()


def attempt(call):
    """The result or None, and all that was said in warnings or in a refusal."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            return call(), " ".join(str(x.message) for x in seen if x.category is UserWarning)
        except evreg.DataError as error:
            return None, str(error)
