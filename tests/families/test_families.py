"""Each family's logs and their derivatives against mpmath, far into both tails."""

import mpmath as mp
import numpy as np
import pytest
from fit_support import close
from scipy import integrate, stats

import evreg
from evreg import _families as families
from evreg._families.integrated import Integrated

KINDS = ("logpdf", "logcdf", "logsf")


def gumbel_max(z):
    return -z - mp.exp(-z), -mp.exp(-z), mp.log(-mp.expm1(-mp.exp(-z)))


def gumbel_min(z):
    density, below, above = gumbel_max(-z)
    return density, above, below


def normal(z):
    return mp.log(mp.npdf(z)), mp.log(mp.ncdf(z)), mp.log(mp.ncdf(-z))


def exponential(z):
    return -z, mp.log(-mp.expm1(-z)), -z


def generalized(base):
    def logs(z, xi):
        level = mp.log1p(xi * z) / xi if xi else z
        density, below, above = base(level)
        return density - xi * level, below, above

    return logs


def gev_min(z, xi):
    density, below, above = generalized(gumbel_max)(-z, xi)
    return density, above, below


def beta_gumbel(z, log_a, log_b):
    a, b, (density, below, above) = mp.exp(log_a), mp.exp(log_b), gumbel_max(z)
    return (
        density + (a - 1) * below + (b - 1) * above - mp.log(mp.beta(a, b)),
        mp.log(mp.betainc(a, b, 0, mp.exp(below), regularized=True)),
        mp.log(mp.betainc(b, a, 0, mp.exp(above), regularized=True)),
    )


def log_gamma(z, log_k):
    k, e = mp.exp(log_k), mp.exp(z)
    tails = (mp.gammainc(k, *ends, regularized=True) for ends in ((0, e), (e, mp.inf)))
    return k * z - e - mp.loggamma(k), *map(mp.log, tails)


GEV = families.Generalized(families.GumbelMax())
GPD = families.Generalized(families.Exponential())
SMALL = [sign * x for x in (1e-300, 1e-100, 1e-16, 1e-8, 1e-4, 0.0199, 0.0201) for sign in (1, -1)]
CASES = [
    *((families.GumbelMin(), gumbel_min, (z,)) for z in (-600, -30, -7, -6.8, -1, 0.3, 3, 5, 40)),
    *((families.GumbelMax(), gumbel_max, (z,)) for z in (-5, -0.3, 2, 35)),
    *((families.Normal(), normal, (z,)) for z in (-3000, -101, -40, -2, 0.1, 8, 99)),
    *((families.Exponential(), exponential, (z,)) for z in (1e-9, 0.7, 50)),
    *((GEV, generalized(gumbel_max), (z, xi)) for xi in (0, *SMALL) for z in (-3, 0.9, 25)),
    *((GEV, generalized(gumbel_max), p) for p in ((1.1, -0.9), (-30, -0.3), (1e9, 0.5), (-0.3, 3))),
    *((families.Reflected(GEV), gev_min, p) for p in ((-2, -0.4), (1.5, 1e-12), (-8, 0.3))),
    *((GPD, generalized(exponential), (z, xi)) for xi in (0, 1e-300, -1e-9, 0.6) for z in (0.1, 9)),
    *(
        (families.BetaGumbel(), beta_gumbel, (z, *shapes))
        for z in (-3, 0.4, 12)
        for shapes in ((0.7, 1.1), (-1.5, -1.0), (3.0, 2.0))
    ),
    *((families.LogGamma(), log_gamma, (z, k)) for z in (-20, 0.5, 4) for k in (-1.0, 2.0)),
]


