"""The examples in the README and the manual run, and print what the page shows."""

import doctest
import re
import shlex
from pathlib import Path
from unittest import mock

import pytest

from evreg._cli import main
from evreg._inference.estimands import ESTIMANDS
from evreg._results.answers import Answers

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture(autouse=True)
def as_declared():
    """The architecture page adds an answer, which other tests must not meet."""
    with mock.patch.dict(ESTIMANDS), mock.patch.object(Answers, "cumulative_hazard", create=True):
        yield


@pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("Agg")
    monkeypatch.chdir(tmp_path)
    names, flags = {}, doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    for kind, text in blocks(page):
        printed = capsys.readouterr().out
        if kind == "python":
            if "import xarray" in text:
                pytest.importorskip("xarray")
            exec(compile(text, page.name, "exec"), names)
        elif kind == "text":
            assert doctest.OutputChecker().check_output(text, printed, flags), printed
        for command in re.findall(r"(?:^|bin/)evreg (.*)", text, re.MULTILINE) * (kind == "sh"):
            assert main(shlex.split(command)) == 0
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
