"""The commands give the published values, and refuse wrong arguments in one line."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cli_support import GRINDERS, MOTORS, ROOT, WIND, in_empty_folder, record, refused, run
from pytest import approx
from scipy import stats

import evreg
from evreg._cli.choices import declared_models
from evreg._cli.models import MODELS
from evreg._kernel import describe

__all__ = ["in_empty_folder"]
TYPE2 = "type2_log_times 'Surv(log_time, failed) ~ 1'"


def bounds(entry, method):
    return [entry["intervals"][method][end] for end in ("lower", "upper")]


def estimates(found):
    return [entry["estimate"] for entry in found["parameters"].values()]


def epoxy(case):
    evreg.datasets.load("epoxy_voltages").query(f"case == {case}").to_csv("e.csv", index=False)
    return "e.csv 'voltage ~ 1'"


def test_python_m_evreg():
    line = ["fit", "grinders", "Surv(time, failed) ~ 1", "--model", "Weibull"]
    done = subprocess.run([sys.executable, "-m", "evreg", *line], cwd=ROOT, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert re.search(rb"shape +1\.6467 .*\sscale +162\.223", done.stdout, re.DOTALL)


def test_version_and_help():
    assert run("--version") == (0, f"evreg {evreg.__version__} using {describe()}\n", "")
    for line in ("", "--help", "fit --help", "compare -h", "datasets --help"):
        done = run(line)
        assert done.code == 0 and f"examples:\n  evreg {line.partition('-')[0].strip()}" in done.out


@pytest.mark.parametrize("name", evreg.datasets.available())
def test_each_set_is_listed_and_its_suggested_command_runs(name):
    assert re.search(rf"^{name}  +\w", run("datasets").out, re.MULTILINE)
    assert run(run(f"datasets {name}").out.split("  evreg ")[-1]).code == 0


def test_the_help_lists_exactly_the_models():
    assert declared_models() == sorted(MODELS)


def test_grinders_of_kernane_and_raizah():
    found = record(f"{GRINDERS} --quantile 10%")
    assert (found["status"], found["nobs"], found["counts"]["exact"]) == ("converged", 20, 12)
    assert found["llf"] == approx(-73.362184)
    assert found["distribution"] == [
        {"at": {}, "shape": approx(1.646667), "scale": approx(162.223)}
    ]
    assert np.exp(bounds(found["parameters"]["Intercept"], "lr")) == approx([117.86, 267.428], 1e-5)
    (life,) = found["answers"]
    assert [life["estimate"], *bounds(life, "lr")] == approx([41.3616, 15.2132, 70.232], 1e-5)
    assert re.search(r"0\.1 +41\.362 +15\.213 +70\.232 ", run(f"{GRINDERS} --quantile .1").out)


@pytest.mark.parametrize("level", ["0.9", "90", "90%"])
def test_intervals_of_achcar(level):
    flags = f"--level {level} --intervals wald,reparam LR --intervals exact --quantile 0.1"
    found = record(f"fit {TYPE2} --model GUMBEL --tail min {flags}")
    sigma, (quantile,) = found["parameters"]["sigma"], found["answers"]
    assert sigma["std_error"] == approx(0.0233552**0.5, 1e-5)
    assert bounds(sigma, "wald") == approx([0.65902, 1.16177], abs=1e-5)
    assert bounds(sigma, "reparam") == approx([0.69074, 1.19990], abs=1e-5)
    assert bounds(quantile, "lr") == approx([-2.61753, -1.37378], abs=1e-5)
    assert bounds(quantile, "exact") == approx([-2.71412, -1.40813], abs=1e-4)


def test_one_bound_at_95_is_an_end_of_the_interval_at_90():
    found = record(f"fit {TYPE2} --model gumbel --tail min --quantile 0.1 --side lower")
    assert bounds(found["answers"][0], "lr") == [approx(-2.61753, abs=1e-5), "Infinity"]


@pytest.mark.parametrize(
    ("case", "flags", "llf"),
    [
        (1, "frechet3 --tail min", -28.67165),
        (2, "Weibull3", -35.37474),
        (2, "gev --tail min --method continuation", -35.37474),
        (2, "gev --tail min --fix xi=0", -36.44603),
    ],
)
def test_table_2_of_hirose(case, flags, llf):
    assert record(f"fit {epoxy(case)} --model {flags}")["llf"] == approx(llf, abs=1e-5)


def test_progressive_censoring():
    flags = "--model gumbel --tail min --removed removed --method fixed_point"
    found = record(f"fit insulating_fluid 'log_time ~ 1' {flags}")
    assert estimates(found) == approx([2.221960, 1.026381], abs=1e-5)


def test_row_options_are_columns_or_numbers():
    evreg.datasets.load("grinders").assign(**{"2": 3}).to_csv("g.csv")
    line = "fit g.csv 'Surv(time, failed) ~ 1' --model weibull"
    assert record(f"{line} --weights 2")["llf"] == approx(3 * -73.362184)  # the column wins
    assert record(f"{line} --weights 2.0")["llf"] == approx(2 * -73.362184)
    assert estimates(record(f"{line} --offset -1e1"))[0] == approx(np.log(162.223) + 10)


def test_truncation():
    found = record(f"{WIND} --model frechet --truncate-below 60 --truncate-above 170")
    (own,), speeds = found["distribution"], evreg.datasets.load("wind_speeds")["speed"]
    law = stats.invweibull(own["shape"], scale=own["scale"])
    assert found["llf"] == approx(np.log(law.pdf(speeds) / (law.cdf(170) - law.cdf(60))).sum())


def test_return_levels_of_peaks_are_in_years():
    flags = "--threshold 90 --fix xi=0 --n-observations 300 --per-year 10 --return-period 50"
    (level,) = record(f"{WIND} --model gpd {flags}")["answers"]
    excess = evreg.datasets.load("wind_speeds").query("speed > 90")["speed"] - 90
    assert level["estimate"] == approx(90 + excess.mean() * np.log(500 * len(excess) / 300))
    assert level["unit"] == "years"


def test_tail_and_per_year_reach_the_return_levels_of_any_model():
    line = f"{GRINDERS} --return-period 5 --per-year 2"
    assert record(line)["answers"][0]["estimate"] == approx(41.3616, 1e-5)
    high = stats.weibull_min(1.646667, scale=162.223).isf(0.1)
    assert record(f"{line} --tail max")["answers"][0]["estimate"] == approx(high, 1e-5)


def test_the_other_options_arrive():
    line = "fit venice_sea_levels 'level ~ 1' --model gev --intervals wald"
    names = record(f"{line} --sigma '~ year' --xi '~ I(year > 1956)'")["parameters"]
    assert {"log_sigma.year", "xi.Intercept"} <= set(names)
    assert record(f"{line} --maxlags 2")["cov_type"] == "HAC"
    # With one row in each group, clusters are HC1.
    robust = [record(f"{line} {flag}") for flag in ("--groups year", "--cov-type hc1")]
    assert robust[0]["cov_type"] == "cluster"
    errors = [found["parameters"]["xi"]["std_error"] for found in robust]
    assert errors[0] == approx(errors[1])
    seeded = [
        record(f"{WIND} --model gumbel --method lmoments --nrep 60 --seed {n}") for n in "112"
    ]
    assert seeded[0] == seeded[1] != seeded[2]


def test_free_scale():
    free = run("fit machine_failures 'time ~ 1' --model beta-inverse-weibull --free-scale")
    assert "Intercept" in free.out and "has no scale" not in free.out


def test_at_makes_a_row_for_each_combination():
    found = record(f"{MOTORS} --quantile 0.1 0.5 --at temp=130,150 --at temp=170.5")
    intercept, slope, sigma = estimates(found)
    rows = [(row["at"]["temp"], row["p"], row["estimate"]) for row in found["answers"]]
    assert rows == [
        (temp, p, approx(np.exp(intercept + slope * temp) * (-np.log1p(-p)) ** sigma))
        for temp in (130, 150, 170.5)
        for p in (0.1, 0.5)
    ]


def test_at_takes_the_type_of_the_column():
    rng = np.random.default_rng(0)
    columns = {"g": ["a, b", "c=d"], "on": [True, False], "k": [1, 2]}
    frame = pd.DataFrame({name: rng.choice(some, 40) for name, some in columns.items()})
    frame.assign(t=rng.weibull(2, 40), day=pd.date_range("2020", periods=40)).to_csv("d.csv")
    line = "fit d.csv 't ~ g + on + C(k) + years(day)' --model weibull --intervals wald"
    line += " --quantile 0.5 --at on=true k=2 day=2020-01-20"
    rows = [row["at"] for row in record(f"{line} 'g=a, b' g=c=d")["answers"]]
    assert rows == [
        {"on": True, "k": 2, "day": "2020-01-20T00:00:00", "g": g} for g in columns["g"]
    ]
    refused(f"{line} g=c=e", "Did you mean 'c=d'")
    refused(f"{line} on=perhaps", "true or false")
    refused(f"{line} day=01/02/2020", "a date such as")


def test_flags_may_come_first():
    first = "fit --model weibull --quantile 0.1 0.5 grinders 'Surv(time, failed) ~ 1'"
    assert run(first) == run(f"{GRINDERS} --quantile 0.1,0.5")


def test_a_boundary_fit_has_its_own_code_and_a_report():
    line = "fit machine_failures 'time ~ 1' --model betainverseweibull"
    found = record(line, code=3)
    assert (found["status"], found["limit"]["model"]) == ("boundary", "LogNormal")
    assert found["llf"] == approx(-651.5437) and found["message"] in found["warnings"]
    b = found["parameters"]["b"]
    assert (b["estimate"], b["std_error"]) == ("Infinity", None)
    done = run(line)
    assert re.fullmatch(r"evreg: warning: The likelihood has no finite maximum.*\n", done.err)
    assert "res.limit" not in done.out + done.err


def test_a_failed_fit_has_its_own_code_and_a_report():
    found = record(f"{WIND} --model gev --method bfgs --maxiter 1 --quantile 0.5", code=4)
    assert found["status"] == "failed" and "--method auto, or raise --maxiter" in found["message"]
    assert bounds(found["answers"][0], "lr") == [None, None]


def test_compare_ranks_by_aic():
    rows = record("compare machine_failures 'time ~ 1'")["models"]
    *ranked, corner = rows
    assert len(rows) == 8 and corner["status"] == "boundary"
    assert [row["aic"] for row in ranked] == sorted(row["aic"] for row in ranked)
    llf = {row["model"]: row["llf"] for row in rows}
    assert llf["LogNormal"] == approx(-651.5437)
    assert llf["Weibull"] - llf["LogNormal"] == approx(49.5585 - 40.8696, abs=1e-3)


def test_compare_lists_what_it_cannot_fit():
    line = f"compare {TYPE2} --models weibull gumbel --tail min"
    best, last = record(line)["models"]
    assert (best["model"], best["tail"], best["weight"]) == ("Gumbel", "min", 1)
    assert (last["status"], last["aic"]) == ("not fitted", None)
    for form in ("text", "html", "latex"):
        done = run(f"{line} --format {form}")
        assert (done.code, done.err) == (0, "") and "must be positive" in done.out


def test_compare_says_when_nothing_converged():
    (row,) = record(f"compare {epoxy(1)} --models weibull3 --tail min", code=3)["models"]
    assert (row["status"], row["llf"]) == ("boundary", approx(-28.97929))


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("fti", "Did you mean 'fit'"),
        ("--vers", "Begin with a command"),
        (WIND, "--model"),
        (f"{WIND} --mod gev", "no flag --mod. Did you mean '--mode"),
        (f"{WIND} --model gumble", "Did you mean 'gumbel'"),
        ("fit wind_speeds speed + 1 --model gev", "formula in quotes"),
        (f"{GRINDERS} --level 0.05", "such as 0.95 or 95"),
        (f"{GRINDERS} --level 100", "such as 0.95 or 95"),
        (f"{GRINDERS} --quantile 10", "0.1 or 10%"),
        (f"{GRINDERS} --return-period nan", "not a number"),
        (f"{GRINDERS} --fix sigma", "NAME=VALUE"),
        (f"{GRINDERS} --sigma 0.5", "--fix sigma=0.5"),
        (f"{GRINDERS} --xi '~ 1'", "Weibull takes no --xi; it is for gev"),
        (f"{GRINDERS} --tail max", "is for --return-period"),
        (f"{GRINDERS} --side lower", "--quantile"),
        (f"{GRINDERS} --cov-type cluster", "needs --groups"),
        (f"{GRINDERS} --groups time --maxlags 1", "--maxlags is for --cov-type HAC"),
        (f"{GRINDERS} --decimal ,", "bundled set"),
        (f"{GRINDERS} --na-values -999,0", "one number or two"),
        (f"{GRINDERS} --plot life.docx", ".png"),
        ("compare wind_speeds 'speed ~ 1' --free-scale", "takes --free-scale"),
    ],
)
def test_wrong_arguments(line, text):
    refused(line, text, code=2)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("datasets grindres", "Did you mean 'grinders'"),
        ("fit venice 'level ~ 1' --model gev", "or 'venice_sea_levels'"),
        ("compare wind_speeds 'sped ~ 1'", "Did you mean 'speed'"),
        (f"fit {TYPE2} --model weibull", "see rows 1 (-2.982)"),
        (f"{MOTORS} --quantile 0.1", "--at temp=150"),
        (f"{MOTORS} --at tmp=1", "Did you mean 'temp'"),
        (f"{MOTORS} --at temp=hot", "a number for 'temp'"),
        (f"{GRINDERS} --at time=1", "has none"),
        (f"{GRINDERS} --weights faild", "Did you mean 'failed'"),
        (f"{GRINDERS} --groups tme", "Did you mean 'time'"),
        (f"{WIND} --model gpd", "needs --threshold"),
        (f"{WIND} --model gev --intervals exact", "Use --intervals rstar"),
        (f"{WIND} --model gev --method em", "--method em does not apply"),
        ("fit wind_speeds 'speed ~ lg(year)' --model gev", "Did you mean 'log'"),
    ],
)
def test_errors(line, text):
    refused(line, text)
