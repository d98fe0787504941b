"""Kernane and Raizah's (2009) fixed point iteration for the Gumbel distribution of minima."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._likelihood.problem import Problem


def applies(problem: Problem) -> bool:
    """Identical units, complete or censored on the side where the Gumbel tail is steep."""
    sample, family = problem.sample, problem.spec.family
    if family.n_shapes or not family.steep_side or problem.spec.fixed:
        return False
    data = problem.data
    open_end = data.upper == np.inf if family.steep_side > 0 else data.lower == -np.inf
    return sample.plain and not sample.truncated and bool(data.all(data.exact | open_end)[0])


def iterate(
    x: Array, weight: Array, failures: Array, sigma: float, maxiter: int = 500
) -> tuple[float, list[float], int]:
    """Solve sigma = g(sigma); return mu, every sigma visited, and the safeguard's step count.

    g(sigma) = sum(w x exp(x / sigma)) / sum(w exp(x / sigma)) - (mean of the failures) falls, so
    each value brackets the root with its image. It need not contract, though: a step that leaves
    the bracket, or shrinks by less than a tenth, gives way to bisection.
    """
    top = x.max()
    x = x - top
    centre = failures @ x / failures.sum()
    low, high, last = 0.0, np.inf, np.inf
    path, safeguarded = [sigma], 0
    for _ in range(maxiter):
        mass = weight * np.exp(x / sigma)
        image = mass @ x / mass.sum() - centre
        step = abs(image - sigma)
        low, high = (sigma, high) if image > sigma else (low, sigma)
        if step <= 1e-13 * sigma:
            break
        if not low < image < high or step > 0.9 * last:
            image = (max(low, min(sigma, image)) + min(high, max(sigma, image))) / 2
            safeguarded += 1
        sigma, last = image, step
        path.append(sigma)
    return top + sigma * np.log(weight @ np.exp(x / sigma) / failures.sum()), path, safeguarded


def solve(problem: Problem, start: Array | None, maxiter: int) -> tuple[Array, dict[str, object]]:
    """theta for one sample, and the record of the iteration in the data's units."""
    data, side = problem.data, problem.spec.family.steep_side
    live = data.weights[0] > 0
    weight = data.weights[0, live]
    sigma = 1 / (problem.spec.family.spread if start is None else start[0, 1])
    failures = weight * data.exact[0, live]
    mu, path, safeguarded = iterate(
        side * data.typical()[0, live], weight, failures, sigma, maxiter
    )
    record = {
        "iterations": len(path) - 1,
        "sigma_path": np.array(path) * problem.unit[0, 0],
        "safeguarded_steps": safeguarded,
    }
    return np.array([[side * mu, 1.0]]) / path[-1], record
