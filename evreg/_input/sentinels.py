"""Numbers such as -999 that stand for a missing value, found among real measurements."""

from __future__ import annotations

import re

import numpy as np

from .._common import Array, warn
from .doubts import Doubts

# Runs of nines, the codes of NOAA and of well logs, and the limits of 16-bit integers, which may
# have been unpacked as tenths or hundredths.
_CODE = re.compile(
    r"-?99+(\.9+)?|-9\.9+|-(7777|888+|999\.25|327\.?6\.?[78])|327\.?6\.?7|655\.?3\.?5"
)
_LEAST_CODE = 9
# The fill values of climate models (1e20), netCDF (9.97e36) and rasters (3.4e38) start here.
_FILL = 9.9e19
# A fill value is this many times the largest real one; a heavy tail has no such step.
_FILL_STEP = 1e6
# A code is far when it is this many times the nearest value, and as many ranges away from it.
_FAR = 2.0
# Fewer values than this show no range to be far from.
_FEWEST = 3
# No source uses more codes than this at one end, and each costs a pass over the values.
_MOST_CODES = 4
# A measurement is not the same in this many rows running.
_STRETCH = 7
# Of the series of a batch that end in what may be a code, so many are looked at.
_MOST_LOOKED_AT = 20


def _spelled(value: float) -> str:
    """The value as it was written, even if it has since been held in single precision."""
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 and value % 1 == 0 else f"{value:.7g}"


def may_be_code(values: Array) -> Array:
    """A quick screen of many values: each code has at most two decimals, or is huge."""
    distinct = np.unique(values[np.abs(100.0 * values % 1 - 0.5) > 0.49])
    codes = [x for x in distinct[np.abs(distinct) >= _LEAST_CODE].tolist() if resembles_code(x)]
    return np.isin(values, codes) | (np.abs(values) >= _FILL) & np.isfinite(values)


def resembles_code(value: float) -> bool:
    """Whether some source uses this number for a missing value."""
    size = abs(value)
    return size >= _FILL or size >= _LEAST_CODE and _CODE.fullmatch(_spelled(value)) is not None


def _stands_apart(code: float, count: int, low: float, high: float) -> bool:
    """Whether a code lies far outside the range from `low` to `high` of the other values."""
    if abs(code) >= _FILL:
        return abs(code) > _FILL_STEP * max(abs(low), abs(high))
    if code > 0:
        # A single 99 is too often the true maximum of whole numbers with a heavy tail.
        return (
            (code != 99 or count > 1) and code > _FAR * high and code - high > _FAR * (high - low)
        )
    if low >= 0 and code <= -99:
        return True  # a flow or a rainfall cannot be negative, however wide its range
    return code < _FAR * low and low - code > _FAR * (high - low)


def find_codes(values: Array) -> dict[float, int]:
    """The values that look like codes for a missing value, with the count of each.

    Pass exact observations only: a test may well be stopped at 999 hours.
    """
    values = np.asarray(values, dtype=float).ravel()
    if values.size <= _FEWEST:
        return {}
    ends = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not any(map(resembles_code, ends)):
        return {}
    rest = values[np.isfinite(values)]
    peeled: list[dict[float, int]] = []
    for end, sign in ((np.min, -1), (np.max, 1)):
        peeled.append({})
        while rest.size and len(peeled[-1]) < _MOST_CODES:
            code = float(end(rest))
            if sign * code < 0 or not resembles_code(code):
                break
            kept = rest[rest != code]
            peeled[-1][code] = rest.size - kept.size
            rest = kept
    if rest.size < _FEWEST:
        return {}
    low, high = float(rest.min()), float(rest.max())
    found = {}
    for side in peeled:
        for code, count in reversed(side.items()):  # from the inside outward
            if _stands_apart(code, count, low, high):
                found[code] = count
            else:
                low, high = min(low, code), max(high, code)
    return found


def describe_codes(values: Array, name: str) -> str:
    """What to tell the user about the codes among the values; empty if there are none."""
    found = find_codes(values)
    if not found:
        return ""
    shown = " and ".join(
        f"{_spelled(code)} ({'once' if count == 1 else f'{count} times'})"
        for code, count in found.items()
    )
    # A fill value is matched exactly, so it keeps all its digits.
    codes = [repr(code) if abs(code) >= _FILL else _spelled(code) for code in found]
    option = codes[0] if len(codes) == 1 else f"[{', '.join(codes)}]"
    flags = " ".join(f"--na-values={code}" for code in codes)
    return (
        f"{name!r} holds {shown}, far from its other values. If that is a code for a missing "
        f"value, replace it with NaN, or read the file with na_values={option} ({flags})."
    )


def warn_of_codes(values: Array, name: str) -> None:
    """Warn if the values hold what looks like a code for a missing value."""
    if message := describe_codes(values, name):
        warn(message, UserWarning)


def doubt_codes(values: Array, name: str, doubts: Doubts) -> None:
    """Flag the series, along the last axis, that hold what looks like a code."""
    if not values.size:
        return
    ends = np.array([np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)], float)
    ends, said = ends.reshape(2, -1), ""
    codes: set[float] = set()
    for series in np.flatnonzero(may_be_code(ends).any(axis=0))[:_MOST_LOOKED_AT]:
        own = values[np.unravel_index(series, values.shape[:-1])]
        codes.update(find_codes(own))
        said = said or describe_codes(own, name)
    doubts.add("codes", np.isin(ends, list(codes)).any(axis=0), said)


def doubt_filler(values: Array, name: str, doubts: Doubts) -> None:
    """Flag the (series, steps) whose one negative value, such as -1, fills a stretch."""
    low, flags = np.fmin.reduce(values, axis=1), np.zeros(len(values), bool)
    for series in np.flatnonzero(low < 0):
        places = np.flatnonzero(values[series] < 0)
        if len(places) >= _STRETCH and not np.ptp(values[series, places]):
            running = places[_STRETCH - 1 :] - places[: len(places) - _STRETCH + 1] < _STRETCH
            flags[series] = running.any() and not find_codes(values[series])

    def message(series: int) -> str:
        code, count = _spelled(low[series]), np.count_nonzero(values[series] < 0)
        return (
            f"{name!r} is {code} in {count:,} rows, and never otherwise negative. If that is "
            f"a code for a missing value, replace it with NaN, or read the file with "
            f"na_values={code} (--na-values={code})."
        )

    doubts.add("filler", flags, message)
