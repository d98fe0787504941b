"""The life of a unit that fails at the first of several independent modes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.smpickle import save_pickle

from .._common import Array, DataError, choose, quiet
from .._inference import change, intervals, joint, life
from .._inference.intervals import Interval
from .._inference.laws import Laws
from .._inference.predictors import Predictors
from .._inference.targets import Target, combine
from .._reports.render import Block, Report, Summary
from .._reports.tables import column
from . import forecast
from .answers import checked_ages
from .base import fitted_of
from .covariates import locate
from .intervals import say
from .modes import aligned, check_modes
from .results import results_of
from .summary import estimates_block
from .tabulation import COLUMNS, arrange, checked_values, finite_values, labelled

INDEPENDENCE = (
    "The modes are assumed to be independent. Data on first failures cannot test that, and the "
    "life with a mode removed rests on it most."
)
#: From the laws at some places, the values asked about and the ages reached, to the target.
_Build = Callable[[Laws, Array, Array | None], Target]


class Competing:
    """A unit with several failure modes, from :func:`competing`.

    Its answers take the arguments of a fit's, and `exog` holds the covariates of every mode. The
    methods of interval are "lr", from the joint likelihood, and "wald". "auto" is "lr", unless a
    mode has a robust covariance or has lost its data.

    Attributes
    ----------
    modes : dict
        The fit of each mode, by name.
    """

    def __init__(self, modes: Mapping[Any, Any]) -> None:
        # Copies, which a later remove_data() of the originals leaves whole.
        self._modes = {name: replace(fitted_of(res)) for name, res in modes.items()}
        check_modes(self._modes)
        self.modes = {name: results_of(fitted) for name, fitted in self._modes.items()}
        #: With the modes that were removed: a unit that one of them failed is still out of service.
        self._every = self._modes
        self._fit = joint.together([fitted.fit for fitted in self._modes.values()])

    @property
    def params(self) -> pd.Series:
        """The parameters of every mode."""
        return pd.concat({name: res.params for name, res in self.modes.items()})

    @property
    def llf(self) -> float:
        """The joint log-likelihood: the sum of the modes'."""
        return sum(fitted.llf for fitted in self._modes.values())

    def without(self, *names: Any) -> Competing:
        """The unit with these modes removed, as by a redesign."""
        for name in names:
            choose("mode", name, self.modes)
        unit = competing({name: res for name, res in self.modes.items() if name not in names})
        unit.__setstate__(self.__reduce__()[2])
        return unit

    def _laws(self, exog: Any, options: dict[str, Any]) -> tuple[Laws, pd.Index | None]:
        if exog is None and any(fitted.about.varies for fitted in self._modes.values()):
            raise DataError("A mode has covariates. Pass exog= with their values.")
        every, labels, left = [], None, set(options)
        for fitted in self._modes.values():
            own = dict(options)
            rows, index = locate(fitted.about, exog, own)
            every.append(Laws.of(fitted.spec, Predictors.of(rows)))
            labels, left = index if labels is None else labels, left & set(own)
        for name in left - {"side"}:
            raise TypeError(f"There is no option {name!r} for these modes.")
        return joint.least(every), labels

    def _interval(
        self, target: Target, alpha: float, method: str, side: str = "two-sided"
    ) -> tuple[Interval, list[str]]:
        choose("interval method for competing modes", method, ("auto", "lr", "wald"))
        modes = list(self._modes.values())
        maxima = [fitted.fit.maximum for fitted in modes if fitted.fit.maximum is not None]
        robust, notes = any(fitted.robust for fitted in modes), []
        if method == "auto":
            method = "wald" if robust or len(maxima) < len(modes) else "lr"
        if method == "lr" and len(maxima) < len(modes):
            raise ValueError("This needs the data, which remove_data() has removed. Use 'wald'.")
        if robust:
            notes.append("Each mode's robust covariance leaves out its covariance with the others.")
        find = partial(joint.limits, maxima) if method == "lr" else intervals.PLAIN[method]
        found = intervals.interval(self._fit, target, find, alpha, side)
        if (np.isnan(found.bounds) & ~np.isnan(target.rows).any(axis=(1, 2))).any():
            notes.append(f"Some {method!r} bounds could not be found and are NaN.")
        return found._replace(method=method), notes

    def _frame(self, target: Target, alpha: float, method: str, side: str) -> pd.DataFrame:
        found, notes = self._interval(target, alpha, method, side)
        say(notes)
        frame = pd.DataFrame(np.c_[found.estimate[0], found.bounds[:, 0].T], columns=COLUMNS)
        frame.attrs.update(method=found.method, assumption=INDEPENDENCE)
        return frame

    @quiet
    def _answer(
        self,
        name: str | None,
        values: Array,
        build: _Build,
        exog: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        given: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        laws, labels = self._laws(exog, options)
        grid = arrange(labels, name, values, checked_ages(given, exog))
        asked, ages = (grid.values, None) if given is None else grid.values.T
        target = build(laws.select(grid.row), asked, ages)
        return labelled(
            self._frame(target, alpha, method, options.get("side", "two-sided")), grid.labels
        )

    def _times(self, x: Any, name: str = "x") -> Array:
        return finite_values(x, name, all(fitted.spec.log for fitted in self._modes.values()))

    def sf(self, x: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """The reliability: the product of the modes'. ``given`` is an age already reached."""
        build = partial(life.probability, kind="sf")
        return self._answer("x", self._times(x), build, *args, **options)

    def cdf(self, x: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """The probability of a failure by any mode up to `x`."""
        build = partial(life.probability, kind="cdf")
        return self._answer("x", self._times(x), build, *args, **options)

    def hazard(self, x: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """The hazard rate: the sum of the modes'."""
        times = self._times(x)
        return self._answer("x", times, lambda laws, x, _: life.hazard(laws, x), *args, **options)

    def quantile(self, p: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """The age by which a share `p` has failed by any mode."""
        return self._answer("p", checked_values(p, "p", 0, 1), life.quantile, *args, **options)

    def mean(self, *args: Any, **options: Any) -> pd.DataFrame:
        """The mean time to the first failure."""

        def build(laws: Laws, _: Array, ages: Array | None) -> Target:
            return life.mean(laws, ages)

        return self._answer(None, np.zeros(1), build, *args, **options)

    def share(self, x: Any = np.inf, *args: Any, **options: Any) -> pd.DataFrame:
        """Each mode's share of the failures up to the age `x`; by default, of them all.

        Times :meth:`cdf`, it is the mode's cumulative incidence.
        """
        if len(self.modes) < 2:
            raise ValueError("There is only one mode, which has all the failures.")
        times, frames = checked_values(x, "x", -np.inf), {}
        self._times(np.minimum(times, 1.0))
        for k, name in enumerate(self.modes):
            build = partial(life.share, mode=k)
            frames[name] = self._answer("x", times, build, *args, **options)
        return pd.concat(frames, names=["mode"])

    @quiet
    def _compare(
        self,
        name: str,
        values: Array,
        build: Callable[[Laws, Laws, Array], Target],
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        side: str = "two-sided",
    ) -> pd.DataFrame:
        (now, labels), (then, _) = self._laws(exog, {}), self._laws(baseline, {})
        if len(then.place.rows) not in (1, len(now.place.rows)):
            raise DataError("Give one baseline, or one for each row of exog.")
        grid = arrange(labels, name, values)
        target = build(
            now.select(grid.row), then.select(grid.row % len(then.place.rows)), grid.values
        )
        return labelled(self._frame(target, alpha, method, side), grid.labels)

    def probability_ratio(self, level: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """How many times likelier a failure by the age `level` is at `exog` than at `baseline`."""

        def build(now: Laws, then: Laws, x: Array) -> Target:
            return change.ratio_of_tails(now, then, now.scaled(x), -1)

        return self._compare("level", self._times(level, "level"), build, *args, **options)

    def quantile_ratio(self, p: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """The quantile at `exog` over that at `baseline`: an acceleration factor."""

        def build(now: Laws, then: Laws, p: Array) -> Target:
            first, second = (life.quantile(laws, p, None) for laws in (now, then))
            join = None if now.log else lambda a, b: np.log(a / b)
            return replace(combine(first, second, join), back=np.exp)

        return self._compare("p", checked_values(p, "p", 0, 1), build, *args, **options)

    def quantile_change(self, p: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """The quantile at `exog` less that at `baseline`."""

        def build(now: Laws, then: Laws, p: Array) -> Target:
            first, second = (life.quantile(laws, p, None) for laws in (now, then))
            return combine(first, second, (lambda a, b: np.exp(a) - np.exp(b)) if now.log else None)

        return self._compare("p", checked_values(p, "p", 0, 1), build, *args, **options)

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
        side: str = "two-sided",
    ) -> pd.DataFrame:
        """The failures by any mode within `horizon`, among the units that no mode has failed."""
        modes, known = list(self._modes.values()), list(self._every.values())
        if fleet is None:
            places, parts = aligned(self._every)[1], [forecast.survivors(x.about) for x in known]
            alive = np.all([np.isin(at, x.rows) for at, x in zip(places, parts, strict=True)], 0)
            rows = [at[alive] for at in places[: len(modes)]]
        else:
            parts = [forecast.read_fleet(fitted.about, fleet, counts) for fitted in known]
            rows = [reduce(np.intersect1d, (part.rows for part in parts))] * len(modes)
        units = forecast.Fleet(*(x[np.searchsorted(parts[0].rows, rows[0])] for x in parts[0]))
        every = [
            Laws.of(x.spec, forecast.fleet_places(x.about, fleet, units._replace(rows=own), {}))
            for x, own in zip(modes, rows, strict=True)
        ]
        find, shown = partial(self._interval, method=method), self._fit.normal.coefficients[0]
        return forecast.table_of(
            joint.least(every), units, shown, find, horizon, alpha, side, warranty, cumulative
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """Each mode's estimates and, without covariates, the unit's lives and the modes' shares."""
        first, blocks = next(iter(self._modes.values())), []
        left = [("No. Observations:", str(first.nobs))]
        for name, x in self._modes.items():
            failures = sum(n for kind, n in x.counts.items() if kind.startswith(("Ex", "Le", "In")))
            left.append((f"Failures, {name}:", f"{failures:g}"))
            tests = np.where(x.about.parameters.power == 0, [x.tvalues, x.pvalues], np.nan)
            title = f"Mode {name}: {x.about.name}"
            blocks.append(estimates_block(title, x.about.parameters.names, x.params, x.bse, tests))
        if not any(fitted.about.varies for fitted in self._modes.values()):
            level = f"with {100 * (1 - alpha):.6g}% confidence intervals"
            lives = self.quantile([0.01, 0.1, 0.5], alpha=alpha)
            blocks.append(_block(f"Life of the unit, {level}", ["B1", "B10", "median"], lives))
            if len(self.modes) > 1:
                shares = self.share(alpha=alpha)
                blocks.append(_block(f"Share of all failures, {level}", list(self.modes), shares))
        right = [("Modes:", str(len(self.modes))), ("Log-Likelihood:", f"{self.llf:.3f}")]
        return Summary(Report("Competing failure modes", left, right, blocks, [INDEPENDENCE]))

    def save(self, fname: Any) -> None:
        """Write a pickle that :func:`load` opens."""
        save_pickle(self, fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return competing, (self.modes,), {name: results_of(x) for name, x in self._every.items()}

    def __setstate__(self, every: Mapping[Any, Any]) -> None:
        self._every = {**self._modes, **{name: fitted_of(res) for name, res in every.items()}}

    def __repr__(self) -> str:
        modes = ", ".join(f"{name}: {fitted.about.name}" for name, fitted in self._modes.items())
        return f"<Competing modes, assumed independent ({modes})>"


def _block(title: str, names: list[Any], frame: pd.DataFrame) -> Block:
    cells = np.reshape(column(frame.to_numpy().ravel()), frame.shape).tolist()
    rows = [[str(name), *row] for name, row in zip(names, cells, strict=True)]
    return Block(title, [], ["", *COLUMNS], rows)


def competing(modes: Mapping[Any, Any]) -> Competing:
    r"""The life of a unit that fails at the first of several independent modes.

    Its reliability is :math:`\prod_k S_k(t)`. Each mode is a fit, of any family and with its own
    covariates, to all the units, in which a failure by another mode is right censored.

    Parameters
    ----------
    modes : mapping
        The results of each mode, by name.

    Returns
    -------
    Competing
        It has ``sf``, ``cdf``, ``quantile``, ``mean``, ``hazard``, ``forecast``, ``share``,
        ``without``, ``summary`` and ``save``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> shock, wear = 900 * rng.weibull(0.8, 60), 400 * rng.weibull(4, 60)
    >>> time = np.minimum(shock, wear)
    >>> unit = evreg.competing({
    ...     "shock": evreg.Weibull(evreg.Surv(time, shock < wear)).fit(),
    ...     "wear": evreg.Weibull(evreg.Surv(time, wear < shock)).fit(),
    ... })
    >>> unit.share(200)["estimate"].round(2).tolist()
    [0.85, 0.15]
    """
    if not isinstance(modes, Mapping) or not modes:
        raise TypeError("competing takes the fit of each mode by name: {'wear': res, ...}.")
    return Competing(modes)


# A pickle names `competing` by its public home, which does not move.
competing.__module__ = "evreg"
