"""Rahman, An and Patwary's (2015) simulation: maximum likelihood and the method of moments.

    python tests/studies/beta_inverse_weibull.py [samples]

The figures are over the samples that have an estimate. Moments are slow, and get a fifth as many.
"""

import numpy as np
from support import SEED, describe, in_parallel, print_table, samples

import evreg
from evreg._likelihood.sample import Sample
from evreg._results.description import description_of
from evreg._solvers import moments


def by_moments(times):
    """What ``fit(method="moments")`` gives for each row, in one batch."""
    model, logs = evreg.BetaInverseWeibull(times[0]), np.log(times)
    found = moments.estimate(
        description_of(model).spec, Sample(logs, logs, description_of(model).sample.designs)
    )
    return description_of(model).parameters.values(found.coefficients), 0


def by_likelihood(times):
    res = evreg.fit_many(evreg.BetaInverseWeibull, times, workers=1, progress=False)
    estimates = np.where((res.status == "converged")[:, None], res.params, np.nan)
    return estimates, (res.status == "failed").sum()


def cell(method, truth, n, count):
    rng = np.random.default_rng([SEED, 2015, n, *truth])
    times = (-np.log(rng.beta(*truth[:2], (count, n)))) ** (-1 / truth[2])
    estimates, failed = (by_moments if method == "moments" else by_likelihood)(times)
    solved = np.isfinite(estimates).all(axis=1)
    return [
        [method, truth, n, name, *(f"{x:.3g}" for x in (np.median(own), *describe(own, true)))]
        + [f"{100 * (1 - solved.mean()):.1f}%", failed]
        for name, true, own in zip(("a", "b", "beta"), truth, estimates[solved].T, strict=True)
    ]


if __name__ == "__main__":
    header = ["Method", "a, b, beta", "n", "", "Median", "Mean", "SD", "Bias", "MAD", "MSE"]
    cells = [
        (method, truth, n, samples(10_000) // (5 if method == "moments" else 1))
        for method in ("likelihood", "moments")
        for truth in ((2, 2, 2), (3, 2, 1))
        for n in (20, 50, 100)
    ]
    rows = (row for some in in_parallel(cell, cells) for row in some)
    print_table([*header, "No estimate", "Failed"], rows)
