"""Answers as programs: their derivatives against differences, and their limits against NumPy's."""

import numpy as np
import pandas as pd
import pytest
from fit_support import close, slopes
from kernel_support import both, each_instruction_set, needs_kernel  # noqa: F401
from scipy import special, stats

import evreg
from evreg import _families as families
from evreg._inference import barrier, lagrange, lr, program
from evreg._inference.program import CompiledQuantity, nodes_of
from evreg._inference.targets import linear
from evreg._results.base import fitted_of
from evreg._solvers.along_end import AlongEnd
from evreg._solvers.roots import increasing_root

pytestmark = needs_kernel
PLACES = np.linspace(-1, 1, 7)
GEV, BETA = families.Generalized(families.GumbelMax()), families.BetaGumbel()


def compiled(function, size=3):
    nodes = nodes_of(function, size, 0)
    assert nodes is not None
    matrix, offset = np.eye(size + 1, size, -1)[None], np.zeros((1, size + 1))
    return CompiledQuantity(size, size, nodes, (), matrix, offset, -1, None, None)


def quantile_of(family):
    def quantile(x, y, z):
        logs = special.log_expit(3 * x), special.log_expit(-3 * x)
        return family.quantile(*np.broadcast_arrays(*logs, *(y, z)[: family.n_shapes]))

    return quantile


def pooled_root(x, y, z):
    def miss(level):
        gaps = (level[..., None] - y[..., None] * PLACES) * np.exp(x[..., None] * PLACES / 4)
        return -2 - np.log(-GEV.log_tail(-1, gaps, z[..., None] / 5) @ (1 + PLACES**2))

    return x * increasing_root(miss, y + 2, 1.0, 1e-15) ** 2


FORMULAS = {
    "arithmetic": lambda x, y, z: (x * y - z) / (2 + x**2) + np.sqrt(np.square(z) + 1),
    "logs": lambda x, y, z: np.log1p(np.exp(x)) * np.expm1(y) + families.log1mexp(-np.abs(z)),
    "special": lambda x, y, z: special.gammaln(2 + x) * special.expit(y) * special.exprel(z),
    "choices": lambda x, y, z: np.where((x > 0) & ~(y >= 0), x * z, np.clip(y * y, 0.1, z + 2)),
    "unused infinity": lambda x, y, z: np.where(x < 9, np.logaddexp(x, y * z), np.log(0 * x)),
    "lanes": lambda x, y, z: (
        np.exp(x[..., None] * PLACES).sum(-1) * (y[..., None] * PLACES).max(-1)
    ),
    "equal lanes": lambda x, y, z: (x[..., None] * np.ones(5)).sum(-1) * y,
    "one predictor": lambda x, y, z: y,
    "root": pooled_root,
    "GEV quantile": quantile_of(GEV),
    "normal quantile": quantile_of(families.Normal()),
    "Pearson quantile": quantile_of(families.Pearson(2.3)),
    "log gamma quantile": quantile_of(families.Reflected(families.LogGamma())),
    "beta quantile": quantile_of(BETA),
    "beta tails": lambda x, y, z: (
        BETA.log_tail(1, 3 * x, 5 * y, 5 * z) * BETA.logcdf(x, y, z).value
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_derivatives_against_differences(name):
    function, program = FORMULAS[name], compiled(FORMULAS[name])
    points = np.random.default_rng(0).uniform(-1, 1, (12, 3))
    points[:3, 1:] *= [[1e-2], [1e-3], [3e-2]]
    with np.errstate(all="ignore"):
        value, grad, hess = program(points)
        close(value, function(*points.T), 1e-9, 1e-11)
        close(grad, slopes(lambda h: function(*(points + h).T), np.zeros(3), 1e-6), 1e-5, 1e-6)
    close(hess, slopes(lambda h: program(points + h)[1], np.zeros(3), 1e-6), 1e-5, 1e-5)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x if x > 0 else -x,
        lambda x: np.sin(x),
        lambda x: np.asarray(x) + 1,
        lambda x: x * PLACES,
        lambda x: x.sum(0),
        lambda x: families.Normal().logsf(x).grad[0],
        lambda x: type("Other", (families.Normal,), {})().logsf(x).value,
    ],
)
def test_what_cannot_be_traced_stays_in_numpy(function):
    assert nodes_of(function, 1, 0) is None


@pytest.mark.parametrize(
    "nodes",
    [
        (("exp", (3,), None),),
        (("add", (0,), None),),
        (("tan", (0,), None),),
        (("given", (), 0),),
        (("given", (), PLACES),),
        (("unknown", (0, 1), None),),
        (("root", (0, 1), None),),
        (("logsf", (0,), (("prentice",),)),),
    ],
)
def test_a_malformed_program_is_refused(nodes):
    with pytest.raises((ValueError, IndexError)):
        compiled(FORMULAS["arithmetic"])._replace(nodes=nodes)(np.zeros((1, 3)))


