"""A likelihood and a search that share no code with evreg, to check its verdicts against.

A point is (coefficients, log sigma, *shapes), and a population is an array of points. A new
family adds one row to LAWS.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special


def complement(log_p):
    return np.where(log_p < -1, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


# Each of these gives the log cdf, the log sf and the log density of a standardized variable.
def largest(z):
    rate = np.exp(-z)
    return -rate, np.where(z > 36, -z, complement(-rate)), -z - rate


def normal(z):
    small = special.log_ndtr(-np.abs(z))
    large = np.log1p(-np.exp(small))
    density = -(z * z + np.log(2 * np.pi)) / 2
    return np.where(z < 0, small, large), np.where(z < 0, large, small), density


def exponential(z):
    excess = np.maximum(z, 0)
    return complement(-excess), -excess, np.where(z < 0, -np.inf, -z)


def logistic(z):
    below, above = special.log_expit(z), special.log_expit(-z)
    return below, above, below + above


def gamma_tails(k, x, rising):
    """Of a variable that rises with a gamma variable x of shape k, or falls."""
    low, high = special.gammainc(k, x), special.gammaincc(k, x)
    low, high = (np.where(p < 0.5, np.log(p), np.log1p(-q)) for p, q in ((low, high), (high, low)))
    # Where the upper tail underflows, three terms of Legendre's continued fraction give it.
    fraction = x + 1 - k + (k - 1) / (x + 3 - k + 2 * (k - 2) / (x + 5 - k))
    far = k * np.log(x) - x - special.gammaln(k) - np.log(fraction)
    high = np.where((high < -650) & np.isfinite(x), far, high)
    return np.where(rising, low, high), np.where(rising, high, low)


def away_from_zero(shape):
    # The gamma's own formulas lose their digits nearer to the normal than this.
    return np.copysign(np.maximum(np.abs(shape), 1e-3), shape)


def prentice(z, q):
    q = away_from_zero(q)
    k, log_x = q**-2, q * z - 2 * np.log(np.abs(q))
    density = np.log(np.abs(q)) + k * log_x - np.exp(log_x) - special.gammaln(k)
    below, above = gamma_tails(k, np.exp(log_x), q > 0)
    # Where x underflows, the lower tail is its first term.
    small, first = log_x < -600, k * log_x - special.gammaln(k + 1)
    near, far = np.where(q > 0, first, complement(first)), np.where(q > 0, complement(first), first)
    return np.where(small, near, below), np.where(small, far, above), density


def pearson(z, skew):
    skew = away_from_zero(skew)
    k = 4 / skew**2
    x = np.maximum(k + 2 * z / skew, 0)
    density = (k - 1) * np.log(x) - x - special.gammaln(k) + np.log(2 / np.abs(skew))
    return *gamma_tails(k, x, skew > 0), np.where(x > 0, density, -np.inf)


def limited(law):
    def tails(z, log_fraction):
        below, above, density = law(z)
        # Nothing is beyond an open bound, not even the units that never fail.
        end = z == np.inf
        failed = np.where(end, 0.0, below + log_fraction)
        return failed, complement(failed), density + log_fraction

    return tails


def beta_of_largest(z, log_a, log_b):
    a, b, (below, above, density) = np.exp(log_a), np.exp(log_b), largest(z)
    density = density + (a - 1) * below + (b - 1) * above - special.betaln(a, b)
    low = below < above
    tail = special.betainc(np.where(low, a, b), np.where(low, b, a), np.exp(np.fmin(below, above)))
    near, far = np.log(tail), np.log1p(-tail)
    return np.where(low, near, far), np.where(low, far, near), density


def mirrored(law):
    def tails(z, *shapes):
        below, above, density = law(-z, *shapes)
        return above, below, density

    return tails


def bent(law):
    def tails(z, xi):
        level = np.log1p(np.maximum(xi * z, -1)) / xi
        below, above, density = law(level)
        return below, above, np.where(np.isfinite(level), density - xi * level, -np.inf)

    return tails


class Law(NamedTuple):
    tails: Callable
    #: Whether it is the law of the log of the response.
    log: bool = False
    #: For each shape, the range of the true values and the range that is searched.
    true: tuple = ()
    searched: tuple = ()
    #: The range of the first shape outside which exact values can make the likelihood unbounded.
    regular: tuple | None = None
    options: dict = {}
    #: Without a location, the covariates act on log sigma.
    located: bool = True
    scaled: bool = True
    #: Whether the covariates multiply the whole distribution.
    grows: bool = False


XI = {"true": ((-0.45, 0.45),), "searched": ((-4, 4),), "regular": (-0.97, 3)}
SKEW = {"true": ((-1.5, 1.5),), "searched": ((-8, 8),), "regular": (-1.94, 1.94)}
LIMITED = {"log": True, "true": ((-1.5, 0),), "searched": ((-12, 0),), "options": {"limited": True}}
LAWS = {
    "Weibull": Law(mirrored(largest), log=True),
    "Frechet": Law(largest, log=True),
    "LogNormal": Law(normal, log=True),
    "Gumbel": Law(largest),
    "LogLogistic": Law(logistic, log=True),
    "Normal": Law(normal),
    "Exponential": Law(mirrored(largest), log=True, scaled=False),
    "GeneralizedGamma": Law(prentice, True, ((-1.2, 1.5),), ((-12, 12),)),
    "GLO": Law(bent(logistic), False, ((-0.4, 0.4),), ((-3, 3),), (-0.97, 0.97)),
    "Pearson3": Law(pearson, **SKEW),
    "LogPearson3": Law(pearson, True, **SKEW),
    "Weibull, limited": Law(limited(mirrored(largest)), **LIMITED),
    "LogNormal, limited": Law(limited(normal), **LIMITED),
    "Gumbel, scaling": Law(largest, grows=True),
    "GEV, scaling": Law(bent(largest), **XI, grows=True),
    "GEV": Law(bent(largest), **XI),
    "Weibull3": Law(mirrored(bent(largest)), False, ((-1.4, -0.1),), ((-4, 0),), (-0.97, 1)),
    "Frechet3": Law(bent(largest), False, ((0.05, 0.6),), ((0, 4),), (-1, 3)),
    "GPD": Law(bent(exponential), **XI, options={"threshold": 0}, located=False),
    "BetaInverseWeibull": Law(
        beta_of_largest, True, ((-1, 1.5),) * 2, ((-3, 4),) * 2, options={"free_scale": True}
    ),
}


class Rows(NamedTuple):
    """Units known to lie in [lower, upper], and seen only if in (below, above)."""

    design: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    below: np.ndarray
    above: np.ndarray
    count: np.ndarray


def predictors(law, design, points):
    """The location, log sigma and shapes, each (points, rows) or (points, 1)."""
    width = design.shape[1]
    main, rest = points[:, :width] @ design.T, list(points[:, width:].T[:, :, None])
    if law.grows:
        growth = main - points[:, :1]
        return points[:, :1] * np.exp(growth), rest[0] + growth, rest[1:]
    if not law.located:
        return 0.0, main, rest
    return (main, rest[0], rest[1:]) if law.scaled else (main, np.zeros((1, 1)), rest)


class Likelihood:
    """The log-likelihood of a population, less a bound on its rounding error."""

    def __init__(self, law, rows):
        exact = rows.lower == rows.upper
        cut = np.isfinite(rows.below) | np.isfinite(rows.above)
        # One table of distinct (value, covariates) serves every end of every interval.
        ends = [np.fmax(rows.lower, rows.below), np.fmin(rows.upper, rows.above)]
        ends = np.concatenate([*ends, rows.below, rows.above])
        table = np.column_stack([ends, np.tile(rows.design, (4, 1))])
        table, at = np.unique(table, axis=0, return_inverse=True)
        low, high, below, above = at.reshape(4, -1)
        pairs = np.r_[np.c_[low, high][~exact], np.c_[below, above][cut]]
        self.pairs, same = np.unique(pairs, axis=0, return_inverse=True)
        self.weight = np.bincount(same.ravel(), np.r_[rows.count[~exact], -rows.count[cut]])
        self.law, self.values, self.design = law, table[:, 0], table[:, 1:]
        self.exact, self.count = low[exact], rows.count[exact]
        self.jacobian = law.log * (self.count @ rows.lower[exact])
        self.ranges = np.array(law.searched, float).reshape(-1, 2)
        if exact.any() and law.regular:
            self.ranges[0] = np.clip(self.ranges[0], *law.regular)

    def __call__(self, points):
        location, log_sigma, shapes = predictors(self.law, self.design, points)
        below, above, density = self.law.tails(
            (self.values - location) / np.exp(log_sigma), *shapes
        )
        low, high = self.pairs.T
        upper = above[:, low] < below[:, high]
        large = np.where(upper, above[:, low], below[:, high])
        gap = np.where(upper, above[:, high], below[:, low]) - large
        chance, density = large + complement(gap), (density - log_sigma)[:, self.exact]
        total = chance @ self.weight + density @ self.count - self.jacobian
        error = ((1 - large) / -np.expm1(gap)) @ np.abs(self.weight) + np.abs(density) @ self.count
        total -= 1e-13 * error
        allowed = np.isfinite(total)
        for shape, (least, most) in zip(shapes, self.ranges, strict=True):
            allowed &= (shape[:, 0] > least) & (shape[:, 0] < most)
        return np.where(allowed, total, -np.inf)

    def on_a_spike(self, point):
        """Whether a point is pressed against an edge beyond which the likelihood is unbounded."""
        if self.law.options.get("limited"):
            return bool(len(self.exact)) and point[-2] < -6
        if not (len(self.exact) and self.law.regular):
            return False
        # Where truncation leaves the others in a heavy tail, sigma can go to 0 at one exact value.
        location, log_sigma, _ = predictors(self.law, self.design[self.exact], point[None])
        z = (self.values[self.exact] - location) / np.exp(log_sigma)
        if ((log_sigma < -15) & (np.abs(z) < 10)).any():
            return True
        shape = point[-len(self.ranges)]
        return min(abs(shape - end) for end in self.law.regular) < 0.02


class Process:
    """The likelihood of the points `y`, seen above `levels` for `time` each, as in Coles (2001)."""

    def __init__(self, design, y, watched, levels, time):
        self.design, self.watched, self.exact, self.levels, self.time = (
            design,
            watched,
            y,
            levels,
            time,
        )

    def __call__(self, points):
        law, xi = LAWS["GEV"], points[:, -1]
        location, log_sigma, shapes = predictors(law, self.design, points)
        below, _, density = law.tails((self.exact - location) / np.exp(log_sigma), *shapes)
        location = predictors(law, self.watched, points)[0]
        quiet = law.tails((self.levels - location) / np.exp(log_sigma), *shapes)[0]
        total = (density - below - log_sigma).sum(axis=1) + quiet @ self.time
        total -= 1e-13 * np.abs(below).sum(axis=1)
        return np.where(np.isfinite(total) & (xi > -0.97) & (xi < 3), total, -np.inf)

    def on_a_spike(self, point):
        return min(abs(point[-1] - end) for end in (-0.97, 3)) < 0.02


def evolve(likelihood, start, rng, generations=70, size=40):
    """The best point of an evolution strategy, which adapts a normal cloud to its best quarter."""
    best, height = start, likelihood(start[None])[0]
    centre, spread = start, np.eye(len(start)) / 4
    ranks = np.log(size / 4 + 0.5) - np.log(np.arange(1, size // 4 + 1))
    ranks /= ranks.sum()
    for _ in range(generations):
        steps = rng.standard_normal((size, len(start))) @ np.linalg.cholesky(spread).T
        values = likelihood(centre + steps)
        order = np.argsort(-values)[: len(ranks)]
        if values[order[0]] > height:
            best, height = centre + steps[order[0]], values[order[0]]
        if not np.isfinite(values[order[-1]]):
            centre, spread = best, spread / 2
            continue
        if height - values[order[-1]] < 1e-5:
            break
        chosen = steps[order]
        centre, shift = centre + ranks @ chosen, ranks @ chosen
        spread = 0.5 * spread + 0.45 * (chosen.T * ranks) @ chosen + 0.5 * np.outer(shift, shift)
        spread += 1e-12 * np.diag(np.diag(spread))
    return best, height


def polish(likelihood, point):
    """Nelder and Mead's simplex from `point`, restarted until it gains nothing."""
    height = likelihood(point[None])[0]
    for _ in range(6):
        top = optimize.minimize(
            lambda p: min(-likelihood(p[None])[0], 1e300),
            point,
            method="Nelder-Mead",
            options={"xatol": 1e-5, "fatol": 1e-7, "maxfev": 600, "adaptive": True},
        )
        gain, point, height = -top.fun - height, top.x, -top.fun
        if gain < 1e-6:
            return point, height, True
    return point, height, False
