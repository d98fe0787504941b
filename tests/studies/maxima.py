"""Hirose's (1994) simulation, with censoring, trends and other tails: who finds the maximum?

    python tests/studies/maxima.py [samples]

A method succeeds on a sample with a local maximum if it ends within 1e-4 of the highest one. On a
sample without, evreg must say "boundary". SciPy, which is slow, gets every fourth sample.
"""

import numpy as np
from profile_search import climb, highest_maximum
from scipy import stats
from support import SEED, in_parallel, print_table, samples

import evreg

CELLS = [
    *(("complete", n, -1 / shape) for n in (10, 20, 50, 100) for shape in (2, 3, 5, 8)),
    *((kind, n, xi) for kind in ("censored", "trend") for n in (20, 50) for xi in (-0.5, -0.2)),
    *(("complete", n, xi) for n in (10, 30) for xi in (-0.8, 0.4, 1.0)),
]


def plain_newton(model, gumbel):
    """The paper's direct method: full Newton steps from the Gumbel fit, with k = 0.01."""
    params = np.append(gumbel.params, -0.01)
    for _ in range(100):
        if not np.isfinite(model.loglike(params)):
            return np.nan
        step = np.linalg.lstsq(model.hessian(params), model.score(params), rcond=0)[0]
        params = params - step
        if np.abs(step).max() < 1e-7:
            break
    return model.loglike(params)


def by_scipy(y, failed):
    data = -y if failed.all() else stats.CensoredData(-y[failed], left=-y[~failed])
    law = stats.genextreme(*stats.genextreme.fit(data))
    return law.logpdf(-y[failed]).sum() + law.logcdf(-y[~failed]).sum()


def draw(kind, n, xi, rng):
    y, failed, x = -stats.genextreme.rvs(-xi, size=n, random_state=rng), np.ones(n, bool), None
    if kind == "censored":
        stop = np.sort(y)[round(0.7 * n) - 1]
        y, failed = np.minimum(y, stop), y <= stop
    if kind == "trend":
        x = np.linspace(-1, 1, n)
        y = y + x
    return y, failed, x


def one_sample(y, failed, x, with_scipy):
    """Whether there is no maximum, whether xi > 0 there, and who is right."""
    data = evreg.Surv(y, failed), None if x is None else np.column_stack([np.ones(len(x)), x])
    model = evreg.GEV(*data, tail="min")
    fits = [model.fit(), model.fit("continuation")]
    best = searched = highest_maximum(y, failed, x)
    if fits[0].status == "converged" and fits[0].llf > best + 1e-4:
        # A peak between the points of the grid counts only if the independent profile has it too.
        mu, *slope, sigma, xi = fits[0].params
        mean = np.mean(y if x is None else y - slope[0] * x)
        start = -xi / (sigma - xi * (mean - mu)), *(slope or [0.0])
        # The longer first step can leap the dip behind a very shallow peak.
        best = max(best, *(climb(y, failed, x, *start, step) for step in (0.05, 0.002)))
    exists = np.isfinite(best)
    wanted = "converged" if exists else "boundary"
    ours = [res.status == wanted and not (exists and abs(res.llf - best) > 1e-4) for res in fits]
    others = [np.nan, np.nan]
    if exists:
        others[0] = abs(plain_newton(model, evreg.Gumbel(*data, tail="min").fit()) - best) < 1e-4
    if exists and with_scipy and x is None:
        others[1] = abs(by_scipy(y, failed) - best) < 1e-4
    heavy = exists and fits[0].params["xi"] > 0
    gave_up = sum(res.status == "failed" for res in fits)
    return [not exists, heavy, *ours, *others, gave_up, best > searched]


def cell(kind, n, xi, count):
    rng = np.random.default_rng([SEED, 1994, CELLS.index((kind, n, xi))])
    found = np.array([one_sample(*draw(kind, n, xi, rng), i % 4 == 0) for i in range(count)], float)
    shares = [f"{100 * x:.1f}".replace("nan", "") for x in np.nanmean(found[:, :6], axis=0)]
    return [kind, n, f"{xi:.3g}", *shares, *found[:, 6:].sum(axis=0).astype(int)]


if __name__ == "__main__":
    header = ["Sample", "n", "xi", "No maximum", "xi > 0", "auto", "continuation", "Newton"]
    header += ["SciPy", "Failed", "Between the grid"]
    print_table(header, in_parallel(cell, [(*own, samples(1000)) for own in CELLS]))
