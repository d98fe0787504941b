"""The fits of the models that boundary series tend to, which answer in their place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._results.description import Description
from .._results.fitted import ANSWER_THEMSELVES
from .fits import Fits
from .series import Raw, Series, map_columns


def _recast(series: Series, limit: Description, chosen: Array) -> Series:
    """The `chosen` series as those of the `limit`, whose designs are ours or intercepts."""
    ours = list(map(id, series.template.outline.designs))
    places = [ours.index(id(x)) if x.varies or not x.names else None for x in limit.outline.designs]
    whole = {int(x[chosen[x]][0]): x for x in series.parts if chosen[x].any()}

    def read(index: Array) -> Raw:
        part = whole[int(index[0])]
        raw, some = series.read(part), np.flatnonzero(np.isin(part, index))
        designs = [None if i is None else take(raw.designs[i], some) for i in places]
        return Raw(map_columns(raw.columns, lambda x: take(x, some)), designs)

    return replace(series, template=limit, parts=[x[chosen[x]] for x in whole.values()], read=read)


def at_limits(fits: Fits) -> Iterator[Fits]:
    """For each limit that some series have reached: the fits of only those series."""
    description, found = fits.series.template, fits.found
    for cause, recast in description.declaration.limits.items():
        chosen = (found["cause"] == cause) & (found["refusal"] == 0)
        if cause in ANSWER_THEMSELVES or not chosen.any():
            continue
        limit = recast(description)
        held = {x: value for x, value in fits.plan.fixed.items() if x in limit.parameters.names}
        series = _recast(fits.series, limit, chosen)
        prior = fits.plan.xi_prior if limit.spec.family.has_xi else None
        # A held value that the limit knows by another name leaves these series without an answer.
        if len(held) == sum(i < len(limit.parameters.names) for i in fits.spec.fixed):
            yield Fits(series, fits.plan._replace(fixed=held, xi_prior=prior, progress=False))
