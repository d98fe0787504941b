"""Comparing fits of the same data: nested tests, and a table across families."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._common import Array, DataError, IntervalWarning, quiet, warn
from .._input.additive import Smooth
from .._likelihood.problem import sizes
from .._solvers.estimate import CORNERS, WALLS, Cause
from . import terms
from .base import fitted_of
from .fitted import TAILS, Fitted

_OBSERVED = ("lower", "upper", "freq_weights", "removed", "truncate_below", "truncate_above")
#: A rate of exceedance fits plainly better than another if its test has a p-value below this.
_PLAIN = 0.01


def fingerprint(res: Fitted) -> list[float]:
    """Sums that differ if the observed rows do, in any order."""

    def compute() -> list[float]:
        dataset = res.description.data
        sample = dataset.sample(False)
        sums = []
        for name in _OBSERVED:
            values = dataset.columns.get(name, np.zeros(1))
            values = np.where(np.isfinite(values), values, 0.0) * (name != "freq_weights")
            sums += [float((sample.weights * values**power).sum()) for power in (1, 2)]
        # A threshold or blocks give the same values a different likelihood.
        kinds = [name in dataset.columns for name in ("threshold", "level", "block")]
        threshold = dataset.columns.get("threshold", dataset.columns.get("level", np.zeros(1)))
        watching = res.description.settings.get("blocks") or kinds[1] and res.years or 0.0
        kind = float(np.dot(kinds, [res.spec.family.tail, 2, 3]))
        return [*sums, res.nobs, float(threshold.mean()) + watching, kind]

    return res.keep("fingerprint", compute)


def _check_comparable(fits: list[Fitted]) -> None:
    for res in fits:
        if not res.by_likelihood:
            raise ValueError(f"A fit by {res.method} has no maximized likelihood to compare.")
        if not np.allclose(fingerprint(res), fingerprint(fits[0]), rtol=1e-11, atol=0):
            raise DataError(
                f"The fits are of different data ({fits[0].nobs} and {res.nobs} units), so their "
                "likelihoods do not compare. Use one response, the same truncation or threshold, "
                "and the same rows: a covariate with missing values drops some."
            )


def _doubt_rates(favoured: Iterable[Fitted], others: Iterable[Fitted]) -> None:
    """Warn if a GPD is favoured only because its likelihood leaves out the rate."""
    gains = ([(res, res.rate_gain) for res in fits] for fits in (favoured, others))
    for (chosen, own), (res, other) in product(*gains):
        gain, more = np.subtract(other, own)
        if not gain > 0:
            continue
        pvalue = stats.chi2.sf(2 * gain, max(more, 1))
        if pvalue < _PLAIN and res.llf + gain - res.free - more > chosen.llf - chosen.free:
            warn(
                "A GPD's likelihood is that of the excesses alone, so this comparison leaves out "
                f"how often the threshold is passed. That follows the covariates (chi2({more:.3g}) "
                f"= {2 * gain:.1f}, p = {pvalue:.2g}), which a favoured fit misses. Give every "
                "fit the same rate=, or compare fits of PointProcess.",
                UserWarning,
            )
            return


def _spans(full: Fitted, small: Fitted, shapes: tuple[float, ...]) -> bool:
    """Whether each predictor of `small` is one that `full` could have had."""
    laws = []
    for res in (full, small):
        sample, size = res.description.coded.sample, len(res.params)
        free = [i for i in range(size) if i not in res.fixed]
        held = np.zeros(size)
        held[list(res.fixed)] = list(res.fixed.values())
        parts = np.split(np.arange(size), np.cumsum(sizes(sample))[:-1])
        known, own = [sample.offset, sample.stretch, *[None] * len(parts)], []
        for part, design, offset in zip(parts, sample.designs, known, strict=False):
            columns = np.ones((1, sample.rows)) if design is None else design[0]
            base = held[part] @ columns + (0.0 if offset is None else offset[0])
            own.append((base, columns[np.isin(part, free)]))
        laws.append(own if res.description.scaled else [*own, (0 * base, columns[:0])])
    laws[1][-1:-1] = [(np.full(len(base), x), columns[:0]) for x in shapes]

    def within(pairs: Any) -> bool:
        for (base, columns), (other, inner) in pairs:
            wanted, basis = np.array([other - base, *inner]).T, _orthogonal(columns.T)
            left = np.linalg.norm(wanted - basis @ (basis.T @ wanted), axis=0)
            if (left > 1e-6 * np.linalg.norm(wanted, axis=0) + 1e-12).any():
                return False
        return True

    if within(zip(*laws, strict=True)):
        return True
    # A factor for each group is also a location and a sigma for each.
    (_, location), (_, sigma), *_, (shift, scaling) = laws[1]
    products = np.concatenate([location, *(location * column for column in scaling)])
    laws[1][:2] = (laws[1][0][0], products), (laws[1][1][0], np.concatenate([sigma, scaling]))
    grouped = np.isin(scaling, (0, 1)).all() and (scaling.sum(axis=0) <= 1).all()
    return bool(grouped and not shift.any()) and within(zip(laws[0][:-1], laws[1], strict=False))


def _deviations(res: Fitted) -> set[str]:
    """The names of the groupings' sd that are free."""
    parameters = res.description.parameters
    names = {parameters.names[parameters.position.index(j)] for j in parameters.deviations}
    return names - res.held.keys()


