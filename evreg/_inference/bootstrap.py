"""The bootstrap: resamples that keep the censoring and truncation, refitted in batches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._common import Array, DataError
from .._likelihood.arrays import blocks, every
from .._likelihood.problem import Spec, build
from .._likelihood.sample import Sample
from .._solvers import auto
from . import counts, processes, wald
from .fit import Approximation, Fit, approximation, conclude
from .progress import tracked
from .scheme import recognise
from .targets import Limits, Target

#: An estimator other than maximum likelihood. From (spec, samples, start) to a result whose
#: `coefficients` are NaN where there are none.
Estimator = Callable[[Spec, Sample, Array | None], Any]
_MOST_WORK = 4e9


def resamples(
    spec: Spec, sample: Sample, coefficients: Array, kind: str, nrep: int, rng: np.random.Generator
) -> Iterator[Sample]:
    """Batches of "parametric" or "case" resamples of one sample."""
    rows, scheme = sample.with_withdrawals()[0], None
    if kind == "parametric":
        scheme = counts.recognise(sample, spec.log) or recognise(sample, spec.log)
    size = rows.rows if scheme is None else scheme.size
    if nrep * size > _MOST_WORK:
        raise DataError(
            f"{nrep:,} resamples of {size:,} rows would take hours. Lower nrep, or use "
            "method='lr', which is accurate at this size."
        )
    units = rows.weights.sum()
    if scheme is None and not sample.process and (units % 1 or units > 2**62):
        raise DataError("To resample cases, freq_weights must add up to a whole number of units.")
    parts = blocks(nrep, size * max(coefficients.shape[1] // 3, 1), 1 << 15)
    for part in tracked(parts, "bootstrap"):
        count = part.stop - part.start
        if scheme is not None:
            yield scheme.draw(spec, coefficients, count, rng)
            continue
        # Counts stand for repeated rows, so a huge weight is never expanded.
        if sample.process:
            weight = processes.case_weights(rows, count, rng)
        else:
            weight = rng.multinomial(int(units), rows.weights[0] / units, count).astype(float)
        lower = np.repeat(rows.lower, count, axis=0)
        upper = lower if rows.upper is rows.lower else np.repeat(rows.upper, count, axis=0)
        yield replace(rows, lower=lower, upper=upper, weight=weight)


def refit(spec: Spec, batch: Sample, coefficients: Array, estimator: Estimator | None) -> Fit:
    """Fit resamples as the sample was fitted; one without an estimate has a cause."""
    if estimator is not None:
        found = estimator(spec, batch, coefficients).coefficients
        return Fit(approximation(batch, found), 1 - every(~np.isnan(found)))
    problem = build(spec, batch)
    start = problem.chart.theta(coefficients)
    fit = conclude(problem, auto.solve(problem, start, thorough=False))
    return Fit(replace(fit.normal, flat=fit.normal.flat[:, :, :0]), fit.cause)


def join(fits: list[Fit]) -> Fit:
    normals = [fit.normal for fit in fits]
    coefficients = np.concatenate([normal.coefficients for normal in normals])
    root = np.concatenate([normal.root for normal in normals])
    first = normals[0]
    normal = Approximation(coefficients, root, root[:, :, :0], first.locations, first.pivot[:1])
    return Fit(normal, np.concatenate([fit.cause for fit in fits]))


def limits(fit: Fit, target: Target, z: Array, replicates: Fit) -> Limits:
    """Studentized limits on the link scale for one fit; percentiles where there is no t.

    A probability that some resample puts at 0 or 1 is left NaN, to be found from its quantile.
    """
    value, se = (x[0] for x in wald.linearize(fit.normal, target))
    solved, levels = replicates.cause == 0, special.ndtr(z)
    values = np.full((len(z), 1, len(target)), np.nan)
    for part in blocks(len(target), len(solved) * 20) if solved.any() else []:
        index = np.arange(len(target))[part]
        found, errors = (x[solved] for x in wald.linearize(replicates.normal, target.select(index)))
        for j, estimates, t in zip(index, found.T, ((found - value[part]) / errors).T, strict=True):
            if np.isfinite(t).all():
                values[:, 0, j] = value[j] - se[j] * np.quantile(
                    t, 1 - levels[:, j], method="weibull"
                )
            elif target.inverse is None or np.isnan(replicates.normal.root).all():
                values[:, 0, j] = np.quantile(estimates, levels[:, j], method="inverted_cdf")
    return Limits(values, np.zeros(values.shape, bool))
