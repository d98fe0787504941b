"""A model with an option on a sample: its fit, and what it says when asked."""

import re
import traceback
import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from together.edges import EDGES, ENTRY
from together.tables import MODELS, NEEDS, NOW, OPTIONS, ROWS, THRESHOLD

import evreg
from evreg._results.description import declaration_of

#: The size of each simulation, and one less the level of each interval.
NREP, ALPHA = 199, 0.2


@cache
def station(seed, edge=None):
    """The columns that the options name."""
    rng, row = np.random.default_rng(seed), np.arange(ROWS)
    x = np.linspace(-1, 1, ROWS // 3)[row // 3]
    y = (20 + 4 * rng.gumbel(size=ROWS)) * np.exp(0.05 * x)
    broke, entry = rng.random(ROWS) < 0.6, np.minimum(y - 0.5, np.where(row % 3, ENTRY, 17.0))
    if edge:
        y, broke, entry = EDGES[edge].source.ppf((rng.permutation(ROWS) + 0.5) / ROWS), True, ENTRY
    return pd.DataFrame(
        {
            "y": y,
            "mirrored": 2 * THRESHOLD - y,
            "wavy": y + 3 * np.cos(3 * x),
            "grouped": y + np.array([-2, 3, 1, -3, 0, 2, -1, 4])[row // 3 % 8],
            "x": x,
            "site": np.array(list("ABCDEFGH"))[row // 3 % 8],
            "group": np.array(["a", "b"])[row // 3 % 2],
            "block": row // 3,
            "time": np.minimum(y, 29.0),
            "failed": y < 29,
            "low": np.floor(y),
            "high": np.floor(y) + 1,
            "weak": np.where(broke, y, 60.0),
            "broke": broke,
            "entry": entry,
            "copies": 1 + row % 2,
            "out": (row % 20 == 0) * 1,
            "known": 0.02 * (row // 3 % 3),
            "station": seed,
        }
    )


def as_series(rows):
    """A reading every 30 days: each value as a peak, then a lower one, then two calm ones."""
    series = rows.loc[rows.index.repeat(4)].reset_index(drop=True)
    series["y"] = THRESHOLD + (series["y"] - THRESHOLD) * np.resize([1, 0.5, 1, 1], len(series))
    series.loc[series.index % 4 > 1, "y"] -= series["y"].max() - THRESHOLD + 1
    dates = pd.date_range("1980-01-01", periods=len(series), freq="30D")
    return series.assign(date=dates, peak=series.index % 4 == 0)


class Outcome(NamedTuple):
    #: The estimate, its bounds and any predictive answer, or None after a refusal.
    values: np.ndarray | None
    #: The warnings, or the refusal.
    said: str
    #: The method that gave the bounds, where the front end tells.
    method: str = ""


def heard(call, *args, **keywords):
    """The result of a call and its warnings to the user, or None and its refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = call(*args, **keywords)
        except (TypeError, ValueError) as error:
            # An error of NumPy's, pandas' or Python's own is a crash, and no refusal.
            last = traceback.extract_tb(error.__traceback__)[-1]
            if not (last.filename.startswith(evreg.__path__[0]) and last.line.startswith("raise")):
                raise
            return None, str(error)
    return result, " ".join(str(x.message) for x in caught if issubclass(x.category, UserWarning))


@dataclass(frozen=True)
class Cell:
    model: str
    option: str
    edge: str | None = None
    seed: int = 1

    def __str__(self):
        return "-".join(filter(None, (self.model, self.option, self.edge)))

    @cached_property
    def data(self):
        rows = station(self.seed, self.edge)
        return as_series(rows) if "time" in self.model_options else rows

    @property
    def formula(self):
        return OPTIONS[self.option].formula

    @property
    def model_options(self):
        options = {**NEEDS.get(self.model, {}), **OPTIONS[self.option].model}
        options |= EDGES[self.edge].options if self.edge else {}
        return {name: x for name, x in options.items() if x is not None}

    @property
    def fit_options(self):
        options = dict(OPTIONS[self.option].fit)
        if "fixed" in options and self.model == "GPD":
            options["fixed"] = {f"log_sigma.{name}": x for name, x in options["fixed"].items()}
        return options

    @property
    def by_likelihood(self):
        return "method" not in self.fit_options

    @property
    def mixed(self):
        return "s(" in self.formula or "|" in self.formula

    @property
    def covariates(self):
        """The columns of `NOW` that the model reads."""
        texts = [self.formula.partition("~")[2], *map(str, self.model_options.values())]
        return [name for name in NOW if name in re.findall(r"\w+", " ".join(texts))]

    @property
    def exists(self):
        kind, option = declaration_of(MODELS[self.model]), OPTIONS[self.option]
        if option.word in ("censored", "cov_type"):
            return kind.terms is None or (option.word, self.model) == ("cov_type", "RLargest")
        if "xi_prior" in option.fit:
            return any(slot.name == "xi" for slot in kind.slots)
        method = option.fit.get("method")
        return set(self.model_options) <= set(kind.options) and method in (None, *kind.estimators)

    def fit(self):
        model = MODELS[self.model].from_formula(self.formula, self.data, **self.model_options)
        return model.fit(**self.fit_options, **({} if self.by_likelihood else {"nrep": NREP}))

    @property
    def res(self):
        return _fitted(self)[0]

    @property
    def said(self):
        """The warnings of the fit."""
        return _fitted(self)[1]

    @property
    def converged(self):
        return self.res.status == "converged"

    @property
    def minima(self):
        return self.option == "minima" or self.model == "Weibull3"

    @property
    def low(self):
        """Whether the extremes are the low values, as of minima and of lives."""
        return self.minima or self.model in ("Weibull", "Exponential", "GeneralizedGamma")

    def _among_values(self, share):
        values = station(self.seed, self.edge)["mirrored" if self.option == "minima" else "y"]
        return round(float(np.quantile(values, share - 0.5 * self.low)), 3)

    @cached_property
    def level(self):
        return self._among_values(0.8)

    @cached_property
    def age(self):
        return self._among_values(0.6)

    @property
    def rare(self):
        return 0.1 if self.minima else 0.9

    @property
    def short(self):
        return THRESHOLD + (6 if self.option == "minima" else -6)

    def ask(self, source, answer, method, row=0, **more):
        """One row of an answer from `source`. A `method` of None is the default."""
        keywords = {"alpha": ALPHA, **answer.of(self), **more} | (
            {"method": method} if method else {}
        )
        frame, said = heard(getattr(source, answer.name), exog=NOW, **keywords)
        if frame is None:
            return Outcome(None, said)
        return Outcome(frame.to_numpy(float)[row], said, frame.attrs["method"])

    def plain(self, answer, method):
        """The answer by the plain route."""
        return _plain(self, answer, method)


@cache
def _fitted(cell):
    res, said = heard(cell.fit)
    assert res is not None, said
    return res, said


@cache
def _plain(cell, answer, method):
    return cell.ask(cell.res, answer, method)


_PAIRS = [Cell(model, option) for option in OPTIONS for model in MODELS]
LACKING = [cell for cell in _PAIRS if not cell.exists]
AT_EDGES = [Cell(edge.model, edge.option, name) for name, edge in EDGES.items()]
CELLS = [cell for cell in _PAIRS if cell.exists] + AT_EDGES
#: Those that are fitted again and again. A search of the beta family takes a second, so there it
#: has only the options that differ in kind.
_KINDS = ("plain", "right censored", "held slope")
REFITTED = [x for x in CELLS if x.model != "BetaInverseWeibull" or x.option in _KINDS]
#: A life, a block maximum and a peak, each with covariates, so that they have every answer.
TYPICAL = [Cell("Weibull", "fraction"), *(Cell(x, "covariate") for x in ("Weibull", "GEV", "GPD"))]


def _quick():
    """Each model once, each option once, and the edges."""
    first = {}
    for model in ("GPD", "GEV", "Weibull"):
        first.update({x.option: x for x in CELLS if x.model == model and not x.edge})
    plain = [cell for cell in CELLS if cell.option == "plain"]
    every = (*plain, *first.values(), *TYPICAL, *AT_EDGES)
    return {x for x in every if x.model != "BetaInverseWeibull"}


QUICK = _quick()


def crossed(cells, quick=QUICK):
    """Run a test on each of `cells`; as a slow test, for those that are not `quick`."""
    marked = [pytest.param(x, marks=[] if x in quick else pytest.mark.slow) for x in cells]
    return pytest.mark.parametrize("cell", marked, ids=str)
