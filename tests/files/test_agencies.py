"""Files in the layouts of agencies, with invented numbers, and the remedies for other files."""

import io
import re
import zipfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from evreg import DataError, read_table
from evreg._files import sources
from evreg._input.dates import used_as_dates

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def read(text, **options):
    return read_table(io.StringIO(text), **options)


def check(text, expected, **options):
    pd.testing.assert_frame_equal(read(text, **options), pd.DataFrame(expected))


RDB = """#
# U.S. Geological Survey, peaks
#  peak_va       Annual peak streamflow value in cfs
#
agency_cd\tpeak_dt\tpeak_va\tpeak_cd\tgage_ht
5s\t10d\t8s\t33s\t8s
USGS\t1936-00-00\t21000\t\t1.250
USGS\t1981-06-07\t3580\t2,5\t8.585
USGS\t1982-06-26\t3050\t5\t
"""
ECA = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), file created on 27-02-2025

Klein Tank, A.M.G. and Coauthors, 2002. Daily dataset of 20th-century surface
Int. J. of Climatol., 22, 1441-1453.

FILE FORMAT (MISSING VALUE CODE IS -9999):

24-28 RR   : precipitation amount in 0.1 mm
30-34 Q_RR : Quality code for RR (0='valid'; 1='suspect'; 9='missing')

 STAID, SOUID,    DATE,   RR, Q_RR
  1860,107054,19600101,    9,    0
  1860,107054,19600102,-9999,    9
"""
KNMI = """# BRON: KNMI, see the notes; and, more
# STN      LON(east)   LAT(north)     ALT(m)  NAME
# 356:         5.146       51.859       0.70  HERWIJNEN
#
# YYYYMMDD = Datum (YYYY=jaar, MM=maand, DD=dag);
#
# STN,YYYYMMDD,  FXX
#
  356,20040401,  131
  356,20040402,
