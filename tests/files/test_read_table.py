"""read_table gives the clean file's frame however the file was saved, or says why it cannot."""

import datetime
import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from evreg import DataError
from evreg._files import table
from evreg._files.table import read_table

pytestmark = pytest.mark.filterwarnings("error")
DATASETS = Path(__file__).parents[2] / "datasets"
NAN, INF = np.nan, np.inf


def read(content, **options):
    raw = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(raw), **options)


def check(content, expected, **options):
    assert_frame_equal(read(content, **options), pd.DataFrame(expected), check_exact=True)


def sample(name):
    path = DATASETS / f"{name}.csv"
    return path.read_text(), pd.read_csv(path)


def cells(text, change):
    """Apply `change` to each number."""
    return re.sub(r"[\d.]+", lambda match: change(match[0]), text)


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


def commas(text):
    return "," * text.partition("\n")[0].count(",")


def semicolons(text):
    return text.replace(",", ";")


WIDE = str.maketrans("0123456789.", "０１２３４５６７８９．")
SPELLINGS = {
    "as it is": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "doubled cr": lambda t: t.replace("\n", "\r\r\n"),
    "mixed line ends": lambda t: t.replace("\n", "\r\n", 5),
    "no final newline": lambda t: t.rstrip(),
    "blank lines around": lambda t: f"\n\n{t}\n\n",
    "line of spaces": lambda t: below_header(t, "   "),
    "empty row": lambda t: t.replace("\n1", f"\n{commas(t)}\n1", 3),
    "separator rows": lambda t: t + f"{commas(t)}\n" * 3,
    "code fence": lambda t: f"```csv\n{t}```\n",
    "exponents": lambda t: cells(t, lambda c: f"{float(c):.5E}"),
    "whole numbers with a point": lambda t: cells(t, lambda c: str(float(c))),
    "full-width digits": lambda t: t.translate(WIDE),
    "title": lambda t: f"Report{commas(t)}\n{commas(t)}\n{t}",
    "title with commas": lambda t: f"Report, bench 4, May 2020, draft\n{t}",
    "title above semicolons": lambda t: f"Venice, Italy\n\n{semicolons(t)}",
    "comments": lambda t: f"# Exported: 2017-02-14\n# Source: lab, 2\n{t}",
    "comment below the header": lambda t: below_header(t, "# first batch"),
    "commented header": lambda t: "# " + t.replace('"', ""),
    "details": lambda t: f"Station,1234\nLatitude,45.4\n\n{t}",
    "group names": lambda t: f"Values{commas(t)}\n{t}",
    "dashes for units": lambda t: below_header(t, "-" + commas(t).replace(",", ",-")),
    "units in brackets": lambda t: below_header(t, "[h]" + commas(t)),
    "two files joined": lambda t: re.sub(r"\A(.*\n)((?:.*\n){5})", r"\1\2\1", t),
    "semicolons": semicolons,
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "runs of spaces": lambda t: t.replace(",", "   "),
    "all quoted": lambda t: cells(t, '"{}"'.format),
    "none quoted": lambda t: t.replace('"', ""),
    "stray spaces": lambda t: t.replace(",", " , ").replace("\n", "\u00a0\n"),
    "sep line": lambda t: f"sep=;\n{semicolons(t)}",
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "trailing separator on data": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "leading separator": lambda t: "".join(f",{line}\n" for line in t.splitlines()),
    "decimal comma": lambda t: semicolons(t).replace(".", ","),
    "quoted decimal comma": lambda t: cells(t, lambda c: '"' + c.replace(".", ",") + '"'),
    "thousands spaces": lambda t: cells(t, lambda c: f"{float(c):,g}".replace(",", "\u00a0")),
    "thousands apostrophes": lambda t: cells(t, lambda c: f"{float(c):,g}".replace(",", "'")),
    "thousands commas": lambda t: cells(t, lambda c: f'"{float(c):,.1f}"'),
    "thousands points": lambda t: cells(
        semicolons(t), lambda c: f"{float(c):,.1f}".translate(str.maketrans(",.", ".,"))
    ),
}


@pytest.mark.parametrize("repeats", [1, 25], ids=["short", "long"])
@pytest.mark.parametrize("name", ["grinders", "motorettes", "venice_sea_levels"])
@pytest.mark.parametrize("kind", SPELLINGS)
def test_spelling_gives_the_clean_frame(kind, name, repeats):
    text, _ = sample(name)
    text += text.partition("\n")[2] * (repeats - 1)
    check(SPELLINGS[kind](text), pd.read_csv(io.StringIO(text)))


