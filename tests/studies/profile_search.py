"""The local maxima of the GEV likelihood of minima, found with no code from evreg.

If Y - b x is a GEV of minima and d is that less its mean, log(1 + c d) / c is a Gumbel of minima
for some c, with xi = -c / rate. The Gumbel fit is unique, so the local maxima of the likelihood
are those of its profile in c and b. evreg searches in another direction: along xi.
"""

import numpy as np
from scipy import optimize, special


def profile(residuals, failed, c):
    """The log-likelihood and xi at each c; the last axis of `residuals` is the row."""
    d = residuals - residuals.mean(axis=-1, keepdims=True)
    logs = np.log1p(c[..., None] * d)
    t = logs / c[..., None]
    t = t - t.max(axis=-1, keepdims=True)
    r, centre, rate = failed.sum(), t[..., failed].mean(axis=-1), 1 / t.std(axis=-1)
    for _ in range(50):
        mass = np.exp(rate[..., None] * t)
        total = mass.sum(axis=-1)
        mean, square = (mass * t).sum(axis=-1) / total, (mass * t * t).sum(axis=-1) / total
        step = (1 / rate + centre - mean) / (1 / rate**2 + square - mean**2)
        if not (np.abs(step) > 1e-9 * rate).any():
            break
        rate = np.maximum(rate + step, rate / 4)
    llf = r * (np.log(r * rate / total) + rate * centre - 1) - logs[..., failed].sum(axis=-1)
    return np.where(np.isnan(llf), -np.inf, llf), -c / rate


def _ends(residuals):
    d = residuals - residuals.mean(axis=-1, keepdims=True)
    return -1 / d.max(axis=-1, keepdims=True), -1 / d.min(axis=-1, keepdims=True)


def climb(y, failed, x, c, slope, step=0.05):
    """The log-likelihood at the local maximum that this start leads to, or -inf at an edge."""

    def residuals(point):
        return y if x is None else y - point[1] * x

    def room(point):
        low, high = _ends(residuals(point))
        return min(point[0] - low[0], high[0] - point[0]) / (high - low)[0]

    def loss(point):
        return -profile(residuals(point), failed, point[:1])[0][0] if room(point) > 0 else np.inf

    def stop_at_the_edge(point):
        if room(point) < 1e-12:
            raise StopIteration

    start = np.array([c] if x is None else [c, slope])
    simplex = start + step * room(start) * np.eye(len(start) + 1, len(start), -1)
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9, "maxfev": 2000}
    top = optimize.minimize(
        loss, start, method="Nelder-Mead", options=options, callback=stop_at_the_edge
    )
    inside = room(top.x) > 1e-11 and profile(residuals(top.x), failed, top.x[:1])[1][0] > -1
    return -top.fun if inside and top.success else -np.inf


def highest_maximum(y, failed, x=None):
    """The log-likelihood at the highest local maximum with xi > -1, or -inf if there is none."""
    slopes = np.zeros(1)
    if x is not None:
        line, cov = np.polyfit(x, y, 1, cov=True)
        slopes = line[0] + np.sqrt(cov[0, 0]) * np.linspace(-5, 5, 41)
    residuals = y - slopes[:, None] * (0 if x is None else x)
    low, high = _ends(residuals)
    grid = np.linspace(-22, 22, 600) if x is None else np.linspace(-9, 9, 60)
    c = low + (high - low) * special.expit(grid)
    llf = profile(residuals[:, None], failed, c)[0]
    best = llf.max(axis=0)
    peaks = 1 + np.flatnonzero((best[1:-1] > best[:-2]) & (best[1:-1] >= best[2:]))
    starts = [(c[i, j], slopes[i]) for j in peaks for i in [llf[:, j].argmax()]]
    return max((climb(y, failed, x, *start) for start in starts), default=-np.inf)
