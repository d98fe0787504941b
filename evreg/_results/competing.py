"""The life of a unit that fails at the first of several independent modes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from .._common import choose, quiet
from .._files.writing import save_pickle
from .._inference import joint, methods
from .._inference.estimands import Estimand
from .._inference.laws import Laws
from .._inference.source import Source
from .._reports.render import Block, Report, Summary
from .._reports.tables import column
from . import forecast
from .answers import Answers
from .base import fitted_of
from .evaluation import Subject, of_one
from .fleet import Fleet, fleet_places, read_fleet, survivors
from .modes import aligned, check_modes
from .question import pose
from .results import results_of
from .summary import estimates_block
from .tabulation import COLUMNS, checked_values

INDEPENDENCE = (
    "The modes are assumed to be independent. Data on first failures cannot test that, and the "
    "life with a mode removed rests on it most."
)


class Competing(Answers):
    """A unit with several failure modes, from :func:`competing`.

    Its answers take the arguments of a fit's, and `exog` holds the covariates of every mode. The
    methods of interval are "lr", "rstar" and "posterior", from the joint likelihood, and "wald".
    "auto" is as for one fit, but "wald" if a mode has a robust covariance or has lost its data.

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
        robust = next((x.cov_type for x in self._modes.values() if x.robust), "")
        fit = joint.together([fitted.fit for fitted in self._modes.values()])
        self._subject = Subject(fit, Source(robust=robust))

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

    def _evaluate(
        self, estimand: Estimand, given: dict[str, Any], options: dict[str, Any]
    ) -> pd.DataFrame:
        models = [fitted.description for fitted in self._modes.values()]
        given["method"] = given["method"] or "auto"
        frame = of_one(self._subject, pose(models, estimand, given, options, modes=True))
        frame.attrs["assumption"] = INDEPENDENCE
        return frame

    def share(
        self,
        x: Any = np.inf,
        exog: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        given: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Each mode's share of the failures up to the age `x`; by default, of them all.

        Times :meth:`cdf`, it is the mode's cumulative incidence.
        """
        arguments = dict(locals())
        if len(self.modes) < 2:
            raise ValueError("There is only one mode, which has all the failures.")
        if all(fitted.spec.log for fitted in self._modes.values()):
            checked_values(np.minimum(checked_values(x, "x"), 1.0).tolist(), "x", 0)
        frames = [self._answer("share", {**arguments, "mode": k}) for k in range(len(self.modes))]
        return pd.concat(frames, keys=list(self.modes), names=["mode"])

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
            places = aligned(self._every)[1]
            parts = [survivors(fitted.description, warranty) for fitted in known]
            alive = np.all([np.isin(at, x.rows) for at, x in zip(places, parts, strict=True)], 0)
            rows = [at[alive] for at in places[: len(modes)]]
        else:
            parts = [read_fleet(fitted.description, fleet, counts, warranty) for fitted in known]
            rows = [reduce(np.intersect1d, (part.rows for part in parts))] * len(modes)
        units = Fleet(*(x[np.searchsorted(parts[0].rows, rows[0])] for x in parts[0]))
        every = [
            Laws.of(x.spec, fleet_places(x.description, fleet, units._replace(rows=own), {}))
            for x, own in zip(modes, rows, strict=True)
        ]
        fit, source = self._subject[:2]
        find = partial(methods.confidence, fit, method=method, source=source)
        laws, point = joint.least(every), fit.normal.coefficients[0]
        return forecast.table_of(laws, units, point, find, horizon, alpha, side, cumulative)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Each mode's estimates and, without covariates, the unit's lives and the modes' shares."""
        first, blocks = next(iter(self._modes.values())), []
        left = [("No. Observations:", str(first.nobs))]
        for name, x in self._modes.items():
            failures = sum(n for kind, n in x.counts.items() if kind.startswith(("Ex", "Le", "In")))
            left.append((f"Failures, {name}:", f"{failures:g}"))
            parameters, title = x.description.parameters, f"Mode {name}: {x.description.name}"
            tests = np.where(parameters.power == 0, [x.tvalues, x.pvalues], np.nan)
            blocks.append(estimates_block(title, parameters.names, x.params, x.bse, tests))
        if not any(fitted.description.varies for fitted in self._modes.values()):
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
        modes = ", ".join(f"{name}: {x.description.name}" for name, x in self._modes.items())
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
        It has a fit's answers, and ``forecast``, ``share``, ``without``, ``summary`` and ``save``.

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