@pytest.mark.parametrize("path", sorted(DATASETS.glob("*.csv")), ids=lambda path: path.stem)
def test_bundled_files_read_as_in_pandas(path):
    assert_frame_equal(read_table(path), pd.read_csv(path))


def test_the_name_of_the_file_does_not_matter(tmp_path):
    text, clean = sample("grinders")
    path = tmp_path / "é 部 (copy 2).XLS"
    path.write_text(text)
    assert_frame_equal(read_table(str(path)), clean)
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(("mark", "sep"), [(",", ","), (".", ";"), (".", "\t"), (",", "\t")])
def test_ambiguous_thousands_are_refused_until_an_option_settles_them(mark, sep):
    text, clean = sample("motorettes")
    text = re.sub(r"(\d)(\d{3})", rf'"\1{mark}\2"', text.replace(",", sep))
    with pytest.raises(DataError, match=rf"'8\{mark}064' on line 2.*thousands='\{mark}'"):
        read(text)
    check(text, clean, thousands=mark)
    assert read(text, decimal=mark)["time"][0] == 8.064


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y\n1.234,528\n528,1\n", {"x": [1.234, 528], "y": [528, 1]}),
        ("x\ty\n1.234\t2\n", {"x": [1.234], "y": [2]}),
        ("x;y\n1,234;2,5\n", {"x": [1.234], "y": [2.5]}),
        ("x;y\n1.234;2,5\n", {"x": [1234], "y": [2.5]}),
        ("x;y\n0,234;2\n1,234;3\n", {"x": [0.234, 1.234], "y": [2, 3]}),
        ('x,y\n"1,234,567",2\n"1,234",3\n', {"x": [1234567, 1234], "y": [2, 3]}),
        ("x,y\n1931,103\n1932,178\n", {"x": [1931, 1932], "y": [103, 178]}),
        ("x\n1.234\n2.345\n", {"x": [1.234, 2.345]}),
        ("x\n12,5\n68\n-3,25\n", {"x": [12.5, 68, -3.25]}),
        ("Report, 2020\n\nsea level\n103\n\n78\n", {"sea level": [103, 78]}),
        ("sea level\n8 064\n9 100\n", {"sea level": [8064, 9100]}),
        ("x\n\u22121.5\n+.5\n", {"x": [-1.5, 0.5]}),
        ("id\n9007199254740993\n2\n", {"id": [9007199254740993, 2]}),
        ("a,b\n1,inf\n-Inf,2\n3,∞\n", {"a": [1, -INF, 3], "b": [INF, 2, INF]}),
        ("t,e\n1,TRUE\n2,false\n", {"t": [1, 2], "e": [True, False]}),
        ("t;e\n1;WAHR\n2;\n", {"t": [1, 2], "e": pd.array([True, None], dtype="boolean")}),
        ("t,e\n1,failed \n2,running\n", {"t": [1, 2], "e": ["failed", "running"]}),
        ("t,g\n1,None\n2,-\n3,NA\n4,a\n", {"t": [1, 2, 3, 4], "g": ["None", "-", NAN, "a"]}),
        ("t,g\n1,2020_01\n2,2020_02\n", {"t": [1, 2], "g": ["2020_01", "2020_02"]}),
        ("d,x\n01/02/2024,1\n13/02/2024,2\n", {"d": ["01/02/2024", "13/02/2024"], "x": [1, 2]}),
        ("d,x\n2024-02-30,1\n2024-02-01,2\n", {"d": ["2024-02-30", "2024-02-01"], "x": [1, 2]}),
        ("<script>,50%_{x}\n1,2\n", {"<script>": [1], "50%_{x}": [2]}),
        ("#,x\n1,2\n", {"#": [1], "x": [2]}),
        (",x\n0,5\n1,6\n", {"column1": [0, 1], "x": [5, 6]}),
        ("year,150,170\n1,2,3\n", {"year": [1], "150": [2], "170": [3]}),
        ("a,b\nx,y\nz,w\n", {"a": ["x", "z"], "b": ["y", "w"]}),
        ("x,y\n1,\n2,\n", {"x": [1, 2], "y": [NAN, NAN]}),
        ("x,y\n1,2\nNA,NA\n", {"x": [1, NAN], "y": [2, NAN]}),
        ('x,note\n1,"a, b\nc"\n2,d;e\n', {"x": [1, 2], "note": ["a, b\nc", "d;e"]}),
        ("x,y,note\n1,2\n3,4,odd\n", {"x": [1, 3], "y": [2, 4], "note": [NAN, "odd"]}),
        ("t\n<5\n24\n25\n", {"t": ["<5", "24", "25"]}),
        ("a,b,t\n\nu,v,\nw,x,2\n", {"a": ["u", "w"], "b": ["v", "x"], "t": [NAN, 2]}),
        ("id,t\n# a,NA\nb,2\n", {"id": ["# a", "b"], "t": [NAN, 2]}),
        ("x\tnote\n1\ta, 2, 3, 4\n", {"x": [1], "note": ["a, 2, 3, 4"]}),
        ("load,x\nmin,1\nmax,2\n", {"load": ["min", "max"], "x": [1, 2]}),
        ("who;x\nLee, J;3\nWu, K;4\n", {"who": ["Lee, J", "Wu, K"], "x": [3, 4]}),
    ],
)
def test_values(text, expected):
    check(text, expected)


