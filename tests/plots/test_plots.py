"""What the plots draw, against SciPy and identities."""

import subprocess
import sys
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fit_support import Z, close, load
from matplotlib import pyplot as plt
from scipy import stats

import evreg
from evreg import plots

matplotlib.use("Agg")
TIMES = 100 * np.random.default_rng(1).weibull(2, 60)
grinders = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", load("grinders")).fit()
motors = evreg.Weibull.from_formula("Surv(time, status) ~ temp", load("motorettes")).fit()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


agree = partial(close, rel=1e-7)


def at_boundary(model):
    with pytest.warns(evreg.BoundaryWarning):
        return model.fit()


def line(ax, label):
    (found,) = (one for one in ax.lines if label in (one.get_label(), one.get_gid()))
    return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)


def band(ax, at, along):
    """The bounds of the first band where its coordinate number `along` is `at`."""
    corners = ax.collections[0].get_paths()[0].vertices
    across = corners[corners[:, along] == at, 1 - along]
    return across.min(), across.max()


def notes(ax):
    return " ".join(text.get_text() for text in ax.texts).replace("\n", " ")


def test_matplotlib_is_optional(monkeypatch):
    code = "import sys, evreg.plots; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        plots.probability(grinders)


PAPERS = {
    "Weibull": evreg.Weibull(TIMES),
    "Frechet": evreg.Frechet(TIMES),
    "lognormal": evreg.LogNormal(TIMES),
    "Gumbel (maxima)": evreg.Gumbel(TIMES),
    "Gumbel (minima)": evreg.Gumbel(TIMES, tail="min"),
    "exponential": evreg.GPD(TIMES, threshold=0),
}


@pytest.mark.parametrize(("name", "model"), PAPERS.items())
def test_fit_is_straight_on_its_paper(name, model):
    res = model.fit(fixed={"xi": 0} if "xi" in model.exog_names else None)
    (ax,) = plots.probability(res).axes
    x, p = line(ax, "fit")
    assert ax.get_title("left").endswith(f"{name} paper")
    agree(res.get_distribution().cdf(x), p, rel=1e-8)
    assert np.corrcoef(ax.transData.transform(np.column_stack([x, p])).T)[0, 1] > 1 - 1e-12
    agree(line(ax, "data"), [np.sort(TIMES), (np.arange(60) + 0.5) / 60])
    ticks = [float(label.get_text().rstrip("%")) for label in ax.get_yticklabels()]
    agree(ticks, 100 * ax.get_yticks())


def test_censored_points_are_halfway_up_kaplan_meier():
    data = load("grinders")
    sample = stats.CensoredData.right_censored(data["time"], data["failed"] == 0)
    cdf = stats.ecdf(sample).cdf.evaluate
    (ax,) = plots.probability(grinders).axes
    x, p = line(ax, "data")
    agree(p, (cdf(x * 0.9999) + cdf(x * 1.0001)) / 2)
    assert ax.get_xlabel() == "time"


