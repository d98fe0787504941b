"""Moved to `fraction_search`."""

from .fraction_search import LOGIT_FRACTION

__all__ = ["LOGIT_FRACTION"]
