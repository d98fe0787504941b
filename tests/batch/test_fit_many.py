"""Many series at once give what single fits give."""

import warnings

import numpy as np
import pandas as pd
import pytest
from fit_support import close, load
from scipy import stats

import evreg
from evreg import Surv, fit_many
from evreg._batch.arrays import from_arrays
from evreg._results.description import model_of

pytestmark = pytest.mark.filterwarnings(
    "ignore::evreg.BoundaryWarning", "ignore::evreg.IntervalWarning"
)
YEARS = np.arange(1990.0, 2020)
TREND = np.column_stack([np.ones(30), YEARS])


def series(count=25, gaps=0.2, seed=0):
    """Positive values in all units and tails, with gaps."""
    rng = np.random.default_rng(seed)
    y = stats.genextreme.rvs(
        rng.uniform(-0.5, 0.9, (count, 1)), 20, size=(count, 30), random_state=rng
    )
    return np.where(rng.random(y.shape) < gaps, np.nan, y * 10.0 ** rng.integers(-3, 4, (count, 1)))


def agree(many, singles):
    assert many.status.tolist() == [res.status for res in singles]
    close(many.llf, [res.llf for res in singles], 1e-7)
    close(many.nobs, [res.nobs for res in singles])
    close(many.params, [res.params for res in singles], 1e-4)
    close(many.bse, [res.bse for res in singles], 1e-3, equal_nan=True)


@pytest.mark.parametrize("exog", [None, TREND])
@pytest.mark.parametrize(
    "name", ["Gumbel", "Weibull", "Frechet", "LogNormal", "GEV", "Weibull3", "Frechet3"]
)
def test_gaps_and_a_trend(name, exog):
    model, y = getattr(evreg, name), series()
    agree(fit_many(model, y, exog=exog), [model(row, exog).fit() for row in y])


def test_the_beta_inverse_weibull():
    y = evreg.betainvweibull(2, 2, 2).rvs((8, 50), random_state=0)
    agree(fit_many(evreg.BetaInverseWeibull, y), [evreg.BetaInverseWeibull(row).fit() for row in y])


@pytest.mark.parametrize("method", ["wald", "reparam", "lr", "rstar"])
@pytest.mark.parametrize("model", [evreg.Weibull, evreg.GEV])
def test_censoring_truncation_weights_and_answers(model, method):
    y = np.random.default_rng(1).gumbel(20, 2, (6, 60))
    stop = np.array([23, 25, 99, 24, np.sort(y[4])[50], 23])[:, None]
    time, event, options = np.minimum(y, stop), y <= stop, {"freq_weights": 1 + np.arange(60) % 2}
    many = fit_many(model, Surv(time, event), truncate_below=15, **options)
    singles = [
        model(Surv(*row), truncate_below=15, **options).fit()
        for row in zip(time, event, strict=True)
    ]
    agree(many, singles)
    close(fit_many(model, time, event=event, truncate_below=15, **options).params, many.params)
    wanted = pd.concat([res.quantile([0.5, 0.9], method=method) for res in singles])
    close(many.quantile([0.5, 0.9], method=method), wanted, 1e-4)


def test_return_levels_with_a_trend_and_a_held_shape():
    y, options = series(5, 0), {"formula": "~ year", "exog": {"year": YEARS}, "fixed": {"xi": 0.1}}
    found = fit_many(evreg.GEV, y, **options).return_level(100, {"year": [2030]})
    singles = [evreg.GEV(row, TREND).fit(fixed={"xi": 0.1}) for row in y]
    close(found, pd.concat([res.return_level(100, [[1, 2030]]) for res in singles]), 1e-5)


def test_a_threshold_for_each_series():
    y = np.random.default_rng(0).gumbel(size=(6, 400))
    u = np.quantile(y, 0.8, axis=1, keepdims=True)
    many = fit_many(evreg.GPD, y, threshold=u, per_year=20)
    singles = [evreg.GPD(row, threshold=u[i, 0], per_year=20).fit() for i, row in enumerate(y)]
    agree(many, singles)
    close(many.return_level(50), pd.concat([res.return_level(50) for res in singles]), 1e-5)


def test_bad_series_stop_nothing_and_warn_once():
    y = series(5, 0)
    y[0], y[1], y[2, 4] = np.nan, 7.0, -1.0
    kept = y.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        many = fit_many(evreg.Weibull, y)
    assert len(caught) == 1 and "3 of 5 series" in str(caught[0].message)
    table = many.to_frame()
    assert table["status"].tolist() == ["refused", "boundary", "refused", "converged", "converged"]
    assert table["reason"].tolist()[:3] == ["no data", "sigma goes to 0", "invalid values"]
    assert many.quantile(0.1)["upper"].notna().tolist() == [False] * 3 + [True] * 2
    close(table.loc[3, ["sigma", "se.sigma"]], [many.params[3, 1], many.bse[3, 1]])
    close(y, kept, 0, equal_nan=True)