def test_truncated_and_interval_points_follow_the_true_cdf():
    rng, law = np.random.default_rng(2), stats.weibull_min(2, scale=100)
    time, entry = law.rvs(4000, random_state=rng), rng.uniform(30, 90, 4000)
    data = pd.DataFrame({"entry": entry, "age": time, "dead": 1, "low": time // 20 * 20})
    late = evreg.Weibull.from_formula("Surv(entry, age, dead) ~ 1", data[time > entry]).fit()
    coarse = evreg.Weibull.from_formula("Surv(low, low + 20, type='interval2') ~ 1", data).fit()
    for res, label in ((late, "age"), (coarse, "value between low and low + 20")):
        (ax,) = plots.probability(res, method="wald").axes
        x, p = line(ax, "data")
        agree(p, law.cdf(x), abs=0.04)
        assert ax.get_xlabel() == label


def test_band_is_the_delta_method_at_the_level_asked():
    (ax,) = plots.probability(grinders, alpha=0.1, method="wald").axes
    x, p = (values[20] for values in line(ax, "fit"))
    slope = np.array([1, np.log(-np.log1p(-p))])
    margin = stats.norm.isf(0.05) * np.sqrt(slope @ grinders.cov_params() @ slope)
    agree(band(ax, p, 1), x * np.exp([-margin, margin]))
    assert ax.get_legend_handles_labels()[1][-1] == "90% band, Wald"


@pytest.mark.parametrize(("exog", "temp"), [(None, 182.5), ({"temp": 130}, 130)])
def test_values_are_moved_to_the_row_that_is_named(exog, temp):
    (ax,) = plots.probability(motors, exog).axes
    failed, (start, slope, sigma) = load("motorettes").query("status == 1"), motors.params
    moved = failed["time"] * np.exp(slope * (temp - failed["temp"]))
    agree(line(ax, "data")[0], np.unique(moved))
    x, p = line(ax, "fit")
    agree(x, stats.weibull_min.ppf(p, 1 / sigma, scale=np.exp(start + slope * temp)))
    assert f"moved to temp = {temp}" in notes(ax)


def test_arrays_are_drawn_at_their_means():
    design = np.column_stack([np.ones(60), np.linspace(0, 1, 60)])
    res = evreg.Gumbel(TIMES, design, exog_sigma=design, offset=10 * design[:, 1]).fit()
    x, p = line(plots.probability(res).axes[0], "fit")
    location, log_sigma = np.reshape(res.params.to_numpy(), (2, 2)) @ [1, 0.5]
    agree(x, stats.gumbel_r.ppf(p, location + 5, np.exp(log_sigma)))


@pytest.mark.parametrize("side", [1, -1])
def test_return_levels_respect_the_tail(side):
    res = evreg.GEV(side * TIMES, tail="max" if side > 0 else "min").fit()
    (ax,) = plots.return_levels(res).axes
    (period, level), (location, sigma, xi) = line(ax, "fit"), res.params
    agree(side * level, stats.genextreme.isf(1 / period, -xi, side * location, sigma))
    agree(band(ax, period[20], 0), res.return_level(period[20]).iloc[0, 1:], rel=1e-6)
    period, level = line(ax, "data")
    agree([period.max(), level[period.argmax()]], [120, side * TIMES.max()])


@pytest.mark.parametrize(("per_year", "unit"), [(None, "observations"), (12, "years")])
def test_gpd_periods_use_the_rate(per_year, unit):
    res = evreg.GPD(TIMES, threshold=50, per_year=per_year).fit()
    (ax,) = plots.return_levels(res, method="wald").axes
    (period, level), (sigma, xi) = line(ax, "fit"), res.params
    expected = period * (per_year or 1) * np.mean(TIMES > 50)
    agree(level, stats.genpareto.isf(1 / expected, xi, 50, sigma))
    agree(line(ax, "data")[0].max(), 120 / (per_year or 1))
    assert ax.get_xlabel().endswith(unit)


def test_diagnostics():
    res = evreg.Gumbel(TIMES).fit()
    law, p, ordered = stats.gumbel_r(*res.params), (np.arange(60) + 0.5) / 60, np.sort(TIMES)
    first, second, third, fourth = plots.diagnostics(res).axes
    agree(first.lines[0].get_data(), [law.cdf(ordered), p])
    agree(second.lines[0].get_data(), [law.ppf(p), ordered])
    agree(line(third, "fit")[1], law.cdf(line(third, "fit")[0]))
    hazard = -law.logsf(TIMES)
    deviance = np.sign(hazard - 1) * np.sqrt(2 * (hazard - 1 - np.log(hazard)))
    agree(line(fourth, "observed")[1], deviance)
    ax = plots.diagnostics(motors).axes[3]
    assert [len(line(ax, kind)[0]) for kind in ("observed", "right-censored")] == [17, 23]


def test_profile_and_its_intervals():
    res = evreg.Gumbel(TIMES).fit()
    (ax,) = plots.profile(res, "sigma").axes

    def best(sigma):
        location = -sigma * np.log(np.mean(np.exp(-TIMES / sigma)))
        return stats.gumbel_r.logpdf(TIMES, location, sigma).sum()

    values, llf = line(ax, "profile")
    agree(llf, [best(value) for value in values], abs=1e-5)
    agree([best(end) for end in line(ax, "lr")[0]], res.llf - Z**2 / 2, abs=1e-5)
    sigma, margin = res.params["sigma"], np.array([-Z, Z]) * res.bse["sigma"]
    agree(line(ax, "wald")[0], sigma + margin)
    agree(line(ax, "reparam")[0], sigma * np.exp(margin / sigma))


def test_contours_lie_at_their_levels():
    voltage = load("failure_voltages")["voltage"]
    res = evreg.Weibull(voltage).fit()
    usual, achcar = plots.contours(res).axes
    theta1, theta2 = line(achcar, "exact")
    mu, sigma = line(usual, "exact")
    agree([np.log(sigma), (mu - res.params.iloc[0]) / sigma], [theta1, theta2], abs=1e-9)
    llf = stats.weibull_min.logpdf(voltage.to_numpy()[:, None], 1 / sigma, 0, np.exp(mu)).sum(0)
    agree(llf, res.llf - 1, abs=1e-3)
    # The covariance of (mu, sigma), and so that of (theta1, theta2).
    cov = np.array([[0.00062888, -0.00014383], [-0.00014383, 0.00033914]])
    for ax, spread in ((usual, cov), (achcar, cov[::-1, ::-1] / 0.106572**2)):
        steps = np.array(line(ax, "normal")) - line(ax, "maximum")
        agree((steps * np.linalg.solve(spread, steps)).sum(0), 2, rel=1e-3)
    assert "16523" in notes(usual) and "84.5" in notes(achcar)


def test_life_against_a_number_finds_rows_by_label():
    data = load("motorettes")
    (ax,) = plots.life(motors, data[::-1], "temp", p=0.1).axes
    (temp, life), (start, slope, sigma) = line(ax, "10%"), motors.params
    agree(life, stats.weibull_min.ppf(0.1, 1 / sigma, 0, np.exp(start + slope * temp)))
    agree(line(ax, "right-censored"), data.query("status == 0")[["temp", "time"]].T)
    with pytest.raises(evreg.DataError, match="not the frame that was fitted"):
        plots.life(motors, data[::-1].reset_index(drop=True), "temp")


def test_life_against_a_factor_holds_the_others():
    data = pd.DataFrame({"y": TIMES, "g": list("bac") * 20, "x": np.arange(60.0)}, [0] * 60)
    data.iloc[0, 2] = np.nan
    res = evreg.LogNormal.from_formula("y ~ g + x", data).fit()
    start, b, c, slope, _ = res.params
    for at, x in ((None, 30), ({"x": 5}, 5)):
        (ax,) = plots.life(res, data, "g", at=at).axes
        agree(line(ax, "median")[1], np.exp(start + np.array([0, b, c]) + slope * x))
        assert f"x = {x};" in notes(ax)
    place, y = line(ax, "observed")
    agree([place.round(), y], [([1, 0, 2] * 20)[1:], TIMES[1:]])
    with pytest.raises(ValueError, match="at cannot hold 'z'"):
        plots.life(res, data, "g", at={"z": 1})


@pytest.mark.parametrize("origin", [0, 1e9])
def test_mean_residual_life_is_a_t_interval(origin):
    values, levels = np.append(TIMES, np.nan) + origin, np.array([50, 90, 900]) + origin
    (ax,) = plots.mean_residual_life(values, levels).axes
    assert "left out" in notes(ax)
    assert line(ax, "mean excess")[0].tolist() == levels[:2].tolist()
    for level, mean in zip(*line(ax, "mean excess"), strict=True):
        excess = values[values > level] - level
        agree(mean, excess.mean())
        agree(band(ax, level, 0), stats.ttest_1samp(excess, 0).confidence_interval())


def test_threshold_stability_matches_scipy():
    values = stats.genpareto.rvs(0.2, size=400, random_state=3)
    shape, scale = plots.threshold_stability(values, [1.0]).axes
    xi, _, sigma = stats.genpareto.fit(values[values > 1], floc=1)
    agree([ax.lines[0].get_ydata()[0] for ax in (shape, scale)], [xi, sigma - xi], rel=2e-3)
    cov = evreg.GPD(values, threshold=1).fit().cov_params().to_numpy()
    width = np.ptp(scale.collections[0].get_segments()[0][:, 1])
    agree(width, 2 * Z * np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1]))
    assert "No maximum at" in notes(plots.threshold_stability(load("wind_speeds")["speed"]).axes[0])


