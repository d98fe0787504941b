"""How often each bound of a 95% interval is on the wrong side of the truth.

    python tests/studies/coverage_of_intervals.py [samples] [cell number ...]

A figure is the percentage of samples whose lower bound is too high, then of those whose upper bound
is too low. Samples without a maximum are left out; they and the missing bounds are counted.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from support import SEED, in_parallel, print_table, samples

import evreg
from evreg._inference import methods, quantities
from evreg._inference.fit import conclude
from evreg._likelihood.problem import build
from evreg._results.covariates import locate
from evreg._results.description import description_of
from evreg._solvers import auto

PLAIN = ("wald", "reparam", "lr", "rstar")
METHODS = ("wald", "reparam", "lr", "rstar", "exact", "bootstrap")
RESAMPLES, BLOCK = 399, 250
DESIGN = np.column_stack([np.ones(20), np.linspace(-1, 1, 20), np.arange(20) % 2])
SLOPES, SIGMA, AT = np.array([3.0, 0.5, -0.5]), 0.5, np.array([[1.0, 0.5, 1.0]])
B10 = (-np.log(0.9)) ** SIGMA


class Cell(NamedTuple):
    model: type
    #: From a generator and a count to the values and whether each is exact.
    draw: object
    #: The true values: parameters by name, and last the quantile at `p`.
    truth: dict
    p: float
    exog: object = None
    exact: bool = False


def type_two(n, failures):
    def draw(rng, count):
        lives = np.sort(rng.weibull(1 / SIGMA, (count, n)), axis=1)
        stop = lives[:, failures - 1 : failures]
        return np.minimum(lives, stop), lives <= stop

    return Cell(evreg.Weibull, draw, {"sigma": SIGMA, "B10": B10}, 0.1, exact=True)


def regression(censored):
    scales, stop = np.exp(DESIGN @ SLOPES), np.inf
    if censored:
        law = stats.weibull_min(1 / SIGMA, scale=scales)
        stop = optimize.brentq(lambda t: law.sf(t).mean() - censored, 1, 1000)

    def draw(rng, count):
        lives = scales * rng.weibull(1 / SIGMA, (count, len(scales)))
        return np.minimum(lives, stop), lives <= stop

    truth = {"sigma": SIGMA, "x1": SLOPES[1], "B10": np.exp(AT[0] @ SLOPES) * B10}
    return Cell(evreg.Weibull, draw, truth, 0.1, DESIGN, not censored)


def maxima(xi):
    law = stats.genextreme(-xi, 30, 5)

    def draw(rng, count):
        return law.rvs((count, 30), random_state=rng), np.ones((count, 30), bool)

    return Cell(evreg.GEV, draw, {"100-year level": law.ppf(0.99)}, 0.99)


CELLS = {
    "Weibull, n = 5": type_two(5, 5),
    "Weibull, n = 10": type_two(10, 10),
    "Weibull, 8 of 20": type_two(20, 8),
    "Regression, complete": regression(0),
    "Regression, 30% censored": regression(0.3),
    "GEV, xi = -0.1": maxima(-0.1),
    "GEV, xi = 0.2": maxima(0.2),
}


def single(cell, values, failed, method, **options):
    """The bounds (2, quantities) of one sample, as a user gets them."""
    res = cell.model(evreg.Surv(values, failed), cell.exog).fit()
    names, at = list(cell.truth)[:-1], None if cell.exog is None else AT
    bounds = [res.conf_int(method=method, cols=names, **options)] if names else []
    bounds.append(res.quantile(cell.p, at, method=method, **options)[["lower", "upper"]])
    return np.vstack(bounds).T


def batched(cell, values, failed, rng):
    """Which samples have a maximum, and the bounds (2, samples, quantities) by each method."""
    model = cell.model(evreg.Surv(values[0], failed[0]), cell.exog)
    lower = np.log(values) if description_of(model).spec.log else values
    upper = lower if failed.all() else np.where(failed, lower, np.inf)
    problem = build(
        description_of(model).spec, replace(description_of(model).sample, lower=lower, upper=upper)
    )
    fit = conclude(problem, auto.solve(problem))
    place = quantities.Predictors.of(
        locate(description_of(model), None if cell.exog is None else AT, {})[0]
    )
    laws = quantities.Laws.of(description_of(model).spec, place)
    targets = [quantities.quantile(laws, np.log([cell.p]), np.log1p([-cell.p]))]
    if chosen := [model.exog_names.index(name) for name in list(cell.truth)[:-1]]:
        targets.insert(0, description_of(model).parameters.target(np.array(chosen)))
    options = {"seed": int(rng.integers(2**31))}
    found = {
        name: np.concatenate(
            [methods.confidence(fit, t, name, options=options)[0].bounds for t in targets], axis=2
        )
        for name in [*PLAIN, *["exact"] * cell.exact]
    }
    if chosen:
        # Wald's interval for sigma is symmetric in sigma, not in its log.
        sigma = np.exp(fit.normal.coefficients[:, -1])
        reach = stats.norm.isf(0.025) * np.linalg.norm(fit.normal.root[:, -1], axis=1)
        found["wald"][:, :, 0] = sigma * (1 - reach), sigma * (1 + reach)
    return fit.cause == 0, found


def block(name, number, count):
    cell, rng = CELLS[name], np.random.default_rng([SEED, 1990, list(CELLS).index(name), number])
    values, failed = cell.draw(rng, count)
    good, bounds = batched(cell, values, failed, rng)
    bounds = {method: found[:, good] for method, found in bounds.items()}
    kept = list(zip(values[good], failed[good], strict=True))
    for method in PLAIN:
        np.testing.assert_allclose(bounds[method][:, 0], single(cell, *kept[0], method), 5e-3, 1e-3)
    drawn = [
        single(cell, *own, "bootstrap", nrep=RESAMPLES, seed=int(rng.integers(2**31)))
        for own in kept
    ]
    return {**bounds, "bootstrap": np.stack(drawn, axis=1)}


def rows(name, count):
    sizes = np.diff([*range(0, count, BLOCK), count])
    blocks = list(in_parallel(block, [(name, i, size) for i, size in enumerate(sizes)]))
    bounds = {method: np.concatenate([b[method] for b in blocks], axis=1) for method in blocks[0]}
    for j, (quantity, truth) in enumerate(CELLS[name].truth.items()):
        cells, missing = dict.fromkeys(METHODS, ""), []
        for method, found in bounds.items():
            low, high = (x[~np.isnan(x)] for x in found[:, :, j])
            cells[method] = f"{100 * (low > truth).mean():.1f}, {100 * (high < truth).mean():.1f}"
            missing += [f"{method} {lost}"] if (lost := np.isnan(found[:, :, j]).sum()) else []
        yield [name, quantity, *cells.values(), count - len(found[0]), ", ".join(missing)]


if __name__ == "__main__":
    names = [list(CELLS)[int(i)] for i in sys.argv[2:]] or CELLS
    table = (row for name in names for row in rows(name, samples(10_000)))
    print_table(["Sample", "Quantity", *METHODS, "No maximum", "Missing bounds"], table)
