"""From a series to its extremes, and each kind of answer, against the library's own calls."""

import csv
import io
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import GRINDERS, MOTORS, in_empty_folder, record, refused, run  # noqa: F401
from fit_support import close, load
from scipy import stats

import evreg

DAYS = pd.date_range("2000-01-01", "2020-03-31", name="Date")
FLOW = pd.Series(stats.genpareto.rvs(0.1, 0, 10, len(DAYS), random_state=0), DAYS, name="Flow")
DAILY = "fit flow.csv 'Flow ~ 1' --return-period 100"
VENICE = "fit venice_sea_levels 'level ~ year' --model gev"
FANS = "fit generator_fans 'Surv(hours, failed) ~ 1' --model weibull"


@pytest.fixture
def flow():
    FLOW.to_csv("flow.csv", date_format="%d.%m.%Y")


def answers(line):
    """The first answer of each kind, with its first interval."""
    rows = record(line)["answers"][::-1]
    return {
        row["quantity"]: [row["estimate"], *next(iter(row["intervals"].values())).values()]
        for row in rows
    }


def test_annual_maxima_leave_out_the_short_year(flow):
    line = f"{DAILY} --model gev --time Date --maxima year"
    maxima = FLOW[:"2019"].groupby(lambda day: day.year).max()
    close(answers(line)["return_level"], evreg.GEV(maxima).fit().return_level(100).iloc[0], 1e-5)
    assert record(line)["series"]["left_out"] == ["2020"]
    assert run(f"{line} -o r.html").code == 0 and "The series and its" in Path("r.html").read_text()


@pytest.mark.parametrize("model", ["gpd", "pointprocess"])
def test_peaks_at_an_automatic_threshold(flow, model):
    line = f"{DAILY} --model {model} --time Date --threshold auto --run 7D"
    level = float(evreg.select_threshold(FLOW, run="7D").threshold)
    peaks = evreg.peaks_over_threshold(FLOW, level, run="7D")
    res = (evreg.GPD if model == "gpd" else evreg.PointProcess)(
        peaks["value"], threshold=level
    ).fit()
    close(answers(line)["return_level"], res.return_level(100).iloc[0], 1e-4)
    assert run(line).err.count("threshold was chosen") == 1


def test_a_season_of_a_series_with_censored_low_flows():
    FLOW.astype(str).mask(FLOW < 1, "<1").to_csv("flow.csv")
    winters = evreg.block_maxima(FLOW["2000-12":], months="DJF")["value"]
    found = answers(f"{DAILY} --model gumbel --time Date --maxima year --months DJF")
    close(found["return_level"], evreg.Gumbel(winters).fit().return_level(100).iloc[0])


def test_days_fitted_as_maxima_are_named(flow):
    assert "--maxima" in run(f"{DAILY} --model gev").err


def test_an_event_and_a_design_life():
    res = evreg.GEV.from_formula("level ~ year", load("venice_sea_levels")).fit()
    found = answers(f"{VENICE} --event 150 --at year=1981 --baseline year=1931")
    close(
        found["probability_ratio"],
        res.probability_ratio(150, {"year": 1981}, {"year": 1931}).iloc[0],
    )
    found = answers(f"{VENICE} --design-life year=1982:1991")
    close(found["design_level"], res.design_level(0.1, {"year": range(1982, 1992)}).iloc[0])


def test_scaling_and_a_prior():
    model = evreg.GEV.from_formula("depth ~ 1", load("uccle_rainfall"), scaling="~ log(minutes)")
    flags = "--model gev --scaling '~ log(minutes)' --xi-prior coles-dixon"
    found = record(f"fit uccle_rainfall 'depth ~ 1' {flags}")["parameters"]
    close([x["estimate"] for x in found.values()], model.fit(xi_prior="coles-dixon").params)


def test_reliability_and_a_forecast():
    res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", load("generator_fans")).fit()
    found = answers(f"{FANS} --reliability-at 8000 --given 5000 --forecast 2000")
    close(found["reliability"], res.sf(8000, given=5000, method="auto").iloc[0])
    close(found["forecast"], res.forecast(2000).iloc[0])
    assert "fraction" in record(f"{FANS} --limited")["parameters"]


def test_a_forecast_and_a_warranty_may_have_no_end():
    res = evreg.Weibull.from_formula("Surv(hours, failed) ~ 1", load("generator_fans")).fit()
    found = answers(f"{FANS} --forecast inf --warranty 12000")
    close(found["forecast"], res.forecast(np.inf, warranty=12000).iloc[0])
    close(answers(f"{FANS} --forecast inf --warranty inf")["forecast"], [58, 58, 58])
    assert not run(f"{FANS} --forecast 2000 inf --plot f.png --plot-kind forecast").err


