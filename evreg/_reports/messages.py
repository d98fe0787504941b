"""What a fit says about itself: the cause of a missing maximum, and what to do about it."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .._solvers.estimate import Cause

_NONE = "The likelihood has no maximum: "
_LIMIT = (
    "The likelihood has no finite maximum: it rises toward {}. res.limit is that fit, and llf is "
    "its log-likelihood. Use that model, or another family."
)
_TAIL = (
    _NONE + "{runs}, because the rows look like the far tail of the distribution. The limit is "
    "{law} {where} the truncation point, fitted as res.limit. The data say nothing about the "
    "unseen units; fix a parameter, or add rows from beyond the limit."
)
_FIXED = {
    Cause.NO_FAILURES: _NONE + "there are no failures, only right-censored rows, so it rises as "
    "the location goes to infinity. Check the coding of the events, or wait for a failure.",
    Cause.ALL_LEFT: _NONE + "every row is left censored, so it rises as the location goes to "
    "minus infinity. Check the coding of the events.",
    Cause.ROWS_COLLAPSE: _NONE + "sigma goes to 0 in some rows, which the location fits exactly, "
    "as in a group with one failure. Use fewer covariates on sigma, or merge groups.",
    Cause.SPREAD: _NONE + "sigma goes to infinity, because the share of units that have failed "
    "does not grow with the time of inspection. Fix sigma, or add inspections at other times.",
    Cause.CORNER: "The likelihood has no interior maximum: it rises to the corner xi = -1, where "
    "the end of the support rests on an observation, and is unbounded beyond. The estimates and "
    "llf are those at the corner, and have no standard errors. Fix xi, try method='lmoments' "
    "in a GEV or GPD, or add data.",
    Cause.XI_WALL: "The likelihood has no interior maximum: xi reaches the end of its range in "
    "some rows. The estimates are those at that edge, and have no standard errors. Use fewer "
    "covariates on xi.",
    Cause.LOGNORMAL: _LIMIT.format("the lognormal distribution, as beta goes to 0"),
    Cause.GAMMA: _LIMIT.format("a generalized gamma distribution, as b goes to infinity"),
    Cause.INVERSE_GAMMA: _LIMIT.format("an inverse generalized gamma, as a goes to infinity"),
    Cause.PARETO: _LIMIT.format("a Pareto distribution, as beta goes to infinity and b to 0"),
    Cause.POWER: _LIMIT.format("a power function distribution, as a goes to 0"),
    Cause.SHAPE_EDGE: "The likelihood has no finite maximum: it is still rising where the search "
    "ends, with a shape near 0 or infinity. llf is the highest value found. Fix a shape, or use a "
    "smaller family such as Weibull, Frechet or LogNormal.",
    Cause.RIDGE: "The likelihood has no single maximum: many values of the parameters fit equally "
    "well, as when all units were inspected at one time. Fix a parameter, or add other times.",
    Cause.NO_ROOT: "The equations for the moments have no solution.",
}


def brief(cause: Cause) -> str:
    """The cause in a few words, for one series among many."""
    return _BRIEF.get(cause, "a limit of the family")


_BRIEF = {
    Cause.NONE: "",
    Cause.FAILED: "the solver gave up",
    Cause.NO_FAILURES: "no failures",
    Cause.ALL_LEFT: "all left censored",
    Cause.COLLAPSE: "sigma goes to 0",
    Cause.ROWS_COLLAPSE: "sigma goes to 0 in some rows",
    Cause.SPREAD: "sigma goes to infinity",
    Cause.RUNAWAY: "a coefficient runs away",
    Cause.RIDGE: "no single maximum",
    Cause.CORNER: "corner xi = -1",
    Cause.XI_UP: "xi runs off upward",
    Cause.GUMBEL: "Gumbel limit",
    Cause.XI_WALL: "xi at the end of its range",
    Cause.TAIL_ABOVE: "only the far tail is seen",
    Cause.TAIL_BELOW: "only the far tail is seen",
    Cause.LOGNORMAL: "lognormal limit",
}


def explain(
    spec: Spec, sample: Sample, cause: Cause, names: list[str], params: Array, method: str
) -> str:
    """The message of a fit whose parameters are, or tend to, `params`."""
    family = spec.family
    if cause == Cause.NONE:
        return "A verified interior maximum of the likelihood."
    if cause == Cause.FAILED and method != "auto":
        return (
            f"method={method!r} stopped short of the maximum, so these are not the estimates. "
            "Use method='auto', or raise maxiter."
        )
    if cause == Cause.FAILED:
        return (
            "The solver gave up before it could verify a maximum or its absence, so these are not "
            "the estimates. Try a simpler model, or fix a parameter."
        )
    if cause == Cause.COLLAPSE:
        return (
            f"{_NONE}{_collapse(sample)}, so it rises as sigma goes to 0. Hold the scale with "
            "fit(fixed=...), or add data."
        )
    if cause == Cause.RUNAWAY:
        loose = [repr(n) for n, x in zip(names, params, strict=True) if not np.isfinite(x)]
        return (
            f"The likelihood has no single finite maximum: the data do not hold {', '.join(loose)} "
            "in place. This happens when a group has no failure, or when censoring or truncation "
            "leaves too little to tell parameters apart. Merge or drop that group, or fix a "
            "parameter."
            + " conf_int(method='lr') gives the bounds that exist."
            * bool(np.isinf(params).any())
        )
    if cause == Cause.XI_UP:
        y = (family.tail * sample.typical())[0]
        ties = sample.weights[0][y == y.min()].sum()
        end = "smallest" if family.tail > 0 else "largest"
        tied = f"The {ties:g} ties at the {end} value allow that. " if ties > 1 else ""
        return (
            f"{_NONE}xi runs off upward while the end of the support closes in on the {end} value. "
            f"{tied}If values are rounded, give them as intervals with Surv; otherwise fix xi."
        )
    if cause == Cause.GUMBEL:
        tail = "max" if family.tail > 0 else "min"
        other = "Frechet3" if spec.xi_range[1] == 0 else "Weibull3"
        return (
            "The likelihood has no interior maximum: it rises to the Gumbel limit xi = 0, where "
            "the classical shape, scale and threshold are infinite. res.limit is the Gumbel fit. "
            f"{other}(tail={tail!r}) fits these data better; GEV covers both."
        )
    if cause in (Cause.TAIL_ABOVE, Cause.TAIL_BELOW):
        above = cause == Cause.TAIL_ABOVE
        runs = f"the location runs away to {'' if above else 'minus '}infinity"
        law = "an exponential tail" + " in log time (a power law)" * spec.log
        if family.n_shapes:
            runs, law = "the share of units that are seen goes to 0", "a generalized Pareto tail"
        return _TAIL.format(runs=runs, law=law, where="below" if above else "above")
    return _FIXED[cause]


def _collapse(sample: Sample) -> str:
    exact = sample.exact[0]
    if sample.designs[0] is not None or sample.offset is not None:
        return "the location can fit every row exactly"
    if exact.all():
        return "all values are equal" if sample.rows > 1 else "there is a single value"
    if exact.any() and (exact | (sample.upper[0] == np.inf)).all():
        return "the only failure time is the largest time"
    return "one value lies within the bounds of every row"
