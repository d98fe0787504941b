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
from .._reports.render import Report
from .._results.base import fitted_of
from .._results.summary import shown_methods
from . import answers, covariates, data, figures, formats, models, record
from .exits import BY_STATUS, Exit
from .messages import UsageError, explain, flag, reword


def run(args: Namespace, warned: list[str]) -> Exit:
    cls, options = models.MODELS[args.model], models.options_of(args)
    # A model that has no use for these leaves them to its return levels.
    own = [n for n in ("tail", "per_year") if n in options and not models.takes(cls, n)]
    timing: dict[str, Any] = {name: options.pop(name) for name in own}
    models.check(cls, options)
    _check(args, timing)
    formats.settle(args)
    if args.plot or args.format == "html":
        figures.prepare(args.plot)

    frame = data.load(args)
    model = models.build(cls, args.formula, frame, options)
    at = covariates.rows(model, frame, args.at, bool(args.quantile or args.return_period))
    resampling = data.given(args, ("nrep", "seed", "resample"))
    res = model.fit(
        args.method,
        fixed=dict(args.fix),
        **_covariance(args, frame),
        **data.given(args, ["maxiter"]),
        **(resampling if args.method in ESTIMATORS else {}),
    )

    interval = {"alpha": round(1 - args.level, 15), **resampling}
    methods = args.intervals or ["bootstrap" if args.method in ESTIMATORS else "lr"]
    found: list[answers.Answer] = []
    with _optional("The answers are", res, res.status != "converged"):
        found = answers.find(res, args, at, methods, interval, timing)
    pictures, files = _images(res, args, at, interval["alpha"], timing)
    if args.format == "json":
        whole = record.of_fit(res, at, shown_methods(fitted_of(res), args.intervals, []), interval)
        whole.update(level=args.level, side=args.side)
        whole["answers"] = [row for answer in found for row in answer.records()]
        text = formats.as_json(args, whole, warned)
    else:
        report = _reworded(res.summary(intervals=args.intervals, **interval).report)
        blocks = [answer.block(args.level, args.side) for answer in found]
        text = formats.as_document(args, report, warned, blocks, pictures)
    formats.deliver(args, text, files)
    # A script must not take an older plot for this fit's.
    if args.plot and not files and res.status == "converged":
        raise ValueError(f"{args.plot} was not written.")
    return BY_STATUS[res.status]


def _check(args: Namespace, timing: dict[str, Any]) -> None:
    """Refuse a flag that would have no effect, since its user expects one."""
    if not args.return_period:
        for name in timing:
            raise UsageError(f"With --model {args.model}, {flag(name)} is for --return-period.")
    if args.side != "two-sided" and not (args.quantile or args.return_period):
        raise UsageError("--side is for the bounds of --quantile and --return-period.")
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


@contextmanager
def _optional(part: str, res: Any, may_lack: bool = True) -> Iterator[None]:
    """Let the report go on without a part that this fit cannot give."""
    try:
        yield
    except Exception as error:
        if not may_lack:
            raise
        reason = explain(error).replace(reword(res.message), "")  # which has been said
        warn(f"{part} left out. {reason}".strip(), UserWarning)


def _images(
    res: Any, args: Namespace, at: pd.DataFrame | None, alpha: float, timing: dict[str, Any]
) -> tuple[list[figures.Picture], dict[Path, bytes]]:
    """The pictures for an HTML report, and the file of ``--plot``."""
    options = {"exog": None if at is None else at[:1], "alpha": alpha}
    options["method"] = args.intervals[-1] if args.intervals else None
    levels = bool(args.return_period)

    def draw(kind: str, suffix: str) -> bytes | None:
        with _optional(f"The {kind} plot is", res):
            return figures.draw(
                kind, res, suffix, **options, **(timing if kind == "return-levels" else {})
            )
        return None

    pictures = [
        figures.Picture(kind, image)
        for kind in (figures.KINDS if args.format == "html" else [])
        if (levels or kind != "return-levels") and (image := draw(kind, ".png"))
    ]
    kind = args.plot_kind or ("return-levels" if levels else "probability")
    image = args.plot and draw(kind, args.plot.suffix)
    return pictures, {args.plot: image} if image else {}


def _reworded(report: Report) -> Report:
    blocks = [block._replace(title=reword(block.title)) for block in report.blocks]
    return report._replace(blocks=blocks, notes=list(map(reword, report.notes)))
