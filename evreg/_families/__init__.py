"""Standardized distributions: log density, log cdf and log sf with analytic derivatives."""

from .base import Family, Jet, Reflected, log1mexp
from .beta_inverse_weibull import BetaGumbel
from .exponential import Exponential
from .generalized import Generalized
from .gumbel import GumbelMax, GumbelMin
from .log_gamma import LogGamma
from .normal import Normal

__all__ = [
    "BetaGumbel",
    "Exponential",
    "Family",
    "Generalized",
    "GumbelMax",
    "GumbelMin",
    "Jet",
    "LogGamma",
    "Normal",
    "Reflected",
    "log1mexp",
]
