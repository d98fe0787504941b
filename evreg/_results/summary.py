"""What a summary says, as a report of plain strings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from .._common import Array, choose, quiet
from .._inference.intervals import check_alpha, standard_error
from .._inference.lr import PROFILED
from .._inference.predictors import Predictors
from .._inference.progress import watched
from .._inference.targets import Target, linear
from .._input.additive import Smooth
from .._reports.render import Block, Report
from .._reports.tables import METHODS, column, interval_blocks
from .._solvers.estimate import Cause
from . import intervals, prior, terms
from .fitted import Fitted
from .null_model import null_test

_MOST_WORK = 1e10
#: Within this many standard errors of 0, xi has no sign to speak of.
_CLEAR = 2.0


def _count(value: float) -> str:
    return f"{value:.1f}" if value % 1 else f"{value:.0f}"


def _facts(res: Fitted) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    description, outline = res.description, res.description.outline
    null = None if description.mixed else null_test(res)
    family = description.name + (f" ({description.tail}ima)" if description.tail else "")
    family += " (limited)" * description.spec.family.defective
    left = [("Dep. Variable", outline.response), ("Model", family)]
    left.append(("No. Observations", _count(res.nobs)))
    left += [(kind, _count(n)) for kind, n in res.counts.items() if n or kind == "Exact"]
    if res.unseen is not None:
        unseen = f"{res.unseen:.1f}" if res.unseen < 1e9 else f"{res.unseen:.3g}"
        left.append(("Unseen units (est.)", unseen))
    left += _record(res)
    left += [("Dropped (missing)", str(outline.dropped))] * bool(outline.dropped)
    right = [("Status", res.status), ("Method", res.method), ("Covariance Type", res.cov_type)]
    figures = {"Log-Likelihood": res.llf}
    if res.by_likelihood and res.spec.penalty is None:
        figures.update(AIC=res.aic, BIC=res.bic)
    if null and null.df:
        figures.update({"LL-Null": null.llf, f"LR chi2({null.df})": null.statistic})
    right += [(name, f"{value:.3f}") for name, value in figures.items()]
    right += [("LLR p-value", f"{null.pvalue:.3g}")] if null and null.df else []
    first, second = ([(f"{label}:", text) for label, text in side] for side in (left, right))
    return first, second


def _record(res: Fitted) -> list[tuple[str, str]]:
    """What the fit took the record to be."""
    description, record, years = res.description, res.frequency, res.years
    if "blocks" in description.settings:
        return [("Blocks", str(description.settings["blocks"]))]
    if not description.beyond_threshold:
        return []
    known = description.outline.known
    level = description.settings["level"] if record is None else known["threshold"][1]
    peaks = res.nobs if record is None else record.exceedances
    facts = [("Threshold", "by row" if level is None else f"{level:.8g}"), ("Peaks", _count(peaks))]
    if record is not None and record.observations > peaks:
        facts.append(("Exceedance rate", f"{res.exceedance_rate:.4g} of {record.observations:.0f}"))
    if years is None:
        return [*facts, ("Years of record", "unknown"), ("Periods in", "observations")]
    return [*facts, ("Years of record", f"{years:.4g}"), ("Peaks a year", f"{peaks / years:.4g}")]


def _rate_block(res: Fitted) -> list[Block]:
    if (design := res.description.outline.rate) is None:
        return []
    assert res.frequency is not None
    values, bse = res.rate.coefficients[0].copy(), np.linalg.norm(res.rate.root[0], axis=1)
    title = "Logit of the rate of exceedance"
    if res.frequency.listed and design.constant is not None:
        values[design.constant] += np.log(res.frequency.instants)
        title = "Log of the rate of exceedance"
    tests = np.array([values / bse, 2 * special.ndtr(-np.abs(values / bse))])
    tests[:, len(values) - len(getattr(design, "groupings", ())) :] = np.nan
    block = estimates_block(title, design.names, values, bse, tests)
    hidden = _basis(res) - len(res.reported_coefficients)
    return [block._replace(rows=[row for j, row in enumerate(block.rows) if j not in hidden])]


def _basis(res: Fitted) -> Array:
    """The coefficients of the smooths, which a summary leaves out."""
    found = (x.places for x in terms.entries(res) if isinstance(x.term, Smooth))
    return np.concatenate([np.empty(0, int), *found])


def _listed(res: Fitted) -> Array:
    return np.flatnonzero(~np.isin(res.description.parameters.position, _basis(res)))


def _terms_block(res: Fitted) -> list[Block]:
    if not res.description.mixed:
        return []
    edf, rows = terms.edf(res), []
    for name, _, places, term, *_ in terms.entries(res):
        if isinstance(term, Smooth):
            straight = sum(not x.cyclic for x in term.margins) == 1 and abs(edf[name] - 1) < 0.005
            form = "a straight line" if straight else "flat" if edf[name] < 0.005 else ""
            rows.append([name, f"{edf[name]:.2f}", f"{len(places)} functions", form])
        elif term is not None:
            rows.append([name, f"{edf[name]:.2f}", f"{len(term.levels)} groups", ""])
    return [Block("Smooths and groups", [], ["", "edf", "size", ""], rows)]


def _terms_notes(res: Fitted) -> list[str]:
    if not res.description.mixed:
        return []
    notes = [
        f"{x.name} uses nearly all its {len(x.places)} functions, and may need a larger k."
        for x in terms.entries(res)
        if isinstance(x.term, Smooth)
        and len(x.places) > 4
        and terms.edf(res)[x.name] > 0.9 * len(x.places)
    ]
    if res.description.parameters.deviations:
        notes.append(
            "The log-likelihood is the marginal one. An answer at a level of a grouping is for "
            "that group, and one without its column is for a new group."
        )
    if names := res.record["laplace"]:
        notes.append(
            f"One grouping is integrated by quadrature, and {', '.join(names)} by Laplace's "
            "approximation, which can misjudge an sd where the groups are small."
        )
    return notes


def estimates_block(
    title: str, names: Sequence[str], values: Array, bse: Array, tests: Array, letter: str = "z"
) -> Block:
    """A table of estimates; `tests` has each one's statistic and p-value, NaN where it has none."""
    rows = [
        [name, value, error]
        + (["", ""] if np.isnan(z) else [f"{z:.3f}" if abs(z) < 1e5 else f"{z:.3e}", f"{p:.3f}"])
        for name, value, error, z, p in zip(
            names, column(values, bse), column(bse), *tests, strict=True
        )
    ]
    return Block(title, [], ["", "coef", "std err", letter, f"P>|{letter}|"], rows)


