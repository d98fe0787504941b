"""Every front end, and saving, against the plain route."""

import numpy as np
import pytest
from together.cells import AT_EDGES, CELLS, QUICK, REFITTED, TYPICAL, Cell
from together.front_ends import FRONT_ENDS
from together.reference import Reference
from together.tables import ANSWERS, EDGE_ANSWERS, PREDICTIVE

#: Those that one call of a grid or of the command can ask, and a level and a chance among them.
ONE_CALL = list(ANSWERS.values())[: list(ANSWERS).index("value at risk")]
FEW = [ANSWERS["return level"], ANSWERS["sf"]]
#: Where each call is a new fit, only these cells get every answer.
THOROUGH = [*TYPICAL, Cell("PointProcess", "plain"), Cell("GPD", "minima")]
THOROUGH += [cell for cell in AT_EDGES if cell.edge in ("power", "uniform")]
#: These differ from another front end in how the fit is held, and not in how it is asked.
TWINS = ("saved", "saved groups", "lazy grid")

#: Their twins take the same path and more, so each pair of a model and an option needs only those.
BASIC = ("saved", "arrays", "grid")


def answers_of(cell, name):
    """Each model, option and edge meets every answer; each pair of a model and an option, two."""
    front, edges = FRONT_ENDS[name], list(EDGE_ANSWERS.values())
    if cell in THOROUGH and name != "lazy grid":
        return [*ANSWERS.values(), *edges]
    if cell.option == "plain" and not cell.edge:
        return FEW if front.refits else FEW + edges
    if cell not in QUICK and cell.option != "covariate" or name in TWINS:
        return FEW
    if "grid" in name and cell.option == "offset":
        # A grid has one at_offset, so nothing differs at a baseline.
        return [x for x in ONE_CALL if "baseline" not in x.arguments]
    if front.refits:
        return [x for x in ONE_CALL if cell.plain(x, "wald").values is not None] or FEW
    return list(ANSWERS.values())


def crossed(cells, quick, names=FRONT_ENDS):
    marked = [
        pytest.param(cell, name, marks=[] if quick(cell, name) else pytest.mark.slow)
        for cell in cells
        for name in names
        if name not in BASIC or cell in QUICK or cell.option == "covariate"
    ]
    return pytest.mark.parametrize("cell, name", marked, ids=str)


def alike(found, expected, rel, abs=1e-10):
    """With NaN and infinity in the same places."""
    np.testing.assert_allclose(np.asarray(found, float), expected, rel, abs, equal_nan=True)


def replies(cell, front, answers, method):
    """The outcome of each answer; none, if the front end refuses the cell as it should."""
    reply, res = front.ask(cell, answers, method), cell.res
    if word := front.refuses(cell):
        assert reply.status is None and word in reply.outcomes[0].said, reply.outcomes[0]
        return {}
    assert reply.status == res.status, reply.outcomes[0].said
    assert list(reply.params) == list(res.params.index)
    alike(reply.llf, res.llf, 1e-7)
    alike(list(reply.params.values()), res.params, 1e-4, 1e-5)
    return dict(zip(answers, reply.outcomes, strict=True))


def check(cell, front, answer, found, plain):
    if plain.values is None:
        reference = Reference(cell)
        word = reference.estimate(answer) if reference.now else ""
        assert found.values is None or front.batch and np.isnan(found.values).all(), found
        said = found.said.replace("--given", "given=")
        # A gap in a map needs no words.
        assert word in said or front.refits and found.values is not None, found
        return
    assert found.values is not None, found.said
    alike(found.values[0], plain.values[0], 1e-4)
    if front.batch and not cell.by_likelihood:
        assert np.isnan(found.values[1:]).all() or found.values[1] == found.values[2], found
        assert front.refits or "bootstrap" in found.said
    elif plain.method == "wald" and not front.same_scales:
        # Far in a tail the scale is all, and nearer it moves both bounds the same way.
        assert not (found.values[1] > found.values[0] or found.values[2] < found.values[0]), found
        assert found.said or not np.isnan(found.values).any(), found
        alike(found.values[3:], plain.values[3:], 1e-3)
        if answer in ANSWERS.values() and np.isfinite(plain.values).all():
            alike(np.ptp(found.values[:3]), np.ptp(plain.values[:3]), 0.05)
    else:
        alike(found.values, plain.values, 1e-3)
    # A grid's or a report's warnings are those of all its answers.
    if cell.converged and cell.by_likelihood and not front.refits:
        assert bool(found.said) == bool(plain.said) or "NaN" in found.said, (found, plain)
    elif "threshold" in plain.said:
        assert "threshold" in found.said, found


def _usual(cell, name):
    if cell.model == "GeneralizedGamma" and FRONT_ENDS[name].refits:
        return False
    return cell in (TYPICAL[1:] if name in TWINS else QUICK)


@crossed(REFITTED, _usual)
def test_the_fit_and_its_answers_are_the_same(cell, name, subtests):
    front = FRONT_ENDS[name]
    for answer, found in replies(cell, front, answers_of(cell, name), "wald").items():
        with subtests.test(str(answer)):
            check(cell, front, answer, found, cell.plain(answer, "wald"))


@crossed(
    [x for x in CELLS if x in QUICK or x in TYPICAL],
    lambda cell, name: cell in THOROUGH[1:] and _usual(cell, name),
    [name for name, front in FRONT_ENDS.items() if front.has_data],
)
def test_the_default_intervals_are_those_of_one_fit(cell, name, subtests):
    """Each front end takes "lr" for some answers and "auto" for the others."""
    front, answers = FRONT_ENDS[name], FEW + [EDGE_ANSWERS["sf at 0"]] * (cell in THOROUGH)
    for answer, found in replies(cell, front, answers, None).items():
        with subtests.test(str(answer)):
            if name == "saved competing" and cell.option == "robust":
                # The one default that differs: modes with a robust covariance take Wald's.
                assert found.method == "wald", found
                check(cell, front, answer, found, cell.plain(answer, "wald"))
                continue
            try:
                check(cell, front, answer, found, cell.plain(answer, None))
            except AssertionError:
                check(cell, front, answer, found, cell.plain(answer, "auto"))


@crossed(
    [*TYPICAL[1:], Cell("Weibull", "limited"), Cell("GeneralizedGamma", "plain", "power")],
    lambda cell, name: cell == Cell("Weibull", "covariate"),
)
def test_the_predictive_answers_are_the_same(cell, name, subtests):
    front = FRONT_ENDS[name]
    answers = [x for x in PREDICTIVE.values() if cell.option != "plain" or x.name == "return_level"]
    for answer, found in replies(cell, front, answers, "wald").items():
        with subtests.test(str(answer)):
            plain = cell.plain(answer, "wald")
            # A question that the model refuses is refused in the same words without the data.
            if front.has_data or plain.values is None:
                check(cell, front, answer, found, plain)
            else:
                assert found.values is None and "predictive=True" in found.said, found
