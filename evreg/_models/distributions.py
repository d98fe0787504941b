"""SciPy distributions for the families that SciPy lacks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._common import Array, quiet
from .._families import (
    BetaGumbel,
    Family,
    Generalized,
    GeneralizedLogistic,
    GumbelMax,
    Pearson,
    Prentice,
    Reflected,
)
from .._inference.distribution import PARETO

# Normal scores for the trapezoid rule, and the squared coefficient of variation that needs them.
_STEPS, _NARROW = np.linspace(-9, 9, 73), 0.01


class _Shape(NamedTuple):
    """What ``scipy.stats.fit`` asks of a shape."""

    name: str
    domain: tuple[float, float]
    integrality: bool = False
    inclusive: tuple[bool, bool] = (False, False)

    @property
    def endpoints(self) -> tuple[float, float]:
        return self.domain


class _FromFamily(stats.rv_continuous):
    """SciPy's interface to a family. `_standard` gives z, log dz/dx and the family's shapes."""

    family: Family
    #: For the shapes that are positive.
    positive: tuple[str, ...] = ()

    def _shape_info(self) -> list[_Shape]:
        lowest = {name: float(np.nextafter(0, 1)) for name in self.positive}
        return [_Shape(x, (lowest.get(x, -np.inf), np.inf)) for x in self.shapes.split(", ")]

    def _standard(self, x: Array, *args: Array) -> tuple[Any, ...]:
        raise NotImplementedError

    def _value(self, log_cdf: Array, log_sf: Array, *args: Array) -> Array:
        raise NotImplementedError

    @quiet
    def _log(self, kind: str, x: Array, *args: Array) -> Array:
        arrays = np.broadcast_arrays(x, *args)
        z, stretch, *shapes = self._standard(*(np.atleast_1d(a).astype(float) for a in arrays))
        value = getattr(self.family, kind)(z, *shapes).value
        if kind == "logpdf":
            value = np.where(np.isinf(z), -np.inf, value + stretch)
        return value.reshape(arrays[0].shape)

    def _logpdf(self, x: Array, *args: Array) -> Array:
        return self._log("logpdf", x, *args)

    def _logcdf(self, x: Array, *args: Array) -> Array:
        return self._log("logcdf", x, *args)

    def _logsf(self, x: Array, *args: Array) -> Array:
        return self._log("logsf", x, *args)

    def _pdf(self, x: Array, *args: Array) -> Array:
        return np.exp(self._logpdf(x, *args))

    def _cdf(self, x: Array, *args: Array) -> Array:
        return np.exp(self._logcdf(x, *args))

    def _sf(self, x: Array, *args: Array) -> Array:
        return np.exp(self._logsf(x, *args))

    @quiet
    def _ppf(self, p: Array, *args: Array) -> Array:
        return self._value(np.log(p), np.log1p(-p), *args)

    @quiet
    def _isf(self, q: Array, *args: Array) -> Array:
        return self._value(np.log1p(-q), np.log(q), *args)


class _BetaInverseWeibull(_FromFamily):
    family, positive = BetaGumbel(), ("a", "b", "beta")

    def _standard(self, x: Array, *args: Array) -> tuple[Any, ...]:
        a, b, beta = args
        return beta * np.log(x), np.log(beta / x), np.log(a), np.log(b)

    def _value(self, log_cdf: Array, log_sf: Array, *args: Array) -> Array:
        a, b, beta = args
        return np.exp(self.family.quantile(log_cdf, log_sf, np.log(a), np.log(b)) / beta)

    @quiet
    def _munp(self, n: int, *args: Array) -> Array:
        a, b, beta = (np.asarray(arg, float) for arg in args)
        moment = np.exp(self.family.log_mgf(n / beta, np.log(a), np.log(b)))
        return np.where(b * beta <= n, np.inf, moment)

    @quiet
    def _stats(self, a: Array, b: Array, beta: Array) -> tuple[Any, ...]:
        m1, m2, m3, m4 = (self._munp(n, a, b, beta) for n in (1, 2, 3, 4))
        raw = (
            m2 - m1**2,
            m3 - 3 * m1 * m2 + 2 * m1**3,
            m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4,
        )
        # Raw moments cancel where the spread is small, so there the central ones are integrated.
        steps = _STEPS.reshape(-1, *[1] * np.ndim(m1))
        tails = special.log_ndtr(steps), special.log_ndtr(-steps)
        x = self._value(*np.broadcast_arrays(*tails, a, b, beta))
        weight = np.exp(-(steps**2) / 2) / np.exp(-(_STEPS**2) / 2).sum()
        gap = x - (weight * x).sum(axis=0)
        narrow = (raw[0] < _NARROW * m1**2) & (b * beta > 20)
        second, third, fourth = (
            np.where(narrow, (weight * gap**n).sum(axis=0), raw[n - 2]) for n in (2, 3, 4)
        )
        variance = np.where(np.isinf(m2), np.inf, second)
        excess = np.where(np.isinf(m4) & np.isfinite(m2), np.inf, fourth / variance**2 - 3)
        return m1, variance, third / variance**1.5, excess


class _OneShape(_FromFamily):
    """The family's own variable, whose support its shape may end."""

    def _argcheck(self, *args: Array) -> Array:
        return np.isfinite(args[-1])

    @quiet
    def _get_support(self, *args: Array) -> tuple[Array, Array]:
        never, sure = np.array(-np.inf), np.array(0.0)
        return self._value(never, sure, *args), self._value(sure, never, *args)

    def _standard(self, x: Array, *args: Array) -> tuple[Any, ...]:
        return x, 0.0, *args

    def _value(self, log_cdf: Array, log_sf: Array, *args: Array) -> Array:
        arrays = np.broadcast_arrays(log_cdf, log_sf, args[-1])
        z = self.family.quantile(*(np.array(a, float, ndmin=1) for a in arrays))
        return z.reshape(arrays[0].shape)


