"""Plots of fits and of data. Each takes ``ax=`` and returns the matplotlib figure.

They need the extra ``plot``. matplotlib is imported when the first one is drawn.
"""

from ._contours import contours
from ._covariate import idf, life, trend
from ._diagnostics import diagnostics
from ._probability import probability
from ._profile import profile
from ._return_levels import climates, return_levels
from ._series import extremes
from ._service import forecast, hazard
from ._terms import terms
from ._thresholds import mean_residual_life, threshold_choice, threshold_stability

__all__ = [
    "climates",
    "contours",
    "diagnostics",
    "extremes",
    "forecast",
    "hazard",
    "idf",
    "life",
    "mean_residual_life",
    "probability",
    "profile",
    "return_levels",
    "terms",
    "threshold_choice",
    "threshold_stability",
    "trend",
]
