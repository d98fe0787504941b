"""From the arguments of an answer to a checked question, whichever front end was asked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError, choose
from .._inference import joint, methods
from .._inference.estimands import Estimand
from .._inference.intervals import check_alpha
from .._inference.laws import Laws
from .._inference.predictors import Predictors
from .._input.containers import labels_of
from .._records.origin import days_apart
from .covariates import locate
from .description import Description
from .recurrence import Clock, check_rows, clock
from .tabulation import Batch, argument, arrange, check_pairing, checked_values


@dataclass(frozen=True)
class Question:
    estimand: Estimand
    #: The model that was fitted, or the first of several modes.
    description: Description
    #: A law for each target or, over a design life, for each place.
    laws: Laws
    #: The formula's arguments, each with a last axis of targets, and its plain settings.
    values: Mapping[str, Array] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    baseline: Laws | None = None
    #: The time at each place of a design life, (lives, places).
    lengths: Array | None = None
    clock: Clock = field(default_factory=Clock)
    alpha: float = 0.05
    method: str = "auto"
    #: The side of the bounds, and the options of resampling.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: The labels of the rows of covariates and the row of each target, and the other keys.
    labels: pd.Index | None = None
    row: Array = field(default_factory=lambda: np.zeros(1, int))
    keys: Mapping[str, Array] = field(default_factory=dict)
    #: Whether the answer of the predictive distribution is wanted too.
    predictive: bool = False

    @property
    def size(self) -> int:
        """The number of targets."""
        return len(self.laws.place.rows) if self.lengths is None else len(self.row)


def pose(
    models: Sequence[Description],
    estimand: Estimand,
    given: Mapping[str, Any],
    options: Mapping[str, Any],
    batch: Batch | None = None,
    modes: bool = False,
) -> Question:
    """The question put to one model, to a `batch` of its fits, or to several failure `modes`.

    `given` has the formula's arguments, ``exog``, ``alpha``, ``method`` and any ``baseline``,
    ``blocks`` or ``predictive``. `options` has the rest.
    """
    options, exog, log = dict(options), given["exog"], all(x.spec.log for x in models)
    check_alpha(given["alpha"])
    choose("value of predictive", predictive := given.get("predictive", False), (False, True))
    if options.pop("predictive", False):
        raise TypeError(
            f"There is no predictive {estimand.name}: only levels and their chances have one. "
            "method='posterior' gives its bounds from the same average."
        )
    values = {
        x.name: argument(given[x.name], x.name, estimand.closed, log, batch)
        for x in estimand.arguments
        if given[x.name] is not None or x.default is x.empty
    }
    if (values.get("given", np.zeros(1)) == np.inf).any():
        raise ValueError("given is a finite age, or a list of them.")
    settings = {name: given[name] for name in estimand.settings}
    description = given.get("origin", models[0])
    timing = clock(None if modes else description, estimand, bool(settings.get("annual")), options)
    if not modes:
        check_rows(description, estimand, timing, "given" in values)
    if batch is not None or modes:
        _check_placed(models, exog, estimand.rated, options, batch is not None)
    places, before = _Places(models, estimand.rated, modes), dict(options)
    own = _baseline_options(options) if estimand.places == "baseline" else {}
    laws, labels = places.at(exog, options)
    baseline, lengths, placed = None, None, exog is not None or len(options) < len(before)
    if estimand.places == "baseline":
        laws, baseline, labels = places.paired(given["baseline"], {**before, **own}, laws, labels)
    if estimand.places == "life":
        lengths = places.lengths(laws, labels, placed, given)
        if given["blocks"] is None:
            timing = timing._replace(row_days=days_apart(exog))
    if lengths is not None or (batch is not None and exog is None):
        labels = None
    table = arrange(1 if lengths is not None else len(laws.place.rows), values, given)
    keys = {name: table.values[name] for name in table.keys}
    if lengths is None:
        laws, baseline = laws.select(table.row), baseline and baseline.select(table.row)
    elif len(lengths) > 1:
        keys = {name: np.tile(x, len(lengths)) for name, x in keys.items()}
        keys = {"blocks": np.repeat(lengths[:, 0], len(table.row)), **keys}
    methods.check_request(given["method"], options)
    return Question(
        estimand,
        description,
        laws,
        table.values,
        settings,
        baseline,
        lengths,
        timing,
        given["alpha"],
        given["method"],
        options,
        labels,
        table.row,
        keys,
        bool(predictive),
    )


def laws_at(description: Description, place: Predictors) -> Laws:
    return Laws.of(description.spec, place, description.declaration.mean_pole)


def _check_placed(
    models: Sequence[Description], exog: Any, rated: bool, options: Mapping[str, Any], batch: bool
) -> None:
    """Only a single fit has rows of its own to answer at."""
    for outline in (description.outline for description in models):
        if exog is None and (any(x.varies for x in outline.designs) or rated and outline.rate):
            raise DataError(
                "The model has covariates. Say at which values you want the answers, with exog=."
            )
        if "offset" in outline.known and "offset" not in options:
            # The model of a batch of arrays has only a stand-in for their offsets.
            column, value = outline.known["offset"]
            if (batch and column is None) or (exog is None and value is None):
                raise DataError("The model has an offset. Pass offset= for these answers.")


def _baseline_options(options: dict[str, Any]) -> Mapping[str, Any]:
    own = options.pop("baseline_options", {})
    if not isinstance(own, Mapping) or own.keys() - options.keys():
        raise TypeError("baseline_options maps options that exog has too, as in {'offset': 0}.")
    return own


@dataclass(frozen=True)
class _Places:
    """Reads covariates for the models."""

    models: Sequence[Description]
    rated: bool
    modes: bool

    @property
    def vary(self) -> bool:
        return any(
            description.varies or self.rated and description.outline.rate
            for description in self.models
        )

    def at(self, exog: Any, options: dict[str, Any]) -> tuple[Laws, pd.Index | None]:
        """The laws at `exog`, and their labels; the options that a model reads are popped."""
        every, labels, given = [], None, dict(options)
        for description in self.models:
            rows, index = locate(description, exog, own := dict(given), rated=self.rated)
            every.append(laws_at(description, Predictors.of(rows)))
            labels = index if labels is None else labels
            for name in given.keys() - own.keys():
                options.pop(name, None)
        count = 1 if labels is None else len(labels)
        if not self.modes:
            return every[0], labels
        return joint.least([x.select(np.arange(count) % len(x.place.rows)) for x in every]), labels

    def paired(
        self, given: Any, options: dict[str, Any], laws: Laws, labels: Any
    ) -> tuple[Laws, Laws, Any]:
        """The `laws`, the baseline of each and their labels. One row on either side serves all."""
        # A batch's model has a stand-in for its offsets, which does not vary.
        outline = self.models[0].outline
        if not (self.vary or outline.rate or "offset" in outline.known.keys() & options.keys()):
            raise ValueError(
                "The model has no covariates, so nothing differs between exog and the baseline. "
                "Fit one that has, such as 'y ~ year'."
            )
        if given is None:
            raise DataError("Give baseline=: the covariates to compare with, in the form of exog.")
        (base, names), own = self.at(given, options), labels_of(given)
        count, rows = len(base.place.rows), len(laws.place.rows)
        if rows == 1 < count:
            return laws.select(np.zeros(count, int)), base, names
        if count not in (1, rows):
            raise DataError(
                f"The baseline has {count} rows and exog has {rows}. Give one baseline, or one for "
                "each row of exog."
            )
        # Other rows of one frame may serve as baselines; the same rows in another order may not.
        if own is not None and count == rows and own.isin(labels).all():
            check_pairing({"exog": pd.Series(0, labels), "baseline": given}, rows)
        return laws, base.select(np.arange(rows) % count), labels

    def lengths(self, laws: Laws, labels: Any, placed: bool, given: Mapping[str, Any]) -> Array:
        """The time that each design life spends at each of the `laws`."""
        blocks, rows = given["blocks"], len(laws.place.rows)
        if not placed and self.vary:
            raise DataError(
                "The model has covariates. Pass exog= with a row for each block of the design "
                "life, or one row and blocks=."
            )
        if blocks is None and (not placed or given["exog"] is None and rows == 1 and not self.vary):
            raise DataError("Say how long the design life is, as in blocks=50.")
        if (gaps := np.isnan(laws.place.keys()).any(axis=1)).any():
            raise DataError(f"The covariates are missing in row {labels[gaps][0]}. Fill them in.")
        lengths = np.ones(rows) if blocks is None else checked_values(blocks, "blocks", 0)
        if rows > 1 and len(lengths) != rows:
            raise DataError(
                f"exog has {rows} rows, each of them one block. Leave blocks= out, or give the "
                "length of each row as a list."
            )
        check_pairing({"exog": given["exog"], "blocks": blocks}, rows)
        return lengths.reshape(-1, rows)
