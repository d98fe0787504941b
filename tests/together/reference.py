"""What the likelihood and the answers of a cell should be, from its parameters and SciPy alone."""

import re
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special, stats
from together.edges import EDGES
from together.tables import NOW, THEN, THRESHOLD

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TAILS = special.expit(np.linspace(-32, 0, 49))


class Law(NamedTuple):
    cdf: Callable
    sf: Callable
    pdf: Callable
    ppf: Callable
    isf: Callable
    #: Points between which the functions are smooth, out to where no mass is left.
    knots: Callable

    @classmethod
    def of(cls, family, *shapes):
        """From a SciPy distribution; one that is not frozen is far quicker to set up."""
        cdf, sf, pdf, ppf, isf = (
            lambda x, name=name: getattr(family, name)(x, *shapes) for name in cls._fields[:5]
        )
        return cls(cdf, sf, pdf, ppf, isf, lambda: np.r_[ppf(_TAILS), isf(_TAILS)])

    def mapped(self, forward, back, slope, rising=True):
        """That of forward(Y). `slope` is that of its inverse, `back`."""
        cdf, sf, ppf, isf = (
            (self.cdf, self.sf, self.ppf, self.isf)
            if rising
            else (self.sf, self.cdf, self.isf, self.ppf)
        )
        return Law(
            lambda x: cdf(back(x)),
            lambda x: sf(back(x)),
            lambda x: np.nan_to_num(self.pdf(back(x)) * np.abs(slope(x))),
            lambda p: forward(ppf(p)),
            lambda p: forward(isf(p)),
            lambda: forward(self.knots()),
        )

    def moved(self, loc, scale):
        forward, back = lambda z: loc + scale * z, lambda x: (x - loc) / scale
        return self.mapped(forward, back, lambda x: 1 / scale, np.all(scale > 0))

    def exponentiated(self):
        log = np.errstate(divide="ignore")(lambda x: np.log(np.maximum(x, 0)))
        return self.mapped(np.exp, log, lambda x: np.divide(1, x))

    def thinned(self, share):
        """A `share` of the units has this law, and the rest lie at infinity."""
        ppf = lambda p: np.where(p < share, self.ppf(p / share), np.inf)  # noqa: E731
        return Law(
            lambda x: share * self.cdf(x),
            lambda x: 1 - share * self.cdf(x),
            lambda x: share * self.pdf(x),
            ppf,
            lambda p: ppf(1 - p),
            self.knots,
        )

    def least(self, other):
        """That of the smaller of two independent values."""
        sf, knots = lambda x: self.sf(x) * other.sf(x), np.r_[self.knots(), other.knots()]
        knots = knots[np.isfinite(knots)]

        def isf(p):
            return optimize.brentq(lambda x: sf(x) - p, knots.min(), knots.max(), xtol=1e-12)

        return Law(
            lambda x: self.cdf(x) + self.sf(x) * other.cdf(x),
            sf,
            lambda x: self.pdf(x) * other.sf(x) + self.sf(x) * other.pdf(x),
            lambda p: isf(1 - p),
            isf,
            lambda: knots,
        )

    def area(self, low, high):
        """Under the survival function. A `low` of None gives the mean of min(Y, high)."""
        knots = np.sort(self.knots())
        knots = knots[np.isfinite(knots)]
        if high == np.inf and self.sf(knots[-1]) * knots[-1] > 1e-3:
            return np.inf
        start = min(knots[0], high) if low is None else low
        end = max(knots[-1], start) if high == np.inf else high
        ends = np.unique(np.clip(np.r_[start, knots, end], start, end))
        half = np.diff(ends)[:, None] / 2
        area = (self.sf(ends[:-1, None] + half * (1 + _NODES)) * half * _WEIGHTS).sum()
        return area + start * (low is None)

    def hazard(self, x):
        return self.pdf(x) / self.sf(x)


def _prentice(q):
    return Law.of(stats.loggamma, q**-2).moved(np.log(q**2) / q, 1 / q)


def _beta_of_gumbel(a, b):
    """The Gumbel's cdf is a Beta(a, b) and its sf a Beta(b, a). The smaller keeps its digits."""
    gumbel = stats.gumbel_r
    low = Law.of(stats.beta, a, b).mapped(gumbel.ppf, gumbel.cdf, gumbel.pdf)
    high = Law.of(stats.beta, b, a).mapped(gumbel.isf, gumbel.sf, gumbel.pdf, rising=False)

    def joined(name):
        def function(x):
            below, above = getattr(low, name)(x), getattr(high, name)(x)
            return np.where((below if name in ("ppf", "isf") else x) < 0, below, above)

        return function

    cdf, sf, pdf, ppf, isf = map(joined, Law._fields[:5])
    return Law(cdf, sf, pdf, ppf, isf, lambda: np.r_[ppf(_TAILS), isf(_TAILS)])


