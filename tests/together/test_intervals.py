"""Every method of interval, with every model and option, and with every answer."""

import numpy as np
from fit_support import close
from scipy import stats
from together.cells import ALPHA, NREP, QUICK, REFITTED, TYPICAL, Cell, crossed
from together.tables import ANSWERS, METHODS, PREDICTIVE, Answer

from evreg._inference.estimands import ESTIMANDS

#: The most by which the log of a width may differ from that of its reference, Wald's as a rule.
SECOND_ORDER = 0.1
#: A simulation of B samples adds an error whose standard deviation is 0.9 / sqrt(B) at this level.
NOISE = 3 * 0.9 / np.sqrt(NREP)


def scaled(answer, values):
    """Chances, periods and ratios vary by factors, so they are on a log scale."""
    return values if ESTIMANDS[answer.name].unit == "data" else np.log(values)


def width(answer, values):
    return np.ptp(scaled(answer, values))


def moved_width(cell, answer, values):
    """The width of the likelihood's interval, were it moved along its profile to these bounds.

    r* and the posterior shift the root r. In a tail, the answer is far from linear in r, so the
    shift alone changes the width. Here the answer is a parabola in r, through the bounds of "lr".
    """
    estimate, low, high = scaled(answer, cell.plain(answer, "lr").values)
    slope, bend = (high - low) / 2, (high + low) / 2 - estimate
    shift = (scaled(answer, values)[1:].mean() - (high + low) / 2) / slope
    return 2 * (slope + 2 * bend * shift)


def widened(cell, answer):
    """Wald's interval without the sandwich, widened by the root of the mean design effect.

    An effect below 1 counts as 1: "auto" is never narrower than for independent units.
    """
    plain = Cell(cell.model, "plain")
    effects = np.linalg.solve(plain.res.cov_params(), cell.res.cov_params())
    z = stats.norm.isf(ALPHA / 2) * np.sqrt(max(effects.diagonal().mean(), 1))
    return plain.ask(plain.res, answer, "wald", alpha=2 * stats.norm.sf(z)).values


def check(cell, answer, method, in_tail=False):
    """Terms of order 1 / sqrt(n) move both bounds the same way, so widths differ by order 1 / n."""
    kind, wald = METHODS[method], cell.plain(answer, "wald").values
    more = {"nrep": NREP} if kind.simulated else {}
    values, said, used = found = cell.ask(cell.res, answer, method, **more)
    if values is None:
        assert method in said or cell.res.message in said, said
        assert not (kind.needed(cell) and cell.converged), said
        return
    np.testing.assert_allclose(values[0], wald[0], 1e-9)
    if not cell.converged:
        assert not (values[1] > values[0] or values[2] < values[0]), found
        assert said or not np.isnan(values).any(), found
    elif "intervals assume independent units" in said:
        plain = cell.ask(Cell(cell.model, "plain").res, answer, method, **more)
        close(values, plain.values, equal_nan="could not be found" in plain.said)
    elif "'rstar' bounds could not be found" in said:
        # Its two shapes lie on a ridge, where r* may have no root; "auto" takes "lr" there.
        assert cell.model == "BetaInverseWeibull" and np.isnan(values[1:]).any()
    elif "intervals can be far too wide" in said:
        assert cell.model == "BetaInverseWeibull" and values[1] < values[0] < values[2]
        assert method in ("reparam", "rstar")
    else:
        assert values[1] < values[0] < values[2], found
        noisy = used in ("exact", "bootstrap") or cell.mixed or not cell.by_likelihood
        widest = width(answer, wald)
        if used.startswith("robust"):
            widest = max(widest, width(answer, widened(cell, answer)))
        elif in_tail and used in ("rstar", "posterior"):
            widest = moved_width(cell, answer, values)
        ratio = np.log(width(answer, values) / widest)
        close(ratio, 0, 0, SECOND_ORDER + noisy * NOISE)


def check_predictive(cell, answer):
    """An average over the parameters moves an answer by order 1 / n, so by little of its width."""
    values, said, _ = found = cell.plain(answer, "wald")
    if not cell.by_likelihood:
        assert values is None and "predictive=True" in said, found
    elif values is None:
        assert cell.model == "GPD" and "takes no given=" in said, found
    elif not cell.converged:
        assert said or np.isfinite(values[3]), found
    elif values[0] == np.inf:
        assert values[3] == np.inf, found
    else:
        assert values[3] != values[0] and values[1] < values[3] < values[2], found


USUAL = {x for x in QUICK if x.model in ("Weibull", "GEV", "GPD")}


@crossed(REFITTED, {x for x in USUAL if not x.mixed and x.option != "fraction"})
def test_the_methods_agree_in_width_or_are_refused_by_name(cell, subtests):
    # Near the middle of the data, and short of the units that never fail.
    asked = {"period": 1 if cell.model == "GPD" else 3}
    asked |= {"tail": "min"} if "limited" in cell.model_options else {}
    answer = Answer("return_level", **asked)
    for method in METHODS:
        with subtests.test(method):
            check(cell, answer, method)
    with subtests.test("predictive"):
        check_predictive(cell, Answer("return_level", **asked, predictive=True))


@crossed(TYPICAL, [Cell("Weibull", "covariate")])
def test_every_answer_takes_every_method(cell, subtests):
    for name, answer in ANSWERS.items():
        # The refusals and the infinite answers are held against SciPy in test_one_fit.py.
        wald = cell.plain(answer, "wald").values
        for method in METHODS if wald is not None and np.isfinite(wald[0]) else ():
            with subtests.test(f"{name}, {method}"):
                check(cell, answer, method, in_tail=True)
    for name, answer in PREDICTIVE.items():
        with subtests.test(f"{name}, predictive"):
            check_predictive(cell, answer)
