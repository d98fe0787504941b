"""Time evreg beside its peers in one run, check that the answers agree, and print the ratios.

    python tests/benchmarks/run.py [gev] [grids] [weibull] [zarr] [growth]

It needs dask.distributed, Zarr, lifelines, surpyval, and R with survival and evd. Every time is
the best of several runs, and includes the model and its standard errors. SciPy gives none.
"""

import subprocess
import sys
import tempfile
import timeit
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import evreg


def best(work, number=1, repeat=5):
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_r(frame, package, call, number, repeat):
    """The time of `call` on the frame `d`, and its log-likelihood."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.bin"
        frame.to_numpy(float).T.tofile(path)
        names = ", ".join(f'"{name}"' for name in frame)
        script = f"""
            suppressMessages(library({package}))
            d <- as.data.frame(matrix(readBin("{path}", "double", {frame.size}), {len(frame)}))
            names(d) <- c({names})
            times <- replicate({repeat}, system.time(for (i in 1:{number}) f <<- {call})[[3]])
            cat(min(times) / {number}, format(as.numeric(logLik(f)), digits = 15))
        """
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return tuple(map(float, done.stdout.split()))


def lifetimes(rows, columns):
    """A Weibull regression with about 30% of the units censored."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, columns))
    life = np.exp(3 + x @ np.linspace(-0.3, 0.3, columns)) * rng.weibull(1.5, rows)
    stop = rng.exponential(50, rows)
    frame = pd.DataFrame(x, columns=[f"x{j}" for j in range(columns)])
    formula = "Surv(time, failed) ~ " + " + ".join(frame)
    return frame.assign(time=np.minimum(life, stop), failed=(life <= stop) * 1), formula


def maxima(series):
    return stats.genextreme.rvs(-0.1, 30, 5, size=(series, 50), random_state=0)


def fit_formula(frame, formula):
    res = evreg.Weibull.from_formula(formula, frame).fit()
    return res, res.bse


def weibull_peers(frame, formula, number, repeat):
    import lifelines
    import surpyval

    x, fits = frame.drop(columns=["time", "failed"]).to_numpy(), {}
    time, censored = frame["time"].to_numpy(), 1 - frame["failed"].to_numpy()

    def by_lifelines():
        fit = lifelines.WeibullAFTFitter().fit(frame, "time", "failed")
        fits["lifelines"] = fit.log_likelihood_

    def by_surpyval():
        fits["surpyval"] = -surpyval.WeibullAFT.fit(x=time, Z=x, c=censored).neg_ll()

    times = {"lifelines": best(by_lifelines, 1, repeat), "surpyval": best(by_surpyval, 1, repeat)}
    call = f"survreg({formula}, d)"
    times["survreg"], fits["survreg"] = in_r(frame, "survival", call, number, repeat)
    llf = fit_formula(frame, formula)[0].llf
    for name, theirs in fits.items():
        assert -1e-6 < llf - theirs < 1e-6 * abs(llf) + 1e-3, (name, llf, theirs)
    return times