def _gev(xi):
    return Law.of(stats.genextreme, -xi)


#: The law of (y - location) / sigma, from the shapes. For `OF_LOGS`, y is the log of the response.
STANDARD = {
    **dict.fromkeys(["Gumbel", "Frechet"], lambda: Law.of(stats.gumbel_r)),
    **dict.fromkeys(["Weibull", "Exponential"], lambda: Law.of(stats.gumbel_l)),
    **dict.fromkeys(["Normal", "LogNormal"], lambda: Law.of(stats.norm)),
    **dict.fromkeys(["GEV", "Weibull3", "Frechet3", "PointProcess", "RLargest"], _gev),
    **dict.fromkeys(["Pearson3", "LogPearson3"], lambda skew: Law.of(stats.pearson3, skew)),
    "LogLogistic": lambda: Law.of(stats.logistic),
    "GLO": lambda xi: Law.of(stats.kappa4, -1.0, -xi),
    "GPD": lambda xi: Law.of(stats.genpareto, xi),
    "GeneralizedGamma": _prentice,
    "BetaInverseWeibull": _beta_of_gumbel,
}
#: With the natural log of the base.
OF_LOGS = {
    **dict.fromkeys(["Weibull", "Exponential", "Frechet", "LogNormal", "LogLogistic"], 1.0),
    **dict.fromkeys(["GeneralizedGamma", "BetaInverseWeibull"], 1.0),
    "LogPearson3": np.log(10),
}


def _predictor(params, prefix, at):
    columns = {"Intercept": 1, "x": at["x"], "C(group)[T.b]": at["group"] == "b"}
    return sum(params.get(prefix + name, 0) * x for name, x in columns.items())


def law_of(cell, params, at):
    """The distribution that the manual gives for these parameters, at the covariates `at`."""
    known = at["known"] * ("offset" in cell.model_options) / OF_LOGS.get(cell.model, 1.0)
    known = known + at.get("effect", 0)
    location = _predictor(params, "", at) + known
    sigma = params.get("sigma", 1 / params.get("beta", 1))
    sigma = sigma * np.exp(_predictor(params, "log_sigma.", at))
    if cell.model == "GPD":
        location, sigma = THRESHOLD, sigma * np.exp(known)
    shapes = [params[name] for name in ("xi", "q", "skew", "a", "b") if name in params]
    shapes += [_predictor(params, "xi.", at)] * ("xi" in cell.model_options)
    unit = OF_LOGS.get(cell.model, 1.0) * np.exp(_predictor(params, "scaling.", at))
    law = STANDARD[cell.model](*shapes).moved(unit * location, unit * sigma * (-1) ** cell.minima)
    law = law.exponentiated() if cell.model in OF_LOGS else law
    if "fraction" in cell.model_options:
        return law.thinned(special.expit(_predictor(params, "logit_fraction.", at)))
    return law.thinned(params["fraction"]) if "fraction" in params else law


class Refused(Exception):
    """There should be no such answer. The argument is a word that the refusal must have."""


def _row(at):
    return {name: x[0] for name, x in at.items()}