def test_without_failures_the_bound_is_exact():
    Path("d.csv").write_text("t,f\n" + "500,0\n" * 10)
    line = "fit d.csv 'Surv(t, f) ~ 1' --model exponential --quantile .1 --side lower"
    (life,) = record(line, code=3)["answers"]
    close(life["intervals"]["auto"]["lower"], 5000 * np.log(0.9) / np.log(0.05))
    assert "invalid value" not in run(line).err


class TestModes:
    LINE = "fit d.csv 'Surv(t, why != \"none\") ~ 1' --model weibull --modes why"

    @pytest.fixture
    def data(self):
        lives = np.random.default_rng(0).weibull([[0.8], [4], [50]], (3, 60)) * [
            [900],
            [400],
            [420],
        ]
        why = np.array(["shock", "<wear>", "none"])[lives.argmin(axis=0)]
        data = pd.DataFrame({"t": lives.min(axis=0), "why": why})
        data.to_csv("d.csv", index=False)
        return data

    def test_it_is_competing(self, data):
        modes = {
            x: evreg.Weibull(evreg.Surv(data["t"], data["why"] == x)) for x in ("<wear>", "shock")
        }
        unit = evreg.competing({name: model.fit() for name, model in modes.items()})
        found = answers(f"{self.LINE} --reliability-at 300 --forecast 50")
        close(found["reliability"], unit.sf(300).iloc[0])
        close(found["share"], unit.share(300).iloc[0])
        close(found["forecast"], unit.forecast(50).iloc[0])

    @pytest.mark.parametrize("form", ["text", "html", "csv", "latex"])
    def test_each_format(self, data, form):
        done = run(f"{self.LINE} --reliability-at 300 --format {form}")
        assert (done.code, done.err) == (0, "") and "independent" in done.out
        assert ("<wear>" in done.out) == (form in ("text", "csv"))

    def test_survivors_are_never_taken_for_a_mode(self, data):
        refused("fit d.csv 't ~ 1' --model weibull --modes why", "Mark the survivors")
        data.replace("none", "").to_csv("d.csv", index=False)
        refused(self.LINE, "names no mode")
        assert run(self.LINE.replace('why != "none"', "why.notna()")).err == ""
        data.assign(why=data["why"].map({"none": 0, "shock": 1, "<wear>": 2})).to_csv("d.csv")
        refused("fit d.csv 't ~ 1' --model weibull --modes why", "Mark the survivors")


def test_csv_is_one_table_without_formulas():
    load("wind_speeds").rename(columns={"year": "=cmd"}).to_csv("d.csv")
    done = run(
        "fit d.csv 'speed ~ `=cmd`' --model gumbel --quantile .5 --at =cmd=1950 --format csv"
    )
    rows = list(csv.reader(io.StringIO(done.out)))
    assert len(set(map(len, rows))) == 1 and "'=cmd" in done.out
    assert not any(cell.startswith("=") for row in rows for cell in row)
    refused(f"{GRINDERS} -o report.xlsx", "does not write", 2)


def test_help_imports_no_numerical_library():
    code = (
        "import sys; from evreg._cli import main; main(['fit', '-h']); exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="signals differ")
def test_an_interrupt_is_one_line():
    code = (
        "import os, signal, sys; from evreg import _cli; from evreg._cli import arguments;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"arguments.parse = lambda _: os.kill(os.getpid(), {signal.SIGINT:d}); _cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "evreg: error: Interrupted.\n")


def test_declared_answers_have_flags_of_their_names():
    losses = np.random.default_rng(0).pareto(3, 2000)
    pd.DataFrame({"loss": losses}).to_csv("losses.csv", index=False)
    res = evreg.GPD(losses, threshold=1, years=10).fit()
    found = answers(
        "fit losses.csv 'loss ~ 1' --model gpd --threshold 1 --years 10 --value-at-risk 99% "
        "--expected-shortfall 0.99 --layer 2 inf --annual --mean --upto 5 --hazard 2"
    )
    close(found["value_at_risk"], res.value_at_risk(0.99).iloc[0])
    close(found["expected_shortfall"], res.expected_shortfall(0.99).iloc[0])
    close(found["layer"], res.layer(2, np.inf, annual=True).iloc[0])
    close(found["mean"], res.mean(upto=5, method="auto").iloc[0])
    close(found["hazard"], res.hazard(2).iloc[0])


def test_a_hazard_ratio_needs_its_baseline():
    res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", load("motorettes")).fit()
    line = f"{MOTORS} --hazard-ratio 1000 --at temp=180"
    wanted = res.hazard_ratio(1000, {"temp": 180}, {"temp": 170}).iloc[0]
    close(answers(f"{line} --baseline temp=170")["hazard_ratio"], wanted)
    refused(line, "needs --baseline", 2)
    refused(f"{GRINDERS} --upto 100", "--upto is for --mean", 2)
