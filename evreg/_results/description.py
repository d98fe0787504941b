"""What a model is, as plain data: its declaration, and that with the data of one call."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, DataError
from .._families import Family
from .._inference.laws import Pole
from .._inference.predictors import Predictors, under_scaling
from .._inference.targets import Target
from .._input.additive import NEW, Additive
from .._input.dataset import ROW_OPTIONS, Dataset, Outline, Request
from .._input.design import INTERCEPT, Design
from .._likelihood.basis import Collinear
from .._likelihood.problem import Problem, Spec, build
from .._likelihood.sample import Sample
from .._records.sizes import row_years
from .._solvers.estimate import Cause
from .._solvers.moments import EstimatorResult
from .._solvers.search import CONCAVE, Search
from .parameters import SCALING, Parameters, Slot, parameters_of

#: Lines of the summary in the field's terms: some names, and a target with a value for each.
Lines = list[tuple[list[str], Target]]


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """All that evreg knows of a model. Each function takes the `Description` first."""

    #: The family for each value of `tail`; the first is the default.
    families: Mapping[str | None, Family]
    #: Whether the family is that of the log of the response.
    log: bool = False
    search: Search = CONCAVE
    xi_range: tuple[float, float] = (-1.0, np.inf)
    #: Sigma and the shapes, those of them that take covariates, and whether sigma is shown last.
    slots: tuple[Slot, ...] = (Slot("sigma"),)
    regressed: tuple[str, ...] = ("sigma",)
    scale_last: bool = False
    #: The location is this many times what the user sees: log 10, for a model of common logs.
    location_unit: float = 1.0
    #: Options of this model alone, with their defaults, and those with a value for each row.
    defaults: Mapping[str, Any] = field(default_factory=dict)
    row_options: tuple[str, ...] = ROW_OPTIONS[:5]
    #: The estimators besides maximum likelihood, each from (spec, samples, start) to a solution.
    estimators: Mapping[str, Callable[[Spec, Sample, Array | None], EstimatorResult]] = field(
        default_factory=dict
    )
    #: The mean is infinite where this times (1, log sigma, *shapes) is 0 or more.
    mean_pole: Pole | None = None
    #: The models within this one, by name, with the values of its shapes that give them.
    contains: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    #: For each edge at which the fit becomes another model: that model of the same rows.
    limits: Mapping[Cause, Callable[[Description], Description]] = field(default_factory=dict)
    #: False for a model that is only ever another's limit.
    public: bool = True
    #: Whether the command line compares it unasked: it is quick, and no part of another.
    usual: bool = False

    #: From the location, sigma and shapes: the columns of ``distribution_params``, and the frozen
    #: SciPy distribution.
    describe: Callable[..., dict[str, Array]]
    freeze: Callable[..., Any]
    #: The summary's block at some predictors and their values, and its notes on those values.
    #: An xi whose sign the data leave open is NaN there.
    headlines: Callable[[Description, Predictors, Array], Lines] = lambda *_: []
    remarks: Callable[[Description, Array], list[str]] = lambda *_: []
    #: Rearranges what the user gave, and may add to the settings, before the data are checked.
    arrange: Callable[[Request, dict[str, Any]], Request] = lambda request, settings: request
    #: Completes or refuses the description once they are.
    finish: Callable[[Description], Description] = lambda description: description
    #: From a batch of rows as given, and the years that each stands for: the likelihood's rows.
    terms: Callable[[Sample, int, Array], Sample] | None = None
    #: The declaration that takes this one's place with ``limited=True``.
    limited: Declaration | None = None
    #: The one that takes its place where the last shape has covariates, and so another link.
    linked: Declaration | None = None

    def chosen(self, settings: Mapping[str, Any]) -> Declaration:
        return self.limited if self.limited and settings.get("limited") else self

    @property
    def scalable(self) -> bool:
        """Whether a factor on the response is more than its main covariates can be."""
        family = next(iter(self.families.values()))
        return not self.log and not np.isfinite(family.support).any()

    @cached_property
    def tails(self) -> list[str]:
        return [tail for tail in self.families if tail]

    @cached_property
    def settings(self) -> Mapping[str, Any]:
        """The options that choose among the model's forms, with their defaults."""
        tail = {"tail": self.tails[0]} if self.tails else {}
        return {**tail, **({"limited": False} if self.limited else {}), **self.defaults}

    @cached_property
    def options(self) -> list[str]:
        """The name of every option."""
        parts = [prefix + name for name in self.formulas for prefix in ("", "exog_")]
        return [*self.settings, *parts, *self.row_options, "missing"]

    @property
    def formulas(self) -> list[str]:
        """The options that take a formula."""
        rated = "n_observations" in self.defaults and self.terms is None
        regressed = (self.limited or self).regressed
        return [*regressed, *["scaling"] * self.scalable, *["rate"] * rated]


