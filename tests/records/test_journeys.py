"""After any ordinary steps, every front end gives the level of the plain route, or says why not."""

import io
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pytest
from cli_support import run, strict
from fit_support import close
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from series_support import (
    DAILY,
    DAYS,
    RAIN,
    U,
    attempt,
    cluster_peaks,
    gpd_level,
    grid,
    gumbel_level,
    level,
    levels,
)

import evreg

xr = pytest.importorskip("xarray")
STEPS = ["slice", "join", "merge", "sort", "mask", "rescale", "float32", "csv", "netcdf", "zarr"]


class Trip(NamedTuple):
    """A frame or a DataArray, and what has become of its years and its unit."""

    data: Any
    first: int = 2001
    scale: float = 1.0


def start(kind, gridded, sign):
    data, tail = sign * (grid() if gridded else DAILY), "max" if sign > 0 else "min"
    if kind == "series":
        return data if gridded else data.reset_index()
    if kind == "blocks":
        found = evreg.block_maxima(data, tail=tail)
    else:
        found = evreg.peaks_over_threshold(data, sign * U, run="3D", tail=tail)
    return found["value"] if gridded else found


def step_of_a_frame(trip, step, sign):
    data = trip.data
    year = data["year"] if "year" in data else pd.to_datetime(data["time"]).dt.year
    if step == "slice":
        return trip._replace(data=data[year >= 2004], first=2004)
    if step == "rescale":
        return trip._replace(data=data.assign(value=data["value"] / 25.4), scale=trip.scale / 25.4)
    index = pd.DataFrame({"key": range(2001, 2013), f"z{data.shape[1]}": 1.0})
    steps = {
        "join": lambda: pd.concat([data[year > 2008], data[year <= 2008]]),
        "merge": lambda: data.assign(key=year).merge(index, on="key"),
        "sort": lambda: data.sort_values("value"),
        "mask": lambda: data.assign(
            value=data["value"].where(sign * data["value"] > 3 * trip.scale)
        ),
        "float32": lambda: data.astype({"value": "float32"}),
        "csv": lambda: pd.read_csv(io.StringIO(data.to_csv(index=False))),
    }
    return trip._replace(data=steps.get(step, data.copy)())


def step_of_a_grid(trip, step, sign, folder):
    data, dim = trip.data, "time" if "time" in trip.data.dims else "year"
    year = data["time"].dt.year if dim == "time" else data["year"]
    if step == "slice":
        return trip._replace(data=data.sel({dim: year >= 2004}), first=2004)
    if step == "rescale":
        return trip._replace(data=data / 25.4, scale=trip.scale / 25.4)
    if step in ("netcdf", "zarr"):
        path, engine = Path(tempfile.mkdtemp(dir=folder)) / "grid", step.replace("netcdf", "scipy")
        options = {"engine": "scipy"} if step == "netcdf" else {"consolidated": False}
        getattr(data.drop_encoding().to_dataset(name="value"), f"to_{step}")(path, **options)
        return trip._replace(data=xr.load_dataset(path, **{"engine": engine, **options})["value"])
    parts = [data.sel({dim: year > 2008}), data.sel({dim: year <= 2008})]
    steps = {
        "join": lambda: xr.concat(parts, dim, coords="different", compat="equals"),
        "merge": lambda: data.to_dataset(name="value").assign(z=year)["value"],
        "sort": lambda: data.sortby(dim, ascending=False),
        "mask": lambda: data.where(sign * data > 3 * trip.scale),
        "float32": lambda: data.astype("float32"),
    }
    return trip._replace(data=steps.get(step, data.copy)())


def answer(trip, kind, front, sign, folder):
    """The 100-year level of the first cell. Only a bare series is told its tail."""
    data, cls, tail = trip.data, evreg.Gumbel, "max" if sign > 0 else "min"
    options = {}
    if kind != "blocks":
        cls, options = evreg.GPD, {"threshold": sign * U * trip.scale}
    if kind == "series":
        options.update(time="time", run="3D", tail=tail)
    if isinstance(data, xr.DataArray):
        if front == "many":
            return levels(cls, data, "year" if kind == "blocks" else "time", **options)[0]
        if front == "one":
            return level(cls(data.isel(x=0), **options))[0]
        data = data.to_dataframe("value").reset_index()
    else:
        data = data.assign(x=10)
    if front == "one":
        return level(cls.from_formula("value ~ 1", data, **options))[0]
    if front != "shell":
        fits = evreg.fit_many(cls, data, formula="value ~ 1", by="x", **options)
        return fits.return_level(100, method="wald")["estimate"].iloc[0]
    data[data["x"] == 10].to_csv(path := Path(folder) / "rows.csv", index=False)
    flags = " ".join(f"--{name}={value}" for name, value in options.items())
    done = run(
        f"fit '{path}' 'value ~ 1' --model {cls.__name__.lower()} {flags} --return-period 100 "
        "--intervals wald --format json"
    )
    if done.code or done.err:
        raise evreg.DataError(done.err)
    return strict(done.out)["answers"][0]["estimate"]


def plain(kind, first):
    values, later = RAIN[:, 0], DAYS.year >= first
    if kind == "blocks":
        return gumbel_level(DAILY[later].groupby(DAYS.year[later]).max())
    if kind == "series":
        return gpd_level(values[later][cluster_peaks(values[later])], 2013 - first)
    peaks = cluster_peaks(values)
    return gpd_level(values[peaks[later[peaks]]], 2013 - first)


@settings(max_examples=60, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    kind=st.sampled_from(["series", "peaks", "blocks"]),
    gridded=st.booleans(),
    sign=st.sampled_from([1, -1]),
    steps=st.lists(st.sampled_from(STEPS), max_size=4),
    front=st.sampled_from(["one", "many", "groups", "shell"]),
)
@pytest.mark.slow
def test_any_journey(kind, gridded, sign, steps, front):
    with tempfile.TemporaryDirectory() as folder:
        trip = Trip(start(kind, gridded, sign))
        for step in steps:
            trip = (
                step_of_a_grid(trip, step, sign, folder)
                if gridded
                else step_of_a_frame(trip, step, sign)
            )
        found, said = attempt(lambda: answer(trip, kind, front, sign, folder))
    # Only these lose what a fit needs: the tail, the quiet days, or the years of a part.
    if kind == "blocks" and sign < 0:
        assert "block minima" in said
    elif (
        kind == "series" and "mask" in steps or kind == "peaks" and "slice" in steps and not gridded
    ):
        assert "years" in said
    else:
        assert not said
        close(sign * found / trip.scale, plain(kind, trip.first), 2e-3)
