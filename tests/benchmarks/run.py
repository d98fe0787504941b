"""Time evreg beside its peers in one run, check that the answers agree, and print the tables.

    python tests/benchmarks/run.py [--write] [PART ...]

With --write, the tables also replace those in docs/performance.md. It needs the extra "benchmark",
and R with survival and evd. Every time includes the model and its standard errors. All the parts
together take about three minutes on two cores.
"""

import argparse
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from jobs import jobs
from scipy import stats
from timing import (
    best,
    duration,
    figure,
    in_r,
    many,
    once,
    peak_memory,
    run_r,
    scipy_fit,
    table,
    times,
)

import evreg
from evreg import _kernel

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def machine():
    processor = Path("/proc/cpuinfo")
    named = processor.exists() and re.search(r"model name\s*: (.*)", processor.read_text())
    r = run_r(
        'cat(format(getRversion()), sapply(c("survival", "evd"), \\(x) format(packageVersion(x))))'
    )
    versions = zip(("R", "survival", "evd"), r.split(), strict=True)
    versions = [
        ("Python", platform.python_version()),
        *((x.__name__, x.__version__) for x in (np, scipy, pd)),
        *versions,
    ]
    rows = {
        "Processor": f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores",
        "System": platform.system(),
        "evreg": f"{evreg.__version__}, with {_kernel.describe()}",
        "Beside it": ", ".join(map(" ".join, versions)),
    }
    return table(["Machine", ""], map(list, rows.items()))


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


def fit_formula(frame, formula, model=evreg.Weibull):
    res = model.from_formula(formula, frame).fit()
    return res, res.bse


def gev_row(n, xi, trend):
    values = stats.genextreme.rvs(-xi, 30, 2, size=(20_000, n), random_state=0)
    x = np.column_stack([np.ones(n), np.linspace(0, 1, n)]) if trend else None
    theirs = []
    peer = best(lambda: theirs.extend(map(stats.genextreme.fit, values[:20])), 1, 1) / 20
    call = "lapply(d, function(y) try(fgev(y%s), silent = TRUE))[[1]]"
    call %= f", nsloc = data.frame(t = seq(0, 1, length = {n}))" * trend
    evd, llf = in_r(pd.DataFrame(values[:100].T).add_prefix("y"), "evd", call, 1, 3)
    single = best(lambda: [evreg.GEV(y, x).fit().bse for y in values[:100]]) / 100
    grid = best(lambda: many(evreg.GEV, values, exog=x).bse, 1, 3) / len(values)
    at = x[-1:] if trend else None
    levels = best(lambda: many(evreg.GEV, values, exog=x).return_level(100, at, method="lr"), 1, 2)
    # Beyond xi = -1 a peer may be on the spike, which is no maximum.
    ours = many(evreg.GEV, values[:20], exog=x)
    for own, status, found, y in zip(ours.llf, ours.status, theirs, values, strict=False):
        assert (
            status != "converged"
            or abs(found[0]) > 1
            or own > -stats.genextreme.nnlf(found, y) - 1e-6
        )
    assert ours.status[0] != "converged" or ours.llf[0] > llf - 1e-4
    ratios = peer / single, evd / 100 / single, peer / grid, peer / levels * len(values)
    return [f"n = {n}, xi = {xi}" + ", trend" * trend, duration(single), *map(times, ratios)]


def gev():
    kinds = [(50, 0.1), (50, -0.3), (30, 0.3), (30, -0.3), (20, 0.1), (15, -0.1)]
    kinds = [*((*kind, False) for kind in kinds), (30, -0.3, True), (70, -0.2, True)]
    header = ["Series", "One fit", "Against SciPy", "Against evd", "Grid", "Grid with lr levels"]
    return table(header, (gev_row(*kind) for kind in kinds))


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
    }
    rows = ([name, duration(best(job, 1, 1))] for name, job in work.items())
    return table(["100,000 series of 70", "Time"], rows)


