"""The fits to resamples of one fit's data."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from .._common import Array, choose
from .._inference import bootstrap
from .._inference.fit import Fit
from .._likelihood.sample import Sample
from .fitted import Fitted

_MOST_RESAMPLES = 10_000_000


def batches(fitted: Fitted, nrep: int, seed: Any, resample: str) -> Iterator[tuple[Sample, Fit]]:
    """Resamples, each batch with its fit."""
    choose("kind of resampling", resample, ("parametric", "case"))
    spec, coefficients = fitted.spec, fitted.coefficients
    solve = fitted.about.declaration.estimators.get(fitted.method)

    def estimator(sample: Sample) -> Array:
        assert solve is not None
        return solve(spec, sample, coefficients).coefficients

    rng, sample = np.random.default_rng(seed), fitted.about.sample
    for batch in bootstrap.resamples(spec, sample, coefficients, resample, checked_nrep(nrep), rng):
        yield batch, bootstrap.refit(spec, batch, coefficients, estimator if solve else None)


def replicates(
    fitted: Fitted, nrep: int = 1999, seed: Any = 0, resample: str = "parametric"
) -> tuple[Fit, str]:
    """The fits to resamples, and a sentence on those without an estimate."""
    key = (nrep, seed if isinstance(seed, Integral) else object(), resample)
    if key not in fitted.resamples:
        fits = bootstrap.join([fit for _, fit in batches(fitted, nrep, seed, resample)])
        note = unsolved_note(int(np.count_nonzero(fits.cause)), int(nrep))
        fitted.resamples = {key: (fits, note)}
    return fitted.resamples[key]


def unsolved_note(count: int, nrep: int) -> str:
    note = f"{count} of {nrep} resamples have no estimate and are left out."
    return (
        "" if not count else note + " So many make the bootstrap unreliable." * (count > nrep / 20)
    )


def checked_nrep(nrep: Any) -> int:
    if not isinstance(nrep, Integral) or not 2 <= int(nrep) <= _MOST_RESAMPLES:
        raise ValueError(f"nrep is a whole number from 2 to {_MOST_RESAMPLES:,}, not {nrep!r}.")
    return int(nrep)
