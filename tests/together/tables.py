"""Every feature, as a row of a table. The tests in this folder cross the tables with each other.

Each cell agrees with the plain route, or is refused by name. The plain route is one fit from a
formula, and it agrees with SciPy.

=================  ==============================================================================
A new              takes
=================  ==============================================================================
model              a row of ``reference.STANDARD``
option             a row of `OPTIONS`
answer             a row of `ANSWERS`, and its formula as a method of ``reference.Reference``
interval method    a row of `METHODS`
front end          a row of ``front_ends.FRONT_ENDS``
boundary           a row of ``edges.EDGES``
=================  ==============================================================================
"""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from evreg._inference.estimands import ESTIMANDS
from evreg._models.registry import public_models

ROWS, THRESHOLD = 120, 18.0
#: The covariates of every answer, and those of a baseline.
NOW = {"x": [0.4], "group": ["b"], "site": ["C"], "known": [0.02]}
THEN = {"x": [0], "group": ["a"], "site": ["A"], "known": [0]}

MODELS = {model.__name__: model for model in public_models()}
#: What a model needs besides its rows.
NEEDS = {
    "GPD": {"threshold": THRESHOLD, "per_year": 4.0},
    "PointProcess": {"threshold": THRESHOLD, "per_year": 4.0},
    "RLargest": {"block": "block"},
    "BetaInverseWeibull": {"free_scale": True},
}


class Option(NamedTuple):
    #: On the columns of ``cells.station``.
    formula: str
    #: The word by which a model that lacks the feature refuses it.
    word: str | None = None
    #: The options of the model, where None takes away one of its `NEEDS`; and those of the fit.
    model: dict = {}
    fit: dict = {}


OPTIONS = {
    "plain": Option("y ~ 1"),
    "covariate": Option("y ~ x"),
    "factor": Option("y ~ C(group)"),
    "smooth": Option("wavy ~ s(x, k=5)"),
    "random intercept": Option("grouped ~ (1 | site)"),
    "sigma": Option("y ~ 1", "sigma", {"sigma": "~ x"}),
    "xi": Option("y ~ 1", "xi", {"xi": "~ x"}),
    "scaling": Option("y ~ 1", "scaling", {"scaling": "~ x"}),
    "rate": Option("y ~ 1", "rate", {"rate": "~ x"}),
    "dated": Option("y ~ 1", "time", {"time": "date", "run": "30D", "per_year": None}),
    "minima": Option("mirrored ~ 1", "tail", {"tail": "min"}),
    "right censored": Option("Surv(time, failed) ~ 1", "censored"),
    "intervals": Option("Surv(low, high, type='interval2') ~ 1", "censored"),
    "limited": Option("Surv(weak, broke) ~ 1", "limited", {"limited": True}),
    "fraction": Option("Surv(weak, broke) ~ 1", "limited", {"limited": True, "fraction": "~ x"}),
    "truncated": Option("y ~ 1", "truncate_below", {"truncate_below": "entry"}),
    "weights": Option("y ~ 1", "freq_weights", {"freq_weights": "copies"}),
    "withdrawals": Option("y ~ 1", "removed", {"removed": "out"}),
    "offset": Option("y ~ 1", None, {"offset": "known"}),
    "held slope": Option("y ~ x", fit={"fixed": {"x": 0.05}}),
    "prior": Option("y ~ 1", "xi", fit={"xi_prior": "martins-stedinger"}),
    "robust": Option("y ~ 1", "cov_type", fit={"cov_type": "HC0"}),
    "lmoments": Option("y ~ 1", "lmoments", fit={"method": "lmoments"}),
    "spacings": Option("y ~ 1", "spacings", fit={"method": "spacings"}),
}

#: Values that depend on the cell: a level and a probability in the tail of its extremes, an age
#: before that level, and a value short of the threshold and of most supports that have an end.
LEVEL, RARE, AGE, SHORT = map(attrgetter, ("level", "rare", "age", "short"))


