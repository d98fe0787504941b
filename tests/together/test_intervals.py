"""Every method of interval, with every model and option, and with every answer."""

import numpy as np
from fit_support import close
from together.cells import CELLS, NREP, QUICK, TYPICAL, Cell, crossed
from together.tables import ANSWERS, METHODS, Answer

from evreg._inference.estimands import ESTIMANDS

#: The most by which the log of a width may differ from that of Wald's.
SECOND_ORDER = 0.1
#: A simulation of B samples adds an error whose standard deviation is 0.9 / sqrt(B) at this level.
NOISE = 3 * 0.9 / np.sqrt(NREP)


def width(answer, values):
    """Chances, periods and ratios vary by factors, so theirs is on a log scale."""
    return np.ptp(values if ESTIMANDS[answer.name].unit == "data" else np.log(values))


def check(cell, answer, method):
    """Terms of order 1 / sqrt(n) move both bounds the same way, so widths differ by order 1 / n."""
    kind, wald = METHODS[method], cell.plain(answer, "wald").values
    more = {"nrep": NREP} if kind.simulated else {}
    values, said, used = found = cell.ask(cell.res, answer, method, **more)
    if values is None:
        assert method in said or cell.res.message in said, said
        assert not (kind.always and cell.converged), said
        return
    np.testing.assert_allclose(values[0], wald[0], 1e-9)
    if not cell.converged:
        assert not (values[1] > values[0] or values[2] < values[0]), found
        assert said or not np.isnan(values).any(), found
    elif "intervals assume independent units" in said:
        close(values, cell.ask(Cell(cell.model, "plain").res, answer, method, **more).values)
    elif "intervals can be far too wide" in said:
        assert cell.model == "BetaInverseWeibull" and values[1] < values[0] < values[2]
    else:
        assert values[1] < values[0] < values[2], found
        noisy = used in ("exact", "bootstrap") or not cell.by_likelihood
        ratio = np.log(width(answer, values) / width(answer, wald))
        close(ratio, 0, 0, SECOND_ORDER + noisy * NOISE)


@crossed(
    CELLS, {x for x in QUICK if x.model in ("Weibull", "GEV", "GPD") and x.option != "fraction"}
)
def test_the_methods_agree_in_width_or_are_refused_by_name(cell, subtests):
    # Near the middle of the data, and short of the units that never fail.
    early = {"tail": "min"} if "limited" in cell.model_options else {}
    answer = Answer("return_level", period=1 if cell.model == "GPD" else 3, **early)
    for method in METHODS:
        with subtests.test(method):
            check(cell, answer, method)


@crossed(TYPICAL, [Cell("Weibull", "covariate")])
def test_every_answer_takes_every_method(cell, subtests):
    for name, answer in ANSWERS.items():
        # The refusals and the infinite answers are held against SciPy in test_one_fit.py.
        wald = cell.plain(answer, "wald").values
        for method in METHODS if wald is not None and np.isfinite(wald[0]) else ():
            with subtests.test(f"{name}, {method}"):
                check(cell, answer, method)
