"""Words that look alike: spaces of any kind are one space, and a difference of case is a doubt."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._common import warn

#: For `str.translate`: deletes the characters that have no width.
INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])


def tidy(text: str) -> str:
    """The text as it looks: single plain spaces, and each accent joined to its letter."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(INVISIBLE))
    return " ".join(text.split())


def words_in(column: pd.Series) -> list[str]:
    """The distinct texts of a column, in the order of their first rows."""
    if column.dtype.kind not in "OU":
        return []
    try:
        return [cell for cell in column.unique() if isinstance(cell, str)]
    except TypeError:  # cells such as lists, which are refused where they are used
        return []


def substitute(column: pd.Series, changes: dict[str, str]) -> pd.Series:
    """The column with some words replaced; categories that become one are merged."""
    if not changes:
        return column
    cells = column.astype(object)
    cells = cells.mask(cells.isin(list(changes)), cells.map(changes))
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return cells
    levels = dict.fromkeys(changes.get(level, level) for level in column.cat.categories)
    return cells.astype(pd.CategoricalDtype(list(levels), column.cat.ordered))


def respell(column: pd.Series, known: Iterable[Any] = ()) -> pd.Series:
    """The column with one spelling for words that look the same: that in `known`, if any is."""
    words = words_in(column)
    if not words:
        return column
    kept = {word for word in known if isinstance(word, str)}
    wanted, looks = {tidy(word): word for word in sorted(kept)}, list(map(tidy, words))
    count = Counter(looks)
    changes = {
        word: wanted.get(look, look if count[look] > 1 else word)
        for word, look in zip(words, looks, strict=True)
        if word not in kept
    }
    return substitute(column, {word: new for word, new in changes.items() if new != word})


def twins(words: Iterable[Any]) -> dict[str, str]:
    """Each word that differs from an earlier one only in case, width or a last stop, with that."""

    def folded(word: str) -> str:
        return unicodedata.normalize("NFKC", word).casefold().rstrip(".,;:") or word

    first: dict[str, str] = {}
    pairs = {w: first.setdefault(folded(w), w) for w in words if isinstance(w, str)}
    return {word: earlier for word, earlier in pairs.items() if word != earlier}


def warn_of_case(name: str, found: dict[str, str], consequence: str) -> None:
    if found:
        shown = ", ".join(f"{earlier!r} and {word!r}" for word, earlier in list(found.items())[:3])
        case = all(word.casefold() == earlier.casefold() for word, earlier in found.items())
        how, remedy = ("case", ", as .str.lower() does") if case else ("how they are typed", "")
        warn(
            f"{name!r} holds {shown}, which differ only in {how} and {consequence}. If they mean "
            f"the same, spell them alike{remedy}.",
            UserWarning,
        )
