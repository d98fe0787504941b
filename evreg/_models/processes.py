"""Models of more than one extreme a block, in the parameters of the block's GEV."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, warn
from .._inference import processes
from .._input import spelling
from .._input.columns import numbers, reject
from .._input.containers import as_series, labels_of
from .._input.dataset import Request, constant
from .._input.doubts import Doubts
from .._likelihood.sample import Sample
from .._records import sizes
from .._records.watch import doubt_quiet_rows
from .._results.description import Description
from . import watching
from .base import Model
from .generalized import INDEXED

_PROCESS = replace(INDEXED, limits={})


def _watch(request: Request, settings: dict[str, Any]) -> Request:
    request = watching.settle(request, settings, "PointProcess")
    if settings["years"] is None and settings["per_year"] is None:
        raise DataError(
            "PointProcess needs the length of the record: the dates as time=, per_year=, such as "
            "365.25 for daily rows, or years=."
        )
    # Every row stays, since each adds to the period of observation.
    options = {"level" if name == "threshold" else name: x for name, x in request.options.items()}
    return request._replace(options=options)


def _check_points(description: Description) -> Description:
    settings, columns, events = description.settings, description.data.columns, description.events
    assert events is not None
    if not len(events):
        raise DataError(
            f"No value of {description.outline.response!r} passes the threshold. Move it."
        )
    level, rows = constant(columns["level"]), float(description.data.sample(False).units[0])
    sizes.check_length(settings, rows + description.outline.passed)
    partial = (
        len(events) == len(columns["level"]) or settings.get("peaks") or settings["n_observations"]
    )
    doubt_quiet_rows(
        bool(partial) and (description.varies or level is None), True, doubts := Doubts()
    )
    doubts.report()
    return replace(description, settings={**settings, "level": level})


def _points(rows: Sample, side: int, span: Array) -> Sample:
    assert rows.level is not None
    return processes.point_process(rows, rows.level, span, side)


class PointProcess(Model):
    r"""Exceedances of a threshold as a Poisson process, in the parameters of the annual GEV.

    The mean number of points above y in a year is :math:`(1 + \xi z)^{-1/\xi}`, with
    :math:`z = (y - x'b) / \sigma`. So covariates move the rate and the size of exceedances
    together, and the parameters, b, ``sigma`` and ``xi``, do not depend on the threshold. Every
    answer is that of the annual maximum. ``llf`` is as in Coles (2001, section 7.5).

    Parameters
    ----------
    {parameters}
    threshold : float, array_like or str
        One level, or one for each row. It is required.
    time, run, months, stations : optional
        The dates of a whole series and what parts its events, as for :class:`GPD`.
    per_year : float, optional
        The observations in a year.
    years, n_observations : float, optional
        The length of the record, if the rows are only its peaks. A frame from
        :func:`peaks_over_threshold` brings it.

    Examples
    --------
    >>> daily = np.random.default_rng(0).exponential(10, size=30 * 365)
    >>> res = evreg.PointProcess(daily, threshold=40, per_year=365).fit()
    >>> res.params.round(1).tolist()  # the annual maximum is a Gumbel(59, 10)
    [58.4, 9.6, 0.0]
    """

    _declaration = replace(
        _PROCESS,
        defaults=watching.RECORD,
        row_options=("freq_weights", "offset", "threshold"),
        arrange=_watch,
        finish=_check_points,
        terms=_points,
    )


def block_codes(block: Any) -> Array:
    """A number for each label of a block, and NaN where it is missing."""
    codes = pd.factorize(spelling.respell(as_series(block, "block")))[0]
    return np.where(codes < 0, np.nan, codes)


def _number_blocks(request: Request, settings: dict[str, Any]) -> Request:
    block, table = request.options.get("block"), request.table
    if block is None or np.ndim(block) == 0 and not (isinstance(block, str) and table):
        raise TypeError("RLargest needs block=: a label for each row, or the name of that column.")
    names = [block] if isinstance(block, str) else block if isinstance(block, list) else []
    named = table is not None and all(isinstance(x, str) and x in table for x in names)
    columns = (
        [table[x] for x in names] if table and names and (named or names is not block) else [block]
    )
    keys = [*map(block_codes, columns), *(request.groups or ())[:1]]
    codes, labels = keys[0], labels_of(columns[0])
    if len(keys) > 1 and len({len(key) for key in keys}) == 1:
        both = np.column_stack(keys)
        joined = np.unique(np.nan_to_num(both), axis=0, return_inverse=True)[1].ravel()
        codes = np.where(np.isnan(both).any(axis=1), np.nan, joined)
    if table is not None and "rank" in table and table["rank"].dtype.kind in "iuf":
        settings["ranks"] = numbers(table["rank"], "rank")
    numbered = codes if labels is None else pd.Series(codes, labels)
    return request._replace(options={**request.options, "block": numbered})


def _check_blocks(description: Description) -> Description:
    data, settings = description.data, dict(description.settings)
    _, first, member = np.unique(data.columns["block"], return_index=True, return_inverse=True)
    for values in (*data.matrices, data.columns.get("offset")):
        if values is not None:
            values = np.atleast_2d(values)
            differs = ~np.isclose(values, values[:, first[member]], 1e-9, 0).all(axis=0)
            remedy = "A block has one distribution: use its year, say, and not each event's date."
            reject(differs, "The covariates differ within a block", remedy, data.labels)
    if (ranks := settings.pop("ranks", None)) is not None:
        ranks = ranks if data.kept is None else ranks[data.kept]
        ranked = pd.DataFrame({"block": member, "rank": ranks, "y": data.columns["lower"]})
        if ranked.dropna().drop_duplicates().duplicated(["block", "rank"]).any():
            warn(
                "By the column 'rank', some blocks hold the values of several, as when stations "
                "share their years. Name all that tells them apart, as in block=['site', 'year'].",
                UserWarning,
            )
        elif (ranks > np.bincount(member)[member]).any():
            warn(
                "By the column 'rank', some blocks lack a value above their last one. The values "
                "of a block are taken as its very largest, so that biases the fit. Fill in those "
                "ranks, or leave out the ones below them.",
                UserWarning,
            )
    return replace(description, settings={**settings, "blocks": len(first)})


def _largest(rows: Sample, side: int, span: Array) -> Sample:
    assert rows.block is not None
    return processes.r_largest(rows, rows.block, side)


class RLargest(Model):
    r"""The largest few values of each block, in the parameters of the block maximum's GEV.

    With :math:`y_1 \ge \dots \ge y_r` in a block, its likelihood is
    :math:`F(y_r) \prod_k f(y_k) / F(y_k)`. The values must be separate events. Blocks may differ
    in size. The parameters are b, ``sigma`` and ``xi``, and every answer is that of the maximum.

    Parameters
    ----------
    {parameters}
    block : array_like, str or list of str
        The block of each row, such as its year, or the columns that name it. It is required.

    Examples
    --------
    >>> five = evreg.datasets.load("venice_largest").query("rank <= 5")
    >>> res = evreg.RLargest.from_formula("level ~ I(year - 1956)", five, block="year").fit()
    >>> res.params.round(2).tolist()
    [116.14, 0.46, 12.29, -0.04]
    """

    _declaration = replace(
        _PROCESS,
        row_options=("offset", "block"),
        arrange=_number_blocks,
        finish=_check_blocks,
        terms=_largest,
    )
