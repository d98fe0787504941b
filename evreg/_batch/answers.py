"""One question, answered for every series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, quiet, warn
from .._inference import automatic, change, exact, exposure, intervals, life, quantities, rstar
from .._inference.fit import Fit
from .._inference.laws import Laws
from .._inference.predictors import Predictors
from .._inference.rate import Rate, Window
from .._inference.targets import Target
from .._input.columns import Table, numbers
from .._input.containers import is_frame
from .._likelihood.arrays import take
from .._likelihood.basis import Collinear
from .._likelihood.problem import Spec
from .._results import recurrence
from .._results.change import locate_both
from .._results.covariates import locate
from .._results.exposure import design_life
from .._results.frequency import Frequency, window
from .._results.tabulation import checked_values
from .fits import Fits, Part

#: The answers whose values are levels of the response, and those that are such levels themselves.
_OF_LEVELS = ("sf", "cdf", "hazard", "probability", "return_period", "probability_ratio", "risk")
_LEVELS = ("quantile", "return_level", "design_level")
#: Those that count one observation of a GPD's record, and not one exceedance.
_RATED = (
    "return_level",
    "return_period",
    "probability",
    "probability_ratio",
    "risk",
    "design_level",
)
_COMPARED = ("probability_ratio", "quantile_change", "quantile_ratio")
_OVER_LIFE = ("risk", "design_level")
_OTHER = {"lower": "upper", "upper": "lower"}


class Question(NamedTuple):
    kind: str
    #: The probabilities, periods, levels or risks; levels may have a row for each series.
    values: Array
    exog: Any = None
    baseline: Any = None
    blocks: Any = None


class Answer(NamedTuple):
    #: (series, rows, values, 3), and the labels of the rows.
    table: Array
    labels: pd.Index | None
    method: str
    unit: str


class _Asked(NamedTuple):
    """A question at its places, for a GPD measured from the threshold."""

    kind: str
    spec: Spec
    place: Predictors
    baseline: Predictors | None
    #: Over a design life: the years or blocks at each place.
    lengths: Array | None
    side: int

    def target(self, values: Array, trials: Any, rated: Window | None) -> Target:
        """`values` and `trials`, the observations in a unit of time, may differ by series."""
        kind, spec, place, baseline, lengths, side = self
        y = Laws.of(spec, place).scaled(values)
        if kind in _OVER_LIFE:
            assert lengths is not None
            over = exposure.risk if kind == "risk" else exposure.design_level
            return over(spec, place, lengths * trials, y if kind == "risk" else values, side, rated)
        if kind == "probability_ratio" and baseline is not None:
            return change.probability_ratio(spec, place, baseline, y, side, rated)
        if baseline is not None:
            return getattr(change, kind)(spec, place, baseline, np.log(values), np.log1p(-values))
        if kind == "quantile":
            return quantities.quantile(spec, place, np.log(values), np.log1p(-values))
        if kind == "return_level":
            return quantities.return_level(spec, place, -np.log(values * trials), side, rated)
        if kind == "hazard":
            return life.hazard(Laws.of(spec, place), values)
        tail = kind if kind in ("sf", "cdf") else "sf" if side > 0 else "cdf"
        return quantities.probability(spec, place, y, tail, rated)


@quiet
def answer(
    fits: Fits, question: Question, alpha: float, method: str, options: dict[str, Any]
) -> Answer:
    """`options` are those of a single fit's answer. A threshold may differ by series."""
    choose("interval method", method, [*intervals.PLAIN, "exact", "auto"])
    intervals.check_alpha(alpha)
    about, (kind, values, *_), count = fits.series.template, question, len(fits.found["llf"])
    bound, pareto = options.pop("side", "two-sided"), "threshold" in about.outline.known
    side, per_year = recurrence.side_and_count(about, options)
    if kind == "return_level" and not pareto:
        checked_values(values, "period", 1 / (per_year or 1))
    shift = _thresholds(fits, question, options) if pareto else np.zeros((count, 1))
    asked, labels = _ask(fits, question, side, options)
    rows, each = 1 if kind in _OVER_LIFE else len(asked.place.rows), values.shape[-1]
    if kind not in _OVER_LIFE:
        pick = np.repeat(np.arange(rows), each)
        asked = asked._replace(
            place=asked.place.select(pick), baseline=asked.baseline and asked.baseline.select(pick)
        )
    values, shift = np.tile(values, rows), np.repeat(shift, each if shift.shape[1] > 1 else 1, 1)
    if pareto and kind in _OF_LEVELS:
        values = values - shift
    out, used, units = np.full((count, rows * each, 3), np.nan), [], set()
    if pareto and kind in _RATED:
        recurrence.warn_if_pooled(about)

    def work(block: Array) -> None:
        for part, fit in fits.again(block):
            for some, own, timing in _timed(fits, part, fit, kind, per_year):
                index = part.members[some]
                asking = values if values.ndim == 1 else values[index]
                target = asked.target(asking, timing.trials, timing.rated)
                flipped = _OTHER.get(bound, bound) if kind == "return_period" else bound
                found = _interval(own, target, method, alpha, flipped)
                table = np.stack([found.estimate, *found.bounds], axis=2)
                out[index] = _finished(kind, table, asking, timing, pareto and side)
                used.append(found.method)
                units.add(timing.unit)

    fits.run(work, "intervals")
    if "observations" in units and kind in _OVER_LIFE:
        raise ValueError("The number of observations in a year is unknown. Pass per_year=.")
    if "exceedances" in units:
        warn(recurrence.NO_RECORD, UserWarning)
    out += shift[:, :, None] * (kind in _LEVELS)
    unit = "observations" if "exceedances" in units else min(units, default=_unit(fits, per_year))
    return Answer(out.reshape(count, rows, each, 3), labels, automatic.joined(used) or method, unit)


