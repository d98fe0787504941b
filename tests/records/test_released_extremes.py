"""Tables and grids of extremes that evreg 0.2 wrote still fit, and their traps are seen."""

from pathlib import Path

import pandas as pd
import pytest
from fit_support import close
from series_support import (
    DAILY,
    DAYS,
    RAIN,
    U,
    attempt,
    cluster_peaks,
    gpd_level,
    gumbel_level,
    level,
    level_of,
    levels,
)

import evreg

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FOLDER = Path(__file__).parents[1] / "saved" / "0.2.0-extremes"
WANTED = [level_of(cell) for cell in RAIN.T]


def opened(name):
    return xr.load_dataset(FOLDER / name, engine="scipy")


def test_tables():
    peaks = pd.read_csv(FOLDER / "peaks.csv")
    close(level(evreg.GPD.from_formula("value ~ 1", peaks, threshold=U)), WANTED[0], 1e-3)
    minima = evreg.Gumbel.from_formula("value ~ 1", pd.read_csv(FOLDER / "minima.csv"), tail="min")
    close(-level(minima), gumbel_level(DAILY.groupby(DAYS.year).max()))


def test_a_grid_of_maxima():
    found = levels(evreg.Gumbel, opened("maxima.nc")["value"], "year")
    close(found[0], gumbel_level(DAILY.groupby(DAYS.year).max()), 1e-5)


@pytest.mark.parametrize("step", ["none", "mask", "lazy", "cell"])
def test_a_grid_of_peaks_in_single_precision(step):
    peaks = opened("peaks.nc")
    values = peaks["value"].where(peaks["peak"]) if step == "mask" else peaks["value"]
    if step == "cell":
        close(level(evreg.GPD(values[:, 0], threshold=U)), WANTED[0], 1e-3)
    else:
        values = values.chunk(x=1) if step == "lazy" else values
        close(levels(evreg.GPD, values, threshold=U), WANTED, 1e-3)


def test_a_slice_has_its_own_years():
    peaks = cluster_peaks(DAILY)
    wanted = gpd_level(DAILY.iloc[peaks]["2007":], 6)
    part = opened("peaks.nc")["value"].sel(time=slice("2007", None))
    close(levels(evreg.GPD, part, threshold=U)[0], wanted, 1e-3)


def test_low_peaks_need_their_tail():
    lows = opened("lows.nc")["value"]
    close(-levels(evreg.GPD, lows, threshold=-U, tail="min"), WANTED, 1e-3)
    assert "tail='min'" in attempt(lambda: levels(evreg.GPD, lows, threshold=-U))[1]


def test_what_is_lost_is_refused():
    peaks = opened("peaks.nc")
    with pytest.raises(evreg.DataError, match="short of"):
        levels(evreg.GPD, peaks["value"], threshold=10)
    trend = {"formula": "~ t", "exog": {"t": range(len(DAYS))}, "at": {"t": [0]}}
    with pytest.raises(evreg.DataError, match="every observation"):
        levels(evreg.PointProcess, peaks["value"].where(peaks["peak"]), threshold=U, **trend)
