"""The fits of the models that boundary series tend to, which answer in their place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common import Array
from .._likelihood.arrays import take
from .._results.fitted import ANSWER_THEMSELVES
from .fits import Fits
from .series import Raw, Series, map_columns


class _Recast:
    """Some of the series, with the `designs` at these positions; None is an intercept."""

    def __init__(self, series: Series, chosen: Array, designs: list[int | None]) -> None:
        self.source, self.designs = series.source, designs
        self.whole = {int(x[chosen[x]][0]): x for x in series.parts if chosen[x].any()}
        self.parts = [part[chosen[part]] for part in self.whole.values()]

    def read(self, index: Array) -> Raw:
        part = self.whole[int(index[0])]
        raw, some = self.source.read(part), np.flatnonzero(np.isin(part, index))
        designs = [None if i is None else take(raw.designs[i], some) for i in self.designs]
        return Raw(map_columns(raw.columns, lambda x: take(x, some)), designs)


def at_limits(fits: Fits) -> Iterator[Fits]:
    """For each limit that some series have reached: the fits of only those series."""
    description, found = fits.series.template, fits.found
    for cause, recast in description.declaration.limits.items():
        chosen = (found["cause"] == cause) & (found["refusal"] == 0)
        if cause in ANSWER_THEMSELVES or not chosen.any():
            continue
        limit, ours = recast(description), list(map(id, description.outline.designs))
        designs = [
            ours.index(id(x)) if x.varies or not x.names else None for x in limit.outline.designs
        ]
        held = {x: value for x, value in fits.plan.fixed.items() if x in limit.parameters.names}
        source = _Recast(fits.series, chosen, designs)
        series = replace(fits.series, template=limit, parts=source.parts, source=source)
        prior = fits.plan.xi_prior if limit.spec.family.has_xi else None
        # A held value that the limit knows by another name leaves these series without an answer.
        if len(held) == sum(i < len(limit.parameters.names) for i in fits.spec.fixed):
            yield Fits(series, fits.plan._replace(fixed=held, xi_prior=prior, progress=False))
