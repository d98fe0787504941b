"""What the studies share: a seed, all cores, a count from the command line, Markdown tables."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

SEED = 30_412


def samples(default):
    return int(sys.argv[1]) if len(sys.argv) > 1 else default


def _hush():
    # The studies count what the warnings would say.
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")


def in_parallel(work, cells):
    with ProcessPoolExecutor(initializer=_hush) as pool:
        yield from pool.map(work, *zip(*cells, strict=True))


def print_table(header, rows):
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def describe(estimates, truth):
    """Mean, SD, bias, mean absolute deviation from the mean, and MSE."""
    mean = estimates.mean()
    spread = estimates.std(ddof=1), np.abs(estimates - mean).mean()
    return mean, spread[0], mean - truth, spread[1], ((estimates - truth) ** 2).mean()
