"""What every model does: take data, and give its likelihood in the user's parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .._common import Array, DataError, choose, quiet, suggest
from .._families import Family
from .._inference.quantities import Predictors
from .._inference.targets import Target
from .._input import formula as formulas
from .._input.columns import Table
from .._input.dataset import ROW_OPTIONS, Dataset, Outline, Request, Source, prepare
from .._input.design import INTERCEPT, FromArray, FromFormula
from .._input.surv import Surv
from .._likelihood.basis import Collinear
from .._likelihood.problem import Problem, Spec, build
from .._likelihood.sample import Sample
from .._solvers.search import CONCAVE, Search
from .labels import Labels
from .parameters import Parameters, Slot

if TYPE_CHECKING:
    from .results import ResultsWrapper

#: The model classes by name, which is how a saved fit refers to them.
MODELS: dict[str, type[Model]] = {}

_COMMON = """endog : array_like or Surv
        The response.
    exog : array_like, optional
        The design of the location. Without it there is an intercept alone; with it, none is added.
    **options
        {options}

        - ``truncate_below``, ``truncate_above``: a unit outside these limits is never seen;
        - ``removed``: the units withdrawn at each failure, in progressive censoring;
        - ``freq_weights``: how many times each row occurs;
        - ``offset``: a known term of the main linear predictor;
        - ``missing``: "drop" rows with a missing value, the default, or "raise".

        Limits, counts and offsets are arrays, numbers or, with ``from_formula``, column names."""


class Model(GenericLikelihoodModel):
    """A family with its data. A subclass declares the family and says how its field reads it."""

    #: The family for each value of `tail`; the first is the default.
    _families: ClassVar[Mapping[str | None, Family]]
    _log = False
    _search: ClassVar[Search] = CONCAVE
    _xi_range = (-1.0, np.inf)
    #: Sigma and the shapes, those of them that take covariates, and whether sigma is shown last.
    _slots: ClassVar[tuple[Slot, ...]] = (Slot("sigma"),)
    _regressed: ClassVar[tuple[str, ...]] = ("sigma",)
    _scale_last = False
    #: Options of this model alone, with their defaults, and the estimators that it has besides ML.
    _defaults: ClassVar[Mapping[str, Any]] = {}
    _estimators: ClassVar[tuple[str, ...]] = ()
    _row_options: ClassVar[tuple[str, ...]] = ROW_OPTIONS[:5]
    #: The mean is infinite where this times (1, log sigma, *shapes) is 0 or more.
    _mean_pole: ClassVar[tuple[float, ...] | None] = None
    _problem: Problem | None

    def __init_subclass__(cls) -> None:
        MODELS.setdefault(cls.__name__, cls)
        if cls.__doc__ and "{parameters}" in cls.__doc__:
            own = [
                f"- ``{n}``: a formula for {n}, or ``exog_{n}``: its design;"
                for n in cls._regressed
            ]
            tails = " or ".join(f'"{tail}"' for tail in cls._families if tail)
            own += [f"- ``tail``: {tails}; the first is the default;"] * bool(tails)
            text = _COMMON.replace("{options}\n", "\n        ".join(["Any of:\n", *own]))
            cls.__doc__ = cls.__doc__.replace("{parameters}", text)

    @quiet
    def __init__(self, endog: Any, exog: Any = None, **options: Any) -> None:
        main = INTERCEPT if exog is None else FromArray(exog, "exog")
        self._accept(Request(endog, [main], options), None, {})

    @classmethod
    @quiet
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Self:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            Such as ``"Surv(time, failed) ~ load + C(maker)"``. It is evaluated as Python, so it
            must come from someone you trust.
        data : DataFrame or mapping
            A pandas or Polars frame, or columns by name.
        subset : array_like, optional
            The rows to use, as booleans or index labels.
        context : mapping, optional
            Functions and values that the formula uses besides the columns.
        **options
            As for the class.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).exog_names
        ['Intercept', 'temp', 'sigma']
        """
        table, context = Table(data), context or {}
        left, right = formulas.sides(formula)
        response, read = formulas.response(left, table, context)
        unknown: Array | bool = False
        if not (isinstance(response, Surv) and response._interval):
            # A test such as status == "F" would turn a missing status into a survivor.
            for column in map(table.__getitem__, read):
                unknown = unknown | pd.isna(
                    column.array if column.dtype != float else column.values
                )
        main = INTERCEPT if right == "1" else FromFormula(right, table, context, read)
        name = left.strip("`") if left.strip("`") in read else left
        request = Request(response, [main], options, table, name, unknown, _mask(subset, table))
        model = cls.__new__(cls)
        model._accept(request, formula, context, read)
        return model

    def _accept(self, request: Request, formula: str | None, context: Any, read: Any = ()) -> None:
        options = dict(request.options)
        settings = self._settle(options)
        settings["formula"] = formula
        sources = list(request.sources)
        for name, _ in self._slots:
            text, exog = options.pop(name, None), options.pop(f"exog_{name}", None)
            if text is not None and (exog is not None or request.table is None):
                raise TypeError(
                    f"{name}= is a formula, for from_formula; exog_{name}= is an array. Give one. "
                    f"To hold {name} at a value, use fit(fixed={{{name!r}: value}})."
                )
            source: Source = INTERCEPT if exog is None else FromArray(exog, f"exog_{name}")
            if text is not None and request.table is not None:
                source = FromFormula(formulas.sides(text)[1], request.table, context, read)
            sources.append(source)
        missing = options.pop("missing", "drop")
        rows = {name: value for name, value in options.items() if value is not None}
        request = request._replace(sources=sources, options=rows, missing=missing)
        self._adopt(*prepare(self._arrange(request, settings), self._log), settings)
        self._problem = self._build(self._spec)

    @classmethod
    def _settle(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Refuse unknown options, and take out those that choose among the model's forms."""
        tails = [tail for tail in cls._families if tail]
        defaults = {**cls._defaults, **({"tail": tails[0]} if tails else {})}
        parts = [prefix + name for name in cls._regressed for prefix in ("", "exog_")]
        known = [*defaults, *parts, *cls._row_options, "missing"]
        for name in options:
            if name not in known:
                raise TypeError(f"{cls.__name__} has no option {name!r}. {suggest(name, known)}")
        settings = {name: options.pop(name, default) for name, default in defaults.items()}
        if tails:
            choose("tail", settings["tail"], tails)
        return settings

    @classmethod
    def _arrange(cls, request: Request, settings: dict[str, Any]) -> Request:
        """A hook for a model whose main design does not act on a location."""
        return request

    @classmethod
    def _specify(cls, settings: Mapping[str, Any]) -> Spec:
        return Spec(cls._families[settings.get("tail")], cls._log, cls._xi_range, {}, cls._search)

    @classmethod
    @quiet
    def _restore(cls, outline: Outline, dataset: Dataset | None, settings: dict[str, Any]) -> Self:
        """A model of data that have been checked."""
        model = cls.__new__(cls)
        model._adopt(outline, dataset, settings)
        if dataset is not None:
            model._problem = model._build(model._spec)
        return model

    def _adopt(self, outline: Outline, dataset: Dataset | None, settings: dict[str, Any]) -> None:
        self._outline, self._dataset, self._settings = outline, dataset, settings
        self._spec = self._specify(settings)
        self._parameters = Parameters(outline.designs, self._slots, self._scale_last)
        self._rows = None if dataset is None else dataset.sample(self._spec.log)
        self._problem = None
        self.data = Labels(outline.response, self._parameters.names, dataset)
        self.formula, self.tail = settings.get("formula"), settings.get("tail")
        self.nparams = len(self._parameters.names)
        self.k_constant = int(outline.designs[0].constant is not None)
        self.k_extra = self.nparams - len(outline.designs[0].names)
        self._data_attr = ["_dataset", "_rows", "_problem", "data.dataset"]

    def initialize(self) -> None:
        """Nothing is left to do: the rank was checked when the data were taken."""

    @property
    def _sample(self) -> Sample:
        if self._rows is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit again.")
        return self._rows

    def _build(self, spec: Spec) -> Problem:
        if self._problem is not None and not spec.fixed:
            return self._problem
        try:
            return build(spec, self._sample)
        except Collinear as error:
            raise explain_collinear(error, self._parameters) from None

    @property
    def endog(self) -> Array | None:
        """The response: its values, or its lower and upper bounds as two columns."""
        if self._dataset is None:
            return None
        lower, upper = self._dataset.columns["lower"], self._dataset.columns["upper"]
        return lower if lower is upper else np.column_stack([lower, upper])

    @property
    def exog(self) -> Array | None:
        """The design of the location."""
        if self._rows is None:
            return None
        design = self._rows.designs[0]
        return np.ones((self._rows.rows, 1)) if design is None else design[0].T

    def _at(self, params: Any) -> tuple[Problem, Array, Array]:
        """The problem, theta, and d coefficient / d parameter in the parameters' order."""
        problem, coefficients = self._build(self._spec), self._parameters.coefficients(params)
        slopes = self._parameters.slopes(self._parameters.values(coefficients[0]))
        return problem, problem.chart.theta(coefficients), 1 / slopes

    @quiet
    def loglike(self, params: Any) -> float:
        """The log-likelihood on the scale of the data; -inf outside the parameter space."""
        problem, theta, _ = self._at(params)
        value = float(problem.likelihood(theta)[0][0] + problem.constant[0])
        return -np.inf if np.isnan(value) else value

    def _fold(self, values: Array) -> Array:
        """Add what belongs to withdrawn units to the rows at which they left."""
        origin, rows = self._sample.with_withdrawals()[1], self._sample.rows
        if origin is not None:
            values[origin[rows:]] += values[rows:]
        return values[:rows]

    @quiet
    def loglikeobs(self, params: Any) -> Array:
        """Each row's term of :meth:`loglike`, with its weight and its withdrawn units."""
        problem, theta, _ = self._at(params)
        values = self._fold(problem.pointwise(theta)[0])
        return np.where(np.isnan(values), -np.inf, values)

    def nloglikeobs(self, params: Any) -> Array:
        """The negative of :meth:`loglikeobs`."""
        return -self.loglikeobs(params)

    @quiet
    def score_obs(self, params: Any) -> Array:
        """The analytic gradient of :meth:`loglikeobs`, a row for each row."""
        problem, theta, slopes = self._at(params)
        back = np.linalg.inv(problem.layout.jacobian(theta)[0]) @ problem.chart.unmap()
        return self._fold(problem.pointwise(theta)[1]) @ back[:, self._parameters.position] * slopes

    @quiet
    def _derivatives(self, params: Any) -> tuple[Array, Array]:
        problem, theta, slopes = self._at(params)
        value, *derivatives = problem.likelihood(theta)
        grad, hess = (x[0] for x in problem.layout.to_eta(theta, *derivatives))
        back = problem.chart.unmap()[:, self._parameters.position] * slopes
        grad = grad @ back + (0.0 if np.isfinite(value[0]) else np.nan)
        return grad, back.T @ hess @ back - np.diag(grad * slopes * self._parameters.power)

    def score(self, params: Any) -> Array:
        """The analytic gradient of :meth:`loglike`."""
        return self._derivatives(params)[0]

    def hessian(self, params: Any) -> Array:
        """The analytic Hessian of :meth:`loglike`."""
        return self._derivatives(params)[1]

    def information(self, params: Any) -> Array:
        """The observed information, which is minus :meth:`hessian`."""
        return -self.hessian(params)

    def fit(
        self,
        method: str = "auto",
        start_params: Any = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> ResultsWrapper:
        """Find the maximum of the likelihood, or the reason why there is none.

        Parameters
        ----------
        method : str
            "auto", "newton", "fixed_point", "continuation", "em", "moments", "lmoments", or one
            of statsmodels' optimizers, such as "bfgs". Each runs the algorithm that it names.
        start_params : array_like, optional
            Where a named algorithm starts. None is needed.
        fixed : mapping, optional
            Parameters to hold, by name, such as ``{"xi": 0}``.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster", "HAC"}
            The covariance: the inverse observed information, or a sandwich.
        cov_kwds : mapping, optional
            ``groups`` for "cluster", ``maxlags`` for "HAC", and ``use_correction`` for either.
        **options
            ``maxiter`` for a named algorithm; ``nrep``, ``seed`` and ``resample`` for the
            bootstrap of "moments" and "lmoments"; a statsmodels optimizer's own options.

        Returns
        -------
        Results
            Its ``status`` is "converged", "boundary" or "failed".

        Warns
        -----
        BoundaryWarning
            If the likelihood has no interior maximum.
        ConvergenceWarning
            If the algorithm did not reach the maximum.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().params.round(2)
        Intercept    94.71
        sigma        12.49
        dtype: float64
        """
        from .fitting import fit  # fitting builds limit models, which derive from this class

        return fit(self, method, start_params, fixed, cov_type, cov_kwds, options)

    @quiet
    def predict(self, params: Any, exog: Any = None, which: str = "mean", **options: Any) -> Any:
        """Predict at `params`; see the results' ``predict``."""
        from .predictions import predict_at

        return predict_at(self, self._parameters.coefficients(params), exog, which, options)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        from . import state

        return state.load, (state.of_model(self),)

    def _describe(self, location: Array, sigma: Array, *shapes: Array) -> dict[str, Array]:
        """The columns of ``distribution_params``."""
        raise NotImplementedError

    def _freeze(self, location: Array, sigma: Array, *shapes: Array) -> Any:
        """The frozen SciPy distribution."""
        raise NotImplementedError

    def _headlines(self, place: Predictors, values: Array) -> list[tuple[list[str], Target]]:
        """The summary's block in the field's terms, at a `place` whose predictors are `values`."""
        return []

    def _remarks(self, values: Array) -> list[str]:
        """Notes for the summary, given the predictors at the mean of the covariates."""
        return []

    def _without(self, cls: type[Model], parts: list[int | None], **settings: Any) -> Model:
        """Another model of these rows, whose designs are these of ours; None is an intercept."""
        assert self._dataset is not None
        designs = [INTERCEPT if i is None else self._outline.designs[i] for i in parts]
        matrices = [None if i is None else self._dataset.matrices[i] for i in parts]
        return cls._restore(
            replace(self._outline, designs=designs),
            replace(self._dataset, matrices=matrices),
            {"formula": self.formula, **settings},
        )


def explain_collinear(error: Collinear, parameters: Parameters) -> DataError:
    column, *others = (
        repr(parameters.names[parameters.position.index(i)]) for i in (error.column, *error.others)
    )
    cause = f"is collinear with {', '.join(others)}" if others else "is 0 in every row"
    return DataError(
        f"The column {column} {cause}, so its coefficient cannot be estimated. Leave it out, or "
        "add rows in which it varies on its own."
    )


def _mask(subset: Any, table: Table) -> Array | None:
    if subset is None:
        return None
    index = pd.RangeIndex(table.rows) if table.index is None else table.index
    if pd.api.types.infer_dtype(subset) != "boolean":
        return index.isin(subset)
    if isinstance(subset, pd.Series) and not subset.index.equals(index):
        subset = subset.reindex(index)
    if len(subset) != table.rows:
        raise DataError(f"subset has {len(subset)} values for {table.rows} rows.")
    return pd.array(subset, dtype="boolean").to_numpy(bool, na_value=False)
