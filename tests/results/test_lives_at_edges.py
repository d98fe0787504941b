"""Restricted means, ratios and forecasts where no unit of a group fails, or every unit does."""

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from scipy import optimize, special, stats

import evreg

pytestmark = pytest.mark.filterwarnings(
    "ignore::evreg.BoundaryWarning", "ignore:Only the share:evreg.IntervalWarning"
)
A, B = {"arm": "A"}, {"arm": "B"}
DROP = stats.chi2.ppf(0.95, 1) / 2


def trial(fractions):
    """Two arms of 60 with exponential lives of mean 5, watched until 40."""
    rng = np.random.default_rng(0)
    weak = rng.random(120) < np.repeat(fractions, 60)
    life = np.where(weak, rng.exponential(5, 120), np.inf)
    return pd.DataFrame(
        {"t": np.minimum(life, 40), "e": life < 40, "arm": np.repeat(["A", "B"], 60)}
    )


def cure(data):
    return evreg.Exponential.from_formula(
        "Surv(t, e) ~ 1", data, limited=True, fraction="~ arm"
    ).fit()


def restricted(rate, span):
    return -np.expm1(-rate * span) / rate


class TestGroupAtAnEdge:
    def test_a_layer_that_no_unit_fails_in_is_full(self):
        res = evreg.Exponential.from_formula("Surv(t, e) ~ arm", trial([1, 0])).fit()
        rate = DROP / (60 * 40)
        least = np.exp(-10 * rate) * restricted(rate, 20)
        close(res.layer(10, 20, B), [[20, least, 20]], 1e-5)
        assert res.layer(10, np.inf, B)["estimate"].item() == np.inf

    def test_the_far_tail_of_a_group_in_which_every_unit_fails(self):
        res = cure(trial([1, 0.5]))
        scale = np.exp(res.params["Intercept"])
        wald = {"method": "wald"}
        close(res.expected_shortfall(0.9, A, **wald)["estimate"], scale * (1 + np.log(10)), 1e-6)
        close(res.mean(A, given=10, **wald)["estimate"], 10 + scale, 1e-6)
        close(res.hazard(300, A, **wald)["estimate"], 1 / scale, 1e-6)

    def test_a_bound_lets_a_fraction_of_1_fall(self):
        rng = np.random.default_rng(5)
        x = np.arange(30) % 2
        weak = rng.random(30) < np.array([1, 0.6])[x]
        life = np.where(weak, rng.weibull(1.4, 30) * np.exp(0.4 * x), np.inf)
        stop = rng.uniform(2, 6, 30)
        data = {"t": np.minimum(life, stop), "e": life < stop, "x": x}
        model = evreg.Weibull.from_formula("Surv(t, e) ~ x", data, limited=True, fraction="~ x")
        # By SLSQP on the likelihood in SciPy. With the fraction held at 1 the bound is 0.046.
        close(model.fit().sf(3, {"x": 0}, method="lr")["upper"], 0.12201, 1e-3)


class TestRestrictedMean:
    def test_a_group_without_failures(self):
        res = evreg.Exponential.from_formula("Surv(t, e) ~ arm", trial([1, 0])).fit()
        rate = DROP / (60 * 40)  # its log-likelihood is minus the rate times the total time
        close(res.mean(B, upto=24), [[24, restricted(rate, 24), 24]], 1e-5)
        close(24 - res.mean(B, upto=24, given=4)["lower"], 20 - restricted(rate, 20), 1e-3)

    def test_no_failures_at_all(self):
        res = evreg.Exponential(evreg.Surv([500] * 10, [0] * 10)).fit()
        found = res.mean(upto=400, method="exact", side="lower")
        close(found.iloc[0, :2], [400, restricted(-np.log(0.05) / 5000, 400)], 1e-5)

    @pytest.mark.parametrize("model", [evreg.Weibull, evreg.Gumbel])
    @pytest.mark.parametrize("method", ["wald", "lr"])
    def test_it_lies_below_its_limit_and_tends_to_the_mean(self, model, method):
        res = model.from_formula("Surv(time, failed) ~ 1", evreg.datasets.load("grinders")).fit()
        found = res.mean(upto=[10, 1e6, np.inf], method=method).to_numpy()
        assert found[0, 1] < found[0, 0] < found[0, 2] < 10
        close(found[1], found[2], 1e-3)