def test_names_stay_text():
    y, x, levels = r"$\bad$ 50%", "_<script>$^$", ["$a_$", r"$\b$"]
    data = pd.DataFrame({y: TIMES, x: levels * 30})
    res = evreg.Gumbel.from_formula(f"`{y}` ~ `{x}`", data).fit()
    figure, axes = plt.subplots(4)
    plots.probability(res, ax=axes[0])
    plots.life(res, data, x, ax=axes[1])
    plots.profile(res, 1, ax=axes[2])
    plots.mean_residual_life(data[y], ax=axes[3])
    figure.draw_without_rendering()  # none of these names is valid as maths
    assert (axes[1].get_xlabel(), axes[1].get_ylabel()) == (x, y)


def test_draws_on_the_given_axes_and_changes_no_style():
    before, figure = dict(matplotlib.rcParams), matplotlib.figure.Figure()
    assert plots.diagnostics(grinders, ax=figure.subfigures(1, 2)[0].subplots(2, 2)) is figure
    assert dict(matplotlib.rcParams) == before and not plt.get_fignums()
    with pytest.raises(ValueError, match="sequence of 4"):
        plots.diagnostics(grinders, ax=figure.axes[0])


def test_a_beta_inverse_weibull_is_drawn_on_frechet_paper():
    res = evreg.BetaInverseWeibull(evreg.betainvweibull(2, 3, 3).rvs(400, random_state=1)).fit()
    (ax,) = plots.probability(res, method="wald").axes
    x, p = line(ax, "fit")
    agree(x, evreg.betainvweibull(*res.params).ppf(p), rel=1e-6)
    assert "on Frechet paper" in ax.get_title("left")


