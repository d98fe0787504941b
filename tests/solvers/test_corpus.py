"""No verdict is worse than the frozen one; tests/studies/corpus.py compares them all."""

import pytest
from corpus import changes, frozen


@pytest.mark.slow
@pytest.mark.parametrize("row", frozen(40), ids=lambda row: f"{row.family}-{row.number}")
def test_a_frozen_verdict_is_no_worse(row):
    worse, other = changes(row, bounds=False)
    if other == "another sample":
        pytest.skip("This NumPy draws another sample.")
    assert not worse
