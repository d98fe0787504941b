"""What is refused or warned of before many series are fitted, since no status would show it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common import Array, DataError, warn
from .._input.sentinels import describe_codes, may_be_code
from .._input.times import holds_times
from .._results.description import Description

# So many of the series that may hold a code are looked at.
_MOST_LOOKED_AT = 20


def warn_of_codes(values: Array) -> None:
    """Warn once if some series, along the last axis, hold what looks like a code."""
    if not values.size:
        return
    ends = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
    for place in np.argwhere(may_be_code(ends[0]) | may_be_code(ends[1]))[:_MOST_LOOKED_AT]:
        if message := describe_codes(values[tuple(place)], "data"):
            warn(f"In some series, {message}", UserWarning)
            return


def warn_of_no_intercept(exog: Any, template: Description) -> None:
    main = next(design for design in template.outline.designs if design.names)
    if isinstance(exog, Mapping) and main.formula is None and main.constant is None:
        warn(
            "Without formula=, exog is the whole design, so the fit has no intercept. Write "
            f"formula='~ {' + '.join(map(str, exog))}', or '~ 0 + ...' if none is meant.",
            UserWarning,
        )


def default_dimension(data: Any, axis: int) -> Any:
    dim = data.dims[axis]
    timed = [
        n for n in data.dims if n in ("time", "year") or n in data.indexes and holds_times(data[n])
    ]
    if axis == -1 and timed and dim not in timed:
        warn(f"The series run along {dim!r}, the last dimension. Name one with dim=.", UserWarning)
    return dim


def take_record(data: Any, options: dict[str, Any]) -> None:
    """Complete a model of peaks from the record that a grid of them carries."""
    if "record_years" not in data.coords or (given := options.get("threshold")) is None:
        return
    if options.get("years") is None and options.get("n_observations") is None:
        options["years"] = data["record_years"].reset_coords(drop=True)
    taken = data.coords.get("record_threshold")
    if taken is None or taken.chunks or getattr(given, "chunks", None):
        return
    side = -1 if options.get("tail") == "min" else 1
    if (np.ndim(given) == 0 or hasattr(given, "dims")) and (side * (taken - given) > 0).any():
        raise DataError(
            "The threshold is short of that at which these peaks were taken, so the values in "
            "between are wrong. Use that threshold, or take the peaks again at the new one."
        )


def check_questions(data: Any, dim: str, given: Mapping[str, Any], new: list[str]) -> None:
    """Refuse covariates that differ by cell, and names that the answers need for themselves."""
    for key in ("at", "baseline", "design_life"):
        source = given.get(key)
        for values in source.values() if isinstance(source, Mapping) else [source]:
            for name in set(getattr(values, "dims", ())) & set(data.dims) - {dim}:
                raise DataError(
                    f"{key}= has the dimension {name!r}, and all cells share their {key}. Give "
                    "plain values, or measure each cell's covariate from its own value there."
                )
    for name in set(new) & {*data.dims, *data.coords}:
        raise DataError(
            f"The result needs the name {name!r}, which the data have. Rename theirs, as with "
            f".rename({name}='{name}_')."
        )
