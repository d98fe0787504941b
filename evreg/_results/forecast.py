"""How many of the units in service will fail, and which units those are."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, quiet, warn
from .._inference import automatic, forecast
from .._inference.intervals import Interval, check_alpha
from .._inference.laws import Laws
from .._inference.predictors import Predictors
from .._inference.targets import Target
from .._input import formula, left_side
from .._input.columns import Table, numbers, one_column, reject
from .._input.containers import align, is_frame, rows_of
from .._input.events import is_shifted_note
from .._input.response import Response, as_response
from .._input.surv import Surv
from . import intervals
from .base import Base
from .covariates import locate
from .description import Description
from .tabulation import COLUMNS, checked_values, finite_values

_COUNTS = re.compile(r"counts?|n|qty|quantity|units|freq\w*|number", re.IGNORECASE)


class Fleet(NamedTuple):
    #: The position of each row among those of the fit, or of the frame that was given.
    rows: Array
    age: Array
    counts: Array


def survivors(about: Description) -> Fleet:
    """The right-censored rows of a fit. Withdrawn units are out of service."""
    if dropped := about.outline.dropped:
        warn(
            f"The fit dropped {dropped:,} rows, as incomplete or as not yet in service, and this "
            "forecast leaves them out. To count them, pass the whole frame as fleet=.",
            UserWarning,
        )
    columns = about.data.columns
    rows = np.flatnonzero(columns["upper"] == np.inf)
    counts = columns.get("freq_weights", np.ones(len(columns["upper"])))
    return Fleet(rows, columns["lower"][rows], counts[rows])


def read_fleet(about: Description, fleet: Any, counts: Any) -> Fleet:
    """Ages, or a frame of units: in the form of the fitted data, or with a column of ages."""
    table, name = Table(fleet) if is_frame(fleet) else None, about.outline.weights
    if table is None:
        rows, age = _running(as_response([fleet] if np.isscalar(fleet) else fleet, "fleet"))
    else:
        rows, age = _ages(about, table)
        if counts is None:
            counts = next((x for x in (name, "count") if x is not None and x in table), None)
        counts = table[counts] if isinstance(counts, str) else counts
    if counts is None and table is not None:
        _warn_if_uncounted(about, table)
    if np.shape(counts) == age.shape:
        whole = rows_of(fleet, "fleet", len(age)) if table is None else table.extent
        align([whole, rows_of(counts, "counts", len(age))])
    size = len(age)
    units = np.ones(size) if counts is None else numbers(counts, "counts")
    if units.shape not in ((), (size,)):
        raise DataError(f"counts needs a number for each of the {size} rows of the fleet.")
    units, labels = units + np.zeros(size), None if table is None else table.index
    used = np.isin(np.arange(size), rows)
    reject(used & ~np.isfinite(age), "The age is missing", "Give every unit its age.", labels)
    bad = used & ~((units >= 0) & (units < np.inf))
    reject(bad, "The count of units is missing or negative", "Give 0 or more.", labels, units)
    return Fleet(rows, age[rows], units[rows])


def _warn_if_uncounted(about: Description, table: Table) -> None:
    likely = [str(name) for name in table.names if _COUNTS.fullmatch(str(name).strip())]
    weighted = about.dataset is not None and "freq_weights" in about.dataset.columns
    if likely or weighted:
        column = repr(likely[0]) if likely else "the column of units"
        warn(
            f"Each row of the fleet is taken as one unit. Pass {column} as counts=, or counts=1.",
            UserWarning,
        )


def _running(response: Response) -> tuple[Array, Array]:
    """The rows in service, and every age. Of plain numbers, each is an age."""
    age = one_column(response.lower, "fleet")
    every = response.lower is response.upper and not isinstance(response, Surv)
    return np.flatnonzero(every | np.isnan(age) | (response.upper == np.inf)), age


def _ages(about: Description, table: Table) -> tuple[Array, Array]:
    left, every = about.outline.response, np.arange(table.rows)
    names = [left]
    if about.formula is not None and left not in table and "(" in left:
        names = list(formula.expression(left).values)
        if all(name in table for name in names if name != "np"):
            used = {*names, *(name for design in about.outline.designs for name in design.reads)}
            if "age" in table and "age" not in used:
                raise DataError(
                    f"The fleet has both 'age' and the columns of {left}. Leave one out."
                )
            response, _, _, unknown = left_side.evaluate(left, table, {})
            age = np.where(unknown | np.isnan(response.upper), np.nan, response.lower)
            # The fit's coding holds: under 1/2, a fleet of ones has not failed.
            if any(map(is_shifted_note, about.outline.notes)) and not response.notes:
                return every, age
            return np.flatnonzero(np.isnan(age) | (response.upper == np.inf)), age
    # Of the response's columns only the first is a time for certain.
    for name in ("age", *names[:1] * (len(names) < 3)):
        if name in table:
            return _running(as_response(table[name], name))
    raise DataError(f"The fleet needs a column 'age', or the columns of the response {left}.")


def fleet_places(
    about: Description, fleet: Any, units: Fleet, options: dict[str, Any]
) -> Predictors:
    if fleet is None:
        return Predictors.of(about.rows.select(units.rows))
    if about.varies and not is_frame(fleet):
        raise DataError("The model has covariates. Give the fleet as a frame with them and 'age'.")
    place = Predictors.of(locate(about, fleet if about.varies else None, options)[0])
    place = place.select(units.rows % len(place.rows))
    gaps = np.isnan(place.rows.sum(axis=(1, 2)) + place.offset.sum(axis=1))
    reject(gaps, "The covariates of the fleet are missing", "Fill them in.", units.rows)
    return place


def table_of(
    laws: Laws,
    units: Fleet,
    coefficients: Array,
    find: Callable[[Target, float], tuple[Interval, list[str]]],
    horizon: Any,
    alpha: float,
    side: str,
    warranty: float | None,
    cumulative: bool,
) -> pd.DataFrame:
    """The forecast for each horizon; `find` gives a target's two-sided interval at an alpha."""
    check_alpha(alpha)
    choose("side", side, ("two-sided", "lower", "upper"))
    ends = finite_values(horizon, "horizon", True)
    if not cumulative and (np.diff(ends) <= 0).any():
        raise ValueError("With cumulative=False each horizon ends a period, so they must rise.")
    if not units.counts.sum() > 0:
        raise DataError("No unit is in service: no row is right censored. Pass fleet=.")
    if warranty is not None and np.size(warranty) > 1:
        raise ValueError("warranty is one age. Forecast the units of each warranty apart.")
    limit = np.inf if warranty is None else checked_values(warranty, "warranty", 0)[0]
    keys = np.column_stack(
        [units.age, laws.place.rows.reshape(len(units.age), -1), laws.place.offset]
    )
    _, first, back = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    laws, age, counts = (
        laws.select(first),
        units.age[first],
        np.bincount(back.ravel(), units.counts),
    )
    tail = alpha / 2 if side == "two-sided" else alpha
    levels = np.array([0.0 if side == "upper" else tail, 2.0 if side == "lower" else 1 - tail])
    notes: list[str] = []
    methods: list[str] = []

    def bounds(target: Target, level: float) -> Array:
        found, more = find(target, level)
        notes.extend(more)
        methods.append(found.method)
        return found.bounds[:, 0, 0]

    rows = []
    for start, end in zip(np.r_[0, ends[:-1]] * (not cumulative), ends, strict=True):
        period = forecast.Period(counts, age, age + start, np.minimum(age + end, limit))
        rows.append(forecast.predict(laws, period, coefficients, bounds, levels))
    intervals.say([note for note in notes if "r* has no" not in note])
    frame = pd.DataFrame(rows, pd.Index(ends, name="horizon"), COLUMNS)
    frame.attrs.update(method=automatic.joined(methods), units=float(counts.sum()))
    return frame


