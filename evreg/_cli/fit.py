"""``evreg fit``: one model, with its answers and plots."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from .._common import warn
from .._input.columns import Table
from .._models.algorithms import ESTIMATORS
from .._models.base import Model
from .._reports.render import Report
from .._results.base import fitted_of
from .._results.competing import INDEPENDENCE, competing
from .._results.intervals import has_no_failure, is_small
from .._results.summary import shown_methods
from . import clock, covariates, data, figures, formats, models, modes, questions, record, series
from .answers import AnswerTable
from .exits import BY_STATUS, Exit
from .messages import UsageError, explain, flag, reword

_TIMING, _RESAMPLING = ("tail", "per_year"), ("nrep", "seed", "resample")


def run(args: Namespace, warned: list[str]) -> Exit:
    cls, options = models.MODELS[args.model], models.options_of(args)
    # A model that has no use for these leaves them to its return levels.
    own = [name for name in _TIMING if name in options and not models.takes(cls, name)]
    timing: dict[str, Any] = {name: options.pop(name) for name in own}
    models.check(cls, options)
    _check(args, cls, timing)
    formats.settle(args)
    if args.plot or args.format == "html":
        figures.prepare(args.plot)

    extremes = series.extract(args, data.load(args))
    rows, found = extremes.data, extremes.options
    options = models.with_record(cls, options, found)
    timing |= {name: found[name] for name in _TIMING if name in found and name not in options}
    if args.modes:
        return _run_modes(args, cls, options, extremes, warned)
    model = models.build(cls, args.formula, rows.frame, options)
    if not extremes.facts and (model.tail == "max" or questions.asked(args, questions.TIMED)):
        clock.warn_of_series(args, model)
    at, baseline = _places(args, model, rows)
    res = _fit(args, model, rows.frame)

    interval = {"alpha": round(1 - args.level, 15), **data.given(args, _RESAMPLING)}
    usual, best = _methods(args, res)
    asked = questions.FitQuestions(res, args, at, baseline, usual, best, interval, timing)
    answers: list[AnswerTable] = []
    with _optional("The answers are", res, res.status != "converged"):
        answers.extend(asked.answers())
    pictures, files = _images(asked, figures.available(asked, extremes))
    if args.format in formats.DATA:
        whole = record.of_fit(res, at, shown_methods(fitted_of(res), args.intervals, []), interval)
        whole.update(level=args.level, side=args.side, series=extremes.facts or None)
        whole["answers"] = [row for answer in answers for row in answer.records()]
        text = formats.as_data(args, {**whole, "notes": rows.notes}, warned)
    else:
        report = _reworded(res.summary(intervals=args.intervals, **interval).report, rows.notes)
        blocks = [answer.block(args.level, args.side) for answer in answers]
        text = formats.as_document(args, report, warned, blocks, pictures)
    formats.deliver(args, text, files)
    # A script must not take an older plot for this fit's.
    if args.plot and not files and res.status == "converged":
        raise ValueError(f"{args.plot} was not written.")
    return BY_STATUS[res.status]


def _places(args: Namespace, model: Model, rows: data.Data) -> tuple[Any, Any]:
    """The rows of ``--at`` and that of ``--baseline``."""
    needed = bool(questions.asked(args, questions.PLACED))
    if isinstance(span := args.design_life, tuple) and span[0] not in covariates.needed(model):
        raise UsageError(f"{span[0]!r} is no covariate, so give --design-life a number of years.")
    at = covariates.rows(model, rows, questions.places(args), needed)
    return at, covariates.baseline(model, rows, args.baseline, at)


def _fit(args: Namespace, model: Model, frame: pd.DataFrame) -> Any:
    return model.fit(
        args.method,
        fixed=dict(args.fix),
        **_covariance(args, frame),
        **data.given(args, ["maxiter", "xi_prior"]),
        **data.given(args, _RESAMPLING if args.method in ESTIMATORS else ()),
    )


def _run_modes(
    args: Namespace,
    cls: type[Model],
    options: dict[str, Any],
    extremes: series.Extracted,
    warned: list[str],
) -> Exit:
    rows = extremes.data
    parts = modes.split(args, rows.frame)
    built = {name: models.build(cls, text, frame, options) for name, text, frame in parts}
    at, baseline = _places(args, next(iter(built.values())), rows)
    unit = competing({name: _fit(args, model, rows.frame) for name, model in built.items()})
    methods, interval = args.intervals or ["auto"], {"alpha": round(1 - args.level, 15)}
    asked = questions.FitQuestions(unit, args, at, baseline, methods, methods, interval, {})
    answers = list(asked.answers())
    # Without covariates and ages, the summary has the shares already.
    if args.format in formats.DATA or args.reliability_at or at is not None:
        answers += asked.shares()
    pictures, files = _images(asked, figures.available(asked, extremes))
    if args.format in formats.DATA:
        own = {
            name: record.of_fit(res, at, shown_methods(fitted_of(res), None, []), interval)
            for name, res in unit.modes.items()
        }
        whole = {"modes": own, "llf": unit.llf, "level": args.level, "side": args.side}
        whole["answers"] = [row for answer in answers for row in answer.records()]
        text = formats.as_data(args, {**whole, "notes": [*rows.notes, INDEPENDENCE]}, warned)
    else:
        report = _reworded(unit.summary(**interval).report, rows.notes)
        blocks = [answer.block(args.level, args.side) for answer in answers]
        text = formats.as_document(args, report, warned, blocks, pictures)
    formats.deliver(args, text, files)
    if args.plot and not files:
        raise ValueError(f"{args.plot} was not written.")
    return max(BY_STATUS[res.status] for res in unit.modes.values())


def _check(args: Namespace, cls: type[Model], timing: dict[str, Any]) -> None:
    """Refuse a flag that would have no effect, since its user expects one."""
    series.check(args)
    models.check_series(cls, args)
    if not questions.asked(args, (*questions.TIMED, "maxima")):
        for name in timing:
            raise UsageError(f"With --model {args.model}, {flag(name)} is for --return-period.")
    questions.check(args)
    if args.plot_kind and not args.plot:
        raise UsageError("--plot-kind needs --plot FILE.")
    for name, kind in (("groups", "cluster"), ("maxlags", "HAC")):
        if getattr(args, name) is not None:
            args.cov_type = args.cov_type or kind
            if args.cov_type != kind:
                raise UsageError(f"--{name} is for --cov-type {kind}, not {args.cov_type}.")
        elif args.cov_type == kind:
            raise UsageError(f"--cov-type {kind} needs --{name}.")


def _covariance(args: Namespace, frame: pd.DataFrame) -> dict[str, Any]:
    settings = data.given(args, ["maxlags"])
    if args.groups is not None:
        settings["groups"] = Table(frame)[args.groups]
    return {"cov_type": args.cov_type or "nonrobust", "cov_kwds": settings}


def _methods(args: Namespace, res: Any) -> tuple[list[str], list[str]]:
    """The intervals of quantiles and return levels, and those of the other answers."""
    if args.intervals or args.method in ESTIMATORS:
        return (args.intervals or ["bootstrap"],) * 2
    if has_no_failure(fitted_of(res)) or fitted_of(res).description.mixed:
        return ["auto"], ["auto"]
    return ["lr", *["auto"] * is_small(fitted_of(res))], ["auto"]


@contextmanager
def _optional(part: str, res: Any, may_lack: bool = True) -> Iterator[None]:
    """Let the report go on without a part that this fit cannot give."""
    try:
        yield
    except Exception as error:
        if not may_lack:
            raise
        reason = explain(error).replace(
            reword(getattr(res, "message", "")), ""
        )  # which has been said
        warn(f"{part} left out. {reason}".strip(), UserWarning)


def _images(
    asked: questions.FitQuestions, drawings: dict[str, list[figures.Drawing]]
) -> tuple[list[figures.Picture], dict[Path, bytes]]:
    """The pictures for an HTML report, and the file of ``--plot``."""
    args, pictures, files = asked.args, [], {}
    chosen = args.plot_kind or ("return-levels" if args.return_period else "probability")
    if args.plot and chosen not in drawings:
        raise UsageError(f"--plot-kind {chosen} needs {figures.NEEDS[chosen]}.")
    for kind, some in drawings.items():
        for drawing in some if args.format == "html" and figures.reported(args, kind) else []:
            with _optional(f"The {kind} plot is", asked.res):
                pictures += figures.cells(kind, drawing)
    if args.plot:
        with _optional(f"The {chosen} plot is", asked.res):
            files[args.plot] = figures.draw(drawings[chosen][0], args.plot.suffix)
    return pictures, files


def _reworded(report: Report, notes: list[str]) -> Report:
    blocks = [block._replace(title=reword(block.title)) for block in report.blocks]
    return report._replace(blocks=blocks, notes=[*notes, *map(reword, report.notes)])
