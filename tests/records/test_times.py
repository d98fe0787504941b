"""Every kind of time gives the decimal years that the calendar does."""

import datetime

import numpy as np
import pandas as pd
import pytest

from evreg import DataError
from evreg._input.times import DAY, as_times, decimal_years, holds_times

pytestmark = pytest.mark.filterwarnings("error")
TEXT = ["2020-01-01", "2020-07-02", None, "2021-12-31"]
DATES = pd.to_datetime(TEXT)
YEARS = [2020, 2020.5, np.nan, 2021 + 364 / 365]
ZONED = DATES.tz_localize("Asia/Tokyo")


def needs(module):
    return pytest.importorskip(module)


KINDS = {
    "index": lambda: DATES,
    "zoned": lambda: pd.Series(ZONED),
    "periods": lambda: pd.Series(DATES.to_period("D")),
    "numpy days": lambda: DATES.to_numpy().astype("M8[D]"),
    "text": lambda: TEXT,
    "string dtype": lambda: pd.Series(TEXT, dtype="string"),
    "text with an offset": lambda: [cell and f"{cell}T00:00+09:00" for cell in TEXT],
    "dotted text": lambda: DATES.strftime("%d.%m.%Y"),
    "categories": lambda: pd.Series(DATES).astype("category"),
    "objects": lambda: [cell and datetime.date.fromisoformat(cell) for cell in TEXT],
    "arrow": lambda: needs("pyarrow").array(ZONED),
    "arrow dates": lambda: needs("pyarrow") and pd.Series(DATES).astype("date32[pyarrow]"),
    "polars": lambda: needs("polars").Series(TEXT).str.to_datetime(time_zone="Asia/Tokyo"),
    "polars dates": lambda: needs("polars").Series(TEXT).str.to_date(),
    "xarray": lambda: needs("xarray").DataArray(DATES.to_numpy()),
}


@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_time(kind):
    np.testing.assert_allclose(decimal_years(KINDS[kind](), "t"), YEARS, rtol=0, atol=1e-9)
    assert holds_times(KINDS[kind]()) == (kind != "dotted text")


@pytest.mark.parametrize("calendar", ["noleap", "all_leap", "360_day", "julian", "standard"])
def test_model_calendars_match_cftime(calendar):
    days = np.arange(-30000, 200000, 97.25)
    dates = needs("cftime").num2date(days, "days since 1970-01-01", calendar)
    times = as_times(dates, "t")
    np.testing.assert_array_equal(times.wall / DAY, days)
    assert times.months().tolist() == [12 * (d.year - 1970) + d.month - 1 for d in dates]


@pytest.mark.parametrize(
    "far", [["1500-01-01"], datetime.date(1500, 1, 1), pd.Period("1500-01-01", "D")]
)
def test_years_beyond_nanoseconds(far):
    assert decimal_years(far, "t").tolist() == [1500]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1990, 1991], "plain numbers"),
        (pd.Series([1990.5, None], dtype=object), "plain numbers"),
        (DATES - DATES[0], "durations"),
        ([DATES[0], 3], "one kind of date, but has 3"),
    ],
)
def test_what_is_not_time(values, message):
    assert not holds_times(values)
    with pytest.raises(DataError, match=message):
        as_times(values, "t")
