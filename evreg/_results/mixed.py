"""A model with smooths or groupings as the numbers that are fitted and sampled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .._common import Array
from .._inference import mixed
from .._inference.mixed import Effects, Solution
from .._inference.mixed_fit import MixedFit
from .._inference.mixed_posterior import Draws, sample
from .._inference.priors import shape_priors
from .._inference.rate import Rate
from .._input import splines
from .._input.additive import Additive
from .._input.design import Design
from .._likelihood.additive import Predictor, Structure
from .._likelihood.problem import Spec, positions
from .._likelihood.rowwise import BinomialRows, FamilyRows
from .._solvers.estimate import Cause
from .description import Description

# A shape is limited to this share of the value beyond which the likelihood is unbounded.
_SHORT_OF_CORNER = 0.95


def _penalized(designs: Sequence[Design]) -> tuple[Array, dict[int, int]]:
    """The smooths' penalties on all the coefficients, and the levels of each grouping."""
    size, start = sum(len(design.names) for design in designs), 0
    penalties = [np.empty((0, size))]
    levels: dict[int, Any] = {}
    for design in designs:
        if isinstance(design, Additive):
            for smooth in design.smooths:
                penalties.append(np.zeros((len(smooth.margins), size)))
                where = start + np.array(design.terms[smooth.label])
                penalties[-1][:, where] = splines.penalties(smooth.margins)
            levels |= {start + design.terms[x.label][0]: len(x.levels) for x in design.groupings}
        start += len(design.names)
    return np.concatenate(penalties), levels


def straight(description: Description, spec: Spec) -> Spec:
    """The model in which every smooth is a straight line and the groups do not differ."""
    penalties, levels = _penalized(description.outline.designs)
    held = dict.fromkeys([*np.flatnonzero(penalties.any(axis=0)).tolist(), *levels], 0.0)
    return replace(spec, fixed={**spec.fixed, **held})


def structure(description: Description, spec: Spec, unit: float) -> tuple[Structure, float]:
    """With the response divided by `unit`; and what turns its log-likelihood into the data's."""
    data, family = description.coded.sample.with_withdrawals()[0], spec.family
    places = positions(family, data)
    designs = dict(zip(places, (x if x is None else x[0] for x in data.designs), strict=True))
    offsets = [0.0 if x is None else x[0] for x in (data.offset, data.stretch)]
    predictors = [Predictor(0, places["location"], designs["location"], offsets[0], unit)]
    for i, name in enumerate(family.shape_names, 2):
        walls, prior = _walls(description, spec, i), spec.penalty if name == "xi" else None
        predictors.append(Predictor(i, places[name], designs[name], walls=walls, prior=prior))
    predictors.append(Predictor(1, places["sigma"], designs["sigma"], offsets[1] - np.log(unit)))
    if description.scaled:
        predictors.append(Predictor(len(predictors), places["scaling"], designs["scaling"]))
    rows = FamilyRows(spec, replace(data, designs=()).transformed(lambda y: y / unit))
    jacobian = np.where(data.exact, np.log(unit) + (data.lower if spec.log else 0.0), 0.0)
    constant = float(rows.assembled[2].sum() - (jacobian * data.weights).sum())
    penalties, levels = _penalized(description.outline.designs)
    return Structure(rows, predictors, penalties, levels, spec.fixed), constant


def _walls(description: Description, spec: Spec, part: int) -> tuple[float, float]:
    family, slot = spec.family, description.slots[part - 1]
    if family.has_xi:
        return max(spec.xi_allowed[0], -_SHORT_OF_CORNER), spec.xi_allowed[1]
    if family.has_end:
        corner = _SHORT_OF_CORNER * (1 if slot.name == "xi" else 2)
        return -corner, corner
    return -np.inf, float(np.log(slot.highest))


def plain(solution: Solution) -> dict[str, Any]:
    return {**vars(solution), "effects": {j: tuple(x) for j, x in solution.effects.items()}}


def restored(saved: Mapping[str, Any]) -> Solution:
    """The inverse of `plain`."""
    return Solution(**{**saved, "effects": {j: Effects(*x) for j, x in saved["effects"].items()}})


def fit_of(description: Description, spec: Spec, kept: Mapping[str, Any], cause: Cause) -> MixedFit:
    """From what a fit keeps. Its posterior is sampled once, when an answer first needs it."""
    solution = restored(kept["mixed"])

    @cache
    def draws() -> Draws:
        rows, own = description.rows, structure(description, spec, kept["unit"])[0]
        failures = float((rows.weights * (rows.upper < np.inf)).sum())
        priors = shape_priors(description.coded.built(straight(description, spec)))
        return sample(own, solution, failures, priors, seed=0)

    return MixedFit.of(solution, cause, None if description.dataset is None else draws)


def rate_of(design: Additive, count: Array, total: Array, matrix: Array) -> Rate:
    """The logistic regression of a rate of exceedance."""
    predictor = Predictor(3, slice(0, len(matrix)), matrix)
    own = Structure(BinomialRows(count, total), [predictor], *_penalized([design]), {})
    start = np.zeros(len(matrix))
    if design.constant is not None:
        start[design.constant] = np.log(count.sum() / (total - count).sum())
    solution, cause, _ = mixed.solve(own, start)
    # A level without an exceedance runs away alone, and leaves the other rates as they are.
    if cause == Cause.FAILED:
        raise ValueError(
            "The regression of the rate of exceedance has no maximum. Give it fewer terms with "
            "rate=, or pool it with rate='~ 1'."
        )
    # A logit is near to normal with a tenth of the events that a tail needs.
    draws = cache(lambda: sample(own, solution, 10 * float(count.sum()), [], seed=1))
    return Rate(solution.coefficients[None], solution.root[None], None, solution, draws)
