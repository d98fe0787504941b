"""The compiled loops against the NumPy code, which is their reference."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from fit_support import EVERY_OPTION, INTERVALS, close, incomplete
from hypothesis import given, settings
from hypothesis import strategies as st
from kernel_support import both, each_instruction_set, needs_kernel  # noqa: F401
from scipy import stats

import evreg
from evreg import _kernel
from evreg._likelihood.compiled import blank
from evreg._likelihood.penalties import penalty_of
from evreg._results.description import description_of

pytestmark = [
    needs_kernel,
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
    "LogNormal": {"sigma": "~ v"},
    "LogLogistic": {},
    "GLO": {},
    "LogPearson3": {},
    "GeneralizedGamma": {"sigma": "~ v"},
    "BetaInverseWeibull": {},
    "Weibull limited": {"limited": True},
    "GEV scaled": {"scaling": "~ v"},
    "Gumbel scaled": {"scaling": "~ v", "sigma": "~ x"},
}


def likelihood(name, rows, seed):
    data = incomplete(stats.gumbel_r(10, 2), rows, seed)
    options = {**EVERY_OPTION, **MODELS[name]}
    if "scaling" in options:
        del options["offset"]
    model = getattr(evreg, name.split()[0]).from_formula(INTERVALS + "x", data, **options)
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
    if problem.spec.family.n_shapes:
        theta[:, -1] = -abs(xi) if problem.spec.family.defective else xi
    found, wanted = both(lambda: problem.likelihood(theta))
    assert np.isfinite(found[0]) == np.isfinite(wanted[0])
    for ours, reference in zip(found, wanted, strict=True) if np.isfinite(wanted[0]) else ():
        close(ours, reference, 1e-7, 1e-8 * np.abs(reference).max())
    if np.isfinite(wanted[0]):
        close(both(lambda: problem.likelihood.values(theta[None])), [[wanted[0]]] * 2, 1e-9)


@pytest.mark.parametrize("fixed", [{}, {"sigma": 2.0}], ids=["free", "held sigma"])
@pytest.mark.parametrize("name", ["GEV", "Gumbel"])
def test_a_scaling_with_and_without_tau(name, fixed):
    data = incomplete(stats.gumbel_r(10, 2), 40, 1)
    model = getattr(evreg, name).from_formula(INTERVALS + "1", data, scaling="~ x")
    found, wanted = both(lambda: model.fit(fixed=fixed))
    close(found.params, wanted.params, 1e-6, 1e-8)
    close(found.bse, wanted.bse, 1e-6, equal_nan=True)


@pytest.mark.parametrize(
    "prior",
    [
        "martins-stedinger",
        "coles-dixon",
        stats.norm(0.1, 0.15),
        stats.beta(4, 3, -0.6, 1.3),
        stats.gamma(3, -0.4, 0.2),
        stats.truncnorm(-2, 3, 0.1, 0.2),
        stats.uniform(-0.5, 1.2),
    ],
)
def test_priors(prior):
    problem = likelihood("GEV", 30, 0)
    penalized = replace(problem.likelihood, penalty=penalty_of(prior))
    assert penalized.compiled() is not None
    theta = np.zeros((4, problem.layout.size))
    theta[:, problem.layout.tau], theta[:, -1] = 0.1, [-0.2, 0.0, 0.1, 0.3]
    for ours, reference in zip(*both(lambda: penalized(theta)), strict=True):
        close(ours, reference, 1e-6, 1e-6)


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


@pytest.mark.parametrize("xi", [0.3, 0.0, -0.4])
@pytest.mark.parametrize("n", [15, *(pytest.param(n, marks=pytest.mark.slow) for n in (25, 40))])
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
        (theta[:, 1:], *blank(1, size)),
        (theta.astype("f4"), *blank(1, size)),
        (theta, *blank(0, size)),
        (theta, np.empty(1), np.empty((1, 2 * size))[:, ::2], np.empty((1, size, size))),
        (theta, None, *blank(1, size)[1:]),
    ]
    for arguments in wrong:
        with pytest.raises((TypeError, ValueError, BufferError)):
            compiled.run("evaluate", 1, *arguments)
    (model,) = compiled.models
    kind, rows, *rest = model.terms[0]
    changes = [
        {"terms": ((kind, rows + 5, *rest),)},
        {"stages": (("deformed",),)},
        {"stages": (("normal",),)},
        {"stages": (("cauchy",),)},
        {"sizes": (40, *model.sizes[1:])},
        {"prior_at": size},
    ]
    for change in changes:
        with pytest.raises(ValueError, match="The kernel needs"):
            compiled._replace(models=(model._replace(**change),))(theta)


def test_the_version_says_which_path_is_in_use():
    command, settings = [sys.executable, "-m", "evreg", "--version"], {"EVREG_KERNEL": "off"}
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **settings})
    assert "NumPy" in done.stdout and "compiled kernel" in _kernel.describe()
