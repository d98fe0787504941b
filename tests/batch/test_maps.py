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
