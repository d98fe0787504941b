"""How often the 95% intervals of the 100-year level cover it, with smooths and with groups.

    python tests/studies/smooths.py [samples]

A figure is the percentage covered, averaged along the curve or over the groups, with its standard
error; and then the percentages whose lower bound is too high and whose upper bound is too low.
Every sample counts.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats
from support import SEED, in_parallel, print_table, samples

import evreg

GRID = np.linspace(0.05, 0.95, 10)
CURVES = {"wave": lambda x: 1.5 * np.sin(2 * np.pi * x), "line": lambda x: 2 * x}


def curve(n, shape, xi, bent_sigma, rng):
    """The fit, and for each question its covariates and true levels."""

    def law(x):
        sigma = np.exp(0.4 * np.cos(2 * np.pi * x) * bent_sigma)
        return stats.genextreme(-xi, 10 + CURVES[shape](x), sigma)

    x = rng.random(n)
    data = pd.DataFrame({"x": x, "y": law(x).rvs(random_state=rng)})
    res = evreg.GEV.from_formula("y ~ s(x)", data, sigma="~ s(x)" if bent_sigma else None).fit()
    return res, {"along the curve": ({"x": GRID}, law(GRID).ppf(0.99))}


def groups(size, sd, xi, rng):
    law, effects, g = stats.genextreme(-xi, 10), rng.normal(0, sd, 10), np.arange(10).repeat(size)
    data = pd.DataFrame({"g": g, "y": effects[g] + law.rvs(len(g), rng)})
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    new = optimize.brentq(lambda y: law.sf(y - sd * z) @ weights / weights.sum() - 0.01, 10, 50)
    fitted = {"g": np.arange(10)}, law.ppf(0.99) + effects
    res = evreg.GEV.from_formula("y ~ (1 | g)", data).fit()
    return res, {"fitted group": fitted, "new group": ({}, new)}


SETTINGS = {
    "Wave, n = 40, xi = 0.1": (curve, 40, "wave", 0.1, False),
    "Wave, n = 40, xi = -0.2": (curve, 40, "wave", -0.2, False),
    "Line, n = 40, xi = 0.1": (curve, 40, "line", 0.1, False),
    "Waves in location and sigma, n = 100, xi = 0.1": (curve, 100, "wave", 0.1, True),
    "10 groups of 5, sd = 1, xi = 0.1": (groups, 5, 1.0, 0.1),
    "10 groups of 20, sd = 2, xi = -0.1": (groups, 20, 2.0, -0.1),
    "10 groups of 10, sd = 0.2, xi = 0.1": (groups, 10, 0.2, 0.1),
}


def one(name, seed):
    """A sample's status, and by question and method its shares covered, too high and too low."""
    (draw, *setting), shares = SETTINGS[name], {}
    res, questions = draw(*setting, np.random.default_rng([SEED, seed, list(SETTINGS).index(name)]))
    for question, (exog, truth) in questions.items():
        for method in ("auto", "wald"):
            _, lower, upper = res.return_level(100, exog, method=method).to_numpy().T
            sides = (lower <= truth) & (truth <= upper), lower > truth, upper < truth
            shares.setdefault(question, []).append(np.mean(sides, axis=1))
    return res.status, shares


def rows(name, found):
    statuses, shares = zip(*found, strict=True)
    for question in shares[0]:
        each = 100 * np.array([own[question] for own in shares])
        table = np.insert(each.mean(axis=0), 1, stats.sem(each[:, :, 0]), axis=1)
        figures = ["{:.1f} ± {:.1f} ({:.1f}, {:.1f})".format(*x) for x in table]
        yield name, question, *figures, statuses.count("boundary"), statuses.count("failed")


def cell(name, count):
    return list(rows(name, [one(name, seed) for seed in range(count)]))


if __name__ == "__main__":
    cells = in_parallel(cell, [(name, samples(100)) for name in SETTINGS])
    header = ["Setting", "Level", '`"auto"`', '`"wald"`', "Boundary", "Failed"]
    print_table(header, (row for found in cells for row in found))