@dataclass(frozen=True, eq=False)
class Description:
    """A model with its data. Results, plots and front ends read this, and never the model."""

    cls: type[Described]
    outline: Outline
    #: None once the data have been removed.
    dataset: Dataset | None
    settings: Mapping[str, Any]

    @property
    def name(self) -> str:
        return self.cls.__name__

    @cached_property
    def declaration(self) -> Declaration:
        kind = declaration_of(self.cls).chosen(self.settings)
        return kind.linked if kind.linked and self.outline.designs[len(kind.slots)].varies else kind

    @property
    def scaled(self) -> bool:
        return len(self.outline.designs) > 1 + len(self.declaration.slots)

    @property
    def slots(self) -> tuple[Slot, ...]:
        """What each design after the location's is for."""
        return (*self.declaration.slots, *[SCALING] * self.scaled)

    @property
    def beyond_threshold(self) -> bool:
        """Whether the model describes only the values beyond a threshold."""
        return "years" in self.declaration.defaults

    @property
    def may_be_of_lives(self) -> bool:
        """Whether a row can be a unit's life, and is not a peak or a point of a process."""
        return not self.beyond_threshold and self.declaration.terms is None

    @property
    def tail(self) -> str | None:
        return self.settings.get("tail")

    @property
    def formula(self) -> str | None:
        return self.settings.get("formula")

    @cached_property
    def spec(self) -> Spec:
        kind = self.declaration
        log = self.settings.get("log", kind.log)
        return Spec(kind.families[self.tail], log, kind.xi_range, search=kind.search)

    @cached_property
    def parameters(self) -> Parameters:
        kind = self.declaration
        return parameters_of(self.outline.designs, self.slots, kind.scale_last, kind.location_unit)

    @property
    def data(self) -> Dataset:
        """The dataset, for a caller that cannot do without it."""
        if self.dataset is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit again.")
        return self.dataset

    def design(self, name: str) -> Design | None:
        """That of sigma, a shape or the scaling, if the model has it."""
        names = [slot.name for slot in self.slots]
        return self.outline.designs[1 + names.index(name)] if name in names else None

    @cached_property
    def mixed(self) -> bool:
        """Whether a formula has a smooth or a grouping."""
        return any(isinstance(x, Additive) for x in self.outline.all_designs)

    def refuse_if_mixed(self, what: str) -> None:
        if self.mixed:
            raise ValueError(f"{what} is not supported for a model with s(), te() or (1 | g).")

    @cached_property
    def coded(self) -> Description:
        """The description in whose rows a grouping's column numbers the levels.

        In that of a fit it holds their effects over their sd, and so acts as any covariate does.
        """
        if not self.settings.get("effects"):
            return self
        return replace(self, settings={**self.settings, "effects": {}})

    def with_effects(self, rows: Sample) -> Sample:
        """From rows that are `coded`."""
        designs = list(rows.designs)
        for j, effects in self.settings.get("effects", {}).items():
            i, where = next(x for x in enumerate(self.parameters.blocks.values()) if j < x[1].stop)
            designs[i] = matrix = np.array(designs[i])
            if ((codes := matrix[:, j - where.start]) == NEW).any():
                name = self.outline.designs[i].names[j - where.start].removeprefix("sd.")
                raise DataError(
                    f"This needs the column {name!r}: a new group has no single distribution of "
                    "the family. Answers such as quantile and sf average over its effect."
                )
            codes[:] = np.r_[effects, np.nan][np.nan_to_num(codes, nan=-1).astype(int)]
        return replace(rows, designs=tuple(designs)) if self.settings.get("effects") else rows

    @cached_property
    def sample(self) -> Sample:
        """The rows of the likelihood."""
        rows, terms = self.with_effects(self.data.sample(self.spec.log)), self.declaration.terms
        if terms is None:
            return rows
        span = row_years(self.settings, rows.units + self.outline.passed)
        return terms(rows, self.spec.family.tail, span)

    @cached_property
    def events(self) -> Array | None:
        """For a point process, the positions of the rows beyond the threshold."""
        columns = self.data.columns
        if "level" not in columns:
            return None
        return np.flatnonzero(self.spec.family.tail * (columns["lower"] - columns["level"]) > 0)

    @property
    def rows(self) -> Sample:
        """The fitted observations, without the rows and limits that encode a process."""
        if self.declaration.terms is None:
            return self.sample
        rows = replace(self.with_effects(self.data.sample(self.spec.log)), level=None, block=None)
        return rows if self.events is None else rows.select(self.events)

    @property
    def labels(self) -> pd.Index:
        """The labels of `rows`."""
        return self.data.labels if self.events is None else self.data.labels[self.events]

    @property
    def varies(self) -> bool:
        """Whether the rows have different distributions."""
        unsteady = any(value is None for _, value in self.outline.known.values())
        return unsteady or any(design.varies for design in self.outline.designs)

    def problem(self, spec: Spec | None = None) -> Problem:
        """The standardized likelihood, of `spec` if some parameters are held."""
        self.refuse_if_mixed("The likelihood as a function of the parameters")
        return self._free if spec is None or spec is self.spec else self.built(spec)

    @cached_property
    def _free(self) -> Problem:
        return self.built(self.spec)

    def built(self, spec: Spec) -> Problem:
        """As `problem`, with every column taken as an ordinary covariate."""
        try:
            return build(spec, self.sample)
        except Collinear as error:
            names, position = self.parameters.names, self.parameters.position
            column, *others = (
                repr(names[position.index(i)]) for i in (error.column, *error.others)
            )
        idle = "is the same in every row" if column.startswith("'scaling.") else "is 0 in every row"
        cause = f"is collinear with {', '.join(others)}" if others else idle
        raise DataError(
            f"The column {column} {cause}, so its coefficient cannot be estimated. Leave it out, "
            "or add rows in which it varies on its own."
        )

    def loglike(self, coefficients: Array) -> float:
        """On the scale of the data; -inf outside the parameter space."""
        problem = self.problem()
        value = float(problem.likelihood(problem.chart.theta(coefficients))[0][0])
        return -np.inf if np.isnan(value) else value + float(problem.constant[0])

    def headlines(self, place: Predictors, values: Array) -> Lines:
        """The declaration's lines at one place, under the scaling if there is one."""
        lines = self.declaration.headlines(self, place, values)
        if not self.scaled:
            return lines

        def line(i: int, own: Predictors) -> Target:
            return self.declaration.headlines(self, own, values)[i][1]

        return [
            (names, under_scaling(self.spec.family, place, partial(line, i)))
            for i, (names, _) in enumerate(lines)
        ]

    def recast(
        self, cls: type[Described], parts: Sequence[int | None], **settings: Any
    ) -> Description:
        """Another model of these rows, whose designs are these of ours; None is an intercept."""
        designs = [INTERCEPT if i is None else self.outline.designs[i] for i in parts]
        matrices = [None if i is None else self.data.matrices[i] for i in parts]
        if self.scaled:
            designs.append(self.outline.designs[-1])
            matrices.append(self.data.matrices[-1])
        return Description(
            cls,
            replace(self.outline, designs=designs),
            replace(self.data, matrices=matrices),
            {"formula": self.formula, **settings},
        )


#: The model classes by name, which is how a saved fit and the command line refer to them.
MODELS: dict[str, type[Described]] = {}


class Described:
    """A class whose `_declaration` makes it known, and whose instances each hold a description."""

    _declaration: Declaration
    _description: Description

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "_declaration"):
            MODELS.setdefault(cls.__name__, cls)

    def _adopt(self, description: Description) -> None:
        self._description = description


# These three are the only way in, so that a model gains no public attribute for our own use.
def declaration_of(cls: type[Described]) -> Declaration:
    return cls._declaration


def description_of(model: Described) -> Description:
    return model._description


def model_of(description: Description) -> Any:
    """The model of data that have been checked."""
    model = description.cls.__new__(description.cls)
    model._adopt(description)
    return model
