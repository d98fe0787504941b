"""The logistic and gamma families against mpmath and SciPy: through shape 0, and far out."""

import mpmath as mp
import numpy as np
import pytest
from fit_support import close
from scipy import special, stats

from evreg import _families as families

PRENTICE, PEARSON = families.Prentice(), families.Pearson()
GLO = families.GeneralizedLogistic()


def logistic(z):
    below, above = -mp.log1p(mp.exp(-z)), -mp.log1p(mp.exp(z))
    return below + above, below, above


def glo(z, xi):
    level = mp.log1p(xi * z) / xi if xi else z
    density, below, above = logistic(level)
    return density - xi * level, below, above


def gamma(x, q):
    """The log density of a gamma of shape 1 / q^2, and its tails in the direction of q."""
    k = 1 / q**2
    small = mp.gammainc(k, *((0, x) if x < k else (x, mp.inf)), regularized=True)
    tails = [mp.log(small), mp.log1p(-small)]
    return (k - 1) * mp.log(x) - x - mp.loggamma(k), *tails[:: 1 if (x < k) == (q > 0) else -1]


def prentice(w, q):
    x = mp.exp(q * w) / q**2
    density, below, above = gamma(x, q)
    return density + mp.log(abs(q) * x), below, above


def pearson(z, skew, unit=1):
    q = skew / 2
    density, below, above = gamma((1 + q * z / unit) / q**2, q)
    return density - mp.log(abs(q) * unit), below, above


def edgeworth(first, second):
    """The distribution whose cdf is Phi - phi (shape first(z) + shape^2 second(z)).

    At shape 0 it has the value and the first two derivatives of the family that it expands.
    """

    def logs(z, shape):
        def gap(x):
            return mp.npdf(x) * shape * (first(x) + shape * second(x))

        below, above = mp.ncdf(z) - gap(z), mp.ncdf(-z) + gap(z)
        tails = (mp.log1p(-above), mp.log(above)) if z > 0 else (mp.log(below), mp.log1p(-below))
        return [mp.log(mp.npdf(z) - mp.diff(gap, z)), *tails]

    return logs


NEAR_PEARSON = edgeworth(
    lambda z: (z**2 - 1) / 6, lambda z: (z**3 - 3 * z) / 16 + (z**5 - 10 * z**3 + 15 * z) / 72
)
NEAR_PRENTICE = edgeworth(lambda w: -(w**2 + 2) / 6, lambda w: (w**5 + 2 * w**3 + 6 * w) / 72)
CASES = [
    *((families.Logistic(), logistic, (z,)) for z in (-700, -3, 0.2, 40)),
    *((GLO, glo, p) for p in ((2, 0), (-30, 1e-9), (1.1, -0.9), (1e9, 0.5), (-0.3, 3))),
    *((PRENTICE, NEAR_PRENTICE, p) for p in ((-9, 0), (0, 1e-300), (0.7, -1e-15), (30, 0))),
    *((PEARSON, NEAR_PEARSON, p) for p in ((-2, 0), (0.4, -1e-14), (25, 1e-200))),
    *(
        (PRENTICE, prentice, (w, q))
        for q, points in {
            0.049: (-12, 0.3),
            -0.051: (-4, 1),
            0.27: (-200, 2),
            0.57: (-0.01, 0.01),
            0.58: (-0.1, 0.2),
            -1.1: (-30, -1.2, -1.1, 500),
            6.0: (-40, 0.7, 0.9),
            -90.0: (-0.12, -0.1, 3),
        }.items()
        for w in points
    ),
    *((PEARSON, pearson, p) for p in ((-3, 0.09), (1.3, -1.5), (300, 0.8), (-0.39, 5.0))),
    (families.Pearson(2.5), lambda z, skew: pearson(z, skew, 2.5), (1.7, 0.6)),
]