class _OfLogs(_OneShape):
    """exp(sigma Z), with sigma as the first shape."""

    positive = ("sigma",)

    def _argcheck(self, *args: Array) -> Array:
        return np.isfinite(args[1]) & (args[0] > 0)

    def _standard(self, x: Array, *args: Array) -> tuple[Any, ...]:
        return np.log(x) / args[0], -np.log(args[0] * x), args[1]

    def _value(self, log_cdf: Array, log_sf: Array, *args: Array) -> Array:
        return np.exp(args[0] * super()._value(log_cdf, log_sf, *args))

    @quiet
    def _munp(self, order: int, sigma: Array, shape: Array) -> Any:
        return np.exp(self.family.log_mgf(np.asarray(order * sigma), np.asarray(shape)))


class _GeneralizedGamma(_OfLogs):
    family = Prentice()


class _LogPearson(_OfLogs):
    family = Pearson(np.log(10))


class _GeneralizedLogistic(_OneShape):
    family = GeneralizedLogistic()

    @quiet
    def _munp(self, order: int, xi: Array) -> Any:
        if order == 1:
            return self.family.mean(np.asarray(xi, float))
        exists = order * np.abs(xi) < 1
        integral = super()._munp(order, np.where(exists, xi, 0.0))
        return np.where(exists, integral, np.sign(xi) ** order * np.inf)


class _MinimumGEV(_OneShape):
    family: Family = Reflected(Generalized(GumbelMax()))

    @quiet
    def _stats(self, xi: Array) -> tuple[Any, ...]:
        _, variance, skew, excess = stats.genextreme.stats(-xi, moments="mvsk")
        return self.family.mean(np.asarray(xi, float)), variance, -skew, excess


class _MinimumGPD(_MinimumGEV):
    family = PARETO[-1]

    def _stats(self, xi: Array) -> tuple[Any, ...]:
        mean, variance, skew, excess = stats.genpareto.stats(xi, moments="mvsk")
        return -mean, variance, -skew, excess


glo = _GeneralizedLogistic(name="glo", shapes="xi", momtype=1)
prentice = _GeneralizedGamma(name="prentice", shapes="sigma, q", a=0.0)
log_pearson3 = _LogPearson(name="log_pearson3", shapes="sigma, skew", a=0.0)
gpd_min = _MinimumGPD(name="gpd_min", shapes="xi")
gev_min = _MinimumGEV(name="gev_min", shapes="xi")
betainvweibull = _BetaInverseWeibull(a=0.0, name="betainvweibull", shapes="a, b, beta")
betainvweibull.__doc__ = r"""The beta inverse Weibull distribution, with SciPy's interface.

    With :math:`G(x) = \exp(-x^{-\beta})`, the cdf is the regularized incomplete beta function
    :math:`I_{G(x)}(a, b)`. The moment of order :math:`j` is infinite where :math:`b\beta \le j`.

    Parameters
    ----------
    a, b, beta : float or array_like
        Positive shapes. ``loc`` and ``scale`` work as in SciPy.

    Examples
    --------
    >>> law = evreg.betainvweibull(a=3, b=2, beta=1)
    >>> round(float(law.cdf(2.0)), 4), float(law.var())
    (0.4865, inf)
    """
