"""SciPy distributions for the families that SciPy lacks, or has in a form that ends at shape 0."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .._common import Array, quiet
from .._families import Family, GeneralizedLogistic, Pearson, Prentice, log1mexp


class OfFamily(stats.rv_continuous):
    """The distribution of Z, or of exp(sigma Z) with sigma as the first argument."""

    family: Family
    log = False

    def _argcheck(self, *args: Array) -> Array:
        return np.isfinite(args[-1]) & ((args[0] > 0) | (not self.log))

    @quiet
    def _jet(self, kind: str, x: Array, *args: Array) -> Array:
        z = np.log(x) / args[0] if self.log else x
        arrays = np.broadcast_arrays(np.atleast_1d(z), *args[self.log :])
        value = getattr(self.family, kind)(*(np.array(a, float) for a in arrays)).value
        return value - np.log(args[0] * x) if self.log and kind == "logpdf" else value

    @quiet
    def _point(self, log_cdf: Array, log_sf: Array, *args: Array) -> Array:
        arrays = np.broadcast_arrays(log_cdf, log_sf, *args[self.log :])
        z = self.family.quantile(*(np.array(a, float, ndmin=1) for a in arrays))
        z = z.reshape(arrays[0].shape)
        return np.exp(args[0] * z) if self.log else z

    def _get_support(self, *args: Array) -> tuple[Array, Array]:
        never, sure = np.array(-np.inf), np.array(0.0)
        return self._point(never, sure, *args), self._point(sure, never, *args)

    def _logpdf(self, x: Array, *args: Array) -> Array:
        return np.nan_to_num(self._jet("logpdf", x, *args), nan=-np.inf, neginf=-np.inf)

    def _logcdf(self, x: Array, *args: Array) -> Array:
        return self._jet("logcdf", x, *args)

    def _logsf(self, x: Array, *args: Array) -> Array:
        return self._jet("logsf", x, *args)

    def _pdf(self, x: Array, *args: Array) -> Array:
        return np.exp(self._logpdf(x, *args))

    def _cdf(self, x: Array, *args: Array) -> Array:
        return np.exp(self._logcdf(x, *args))

    def _sf(self, x: Array, *args: Array) -> Array:
        return np.exp(self._logsf(x, *args))

    @quiet
    def _ppf(self, p: Array, *args: Array) -> Array:
        return self._point(np.log(p), log1mexp(np.log(p)), *args)

    @quiet
    def _isf(self, p: Array, *args: Array) -> Array:
        return self._point(log1mexp(np.log(p)), np.log(p), *args)

    @quiet
    def _munp(self, order: int, sigma: Array, *shapes: Array) -> Any:
        return np.exp(self.family.log_mgf(np.asarray(order * sigma), *map(np.asarray, shapes)))


class _GeneralizedLogistic(OfFamily):
    family = GeneralizedLogistic()

    @quiet
    def _munp(self, order: int, xi: Array, *shapes: Array) -> Any:
        if order == 1:
            return self.family.mean(np.asarray(xi, float))
        exists = order * np.abs(xi) < 1
        integral = stats.rv_continuous._munp(self, order, np.where(exists, xi, 0.0))
        return np.where(exists, integral, np.sign(xi) ** order * np.inf)


class _GeneralizedGamma(OfFamily):
    family, log = Prentice(), True


class _LogPearson(OfFamily):
    family, log = Pearson(np.log(10)), True


glo = _GeneralizedLogistic(name="glo", shapes="xi", momtype=1)
prentice = _GeneralizedGamma(name="prentice", shapes="sigma, q", a=0.0)
log_pearson3 = _LogPearson(name="log_pearson3", shapes="sigma, skew", a=0.0)
