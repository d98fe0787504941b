"""Running the command in this process, as a shell would."""

import io
import json
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from evreg._cli import main

ROOT = Path(__file__).parents[1]
LIFE = "'Surv(time, failed) ~ 1' --model weibull"
GRINDERS = f"fit grinders {LIFE}"
MOTORS = "fit motorettes 'Surv(time, status) ~ temp' --model weibull"
WIND = "fit wind_speeds 'speed ~ 1'"


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        return Run(main(shlex.split(line)), out.getvalue(), err.getvalue())


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def record(line, code=0):
    done = run(f"{line} --format json")
    assert done.code == code, done.err
    return strict(done.out)


def refused(line, text, code=1):
    done = run(line)
    assert (done.code, done.out) == (code, ""), done.err
    assert re.fullmatch(r"evreg: error: .*\n", done.err) and text in done.err, done.err


def bundled(name):
    return (ROOT / "datasets" / f"{name}.csv").read_text()