def _orthogonal(columns: Array) -> Array:
    return np.linalg.qr(columns)[0] if columns.shape[1] else columns


@quiet
def likelihood_ratio(full: Fitted, small: Fitted) -> tuple[float, float, int]:
    _check_comparable([full, small])
    if full.record.get("xi_prior") != small.record.get("xi_prior"):
        raise ValueError(
            "These fits do not have the same xi_prior, so their penalized likelihoods do not "
            "compare. Give both the same prior; to test xi itself, fit both without one."
        )
    if any(isinstance(x.term, Smooth) for res in (full, small) for x in terms.entries(res)):
        raise ValueError(
            "compare_lr_test is not supported for a model with s() or te(): a chosen smoothness "
            "leaves no chi-square. Use evreg.compare, whose AIC counts the effective parameters."
        )
    names = [res.description.name for res in (full, small)]
    df = full.free - small.free
    if df <= 0:
        raise ValueError("The restricted fit must have fewer free parameters than this one.")
    shapes = () if names[0] == names[1] else full.description.declaration.contains.get(names[1])
    limited = [res.spec.family.defective for res in (full, small)]
    if shapes is not None and limited[0] != limited[1]:
        shapes = (*shapes, 0.0) if limited[0] else None
    if full.description.declaration.slots[-1].logit and (
        not limited[1] or small.held.get("fraction") == 1
    ):
        raise ValueError(
            "At a fraction of 1 the covariates of fraction= have no meaning, so this test has no "
            "chi-square. Test in two steps, through the fit with limited=True alone."
        )
    nested = shapes is not None and full.description.tail == small.description.tail
    if (
        nested
        and shapes is not None
        and all(res.description.dataset is not None for res in (full, small))
    ):
        aligned = np.array_equal(full.description.sample.lower, small.description.sample.lower)
        nested = not aligned or _spans(full, small, shapes)
    if not nested:
        raise ValueError(
            f"This {names[1]} fit is not nested in the {names[0]} fit. Use evreg.compare to rank "
            "them by AIC."
        )
    high, low = (res.llf + res.record.get("penalty", 0.0) for res in (full, small))
    statistic = 2 * (high - low)
    regular = (Cause.NONE, *WALLS)
    if statistic < -1e-6 or any(res.cause not in regular for res in (full, small)):
        warn(
            "A fit is not at its highest interior maximum: the p-value may mislead.",
            IntervalWarning,
        )
    if any(res.cov_type != "nonrobust" for res in (full, small)):
        warn("This test does not use the robust covariance; wald_test does.", IntervalWarning)
    statistic = max(statistic, 0.0)
    pvalue = stats.chi2.sf(statistic, df)
    gumbel = names[1] == "Gumbel" or small.held.get("xi") == 0
    on_wall = 0 in full.spec.xi_range and gumbel and "xi" not in full.held
    slot = full.description.declaration.slots[-1]
    if np.isfinite(slot.highest) and slot.name not in full.held:
        on_wall = not limited[1] or small.held.get(slot.name) == slot.highest
    # An sd of 0 lies on the edge of its range too.
    edges = _deviations(full) - _deviations(small)
    if on_wall + len(edges) > 1:
        raise ValueError("Several parameters lie on an edge here. Test them one at a time.")
    held = [small.held.get(name, 0.0) for name in edges]
    if on_wall or held == [0.0]:
        # Half of the samples from the smaller model have their maximum on the boundary itself.
        pvalue = (pvalue + (stats.chi2.sf(statistic, df - 1) if df > 1 else statistic < 1e-9)) / 2
    if pvalue > 0.05:
        _doubt_rates([small], [full])
    return statistic, float(pvalue), df


