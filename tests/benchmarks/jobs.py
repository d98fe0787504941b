"""What a user waits for in ordinary work: a fit with its errors, its summary, and one answer."""

import numpy as np
import pandas as pd
from scipy import stats
from timing import duration, once, scipy_fit, table

import evreg

SAMPLES, ROWS = 5, 60


def life_test(rng):
    x = rng.integers(0, 3, ROWS) * 1.0
    life, end = np.exp(5 - 0.4 * x) * rng.weibull(1.8, ROWS), 150
    time, weak = np.minimum(life, end), rng.random(ROWS) < 0.5
    last = np.floor(time / 25) * 25
    columns = {"x": x, "t": time, "e": life < end, "entry": life * rng.random(ROWS) * 0.3}
    columns |= {"low": last, "high": np.where(life < end, last + 25, np.inf)}
    columns |= {"late": np.where(weak, np.minimum(life, 600), 600), "weak": weak & (life < 600)}
    return pd.DataFrame(columns)


def floods(rng):
    x = np.linspace(0, 1.2, ROWS)
    y = stats.genextreme.rvs(-0.1, 100, 30, ROWS, random_state=rng) * np.exp(0.1 * x)
    return pd.DataFrame({"x": x, "y": y, "low": y // 10 * 10, "high": y // 10 * 10 + 10})


def gauged_floods(rng):
    return floods(rng).query("y > 85")


def days(rng):
    x = np.linspace(0, 1, 30 * 365)
    return pd.DataFrame({"x": x, "y": stats.genpareto.rvs(0.1, x, 4, random_state=rng)})


def three_largest(rng):
    y = np.sort(rng.gumbel(size=(40, 100)))[:, -3:].ravel()
    return pd.DataFrame({"y": y, "year": np.repeat(np.arange(40), 3)})


AT, DAILY = {"x": [1.0]}, {"threshold": 24, "per_year": 365}
ANSWERS = {
    "B10": lambda res: res.quantile(0.1, AT, method="auto"),
    "level": lambda res: res.return_level(100, AT, method="auto"),
    "probability ratio": lambda res: res.probability_ratio(170, AT, {"x": [0.0]}),
    "design level": lambda res: res.design_level(0.1, {"x": np.linspace(1, 2, 50)}),
    "forecast": lambda res: res.forecast(50),
}
CENSORED, GROUPED = "Surv(t, e) ~ x", "Surv(low, high, type='interval2') ~ x"
LIVES = (
    "Weibull LogNormal LogLogistic Frechet Exponential Normal GeneralizedGamma BetaInverseWeibull"
)
#: The model, what is special, the data, formula and options, and the answer.
JOBS = [
    *((name, "censored", life_test, CENSORED, {}, "B10") for name in LIVES.split()),
    ("Weibull", "censored", life_test, CENSORED, {}, "forecast"),
    ("Weibull", "inspections", life_test, GROUPED, {}, "B10"),
    ("Weibull", "late entry", life_test, "Surv(entry, t, e) ~ x", {}, "B10"),
    ("Weibull", "limited", life_test, "Surv(late, weak) ~ x", {"limited": True}, "B10"),
    ("Weibull3", "scaling", life_test, "Surv(t, e) ~ 1", {"scaling": "~ x"}, "B10"),
    *(
        (name, "", floods, "y ~ x", {}, "level")
        for name in ("Gumbel", "GEV", "GLO", "Pearson3", "LogPearson3")
    ),
    ("GEV", "trend in sigma", floods, "y ~ x", {"sigma": "~ x"}, "design level"),
    ("GEV", "", floods, "y ~ x", {}, "probability ratio"),
    ("GEV", "scaling", floods, "y ~ 1", {"scaling": "~ x"}, "probability ratio"),
    ("GEV", "rounded", floods, GROUPED, {}, "level"),
    ("GEV", "truncated", gauged_floods, "y ~ x", {"truncate_below": 85}, "level"),
    ("GPD", "30 years of days", days, "y ~ x", DAILY, "level"),
    ("PointProcess", "30 years of days", days, "y ~ x", DAILY, "level"),
    ("RLargest", "3 of 40 years", three_largest, "y ~ 1", {"block": "year"}, "level"),
]


def steps(name, data, formula, options, answer):
    def fit():
        res = getattr(evreg, name).from_formula(formula, data, **options).fit()
        return res, res.bse

    # The summary and the answer each get a fit of their own, so that neither helps the other.
    other, ((res, _), seconds) = fit()[0], once(fit)
    return seconds, once(lambda: str(other.summary()))[1], once(lambda: ANSWERS[answer](res))[1]


def jobs():
    rng, rows = np.random.default_rng(0), {}
    for name, special, draw, *rest in JOBS:
        found = [steps(name, draw(rng), *rest) for _ in range(SAMPLES)]
        rows[", ".join(filter(None, [name, special, rest[-1]]))] = np.median(found, axis=0)
    every = list(rows.values())
    rows |= {"**The median job**": np.median(every, 0), "**The worst**": np.max(every, 0)}
    rows["One `genextreme.fit` of SciPy's, for scale"] = [scipy_fit()]
    cells = ([name, *map(duration, row), "", ""][:4] for name, row in rows.items())
    return table(["Job", "Fit", "Summary", "Answer"], cells)
