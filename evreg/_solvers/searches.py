"""The search of each family with shapes."""

from .corner_search import LOGISTIC, PEARSON
from .pareto_tail import XI

__all__ = ["LOGISTIC", "PEARSON", "XI"]
