"""Every model that is declared in this folder, for the front ends."""

from __future__ import annotations

import importlib
import pkgutil

from .._results.description import MODELS, declaration_of
from .base import Model


def public_models() -> list[type[Model]]:
    """The models that a user can ask for, the usual ones first."""
    package = importlib.import_module(__package__)
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{__package__}.{module.name}")
    found = [
        cls for cls in MODELS.values() if issubclass(cls, Model) and declaration_of(cls).public
    ]
    return sorted(found, key=lambda cls: (not declaration_of(cls).usual, cls.__name__))
