"""Every answer, declared once: its arguments, its unit and its formula in the fitted laws.

A formula gives a `Target`, whose link is the scale of the intervals and whose inverse link keeps
the answer within its range. Every front end and every method of interval takes any of them.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, DataError
from . import exposure, life, predictive, quantities
from .laws import Law, Laws, pointwise
from .posterior import Average
from .quantities import combine
from .targets import Target


class Argument(NamedTuple):
    #: The option of a grid that gives its values, and their dimension there.
    option: str
    dimension: str | None = None
    #: Its values lie strictly between these.
    low: float = -np.inf
    high: float = np.inf
    #: Whether it is a level of the response, and whether it may be infinite or off the support.
    level: bool = False
    closed: bool = False


ARGUMENTS = {
    "p": Argument("quantiles", "p", 0, 1),
    "period": Argument("return_periods", "period", 0),
    "risk": Argument("risks", "risk_level", 0, 1),
    "x": Argument("levels", "level", level=True),
    "level": Argument("levels", "level", level=True),
    "attachment": Argument("levels", "level", level=True, closed=True),
    "limit": Argument("limit", low=0, closed=True),
    "upto": Argument("upto", level=True, closed=True),
    "given": Argument("given", level=True, closed=True),
}


class At(NamedTuple):
    """Where an answer is wanted: a law for each target or, over a design life, for each place."""

    laws: Laws
    #: The side of the extremes.
    side: int = 1
    #: The blocks or observations in a unit of time; over a design life, in one of `lengths`.
    trials: Any = 1.0
    baseline: Any = None
    lengths: Any = None


@dataclass(frozen=True)
class Estimand:
    #: From an `At` and the arguments, each with a last axis of targets. Those that are keywords
    #: only are plain settings. Its name is the answer's.
    formula: Callable[..., Target]
    title: str
    #: "data" for that of the response, "time", "rate", "ratio" or "1".
    unit: str
    #: At "each" row of covariates, at each against a "baseline", or over a design "life".
    places: str = "each"
    #: Whether it is about all rows, where the family describes only those beyond a threshold.
    rated: bool = False
    #: Whether it is about the extremes of a unit of time, and so takes `tail` and `per_year`.
    timed: bool = False
    #: Whether it takes `tail` to choose between the upper side and the lower.
    sided: bool = False
    #: Whether every level may be infinite or off the support.
    closed: bool = False
    #: The answers that need no fit, and else NaN; from the formula's arguments.
    known: Callable[..., Array] | None = None
    #: The level on which the answer rests, which must lie beyond any threshold; likewise.
    rests_on: Callable[..., Target | Array] | None = None
    #: Why a fit that converged may have no estimate.
    undefined: str = ""
    #: The method of interval for many fits, where a single fit's default is its own.
    default_for_many: str = "auto"
    #: The same answer from the predictive distribution; from a posterior and the arguments.
    predictive: Callable[..., Average] | None = None

    @property
    def name(self) -> str:
        return self.formula.__name__

    @cached_property
    def arguments(self) -> list[inspect.Parameter]:
        every = list(inspect.signature(self.formula).parameters.values())[1:]
        return [x for x in every if x.kind != x.KEYWORD_ONLY]

    @cached_property
    def settings(self) -> list[str]:
        return inspect.getfullargspec(self.formula).kwonlyargs


ESTIMANDS: dict[str, Estimand] = {}
_Formula = Callable[..., Target]


def estimand(title: str, unit: str, **fields: Any) -> Callable[[_Formula], _Formula]:
    """Declare the answer that a formula gives."""

    def declare(formula: _Formula) -> _Formula:
        averaged = predictive.ANSWERS.get(formula.__name__)
        ESTIMANDS[formula.__name__] = Estimand(formula, title, unit, predictive=averaged, **fields)
        return formula

    return declare


_UNREACHED = (
    "The fitted distribution ends before an age in given=, whose answer is undefined (NaN)."
)
_IMPOSSIBLE = (
    "By the fitted distributions the level is impossible both at exog and at the baseline, so the "
    "ratio 0 / 0 is undefined (NaN). Its bounds are over the parameters that make the level "
    "possible, and 0 and inf if there are none. quantile_change is still defined."
)
_ENDLESS = "Both quantiles are infinite, so their difference is undefined (NaN)."
_SIGNS = (
    "The two quantiles differ in sign or are both infinite, so their ratio is undefined (NaN). "
    "Use quantile_change."
)
_NO_HAZARD = "The hazards are both 0 or both infinite there, so their ratio is undefined (NaN)."


def _aged(laws: Laws, given: Array | None) -> bool:
    """Whether some unit has an age. If none has, the plain answer serves, with its pivot."""
    return given is not None and bool((laws.scaled(given) > laws.support[0]).any())


def _age(like: Array, given: Array | None) -> Array:
    return np.full(like.shape[-1], -np.inf) if given is None else given


def _tail(laws: Laws, x: Array, given: Array | None, side: int) -> Target:
    # The units that never fail outlive even an infinite time.
    x = np.minimum(x, 1e300) if laws.defective else x
    if _aged(laws, given):
        return life.probability(laws, x, _age(x, given), side)
    return quantities.probability(laws, laws.scaled(x), side)


def _known_cdf(at: At, x: Array, given: Array | None = None) -> Array:
    y, (low, high) = at.laws.scaled(x), at.laws.support
    start = np.maximum(at.laws.scaled(_age(x, given)), low)
    return np.where(y <= start, 0.0, np.where((y >= high) & (not at.laws.defective), 1.0, np.nan))


def _known_sf(at: At, x: Array, given: Array | None = None) -> Array:
    return 1 - _known_cdf(at, x, given)


def _known_period(at: At, level: Array) -> Array:
    if at.laws.family is not None and np.isfinite(at.laws.family.support).any():
        return np.where(at.side * level == np.inf, np.inf, np.nan)
    return 1 / (at.trials * (_known_sf if at.side > 0 else _known_cdf)(at, level))


def _known_hazard(at: At, x: Array) -> Array:
    steep = at.laws.log and at.laws.family is not None and at.laws.family.steep_side < 0
    return np.where((_hazard_age(at.laws, x) < at.laws.support[0]) | steep & (x == 0), 0.0, np.nan)


def _known_mean(at: At, upto: Array | None = None, given: Array | None = None) -> Array:
    if upto is None:
        return np.array(np.nan)
    return np.where(_known_cdf(at, upto, given) == 0, upto, np.nan)


@estimand("quantile", "data", undefined=_UNREACHED, default_for_many="lr")
def quantile(at: At, p: Array, given: Array | None = None) -> Target:
    if _aged(at.laws, given):
        return life.quantile(at.laws, p, _age(p, given))
    return quantities.quantile(at.laws, np.log(p), np.log1p(-p))


_CHANCE: dict[str, Any] = {"closed": True, "undefined": _UNREACHED}


@estimand("chance of a value above the level", "1", known=_known_sf, **_CHANCE)
def sf(at: At, x: Array, given: Array | None = None) -> Target:
    return _tail(at.laws, x, given, 1)


@estimand("chance of a value up to the level", "1", known=_known_cdf, **_CHANCE)
def cdf(at: At, x: Array, given: Array | None = None) -> Target:
    return _tail(at.laws, x, given, -1)


def _hazard_age(laws: Laws, x: Array) -> Array:
    """On the model's scale, where an age of exp(-1e6) gives a hazard its limit at 0."""
    if np.isinf(x).any() or (laws.log and (x < 0).any()):
        raise ValueError("x is a finite age, and 0 or more for a positive response.")
    return np.maximum(laws.scaled(x), -1e6) if laws.log else x


