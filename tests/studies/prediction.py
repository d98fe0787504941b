"""How often predictive levels are passed, and how often forecasts miss.

    python tests/studies/prediction.py [samples] [levels] [trends] [others] [forecasts]

Each sample counts with its exact chance under the true distribution, so no new value is drawn.
"""

import sys
from functools import cache

import numpy as np
from scipy import stats
from support import SEED, in_parallel, print_table, samples

import evreg
from evreg._inference import forecast
from evreg._inference.laws import Laws
from evreg._inference.methods import confidence
from evreg._inference.predictors import Predictors
from evreg._likelihood.arrays import take

SHAPES = (-0.5, -0.25, 0.1, 0.4)
QUIET = {"progress": False, "workers": 1}
BOTH = {"method": "wald", "predictive": True}


def rates(table, chance, stated):
    """The predictive rate with its standard error, and the estimate's, over the stated one."""
    plain, averaged = (chance(table[x].to_numpy()) / stated for x in ("estimate", "predictive"))
    known = ~np.isnan(averaged)
    error = averaged[known].std() / known.sum() ** 0.5
    lost = f", {1 - known.mean():.1%} NaN" * (not known.all())
    return f"{averaged[known].mean():.2f} ± {error:.2f} ({np.nanmean(plain):.1f}){lost}"


def draws(law, count, n):
    return law.rvs((count, n), random_state=np.random.default_rng([SEED, n, 20]))


def stationary(n, xi, count):
    law = stats.genextreme(-xi, 10)
    many = evreg.fit_many(evreg.GEV, draws(law, count, n), **QUIET)
    return rates(many.return_level(100, **BOTH), law.sf, 0.01)


def trend(n, xi, count):
    """The level of the year after the record. The slope does not matter, by invariance."""
    law, years = stats.genextreme(-xi, 10), {"year": np.arange(n)}
    many = evreg.fit_many(evreg.GEV, draws(law, count, n), exog=years, formula="~ year", **QUIET)
    return rates(many.return_level(100, {"year": [n]}, **BOTH), law.sf, 0.01)


def life_test(n, failures, timed, count):
    """Stopped at a failure, or at the time by which so many are expected."""
    law = stats.weibull_min(2)
    lives = np.sort(draws(law, count, n), axis=1)
    end = law.ppf(failures / n) if timed else lives[:, failures - 1, None]
    many = evreg.fit_many(evreg.Weibull, np.minimum(lives, end), event=lives <= end, **QUIET)
    return rates(many.quantile(0.1, **BOTH), law.cdf, 0.1)


def peaks(xi, count):
    """Twenty years of 50 values, of which one in 25 passes the threshold."""
    law = stats.genpareto(xi)
    many = evreg.fit_many(
        evreg.GPD, draws(law, count, 1000), threshold=law.isf(0.04), per_year=50, **QUIET
    )
    return rates(many.return_level(100, **BOTH), law.sf, 1 / 5000)


def forecasts_of(many, now, then, survivors, method):
    """What `forecast` gives for each series that has a maximum, with all limits found together."""
    fits, one = many._fits, np.ones(1)
    laws = Laws.of(fits.spec, Predictors(np.eye(2)[None], np.zeros((1, 2))))
    share = forecast._share(laws, forecast.Period(one, now * one, now * one, then * one))
    found = np.full((len(survivors), 3), np.nan)
    for part, fit in (pair for block in fits.series.parts for pair in fits.again(block)):
        members, fit = part.members[fit.cause == 0], take(fit, np.flatnonzero(fit.cause == 0))
        limits = cache(lambda alpha, fit=fit: confidence(fit, share, method, alpha)[0].bounds)
        for i, units in enumerate(survivors[members]):
            found[members[i]] = forecast.predict(
                laws,
                forecast.Period(units * one, now * one, now * one, then * one),
                fit.normal.coefficients[i],
                lambda _, alpha, i=i, units=units, limits=limits: units * limits(alpha)[:, i, 0],
                np.array([0.025, 0.975]),
            )
    return found


def cohort(expected, later, method, count):
    """Of 1,000 units, so many have failed and so many more will, on average."""
    law, rng = stats.weibull_min(2), np.random.default_rng([SEED, expected, later])
    now, then = law.ppf(np.array([expected, expected + later]) / 1000)
    failures = rng.binomial(1000, expected / 1000, (count, 1))
    times = law.ppf(rng.uniform(0, expected / 1000, (count, failures.max())))
    times = np.c_[np.where(np.arange(failures.max()) < failures, times, np.nan), [now] * count]
    weights, survivors = np.where(times == now, 1000 - failures, 1), 1000 - failures[:, 0]
    many = evreg.fit_many(evreg.Weibull, times, event=times != now, freq_weights=weights, **QUIET)
    found = forecasts_of(many, now, then, survivors, method)
    i = np.isfinite(found[:, 1]).argmax()
    alone = evreg.Weibull(evreg.Surv(times[i], times[i] != now), freq_weights=weights[i]).fit()
    assert np.allclose(alone.forecast(then - now, method=method), found[i], atol=1)
    known = ~np.isnan(found).any(axis=1)
    coming = stats.binom(survivors[known], later / (1000 - expected))
    misses = 100 * np.array([coming.cdf(found[known, 1] - 1), coming.sf(found[known, 2])])
    error = misses.std(axis=1).max() / known.sum() ** 0.5
    return "{:.1f}, {:.1f}".format(*misses.mean(axis=1)) + f" ± {error:.1f} ({(~known).sum()})"


def by_size_and_shape(work, sizes, count):
    cells = list(in_parallel(work, [(n, xi, count) for n in sizes for xi in SHAPES]))
    rows = ([n, *row] for n, row in zip(sizes, np.reshape(cells, (len(sizes), -1)), strict=True))
    print_table(["n", *(f"xi = {xi}" for xi in SHAPES)], rows)


def levels(count):
    by_size_and_shape(stationary, (15, 20, 30, 50), count)


def trends(count):
    by_size_and_shape(trend, (15, 30), count // 4)


def others(count):
    tests = [(20, 5, False), (20, 5, True), (50, 10, True), (500, 10, False), (500, 10, True)]
    names = [
        f"Weibull B10: {n} units, {r} failures{' expected' * timed}" for n, r, timed in tests
    ] + [f"GPD 100-year level: 40 peaks expected, xi = {xi}" for xi in (-0.25, 0.1)]
    cells = [*in_parallel(life_test, [(*test, count) for test in tests])]
    cells += in_parallel(peaks, [(-0.25, count), (0.1, count)])
    print_table(["Setting", "Passed"], zip(names, cells, strict=True))


def forecasts(count):
    pairs, methods = ((5, 5), (5, 50), (15, 50), (50, 100)), ("auto", "posterior")
    cells = in_parallel(cohort, [(*pair, method, count) for pair in pairs for method in methods])
    rows = ([*pair, *(next(cells) for _ in methods)] for pair in pairs)
    print_table(["Failures so far", "To come", *methods], rows)


if __name__ == "__main__":
    for part in (levels, trends, others, forecasts):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(samples(4000))
