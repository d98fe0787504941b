"""The threshold above which a GPD fits best, by the expected quantile discrepancy."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._common import Array, DataError, quiet, warn
from .._families import Exponential, Generalized
from .._input.checks import beyond
from .._input.doubts import Doubts
from .._likelihood.arrays import blocks
from .._likelihood.problem import Spec, build
from .._likelihood.sample import Sample
from .._solvers import auto
from .._solvers.searches import XI
from .events import Separation, clusters, in_months, read_months, separation
from .observations import floats, observe
from .series import sign_of

_GPD = Spec(Generalized(Exponential()), search=XI)
# The authors' defaults: 100 resamples, 500 probabilities, and more than 10 peaks.
_RESAMPLES, _FEWEST = 100, 11
_PROBABILITIES = np.arange(1, 501) / 501
# The default candidates stop where this many peaks remain.
_ENOUGH = 30
# So many candidates thin the exceedances by a constant factor. As many again thin them in equal
# steps, in a series short enough that those hold no more values than this in all.
_STEPS, _AFFORDABLE = 16, 20_000


class _Chosen(float):
    """A threshold from `select_threshold`. Arithmetic and `float` give a plain number."""

    __slots__ = ()


def settings_of_threshold(threshold: Any) -> dict[str, bool]:
    """What a model notes if its threshold, or that of any series, was chosen from the data."""
    if isinstance(threshold, Mapping):
        threshold = list(threshold.values())
    each = threshold if isinstance(threshold, list | tuple) else [threshold]
    return {"chosen_threshold": True} if _Chosen in map(type, each) else {}


@dataclass(frozen=True, eq=False)
class ThresholdChoice:
    """What :func:`select_threshold` found. :func:`evreg.plots.threshold_choice` draws it.

    Attributes
    ----------
    threshold : float
        The candidate with the least discrepancy. The answers of a model that is given it warn
        that their bounds may be too short; with ``float(choice.threshold)`` they do not.
    table : DataFrame
        For each ``threshold``: its ``n_peaks``, their GPD's ``sigma`` and ``xi``, and the
        ``discrepancy`` with the standard error ``se`` that is due to resampling.
    name : str
        The name of the series.

    Examples
    --------
    >>> values = np.random.default_rng(0).exponential(size=200)
    >>> evreg.select_threshold(values, [0, 1]).table["n_peaks"].tolist()
    [200, 83]
    """

    threshold: float
    table: pd.DataFrame = field(repr=False)
    name: str = field(repr=False)


@quiet
def select_threshold(
    series: Any,
    candidates: Any = None,
    run: int | str | datetime.timedelta | None = None,
    seed: Any = 0,
    *,
    tail: str = "max",
    months: Any = None,
) -> ThresholdChoice:
    r"""Choose a threshold for the GPD by the expected quantile discrepancy.

    The method is that of Murphy, Tawn and Varty (arXiv 2310.17999). The excesses over each
    candidate are resampled 100 times, and a GPD is fitted to each resample. With its quantiles
    :math:`Q` and the resample's own :math:`\hat Q`, the discrepancy is the mean over resamples of

    .. math:: \frac{1}{500} \sum_{j=1}^{500} |Q(j / 501) - \hat Q(j / 501)|.

    A low threshold raises it through bias, and a high one through variance. The interval of a
    later fit takes the chosen threshold as known, and the tail above it as exactly a GPD. Far
    beyond the record its upper bound is then often too low (see :doc:`simulations`), so its answers
    warn. Compare them with those at higher thresholds.

    Parameters
    ----------
    series : Series, DataFrame, DataArray or array_like
        One station's observations, as for :func:`peaks_over_threshold`.
    candidates : array_like, optional
        By default up to 32, from the smallest value to where about 30 peaks remain. One with 10
        peaks or fewer has no discrepancy.
    run : int, str or timedelta, optional
        What ends a cluster. The series is declustered anew at each candidate.
    seed : int or Generator
        For the resamples.
    tail, months : optional
        As for :func:`peaks_over_threshold`.

    Returns
    -------
    ThresholdChoice
        With the ``threshold``, and a ``table`` of the candidates.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> values = np.append(rng.uniform(0, 1, 300), 1 + rng.exponential(0.5, 700))
    >>> evreg.select_threshold(values, [0, 0.5, 1, 1.5, 2])
    ThresholdChoice(threshold=1.0)
    """
    sign, observed = sign_of(tail), observe(series)
    (station,) = observed.stations(sign, doubts := Doubts())
    doubts.report()
    values = np.where(in_months(station.times, read_months(months)), sign * station.values, np.nan)
    apart = separation(run, len(values), station.times, station.line.exposure)
    if candidates is None:
        levels = _default_candidates(values, apart)
    else:
        levels = np.unique(sign * floats(np.atleast_1d(candidates), "list of candidates"))
        if not len(levels) or np.isnan(levels).any():
            raise ValueError("candidates must be one or more finite numbers.")
    rng = np.random.default_rng(seed)
    rows = []
    for level in levels:
        excess = np.sort(values[clusters(values, beyond(values, level, 1), apart).peak]) - level
        rows.append((sign * level, len(excess), *_judge(excess, rng)))
    columns = ["threshold", "n_peaks", "sigma", "xi", "discrepancy", "se"]
    table = pd.DataFrame(rows[::sign], columns=columns)
    if table["discrepancy"].isna().all():
        raise DataError(
            f"No candidate leaves {_FEWEST} or more peaks that a GPD can be fitted to; the most "
            f"is {table['n_peaks'].max()}. Try less extreme candidates, or a shorter run."
        )
    best = table.loc[table["discrepancy"].idxmin()]
    if best["xi"] <= -1:
        warn(
            f"At the best candidate, {best['threshold']:g}, the GPD's likelihood has no maximum. "
            "Look at plots.threshold_stability, and give other candidates.",
            UserWarning,
        )
    return ThresholdChoice(_Chosen(best["threshold"]), table, observed.name)


def _default_candidates(values: Array, apart: Separation) -> Array:
    falling = -np.sort(-values[~np.isnan(values)])
    most = int(np.count_nonzero(falling > falling[-1:]))

    def enough(count: int) -> bool:
        return len(clusters(values, values > falling[count], apart).peak) >= _ENOUGH

    counts = np.unique(
        np.geomspace(min(_ENOUGH, most + 1), most + 1, 100).astype(int).clip(0, most)
    )
    fewest = next((count for count in counts if most and enough(count)), None)
    if fewest is None:
        raise DataError(
            f"No threshold leaves {_ENOUGH} peaks, which is too few to choose by. Give "
            "candidates=, or a shorter run."
        )
    evenly = np.linspace(most, fewest, min(_STEPS, 2 * _AFFORDABLE // most))
    counts = np.append(np.geomspace(most, fewest, _STEPS), evenly).round().astype(int)
    return np.unique(falling[[count for count in counts if enough(count)]])


def _fit(excess: Array, start: Array | None) -> Array:
    """Log sigma and xi of each row; where there is no maximum, those at xi = -1, or NaN."""
    designs = (np.empty((1, 0, excess.shape[1])), None, None)
    problem = build(_GPD, Sample(excess, excess, designs))
    hint = None if start is None else problem.chart.theta(start)
    return problem.chart.coefficients(auto.solve(problem, hint, thorough=start is None).theta)


def _judge(excess: Array, rng: np.random.Generator) -> tuple[float, ...]:
    """Sigma, xi, the discrepancy and its standard error, for excesses in order."""
    count = len(excess)
    if count < _FEWEST or excess[0] == excess[-1]:
        return (np.nan,) * 4
    own = _fit(excess[None], None)
    if np.isnan(own).any():
        return (np.nan,) * 4
    below, share = np.divmod(_PROBABILITIES * (count - 1), 1)
    below, reduced = below.astype(int), -np.log1p(-_PROBABILITIES)
    # Every resample lies within the support of the sample's own fit, if that is no corner.
    start = own if own[0, 1] > -1 else np.array([[np.log(excess[-1]), -0.9]])
    distances = []
    for part in blocks(_RESAMPLES, count):
        drawn = excess[np.sort(rng.integers(count, size=(part.stop - part.start, count)))]
        log_sigma, xi = _fit(drawn, start).T[:, :, None]
        fitted = np.exp(log_sigma) * reduced * special.exprel(xi * reduced)
        empirical = drawn[:, below] * (1 - share) + drawn[:, below + 1] * share
        distances.append(np.abs(fitted - empirical).mean(axis=1))
    found = pd.Series(np.concatenate(distances))
    return float(np.exp(own[0, 0])), float(own[0, 1]), found.mean(), found.sem()
