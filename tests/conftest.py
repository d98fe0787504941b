import importlib
from pathlib import Path

import pytest


@pytest.fixture
def study(monkeypatch):
    """Import one of the simulation studies, which are scripts."""
    monkeypatch.syspath_prepend(Path(__file__).parent / "studies")
    return importlib.import_module