X = np.linspace(0, 1.2, 60)
FLOODS = pd.DataFrame({"x": X, "y": stats.genextreme.rvs(-0.05, 100 + 20 * X, 30, random_state=3)})
NOW, THEN, LIFE = {"x": [1.2]}, {"x": [0.0]}, {"x": np.linspace(1.2, 2, 10)}
FITS = {
    "GEV": ("y ~ x", {}),
    "GEV scaled": ("y ~ 1", {"scaling": "~ x"}),
    "GLO": ("y ~ x", {"sigma": "~ x"}),
    "LogPearson3": ("y ~ x", {}),
    "LogNormal": ("y ~ x", {}),
    "GPD": ("y ~ x", {"threshold": 90, "per_year": 2}),
}
ANSWERS = {
    "level": lambda res: res.return_level(100, NOW, method="lr"),
    "sf": lambda res: res.sf(220, NOW, method="lr"),
    "ratio": lambda res: res.probability_ratio(200, NOW, THEN, method="lr"),
    "risk": lambda res: res.risk(260, LIFE, method="lr"),
    "design": lambda res: res.design_level(0.2, LIFE, method="lr"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize("name", FITS)
def test_limits_reach_the_kernel_and_agree(name, answer, monkeypatch):
    formula, options = FITS[name]
    res = getattr(evreg, name.split()[0]).from_formula(formula, FLOODS, **options).fit()
    found, wanted = both(lambda: ANSWERS[answer](res)[["lower", "upper"]])
    close(found, wanted, 3e-3, 1e-7)
    ends = []

    def watched(*args):
        ends.append(lr._by_inverse(*args) or lr._by_multipliers(*args))
        return ends[-1]._replace(psi=ends[-1].psi.copy())

    monkeypatch.setattr(lr, "WAYS", (watched, *lr.WAYS))
    close(ANSWERS[answer](res)[["lower", "upper"]], wanted, 3e-3, 1e-7)
    assert not np.isnan(ends[0].psi).all()


def test_a_barrier_and_the_coordinates_along_an_end():
    res = evreg.GEV.from_formula("y ~ x", FLOODS).fit()
    fit = fitted_of(res).fit
    profiles = lr.Profiles.of(fit, linear(np.eye(4)[2:3]))
    problem, one = fit.maximum.problem, np.ones(1)
    cutoff, origin = fit.maximum.value - 2, np.array([[0.5, 0, 0, 0]])
    confined = barrier._Confined(problem.likelihood, profiles.quantity, one, -one, cutoff, one / 3)
    along = AlongEnd(problem.likelihood, origin)
    for objective, point in (
        (confined, fit.maximum.theta + 0.02),
        (along, np.array([[-0.45, 0.02, 0.2, 0.2]])),
        (along, np.array([[-0.55, 0.01, 0.05, -0.1]])),
    ):
        for ours, reference in zip(objective.compiled()(point), objective(point), strict=True):
            assert np.isfinite(reference).all()
            close(ours, reference, 1e-9, 1e-9)


@pytest.mark.parametrize("z", [-2.5, -1e-5, 0.0, 1.0, 3.0])
@pytest.mark.parametrize("walls", [(-0.9, 4.0), (-0.02, 0.02), (0.0, 0.0)])
def test_lagranges_steps_within_walls(z, walls):
    fit = fitted_of(evreg.GEV.from_formula("y ~ x", FLOODS).fit()).fit
    profiles = lr.Profiles.of(fit, linear(np.vstack([np.eye(4), np.zeros(4)])))
    region = profiles.region(np.arange(5), np.full(5, z))
    for bound, wall in zip(region.bounds, walls, strict=True):
        bound[:, 3] = fit.maximum.theta[0, 3] + wall
    found, wanted = both(lambda: lagrange.solve(region))
    assert not np.isnan(wanted.psi[:3]).any() and wanted.edge[4]
    assert found.edge.tolist() == wanted.edge.tolist()
    close(found.psi, wanted.psi, 1e-8, 1e-9)
    close(found.theta, wanted.theta, 1e-7, 1e-9)


def test_a_like_question_is_not_traced_again(monkeypatch):
    res, traced = evreg.GEV.from_formula("y ~ x", FLOODS).fit(), []
    res.probability_ratio(200, NOW, THEN, method="lr")
    monkeypatch.setattr(program, "trace", lambda *args: traced.append(args))
    found, wanted = both(lambda: res.probability_ratio(180, {"x": [0.9]}, THEN, method="lr"))
    assert not traced
    close(found, wanted, 3e-3)


def test_closures_that_differ_have_their_own_programs():
    def power(exponent, family):
        def function(x, y, z):
            return family.logsf(x * exponent, y).value + z

        function.__module__ = "evreg.made_here"
        return function

    at = np.array([[0.3, 0.1, 0.0]])
    for exponent in (1, 2.0, np.array(0.5), np.array(0.25)):
        for family in (GEV, families.Reflected(GEV), families.Generalized(families.Exponential())):
            function = power(exponent, family)
            close(compiled(function)(at)[0], function(*at.T))
