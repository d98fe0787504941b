"""Every model with every option, answer, interval method, ``fit_many`` and saving.

Each cell agrees with the plain route, or is refused by name. Add a new feature to these tables.
"""

import io
import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from fit_support import close
from matplotlib import pyplot as plt

import evreg
from evreg import plots
from evreg._models.registry import public_models
from evreg._results.description import declaration_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

plt.switch_backend("Agg")
ROWS = 60
MODELS = {model.__name__: model for model in public_models()}
#: What a model needs besides its rows.
NEEDS = {
    "GPD": {"threshold": 18.0, "per_year": 4.0},
    "PointProcess": {"threshold": 18.0, "per_year": 4.0},
    "RLargest": {"block": "block"},
    "BetaInverseWeibull": {"free_scale": True},
}
#: The left side, the right side, the options of the model and of the fit, and the word by which a
#: model that lacks the feature refuses it.
OPTIONS = {
    "plain": ("y", "1", {}, {}, None),
    "covariate": ("y", "x", {}, {}, None),
    "factor": ("y", "C(group)", {}, {}, None),
    "sigma": ("y", "1", {"sigma": "~ x"}, {}, "sigma"),
    "xi": ("y", "1", {"xi": "~ x"}, {}, "xi"),
    "scaling": ("y", "1", {"scaling": "~ x"}, {}, "scaling"),
    "rate": ("y", "1", {"rate": "~ x"}, {}, "rate"),
    "minima": ("mirrored", "1", {"tail": "min"}, {}, "tail"),
    "right censored": ("Surv(time, failed)", "1", {}, {}, "censored"),
    "intervals": ("Surv(low, high, type='interval2')", "1", {}, {}, "censored"),
    "limited": ("Surv(weak, broke)", "1", {"limited": True}, {}, "limited"),
    "truncated": ("y", "1", {"truncate_below": 9.0}, {}, "truncate_below"),
    "weights": ("y", "1", {"freq_weights": "count"}, {}, "freq_weights"),
    "withdrawals": ("y", "1", {"removed": "out"}, {}, "removed"),
    "offset": ("y", "1", {"offset": "known"}, {}, None),
    "held slope": ("y", "x", {}, {"fixed": "slope"}, None),
    "prior": ("y", "1", {}, {"xi_prior": "martins-stedinger"}, "xi"),
    "robust": ("y", "1", {}, {"cov_type": "HC0"}, "cov_type"),
    "lmoments": ("y", "1", {}, {"method": "lmoments"}, "lmoments"),
    "spacings": ("y", "1", {}, {"method": "spacings"}, "spacings"),
}
NOW, THEN = {"x": [0.4], "group": ["b"], "known": [0.02]}, {"x": [0], "group": ["a"], "known": [0]}


