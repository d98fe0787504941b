"""Plots of fits and of data. Each takes ``ax=`` and returns the matplotlib figure.

They need the extra ``plot``. matplotlib is imported when the first one is drawn.
"""

from ._contours import contours
from ._diagnostics import diagnostics
from ._life import life
from ._probability import probability
from ._profile import profile
from ._return_levels import return_levels
from ._thresholds import mean_residual_life, threshold_stability

__all__ = [
    "contours",
    "diagnostics",
    "life",
    "mean_residual_life",
    "probability",
    "profile",
    "return_levels",
    "threshold_stability",
]
