"""The commands, their flags and their help."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NoReturn

from .. import __version__
from .._kernel import describe
from . import values
from .answer_flags import add_answers, add_intervals
from .choices import FORMATS, PLOTS, declared_models, later
from .flag_kinds import choice_of, list_of
from .messages import UsageError
from .output import emit
from .values import suggest

_MODEL = values.one_of(later(".models", "MODELS"))
_FIT = 'evreg fit grinders "Surv(time, failed) ~ 1" --model weibull'
_EXAMPLES = {
    "evreg": ["evreg datasets", f"{_FIT} --quantile 0.1"],
    "datasets": ["evreg datasets", "evreg datasets motorettes"],
    "fit": [
        _FIT,
        'evreg fit venice_sea_levels "level ~ year" --model gev --return-period 10,100 '
        "--at year=1981 -o report.html",
        'evreg fit flow.csv "Flow ~ 1" --model gev --time Date --maxima year --return-period 100',
        'evreg fit flow.csv "Flow ~ 1" --model gpd --time Date --threshold auto --run 7D '
        "--return-period 100",
    ],
    "compare": ['evreg compare machine_failures "time ~ 1" --models weibull,lognormal'],
}
_EXITS = "exit codes: 0 converged, 1 error, 2 wrong arguments, 3 boundary fit, 4 failed fit"


class Answered(Exception):
    """The help or the version has been printed, and nothing is left to do."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        examples = _EXAMPLES[options["prog"].split()[-1]]
        super().__init__(
            **options,
            epilog="\n  ".join(["examples:", *examples]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or each new flag would break someone's short form
        )
        # As from Python 3.14 on: -1e3 and -5,-2 are values, and not flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # Checked first, or a misspelt --model would only be reported as absent.
        flags = self._option_string_actions
        for name in (arg.partition("=")[0] for arg in args if " " in self.prog):
            if name == "--":
                break
            if name.startswith("--") and name not in flags:
                longer = [flag for flag in flags if flag.startswith(name)]
                self.error(f"There is no flag {name}. {suggest(name, longer or flags)}")
        found, rest = super().parse_known_args(self._untangled(args), namespace)
        if rest:
            self.error(f"Unexpected {' '.join(rest)!r}. Put the formula in quotes.")
        return found, rest

    def _untangled(self, args: list[str]) -> list[str]:
        """DATA and FORMULA moved to the front, if a list before them would swallow them."""
        flags = self._option_string_actions
        starts = [i for i, arg in enumerate(args) if arg.partition("=")[0] in flags]
        for start, end in pairwise([*starts, len(args)] if starts[:1] == [0] else []):
            greedy = args[start] in flags and flags[args[start]].nargs == "+"
            if greedy and end - start > 3 and "~" in args[end - 1]:
                return [*args[end - 2 : end], *args[: end - 2], *args[end:]]
        return args

    def error(self, message: str) -> NoReturn:
        message = message.removeprefix("argument ")
        end = "" if message.endswith((".", "?")) else "."
        raise UsageError(f"{message[0].upper()}{message[1:]}{end} See {self.prog} --help.")

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        raise Answered

    def _print_message(self, message: str, file: Any = None) -> None:
        emit(sys.stdout, message)


class _Version(argparse.Action):
    def __call__(self, *_: Any, **__: Any) -> None:
        emit(sys.stdout, f"evreg {__version__} using {describe()}\n")
        raise Answered


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="evreg", description="Extreme value and lifetime regression.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, does: str, usage: str) -> argparse.ArgumentParser:
        description = f"{does[0].upper()}{does[1:]}." + f"\n{_EXITS}" * (name == "fit")
        return commands.add_parser(
            name, help=does, description=description, usage=f"%(prog)s {usage}"
        )

    names = ", ".join(declared_models())
    fit = command("fit", "fit one model and report on it", "DATA FORMULA --model NAME [options]")
    fit.add_argument("--model", required=True, type=_MODEL, metavar="NAME", help=names)
    for section in (
        add_answers,
        _report,
        _plot,
        _series,
        _model,
        _fitting,
        add_intervals,
        _data,
    ):
        section(fit)

    compare = command("compare", "rank families by AIC", "DATA FORMULA [options]")
    compare.add_argument(
        "--models",
        **list_of(_MODEL, "NAME"),
        help=f"any of {names} (default: the usual ones)",
    )
    for section in (_report, _series, _model, _data):
        section(compare)

    sets = command("datasets", "list the bundled data sets, or describe one", "[NAME]")
    sets.add_argument("name", nargs="?", metavar="NAME", help="the set to describe")

    given = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if not given[0].startswith("-") and given[0] not in commands.choices:
        parser.error(f"There is no command {given[0]!r}. {suggest(given[0], commands.choices)}")
    if given[0] not in (*commands.choices, "-h", "--help", "--version"):
        parser.error(f"Begin with a command: {', '.join(commands.choices)}.")
    return parser.parse_args(given)


def _data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="DATA", help="a CSV, TSV or xlsx file, a bundled set, or - for stdin"
    )
    parser.add_argument("formula", metavar="FORMULA", help='such as "Surv(time, failed) ~ load"')
    add = parser.add_argument_group("reading the file, where its content leaves doubt").add_argument
    add("--sep", metavar="CHAR", help="the character between cells, or tab")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--thousands", metavar="MARK", help="the mark between groups of digits")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="a workbook's sheet, or its position from 0")
    add("--skip-rows", type=values.count, metavar="N", help="the lines above the header")
    codes = {**list_of(str, "TEXT"), "type": values.missing_codes}
    add("--na-values", **codes, help="more missing values, such as -999")
    unnamed: dict[str, Any] = {"dest": "header", "action": "store_const", "const": False}
    add("--no-header", **unnamed, help="the file has no names; use column1, column2, ...")
    add("--date-format", metavar="FORMAT", help="dmy, mdy, excel, or a pattern such as %%d/%%m/%%Y")