def maps():
    x = np.linspace(0, 1.2, 70)
    now, then, life = {"x": [1.2]}, {"x": [0.0]}, {"x": np.linspace(1.2, 2, 30)}
    trend, scaling = {"formula": "~ x"}, {"scaling": "~ x"}
    level = "return_level", 100, now
    # The model and its options, the data's xi, the method, and the answer with its arguments.
    work = {
        "GEV level by `auto`": (evreg.GEV, trend, 0.05, "auto", *level),
        "GLO level": (evreg.GLO, trend, 0.05, "lr", *level),
        "Log-Pearson III level": (evreg.LogPearson3, trend, 0.05, "lr", *level),
        "Probability ratio": (evreg.GEV, trend, 0.05, "lr", "probability_ratio", 38, now, then),
        "The same under a scaling": (
            evreg.GEV,
            scaling,
            0.05,
            "lr",
            "probability_ratio",
            38,
            now,
            then,
        ),
        "The same near the end of a bounded tail": (
            evreg.GEV,
            scaling,
            -0.3,
            "lr",
            "probability_ratio",
            37,
            now,
            then,
        ),
        "Risk over 30 years": (evreg.GEV, trend, 0.05, "lr", "risk", 42, life),
        "Design level for 30 years": (evreg.GEV, trend, 0.05, "lr", "design_level", 0.1, life),
    }

    def row(name, model, options, xi, method, answer, *arguments):
        values = stats.genextreme.rvs(-xi, 30 + x, 2, size=(8000, len(x)), random_state=0)
        fits, first = once(lambda: many(model, values, exog={"x": x}, **options))
        each = (first + once(lambda: getattr(fits, answer)(*arguments, method=method))[1]) / len(
            values
        )
        return [name, duration(each), times(scipy_fit() / each)]

    return table(
        ["Map", "A series", "Against SciPy"], (row(name, *job) for name, job in work.items())
    )


def python_peers(frame):
    """The times and log-likelihoods of two other Weibull regressions."""
    import lifelines
    import surpyval

    x, time = frame.drop(columns=["time", "failed"]).to_numpy(), frame["time"].to_numpy()
    fits = (
        lambda: lifelines.WeibullAFTFitter().fit(frame, "time", "failed").log_likelihood_,
        lambda: -surpyval.WeibullAFT.fit(x=time, Z=x, c=1 - frame["failed"].to_numpy()).neg_ll(),
    )
    return [min(once(fit)[::-1] for _ in range(3 if len(x) < 1000 else 1)) for fit in fits]


def regression_rows(name, size, columns):
    (frame, formula), model = lifetimes(size, columns), getattr(evreg, name)
    number, repeat = (100, 5) if size < 1000 else (1, 1)
    call = f'survreg({formula}, d, dist = "{name.lower()}")'
    peers = [in_r(frame, "survival", call, number, repeat)]
    peers += python_peers(frame) if name == "Weibull" else []
    llf = fit_formula(frame, formula, model)[0].llf
    assert all(-1e-6 < llf - theirs < 1e-6 * abs(llf) + 1e-3 for _, theirs in peers), (llf, peers)
    x = np.column_stack([np.ones(size), frame.iloc[:, :columns]])
    data = frame["time"].to_numpy(), frame["failed"].to_numpy()
    ways = {
        "arrays": lambda: model(evreg.Surv(*data), x).fit().bse,
        "formula": partial(fit_formula, frame, formula, model),
    }
    for way, work in ways.items():
        ours, memory = best(work, number, max(repeat, 3)), peak_memory(work) / 1e6
        ratios = [*(times(seconds / ours) for seconds, _ in peers), "", ""][:3]
        yield [
            f"{name}, {size:,} x {columns}, {way}",
            duration(ours),
            *ratios,
            f"{figure(memory)} MB",
        ]


def regressions():
    cases = [
        *((name, 200, 3) for name in ("Weibull", "LogNormal", "LogLogistic")),
        ("Weibull", 10**6, 10),
    ]
    header = ["Regression", "Time", "survreg", "lifelines", "surpyval", "Extra memory"]
    return table(header, (row for case in cases for row in regression_rows(*case)))


