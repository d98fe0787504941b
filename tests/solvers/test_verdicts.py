"""Samples on which a verdict is easily wrong. The maxima were found with SciPy."""

import numpy as np
import pytest
from fit_support import at_boundary, climb, close
from scipy import stats

import evreg


def inspections(edges):
    return evreg.Surv(edges[:-1], edges[1:], type="interval2")


def test_warranty_returns_seen_from_the_first_month():
    rows = inspections([1, 6, 12, 24, np.inf])
    res = evreg.LogNormal(rows, freq_weights=[1, 3, 6, 990], truncate_below=1).fit()
    close([*res.params, res.llf], [7.759406, 1.970929, -65.054226], 1e-5)


def test_a_long_ridge_toward_the_far_tail_is_climbed():
    counts = [10, 13, 9, 9, 5, 11, 6, 10, 4, 6, 7, 4, 6, 2, 5, 5, 3, 3, 4, 3, 3, 49872]
    rows = inspections([*range(3, 25), np.inf])
    close(evreg.Weibull(rows, freq_weights=counts, truncate_below=3).fit().llf, -1271.582882, 1e-7)


def test_probabilities_have_a_maximum_beyond_the_corner():
    rows = inspections([np.nan, 25, 50, 75, 100, np.nan])
    found = evreg.Weibull3(rows, freq_weights=[109, 42, 17, 7, 13]).fit().distribution_params()
    close(found[["shape", "scale", "threshold"]].iloc[0], [0.59403, 16.7147, 11.8503], 1e-3)


def test_exact_values_beyond_the_corner_are_sent_to_spacings():
    model = evreg.Weibull3([10.2, 10.9, 11.5, 13.8, 17.1, 19.4, 28.6, 41.0, 77.3, 160.5])
    ranking = evreg.compare(at_boundary(model, "spacings"), evreg.Weibull(model.endog).fit())
    assert ranking["weight"].isna().tolist() == [False, True]
    found = model.fit("spacings", nrep=0).distribution_params()
    close(found[["shape", "threshold", "scale"]].iloc[0], [0.45455, 10.067264, 20.087373], 1e-3)


@pytest.mark.parametrize("row", [7, 8])
def test_a_bound_does_not_cross_the_valley_before_a_spike(row):
    t = np.linspace(0, 1, 15)
    y = stats.genextreme.rvs(0.1, 30 + t, 2, (120, 15), random_state=1)[row]
    res = evreg.GEV.from_formula("y ~ t", {"y": y, "t": t}).fit()
    found = res.return_level(20, {"t": 1})["upper"].item()

    def llf(free):
        slope, sigma, xi = free
        end = found - stats.genextreme.isf(0.05, -xi, 0, sigma)
        return stats.genextreme.logpdf(y, -xi, end + slope * (t - 1), sigma).sum()

    height = max(climb(llf, [slope, 3, 0.8])[0] for slope in (-2, 2))
    close(2 * (res.llf - height), stats.chi2.ppf(0.95, 1), 1e-3)


def test_a_bound_that_the_profile_never_reaches_is_the_edge():
    age = np.array([300, 600, 1200, 1700, 1700, 1900, 2800, 2900.0])
    dead = np.isin(np.arange(8), [2, 4, 5])
    rows = evreg.Surv(age * ~dead, np.where(dead, age, np.inf), type="interval2")
    found = evreg.Weibull(rows).fit().quantile([0.25, 0.5])
    assert found[["lower", "upper"]].to_numpy().tolist() == [[0, np.inf]] * 2


@pytest.mark.parametrize("limit", [0.0, 5.0, 7.0, 100.0])
def test_the_corner_is_reached_from_the_top_of_a_spike(limit):
    y = limit + np.random.default_rng(3).gamma(0.7, size=14)
    res = at_boundary(evreg.Weibull3(y, truncate_below=limit), "unbounded")
    close(res.llf, stats.expon.logpdf(y, *stats.expon.fit(y)).sum(), 1e-5)


