"""SciPy distributions for the families that SciPy lacks."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .._common import Array, quiet
from .._families import BetaGumbel, Exponential, Family, Generalized, GumbelMax, Reflected


class _FromFamily(stats.rv_continuous):
    """SciPy's interface to a family. `_standard` gives z, log dz/dx and the family's shapes."""

    family: Family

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
    family = BetaGumbel()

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
        variance = np.where(np.isinf(m2), np.inf, m2 - m1**2)
        skew = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        excess = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3
        return m1, variance, skew, np.where(np.isinf(m4) & np.isfinite(m2), np.inf, excess)


class _MinimumGEV(_FromFamily):
    family = Reflected(Generalized(GumbelMax()))

    def _argcheck(self, xi: Array) -> Array:
        return np.isfinite(xi)

    @quiet
    def _get_support(self, xi: Array) -> tuple[Array, Array]:
        end = np.divide(1.0, xi)
        return np.where(xi < 0, end, -np.inf), np.where(xi > 0, end, np.inf)

    def _standard(self, x: Array, *args: Array) -> tuple[Any, ...]:
        return x, 0.0, *args

    def _value(self, log_cdf: Array, log_sf: Array, *args: Array) -> Array:
        return self.family.quantile(log_cdf, log_sf, *args)

    @quiet
    def _stats(self, xi: Array) -> tuple[Any, ...]:
        _, variance, skew, excess = stats.genextreme.stats(-xi, moments="mvsk")
        return self.family.mean(np.asarray(xi, float)), variance, -skew, excess


class _MinimumGPD(_MinimumGEV):
    family = Reflected(Generalized(Exponential()))

    def _get_support(self, xi: Array) -> tuple[Array, Array]:
        return super()._get_support(xi)[0], np.zeros_like(xi)

    def _stats(self, xi: Array) -> tuple[Any, ...]:
        mean, variance, skew, excess = stats.genpareto.stats(xi, moments="mvsk")
        return -mean, variance, -skew, excess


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
