"""How often each bound of the automatic 95% interval, and of "lr", is on the wrong side.

    python tests/studies/automatic_intervals.py [samples] [intervals] [priors] [forecasts]

A figure is the percentage of samples whose lower bound is too high, then of those whose upper bound
is too low. Samples without a maximum are left out. The slow settings take fewer samples.
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize, stats
from support import in_parallel, print_table, samples

import evreg

BLOCK, SIGMA = 250, 0.5
B10 = (-np.log(0.9)) ** SIGMA
DESIGN = np.column_stack([np.ones(20), np.linspace(-1, 1, 20), np.arange(20) % 2])
SLOPES, AT = np.array([3.0, 0.5, -0.5]), np.array([[1.0, 0.5, 1.0]])


def many(model, values, **options):
    return evreg.fit_many(model, values, workers=1, progress=False, **options)


def of_many(fits, ask, methods):
    """For each method, the estimates and bounds of the series that have a maximum."""
    kept, found = fits.status == "converged", {method: ask(method=method) for method in methods}
    ends = ("estimate", "lower", "upper")
    return {
        m: np.array([np.ravel(getattr(x, end))[kept] for end in ends]) for m, x in found.items()
    }


def of_each(fits, ask, methods):
    kept = [res for res in fits if res.status == "converged"]
    return {m: np.array([ask(res, method=m).iloc[0] for res in kept]).T for m in methods}


# Each setting gives the true value, and the answers of `count` samples.
def stationary(n, xi, rng, count, methods, **options):
    law = stats.genextreme(-xi, 30, 5)
    fits = many(evreg.GEV, law.rvs((count, n), rng), **options)
    return law.ppf(0.99), of_many(fits, partial(fits.return_level, 100), methods)


def peaks(xi, rng, count, methods):
    """Twenty years of days, with 40 peaks on average."""
    days, law = 7305, stats.genpareto(xi, 0, 5)
    seen = np.arange(100) < rng.binomial(days, 40 / days, (count, 1))
    values = np.where(seen, law.rvs((count, 100), rng), np.nan)
    fits = many(evreg.GPD, values, threshold=0, n_observations=days, per_year=365.25)
    return law.isf(1 / 200), of_many(fits, partial(fits.return_level, 100), methods)


def trend(question, n, xi, rng, count, methods):
    """The location rises by one sigma over the record, and goes on rising."""

    def law(t):
        return stats.genextreme(-xi, 30 + 5 * t, 5)

    count //= 2 if question == "design" else 1
    t, future = np.linspace(0, 1, n), 1 + np.arange(1, 51) / n
    fits = many(evreg.GEV, law(t).rvs((count, n), rng), exog={"t": t}, formula="~ t")
    if question == "level":
        truth, ask = law(1).ppf(0.99), partial(fits.return_level, 100, {"t": 1})
    elif question == "ratio":
        event = law(1).ppf(0.9)
        truth = 0.1 / law(0).sf(event)
        ask = partial(fits.probability_ratio, event, {"t": 1}, {"t": 0})
    else:
        truth = optimize.brentq(lambda y: law(future).cdf(y).prod() - 0.9, 30, 300)
        ask = partial(fits.design_level, 0.1, {"t": future})
    return truth, of_many(fits, ask, methods)


def type_one(n, expected, rng, count, methods):
    lives, stop = rng.weibull(1 / SIGMA, (count, n)), (-np.log1p(-expected / n)) ** SIGMA
    fits = many(evreg.Weibull, np.minimum(lives, stop), event=lives <= stop)
    return B10, of_many(fits, partial(fits.quantile, 0.1), methods)


def type_two_regression(rng, count, methods):
    lives = np.exp(DESIGN @ SLOPES) * rng.weibull(1 / SIGMA, (count, 20))
    stop = np.sort(lives, axis=1)[:, 11:12]
    fits = many(evreg.Weibull, np.minimum(lives, stop), exog=DESIGN, event=lives <= stop)
    return np.exp(AT[0] @ SLOPES) * B10, of_many(fits, partial(fits.quantile, 0.1, AT), methods)


def grouped(n, rng, count, methods):
    edges = np.r_[np.linspace(0, 1, 6), np.inf]
    counts = rng.multinomial(n, np.diff(stats.weibull_min.cdf(edges, 1 / SIGMA)), count // 2)
    cells = evreg.Surv(edges[:-1], edges[1:], type="interval2")
    fits = [evreg.Weibull(cells, freq_weights=own).fit() for own in counts]
    return B10, of_each(fits, lambda res, method: res.quantile(0.1, method=method), methods)


def forecast(n, expected, later, rng, count, methods):
    """A cohort in which so many have failed, and so many more will, on average."""
    now, then = (-np.log1p(-np.array([expected, expected + later]) / n)) ** SIGMA
    fits, truth = [], []
    for lives in rng.weibull(1 / SIGMA, (count // 5, n)):
        failed = lives[lives <= now]
        weights = np.r_[np.ones(len(failed)), n - len(failed)]
        data = evreg.Surv(np.r_[failed, now], np.arange(len(weights)) < len(failed))
        fits.append(evreg.Weibull(data, freq_weights=weights).fit())
        truth += [((now < lives) & (lives <= then)).sum()] * (fits[-1].status == "converged")
    found = of_each(fits, lambda res, method: res.forecast(then - now, method=method), methods)
    return np.array(truth), found


INTERVALS = {
    "GEV, n = 30, xi = -0.1: 100-year level": partial(stationary, 30, -0.1),
    "GEV, n = 30, xi = 0.2: 100-year level": partial(stationary, 30, 0.2),
    "GPD, 40 peaks, xi = -0.1: 100-year level": partial(peaks, -0.1),
    "GPD, 40 peaks, xi = 0.2: 100-year level": partial(peaks, 0.2),
    "GEV with a trend, n = 50, xi = 0.1: last 100-year level": partial(trend, "level", 50, 0.1),
    "GEV with a trend, n = 70, xi = -0.2: probability ratio": partial(trend, "ratio", 70, -0.2),
    "GEV with a trend, n = 70, xi = 0.1: probability ratio": partial(trend, "ratio", 70, 0.1),
    "GEV with a trend, n = 70, xi = -0.2: design level": partial(trend, "design", 70, -0.2),
    "GEV with a trend, n = 70, xi = 0.1: design level": partial(trend, "design", 70, 0.1),
    "Weibull, Type I, 5 failures of 20 expected: B10": partial(type_one, 20, 5),
    "Weibull, Type I, 10 failures of 50 expected: B10": partial(type_one, 50, 10),
    "Weibull regression, Type II, 12 of 20: B10": type_two_regression,
    "Weibull, 30 units inspected 5 times: B10": partial(grouped, 30),
}
PRIORS = [None, "martins-stedinger", "coles-dixon"]


def _block(setting, seed, count, methods):
    truth, found = setting(np.random.default_rng(seed), count, methods)
    return {m: np.r_[x, [truth + 0 * np.arange(x.shape[1])]] for m, x in found.items()}


def run(setting, number, count, methods):
    """For each method, rows of the estimates, the two bounds and the truth."""
    cells = [(setting, [2026, number, i], BLOCK, methods) for i in range(-(-count // BLOCK))]
    blocks = list(in_parallel(_block, cells))
    return {method: np.concatenate([x[method] for x in blocks], axis=1) for method in methods}


def misses(found):
    _, lower, upper, truth = found
    return f"{100 * (lower > truth).mean():.1f}, {100 * (upper < truth).mean():.1f}"


def intervals(count):
    def row(number, name):
        lr, auto = run(INTERVALS[name], number, count, ("lr", "auto")).values()
        return [name, f"{auto.shape[1]:,}", misses(lr), misses(auto), np.isnan(auto[1:3]).sum()]

    rows = (row(*pair) for pair in enumerate(INTERVALS))
    print_table(["Setting", "Samples with a maximum", "lr", "auto", "NaN bounds"], rows)


def priors(count):
    def cell(xi, prior):
        setting = partial(stationary, 20, xi, xi_prior=prior)
        found = run(setting, 100, count // 2, ("lr",))["lr"]
        return f"{misses(found)} ({100 * np.median(np.abs(found[0] / found[3] - 1)):.0f}%)"

    rows = ([xi, *(cell(xi, prior) for prior in PRIORS)] for xi in (-0.3, -0.1, 0.1, 0.3, 0.5))
    print_table(["True xi", "No prior", *PRIORS[1:]], rows)


def forecasts(count):
    def row(expected, later):
        setting = partial(forecast, 1000, expected, later)
        found = run(setting, 200 + expected + later, count // 2, ("auto",))["auto"]
        return [expected, later, f"{found.shape[1]:,}", misses(found), np.isnan(found[1:3]).sum()]

    rows = (row(*pair) for pair in ((5, 5), (5, 50), (15, 50), (50, 100)))
    print_table(["Failures so far", "To come", "Samples", "Misses", "NaN bounds"], rows)


if __name__ == "__main__":
    for part in (intervals, priors, forecasts):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(samples(10_000))
