"""What a fit says about itself: the cause of a missing maximum, and what to do about it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from .._input.sentinels import describe_codes
from .._likelihood.problem import Spec, sizes
from .._likelihood.sample import Sample
from .._solvers.estimate import CORNERS, Cause


class _Words(NamedTuple):
    brief: str
    #: What is the case, and what to do; empty where `_worded` has them depend on the fit.
    fact: str = ""
    remedy: str = ""


_NONE = "The likelihood has no maximum: "
_NO_INTERIOR = "The likelihood has no interior maximum: "
_BOUND = "sf(t, side='lower', method='exact') bounds the reliability"
# Up to this many units, the data alone often leave xi loose enough for a prior to help.
_SHORT_RECORD = 50


def _limit(law: str, brief: str = "a limit of the family") -> _Words:
    fact = (
        f"The likelihood has no finite maximum: it rises toward {law}. res.limit is that fit, and "
        "llf is its log-likelihood."
    )
    return _Words(brief, fact, "Use that model, or another family.")


_CAUSES = {
    Cause.NONE: _Words("", "A verified interior maximum of the likelihood."),
    Cause.FAILED: _Words(
        "the solver gave up",
        "The solver gave up before it could verify a maximum or its absence, so these are not the "
        "estimates.",
        "Try a simpler model, or fix a parameter.",
    ),
    Cause.NO_FAILURES: _Words(
        "no failures",
        _NONE + "there are no failures, only right-censored rows, so it rises as the location "
        "goes to infinity.",
    ),
    Cause.ALL_LEFT: _Words(
        "all left censored",
        _NONE + "every row is left censored, so it rises as the location goes to minus infinity.",
        "Check the coding of the events.",
    ),
    Cause.COLLAPSE: _Words(
        "sigma goes to 0", remedy="Hold the scale with fit(fixed=...), or add data."
    ),
    Cause.ROWS_COLLAPSE: _Words(
        "sigma goes to 0 in some rows",
        _NONE + "sigma goes to 0 in some rows, which the location fits exactly, as in a group "
        "with one failure.",
        "Use fewer covariates on sigma, or merge groups.",
    ),
    Cause.SPREAD: _Words(
        "sigma goes to infinity",
        _NONE + "sigma goes to infinity, because the share of units that have failed does not "
        "grow with the time of inspection.",
        "Fix sigma, or add inspections at other times.",
    ),
    Cause.RUNAWAY: _Words("a coefficient runs away"),
    Cause.RIDGE: _Words(
        "no single maximum",
        "The likelihood has no single maximum: many values of the parameters fit equally well, as "
        "when all units were inspected at one time.",
        "Fix a parameter, or add other times.",
    ),
    Cause.CORNER: _Words("corner xi = -1"),
    Cause.KINK: _Words(
        "the maximum is on a kink",
        "The likelihood is highest on a kink, where the end of the support rests on an inspection "
        "time or a truncation limit. The estimates and llf are those of the highest kink that was "
        "found; there can be many, and a higher one is not ruled out. It is not smooth, so they "
        "have no standard errors.",
        "Fix the shape, or use a two-parameter family.",
    ),
    Cause.XI_UP: _Words("xi runs off upward"),
    Cause.XI_DOWN: _Words(
        "xi runs off downward",
        _NONE + "it is still rising at xi = -6, where the search ends, as a share of the "
        "distribution gathers at the end of its support. llf is the highest value found.",
        "Fix xi, or add inspections at other times.",
    ),
    Cause.GUMBEL: _Words(
        "Gumbel limit",
        _NO_INTERIOR + "it rises to the Gumbel limit xi = 0, where the classical shape, scale and "
        "threshold are infinite. res.limit is the Gumbel fit.",
    ),
    Cause.XI_WALL: _Words(
        "xi at the end of its range",
        _NO_INTERIOR + "xi reaches the end of its range in some rows. The estimates and llf are "
        "those at that edge, and have no standard errors.",
        "Use fewer covariates on xi.",
    ),
    Cause.TAIL_ABOVE: _Words("only the far tail is seen"),
    Cause.TAIL_BELOW: _Words("only the far tail is seen"),
    Cause.LOGNORMAL: _limit("the lognormal distribution, as beta goes to 0", "lognormal limit"),
    Cause.GAMMA: _limit("a generalized gamma distribution, as b goes to infinity"),
    Cause.INVERSE_GAMMA: _limit("an inverse generalized gamma, as a goes to infinity"),
    Cause.PARETO: _limit("a Pareto distribution, as beta goes to infinity and b to 0"),
    Cause.POWER: _limit("a power function distribution, as a goes to 0"),
    Cause.SHAPE_EDGE: _Words(
        "a limit of the family",
        "The likelihood has no finite maximum: it is still rising where the search ends, with a "
        "shape near 0 or infinity. llf is the highest value found.",
        "Fix a shape, or use a smaller family such as Weibull, Frechet or LogNormal.",
    ),
    Cause.END_CORNER: _Words("corner of the shape"),
    Cause.SHAPE_AWAY: _Words("the shape runs away"),
    Cause.Q_UP: _limit(
        "a power function distribution, as q goes to infinity and sigma to 0", "q runs off upward"
    ),
    Cause.Q_DOWN: _limit(
        "a Pareto distribution, as q goes to minus infinity and sigma to 0", "q runs off downward"
    ),
    Cause.ALL_FAIL: _Words(
        "fraction = 1",
        _NO_INTERIOR + "it rises to the edge fraction = 1, where every unit can fail. res.limit is "
        "that fit, the model without limited=True.",
        "conf_int(method='lr') shows how small a fraction the data allow.",
    ),
    Cause.FRACTION_RIDGE: _Words(
        "the fraction is not determined",
        "The likelihood has no single maximum: a ridge of fractions fits equally well, as when "
        "truncation above hides the survivors, or units were inspected at fewer than three times.",
        "Hold it with fit(fixed={'fraction': ...}), or drop limited=True.",
    ),
    Cause.AT_END: _Words(
        "the end rests on a value",
        "The likelihood is highest where the end of the support rests on an observation, so the "
        "estimates have no standard errors.",
    ),
    Cause.NO_ROOT: _Words("no estimate", "The equations for the moments have no solution."),
}


def brief(cause: Cause) -> str:
    """The cause in a few words, for one series among many."""
    return _CAUSES[cause].brief


def solved(method: str) -> str:
    """The message of an estimator other than maximum likelihood that has found its estimates."""
    if method == "spacings":
        return "The estimates maximize the product of spacings; llf is the log-likelihood there."
    return "The equations for the moments are solved."


def explain(
    spec: Spec,
    sample: Sample,
    cause: Cause,
    names: list[str],
    params: Array,
    method: str,
    response: str = "y",
) -> str:
    """The message of a fit whose parameters are, or tend to, `params`."""
    fact, remedy = _worded(spec, sample, cause, dict(zip(names, params, strict=True)), method)
    if spec.penalty is not None:
        fact = fact.replace(" likelihood", " penalized likelihood", 1)
    if cause != Cause.NONE:
        # A code for a missing value can cause any edge, and then no other remedy is right.
        values = sample.lower[sample.exact]
        remedy = describe_codes(np.exp(values) if spec.log else values, response) or remedy
    return f"{fact} {remedy}".strip()


def _worded(
    spec: Spec, sample: Sample, cause: Cause, params: dict[str, float], method: str
) -> tuple[str, str]:
    family, (_, fact, remedy) = spec.family, _CAUSES[cause]
    if not cause:
        return fact, remedy
    if cause == Cause.FAILED and method != "auto":
        fact = f"method={method!r} stopped short of the maximum, so these are not the estimates."
        remedy = "Use method='auto', or raise maxiter."
    elif cause == Cause.NO_ROOT and method == "spacings":
        fact = (
            "The product of spacings has no single maximum: it rises toward an edge of the family."
        )
    elif cause == Cause.NO_FAILURES:
        remedy = _without_failures(spec, params)
    elif cause == Cause.COLLAPSE:
        fact = f"{_NONE}{_collapse(spec, sample)}, so it rises as sigma goes to 0."
    elif cause == Cause.RUNAWAY:
        loose = ", ".join(repr(name) for name, x in params.items() if not np.isfinite(x))
        whole = " or its fraction is 1" * ("logit_fraction." in loose)
        fact = (
            f"The likelihood has no single finite maximum: the data do not hold {loose} in place. "
            f"This happens when a group has no failure{whole}, or when censoring or truncation "
            "leaves too little to tell parameters apart."
        )
        remedy = "Merge or drop that group, or fix a parameter."
        if np.isinf(list(params.values())).any():
            remedy += " conf_int(method='lr') gives the bounds that exist."
    elif cause in CORNERS:
        fact, remedy = _corner(spec, sample, *_shape(sample, params, cause))
    elif cause == Cause.SHAPE_AWAY:
        name, value = _shape(sample, params, cause)
        fact = (
            "The likelihood has no finite maximum: it is still rising where the search ends, as "
            f"{name} goes to {'minus ' * bool(value < 0)}infinity. llf is the highest value found."
        )
        remedy = f"Fix {name}, or use a smaller family."
    elif cause == Cause.XI_UP:
        fact, remedy = _xi_up(spec, sample)
    elif cause == Cause.XI_WALL and spec.penalty is not None:
        fact = (
            f"{_NO_INTERIOR}xi rests on an end of the range that the prior allows. The estimates "
            "are those at that end, and have no standard errors."
        )
        remedy = "Use a wider prior, or one whose density falls to 0 at its ends."
    elif cause == Cause.GUMBEL:
        tail = "max" if family.tail > 0 else "min"
        other = "Frechet3" if spec.xi_range[1] == 0 else "Weibull3"
        if method == "spacings":
            fact = "The product of spacings rises to the Gumbel limit xi = 0, whose fit this is."
        remedy = f"{other}(tail={tail!r}) fits these data better; GEV covers both."
    elif cause in (Cause.TAIL_ABOVE, Cause.TAIL_BELOW):
        fact = _far_tail(spec, cause == Cause.TAIL_ABOVE)
        remedy = (
            "The data say nothing about the unseen units; fix a parameter, or add rows from "
            "beyond the limit."
        )
    return fact, remedy


def _shape(sample: Sample, params: dict[str, float], cause: Cause) -> tuple[str, float]:
    """The name and the value of the first shape."""
    return ("xi", -1.0) if cause == Cause.CORNER else list(params.items())[sum(sizes(sample)[:2])]


def _corner(spec: Spec, sample: Sample, name: str, value: float) -> tuple[str, str]:
    fact = (
        f"{_NO_INTERIOR}it rises to the corner {name} = {value:g}, where the end of the support "
        "rests on an observation, and is unbounded beyond. The estimates and llf are those at the "
        "corner: they have no standard errors, and compare does not rank them."
    )
    remedy = f"Use fit('spacings'), which can pass the corner; or fix {name}, or add data."
    if not sample.plain:
        remedy = (
            f"Fix {name}, or add data. Without covariates, fit('spacings') can pass the corner."
        )
    return fact, remedy + _offer_prior(spec, sample)


def _without_failures(spec: Spec, params: dict[str, float]) -> str:
    check, ask = "Check the coding of the events.", _BOUND
    loose = [name for name, x in params.items() if np.isnan(x)]
    if spec.family.n_shapes:
        return (
            f"{check} If it is right, hold the shape of a two-parameter family: after "
            f"Weibull(...).fit(fixed={{'sigma': 1 / shape}}), {ask}."
        )
    if "sigma" not in loose:
        return f"{check} If it is right, one-sided bounds exist: {ask}."
    value = "1 / shape" if spec.log and spec.family.steep_side else "value"
    return f"{check} If it is right, hold the shape: after fit(fixed={{'sigma': {value}}}), {ask}."


def _offer_prior(spec: Spec, sample: Sample) -> str:
    whole = spec.xi_range[1] > 0 > spec.xi_range[0]
    whole = whole and spec.family.has_xi and sample.designs[2] is None
    if not whole or spec.penalty is not None or sample.units[0] > _SHORT_RECORD:
        return ""
    return " For a short record of floods or rain, try fit(xi_prior='martins-stedinger')."


def _xi_up(spec: Spec, sample: Sample) -> tuple[str, str]:
    if not sample.exact.any():
        fact = (
            "it is still rising at xi = 6, where the search ends. llf is the highest value found."
        )
        return _NONE + fact, "Fix xi, or add inspections at other times."
    y = (spec.family.tail * sample.typical())[0]
    exact = np.broadcast_to(sample.exact, sample.lower.shape)[0]
    ties = sample.weights[0][exact & (y == y[exact].min())].sum()
    end = "smallest" if spec.family.tail > 0 else "largest"
    fact = f"{_NONE}xi runs off upward while the end of the support closes in on the {end} value."
    fact += f" The {ties:g} ties at the {end} value allow that." if ties > 1 else ""
    remedy = "If values are rounded, give them as intervals with Surv; otherwise fix xi"
    remedy += ", or use fit('spacings')." if sample.plain else "."
    return fact, remedy + _offer_prior(spec, sample)


def _far_tail(spec: Spec, above: bool) -> str:
    runs = f"the location runs away to {'' if above else 'minus '}infinity"
    law = "an exponential tail" + " in log time (a power law)" * spec.log
    if spec.family.has_xi:
        runs, law = "the share of units that are seen goes to 0", "a generalized Pareto tail"
    return (
        f"{_NONE}{runs}, because the rows look like the far tail of the distribution. The limit is "
        f"{law} {'below' if above else 'above'} the truncation point{FITTED_AS_LIMIT}."
    )


#: Left out of the message where the limit is no model of its own.
FITTED_AS_LIMIT = ", fitted as res.limit"


def _collapse(spec: Spec, sample: Sample) -> str:
    exact = sample.exact[0]
    if spec.family.defective:
        return "the location can fit every failure exactly"
    apart = sample.lower[0].max() > sample.upper[0].min()
    if spec.family.has_end and sample.truncated and exact.any() and apart:
        return "the location can fit some values exactly, and any others are seen only in the tail"
    if sample.designs[0] is not None or sample.offset is not None:
        return "the location can fit every row exactly"
    if exact.all():
        return "all values are equal" if sample.rows > 1 else "there is a single value"
    if exact.any() and (exact | (sample.upper[0] == np.inf)).all():
        return "the only failure time is the largest time"
    return "one value lies within the bounds of every row"
