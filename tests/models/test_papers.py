"""The five papers' examples, with the values recomputed where the print is wrong."""

import numpy as np
import pytest
from fit_support import at_boundary, climb, close, grinders, load
from scipy import integrate, special, stats

import evreg
from evreg._results.description import description_of
from evreg._solvers.em import lost_units


def fluid():
    data = load("insulating_fluid")
    return evreg.Gumbel.from_formula("log_time ~ 1", data, tail="min", removed="removed")


def type_two():
    data = load("type2_log_times")
    return evreg.Gumbel.from_formula("Surv(log_time, failed) ~ 1", data, tail="min")


class TestFixedPoint:
    @pytest.mark.parametrize("method", ["auto", "newton", "fixed_point"])
    def test_examples(self, method):
        res = grinders(method=method)
        close(res.distribution_params(), [[1.646667, 162.2230]])
        close(res.llf, -73.362184, 1e-8)
        close(fluid().fit(method).params, [2.221960, 1.026381])
        close(type_two().fit(method).params, [0.156330, 0.910394], abs=1e-6)

    def test_likelihood_ratio_intervals(self):
        res = grinders()
        close(
            res.distribution_intervals().iloc[:, 1:], [[0.92766, 2.64261], [117.860, 267.428]], 1e-5
        )
        close(res.quantile(0.1), [[41.3616, 15.2132, 70.2320]], 1e-5)

    def test_the_steps_are_the_papers(self):
        record = fluid().fit("fixed_point", start_params=[2.0, 0.7912]).mle_retvals
        steps = np.abs(np.diff(record["sigma_path"]))
        assert 1 + np.argmax(steps < 5e-5) == 11 and record["safeguarded_steps"] == 0

    def test_the_safeguard_settles_what_the_plain_iteration_does_not(self):
        guarded = 0
        for y in -np.random.default_rng(0).gumbel(size=(150, 10)):
            res = evreg.Gumbel(y, tail="min").fit("fixed_point")
            close(res.params, stats.gumbel_l.fit(y), 1e-6, 1e-8)
            guarded += res.mle_retvals["safeguarded_steps"] > 0
        assert 0 < guarded < 50

    def test_type_one_censoring_and_maxima(self):
        speed = load("wind_speeds")["speed"]
        close(evreg.Gumbel(speed).fit("fixed_point").params, stats.gumbel_r.fit(speed))
        model = evreg.Weibull(evreg.Surv(speed.clip(upper=110), speed < 110))
        close(model.fit("fixed_point").params, model.fit().params, 1e-8)


#: Gumbel mu, sigma, llf; GEV mu, sigma, k, llf; the finite classical scale, shape, threshold.
TABLE_2 = """
27.78979 0.84734 -28.97929 27.85661 0.79060 -0.15261 -28.67165 5.1807 6.5528 33.0373
28.49107 1.36428 -36.44603 28.33137 1.37754 0.22080 -35.37474 6.2389 4.5291 22.0924
28.06606 0.91829 -29.16456 27.97154 0.95891 0.18984 -28.65169 5.0511 5.2675 22.9205
27.99728 0.79936 -27.61277 28.03203 0.77834 -0.08111 -27.44415 9.5961 12.3289 37.6281
28.35570 0.93911 -29.50258 28.24803 0.98214 0.20787 -28.82357 4.7249 4.8108 23.5231
"""
HIROSE = dict(enumerate(np.loadtxt(TABLE_2.splitlines()), 1))


@pytest.mark.parametrize("method", ["auto", "continuation"])
@pytest.mark.parametrize("case", HIROSE)
def test_hirose_table_2(case, method):
    y, row = load("epoxy_voltages").query(f"case == {case}")["voltage"], HIROSE[case]
    res = evreg.GEV(y, tail="min").fit(method)
    close([*res.params * [1, 1, -1], res.llf], row[3:7], 0, 1e-5)
    finite, other = ("Weibull3", "Frechet3")[:: 1 if row[5] > 0 else -1]
    clear = abs(res.tvalues["xi"]) > 2
    assert (f"{finite[:-1]} type" if clear else "sign of xi is open") in str(res.summary())
    columns = ["scale", "shape", "threshold"]
    close(res.distribution_intervals().loc[columns, "estimate"], row[7:], 2e-5)
    classical = getattr(evreg, finite)(y, tail="min").fit(method).distribution_params()
    close(classical[columns], [row[7:]], 2e-5)
    edge = at_boundary(getattr(evreg, other)(y, tail="min"), finite, method=method)
    assert type(edge.limit.model) is evreg.Gumbel and np.isinf(edge.distribution_params()).all(
        axis=None
    )
    close([*edge.limit.params, edge.llf], row[:3], 0, 1e-5)


