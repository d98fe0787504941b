"""The plot of each smooth and grouping draws the fit's own terms, on the command line too."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from cli_support import record, run
from fit_support import close
from matplotlib import pyplot as plt

import evreg
from evreg import plots

matplotlib.use("Agg")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.random(80), "z": RNG.random(80), "g": np.arange(80) % 8})
DATA["y"] = np.sin(6 * DATA["x"]) + np.cos(DATA["g"]) + RNG.gumbel(0, 0.3, 80)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_a_curve_and_the_ranked_effects():
    res = evreg.Gumbel.from_formula("y ~ s(x) + (1 | g)", DATA).fit()
    curve, ranked = plots.terms(res, method="wald").axes
    _, line, rug = curve.lines
    whole = res.predict({"x": line.get_xdata()}, which="linear")
    close(line.get_ydata(), whole - res.params["Intercept"])
    close(rug.get_xdata(), np.sort(DATA["x"]))
    effects = res.random_effects["g"]["estimate"].sort_values()
    close(ranked.lines[1].get_xdata(), effects)
    assert [tick.get_text() for tick in ranked.get_yticklabels()] == list(map(str, effects.index))


def test_a_map_marks_its_sites():
    res = evreg.Gumbel.from_formula("y ~ te(x, z, k=4)", DATA).fit()
    ax = plots.terms(res, "te(x, z)", method="wald").axes[0]
    close(ax.lines[0].get_xydata(), DATA.sort_values("x")[["x", "z"]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")


def test_a_trend_is_drawn_for_the_most_typical_group():
    res = evreg.Gumbel.from_formula("y ~ x + (1 | g)", DATA).fit()
    typical = res.random_effects["g"]["estimate"].abs().idxmin()
    line = plots.trend(res, DATA, "x", period=100, method="wald").axes[0].lines[0]
    at = pd.DataFrame({"x": line.get_xdata(), "g": typical})
    assert typical != DATA["g"].mode()[0]
    close(line.get_ydata(), res.return_level(100, at, method="wald")["estimate"])


def test_a_plain_fit_has_no_terms():
    with pytest.raises(ValueError, match="use trend"):
        plots.terms(evreg.Gumbel(DATA["y"]).fit())


@pytest.mark.slow
def test_the_command_line_answers_for_either_group_and_reports_each_term(tmp_path):
    DATA.to_csv(path := tmp_path / "data.csv", index=False)
    line = f"fit {path} 'y ~ s(x) + (1 | g)' --model gumbel --return-period 100 --at x=0.5"
    res = evreg.Gumbel.from_formula("y ~ s(x) + (1 | g)", DATA).fit()
    for flag, at in (("", {}), ("--at g=3", {"g": [3]})):
        found = record(f"{line} {flag}")
        (answer,) = found["answers"]
        close(answer["estimate"], res.return_level(100, {"x": [0.5], **at})["estimate"])
    close(found["edf"]["s(x)"], res.edf["s(x)"])
    close([x["upper"] for x in found["random_effects"]["g"]], res.random_effects["g"]["upper"])
    page = run(f"{line} --format html")
    assert not page.err and page.out.count('alt="Smooths and groups') == 2
