"""The compiled loops against the NumPy code, which is their reference."""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from fit_support import EVERY_OPTION, INTERVALS, close, incomplete
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import evreg
from evreg import _kernel
from evreg._results.description import description_of

pytestmark = [
    pytest.mark.skipif(_kernel.loops is None, reason="the kernel is not in use"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 10_000)
#: At 0, beside it, around the switch to a series, and far from it.
shapes = st.sampled_from([0, 1e-300, -1e-12, 1e-7, -3e-4, 0.019, -0.021, 0.3, -0.4, -0.95, 2.0])
MODELS = {
    "Gumbel": {},
    "Weibull": {},
    "Frechet": {"sigma": "~ v"},
    "GEV": {"sigma": "~ v"},
    "Weibull3": {},
    "GPD": {"threshold": 0.0},
}


@contextmanager
def on_numpy():
    loops, _kernel.loops = _kernel.loops, None
    try:
        yield
    finally:
        _kernel.loops = loops


def both(work):
    with np.errstate(all="ignore"):
        found = work()
        with on_numpy():
            return found, work()


@pytest.fixture(params=[True, False], ids=["widest", "baseline"], scope="module", autouse=True)
def _each_instruction_set(request):
    _kernel.loops.choose(request.param)
    yield
    _kernel.loops.choose(os.environ.get("EVREG_KERNEL") != "baseline")


def likelihood(name, rows, seed):
    data = incomplete(stats.gumbel_r(10, 2), rows, seed)
    model = getattr(evreg, name).from_formula(INTERVALS + "x", data, **MODELS[name], **EVERY_OPTION)
    problem = description_of(model).problem()
    assert problem.likelihood.compiled() is not None
    return problem


@pytest.mark.parametrize("name", MODELS)
@quick
@given(seed=seeds, rows=st.integers(7, 300), xi=shapes)
def test_value_gradient_and_hessian(name, seed, rows, xi):
    problem = likelihood(name, rows, seed)
    theta = np.random.default_rng(seed).normal(0, 0.05, (1, problem.layout.size))
    theta[:, problem.layout.tau] = 0.2
    if problem.spec.family.has_xi:
        theta[:, -1] = xi
    found, wanted = both(lambda: problem.likelihood(theta))
    assert np.isfinite(found[0]) == np.isfinite(wanted[0])
    for ours, reference in zip(found, wanted, strict=True) if np.isfinite(wanted[0]) else ():
        close(ours, reference, 1e-8, 1e-9 * np.abs(reference).max())


@pytest.mark.parametrize("xi", [-0.9, -0.3, 0.4])
@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-10, -1e-10, -1.0])
@pytest.mark.parametrize("censored", [False, True])
def test_at_the_end_of_the_support(xi, gap, censored):
    y = np.array([-0.5, 0.0, 0.3, 0.6, (gap - 1) / xi])
    model = evreg.GEV(evreg.Surv(y, [1, 1, 1, 1, not censored]))
    found, wanted = both(lambda: model.loglike([0, 1, xi]))
    close(found, wanted, 1e-4)
    law = stats.genextreme(-xi)
    with np.errstate(all="ignore"):
        close(found, law.logpdf(y[:4]).sum() + (law.logsf if censored else law.logpdf)(y[4]), 1e-3)


@pytest.mark.parametrize("xi, n", [(0.3, 15), (0.0, 25), (-0.4, 40)])
def test_fits_verdicts_and_limits(xi, n):
    t = np.linspace(0, 1, n)
    values = stats.genextreme.rvs(-xi, 30 + t, 2, (6, n), random_state=n)

    def answers():
        fits = evreg.fit_many(evreg.GEV, values, exog={"t": t}, formula="~ t", workers=1)
        kept, asked = fits.status == "converged", [fits.return_level(20, {"t": 1}, method="lr")]
        asked.append(fits.sf(33, {"t": 1}, method="lr"))
        bounds = [np.ravel(end)[kept] for x in asked for end in (x.lower, x.upper)]
        return fits.status, fits.llf, bounds

    found, wanted = both(answers)
    assert (found[0] == wanted[0]).all()
    close(found[1], wanted[1], 1e-6)
    close(found[2], wanted[2], 2e-3, 1e-5)


def test_shapes_and_strides_are_checked_before_any_read():
    compiled = likelihood("GEV", 30, 0).likelihood.compiled()
    theta, size = np.full((1, compiled.size), 0.1), compiled.size
    wrong = [
        (theta[:, 1:], *compiled.blank(1)),
        (theta.astype("f4"), *compiled.blank(1)),
        (theta, *compiled.blank(0)),
        (theta, np.empty(1), np.empty((1, 2 * size))[:, ::2], np.empty((1, size, size))),
        (theta, None, *compiled.blank(1)[1:]),
    ]
    for arguments in wrong:
        with pytest.raises((TypeError, ValueError, BufferError)):
            compiled.run("evaluate", 1, *arguments)
    kind, rows, *rest = compiled.terms[0]
    with pytest.raises(ValueError):
        longer = compiled._replace(terms=((kind, rows + 5, *rest),))
        longer.run("evaluate", 1, theta, *compiled.blank(1))


def test_the_version_says_which_path_is_in_use():
    command, settings = [sys.executable, "-m", "evreg", "--version"], {"EVREG_KERNEL": "off"}
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **settings})
    assert "NumPy" in done.stdout and "compiled kernel" in _kernel.describe()