@pytest.mark.parametrize(("family", "logs", "point"), CASES)
@np.errstate(all="ignore")
def test_values_and_derivatives(family, logs, point):
    unit = np.eye(len(point), dtype=int)
    # Quadrature gives a curvature as a difference of moments, so its error is absolute.
    floor = 1e-12 if isinstance(family, Integrated) else 1e-25
    with mp.workdps(40):
        for k, kind in enumerate(KINDS):
            jet = getattr(family, kind)(*(np.array([x], float) for x in point))
            pairs = [(jet.value, 0 * unit[0]), *zip(jet.grad, unit, strict=True)]
            pairs += [
                (h, unit[i] + unit[j]) for i, r in enumerate(jet.hess) for j, h in enumerate(r)
            ]
            for found, order in pairs:
                wanted = mp.diff(
                    lambda *x, k=k: logs(*x)[k], list(map(mp.mpf, point)), order.tolist()
                )
                close(
                    found,
                    float(wanted),
                    1e-8 if order.any() else 1e-11,
                    floor if order.any() else 1e-25,
                )


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (families.GumbelMin(), ()),
        (families.Normal(), ()),
        (GEV, (1e-200,)),
        (GEV, (0.3,)),
        (GPD, (0.2,)),
        (families.BetaGumbel(), (0.7, -0.5)),
        (families.LogGamma(), (0.4,)),
    ],
)
@np.errstate(all="ignore")
def test_quantiles_invert_both_tails(family, shapes):
    rare = -np.array([0.7, 5.0, 30.0, 200.0])
    usual, shapes = families.log1mexp(rare), [np.full(4, x) for x in shapes]
    close(family.logcdf(family.quantile(rare, usual, *shapes), *shapes).value, rare, 1e-9)
    close(family.logsf(family.quantile(usual, rare, *shapes), *shapes).value, rare, 1e-9)


@np.errstate(all="ignore")
def test_outside_the_support():
    z, xi = np.array([-3.0, 3.0]), np.array([0.5, -0.5])
    assert GEV.logpdf(z, xi).value.tolist() == [-np.inf, -np.inf]
    assert GEV.logcdf(z, xi).value.tolist() == [-np.inf, 0.0]
    assert GEV.logsf(z, xi).value.tolist() == [0.0, -np.inf]


class TestBetaInverseWeibullDistribution:
    x = np.array([0.4, 0.9, 2.0, 30.0])

    def test_it_is_a_beta_of_the_inverse_weibull(self):
        law, inner, outer = evreg.betainvweibull(2, 3, 1.5), stats.invweibull(1.5), stats.beta(2, 3)
        close(law.cdf(self.x), outer.cdf(inner.cdf(self.x)), 1e-10)
        close(law.sf(self.x), outer.sf(inner.cdf(self.x)), 1e-10)
        close(law.pdf(self.x), outer.pdf(inner.cdf(self.x)) * inner.pdf(self.x), 1e-10)
        close(law.ppf([0.01, 0.7]), inner.ppf(outer.ppf([0.01, 0.7])), 1e-10)
        close(law.isf(law.sf(self.x)), self.x, 1e-9)
        assert (law.pdf(0), law.cdf(-1), law.sf(np.inf), law.ppf(0)) == (0, 0, 0, 0)

    def test_draws(self):
        law = evreg.betainvweibull(0.5, 4, 2, scale=10)
        assert stats.kstest(law.rvs(2000, random_state=0), law.cdf).pvalue > 0.01

    def test_moments_exist_below_b_beta(self):
        law = evreg.betainvweibull(2, 1.3, 2)
        for j in (1, 2):
            close(
                law.moment(j), integrate.quad(lambda x, j=j: x**j * law.pdf(x), 0, np.inf)[0], 1e-6
            )
        assert law.moment(3) == np.inf
        heavy = evreg.betainvweibull(3, 2, 1)
        assert np.isfinite(heavy.mean()) and heavy.var() == heavy.moment(2) == np.inf
        ours, theirs = evreg.betainvweibull(1, 1, 6), stats.invweibull(6)
        close([ours.moment(j) for j in (1, 4)], [theirs.moment(j) for j in (1, 4)], 1e-7)
        close(ours.stats("mvsk"), theirs.stats("mvsk"), 1e-5)