@np.errstate(all="ignore")
def test_continuation_follows_the_homotopy():
    model = evreg.GEV(load("epoxy_voltages").query("case == 2")["voltage"], tail="min")
    record = model.fit("continuation").mle_retvals
    close(record["path"][0], [*HIROSE[2][:2], -0.01], 1e-5)
    assert record["iterations"] == 50 and (np.diff(record["llf_path"]) >= 0).all()
    # In the solver's coordinates the score shrinks as 1 - t; xi is one of them.
    problem = description_of(model).problem()
    theta = np.vstack(
        [
            problem.chart.theta(description_of(model).parameters.coefficients(p))
            for p in record["path"]
        ]
    )
    score = problem.likelihood(theta)[1][:, -1]
    close(score / score[0], 1 - record["t"], 0, 0.03)


def truncated(n, seed):
    y = 2 - 1.2 * np.random.default_rng(seed).gumbel(size=n)
    return y[y <= 2.5]


class TestEM:
    @pytest.mark.parametrize(
        ("model", "move", "options"),
        [
            (evreg.Gumbel, lambda y: y, {"tail": "min", "truncate_above": 2.5}),
            (evreg.Gumbel, lambda y: -y, {"truncate_below": -2.5}),
            (evreg.Weibull, np.exp, {"truncate_above": np.exp(2.5)}),
            (evreg.Frechet, lambda y: np.exp(-y), {"truncate_below": np.exp(-2.5)}),
        ],
    )
    def test_it_reaches_the_maximum_of_the_truncated_likelihood(self, model, move, options):
        y = truncated(300, 1)
        law = stats.gumbel_l
        top = climb(lambda p: (law.logpdf(y, *p) - law.logcdf(2.5, *p)).sum(), [2, 1.2])[1]
        em, newton = (model(move(y), **options).fit(method) for method in ("em", "newton"))
        close(em.params.abs(), top, 1e-5)
        close(em.bse, newton.bse, 1e-5)
        close(em.n_unseen, len(y) * law.sf(2.5, *top) / law.cdf(2.5, *top), 1e-4)
        assert (np.diff(em.mle_retvals["llf_path"]) >= 0).all()

    @pytest.mark.parametrize("cut", [-12.0, -1.0, 0.4, 2.5, 5.0])
    @np.errstate(all="ignore")
    def test_the_expectations(self, cut):
        (points,), (mass,) = lost_units(np.array([cut]))
        e = np.exp(cut)
        close(mass.sum(), 1 / np.expm1(e), 1e-10)
        close(mass @ points / mass.sum(), cut + np.exp(e) * special.exp1(e), 1e-8)
        close(mass @ np.exp(points) / mass.sum(), 1 + e, 1e-9)

    def test_small_samples_creep_or_run_away(self):
        statuses = []
        for seed in range(60):
            model = evreg.Gumbel(truncated(50, seed), tail="min", truncate_above=2.5)
            y = model.endog
            # The score toward a finite location, at the exponential limit.
            inward = 0.5 - np.exp((y - 2.5) / (2.5 - y).mean()).mean()
            if inward < 0:
                for method in ("em", "newton", "auto"):
                    res = at_boundary(model, "exponential tail", method=method)
                    close(res.limit.params, [(2.5 - y).mean()])
                    close(res.llf, -len(y) * (1 + np.log((2.5 - y).mean())))
                    assert res.params["Intercept"] == res.n_unseen == np.inf
                statuses.append("boundary")
            else:
                close(model.fit("em").llf, model.fit().llf, 1e-9)
                statuses.append(model.fit().n_unseen > 10 * len(y))
        assert {"boundary", True, False} == set(statuses)


class TestAchcar:
    def test_failure_voltages(self):
        res = evreg.Gumbel(np.log(load("failure_voltages")["voltage"]), tail="min").fit()
        close(res.params, [3.866633, 0.106572], 0, 1e-6)
        close(res.cov_params(), [[0.00062888, -0.00014383], [-0.00014383, 0.00033914]], 5e-5)
        third = [[16523.2, 40053.8, 42145.7, 161729.7], [84.501, 25.568, 8.482, 20.000]]
        close(res.third_derivatives(), third, 5e-5)

    def test_covariance(self):
        close(type_two().fit().cov_params(), [[0.0299418, 0.0028231], [0.0028231, 0.0233552]], 2e-5)

    @pytest.mark.parametrize(
        ("method", "sigma", "mu", "quantile"),
        [
            ("wald", (0.65902, 1.16177), (-0.12829, 0.44095), None),
            ("reparam", (0.69074, 1.19990), (-0.13056, 0.46004), (-2.59353, -1.36595)),
            ("lr", (0.69993, 1.21829), (-0.11628, 0.47637), (-2.61753, -1.37378)),
            ("exact", (0.72422, 1.27654), (-0.10714, 0.51057), (-2.71412, -1.40813)),
        ],
    )
    def test_intervals(self, method, sigma, mu, quantile):
        res = type_two().fit()
        close(res.conf_int(0.1, method), [mu, sigma], 0, 1e-5)
        if quantile:
            close(res.quantile(0.1, alpha=0.1, method=method).iloc[0, 1:], quantile, 0, 1e-5)

    def test_rstar_is_near_the_exact_interval(self):
        close(
            type_two().fit().conf_int(0.1, "rstar"),
            [[-0.10714, 0.51057], [0.72422, 1.27654]],
            0,
            5e-3,
        )


