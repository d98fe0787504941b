"""The fit without covariates, against which the summary tests them all."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._common import Array
from .._likelihood.basis import orthonormalize
from .._likelihood.problem import build, sizes
from .._solvers import auto
from .._solvers.estimate import Cause
from .fitted import Fitted


class NullTest(NamedTuple):
    llf: float
    df: int
    statistic: float
    pvalue: float


def null_test(fitted: Fitted) -> NullTest:
    llf, df = fitted.keep("null", lambda: _null(fitted))
    statistic = 2 * (fitted.llf - llf)
    if fitted.description.mixed:
        # A chosen smoothness, and an sd on the edge of its range, leave no chi-square.
        df = df + fitted.free - len(fitted.reported_coefficients) + len(fitted.fixed)
        return NullTest(llf, df, statistic, np.nan)
    if not df:
        return NullTest(llf, 0, 0.0, np.nan)
    return NullTest(llf, df, statistic, float(stats.chi2.sf(statistic, df)))


def _null(fitted: Fitted) -> tuple[float, int]:
    """The log-likelihood without free covariates, and how many coefficients that saves."""
    sample, held = fitted.description.sample, fitted.fixed
    designs: list[Array | None] = []
    fixed: dict[int, float] = {}
    old = new = 0
    for design, size in zip(sample.designs, sizes(sample), strict=True):
        keep = [j for j in range(size) if old + j in held]
        fixed.update({new + i: held[old + j] for i, j in enumerate(keep)})
        if design is not None and len(keep) < size:
            free = np.delete(design, keep, axis=1) if keep else design
            level = bool((free[0, 0] == 1).all()) or orthonormalize(free).constant
            ones = np.ones((1, int(level), sample.rows))
            design = np.concatenate([design[:, keep], ones], 1) if keep or not level else None
        designs.append(design)
        old, new = old + size, new + (1 if design is None else design.shape[1])
    if new == old or not fitted.by_likelihood:
        return fitted.llf, 0
    problem = build(replace(fitted.spec, fixed=fixed), replace(sample, designs=tuple(designs)))
    estimate = auto.solve(problem)
    value = np.nan if estimate.cause[0] == Cause.FAILED else estimate.value[0] + problem.constant[0]
    return float(value), old - new
