"""Dates in every common spelling, with one order of day and month for a column."""

import numpy as np
import pandas as pd
import pytest

from evreg import DataError
from evreg._input.dates import parse_dates, read_dates

DAYS = pd.DatetimeIndex(["2021-03-04", "2021-06-19", "2020-02-29", "1999-12-01"])
TIMES = DAYS + pd.to_timedelta(["00:30:00", "12:00:00", "13:05:00", "23:59:00"])


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d %b %Y",
     "%B %d, %Y", "%d%b%Y", "%a, %d %b %Y", "%d.\u00a0%m.\u00a0%Y"],
)  # fmt: skip
def test_a_column_with_one_reading_is_read_without_a_word(form):
    assert list(parse_dates([day.strftime(form) for day in DAYS], "when")) == list(DAYS)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M", "%Y%m%d%H:%M",
     "%Y%m%d %H:%M"],
)  # fmt: skip
def test_times_of_day(form):
    assert list(parse_dates(TIMES.strftime(form), "when")) == list(TIMES)


@pytest.mark.parametrize(
    ("cells", "date_format", "want"),
    [
        ([20200131, np.nan, 19991201], None, ["2020-01-31", None, "1999-12-01"]),
        (["", "13.01.1342", None], None, [None, "1342-01-13", None]),
        ([1981, 1982], None, ["1981-01-01", "1982-01-01"]),
        (["2020-01", "Mar 2020", "2020Q3"], None, ["2020-01-01", "2020-03-01", "2020-07-01"]),
        (["2020-12-31 24:00"], None, ["2021-01-01"]),
        (["4. März 2021", "1 août 2021"], None, ["2021-03-04", "2021-08-01"]),
        (["01/01/2020", "02/02/2020"], None, ["2020-01-01", "2020-02-02"]),
        (["01/02/2020"], "dmy", ["2020-02-01"]),
        (["01/02/2020 06:00"], "%d/%m/%Y", ["2020-02-01T06"]),
        (["2020-02-01"], "%d/%m/%Y", ["2020-02-01"]),
        ([1022020, 11022020], "%d%m%Y", ["2020-02-01", "2020-02-11"]),
        (["01/02/65", "01/02/99", "01/02/20"], "%d/%m/%y", ["1965-02-01", "1999-02-01", "2020-02"]),
        ([43831, 43831.75], "excel", ["2020-01-01", "2020-01-01T18"]),
        ([42369], "excel1904", ["2020-01-01"]),
    ],
)
def test_other_spellings(cells, date_format, want):
    got = parse_dates(cells, "when", date_format).to_numpy().astype("M8[s]")
    np.testing.assert_array_equal(got, np.array(want, dtype="M8[s]"))


def test_offsets_are_kept_if_they_agree():
    same = parse_dates(["2020-01-01T00:30+01:00", "2020-07-01T00:30+01:00"], "when")
    assert list(same.hour) == [0, 0]
    mixed = parse_dates(["2020-01-01T00:30+01:00", "2020-07-01T00:30-02:30"], "when")
    assert list(mixed) == list(pd.to_datetime(["2019-12-31 23:30", "2020-07-01 03:00"], utc=True))


@pytest.mark.parametrize(
    ("cells", "said", "want"),
    [
        (["01/02/2020", "03/04/2020"], "--date-format dmy", ["2020-01-02", "2020-03-04"]),
        (["25-Jan-65", "25-Jan-05"], "1965 to 2005", ["1965-01-25", "2005-01-25"]),
        (["1936-00-00", "1937-03-00"], "middle", ["1936-07-01", "1937-03-15"]),
    ],
)
def test_a_second_reading_is_named(cells, said, want):
    with pytest.warns(UserWarning, match=said):
        assert list(parse_dates(cells, "when")) == list(pd.to_datetime(want))


@pytest.mark.parametrize(
    ("cells", "date_format", "said"),
    [
        (["13/01/2020", "01/13/2020"], None, "mixes two orders"),
        (["13/01/2020"], "mdy", "'13/01/2020', which is no date with the month first"),
        (["2021-02-29"], None, "'2021-02-29', which is not a date"),
        (["2021-02-01", "soon"], None, "'soon'"),
        ([43831], None, "--date-format excel"),
        ([1990.5], None, "'1990.5'"),
        ([200101], None, "--date-format"),
        (["2020-01-01 10:00Z", "2020-01-01 11:00"], None, "Only some"),
    ],
)
def test_refusals_name_the_cell(cells, date_format, said):
    with pytest.raises(DataError, match=said):
        parse_dates(cells, "when", date_format)


def test_the_order_that_was_inferred_is_reported():
    dates = read_dates(["01/02/2020", "13/02/2020"], "when")
    assert (dates.order, dates.note) == ("dmy", "The dates in 'when' are read day first.")
    assert read_dates(["2020-02-01"], "when").note == ""
