"""What a return period is counted in, and on which side its level lies."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array, choose, warn
from .._inference.predictors import Predictors
from .._inference.rate import Window
from .description import Description
from .fitted import Fitted
from .tabulation import checked_values

UNEVEN_LIMITS = (
    "The truncation limits differ by row, so the rate at which the threshold is passed is unknown. "
    "Fit rows that share their limits, or ask for quantile or sf, which need no rate."
)
_POOLED = (
    "The rate of exceedance is pooled, because the data lack the rows short of the threshold with "
    "their covariates; only the size of an exceedance follows the covariates here. Fit the whole "
    "record, or pass rate='~ 1' if the rate is constant."
)
NO_RECORD = (
    "Every row passes the threshold and the length of the record is unknown, so periods count "
    "exceedances and not years. Fit with years=, or with n_observations= and per_year=."
)


class Recurrence(NamedTuple):
    side: int
    #: The blocks or observations in one `unit`: "years", "blocks" or "observations".
    trials: Any
    unit: str
    #: For a GPD whose rate is estimated.
    rated: Window | None = None
    #: The mean number in one unit of the values that the family describes.
    events: Any = 1.0


def side_and_count(about: Description, options: dict[str, Any]) -> tuple[int, float | None]:
    """The side of the extremes and the ``per_year`` asked for; `options` gives up both."""
    own = "max" if about.spec.family.tail > 0 else "min"
    if "tail" not in options and (taken := about.settings.get("extremes", own)) != own:
        where = "the model" if about.declaration.tails else "this call"
        warn(
            f"The data are block {taken}ima, but this answer is about the tail of {own}ima. Pass "
            f"tail={taken!r} to {where}.",
            UserWarning,
        )
    tail, per_year = options.pop("tail", own), options.pop("per_year", None)
    choose("tail", tail, (own,) if "years" in about.declaration.defaults else ("max", "min"))
    if per_year is not None and "years" in about.settings and about.declaration.terms:
        raise TypeError("A point process has the parameters of a year already. Drop per_year=.")
    count = None if per_year is None else checked_values(per_year, "per_year", 0).item()
    return 1 if tail == "max" else -1, count


def recurrence(fitted: Fitted, options: dict[str, Any]) -> Recurrence:
    """`options` gives up ``tail`` and ``per_year``."""
    about, record = fitted.about, fitted.frequency
    side, count = side_and_count(about, options)
    if record is None:
        yearly = count is not None or "years" in about.settings
        return Recurrence(side, count or 1.0, "years" if yearly else "blocks", None, count or 1.0)
    count = count or record.per_year
    if count is None and record.listed:
        warn(NO_RECORD, UserWarning)
        return Recurrence(side, 1.0, "observations")
    if fitted.window is None:
        raise ValueError(UNEVEN_LIMITS)
    warn_if_pooled(about)
    unit, count = "observations" if count is None else "years", count or 1.0
    events = count * record.exceedances / record.observations
    return Recurrence(side, count * float(record.instants), unit, fitted.window, events)


def warn_if_pooled(about: Description) -> None:
    outline = about.outline
    if outline.rate is None and outline.designs[1].varies and not about.settings.get("pooled"):
        warn(_POOLED, UserWarning)


def check_exceeds(
    fitted: Fitted, place: Predictors, x: Array | float, what: str, remedy: str = ""
) -> None:
    side = fitted.spec.family.tail
    if fitted.frequency is not None and (side * (x - place.offset[:, 0]) <= 0).any():
        where = "above" if side > 0 else "below"
        raise ValueError(f"A GPD gives {what} only {where} its threshold.{remedy}")


def check_periods(fitted: Fitted, place: Predictors, periods: Array, timing: Recurrence) -> None:
    """Refuse a period whose level would fall short of the threshold at its covariates."""
    if timing.rated is None or fitted.about.outline.rate is None:
        return
    logit = place.rows[:, -1, len(fitted.shown) :] @ fitted.rate.coefficients[0]
    shortest = (1 + np.exp(-logit)) / timing.trials
    if (short := periods <= shortest).any():
        raise ValueError(
            f"At these covariates the threshold is passed only once in {shortest[short].max():.3g} "
            f"{timing.unit}, so a GPD has no level for a shorter period. Lower the threshold."
        )
