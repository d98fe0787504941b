"""``--modes``: one fit for each way of failing, and the unit that they make together."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._common import DataError, warn
from .._input import formula, left_side, spelling
from .._input.columns import Table, reject
from .._input.events import names_censoring
from .covariates import label

_MOST_MODES = 20
_SURVIVORS = (
    "Mark the survivors in the formula, as in 'Surv(time, mode != \"none\") ~ 1', or with "
    "mode.notna() if their cells are blank."
)
#: What a sheet writes for no mode, besides the words that `names_censoring` knows.
_RUNNING = {"0", "-", "s", "c", "no", "none", "false"}


def split(args: Namespace, frame: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For each mode: its name, and a formula and data in which the other modes are censored."""
    left, right = formula.sides(args.formula)
    table = Table(frame)
    names = table[args.modes].map(label, na_action="ignore").astype(object)
    # The refusals below say more than these warnings, which therefore wait.
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        response, _, columns, unknown = left_side.evaluate(left, table, {})
    # Where the mode column is the event, an empty cell is in doubt and is not merely missing.
    lost = np.isnan(response.lower + response.upper) | unknown
    failed = (response.upper < np.inf) & ~lost
    remedy = "Between inspections the first mode is in doubt; use evreg.competing from Python."
    inexact = failed & (response.lower < response.upper)
    reject(inexact, "--modes needs exact times of failure, and has none", remedy, frame.index)
    blank = (failed | (lost & (args.modes in columns))) & names.isna().to_numpy()
    remedy = f"If it is a failure, name its mode, if only as 'other'. {_SURVIVORS}"
    reject(blank, f"{args.modes!r} names no mode", remedy, frame.index)
    modes = sorted(names[failed].unique())
    _check(args.modes, modes, bool(failed.all()))
    for doubt in doubts:
        if not str(doubt.message).startswith(f"{args.modes!r} is blank"):
            warn(str(doubt.message), doubt.category)
    time = next((name for name in columns if _holds(frame[name], response.lower)), "time")
    parts: dict[str, Any] = {time: response.lower}
    if response.entry is not None:
        parts = {"age at entry": response.entry, **parts}
    for mode in modes:
        event = np.where(lost, np.nan, failed & (names == mode).to_numpy())
        own = {**parts, "failed by this mode": event}
        yield mode, f"Surv({', '.join(f'`{x}`' for x in own)}) ~ {right}", frame.assign(**own)


def _holds(column: pd.Series, values: Any) -> bool:
    return column.dtype.kind in "if" and np.array_equal(column, values, equal_nan=True)


def _check(column: str, modes: list[str], all_failed: bool) -> None:
    if not 0 < len(modes) <= _MOST_MODES:
        raise DataError(
            f"The failures have {len(modes)} modes in {column!r}, and --modes takes 1 to "
            f"{_MOST_MODES}. Name a column that groups them."
        )
    for mode in modes:
        if names_censoring(mode) or (all_failed and _running(mode, modes)):
            raise DataError(f"Rows whose mode is {mode!r} count as failures. {_SURVIVORS}")
    if twins := spelling.twins(modes):
        spelling.warn_of_case(column, twins, "are different modes")


def _running(mode: str, modes: list[str]) -> bool:
    # Among modes A, B and C, the last is a mode.
    return mode.casefold() in _RUNNING and not (mode in "Cc" and {"b", "B"} & set(modes))
