"""What must hold of every answer, whatever the family and the verdict, in small random samples."""

import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import evreg
from evreg._inference.estimands import ESTIMANDS

QUICK = ["Weibull", "Frechet", "LogNormal", "LogLogistic", "Gumbel", "Normal", "GEV"]
SLOW = ["GLO", "Weibull3", "Frechet3", "Pearson3", "LogPearson3", "GeneralizedGamma"]
#: The range of each unit, and its power of the unit of the response.
UNITS = {
    "data": (-np.inf, np.inf, 1),
    "1": (0, 1, 0),
    "time": (1, np.inf, 0),
    "rate": (0, np.inf, -1),
}
SHARES, FACTOR = [0.1, 0.5, 0.99], 1e-4


def lives(seed):
    """Weibull or lognormal lives, half of the time with censoring."""
    rng = np.random.default_rng(seed)
    n = rng.choice([12, 20, 40])
    life = rng.weibull(rng.uniform(1, 5), n) if seed % 2 else rng.lognormal(0, 0.5, n)
    end = np.median(life) * rng.uniform(0.8, 3, n) if rng.random() < 0.5 else np.inf
    return 100 * np.minimum(life, end), life < end


def answers(source, level, method):
    """Every answer that needs no covariates, from its declaration, and whether it warned."""
    values = {"p": SHARES, "period": 20, "risk": 0.1, "limit": level / 4}
    values |= dict.fromkeys(["x", "level", "attachment"], level)
    for name, estimand in ESTIMANDS.items():
        if estimand.places != "baseline" and hasattr(source, name):
            own = {x.name: values[x.name] for x in estimand.arguments if x.default is x.empty}
            own |= {"blocks": 5} if estimand.places == "life" else {}
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", UserWarning)
                frame = getattr(source, name)(**own, method=method)
            yield name, frame.to_numpy(), bool(said)


def same(found, expected, name):
    """To a hundredth of each value, or of the interval's width where the value is near 0."""
    widths = np.nan_to_num(np.ptp(expected, axis=1, keepdims=True), posinf=0)
    unit = 1e-9 + 0.01 * widths
    agree = np.isclose(found / unit, expected / unit, 0.01, 1, equal_nan=True)
    assert agree.all(), (name, found, expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model", [*QUICK, *(pytest.param(x, marks=pytest.mark.slow) for x in SLOW)]
)
@settings(max_examples=4, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_every_answer(model, seed):
    model, (time, failed) = getattr(evreg, model), lives(seed)
    level, order = float(np.median(time)), np.argsort(time)
    res = model(evreg.Surv(time, failed)).fit()
    # The same rows, in another order and unit, by another front end.
    other = evreg.fit_many(model, FACTOR * time[None, order], event=failed[None, order])
    assert res.status != "failed" and other.status == [res.status]
    pairs = zip(answers(res, level, "auto"), answers(other, FACTOR * level, "auto"), strict=True)
    found = {}
    for (name, table, warned), (_, rescaled, _) in pairs:
        low, high, power = UNITS[ESTIMANDS[name].unit]
        estimate, lower, upper = table.T
        assert not ((table < low) | (table > high)).any(), (name, table)
        assert not ((lower > estimate) | (upper < estimate)).any(), (name, table)
        assert not np.isnan(table).any() or warned and res.status != "converged", (name, table)
        with np.errstate(invalid="ignore"):
            same(rescaled / FACTOR**power, table, name)
        found[name] = estimate
    quantiles = found["quantile"]
    assert time.min() <= quantiles[1] <= (time.max() if failed.all() else np.inf)
    assert (np.diff(quantiles) > 0).all()
    np.testing.assert_allclose(res.cdf(quantiles, method="wald")["estimate"], SHARES, 1e-6)
    np.testing.assert_allclose(found["sf"] + found["cdf"], 1, 1e-12)
    assert 0 <= found["layer"] <= found["sf"] * level / 4
