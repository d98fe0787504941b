"""A prior for xi as a fit keeps it: plain data in its record, which is saved with it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from scipy import stats

from .._likelihood.penalties import Penalty, penalty_of


def plain(prior: Any) -> Any:
    """One of SciPy's own distributions as its name and arguments, which outlast its releases."""
    law: Any = getattr(prior, "dist", "")
    if type(getattr(stats, str(getattr(law, "name", "")), None)) is not type(law):
        return prior
    options = {name: float(value) for name, value in prior.kwds.items()}
    return {"name": prior.dist.name, "args": tuple(map(float, prior.args)), "kwds": options}


def restored(prior: Any) -> Any:
    """The inverse of `plain`."""
    if isinstance(prior, Mapping):
        return getattr(stats, prior["name"])(*prior["args"], **prior["kwds"])
    return prior


def penalty(record: Mapping[str, Any]) -> Penalty | None:
    """The penalty of the fit with this record, if it has one."""
    prior = record.get("xi_prior")
    return None if prior is None else penalty_of(restored(prior))


def notes(added: Penalty | None) -> list[str]:
    """What a summary says of a penalty."""
    if added is None:
        return []
    return [
        f"xi has the prior {added.name}. The estimates, standard errors, tests and intervals "
        "come from the penalized likelihood, and hold only as far as the prior does. The "
        "log-likelihood shown is the plain one at these estimates; there is no AIC."
    ]