def duration(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{float(f'{seconds:.3g}'):,g} s"


def table(header, rows):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def times(ratio):
    return f"{float(f'{ratio:.2g}'):,g}x"


def many(model, values, **options):
    return evreg.fit_many(model, values, progress=False, **options)


def gev_row(n, xi, trend):
    values = stats.genextreme.rvs(-xi, 30, 2, size=(20_000, n), random_state=0)
    x = np.column_stack([np.ones(n), np.linspace(0, 1, n)]) if trend else None
    theirs = []
    scipy = best(lambda: theirs.extend(map(stats.genextreme.fit, values[:40])), 1, 2) / 40
    call = "lapply(d, function(y) try(fgev(y%s), silent = TRUE))[[1]]"
    call %= f", nsloc = data.frame(t = seq(0, 1, length = {n}))" * trend
    evd, llf = in_r(pd.DataFrame(values[:100].T).add_prefix("y"), "evd", call, 1, 5)
    single = best(lambda: [evreg.GEV(y, x).fit().bse for y in values[:100]]) / 100
    grid = best(lambda: many(evreg.GEV, values, exog=x).bse, 1, 3) / len(values)
    at = x[-1:] if trend else None
    levels = best(lambda: many(evreg.GEV, values, exog=x).return_level(100, at, method="lr"), 1, 3)
    # Beyond xi = -1 a peer may be on the spike, which is no maximum.
    ours = many(evreg.GEV, values[:40], exog=x)
    for own, status, peer, y in zip(ours.llf, ours.status, theirs, values, strict=False):
        assert (
            status != "converged"
            or abs(peer[0]) > 1
            or own > -stats.genextreme.nnlf(peer, y) - 1e-6
        )
    assert ours.status[0] != "converged" or ours.llf[0] > llf - 1e-4
    ratios = scipy / single, evd / 100 / single, scipy / grid, scipy / levels * len(values)
    return [f"n = {n}, xi = {xi}" + ", trend" * trend, duration(single), *map(times, ratios)]


def gev():
    kinds = [(50, 0.1), (50, -0.3), (30, 0.3), (30, -0.3), (20, 0.1), (15, -0.1)]
    kinds = [*((*kind, False) for kind in kinds), (30, -0.3, True), (70, -0.2, True)]
    header = ["Series", "One fit", "Against SciPy", "Against evd", "Grid", "Grid with lr levels"]
    table(header, (gev_row(*kind) for kind in kinds))


def grids():
    count, t = 100_000, {"t": np.linspace(0, 1, 70)}
    values = stats.genextreme.rvs(0.1, 30 + t["t"], 2, size=(count, 70), random_state=0)
    peaks = stats.genpareto.rvs(0.1, 0, 2, size=(count, 70), random_state=0)
    trend = {"exog": t, "formula": "~ t"}
    work = {
        "GEV": lambda: many(evreg.GEV, values),
        "GEV, a trend in the location": lambda: many(evreg.GEV, values, **trend),
        "GEV, trends in the location and sigma": lambda: many(
            evreg.GEV, values, sigma="~ t", **trend
        ),
        "GEV, a fifth censored": lambda: many(
            evreg.GEV, np.minimum(values, 33.3), event=values < 33.3
        ),
        "GPD": lambda: many(evreg.GPD, peaks, threshold=0),
        "GEV with a trend, and probability ratios with lr bounds": lambda: many(
            evreg.GEV, values, **trend
        ).probability_ratio(35, {"t": 1}, {"t": 0}, method="lr"),
    }
    rows = ([name, duration(best(job, 1, 2))] for name, job in work.items())
    table(["100,000 series of 70", "Time"], rows)


def weibull():
    rows = []
    for size, columns, number, repeat in ((200, 3, 300, 7), (1_000_000, 10, 1, 2)):
        frame, formula = lifetimes(size, columns)
        peers = weibull_peers(frame, formula, number, repeat)
        x = np.column_stack([np.ones(size), frame.iloc[:, :columns]])
        data = frame["time"].to_numpy(), frame["failed"].to_numpy()
        ways = {
            "arrays": lambda x=x, data=data: evreg.Weibull(evreg.Surv(*data), x).fit().bse,
            "formula": partial(fit_formula, frame, formula),
        }
        for way, work in ways.items():
            ours = best(work, number, 7)
            memory = f"{peak_memory(work) / 1e6:.3g} MB"
            ratios = (times(peers[name] / ours) for name in ("survreg", "lifelines", "surpyval"))
            rows.append([f"{size:,} x {columns}, {way}", duration(ours), *ratios, memory])
    table(["Censored Weibull", "Time", "survreg", "lifelines", "surpyval", "Extra memory"], rows)


def zarr():
    import dask.array
    import psutil
    import xarray as xr
    from dask.distributed import Client

    shape, chunks = (1000, 1000, 50), (100, 250, 50)
    values = dask.array.random.default_rng(0).gumbel(30, 5, shape, chunks).astype("float32")
    with tempfile.TemporaryDirectory() as folder, Client(n_workers=2, threads_per_worker=1):
        xr.Dataset({"rain": (("y", "x", "year"), values)}).to_zarr(f"{folder}/in.zarr")
        rain = xr.open_zarr(f"{folder}/in.zarr")["rain"]
        fits = evreg.fit_many(evreg.GEV, rain, dim="year", return_periods=[100])
        family, peak = [psutil.Process(), *psutil.Process().children(recursive=True)], 0
        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(best, lambda: fits.to_zarr(f"{folder}/out.zarr"), 1, 1)
            while not wait([job], 0.1).done:
                peak = max(peak, sum(process.memory_info().rss for process in family))
        assert np.isfinite(xr.open_zarr(f"{folder}/out.zarr")["return_level_upper"]).mean() > 0.999
    row = ["1,000,000 series of 50, with lr levels", duration(job.result()), f"{peak / 1e9:.2g} GB"]
    table(["From Zarr to Zarr", "Time", "Peak memory of all processes"], [row])


def growth():
    tasks = {
        "Rows, 1e5 to 1e6": [partial(fit_formula, *lifetimes(n, 10)) for n in (10**5, 10**6)],
        "Series, 1e4 to 1e5": [partial(many, evreg.GEV, maxima(n)) for n in (10**4, 10**5)],
    }
    rows = (
        [name, times(best(large) / best(few)), times(peak_memory(large) / peak_memory(few))]
        for name, (few, large) in tasks.items()
    )
    table(["Ten times the", "Time", "Memory"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (zarr, gev, grids, weibull, growth):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