def interruption():
    """The time from Ctrl-C in a long map until it is raised."""
    code = """if True:
        import signal, numpy as np, evreg
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x, values = np.linspace(0, 1, 30), np.random.default_rng(0).gumbel(30, 5, (40_000, 30))
        fits = evreg.fit_many(evreg.GEV, values, exog={"x": x}, formula="~ x", progress=False)
        print(flush=True)
        try:
            fits.risk(60, {"x": x}, method="lr")
        finally:
            print(flush=True)
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        return once(child.stdout.readline)[1]


def slow():
    rng, year = np.random.default_rng(0), np.repeat(np.arange(1981, 2021), 365)
    days = {"heat": 20 + 0.03 * (year - 1981) + rng.normal(0, 4, len(year)), "year": year}
    heat = evreg.GPD.from_formula("heat ~ year", days, threshold=29, per_year=365).fit()
    life = {"year": range(2021, 2071)}
    level = heat.design_level(0.1, life)["estimate"].iloc[0]
    hours = np.r_[np.round(30 * rng.weibull(0.6, 25), 1) + 0.1, 1500]
    weights = np.r_[np.ones(25), 4000]
    burn_in = evreg.Weibull(
        evreg.Surv(hours, weights == 1), freq_weights=weights, limited=True
    ).fit()
    speeds = evreg.GEV(evreg.datasets.load("wind_speeds")["speed"]).fit()
    peaks = xr.DataArray(25 + 10 * rng.exponential(size=(2000, 100)), dims=("cell", "peak"))
    events = xr.DataArray(np.where(np.arange(len(peaks)) < 200, 60.0, 10.0), dims="cell")
    work = {
        "A map of an event's return period, 2,000 cells, most below the threshold": partial(
            many, evreg.GPD, peaks, dim="peak", threshold=25, per_year=3, levels=events
        ),
        "A GPD's risk over 50 years, under a bounded tail": lambda: heat.risk(level, life),
        "Goodness of fit of a limited Weibull of 4,025 units, 999 resamples": partial(
            burn_in.goodness_of_fit, nrep=999
        ),
        "A GEV level of 30 values by 1,999 resamples": partial(
            speeds.return_level, 100, method="bootstrap", nrep=1999
        ),
    }
    rows = [[name, duration(once(job)[1])] for name, job in work.items()]
    rows += (
        [["From Ctrl-C in a map until it stops", duration(interruption())]]
        if os.name != "nt"
        else []
    )
    return table(["Slow case", "Time"], rows)


def zarr():
    import dask.array
    import psutil
    from dask.distributed import Client

    shape, chunks = (500, 1000, 50), (100, 250, 50)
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
    row = ["500,000 series of 50, with lr levels", duration(job.result()), f"{peak / 1e9:.2g} GB"]
    return table(["From Zarr to Zarr", "Time", "Peak memory of all processes"], [row])


def growth():
    tasks = {
        "Rows, 1e5 to 1e6": [partial(fit_formula, *lifetimes(n, 10)) for n in (10**5, 10**6)],
        "Series, 1e4 to 1e5": [partial(many, evreg.GEV, maxima(n)) for n in (10**4, 10**5)],
    }
    rows = (
        [name, times(best(large, 1, 2) / best(few)), times(peak_memory(large) / peak_memory(few))]
        for name, (few, large) in tasks.items()
    )
    return table(["Ten times the", "Time", "Memory"], rows)


def main():
    parts = {
        part.__name__: part
        for part in (machine, zarr, gev, grids, maps, regressions, growth, jobs, slow)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help=f"put the tables into {PAGE.name}")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    warnings.simplefilter("ignore")
    for name in arguments.parts or parts:
        text, seconds = once(parts[name])
        print(text, end="\n\n", flush=True)
        print(f"{name} took {seconds:.0f} s", end="\n\n", file=sys.stderr)
        if arguments.write:
            # A table is known by its header.
            page, header = PAGE.read_text(encoding="utf-8"), text.partition("\n")[0]
            (old,) = re.findall(rf"^{re.escape(header)}(?:\n\|.*)*", page, re.MULTILINE)
            PAGE.write_text(page.replace(old, text), encoding="utf-8")


if __name__ == "__main__":
    main()
