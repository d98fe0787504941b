"""The names that docstring examples may use without importing them."""

from typing import Any

import numpy as np
import pandas as pd
import pytest

import evreg


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(evreg=evreg, np=np, pd=pd)
