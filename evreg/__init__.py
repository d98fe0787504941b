"""Extreme value regression, in the style of statsmodels and R."""

from . import datasets, plots
from ._batch import fit_many
from ._common import BoundaryWarning, DataError, IntervalWarning
from ._files.table import read_table
from ._input.surv import Surv
from ._models.beta_inverse_weibull import BetaInverseWeibull
from ._models.comparison import compare
from ._models.distributions import betainvweibull
from ._models.generalized import GEV, GPD, Frechet3, Weibull3
from ._models.location_scale import Frechet, Gumbel, LogNormal, Weibull
from ._models.state import load
from ._records.series import block_maxima, peaks_over_threshold

__version__ = "0.1.0"
__all__ = [
    "GEV",
    "GPD",
    "BetaInverseWeibull",
    "BoundaryWarning",
    "DataError",
    "Frechet",
    "Frechet3",
    "Gumbel",
    "IntervalWarning",
    "LogNormal",
    "Surv",
    "Weibull",
    "Weibull3",
    "betainvweibull",
    "block_maxima",
    "compare",
    "datasets",
    "fit_many",
    "load",
    "peaks_over_threshold",
    "plots",
    "read_table",
]

# Pickles and tracebacks name these by their public home, which does not move.
for _public in (BoundaryWarning, DataError, IntervalWarning, Surv, load):
    _public.__module__ = __name__
del _public
