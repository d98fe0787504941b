"""Reports and plots: whole, self-contained, and safe whatever the columns are called."""

import base64
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest
from cli_support import GRINDERS, MOTORS, ROOT, WIND, in_empty_folder, record, refused, run

import evreg
from evreg._cli import figures

__all__ = ["in_empty_folder"]
pytest.importorskip("matplotlib")
PNG = b"\x89PNG"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.images, self.text = set(), {}, ""
        assert not re.search(r"https?:|url\(|@import|href", re.sub(r"base64,[^\"]*", "", source))
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if source := dict(attrs).get("src"):
            code = source.removeprefix("data:image/png;base64,")
            self.images[dict(attrs)["alt"]] = base64.b64decode(code, validate=True)

    def handle_data(self, data):
        self.text += data


def test_the_html_report_holds_everything():
    done = run(f"{GRINDERS} --quantile 0.1 --return-period 5 -o r.html")
    assert done == (0, "", "")
    page = Page(Path("r.html").read_text())
    assert all(value in page.text for value in ("1.6467", "162.22", "41.362", "converged"))
    assert list(page.images)[:3] == [
        "Probability plot",
        "Return levels",
        "Diagnostics: Probabilities",
    ]
    assert all(image.startswith(PNG) for image in page.images.values())


@pytest.mark.parametrize(
    ("name", "latex"),
    [("<script>", r"\textless{}script\textgreater{}"), ("50%_{x}", r"50\%\_\{x\}")],
)
def test_a_name_stays_text(name, latex):
    evreg.datasets.load("wind_speeds").rename(columns={"year": name}).to_csv("<b>.csv")
    data = f"'<b>.csv' 'speed ~ `{name}`'"
    line = f"fit {data} --model gumbel --quantile 0.5 --at '{name}=1950'"
    found = record(line)
    assert name in found["parameters"] and found["answers"][0]["at"] == {name: 1950}
    assert run(line).out.count(name) == 4
    tex = run(f"{line} --format latex").out
    assert tex.count(latex) == 4 and name not in tex
    for command in (line, f"compare {data} --models gumbel"):
        done = run(f"{command} --format html")
        page = Page(done.out)
        assert not done.err and name in page.text and not page.tags & {"script", "b"}


def test_a_header_is_never_evaluated():
    Path("d.csv").write_text("t,\"open('mark', 'w')\"\n1,3\n2,1\n4,8\n7,2\n5,5\n")
    for formula in ("t ~ 1", "t ~ ."):
        assert run(f"fit d.csv '{formula}' --model gumbel").code == 0
    assert not Path("mark").exists()


@pytest.mark.parametrize(
    ("flags", "start"),
    [("--plot p.SVG --return-period 50", b"<?xml"), ("--plot p.pdf", b"%PDF")],
)
def test_the_name_of_a_plot_chooses_its_format(flags, start):
    done = run(f"{WIND} --model gumbel {flags}")
    assert (done.code, done.err) == (0, "") and Path(flags.split()[1]).read_bytes().startswith(
        start
    )


def test_plots_take_the_first_place_and_the_last_method():
    done = run(f"{MOTORS} --at temp=130,150 --intervals lr,wald --level 90 --plot p.svg")
    assert (done.code, done.err) == (0, "")
    assert all(text in Path("p.svg").read_text() for text in ("temp = 130", "90% band, Wald"))


def test_return_levels_are_drawn_for_the_side_asked_for():
    for flags, minima in (("--tail max", False), ("", True)):
        done = run(f"{GRINDERS} {flags} --return-period 50 --plot p.svg")
        assert done.code == 0 and ("minima" in Path("p.svg").read_text()) == minima


def test_a_fit_that_cannot_be_plotted_has_its_report():
    done = run("fit grinders 'Surv(time, 0 * failed) ~ 1' --model weibull -o r.html --plot p.png")
    page = Page(Path("r.html").read_text())
    assert done.code == 3 and "there are no failures" in page.text
    assert "probability plot is left out" in done.err and not Path("p.png").exists()


def test_a_plot_that_is_not_written_is_an_error(monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_, **__: 1 / 0)
    done = run(f"{GRINDERS} --plot p.png")
    assert done.code == 1 and "1.6467" in done.out and "p.png was not written" in done.err


def test_a_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for flags in ("--plot p.png", "--format html"):
        refused(f"{GRINDERS} {flags}", "pip install matplotlib")
    assert run(GRINDERS).code == 0


def test_the_manual_names_every_flag():
    pages = "".join((ROOT / "docs" / name).read_text() for name in ("command-line.md", "files.md"))
    flags = set(re.findall(r"--[a-z-]+", run("fit -h").out + run("compare -h").out))
    assert flags - set(re.findall(r"--[a-z-]+", pages)) == {"--help"}


def test_json_has_the_bounds_of_shape_and_scale():
    shape = record(GRINDERS)["distribution_intervals"]["shape"]
    assert shape["intervals"]["lr"] == pytest.approx({"lower": 0.92766, "upper": 2.64261}, 1e-5)


def test_a_boundary_fit_has_one_exit_code_in_every_format():
    line = "fit machine_failures 'time ~ 1' --model betainverseweibull --intervals exact"
    assert run(line).code == 3 and record(line, 3)["parameters"]["a"]["intervals"] == {}