@pytest.mark.parametrize("repeats", [0, 25], ids=["short", "long"])
@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "#N/A", "NULL", "-", ".", "?", "nAn"])
def test_missing_values(cell, repeats):
    text, _ = sample("grinders")
    text += text.partition("\n")[2] * repeats
    check(f"{text}{cell},1\n", pd.read_csv(io.StringIO(f"{text},1\n")))


def test_own_missing_values():
    expected = {"x": [1.5, NAN, NAN], "y": [NAN, 2, 3]}
    check("x,y\n1.5,lost\n-999,2\n-999.0,3\n", expected, na_values=[-999, "lost"])
    check("x\n1\n-999\n", {"x": [1, NAN]}, na_values="-999")


@pytest.mark.parametrize("word", ["about 12.5", "#DIV/0!", "<5"])
def test_a_word_among_numbers_leaves_the_column_as_text(word):
    text, clean = sample("grinders")
    check(text.replace("12.5", word), clean.assign(time=[word, *map(str, clean["time"][1:])]))


def test_iso_dates():
    frame = read("day,at\n2024-02-01,2024-03-30T12:00+01:00\n,2024-03-31 12:00:30+02:00\n")
    assert frame["day"].tolist() == [pd.Timestamp(2024, 2, 1), pd.NaT]
    assert frame["at"].tolist() == [
        pd.Timestamp("2024-03-30 11:00Z"),
        pd.Timestamp("2024-03-31 10:00:30Z"),
    ]


def test_code_pages():
    western = "Höhe,°C\n1,2\n".encode("cp1252")
    with pytest.warns(UserWarning, match="line 1 has 'Hö'.*encoding='cp1252'"):
        check(western, {"Höhe": [1], "°C": [2]})
    check("час\n1\n".encode("cp1251"), {"час": [1]}, encoding="cp1251")
    with pytest.raises(DataError, match="Line 1 is not valid utf-8"):
        read(western, encoding="utf-8")


@pytest.mark.parametrize("footer", ['"Total",6100', "Mean,119.6", "\nSource: Smith,", "n = 51"])
def test_a_footer_is_left_out_with_a_warning(footer):
    text, clean = sample("venice_sea_levels")
    with pytest.warns(UserWarning, match="Left out .* line 5[34]"):
        check(text + footer, clean)


def test_no_header():
    with pytest.warns(UserWarning, match="no header: line 1 .*skip_rows=0"):
        check("1.5,2\n3,4\n", {"column1": [1.5, 3], "column2": [2, 4]})
    with pytest.warns(UserWarning, match="taken as column names"):
        check("150,170\n3,4\n", {"150": [3], "170": [4]}, skip_rows=0)


def test_repeated_names():
    with pytest.warns(UserWarning, match="repeats 'x'; column 2 is 'x_3'"):
        check("x,x,x_2\n1,2,3\n", {"x": [1], "x_3": [2], "x_2": [3]})


def test_two_possible_headers():
    text, clean = sample("venice_sea_levels")
    with pytest.raises(DataError, match="line 1 .* line 2 .*skip_rows=0 or skip_rows=1"):
        read("Details,Values\n" + text)
    check("Details,Values\n" + text, clean, skip_rows=1)