class TestBetaInverseWeibull:
    times = load("machine_failures")["time"]

    @pytest.mark.parametrize(("unit", "llf"), [(1, -651.5437), (2194, 40.8696)])
    def test_machine_failures_tend_to_the_lognormal(self, unit, llf):
        res = at_boundary(
            evreg.BetaInverseWeibull(self.times / unit), "no finite maximum.*lognormal"
        )
        assert type(res.limit.model) is evreg.LogNormal and res.bse.isna().all()
        close([res.llf, res.limit.llf], llf, 0, 1e-4)
        logs = np.log(self.times / unit)
        close(res.limit.params, [logs.mean(), logs.std(ddof=0)])
        assert "depends on the units" in " ".join(str(res.summary()).split())

    def test_the_published_estimate_is_no_maximum(self):
        model, published = evreg.BetaInverseWeibull(self.times / 2194), [1.3838, 7.9252, 0.3334]
        close(model.loglike(published), 33.958, 0, 1e-3)
        close(model.score(published), [-14.4, 0.04, -174.8], 0, 0.06)
        assert model.loglike(published) < at_boundary(model, "lognormal").llf
        close(evreg.Weibull(self.times / 2194).fit().llf, 49.5585, 0, 1e-4)

    def test_the_moment_equations_have_no_root(self):
        law = evreg.betainvweibull(0.1401, 5.5426, 0.9248)
        close([law.moment(j) for j in (1, 2, 3)], [0.1734, 0.0596, 0.0407], 0, 1e-4)
        model = evreg.BetaInverseWeibull(self.times / 2194)
        res = at_boundary(model, r"no solution.*misses a moment by \d", method="moments")
        closest = evreg.betainvweibull(*res.mle_retvals["closest"])
        errors = [closest.moment(j) / ((self.times / 2194) ** j).mean() - 1 for j in (1, 2, 3)]
        close(res.mle_retvals["misfit"], np.abs(errors).max(), 1e-5)
        assert 0.01 < res.mle_retvals["misfit"] < 0.07 and res.params.isna().all()

    def test_a_root_near_the_lognormal_limit(self):
        x = (-np.log(np.random.default_rng(5).beta(2, 2, (150, 50))[83])) ** -0.5
        a, b, beta = evreg.BetaInverseWeibull(x).fit("moments", nrep=0).params
        law = stats.beta(a, b)
        ends = {"lb": law.ppf(1e-15), "ub": law.isf(1e-15)}
        found = [law.expect(lambda u, j=j: (-np.log(u)) ** (-j / beta), **ends) for j in (1, 2, 3)]
        close(found, [(x**j).mean() for j in (1, 2, 3)], 1e-7)
        assert b > 1000

    def test_an_interior_maximum_and_a_root(self):
        x = (-np.log(np.random.default_rng(1).beta(2, 3, 400))) ** (-1 / 3)

        def density(x, a, b, beta):
            return stats.beta.pdf(stats.invweibull.cdf(x, beta), a, b) * stats.invweibull.pdf(
                x, beta
            )

        res = evreg.BetaInverseWeibull(x).fit()
        top, where = climb(lambda p: np.log(density(x, *p)).sum(), [2, 3, 3])
        close([*res.params, res.llf], [*where, top], 1e-4)
        assert np.isfinite(res.conf_int(method="reparam")).all(axis=None)
        x = x[:150]
        with pytest.warns(evreg.IntervalWarning, match=r"\d+ of 60 resamples have no estimate"):
            res = evreg.BetaInverseWeibull(x).fit("moments", nrep=60)
        for j in (1, 2, 3):
            moment = integrate.quad(lambda t, j=j: t**j * density(t, *res.params), 0.2, 200)[0]
            close(moment, (x**j).mean(), 1e-6)
        assert res.mle_retvals["bootstrap_failures"] > 0 and res.cov_type == "bootstrap"
        assert "resamples have no estimate" in " ".join(str(res.summary()).split())
