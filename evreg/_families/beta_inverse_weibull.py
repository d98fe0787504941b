"""The log of a beta inverse Weibull variable: G(Z) ~ Beta(a, b), G the Gumbel cdf of maxima."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Jet
from .gumbel import GumbelMax
from .integrated import NODES, WEIGHTS, Integrated

_GUMBEL = GumbelMax()


def _polygamma_gaps(a: Array, b: Array) -> tuple[Array, Array]:
    """a (psi(a + b) - psi(a)) and a^2 (psi'(a + b) - psi'(a)), which cancel for large a."""
    r, share = a / (a + b), b / (a + b)
    first = a * np.log1p(b / a) + share / 2 + (1 - r * r) / (12 * a)
    second = -b * r - share * (1 + r) / 2 - (1 - r**3) / (6 * a)
    return (
        np.where(a > 2000, first, a * (special.digamma(a + b) - special.digamma(a))),
        np.where(a > 2000, second, a * a * (special.zeta(2, a + b) - special.zeta(2, a))),
    )


def _log_beta(a: Array, b: Array) -> Array:
    """log B(a, b); SciPy's loses digits when one argument is large and the other is not."""
    small, large = np.minimum(a, b), np.maximum(a, b)
    total = small + large
    rise = (large - 0.5) * np.log1p(small / large) + small * (np.log(total) - 1)
    stirling = special.gammaln(small) - rise + small / total / (12 * large)
    return np.where(large > 2000, stirling, special.betaln(a, b))


class BetaGumbel(Integrated):
    """The shapes are log a and log b."""

    n_shapes = 2

    def logpdf(self, z: Array, *shapes: Array) -> Jet:
        a, b = np.exp(shapes[0]), np.exp(shapes[1])
        tail, (tail_z,), ((tail_zz,),) = _GUMBEL.logsf(z)
        e = a * np.exp(-z)
        (a1, a2), (b1, b2) = _polygamma_gaps(a, b), _polygamma_gaps(b, a)
        by_a, by_b = a1 - e, b1 + b * tail
        cross = a * special.zeta(2, a + b) * b + np.zeros_like(tail)
        return Jet(
            (b - 1) * tail - z - e - _log_beta(a, b),
            [(b - 1) * tail_z + e - 1, by_a, by_b],
            [[(b - 1) * tail_zz - e], [e, by_a + a2], [b * tail_z, cross, by_b + b2]],
        )

    def closed_tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        a, b, e = np.exp(shapes[0]), np.exp(shapes[1]), np.exp(-z)
        # Pass whichever of G and 1 - G is small, since the other has rounded.
        low = e > np.log(2)
        x = np.where(low, np.exp(-e), -np.expm1(-e))
        first, second = np.where(low, a, b), np.where(low, b, a)
        x = np.where(x > 1e-300, x, np.nan)
        near, far = special.betainc(first, second, x), special.betaincc(first, second, x)
        return np.where(low, near, far), np.where(low, far, near)

    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        a, b, p, q = (np.exp(x) for x in (*shapes, log_cdf, log_sf))
        lower = np.where(p < q, special.betaincinv(a, b, p), special.betainccinv(a, b, q))
        upper = np.where(p < q, special.betainccinv(b, a, p), special.betaincinv(b, a, q))
        z = -np.log(-np.where(lower < upper, np.log(lower), np.log1p(-upper)))
        # Where G or 1 - G underflows, the first term of the incomplete beta series is exact.
        log_lower = (log_cdf + shapes[0] + _log_beta(a, b)) / a
        log_upper = (log_sf + shapes[1] + _log_beta(a, b)) / b
        z = np.where(log_lower + np.log1p(b) < -40, -np.log(-log_lower), z)
        return np.where(log_upper + np.log1p(a) < -40, -log_upper, z)

    def tilted(self, t: Array, *shapes: Array) -> tuple[Array, list[Array]]:
        """log E exp(t Z), and its derivatives in t and the shapes."""
        t, *arrays = (x[..., None] for x in np.broadcast_arrays(t, *shapes))
        a, b = np.exp(arrays[0]), np.exp(arrays[1])
        # The mode of the tilted density, by bisection: its log slope falls from +inf to t - b.
        low = np.minimum(-np.log(np.log1p(b / a) + 1 / a), 0) - 3
        high = np.maximum(np.log((a + b) / np.abs(b - t)), 0) + 3
        for _ in range(16):
            mode = (low + high) / 2
            e = np.exp(-mode)
            rising = t - 1 + a * e - (b - 1) / special.exprel(e) > 0
            low, high = np.where(rising, mode, low), np.where(rising, high, mode)
        peak = self.logpdf(mode, *arrays)
        width = 1 / np.sqrt(np.abs(peak.hess[0][0]) + (peak.grad[0] + t) ** 2)
        # The upper tail falls at rate b - t, which may be far slower than the peak is narrow.
        left, right = np.minimum(width, 1.0), np.maximum(width, 0.05 / (b - t))
        points = mode + np.concatenate([-left * NODES, right * NODES], axis=-1)
        inner = self.logpdf(points, *arrays)
        height = peak.value + t * mode
        mass = np.exp(inner.value + t * points - height)
        mass *= np.concatenate([left * WEIGHTS, right * WEIGHTS], axis=-1)
        total = np.nansum(mass, axis=-1)
        grad = [
            np.where(mass > 0, mass * entry, 0.0).sum(axis=-1) / total
            for entry in (points, *inner.grad[1:])
        ]
        return np.where((t >= b)[..., 0], np.inf, height[..., 0] + np.log(total)), grad

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return self.tilted(t, *shapes)[0]
