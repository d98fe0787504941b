"""Time smooths and random intercepts beside R's mgcv in one run, and print the ratios.

    python tests/benchmarks/smooths.py

It needs R with mgcv. Each time is the least CPU time of three runs, from the formula to the
standard errors. mgcv fits `gevlss` by REML, with its default basis for each term.
"""

import resource
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import evreg

#: evreg's formulas for the location and sigma, and then mgcv's.
SEASON, CYCLIC = "s(day, period=365)", 's(day, bs="cc")'
MODELS = {
    "trend": ("s(x) + z", "1", "s(x) + z", "1"),
    "curves": ("s(x)", "s(x)", "s(x)", "s(x)"),
    "season": (SEASON, SEASON, CYCLIC, CYCLIC),
    "map": ("te(x, z)", "te(x, z, k=4)", "te(x, z)", "te(x, z, k=4)"),
    "groups": ("(1 | g)", "1", 's(g, bs="re")', "1"),
}


def simulated(kind, rows):
    rng = np.random.default_rng(0)
    x, z = rng.random((2, rows)) if kind != "map" else rng.random((2, 64))[:, np.arange(rows) % 64]
    g, wave = np.arange(rows) // 5, np.sin(2 * np.pi * x)
    location = {"trend": x + z, "map": 2 * wave * z, "groups": rng.normal(size=rows)[g]}
    sigma = np.exp(0.4 * np.cos(2 * np.pi * x) * (MODELS[kind][1] != "1"))
    y = stats.genextreme.rvs(-0.1, 10 + location.get(kind, 2 * wave), sigma, random_state=rng)
    return pd.DataFrame({"y": y, "x": x, "z": z, "day": 365 * x, "g": g})


def fit(kind, frame):
    location, sigma = MODELS[kind][:2]
    res = evreg.GEV.from_formula(f"y ~ {location}", frame, sigma=f"~ {sigma}").fit()
    assert res.status == "converged" and np.isfinite(res.bse).all()
    return res


def ours(kind, frame):
    return min(timeit.repeat(lambda: fit(kind, frame), timer=time.process_time, number=1, repeat=3))


def mgcv(kind, frame):
    """Its time, and its estimate of xi."""
    location, sigma = MODELS[kind][2:]
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "data.csv", index=False)
        script = f"""
            suppressMessages(library(mgcv))
            d <- read.csv("{path}"); if (!is.null(d$g)) d$g <- factor(d$g)
            run <- function() gam(list(y ~ {location}, ~ {sigma}, ~ 1), family=gevlss, data=d,
                                  method="REML", knots=list(day=c(0, 365)))
            times <- replicate(3, sum(system.time(f <<- run())[1:2]))
            cat(min(times), fitted(f)[1, 3])
        """
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return map(float, done.stdout.split())


def beside_mgcv(kind, frame):
    own, (theirs, xi) = ours(kind, frame), mgcv(kind, frame)
    figures = f"{own:.3f} s | {theirs:.2f} s | {theirs / own:.0f}"
    both = f"{fit(kind, frame).params['xi']:.3f}, {xi:.3f}"
    print(f"| {kind} | {len(frame):,} | {figures} | {both} |", flush=True)


def growth(count):
    seconds = ours("groups", simulated("groups", 5 * count))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB
    print(f"{count:,} groups of five: {seconds:.2f} s, and the process peaked at {peak:.0f} MB")


if __name__ == "__main__":
    print("| Model | Rows | evreg | mgcv | Ratio | xi of each |\n" + "|---" * 6 + "|")
    for kind, rows in zip(MODELS, (86, 500, 600, 1920, 250), strict=True):
        beside_mgcv(kind, simulated(kind, rows))
    growth(1000)
    growth(10_000)
