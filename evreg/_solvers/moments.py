"""The method of moments: Gumbel, Weibull, Pearson III, and Rahman et al.'s beta inverse Weibull."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .._families import BetaGumbel
from .._likelihood.arrays import apply, blocks, eliminate
from .._likelihood.problem import Spec
from .._likelihood.sample import Sample
from .roots import increasing_root

_ORDERS = np.array([1.0, 2.0, 3.0])
_FAMILY = BetaGumbel()


class EstimatorResult(NamedTuple):
    #: NaN where the equations have no root.
    coefficients: Array
    iterations: Array
    #: The nearest point found, and its largest relative error in a moment.
    closest: Array
    misfit: Array


def closed_form(columns: list[Array], mean: Array, spread: Array) -> EstimatorResult:
    """These coefficients, for the samples whose spread is more than a rounding error."""
    found = np.column_stack(columns)
    solved = np.isfinite(found).all(axis=1) & (spread > 1e-13 * np.abs(mean))
    found[~solved] = np.nan
    return EstimatorResult(found, np.zeros(len(found), int), found, np.where(solved, 0.0, np.nan))


def estimate(spec: Spec, sample: Sample, start: Array | None = None) -> EstimatorResult:
    """Match the first moments of each complete sample; `start` holds coefficients to try first."""
    family, y, count = spec.family, sample.lower, sample.weights.sum(axis=1)
    share = sample.weights / count[:, None]
    if family.n_shapes > 1:
        wanted = special.logsumexp(y[:, None] * _ORDERS[:, None], b=share[:, None], axis=2)
        return _beta_inverse_weibull(wanted, start)
    origin, weibull = y.max(axis=1), spec.log and not family.n_shapes
    y = np.exp(y - origin[:, None]) if weibull else y - origin[:, None]
    mean = (share * y).sum(axis=1)
    y = y - mean[:, None]
    spread = np.sqrt((share * y**2).sum(axis=1))
    if family.n_shapes:
        # Pearson III, with hydrologists' corrections for the sample size.
        sd = spread * np.sqrt(count / (count - 1))
        skew = (share * (y / sd[:, None]) ** 3).sum(axis=1) * count**2 / ((count - 1) * (count - 2))
        columns = [origin + mean, np.log(sd / family.spread), np.where(count > 2, skew, np.nan)]
        return closed_form(columns, origin + mean, sd)
    if weibull:
        wanted = np.log(np.log1p((spread / mean) ** 2))

        def gap(log_sigma: Array) -> Array:
            sigma = np.exp(log_sigma)
            exact = family.log_mgf(2 * sigma) - 2 * family.log_mgf(sigma)
            series = sigma**2 * (special.zeta(2) - 2 * special.zeta(3) * sigma)
            return np.log(np.where(sigma < 1e-4, series, exact)) - wanted

        log_sigma = increasing_root(gap, wanted / 2, 0.5)
        location = np.log(mean) - family.log_mgf(np.exp(log_sigma))
    else:
        log_sigma = np.log(spread / family.spread)
        location = mean - np.exp(log_sigma) * family.mean()
    return closed_form([origin + location, log_sigma], mean, spread)


@dataclass
class _Iterates:
    """Points (log a, log b, log(b beta - 3)): the third moment exists at every one."""

    point: Array
    error: Array
    steps: Array


def equations(point: Array) -> tuple[Array, Array]:
    """The first three log moments and their Jacobian."""
    log_a, log_b, spare = point[:, :1], point[:, 1:2], np.exp(point[:, 2:])
    t = _ORDERS * np.exp(log_b) / (3 + spare)
    value, (by_t, by_a, by_b) = _FAMILY.tilted(t, log_a, log_b)
    return value, np.stack([by_a, by_b + t * by_t, -t * by_t * spare / (3 + spare)], axis=2)


def _newton(wanted: Array, point: Array, maxiter: int, rough: bool = False) -> _Iterates:
    """Newton's method, damped after Levenberg and Marquardt wherever a full step fails."""
    value, jacobian = equations(point)
    state = _Iterates(point.copy(), value - wanted, np.zeros(len(point), int))
    damping, active = np.full(len(point), 1e-3), np.arange(len(point))
    for count in range(maxiter):
        error, slope = state.error[active], jacobian[active]
        back = slope.transpose(0, 2, 1)
        normal = back @ slope
        normal += (damping[active] * np.einsum("bii->b", normal))[:, None, None] * np.eye(3)
        step = -eliminate(normal, apply(back, error)[:, :, None])[0][:, :, 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        # The equations are nearly dependent, so the path is a curved valley: a second step with
        # the same Jacobian returns to its floor.
        missed = (
            equations(state.point[active] + step)[0] - wanted[active] - error - apply(slope, step)
        )
        step -= eliminate(normal, apply(back, missed)[:, :, None])[0][:, :, 0]
        trial = np.clip(state.point[active] + step, -12.0, [600.0, 14.0, 14.0])
        value, slope = equations(trial)
        before, after = (error**2).sum(axis=1), ((value - wanted[active]) ** 2).sum(axis=1)
        better = (after < before) & np.isfinite(slope).all(axis=(1, 2))
        moved = active[better]
        state.point[moved], jacobian[moved] = trial[better], slope[better]
        state.error[moved] = value[better] - wanted[moved]
        state.steps[moved] += 1
        damping[active] *= np.where(better, 0.4, 4.0)
        # Once the damping no longer hides the valley, slow progress only refines a miss.
        least = 5e-3 if rough and count >= 25 else 1e-5
        stuck = (better & (after > before * (1 - least))) | (damping[active] > 1e3)
        active = active[~stuck & (np.fmin(before, after) > 1e-25)]
        if not len(active):
            break
    return state


def _beta_inverse_weibull(wanted: Array, start: Array | None) -> EstimatorResult:
    count = len(wanted)
    best = _Iterates(np.full((count, 3), np.nan), np.full((count, 3), np.inf), np.zeros(count, int))
    rounds = _starts(wanted)
    if start is not None:
        log_sigma, log_a, log_b = start[0]
        given = [log_a, log_b, np.log(max(np.exp(log_b - log_sigma) - 3, 1e-3))]
        rounds.insert(0, np.broadcast_to(given, (count, 1, 3)))
    for points in rounds:
        unsolved = np.flatnonzero(~(np.abs(best.error).max(axis=1) < 1e-10))
        each = points.shape[1]
        for some in blocks(len(unsolved), each, 256):
            index = unsolved[some]
            every = np.repeat(wanted[index], each, 0), points[index].reshape(-1, 3)
            found = _newton(*every, 80, rough=count > 1)
            size = np.nan_to_num((found.error**2).sum(axis=1), nan=np.inf).reshape(-1, each)
            better = size.min(axis=1) < (best.error[index] ** 2).sum(axis=1)
            first = (size.argmin(axis=1) + each * np.arange(len(index)))[better]
            for name, values in vars(best).items():
                values[index[better]] = getattr(found, name)[first]
    log_a, log_b, spare = best.point.T
    closest = np.column_stack([log_b - np.log(3 + np.exp(spare)), log_a, log_b])
    misfit = np.abs(np.expm1(best.error)).max(axis=1)
    solved = (misfit < 1e-10) & (wanted[:, 1] - 2 * wanted[:, 0] > 1e-12)
    return EstimatorResult(np.where(solved[:, None], closest, np.nan), best.steps, closest, misfit)


def _starts(wanted: Array) -> list[Array]:
    """Rounds of starts that match the rough centre and spread of log time, at several b."""
    variance = np.maximum(wanted[:, 1] - 2 * wanted[:, 0], 1e-12)[:, None]
    centre = wanted[:, :1] - variance / 2
    rounds = []
    for levels in ([(3.0, 1.0)], list(itertools.product((0.5, 30.0), (0.5, 1.5)))):
        b, factor = np.array(levels).T
        beta = np.maximum(factor * np.sqrt(special.zeta(2, b) / variance), 3.3 / b)
        # The mean of a beta variable, a / (a + b), goes to the centre.
        log_a = np.log(b) - np.log(np.expm1(np.exp(np.clip(-beta * centre, -500, 2.3))))
        rounds.append(np.stack([log_a, np.log(b) + 0 * beta, np.log(b * beta - 3)], axis=2))
    return rounds
