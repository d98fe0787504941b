"""The data sets that ship with evreg."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ._common import choose

__all__ = ["available", "describe", "load"]


class _Entry(NamedTuple):
    title: str
    columns: dict[str, str]
    source: str
    model: str
    formula: str
    options: str = ""


_FAILED = "1 for a failure, 0 for a unit still running"
_CATALOGUE = {
    "epoxy_voltages": _Entry(
        "Breakdown voltage of epoxy resin, 5 sets of 20",
        {
            "case": "the set, 1 to 5",
            "piece": "the test piece within its set",
            "voltage": "breakdown voltage; the source gives no unit",
        },
        "Hirose (1994)",
        "GEV",
        "voltage ~ 1",
        'tail="min"',
    ),
    "failure_voltages": _Entry(
        "Failure voltages of 20 specimens under rising stress",
        {"voltage": "voltage at failure, kV/mm"},
        "Lawless (1982) p. 189, as printed by Achcar (1990)",
        "Weibull",
        "voltage ~ 1",
    ),
    "generator_fans": _Entry(
        "Hours of service of 70 diesel generator fans, 12 of which failed",
        {"hours": "hours of service", "failed": _FAILED},
        "Nelson (1982), as listed in R's survival (genfan)",
        "Weibull",
        "Surv(hours, failed) ~ 1",
    ),
    "grinders": _Entry(
        "20 grinders, test stopped at the 12th failure",
        {"time": "time on test; the source gives no unit", "failed": _FAILED},
        "Dodson (2006), as printed by Kernane and Raizah (2009)",
        "Weibull",
        "Surv(time, failed) ~ 1",
    ),
    "insulating_fluid": _Entry(
        "8 log failure times of 19 units, progressive Type II censoring",
        {
            "log_time": "log of the time to breakdown; the source gives no unit",
            "removed": "units withdrawn at this failure",
        },
        "Viveros and Balakrishnan (1994), as printed by Kernane and Raizah (2009)",
        "Gumbel",
        "log_time ~ 1",
        'tail="min", removed="removed"',
    ),
    "machine_failures": _Entry(
        "90 failure times of machine parts",
        {"time": "time to failure; the source gives no unit"},
        "SAS documentation, as printed by Rahman, An and Patwary (2015)",
        "Weibull",
        "time ~ 1",
    ),
    "motorettes": _Entry(
        "Life of motor insulation at four temperatures, right censored",
        {"temp": "test temperature, degrees Celsius", "time": "hours on test", "status": _FAILED},
        "Meeker and Escobar (1998), as listed in R's survival (imotor)",
        "Weibull",
        "Surv(time, status) ~ I(1000 / (temp + 273.15))",
    ),
    "type2_log_times": _Entry(
        "40 log lifetimes, 28 observed",
        {"log_time": "log of the lifetime; the source gives no unit", "failed": _FAILED},
        "Lawless (1982) p. 152, as printed by Achcar (1990)",
        "Gumbel",
        "Surv(log_time, failed) ~ 1",
        'tail="min"',
    ),
    "uccle_rainfall": _Entry(
        "Annual maximum rainfall at Uccle over four durations, 1938-1972",
        {
            "year": "calendar year",
            "minutes": "the duration: 1, 10, 60 or 1440 minutes",
            "depth": "the most rain in that duration, mm",
        },
        "Sneyers (1977), as listed in R's evd",
        "GEV",
        "depth ~ 1",
        'scaling="~ log(minutes)"',
    ),
    "venice_largest": _Entry(
        "The ten highest sea levels of each year at Venice, 1931-1981; 1935 has six",
        {"year": "calendar year", "rank": "1 for the year's highest", "level": "sea level, cm"},
        "Smith (1986), as listed in R's evd",
        "RLargest",
        "level ~ I(year - 1956)",
        'block="year"',
    ),
    "venice_sea_levels": _Entry(
        "Annual maximum sea level at Venice, 1931-1981",
        {"year": "calendar year", "level": "highest sea level, cm"},
        "Smith (1986), as listed in R's evd",
        "GEV",
        "level ~ I(year - 1956)",
    ),
    "wind_speeds": _Entry(
        "Annual maximum wind speed at Lisbon, 1941-1970",
        {"year": "calendar year", "speed": "highest wind speed, km/h"},
        "Tiago de Oliveira (1997), Statistical Analysis of Extremes, as listed in R's evd",
        "Gumbel",
        "speed ~ 1",
    ),
}


class _Text(str):
    """Text that shows itself unquoted at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def available() -> list[str]:
    """List the names of the bundled data sets.

    Returns
    -------
    list of str

    Examples
    --------
    >>> evreg.datasets.available()[:3]
    ['epoxy_voltages', 'failure_voltages', 'generator_fans']
    """
    return list(_CATALOGUE)


def load(name: str) -> pd.DataFrame:
    """Read a bundled data set.

    Parameters
    ----------
    name : str
        One of :func:`available`.

    Returns
    -------
    DataFrame
        A new frame at each call.

    Examples
    --------
    >>> evreg.datasets.load("grinders").shape
    (20, 2)
    """
    choose("data set", name, _CATALOGUE)
    package = Path(__file__).parent
    # A build copies the files into the package; a checkout keeps them beside it.
    built = package / "_bundled" / f"{name}.csv"
    return pd.read_csv(built if built.exists() else package.parent / "datasets" / built.name)


def describe(name: str) -> str:
    """Describe a bundled data set: columns, units, source and a suggested fit.

    Parameters
    ----------
    name : str
        One of :func:`available`.

    Returns
    -------
    str

    Examples
    --------
    >>> print(evreg.datasets.describe("wind_speeds"))
    wind_speeds: Annual maximum wind speed at Lisbon, 1941-1970
    ...
    """
    choose("data set", name, _CATALOGUE)
    entry = _CATALOGUE[name]
    options = f", {entry.options}" if entry.options else ""
    lines = [
        f"{name}: {entry.title}",
        "Columns:",
        *(f"  {column:<9} {meaning}" for column, meaning in entry.columns.items()),
        textwrap.fill(f"Source: {entry.source}", 100, subsequent_indent="  "),
        "Suggested fit:",
        f'  evreg.{entry.model}.from_formula("{entry.formula}", data{options}).fit()',
    ]
    return _Text("\n".join(lines))
