"""What a summary says, as a report of plain strings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import Array, choose
from .._inference import exact, intervals
from .._inference.intervals import Interval
from .._inference.lr import PROFILED
from .._inference.quantities import Predictors
from .._inference.targets import linear
from .._solvers.estimate import Cause
from .core import METHODS
from .places import varies
from .render import Block, Report, number

_FEW = 30
_MOST_WORK = 1e10


def heading(method: str) -> str:
    """A method's name above a column; r* is a symbol, and keeps its case."""
    return METHODS[method] if method == "rstar" else METHODS[method].capitalize()


def counts(res: Any) -> dict[str, float]:
    """The units of each kind."""

    def compute() -> dict[str, float]:
        sample = res.model._sample
        left, right, weight = sample.lower == -np.inf, sample.upper == np.inf, sample.weights
        below, above = sample.limits()
        withdrawn = 0.0 if sample.removed is None else sample.removed
        kinds = {
            "Exact": sample.exact,
            "Right censored": right,
            "Left censored": left,
            "Interval censored": ~(sample.exact | left | right),
            "Withdrawn": withdrawn,
            "Truncated below": np.isfinite(below) * (1 + withdrawn),
            "Truncated above": np.isfinite(above) * (1 + withdrawn),
        }
        return {name: float((weight * share).sum()) for name, share in kinds.items()}

    return res._keep("counts", compute)


def _count(value: float) -> str:
    return f"{value:.1f}" if value % 1 else f"{value:.0f}"


def _facts(res: Any) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    model, outline = res.model, res.model._outline
    family = type(model).__name__ + {"max": " (maxima)", "min": " (minima)"}.get(model.tail, "")
    left = [("Dep. Variable", outline.response), ("Model", family)]
    left.append(("No. Observations", _count(res.nobs)))
    left += [(kind, _count(n)) for kind, n in counts(res).items() if n or kind == "Exact"]
    if res.n_unseen is not None:
        left.append(
            (
                "Unseen units (est.)",
                f"{res.n_unseen:.1f}" if res.n_unseen < 1e9 else f"{res.n_unseen:.3g}",
            )
        )
    if res.exceedance_rate is not None:
        level = outline.known["threshold"][1]
        left.append(("Threshold", "by row" if level is None else f"{level:.8g}"))
        left.append(
            ("Exceedance rate", f"{res.exceedance_rate:.4g} of {_count(res._observations)}")
        )
    left += [("Dropped (missing)", str(outline.dropped))] * bool(outline.dropped)
    right = [("Status", res.status), ("Method", res.method), ("Covariance Type", res.cov_type)]
    figures = {"Log-Likelihood": res.llf}
    if res._by_likelihood:
        figures.update(AIC=res.aic, BIC=res.bic)
    if res.df_model:
        figures.update({"LL-Null": res.llnull, f"LR chi2({res.df_model})": res.llr})
    right += [(name, f"{value:.3f}") for name, value in figures.items()]
    right += [("LLR p-value", f"{res.llr_pvalue:.3g}")] if res.df_model else []
    first, second = ([(f"{label}:", text) for label, text in side] for side in (left, right))
    return first, second


def _estimates(res: Any, title: str = "") -> Block:
    letter, rows = "t" if res.use_t else "z", []
    positive = res.model._parameters.power != 0
    columns = (res.model.exog_names, res.params, res.bse, res.tvalues, res.pvalues, positive)
    for name, value, se, z, p, untested in zip(*columns, strict=True):
        test = (
            ["", ""]
            if untested or np.isnan(z)
            else [f"{z:.3f}" if abs(z) < 1e5 else f"{z:.2e}", f"{p:.3f}"]
        )
        error = "fixed" if name in res.fixed else number(se) or "nan"
        rows.append([name, number(value, se) or "nan", error, *test])
    return Block(title, [], ["", "coef", "std err", letter, f"P>|{letter}|"], rows)