@estimand("hazard rate", "rate", closed=True, known=_known_hazard)
def hazard(at: At, x: Array) -> Target:
    def link(law: Law, y: Array) -> Array:
        return life.log_hazard(law, y) - y * at.laws.log

    return replace(pointwise(link, [at.laws], [_hazard_age(at.laws, x)]), back=np.exp)


@estimand("mean", "data", known=_known_mean, undefined=_UNREACHED, default_for_many="lr")
def mean(at: At, upto: Array | None = None, given: Array | None = None) -> Target:
    laws = at.laws
    upto = np.full(len(laws.place.rows), np.inf) if upto is None else upto
    if _aged(laws, given):
        return life.mean(laws, _age(upto, given), upto)
    if (upto == np.inf).all() and quantities.has_mean_formula(laws):
        return quantities.with_pole(quantities.mean(laws), laws, True, True)
    return life.mean(laws, np.maximum(laws.response(np.array(-np.inf)), _age(upto, None)), upto)


@estimand("share of the failures", "1", closed=True)
def share(at: At, x: Array, given: Array | None = None, *, mode: int) -> Target:
    return life.share(at.laws, x, _age(x, given), mode)


_EXTREME: dict[str, Any] = {"rated": True, "timed": True}


def _period_level(at: At, period: Array) -> Target:
    return quantities.passed(at.laws, -np.log(period * at.trials), at.side)


@estimand("return level", "data", rests_on=_period_level, default_for_many="lr", **_EXTREME)
def return_level(at: At, period: Array) -> Target:
    return _period_level(at, period)


@estimand("chance of passing the level", "1", **_EXTREME)
def probability(at: At, level: Array) -> Target:
    once = _tail(at.laws, level, None, at.side)
    return replace(once, back=lambda w: -np.expm1(at.trials * np.log1p(-once.back(w))))