@pytest.mark.parametrize(("family", "logs", "point"), CASES)
@np.errstate(all="ignore")
def test_values_and_derivatives(family, logs, point):
    arrays, size = [np.array([x], float) for x in point], len(point)
    jets = [family.logpdf(*arrays), family.logcdf(*arrays), family.logsf(*arrays)]
    with mp.workdps(60):
        step, unit = mp.mpf(10) ** -15, np.eye(size, dtype=int)

        def at(move):
            return np.array(logs(*(x + step * int(m) for x, m in zip(point, move, strict=True))))

        centre = at(0 * unit[0])
        up, down = [at(move) for move in unit], [at(-move) for move in unit]
        bend = [u + d - 2 * centre for u, d in zip(up, down, strict=True)]
        if size == 2:
            bend.insert(1, (at([1, 1]) + at([-1, -1]) - 2 * centre - sum(bend)) / 2)
        slopes = [(u - d) / (2 * step) for u, d in zip(up, down, strict=True)]
        wanted = np.array([centre, *slopes, *(b / step**2 for b in bend)], float).T
    for jet, row in zip([*jets, *family.tails(*arrays)], wanted[[0, 1, 2, 1, 2]], strict=True):
        close(jet.value, row[0], 1e-11, 1e-300)
        found = np.concatenate([*jet.grad, *sum(jet.hess, [])])
        close(found, row[1:], 1e-9, 1e-13 * np.clip(abs(row[0]), 1e-280, 1))


@pytest.mark.parametrize("q", [0, 1e-9, -0.019, 0.021, 0.4, -1, 3, -40])
@np.errstate(all="ignore")
def test_quantiles_invert_both_tails(q):
    rare = -np.array([0.7, 5.0, 30.0, 200.0, 5000.0])
    usual, q = families.log1mexp(rare), np.full(1, q, float)
    close(PRENTICE.logcdf(PRENTICE.quantile(rare, usual, q), q).value, rare, 1e-11)
    close(PRENTICE.logsf(PRENTICE.quantile(usual, rare, q), q).value, rare, 1e-11)
    assert PRENTICE.ppf(np.array([0.0, 1.0]), q).tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("skew", [-3, -0.5, 0, 0.03, 1.9])
@np.errstate(all="ignore")
def test_pearson_is_scipys(skew):
    law, shape = stats.pearson3(skew), np.full(1, skew, float)
    p, z = np.array([0.01, 0.4, 0.999]), np.array([-np.inf, -5, -5, -0.2, 0.5, 5, np.inf])
    close(PEARSON.ppf(p, shape), law.ppf(p), 1e-10)
    close(np.exp(PEARSON.logcdf(z, shape).value), law.cdf(z), 1e-10)
    close(np.exp(PEARSON.logpdf(z[1:-1], shape).value), law.pdf(z[1:-1]), 1e-10)


@np.errstate(all="ignore")
def test_moment_generating_functions():
    t, q = np.array(0.4), np.array([-2.0, -0.2, 0.04, 1.0, 7.0])
    k = q**-2
    wanted = special.gammaln(k + t / q) - special.gammaln(k) - t / q * np.log(k)
    close(PRENTICE.log_mgf(t, q), wanted, 1e-10)
    close(PEARSON.log_mgf(t, 2 * q[:4]), (-t / q - k * np.log1p(-t * q))[:4], 1e-10)
    for family, pole in ((PRENTICE, -2.5), (PEARSON, 5.0)):
        close(family.log_mgf(t, np.array([0, 1e-13, pole])), [0.08, 0.08, np.inf], 1e-10)
    close(np.exp(families.Logistic().log_mgf(t)), stats.fisk(1 / t).mean(), 1e-12)
    close(GLO.mean(np.array([0.4, -0.4])), (stats.fisk(2.5).mean() - 1) / np.array([0.4, -0.4]))
    assert GLO.mean(np.array([-1.0, 1.0])).tolist() == [-np.inf, np.inf]