def _interval_blocks(
    title: str,
    names: list[str],
    estimate: Array,
    se: Array,
    found: dict[str, Interval],
    alpha: float,
) -> list[Block]:
    """The methods side by side, three to a table."""
    blocks: list[Block] = []
    methods = list(found)
    for some in (methods[i : i + 3] for i in range(0, max(len(methods), 1), 3)):
        rows = [
            [name, number(estimate[j], se[j]) or "nan"]
            + [
                (number(bound, se[j]) or "nan") + "*" * bool(edge)
                for method in some
                for bound, edge in zip(
                    found[method].bounds[:, 0, j], found[method].edge[:, 0, j], strict=True
                )
            ]
            for j, name in enumerate(names)
        ]
        header = ["", "estimate", *[f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"] * len(some)]
        blocks.append(Block("" if blocks else title, list(map(heading, some)), header, rows))
    return blocks


def shown_methods(res: Any, given: Sequence[str] | str | None, notes: list[str]) -> list[str]:
    """The methods of a report's intervals; none for a fit that has no intervals."""
    methods = _methods(res, given, notes)
    has_any = res._outcome.cause in PROFILED and not np.isnan(res._fit.normal.root).all()
    return methods if has_any else []


def _methods(res: Any, given: Sequence[str] | str | None, notes: list[str]) -> list[str]:
    if given is not None:
        methods = list(dict.fromkeys([given] if isinstance(given, str) else given))
        for method in methods:
            choose("interval method", method, METHODS)
        return methods
    if not res._by_likelihood:
        return ["wald", "bootstrap"] if res.cov_kwds["nrep"] and res.model._rows else ["wald"]
    if res.model._rows is None:
        notes.append("The data were removed, so likelihood-ratio intervals cannot be computed.")
    elif 2 * res.model._rows.rows * len(res.params) ** 3 > _MOST_WORK:
        notes.append("At this size 'lr' intervals are slow, and left out; ask with intervals=.")
    else:
        return ["wald", "reparam", "lr"]
    return ["wald", "reparam"]


def report(
    res: Any, alpha: float, given: Sequence[str] | str | None, options: dict[str, Any]
) -> Report:
    intervals.check_alpha(alpha)
    model, cause = res.model, res._outcome.cause
    plain = res.message.endswith("are solved.") or (not cause and res._by_likelihood)
    notes = [] if plain else [res.message]
    methods, blocks = shown_methods(res, given, notes), [_estimates(res)]
    level, place, said = f"{100 * (1 - alpha):.6g}%", res._centre, []
    predictors = linear(place.rows[0], place.offset[0]).at(res._outcome.shown)
    if methods:
        everything, found = np.arange(len(res.params)), {}
        for method in methods:
            found[method], more = res._parameter_interval(alpha, method, options, everything)
            said += more
        blocks += _interval_blocks(
            f"{level} confidence intervals", model.exog_names, res.params, res.bse, found, alpha
        )
    if np.isfinite(res._outcome.shown).all() and cause != Cause.FAILED:
        blocks += _headline_blocks(res, place, predictors, methods, alpha, options, said)
        notes += model._remarks(predictors)
    elif len(model._slots) > 2:
        notes += model._remarks(predictors)
    if res._limit is not None:
        limit = res._limit
        blocks.append(_estimates(limit, f"The limit, res.limit: {type(limit.model).__name__}"))
    if any(cell.endswith("*") for block in blocks for row in block.rows for cell in row[1:]):
        notes.append("* The likelihood never falls far enough: this is the edge of the range.")
    robust = res.cov_type not in ("nonrobust", "bootstrap")
    said = [
        note for note in said if "do not use the" not in note and "This fit has status" not in note
    ]
    notes += [note for note in dict.fromkeys(said) if note not in res.message]
    if robust:
        notes.append(
            f"The standard errors and the Wald and reparametrized intervals use the {res.cov_type} "
            "covariance. Any other interval, and the likelihood-ratio test, does not."
        )
    if res.cov_type == "bootstrap" and not cause:
        settings = res.cov_kwds
        notes.append(
            f"Standard errors come from {settings['nrep']} {settings['resample']} resamples."
        )
    return Report(
        f"{type(model).__name__} regression",
        *_facts(res),
        blocks,
        notes + _advice(res, methods, predictors),
    )


def _headline_blocks(
    res: Any,
    place: Predictors,
    predictors: Array,
    methods: list[str],
    alpha: float,
    options: dict[str, Any],
    said: list[str],
) -> list[Block]:
    lines = res.model._headlines(place, predictors)
    if not lines:
        return []
    found = {}
    for method in methods:
        found[method], more = res._headline_interval(lines, alpha, method, options)
        said += more
    estimate = np.concatenate([target.at(res._outcome.shown) for _, target in lines])
    se = np.concatenate([intervals.standard_error(res._fit, target)[0] for _, target in lines])
    names = [name for some, _ in lines for name in some]
    title = "Classical parameters" if "threshold" in names else "Distribution parameters"
    title += " at the mean of the covariates" * varies(res.model)
    return _interval_blocks(title, names, estimate, se, found, alpha)


def _advice(res: Any, methods: list[str], predictors: Array) -> list[str]:
    """Where the intervals shown cannot be trusted, and what to use."""
    if res._outcome.cause or not res._by_likelihood:
        return []
    if res.model._spec.family.has_xi and predictors[2] <= -0.5:
        return [
            "With xi at or below -0.5 the likelihood is not regular: the usual standard errors "
            "and the chi-square calibration of tests and intervals do not hold."
        ]
    kinds, maximum = counts(res), res._fit.maximum
    failures = kinds["Exact"] + kinds["Interval censored"] + kinds["Left censored"]
    few = failures < max(_FEW, 10 * res.df_modelwc)
    if not few or not methods or {"exact", "rstar"} & set(methods) or maximum is None:
        return []
    better = "rstar" if exact.refusal(maximum.problem, linear(np.ones((1, 1)))) else "exact"
    what = "values" if failures == res.nobs else "failures"
    return [
        f"With {_count(failures)} {what} these intervals may be too short on one side. "
        f"method={better!r} is more accurate: try summary(intervals=('lr', {better!r}))."
    ]