def _unit(fits: Fits, per_year: float | None) -> str:
    """That of a period, as far as the options tell."""
    about, settings = fits.series.template, fits.series.settings(slice(0))
    if per_year is not None or any(settings.get(x) is not None for x in ("per_year", "years")):
        return "years"
    return "observations" if "threshold" in about.outline.known else "blocks"


def _thresholds(fits: Fits, question: Question, options: dict[str, Any]) -> Array:
    """For each series its threshold, or one for each row of the covariates."""
    shape, own = fits.series.shape, fits.found["threshold"]
    column = fits.series.template.outline.known["threshold"][0] or "threshold"
    table = Table(question.exog) if is_frame(question.exog) else None
    if "threshold" in options:
        levels = numbers(options["threshold"], "threshold")
        if levels.shape not in ((), shape):
            raise DataError(f"threshold is a number, or one for each series, in the shape {shape}.")
        levels = np.broadcast_to(levels, shape).reshape(-1, 1)
    elif table is not None and column in table:
        levels = numbers(table[column], column) + np.zeros((len(own), 1))
    elif np.isnan(own[fits.found["refusal"] == 0]).any():
        raise DataError(
            "The threshold varies by step. Pass threshold= for these answers, or give it as the "
            f"column {column!r} of their covariates."
        )
    else:
        levels = own[:, None]
    if question.kind in (*_COMPARED, *_OVER_LIFE) and np.ptp(levels, axis=1).any():
        raise DataError(f"For many series, {question.kind} needs one threshold for all its rows.")
    if question.kind == "quantile_ratio":
        raise ValueError("For many series of a GPD, use quantile_change or probability_ratio.")
    options["threshold"] = 0.0
    return levels[:, :1] if question.kind in _OVER_LIFE else levels


def _ask(
    fits: Fits, question: Question, side: int, options: dict[str, Any]
) -> tuple[_Asked, pd.Index | None]:
    about, (kind, _, exog, baseline, blocks) = fits.series.template, question
    rated, base, lengths = kind in _RATED, None, None
    if exog is None and (
        any(x.varies for x in about.outline.designs) or rated and about.outline.rate
    ):
        raise DataError("The model has covariates. Say at which values you want the answers.")
    if "offset" in about.outline.known and "offset" not in options:
        raise DataError("The model has an offset. Pass offset= for these answers.")
    if kind in _COMPARED:
        place, base, labels = locate_both(about, exog, baseline, options, rated)
    elif kind in _OVER_LIFE:
        if exog is None and blocks is None:
            raise DataError("Say how long the design life is, as in blocks=50.")
        span = design_life(about, recurrence.Recurrence(side, 1.0, "years"), exog, blocks, options)
        if span.lengths is not None:
            raise DataError("For many series, ask for one design life at a time.")
        place, lengths, labels = span.place, span.counts[0], None
    else:
        rows, labels = locate(about, exog, options, rated=rated)
        place, labels = Predictors.of(rows), None if exog is None else labels
    for name in options:
        raise TypeError(f"There is no option {name!r} here.")
    return _Asked(kind, fits.spec, place, base, lengths, side), labels


