"""How many of the units in service will fail, and which units those are."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose, quiet, warn
from .._inference import automatic, forecast, methods
from .._inference.intervals import Interval, check_alpha
from .._inference.laws import Laws
from .._inference.mixed_fit import MixedFit
from .._inference.targets import Target
from .._likelihood.arrays import distinct_rows
from .._solvers.estimate import Cause
from . import intervals
from .base import Base
from .fleet import Fleet, fleet_places, read_fleet, survivors
from .tabulation import COLUMNS, checked_values

# Each row of the fleet gets a column for the effect of each of its groups.
_MOST_CELLS = 2e7


class NoUnits(DataError):
    """There is nothing to forecast."""


def horizons(given: Any) -> Array:
    """Spans above 0. An infinite one takes in all the failures to come."""
    spans = checked_values(given, "horizon")
    return spans if (spans > 0).all() else checked_values(given, "horizon", 0)


def table_of(
    laws: Laws,
    units: Fleet,
    coefficients: Array,
    find: Callable[..., tuple[Interval, list[str]]],
    horizon: Any,
    alpha: float,
    side: str,
    cumulative: bool,
) -> pd.DataFrame:
    """The forecast for each horizon; `find` gives a target's two-sided interval at an `alpha`."""
    check_alpha(alpha)
    choose("side", side, ("two-sided", "lower", "upper"))
    ends = horizons(horizon)
    if not cumulative and (ends[1:] <= ends[:-1]).any():
        raise ValueError("With cumulative=False each horizon ends a period, so they must rise.")
    if not units.counts.sum() > 0:
        raise NoUnits("No unit is in service: no row is right censored. Pass fleet=.")
    if (units.age >= units.warranty)[units.counts > 0].all():
        warn(
            "Every unit is past its warranty, so no failure is counted. Give the warranty in the "
            "units of the response, or numpy.inf for none.",
            UserWarning,
        )
    keys = np.column_stack(
        [units.age, units.warranty, laws.place.rows.reshape(len(units.age), -1), laws.place.offset]
    )
    first, back = distinct_rows(keys)
    laws, age, counts = laws.select(first), units.age[first], np.bincount(back, units.counts)
    # The units that never fail outlive even an infinite time.
    limit = np.minimum(units.warranty[first], 1e300 if laws.defective else np.inf)
    tail = alpha / 2 if side == "two-sided" else alpha
    levels = np.array([0.0 if side == "upper" else tail, 2.0 if side == "lower" else 1 - tail])
    notes: list[str] = []
    used: list[str] = []

    def bounds(target: Target, level: float) -> Array:
        found, more = find(target, alpha=level)
        notes.extend(more)
        used.append(found.method)
        return found.bounds[:, 0, 0]

    rows = []
    for start, end in zip(np.r_[0, np.where(cumulative, 0, ends[:-1])], ends, strict=True):
        period = forecast.Period(counts, age, age + start, np.minimum(age + end, limit))
        if start == 0 and (period.end == np.inf).all():  # every unit fails in the end
            rows.append(np.full(3, counts.sum()))
        else:
            rows.append(forecast.predict(laws, period, coefficients, bounds, levels))
    intervals.say([note for note in notes if "r* has no" not in note])
    frame = pd.DataFrame(rows, pd.Index(ends, name="horizon"), COLUMNS)
    limits = [x if x < np.inf else None for x in np.unique(units.warranty).tolist()]
    warranty = limits if len(limits) > 1 else limits[0]
    frame.attrs.update(method=automatic.joined(used), units=float(counts.sum()), warranty=warranty)
    return frame


def _in_groups(fit: MixedFit, laws: Laws) -> tuple[MixedFit, Laws]:
    """With the effects of the fleet's groups as coefficients, since its units share them."""
    levels = sum(len(np.unique(laws.place.rows[:, :, j].sum(axis=1))) for j in fit.solution.effects)
    if levels * max(len(laws.place.rows), levels) > _MOST_CELLS:
        raise DataError(
            f"A forecast for {len(laws.place.rows):,} rows in {levels:,} groups is too large. Join "
            "equal rows with counts=, or forecast fewer groups at a time."
        )
    fit = fit.at([laws])
    return fit, fit.resolved([laws])[0]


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
        the number itself. They allow both for chance and for the uncertain parameters. With
        ``(1 | g)``, each unit is in a fitted group, whose uncertain effect is one of those.

        Parameters
        ----------
        horizon : float or array_like
            How much more each unit will have run, in the units of the response. ``numpy.inf``
            counts all that are to come, within a warranty or a limited fraction.
        fleet : array_like or DataFrame, optional
            The units; by default the right-censored rows of the fit. Give their ages, or a frame
            with their covariates and ages: in a column ``present_age``, else in ``age`` unless the
            model reads that, or in the response's column of times. Of a frame with the events too,
            the right-censored rows count. A negative age is the wait until a unit enters service.
        alpha : float
            One less the level of the interval.
        method : str
            The method of :meth:`conf_int` that measures the uncertainty of the parameters.
        counts : array_like or str, optional
            The units in each row of `fleet`. By default its column of the fit's ``freq_weights``,
            else its column ``count``, else 1.
        warranty : float, optional
            Failures beyond this age are not counted. By default it is each unit's own, as
            :func:`~evreg.nevada` was given it, if any; ``numpy.inf`` counts all failures.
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
        fitted, side = self._fitted.fit_or_limit(), options.pop("side", "two-sided")
        description = fitted.description
        if not description.may_be_of_lives:
            raise ValueError(
                f"forecast is for the lives of units. For a {description.name}, use risk."
            )
        if fleet is None and counts is not None:
            raise TypeError(
                "counts= belongs to fleet=. The fit's own rows have their freq_weights."
            )
        if fleet is None:
            units = survivors(description, warranty)
        else:
            units = read_fleet(description, fleet, counts, warranty)
        fit, asked = fitted.fit, dict(options)
        laws = Laws.of(fitted.spec, fleet_places(description, fleet, units, options))
        # Infinite coefficients may cancel in a group, so the finite point at which the search
        # stopped is used.
        point = fitted.coefficients[0]
        point = point if np.isfinite(point).all() else fitted.reported_coefficients
        if isinstance(fit, MixedFit) and fit.solution.effects:
            # The places above have refused any new group; these number the fitted ones.
            place = fleet_places(description.coded, fleet, units, asked)
            fit, laws = _in_groups(fit, Laws.of(fitted.spec, place))
            point = np.r_[point, fit.solution.coefficients[len(point) :]]
        method, source = method or intervals.default_method(fitted), fitted.source
        find = partial(methods.confidence, fit, method=method, options=options, source=source)
        frame = table_of(laws, units, point, find, horizon, alpha, side, cumulative)
        if np.isnan(point).any() and fitted.cause != Cause.NO_FAILURES:
            # The number is not identified, unless its bounds are equal.
            frame["estimate"] = frame["lower"].where(frame["lower"] == frame["upper"])
        return frame
