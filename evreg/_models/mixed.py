"""The fit of a model with smooths or groupings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._common import DataError
from .._inference.mixed import integrated, solve
from .._input.additive import Additive
from .._likelihood.problem import Spec
from .._reports import messages
from .._results import mixed
from .._results.description import Description
from .._results.fitted import Fitted
from .._solvers import auto
from .._solvers.estimate import Cause

# A covariate of the scaling whose mean is this many sd from 0 bends the likelihood too sharply.
_FAR_ORIGIN = 10.0
_FEWER = "Use a smaller k, fewer smooths or groupings, or hold a parameter with fixed=."
_MESSAGES = {
    Cause.NONE: "The smoothness and the coefficients are at their maximum.",
    Cause.FAILED: f"The search found no maximum, so these are not estimates. {_FEWER}",
    Cause.RUNAWAY: (
        "The likelihood has no single finite maximum: the data do not hold every coefficient in "
        "place. This happens when a level of a factor has no failure, or when no group has two "
        "rows to tell its effect from sigma. Merge or drop that term, or fix a parameter."
    ),
    Cause.SHAPE_EDGE: (
        "The likelihood has no interior maximum: it rises to an end of the range of {}, and the "
        "estimates are those at that end. method='auto' still gives intervals, from the posterior."
    ),
}


def check(description: Description) -> None:
    """Refuse collinear columns, and the combinations that are not supported."""
    if not description.mixed:
        description.problem()
        return
    description.built(mixed.straight(description, description.spec))
    for slot, design in zip(description.slots, description.outline.designs[1:], strict=True):
        if slot.name == "xi" and isinstance(design, Additive) and 0 in description.spec.xi_range:
            raise DataError(
                f"{description.name} keeps the sign of xi, so xi takes no smooth or (1 | g). "
                "Use GEV."
            )
    if description.scaled:
        design, matrix = description.outline.designs[-1], description.data.matrices[-1]
        assert matrix is not None
        for name, x in zip(getattr(design, "linear", design).names, matrix, strict=False):
            if abs(x.mean()) > _FAR_ORIGIN * x.std():
                raise DataError(
                    "Beside a smooth or (1 | g), the covariates of scaling= need an origin near "
                    f"their values. Subtract about {x.mean():.4g} from {name!r}, or use center()."
                )


def fit(description: Description, spec: Spec, record: dict[str, Any]) -> Fitted:
    description = description.coded
    problem = description.built(mixed.straight(description, spec))
    theta = auto.first_guess(problem)
    start, scales = problem.chart.coefficients(theta)[0], problem.predictors(theta)[1]
    unit = float(np.exp(np.log(scales * problem.unit).mean()))
    structure, constant = mixed.structure(description, spec, unit if 0 < unit < np.inf else 1.0)
    solution, cause, iterations = solve(structure, start)
    solution, names = replace(solution, llf=solution.llf + constant), description.parameters.names
    message = _MESSAGES[cause].format(" or ".join(slot.name for slot in description.slots[1:]))
    if cause in (Cause.FAILED, Cause.RUNAWAY):
        # What the rows themselves rule out has the usual name and remedy.
        plain = auto.solve(problem)
        if plain.proven()[0] or plain.cause[0] == Cause.COLLAPSE:
            params = description.parameters.values(plain.trend[0])
            message = messages.explain(
                spec, description.sample, Cause(plain.cause[0]), names, params, "auto"
            )
            cause = Cause.RUNAWAY
            solution = replace(
                solution, coefficients=start * np.nan, llf=float(plain.llf(problem)[0])
            )
    if spec.penalty is not None:
        at = description.parameters.blocks["xi"]
        record["penalty"] = float(spec.penalty(solution.coefficients[at])[0][0])
        solution = replace(solution, llf=solution.llf - record["penalty"])
    sd = solution.coefficients
    effects = {j: x.estimate / (sd[j] or 1.0) for j, x in solution.effects.items()}
    description = (
        replace(description, settings={**description.settings, "effects": effects})
        if effects
        else description
    )
    laplace = [j for j in structure.levels if j != integrated(structure)]
    record |= {"converged": not cause, "iterations": iterations}
    record["laplace"] = [names[description.parameters.position.index(j)] for j in laplace]
    of_rate = sorted(
        getattr(description.outline.rate, "groupings", []), key=lambda x: -len(x.levels)
    )
    record["laplace"] += [f"logit_rate.sd.{x.name}" for x in of_rate[1:]]
    kept = {"mixed": mixed.plain(solution), "unit": structure.predictors[0].unit}
    outcome = cause, message, solution.coefficients, solution.llf, "auto", record, dict(spec.fixed)
    return Fitted(description, mixed.fit_of(description, spec, kept, cause), *outcome, kept=kept)
