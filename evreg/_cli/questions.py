"""The flags that ask for answers, and the calls that give them."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._inference.estimands import ESTIMANDS
from .._results.base import fitted_of
from .._results.recurrence import recurrence
from .answers import AnswerTable
from .choices import declared_answers
from .covariates import label, needed
from .messages import UsageError, flag

#: The flags whose answers are at the covariates of ``--at``, and those that take a period's unit.
PLACED = (
    "quantile",
    "return_period",
    "reliability_at",
    "event",
    "design_life",
    *declared_answers(),
)
TIMED = ("return_period", "return_level_change", "event", "design_life", "annual")
_RISK = 0.1


def asked(args: Namespace, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(args, name)]


def check(args: Namespace) -> None:
    """Refuse a flag that would have no effect, since its user expects one."""
    needs: dict[str, tuple[str, ...]] = {
        "baseline": ("event", "quantile"),
        "risk": ("design_life",),
        "given": ("quantile", "reliability_at"),
        "warranty": ("forecast",),
    }
    for name, own in declared_answers().items():
        compared = ESTIMANDS[name].places == "baseline"
        if compared and getattr(args, name) and not args.baseline:
            raise UsageError(f"{flag(name)} needs --baseline, the covariates to compare with.")
        for other in (*own.optional, *own.settings, *["baseline"] * compared):
            needs[other] = (*needs.get(other, ()), name)
    for name, others in needs.items():
        if getattr(args, name) not in (None, []) and not asked(args, others):
            raise UsageError(f"--{name} is for {' or '.join(map(flag, others))}.")
    if args.predictive and not asked(args, PLACED):
        raise UsageError("--predictive is for answers, as of --quantile or --return-period.")
    for name in asked(args, TIMED) if args.modes else ():
        raise UsageError(f"--modes gives lives, so it does not go with {flag(name)}.")
    if args.baseline and args.given is not None:
        raise UsageError("--baseline compares new units, so it does not go with --given.")
    if args.side != "two-sided" and not asked(args, (*PLACED, "forecast")):
        raise UsageError(
            "--side is for the bounds of answers, as of --quantile or --return-period."
        )


def places(args: Namespace) -> list[str]:
    """``--at``, with the first year of a design life if only that and its events are asked for."""
    alone = set(asked(args, PLACED)) <= {"design_life", "event"} and not args.baseline
    if isinstance(span := args.design_life, tuple) and alone:
        named = any(text.partition("=")[0].strip("` ") == span[0] for text in args.at)
        return args.at if named else [*args.at, f"{span[0]}={span[1]}"]
    return args.at


def _places(at: pd.DataFrame | None) -> list[dict[str, Any]]:
    return [{}] if at is None else at.to_dict("records")


@dataclass
class FitQuestions:
    """A fit, or a system of failure modes, and what is asked of it."""

    res: Any
    args: Namespace
    at: pd.DataFrame | None
    baseline: pd.DataFrame | None
    #: The methods of interval for quantiles and return levels, and those for the other answers.
    usual: list[str]
    best: list[str]
    #: The options of every interval, and those of periods alone.
    options: dict[str, Any]
    timing: dict[str, Any]

    def answers(self) -> Iterator[AnswerTable]:
        for name in asked(self.args, (*PLACED, "forecast")):
            own = (
                partial(self.declared, name) if name in declared_answers() else getattr(self, name)
            )
            yield from own(getattr(self.args, name))

    def _ask(
        self,
        call: Callable[..., Any],
        name: str,
        some: list[float],
        methods: list[str],
        at: pd.DataFrame | None = None,
        **more: Any,
    ) -> tuple[Any, dict[str, pd.DataFrame]]:
        """The rows and the frames of an answer, by default at the covariates of ``--at``."""
        at = self.at if at is None else at
        options = {"side": self.args.side, **self.options, **more}
        frames = {
            method: call(some, at, method=method, **options, **self._averaged(call, i))
            for i, method in enumerate(methods)
        }
        return [(place, {name: value}) for place in _places(at) for value in some], frames

    def _averaged(self, call: Callable[..., Any], turn: int) -> dict[str, bool]:
        """The first of an answer's frames has its predictive column, if it has one at all."""
        wanted = self.args.predictive and not turn and ESTIMANDS[call.__name__].predictive
        return {"predictive": True} if wanted else {}

    @property
    def _age(self) -> tuple[str, dict[str, float]]:
        age = self.args.given
        return ("", {}) if age is None else (f" of a unit that has reached {age:g}", {"given": age})

    @property
    def _period(self) -> dict[str, str]:
        timing = recurrence(fitted_of(self.res), dict(self.timing))
        return {"tail": "max" if timing.side > 0 else "min", "unit": timing.unit}

    @property
    def _against(self) -> tuple[str, dict[str, Any]]:
        assert self.baseline is not None
        (place,) = self.baseline.to_dict("records")
        shown = ", ".join(f"{name} = {label(value)}" for name, value in place.items())
        return shown, {"baseline": place}

    def declared(self, name: str, given: Any) -> Iterator[AnswerTable]:
        """An answer whose flag takes its arguments as they are declared."""
        (title, needed, optional, settings), estimand = declared_answers()[name], ESTIMANDS[name]
        lines = np.reshape(given, (-1, len(needed))).tolist() if needed else [[]]
        more = {
            x: own for x in (*optional, *settings) if (own := getattr(self.args, x)) is not None
        }
        detail = "".join(f", {x}" + f" {own:g}" * (x in optional) for x, own in more.items())
        shared = {"quantity": name, **more}
        if estimand.places == "baseline":
            shown, against = self._against
            title, shared, more["baseline"] = f"{title} to {shown}", shared | against, self.baseline
        more |= dict(zip(needed, zip(*lines, strict=True), strict=True))
        more |= {"side": self.args.side, **self.options}
        if estimand.timed or more.get("annual"):
            more |= {x: own for x, own in self.timing.items() if x != "tail" or estimand.timed}
        call = getattr(self.res, name)
        frames = {
            method: call(exog=self.at, method=method, **more, **self._averaged(call, i))
            for i, method in enumerate(self.best)
        }
        rows = [(at, dict(zip(needed, x, strict=True))) for at in _places(self.at) for x in lines]
        yield AnswerTable(title[0].upper() + title[1:] + detail, shared, rows, frames)

    def quantile(self, shares: list[float]) -> Iterator[AnswerTable]:
        of_unit, age = self._age
        found = self._ask(self.res.quantile, "p", shares, self.usual, **age)
        title = f"Quantiles{of_unit}"
        yield AnswerTable(title, {"quantity": "quantile", **age}, *found)
        if self.baseline is not None:
            shown, shared = self._against
            for name, title in (("change", "Change from"), ("ratio", "Ratio to")):
                call = getattr(self.res, f"quantile_{name}")
                found = self._ask(call, "p", shares, self.best, baseline=self.baseline)
                own = {"quantity": f"quantile_{name}", **shared}
                yield AnswerTable(f"{title} the quantile at {shown}", own, *found)

    def return_period(self, periods: list[float]) -> Iterator[AnswerTable]:
        period = self._period
        title = f"Return levels of {period['tail']}ima, period in {period['unit']}"
        found = self._ask(self.res.return_level, "period", periods, self.usual, **self.timing)
        yield AnswerTable(title, {"quantity": "return_level", **period}, *found)

    def reliability_at(self, ages: list[float]) -> Iterator[AnswerTable]:
        of_unit, age = self._age
        found = self._ask(self.res.sf, "age", ages, self.best, **age)
        yield AnswerTable(f"Reliability{of_unit}", {"quantity": "reliability", **age}, *found)

    def event(self, levels: list[float]) -> Iterator[AnswerTable]:
        period, at = self._period, self.at
        side = {name: value for name, value in self.timing.items() if name == "tail"}
        if self.baseline is not None:
            shown, shared = self._against
            call = self.res.probability_ratio
            found = self._ask(call, "level", levels, self.best, baseline=self.baseline, **side)
            title = f"Times likelier than at {shown}"
            yield AnswerTable(title, {"quantity": "probability_ratio", **shared}, *found)
            at = pd.concat([at, self.baseline], ignore_index=True)
        found = self._ask(self.res.return_period, "level", levels, self.best, at, **self.timing)
        title = f"Return period of the event, in {period['unit']}"
        yield AnswerTable(title, {"quantity": "return_period", **period}, *found)

    def design_life(self, life: int | tuple[str, int, int]) -> Iterator[AnswerTable]:
        period = self._period
        lives: list[tuple[dict[str, Any], dict[str, Any]]] = []
        if isinstance(life, int):
            span = f"{life} {period['unit']}" + " at these covariates" * (self.at is not None)
            for place in _places(self.at):
                lives.append(
                    (place, {"exog": pd.DataFrame([place]) if place else None, "blocks": life})
                )
            count = life
        else:
            name, first, last = life
            assert self.at is not None
            span, count = f"{name} {first} to {last}", last - first + 1
            years: Any = range(first, last + 1)
            if self.at[name].dtype.kind == "M":
                years = [pd.Timestamp(year, 7, 2, tz=self.at[name].dt.tz) for year in years]
            others = self.at.drop(columns=name).drop_duplicates().to_dict("records")
            for place in others or [{}]:
                lives.append((place, {"exog": pd.DataFrame({name: years, **place})}))
        options = {"side": self.args.side, **self.options, **self.timing}
        risks = self.args.risk or [_RISK]
        kinds = [("design_level", "risk", risks, "Level with this risk of being passed")]
        if self.args.event:
            kinds.append(("risk", "level", self.args.event, "Risk of passing the level"))
        for quantity, argument, some, title in kinds:
            call = getattr(self.res, quantity)
            frames = {}
            for i, method in enumerate(self.best):
                more = {**options, **self._averaged(call, i)}
                parts = [call(some, **own, method=method, **more) for _, own in lives]
                used = [name for part in parts for name in part.attrs.get("method", "").split("+")]
                frames[method] = pd.concat(parts)
                frames[method].attrs["method"] = "+".join(dict.fromkeys(used))
            rows = [(place, {argument: value}) for place, _ in lives for value in some]
            shared = {"quantity": quantity, "life": count, **period}
            yield AnswerTable(f"{title} in {span}", shared, rows, frames)

    def forecast(self, horizons: list[float]) -> Iterator[AnswerTable]:
        limit = {} if self.args.warranty is None else {"warranty": self.args.warranty}
        horizons = sorted(horizons)
        options = {name: x for name, x in self.options.items() if name != "resample"}
        frame = self.res.forecast(
            horizons, method=self.best[-1], side=self.args.side, **options, **limit
        )
        title = "Failures to come among the survivors"
        title += f", up to the age of {self.args.warranty:g}" if limit else ""
        rows: Any = [({}, {"horizon": horizon}) for horizon in horizons]
        shared = {"quantity": "forecast", **limit}
        yield AnswerTable(title, shared, rows, {"prediction": frame}, "prediction")

    def shares(self) -> Iterator[AnswerTable]:
        """Each failure mode's share of the failures, in all and by the ages asked about."""
        if len(self.res.modes) < 2 or (self.at is None and self.needs_place):
            return
        ages = [*(self.args.reliability_at or []), np.inf]
        rows, frames = self._ask(self.res.share, "age", ages, self.best)
        rows = [(place, {"mode": name, **own}) for name in self.res.modes for place, own in rows]
        yield AnswerTable("Each mode's share of the failures", {"quantity": "share"}, rows, frames)

    @property
    def fits(self) -> list[Any]:
        return list(getattr(self.res, "modes", {"": self.res}).values())

    @property
    def needs_place(self) -> bool:
        return any(needed(res.model) for res in self.fits)
