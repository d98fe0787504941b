"""The public names, which the package imports when the first of them is used."""

from . import datasets, plots
from ._batch import fit_many
from ._common import BoundaryWarning, DataError, IntervalWarning
from ._files.table import read_table
from ._input.nevada import nevada
from ._input.surv import Surv
from ._models.beta_inverse_weibull import BetaInverseWeibull
from ._models.distributions import betainvweibull
from ._models.floods import GLO, LogPearson3, Pearson3
from ._models.generalized import GEV, Frechet3, Weibull3
from ._models.generalized_gamma import GeneralizedGamma
from ._models.location_scale import (
    Exponential,
    Frechet,
    Gumbel,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)
from ._models.processes import PointProcess, RLargest
from ._models.threshold import GPD
from ._records.selection import select_threshold
from ._records.series import block_maxima, peaks_over_threshold
from ._results.comparison import compare
from ._results.competing import competing
from ._results.state import load

__all__ = [
    "GEV",
    "GLO",
    "GPD",
    "BetaInverseWeibull",
    "BoundaryWarning",
    "DataError",
    "Exponential",
    "Frechet",
    "Frechet3",
    "GeneralizedGamma",
    "Gumbel",
    "IntervalWarning",
    "LogLogistic",
    "LogNormal",
    "LogPearson3",
    "Normal",
    "Pearson3",
    "PointProcess",
    "RLargest",
    "Surv",
    "Weibull",
    "Weibull3",
    "betainvweibull",
    "block_maxima",
    "compare",
    "competing",
    "datasets",
    "fit_many",
    "load",
    "nevada",
    "peaks_over_threshold",
    "plots",
    "read_table",
    "select_threshold",
]

# Pickles and tracebacks name these by their public home, which does not move.
for _public in (BoundaryWarning, DataError, IntervalWarning, Surv):
    _public.__module__ = "evreg"
