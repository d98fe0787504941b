"""Answers on a lazy grid, against those of single fits."""

import numpy as np
import pytest
from fit_support import close

import evreg

xr = pytest.importorskip("xarray")
pytest.importorskip("dask")
YEARS = np.arange(1960, 2020)
rng = np.random.default_rng(0)
GMST = xr.DataArray(
    np.linspace(0, 1, 60) + rng.normal(0, 0.1, (3, 60)), {"year": YEARS}, ("run", "year")
)
RAIN = (30 + 4 * GMST + rng.gumbel(0, 3, GMST.shape)).assign_attrs(units="mm")


def single(run, model=evreg.GEV, **options):
    data = {"y": RAIN[run].to_numpy(), "gmst": GMST[run].to_numpy()}
    return model.from_formula("y ~ gmst", data, **options).fit()


def grid(model=evreg.GEV, **options):
    lazy = RAIN.chunk(run=2)
    found = evreg.fit_many(
        model, lazy, dim="year", formula="~ gmst", exog={"gmst": GMST}, **options
    )
    assert found["params"].chunks
    return found.compute()


def test_every_answer_of_an_attribution():
    now, then, life = {"gmst": [1.0]}, {"gmst": [0.0]}, {"gmst": np.linspace(1, 2, 5)}
    found = grid(
        at=now,
        baseline=then,
        levels=RAIN.max("year") - 1,
        quantiles=0.9,
        return_periods=50,
        risks=0.1,
        design_life=life,
    )
    res, event = single(1), RAIN[1].max().item() - 1
    wanted = {
        "return_level": res.return_level(50, now),
        "return_period": res.return_period(event, now),
        "probability_ratio": res.probability_ratio(event, now, then, method="lr"),
        "quantile_change": res.quantile_change(0.9, now, then, method="lr"),
        "quantile_ratio": res.quantile_ratio(0.9, now, then, method="lr"),
        "risk": res.risk(event, life, method="lr"),
        "design_level": res.design_level(0.1, life, method="lr"),
    }
    for name, frame in wanted.items():
        own = [found[name + end][1].item() for end in ("", "_lower", "_upper")]
        close(own, frame.iloc[0], 2e-3)
    assert found["return_level"].attrs["units"] == found["quantile_change"].attrs["units"] == "mm"
    assert found["probability_ratio"].attrs["units"] == "1"


def test_several_rows_of_covariates_and_a_moving_threshold():
    at, level = {"gmst": [0.0, 1.0], "threshold": [29, 33]}, 29 + 4 * GMST
    options = {"at": at, "return_periods": 20, "per_year": 1}
    found = grid(evreg.GPD, threshold=level, **options)
    with pytest.raises(TypeError, match="column 'threshold'"):
        grid(evreg.GPD, threshold=level, at_threshold=[29, 33], **options)
    res = single(2, evreg.GPD, threshold=level[2].to_numpy(), per_year=1)
    close(
        found["return_level_upper"][2].squeeze(),
        res.return_level(20, at, threshold=[29, 33])["upper"],
        2e-3,
    )


def test_a_covariate_in_another_order_is_matched_by_label_or_refused():
    backward = GMST[0].sortby("year", ascending=False).to_dataset(name="gmst")
    with pytest.raises(ValueError, match="Align them"):
        evreg.fit_many(evreg.GEV, RAIN, dim="year", formula="~ gmst", exog=backward)


DAYS = xr.date_range("1991", "2010-12-31")
DAILY = xr.DataArray(rng.gamma(0.7, 8, (len(DAYS), 2)), {"time": DAYS}, ("time", "x"))


def test_a_grid_of_peaks_carries_its_record():
    peaks = evreg.peaks_over_threshold(DAILY.chunk(x=1), 25, run="3D", months="JJA")
    own = evreg.peaks_over_threshold(DAILY[:, 1], 25, run="3D", months="JJA")
    wanted = evreg.GPD(own["value"], threshold=25).fit().return_level(50).iloc[0]
    for values in (peaks["value"], peaks["value"].where(peaks["peak"])):
        found = evreg.fit_many(evreg.GPD, values, dim="time", threshold=25, return_periods=50)
        close(
            [found[x][1].values[0] for x in ("return_level", "return_level_upper")],
            wanted[::2],
            1e-3,
        )
    with pytest.raises(evreg.DataError, match="short of"):
        evreg.fit_many(evreg.GPD, peaks["value"], dim="time", threshold=15)


def test_maxima_of_a_masked_model_grid_can_be_written(tmp_path):
    pytest.importorskip("cftime")
    model = DAILY.convert_calendar("noleap").where(DAILY["x"] > 0)
    evreg.block_maxima(model).to_netcdf(tmp_path / "maxima.nc", engine="scipy")
    with xr.open_dataset(tmp_path / "maxima.nc", decode_times=False) as again:
        assert again["time"][1, 0] == model[:365, 1].values.argmax()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": {"gmst": GMST[:, -1]}, "return_periods": 9}, "all cells share"),
        ({"at": {"gmst": 1}, "return_periods": 0.5}, "above 1"),
    ],
)
def test_a_question_that_would_mislead_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        grid(**options)


def test_a_name_that_the_answers_need_is_refused():
    with pytest.raises(evreg.DataError, match="rename"):
        evreg.fit_many(evreg.GEV, RAIN.assign_coords(level=850), levels=[50, 60])


@pytest.mark.filterwarnings("ignore::evreg.BoundaryWarning")
@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (RAIN.T, {}, "run along 'run'"),
        (RAIN, {"exog": {"gmst": GMST}}, "no intercept"),
        (RAIN.where(GMST.max() != GMST, 999.9).values.astype("f4"), {}, "999.9"),
    ],
)
def test_doubts_that_no_status_would_show(data, options, words):
    with pytest.warns(UserWarning, match=words):
        evreg.fit_many(evreg.Gumbel, data, **options)
