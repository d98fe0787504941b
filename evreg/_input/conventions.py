"""The CF conventions: what the numbers of an xarray variable stand for, and where its cells lie."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._common import Array, warn

_FILLS = ("_FillValue", "missing_value")
_STORAGE = (*_FILLS, "scale_factor", "add_offset", "_Unsigned")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}


def decoded(variable: Any) -> Any:
    """A variable that was opened without decoding, with its gaps masked and its values unpacked.

    It stays lazy if it was. See sections 2.5.1 and 8.1 of the conventions.
    """
    lazy = getattr(variable, "chunks", None) and variable.dtype.kind in "iuf"
    if lazy and np.ma.isMA(getattr(variable.data, "_meta", None)):
        # Older xarray drops the masks of a dask array's chunks.
        data = variable.data.astype(float).map_blocks(np.ma.filled, np.nan, meta=np.empty(0))
        variable = variable.copy(deep=False, data=data)
    variable = _watched(variable)
    attrs, dtype = variable.attrs, variable.dtype
    if not attrs.keys() & set(_STORAGE) or getattr(dtype, "kind", "O") not in "iuf":
        return variable
    stored = values = variable.data
    if dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        values = values.astype(f"u{dtype.itemsize}")
    scale = float(np.ravel(attrs.get("scale_factor", 1.0))[0])
    offset = float(np.ravel(attrs.get("add_offset", 0.0))[0])
    if (scale, offset) != (1, 0) and dtype.kind == "f":
        # Arithmetic keeps attributes, so floats may have been unpacked by hand.
        warn(
            f"{getattr(variable, 'name', None) or 'A variable'!r} holds floats, and has the "
            "attributes scale_factor or add_offset, which were not applied. If it is still packed, "
            "use xarray.decode_cf; if not, delete them.",
            UserWarning,
        )
    elif (scale, offset) != (1, 0):
        values = values * scale + offset
    for fill in (x for key in _FILLS for x in np.ravel(attrs.get(key, []))):
        if (gaps := _filled(stored, fill, "_Unsigned" in attrs)) is not None:
            values = np.where(gaps, np.nan, values)
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    # Only whole numbers are surely still in the unit of these limits.
    for limit, outside in zip(limits, (np.less, np.greater), strict=False):
        if limit is not None and dtype.kind in "iu" and "_Unsigned" not in attrs:
            values = np.where(outside(stored, limit), np.nan, values)
    result = variable.copy(deep=False, data=values)
    result.attrs = {key: x for key, x in attrs.items() if key not in (*_STORAGE, *_LIMITS)}
    result.encoding = {key: x for key, x in variable.encoding.items() if key == "grid_mapping"}
    return result


def _watched(variable: Any) -> Any:
    """Whole numbers of a file that names no fill, to be searched for netCDF's when they are read.

    It is not masked, since a packer that uses the whole range gives it to a real value.
    """
    attrs, encoding = variable.attrs, getattr(variable, "encoding", {})
    named = [x.get(key) for x in (attrs, encoding) for key in ("_FillValue", "_Unsigned")]
    if getattr(variable.dtype, "kind", "O") not in "iuf" or any(x is not None for x in named):
        return variable
    kind = encoding.get("dtype", variable.dtype if attrs.keys() & set(_STORAGE) else float)
    code = _DEFAULT_FILLS.get(np.dtype(kind).str[1:], 0)
    scale = float(np.ravel(encoding.get("scale_factor", 1.0))[0])
    fill = code * scale + float(np.ravel(encoding.get("add_offset", 0.0))[0])
    name, slack = variable.name or "A variable", abs(scale) * (0.5 + 2e-7 * abs(code))
    # Rain that was packed from 0 has its dry days there.
    if not code or abs(fill) < 2 * abs(scale):
        return variable

    def search(values: Array) -> Array:
        ends = np.array([f.reduce(values, None) for f in (np.fmin, np.fmax) if values.size], float)
        whole_range = (abs(ends - fill + 2 * code * scale) < 5 * slack).any()
        if (abs(ends - fill) < slack).any() and np.sum(abs(values - fill) < slack) > whole_range:
            warn(
                f"{name!r} holds {fill:.7g}, which its file stores as {code}: netCDF's default "
                "for a missing value. If it is one, open the file with mask_and_scale=False and "
                f"set the variable's attrs['_FillValue'] = {code}.",
                UserWarning,
            )
        return values

    if variable.chunks:
        data = variable.data.map_blocks(search, dtype=variable.dtype)
        return variable.copy(deep=False, data=data)
    search(variable.to_numpy())
    return variable


def _filled(stored: Any, fill: Any, unsigned: bool) -> Any:
    """Where the values are this fill, which may be of another type; None if none can be."""
    try:
        number = float(fill)
    except ValueError:  # a word, such as "none"
        return None
    if np.isnan(number):
        return None
    if stored.dtype.kind == "f":
        # Either may have been held in single precision.
        low, high = np.sort([number * (1 - 2**-24), number * (1 + 2**-24)])
        return (stored >= low) & (stored <= high)
    bounds = np.iinfo(stored.dtype)
    if not number.is_integer():
        return None
    whole = int(fill if isinstance(fill, np.integer) else number)
    whole -= 2**bounds.bits if unsigned and whole > bounds.max else 0
    return stored == whole if bounds.min <= whole <= bounds.max else None


def _named(variable: Any, key: str) -> list[str]:
    """The variables that an attribute names. Decoding may have moved it to the encoding."""
    text = variable.attrs.get(key) or variable.encoding.get(key) or ""
    return [word.rstrip(":") for word in str(text).split()]


def _helpers(data: Any) -> set[str]:
    """The variables of a Dataset that hold its bounds and its projection."""
    keys = ("bounds", "climatology", "grid_mapping")
    return {name for x in data.variables.values() for key in keys for name in _named(x, key)}


def spanned(data: Any, texts: Iterable[Any] = ()) -> Any:
    """A Dataset along the dimensions of the variables that these formulas or names read.

    Any other dimension, such as that of the bounds, would repeat every row. If nothing is named,
    or a dot stands for the rest, every variable but the bounds counts.
    """
    if not hasattr(type(data), "data_vars"):
        return data
    text = " ".join(x for x in texts if isinstance(x, str))
    names = [n for n in data.variables if re.search(rf"(?<!\w){re.escape(str(n))}(?!\w)", text)]
    if not any(data[n].ndim for n in names) or re.search(r"(?<![\w)\]`])\.(?!\w)", text):
        names += list(data.data_vars.keys() - _helpers(data))
    used = {dim for name in names for dim in data[name].dims}
    return data.drop_dims(set(data.dims) - used) if used else data


def variable_of(data: Any) -> Any:
    """A DataArray; of a Dataset, the one variable besides its bounds and its projection."""
    if not hasattr(data, "data_vars"):
        return data
    names = [name for name, x in data.data_vars.items() if name not in _helpers(data) and x.ndim]
    extremes = "value" in names and "n_observations" in names
    if len(names) != 1 and not extremes:
        raise TypeError("Pass one variable of the Dataset, as in dataset['rain'].")
    return data["value" if extremes else names[0]]


def located(result: Any, source: Any) -> Any:
    """A Dataset that was computed from `source`, with its coordinates, bounds and projection.

    See sections 5.6 and 7.1 of the conventions. No attribute is left to name a variable that is
    not there, as the bounds of a DataArray never are.
    """
    data = variable_of(source)
    known = source.variables if hasattr(source, "data_vars") else source.coords.variables
    result = result.copy()

    def kept(names: list[str]) -> bool:
        whole = bool(names) and all(name in known for name in names)
        for name in names if whole else ():
            if name not in result.variables:
                result.coords[name] = known[name]
        return whole

    def write(variable: Any, key: str, like: Any, text: Any) -> None:
        variable.attrs = {name: x for name, x in variable.attrs.items() if name != key}
        variable.encoding = {name: x for name, x in variable.encoding.items() if name != key}
        if text:
            (variable.attrs if key in like.attrs else variable.encoding)[key] = text

    for name in [name for name in data.coords if name in result.coords]:
        bounds = _named(known[name], "bounds")
        text = kept(bounds) and bounds[0]
        result.variables[name].attrs = dict(known[name].attrs)
        write(result.variables[name], "bounds", known[name], text)
    # Arithmetic drops the encoding, but keeps the coordinate that describes the projection.
    described = [str(n) for n, x in result.coords.items() if "grid_mapping_name" in x.attrs]
    mapping = data.attrs.get("grid_mapping") or data.encoding.get("grid_mapping")
    if not kept(_named(data, "grid_mapping")):
        mapping = described[0] if len(described) == 1 else ""
    for name in result.data_vars:
        write(result.variables[name], "grid_mapping", data, mapping)
    return result
