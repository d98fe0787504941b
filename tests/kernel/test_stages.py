"""Each family's stages against its NumPy formulas, and the incomplete beta against mpmath."""

import mpmath
import numpy as np
import pytest
from fit_support import close
from kernel_support import both, each_instruction_set, needs_kernel  # noqa: F401

from evreg import _families as families
from evreg._inference.program import CompiledQuantity, nodes_of

pytestmark = needs_kernel
BETA, MAXIMA = families.BetaGumbel(), families.GumbelMax()
#: A family, and the ranges of z and of its shapes.
CASES = {
    "normal": (families.Normal(), (-40, 40)),
    "far normal": (families.Normal(), (-300, 300)),
    "logistic": (families.Logistic(), (-50, 50)),
    "Gumbel": (MAXIMA, (-5, 40)),
    "GEV of minima": (families.Reflected(families.Generalized(MAXIMA)), (-5, 5), (-1, 1)),
    "GLO": (families.GeneralizedLogistic(), (-5, 5), (-1, 1)),
    "Prentice": (families.Prentice(), (-8, 8), (-4, 4)),
    "Prentice near the normal": (families.Prentice(), (-8, 8), (-0.06, 0.06)),
    "Prentice far out": (families.Prentice(), (-8, 8), (-60, 60)),
    "Pearson": (families.Pearson(2.3), (-9, 9), (-3, 3)),
    "shifted": (families.Shifted(MAXIMA, 200.0), (-5, 5)),
    "blurred GEV of minima": (
        families.Softened(families.Reflected(families.Generalized(MAXIMA)), 1e-2),
        *[(-5, 5), (-3, -0.5)],
    ),
    "blurred Pearson": (families.Softened(families.Pearson(2.3), 1e-2), (-9, 9), (1, 3)),
    "log gamma": (families.LogGamma(), (-9, 5), (-6, 5)),
    "limited": (families.Limited(families.Normal()), (-8, 8), (-3, 0)),
    "logit": (families.LogitLimited(families.GumbelMin()), (-8, 4), (-6, 6)),
    "beta": (BETA, (-4, 9), (-2, 3), (-2, 3)),
    "beta far out": (BETA, (-4, 20), (-7, 5), (-7, 12)),
    "beta near the normal": (BETA, (0.3, 0.45), (5, 6), (5, 6)),
}


@pytest.mark.parametrize("kind", ["logpdf", "logcdf", "logsf"])
@pytest.mark.parametrize("name", CASES)
def test_jets(name, kind):
    family, *ranges = CASES[name]
    size, method = len(ranges), getattr(family, kind)
    points = np.random.default_rng(0).uniform(*np.transpose(ranges), (301, size))
    nodes, matrix = nodes_of(lambda *x: method(*x).value, size, 0), np.eye(size + 1, size, -1)[None]
    program = CompiledQuantity(size, size, nodes, (), matrix, np.zeros((1, 1)), -1, None, None)
    value, grad, hess = program(points)
    direct, wanted = both(lambda: method(*points.T))
    close(value, wanted.value, 1e-9, 1e-11)
    close(direct.value, wanted.value, 1e-9, 1e-11)
    # Far out the curvature is a difference of squares of the slope.
    own = wanted.value > -1e4
    for i in range(size):
        close(grad[own, i], wanted.grad[i][own], 1e-7, 1e-8)
        for j in range(i + 1):
            close(hess[own, i, j], wanted.hess[i][j][own], 1e-5, 1e-6)
            close(direct.hess[i][j][own], wanted.hess[i][j][own], 1e-5, 1e-6)


@pytest.mark.parametrize(
    "point", [(-0.51, -3.8, -6.8), (0.4, 0.0, 0.0), (1.0, 0.7, np.log(3)), (-2.0, 1.0, 9.0)]
)
def test_the_incomplete_beta_and_its_shape_derivatives(point):
    def log_cdf(log_a, log_b):
        x = mpmath.exp(-mpmath.exp(-point[0]))
        return mpmath.log(mpmath.betainc(mpmath.exp(log_a), mpmath.exp(log_b), 0, x, True))

    with mpmath.workdps(30):
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        wanted = [float(mpmath.diff(log_cdf, point[1:], order)) for order in orders]
    for jet in both(lambda: BETA.logcdf(*np.array(point)[:, None])):
        found = [jet.value, *jet.grad[1:], jet.hess[1][1], *jet.hess[2][1:]]
        close(np.ravel(found), wanted, 1e-7, 1e-9)