def _series(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("from a series to its extremes").add_argument
    add("--time", metavar="COLUMN", help="the dates; or several columns, as year,month,day")
    add("--maxima", **choice_of(["year", "month"]), help="fit the extreme of each year or month")
    add("--start-month", type=values.month, metavar="M", help="10 for years from October")
    season = {**list_of(str, "M"), "type": values.season}
    add("--months", **season, help="a season, such as 6,7,8 or DJF")
    add("--min-coverage", type=values.not_negative, metavar="P", help="of a block (default: 0.9)")
    add("--largest", type=values.count, metavar="R", help="the R largest of a block, for rlargest")
    add("--threshold", metavar="X", help="fit the values above this column or number, or auto")
    add("--run", type=values.run_length, metavar="GAP", help="what parts two events, such as 7D")
    add("--window", type=values.run_length, metavar="SPAN", help="a running window, such as 7D")
    add("--how", **choice_of(["mean", "sum"]), help="what to take over --window (default: mean)")
    add("--years", type=values.positive, metavar="N", help="the length of each station's record")
    add("--by", metavar="COLUMN", help="the stations, if the file holds several series")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model (X is a column or a number)").add_argument
    add("--tail", **choice_of(["max", "min"]), help="whether the data are maxima or minima")
    add("--sigma", metavar="FORMULA", help='covariates on log sigma, such as "~ load"')
    add("--xi", metavar="FORMULA", help="covariates on xi")
    add("--scaling", metavar="FORMULA", help="covariates that multiply the whole distribution")
    add("--rate", metavar="FORMULA", help="covariates on a GPD's rate of exceedance")
    add("--block", metavar="COLUMN", help="the block of each row, for rlargest")
    add("--limited", action="store_const", const=True, help="only a fraction can ever fail")
    add("--fraction", metavar="FORMULA", help="covariates on the logit of that fraction")
    add("--weights", dest="freq_weights", metavar="X", help="how many times each row occurs")
    add("--truncate-below", metavar="X", help="a unit below this is never seen")
    add("--truncate-above", metavar="X", help="a unit above this is never seen")
    add("--removed", metavar="X", help="the units withdrawn at each failure")
    add("--offset", metavar="X", help="a known term of the linear predictor")
    amount: dict[str, Any] = {"type": values.positive, "metavar": "N"}
    add("--per-year", **amount, help="observations or blocks in a year, for return periods")
    add("--n-observations", **amount, help="the length of the record, if a GPD has only its peaks")
    add("--free-scale", action="store_const", const=True, help="give the beta family a scale")


def _fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fitting").add_argument
    pair: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
    add("--fix", type=values.held, **pair, help="hold a parameter; repeatable")
    add(
        "--method",
        type=str.lower,
        default="auto",
        metavar="NAME",
        help="auto (default), lmoments, moments, spacings, newton, fixed_point, em, bfgs, ...",
    )
    add("--xi-prior", type=str.lower, metavar="NAME", help="martins-stedinger or coles-dixon")
    add("--maxiter", type=values.count, metavar="N", help="the most steps of a named method")
    add(
        "--cov-type",
        type=values.one_of(later(".._models.covariance", "KEYWORDS")),
        metavar="KIND",
        help="nonrobust (default), HC0, HC1, cluster or HAC",
    )
    add("--groups", metavar="COLUMN", help="the clusters; implies --cov-type cluster")
    add("--maxlags", type=values.count, metavar="N", help="the lags; implies --cov-type HAC")


def _report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the report").add_argument
    add("--format", **choice_of(FORMATS), help="default: by the extension of --output, or text")
    add("-o", "--output", type=values.path, metavar="FILE", help="write here, and not to stdout")


def _plot(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a plot").add_argument
    add("--plot", type=values.path, metavar="FILE", help="save a plot as .png, .svg or .pdf")
    add(
        "--plot-kind",
        type=values.one_of(PLOTS),
        metavar="KIND",
        help=f"{', '.join(PLOTS)} (default: return-levels with --return-period, else probability)",
    )
