"""Is the verdict true? Every family x scheme x truncation x covariates, against a second search.

    python tests/studies/verdicts.py [samples [seed [family ...]]]

A fault is a crash, a "failed" fit, an llf that is not the second likelihood at the estimates, a
positive llf of probabilities, an llf below a point that the second search finds, or "unbounded"
where that is false or hides a local maximum. Each fault is printed with the arguments of `draw`
that repeat it.
"""

import itertools
import sys
from collections import Counter

import numpy as np
from second_likelihood import LAWS, Likelihood, Process, Rows, evolve, polish, predictors
from support import in_parallel, print_table, samples

import evreg

SCHEMES = ("exact", "censored", "grouped", "inspected once", "field")
TRUNCATIONS = ("none", "below", "above", "late entry")
COVARIATES = ("none", "slope", "factor")
SETTINGS = list(itertools.product(SCHEMES, TRUNCATIONS, COVARIATES))
#: A difference in log-likelihood that counts.
TOLERANCE = 1e-3
PROCESSES = ("PointProcess", "RLargest")
_GRID = np.sinh(np.linspace(-12, 12, 2001))


def draw(family, seed, number):
    """The true point and the rows of a family's sample; `number` also picks the setting."""
    law, rng = LAWS[family], np.random.default_rng([seed, number, *family.encode()])
    scheme, truncation, covariates = setting(seed, number)
    field = scheme == "field"
    n = rng.choice([2000, 20000] if field else [15, 30, 80])
    level = rng.integers(0, 3, n) if field else rng.permutation(n) % 3
    x = level if field or rng.random() < 0.5 else rng.uniform(0, 2, n)
    columns = {"none": [], "slope": [x], "factor": [level == 1, level == 2]}[covariates]
    design = np.column_stack([np.ones(n), *columns])
    truth = np.r_[
        rng.normal(3, 2) if law.located else rng.normal(),
        rng.normal(0, 0.4, len(columns)),
        rng.normal(-0.2, 0.6, int(law.located and law.scaled)),
        [rng.uniform(*ends) for ends in law.true],
    ]
    truth[0] = abs(truth[0]) + 1 if law.grows else truth[0]
    location, log_sigma, shapes = predictors(law, design, truth[None])
    cdf = np.exp(law.tails(_GRID, *np.ravel(shapes))[0])
    y = (location + np.exp(log_sigma) * np.interp(rng.random(n), cdf, _GRID))[0]
    # A unit that never fails is past the end of the grid. Times and limits come from the others.
    never, everyone = np.abs(y) > 1e4, y
    never &= bool(law.options.get("limited"))
    y = y[~never] if (~never).sum() > 2 else np.r_[location[0, :3] + [-1, 0, 1]]

    # In field data, only this share of the units has failed by the last inspection.
    share = rng.choice([0.01, 0.03, 0.1]) if field else 0.85
    below, above = np.full(n, -np.inf), np.full(n, np.inf)
    if truncation == "above":
        above[:] = np.quantile(y, rng.uniform(0.7, 0.95))
    elif truncation != "none":
        ages = np.quantile(y, share * rng.uniform(0.05, 0.45, 3 if truncation != "below" else 1))
        below = rng.choice(ages, n)
    seen = (below < everyone) & (everyone < above)
    design, y, below, above = design[seen], everyone[seen], below[seen], above[seen]
    if (mortal := y[~never[seen]]).size < 3:
        return draw(family, seed, number + 1000 * len(SETTINGS))

    lower = upper = y
    if scheme == "censored" or scheme == "exact" and len(mortal) < len(y):
        stop = np.quantile(mortal, rng.uniform(0.3, 0.8)) if scheme != "exact" else mortal.max() + 1
        stop = np.maximum(stop, below)
        lower, upper = np.minimum(y, stop), np.where(y > stop, np.inf, y)
    elif scheme == "inspected once":
        visit = np.quantile(mortal, rng.random(len(y)))
        lower, upper = np.where(y > visit, visit, -np.inf), np.where(y > visit, np.inf, visit)
    elif scheme != "exact":
        visits = np.linspace(*np.quantile(mortal, [0.15 * share, share]), rng.integers(4, 9))
        visits = np.r_[-np.inf, visits, np.inf]
        lower, upper = (visits[np.searchsorted(visits, y) - back] for back in (1, 0))
    # A unit that has not been watched since it came in says nothing.
    told = (lower > below) | (upper < above)
    table = np.column_stack([lower, upper, below, above, design])[told]
    table, count = np.unique(table, axis=0, return_counts=True)
    if np.linalg.matrix_rank(table[:, 4:]) < design.shape[1]:
        return draw(family, seed, number + 1000 * len(SETTINGS))
    return truth, Rows(table[:, 4:], *table[:, :4].T, count * 1.0)


