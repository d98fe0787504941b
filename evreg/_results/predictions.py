"""statsmodels' predictions, and the fitted distribution in its own parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common import Array, choose, quiet
from .._inference import wald
from .._inference.estimands import ESTIMANDS, At, Estimand
from .._inference.intervals import check_alpha, standard_error
from .._inference.mixed_fit import MixedFit
from .._inference.predictors import Predictors, under_scaling
from .._inference.targets import Target, linear
from .._likelihood.arrays import blocks
from .._likelihood.sample import Sample
from . import intervals
from .base import Base, fitted_of
from .covariates import locate
from .description import Description
from .evaluation import of_one
from .fitted import Fitted
from .question import Question, laws_at
from .subject import subject_of
from .tabulation import COLUMNS, checked_values


def _question(
    description: Description, which: str, options: dict[str, Any], place: Predictors
) -> Question:
    """That of ``predict`` at some places."""
    slots = {slot.name: slot for slot in description.declaration.slots}
    laws = laws_at(description, place)
    choose("value of which", which, ["mean", "median", "quantile", "linear", *slots])
    if which == "mean":
        return Question(ESTIMANDS["mean"], description, laws)
    if which in ("median", "quantile"):
        if which == "quantile" and np.ndim(options.get("p", [])) > 0:
            raise TypeError("which='quantile' needs one probability, as in p=0.1.")
        p = checked_values(options["p"] if which == "quantile" else 0.5, "p", 0, 1)
        return Question(ESTIMANDS["quantile"], description, laws, {"p": p.repeat(len(place.rows))})

    def predictor(at: At) -> Target:
        # In a new group, a predictor is that of the typical one, whose effect is 0.
        size = at.laws.place.rows.shape[1] - at.laws.averaged
        own = Predictors(at.laws.place.rows[:, :size], at.laws.place.offset[..., :size])
        if which != "linear":
            return _predictor(description, 1 + list(slots).index(which), slots[which].target, own)
        main = 0 if description.outline.designs[0].names else 1
        return linear(own.rows[:, main], own.offset[:, main])

    return Question(Estimand(predictor, which, "1"), description, laws)


def _target(question: Question, fit: Any) -> Target:
    laws = fit.resolved([question.laws])[0] if isinstance(fit, MixedFit) else question.laws
    return question.estimand.formula(At(laws), **question.values)


def _predictor(
    description: Description, part: int, link: Callable[[Array, Array], Target], place: Predictors
) -> Target:
    """The location, sigma or a shape, with any scaling applied."""
    return under_scaling(
        description.spec.family, place, lambda at: link(at.rows[:, part], at.offset[:, part])
    )


def predict_at(
    description: Description,
    coefficients: Array,
    exog: Any,
    which: str,
    options: dict[str, Any],
    fit: Any = None,
) -> pd.Series:
    """Point predictions at these coefficients; with a `fit`, a diverging one is infinite."""
    if fit is None and description.parameters.deviations:
        description.refuse_if_mixed("Predicting from the parameters alone")
    rows, labels = locate(description.coded, exog, options, each_row=True)
    for name in options.keys() - {"p", "transform"}:
        raise TypeError(f"predict has no option {name!r} for this model.")

    def build(place: Predictors) -> Target:
        return _target(_question(description, which, options, place), fit)

    return pd.Series(_evaluate(rows, coefficients, build, fit), labels)


def _evaluate(
    rows: Sample, coefficients: Array, build: Callable[[Predictors], Target], fit: Any
) -> Array:
    values = np.empty(rows.rows)
    for part in blocks(rows.rows, 10 * coefficients.shape[1]):
        target = build(Predictors.of(rows.select(part)))
        if fit is not None and fit.normal.flat.shape[2]:
            values[part] = target.back(wald.linearize(fit.normal, target)[0][0])
        else:
            values[part] = target.at(coefficients[0])
    return values


def predictors_at(
    res: Fitted, exog: Any, options: dict[str, Any]
) -> tuple[list[Array], pd.Index | None]:
    """The location, sigma and shapes at `exog`."""
    rows, labels = locate(res.description, exog, options)
    for name in options:
        raise TypeError(f"There is no option {name!r} for this model.")
    links = [partial(linear, power=i == 1) for i in range(2 + res.spec.family.n_shapes)]
    parts = (partial(_predictor, res.description, i, link) for i, link in enumerate(links))
    found = [_evaluate(rows, res.reported_coefficients[None], part, res.fit) for part in parts]
    return found, labels


def _fit_for(fitted: Fitted, which: str) -> Fitted:
    """A limit predicts the response, but the parameters stay those of the fit."""
    return fitted.fit_or_limit() if which in ("mean", "median", "quantile") else fitted


class Prediction:
    """Predictions with their uncertainty, from ``get_prediction``.

    Attributes
    ----------
    predicted, predicted_mean : ndarray
        The estimates.
    se, se_mean : ndarray
        Their standard errors, by the delta method.
    """

    @quiet
    def __init__(
        self,
        results: Any,
        of_limit: bool,
        which: str,
        options: dict[str, Any],
        place: Predictors,
        labels: pd.Index,
    ) -> None:
        self._asked = results, of_limit, which, dict(options), place, labels
        fitted = fitted_of(results)
        fitted = fitted.limit if of_limit and fitted.limit else fitted
        question = _question(fitted.description, which, dict(options), place)
        self._fitted, self._question, self.row_labels = fitted, question, labels
        self.predicted, self.se = np.empty((2, question.size))
        for some in blocks(question.size, 1, 128 if fitted.description.mixed else question.size):
            values = {name: x[some] for name, x in question.values.items()}
            own = replace(question, laws=question.laws.select(np.r_[some]), values=values)
            fit = fitted.fit.at([own.laws]) if isinstance(fitted.fit, MixedFit) else fitted.fit
            target = _target(own, fit)
            self.predicted[some] = target.back(wald.linearize(fit.normal, target)[0][0])
            self.se[some] = standard_error(fit, target)[0]
        self.predicted_mean, self.se_mean = self.predicted, self.se

    def __reduce__(self) -> tuple[Any, ...]:
        """As what was asked, since a question holds closures, which no other process can take."""
        return Prediction, self._asked

    @quiet
    def conf_int(self, alpha: float = 0.05, method: str = "wald", **options: Any) -> Array:
        """The bounds as two columns; the arguments are those of the results' ``conf_int``."""
        check_alpha(alpha)
        method = method or intervals.default_method(self._fitted)
        question = replace(self._question, alpha=alpha, method=method, options=options)
        return of_one(subject_of(self._fitted), question).to_numpy(copy=True)[:, 1:]

    def summary_frame(
        self, alpha: float = 0.05, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """A frame with ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha, method, **options)])
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


class Predictions(Base):
    @quiet
    def predict(self, exog: Any = None, which: str = "mean", **options: Any) -> pd.Series:
        """Point predictions, a value for each row of `exog` or of the fitted data.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            The covariates. A row with a missing value gives NaN.
        which : str
            "mean", "median", "quantile" with ``p=``, "linear" for the main linear predictor,
            or the name of sigma or a shape.
        **options
            ``offset``, ``threshold``, ``exog_sigma`` and ``exog_xi``, as in :meth:`quantile`.

        Returns
        -------
        Series

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.predict({"temp": [170, 190]}, which="median").round(-1).tolist()
        [4880.0, 1970.0]
        """
        fitted = _fit_for(self._fitted, which)
        coefficients = fitted.reported_coefficients[None]
        return predict_at(fitted.description, coefficients, exog, which, options, fitted.fit)

    @property
    def fittedvalues(self) -> pd.Series:
        """The mean of each fitted row."""
        return self.predict()

    @quiet
    def get_prediction(self, exog: Any = None, which: str = "mean", **options: Any) -> Prediction:
        """As :meth:`predict`, with standard errors, ``conf_int`` and ``summary_frame``.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> list(res.get_prediction({"temp": [130]}).summary_frame(method="lr"))
        ['predicted', 'se', 'ci_lower', 'ci_upper']
        """
        fitted = _fit_for(self._fitted, which)
        rows, labels = locate(fitted.description.coded, exog, options, each_row=True)
        for name in options.keys() - {"p", "transform"}:
            raise TypeError(
                f"get_prediction has no option {name!r}; intervals come from its result."
            )
        of_limit = fitted is not self._fitted
        return Prediction(self, of_limit, which, options, Predictors.of(rows), labels)

    @quiet
    def distribution_params(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """The distribution's own parameters, such as a Weibull's shape and scale.

        Returns
        -------
        DataFrame
            A row for each row of `exog`. By default a row for each fitted row, or one row if the
            model has no covariates.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.distribution_params({"temp": [190]}).round()
           shape   scale
        0    3.0  2231.0
        """
        description = self._fitted.description
        found, labels = predictors_at(self._fitted, exog, options)
        return pd.DataFrame(description.declaration.describe(description, *found), labels)

    @quiet
    def distribution_intervals(
        self, exog: Any = None, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The summary's block in the field's terms, such as a Weibull's shape and scale.

        For a GEV these are the classical shape, scale and threshold.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            One row of covariates; by default their mean.
        alpha, method, **options
            As in :meth:`quantile`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, a row for each parameter.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.distribution_intervals().round(2)
               estimate   lower   upper
        shape      1.65    0.93    2.64
        scale    162.22  117.86  267.43
        """
        fitted, description = self._fitted, self._fitted.description
        place = (
            fitted.centre if exog is None else Predictors.of(locate(description, exog, options)[0])
        )
        if len(place.rows) != 1:
            raise ValueError("distribution_intervals takes one row of covariates.")
        predictors = place.values(description.spec.family, fitted.reported_coefficients)[:, 0]
        lines, table = description.headlines(place, predictors), np.empty((0, 3))
        method = method or intervals.default_method(fitted)
        if lines:
            found, notes = intervals.for_lines(fitted, lines, alpha, method, options)
            intervals.say(notes)
            table, method = np.column_stack([found.estimate[0], *found.bounds[:, 0]]), found.method
        frame = pd.DataFrame(table, [name for some, _ in lines for name in some], COLUMNS)
        frame.attrs["method"] = method
        return frame

    @quiet
    def get_distribution(self, exog: Any = None, **options: Any) -> Any:
        """The fitted distribution before truncation, as a frozen SciPy distribution.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> round(float(evreg.Gumbel(wind["speed"]).fit().get_distribution().ppf(0.99)), 1)
        152.2
        """
        fitted = self._fitted.fit_or_limit()
        found, labels = predictors_at(fitted, exog, options)
        values = (x[0] if labels is None else x for x in found)
        return fitted.description.declaration.freeze(fitted.description, *values)
