"""Prentice's (1974) log gamma: W = log(q^2 G) / q for G ~ Gamma(1 / q^2), normal at q = 0.

With the drop E = (exp(q w) - 1 - q w) / q^2, the log density is -E - log(2 pi) / 2, less the
error of Stirling's formula at 1 / q^2. Both are smooth through q = 0, and so is all that follows.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet, without_closed_form
from .integrated import Integrated
from .normal import Normal

_Three = tuple[Array, Array, Array]

# The closed forms of the drop lose eps / q^3, so a series serves below these sizes of q and q w.
_SMALL_Q, _SMALL_PRODUCT = 0.05, 0.5
_DROP_SERIES = [(n + 2) * (n + 1) / special.factorial(n + 4) for n in range(12, -1, -1)]
# Stirling's series is exact to rounding below this size of q. Its columns are the derivatives.
_STIRLING_Q = 0.28
_ORDERS = np.arange(2.0, 23.0, 4.0)
_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])
_STIRLING = np.column_stack([_STIRLING, _STIRLING * _ORDERS, _STIRLING * _ORDERS * (_ORDERS - 1)])
# The power series of the incomplete gamma function serves while G and its shape are below this.
_SERIES_REACH = 3.0
_TERMS = np.arange(1.0, 29.0)
# Elsewhere Gauss's rule integrates the density until its log has fallen by this much.
_FALL = 36.0
_NODES, _WEIGHTS = special.roots_sh_legendre(30)
# Points at a time: few enough that their nodes stay in cache.
_BLOCK = 512
# SciPy's inverse loses eps / q, and its argument underflows; beyond these, Halley's method serves.
_INVERSE_Q, _INVERSE_LOG = 0.02, -600.0


def drop(w: Array, q: Array) -> _Three:
    """E, with its first two derivatives in q."""
    a, by_q = q * w, 1 / q
    rise = np.expm1(a) * by_q
    value = (rise - w) * by_q
    first = (w * rise - 2 * value) * by_q
    second = (w * (value + q * first) - 3 * first) * by_q
    small = np.abs(q) < _SMALL_Q
    if small.any():
        small = small & (np.abs(a) < _SMALL_PRODUCT)
        a = a[small]
        w, q = (np.broadcast_to(x, small.shape)[small] for x in (w, q))
        # The same relations, read upward from the series, lose nothing.
        square, gap = w * w, 2 - a
        second[small] = curve = square * square * np.polyval(_DROP_SERIES, a)
        first[small] = slope = (square * w - q * gap * curve) / ((3 - a) * gap + a)
        value[small] = (square - q * slope) / gap
    return value, first, second


def stirling(q: Array) -> _Three:
    """log Gamma(k) less Stirling's formula at k = 1 / q^2, with two derivatives in q."""
    square = q * q
    sums = square[..., None] ** (_ORDERS / 2 - 1) @ _STIRLING
    series = square * sums[..., 0], q * sums[..., 1], sums[..., 2]
    small = np.abs(q) < _STIRLING_Q
    if small.all():
        return series
    k = 1 / square
    log_k = np.log(k)
    slope = k * (special.digamma(k) - log_k) + 0.5
    curve = k * (k * special.zeta(2, k) - 1) - 0.5
    value = special.gammaln(k) - (k - 0.5) * log_k + k - 0.5 * np.log(2 * np.pi)
    return (
        np.where(small, series[0], value),
        np.where(small, series[1], -2 * slope / q),
        np.where(small, series[2], (4 * curve + 6 * slope) * k),
    )


def _by_series(w: Array, q: Array) -> list[Array]:
    """log P(G < x), by the power series in x, and its derivatives in w, q, ww, wq and qq."""
    k = 1 / (q * q)
    log_x = np.log(k) + q * w
    x, share = np.exp(log_x), 1 / (k + _TERMS[:, None])
    terms = np.cumprod(-x / _TERMS[:, None], axis=0)
    sums = [np.add.reduce(terms := terms * share) for _ in range(3)]
    total = 1 + k * sums[0]
    by_k, by_kk = (sums[0] - k * sums[1]) / total, 2 * (k * sums[2] - sums[1]) / total
    # Derivatives in v = log x and in k, and then the chain rule.
    v = k * np.exp(-x) / total
    vv, vk = v * (k * (k * sums[0] - np.expm1(-x)) / total - x), v * (1 / k - by_k)
    lk, kk = log_x - special.digamma(1 + k) + by_k, by_kk - by_k**2 - special.zeta(2, 1 + k)
    v_q, k_q = w - 2 / q, -2 * k / q
    mixed = vv * v_q + vk * k_q
    return [
        k * log_x - special.gammaln(1 + k) + np.log1p(k * sums[0]),
        v * q,
        v * v_q + lk * k_q,
        vv * q * q,
        mixed * q + v,
        mixed * v_q + (vk * v_q + kk * k_q) * k_q + 2 * k * (v + 3 * k * lk),
    ]