def test_boundary_fit_draws_its_limit():
    times = load("machine_failures")["time"]
    (ax,) = plots.probability(at_boundary(evreg.BetaInverseWeibull(times))).axes
    x, p = line(ax, "fit")
    agree(np.log(x), stats.norm.ppf(p, *stats.norm.fit(np.log(times))), rel=1e-6)
    assert "its limit, LogNormal" in notes(ax)


def test_group_without_failures_is_unbounded_and_not_the_reference():
    data = pd.DataFrame({"t": TIMES[:20], "d": np.repeat([0, 1], 10), "g": np.repeat([*"ab"], 10)})
    res = at_boundary(evreg.Weibull.from_formula("Surv(t, d) ~ g", data))
    assert "g = b" in notes(plots.diagnostics(res).axes[1])
    figure = plots.life(res, data, "g", p=0.5)
    figure.draw_without_rendering()
    assert "unbounded" in notes(figure.axes[0])


def test_missing_band_is_said():
    res = at_boundary(evreg.GEV([1, 5, 8, 9, 9.5, 9.8, 9.9, 10]))
    with pytest.warns(evreg.IntervalWarning):
        (ax,) = plots.return_levels(res).axes
    assert "no band" in notes(ax) and not ax.collections


def test_default_band_suits_the_fit():
    for options, name in (({"method": "lmoments"}, "bootstrap"), ({"cov_type": "HC0"}, "Wald")):
        (ax,) = plots.probability(evreg.Gumbel(TIMES).fit(**options)).axes
        assert ax.get_legend_handles_labels()[1][-1].endswith(name)


@pytest.mark.parametrize(("model", "unit"), [(evreg.Weibull, 1e-12), (evreg.Gumbel, 1e12)])
def test_limits_follow_the_units(model, unit):
    plain, scaled = (plots.probability(model(TIMES * k).fit()) for k in (1, unit))
    scaled.draw_without_rendering()
    agree(scaled.axes[0].get_xlim(), np.array(plain.axes[0].get_xlim()) * unit, rel=1e-5)


def test_many_rows_keep_their_extremes():
    values = np.random.default_rng(4).gumbel(size=30_000)
    res = evreg.Gumbel(values).fit()
    x, _ = line(plots.probability(res).axes[0], "data")
    assert len(x) <= 2000
    agree(x[[0, 1, -2, -1]], np.sort(values)[[0, 1, -2, -1]])
    contour = np.transpose(line(plots.contours(res).axes[0], "exact"))[::7]
    agree([stats.gumbel_r.logpdf(values, *point).sum() for point in contour], res.llf - 1, abs=0.01)
    sigma, llf = line(plots.profile(res, "sigma").axes[0], "profile")
    agree(res.model.fit(fixed={"sigma": sigma[5]}).llf, llf[5], abs=0.01)


def test_refusals_say_why_and_leave_no_figure():
    emptied, held = evreg.Gumbel(TIMES).fit(), evreg.Gumbel(TIMES).fit(fixed={"sigma": 40})
    emptied.remove_data()
    for draw, arguments, reason in [
        (plots.probability, [emptied], "remove_data"),
        (plots.probability, [motors, {"temp": [150, 170]}], "one row"),
        (plots.return_levels, [motors, {"temp": np.nan}], "missing value"),
        (plots.diagnostics, [at_boundary(evreg.Gumbel([2.0, 2.0, 2.0]))], "all values are equal"),
        (plots.profile, [held, "sigma"], "is fixed"),
        (plots.profile, [motors, "tmp"], "Did you mean 'temp'"),
        (plots.contours, [motors], "one location and sigma"),
        (plots.life, [motors, load("motorettes"), "time"], "Unknown covariate"),
        (plots.mean_residual_life, [[1, 2, 3, 4, 5, np.inf]], "infinite"),
        (plots.threshold_stability, [TIMES, [1e6]], "lower thresholds"),
    ]:
        with pytest.raises(ValueError, match=reason):
            draw(*arguments)
    assert not plt.get_fignums()


def test_threshold_stability_allows_for_policy_limits():
    losses = np.minimum(stats.genpareto.rvs(0.5, size=2000, random_state=0), 15)
    capped = evreg.Surv(losses, losses < 15)
    shape = plots.threshold_stability(capped, [1, 2]).axes[0].lines[0].get_ydata()[0]
    seen = stats.CensoredData.right_censored(losses[losses > 1], losses[losses > 1] == 15)
    assert shape == pytest.approx(stats.genpareto.fit(seen, 0.5, floc=1)[0], abs=1e-3)
    with pytest.raises(evreg.DataError, match="no mean excess"):
        plots.mean_residual_life(capped)
    with pytest.raises(evreg.DataError, match="right-censored"):
        plots.threshold_stability(evreg.Surv(losses, losses < 15, type="left"))
