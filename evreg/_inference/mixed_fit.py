"""A fit with smooths or groupings as the answers see it, and its intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special, stats

from .._common import Array
from .._likelihood.arrays import blocks
from .._solvers.estimate import Cause
from . import intervals, wald
from .averaged import over_effects
from .fit import Approximation, Fit
from .intervals import Interval
from .laws import Laws
from .mixed import Solution
from .mixed_posterior import Draws, normal_draws
from .posterior import Average, Estimator, Points, values_at
from .posterior_mode import Flaw
from .predictors import Predictors
from .rate import Rate
from .targets import Limits, Target

_NO_ESTIMATE = (Cause.FAILED, Cause.RUNAWAY)
# The relative error of a predictive chance, beyond which the draws are too few for it.
_ROUGH = 0.25
# The draws that are evaluated at a time in the search for a costly answer's bound.
_BATCH = 128
_NO_DATA = "The data were removed, so these are only 'wald' intervals."


class _Sampled(NamedTuple):
    points: Points
    flaw: Array

    def average(self, estimator: Estimator, items: int, *_: Any) -> Average:
        found = (estimator(self.points, np.zeros(1, int), i) for i in np.arange(items)[:, None])
        values, errors = map(np.hstack, zip(*found, strict=True))
        rough = not ((errors >= 0) & (errors <= _ROUGH)).all()
        return Average(values, np.maximum(self.flaw, Flaw.ROUGH * rough))


@dataclass(frozen=True, kw_only=True)
class MixedFit(Fit):
    solution: Solution
    #: None once the data have been removed.
    draws: Callable[[], Draws] | None
    #: The levels of each grouping whose effects follow the coefficients.
    asked: Mapping[int, Array] | None = None

    @classmethod
    def of(cls, solution: Solution, cause: Cause, draws: Callable[[], Draws] | None) -> MixedFit:
        root = solution.root[None] + (np.nan if cause else 0.0)
        zero = np.zeros((1, len(solution.root)))
        normal = Approximation(solution.coefficients[None], root, root[:, :, :0], 0, zero)
        return cls(normal, np.array([int(cause)]), solution=solution, draws=draws)

    def with_exceedance_rate(self, rate: Rate) -> MixedFit:
        none, size = np.empty(0), len(self.solution.root)
        other = rate.solution or Solution(rate.coefficients[0], rate.root[0], {}, none, none)

        def draws() -> Draws:
            assert self.draws is not None
            first = self.draws()
            second = rate.draws() if rate.draws else normal_draws(other, len(first.coefficients), 1)

            def effects(j: int, levels: Array) -> Array:
                if j < size:
                    return first.effects(j, levels)
                return second.effects(j - size, levels)[paired]

            paired = np.arange(len(first.coefficients)) % len(second.coefficients)
            both = np.hstack([first.coefficients, second.coefficients[paired]])
            return Draws(both, effects, first.notes + second.notes)

        wider = self.of(self.solution.joined_to(other), Cause(self.cause[0]), self.draws and draws)
        return replace(wider, rate=rate)

    def given(self, asked: Mapping[int, Array]) -> MixedFit:
        """With the effects of some levels of each grouping after the coefficients."""
        own = self.solution
        found = [[part[levels] for part in own.effects[j][:3]] for j, levels in asked.items()]
        if not found:
            return replace(self, asked=asked)
        estimate, loadings, spread = map(np.concatenate, zip(*found, strict=True))
        root = linalg.block_diag(own.root, np.diag(spread))
        root[len(own.root) :, : own.root.shape[1]] = loadings

        def draws() -> Draws:
            assert self.draws is not None
            whole = self.draws()
            effects = [whole.effects(j, levels) for j, levels in asked.items() if len(levels)]
            return whole._replace(coefficients=np.hstack([whole.coefficients, *effects]))

        wider = replace(own, coefficients=np.r_[own.coefficients, estimate], root=root)
        return replace(self.of(wider, Cause(self.cause[0]), self.draws and draws), asked=asked)

    def _codes(self, laws: Laws, j: int) -> Array:
        return laws.place.rows[:, self.solution.effects[j].predictor, j]

    def at(self, every: Sequence[Laws]) -> MixedFit:
        """`given` the levels at the places of these laws."""
        codes = {
            j: np.unique(np.r_[*(self._codes(x, j) for x in every)]) for j in self.solution.effects
        }
        return self.given({j: x[x >= 0].astype(int) for j, x in codes.items()})

    def resolved(self, every: Sequence[Laws]) -> list[Laws]:
        """From laws whose rows number the levels to those in each group, or in a new one.

        An effect is a coefficient if it was asked for, and else it is taken as known.
        """
        effects, found = self.solution.effects, []
        new = [j for j in effects if any((self._codes(x, j) < 0).any() for x in every)]
        for laws in every if effects else ():
            rows, offset = map(np.array, laws.place)
            for j, own in effects.items():
                codes = self._codes(laws, j)
                rows[:, own.predictor, j] = 0 * codes
                if self.asked is None:
                    levels = np.nan_to_num(codes, nan=-1).astype(int)
                    offset[..., own.predictor] += np.r_[own.estimate, 0.0][levels]
                else:
                    added = np.zeros((*rows.shape[:2], len(self.asked[j])))
                    added[:, own.predictor] = codes[:, None] == self.asked[j]
                    rows = np.concatenate([rows, added], axis=2)
            found.append(laws._replace(place=Predictors(rows, offset)))
            if new:
                sd = np.zeros((len(rows), len(new), rows.shape[2]))
                sd[:, range(len(new)), new] = np.transpose([self._codes(laws, j) < 0 for j in new])
                found[-1] = over_effects(found[-1], sd, [effects[j].predictor for j in new])
        return found or list(every)

    def posterior(self) -> Any:
        """What stands for a `Posterior` in a predictive answer."""
        assert self.draws is not None
        if self.cause[0] in _NO_ESTIMATE:
            raise ValueError("predictive=True needs estimates, and this fit has none.")
        draws = self.draws()
        count = len(draws.coefficients)
        points = Points(draws.coefficients[None], np.full((1, count), 1 / count))
        return _Sampled(points, np.array([Flaw.ROUGH if draws.notes else Flaw.NONE]))

    def confidence(
        self, target: Target, method: str, alpha: float, side: str
    ) -> tuple[Interval, list[str]]:
        if method not in ("auto", "posterior", "wald"):
            raise ValueError(
                f"A fit with a smooth or (1 | g) has no {method!r} intervals. Use 'auto', which "
                "allows for the chosen smoothness and the groups' effects, or 'wald'."
            )
        used, notes = np.asarray(target.rows.any(axis=1)), []
        is_sd = used[:, list(self.solution.effects)].any(axis=1) & (self.asked is None)
        if (used[is_sd].sum(axis=1) > 1).any():
            raise ValueError(
                "These intervals are not supported for a model with (1 | g). Answers such as "
                "quantile and sf are, at a fitted group or a new one."
            )
        if self.draws is None and method == "posterior":
            raise ValueError("This needs the data, which remove_data() has removed. Use 'wald'.")
        usable = self.cause[0] not in _NO_ESTIMATE
        if self.draws is None or method == "wald" or not usable:
            found = intervals.on_link(self, target, wald.limits, alpha, side)
            found.bounds[0][:, is_sd] = np.maximum(found.bounds[0][:, is_sd], 0.0)
            notes += [_NO_DATA] * (method == "auto" and self.draws is None)
            if self.cause[0]:
                advice = " Use method='auto'." * (usable and self.draws is not None)
                notes.append(f"This fit has no maximum, so these intervals do not exist.{advice}")
            return found._replace(method="wald").on_own_scale(target), notes
        draws = self.draws()

        def limits(fit: Fit, own: Target, z: Array) -> Limits:
            values = np.array(_quantiles(draws.coefficients, own, special.ndtr(z)))[:, None]
            if own.rows is target.rows and is_sd.any() and side == "two-sided":
                # An sd gets the interval from 0 where that is the shorter.
                upper = _quantiles(draws.coefficients, own, np.full((1, len(own)), 1 - alpha))[0]
                zero = is_sd & (upper < values[1, 0] - values[0, 0])
                values[:, 0, zero] = 0 * upper[zero], upper[zero]
            return Limits(values, np.zeros(values.shape, bool))

        found = intervals.on_link(self, replace(target, inverse=None), limits, alpha, side)
        # An estimate on an edge, such as an sd of 0, lies outside every draw.
        found = found.containing_estimate(target, alpha, side)
        notes += draws.notes
        return found._replace(method="posterior").on_own_scale(target), notes


def _quantiles(coefficients: Array, target: Target, chances: Array) -> Array:
    """Of each target over the draws, at (levels, targets) chances."""
    found = np.empty(chances.shape)
    # A function may add axes of its own, over a design life or the nodes of an integral.
    costly = target.integral or target.rows.shape[1] > 4
    for some in blocks(len(target), 1, 1 if costly else 64):
        own = target.select(np.arange(len(target))[some])
        psi = _outer_values(coefficients, own, chances[:, some]) if costly else None
        psi = _values(coefficients, own) if psi is None else psi
        psi, known = np.sort(psi, axis=0), (~np.isnan(psi)).sum(axis=0)
        ranks = np.minimum((chances[:, some] * known).astype(int), np.maximum(known - 1, 0))
        values = np.take_along_axis(psi, ranks, 0)
        found[:, some] = np.where(known > 0.99 * len(psi), values, np.nan)
    return found


def _values(coefficients: Array, target: Target) -> Array:
    """(draws, targets)."""
    budget = 32 if target.integral else 256 if target.rows.shape[1] > 4 else 4096
    return values_at(target, coefficients[None], budget)[0].T


def _outer_values(coefficients: Array, target: Target, chances: Array) -> Array | None:
    """`_values` of one target in the tails that hold these quantiles, and their median elsewhere.

    A regression on a pilot sample puts the draws in order. They are evaluated from each end
    inward, until a whole batch falls short of the quantile. None if that order is a poor one.
    """
    count, v = len(coefficients), coefficients @ target.rows[0].T
    if count < 8 * _BATCH or v.shape[1] > _BATCH / 4 or not np.isfinite(v).all():
        return None
    psi, done = np.zeros(count), np.zeros(count, bool)

    def at(draws: Array) -> Array:
        if len(new := draws[~done[draws]]):
            psi[new], done[new] = _values(coefficients[new], target)[:, 0], True
        return psi[draws]

    pilot = np.linspace(0, count - 1, _BATCH).astype(int)
    if np.isnan(first := at(pilot)).any():
        return None
    scores = special.ndtri(stats.rankdata(first) / (_BATCH + 1))
    v = (v - v[pilot].mean(axis=0)) / np.where(np.ptp(v, axis=0) > 0, v.std(axis=0), np.inf)
    guess = v @ np.linalg.lstsq(v[pilot], scores - scores.mean(), rcond=1e-8)[0]
    if not guess[pilot].var() > 0.9 * scores.var():
        return None
    middle = np.sort(first)[_BATCH // 2]
    for chance in chances.ravel():
        rank, sign = min(int(chance * count), count - 1), 1 if chance < 0.5 else -1
        rank, order = rank if sign > 0 else count - 1 - rank, np.argsort(sign * guess)
        for start in range(0, count, _BATCH):
            if (sign * at(order[start : start + _BATCH])).min() > (
                bound := np.sort(np.where(done, sign * psi, np.inf))[rank]
            ):
                break
        if not bound < sign * middle:
            return None
    return None if np.isnan(psi[done]).any() else np.where(done, psi, middle)[:, None]