def _by_quadrature(w: Array, q: Array) -> list[Array]:
    """The same for the tail beyond w, away from the mode at 0."""
    side = np.copysign(1.0, w)
    w, q = w * side, q * side
    # At w + t the log density has fallen by b t + c E(t).
    (e, e_q, e_qq), error = drop(w, q), stirling(q)
    b, c = w * special.exprel(q * w), np.exp(q * w)
    reach = 2 * _FALL / (b + np.hypot(b, np.sqrt(2 * _FALL * c)))
    rough = np.where(np.abs(q) < 1e-4, 1e-4, q)
    for _ in range(2):
        rise = np.expm1(rough * reach) / rough
        reach -= (b * reach + c * (rise - reach) / rough - _FALL) / (b + c * rise)
    t = _NODES[:, None] * reach
    f, f_q, f_qq = drop(t, q)
    mass = np.exp(-b * t - c * f)
    total = _WEIGHTS @ mass

    def mean(values: Array) -> Array:
        return _WEIGHTS @ (mass * values) / total

    fall_q = (e + q * e_q) * t + c * (w * f + f_q)
    t, f, f_q, f_qq, first = map(mean, (t, f, f_q, f_qq, fall_q))
    second = (2 * e_q + q * e_qq) * t + c * (w * (w * f + 2 * f_q) + f_qq)
    hazard = 1 / (total * reach)
    return [
        -e - error[0] - np.log(hazard * np.sqrt(2 * np.pi)),
        -hazard * side,
        -(e_q + error[1] + first) * side,
        -hazard * (c * (t + q * f)),
        -hazard * first,
        mean((fall_q - first) ** 2) - second - e_qq - error[2],
    ]


def _one_tail(w: Array, q: Array) -> tuple[Jet, Array]:
    """The log of whichever tail is computed directly, and whether that is the upper one."""
    w, q = np.broadcast_arrays(w, q)
    shape, w, q = w.shape, w.ravel(), q.ravel()
    # Rows that are censored or truncated at one point come in runs, each of which is done once.
    fresh = np.ones(len(w), bool)
    fresh[1:] = (w[1:] != w[:-1]) | (q[1:] != q[:-1])
    w, q = w[fresh], q[fresh]
    series = np.maximum(np.exp(q * w), 1.0) < _SERIES_REACH * q * q
    upper = np.where(series, q < 0, ~np.signbit(w))
    found = np.empty((6, len(w)))
    for method, chosen in ((_by_series, series), (_by_quadrature, ~series)):
        index = np.flatnonzero(chosen)
        for first in range(0, len(index), _BLOCK):
            some = index[first : first + _BLOCK]
            found[:, some] = method(w[some], q[some])
    beyond = np.isinf(w) | (q * w > np.log(np.finfo(float).max) - _FALL)
    if beyond.any():
        found[:, beyond & ~np.isnan(q)] = np.r_[-np.inf, np.zeros(5)][:, None]
    if not fresh.all():
        run = np.cumsum(fresh) - 1
        found, upper = found[:, run], upper[run]
    value, by_w, by_q, ww, wq, qq = found.reshape(6, *shape)
    return Jet(value, [by_w, by_q], [[ww], [wq, qq]]), upper.reshape(shape)


class Prentice(Integrated):
    """The shape is q: 1 gives the Gumbel of minima, and -1 that of maxima."""

    n_shapes = 1
    tail = -1
    stage = "prentice"

    @property
    def parent(self) -> Family:
        return Normal()

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        (q,) = shapes
        (e, e_q, e_qq), error = drop(z, q), stirling(q)
        value = np.where(np.isinf(z), -np.inf, -e - (error[0] + 0.5 * np.log(2 * np.pi)))
        hess = [[-np.exp(q * z)], [-e - q * e_q, -e_qq - error[2]]]
        return Jet(value, [-z - q * e, -e_q - error[1]], hess)

    def one_tail(self, z: Array, *shapes: Array) -> tuple[Jet, Array]:
        return _one_tail(z, *shapes)

    @without_closed_form
    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        arrays = np.broadcast_arrays(log_cdf, log_sf, *shapes)
        log_cdf, log_sf, q = (x.ravel() for x in arrays)
        # Mirror, so that the smaller tail is the upper one: for q < 0 that is the lower tail of G.
        side = np.where(log_cdf < log_sf, -1.0, 1.0)
        q, rare = q * side, np.minimum(log_cdf, log_sf)
        k, p, g = 1 / (q * q), np.exp(rare), np.full(len(q), np.nan)
        closed = (np.abs(q) >= _INVERSE_Q) & (rare > _INVERSE_LOG)
        for inverse, own in ((special.gammainccinv, q > 0), (special.gammaincinv, q < 0)):
            index = np.flatnonzero(own & closed)
            g[index] = inverse(k[index], p[index])
        # Where G is tiny, the first term of its series is exact.
        log_below = np.where(q < 0, rare, np.maximum(log_cdf, log_sf))
        leading = (log_below + special.gammaln(1 + k)) / k
        w = np.where(leading < -_FALL, leading - np.log(k), np.log(g / k)) / q
        w[np.isneginf(rare)] = np.inf
        rest = np.flatnonzero(np.isnan(w) & np.isfinite(rare + q))
        if len(rest):
            w[rest] = self._invert(rare[rest], q[rest])
        return (w * side).reshape(arrays[0].shape)

    def _invert(self, log_sf: Array, q: Array) -> Array:
        """Halley's method, from the first terms of the expansion about the normal."""
        u = -special.ndtri_exp(log_sf)
        a = q * u
        w = np.where(a > 1, np.log1p(a + a * a / 2) / q, u - (a * u + 2 * q) / 6)
        for _ in range(50):
            value, (slope, _), ((curve,), _) = self.logsf(w, q)
            step = (log_sf - value) / slope
            w = w + step / np.clip(1 + step * curve / slope / 2, 0.5, 2.0)
            # The error after a step is of the order of its cube.
            if not (np.abs(step) * (1 + np.abs(q)) > 1e-5).any():
                break
        return w

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(t), np.shape(shapes[0]))
        t, q = np.atleast_1d(t, shapes[0])
        a = t * q
        # The tilted density has its mode at w, and is of this family again.
        w = np.where(a == 0, t, np.log1p(a) / q)
        gap = stirling(q / np.sqrt(1 + a))[0] - stirling(q)[0]
        return np.where(a <= -1, np.inf, (t - q / 2) * w - drop(w, q)[0] + gap).reshape(shape)