def test_a_heavy_tail_is_followed_as_sigma_goes_to_zero():
    x = np.array([1, 0, 2, 2, 1, 1, 2, 2, 0, 2, 2, 2, 0])
    failed = [3.251911, 3.287671, 3.396483, 3.434493, 3.596116, 3.83415, 3.837942, 4.293659]
    alive = [3.247144, 3.327424, 3.332486, 3.346224, 3.414051]
    rows = evreg.Surv([-np.inf] * 8 + alive, failed + [np.inf] * 5, type="interval2")
    model = evreg.GEV(rows, np.c_[np.ones(13), x], truncate_below=3.206183)
    # In the limit the rows with x > 0 are certain, and the others follow a power law.
    end = 2 * failed[0] - alive[3]

    def llf(free):
        law = stats.pareto(free[0], end, 3.206183 - end)
        return law.logcdf(failed[1]) + law.logsf([alive[0], alive[4]]).sum()

    assert -6e-4 < at_boundary(model, "no single finite").llf - climb(llf, [0.4])[0] < 1e-6


def test_huge_counts_are_not_taken_for_lost_digits():
    rows, counts = inspections([1, 6, 12, 24, np.inf]), 1e14 * np.array([1, 3, 6, 990])
    res = evreg.LogNormal(rows, freq_weights=counts, truncate_below=1).fit()
    close(res.params, [7.759406, 1.970929], 1e-5)


