"""The flags that ask a fit for answers, and for their intervals."""

from __future__ import annotations

import argparse
import math
from typing import Any

from . import values
from .choices import declared_answers, later
from .flag_kinds import assignments, choice_of, list_of
from .messages import flag

_ENDLESS = ("inf", "infinity")


def add_answers(parser: argparse.ArgumentParser) -> None:
    for section in (_answers, _climate, _reliability, _declared):
        section(parser)


def add_intervals(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("confidence intervals").add_argument
    add(
        "--intervals",
        **list_of(values.one_of(later(".._reports.tables", "METHODS")), "METHOD"),
        help="any of wald, reparam, lr, exact, rstar, bootstrap, posterior, auto (default: the "
        "first three, lr for answers, and auto too in a small sample)",
    )
    add("--level", type=values.level, default=0.95, help="as 0.95 (default) or 95")
    sides = choice_of(["two-sided", "lower", "upper"])
    add("--side", **sides, default="two-sided", help="one bound alone, for the answers")
    add("--nrep", type=values.count, metavar="N", help="the number of resamples or pivots")
    add("--seed", type=values.count, metavar="N", help="their seed (default: 0)")
    add("--resample", **choice_of(["parametric", "case"]), help="the kind of bootstrap")


def _answers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("answers (lists take spaces, commas or repeats)").add_argument
    add("--quantile", **list_of(values.probability, "P"), help="quantiles; 0.1 is the B10 life")
    add("--return-period", **list_of(values.positive, "T"), help="the levels passed once in T")
    add("--predictive", action="store_true", help="add answers averaged over the parameters")
    add(
        "--at", **assignments(), help="their covariates, such as temp=130,150; plots take the first"
    )
    add(
        "--baseline",
        **assignments(),
        help="covariates to compare with, for --event, --quantile, --hazard-ratio",
    )


def _climate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("answers on events and design").add_argument
    add("--event", **list_of(values.number, "LEVEL"), help="how rare, and how much likelier")
    life: dict[str, Any] = {"type": values.design_life, "metavar": "YEARS"}
    add("--design-life", **life, help="the level to build for: 50, or year=2025:2074")
    add("--risk", **list_of(values.probability, "P"), help="of passing that level (default: 0.1)")


def _reliability(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("answers on lives").add_argument
    add("--reliability-at", **list_of(values.number, "AGE"), help="the chance of lasting so long")
    add("--given", type=values.number, metavar="AGE", help="for a unit that has reached this age")
    add("--forecast", **list_of(_span, "SPAN"), help="failures among the survivors")
    add("--warranty", type=_span, metavar="AGE", help="count no failure past this age")
    add("--modes", metavar="COLUMN", help="fit each failure mode, and combine them")


def _size(text: str) -> float:
    return math.inf if text.lower() in _ENDLESS else values.number(text)


def _span(text: str) -> float:
    return math.inf if text.lower() in _ENDLESS else values.positive(text)


def _declared(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("answers on losses and hazards").add_argument
    for name, (title, needed, optional, settings) in declared_answers().items():
        kind: dict[str, Any] = {"action": "store_true"}
        if len(needed) == 1:
            kind = list_of(values.probability if needed == ["p"] else _size, needed[0].upper())
        elif needed:
            names = tuple(map(str.upper, needed))
            kind = {"type": _size, "nargs": len(names), "metavar": names, "action": "append"}
        add(flag(name), **kind, help=f"the {title}")
        for own in (x for x in optional if x != "given"):
            add(flag(own), type=_size, metavar="X", help=f"{own}= of {flag(name)}")
        for own in settings:
            add(flag(own), action="store_true", default=None, help=f"{own}=True for {flag(name)}")
