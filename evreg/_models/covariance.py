"""The options of a robust covariance, checked and aligned with the rows in use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import pandas as pd

from .._common import Array, DataError, choose, suggest
from .._inference import robust
from .._input import spelling
from .._input.columns import reject
from .._input.containers import Extent, align, as_series, rows_of
from .._likelihood.problem import Problem
from .._results.description import Description

#: The kinds of covariance, and the options of each.
KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "HC1": (),
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "use_correction"),
}
Meat = Callable[[Problem, Array], Array]


def plan(
    description: Description, cov_type: str, given: Mapping[str, Any]
) -> tuple[str, dict[str, Any], Meat | None]:
    """The covariance's name, its settings as plain data, and how to compute its middle."""
    kind = {name.lower(): name for name in KEYWORDS}.get(str(cov_type).lower(), cov_type)
    if str(kind).upper() in ("HC2", "HC3"):
        raise ValueError(f"{kind} needs leverages, which these models lack. Use 'HC0' or 'HC1'.")
    choose("cov_type", kind, KEYWORDS)
    for name in given:
        if name not in KEYWORDS[kind]:
            advice = suggest(name, KEYWORDS[kind]) if KEYWORDS[kind] else "It takes none."
            raise TypeError(f"cov_type={kind!r} has no option {name!r}. {advice}")
    if kind == "nonrobust":
        return kind, {}, None
    if description.events is not None:
        raise ValueError(
            f"A PointProcess has no cov_type={kind!r}: its terms are not one for each row. "
            "Decluster the series with peaks_over_threshold(run=), or use GPD."
        )
    corrected = bool(given.get("use_correction", kind in ("HC1", "cluster")))
    record: dict[str, Any] = {"use_correction": corrected}
    groups = lags = None
    if kind == "cluster":
        groups = _groups(description, given.get("groups"))
        record["n_groups"] = int(groups.max()) + 1
    if kind == "HAC":
        lags = given.get("maxlags")
        if not isinstance(lags, Integral) or lags < 0:
            raise ValueError("HAC needs cov_kwds={'maxlags': n}, with a whole number of lags.")
        if lags >= (units := description.sample.units[0]):
            raise ValueError(
                f"maxlags must be below the {units:,.0f} observations, and far below: as it grows "
                f"the standard errors shrink to 0. Try {int(4 * (units / 100) ** (2 / 9))}, by "
                "Newey and West's rule."
            )
        record["maxlags"] = int(lags)

    def meat(problem: Problem, theta: Array) -> Array:
        units, count = problem.sample.units[0], record.get("n_groups")
        factor = (units if count is None else (units - 1) * count / (count - 1)) / (
            units - theta.shape[1]
        )
        return robust.meat(problem, theta, groups, record.get("maxlags")) * (
            factor if corrected else 1
        )

    return kind, record, meat


def _groups(description: Description, groups: Any) -> Array:
    dataset, rows = description.data, description.sample.rows
    if groups is None or isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise ValueError(
            "cluster needs cov_kwds={'groups': data['unit']}: one column, with a label a row."
        )
    labels = spelling.respell(as_series(groups, "groups"))
    if len(labels) not in (rows, description.outline.given):
        raise DataError(f"There are {len(labels)} groups for {description.outline.given} rows.")
    whole = len(labels) != rows
    own = dataset.index if whole or dataset.index is None else dataset.labels
    align([Extent("the data", len(labels), own), rows_of(groups, "the groups", len(labels))])
    twins = spelling.twins(spelling.words_in(labels))
    spelling.warn_of_case("groups", twins, "are taken as different clusters")
    codes = pd.factorize(labels.iloc[dataset.kept] if whole else labels)[0]
    reject(codes < 0, "The group is missing", "Give every row a group.", dataset.labels)
    if not codes.any():
        raise DataError("All rows are in one group. A cluster covariance needs at least two.")
    return codes
