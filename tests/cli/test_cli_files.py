"""The command reads files as people save them, and spoils nothing when it writes."""

import errno
import io
import os
import re
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
from cli_support import GRINDERS, LIFE, MOTORS, bundled, in_empty_folder, refused, run, strict

import evreg
from evreg._cli import main

__all__ = ["in_empty_folder"]
FITS = {
    "grinders": LIFE,
    "motorettes": "'Surv(time, status) ~ temp' --model weibull",
    "venice_sea_levels": "'level ~ year' --model gumbel",
}


def grouped(frame, marks):
    table = str.maketrans(",.", marks)
    return frame.apply(lambda column: [f"{x:,.1f}".translate(table) for x in column])


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\r\n", **options)


def workbook(frame):
    pytest.importorskip("openpyxl")
    frame.to_excel(stream := io.BytesIO(), index=False, startrow=2, startcol=1)
    return stream.getvalue()


def german(frame):
    return csv(frame.assign(Prüfer="Jörg").astype({frame.columns[0]: float}), sep=";", decimal=",")


SAVED = {
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "code page": lambda f: csv(f.assign(unit="°C")).encode("cp1252"),
    "decimal commas": german,
    "thousands commas": lambda f: csv(grouped(f, ",.")),
    "thousands points": lambda f: csv(grouped(f, ".,"), sep=";"),
    "thousands spaces": lambda f: csv(grouped(f, "\u00a0,"), sep=";"),
    "title": lambda f: "Bench 4, May 2020\r\n\r\n" + csv(f),
    "empty rows": lambda f: csv(f).replace("\n", "\n,\r\n\r\n", 4),
    "stray spaces": lambda f: csv(f).replace(",", " , ").replace("\r", " \r"),
    "tsv": lambda f: csv(f, sep="\t"),
    "xlsx": workbook,
    "all at once": lambda f: ("Prüfstand 4\n\n" + german(f) + ";;\n").encode("cp1252"),
}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("kind", SAVED)
def test_a_file_gives_the_same_fit_however_it_was_saved(kind, name):
    content = SAVED[kind](evreg.datasets.load(name))
    Path("saved").write_bytes(content.encode() if isinstance(content, str) else content)
    saved, clean = (run(f"fit {data} {FITS[name]} --intervals wald") for data in ("saved", name))
    assert saved[:2] == (0, clean.out)
    assert re.fullmatch(r"(evreg: warning: .* --encoding cp1252 .*\n)?", saved.err)


@pytest.mark.parametrize("name", FITS)
def test_rows_with_any_spelling_of_missing_are_dropped_and_counted(name):
    frame = evreg.datasets.load(name)
    spellings = ["", "NA", "n/a", "#N/A", "NaN", "NULL", "-", "?", "-999", "lost"]
    extra = frame[:10].assign(**{frame.columns[0]: spellings})
    Path("d.csv").write_text(csv(pd.concat([extra, frame])), newline="")
    line = f"{FITS[name]} --intervals wald --format json"
    found = strict(run(f"fit d.csv {line} --na-values -999,lost").out)
    assert (found["dropped"], found["llf"]) == (10, strict(run(f"fit {name} {line}").out)["llf"])


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda t: re.sub(r"(\d)(\d{3})", r'"\1,\2"', t), "--thousands ','"),
        (lambda t: re.sub(r"(\d)(\d{3})", r"\1.\2", t.replace(",", ";")), "--thousands '.'"),
        (lambda t: "Oven,Clock,Result\n" + t, "--skip-rows 1"),
    ],
)
def test_the_flag_that_an_error_names_settles_it(change, advice):
    Path("d.csv").write_text(change(bundled("motorettes")))
    refused(f"fit d.csv {FITS['motorettes']}", advice)
    assert run(f"fit d.csv {FITS['motorettes']} {advice}") == run(MOTORS)


