"""How often each bound of the automatic 95% interval, and of "lr", is on the wrong side.

    python tests/studies/automatic_intervals.py [samples] [intervals|strained|priors ...]

A figure is the percentage of samples whose lower bound is too high, then of those whose upper bound
is too low. Samples without a maximum count too. The slow settings take fewer samples.
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize, stats
from support import SEED, in_parallel, print_table, samples

import evreg

BLOCK, SIGMA = 250, 0.5
B10 = (-np.log(0.9)) ** SIGMA
DESIGN = np.column_stack([np.ones(20), np.linspace(-1, 1, 20), np.arange(20) % 2])
SLOPES, AT = np.array([3.0, 0.5, -0.5]), np.array([[1.0, 0.5, 1.0]])


def many(model, values, **options):
    return evreg.fit_many(model, values, workers=1, progress=False, **options)


def of_many(ask, methods):
    """For each method, the estimates and bounds of the series."""
    found, ends = {method: ask(method=method) for method in methods}, ("estimate", "lower", "upper")
    return {m: np.array([np.ravel(getattr(x, end)) for end in ends]) for m, x in found.items()}


def of_each(fits, ask, methods):
    return {m: np.array([ask(res, method=m).iloc[0, :3] for res in fits]).T for m in methods}


def level(res, method, at=None):
    return res.return_level(100, at, method=method)


def shared(rng, clusters, size, correlation):
    """Uniforms whose normal scores have this correlation within each cluster."""
    common, own = rng.normal(size=(clusters, 1)), rng.normal(size=(clusters, size))
    u = stats.norm.cdf(correlation**0.5 * common + (1 - correlation) ** 0.5 * own).ravel()
    return u, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(clusters).repeat(size)}}


# Each setting gives the true value, and the answers of `count` samples.
def stationary(n, xi, rng, count, methods, **options):
    law = stats.genextreme(-xi, 30, 5)
    fits = many(evreg.GEV, law.rvs((count, n), rng), **options)
    return law.ppf(0.99), of_many(partial(fits.return_level, 100), methods)


def peaks(xi, rng, count, methods):
    """Twenty years of days, with 40 peaks on average."""
    days, law = 7305, stats.genpareto(xi, 0, 5)
    seen = np.arange(100) < rng.binomial(days, 40 / days, (count, 1))
    values = np.where(seen, law.rvs((count, 100), rng), np.nan)
    fits = many(evreg.GPD, values, threshold=0, n_observations=days, per_year=365.25)
    return law.isf(1 / 200), of_many(partial(fits.return_level, 100), methods)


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
    return truth, of_many(ask, methods)


def type_one(n, expected, p, rng, count, methods):
    lives, stop = rng.weibull(1 / SIGMA, (count, n)), (-np.log1p(-expected / n)) ** SIGMA
    fits = many(evreg.Weibull, np.minimum(lives, stop), event=lives <= stop)
    return (-np.log1p(-p)) ** SIGMA, of_many(partial(fits.quantile, p), methods)


def type_two_regression(rng, count, methods):
    lives = np.exp(DESIGN @ SLOPES) * rng.weibull(1 / SIGMA, (count, 20))
    stop = np.sort(lives, axis=1)[:, 11:12]
    fits = many(evreg.Weibull, np.minimum(lives, stop), exog=DESIGN, event=lives <= stop)
    return np.exp(AT[0] @ SLOPES) * B10, of_many(partial(fits.quantile, 0.1, AT), methods)


def grouped(n, rng, count, methods):
    edges = np.r_[np.linspace(0, 1, 6), np.inf]
    counts = rng.multinomial(n, np.diff(stats.weibull_min.cdf(edges, 1 / SIGMA)), count // 2)
    cells = evreg.Surv(edges[:-1], edges[1:], type="interval2")
    fits = [evreg.Weibull(cells, freq_weights=own).fit() for own in counts]
    return B10, of_each(fits, lambda res, method: res.quantile(0.1, method=method), methods)


def claims(model, law, rng, count, methods):
    """Fifty losses above a deductible at the median, and the one that 1% of those pass."""
    deductible, losses = law.median(), law.ppf(rng.uniform(0.5, 1, (count, 50)))
    fits = many(model, losses, truncate_below=deductible)
    return law.ppf(0.995), of_many(partial(fits.quantile, 0.99, given=deductible), methods)


def log_pearson(rng, count, methods):
    law = stats.pearson3(0.5, 2, 0.3)
    fits = many(evreg.LogPearson3, 10 ** law.rvs((count, 30), rng))
    return 10 ** law.ppf(0.99), of_many(partial(fits.return_level, 100), methods)


def point_process(rng, count, methods):
    """Twenty years, with 40 peaks on average."""
    law, seen = stats.genpareto(0.1, 10), np.arange(100) < rng.poisson(40, (count, 1))
    values = np.where(seen, law.rvs((count, 100), rng), np.nan)
    fits = many(evreg.PointProcess, values, threshold=10, years=20)
    return law.isf(-np.log(0.99) / 2), of_many(partial(fits.return_level, 100), methods)


def largest(rng, count, methods):
    tops = (rng.exponential(size=(count, 15, 3)).cumsum(axis=2) ** -0.1 - 1) / 0.1
    fits = many(evreg.RLargest, tops.reshape(count, -1), block=np.arange(15).repeat(3))
    return stats.genextreme.ppf(0.99, -0.1), of_many(partial(fits.return_level, 100), methods)


def two_modes(rng, count, methods):
    units = []
    for lives in rng.weibull([[1], [3]], (count // 2, 2, 20)) * [[1.5], [1]]:
        data = (evreg.Surv(lives.min(axis=0), lives.argmin(axis=0) == i) for i in range(2))
        units.append(evreg.competing({str(i): evreg.Weibull(x).fit() for i, x in enumerate(data)}))
    found = of_each(units, lambda unit, method: unit.sf(0.3, method=method), methods)
    return np.exp(-0.3 / 1.5 - 0.3**3), found


def moments(rng, count, methods):
    law = stats.genextreme(-0.2)
    fits = [evreg.GEV(y).fit("lmoments") for y in law.rvs((count // 2, 30), rng)]
    return law.ppf(0.99), of_each(fits, level, set(methods) - {"lr"})


def durations(rng, count, methods):
    """Three durations in each of 30 years."""
    law, hours, fits = stats.genextreme(-0.1, 20, 6), np.tile([1.0, 6, 24], 30), []
    for _ in range(count // 2):
        u, by_year = shared(rng, 30, 3, 0.72)
        data = {"y": law.ppf(u) * hours**-0.7, "x": np.log(hours)}
        fits.append(evreg.GEV.from_formula("y ~ 1", data, scaling="~ x").fit(**by_year))
    return law.ppf(0.99), of_each(fits, partial(level, at={"x": [0.0]}), methods)


def batches(rng, count, methods):
    drawn = (shared(rng, 12, 5, 0.5) for _ in range(count // 2))
    fits = [evreg.Weibull((-np.log1p(-u)) ** SIGMA).fit(**by_batch) for u, by_batch in drawn]
    return B10, of_each(fits, lambda res, method: res.quantile(0.1, method=method), methods)


def serial(question, n, lags, rng, count, methods):
    """Maxima with a trend, whose normal scores have a lag-one correlation of 0.4."""
    law, design = stats.genextreme(-0.1), np.column_stack([np.ones(n), np.linspace(0, 1, n)])
    scores = stats.multivariate_normal(cov=0.4 ** abs(np.arange(n) - np.arange(n)[:, None]))
    values = law.ppf(stats.norm.cdf(scores.rvs((count // 2, 1), rng))).reshape(-1, n)
    hac = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}}
    fits = [evreg.GEV(y + design[:, 1], design).fit(**hac) for y in values]
    if question == "level":
        return law.ppf(0.99) + 1, of_each(fits, partial(level, at=design[-1:]), methods)
    ends = design[-1:], design[:1]
    return 1, of_each(
        fits, lambda res, method: res.quantile_change(0.5, *ends, method=method), methods
    )


def limited(seen, rng, count, methods):
    """Of 100 units 30% can fail, and the test sees this share of their lives."""
    stop, shape = (-np.log1p(-seen)) ** SIGMA, (count // 2, 100)
    lives = np.where(rng.random(shape) < 0.3, rng.weibull(1 / SIGMA, shape), np.inf)
    fits = many(evreg.Weibull, np.minimum(lives, stop), event=lives <= stop, limited=True)
    return 0.3 * -np.expm1(-((2 * stop) ** (1 / SIGMA))), of_many(
        partial(fits.cdf, 2 * stop), methods
    )


def rounded(n, step, rng, count, methods):
    """Maxima rounded to this many sigmas, at any offset, and then taken as exact."""
    law, offset = stats.genextreme(-0.1), rng.random((count // 2, 1))
    values = step * (np.round(law.rvs((count // 2, n), rng) / step + offset) - offset)
    return law.ppf(0.99), of_many(partial(many(evreg.GEV, values).return_level, 100), methods)


def rounded_peaks(threshold, rng, count, methods):
    """The level of one value in 20, from 300 that are rounded to a quarter of sigma."""
    law = stats.genpareto(0.1, -1, 4)
    values = np.round(law.rvs((count // 2, 300), rng))
    fits = many(evreg.GPD, values, threshold=threshold, per_year=10)
    return law.isf(1 / 20), of_many(partial(fits.return_level, 2), methods)


def chosen_threshold(law, rng, count, methods):
    """The level that one value in 5,000 passes, from 500 values."""
    fits = []
    for y in law.rvs((count // 8, 500), rng):
        choice = evreg.select_threshold(y, np.quantile(y, np.arange(0, 0.95, 0.1)))
        fits.append(evreg.GPD(y, threshold=float(choice.threshold), per_year=50).fit())
    return law.isf(1 / 5000), of_each(fits, level, methods)


def near_end(shift, chance, rng, count, methods):
    """A bounded tail moves by `shift` sigmas in 70 years, and the event then has this chance."""
    t, law = np.linspace(0, 1, 70), stats.genextreme(0.25)
    fits = many(evreg.GEV, law.rvs((count // 2, 70), rng) + shift * t, exog={"t": t}, formula="~ t")
    event = law.isf(chance) + shift
    ask = partial(fits.probability_ratio, event, {"t": 1}, {"t": 0})
    return np.divide(chance, law.sf(event)), of_many(ask, methods)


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
    "Weibull, Type I, 5 failures of 20 expected: B10": partial(type_one, 20, 5, 0.1),
    "Weibull, Type I, 10 failures of 50 expected: B10": partial(type_one, 50, 10, 0.1),
    "Weibull regression, Type II, 12 of 20: B10": type_two_regression,
    "Weibull, 30 units inspected 5 times: B10": partial(grouped, 30),
    "GEV, n = 15, xi = -0.3: 100-year level": partial(stationary, 15, -0.3),
    "Log-Pearson III, n = 30: 100-year level": log_pearson,
    "Weibull, Type I, 4 failures of 30 expected: B1": partial(type_one, 30, 4, 0.01),
    "`PointProcess`, 40 peaks, xi = 0.1: 100-year level": point_process,
    "`RLargest`, 3 of each of 15 years: 100-year level": largest,
    "Two competing modes, n = 20: reliability": two_modes,
    "GEV by L-moments, n = 30, xi = 0.2: 100-year level": moments,
    "GEV, 3 durations clustered in 30 years: 100-year level": durations,
    "Weibull, 12 clusters of 5: B10": batches,
    "Lognormal, 50 claims over a deductible: 99% claim": partial(
        claims, evreg.LogNormal, stats.lognorm(1.5)
    ),
    "Weibull, 50 claims over a deductible: 99% claim": partial(
        claims, evreg.Weibull, stats.weibull_min(0.6)
    ),
}
STRAINED = {
    "HAC, n = 70: last 100-year level": partial(serial, "level", 70, 4),
    "HAC, n = 70: trend": partial(serial, "trend", 70, 4),
    "`limited=True`, 95% of the weak lives seen": partial(limited, 0.95),
    "`limited=True`, 50% of the weak lives seen": partial(limited, 0.5),
    "Rounded to half a sigma, n = 50": partial(rounded, 50, 0.5),
    "Rounded to one sigma, n = 50": partial(rounded, 50, 1.0),
    "Rounded to one sigma, n = 500": partial(rounded, 500, 1.0),
    "`select_threshold`, GPD values": partial(chosen_threshold, stats.genpareto(0.1)),
    "`select_threshold`, gamma values": partial(chosen_threshold, stats.gamma(2)),
    "`select_threshold`, normal values": partial(chosen_threshold, stats.norm()),
    "Probability ratio of 3, event near the end": partial(near_end, 0.3, 0.01),
    "Probability ratio of 400, event near the end": partial(near_end, 1.0, 0.01),
    "Infinite probability ratio": partial(near_end, 1.5, 0.01),
    "HAC, n = 200: trend": partial(serial, "trend", 200, 5),
    "Rounded peaks, threshold on the grid": partial(rounded_peaks, 0.0),
    "Rounded peaks, threshold midway": partial(rounded_peaks, 0.5),
}
PRIORS = [None, "martins-stedinger", "coles-dixon"]


def _block(setting, seed, count, methods):
    truth, found = setting(np.random.default_rng(seed), count, methods)
    return {m: np.r_[x, [truth + 0 * np.arange(x.shape[1])]] for m, x in found.items()}


def run(setting, number, count, methods):
    """For each method, rows of the estimates, the two bounds and the truth."""
    cells = [(setting, [SEED, number, i], BLOCK, methods) for i in range(-(-count // BLOCK))]
    blocks = list(in_parallel(_block, cells))
    return {method: np.concatenate([x[method] for x in blocks], axis=1) for method in blocks[0]}


def misses(found):
    _, lower, upper, truth = found
    return f"{100 * (lower > truth).mean():.1f}, {100 * (upper < truth).mean():.1f}"


def row(name, setting, number, count):
    found = run(setting, number, count, ("lr", "auto"))
    lr, auto = misses(found["lr"]) if "lr" in found else "", found["auto"]
    return [name, f"{auto.shape[1]:,}", lr, misses(auto), np.isnan(auto[1:3]).any(axis=0).sum()]


def intervals(count, settings=INTERVALS, first=0):
    rows = (row(*pair, number, count) for number, pair in enumerate(settings.items(), first))
    print_table(["Setting", "Samples", "lr", "auto", "No bound"], rows)


def strained(count):
    intervals(count, STRAINED, 50)


def priors(count):
    def cell(xi, prior):
        setting = partial(stationary, 20, xi, xi_prior=prior)
        found = run(setting, 100, count // 2, ("lr",))["lr"]
        found = found[:, ~np.isnan(found).any(axis=0)]
        return f"{misses(found)} ({100 * np.median(np.abs(found[0] / found[3] - 1)):.0f}%)"

    rows = ([xi, *(cell(xi, prior) for prior in PRIORS)] for xi in (-0.3, -0.1, 0.1, 0.3, 0.5))
    print_table(["True xi", "No prior", *PRIORS[1:]], rows)


if __name__ == "__main__":
    for part in (intervals, strained, priors):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(samples(4000))
