"""What other programs write for evreg, and what they make of its files."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from cli_support import in_empty_folder, record, refused  # noqa: F401
from fit_support import close

import evreg

rng = np.random.default_rng(0)
LIVES = {"t": rng.weibull(2, 30), "x": rng.random(30), "w": rng.integers(1, 4, 30).astype(float)}
DAYS = pd.date_range("1981-01-01", periods=200)
FLOWS = [10 + i % 7 for i in range(200)]


@pytest.mark.parametrize("order", "<>")
def test_numbers_with_an_explicit_byte_order(order):
    def fits(data):
        one = evreg.Weibull.from_formula("t ~ x", data, freq_weights="w", offset="x").fit()
        many = evreg.fit_many(evreg.Weibull, data["t"][None], freq_weights=data["w"][None])
        return np.r_[one.params, np.ravel(many.params)]

    file = io.BytesIO()
    scipy.io.savemat(file, LIVES)
    read = scipy.io.loadmat(io.BytesIO(file.getvalue()), squeeze_me=True)
    data = {name: read[name].astype(np.dtype(float).newbyteorder(order)) for name in LIVES}
    close(fits(data), fits(LIVES))
    close(fits({name: read[name] for name in LIVES}), fits(LIVES))


def test_a_semicolon_in_a_summary_starts_no_formula():
    data = {**LIVES, "lot": np.resize(["a", "b;=1+1; @c"], 30)}
    summary = evreg.Weibull.from_formula("t ~ lot", data).fit().summary()
    for text in (summary.as_csv(), summary.tables[1].as_csv()):
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=";") for cell in row]
        assert "'=1+1" in cells and not any(cell.strip().startswith(("=", "@")) for cell in cells)


@pytest.mark.parametrize("mark", ["#", "# "])
def test_rdb_with_its_formats_commented_out(mark):
    rows = "".join(f"USGS\t00000001\t{1950 + i}-05-01\t{1000 + 37 * i}\n" for i in range(12))
    text = f"# invented\nagency_cd\tsite_no\tpeak_dt\tpeak_va\n{mark}5s\t15s\t10d\t8s\n{rows}"
    assert evreg.read_table(io.StringIO(text))["peak_va"].tolist() == list(range(1000, 1444, 37))


class TestDetailsAboveTheTable:
    TOP = "Pegel:;Musterbach\nBetreiber:;Amt\nNullpunkt:\n  seit:;Hoehe:\n  01.01.1950;100,5\n"
    TOP += "Einheit:;m3/s\nWerte:\n"
    BODY = "".join(f"{day:%d.%m.%Y} 00:00:00;{x}\n" for day, x in zip(DAYS, FLOWS, strict=True))

    def test_without_a_header(self):
        with pytest.warns(UserWarning, match="no header: line 8"):
            assert evreg.read_table(io.StringIO(self.TOP + self.BODY))["column2"].tolist() == FLOWS
        frame = evreg.read_table(io.StringIO(self.TOP + self.BODY), header=False)
        assert frame["column2"].tolist() == FLOWS

    @pytest.mark.parametrize("header", ["Datum;Q", "Datum:;Q:"])
    def test_with_one(self, header):
        frame = evreg.read_table(io.StringIO(f"{self.TOP}{header}\n{self.BODY}"))
        assert list(frame) == header.split(";") and frame.iloc[:, 1].tolist() == FLOWS

    def test_a_refusal_offers_the_start_of_the_data(self):
        with pytest.raises(evreg.DataError, match="skip_rows=7 and header=False"):
            evreg.read_table(io.StringIO(self.TOP.replace(":", "") + self.BODY))


class TestNamesInAnotherCase:
    def test_formulas_and_flags_take_the_one_column(self):
        pd.DataFrame(LIVES).to_csv("lower.csv", index=False)
        pd.DataFrame(LIVES).rename(columns=str.upper).to_csv("upper.csv", index=False)
        for formula in ("'t ~ np.log(x)' --sigma '~ x'", "'Surv(`t`) ~ . - w'"):
            line = f"{formula} --model weibull --weights w --intervals wald"
            upper, lower = record(f"fit upper.csv {line}"), record(f"fit lower.csv {line}")
            close(upper["llf"], lower["llf"])
            assert "The file's column 'W' is taken for 'w'." in upper["notes"]

    def test_two_such_columns_are_not_chosen_between(self):
        Path("two.csv").write_text("FLOW,Flow\n1,2\n3,5\n4,9\n")
        refused("fit two.csv 'flow ~ 1' --model gumbel", "no column 'flow'")
