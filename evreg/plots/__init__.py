"""Plots of fits and of data. Each takes ``ax=`` and returns the matplotlib figure.

They need the extra ``plot``. matplotlib is imported when the first one is drawn.
"""

from ._diagnostics import diagnostics
from ._probability import probability
from ._return_levels import return_levels

__all__ = ["diagnostics", "probability", "return_levels"]
