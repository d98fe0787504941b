"""Kernane and Raizah's (2014) simulation: EM for Gumbel minima, mu 2 and sigma 1.2, cut at 2.5.

    python tests/studies/truncation.py [samples]

The figures are over the samples that have an estimate; n counts the units before truncation.
"""

import numpy as np
from support import SEED, describe, in_parallel, print_table, samples

import evreg

TRUTH = {"mu": 2.0, "sigma": 1.2}


def cell(n, count):
    rng, estimates, differ = np.random.default_rng([SEED, 2014, n]), [], 0
    for _ in range(count):
        y = TRUTH["mu"] - TRUTH["sigma"] * rng.gumbel(size=n)
        model = evreg.Gumbel(y[y <= 2.5], tail="min", truncate_above=2.5)
        em, newton = model.fit("em"), model.fit("newton")
        differ += em.status != newton.status or abs(em.llf - newton.llf) > 1e-6
        if em.status == "converged":
            estimates.append(em.params)
    none = f"{100 * (1 - len(estimates) / count):.1f}%"
    return [
        [n, name, *(f"{x:.4f}" for x in describe(values, truth)), none, differ]
        for (name, truth), values in zip(TRUTH.items(), np.transpose(estimates), strict=True)
    ]


if __name__ == "__main__":
    header = ["n", "", "Mean", "SD", "Bias", "MAD", "MSE", "No estimate", "EM and Newton differ"]
    cells = in_parallel(cell, [(n, samples(1000)) for n in (50, 100, 200, 500, 1000)])
    print_table(header, (row for rows in cells for row in rows))