class Reference:
    """The methods that have the name of an answer take its arguments, and give its estimate."""

    def __init__(self, cell, params=None):
        self.cell, self.low, self.side = cell, cell.low, -1 if cell.minima else 1
        self.params = dict(cell.res.params) if params is None else params
        self.peaks, options = "threshold" in cell.model_options, cell.model_options
        self.per_year = 365.25 / 30 if "time" in options else options.get("per_year")
        #: The rows in a unit of time.
        self.trials = self.per_year if cell.model == "GPD" else 1

    @cached_property
    def rows(self):
        """The columns, with the bounds and the weight of each value and whether it is a peak."""
        cell, data = self.cell, self.cell.data
        rows = {name: data[name].to_numpy() for name in data}
        first, *second = (
            rows[x] for x in re.findall(r"\w+", cell.formula.split("~")[0]) if x in rows
        )
        upper = second[0] if second else first
        upper = np.where(upper, first, np.inf) if upper.dtype == bool else upper
        weight = rows.get(cell.model_options.get("freq_weights"), np.ones(len(data)))
        beyond = (self.side * (upper - THRESHOLD) > 0) & rows.get("peak", True)
        return {**rows, "lower": first, "upper": upper, "weight": weight, "beyond": beyond}

    @np.errstate(all="ignore")
    def loglike(self, params=None):
        cell, rows = self.cell, self.rows
        if "sd.site" not in self.params:
            return self._terms(law_of(cell, params, rows) if params else self.law(rows)).sum()
        # The marginal likelihood, by the trapezoid rule over each site's effect.
        z, step = np.linspace(-6, 6, 241, retstep=True)
        law = law_of(cell, self.params, {**rows, "effect": self.params["sd.site"] * z[:, None]})
        terms = np.nan_to_num(self._terms(law), nan=-np.inf, neginf=-np.inf)
        sites = [terms[:, rows["site"] == x].sum(axis=1) for x in np.unique(rows["site"])]
        return special.logsumexp(sites, axis=1, b=step * stats.norm.pdf(z)).sum()

    def _terms(self, law):
        cell, rows = self.cell, self.rows
        lower, upper = rows["lower"], rows["upper"]
        within = law.sf if cell.minima else law.cdf
        terms = np.log(law.pdf(lower))
        if (lower < upper).any():
            between = law.sf(lower) - np.where(upper < np.inf, law.sf(upper), 0)
            terms = np.where(lower < upper, np.log(between), terms)
        if "removed" in cell.model_options:
            terms += rows["out"] * np.log(law.sf(lower))
        if "truncate_below" in cell.model_options:
            terms -= np.log(law.sf(rows["entry"]))
        if cell.model == "RLargest":
            last = self.side * lower == (self.side * lower).reshape(-1, 3).min(axis=1).repeat(3)
            terms -= np.log(within(lower)) * ~last
        if cell.model == "GPD":
            terms = np.where(rows["beyond"], terms, 0)
        if cell.model == "PointProcess":
            terms = np.where(rows["beyond"], terms - np.log(within(lower)), 0)
            terms += np.log(within(THRESHOLD)) / self.per_year
        return terms * rows["weight"]

    def law(self, at):
        """The distribution at some covariates, or None if the fit tends to none."""
        cell, res = self.cell, self.cell.res
        if cell.edge:
            return _limit(cell)
        if res.limit is not None or "s(" in cell.formula:
            # The likelihood of these distributions is held against the fit's.
            exog = {name: np.atleast_1d(at[name]) for name in NOW}
            return Law.of(_squeezed((res.limit or res).get_distribution(exog)))
        if "sd.site" in self.params:
            at = {**at, "effect": res.random_effects["site"]["estimate"][at["site"]]}
        return law_of(cell, self.params, at)

    @cached_property
    def now(self):
        return self.law(_row(NOW))

    @cached_property
    def then(self):
        if not self.cell.covariates:
            raise Refused("covariate")
        return self.law(_row(THEN))

    @cached_property
    def _rates(self):
        """The share of the rows that pass a GPD's threshold, now and at the baseline."""
        cell, rows = self.cell, self.rows
        gone = rows["out"] * ("removed" in cell.model_options)
        passed, total = rows["weight"] * (1 + gone) * rows["beyond"], rows["weight"] * (1 + gone)
        # The rate follows the covariates of sigma, and not those of xi.
        if not (names := set(cell.covariates) - {"known"}) or "xi" in cell.model_options:
            return [passed.sum() / total.sum()] * 2
        if cell.mixed:
            # A penalized logistic regression has no counterpart in statsmodels.
            near = (cell.res.return_period(THRESHOLD + 1e-9, x, method="wald") for x in (NOW, THEN))
            return [1 / (self.trials * x["estimate"].item()) for x in near]
        x, *at = (
            np.asarray(own["x"]) if "x" in names else np.asarray(own["group"]) == "b"
            for own in (rows, NOW, THEN)
        )
        logit = sm.Logit(passed, np.c_[np.ones(len(x)), x]).fit(disp=False).params
        return special.expit(logit[0] + logit[1] * np.concatenate(at))

    def chance(self, level, baseline=False):
        """That one row or block passes a level."""
        law = self.then if baseline else self.now
        chance = (law.cdf if self.low else law.sf)(level)
        if self.cell.model == "GPD":
            self._check_beyond(level)
            return chance * self._rates[int(baseline)]
        return chance

    def _check_beyond(self, level):
        if self.peaks and self.side * (level - THRESHOLD) <= 0:
            raise Refused("threshold")

    def _passed_with(self, chance, baseline=False):
        law = self.then if baseline else self.now
        rate = self._rates[int(baseline)] if self.cell.model == "GPD" else 1
        return (law.ppf if self.low else law.isf)(chance / rate)

    @cached_property
    def any_row(self):
        """The distribution of one observation, as far as it lies beyond any threshold."""
        if not self.peaks:
            return self.now
        low = self.now.moved(0, -self.side)
        if self.cell.model == "GPD":
            return low.thinned(self._rates[0]).moved(0, -self.side)
        # The rows of a year pass a level -log F times, on average.
        cdf = lambda x: -np.log1p(-low.cdf(x)) / self.per_year  # noqa: E731
        ppf = lambda p: low.ppf(-np.expm1(-p * self.per_year))  # noqa: E731
        own = low._replace(cdf=cdf, sf=lambda x: 1 - cdf(x), ppf=ppf, isf=lambda p: ppf(1 - p))
        return own.moved(0, -self.side)

    def quantile(self, p, given=None):
        return self.now.ppf(p) if given is None else self.now.isf((1 - p) * self.now.sf(given))

    def sf(self, x, given=None):
        return self.now.sf(x) / (1 if given is None else self.now.sf(given))

    def cdf(self, x, given=None):
        return self.now.cdf(x) if given is None else 1 - self.sf(x, given)

    def hazard(self, x):
        return np.inf if self.now.sf(x) == 0 else self.now.hazard(x)

    def mean(self, upto=np.inf, given=None):
        area = self.now.area(given, upto)
        return area if given is None else given + area / self.now.sf(given)

    def return_level(self, period):
        return self._passed_with(1 / (period * self.trials))

    def return_period(self, level):
        return 1 / (self.trials * self.chance(level))

    def probability(self, level):
        return self.risk(level, 1)

    def risk(self, level, blocks):
        return 1 - (1 - self.chance(level)) ** (blocks * self.trials)

    def design_level(self, risk, blocks):
        return self._passed_with(1 - (1 - risk) ** (1 / (blocks * self.trials)))

    def probability_ratio(self, level, baseline):
        return self.chance(level) / self.chance(level, baseline=True)

    def hazard_ratio(self, x, baseline):
        return self.now.hazard(x) / self.then.hazard(x)

    def quantile_change(self, p, baseline):
        return self.now.ppf(p) - self.then.ppf(p)

    def return_level_change(self, period, baseline):
        chance = 1 / (period * self.trials)
        return self._passed_with(chance) - self._passed_with(chance, baseline=True)

    def quantile_ratio(self, p, baseline):
        return self.now.ppf(p) / self.then.ppf(p)

    def _reached(self, given):
        if given is not None and self.peaks:
            raise Refused("given=")
        return 1 if given is None else self.now.sf(given)

    def value_at_risk(self, p, given=None):
        reached = self._reached(given)
        return self.any_row.ppf(p) if given is None else self.now.isf((1 - p) * reached)

    def expected_shortfall(self, p, given=None):
        if (reached := self._reached(given)) < 1:
            if self.side < 0:
                raise Refused("given=")
            p = 1 - (1 - p) * reached
        law, tail = self.any_row.moved(0, self.side), p if self.side < 0 else 1 - p
        start = law.isf(tail)
        return self.side * (start + law.area(start, np.inf) / tail)

    def layer(self, attachment, limit, given=None, annual=False):
        if (reached := self._reached(given)) < 1:
            full = np.clip(given, attachment, attachment + limit)
            return full - attachment + self.now.area(full, attachment + limit) / reached
        if annual and self.per_year is None:
            raise Refused("year")
        self._check_beyond(attachment + limit * self.cell.minima)
        return self.any_row.area(attachment, attachment + limit) * (self.per_year if annual else 1)

    @np.errstate(all="ignore")
    def estimate(self, answer):
        """That of an answer, or the word by which it should be refused."""
        arguments = answer.of(self.cell)
        # It adds a column, and changes neither the estimate nor a refusal.
        arguments.pop("predictive", None)
        try:
            return float(np.squeeze(getattr(self, answer.name)(**arguments)))
        except Refused as refusal:
            return refusal.args[0]


@cache
def _limit(cell):
    limit = EDGES[cell.edge].limit
    return limit and Law.of(limit(cell.data["y"].to_numpy()))


def _squeezed(frozen):
    """A frozen distribution of one row gets numbers for its parameters."""
    keywords = {name: np.squeeze(x)[()] for name, x in frozen.kwds.items()}
    return frozen.dist(*(np.squeeze(x)[()] for x in frozen.args), **keywords)
