"""Time predictive answers, and a predictive map beside SciPy's plain fit, in CPU time on one core.

python tests/benchmarks/prediction.py
"""

import time
import timeit
import warnings
from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

import evreg

load = evreg.datasets.load
ASKED = {"method": "wald", "predictive": True}


def milliseconds(work, repeat=5):
    return 1000 * min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeat))


def answers():
    speed, venice = load("wind_speeds")["speed"], load("venice_sea_levels")
    for model in (evreg.Gumbel, evreg.GEV, evreg.GLO, evreg.LogPearson3):
        yield f"{model.__name__}, 30 values", partial(model(speed).fit().return_level, 100)
    motors = evreg.Weibull.from_formula("Surv(time, status) ~ temp", load("motorettes")).fit()
    yield "Censored Weibull regression", partial(motors.quantile, 0.1, {"temp": 130})
    for name, sigma in (("trend", None), ("trend in sigma too", "~ year")):
        res = evreg.GEV.from_formula("level ~ year", venice, sigma=sigma).fit()
        yield f"GEV, 51 values, {name}", partial(res.return_level, 100, {"year": 1981})


def grid(n, xi, cells=500):
    y = stats.genextreme(-xi, 10).rvs((cells, n), random_state=np.random.default_rng(0))
    data, asked = xr.DataArray(y, dims=["cell", "year"]), {"return_periods": [100], "workers": 1}
    maps = partial(evreg.fit_many, evreg.GEV, data, dim="year", predictive=True, **asked)
    ours = milliseconds(partial(maps, progress=False), 2) / cells
    return ours, milliseconds(lambda: [stats.genextreme.fit(row) for row in y[:20]], 1) / 20


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, call in answers():
        print(f"{name}: {milliseconds(partial(call, **ASKED)):.0f} ms")
    for n, xi in ((20, 0.1), (30, -0.3), (50, 0.1), (50, -0.3), (100, 0.1)):
        ours, theirs = grid(n, xi)
        print(f"Grid, n = {n}, xi = {xi}: {ours:.2f} ms a cell, {theirs / ours:.0f}x SciPy")