def test_axes_blocks_and_threads():
    y = np.random.default_rng(0).gumbel(size=(60, 30, 90)).astype("float32")
    many = fit_many(evreg.Gumbel, y, axis=1, workers=2)
    assert many.params.shape == (60, 90, 2) and many.to_frame().index.nlevels == 2
    close(many.params[59, 89], stats.gumbel_r.fit(y[59, :, 89].astype(float)))
    close(fit_many(evreg.Gumbel, y.transpose(0, 2, 1), workers=1).params, many.params, 1e-10)


def test_groups_of_a_frame():
    data = load("epoxy_voltages").assign(x=np.sin(np.arange(100))).sample(85, random_state=0)
    data["failed"] = data["voltage"] < 29
    formula = "Surv(voltage, failed) ~ x"
    many = fit_many(evreg.Weibull, data, formula=formula, by="case")
    agree(
        many, [evreg.Weibull.from_formula(formula, rows).fit() for _, rows in data.groupby("case")]
    )
    assert many.to_frame().index.tolist() == [1, 2, 3, 4, 5]
    data.loc[data["case"] == 2, "x"] = 1.0
    assert (
        fit_many(evreg.Weibull, data, formula=formula, by="case").reason[1]
        == "collinear covariates"
    )


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"axis": 2}, "no series along axis 2"),
        ({"exog": TREND[:5]}, "30 rows.*5 in"),
        ({"freq_weights": np.ones(7)}, "shape"),
        ({"tial": "min"}, "tail"),
        ({"dim": "time"}, "axis="),
        ({"method": "bfgs"}, "auto"),
    ],
)
def test_errors(options, text):
    with pytest.raises((ValueError, TypeError), match=text):
        fit_many(evreg.GEV, series(3), **options)


class TestGrids:
    asked = {
        "dim": "year",
        "formula": "~ year",
        "return_periods": [20, 100],
        "at": {"year": [2030]},
    }

    @pytest.fixture
    def rain(self):
        xr = pytest.importorskip("xarray")
        y = np.random.default_rng(2).gumbel(30, 5, (30, 3, 4))
        y[:, 0, 0] = np.nan
        return xr.DataArray(y, {"year": YEARS, "lat": [10, 20, 30], "lon": [1, 2, 3, 4]})

    def test_labels(self, rain):
        cell = fit_many(evreg.GEV, rain, **self.asked).sel(lat=20, lon=3)
        res = evreg.GEV(rain.sel(lat=20, lon=3).values, TREND).fit()
        close(cell["params"].sel(parameter=["Intercept", "year", "sigma", "xi"]), res.params, 1e-5)
        names = ["return_level", "return_level_lower", "return_level_upper"]
        close(cell[names].to_array().T, res.return_level([20, 100], [[1, 2030]]), 1e-5)

    @pytest.mark.parametrize("kind", ["netcdf", "zarr"])
    def test_the_result_can_be_written(self, rain, kind, tmp_path):
        import xarray as xr

        result = fit_many(evreg.GEV, rain.chunk(lat=2), **self.asked)
        engine = {"netcdf": "scipy", "zarr": "zarr"}[kind]
        options = {"engine": engine} if kind == "netcdf" else {}
        if kind == "zarr" and int(pytest.importorskip("zarr").__version__.split(".")[0]) > 2:
            options["zarr_format"] = 2
        getattr(result, f"to_{kind}")(tmp_path / "fits", **options)
        with xr.open_dataset(tmp_path / "fits", engine=engine) as again:
            close(again["return_level_upper"], result["return_level_upper"], equal_nan=True)
            assert again["status"][0, :2].values.tolist() == ["refused", "converged"]

    def test_it_is_lazy_and_runs_on_a_cluster(self, rain):
        import dask
        from distributed import Client, LocalCluster

        def refuse(*_, **__):
            raise AssertionError("computed too early")

        with dask.config.set(scheduler=refuse):
            lazy = fit_many(evreg.GEV, rain.chunk(lat=1, year=10), **self.asked)
        cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None)
        with cluster, Client(cluster):
            found = lazy.compute()
        wanted = fit_many(evreg.GEV, rain, **self.asked)
        assert found["status"].equals(wanted["status"])
        close(found["return_level_upper"], wanted["return_level_upper"], 1e-6, equal_nan=True)


@pytest.mark.parametrize("model", [evreg.GEV, evreg.GPD, evreg.PointProcess])
def test_a_series_of_a_batch_has_the_model_of_its_own_fit(model):
    y, exog = np.random.default_rng(0).gumbel(size=(3, 300)), {"t": np.linspace(0, 1, 300)}
    y[1, ::7] = exog["t"][5] = np.nan
    options = {} if model is evreg.GEV else {"threshold": 0.5, "years": 10}
    batch = from_arrays(model, y, -1, exog, "~ t", options)
    found = model_of(batch.description(1)).fit()
    alone = model.from_formula("y ~ t", {"y": y[1], **exog}, **options).fit()
    close(*(res.return_level(50, {"t": [1]}) for res in (found, alone)))
