"""The kernel's steps before and after a climb, against their NumPy twins."""

import numpy as np
import pytest
from kernel_support import both, needs_kernel

from evreg import _kernel
from evreg._families import Exponential, Generalized, GumbelMax, GumbelMin, Normal
from evreg._inference.fit import conclude
from evreg._likelihood.basis import Collinear, orthonormalize
from evreg._likelihood.problem import Spec, build
from evreg._likelihood.sample import Sample
from evreg._solvers import auto, starts
from evreg._solvers.searches import XI

pytestmark = needs_kernel

FAMILIES = [GumbelMin(), GumbelMax(), Normal(), Generalized(GumbelMax()), Generalized(GumbelMin())]
FAMILIES += [Generalized(Exponential())]


def draw(seed):
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    batch, rows, columns = rng.choice([1, 3]), rng.integers(40, 90), rng.integers(0, 4)
    y = family.ppf(rng.random((batch, rows)), *[np.array(0.1)] * family.n_shapes) * 3
    design = rng.normal(5, 2, (rng.choice([1, batch]), columns + 1, rows))
    design[:, rng.integers(columns + 1)] = 2.0
    design = design if columns else None
    if family is FAMILIES[-1]:
        design = np.empty((1, 0, rows))
    weight = rng.integers(0, 4, y.shape) if rng.random() < 0.5 else None
    upper = np.where(rng.random(y.shape) < 0.2, np.inf, y) if rng.random() < 0.5 else y
    designs = (design, *[None] * (1 + family.n_shapes))
    fixed = {columns + 1: 1.0} if not family.n_shapes and rng.random() < 0.3 else {}
    spec = Spec(family, fixed=fixed, search=XI if family.n_shapes else None)
    return spec, Sample(y, upper, designs, weight)


@pytest.mark.parametrize("seed", range(60))
def test_each_step_is_done_and_agrees(seed, monkeypatch):
    (spec, sample), step, done = draw(seed), _kernel.step, []
    monkeypatch.setattr(_kernel, "step", lambda *given: done.append(step(*given)) or done[-1])

    def work():
        done.clear()
        problem = build(spec, sample)
        start = (starts.by_lmoments if spec.family.n_shapes else starts.plain)(problem)
        normal = conclude(problem, auto.solve(problem)).normal
        assert len(done) > 3 and all(done) == (_kernel.loops is not None)
        chart = problem.chart
        return (
            chart.shift,
            chart.matrix,
            problem.data.lower,
            start,
            normal.coefficients,
            normal.root,
        )

    for ours, reference in zip(*both(work), strict=True):
        np.testing.assert_allclose(ours, reference, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "y",
    [
        np.full(20, 0.1),
        np.linspace(1, 2, 20),
        np.r_[np.sin(np.arange(19)), 1e6],
        np.sin(np.arange(20)) * 1e200,
        np.sin(np.arange(20)) * 1e-200,
    ],
    ids=["equal", "line", "outlier", "huge", "tiny"],
)
def test_odd_rows_are_standardized_alike(y):
    y, design = y[None], np.array([[np.ones(20), np.arange(20)]])
    spec, sample = Spec(Generalized(GumbelMax())), Sample(y, y, (design, None, None))
    np.testing.assert_allclose(*both(lambda: build(spec, sample).unit), rtol=1e-12)


@pytest.mark.parametrize("last", [np.full(9, 0.3), np.zeros(9), 3 - np.arange(9) / 7])
def test_collinear_columns_are_still_refused(last):
    with pytest.raises(Collinear):
        orthonormalize(np.array([[np.ones(9), np.arange(9), last]]))


def test_a_step_checks_its_arrays():
    with pytest.raises(ValueError, match="another size"):
        _kernel.step("whiten", 2, 5, np.ones((2, 5)), 0.0, 0.0, np.empty(9), np.empty(4))
