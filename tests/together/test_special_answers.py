"""The answers that only some front ends have: of several modes, of a fleet, and of a map."""

import numpy as np
import pandas as pd
from fit_support import close
from scipy import integrate
from together.cells import CELLS, QUICK, TYPICAL, Cell, crossed, heard
from together.front_ends import FRONT_ENDS, of_arrays
from together.reference import Law, Reference, law_of
from together.tables import ANSWERS, MODELS, NOW, Answer

import evreg

PEAKS = ("GPD", "PointProcess", "RLargest")
LIVES = [x for x in CELLS if x.option == "covariate" and x.model not in PEAKS]


class Unit(Reference):
    """The answers for a unit that fails at the first of two modes: the cell's, and a Weibull."""

    def __init__(self, cell, wear, shock):
        super().__init__(cell, wear)
        self.shock, self.low, self.side = shock, True, 1

    def modes(self, at):
        return law_of(self.cell, self.params, at), law_of(Cell("Weibull", "plain"), self.shock, at)

    def law(self, at):
        return Law.least(*self.modes(at))


@crossed(LIVES, TYPICAL)
def test_two_modes_are_the_product_of_their_reliabilities(cell, subtests):
    def fit(model, failed, **options):
        rows = cell.data.assign(failed=failed)
        return heard(model.from_formula("Surv(y, failed) ~ x", rows, **options).fit)[0]

    worn = cell.data.index % 4 > 0
    wear, shock = fit(MODELS[cell.model], worn, **cell.model_options), fit(evreg.Weibull, ~worn)
    unit, said = heard(evreg.competing, {"wear": wear, "shock": shock})
    if unit is None:
        assert wear.status == "boundary" and wear.message in said, said
        return
    reference = Unit(cell, dict(wear.params), dict(shock.params))
    for name, answer in ANSWERS.items():
        with subtests.test(name):
            found, expected = cell.ask(unit, answer, "wald"), reference.estimate(answer)
            if isinstance(expected, str):
                assert found.values is None and expected in found.said, found
            else:
                close(found.values[0], expected, 1e-5)
                assert found.values[1] < found.values[0] < found.values[2], found
    first, second = reference.modes({name: x[0] for name, x in NOW.items()})
    start = first.ppf(1e-12)
    by_wear = integrate.quad(lambda x: first.pdf(x) * second.sf(x), start, cell.level)[0]
    share = by_wear / reference.now.cdf(cell.level)
    close(unit.share(cell.level, NOW, method="wald")["estimate"], [share, 1 - share], 1e-5)


def test_a_limited_mode_in_which_all_can_fail_has_the_bounds_of_a_plain_one():
    rng = np.random.default_rng(0)
    shock, wear = 2000 * rng.weibull(1, 80), 400 * rng.weibull(4, 80)
    time, worn = np.minimum(shock, wear), wear < shock
    other = evreg.Weibull(evreg.Surv(time, ~worn)).fit()
    plain, limited = (
        heard(evreg.Weibull(evreg.Surv(time, worn), limited=x).fit)[0] for x in (False, True)
    )
    assert limited.params["fraction"] == 1
    found, expected = (
        evreg.competing({"wear": x, "shock": other}).quantile([0.1, 0.5], method="lr")
        for x in (limited, plain)
    )
    close(found, expected, 1e-4)


@crossed([x for x in CELLS if not x.edge and (x in QUICK or x.option == "covariate")])
def test_a_forecast_is_the_fleet_times_its_chance_of_failing(cell):
    fleet, sources = pd.DataFrame({**NOW, "age": cell.age, "count": 50}), [cell.res]
    sources += [heard(evreg.competing, {"only": cell.res})[0], of_arrays(cell)[0]]
    known = {"offset": NOW["known"][0]} if "offset" in cell.model_options else {}
    expected = 50 * Reference(cell).estimate(Answer("cdf", x=cell.age + 1, given=cell.age))
    # The test of the front ends says which of them may refuse a cell.
    for source in filter(None, sources):
        more = known if source is sources[2] else {}
        frame, said = heard(source.forecast, 1, fleet, method="wald", **more)
        if cell.model in PEAKS:
            assert frame is None and "use risk" in said, said
        else:
            assert frame is not None, said
            estimate, lower, upper = frame.iloc[-1]
            close(estimate, expected, 1e-4)
            assert 0 <= lower < estimate < upper <= 50


@crossed(TYPICAL)
def test_a_maps_probability_is_the_risk_in_one_unit_of_time(cell):
    answer = Answer("probability", level=cell.level)
    (found,) = FRONT_ENDS["grid"].ask(cell, [answer], "lr").outcomes
    close(found.values[0], Reference(cell).estimate(answer), 1e-4)
    close(found.values, cell.plain(Answer("risk", level=cell.level, blocks=1), "lr").values, 1e-3)
