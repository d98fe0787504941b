"""What the plots ask of a fit: who speaks for it, its names, its points and its kind of band."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._common import Array
from .._inference.distribution import Distribution
from .._reports.tables import METHODS
from .._results.base import fitted_of
from .._results.description import description_of
from .._results.intervals import has_no_failure
from .._results.predictions import predictors_at
from ._canvas import percent

#: Beyond this many rows a profile for each point is slow, and no different from Wald's bounds.
LARGE = 20_000
MOST_POINTS = 2000
BOUNDARY = "Boundary fit: the likelihood has no interior maximum."


def refusal(res: Any, text: str) -> ValueError:
    """An error that adds the fit's own explanation, if it did not converge."""
    return ValueError(text if res.status == "converged" else f"{text} {res.message}")


def checked(res: Any) -> Any:
    """The fit, if it has data and an estimate to draw."""
    if not hasattr(res, "plotting_positions"):
        raise TypeError(f"A plot takes the result of one model's fit(), not {type(res).__name__}.")
    if res.model.endog is None:
        raise ValueError("A plot needs the data, which remove_data() has removed. Fit again.")
    if res.status == "failed":
        raise refusal(res, "The fit failed, so there is nothing to draw.")
    return res


def fit_or_limit(res: Any) -> tuple[Any, str]:
    """The fit whose distribution is drawn, which may be a limit, and a note that says so."""
    if checked(res).status == "converged":
        return res, ""
    whole = (
        np.isfinite(fitted_of(res).reported_coefficients).all() and res.params.get("fraction") != 1
    )
    if res.limit is None or whole:
        return res, BOUNDARY
    return res.limit, f"Boundary fit: its limit, {family(res.limit)}, is drawn."


def family(res: Any) -> str:
    return type(res.model).__name__ + " (limited)" * fitted_of(res).spec.family.defective


def law(res: Any, place: dict[str, Any]) -> Distribution:
    """The fitted distribution at one place, of the response or of its log."""
    fitted, options = fitted_of(res), dict(place)
    found = predictors_at(fitted, options.pop("exog", None), options)[0]
    location, sigma, *shapes = (x[None] for x in found)
    return Distribution(fitted.spec.family, location, sigma, shapes)


def beyond(res: Any, place: dict[str, Any], value: float) -> float:
    """The fitted probability of passing a value, on the side of the family's extremes."""
    own = law(res, place)
    return float(np.exp(own.tails(np.array([[value]]))[own.family.tail > 0]).item())


def observed(res: Any) -> Array:
    """The finite ends of the rows, on the scale of the data."""
    description = description_of(res.model)
    ends = np.append(description.rows.lower, description.rows.upper)
    ends = ends[np.isfinite(ends)]
    return np.exp(ends) if description.spec.log else ends


def large(res: Any) -> bool:
    return len(res.model.endog) > LARGE


def band_method(res: Any, method: str | None) -> str:
    """The method asked for, or the best one that suits the covariance and is quick."""
    if method is not None:
        return method
    if has_no_failure(fitted_of(res)):
        return "exact"
    if fitted_of(res).description.mixed:
        return "auto"
    best = {"nonrobust": "lr", "bootstrap": "bootstrap"}.get(res.cov_type, "wald")
    return "wald" if large(res) else best


def band_label(alpha: float, method: str) -> str:
    return f"{percent(1 - alpha)} band, {method_name(method)}"


def method_name(method: str) -> str:
    return " and ".join(METHODS[name] for name in method.split("+"))


def curve(table: pd.DataFrame, res: Any) -> tuple[Array, Array, str]:
    """The estimates and the two rows of bounds of a prediction, and a note on missing ones."""
    estimate, bounds = table["estimate"].to_numpy(), table[["lower", "upper"]].to_numpy().T
    if not np.isfinite(np.log(estimate) if fitted_of(res).spec.log else estimate).any():
        raise refusal(res, "The fit has no finite quantiles at these covariates.")
    return estimate, bounds, band_note(bounds)


def band_note(bounds: Array) -> str:
    lacking = np.isnan(bounds).any(axis=0)
    if lacking.any():
        return "There is no band." if lacking.all() else "The band has gaps."
    return "The band is unbounded in places." * bool(np.isinf(bounds).any())


def response(res: Any, between: str = "value between {} and {}") -> str:
    """The name of the response, without the ``Surv`` call around it; `between` for intervals."""
    name = str(res.model.endog_names)
    if not (call := re.fullmatch(r"Surv\((.*)\)", name, re.DOTALL)):
        return name
    arguments, depth = [""], 0
    for token in re.findall(r"`[^`]*`|.", call[1], re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            arguments.append("")
        else:
            arguments[-1] += token
    given = [
        text.strip().replace("`", "") for text in arguments if not re.match(r"\s*\w+\s*=[^=]", text)
    ]
    if "interval2" in name and len(given) > 1:
        return between.format(*given)
    return given[1] if len(given) == 3 else given[0] if given else name


def positions(res: Any, place: dict[str, Any]) -> pd.DataFrame:
    """The plotting positions; of very many, all those in the tails and a share of the rest."""
    table = res.plotting_positions(**place)
    table = table[np.isfinite(table["value"]) & table["probability"].between(0, 1, "neither")]
    if table.empty:
        raise refusal(res, "The data give no points to plot at these covariates.")
    if (count := len(table)) > MOST_POINTS:
        ranks = special.expit(np.linspace(-1, 1, MOST_POINTS) * np.log(2 * count)) * count
        table = table.iloc[np.unique(ranks.astype(int))]
    return table