class TestCovariatesOnTheFraction:
    def test_the_mean_of_a_group_in_which_all_fail(self):
        res = cure(trial([0.5, 1]))
        scale = res.distribution_intervals(B).loc["scale"]
        assert res.status == "boundary"
        close(res.mean(B).iloc[0], [scale["estimate"], scale["lower"], np.inf], 1e-3)
        assert np.isinf(res.mean(A)).all(axis=None)

    def test_the_ratio_of_an_infinite_quantile(self):
        data = trial([0.9, 0.45])
        res, in_b = cure(data), (data["arm"] == "B").to_numpy()
        p = res.predict(B, which="fraction").item() + 0.02
        t, failed = data["t"].to_numpy(), data["e"].to_numpy()

        def spare(x):
            share, law = special.expit(x[1] + x[2] * in_b), stats.expon(scale=np.exp(x[0]))
            each = np.where(failed, share * law.pdf(t), 1 - share * law.cdf(t))
            return np.log(each).sum() - res.llf + DROP

        def ratio(x):
            now, then = np.log1p(-p / special.expit([x[1] + x[2], x[1]]))
            return now / then

        start, inside = res.params.to_numpy() + [0, 0, 0.4], {"type": "ineq", "fun": spare}
        least = optimize.minimize(ratio, start, method="SLSQP", constraints=inside).fun
        close(res.quantile_ratio(p, B, A, method="lr"), [[np.inf, least, np.inf]], 1e-3)
        close(res.quantile_ratio(p, A, B, method="lr"), [[0, 0, 1 / least]], 1e-3)

    def test_the_plain_model_is_tested_in_two_steps(self):
        data = trial([0.9, 0.45])
        with pytest.raises(ValueError, match="two steps"):
            cure(data).compare_lr_test(evreg.Exponential.from_formula("Surv(t, e) ~ 1", data).fit())


class TestAllFailuresToCome:
    def test_the_weak_units_that_are_left(self):
        data = trial([0.6, 0.6]).assign(e=lambda x: x["t"] < 10, t=lambda x: x["t"].clip(upper=10))
        res = evreg.Exponential.from_formula("Surv(t, e) ~ 1", data, limited=True).fit()
        weak = res.params["fraction"] * np.exp(-10 / np.exp(res.params["Intercept"]))
        wanted = (~data["e"]).sum() * weak / (weak + 1 - res.params["fraction"])
        close(res.forecast(np.inf, method="wald")["estimate"], wanted)

    def test_otherwise_every_unit_fails(self):
        res = evreg.Weibull(evreg.Surv([3, 5, 6, 8, 8], [1, 1, 1, 0, 0])).fit()
        assert res.forecast(np.inf).to_numpy().tolist() == [[2, 2, 2]]
        pytest.importorskip("matplotlib")
        with pytest.raises(ValueError, match="horizon"):
            evreg.plots.forecast(res, [1, np.inf])


def test_acceleration_factors_of_several_stresses():
    res = evreg.Weibull.from_formula(
        "Surv(time, status) ~ temp", evreg.datasets.load("motorettes")
    ).fit()
    found = res.quantile_ratio(0.5, {"temp": 130}, {"temp": [190, 220]}, method="wald")
    close(found["estimate"], np.exp(res.params["temp"] * np.array([-60, -90])))


def test_a_grid_takes_its_rows_from_at():
    xr = pytest.importorskip("xarray")
    grid = xr.DataArray(np.random.default_rng(0).gumbel(size=(2, 20)), {"x": range(20)}, ("c", "x"))
    asked = {"quantiles": 0.5, "at": {"x": 0}, "baseline": {"x": [1, 2]}}
    with pytest.raises(evreg.DataError, match="one baseline"):
        evreg.fit_many(evreg.Gumbel, grid, dim="x", formula="~ x", **asked)


def test_a_forecast_where_the_first_level_has_no_failure():
    motors = evreg.datasets.load("motorettes")
    whole, rest = (
        evreg.Weibull.from_formula("Surv(time, status) ~ C(temp)", rows).fit().forecast(500)
        for rows in (motors, motors[motors["temp"] > 150])
    )
    close(whole["estimate"], rest["estimate"], 1e-6)


@pytest.mark.parametrize("first", [0, 1])
def test_a_forecast_where_the_first_fraction_is_at_an_edge(first):
    data = trial([first, 0.5])
    fleet = pd.DataFrame({"age": 0, "arm": ["A", "B"], "count": [100, 1000]})
    found = cure(data).forecast(np.inf, fleet)["estimate"]
    close(found, [100 * first + 1000 * data["e"][60:].mean()], 1e-2)


def test_a_forecast_that_the_data_leave_open_is_not_zero():
    inspected_once = evreg.Surv([0, 5], [5, np.inf], type="interval2")
    res = evreg.Weibull(inspected_once, freq_weights=[20, 80]).fit()
    with pytest.warns(evreg.IntervalWarning):
        assert res.forecast(2).isna().all(axis=None)