@estimand("return period of the level", "time", closed=True, known=_known_period, **_EXTREME)
def return_period(at: At, level: Array) -> Target:
    once = _tail(at.laws, level, None, at.side)
    return replace(once, back=lambda w: 1 / (at.trials * once.back(w)), falling=at.side < 0)


@estimand("probability ratio", "ratio", places="baseline", undefined=_IMPOSSIBLE, **_EXTREME)
def probability_ratio(at: At, level: Array) -> Target:
    return quantities.probability_ratio(at.laws, at.baseline, at.laws.scaled(level), at.side)


def _change(at: At, now: Target, then: Target) -> Target:
    return combine(now, then, (lambda a, b: np.exp(b) * np.expm1(a - b)) if at.laws.log else None)


@estimand("change of the quantile", "data", places="baseline", undefined=_ENDLESS)
def quantile_change(at: At, p: Array) -> Target:
    return _change(at, quantile(at, p), quantile(At(at.baseline), p))


def _period_levels(at: At, period: Array) -> tuple[Target, Target]:
    return _period_level(at, period), _period_level(at._replace(laws=at.baseline), period)


def _milder_level(at: At, period: Array) -> Target:
    now, then = _period_levels(at, period)
    return combine(now, then, lambda a, b: (a + b - at.side * np.sqrt((a - b) ** 2)) / 2)


@estimand(
    "change of the return level",
    "data",
    places="baseline",
    rests_on=_milder_level,
    undefined=_ENDLESS,
    **_EXTREME,
)
def return_level_change(at: At, period: Array) -> Target:
    return _change(at, *_period_levels(at, period))


@estimand("ratio of quantiles", "ratio", places="baseline", undefined=_SIGNS)
def quantile_ratio(at: At, p: Array) -> Target:
    now, then = quantile(at, p), quantile(At(at.baseline), p)
    target = combine(now, then, None if at.laws.log else lambda a, b: np.log(a / b))
    inverse = life.ratio_inverse(at.laws, at.baseline, p) if at.laws.defective else None
    return replace(target, back=np.exp, inverse=inverse)


@estimand("hazard ratio", "ratio", places="baseline", closed=True, undefined=_NO_HAZARD)
def hazard_ratio(at: At, x: Array) -> Target:
    def link(now: Law, then: Law, y: Array) -> Array:
        return life.log_hazard(now, y) - life.log_hazard(then, y)

    return replace(pointwise(link, [at.laws, at.baseline], [_hazard_age(at.laws, x)]), back=np.exp)


@estimand("risk over the design life", "1", places="life", **_EXTREME)
def risk(at: At, level: Array) -> Target:
    return exposure.risk(at.laws, at.lengths, at.trials, at.laws.scaled(level), at.side)


def _life_level(at: At, risk: Array) -> Target:
    return exposure.design_level(at.laws, at.lengths, at.trials, risk, at.side)


@estimand("design level", "data", places="life", rests_on=_life_level, **_EXTREME)
def design_level(at: At, risk: Array) -> Target:
    return _life_level(at, risk)


@estimand("value at risk", "data", rated=True, rests_on=quantile)
def value_at_risk(at: At, p: Array, given: Array | None = None) -> Target:
    return quantile(at, p, given)


@estimand("expected shortfall", "data", rated=True, sided=True, rests_on=quantile)
def expected_shortfall(at: At, p: Array, given: Array | None = None) -> Target:
    if _aged(at.laws, given):
        if at.side < 0:
            raise TypeError("given= is for the shortfall of the upper tail. Pass tail='max'.")
        return life.tail_mean_given(at.laws, np.log1p(-p), _age(p, given))
    return life.tail_mean(at.laws, np.log1p(-p) if at.side > 0 else np.log(p), at.side)


def _layer_end(at: At, attachment: Array, limit: Array, annual: bool) -> Array:
    return attachment if at.side > 0 else attachment + limit


def _known_layer(at: At, attachment: Array, limit: Array, annual: bool, given: Any = None) -> Array:
    return np.where(attachment + limit <= _age(limit, given), limit * at.trials, np.nan)


@estimand("mean loss in the layer", "data", rated=True, rests_on=_layer_end, known=_known_layer)
def layer(
    at: At, attachment: Array, limit: Array, given: Array | None = None, *, annual: bool = False
) -> Target:
    if np.isinf(attachment).any() or (at.laws.log and (attachment < 0).any()):
        raise DataError("attachment is a finite number, and 0 or more for a positive response.")
    target = life.layer(at.laws, attachment, attachment + limit, _age(limit, given))
    return replace(target, back=lambda w: at.trials * target.back(w)) if annual else target
