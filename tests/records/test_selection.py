"""The expected quantile discrepancy, against the same sum with SciPy's fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evreg
from evreg import DataError, peaks_over_threshold
from evreg._records import selection
from evreg._records.selection import select_threshold

pytestmark = pytest.mark.filterwarnings("error")


def spliced(seed):
    """Uniform up to 1, and a GPD above: the first case of Murphy, Tawn and Varty."""
    rng = np.random.default_rng(seed)
    return np.append(rng.uniform(0.5, 1, 200), stats.genpareto(0.1, 1, 0.5).rvs(1000, rng))


def test_the_discrepancy_matches_scipy(monkeypatch):
    monkeypatch.setattr(selection, "_RESAMPLES", 5)
    values, p = spliced(0), np.arange(1, 501) / 501
    excess, distances = np.sort(values[values > 1.5]) - 1.5, []
    for drawn in excess[np.random.default_rng(7).integers(len(excess), size=(5, len(excess)))]:
        fitted = stats.genpareto(*stats.genpareto.fit(drawn, 0.1, floc=0))
        distances.append(np.abs(fitted.ppf(p) - np.quantile(drawn, p)).mean())
    row = select_threshold(values, 1.5, seed=7).table.iloc[0]
    xi, _, sigma = stats.genpareto.fit(excess, 0.1, floc=0)
    assert row["discrepancy"] == pytest.approx(np.mean(distances), rel=2e-3)
    assert (row["sigma"], row["xi"]) == pytest.approx((sigma, xi), abs=1e-3)


def test_it_finds_the_splice():
    choice = select_threshold(spliced(1))
    assert choice.threshold == pytest.approx(1, abs=0.1)
    assert choice.table["threshold"][0] == spliced(1).min()
    assert choice.table["n_peaks"].iloc[-1] == 30


def test_runs_and_low_extremes():
    series = pd.Series(
        np.random.default_rng(0).gumbel(size=999), pd.date_range("2000", periods=999)
    )
    high = select_threshold(series, [2, 3, 9], "3D")
    low = select_threshold(-series, [-2, -3, -9], "3D", tail="min")
    assert low.threshold == -high.threshold
    assert high.table["n_peaks"][0] == len(peaks_over_threshold(series, 2, run="3D"))
    assert high.table["discrepancy"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("values", "candidates"), [(np.arange(20.0), None), (np.ones(99), None), (np.ones(99), [0, 2])]
)
def test_too_few_peaks(values, candidates):
    with pytest.raises(DataError, match="peaks"):
        select_threshold(values, candidates)


GAMMA = np.random.default_rng(0).gamma(2, size=(2, 500))
LONG = pd.DataFrame({"y": GAMMA.ravel(), "site": np.repeat(["a", "b"], 500)})


def one(model, u):
    return model(GAMMA[0], threshold=u, per_year=50).fit()


def many(data, u, **options):
    return evreg.fit_many(evreg.GPD, data, threshold=u, per_year=50, **options)


def saved(res):
    assert b"evreg._" not in (state := pickle.dumps(res))
    return pickle.loads(state)


def on_a_grid(u):
    data = pytest.importorskip("xarray").DataArray(GAMMA, dims=["site", "time"])
    found = many(data, u, dim="time", return_periods=100, interval="lr")
    return found["return_level_upper"]


ROUTES = {
    "GPD": lambda u: one(evreg.GPD, u),
    "point process": lambda u: one(evreg.PointProcess, u),
    "formula": lambda u: evreg.GPD.from_formula("y ~ 1", LONG, threshold=u, per_year=50).fit(),
    "saved": lambda u: saved(one(evreg.GPD, u)),
    "array": lambda u: saved(many(GAMMA, u)),
    "columns": lambda u: many(
        pd.DataFrame({"a": GAMMA[0], "b": GAMMA[1]}), {"a": u, "b": 2}, axis=0
    ),
    "groups": lambda u: saved(many(LONG, {"a": u, "b": 2}, by="site", formula="y ~ 1")),
    "grid": on_a_grid,
}


@pytest.mark.parametrize("route", ROUTES)
def test_bounds_at_a_chosen_threshold_warn_once(route):
    def answer(u):
        found = ROUTES[route](u)
        return found if route == "grid" else found.return_level([10, 100], method="lr")

    chosen = select_threshold(GAMMA[0], [1, 2]).threshold
    with pytest.warns(evreg.IntervalWarning, match="threshold was chosen") as caught:
        found = answer(chosen)
    assert len(caught) == 1
    assert found.equals(answer(float(chosen)))
