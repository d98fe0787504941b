"""The interval for a target of one fit: its method, and what the user must be told about it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special, stats

from .._common import Array, IntervalWarning, warn
from .._inference import automatic, held_shape, methods
from .._inference.intervals import Interval, check_alpha
from .._inference.targets import linear
from .._solvers.estimate import Cause
from .description import Lines
from .fitted import Fitted

# Below this many failures, in all or for each parameter, one side of a 95% likelihood-ratio
# interval misses in more than about 3.5% of samples.
_FEW, _FEW_EACH = 50, 20


def default_method(fitted: Fitted) -> str:
    if fitted.description.mixed:
        return "auto"
    return "lr" if fitted.by_likelihood else "bootstrap"


def has_no_failure(fitted: Fitted) -> bool:
    """Whether only the one-sided bounds of a held shape exist."""
    return bool(held_shape.one_sided(fitted.fit)[0])


def is_small(fitted: Fitted) -> bool:
    """Whether a report should show the automatic interval too, as the one to use."""
    if fitted.cause or fitted.fit.maximum is None or fitted.robust:
        return False
    kinds = fitted.counts
    failures = kinds["Exact"] + kinds["Interval censored"] + kinds["Left censored"]
    first = linear(np.eye(1, len(fitted.reported_coefficients)))
    few = failures <= max(_FEW, _FEW_EACH * fitted.free)
    return bool(few and automatic.choice(fitted.fit, first, fitted.source)[0] != "lr")


def say(notes: list[str]) -> None:
    for note in dict.fromkeys(notes):
        warn(note, IntervalWarning)


def for_parameters(
    fitted: Fitted, chosen: Array, alpha: float, method: str, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    check_alpha(alpha)
    target = fitted.description.parameters.target(chosen)
    method = method or default_method(fitted)
    found, notes = methods.confidence(fitted.fit, target, method, alpha, options, fitted.source)
    se = np.linalg.norm(fitted.root[chosen], axis=1)
    if found.method == "wald":
        side = options.get("side", "two-sided")
        tail = alpha / 2 if side == "two-sided" else alpha
        z = stats.t.isf(tail, fitted.df_tests) if fitted.use_t else -special.ndtri(tail)
        for i, other in enumerate(("upper", "lower")):
            if side != other:
                found.bounds[i, 0] = fitted.params[chosen] + (2 * i - 1) * z * se
        parameters = fitted.description.parameters
        is_sd = np.isin(np.array(parameters.position)[chosen], parameters.deviations)
        found.bounds[0, 0, is_sd] = np.maximum(found.bounds[0, 0, is_sd], 0.0)
    elif found.method == "reparam":
        found.bounds[:, 0, np.isnan(se)] = np.nan
    return found, notes


def for_lines(
    fitted: Fitted, lines: Lines, alpha: float, method: str, options: dict[str, Any]
) -> tuple[Interval, list[str]]:
    """For the summary's block in the field's terms."""
    source = fitted.source
    pairs = [methods.confidence(fitted.fit, x, method, alpha, options, source) for _, x in lines]
    *parts, names = zip(*(interval for interval, _ in pairs), strict=True)
    estimate, bounds, edge = (np.concatenate(part, axis=-1) for part in parts)
    found = Interval(estimate, bounds, edge, automatic.joined(names))
    if fitted.cause == Cause.GUMBEL and found.method != "lr":
        found.bounds[:] = np.nan
    return found, [note for _, notes in pairs for note in notes]