def _timed(
    fits: Fits, part: Part, fit: Fit, kind: str, per_year: float | None
) -> Iterator[tuple[Array, Fit, recurrence.Recurrence]]:
    """The series of a part that share a kind of record, with their fit and their unit of time."""
    every, side, tally = np.arange(len(part.members)), fits.spec.family.tail, part.tally
    if tally is None or kind not in _RATED:
        count = per_year or 1.0
        yield every, fit, recurrence.Recurrence(side, count, _unit(fits, per_year), None, count)
        return
    settings = fits.series.settings(part.members)
    record = Frequency.of(settings, tally.over.sum(axis=1), tally.under.sum(axis=1))
    record = record._replace(per_year=record.per_year if per_year is None else per_year)
    yearly, unit = 1.0 if record.per_year is None else record.per_year, _unit(fits, per_year)
    trials = yearly * record.instants + 0 * record.observations
    if (record.observations < record.exceedances).any():
        raise DataError("A series has more exceedances than n_observations. Correct the record.")
    if (limits := _window(part, side)) is None:
        raise ValueError(recurrence.UNEVEN_LIMITS)
    events = (yearly * record.exceedances / record.observations)[:, None]
    unknown = record.listed & (record.per_year is None)
    if len(some := np.flatnonzero(unknown)):
        yield some, take(fit, some), recurrence.Recurrence(side, 1.0, "exceedances")
    known = np.flatnonzero(~unknown & np.isfinite(trials))
    # A design life is summed over its trials, which the series of one target must share.
    keys = trials[known] if kind in _OVER_LIFE else np.zeros(len(known))
    for key in np.unique(keys):
        some = known[keys == key]
        own = Frequency(*(x[some] if np.ndim(x) else x for x in record))
        rate = own.pooled() if tally.rate is None else _regressed(take(tally, some), own)
        count = key if kind in _OVER_LIFE else trials[some, None]
        often = events[some] if tally.rate is None else np.inf
        timing = recurrence.Recurrence(side, count, unit, limits, often)
        yield some, take(fit, some).beside(rate), timing


def _window(part: Part, side: int) -> Window | None:
    """The limits, measured from the threshold."""
    sample = part.problem.sample
    below, above = (None if x is None else x - sample.offset for x in (sample.below, sample.above))
    return window(replace(sample, below=below, above=above, offset=np.zeros((1, 1))), side)


def _regressed(tally: Any, record: Frequency) -> Rate:
    known = ~np.isnan(tally.rate).any(axis=1)
    count, rest = (
        x * known * np.nan_to_num(x.sum(axis=1) / (x * known).sum(axis=1))[:, None]
        for x in tally[:2]
    )
    filler = np.take_along_axis(tally.rate, known.argmax(axis=1)[:, None, None], 2)
    total = (count + rest) * np.reshape(record.instants, (-1, 1))
    try:
        return Rate.of(count, total, np.where(known[:, None], tally.rate, filler))
    except Collinear:
        raise DataError("The covariates of the rate are collinear. Give rate= fewer.") from None


def _interval(fit: Fit, target: Target, method: str, alpha: float, side: str) -> intervals.Interval:
    if fit.maximum is None:
        return intervals.interval(fit, target, intervals.nothing, alpha, side)._replace(
            method="none"
        )
    if method == "auto":
        return automatic.best(fit, target, alpha, side)[0]
    if method == "exact":
        if reason := exact.refusal(fit.maximum.problem, target):
            raise ValueError(f"There is no exact interval here: {reason}. Use method='auto'.")
        find = partial(exact.limits, pivots=exact.Pivots())
        found = intervals.interval(fit, target, find, alpha, side)
        found.bounds[:, fit.cause != 0] = np.nan
        return found._replace(method=method)
    if method == "rstar" and (reason := rstar.refusal(fit)):
        raise ValueError(reason)
    found = intervals.interval(fit, target, intervals.PLAIN[method], alpha, side)
    return found._replace(method=method)


def _finished(
    kind: str, table: Array, values: Array, timing: recurrence.Recurrence, side: int
) -> Array:
    """NaN where a GPD, whose extremes are on `side`, would answer short of its threshold."""
    if kind == "probability_ratio":
        table[:, :, 1:] = np.moveaxis(change.unless_undefined(*np.moveaxis(table, 2, 0)), 0, 2)
    if kind == "return_period":
        table = 1 / (table[:, :, [0, 2, 1]] * np.reshape(timing.trials, (-1, 1, 1)))
    if kind == "probability" and timing.unit == "years":
        table = -np.expm1(np.reshape(timing.trials, (-1, 1, 1)) * np.log1p(-table))
    short = np.zeros(table.shape[:2], bool)
    if kind == "return_level":
        short |= values * timing.events <= 1
    if side and kind in _RATED:
        short |= side * (values if kind in _OF_LEVELS else table[:, :, 0]) <= 0
    return np.where(short[:, :, None], np.nan, table)