@pytest.mark.filterwarnings("ignore")
class TestAgainstASecondLikelihood:
    #: The number of samples of each family, fewer where they are slow.
    SLICE = {
        **dict.fromkeys(["Weibull", "Frechet", "LogNormal", "Gumbel", "LogLogistic", "Normal"], 30),
        **dict.fromkeys(["Exponential", "PointProcess", "RLargest", "Gumbel, scaling"], 12),
        **dict.fromkeys(["GEV", "Weibull3", "Frechet3", "GPD"], 10),
        **dict.fromkeys(["Weibull, limited", "LogNormal, limited"], 10),
        **dict.fromkeys(["GeneralizedGamma", "GLO", "Pearson3", "LogPearson3", "GEV, scaling"], 3),
        "BetaInverseWeibull": 1,
    }

    @pytest.mark.parametrize("family", SLICE)
    def test_a_slice_of_the_study(self, study, family):
        with np.errstate(all="ignore"):
            found = [study("verdicts").judge(family, 1, i) for i in range(self.SLICE[family])]
        assert [fault for _, fault, _ in found if fault] == []

    def test_the_slice_has_every_family(self, study):
        assert set(self.SLICE) == {*study("verdicts").LAWS, *study("verdicts").PROCESSES}

    @pytest.mark.parametrize(
        "sample",
        [
            ("GEV", 11, 51),
            ("Weibull3", 12, 12),
            ("Weibull, limited", 11, 8),
            ("Gumbel, scaling", 2026, 10),
            ("LogNormal, limited", 2026, 16),
            ("Weibull3", 2026, 217),
            ("Pearson3", 2026, 66),
            ("GEV, scaling", 2026, 12),
            ("Frechet3", 4177, 4),
            ("GEV, scaling", 4177, 106),
            ("Weibull3", 4177, 247),
        ],
    )
    def test_cusps_and_rows_hidden_in_the_tail(self, study, sample):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge(*sample)[1] == ""

    @pytest.mark.parametrize("number", [48, 61])
    def test_a_profile_ignores_heights_that_are_all_rounding(self, study, number):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge("GeneralizedGamma", 90127, number)[1] == ""

    def test_a_scale_that_grows_in_one_group_is_no_spike(self, study):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge("GEV, scaling", 90127, 49)[:2] == ("boundary", "")

    def test_a_peak_on_each_side_of_a_truncation_limit(self, study):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge("GEV", 90127, 84)[:2] == ("converged", "")

    @pytest.mark.parametrize(
        "sample",
        [
            ("GEV", 90127, 108),
            ("Pearson3", 90127, 82),
            ("GEV, scaling", 90127, 43),
            ("GEV", 90127, 69),
        ],
    )
    def test_a_cusp_or_a_ridge_that_the_rivals_miss(self, study, sample):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge(*sample)[:2] == ("boundary", "")

    @pytest.mark.parametrize(
        ("sample", "height"),
        [
            (("GEV, scaling", 56311, 22), -66.8106),
            (("GEV, scaling", 777, 74), -49.3178),
            (("GEV, scaling", 56311, 39), -13.7741),
            (("GeneralizedGamma", 56311, 135), -2.8822),
            (("Frechet3", 56311, 88), -13.1743),
            (("Weibull3", 4177, 15), -149.3932),
            (("GEV, scaling", 8123, 306), -5.9012),
            # Its height depends on how far the digits last, from -15.035 to -15.029.
            (("Weibull3", 8123, 384), -15.04),
        ],
    )
    def test_some_rows_far_in_a_hidden_tail(self, study, sample, height):
        res = self.fit(study, *sample)
        assert res.status == "boundary"
        assert "no single finite maximum" in res.message
        assert height - study("verdicts").TOLERANCE < res.llf < height + 0.02

    def test_a_low_peak_is_not_preferred_to_a_power_law(self, study):
        res = self.fit(study, "GEV, scaling", 56311, 228)
        assert res.status == "boundary"
        assert res.llf > -26.59

    def test_a_peak_far_below_the_nested_gumbel_is_not_the_maximum(self, study):
        rows = study("verdicts").draw("GEV, scaling", 9417, 23)[1]
        gumbel = study("verdicts").model_of("Gumbel, scaling", rows).fit()
        res = self.fit(study, "GEV, scaling", 9417, 23)
        assert res.status == "boundary"
        assert res.llf > gumbel.llf > -18.9

    def test_groups_that_leave_the_support_are_on_a_plateau(self, study):
        res = self.fit(study, "Weibull3", 56311, 132)
        assert res.message.startswith("The likelihood has no single")
        # The groups without a failure are sure to survive, so the first alone sets the height.
        rows = study("verdicts").draw("Weibull3", 56311, 132)[1]

        def llf(free):
            cdf = stats.weibull_min(*free).cdf(np.r_[rows.lower[:6], rows.above[0]])
            return rows.count[:6] @ np.log(np.diff(cdf) / cdf[-1])

        close(res.llf, climb(llf, [1.7, 0.8, 1.6])[0], 1e-6)

    def test_an_end_on_a_truncation_limit_gains_nothing_by_rounding(self, study):
        assert -8.04 < self.fit(study, "GEV", 8123, 393).llf < 0

    def test_sigma_can_go_to_zero_at_one_truncated_value(self, study):
        assert "unbounded" in self.fit(study, "GEV", 4177, 22).message

    def test_a_slow_climb_toward_a_sigma_of_zero_is_unbounded(self, study):
        res = self.fit(study, "GEV, scaling", 56311, 165)
        assert res.llf == np.inf
        assert "sigma goes to 0" in res.message

    @pytest.mark.slow
    def test_a_climb_that_crawls_along_a_cusp_is_freed(self, study):
        assert -6.52 < self.fit(study, "GEV, scaling", 6303, 152).llf < -6.3

    def test_a_small_group_fits_better_in_the_tail_of_the_others(self, study):
        res = self.fit(study, "GEV, scaling", 6303, 116)
        close([res.llf, res.params["scaling.x2"]], [-37.952125, -3.0625], 1e-4)

    @pytest.mark.parametrize(
        "sample", [("LogPearson3", 56311, 250), ("GEV, scaling", 56311, 165), ("GEV", 8123, 191)]
    )
    def test_the_study_takes_no_underflow_spike_or_slope_for_a_maximum(self, study, sample):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge(*sample)[1] == ""

    @staticmethod
    def fit(study, family, seed, number):
        with np.errstate(all="ignore"):
            rows = study("verdicts").draw(family, seed, number)[1]
        return study("verdicts").model_of(family, rows).fit()

    def test_rounding_that_the_end_of_the_support_magnifies(self, study):
        with np.errstate(all="ignore"):
            assert study("verdicts").judge("GEV, scaling", 777, 35)[1] == ""

    def test_a_local_maximum_hides_no_higher_branch_in_a_truncated_tail(self, study):
        res = self.fit(study, "Weibull3", 4177, 64)
        assert res.status == "boundary"
        # SciPy has a local maximum of -18.85. On the other branch mpmath reaches -17.02.
        assert -17.6 < res.llf < -17.02
