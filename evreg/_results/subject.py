"""One fit as the subject of the answers."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array
from .._inference.estimands import Estimand
from .._inference.rate import Rate
from .._likelihood.sample import Sample
from .answers import Answers
from .base import Base
from .evaluation import Subject, evaluate, of_one
from .fitted import Fitted
from .frequency import Frequency
from .intervals import default_method
from .limits import completed, for_limit
from .question import pose
from .recurrence import observations_a_year


def subject_of(fitted: Fitted) -> Subject:
    description, record, source = fitted.description, fitted.frequency, fitted.source
    if record is not None:
        return Subject(fitted.fit, source, record, lambda: fitted.window, partial(_rate, fitted))
    if not description.beyond_threshold:
        return Subject(fitted.fit, source)
    level, side = description.settings["level"], description.spec.family.tail
    if level is None and description.dataset is None:
        level = -side * 1e300
    elif level is None:
        level = least_threshold(description.sample, side)
    per_year = observations_a_year(description.settings)
    return Subject(fitted.fit, source, level=level, per_year=per_year)


def least_threshold(sample: Sample, side: int) -> Array:
    """That of a point process, (series, 1): short of it, no row was watched."""
    assert sample.level is not None
    return side * np.min(side * sample.level, axis=1, keepdims=True)


def _rate(fitted: Fitted, record: Frequency) -> Rate:
    assert fitted.frequency is not None
    if record.listed == fitted.frequency.listed:
        return fitted.rate
    return record.pooled() if fitted.description.outline.rate is None else fitted.share


class OneFit(Answers, Base):
    def _evaluate(
        self, estimand: Estimand, given: dict[str, Any], options: dict[str, Any]
    ) -> pd.DataFrame:
        fitted = self._fitted.fit_or_limit()
        given["method"] = given["method"] or default_method(fitted)
        if fitted is self._fitted:
            question = pose([fitted.description.coded], estimand, given, options)
            return of_one(subject_of(fitted), question)
        origin = self._fitted.description
        asked = pose([fitted.description], estimand, for_limit(origin, given), options)
        found = evaluate(subject_of(fitted), asked)
        question = pose([origin], estimand, given, options)
        return completed(found, question, subject_of(self._fitted)).of_one(question)
