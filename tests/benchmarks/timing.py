"""Clocks, R, and tables for the benchmarks."""

import subprocess
import tempfile
import time
import timeit
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import evreg


def best(work, number=1, repeat=3):
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def once(work):
    """The result of the work, and its time."""
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@cache
def scipy_fit():
    """The time of SciPy's GEV fit to 50 values."""
    series = stats.genextreme.rvs(-0.1, 30, 2, size=(20, 50), random_state=0)
    return best(lambda: [stats.genextreme.fit(y) for y in series], 1, 2) / len(series)


def run_r(script):
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return done.stdout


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
        return tuple(map(float, run_r(script).split()))


def many(model, values, **options):
    return evreg.fit_many(model, values, progress=False, **options)


def figure(number, digits=2):
    return f"{float(f'{number:.{digits}g}'):,g}"


def duration(seconds):
    size, unit = next((x for x in ((1, "s"), (1e-3, "ms")) if seconds >= x[0]), (1e-6, "µs"))
    return f"{figure(seconds / size, 3)} {unit}"


def times(ratio):
    return figure(ratio) + "x" if np.isfinite(ratio) else ""


def table(header, rows):
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