def test_sep_overrides_the_guess():
    check("level, cm\n12,5\n", {"level, cm": [12.5]}, sep="tab")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("time,failed\n", "no rows of data"),
        ("x,y\n1.5,1\n2,5,1\n3.5,0\n", "2 columns, but line 3 .* has 3"),
        ("x,y\n1.5,1\n\n2.5\n3.5,0\n", "2 columns, but line 4 .* has 1"),
        ("x,y\n12,5,1\n24,4,0\n", "2 columns, but line 2 .* has 3"),
        ("x;y\n1.5;1\n2,5;1\n", "mixes decimal marks: '1.5' on line 2 and '2,5' on line 3"),
        ("x\n1,234\n2,345\n", "'1,234' on line 2.*decimal=','"),
        ('x,y\n1,"a\n2,b\n', "Line 2 opens a quote"),
        ('x,y\n1,a\n2,"\n3,"\n4,b\n', "Line 3 opens a quote"),
        ("x,y\n1,2\n3,4\n\na,b\n5,6\n7,8\n", "second table .* line 5.*skip_rows=4"),
        ("Source,Lab\nLat,52\n\nsite,level\nA,3\nB,4\nC,5\n", "line 4.*skip_rows=3"),
        (b"x\n1\n\x81\xe9\n", "Line 3 .*encoding="),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00\x00", "neither text nor"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sep": ";;"}, "one character"),
        ({"decimal": "comma"}, "Unknown decimal mark"),
        ({"thousands": "_"}, "Unknown thousands mark"),
        ({"decimal": ",", "thousands": ","}, "cannot both"),
        ({"encoding": "ansi-x"}, "Unknown encoding"),
        ({"skip_rows": -1}, "number of lines"),
        ({"skip_rows": 9}, "empty below line 9"),
        ({"sheet": "Data"}, "not a workbook"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read("x\n1\n", **options)


def test_a_regular_long_file_is_not_split_row_by_row(monkeypatch):
    monkeypatch.setattr(table.FileLayout, "body", None)
    clean = pd.DataFrame(
        {"x": np.random.default_rng(1).gumbel(size=900), "n": range(900), "g": "a, b", "e": True}
    )
    clean.loc[700, "x"] = NAN
    check(clean.to_csv(index=False), clean)
    check(clean.to_csv(index=False, sep=";", decimal=","), clean)


def test_surprises_far_down_a_long_file():
    points, german = "x,y\n" + "1.5,2\n" * 900, "x;y\n" + "1,5;2\n" * 900
    assert read(german + "1.234;2\n")["x"].iloc[-1] == 1234
    assert read(points + "lost,2\n")["x"].iloc[-1] == "lost"
    for content, message in [
        (points + "1.5\n1.5,2\n", "line 902 .* has 1"),
        (points + "1,5,2\n", "line 902 .* has 3"),
        (german + "1.5;2\n", "'1.5' on line 902"),
        ("x;y\n" + "1;2\n" * 900 + "1.234;2\n", "'1.234' on line 902"),
    ]:
        with pytest.raises(DataError, match=message):
            read(content)
    with pytest.warns(UserWarning, match="line 902"):
        assert len(read("g,y\n" + "a,2\n" * 900 + "Total,1800\n")) == 900


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("name", ["grinders", "motorettes"])
def test_workbook_gives_the_clean_frame(name):
    _, clean = sample(name)
    rows = [["Report"], [], *([None, *row] for row in [list(clean), *clean.to_numpy().tolist()])]
    check(workbook(Data=rows), clean)
    check(workbook(Data=rows), clean, skip_rows=2)


def test_workbook_cells_keep_their_types():
    day = datetime.datetime(2024, 2, 1)
    rows = [["x", "e", "d"], [1.234, True, day], ["2,5", False, day], [528, True, day]]
    frame = read(workbook(Data=rows))
    assert frame.to_dict("list") == {"x": [1.234, 2.5, 528], "e": [1, 0, 1], "d": [day] * 3}
    assert [dtype.kind for dtype in frame.dtypes] == ["f", "b", "M"]


def test_several_sheets():
    raw = workbook(North=[["x"], [1]], South=[["x"], [2]])
    with pytest.raises(DataError, match="'North', 'South'.*sheet='North'"):
        read(raw)
    with pytest.raises(DataError, match="Did you mean 'South'"):
        read(raw, sheet="south")
    check(raw, {"x": [2]}, sheet="South")
    check(raw, {"x": [1]}, sheet=1)


def test_workbook_refusals(monkeypatch):
    with pytest.raises(DataError, match="A3 has a formula with no saved result"):
        read(workbook(Data=[["x"], [1], ["=A2*2"]]))
    with pytest.raises(DataError, match="is empty"):
        read(workbook())
    with pytest.raises(DataError, match="damaged"):
        read(workbook()[:300])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        read(b"PK\x03\x04")