def test_sheets(monkeypatch):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("d.xlsx") as book:
        for title in ("Bench 1", "Bench 2"):
            evreg.datasets.load("grinders").to_excel(book, sheet_name=title, index=False)
    refused(f"fit d.xlsx {LIFE}", "--sheet 'Bench 1'")
    assert run(f"fit d.xlsx {LIFE} --sheet 1") == run(GRINDERS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    refused(f"fit d.xlsx {LIFE}", "pip install openpyxl")


def test_where_the_data_come_from(monkeypatch):
    clean = run(GRINDERS)
    Path("grinders").mkdir()
    assert run(GRINDERS) == clean
    Path("motorettes").write_text(bundled("grinders"))
    assert run(f"fit motorettes {LIFE}") == clean
    Path("grinders/bench.csv").touch()
    refused(f"fit grinders/bnech.csv {LIFE}", "bench.csv'?")
    piped = io.BytesIO(bundled("grinders").encode("utf-16"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(piped))
    assert run(f"fit - {LIFE}") == clean


def test_the_extension_chooses_the_format():
    for name, start in [("r.JSON", "{"), ("r.tex", r"\begin"), ("r.txt", "   ")]:
        assert run(f"{GRINDERS} -o {name}") == (0, "", "")
        assert Path(name).read_text().startswith(start)
    assert run(f"{GRINDERS} -o -") == run(GRINDERS)


def test_the_input_is_never_overwritten():
    Path("d.csv").write_text(bundled("grinders"))
    os.link("d.csv", "d.png")
    for flag in ("-o d.csv", f"-o '{Path('d.csv').resolve()}'", "--plot d.png"):
        refused(f"fit d.csv {LIFE} {flag}", "is the input file")
    assert Path("d.csv").read_text() == bundled("grinders")


def test_unwritable_paths():
    refused(f"{GRINDERS} -o absent/r.txt", "no directory absent")
    refused(f"{GRINDERS} -o .", "is a directory")
    refused(f"{GRINDERS} -o p.png --plot p.png", "cannot both")


@pytest.mark.parametrize(
    ("error", "text", "code"),
    [
        (OSError(errno.ENOSPC, "No space left"), "r.txt: No space left", 1),
        (KeyboardInterrupt(), "Interrupted", 130),
        (MemoryError(), "Out of memory", 1),
        (RuntimeError("two\nlines\x1b[2J"), "RuntimeError: two lines [2J", 1),
    ],
)
def test_a_failure_while_writing_leaves_the_old_file(monkeypatch, error, text, code):
    def fail(_):
        raise error

    Path("r.txt").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    refused(f"{GRINDERS} -o r.txt", text, code)
    assert os.listdir() == ["r.txt"] and Path("r.txt").read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="modes, links and pipes")
def test_modes_links_and_pipes_stay_what_they_are():
    Path("r.txt").touch(0o600)
    os.symlink("r.txt", "link")
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        assert run(f"{GRINDERS} -o link").code == run(f"{GRINDERS} -o pipe").code == 0
        assert pipe.read() == Path("r.txt").read_text() == run(GRINDERS).out
    assert Path("link").is_symlink() and Path("r.txt").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(os.name != "posix", reason="pipes")
@pytest.mark.parametrize("line", [GRINDERS, "--help"])
def test_a_closed_pipe_is_silent(line, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, redirect_stdout(pipe):  # closing it must not raise either
        assert main(shlex.split(line)) == 141
    assert capsys.readouterr().err == ""


def test_a_console_that_cannot_encode_a_name():
    Path("d.csv").write_text("寿命\n1\n2\n4\n", encoding="utf-8")
    for form, shown in [("text", rb"\u5bff\u547d"), ("latex", "寿命".encode())]:
        with redirect_stdout(io.TextIOWrapper(raw := io.BytesIO(), "ascii")):
            assert main(["fit", "d.csv", "寿命 ~ 1", "--model", "gumbel", "--format", form]) == 0
            assert shown in raw.getvalue()
