"""statsmodels' interface: tests, covariances, the null model and the summaries."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from fit_support import MOTORS, Z, close, grinders, load, motors, wind
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

import evreg

DATA = load("motorettes")


def sets(formula="voltage ~ C(case)", **options):
    return evreg.Weibull.from_formula(formula, load("epoxy_voltages"), **options).fit()


def test_labels_and_attributes():
    res, names = motors(), ["Intercept", "temp", "sigma"]
    assert isinstance(res.model, GenericLikelihoodModel) and isinstance(res.summary(), Summary)
    for table in (res.params, res.bse, res.tvalues, res.pvalues, res.cov_params(), res.conf_int()):
        assert table.index.tolist() == names
    close(res.conf_int(), np.column_stack([res.params - Z * res.bse, res.params + Z * res.bse]))
    close(res.conf_int(cols=[1]), res.conf_int(cols=["temp"]))
    close(res.pvalues, 2 * stats.norm.sf(np.abs(res.params / res.bse)))
    close(res.bsejac, np.sqrt(np.diag(np.linalg.inv(res.score_obsv.T @ res.score_obsv))))
    close(res.fittedvalues, res.get_distribution().mean())
    close(res.model.predict(res.params, {"temp": [130]}), res.predict({"temp": [130]}))
    assert (res.nobs, res.df_model, res.df_resid) == (40, 1, 37)


def test_free_parameters_are_counted_without_an_intercept():
    one, other = sets(), sets("voltage ~ 0 + C(case)")
    close([other.aic, other.bic], [12 - 2 * one.llf, 6 * np.log(100) - 2 * one.llf])
    close([other.llnull, other.df_model], [sets("voltage ~ 1").llf, 4])
    close(other.llr_pvalue, stats.chi2.sf(2 * (one.llf - one.llnull), 4))


def test_the_null_model_drops_the_covariates_of_every_part():
    res = sets(sigma="~ case")
    close([res.llnull, res.df_model], [sets("voltage ~ 1").llf, 5])


def test_linear_hypotheses():
    res = sets("voltage ~ case", sigma="~ case")
    test = res.t_test("log_sigma.case = 0.1")
    close(test.tvalue, (res.params["log_sigma.case"] - 0.1) / res.bse["log_sigma.case"])
    b, cov = res.params.to_numpy()[1::2], res.cov_params().to_numpy()[1::2, 1::2]
    chi2 = b @ np.linalg.solve(cov, b)
    close(res.wald_test("case = 0, log_sigma.case = 0").statistic, chi2)
    close(res.f_test(np.eye(4)[1::2]).fvalue, chi2 / 2)
    assert "log_sigma.case" in res.wald_test_terms().table.index and "c0" in str(test)


def test_terms_and_pairs():
    res = sets()
    terms = res.wald_test_terms(skip_single=True)
    close(terms.table["statistic"], res.wald_test(np.eye(6)[1:5]).statistic)
    assert "C(case)" in str(terms)
    pairs = res.t_test_pairwise("C(case)").result_frame
    close(pairs.loc["3-2", "coef"], res.params.iloc[2] - res.params.iloc[1])
    close(
        pairs, sets("voltage ~ 0 + C(case)").t_test_pairwise("C(case)").result_frame.astype(float)
    )


class TestRobust:
    groups = np.arange(40) % 8

    def test_against_survreg(self):
        res = motors(cov_type="HC0")
        close(res.bse, [0.5086127637, 0.002524521797, 0.09192931607], 1e-5)
        close(motors(cov_type="HC1").bse, res.bse * np.sqrt(40 / 37))
        res = motors(cov_type="cluster", cov_kwds={"groups": self.groups, "use_correction": False})
        close(res.bse, [0.3646258382, 0.001767277937, 0.08723890032], 1e-5)
        corrected = motors(cov_type="cluster", cov_kwds={"groups": self.groups})
        close(corrected.bse, res.bse * np.sqrt(8 / 7 * 39 / 37))

    def test_hac_is_newey_and_west(self):
        res = wind()
        s, bread = res.model.score_obs(res.params), res.cov_params().to_numpy()
        lags = np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
        wanted = bread @ s.T @ np.maximum(1 - lags / 4, 0) @ s @ bread
        close(wind(cov_type="HAC", cov_kwds={"maxlags": 3}).cov_params(), wanted, 1e-5)

    @pytest.mark.parametrize("kind", ["HC0", "HC1", "cluster"])
    def test_weights_are_repeated_rows_and_groups_follow_dropped_rows(self, kind):
        data = DATA.assign(
            w=1 + np.arange(40) % 3, g=self.groups, temp=DATA["temp"].mask(DATA.index == 12)
        )
        long = data.dropna().loc[lambda d: d.index.repeat(d["w"])]

        def bse(data, **options):
            kwds = {"groups": data["g"]} if kind == "cluster" else None
            model = evreg.Weibull.from_formula(MOTORS, data, **options)
            return model.fit(cov_type=kind, cov_kwds=kwds).bse

        close(bse(data, freq_weights="w"), bse(long))

    def test_the_user_is_told_which_intervals_use_it(self):
        res = motors(cov_type="HC0")
        assert "reparametrized and automatic intervals use the HC0" in " ".join(
            str(res.summary()).split()
        )
        assert not np.allclose(res.conf_int(method="reparam"), motors().conf_int(method="reparam"))
        with pytest.warns(evreg.IntervalWarning, match="do not use the HC0"):
            close(res.conf_int(method="lr"), motors().conf_int(method="lr"))


class TestSummary:
    def test_its_content(self):
        text = " ".join(str(grinders().summary()).split())
        for part in (
            "Exact: 12",
            "Right censored: 8",
            "Status: converged",
            "-73.362",
            "AIC: 150.724",
        ):
            assert part in text
        assert "Wald Reparametrized Likelihood ratio Use: exact (auto)" in text
        assert re.search(r"shape 1\.6467( \S+){4} 0\.9277 2\.6426( \S+){2} scale 162\.223", text)
        text = " ".join(str(motors().summary()).split())
        assert "LL-Null: -169.527 " in text and "Use: r* (auto)" in text

    def test_a_large_sample_needs_no_automatic_column(self):
        y = np.random.default_rng(0).gumbel(size=500)
        assert "auto)" not in str(evreg.Gumbel(y).fit().summary())

    def test_classical_parameters_need_a_clear_sign_of_xi(self):
        near = str(evreg.GEV(evreg.datasets.load("venice_sea_levels")["level"]).fit().summary())
        assert "Classical" not in near and "finite point" not in near and "xi is open" in near
        clear = str(evreg.GEV(np.random.default_rng(0).beta(3, 3, 300)).fit().summary())
        assert "Classical" in clear and "finite point" in clear

    @pytest.mark.parametrize("res", [grinders(), motors(), wind(), sets(sigma="~ C(case)")])
    def test_a_column_has_one_number_of_decimals(self, res):
        for block in res.summary().report.blocks:
            for cells in list(zip(*block.rows, strict=True))[1:]:
                assert len({len(m[1]) for cell in cells if (m := re.search(r"\.(\d+)", cell))}) <= 1

    @pytest.mark.parametrize("res", [grinders(), motors(), wind(), sets(sigma="~ C(case)")])
    def test_its_width(self, res):
        assert max(map(len, str(res.summary()).splitlines())) <= 100

    def test_any_methods_at_any_level(self):
        methods = ("wald", "reparam", "lr", "exact", "rstar", "bootstrap")
        text = str(grinders().summary(0.1, methods))
        for method in methods:
            assert f"{grinders().conf_int(0.1, method).iloc[1, 1]:.4f}" in text
        assert "90% confidence" in text and max(map(len, text.splitlines())) <= 100

    def test_summary2_and_summary_col(self):
        close(motors().summary2().tables[1].iloc[:, 1], motors().bse)
        assert "temp" in str(motors().summary2())
        table = str(summary_col([motors(), grinders()], stars=True))
        assert "-0.0453***" in table and "(0.0032)" in table

    @pytest.mark.parametrize("kind", ["summary", "summary2"])
    def test_names_stay_text(self, kind):
        data = pd.DataFrame(
            {"=1+1": DATA["time"], "<script>": DATA["temp"], "50%_{x}": DATA.index % 3}
        )
        res = evreg.Weibull.from_formula("`=1+1` ~ `<script>` + `50%_{x}`", data).fit()
        summary = getattr(res, kind)()
        assert "<script>" in summary.as_text() and "50%_{x}" in summary.as_text()
        for page in (summary.as_html(), summary._repr_html_()):
            assert "&lt;script&gt;" in page and "<script>" not in page
        assert r"50\%\_\{x\}" in summary.as_latex() and r"\textless{}script" in summary.as_latex()
        cells = {cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row}
        assert {"'=1+1", "<script>", "50%_{x}"} <= cells
        assert "<script>" not in res.summary().tables[1].as_html()


def test_the_sandwich_members_respect_weights_and_held_parameters():
    data = load("motorettes").assign(n=4)
    weighted = evreg.Weibull.from_formula(MOTORS, data, freq_weights="n").fit()
    repeated = evreg.Weibull.from_formula(MOTORS, data.loc[data.index.repeat(4)]).fit()
    close([weighted.bsejhj, weighted.bsejac], [repeated.bsejhj, repeated.bsejac], 1e-5)
    held = {"fixed": {"sigma": 1}}
    close(motors(**held).bsejhj[:2], motors(**held, cov_type="HC0").bse[:2], 1e-6)


def test_clusters_set_the_degrees_of_freedom():
    res = motors(cov_type="cluster", cov_kwds={"groups": np.arange(40) % 5}, use_t=True)
    close((res.conf_int().iloc[1, 1] - res.params.iloc[1]) / res.bse.iloc[1], stats.t.isf(0.025, 4))
    assert res.f_test("temp = 0").df_denom == 4
