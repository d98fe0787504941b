"""Extreme value regression, in the style of statsmodels and R."""

from . import datasets
from ._common import BoundaryWarning, DataError, IntervalWarning

__version__ = "0.1.0"
__all__ = ["BoundaryWarning", "DataError", "IntervalWarning", "datasets"]