def setting(seed, number):
    """The settings in an order that spreads any run of them over all kinds."""
    return SETTINGS[(seed + 37 * number) % len(SETTINGS)]


def model_of(family, rows):
    law = LAWS[family]
    back = np.exp if law.log else np.asarray
    options = dict(law.options, freq_weights=rows.count)
    for name, limit in (("truncate_below", rows.below), ("truncate_above", rows.above)):
        if np.isfinite(limit).any():
            options[name] = back(limit)
    lower = rows.lower if law.located else np.maximum(rows.lower, 0)
    response = evreg.Surv(back(lower), back(rows.upper), type="interval2")
    exog = rows.design if rows.design.shape[1] > 1 else None
    if law.grows and exog is not None:
        exog, options["exog_scaling"] = None, exog[:, 1:]
    return getattr(evreg, family.partition(",")[0])(response, exog, **options)


def draw_process(family, seed, number):
    """The true point, the second likelihood and the model of a few years of a process."""
    rng = np.random.default_rng([seed, number, *family.encode()])
    years, each, xi = rng.choice([5, 15, 40]), rng.choice([2, 4, 8]), rng.uniform(-0.45, 0.45)
    design = np.column_stack([np.ones(years), np.linspace(0, 2, years)])[:, : 1 + number % 2]
    truth = np.r_[rng.normal(3, 2), rng.normal(0, 0.2, number % 2), rng.normal(-0.2, 0.6), xi]
    location, sigma = design @ truth[:-2], np.exp(truth[-2])
    arrivals = rng.standard_exponential((years, 40)).cumsum(axis=1)
    y = location[:, None] + sigma * np.expm1(-xi * np.log(arrivals)) / xi
    every, exog = np.repeat(design, 40, axis=0), None
    if family == "RLargest":
        chosen = (np.arange(40) < each).repeat(years).reshape(40, years).T.ravel()
        exog, block = every[chosen] if number % 2 else None, np.repeat(np.arange(years), each)
        model, levels = evreg.RLargest(y.ravel()[chosen], exog, block=block), y[:, each - 1]
    else:
        level = np.quantile(y, 1 - each / 40)
        exog, chosen = every if number % 2 else None, y.ravel() > level
        model = evreg.PointProcess(y.ravel(), exog, threshold=level, per_year=40)
        levels = np.full(years, level)
    return truth, Process(every[chosen], y.ravel()[chosen], design, levels, np.ones(years)), model


def point_of(res):
    """evreg's estimates as a point of the second likelihood."""
    values, names = np.array(res.params), np.array(res.model.exog_names)
    if "beta" in names:
        return np.r_[values[:-3], -np.log(values[-1]), np.log(values[-3:-1])]
    if type(res.model) is evreg.LogPearson3:
        values[:-1] *= np.log(10)
    values = np.where(np.isin(names, ["sigma", "fraction"]), np.log(values), values)
    grown = np.char.startswith(names, "scaling.")
    return np.r_[values[:1], values[grown], values[1:][~grown[1:]]]


