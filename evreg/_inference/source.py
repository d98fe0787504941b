"""How a batch of fits was made, and the simulations that repeat it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from .._common import Array, choose
from .._likelihood.arrays import take
from .._likelihood.problem import Spec, build, sizes
from .._likelihood.sample import Sample
from .._solvers import auto
from . import bootstrap, exact
from .fit import Fit, conclude

_MOST_RESAMPLES = 10_000_000


@dataclass(frozen=True)
class Source:
    """What the methods of interval must know beyond the `Fit`. The defaults suit a maximum."""

    #: What was fitted, and to which series. A fit's maximum holds both, where it has one.
    spec: Spec | None = None
    sample: Sample | None = None
    #: The name of an estimator other than maximum likelihood, and its function.
    estimator: str = ""
    solve: bootstrap.Estimator | None = None
    #: The name of a robust covariance.
    robust: str = ""
    #: The degrees of freedom of that covariance.
    freedom: float = np.inf
    #: The settings of the bootstrap that gave the covariance, which are then the defaults.
    resampling: Mapping[str, Any] = field(default_factory=dict)
    #: The last simulation of each kind, with its settings: a report asks for it several times.
    kept: dict[Any, Any] = field(default_factory=dict)

    def of_series(self, index: Array) -> Source:
        return replace(self, sample=take(self.sample, index), kept={})

    def _keep(self, kind: str, seed: Any, settings: Any, make: Callable[[], Any]) -> Any:
        key = (seed if isinstance(seed, Integral) else object(), settings)
        if self.kept.get(kind, [None])[0] != key:
            self.kept[kind] = key, make()
        return self.kept[kind][1]

    def maximum(self) -> Fit:
        """The fit of the same series by maximum likelihood."""

        def make() -> Fit:
            assert self.spec is not None and self.sample is not None
            problem = build(self.spec, self.sample)
            return conclude(problem, auto.solve(problem))

        return self._keep("maximum", 0, None, make)

    def pivots(self, options: Mapping[str, Any]) -> exact.Pivots:
        nrep, seed = checked_nrep(options.get("nrep", exact.NREP)), options.get("seed", 0)
        return self._keep("pivots", seed, nrep, lambda: exact.Pivots(nrep, seed))

    def batches(
        self, coefficients: Array, nrep: int, seed: Any, resample: str
    ) -> Iterator[tuple[Sample, Fit]]:
        """Resamples of one series, each batch with its fit."""
        choose("kind of resampling", resample, ("parametric", "case"))
        spec, sample = self.spec, self.sample
        assert spec is not None and sample is not None
        rng, nrep = np.random.default_rng(seed), checked_nrep(nrep)
        for batch in bootstrap.resamples(spec, sample, coefficients, resample, nrep, rng):
            yield batch, bootstrap.refit(spec, batch, coefficients, self.solve)

    def refits(
        self, coefficients: Array, nrep: int = 1999, seed: Any = 0, resample: str = "parametric"
    ) -> tuple[Fit, str]:
        """The fits to resamples of one series, and a sentence on those without an estimate."""

        def make() -> Fit:
            return bootstrap.join([x for _, x in self.batches(coefficients, nrep, seed, resample)])

        fits = self._keep("resamples", seed, (nrep, resample), make)
        return fits, unsolved_note(int(np.count_nonzero(fits.cause)), int(nrep))

    def replicates(self, fit: Fit, options: Mapping[str, Any]) -> tuple[Fit, str]:
        """The `refits` of one series, with those of its rate beside them if it has one."""
        spec, sample, settings = self.spec, self.sample, {**self.resampling, **options}
        if fit.maximum is not None:
            spec, sample = fit.maximum.problem.spec, fit.maximum.problem.sample
        assert sample is not None
        if not sample.weights.all():
            sample = sample.select(np.flatnonzero(sample.weights[0]))
        coefficients = fit.normal.coefficients[:, : sum(sizes(sample))]
        fits, note = replace(self, spec=spec, sample=sample).refits(coefficients, **settings)
        if fit.rate is not None:
            rng = np.random.default_rng(settings.get("seed", 0))
            fits = fits.with_exceedance_rate(fit.rate.replicates(len(fits.cause), rng))
        return fits, note


def unsolved_note(count: int, nrep: int) -> str:
    note = f"{count} of {nrep} resamples have no estimate and are left out."
    doubt = " So many make the bootstrap unreliable." * (count > nrep / 20)
    return note + doubt if count else ""


def checked_nrep(nrep: Any) -> int:
    if not isinstance(nrep, Integral) or not 2 <= int(nrep) <= _MOST_RESAMPLES:
        raise ValueError(f"nrep is a whole number from 2 to {_MOST_RESAMPLES:,}, not {nrep!r}.")
    return int(nrep)
