"""Standardized distributions: log density, log cdf and log sf with analytic derivatives."""

from .base import Family, Jet, Reflected, log1mexp
from .beta_inverse_weibull import BetaGumbel
from .exponential import Exponential
from .generalized import Generalized
from .gumbel import GumbelMax, GumbelMin
from .limited import Limited, LogitLimited
from .log_gamma import LogGamma
from .logistic import GeneralizedLogistic, Logistic
from .normal import Normal
from .pearson import Pearson
from .prentice import Prentice
from .softened import Shifted, Softened, base_of

__all__ = [
    "BetaGumbel",
    "Exponential",
    "Family",
    "Generalized",
    "GeneralizedLogistic",
    "GumbelMax",
    "GumbelMin",
    "Jet",
    "Limited",
    "LogGamma",
    "Logistic",
    "LogitLimited",
    "Normal",
    "Pearson",
    "Prentice",
    "Reflected",
    "Shifted",
    "Softened",
    "base_of",
    "log1mexp",
]