def judge(family, seed, number):
    """The status, the fault if there is one, and whether the second search got as high."""
    law = LAWS["GEV" if family in PROCESSES else family]
    try:
        if family in PROCESSES:
            truth, likelihood, model = draw_process(family, seed, number)
        else:
            truth, rows = draw(family, seed, number)
            likelihood, model = Likelihood(law, rows), model_of(family, rows)
        res = model.fit()
    except Exception as error:
        return "failed", f"{type(error).__name__}: {error}", False
    if res.status == "failed":
        return res.status, "the solver gave up", False
    point, height = evolve(likelihood, truth, np.random.default_rng(number))
    fault, unbounded = "", res.llf == np.inf or "is unbounded" in res.message
    if unbounded and not len(likelihood.exact):
        fault = "probabilities are called unbounded"
    elif res.llf > TOLERANCE and not len(likelihood.exact):
        fault = f"the llf of probabilities is {res.llf:.4g}"
    elif res.status == "converged":
        there = likelihood(point_of(res)[None])[0]
        if np.isfinite(there) and abs(there - res.llf) > TOLERANCE:
            fault = f"llf is {res.llf:.4f}, and the second likelihood {there:.4f}"
    hidden = unbounded and law.regular and "sigma goes to 0" not in res.message
    if (hidden or height > res.llf + TOLERANCE) and not likelihood.on_a_spike(point):
        point, height, settled = polish(likelihood, point)
        # An unbounded likelihood is reported as such, unless it has a local maximum.
        peak = settled and np.abs(point - truth).max() < 8 and is_peak(likelihood, point)
        if not likelihood.on_a_spike(point) and (peak if unbounded else True):
            fault = f"{res.status} at {res.llf:.4f}, but there is {height:.4f} at {point.round(3)}"
    return res.status, fault, height > res.llf - TOLERANCE


def is_peak(likelihood, point, step=1e-4):
    """Whether the curvature, by differences, is negative, and Newton's step would gain nothing."""
    moves = step * np.eye(len(point))
    plus, minus = (moves[:, None] + sign * moves for sign in (1, -1))
    values = [likelihood(point + m.reshape(-1, len(point))) for m in (plus, -plus, minus, -minus)]
    curve = (values[0] + values[1] - values[2] - values[3]).reshape(moves.shape) / (4 * step**2)
    if not (np.isfinite(curve).all() and np.linalg.eigvalsh(curve)[-1] < -1e-2):
        return False
    # The simplex can settle on the slope of a narrow ridge.
    slope = (likelihood(point + moves / 100) - likelihood(point - moves / 100)) / (step / 50)
    return slope @ np.linalg.solve(-curve, slope) / 2 < TOLERANCE


def tally(family, seed, numbers):
    counts = Counter()
    for number in numbers:
        status, fault, matched = judge(family, seed, number)
        counts.update([status, *[f"faulty {status}"] * bool(fault)])
        counts["matched"] += matched and status == "converged"
        if fault:
            print((family, seed, number), setting(seed, number), fault, file=sys.stderr, flush=True)
    return counts


if __name__ == "__main__":
    seed, families = int((sys.argv[2:] or [1])[0]), sys.argv[3:] or [*LAWS, *PROCESSES]
    # A sample of the beta family costs as much as ten of the others.
    shares = {family: 0.2 if family == "BetaInverseWeibull" else 1 for family in families}
    each = samples(6000) / sum(shares.values())
    cells = [(x, seed, range(i, round(each * shares[x]), 8)) for x in families for i in range(8)]
    found = {name: Counter() for name in [*families, "All"]}
    for (family, *_), counts in zip(cells, in_parallel(tally, cells), strict=True):
        found[family] += counts
        found["All"] += counts
    statuses = ("converged", "boundary", "failed")
    print_table(
        ["Family", "Converged", "Faults", "Boundary", "Faults", "Failed", "Second search as high"],
        (
            [
                name,
                *[c[key] for status in statuses for key in (status, f"faulty {status}")][:-1],
                f"{100 * c['matched'] / max(c['converged'], 1):.0f}%",
            ]
            for name, c in found.items()
        ),
    )
