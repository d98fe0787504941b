"""One question, put to every series."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._common import Array, BoundaryWarning, DataError, IntervalWarning, quiet
from .._inference.estimands import Estimand
from .._inference.fit import Fit
from .._inference.rate import Rate
from .._inference.source import Source
from .._input.columns import Table, numbers
from .._input.containers import is_frame
from .._input.dataset import rate_counts
from .._likelihood.arrays import take
from .._likelihood.basis import Collinear
from .._results.evaluation import Answer, Subject, evaluate
from .._results.frequency import Frequency, window
from .._results.limits import completed, for_limit
from .._results.question import Question, pose
from .._results.recurrence import observations_a_year, timing
from .._results.subject import least_threshold
from .._results.tabulation import Batch
from .fits import Fits, SubBatch
from .limits import at_limits

_AT_LIMIT = "Some series have no maximum; their values are those of their limit, {}."
_NO_BOUNDS = "The bounds of this estimator need a bootstrap of each fit: method='bootstrap'."


@quiet
def ask(
    fits: Fits, estimand: Estimand, given: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Question, Answer]:
    """The arguments are those of a single fit's answer. A threshold may differ by series."""
    description, options, count = fits.series.template, dict(options), len(fits.found["llf"])
    batch = Batch(fits.series.shape, fits.series.labels)
    pareto = "threshold" in description.outline.known
    shift = _thresholds(fits, batch, given["exog"], options) if pareto else None
    given = {**given, "method": given["method"] or estimand.default_for_many}
    question = pose([description], estimand, given, options, batch)
    whole = Answer.empty(count, question)
    if fits.plan.method != "auto" and question.method != "bootstrap":
        question, whole.notes = replace(question, method="none"), {_NO_BOUNDS: IntervalWarning}
    if question.clock.timed:
        # What the options tell of the unit, in case no series is fitted.
        record = Frequency.of(fits.series.settings(slice(0)), *np.zeros((2, 0))) if pareto else None
        whole.unit = timing(description, question.clock, record).unit

    def work(block: Array) -> None:
        for part, fit in fits.again(block):
            for index, subject in _subjects(fits, part, fit, estimand.rated):
                values = {k: x[index] if x.ndim > 1 else x for k, x in question.values.items()}
                subject = subject if shift is None else subject._replace(shift=shift[index])
                whole.include(index, evaluate(subject, replace(question, values=values)))

    fits.run(work, "intervals")
    for limit in at_limits(fits):
        some, name = np.concatenate(limit.series.parts), limit.series.template.name
        found = ask(limit, estimand, for_limit(description, given), options)[1].part(some)
        whole.include(some, completed(found, question, whole.part(some)))
        whole.notes[_AT_LIMIT.format(name)] = BoundaryWarning
    # The fit itself has counted these.
    whole.notes = {x: kind for x, kind in whole.notes.items() if "have status" not in x}
    return question, whole


def _thresholds(fits: Fits, batch: Batch, exog: Any, options: dict[str, Any]) -> Array | None:
    """Set the option ``threshold``. If it differs by series it is 0, and the result has theirs."""
    own, column = fits.found["threshold"], fits.series.template.outline.known["threshold"][0]
    table, column = Table(exog) if is_frame(exog) else None, column or "threshold"
    if "threshold" in options:
        own = numbers(options["threshold"], "threshold")
        if own.shape not in ((), batch.shape):
            raise DataError(
                f"threshold is a number, or one for each series, in the shape {batch.shape}."
            )
        batch.check_labels(options["threshold"], "threshold")
    elif table is not None and column in table:
        options["threshold"] = numbers(table[column], column)
        return None
    elif np.isnan(own[fits.found["refusal"] == 0]).any():
        raise DataError(
            "The threshold varies by step. Pass threshold= for these answers, or give it as the "
            f"column {column!r} of their covariates."
        )
    shared = np.unique(own[~np.isnan(own)])
    options["threshold"] = shared[0] if len(shared) == 1 else 0.0
    return None if len(shared) == 1 else own.reshape(-1, 1) + np.zeros((len(fits.found["llf"]), 1))


def _subjects(fits: Fits, part: SubBatch, fit: Fit, rated: bool) -> Iterator[tuple[Array, Subject]]:
    """The series of a part, in sets that share a kind of record and their truncation limits."""
    description, (members, problem, tally), method = fits.series.template, part, fits.plan.method
    sample, side = problem.sample, fits.spec.family.tail
    solve = description.declaration.estimators.get(method)
    source = Source(fits.spec, sample, method if solve else "", solve)
    settings = fits.series.settings(members)
    if tally is None:
        subject = Subject(fit, source)
        if description.beyond_threshold:
            level = least_threshold(sample, side)
            subject = subject._replace(level=level, per_year=observations_a_year(settings))
        yield members, subject
        return
    record = Frequency.of(settings, tally.over.sum(axis=1), tally.under.sum(axis=1))
    kinds = record.listed + 2 * (record.exceedances >= record.observations)
    if rated and sample.truncated and window(sample, side) is None:
        kinds = np.arange(len(members))
    for kind in np.unique(kinds):
        some = np.flatnonzero(kinds == kind)
        own = (fit, source, record, tally)
        if len(some) < len(members):
            own = take(fit, some), source.of_series(some), take(record, some), take(tally, some)
        limits = partial(window, own[1].sample or sample, side)
        yield members[some], Subject(*own[:3], limits, partial(_rate, own[3]))


def _rate(tally: Any, record: Frequency) -> Rate:
    if tally.rate is None:
        return record.pooled()
    known = ~np.isnan(tally.rate).any(axis=1)
    count, total = rate_counts(tally.over, tally.under, known)
    filler = np.take_along_axis(tally.rate, known.argmax(axis=1)[:, None, None], 2)
    total = total * np.reshape(record.instants, (-1, 1))
    try:
        return Rate.of(count, total, np.where(known[:, None], tally.rate, filler))
    except Collinear:
        raise DataError("The covariates of the rate are collinear. Give rate= fewer.") from None