def _estimates(res: Fitted, title: str = "") -> Block:
    parameters = res.description.parameters
    tested = (parameters.power == 0) & ~np.isin(parameters.position, parameters.deviations)
    tests = np.where(tested, [res.tvalues, res.pvalues], np.nan)
    block = estimates_block(title, parameters.names, res.params, res.bse, tests, "zt"[res.use_t])
    for row in block.rows:
        row[2] = "fixed" if row[0] in res.held else row[2]
    return block._replace(rows=[block.rows[j] for j in _listed(res)])


def shown_methods(res: Fitted, given: Sequence[str] | str | None, notes: list[str]) -> list[str]:
    """The methods of a report's intervals; none for a fit that has no intervals."""
    methods = _methods(res, given, notes)
    has_any = res.cause in PROFILED and not np.isnan(res.fit.normal.root).all()
    return methods if has_any else []


def _methods(res: Fitted, given: Sequence[str] | str | None, notes: list[str]) -> list[str]:
    if given is not None:
        methods = list(dict.fromkeys([given] if isinstance(given, str) else given))
        for method in methods:
            choose("interval method", method, METHODS)
        return methods
    if res.description.mixed:
        return ["wald", "auto"] if res.description.dataset else ["wald"]
    if not res.by_likelihood:
        resampled = res.cov_kwds["nrep"] and res.description.dataset
        return ["wald", "bootstrap"] if resampled else ["wald"]
    if res.description.dataset is None:
        notes.append("The data were removed, so likelihood-ratio intervals cannot be computed.")
    elif 2 * res.description.sample.rows * len(res.params) ** 3 > _MOST_WORK:
        notes.append("At this size 'lr' intervals are slow, and left out; ask with intervals=.")
    else:
        return ["wald", "reparam", "lr", *["auto"] * intervals.is_small(res)]
    return ["wald", "reparam"]


