"""Time evreg beside its peers in one run, check that the answers agree, and print the ratios.

    python tests/benchmarks/run.py [small] [gev] [grid] [large] [growth]

It needs lifelines, surpyval, and R with survival and evd. Every time is the best of several runs,
and includes building the model and the standard errors. SciPy gives none.
"""

import subprocess
import sys
import tempfile
import timeit
import tracemalloc
import warnings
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


def show(work, ours, peer, theirs, target):
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"| {work} | {duration(ours)} | {peer} {duration(theirs)} "
        f"| {ratio:,.1f}x | {target:g}x, {verdict} |"
    )


def limit(work, value, most, unit):
    verdict = "met" if value <= most else "MISSED"
    print(f"| {work} | {value:.3g}{unit} | | | at most {most:g}{unit}, {verdict} |")


def small():
    frame, formula = lifetimes(200, 3)
    peers = weibull_peers(frame, formula, 300, 7)
    x = np.column_stack([np.ones(200), frame.iloc[:, :3]])
    time, failed = frame["time"].to_numpy(), frame["failed"].to_numpy()
    ours = best(lambda: evreg.Weibull(evreg.Surv(time, failed), x).fit().bse, 300, 7)
    show("Weibull 200 x 3, arrays", ours, "survreg", peers.pop("survreg"), 2)
    ours, peer = best(lambda: fit_formula(frame, formula), 300, 7), min(peers, key=peers.get)
    show("Weibull 200 x 3, formula", ours, peer, peers[peer], 20)
    fits = [fit_formula(frame, formula)[0] for _ in range(7)]
    limit("`summary()` at 200 x 3", 1e3 * best(lambda: str(fits.pop().summary()), 1, 7), 50, " ms")


def gev():
    samples = maxima(100)
    ours = best(lambda: [evreg.GEV(y).fit().bse for y in samples], 1, 7) / len(samples)
    scipy_time = best(lambda: [stats.genextreme.fit(y) for y in samples], 1, 2) / len(samples)
    call = "lapply(d, fgev)[[1]]"
    evd_time, llf = in_r(pd.DataFrame(samples.T).add_prefix("y"), "evd", call, 3, 7)
    assert abs(evreg.GEV(samples[0]).fit().llf - llf) < 1e-4
    show("One GEV fit, n = 50", ours, "SciPy", scipy_time, 10)
    show("One GEV fit, n = 50", ours, "evd", evd_time / len(samples), 1)


def grid():
    samples, fits = maxima(100_000), []
    ours = best(lambda: fits.append(evreg.fit_many(evreg.GEV, samples, progress=False)), 1, 3)
    theirs = []
    loop = best(lambda: theirs.extend(stats.genextreme.fit(y) for y in samples[:200]), 1, 1)
    llf = np.array([-stats.genextreme.nnlf(*pair) for pair in zip(theirs, samples, strict=False)])
    assert (fits[0].llf[:200] > llf - 1e-6).all() and np.median(fits[0].llf[:200] - llf) < 1e-5
    show("100,000 GEV series of 50", ours, "SciPy, from 200 series,", loop * 500, 500)


def large():
    frame, formula = lifetimes(1_000_000, 10)
    peers = weibull_peers(frame, formula, 1, 2)
    ours, peer = best(lambda: fit_formula(frame, formula)), min(peers, key=peers.get)
    show("Weibull 1e6 x 10, formula", ours, peer, peers[peer], 10)
    extra = peak_memory(lambda: fit_formula(frame, formula)) / (8 * 11 * len(frame))
    limit("Its extra memory, in design matrices", extra, 4, "x")
    summary = best(lambda: str(fit_formula(frame, formula)[0].summary()), 1, 2) - ours
    limit("Its `summary()`, in fits", summary / ours, 10, "x")


def growth():
    tasks = {
        "rows (1e5 to 1e6)": [
            lambda data=lifetimes(n, 10): fit_formula(*data)  # noqa: B008
            for n in (100_000, 1_000_000)
        ],
        "series (1e4 to 1e5)": [
            lambda y=maxima(n): evreg.fit_many(evreg.GEV, y, progress=False)  # noqa: B008
            for n in (10_000, 100_000)
        ],
    }
    for name, (few, many) in tasks.items():
        limit(f"Time for ten times the {name}", best(many) / best(few), 12, "x")
        limit(f"Memory for ten times the {name}", peak_memory(many) / peak_memory(few), 12, "x")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Work | evreg | Peer | Ratio | Target |\n|---|---|---|---|---|")
    for part in (small, gev, grid, large, growth):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
