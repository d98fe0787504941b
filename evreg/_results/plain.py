"""Labels, time zones and modules as plain data, which outlast the releases of their libraries."""

from __future__ import annotations

import datetime
import importlib
import re
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz

#: The first item of a tuple that stands for another type.
_MARK = "(evreg)"
#: The frequencies that pandas 2.2 renamed.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def _zone_name(zone: Any) -> str:
    """What `_zone` reads. A zone that has no name and no fixed offset is saved as UTC."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    return repr(zone) if isinstance(zone, tz.tzfile | tz.tzlocal) else "UTC"


def _zone(name: str) -> Any:
    """A zone from its name, or from the ``str`` of any zone, which format 1 wrote."""
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", name):
        return tz.gettz(found[1]) or "UTC"
    if found := re.fullmatch(r"(pytz.FixedOffset|tzoffset)\((?:.*, )?(-?[\d.]+)\)", name):
        seconds = float(found[2]) * (1 if found[1] == "tzoffset" else 60)
        return datetime.timezone(datetime.timedelta(seconds=seconds))
    try:
        return pd.Timestamp(0, tz="UTC" if name == "tzutc()" else name).tz
    except (KeyError, ValueError):  # the instants are still right
        return datetime.UTC


def _frequency(name: str) -> str:
    """A period's frequency as this pandas spells it."""
    old = pd.Period("2000", "Y").freqstr.startswith("A")
    spelling = {new: was for was, new in _RENAMED.items()} if old else _RENAMED
    return re.sub("[A-Za-z]+", lambda unit: spelling.get(unit[0], unit[0]), name, count=1)


def pack(value: Any) -> Any:
    """The value, with plain tuples for the modules, zones and pandas scalars within it."""
    if type(value) is dict:
        return {key: pack(item) for key, item in value.items()}
    if type(value) is list:
        return list(map(pack, value))
    if isinstance(value, ModuleType):
        return _MARK, "module", value.__name__
    if isinstance(value, datetime.tzinfo):
        return _MARK, "zone", _zone_name(value)
    if isinstance(value, pd.Timestamp):
        return _MARK, "time", value.to_numpy(), value.tz and _zone_name(value.tz)
    if isinstance(value, pd.Interval):
        return _MARK, "interval", pack(value.left), pack(value.right), value.closed
    if isinstance(value, pd.Period):
        try:
            start = value.start_time.to_numpy()
        except pd.errors.OutOfBoundsDatetime:  # pandas 2 gives it in nanoseconds
            start = np.datetime64(value.asfreq("s", "start").ordinal, "s")
        return _MARK, "period", start, value.freqstr
    return (_MARK, "span", value.to_numpy()) if isinstance(value, pd.Timedelta) else value


def unpack(value: Any) -> Any:
    if type(value) is dict:
        return {key: unpack(item) for key, item in value.items()}
    if type(value) is list:
        return list(map(unpack, value))
    if not (type(value) is tuple and value and isinstance(value[0], str) and value[0] == _MARK):
        return value
    _, kind, *parts = value
    if kind == "time" and parts[1]:
        return pd.Timestamp(parts[0], tz="UTC").tz_convert(_zone(parts[1]))
    if kind == "interval":
        return pd.Interval(unpack(parts[0]), unpack(parts[1]), parts[2])
    if kind == "period":
        return pd.Timestamp(parts[0]).to_period(_frequency(parts[1]))
    makers = {"module": importlib.import_module, "zone": _zone, "time": pd.Timestamp}
    return makers.get(kind, pd.Timedelta)(parts[0])


def index_state(index: pd.Index | None) -> dict[str, Any] | None:
    if index is None:
        return None
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "names": [index.name]}
    levels: list[tuple[Any, str | None]] = []
    for level in map(index.get_level_values, range(index.nlevels)):
        if isinstance(level.dtype, pd.DatetimeTZDtype):
            levels.append((level.tz_convert(None).to_numpy(), _zone_name(level.tz)))
        elif isinstance(level.dtype, np.dtype) and level.dtype.kind in "iufbmM":
            levels.append((level.to_numpy(), None))
        else:
            levels.append((pack(level.tolist()), None))
    return {"levels": levels, "names": list(index.names)}


def index_from_state(state: dict[str, Any] | None) -> pd.Index | None:
    if state is None:
        return None
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["names"][0])
    levels = [
        pd.Index(unpack(values), tupleize_cols=False)
        if zone is None
        else pd.DatetimeIndex(values, tz="UTC").tz_convert(_zone(zone))
        for values, zone in state["levels"]
    ]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=state["names"])
    return levels[0].rename(state["names"][0])
