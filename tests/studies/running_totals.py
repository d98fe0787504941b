"""How often `nevada` warns of running totals, in charts of totals and in charts of counts.

    python tests/studies/running_totals.py [samples]

Lives are Weibull with shapes from 0.7 to 3, of which 0.5 to 10% end within the chart. A shipment
has about 200 to 10,000 units, and in half the charts the lots' rates differ by 30%.
"""

import warnings

import numpy as np
import pandas as pd
from support import print_table, samples

import evreg


def warns(sizes, cells):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evreg.nevada(pd.DataFrame(np.c_[sizes, cells]).rename(columns={0: "shipped"}))
    return any("running totals" in str(x.message) for x in caught)


def one(periods, rng):
    shape, share = rng.choice([0.7, 1, 1.5, 2, 3]), 10 ** rng.uniform(-2.3, -1)
    sizes = np.round(10 ** rng.uniform(2.3, 4) * rng.uniform(0.7, 1.3, periods))
    lots = sizes * rng.lognormal(0, rng.choice([0, 0.3]), periods)
    ages = np.maximum(np.arange(periods + 1) - np.arange(periods)[:, None], 0) / periods
    cells = rng.poisson(lots[:, None] * np.diff(-np.expm1(-share * ages**shape)))
    totals = cells.cumsum(axis=1)
    return warns(sizes, totals * (totals.sum(axis=1) <= sizes)[:, None]), warns(sizes, cells)


if __name__ == "__main__":
    rng, count = np.random.default_rng(2), samples(400)
    rates = {n: 100 * np.mean([one(n, rng) for _ in range(count)], axis=0) for n in (3, 4, 6, 12)}
    print_table(["Periods", "Totals", "Counts"], [(n, *x.round(1)) for n, x in rates.items()])
