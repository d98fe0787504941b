"""A fit depends on the data, and not on their units, origin, order or weighting."""

import warnings

import numpy as np
import pytest
from fit_support import EVERY_OPTION, INTERVALS, close, incomplete
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import evreg

quick = settings(max_examples=12, derandomize=True, deadline=None, database=None)
seeds, factors = st.integers(0, 1000), st.integers(-9, 9).map(lambda power: 10.0**power)
pytestmark = pytest.mark.slow
every_model = pytest.mark.parametrize("name", ["Gumbel", "Weibull", "Frechet", "LogNormal", "GEV"])
RESPONSE = ["low", "high", "below", "above"]
OPTIONS = {key: column for key, column in EVERY_OPTION.items() if key != "offset"}


def sample(seed):
    data = incomplete(stats.gumbel_r(10, 2), 90, seed)
    # On this grid a shift by 1e9 is exact.
    return data.assign(x=(data["x"] * 64).round() / 64)


def fit(name, data, **options):
    model = getattr(evreg, name).from_formula(
        INTERVALS + "x", data, sigma="~ v", **{**OPTIONS, **options}
    )
    return model.fit()


def life(res, x):
    return res.quantile(0.3, {"x": [x], "v": [0.2]})


@every_model
@quick
@given(seed=seeds, factor=factors)
def test_rescaling_the_response(name, seed, factor):
    data = sample(seed)
    one, other = fit(name, data), fit(name, data.assign(**(data[RESPONSE] * factor)))
    close(life(other, 0.5) / factor, life(one, 0.5))
    exact = data["count"][data["low"] == data["high"]].sum()
    close(other.llf + exact * np.log(factor), one.llf, 1e-9)


@every_model
@quick
@given(seed=seeds, factor=factors)
def test_rescaling_a_covariate(name, seed, factor):
    data = sample(seed)
    one, other = fit(name, data), fit(name, data.assign(x=data["x"] * factor))
    units = np.where(one.params.index == "x", factor, 1)
    close(other.params * units, one.params)
    close(other.conf_int(method="lr") * units[:, None], one.conf_int(method="lr"), 1e-6, 1e-8)
    close(other.bse * units, one.bse, 1e-5)


@every_model
@quick
@given(seed=seeds, shift=st.sampled_from([-1e9, 1e3, 1e9]))
def test_shifting_a_covariate(name, seed, shift):
    data = sample(seed)
    one, other = fit(name, data), fit(name, data.assign(x=data["x"] + shift))
    close([*other.params[1:], other.llf], [*one.params[1:], one.llf], 1e-6, 1e-8)
    close(other.bse[1:], one.bse[1:], 1e-5)
    close(life(other, shift + 0.5), life(one, 0.5), 1e-5)


@pytest.mark.parametrize("model", [evreg.Gumbel, evreg.GEV])
@quick
@given(seed=seeds)
def test_shifting_the_response(model, seed):
    y = np.round(np.random.default_rng(seed).gumbel(size=40) * 1024) / 1024
    one, other = model(y).fit(), model(y + 1e9).fit()
    close(other.params - 1e9 * (one.params.index == "Intercept"), one.params, 1e-6, 1e-6)
    close(other.return_level(100) - 1e9, one.return_level(100), 1e-5)


@every_model
@quick
@given(seed=seeds)
def test_weights_are_repeated_rows_in_any_order(name, seed):
    data = sample(seed)
    long = data.loc[data.index.repeat(data["count"])].sample(frac=1, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evreg.BoundaryWarning)
        one, other = fit(name, data), fit(name, long, freq_weights=None)
    assert one.status == other.status
    close(other.llf, one.llf)
    assume(one.status == "converged")
    close([*other.params, other.bic, other.llnull], [*one.params, one.bic, one.llnull], 1e-6, 1e-8)
    close(other.bse, one.bse, 1e-5)
    close(life(other, 0.5), life(one, 0.5))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", evreg.IntervalWarning)
        found, expected = (res.conf_int(method="rstar", cols=1) for res in (other, one))
    # Below xi = -1/2 the likelihood is not regular, and r* may have no root. Both must then say so.
    close(found, expected, 1e-3, 1e-4, equal_nan=one.params.get("xi", 0) < -0.5)
    assert sum("are NaN" in str(x.message) for x in said) == 2 * np.isnan(expected.values).any()