class Forecast(Base):
    @quiet
    def forecast(
        self,
        horizon: Any,
        fleet: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        counts: Any = None,
        warranty: float | None = None,
        cumulative: bool = True,
        **options: Any,
    ) -> pd.DataFrame:
        r"""How many of the units in service will fail within `horizon`.

        The estimate is :math:`\sum_i w_i (1 - S_i(a_i + h) / S_i(a_i))`, over units of age
        :math:`a_i`; a unit that fails is not replaced. The bounds are a prediction interval for
        the number itself. They allow both for chance and for the uncertain parameters.

        Parameters
        ----------
        horizon : float or array_like
            How much more each unit will have run, in the units of the response.
        fleet : array_like or DataFrame, optional
            The units; by default the right-censored rows of the fit. Give their ages, or a frame
            with their covariates and a column ``age``. Of a frame in the form of the fitted data,
            the right-censored rows count. A negative age is the wait until a unit enters service.
        alpha : float
            One less the level of the interval.
        method : str
            The method of :meth:`conf_int` that measures the uncertainty of the parameters.
        counts : array_like or str, optional
            The units in each row of `fleet`. By default its column of the fit's ``freq_weights``,
            else its column ``count``, else 1.
        warranty : float, optional
            Failures beyond this age are not counted.
        cumulative : bool
            False counts the failures between each horizon and the one before.
        **options
            As in :meth:`quantile`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` for each horizon. ``attrs["units"]`` is the size
            of the fleet.

        Examples
        --------
        >>> fans = evreg.datasets.load("generator_fans")
        >>> res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", fans).fit()
        >>> res.forecast([2000, 4000]).round(1)
                 estimate  lower  upper
        horizon
        2000.0        4.1    0.0   10.0
        4000.0        8.0    2.0   18.0
        """
        speaker, side = self._fitted.speaker(), options.pop("side", "two-sided")
        about = speaker.about
        if "years" in about.settings or about.declaration.terms is not None:
            raise ValueError(f"forecast is for the lives of units. For a {about.name}, use risk.")
        if fleet is None and counts is not None:
            raise TypeError(
                "counts= belongs to fleet=. The fit's own rows have their freq_weights."
            )
        units = survivors(about) if fleet is None else read_fleet(about, fleet, counts)
        laws = Laws.of(speaker.spec, fleet_places(about, fleet, units, options))

        def find(target: Target, level: float) -> tuple[Interval, list[str]]:
            return intervals.for_target(speaker, target, level, method, options)

        return table_of(
            laws, units, speaker.shown, find, horizon, alpha, side, warranty, cumulative
        )