@quiet
@watched("summary")
def report(
    res: Fitted, alpha: float, given: Sequence[str] | str | None, options: dict[str, Any]
) -> Report:
    check_alpha(alpha)
    usual = given is None or tuple(given) == ("wald", "reparam", "lr")
    if "summary" in res.kept and alpha == 0.05 and usual and not options:
        title, left, right, tables, remarks = res.kept["summary"]
        return Report(title, left, right, [Block(*table) for table in tables], remarks)
    description, cause = res.description, res.cause
    plain = res.message.endswith("are solved.") or (not cause and res.by_likelihood)
    notes = [] if plain else [res.message]
    methods, blocks = shown_methods(res, given, notes), [_estimates(res), *_terms_block(res)]
    place, said = res.centre, []
    predictors = place.values(description.spec.family, res.reported_coefficients)[:, 0]
    if methods:
        listed, found = _listed(res), {}
        for method in methods:
            found[method], more = intervals.for_parameters(res, listed, alpha, method, options)
            said += more
        title = f"{100 * (1 - alpha):.6g}% confidence intervals"
        names = [description.parameters.names[j] for j in listed]
        blocks += interval_blocks(title, names, res.params[listed], res.bse[listed], found, alpha)
    if np.isfinite(res.reported_coefficients).all() and cause != Cause.FAILED:
        clear = _with_clear_sign(res, place, predictors)
        blocks += _headline_blocks(res, place, clear, methods, alpha, options, said)
        notes += description.declaration.remarks(description, clear)
    elif len(description.declaration.slots) > 2:
        notes += description.declaration.remarks(description, predictors)
    blocks += _rate_block(res)
    if res.limit is not None:
        limit = res.limit
        blocks.append(_estimates(limit, f"The limit, res.limit: {limit.description.name}"))
    if any(cell.endswith("*") for block in blocks for row in block.rows for cell in row[1:]):
        notes.append("* The likelihood never falls far enough: this is the edge of the range.")
    said = [
        note for note in said if "do not use the" not in note and "This fit has status" not in note
    ]
    notes += [note for note in dict.fromkeys(said) if note not in res.message]
    notes += [*prior.notes(res.spec.penalty), *_terms_notes(res), *description.outline.notes]
    if res.robust:
        notes.append(
            "The standard errors and the Wald, reparametrized and automatic intervals use the "
            f"{res.cov_type} covariance. Any other interval, and the likelihood-ratio test, "
            "does not."
        )
    if res.cov_type == "bootstrap" and not cause:
        settings = res.cov_kwds
        notes.append(
            f"Standard errors come from {settings['nrep']} {settings['resample']} resamples."
        )
    notes += _advice(res, methods, predictors)
    return Report(f"{description.name} regression", *_facts(res), blocks, notes)


def _with_clear_sign(res: Fitted, place: Predictors, predictors: Array) -> Array:
    """The predictors, with NaN for an xi whose sign the data leave open."""
    lowest, highest = res.description.spec.xi_range
    if not (res.description.spec.family.has_xi and lowest < 0 < highest):
        return predictors
    se = standard_error(res.fit, linear(place.rows[0, 2:3], place.offset[0, 2:3]))[0, 0]
    unclear = (np.arange(len(predictors)) == 2) & (abs(predictors[2]) < _CLEAR * se)
    return np.where(unclear, np.nan, predictors)


def _repeats(res: Fitted, target: Target) -> bool:
    """Whether these are only parameters again, under other names."""
    return target.function is None and bool(
        np.isin(target.at(res.reported_coefficients), res.params).all()
    )


def _headline_blocks(
    res: Fitted,
    place: Predictors,
    predictors: Array,
    methods: list[str],
    alpha: float,
    options: dict[str, Any],
    said: list[str],
) -> list[Block]:
    lines = [x for x in res.description.headlines(place, predictors) if not _repeats(res, x[1])]
    if not lines:
        return []
    found = {}
    for method in methods:
        found[method], more = intervals.for_lines(res, lines, alpha, method, options)
        said += more
    estimate = np.concatenate([target.at(res.reported_coefficients) for _, target in lines])
    se = np.concatenate([standard_error(res.fit, target)[0] for _, target in lines])
    names = [name for some, _ in lines for name in some]
    title = "Classical parameters" if "threshold" in names else "Distribution parameters"
    title += " at the mean of the covariates" * res.description.varies
    return interval_blocks(title, names, estimate, se, found, alpha)


def _advice(res: Fitted, methods: list[str], predictors: Array) -> list[str]:
    """Where the intervals shown cannot be trusted, and what to use."""
    if res.cause or not res.by_likelihood:
        return []
    if res.description.spec.family.has_xi and predictors[2] <= -0.5:
        return [
            "With xi at or below -0.5 the likelihood is not regular: the usual standard errors "
            "and the chi-square calibration of tests and intervals do not hold."
        ]
    if "auto" in methods and len(methods) > 1:
        return ["The interval marked 'Use' is that of method='auto', the most accurate here."]
    if methods and not {"auto", "exact", "rstar"} & set(methods) and intervals.is_small(res):
        return ["In so small a sample these intervals may be too short on one side. Add 'auto'."]
    return []
