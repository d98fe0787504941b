"""A finished report in each format, and its delivery."""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._reports.render import Block, Report, as_latex, as_text
from . import output, page, spreadsheet, values
from .figures import Picture
from .messages import UsageError

_BY_SUFFIX = {
    **dict.fromkeys(["", ".txt", ".text", ".log", ".out"], "text"),
    **dict.fromkeys([".html", ".htm"], "html"),
    ".json": "json",
    ".csv": "csv",
    ".tex": "latex",
}
#: The formats that hold a fit as data, and not as a document.
DATA = ("json", "csv")


def settle(args: Namespace) -> None:
    """Choose the format, and check where the report and the plot are to go."""
    # Replacing /dev/stdout would wipe a log that the shell is appending to.
    if args.output in (Path("-"), Path("/dev/stdout")):
        args.output = None
    source = values.path("/dev/stdin" if args.data == "-" else args.data)
    output.check(source, args.output, getattr(args, "plot", None))
    suffix = args.output.suffix.lower() if args.output else ""
    if not args.format and suffix not in _BY_SUFFIX:
        raise UsageError(
            f"evreg does not write a report as {suffix}. End the name in .txt, .html, .csv, .json "
            "or .tex, or name the --format. For a picture, use --plot."
        )
    args.format = args.format or _BY_SUFFIX[suffix]


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN: the first becomes a string, and the second null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def as_data(args: Namespace, record: dict[str, Any], warned: list[str]) -> str:
    source = {"evreg": __version__, "data": args.data, "formula": args.formula}
    whole = {**source, **record, "warnings": warned}
    if args.format == "csv":
        return spreadsheet.render(whole)
    return json.dumps(_plain(whole), indent=2, allow_nan=False)


def as_document(
    args: Namespace,
    report: Report,
    warned: list[str],
    answers: Sequence[Block] = (),
    pictures: Sequence[Picture] = (),
) -> str:
    if args.format == "html":
        return page.render(args, report, warned, answers, pictures)
    whole = report._replace(blocks=[*report.blocks, *answers])
    return as_latex(whole) if args.format == "latex" else as_text(whole)


def deliver(args: Namespace, text: str, files: dict[Path, bytes]) -> None:
    """Write the report and these other files."""
    text += "\n"
    if args.output is not None:
        output.write({**files, args.output: text.encode("utf-8", "backslashreplace")})
        return
    output.write(files)
    # Only text is meant for the console; the rest is redirected, and must be the same anywhere.
    output.emit(sys.stdout, text, None if args.format == "text" else "utf-8")
