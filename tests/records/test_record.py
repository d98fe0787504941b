"""The record travels with its peaks, and says when the rows are no longer those peaks."""

import io

import numpy as np
import pandas as pd
import pytest

from evreg import peaks_over_threshold
from evreg._records.record import record_of, threshold_of

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2000-01-01", "2003-12-31")
SERIES = pd.Series(np.random.default_rng(0).exponential(size=len(DAYS)), DAYS)
PEAKS = peaks_over_threshold(SERIES, 3).assign(year=lambda peaks: peaks["time"].dt.year)
INDEX = pd.DataFrame({"year": range(1999, 2005), "z": range(6)})
TRIPS = {
    "merge": lambda: PEAKS.merge(INDEX),
    "outer merge": lambda: PEAKS.merge(INDEX, how="outer"),
    "join": lambda: PEAKS.join(INDEX.set_index("year"), on="year"),
    "csv": lambda: pd.read_csv(io.StringIO(PEAKS.to_csv())),
    "shuffle": lambda: PEAKS.sample(frac=1, random_state=0).dropna(),
    "column": lambda: PEAKS["value"],
    "polars": lambda: pytest.importorskip("polars").read_csv(PEAKS.to_csv(index=False).encode()),
}


@pytest.mark.parametrize("trip", TRIPS)
def test_the_record_survives(trip):
    record = record_of(TRIPS[trip]())
    assert record.whole and record.years == pytest.approx(4)
    assert (record.observations, record.peaks) == (1461, (SERIES > 3).sum())


def test_other_rows_are_doubted():
    assert "not all" in record_of(PEAKS[1:]).doubt
    assert "not all" in record_of(PEAKS["value"][1:]).doubt
    assert "not all" in record_of(PEAKS, PEAKS["year"] > 2001).doubt
    assert "repeat" in record_of(PEAKS.merge(pd.concat([INDEX, INDEX]))).doubt
    assert record_of(SERIES) is None and record_of(INDEX) is None


def test_stacked_records_add_up():
    both = pd.concat([PEAKS, peaks_over_threshold(1.1 * SERIES, 3)])
    record = record_of(both)
    assert (record.whole, record.stations, record.years) == (True, 2, pytest.approx(8))
    assert record_of(both, np.arange(len(PEAKS))) == record_of(PEAKS)


def test_the_threshold_is_on_the_scale_of_the_response():
    value = PEAKS["value"].to_numpy()
    for response, level in [(value, 3), (-value, -3), (value - 3, 0), (1.8 * value + 32, 37.4)]:
        assert threshold_of(PEAKS, response) == pytest.approx(level, abs=1e-9)
    assert threshold_of(PEAKS, np.log(value)) is None
