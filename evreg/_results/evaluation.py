"""The one route from a question to its estimates and bounds, for any batch of fits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, IntervalWarning, warn
from .._inference import automatic, methods, wald
from .._inference.estimands import ARGUMENTS, At
from .._inference.fit import Fit
from .._inference.laws import Laws
from .._inference.mixed_fit import MixedFit
from .._inference.posterior import Posterior
from .._inference.progress import watched
from .._inference.rate import Rate, Window
from .._inference.source import Source
from .._inference.targets import Target
from .._input.containers import index_of
from .._likelihood.arrays import blocks, distinct_rows, take
from .frequency import Frequency
from .question import Question
from .recurrence import doubts_of_rate, timing
from .tabulation import COLUMNS, checked_values

_MOST_PROFILES = 2e9
_UNEVEN_LIMITS = (
    "The truncation limits differ by row, so the rate at which the threshold is passed is unknown. "
    "Fit rows that share their limits, or ask for quantile or sf, which need no rate."
)
_NO_YEARS = (
    "The number of observations in a year is unknown. Pass per_year=, such as 365.25 for daily "
    "data, or per_year=1 to count in observations."
)
_NO_ROWS = (
    "This answer is about one observation, and the point process was not told how many there are. "
    "Fit it with per_year= or n_observations=, or fit a GPD."
)
_NEVER = (
    "Only the share 'fraction' of the units ever fails, so the mean life, or a quantile above "
    "that share, is infinite. A finite lower bound means that the data allow a larger fraction."
)
_NO_SLOPE = (
    "A ratio of 0 or infinity has no standard error, so its other bound is NaN. method='lr' has it."
)
_SHORT = (
    "The model knows nothing short of its threshold, where some of the values asked about lie. {} "
    "Lower the threshold, or use the data themselves there."
)
AT_THRESHOLD = (
    "A bound stops at the threshold, short of which the model knows nothing, though the data allow "
    "a level there. Ask about a rarer event, or choose a threshold that more values pass."
)
_INDEPENDENT = "The predictive answers assume independent units, and do not use the {} covariance."
_CHOSEN = (
    "The threshold was chosen for its fit to these data, and the bounds take the tail beyond it to "
    "be exactly a GPD. Where it is only near one, the outer 95% bound of a rare level falls short "
    "several times as often as stated. Compare the answers at more extreme thresholds, and give "
    "the one that you settle on as a plain number."
)
_OF_EXCEEDANCE = "This answer is that of an exceedance, and not that of any observation."


class Subject(NamedTuple):
    """Some fits of one model, with what an answer needs of their records."""

    fit: Fit
    source: Source
    #: For a GPD: its record, the limits within which exceedances were seen, and its rate's fit.
    frequency: Frequency | None = None
    window: Callable[[], Window | None] | None = None
    rate: Callable[[Frequency], Rate] | None = None
    #: The threshold of each series, (series, 1), where the question's places leave it out.
    shift: Array | None = None
    #: For a point process: its threshold, and the observations in a year if they are known.
    level: Any = None
    per_year: Any = None


@dataclass
class Answer:
    #: The estimate, lower and upper bound, and any predictive answer, (series, targets, 3 or 4).
    table: Array
    #: Where that is NaN because the answer would lie short of the threshold, and the sentence.
    short: Array
    refusal: str = ""
    methods: list[str] = field(default_factory=list)
    unit: str = ""
    #: Whether it is about an exceedance, and not about any observation.
    conditional: bool = False
    #: The warnings, with their categories.
    notes: dict[str, type[Warning]] = field(default_factory=dict)

    @classmethod
    def empty(cls, count: int, question: Question) -> Answer:
        shape = count, question.size * (1 if question.lengths is None else len(question.lengths))
        return cls(np.full((*shape, 3 + question.predictive), np.nan), np.zeros(shape, bool))

    def include(self, series: Array, part: Answer) -> None:
        """Take in the answer of some of the series."""
        self.table[series], self.short[series] = part.table, part.short
        self.refusal, self.unit = part.refusal, part.unit
        self.conditional |= part.conditional
        self.methods += part.methods
        self.notes.update(part.notes)

    def say(self, wanted: Callable[[str], bool] = bool) -> None:
        if not np.isnan(self.table[..., 0]).any():
            # The fit's limit has given the estimates that it lacked.
            self.notes.pop(methods.NO_ESTIMATE, None)
        for note in filter(wanted, self.notes):
            warn(note, self.notes[note])

    def of_one(self, question: Question) -> pd.DataFrame:
        """The frame of a single fit, which refuses what a batch would leave NaN."""
        if self.short.any():
            raise DataError(self.refusal)
        self.say()
        return self.frame(question)

    def part(self, series: Array) -> Answer:
        return replace(self, table=self.table[series], short=self.short[series])

    def frame(self, question: Question, series: pd.Index | None = None) -> pd.DataFrame:
        """A row for each of the `series`, if there are several, and then for each target."""
        count, size = self.table.shape[:2]
        names = {"period": "period_in_observations"} if self.unit == "observations" else {}
        keys = [
            pd.Index(np.broadcast_to(x, (count, size)).ravel(), name=name)
            for name, x in question.keys.items()
        ]
        if series is None:
            keys = [key.rename(names.get(key.name, key.name)) for key in keys]
        if (rows := question.labels) is not None and (keys or series is not None):
            name = rows.name or "row" if series is None else "row"
            keys.insert(0, rows.to_flat_index()[np.tile(question.row, count)].rename(name))
        if series is not None:
            keys[:0] = [series.get_level_values(i).repeat(size) for i in range(series.nlevels)]
        index = _multi_index(keys) if len(keys) > 1 else keys[0] if keys else rows
        columns = index_of((*COLUMNS, *["predictive"] * question.predictive))
        frame = pd.DataFrame(self.table.reshape(-1, len(columns)), index, columns)
        frame.attrs["method"] = automatic.joined(self.methods) or question.method
        if question.estimand.unit == "time" or "period" in question.values:
            frame.attrs["unit"] = self.unit
            if self.unit == "observations" and (
                series is not None or "period" not in question.keys
            ):
                frame.columns.name = self.unit
        if self.conditional and not question.estimand.timed:
            frame.attrs["of"], frame.columns.name = "an exceedance", "of an exceedance"
        return frame


def _multi_index(keys: list[pd.Index]) -> pd.MultiIndex:
    """`from_arrays`, which takes a millisecond even for a few numbers."""
    if not all(key.dtype in (float, np.int64) and not key.hasnans for key in keys):
        return pd.MultiIndex.from_arrays(keys)
    levels, codes = zip(
        *(np.unique(key.to_numpy(), return_inverse=True) for key in keys), strict=True
    )
    return pd.MultiIndex(levels, codes, names=[key.name for key in keys], verify_integrity=False)


@watched("answer")
def evaluate(subject: Subject, question: Question) -> Answer:
    """The answer of each series. Its warnings are left for the caller to give."""
    lives = [None] if question.lengths is None else list(question.lengths)
    answer = Answer.empty(len(subject.fit.cause), question)
    setting = _set_up(subject, question, answer)
    for i, lengths in enumerate(lives):
        own = slice(i * question.size, (i + 1) * question.size)
        table, short = answer.table[:, own], answer.short[:, own]
        _solve(setting._replace(lengths=lengths), answer, table, short)
    return answer


class _Setting(NamedTuple):
    """A question with the unit of time and the rate of exceedance of its subject."""

    subject: Subject
    question: Question
    #: From the laws of the family to those that the answer is about, for some of the series.
    recast: Callable[[Laws, Any], Laws]
    trials: Any
    lengths: Array | None = None

    def at(self, series: Any, targets: Any) -> tuple[At, dict[str, Any]]:
        """The arguments of the formula for some series and targets."""
        question, shift = self.question, self.subject.shift

        def prepared(laws: Laws) -> Laws:
            laws = laws.select(targets) if self.lengths is None else laws
            return self.recast(laws if shift is None else laws.moved(shift[series]), series)

        every = [prepared(laws) for laws in (question.laws, question.baseline) if laws]
        if isinstance(fit := self.subject.fit, MixedFit):
            every = fit.resolved(every)
        baseline = question.baseline and every[1]
        trials = self.trials[series, None] if np.ndim(self.trials) else self.trials
        at = At(every[0], question.clock.side, trials, baseline, self.lengths)
        values = {
            name: (x[series] if x.ndim > 1 else x)[..., targets]
            for name, x in question.values.items()
        }
        return at, {**values, **question.settings}


def _set_up(subject: Subject, question: Question, answer: Answer) -> _Setting:
    description, estimand, record = question.description, question.estimand, subject.frequency
    timed, trials, rated = question.clock.timed, 1.0, estimand.rated and record is not None
    if record is not None and not estimand.timed and description.outline.rate is not None:
        # A sum is that of a year's rows, of which no covariate can make more than all exceed.
        record = record._replace(listed=record.exceedances >= record.observations)
    if timed:
        _, trials, answer.unit, events, doubts = timing(description, question.clock, record)
        answer.notes.update(dict.fromkeys(doubts, UserWarning))
        needs_years = question.lengths is not None and answer.unit == "observations"
        if needs_years or (not estimand.timed and answer.unit != "years"):
            raise ValueError(_NO_YEARS)
        pooled = np.ndim(events) == 0 and description.outline.rate is None
        if "period" in question.values and pooled:
            checked_values(question.values["period"].tolist(), "period", 1 / events)
    if record is not None and rated:
        # Among the rows themselves the count is binomial, however they came to be listed.
        record = record if timed else record._replace(listed=False)
        whole = (record.exceedances >= record.observations) | record.listed
        rated = answer.unit == "years" or not np.all(whole)
    answer.conditional = record is not None and not rated
    if rated:
        assert subject.window and subject.rate and record
        if (window := subject.window()) is None:
            raise ValueError(_UNEVEN_LIMITS)
        answer.notes.update(dict.fromkeys(doubts_of_rate(description), UserWarning))
        subject = subject._replace(fit=subject.fit.with_exceedance_rate(subject.rate(record)))
        return _Setting(subject, question, lambda laws, _: laws.observed(window), trials)
    if subject.level is not None and estimand.rated and not estimand.timed:
        # Of maxima only the points reach a layer. Of minima all the other rows fill it.
        if (count := 1.0 if timed and question.clock.side > 0 else subject.per_year) is None:
            raise ValueError(_NO_ROWS)
        every = count + np.zeros(len(subject.fit.cause))
        rows = every if timed else 1.0
        return _Setting(subject, question, lambda laws, i: laws.points(every[i, None]), rows)
    size = subject.fit.normal.coefficients.shape[1]
    return _Setting(subject, question, lambda laws, _: laws.within(size), trials)


def _solve(setting: _Setting, answer: Answer, table: Array, short: Array) -> None:
    """Fill `table` and `short`. A question that comes twice is solved once."""
    question, estimand, every = setting.question, setting.question.estimand, slice(None)
    at, values = setting.at(every, np.arange(question.size))
    short |= _short(setting, at, values, answer)
    if estimand.known is not None:
        table[:] = np.expand_dims(estimand.known(at, **values), -1)
    table[short] = np.nan
    shared = [x for x in question.values.values() if x.ndim == 1]
    both = (question.laws, question.baseline) if at.lengths is None else ()
    places = [laws.place.keys() for laws in both if laws]
    keys = np.column_stack([np.zeros(question.size), *shared, *places])
    wanted = np.isnan(table[:, :, 0]) & ~short & ~np.isnan(keys).any(axis=1)
    for own in (x for x in question.values.values() if x.ndim > 1):
        wanted &= ~np.isnan(own)
        keys = np.column_stack([keys, np.unique(own, axis=1, return_inverse=True)[1].ravel()])
    for series, targets in _groups(wanted):
        first, back = distinct_rows(keys[targets])
        parts = _conditioned(setting, targets[first])
        columns = [_interval, *[_predictive] * bool(question.predictive)]
        found = [
            np.dstack([find(own, series, some, answer) for find in columns]) for own, some in parts
        ]
        table[np.ix_(series, targets)] = np.hstack(found)[:, back]


def _conditioned(setting: _Setting, targets: Array) -> Iterator[tuple[_Setting, Array]]:
    """The targets in turn, each with a fit that has the effects of their groups as coefficients."""
    subject, question = setting.subject, setting.question
    if not isinstance(fit := subject.fit, MixedFit):
        yield setting, targets
        return
    for some in (targets[part] for part in blocks(len(targets), 1, 128)):
        every = [laws for laws in (question.laws, question.baseline) if laws]
        own = fit.at(every if setting.lengths is not None else [x.select(some) for x in every])
        yield setting._replace(subject=subject._replace(fit=own)), some


def _groups(wanted: Array) -> Iterator[tuple[Array, Array]]:
    """The series that want the same targets, with those targets."""
    first, back = distinct_rows(wanted[:1] if (wanted == wanted[0]).all() else wanted)
    for i, pattern in enumerate(wanted[first]):
        if pattern.any():
            yield np.flatnonzero((back == i) | np.zeros(len(wanted), bool)), np.flatnonzero(pattern)


def _threshold(setting: _Setting, at: At) -> tuple[int, Any]:
    """The side of the exceedances, and the furthest threshold that each target meets."""
    side, threshold = setting.question.description.spec.family.tail, setting.subject.level
    if threshold is None:
        ends = [x.support[side < 0] for x in (at.laws, at.baseline) if x is not None]
        threshold = side * np.max([side * x for x in ends], axis=0)
    if at.lengths is not None:
        threshold = side * np.max(side * np.atleast_1d(threshold), axis=-1, keepdims=True)
    return side, threshold


def _short(setting: _Setting, at: At, values: dict[str, Any], answer: Answer) -> Array | bool:
    """Where an answer about all observations would rest on a level short of the threshold.

    Any other answer keeps its value there, with a warning.
    """
    (subject, question, *_), estimand = setting, setting.question.estimand
    if subject.frequency is None and subject.level is None:
        return False
    side, threshold = _threshold(setting, at)
    levels = [values[name] for name in question.values if ARGUMENTS[name].level]
    if not estimand.rated or (subject.level is not None and estimand.timed):
        if any((np.isfinite(x) & (side * (x - threshold) < 0)).any() for x in levels):
            kind = _OF_EXCEEDANCE if subject.level is None else "This answer extrapolates."
            answer.notes[_SHORT.format(kind)] = UserWarning
        return False
    where = "above" if side > 0 else "below"
    answer.refusal = (
        f"The model describes only the values {where} its threshold, and the {estimand.title} "
        f"needs some that are not. Ask about a rarer event, or {'lower' if side > 0 else 'raise'} "
        "the threshold."
    )
    if estimand.rests_on is None:
        return side * (levels[0] - threshold) <= 0
    level = estimand.rests_on(at, **values)
    if not isinstance(level, Target):
        return side * (level - threshold) < 0
    return side * (wald.linearize(subject.fit.normal, level)[0] - threshold) <= 0


def _interval(setting: _Setting, series: Array, targets: Array, answer: Answer) -> Array:
    """The three columns of some series and targets."""
    (fit, source, *_), question = setting.subject, setting.question
    estimand, method = question.estimand, question.method
    if len(series) < len(fit.cause):
        fit, source = take(fit, series), source.of_series(series)
    at, values = setting.at(series, targets)
    target = estimand.formula(at, **values)
    if method == "none":
        estimate = target.back(wald.linearize(fit.normal, target)[0])
        return np.stack([estimate, *[np.nan * estimate] * 2], axis=2)
    work = len(target) * fit.maximum.problem.data.rows if fit.maximum else 0
    if method in ("auto", "lr", "rstar") and work > _MOST_PROFILES:
        raise ValueError(
            f"That is {len(target):,} profiles of a large likelihood. Pass exog= with the rows "
            "that you need, or use method='wald'."
        )
    found, notes = methods.confidence(fit, target, method, question.alpha, question.options, source)
    estimate, (lower, upper) = found.estimate, found.bounds
    lower[estimate == -np.inf], upper[estimate == np.inf] = -np.inf, np.inf
    if at.laws.defective and estimand.unit == "data" and np.isinf(estimate).any():
        notes.append(_NEVER)
        # Where every unit may yet fail, a mean has no lower bound but the trivial one.
        lower[(estimate == np.inf) & np.isnan(lower) & ("p" not in values)] = 0.0
    notes = [x for x in notes if "NaN" not in x or np.isnan(found.bounds).any()]
    if estimand.unit == "ratio":
        # The whole region has the ratio 0 / 0.
        empty = np.isnan(estimate) & (lower >= upper)
        lower[empty], upper[empty] = 0.0, np.inf
        if found.method in ("wald", "reparam") and np.isin(estimate, [0, np.inf]).any():
            lower[estimate == np.inf], upper[estimate == 0] = np.nan, np.nan
            notes.append(_NO_SLOPE)
    if question.description.settings.get("chosen_threshold"):
        notes.append(_CHOSEN)
    if setting.subject.frequency is not None and estimand.rests_on and "attachment" not in values:
        side, threshold = _threshold(setting, at)
        asked = question.options.get("side") != ("upper" if side > 0 else "lower")
        stopped = asked and ((lower if side > 0 else upper) == threshold).any()
        notes += [AT_THRESHOLD] * bool(stopped and not answer.conditional)
    if estimand.undefined and np.isnan(estimate[fit.cause == 0]).any():
        notes.append(estimand.undefined)
    answer.methods.append(found.method)
    answer.notes.update(dict.fromkeys(notes, IntervalWarning))
    return np.stack([estimate, lower, upper], axis=2)


def _predictive(setting: _Setting, series: Array, targets: Array, answer: Answer) -> Array:
    """The fourth column of some series and targets."""
    (fit, source, record, *_), estimand = setting.subject, setting.question.estimand
    if not (fit.draws if isinstance(fit, MixedFit) else fit.has_likelihood):
        raise ValueError(
            f"predictive=True averages over the likelihood. Fit by that, not by {source.estimator}."
            if source.estimator
            else "predictive=True needs a fit by likelihood with its data, which remove_data() "
            "removes. Fit again."
        )
    assert estimand.predictive is not None
    at, values = setting.at(series, targets)
    fit = take(fit, series) if len(series) < len(fit.cause) else fit
    posterior = fit.posterior() if isinstance(fit, MixedFit) else Posterior.of(fit)
    found = estimand.predictive(posterior, at, **values)
    notes = [*found.notes, *[_INDEPENDENT.format(source.robust)] * bool(source.robust)]
    if record is not None and (short := at.side * found.values == -np.inf).any():
        found.values[short] = np.nan
        notes.append(_SHORT.format("Those predictive levels are NaN."))
    answer.notes.update(dict.fromkeys(notes, IntervalWarning))
    return found.values


def of_one(subject: Subject, question: Question) -> pd.DataFrame:
    return evaluate(subject, question).of_one(question)
