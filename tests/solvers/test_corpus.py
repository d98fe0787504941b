"""No verdict is worse than the frozen one; tests/studies/corpus.py compares them all."""

import pytest


@pytest.mark.slow
def test_a_slice_of_the_frozen_verdicts_is_no_worse(study):
    corpus = study("corpus")
    found = {row[1:4]: corpus.changes(row, bounds=False) for row in corpus.frozen(20)}
    if any(other == "another sample" for _, other in found.values()):
        pytest.skip("This NumPy draws other samples.")
    assert len(found) > 100
    assert {case: worse for case, (worse, _) in found.items() if worse} == {}