@cache
def station(seed):
    rng, block = np.random.default_rng(seed), np.arange(ROWS) // 3
    x = np.linspace(-1, 1, ROWS // 3)[block]
    y = (20 + 4 * rng.gumbel(size=ROWS)) * np.exp(0.05 * x)
    broke = rng.random(ROWS) < 0.6
    return pd.DataFrame(
        {
            "y": y,
            "mirrored": 36 - y,
            "x": x,
            "group": np.array(["a", "b"])[block % 2],
            "block": block,
            "time": np.minimum(y, 29.0),
            "failed": y < 29,
            "low": np.floor(y),
            "high": np.floor(y) + 1,
            "weak": np.where(broke, y, 60.0),
            "broke": broke,
            "count": 1 + np.arange(ROWS) % 2,
            "out": (np.arange(ROWS) % 20 == 0) * 1,
            "known": 0.02 * (block % 3),
            "station": seed,
        }
    )


def call(name, option):
    """The formula, the options of the model, and those of the fit."""
    left, right, own, fitting, _ = OPTIONS[option]
    if fitting.get("fixed"):
        fitting = {"fixed": {"log_sigma.x" if name == "GPD" else "x": 0.05}}
    return f"{left} ~ {right}", {**NEEDS.get(name, {}), **own}, fitting


def fit(name, option, data):
    formula, options, fitting = call(name, option)
    quick = {"nrep": 20} if "method" in fitting else {}
    return MODELS[name].from_formula(formula, data, **options).fit(**fitting, **quick)


def has(name, option):
    kind = declaration_of(MODELS[name])
    _, _, options, fitting, word = OPTIONS[option]
    if word == "censored" or option == "robust":
        return kind.terms is None or (option, name) == ("robust", "RLargest")
    if option == "prior":
        return kind.families[next(iter(kind.families))].has_xi
    return set(options) <= set(kind.options) and fitting.get("method") in (None, *kind.estimators)


@cache
def fitted(name, option, seed=1):
    return fit(name, option, station(seed))


def cells(wanted):
    pairs = [(name, option) for name in MODELS for option in OPTIONS]
    return [pair for pair in pairs if has(*pair) == wanted]


# A search of the beta family takes a second, so it gets the options that differ in kind.
FEW = ("plain", "covariate", "right censored", "weights", "held slope")
CELLS = [(name, x) for name, x in cells(True) if name != "BetaInverseWeibull" or x in FEW]
every_cell = pytest.mark.parametrize("name, option", CELLS)


@pytest.mark.parametrize("name, option", cells(False))
def test_what_a_model_lacks_is_refused_by_name(name, option):
    with pytest.raises((TypeError, ValueError), match=OPTIONS[option][4]):
        fit(name, option, station(1))


def questions(res, option):
    """Each answer as (name, arguments), at levels in the tail of the extremes."""
    low = res.model.tail == "min" or type(res.model).__name__ in ("Weibull", "Exponential")
    level, now = (12.0 if option == "minima" else 15.0 if low else 26.0), NOW
    asked = [("quantile", (0.3, now)), ("sf", (level, now)), ("hazard", (level, now))]
    asked += [("return_level", (20, now)), ("return_period", (level, now))]
    asked += [("risk", (level, now, 5)), ("design_level", (0.2, now, 5))]
    if option in ("covariate", "factor", "sigma", "xi", "scaling", "rate", "held slope"):
        asked.append(("probability_ratio", (level, now, THEN)))
        asked += [("quantile_change", (0.3, now, THEN))] * (option != "rate")
    return asked


@every_cell
def test_answers_agree_with_the_frozen_distribution(name, option):
    res = fitted(name, option)
    assert res.status != "failed" and "Log-Likelihood" in str(res.summary(intervals="wald"))
    if res.status != "converged":
        return
    found = {
        kind: getattr(res, kind)(*args, method="wald") for kind, args in questions(res, option)
    }
    estimate = {kind: frame["estimate"].item() for kind, frame in found.items()}
    level = dict(questions(res, option))["sf"][0]
    if option != "limited":
        law = res.get_distribution(NOW)
        close([estimate["quantile"], estimate["sf"]], np.r_[law.ppf(0.3), law.sf(level)], 1e-6)
        close(estimate["hazard"], law.pdf(level) / law.sf(level), 1e-6)
        close(res.mean(NOW, method="wald")["estimate"], law.mean(), 1e-5)
        close(res.predict(NOW, "median"), law.median(), 1e-6)
    elif res.model.tail is None and np.isinf(estimate["return_level"]):
        return  # the upper tail is that of the units that never fail
    close(res.return_period(estimate["return_level"], NOW, method="wald")["estimate"], 20, 1e-6)
    close(res.risk(estimate["design_level"], NOW, 5, method="wald")["estimate"], 0.2, 1e-6)
    if "probability_ratio" in found:
        then = res.return_period(level, THEN, method="wald")["estimate"].item()
        close(estimate["probability_ratio"], then / estimate["return_period"], 1e-6)
    if res.cov_type != "bootstrap":
        close(res.model.loglike(res.params), res.llf, 1e-9)
        close(res.model.loglikeobs(res.params).sum(), res.llf, 1e-9)
    assert np.isfinite(res.resid).all() and len(res.simulate(2, seed=0)) > 0
    assert np.all(np.diff(res.plotting_positions()["probability"]) >= 0)


@every_cell
def test_interval_methods_agree_roughly_or_are_refused_by_name(name, option):
    res, widths = fitted(name, option), {}
    if res.status != "converged":
        return
    early = {"tail": "min"} if option == "limited" else {}
    for method in ("wald", "reparam", "lr", "rstar", "exact", "bootstrap", "auto"):
        more = {"nrep": 39} if method in ("bootstrap", "exact", "auto") else {}
        try:
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", evreg.IntervalWarning)
                found = res.return_level(5, NOW, 0.2, method, **more, **early).iloc[0]
        except ValueError as error:
            assert method in ("reparam", "lr", "rstar", "exact") and re.search(method, str(error))
            continue
        (estimate, lower, upper), said = found, " ".join(str(x.message) for x in said)
        width = upper - lower
        assert width > 0 and lower - width < estimate < upper + width, method
        if f"{method!r} intervals assume independent units" in said:
            close(found, fitted(name, "plain").return_level(5, NOW, 0.2, method, **more).iloc[0])
        elif f"{method!r} intervals can be far too wide" in said:
            assert name == "BetaInverseWeibull"
        else:
            widths[method] = width
    assert {"wald", "bootstrap", "auto"} <= set(widths)
    close(np.log(list(widths.values())), np.log(widths["wald"]), 0, 1.0)


@every_cell
def test_a_single_failure_mode_is_the_fit_itself(name, option):
    res = fitted(name, option)
    if res.status != "converged":
        return
    if name in ("GPD", "PointProcess", "RLargest") or res.cov_type == "bootstrap":
        with pytest.raises(ValueError, match=f"{name}|{res.method}"):
            evreg.competing({"only": res})
        return
    unit, age = evreg.competing({"only": res}), res.predict(NOW, "quantile", p=0.2).item()
    close(unit.sf(age, NOW, method="wald").iloc[0], res.sf(age, NOW, method="wald").iloc[0], 0.05)
    fleet = pd.DataFrame({**NOW, "age": age, "count": 50})
    chance = res.cdf(age + 1, NOW, method="wald", given=age)["estimate"].item()
    for source in (res, unit):
        close(source.forecast(1, fleet, method="wald")["estimate"], 50 * chance)


@pytest.mark.parametrize(
    "name, option", [x for x in CELLS if x[1] in ("plain", "covariate", "limited")]
)
def test_every_model_is_drawn(name, option):
    res, (figure, axes) = fitted(name, option), plt.subplots(7)
    if res.status == "converged":
        early = {"tail": "min"} if option == "limited" else {}
        plots.return_levels(res, method="wald", ax=axes[0], **early)
        plots.probability(res, method="wald", ax=axes[1])
        plots.hazard(res, method="wald", ax=axes[2])
        plots.diagnostics(res, ax=axes[3:])
        assert all(np.isfinite(ax.lines[0].get_xydata()).any() for ax in axes)
    plt.close(figure)


@every_cell
def test_a_saved_fit_answers_alike(name, option):
    res, file = fitted(name, option), io.BytesIO()
    res.save(file)
    again = evreg.load(io.BytesIO(file.getvalue()))
    assert again.status == res.status and again.params.equals(res.params)
    if res.status != "converged":
        return
    method = "wald" if res.cov_type == "bootstrap" else "lr"
    close(
        again.return_level(20, NOW, method=method), res.return_level(20, NOW, method=method), 1e-4
    )
    again.remove_data()
    small = pickle.loads(pickle.dumps(again))
    close(
        small.return_level(20, NOW, method="wald"), res.return_level(20, NOW, method="wald"), 1e-6
    )
    assert "Log-Likelihood" in str(small.summary())


@pytest.mark.parametrize("name, option", [cell for cell in CELLS if cell[1] != "robust"])
def test_groups_are_single_fits(name, option):
    formula, options, fitting = call(name, option)
    data = pd.concat([station(1), station(2)], ignore_index=True)
    many = evreg.fit_many(MODELS[name], data, formula=formula, by="station", **options, **fitting)
    many, singles = pickle.loads(pickle.dumps(many)), [fitted(name, option, x) for x in (1, 2)]
    assert many.status.tolist() == [res.status for res in singles]
    close(
        [many.llf, many.nobs], [[res.llf for res in singles], [res.nobs for res in singles]], 1e-6
    )
    for i, res in enumerate(singles):
        if res.status != "converged":
            continue
        close(many.params[i], res.params, 1e-4, 1e-5)
        known = {"offset": 0.02} if option == "offset" else {}
        for kind, args in questions(res, option) if not i else ():
            method = "lr" if kind in ("return_level", "sf", "probability_ratio") else "wald"
            method, columns = ("wald", 1) if "method" in fitting else (method, 3)
            found = getattr(many, kind)(*args, method=method, **known).iloc[:1, :columns]
            close(found, getattr(res, kind)(*args, method=method).iloc[:, :columns], 2e-3)


GRIDS = [cell for cell in CELLS if cell[1] not in ("robust", "intervals")]


@pytest.mark.parametrize("name, option", GRIDS)
def test_a_lazy_grid_is_single_fits(name, option):
    xr = pytest.importorskip("xarray")
    formula, options, fitting = call(name, option)
    (left, right), stations = formula.split(" ~ "), [station(1), station(2)]

    def cube(column):
        return xr.DataArray([data[column] for data in stations], dims=("cell", "step")).chunk(
            cell=1
        )

    response, *event = re.findall(r"\w+", left.removeprefix("Surv"))
    options.update({key: cube(x) for key, x in options.items() if x in ("count", "out", "known")})
    options.update({"event": cube(event[0])} if event else {})
    options.update({"block": stations[0]["block"]} if "block" in options else {})
    options.update({"at_offset": 0.02} if option == "offset" else {})
    # Half of the cells have covariates of their own, which here are the same.
    own = len(option) % 2 and name != "RLargest"
    exog = {"x": cube("x") if own else stations[0]["x"], "group": stations[0]["group"]}
    asked = {"return_periods": 20, "at": NOW, "interval": "wald", **options, **fitting}
    grid = evreg.fit_many(
        MODELS[name], cube(response), dim="step", formula=f"~ {right}", exog=exog, **asked
    ).compute()
    for i, res in enumerate(fitted(name, option, seed) for seed in (1, 2)):
        assert grid["status"][i] == res.status
        close(grid["llf"][i], res.llf, 1e-6)
        if res.status == "converged":
            wanted = res.return_level(20, NOW, method="wald").iloc[0]
            close(grid["return_level"][i], wanted["estimate"], 1e-4)
            if "method" not in fitting:
                close(grid["return_level_upper"][i], wanted["upper"], 1e-3)