class Answer:
    """The name of a method and its arguments, other than ``exog``."""

    def __init__(self, name, **arguments):
        self.name, self.arguments = name, arguments

    def of(self, cell):
        return {k: x(cell) if isinstance(x, attrgetter) else x for k, x in self.arguments.items()}

    def __repr__(self):
        return f"{self.name}({', '.join(self.arguments)})"


ANSWERS = {
    "quantile": Answer("quantile", p=0.3),
    "sf": Answer("sf", x=LEVEL),
    "cdf": Answer("cdf", x=LEVEL),
    "hazard": Answer("hazard", x=LEVEL),
    "mean": Answer("mean"),
    "return level": Answer("return_level", period=5),
    "return period": Answer("return_period", level=LEVEL),
    "risk": Answer("risk", level=LEVEL, blocks=2),
    "design level": Answer("design_level", risk=0.2, blocks=2),
    "layer": Answer("layer", attachment=LEVEL, limit=2.0),
    "probability ratio": Answer("probability_ratio", level=LEVEL, baseline=THEN),
    "hazard ratio": Answer("hazard_ratio", x=LEVEL, baseline=THEN),
    "quantile change": Answer("quantile_change", p=0.3, baseline=THEN),
    "return level change": Answer("return_level_change", period=5, baseline=THEN),
    "quantile ratio": Answer("quantile_ratio", p=0.3, baseline=THEN),
    "value at risk": Answer("value_at_risk", p=RARE),
    "expected shortfall": Answer("expected_shortfall", p=RARE),
    "annual layer": Answer("layer", attachment=LEVEL, limit=2.0, annual=True),
    "restricted mean": Answer("mean", upto=LEVEL),
    "sf given": Answer("sf", x=LEVEL, given=AGE),
    "cdf given": Answer("cdf", x=LEVEL, given=AGE),
    "quantile given": Answer("quantile", p=0.3, given=AGE),
    "mean given": Answer("mean", given=AGE),
    "layer given": Answer("layer", attachment=LEVEL, limit=2.0, given=AGE),
    "value at risk given": Answer("value_at_risk", p=0.3, given=AGE),
    "expected shortfall given": Answer("expected_shortfall", p=0.3, given=AGE),
}

#: The same questions, of the predictive distribution too.
PREDICTIVE = {
    name: Answer(x.name, **x.arguments, predictive=True)
    for name, x in ANSWERS.items()
    if ESTIMANDS[x.name].predictive
}

#: Questions at the end of a range, or outside it.
EDGE_ANSWERS = {
    "sf at 0": Answer("sf", x=0.0),
    "cdf below 0": Answer("cdf", x=-1e3),
    "sf far above": Answer("sf", x=1e6),
    "quantile given 0": Answer("quantile", p=0.3, given=0.0),
    "sf short": Answer("sf", x=SHORT),
    "hazard short": Answer("hazard", x=SHORT),
    "return period short": Answer("return_period", level=SHORT),
    "layer short": Answer("layer", attachment=SHORT, limit=2.0),
    "mean given short": Answer("mean", given=SHORT),
}


class Method(NamedTuple):
    #: Whether a cell that has converged must have it. Any other may refuse it, by its name.
    needed: Callable
    #: Whether it takes the size of a simulation, `nrep`.
    simulated: bool = False


def _plain_likelihood(cell):
    return cell.by_likelihood and not cell.mixed


METHODS = {
    "wald": Method(lambda cell: True),
    "reparam": Method(_plain_likelihood),
    "lr": Method(_plain_likelihood),
    "rstar": Method(_plain_likelihood),
    "exact": Method(lambda cell: False, simulated=True),
    "bootstrap": Method(lambda cell: not cell.mixed, simulated=True),
    "posterior": Method(lambda cell: cell.by_likelihood),
    "auto": Method(lambda cell: True, simulated=True),
}
