"""The log of a beta inverse Weibull variable: G(Z) ~ Beta(a, b), G the Gumbel cdf of maxima."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from .base import Family, Jet, log1mexp, without_closed_form
from .gumbel import GumbelMax
from .integrated import NODES, WEIGHTS, Integrated

_GUMBEL = GumbelMax()
# With both shapes above this the fraction is long, and the density smooth enough to integrate.
_LARGE = 200.0
# A complex step gives the fraction's slopes to rounding, and differences of those its curvatures.
# The points are (log a, log b) plus these: three for the slope in each.
_TINY, _STEP = 1e-20, 1e-5
_ALONG, _STILL = 1j * _TINY + _STEP * np.array([0, 1, -1]), np.zeros(3)
_MOVES = np.array([[*_ALONG, *_STILL, *_ALONG[:1], *_ALONG[:1]], [*_STILL, *_ALONG, _STEP, -_STEP]])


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


def _fraction(a: Array, b: Array, x: Array, y: Array) -> Array:
    """log(I_x(a, b) B(a, b) / (x^a y^b)), and its derivatives in log a, log b, aa, ab and bb.

    This is the continued fraction of DiDonato and Morris (1992), for y = 1 - x and x below
    (a + 1) / (a + b + 2). It does not cancel at a large shape. Steed's method sums it.
    """
    a, b = (shape * np.exp(move)[:, None] for shape, move in zip((a, b), _MOVES, strict=True))
    lead, gap = np.log(a + 1) - np.log(a), a * y - b * x + 1
    total, live, ratio, change = gap.copy(), np.arange(len(x)), 0 * gap, -1 + 0 * gap
    for m in range(1, 400):
        rise = m * (b - m) * x / (a + (2 * m - 1))
        upper = rise * ((a + b + (m - 1)) * x)
        if m > 1:
            upper *= (a + (m - 1)) / (a + (2 * m - 1)) * ratio
        lower = m + rise + (a + m) / (a + (2 * m + 1)) * (gap + m * (1 + y))
        ratio = 1 / (lower + upper if m > 1 else lower)
        change = -change * (upper * ratio)
        total[:, live] += change
        # At a whole b the value's fraction ends, and that of its slope goes on.
        size = np.abs(change[3].real) + np.abs(change[3].imag) / _TINY
        if not (going := size > 1e-15 * total[0, live].real).all():
            state = live, a, b, x, y, gap, ratio, change
            live, a, b, x, y, gap, ratio, change = (part[..., going] for part in state)
        if not len(live):
            break
    logs = lead - np.log(total)
    slopes = logs.imag / _TINY
    bends = (slopes[[1, 6, 4]] - slopes[[2, 7, 5]]) / (2 * _STEP)
    return np.array([logs[0].real, slopes[0], slopes[3], *bends])


def _quadrature(a: Array, b: Array, z: Array, step: Array) -> Array:
    """The same for the tail beyond z over the density at z; `step` has that tail's sign."""
    t = NODES[:, None] * step
    change = _GUMBEL.logsf(z + t).value - _GUMBEL.logsf(z).value
    by_a, by_b = -a * np.exp(-z) * np.expm1(-t), b * change
    mass = WEIGHTS[:, None] * np.exp(by_a + by_b - change - t)
    total = np.nansum(mass, axis=0)
    entries = by_a, by_b, by_a * (1 + by_a), by_a * by_b, by_b * (1 + by_b)
    first, second, *bends = (np.where(mass > 0, mass * x, 0.0).sum(axis=0) / total for x in entries)
    products = first * first, first * second, second * second
    return np.array([np.log(total * np.abs(step)), first, second, *np.subtract(bends, products)])


class BetaGumbel(Integrated):
    """The shapes are log a and log b."""

    n_shapes = 2
    stage = "beta_gumbel"

    @property
    def parent(self) -> Family:
        return _GUMBEL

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

    def one_tail(self, z: Array, *shapes: Array) -> tuple[Jet, Array]:
        z, *logs = np.broadcast_arrays(z, *shapes)
        value, (slope, by_a, by_b), ((curve,), (_, aa), (_, ab, bb)) = self.logpdf(z, *logs)
        a, b, x, y = np.exp(logs[0]), np.exp(logs[1]), np.exp(-np.exp(-z)), -np.expm1(-np.exp(-z))
        upper, beyond = x * (b + 1) > y * (a + 1), np.isneginf(value) | np.isinf(z)
        large, side = (a > _LARGE) & (b > _LARGE), np.where(upper, 1.0, -1.0)
        # The log of the tail over the density.
        over = np.zeros((6, *z.shape))
        if (own := large & ~beyond).any():
            step = side / (np.abs(slope) + np.sqrt(np.abs(curve)))
            over[:, own] = _quadrature(a[own], b[own], z[own], step[own])
        if (own := ~large & ~beyond).any():
            given = np.where(upper, [b, a, y, x], [a, b, x, y])
            found = _fraction(*given[:, own])
            found[0] += (z + _GUMBEL.logsf(z).value)[own]
            over[:, own] = np.where(upper[own], found[[0, 2, 1, 5, 4, 3]], found)
        along = -side * np.exp(-over[0])
        hess = [
            [along * (slope - along)],
            [-along * over[1], aa + over[3]],
            [-along * over[2], ab + over[4], bb + over[5]],
        ]
        jet = Jet(np.minimum(value + over[0], 0.0), [along, by_a + over[1], by_b + over[2]], hess)
        return jet.constant(beyond, -np.inf), upper

    @without_closed_form
    def quantile(self, log_cdf: Array, log_sf: Array, *shapes: Array) -> Array:
        a, b, p, q = np.broadcast_arrays(*(np.exp(x) for x in (*shapes, log_cdf, log_sf)))
        # G and 1 - G, each from the rarer tail. The second is needed only where it is the smaller.
        lower, upper, rare = np.empty(a.shape), np.ones(a.shape), p < q
        lower[rare] = special.betaincinv(a[rare], b[rare], p[rare])
        lower[~rare] = special.betainccinv(a[~rare], b[~rare], q[~rare])
        own = rare & ~(lower < 0.5)
        upper[own] = special.betainccinv(b[own], a[own], p[own])
        own = ~rare & ~(lower < 0.5)
        upper[own] = special.betaincinv(b[own], a[own], q[own])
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
        # The density less its constant: the whole jet at every node would cost several times more.
        e, height = np.exp(-points), peak.value + t * mode
        tail, near = -points, points < 40
        tail[near] = log1mexp(-np.minimum(e[near], 700.0))
        mass = np.exp((b - 1) * tail + (t - 1) * points - a * e - (_log_beta(a, b) + height))
        mass *= np.concatenate([left * WEIGHTS, right * WEIGHTS], axis=-1)
        total = np.nansum(mass, axis=-1, keepdims=True)
        by_t, mean_e, mean_tail = (
            (mass * x).sum(axis=-1, keepdims=True, where=mass > 0) / total
            for x in (points, e, tail)
        )
        by_a, by_b = _polygamma_gaps(a, b)[0] - a * mean_e, _polygamma_gaps(b, a)[0] + b * mean_tail
        value = np.where(t >= b, np.inf, height + np.log(total))
        return value[..., 0], [x[..., 0] for x in (by_t, by_a, by_b)]

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return self.tilted(t, *shapes)[0]
