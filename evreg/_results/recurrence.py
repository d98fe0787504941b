"""What a return period is counted in, and on which side its level lies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import choose, warn
from .._inference.estimands import ESTIMANDS, Estimand
from .._input.additive import Additive
from .._input.design import Design
from .description import Description
from .fitted import Fitted
from .frequency import Frequency
from .tabulation import checked_values

_POOLED = (
    "The rate of exceedance is pooled, because the data lack the rows short of the threshold with "
    "their covariates; only the size of an exceedance follows the covariates here. Fit the whole "
    "record, or pass rate='~ 1' if the rate is constant."
)
_NO_RECORD = (
    "Every row passes the threshold and the length of the record is unknown, so periods count "
    "exceedances and not years. Fit with years=, or with n_observations= and per_year=."
)
_ONLY_PEAKS = (
    "Every row passes the threshold, so per_year= is taken as the exceedances in a year. If the "
    "rows are only the peaks of a longer record, fit with years=."
)
_OTHER_RECORD = (
    "per_year={:g} contradicts the fit's record, which has {:.4g} observations a year, so these "
    "periods are not in its years. Drop per_year= here, or correct the record."
)
_OTHER_DATES = (
    "per_year={:g} contradicts the rows, of which {}, so these periods are not in their years. "
    "It counts the rows of a year: of a season, only those that the season has."
)
_WHOLE_RECORD = (
    "The annual sum is over all the rows of a year, as if each had this {0!r}, and not over those "
    "that have it. For one level's own sum, fit with stations={0!r} if the levels have equally "
    "many rows, or else give a GPD's answer that level's rows in a year as per_year=."
)
_GROWN = (
    "The later half of a record has {:.2g} times the rows of the earlier, and the annual sum is "
    "that of its mean year. For another year, give a GPD's answer that year's rows as per_year=."
)
_UNSEEN = (
    "The fit is truncated, so the annual sum takes per_year= to count the unseen values too. If it "
    "counts only those above a deductible, pass that as given=; if it counts all, pass given=0."
)
_UNSEEN_PERIOD = (
    "The fit is truncated, so these periods take per_year= to count the unseen values too. If it "
    "counts only those above a deductible, ask for value_at_risk(1 - 1 / (period * per_year)) or "
    "sf, with that as given=."
)
_OTHER_ROWS = (
    "The rows of the design life are dated {apart} apart, but each counts as a whole "
    "{unit}. Give one row for each {unit}, or with blocks= a list of their lengths in {unit}s."
)
# Rows at most so many days apart cannot be years, or blocks of any kind.
_NO_YEAR, _NO_BLOCK = 300, 7
# Rows that are more days apart than this skip years.
_SKIPPING = 550
# Up to so many rows in a year may be its months or seasons.
_MOST_MONTHS = 12


class Clock(NamedTuple):
    """What a question says of time."""

    #: The side of the extremes.
    side: int = 1
    #: Whether the answer is about a unit of time, and the blocks or observations in a year.
    timed: bool = False
    per_year: float | None = None
    #: The days between the dated rows of a design life, if each counts as one unit of time.
    row_days: float = np.nan
    #: Whether it is a sum over a year's rows, which may be more or fewer than the record had.
    summed: bool = False


class Recurrence(NamedTuple):
    side: int
    #: The blocks or observations in one `unit`: "years", "blocks" or "observations".
    trials: Any
    unit: str
    #: The mean number in one unit of the values that the family describes.
    events: Any = 1.0
    #: What the user must be told.
    doubts: tuple[str, ...] = ()


def observations_a_year(settings: Mapping[str, Any]) -> Any:
    """As far as the settings of a record tell."""
    total, years = settings.get("n_observations"), settings.get("years")
    return settings.get("per_year") if total is None or years is None else total / years


def clock(
    description: Description | None, estimand: Estimand, annual: bool, options: dict[str, Any]
) -> Clock:
    """Pops ``tail`` and ``per_year`` from `options`. Without a model, it is about lives."""
    timed = estimand.timed or annual
    beyond = description is not None and description.beyond_threshold
    own = "max" if description is not None and description.spec.family.tail > 0 else "min"
    if not (estimand.timed or beyond):
        own = "min" if description is not None and description.tail == "min" else "max"
    tail = own
    if estimand.timed or estimand.sided:
        if description is not None and "tail" not in options:
            _check_extremes(description, own)
        tail = options.pop("tail", own)
        choose("tail", tail, (own,) if beyond else ("max", "min"))
    if not timed and "annual" in estimand.settings and "per_year" in options:
        raise TypeError("per_year= is for the sum over a year. Pass annual=True too.")
    per_year = options.pop("per_year", None) if timed else None
    if per_year is not None and np.size(per_year) != 1:
        raise ValueError("per_year is one number. Ask once for each of its values.")
    if description is not None and timed:
        if per_year is not None and beyond and description.declaration.terms:
            raise TypeError("A point process has the parameters of a year already. Drop per_year=.")
        if per_year is None and description.settings.get("period_doubt"):
            warn(description.settings["period_doubt"], UserWarning)
    count = None if per_year is None else checked_values(per_year, "per_year", 0).item()
    return Clock(1 if tail == "max" else -1, timed, count, summed=annual)


def check_rows(description: Description, estimand: Estimand, asked: Clock, given: bool) -> None:
    """For an answer about all rows: whether those are the rows that its user is likely to mean."""
    beyond, outline = description.beyond_threshold, description.outline
    if given and beyond and estimand.rated:
        raise TypeError(
            f"With a threshold, the {estimand.title} is among all the rows and takes no given=. "
            "quantile and mean(upto=) take it."
        )
    if not asked.summed:
        # Blocks of the calendar are counted whether seen or not; losses are counted as reported.
        losses = description.spec.log and asked.side > 0 and (asked.per_year or 1) > _MOST_MONTHS
        if outline.truncated and losses and not beyond:
            warn(_UNSEEN_PERIOD, UserWarning)
        return
    if outline.truncated and not (beyond or given):
        warn(_UNSEEN, UserWarning)
    if asked.per_year is None and "growth" in description.settings:
        warn(_GROWN.format(description.settings["growth"]), UserWarning)
    if beyond and asked.per_year is None and not description.settings.get("per_station"):
        for name in [x for own in outline.all_designs for x in _factors(own)][:1]:
            warn(_WHOLE_RECORD.format(name), UserWarning)


def _factors(design: Design) -> list[str]:
    if isinstance(design, Additive):
        return [*_factors(design.linear), *(own.name for own in design.groupings)]
    return [x.removeprefix("C(").rstrip(")") for x in design.levels]


def _check_extremes(description: Description, own: str) -> None:
    if (taken := description.settings.get("extremes", own)) != own:
        where = "the model" if description.declaration.tails else "this call"
        warn(
            f"The data are block {taken}ima, but this answer is about the tail of {own}ima. Pass "
            f"tail={taken!r} to {where}.",
            UserWarning,
        )


def timing(description: Description, asked: Clock, record: Frequency | None) -> Recurrence:
    """The unit of time of some series, which either all or none lack the length of a record."""
    side, _, count, row_days, summed = asked
    own = record.per_year if record is not None else None
    if record is None and not description.beyond_threshold:
        own = description.settings.get("per_year")
    doubts = []
    if count is not None and own is not None and not summed:
        others = np.extract(np.abs(own / count - 1) > 0.02, own)
        doubts += [_OTHER_RECORD.format(count, x) for x in others[:1]]
    if count is not None and own is None and not summed:
        doubts += _against_dates(description, count)
    if count is not None and count > 1 and own is None and record and np.any(record.listed):
        doubts.append(_ONLY_PEAKS)
    count = own if count is None else count
    yearly = count is not None or description.beyond_threshold and record is None
    count = 1.0 if count is None else count
    skips = row_days > _SKIPPING
    if row_days <= (_NO_YEAR if yearly else _NO_BLOCK if record is None else 0) or skips:
        apart = f"{row_days / 365.25:.3g} years" if skips else f"{row_days:.3g} days"
        doubts.append(_OTHER_ROWS.format(apart=apart, unit="year" if yearly else "block"))
    if record is None:
        return Recurrence(side, count, "years" if yearly else "blocks", count, tuple(doubts))
    if not yearly and np.any(record.listed):
        return Recurrence(side, 1.0, "observations", 1.0, (_NO_RECORD,))
    events, unit = count * record.exceedances / record.observations, "observations"
    return Recurrence(
        side, count * record.instants, "years" if yearly else unit, events, tuple(doubts)
    )


def _against_dates(description: Description, per_year: float) -> list[str]:
    fewest, most = description.settings.get("rows_a_year", (0, np.inf))
    # Every year may have lost a block or two to gaps.
    if per_year > 1.2 * most:
        return [_OTHER_DATES.format(per_year, f"no year has more than {most}")]
    # Blocks may be those of several stations, and an answer at covariates is about some rows.
    if per_year < fewest / 2 and description.beyond_threshold and not description.varies:
        return [_OTHER_DATES.format(per_year, f"each year has at least {fewest}")]
    return []


def doubts_of_rate(description: Description) -> list[str]:
    outline = description.outline
    pooled = outline.rate is None and outline.designs[1].varies
    return [_POOLED] * (pooled and not description.settings.get("pooled"))


def recurrence(fitted: Fitted, options: dict[str, Any]) -> Recurrence:
    """That of one fit's return levels; pops ``tail`` and ``per_year`` from `options`."""
    asked = clock(fitted.description, ESTIMANDS["return_level"], False, options)
    return timing(fitted.description, asked, fitted.frequency)