"""
AM = """[STATION NUMBER]
99001
[END]
[AM Details]
Year Type,Water Year,Oct
[END]
[AM Values]
09 Jan 1991,    8.950,    1.398
26 Nov 1991,    7.625,    1.339
19 Jan 1993,   27.550,    2.224
[END]
"""


@pytest.mark.parametrize("sites", [1, 2, 200])
def test_usgs(sites):
    frame = read(RDB * sites)
    assert frame["peak_va"].tolist() == [21000, 3580, 3050] * sites
    # The list of codes is no number, and so no proof of a decimal comma.
    assert frame["peak_cd"][1] == "2,5" and frame["gage_ht"][1] == 8.585


def test_usgs_peaks_that_are_not_ordinary_are_named():
    with pytest.warns(UserWarning, match=r"1 as a historic flood .* 1 as less than"):
        read(RDB.replace("21000\t", "21000\t7,Bm").replace("2,5", "4"))


@pytest.mark.parametrize("options", [{}, {"skip_rows": 10}, {"sep": ","}])
def test_eca_uses_the_code_that_it_states(options):
    frame = read(ECA, **options)
    np.testing.assert_array_equal(frame[["RR", "Q_RR"]], [[9, 0], [NAN, 9]])
    assert frame.attrs["notes"] == ["The file states that -9999 is a missing value: 1 in 'RR'."]


@pytest.mark.parametrize(
    ("line", "x", "y"),
    [
        ("# Missing values are coded as -99.9", [NAN, 999, 3], [NAN, 9, 99]),
        ("The value for missing data that cannot be computed: -99.9", [NAN, 999, 3], [NAN, 9, 99]),
        ("# -99.9 = missing data", [NAN, 999, 3], [NAN, 9, 99]),
        ("# NODATA_value -99.90", [NAN, 999, 3], [NAN, 9, 99]),
        ("Fehlwert: -99,9", [NAN, 999, 3], [NAN, 9, 99]),
        ("# missing: -99.9 or 999", [NAN, NAN, 3], [NAN, 9, 99]),
        ("# x: gust (missing = -99.9)", [NAN, 999, 3], [-99.9, 9, 99]),
        ("# Missing values: 3", [-99.9, 999, 3], [-99.9, 9, 99]),
        ("# Missing values: 99", [-99.9, 999, 3], [-99.9, 9, 99]),
        ("# No data 1990-999", [-99.9, 999, 3], [-99.9, 9, 99]),
    ],
)
def test_stated_codes(line, x, y):
    check(f"{line}\n\nx;y\n-99.9;-99.9\n999;9\n3;99\n", {"x": x, "y": y})


def test_knmi():
    expected = {"STN": [356, 356], "YYYYMMDD": [20040401, 20040402], "FXX": [131, NAN]}
    check(KNMI, expected)
    check(KNMI, expected, skip_rows=6)
    check("x = one, two\n\n# x,y\n\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]})


def test_a_cell_that_equals_the_name_of_its_column():
    check("ID;RS;eor\n  1; 4.5;eor\n  1;-999;eor\n", {"ID": 1, "RS": [4.5, -999], "eor": "eor"})
    check("t,failed\n1,failed\n2,failed\n", {"t": [1, 2], "failed": "failed"})
    check("t,e\nlost,a\n1,a\n2,a\n", {"t": ["lost", "1", "2"], "e": "a"})


def test_nrfa_annual_maxima():
    frame = read(AM)
    assert list(frame) == ["Date", "Flow", "Stage"] and frame["Date"][1].month == 11
    for options in ({}, {"skip_rows": 7}):
        assert read(AM, header=False, **options)["column2"].tolist() == [8.95, 7.625, 27.55]


def test_nrfa_rejected_water_years_are_left_out_and_can_be_kept():
    text = AM.replace("[AM Values]", "[AM Rejected]\n1991,1991\n[END]\n[AM Values]")
    with pytest.warns(UserWarning, match="rejected: 1991-11-26. .*skip_rows=10 and header=False"):
        assert read(text)["Flow"].tolist() == [8.95, 27.55]
    assert len(read(text, skip_rows=10, header=False)) == 3


def test_nrfa_peaks_over_a_threshold():
    rejected = "[POT Rejected]\n01 Jan 1993,19 Jan 1993\n[END]\n[POT Values]"
    with pytest.warns(UserWarning, match="rejected: 1993-01-19"):
        assert len(read(AM.replace("[AM Values]", rejected))) == 2


def test_nrfa_daily_flows():
    details = "file,timestamp,2024-03-05T18:11:35\ndataType,parameter,Flow\ndata,last,1980-06-30\n"
    frame = read(details + "1953-10-01,5.748\n1953-10-02,,M\n1953-10-03,4.446\n")
    np.testing.assert_array_equal(frame["Flow"], [5.748, NAN, 4.446])


@pytest.mark.parametrize("text", ["1981,44.3\n1982,7\n", "Rain\n1981;44,3\n1982;7\n",
                                  " 1981  44.3\n 1982   7\n"])  # fmt: skip
def test_no_header(text):
    check(text, {"column1": [1981, 1982], "column2": [44.3, 7]}, header=False)


@pytest.mark.parametrize(
    "text", ["Rain\n1981;44,3\n1982;7\n", "year,rain\nyr,mm\n1981,44.3\n1982,7\n"]
)
def test_the_first_remedy_of_a_refusal_works(text):
    with pytest.raises(DataError) as refusal:
        read(text)
    said = str(refusal.value)
    skip = int(re.search(r"skip_rows=(\d+)", said)[1])
    named = "header=False" not in said
    with pytest.warns(UserWarning, match="row of units") if named else nullcontext():
        frame = read(text, skip_rows=skip, header=named)
    assert frame.to_numpy().tolist() == [[1981, 44.3], [1982, 7]]


def test_censored_values_get_the_file_s_decimal_mark():
    check("t;x\n<0,5;1\n1.200,5+;2\n3,5;3\n-;4\n", {"t": ["<0.5", "1200.5+", "3.5", NAN],
                                                   "x": [1, 2, 3, 4]})  # fmt: skip
    check("Test 4\n\nt\n900+\n900+\n12\n900+\n", {"t": ["900+", "900+", "12", "900+"]})
    check("a,b\n*,100\n400,*\n", {"a": [NAN, 400], "b": [100, NAN]})
    with pytest.warns(UserWarning, match="'t' is ambiguous"):
        read("t;x\n1.200+;1\n528;2\n")


def test_spaces_of_any_kind_are_spaces():
    text = "the\u00a0site,x\nN\u00a0yard,1\nN yard\u200b,2\nN  yard,3\nN\u2009yard,4\n"
    check(text, {"the site": "N yard", "x": [1, 2, 3, 4]})


def test_one_column_of_dates_settles_another():
    frame = read("a,b\n01/02/2020,13/02/2020\n", parse_dates=["a", "b"])
    assert frame["a"][0] == pd.Timestamp(2020, 2, 1) and "day first" in frame.attrs["notes"][0]
    with pytest.warns(UserWarning, match="two readings.*--date-format dmy"):
        assert read("a,x\n01/02/2020,1\n", parse_dates="a")["a"][0].month == 1
    assert read("a,x\n01/02/2020,1\n", date_format="dmy")["a"][0].month == 2
    assert read("a,x\n43831,1\n", parse_dates="a", date_format="excel")["a"][0].year == 2020
    with pytest.raises(DataError, match="parse_dates='a'"):
        read("a,x\n43831,1\n", date_format="excel")


def test_the_columns_that_a_formula_uses_as_dates():
    formula = "Surv(days(`the end` - start), e) ~ years(Q('a b')):x + C(d.dt.month) + days(span)"
    assert set(used_as_dates(formula)) == {"the end", "start", "a b", "d"}


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 1000)
    (path := tmp_path / "long.csv").write_text("x\n" + "1\n" * 500)
    with pytest.raises(DataError, match="The file, of .* too large"):
        read_table(path)
    with pytest.raises(DataError, match="The input is too large"):
        read(path.read_text())
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", "1" * 2000)
    with pytest.raises(DataError, match="unpacked workbook is too large"):
        read_table(path)
