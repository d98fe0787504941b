"""Frozen verdicts and bounds on samples of the verdict study. No change may make one worse.

    python tests/studies/corpus.py fits|bounds [every [family ...]]
    python tests/studies/corpus.py freeze

`fits` compares statuses and heights, and `bounds` the likelihood-ratio bounds too, on one sample in
`every`. The table holds evreg's own results, so it shows change and proves nothing right:
verdicts.py does that. `freeze` writes it anew.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from second_likelihood import LAWS
from verdicts import PROCESSES, TOLERANCE, draw, draw_process, model_of

TABLE = Path(__file__).with_name("corpus.csv.gz")
BOUNDS = ["last_lower", "last_upper", "median_lower", "median_upper"]
#: The frozen results that are wrong. The first is "converged" where every probability tends to 1.
#: In the second, a climb that stalled on its way to the corner hides a local maximum. In the
#: third, llf is -3.618 at a point where mpmath gives -3.793. The fourth's -17.49 is only where
#: the digits ran out, for the likelihood is -17.02 at the corner and unbounded beyond. In the
#: others, llf is an error of rounding, far out in a truncated tail.
WRONG = [
    ("Gumbel, scaling", 18),
    ("Pearson3", 4),
    ("BetaInverseWeibull", 0),
    ("Weibull3", 64),
    ("Gumbel, scaling", 31),
    ("Gumbel", 78),
    ("Frechet", 18),
    ("Frechet", 66),
    ("Frechet3", 7),
]
#: Frozen bounds that are wrong, with the value at which second_likelihood.py has the cutoff.
CORRECTED = {("Weibull", 14, "median_upper"): 34.247, ("GEV, scaling", 18, "last_lower"): -1.0135}
#: The families whose samples are slow, and how many each has.
FEWER = {
    **dict.fromkeys(["Weibull, limited", "LogNormal, limited"], 100),
    **dict.fromkeys(["GEV", "Weibull3", "Frechet3"], 70),
    **dict.fromkeys(["GEV, scaling", "GLO", "GeneralizedGamma"], 44),
    **dict.fromkeys(["Pearson3", "LogPearson3"], 16),
    "BetaInverseWeibull": 8,
}
#: Samples on which a search has gone wrong.
HARD = [
    ("GEV", 11, 51),
    ("Weibull3", 12, 12),
    ("Weibull, limited", 11, 8),
    ("Gumbel, scaling", 2026, 10),
    ("LogNormal, limited", 2026, 16),
    ("Weibull3", 2026, 217),
    ("Pearson3", 2026, 66),
    ("GEV, scaling", 2026, 12),
    ("Weibull3", 4177, 247),
]


@np.errstate(all="ignore")
def outcome(family, seed, number, bounds):
    """The status and llf; and for a maximum, the bounds of the last parameter and of a median."""
    if family in PROCESSES:
        truth, likelihood, model = draw_process(family, seed, number)
        design, size = likelihood.design, len(likelihood.exact)
    else:
        truth, rows = draw(family, seed, number)
        model, design, size = model_of(family, rows), rows.design, rows.count.sum()
    # NumPy may change its streams, and then the sample is another.
    found = {"sample": round(truth.sum() + size, 6), **dict.fromkeys(BOUNDS, np.nan)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = model.fit()
        # The height on a spike is where the search stopped, and means nothing.
        llf = np.inf if "is unbounded" in res.message else res.llf
        found.update(status=res.status, llf=llf, bounded=bounds and res.status == "converged")
        if found["bounded"]:
            last = res.conf_int(method="lr", cols=[len(res.params) - 1]).iloc[0]
            grows = family.endswith("scaling")
            place = {"exog_scaling": design[:1, 1:]} if grows else design[:1]
            median = [np.nan] * 2
            if not grows or design.shape[1] == 1:
                median = res.quantile(0.5, place if design.shape[1] > 1 else None, method="lr")
                median = median[["lower", "upper"]].iloc[0]
            found.update(zip(BOUNDS, [*last, *median], strict=True))
    return found


def changes(old, bounds):
    """How a sample's result is worse than the frozen one, and how it differs otherwise."""
    new = outcome(old.family, old.seed, old.number, bounds and old.bounded)
    if abs(new["sample"] - old.sample) > 1e-5:
        return "", "another sample"
    told = f"{old.status} at {old.llf:.4f} is now {new['status']} at {new['llf']:.4f}"
    if (old.family, old.number) in WRONG:
        return told * (new["status"] == "failed" or 1e3 < new["llf"] < np.inf), ""
    if old.status == "failed":
        return "", told * (new["status"] != "failed")
    if new["status"] == "failed" or old.status == "converged" and new["llf"] == np.inf:
        return told, ""
    if np.isinf(old.llf) or np.isinf(new["llf"]):
        return "", told * (new["llf"] != old.llf)
    if not new["llf"] > old.llf - TOLERANCE and not np.isnan(old.llf):
        return told, ""
    if new["llf"] > old.llf + TOLERANCE:
        return "", told
    if new["status"] != old.status:
        return told, ""
    worse = other = ""
    for name in BOUNDS if new["bounded"] else ():
        was, now = CORRECTED.get((old.family, old.number, name), getattr(old, name)), new[name]
        if not np.isclose(now, was, 2e-3, 1e-4, equal_nan=True):
            # Any point within the cutoff is inside the interval, so a better search widens it.
            wider = np.isnan(was) or (now < was if name.endswith("lower") else now > was)
            told = f"{name} {was:.6g} is now {now:.6g}; "
            worse, other = worse + told * (not wider), other + told * bool(wider)
    return worse, other


def frozen(every=1, families=()):
    table = pd.read_csv(TABLE)
    table = table[table["family"].isin(families)] if families else table
    return list(table.iloc[::every].itertuples())


def freeze():
    families = [*LAWS, *PROCESSES]
    cases = [(x, 4177, i) for x in families for i in range(FEWER.get(x, 130))]
    # Bounds under a free shape cost many fits, so a third of those samples have them.
    cheap = {name for name, law in LAWS.items() if not law.true}
    rows = []
    for case in HARD + cases:
        bounds = case[0] in cheap or case[2] % 3 == 0 and case[0] != "BetaInverseWeibull"
        rows.append(dict(zip(("family", "seed", "number"), case, strict=True)))
        rows[-1].update(outcome(*case, bounds))
    table = pd.DataFrame(rows).sort_values(["family", "seed", "number"])
    table.to_csv(
        TABLE, index=False, float_format="%.11g", compression={"method": "gzip", "mtime": 0}
    )


if __name__ == "__main__":
    if sys.argv[1] == "freeze":
        sys.exit(freeze())
    rows, faults = frozen(int((sys.argv[2:] or [1])[0]), sys.argv[3:]), 0
    for row in rows:
        worse, other = changes(row, sys.argv[1] == "bounds")
        faults += bool(worse)
        if worse or other:
            case = (row.family, row.seed, row.number)
            print("WORSE" if worse else "other", case, worse, other, flush=True)
    print(f"{faults} of {len(rows)} are worse; {time.process_time():.0f} s")
    sys.exit(bool(faults))