@quiet
def compare(*fits: Any) -> pd.DataFrame:
    r"""Rank fits of the same data by AIC.

    Every ``llf`` is on the scale of the data, so families of any kind compare. A GPD's is that of
    the excesses alone; a warning says so if its rate of exceedance would change the choice.

    Parameters
    ----------
    *fits : Results
        Several results, one list of them, or one mapping from names to results.

    Returns
    -------
    DataFrame
        Best first: ``status``, the free parameters ``k``, ``llf``, ``aic``, ``bic``, the
        difference ``delta_aic`` from the best, and the Akaike ``weight``, proportional to
        :math:`e^{-\Delta/2}`. A failed fit is not ranked and comes last. Nor is one whose
        likelihood rises without bound, such as a GEV at the corner xi = -1: its ``llf`` is only
        the value at which the search stopped.

    Examples
    --------
    >>> times = evreg.datasets.load("machine_failures")["time"]
    >>> table = evreg.compare(evreg.LogNormal(times).fit(), evreg.Weibull(times).fit())
    >>> table["delta_aic"].round(1).to_dict()
    {'Weibull': 0.0, 'LogNormal': 17.4}
    """
    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    found = list(given.values() if isinstance(given, Mapping) else given)
    results = list(map(fitted_of, found))
    if not results:
        raise ValueError("compare needs at least one fit.")
    _check_comparable(results)
    if any("xi_prior" in res.record for res in results):
        raise ValueError(
            "A fit with xi_prior has no AIC: its llf is not a maximum, and its xi is not wholly "
            "free. Compare the fits without the prior, or use compare_lr_test on two that share it."
        )
    names = list(given) if isinstance(given, Mapping) else _names(results)
    rows = [(res.status, res.free, res.llf, res.aic, res.bic) for res in results]
    table = pd.DataFrame(rows, pd.Index(names, name="model"), ["status", "k", "llf", "aic", "bic"])
    ranked = table["aic"].where([_has_bounded_likelihood(res) for res in results])
    table["delta_aic"] = ranked - ranked.min()
    _doubt_rates(compress(results, table["delta_aic"] < 2), compress(results, ranked.notna()))
    weight = np.exp(-table["delta_aic"] / 2)
    return table.assign(weight=weight / weight.sum()).sort_values("delta_aic", kind="stable")


def _has_bounded_likelihood(res: Fitted) -> bool:
    """Whether llf is a maximum or a supremum, and not a value of an unbounded likelihood."""
    if res.status == "failed" or not np.isfinite(res.llf):
        return False
    if res.cause in TAILS and res.limit is not None:
        return res.limit.cause not in CORNERS
    if res.cause == Cause.XI_WALL:
        return not res.kept.get("unbounded", res.spec.xi_range[0] < 0)
    # The power laws are whole families whose fit always rests on a value.
    return res.cause not in CORNERS or not res.description.declaration.public and res.spec.log


def _listed(res: Fitted) -> list[str]:
    return (
        [x.name for x in terms.entries(res)]
        if res.description.mixed
        else res.description.parameters.names
    )


def _names(results: list[Fitted]) -> list[str]:
    """The shortest labels that tell the fits apart."""
    names = [res.description.name for res in results]
    details = (
        lambda i, res: f" ({res.description.tail})" if res.description.tail else "",
        lambda i, res: ": " + " + ".join(_listed(res)),
        lambda i, res: f" #{i + 1}",
    )
    for detail in details:
        longer = [
            name + detail(i, res) for i, (name, res) in enumerate(zip(names, results, strict=True))
        ]
        names = [
            long if len({x for x, n in zip(longer, names, strict=True) if n == name}) > 1 else name
            for name, long in zip(names, longer, strict=True)
        ]
    return names
