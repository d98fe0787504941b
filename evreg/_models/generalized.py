"""The models with an extreme value index: GEV, three-parameter Weibull and Frechet, and GPD."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from .._common import Array, DataError, warn
from .._families import Exponential, Generalized, GumbelMax, Reflected
from .._inference.quantities import Predictors, classical
from .._inference.targets import Target, linear
from .._input.dataset import NO_LOCATION, ROW_OPTIONS, Request
from .._input.design import INTERCEPT
from .._solvers.pareto_tail import XI
from .base import Model
from .distributions import gev_min
from .parameters import Slot

_MAXIMA = Generalized(GumbelMax())
_MINIMA = Reflected(_MAXIMA)


class _Indexed(Model):
    _slots = (Slot("sigma"), Slot("xi", 0))
    _regressed = ("sigma", "xi")
    _search = XI
    _mean_pole: ClassVar[tuple[float, ...] | None] = (-1.0, 0.0, 1.0)

    def _sign(self, xi: float) -> int:
        lowest, highest = self._xi_range
        return -1 if highest == 0 or (xi < 0 and lowest < 0) else 1

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        return {"loc": location, "scale": sigma, "xi": shapes[0]}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        if self.tail == "max":
            return stats.genextreme(-shapes[0], location, sigma)
        return gev_min(shapes[0], location, sigma)

    def _headlines(self, place: Predictors, values: Array) -> list[tuple[list[str], Target]]:
        found = classical(self._spec, place, self._sign(values[2]), values[0])
        return [([name], target) for name, target in found.items()]

    def _remarks(self, values: Array) -> list[str]:
        xi, end = values[2], "upper" if self._spec.family.tail > 0 else "lower"
        if xi > 0:
            kind = "Frechet type: xi > 0, so the {} tail is heavy"
        elif xi < 0:
            kind = "Weibull type: xi < 0, so the {} tail ends at a finite point"
        else:
            kind = "Gumbel type: xi = 0, so the {} tail is exponential"
        return [f"Tail of {kind.format(end)}."]


class GEV(_Indexed):
    r"""Generalized extreme value regression, for maxima or minima.

    For maxima, :math:`P(Y \le y) = \exp(-(1 + \xi z)^{-1/\xi})` with
    :math:`z = (y - x'b) / \sigma`. For minima, that is :math:`P(Y > y)` with
    :math:`z = (x'b - y) / \sigma`. Either way :math:`\xi > 0` is the heavy tail. The parameters
    are b, ``sigma`` and ``xi``.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> evreg.GEV.from_formula("level ~ I(year - 1956)", venice).fit().params.round(3)
    Intercept         111.654
    I(year - 1956)      0.564
    sigma              14.584
    xi                 -0.027
    dtype: float64
    """

    _families = {"max": _MAXIMA, "min": _MINIMA}
    _estimators = ("lmoments",)


class _Classical(_Indexed):
    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        shape, side = 1 / np.abs(shapes[0]), self._spec.family.tail * self._sign(0.0)
        return {
            "shape": shape,
            "scale": sigma * shape,
            "threshold": location - side * sigma * shape,
        }


class Weibull3(_Classical):
    r"""Three-parameter Weibull regression: the :class:`GEV` with :math:`\xi \le 0`.

    For minima, :math:`P(Y > y) = \exp(-((y - \gamma) / \eta)^\beta)`, with shape
    :math:`\beta = -1/\xi`, scale :math:`\eta = \sigma\beta` and threshold
    :math:`\gamma = x'b - \eta`. The parameters stay b, ``sigma`` and ``xi``, which are finite
    where those three diverge.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> epoxy = evreg.datasets.load("epoxy_voltages").query("case == 2")
    >>> evreg.Weibull3(epoxy["voltage"]).fit().distribution_params().round(3)
       shape  scale  threshold
    0  4.529  6.239     22.092
    """

    _families = {"min": _MINIMA, "max": _MAXIMA}
    _xi_range = (-1.0, 0.0)
    _mean_pole = None


class Frechet3(_Classical):
    r"""Three-parameter Frechet regression: the :class:`GEV` with :math:`\xi \ge 0`.

    For maxima, :math:`P(Y \le y) = \exp(-((y - \gamma) / \eta)^{-\beta})`, with shape
    :math:`\beta = 1/\xi`, scale :math:`\eta = \sigma\beta` and threshold
    :math:`\gamma = x'b - \eta`. The parameters stay b, ``sigma`` and ``xi``, which are finite
    where those three diverge.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> epoxy = evreg.datasets.load("epoxy_voltages").query("case == 1")
    >>> evreg.Frechet3(epoxy["voltage"], tail="min").fit().distribution_params().round(2)
       shape  scale  threshold
    0   6.55   5.18      33.04
    """

    _families = {"max": _MAXIMA, "min": _MINIMA}
    _xi_range = (0.0, np.inf)


class GPD(_Indexed):
    r"""Generalized Pareto regression, for the values above a threshold u.

    :math:`P(Y > y \mid Y > u) = (1 + \xi (y - u) / \sigma)^{-1/\xi}`. Rows at or below u are
    counted for the rate of exceedance, and not fitted. There is no location, so the main design
    and the offset act on :math:`\log\sigma`. The parameters are ``sigma`` and ``xi``.

    Parameters
    ----------
    {parameters}
    threshold : float, array_like or str
        One level, or one for each row. It is required.
    n_observations : float, optional
        The length of the whole record, if the rows are only its peaks.
    per_year : float, optional
        The observations in a year. With it return periods are in years, and without it in
        observations. A frame from :func:`peaks_over_threshold` brings this and `n_observations`.

    Examples
    --------
    >>> venice = evreg.datasets.load("venice_sea_levels")
    >>> res = evreg.GPD(venice["level"], threshold=110, per_year=1).fit()
    >>> round(res.exceedance_rate, 3)
    0.686
    """

    _families = {None: Generalized(Exponential())}
    _defaults = {"n_observations": None, "per_year": None}
    _row_options = ROW_OPTIONS
    _estimators = ("lmoments",)

    @classmethod
    def _arrange(cls, request: Request, settings: dict[str, Any]) -> Request:
        if "threshold" not in request.options:
            raise TypeError("GPD needs threshold=: a number, an array or a column name.")
        main, sigma, xi = request.sources
        if main is not INTERCEPT and sigma is not INTERCEPT:
            raise DataError(
                "A GPD's main covariates act on log sigma already. Put them all in one place."
            )
        source = request.response if request.table is None else request.table.data
        record = getattr(source, "attrs", {})
        if {"n_observations", "rate"} <= set(record) and settings["n_observations"] is None:
            peaks = round(record["rate"] * record["n_observations"])
            if len(source) == peaks and request.subset is None:
                settings["n_observations"] = record["n_observations"]
                settings["per_year"] = settings["per_year"] or record.get("per_year")
            else:
                warn(
                    f"These are not all of the {peaks} peaks of the record, so the rate of "
                    "exceedance is unknown. Pass n_observations= and per_year= for return levels.",
                    UserWarning,
                )
        for name in cls._defaults:
            value = settings[name]
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise ValueError(f"{name} is a positive number, not {value!r}.")
            settings[name] = value and float(value)
        return request._replace(sources=[NO_LOCATION, sigma if main is INTERCEPT else main, xi])

    def _accept(self, *arguments: Any, **options: Any) -> None:
        super()._accept(*arguments, **options)
        total, seen = self._settings["n_observations"], self._sample.units[0] + self._outline.under
        if total is not None and total < seen:
            raise DataError(f"n_observations is {total:g}, fewer than the {seen:g} in the data.")

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        return {"scale": sigma, "xi": shapes[0]}

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        return stats.genpareto(shapes[0], location, sigma)

    def _headlines(self, place: Predictors, values: Array) -> list[tuple[list[str], Target]]:
        both = linear(place.rows[0, 1:], place.offset[0, 1:], np.array([1, 0]))
        lines = [(["scale", "xi"], replace(both, natural=np.array([True, False])))]
        if values[2] < 0:
            lines.append((["upper end"], classical(self._spec, place, -1, values[0])["threshold"]))
        return lines
