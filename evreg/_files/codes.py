"""Codes for a missing value that a file states above its table."""

from __future__ import annotations

import re
from collections.abc import Iterable

import pandas as pd

from .._input.sentinels import resembles_code

_NUMBER = r"(?<![\w.-])-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?(?![\w%-]|[.,]\d)"
_CODES = rf"(?P<codes>{_NUMBER}(?:['\"]?(?:, | or | and )['\"]?{_NUMBER})*)"
_MISSING = (
    r"(?:missing|no[ _-]?data|_?fill[ _]?value|not available|fehl(?:wert|kennung|end)\w*|"
    r"ontbrekend\w*|manquant\w*)"
)
_FILLER = (
    r"(?:values?|data|observations?|codes?|coded|flags?|flagged|indicators?|indicated|is|are|as|"
    r"by|with|to|set|marked|denoted|represented|shown|given|werte?|waarden?)"
)
_GLUE = r"[\s_=:,;'\"(]*"
_STATEMENTS = [
    re.compile(rf"{_MISSING}(?:{_GLUE}{_FILLER}(?![a-z]))*{_GLUE}{_CODES}", re.IGNORECASE),
    # A sentence that says what the code is for, as NASA POWER writes it.
    re.compile(rf"\b(?:value|code) for {_MISSING}[a-z ]*: *{_CODES}", re.IGNORECASE),
    re.compile(
        rf"{_CODES}['\"]? *(?:[=:]|is|means|marks|denotes|indicates|represents|for) *"
        rf"['\"]?(?:an? )?{_MISSING}",
        re.IGNORECASE,
    ),
]
# Below this, "Missing values: 99" is as likely to be a count.
_LEAST_POSITIVE = 999


def _stated(line: str) -> list[float]:
    found = [match for pattern in _STATEMENTS for match in pattern.finditer(line)]
    return [
        code
        for match in found
        for text in re.findall(_NUMBER, match["codes"], re.IGNORECASE)
        if (code := float(text.replace(",", "."))) < 0
        or (resembles_code(code) and (code >= _LEAST_POSITIVE or "cod" in match[0].lower()))
    ]


def blank_stated(frame: pd.DataFrame, lines: Iterable[str], notes: list[str]) -> pd.DataFrame:
    """The frame with the codes that these lines state made missing, and a note of each.

    A line that begins with a column's name describes that column alone.
    """
    for line in lines:
        if not (codes := _stated(line[:2000].replace("\u2212", "-"))):
            continue
        start = r"[\W\d]*{}\s*[:=(]"
        own = [name for name in frame if re.match(start.format(re.escape(name)), line)]
        own = [name for name in own if not re.match(_MISSING, name, re.IGNORECASE)]
        for code in codes:
            counts = []
            for name in own or frame.columns:
                column = frame[name]
                if column.dtype.kind not in "ifO":
                    continue
                if (coded := pd.to_numeric(column, errors="coerce") == code).any():
                    frame[name] = column.mask(coded)
                    counts.append(f"{coded.sum():,} in {name!r}")
            if counts:
                notes.append(
                    f"The file states that {code:.10g} is a missing value: {', '.join(counts)}."
                )
    return frame
