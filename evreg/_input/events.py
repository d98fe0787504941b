"""A column that says which units failed, in any of its codings."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._common import Array, DataError, warn
from .columns import looks_numeric, numbers, quoted, reject, typed
from .containers import labels_of, name_of
from .spelling import tidy

# Only these are ever proposed as the word for a failure.
_FAILURES = re.compile(
    r"f|fail(ed|ure|s)?|d|dead|died|death|event|broken?|observed|uncensored|exact|defect(ive)?"
    r"|ausfall|ausgefallen|défaillance|panne|fall[ao]"
)
_YES, _NO = {"y", "yes", "t", "true"}, {"n", "no", "f", "false"}
_CENSORING = re.compile(
    r"(?<![a-z])(cens(?![uo])|cnsr|susp(?![a-df-z]))|censor|censur|zensiert|survived"
)
_NEGATED = re.compile(r"(un|not|non)[\W_]*(cens|cnsr|susp|zens|surv)")
# These are parts of other names too, as in "running gear", so they count only by themselves.
_SURVIVING = re.compile(
    r"((is|was|still|right) ?)?(alive|living|surviv(ors?|ing|es)|run(ning| ?outs?)|working"
    r"|operating|operational|active|in (service|use|operation)|intact|ok|(un|not? ?|non ?)fail\w*"
    r"|no event|(event|failure) ?free|non ?detects?|bdl|below (lod|loq|limit)"
    r"|capped|exhausted|(at|hit|reached) (the )?(policy )?(limit|cap)"
    r"|(policy )?limit (hit|reached))( (flag|ind\w*))?"
)
# The chance below which blank times are not taken to be spread evenly over the units.
_UNEVEN = 0.001

SHIFTED = "The events in {!r} are coded 1/2, and are read as in R: 2 is a failure, 1 is censored."


@lru_cache(maxsize=256)
def names_censoring(name: str) -> bool:
    """Whether a column of this name would mark the units that did not fail."""
    name = re.sub(r"[\W_]+", " ", name.casefold()).strip()
    return bool(_SURVIVING.fullmatch(name) or _CENSORING.search(name) and not _NEGATED.search(name))


def is_survivor_word(word: str, chosen: bool) -> bool:
    """Whether a cell of a column of states says that its unit did not fail.

    A word that the user has `chosen` for a failure must be plainer: a suspension can break.
    """
    if chosen:
        return word.casefold() in ("censored", "suspended", "survived")
    return names_censoring(word) and len(word.split()) <= 2


def is_failure_word(word: str) -> bool:
    return bool(_FAILURES.fullmatch(tidy(word).casefold()))


def is_shifted_note(note: str) -> bool:
    return note.endswith(SHIFTED.partition("}")[2])


def is_shifted(codes: Any) -> Any:
    """Whether these are R's codes 1 and 2. It is lazy for a lazy array."""
    return (codes == 2).any() & ~(codes == 0).any()


def _failure_words(name: str, words: list[str]) -> list[str]:
    folded = {word: tidy(word).casefold() for word in words}
    if set(folded.values()) <= _YES | _NO and set(folded.values()) & _YES:
        wanted = _NO if names_censoring(name) else _YES
        return [word for word in words if folded[word] in wanted]
    return [word for word in words if is_failure_word(word)]


def _refuse_words(cells: Array, name: str, time: str) -> None:
    words = list(dict.fromkeys(map(str, cells[~pd.isna(cells)])))
    if cells.dtype != object or any(map(looks_numeric, words)):
        return
    known = _failure_words(name, words)[:6]
    test = f".isin({known!r})" if known[1:] else f" == {(known or ['...'])[0]!r}"
    raise DataError(
        f"The event column {name!r} holds words ({', '.join(map(repr, words[:6]))}). Say "
        f"which means a failure, as in Surv({quoted(time)}, {quoted(name)}{test})."
    )


def warn_of_blanks(name: str, blank: Array, remedy: str) -> None:
    """A blank event is unknown, or it is how the sheet marks the units that still run."""
    if count := np.count_nonzero(blank):
        warn(
            f"{name!r} is blank in {count:,} rows, which are dropped as unknown. If those units "
            f"have not failed, that makes lives too short: write {remedy} in its place.",
            UserWarning,
        )


def warn_of_lost_times(time: str, blank: Array, events: Array) -> None:
    """Warn if the rows without a time are mainly survivors, or mainly failures."""
    if not np.count_nonzero(blank) or events.shape != blank.shape:
        return
    known = ~np.isnan(events)
    for code, kind, remedy in (
        (0, "censored rows", "Give each the time at which it was last seen, or its limit."),
        (1, "failures", "Give each the bounds that are known, with Surv(type='interval2')."),
    ):
        own = events == code
        lost, count, others = (own & blank).sum(), own.sum(), (known & ~own & ~blank).sum()
        # Series of unequal length are padded with blanks, whose events mean nothing.
        uneven = (
            blank.ndim == 1
            and lost > 1
            and (stats.hypergeom.sf(lost - 1, known.sum(), count, (blank & known).sum()) < _UNEVEN)
        )
        if lost and others and (lost == count or uneven):
            warn(
                f"{time!r} is blank in {lost:,} of the {count:,} {kind}. They are dropped, which "
                f"biases the fit. {remedy}",
                UserWarning,
            )


def warn_of_name(name: str, time: str, shifted: bool) -> None:
    """Warn if the column of events is named for the units that did not fail."""
    if names_censoring(name):
        failure, other, call = 1 + shifted, int(shifted), f"Surv({quoted(time)}, {quoted(name)} =="
        warn(
            f"The event column is named {name!r}, but its {failure} is read as a failure. If "
            f"{failure} means censored, write {call} {other}) in the formula. If the reading is "
            f"right, write {call} {failure}), or rename the column.",
            UserWarning,
        )


def read_events(event: Any, time: str) -> tuple[Array, tuple[str, ...]]:
    """1, 0 or NaN for each row, and a note if the coding was not 0/1."""
    name, cells = name_of(event, "event"), typed(event)
    if cells.dtype.kind not in "iufb":
        _refuse_words(np.atleast_1d(cells), name, time)
    if cells.dtype.kind == "b":
        warn_of_name(name, time, False)
        return cells.astype(float), ()
    codes = cells.astype(float) if cells.dtype.kind in "iufb" else numbers(event, name)
    shifted = bool(is_shifted(codes))
    wrong = np.atleast_1d((codes != 1) & (codes != 2 * shifted) & ~np.isnan(codes))
    call = f"Surv({quoted(time)}, {quoted(name)} =="
    problem = f"The events in {name!r} must be 0/1, booleans or 1/2"
    reject(wrong, problem, f"Say which is a failure, as in {call} 1).", labels_of(event), codes)
    if codes.ndim == 1 and np.isnan(codes).any() and not (codes == shifted).any():
        warn_of_blanks(name, np.isnan(codes), f"{quoted(name)}.notna()")
    warn_of_name(name, time, shifted)
    return codes - shifted, (SHIFTED.format(name),) * shifted
