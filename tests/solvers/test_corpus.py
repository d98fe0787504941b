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


@pytest.mark.parametrize(
    ("family", "number", "bound", "wanted"),
    [
        # Where a profile of second_likelihood.py has the cutoff, or stays above it to the end.
        ("LogNormal, limited", 60, "median_lower", 0.6527),
        ("GEV", 63, "last_lower", -0.575),
        ("Weibull", 42, "median_lower", 0.0),
    ],
)
def test_a_bound_in_a_lobe_off_the_path_of_the_scan(study, family, number, bound, wanted):
    corpus = study("corpus")
    found = corpus.outcome(family, 4177, number, bounds=True)
    (old,) = (x for x in corpus.frozen(1, [family]) if (x.seed, x.number) == (4177, number))
    if abs(found["sample"] - old.sample) > 1e-5:
        pytest.skip("This NumPy draws another sample.")
    assert found[bound] == pytest.approx(wanted, rel=0.01)
